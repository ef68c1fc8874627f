//! What every reader of models works on: the text of a file, and the terms found in it.

use std::collections::BTreeMap;
use std::format;
use std::path::Path;
use std::string::{String, ToString};
use std::vec::Vec;

use crate::files::document::Read;
use crate::files::{FileError, text};
use crate::solvers::vibronic::{Coupling, Model};

/// A dense quartic tensor of 24 modes takes a fifth of this.
const MAX_BYTES: u64 = 32 << 20;
/// How far an element and its mirror image may differ, over their size.
const ASYMMETRY: f64 = 1e-12;
/// Characters of the user's own text that a message repeats.
const QUOTED: usize = 60;

/// The tidied text of a file. A place in it is any slice of that text.
#[derive(Clone, Debug)]
pub(super) struct Source {
    file: String,
    pub text: String,
}

impl Source {
    pub fn new(file: &str, text: &str) -> Self {
        Self { file: file.into(), text: text::tidy(text) }
    }

    pub fn read(path: &Path) -> Read<Self> {
        let file = path.display().to_string();
        match text::read_up_to(path, MAX_BYTES) {
            Ok(text) => Ok(Self::new(&file, &text)),
            Err(message) => Err(FileError { file, line: None, message }),
        }
    }

    pub fn is_json(&self) -> bool {
        self.text.trim_start().starts_with(['{', '['])
    }

    pub fn offset(&self, place: &str) -> usize {
        place.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr())
    }

    pub fn line_at(&self, offset: usize) -> usize {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }

    pub fn line(&self, place: &str) -> usize {
        self.line_at(self.offset(place))
    }

    pub fn error(&self, place: &str, message: impl Into<String>) -> FileError {
        self.error_on(Some(self.line(place)), message)
    }

    pub fn error_on(&self, line: Option<usize>, message: impl Into<String>) -> FileError {
        FileError { file: self.file.clone(), line, message: message.into() }
    }
}

/// The user's text, short and printable.
pub(super) fn quoted(text: &str) -> String {
    let shown = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    format!("`{}`", shown.take(QUOTED).collect::<String>())
}

pub(super) fn are_alike(a: f64, b: f64) -> bool {
    (a - b).abs() <= ASYMMETRY * a.abs().max(b.abs())
}

/// An element, and a product of modes.
type Monomial = ([u32; 2], [u32; 4]);

/// What a reader has found. Terms with the same element and product of modes add up.
#[derive(Default)]
pub(super) struct Terms<'s> {
    pub surfaces: usize,
    pub frequencies: Vec<f64>,
    pub warnings: Vec<FileError>,
    /// Each sum, with the size and the place of its largest part.
    sums: BTreeMap<Monomial, (f64, f64, &'s str)>,
}

impl<'s> Terms<'s> {
    /// Adds a term with up to four `modes`. They and the surfaces count from 1.
    pub fn add(&mut self, value: f64, [a, b]: [u32; 2], modes: &[u32], place: &'s str) {
        if value != 0.0 {
            let mut sorted = [0; 4];
            sorted[..modes.len()].copy_from_slice(modes);
            sorted.sort_unstable_by(|a, b| b.cmp(a));
            let sum = self.sums.entry(([a.min(b), a.max(b)], sorted)).or_insert((0.0, 0.0, place));
            sum.0 += value;
            if value.abs() > sum.1 {
                (sum.1, sum.2) = (value.abs(), place);
            }
        }
    }

    /// Each term that does not cancel to rounding, as an oscillator's own potential does.
    pub fn couplings(&self) -> impl Iterator<Item = (Coupling, &'s str)> {
        let kept = self.sums.iter().filter(|(_, (sum, size, _))| sum.abs() > 1e-15 * size);
        kept.map(|(&(surfaces, modes), &(value, _, place))| {
            (Coupling { value, surfaces, modes }, place)
        })
    }

    pub fn require_room(&self, source: &Source, place: &str) -> Read<()> {
        if self.sums.len() <= Model::MAX_COUPLINGS {
            return Ok(());
        }
        Err(source.error(place, format!("is past the limit of {} terms", Model::MAX_COUPLINGS)))
    }
}
