//! Operator files of MCTDH, section by section.

use std::format;
use std::vec::Vec;

use super::parameters::Values;
use super::terms::{Source, Terms, quoted};
use super::{hamiltonian, names};
use crate::files::document::Read;

pub(super) fn read(source: &Source) -> Read<Terms<'_>> {
    let (mut values, mut hamiltonian) = (Values::default(), None);
    let uncommented = source.text.lines().map(|line| line.split('#').next().unwrap_or(line).trim());
    let mut lines = uncommented.filter(|line| !line.chars().all(|c| "-_ ".contains(c)));
    while let Some(heading) = lines.next() {
        let name = heading.to_lowercase();
        if name == "end-operator" {
            break;
        }
        let Some((kind, _)) = name.split_once("-section").filter(|_| !name.starts_with("end-"))
        else {
            let message = format!(
                "{} is outside any section: a model is JSON, or an operator file of MCTDH",
                quoted(heading)
            );
            return Err(source.error(heading, message));
        };
        let (end, mut is_closed) = (format!("end-{kind}-section"), false);
        let mut body = lines.by_ref().take_while(|line| {
            is_closed = line.get(..end.len()).is_some_and(|start| start.eq_ignore_ascii_case(&end));
            !is_closed
        });
        match &*name {
            "parameter-section" => body.try_for_each(|line| values.define(source, line))?,
            "hamiltonian-section" if hamiltonian.is_some() => {
                return Err(source.error(heading, "this is a second Hamiltonian"));
            }
            "hamiltonian-section" => hamiltonian = Some((heading, body.collect::<Vec<_>>())),
            _ => body.for_each(drop),
        }
        if !is_closed {
            let message = format!("this section has no {}: is the file cut short?", quoted(&end));
            return Err(source.error(heading, message));
        }
    }
    match hamiltonian {
        Some((heading, lines)) => hamiltonian::read(source, &values, heading, &lines),
        None => names::read(source, &values),
    }
}
