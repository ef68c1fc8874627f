//! Problem files of the kind `pde`.

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use super::compiled::Compiled;
use super::document::{Entry, Parameters, Read, Table};
use crate::engine::estimate::Sampling;
use crate::files::formula::{Graph, Input, Scope};
use crate::solvers::pdd::{Grid, PddOptions};
use crate::solvers::pde::Pde;
use crate::solvers::tree::{Rule, TreeOptions};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "kind", "method", "dimension", "diffusion", "drift", "reaction", "initial", "domain", "left",
    "right", "range", "at", "tolerance", "samples", "replicates", "source", "max_work", "rule",
    "rate", "step", "max_depth", "subdomains", "cells", "steps", "frames", "parameters",
    "revision", "breaks",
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
    dimension: usize,
    domain: [f64; 2],
    range: Option<[f64; 2]>,
    diffusion: Compiled,
    drift: Compiled,
    reaction: Vec<Compiled>,
    initial: Compiled,
    walls: [Compiled; 2],
    breaks: Vec<f64>,
}

impl PdeProblem {
    /// The equation.
    pub fn pde(&self) -> Pde<'_> {
        let mut pde = Pde::new(self.diffusion.term(), self.initial.term())
            .dimension(self.dimension)
            .drift(self.drift.term())
            .between(self.domain, self.walls[0].term(), self.walls[1].term());
        pde.reaction
            .iter_mut()
            .zip(&self.reaction)
            .for_each(|(term, compiled)| *term = compiled.term());
        Pde { data_bounds: self.range, breaks: &self.breaks, ..pde }
    }
}

pub(super) fn inputs(dimension: usize) -> BTreeMap<String, Input> {
    let mut inputs: BTreeMap<_, _> =
        (0..dimension).map(|k| (format!("x{}", k + 1), Input::Coordinate(k))).collect();
    inputs.extend([
        ("r2".into(), Input::SquaredRadius),
        ("t".into(), Input::Time),
        ("u".into(), Input::Solution),
    ]);
    if dimension == 1 {
        inputs.insert("x".into(), Input::Coordinate(0));
    }
    inputs
}

pub(super) fn read(root: &Table<'_>) -> Read<PdeProblem> {
    root.allow(KEYS)?;
    let parameters = &root.parameters(&inputs(1), KEYS)?;
    let dimension = root.read("dimension", |entry| match entry.count(parameters)? {
        dimension @ 1..=Pde::MAX_DIMENSION => Ok(dimension),
        _ => Err(entry.error(format!("must be from 1 to {}", Pde::MAX_DIMENSION))),
    })?;
    let dimension = dimension.unwrap_or(1);
    let inputs = &inputs(dimension);
    root.parameters(inputs, KEYS)?;
    let scope = Scope { parameters, inputs };
    let is_line = dimension == 1 && root.get("domain").is_none();
    let walks =
        if is_line { "; method = \"walk\" takes a drift of -u, or any reaction f(u)" } else { "" };
    let compile = |entries: &[Entry<'_>]| {
        let mut graph = Graph::default();
        let roots = entries
            .iter()
            .map(|entry| entry.formula(&mut graph, scope))
            .collect::<Read<Vec<_>>>()?;
        if graph.uses(&roots, |input| input == Input::Solution) {
            let hint = if entries[0].key.eq_ignore_ascii_case("drift") { walks } else { "" };
            return Err(entries[0].error(format!("cannot depend on u: only `reaction` can{hint}")));
        }
        Ok(Compiled::new(&graph, &roots))
    };
    let zero = || Compiled::Constants([0.0].into());

    let domain = root.read("domain", |entry| match dimension {
        1 => entry.pair(parameters),
        _ => Err(entry.error("needs one dimension: above it, the equation holds in all of space")),
    })?;
    let domain = domain.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
    let wall = |end: f64, key: &str| match root.get(key) {
        Some(entry) if end.is_infinite() => {
            Err(entry.error("is given, but `domain` has no wall at that end"))
        }
        None if end.is_infinite() => Ok(zero()),
        None => Err(root
            .require("domain")?
            .error(format!("has a wall at {end}, so the key `{key}` must give u there"))),
        Some(entry) => compile(&[entry]),
    };
    let drift = root.read("drift", |entry| match entry.items() {
        None if dimension == 1 || entry.number(parameters).is_ok_and(|drift| drift == 0.0) => {
            compile(&[entry])
        }
        _ => compile(&entry.list(dimension)?),
    })?;
    let (x, t) = points(root.require("at")?, dimension, parameters)?;
    let problem = PdeProblem {
        breaks: Vec::new(),
        method: method(root, parameters)?,
        sampling: root.sampling(parameters)?,
        options: tree_options(root, parameters)?,
        x,
        t,
        dimension,
        domain,
        range: root.read("range", |entry| entry.pair(parameters))?,
        diffusion: compile(&[root.require("diffusion")?])?,
        drift: drift.unwrap_or_else(zero),
        reaction: root.read("reaction", |entry| reaction(entry, scope, walks))?.unwrap_or_default(),
        initial: compile(&[root.require("initial")?])?,
        walls: [wall(domain[0], "left")?, wall(domain[1], "right")?],
    };
    let terms = [&problem.diffusion, &problem.drift]
        .into_iter()
        .chain(&problem.reaction)
        .chain(&problem.walls);
    let breaks = root.breaks(parameters, terms.flat_map(Compiled::switches).copied().collect())?;
    Ok(PdeProblem { breaks, ..problem })
}

fn reaction(entry: Entry<'_>, scope: Scope<'_>, hint: &str) -> Read<Vec<Compiled>> {
    let mut graph = Graph::default();
    let root = entry.formula(&mut graph, scope)?;
    let terms = graph.coefficients(root).filter(|terms| terms.len() <= Pde::MAX_DEGREE + 1);
    let terms = terms.ok_or_else(|| {
        entry.error(format!(
            "must be a polynomial in u, of degree {} at most{hint}",
            Pde::MAX_DEGREE
        ))
    })?;
    Ok(terms.into_iter().map(|term| Compiled::new(&graph, &[term])).collect())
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
