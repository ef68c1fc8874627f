//! The keys `domain`, `left`, `right` and `walls`.

use std::format;
use std::vec::Vec;

use super::terms::Formulas;
use crate::files::compiled::Compiled;
use crate::files::document::{Entry, Parameters, Read, Table};
use crate::solvers::pde::{Pde, Wall};

/// α·u + β·∂u/∂n = g, at a place.
struct Condition {
    at: f64,
    u: Compiled,
    normal: f64,
    value: Compiled,
}

fn constant(value: f64) -> Compiled {
    Compiled::Constants([value].into())
}

impl Condition {
    fn held(at: f64, value: Compiled) -> Self {
        Self { at, u: constant(1.0), normal: 0.0, value }
    }

    fn read(at: f64, entry: Entry<'_>, formulas: &mut Formulas<'_>) -> Read<Self> {
        let is_word = |word: &str| {
            entry.text().is_ok_and(|text| {
                text.trim().eq_ignore_ascii_case(word)
                    && !formulas.parameters.contains_key(text.trim())
            })
        };
        if is_word("insulated") {
            return Ok(Self { at, u: constant(0.0), normal: 1.0, value: constant(0.0) });
        }
        let Ok(table) = entry.table() else {
            return Ok(Self::held(at, formulas.compile(&[entry])?));
        };
        table.allow(&["u", "normal", "value"])?;
        let normal = table.read("normal", |entry| {
            entry.finite(formulas.parameters).map_err(|_| {
                entry.error("must be a finite number: if it varies, divide the condition by it")
            })
        })?;
        let mut term = |key: &str| {
            table.get(key).map_or(Ok(constant(0.0)), |entry| formulas.compile(&[entry]))
        };
        Ok(Self { at, u: term("u")?, normal: normal.unwrap_or(0.0), value: term("value")? })
    }

    fn wall(&self) -> Wall<'_> {
        Wall::robin(self.at, self.u.term(), self.normal, self.value.term())
    }
}

/// The lower and upper side of each coordinate, or none in open space.
pub(super) struct Boundary(Vec<[Condition; 2]>);

impl Boundary {
    pub fn read(root: &Table<'_>, formulas: &mut Formulas<'_>) -> Read<Self> {
        let dimension = formulas.dimension;
        let domain = root.read("domain", |entry| domain(entry, dimension, formulas.parameters))?;
        let domain = domain.unwrap_or_else(|| [[f64::NEG_INFINITY, f64::INFINITY]].into());
        let (ends, walls) = (["left", "right"].map(|key| root.get(key)), root.get("walls"));
        if let Some(end) = ends.into_iter().flatten().find(|_| dimension > 1 || walls.is_some()) {
            return Err(end.error(if dimension > 1 {
                "is for a line: a box has `walls`"
            } else {
                "cannot go with `walls`: give one of them"
            }));
        }
        if let Some(walls) =
            walls.filter(|_| !domain.as_flattened().iter().any(|end| end.is_finite()))
        {
            return Err(walls.error("is given, but `domain` has no wall"));
        }
        let listed = walls
            .filter(|walls| walls.items().is_some())
            .map(|walls| pairs(walls, dimension))
            .transpose()?;
        let mut side = |axis: usize, side: usize| {
            let (at, key) = (
                domain[axis][side],
                if dimension == 1 { ["left", "right"][side] } else { "walls" },
            );
            match listed.as_ref().map(|listed| listed[axis][side]).or(walls).or(ends[side]) {
                Some(end) if at.is_infinite() && walls.is_none() => {
                    Err(end.error("is given, but `domain` has no wall at that end"))
                }
                _ if at.is_infinite() => Ok(Condition::held(at, constant(0.0))),
                Some(entry) => Condition::read(at, entry, formulas),
                None => Err(root.require("domain")?.error(format!(
                    "has a wall at {at}, so the key `{key}` must say what holds there"
                ))),
            }
        };
        (0..domain.len())
            .map(|axis| Ok([side(axis, 0)?, side(axis, 1)?]))
            .collect::<Read<_>>()
            .map(Self)
    }

    /// The walls of a box, or none if the equation can hold them as those of a line.
    pub fn walls(&self) -> Vec<[Wall<'_>; 2]> {
        let is_plain =
            |side: &Condition| side.normal == 0.0 && side.u.term().constant(0) == Some(1.0);
        match &self.0[..] {
            [sides] if sides.iter().all(is_plain) => Vec::new(),
            all => all.iter().map(|sides| sides.each_ref().map(Condition::wall)).collect(),
        }
    }

    /// Puts `pde` between the walls of a line, if those are what this has.
    pub fn on_line<'a>(&'a self, pde: Pde<'a>) -> Option<Pde<'a>> {
        let [left, right] = &self.0[0];
        self.walls()
            .is_empty()
            .then(|| pde.between([left.at, right.at], left.value.term(), right.value.term()))
    }

    /// The constants that the conditions compare t with.
    pub fn switches(&self) -> impl Iterator<Item = &f64> {
        self.0
            .as_flattened()
            .iter()
            .flat_map(|side| [&side.u, &side.value])
            .flat_map(Compiled::switches)
    }
}

/// A pair for each coordinate. On a line, the outer brackets may be left out.
fn pairs(entry: Entry<'_>, dimension: usize) -> Read<Vec<[Entry<'_>; 2]>> {
    let is_nested =
        entry.items().is_some_and(|items| items.iter().any(|item| item.items().is_some()));
    let each =
        match entry.items() {
            Some(items) if is_nested && items.len() == dimension => items,
            _ if dimension == 1 && !is_nested => [entry].into(),
            _ => return Err(entry.error(format!(
                "must list a pair for each of the {dimension} coordinates, as in [[0, 1], [0, 2]]"
            ))),
        };
    each.into_iter().map(|pair| pair.list(2).map(|pair| [pair[0], pair[1]])).collect()
}

fn domain(entry: Entry<'_>, dimension: usize, parameters: &Parameters) -> Read<Vec<[f64; 2]>> {
    if dimension > Pde::MAX_BOX_DIMENSION {
        return Err(entry.error(
            "needs one, two or three dimensions: above them, the equation holds in all of space",
        ));
    }
    pairs(entry, dimension)?
        .into_iter()
        .map(|[low, high]| Ok([low.number(parameters)?, high.number(parameters)?]))
        .collect()
}
