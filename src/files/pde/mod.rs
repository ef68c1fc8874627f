//! Problem files of the kind `pde`.

mod terms;

pub(super) use terms::inputs;

use std::format;
use std::vec::Vec;

use self::terms::{Formulas, Terms};
use super::compiled::Compiled;
use super::document::{Entry, Parameters, Read, Table};
use crate::engine::estimate::Sampling;
use crate::solvers::pdd::{Grid, PddOptions};
use crate::solvers::pde::Pde;
use crate::solvers::tree::{Rule, TreeOptions};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "kind", "method", "dimension", "diffusion", "drift", "reaction", "initial", "domain", "left",
    "right", "range", "at", "tolerance", "samples", "replicates", "source", "max_work", "rule",
    "rate", "step", "max_depth", "subdomains", "cells", "steps", "frames", "parameters",
    "revision", "breaks", "define",
];
/// The most coordinates that all the points of a file may have together.
const MAX_COORDINATES: usize = 1 << 22;

/// The solver that a file asks for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Method {
    /// Trees at each point.
    Trees,
    /// PDD, on this many strips.
    Pdd(usize, PddOptions),
}

/// An equation, and what is asked of it.
#[non_exhaustive]
pub struct PdeProblem {
    /// The solver.
    pub method: Method,
    /// The accuracy.
    pub sampling: Sampling,
    /// The options of the trees.
    pub options: TreeOptions,
    /// The coordinates of one point after another.
    pub x: Vec<f64>,
    /// The time of each point.
    pub t: Vec<f64>,
    terms: Terms,
    domain: [f64; 2],
    range: Option<[f64; 2]>,
    walls: [Compiled; 2],
    breaks: Vec<f64>,
}

impl PdeProblem {
    /// The equation.
    pub fn pde(&self) -> Pde<'_> {
        let pde = self.terms.pde().between(self.domain, self.walls[0].term(), self.walls[1].term());
        Pde { data_bounds: self.range, breaks: &self.breaks, ..pde }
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
    let terms = Terms::read(root, &mut formulas)?;
    let zero = || Compiled::Constants([0.0].into());

    let domain = root.read("domain", |entry| match dimension {
        1 => entry.pair(parameters),
        _ => Err(entry.error("needs one dimension: above it, the equation holds in all of space")),
    })?;
    let domain = domain.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    let mut wall = |end: f64, key: &str| match root.get(key) {
        Some(entry) if end.is_infinite() => {
            Err(entry.error("is given, but `domain` has no wall at that end"))
        }
        None if end.is_infinite() => Ok(zero()),
        None => Err(root
            .require("domain")?
            .error(format!("has a wall at {end}, so the key `{key}` must give u there"))),
        Some(entry) => formulas.compile(&[entry]),
    };
    let (x, t) = points(root.require("at")?, dimension, parameters)?;
    let problem = PdeProblem {
        breaks: Vec::new(),
        method: method(root, parameters)?,
        sampling: root.sampling(parameters)?,
        options: tree_options(root, parameters)?,
        x,
        t,
        terms,
        domain,
        range: root.read("range", |entry| entry.pair(parameters))?,
        walls: [wall(domain[0], "left")?, wall(domain[1], "right")?],
    };
    let switches =
        problem.terms.switches().chain(problem.walls.iter().flat_map(Compiled::switches));
    let breaks = root.breaks(parameters, switches.copied().collect())?;
    Ok(PdeProblem { breaks, ..problem })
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

/// The value of `method`.
pub(super) fn solver(root: &Table<'_>) -> Read<&'static str> {
    let names = ["trees", "pdd", "walk"].map(|name| (name, name));
    Ok(root.read("method", |entry| entry.choice(&names))?.unwrap_or("trees"))
}

fn method(root: &Table<'_>, parameters: &Parameters) -> Read<Method> {
    if solver(root)? != "pdd" {
        let stray =
            ["subdomains", "cells", "steps", "frames"].into_iter().find_map(|key| root.get(key));
        return stray.map_or(Ok(Method::Trees), |entry| {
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
    Ok(Method::Pdd(
        count("subdomains")?.unwrap_or(4),
        PddOptions { grid, frames, ..PddOptions::default() },
    ))
}

fn tree_options(root: &Table<'_>, parameters: &Parameters) -> Read<TreeOptions> {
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
