//! Typed formulas, compiled for batches.

mod compiler;
mod derivative;
mod graph;
mod lexer;
mod parser;
mod polynomial;
mod program;

pub(crate) use graph::{Graph, Id, Input};
pub(crate) use lexer::read_number;
pub(crate) use parser::{Scope, is_reserved};
pub(crate) use program::Program;

use std::string::String;

/// Why a formula was refused.
#[derive(Debug)]
pub(crate) struct Fault {
    /// The byte of the formula at which the fault lies.
    pub place: usize,
    pub message: String,
}

impl Fault {
    fn new(place: usize, message: impl Into<String>) -> Self {
        Self { place, message: message.into() }
    }
}

/// The name among `known` that `name` is most likely a slip for.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name: String = name.chars().take(100).flat_map(char::to_lowercase).collect();
    let distances = known
        .into_iter()
        .map(|known| (strsim::damerau_levenshtein(&name, &known.to_lowercase()), known));
    let close = |&(distance, known): &(usize, &str)| {
        let extends = name.len() > 2
            && known.len() > 2
            && (known.starts_with(&name) || name.starts_with(known));
        2 * distance <= name.len().max(known.len()) || extends
    };
    distances.filter(close).min_by_key(|&(distance, _)| distance).map(|(_, known)| known)
}

#[cfg(test)]
mod tests;
