//! Problem files of the kind `pde` with the method `walk`.

use std::collections::BTreeMap;
use std::format;
use std::vec::Vec;

use super::document::{Entry, Parameters, Read, Table};
use super::ensemble::Drive;
use crate::engine::estimate::Sampling;
use crate::files::formula::{Graph, Input, Program, Scope};
use crate::solvers::front::{Equation, Front, Query, Scheme};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "kind", "method", "dimension", "diffusion", "drift", "reaction", "initial", "span", "at",
    "scheme", "step", "extrapolate", "resample", "form", "max_particles", "tolerance", "samples",
    "replicates", "source", "max_work", "parameters",
    "revision", "breaks",
];

/// An equation for walks, and what is asked of it.
#[non_exhaustive]
pub struct FrontProblem {
    /// The entries of `at`.
    pub queries: Vec<Query>,
    diffusion: f64,
    /// b and κ.
    motion: [f64; 2],
    reaction: Option<Program>,
    initial: Program,
    breaks: Vec<f64>,
    span: Option<[f64; 2]>,
    scheme: Scheme,
    resample: Option<bool>,
    drive: Drive,
    sampling: Sampling,
}

impl FrontProblem {
    /// The solver, as the file sets it up.
    pub fn front(&self) -> Front<'_> {
        let mut equation = Equation::new(self.diffusion, &self.initial).breaks(&self.breaks);
        [equation.drift, equation.convection] = self.motion;
        equation.reaction = self.reaction.as_ref().map(|program| program as _);
        equation.span = self.span.unwrap_or(equation.span);
        let front = Front::new(equation, self.sampling).stepping(self.scheme, self.drive.step);
        Front { resample: self.resample, options: self.drive.options, ..front }
    }
}

pub(super) fn read(root: &Table<'_>) -> Read<FrontProblem> {
    if let Some(entry) = ["domain", "left", "right"].into_iter().find_map(|key| root.get(key)) {
        return Err(entry.error("is beyond walks, which need the whole line: use trees or PDD"));
    }
    root.allow(KEYS)?;
    let inputs = &super::pde::inputs(1);
    let parameters = &root.parameters(inputs, KEYS)?;
    root.read("dimension", |entry| match entry.count(parameters)? {
        1_u64 => Ok(()),
        _ => Err(entry.error("must be 1 for walks: use trees")),
    })?;
    let (scope, mut graph) = (Scope { parameters, inputs }, Graph::default());
    let mut coefficients = |entry: Entry<'_>, most: usize, complaint: &str| {
        let root = entry.formula(&mut graph, scope)?;
        let terms = graph.coefficients(root).filter(|terms| terms.len() <= most);
        let values = terms.and_then(|terms| terms.iter().map(|&term| graph.value(term)).collect());
        let values: Vec<f64> = values.ok_or_else(|| entry.error(complaint))?;
        Ok([0, 1].map(|power| values.get(power).copied().unwrap_or(0.0)))
    };
    let diffusion = coefficients(root.require("diffusion")?, 1, "must be a constant for walks")?[0];
    let complaint = "must be a constant plus a multiple of u for walks, as in \"-u\"";
    let [drift, by_u] =
        root.read("drift", |entry| coefficients(entry, 2, complaint))?.unwrap_or_default();
    let initial = root.require("initial")?;
    let start = initial.formula(&mut graph, scope)?;
    if graph.uses(&[start], |input| input == Input::Solution) {
        return Err(initial.error("cannot depend on u"));
    }
    let schemes = [("strang", Scheme::Strang), ("euler", Scheme::Euler), ("heun", Scheme::Heun)];
    let rate = root.read("reaction", |entry| entry.formula(&mut graph, scope))?;
    Ok(FrontProblem {
        breaks: root.breaks(parameters, graph.switches(rate.as_slice()))?,
        queries: queries(root.require("at")?, parameters)?,
        diffusion,
        motion: [drift, -by_u],
        reaction: root.read("reaction", |entry| reaction(entry, scope))?.flatten(),
        initial: Program::new(&graph, &[start]),
        span: root.read("span", |entry| entry.pair(parameters))?,
        scheme: root.read("scheme", |entry| entry.choice(&schemes))?.unwrap_or_default(),
        resample: root.read("resample", Entry::flag)?,
        drive: Drive::read(root, parameters)?,
        sampling: root.sampling(parameters)?,
    })
}

/// A function whose coordinate is u, or none for zero.
fn reaction(entry: Entry<'_>, scope: Scope<'_>) -> Read<Option<Program>> {
    let mut graph = Graph::default();
    let root = entry.formula(&mut graph, scope)?;
    if graph.uses(&[root], |input| !matches!(input, Input::Solution | Input::Time)) {
        return Err(entry.error("cannot depend on x for walks: use trees or PDD"));
    }
    let inputs = &BTreeMap::from([("u".into(), Input::Coordinate(0)), ("t".into(), Input::Time)]);
    let root = entry.formula(&mut graph, Scope { inputs, ..scope })?;
    Ok((graph.value(root) != Some(0.0)).then(|| Program::new(&graph, &[root])))
}

fn queries(at: Entry<'_>, parameters: &Parameters) -> Read<Vec<Query>> {
    let items = at.items().unwrap_or_else(|| [at].into());
    if !(1..=Front::MAX_QUERIES).contains(&items.len()) {
        let most = Front::MAX_QUERIES;
        return Err(
            at.error(format!("must list from 1 to {most} points, as in [{{ x = 0, t = 1 }}]"))
        );
    }
    let query = |item: Entry<'_>| {
        let point = item.table()?;
        point.allow(&["x", "level", "speed", "t"])?;
        let t = point.require("t")?.finite(parameters)?;
        match (point.get("x"), point.get("level"), point.read("speed", Entry::flag)?) {
            (Some(x), None, None) => Ok(Query::value(x.finite(parameters)?, t)),
            (None, Some(level), None) => Ok(Query::position(level.finite(parameters)?, t)),
            (None, None, Some(true)) => Ok(Query::speed(t)),
            _ => Err(item.error("needs one of `x`, `level` and `speed = true` in each point")),
        }
    };
    items.into_iter().map(query).collect()
}
