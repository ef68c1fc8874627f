//! The parameters of an operator file, and their units.

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use super::terms::{Source, quoted};
use crate::files::document::{Parameters, Read};
use crate::files::formula::{Graph, Scope};
use crate::solvers::vibronic::BOLTZMANN;

/// The hartree in eV, as MCTDH has it.
pub(super) const HARTREE: f64 = 27.211_383_86;
/// How many of each unit make a hartree.
const UNITS: [(&str, f64); 9] = [
    ("au", 1.0),
    ("hartree", 1.0),
    ("mh", 1e3),
    ("ev", HARTREE),
    ("mev", 1e3 * HARTREE),
    ("cm-1", 219_474.631_37),
    ("kj/mol", 2_625.499_6),
    ("kcal/mol", 2_625.499_6 / 4.184),
    ("kelvin", HARTREE / BOLTZMANN),
];
const MAX_PARAMETERS: usize = 1 << 20;

/// The parameters, in hartree, and the name of each as it stands in the file.
#[derive(Default)]
pub(super) struct Values<'s> {
    pub by_name: Parameters,
    pub names: Vec<&'s str>,
}

impl<'s> Values<'s> {
    /// Reads `name = value , unit`.
    pub fn define(&mut self, source: &Source, line: &'s str) -> Read<()> {
        let refuse = |message: String| Err(source.error(line, message));
        let parts = line.split_once('=').map(|(name, rest)| (name.trim(), rest));
        let Some((name, rest)) = parts.filter(|(name, _)| !name.is_empty()) else {
            return refuse(format!("{} is not of the form `name = value , unit`", quoted(line)));
        };
        let (formula, unit) = rest.split_once(',').unwrap_or((rest, "au"));
        let plain = unit.to_lowercase().replace(['^', ' '], "").replace("⁻¹", "-1");
        let Some((_, per_hartree)) = UNITS.into_iter().find(|known| known.0 == plain) else {
            return refuse(if unit.starts_with(|c: char| c.is_ascii_digit()) {
                format!("{} has a decimal comma: write a point", quoted(name))
            } else {
                let known = UNITS.map(|known| known.0).join(", ");
                format!("{} is not one of the units of energy: {known}", quoted(unit))
            });
        };
        let value = self.evaluate(source, formula)? / per_hartree;
        if self.names.len() == MAX_PARAMETERS {
            return refuse(format!("is past the limit of {MAX_PARAMETERS} parameters"));
        }
        match self.by_name.insert(name.into(), value) {
            None => self.names.push(name),
            Some(earlier) if earlier == value => {}
            Some(_) => return refuse(format!("{} is given twice, with two values", quoted(name))),
        }
        Ok(())
    }

    /// A formula of the parameters so far.
    pub fn evaluate(&self, source: &Source, formula: &str) -> Read<f64> {
        let refuse = |cause: &str| source.error(formula, format!("{} {cause}", quoted(formula)));
        let mut graph = Graph::default();
        let root = graph
            .parse(formula, Scope { parameters: &self.by_name, inputs: &BTreeMap::new() })
            .map_err(|fault| refuse(&format!("has a fault: {}", fault.message)))?;
        let value = graph.value(root).filter(|value| (value * HARTREE).is_finite());
        value.ok_or_else(|| refuse("is not a finite number"))
    }
}

/// A surface, mode or column, in plain digits.
pub(super) fn index(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
}
