//! The parameters of an operator file, and their units.

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use super::terms::{Source, quoted};
use crate::files::document::{Parameters, Read};
use crate::files::formula::{Graph, Scope};
use crate::solvers::vibronic::{BOLTZMANN, Model};

/// The hartree in eV, as MCTDH has it.
pub(super) const HARTREE: f64 = 27.211_383_86;
/// The bohr in ångströms, likewise.
const BOHR: f64 = 0.529_177_208_59;
/// The atomic unit of time in femtoseconds.
const ATOMIC_TIME: f64 = 1.0 / 41.341_373_336_56;
/// The wavelength in nanometres of a photon of one hartree.
const HARTREE_WAVELENGTH: f64 = 1e7 / 219_474.631_37;
/// How many of each unit make an atomic unit. The figures are those of MCTDH's manual, which rounds the molar
/// ones and the kelvin to about five digits.
const UNITS: &[(&str, f64)] = &[
    ("au", 1.0),
    ("hartree", 1.0),
    ("mh", 1e3),
    ("ev", HARTREE),
    ("mev", 1e3 * HARTREE),
    ("cm-1", 219_474.631_37),
    ("kj/mol", 2_625.499_6),
    ("kcal/mol", 2_625.499_6 / 4.184),
    ("kelvin", HARTREE / BOLTZMANN),
    ("aj", 4.359_743_94),
    ("invev", 1.0 / HARTREE),
    ("amu", 1.0 / 1_822.888_483_25),
    ("p-mass", 1.0 / 1_836.152_672_47),
    ("h-mass", 1.0 / 1_837.152_644_09),
    ("d-mass", 1.0 / 3_671.482_934_845),
    ("angst", BOHR),
    ("pm", 100.0 * BOHR),
    ("nm", 0.1 * BOHR),
    ("angst-1", 1.0 / BOHR),
    ("pm-1", 0.01 / BOHR),
    ("nm-1", 10.0 / BOHR),
    ("deg", 180.0 / core::f64::consts::PI),
    ("debye", 1.0 / 0.393_43),
    ("fs", ATOMIC_TIME),
    ("ps", 1e-3 * ATOMIC_TIME),
    ("invfs", 1.0 / ATOMIC_TIME),
    ("nmwl", HARTREE_WAVELENGTH),
];
const MAX_PARAMETERS: usize = 1 << 20;

/// The parameters, in atomic units, and the name of each as it stands in the file.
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
        let Some(&(_, per_unit)) = UNITS.iter().find(|known| known.0 == plain) else {
            return refuse(if unit.starts_with(|c: char| c.is_ascii_digit()) {
                format!("{} has a decimal comma: write a point", quoted(name))
            } else {
                let known = UNITS.iter().map(|known| known.0).collect::<Vec<_>>().join(", ");
                format!("{} is not one of the units: {known}", quoted(unit))
            });
        };
        let given = self.evaluate(source, formula)?;
        // An energy falls as its wavelength grows.
        let value = if plain == "nmwl" { per_unit / given } else { given / per_unit };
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

    /// The parameter `mass_<mode>`, which divides `KE`, or 1.
    pub fn mass(&self, source: &Source, mode: &str) -> Read<f64> {
        let label = |name: &&'s str| {
            name.get(..5).filter(|start| start.eq_ignore_ascii_case("mass_")).map(|_| &name[5..])
        };
        let exact = self.names.iter().find(|name| label(name) == Some(mode));
        let near = || {
            self.names
                .iter()
                .find(|name| label(name).is_some_and(|label| label.eq_ignore_ascii_case(mode)))
        };
        let Some(&name) = exact.or_else(near) else { return Ok(1.0) };
        let cause = match self.by_name[name] {
            _ if exact.is_none() => format!(
                "differs in case from the mode {}, so it may or may not be its mass",
                quoted(mode)
            ),
            mass if mass > 0.0 => return Ok(mass),
            _ => "must be positive".into(),
        };
        Err(source.error(name, format!("{} {cause}", quoted(name))))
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

/// Such an index, if a model can have so many surfaces or modes.
pub(super) fn model_index(digits: &str) -> Option<u32> {
    index(digits).filter(|&k| (1..=Model::MAX_SIZE).contains(&(k as usize)))
}
