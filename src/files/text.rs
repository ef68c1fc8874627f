//! From a file as people save it to plain text, line for line.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::string::{String, ToString};
use std::{format, vec};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::files::formula::read_number;

const MAX_BYTES: u64 = 4 << 20;

pub(super) fn read(path: &Path) -> Result<String, String> {
    read_up_to(path, MAX_BYTES)
}

pub(super) fn read_up_to(path: &Path, most: u64) -> Result<String, String> {
    let mut bytes = vec![];
    let read = File::open(path).and_then(|file| file.take(most + 1).read_to_end(&mut bytes));
    match read {
        Err(error) => Err(format!("cannot be read: {error}")),
        Ok(len) if len as u64 > most => {
            Err(format!("is larger than the limit of {} MiB", most >> 20))
        }
        Ok(_) => decode(&bytes),
    }
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (None, [1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, ..]) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        // Outside comments a problem file is nearly all ASCII, which every code page shares.
        _ => WINDOWS_1252,
    };
    let text = encoding.decode(bytes).0;
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') { Err("is not a text file".to_string()) } else { Ok(text.to_string()) }
}

/// Undoes what editors and papers do to line ends, minus signs, quotes and spaces, and respells
/// numbers that TOML would refuse, such as `.5` and `1.d-3`.
pub(super) fn tidy(text: &str) -> String {
    let plain = |c: char| match c {
        '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => Some('\n'),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some('-'),
        '“' | '”' | '„' | '«' | '»' => Some('"'),
        '‘' | '’' => Some('\''),
        '\u{feff}' | '\u{200b}' | '\u{2060}' | '\u{ad}' => None,
        _ if c != '\n' && c.is_whitespace() => Some(' '),
        _ => Some(c),
    };
    let text: String =
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").chars().filter_map(plain).collect();
    let (mut tidied, mut rest, mut starts_value) = (String::new(), &*text, false);
    while let Some(first) = rest.chars().next() {
        let delimiter =
            ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| rest.starts_with(quote));
        let mut len = match delimiter {
            Some(quote) => {
                rest[quote.len()..].find(quote).map_or(rest.len(), |end| end + 2 * quote.len())
            }
            None if first == '#' => rest.find('\n').unwrap_or(rest.len()),
            None => first.len_utf8(),
        };
        let ends_value = |&(_, end): &(f64, usize)| {
            rest[end..].chars().next().is_none_or(|next| " \n,]}#".contains(next))
        };
        match starts_value.then(|| read_number(rest)).flatten().filter(ends_value) {
            Some((number, end)) if number.is_finite() && rest[..end].contains(['.', 'd', 'D']) => {
                tidied += &format!("{number:e}");
                len = end;
            }
            _ => tidied += &rest[..len],
        }
        starts_value = "=,[".contains(first) || (starts_value && " \n+-#".contains(first));
        rest = &rest[len..];
    }
    tidied
}
