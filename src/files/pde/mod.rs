//! Problem files of the kind `pde`.

mod solve;
mod terms;
mod walls;

pub use solve::PdeSolution;
pub(super) use terms::inputs;

use std::format;
use std::vec::Vec;

use self::terms::{Formulas, Terms};
use self::walls::Boundary;
use super::document::{Entry, Parameters, Read, Table};
use crate::engine::estimate::Sampling;
use crate::solvers::choice;
use crate::solvers::guided::Guided;
use crate::solvers::pdd::{Grid, PddOptions};
use crate::solvers::pde::Pde;
use crate::solvers::tree::{Rule, TreeOptions};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "kind", "method", "dimension", "diffusion", "drift", "reaction", "initial", "domain", "left",
    "right", "range", "at", "tolerance", "samples", "replicates", "source", "max_work", "rule",
    "rate", "step", "max_depth", "subdomains", "cells", "steps", "frames", "parameters",
    "revision", "breaks", "define", "walls", "cuts", "guide_len", "noise",
];
/// The most coordinates that all the points of a file may have together.
const MAX_COORDINATES: usize = 1 << 22;

/// Whether a file asks for points alone, or for PDD.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Method {
    /// Each point by itself: by trees, or by whatever [`PdeProblem::solver`] says.
    Trees,
    /// PDD, on this many subdomains along the first coordinate.
    Pdd(usize, PddOptions),
}

/// An equation, and what is asked of it.
#[non_exhaustive]
pub struct PdeProblem {
    /// Points or PDD.
    pub method: Method,
    /// What gives u at the points, or on the cuts.
    pub solver: choice::Method,
    /// For PDD, the subdomains along each coordinate.
    pub subdomains: [usize; Pde::MAX_BOX_DIMENSION],
    /// See [`Guided::guide_len`].
    pub guide_len: usize,
    /// The accuracy.
    pub sampling: Sampling,
    /// The options of the trees.
    pub options: TreeOptions,
    /// The coordinates of one point after another.
    pub x: Vec<f64>,
    /// The time of each point.
    pub t: Vec<f64>,
    terms: Terms,
    boundary: Boundary,
    range: Option<[f64; 2]>,
    breaks: Vec<f64>,
}

impl PdeProblem {
    /// The equation, if its walls are at most those of a line that give u. Any other walls have nowhere
    /// to lie in it, so every solver refuses what is then returned: call [`solve_on`](Self::solve_on).
    pub fn pde(&self) -> Pde<'_> {
        let is_whole = self.boundary.walls().is_empty();
        Pde { dimension: if is_whole { self.dimension() } else { 0 }, ..self.unwalled() }
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.terms.pde().dimension
    }

    /// The equation without the walls of a box.
    fn unwalled(&self) -> Pde<'_> {
        let pde = Pde { data_bounds: self.range, breaks: &self.breaks, ..self.terms.pde() };
        self.boundary.on_line(pde).unwrap_or(pde)
    }
}

pub(super) fn read(root: &Table<'_>) -> Read<PdeProblem> {
    root.allow(KEYS)?;
    let parameters = &root.parameters(&inputs(1), KEYS)?;
    let dimension = root.read("dimension", |entry| match entry.count(parameters)? {
        dimension @ 1..=Pde::MAX_DIMENSION => Ok(dimension),
        _ => Err(entry.error(format!("must be from 1 to {}", Pde::MAX_DIMENSION))),
    })?;
    let dimension = dimension.unwrap_or(1);
    let mut formulas = Formulas::new(root, parameters, dimension, KEYS)?;
    let boundary = Boundary::read(root, &mut formulas)?;
    let terms = Terms::read(root, &mut formulas)?;
    let (x, t) = points(root.require("at")?, dimension, parameters)?;
    let subdomains = subdomains(root, dimension, parameters)?;
    let (method, solver) = method(root, subdomains[0], parameters)?;
    let guide_len = root.read("guide_len", |entry| entry.count(parameters))?;
    let switches = terms.switches().chain(boundary.switches()).copied().collect();
    Ok(PdeProblem {
        method,
        solver,
        subdomains,
        guide_len: guide_len.unwrap_or(Guided::DEFAULT_GUIDE_LEN),
        sampling: root.sampling(parameters)?,
        options: tree_options(root, solver, parameters)?,
        x,
        t,
        terms,
        boundary,
        range: root.read("range", |entry| entry.pair(parameters))?,
        breaks: root.breaks(parameters, switches)?,
    })
}

fn points(at: Entry<'_>, dimension: usize, parameters: &Parameters) -> Read<(Vec<f64>, Vec<f64>)> {
    let items = at.items().unwrap_or_else(|| [at].into());
    if !(1..=MAX_COORDINATES / dimension).contains(&items.len()) {
        return Err(at.error(format!(
            "must list from 1 to {} points, as in [{{ x = 0, t = 1 }}]",
            MAX_COORDINATES / dimension
        )));
    }
    let (mut x, mut t) = (Vec::new(), Vec::new());
    for item in items {
        let point = item.table()?;
        point.allow(&["x", "t"])?;
        let place = point.require("x")?;
        match place.items() {
            None => x.resize(x.len() + dimension, place.finite(parameters)?),
            Some(_) => {
                for coordinate in place.list(dimension)? {
                    x.push(coordinate.finite(parameters)?);
                }
            }
        }
        t.push(point.require("t")?.finite(parameters)?);
    }
    Ok((x, t))
}

/// The value of `method`, which is empty if it is left out.
pub(super) fn solver(root: &Table<'_>) -> Read<&'static str> {
    let names = ["trees", "guided", "nested", "pdd", "walk"].map(|name| (name, name));
    Ok(root.read("method", |entry| entry.choice(&names))?.unwrap_or_default())
}

/// A single number stands for every coordinate.
fn subdomains(
    root: &Table<'_>,
    dimension: usize,
    parameters: &Parameters,
) -> Read<[usize; Pde::MAX_BOX_DIMENSION]> {
    let mut counts = [1; Pde::MAX_BOX_DIMENSION];
    for (axis, count) in counts.iter_mut().enumerate().take(dimension) {
        let given = root.read("subdomains", |entry| match entry.items() {
            Some(_) => entry.list(dimension)?[axis].count(parameters),
            None => entry.count(parameters),
        })?;
        *count = given.unwrap_or(if dimension < 3 { 4 } else { 2 });
    }
    Ok(counts)
}

fn method(
    root: &Table<'_>,
    subdomains: usize,
    parameters: &Parameters,
) -> Read<(Method, choice::Method)> {
    let (name, solvers) =
        (solver(root)?, [("trees", choice::Method::Trees), ("guided", choice::Method::Guided)]);
    if name != "pdd" {
        let stray = ["subdomains", "cells", "steps", "frames", "cuts"]
            .into_iter()
            .find_map(|key| root.get(key));
        let named = solvers.iter().find(|solver| solver.0 == name).map(|solver| solver.1);
        let named = if name == "nested" { Some(choice::Method::Nested) } else { named };
        return stray.map_or(Ok((Method::Trees, named.unwrap_or_default())), |entry| {
            Err(entry.error("has a use only with method = \"pdd\""))
        });
    }
    let count = |key: &str| root.read(key, |entry| entry.count(parameters));
    let grid = match (count("cells")?, count("steps")?) {
        (None, None) => None,
        _ => Some(Grid {
            cells: root.require("cells")?.count(parameters)?,
            steps: root.require("steps")?.count(parameters)?,
        }),
    };
    let frames = count("frames")?.unwrap_or(1);
    let cuts = root.read("cuts", |entry| entry.choice(&solvers))?.unwrap_or_default();
    Ok((Method::Pdd(subdomains, PddOptions { grid, frames, ..PddOptions::default() }), cuts))
}

fn tree_options(
    root: &Table<'_>,
    solver: choice::Method,
    parameters: &Parameters,
) -> Read<TreeOptions> {
    let is_stray = |key: &&str| match solver {
        choice::Method::Nested => *key != "step",
        _ => solver == choice::Method::Guided,
    };
    let mut strays = ["rule", "rate", "step", "max_depth"].into_iter().filter(is_stray);
    if let Some(entry) = strays.find_map(|key| root.get(key)) {
        return Err(entry.error("has a use only with trees"));
    }
    let rules = [
        ("auto", Rule::Auto),
        ("weights", Rule::Weights),
        ("killing", Rule::Killing),
        ("product", Rule::Product),
        ("polar", Rule::Polar),
    ];
    let defaults = TreeOptions::default();
    Ok(TreeOptions {
        rule: root.read("rule", |entry| entry.choice(&rules))?.unwrap_or_default(),
        rate: root.read("rate", |entry| entry.number(parameters))?,
        step: root.read("step", |entry| entry.number(parameters))?,
        max_depth: root
            .read("max_depth", |entry| entry.count(parameters))?
            .unwrap_or(defaults.max_depth),
        ..defaults
    })
}
