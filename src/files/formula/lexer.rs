//! Splitting a formula into tokens.

use std::format;
use std::vec::Vec;

use super::Fault;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Symbol(&'static str),
    End,
}

/// Each spelling of a symbol, longest first, and its plain form.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 23] = [
    ("**", "^"), ("<=", "<="), (">=", ">="), ("==", "=="), ("!=", "!="), ("/=", "!="),
    ("+", "+"), ("-", "-"), ("*", "*"), ("/", "/"), ("^", "^"), ("<", "<"), (">", ">"),
    ("(", "("), (")", ")"), (",", ","),
    ("×", "*"), ("·", "*"), ("⋅", "*"), ("∗", "*"), ("≤", "<="), ("≥", ">="), ("≠", "!="),
];

/// The unsigned number at the start of `text`, in C's or Fortran's spelling, and its length.
pub(crate) fn read_number(text: &str) -> Option<(f64, usize)> {
    let bytes = text.as_bytes();
    let digits =
        |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = digits(0);
    if bytes.get(end) == Some(&b'.') {
        end = digits(end + 1);
    }
    if matches!(bytes.get(end), Some(b'e' | b'E' | b'd' | b'D')) {
        let first = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if digits(first) > first {
            end = digits(first);
        }
    }
    text[..end].replace(['d', 'D'], "e").parse().ok().map(|number| (number, end))
}

/// The tokens with their places, ending with [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<(usize, Token<'_>)>, Fault> {
    let (mut tokens, mut place) = (Vec::new(), 0);
    while let Some(first) = text[place..].chars().next() {
        let rest = &text[place..];
        let (token, len) = if first.is_whitespace() {
            place += first.len_utf8();
            continue;
        } else if let Some((number, len)) = read_number(rest) {
            if number.is_infinite() {
                return Err(Fault::new(place, "this number is too large"));
            }
            (Token::Number(number), len)
        } else if first.is_alphabetic() || first == '_' {
            let len = rest
                .find(|c: char| !(c.is_alphabetic() || c.is_ascii_digit() || c == '_'))
                .unwrap_or(rest.len());
            (Token::Name(&rest[..len]), len)
        } else if let Some(&(spelling, symbol)) =
            SYMBOLS.iter().find(|symbol| rest.starts_with(symbol.0))
        {
            (Token::Symbol(symbol), spelling.len())
        } else if let Some(power) = ['²', '³'].iter().position(|&power| power == first) {
            tokens.push((place, Token::Symbol("^")));
            (Token::Number(2.0 + power as f64), first.len_utf8())
        } else {
            let hint = match first {
                '=' => ": compare with `==`",
                '[' | ']' | '{' | '}' => ": group with round brackets",
                '&' | '|' => ": multiply comparisons for \"and\", or write abs(...)",
                _ => "",
            };
            return Err(Fault::new(
                place,
                format!("`{}` has no meaning in a formula{hint}", first.escape_debug()),
            ));
        };
        tokens.push((place, token));
        place += len;
    }
    tokens.push((place, Token::End));
    Ok(tokens)
}
