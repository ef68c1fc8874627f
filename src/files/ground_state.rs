//! Problem files of the kind `ground-state`.

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use super::document::{Entry, Parameters, Read, Table, is_free_name};
use super::ensemble::Drive;
use crate::engine::estimate::Sampling;
use crate::files::formula::{Graph, Input, Program, Scope};
use crate::solvers::dmc::{
    Continuation, GroundState, Guide, Renumbering, Scheme, Symmetry, System,
};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "kind", "coordinates", "potential", "log_trial", "masses", "centre", "symmetry", "define",
    "scheme", "step", "extrapolate", "warm_up", "continuation", "ordering", "form", "max_particles",
    "frames", "tolerance", "samples", "replicates", "source", "max_work", "parameters",
    "revision",
];
const DEFAULT_FRAMES: usize = 48;

/// A Hamiltonian with its trial function.
pub struct GroundStateProblem {
    masses: Vec<f64>,
    centre: Vec<f64>,
    drift: Program,
    energy: Program,
    rotates: bool,
    scheme: Scheme,
    warm_up: Option<f64>,
    continuation: Option<Continuation>,
    frames: usize,
    drive: Drive,
    sampling: Sampling,
}

impl GroundStateProblem {
    /// The solver, as the file sets it up.
    pub fn ground_state(&self) -> GroundState<'_> {
        let Self { warm_up, continuation, frames, drive, .. } = *self;
        let guide = Guide::Local { drift: &self.drift, energy: &self.energy };
        let symmetry = if self.rotates { Symmetry::Rotation } else { Symmetry::None };
        let system = System::new(self.masses.len(), guide).masses(&self.masses).symmetry(symmetry);
        let solver = GroundState::new(System { centre: &self.centre, ..system }, self.sampling);
        let solver = solver.stepping(self.scheme, drive.step);
        GroundState { warm_up, continuation, frames, options: drive.options, ..solver }
    }
}

fn coordinates(entry: Entry<'_>) -> Read<BTreeMap<String, Input>> {
    let (items, mut inputs) = (entry.items().unwrap_or_else(|| [entry].into()), BTreeMap::new());
    if !(1..=1000).contains(&items.len()) {
        return Err(entry.error("must list from 1 to 1000 names, as in [\"x\", \"y\"]"));
    }
    for (k, item) in items.into_iter().enumerate() {
        let name = item.text()?.trim();
        if !is_free_name(name) || inputs.insert(name.into(), Input::Coordinate(k)).is_some() {
            return Err(
                item.error(format!("has a name that is not one, or is taken: number {}", k + 1))
            );
        }
    }
    Ok(inputs)
}

pub(super) fn read(root: &Table<'_>) -> Read<GroundStateProblem> {
    root.allow(KEYS)?;
    let mut inputs = coordinates(root.require("coordinates")?)?;
    let (dimension, parameters) = (inputs.len(), &root.parameters(&inputs, KEYS)?);
    let mut graph = Graph::default();
    root.define(&mut graph, parameters, &mut inputs, KEYS)?;
    let numbers = |entry: Entry<'_>| match entry.items() {
        None => Ok(std::vec![entry.finite(parameters)?; dimension]),
        Some(_) => entry.list(dimension)?.into_iter().map(|item| item.finite(parameters)).collect(),
    };
    let masses = root.read("masses", numbers)?.unwrap_or_else(|| std::vec![1.0; dimension]);
    let (scope, log_trial) = (Scope { parameters, inputs: &inputs }, root.require("log_trial")?);
    let potential = root.require("potential")?.formula(&mut graph, scope)?;
    let trial = log_trial.formula(&mut graph, scope)?;
    let (drift, energy) =
        graph.guide(potential, trial, &masses).map_err(|complaint| log_trial.error(complaint))?;
    let schemes = [("helfand-greenside", Scheme::HelfandGreenside), ("euler", Scheme::Euler)];
    let symmetries = [("none", false), ("rotation", true)];
    Ok(GroundStateProblem {
        centre: root.read("centre", numbers)?.unwrap_or_default(),
        masses,
        drift: Program::new(&graph, &drift),
        energy: Program::new(&graph, &[energy]),
        rotates: root.read("symmetry", |entry| entry.choice(&symmetries))?.unwrap_or(false),
        scheme: root.read("scheme", |entry| entry.choice(&schemes))?.unwrap_or_default(),
        warm_up: root.read("warm_up", |entry| entry.number(parameters))?,
        continuation: root.read("continuation", |entry| continuation(entry, parameters))?,
        frames: root.read("frames", |entry| entry.count(parameters))?.unwrap_or(DEFAULT_FRAMES),
        drive: Drive::read(root, parameters)?,
        sampling: root.sampling(parameters)?,
    })
}

fn continuation(entry: Entry<'_>, parameters: &Parameters) -> Read<Continuation> {
    let table = entry.table()?;
    table.allow(&["walkers", "warm_up", "spacing", "steps", "renumbering", "levels"])?;
    let count = |key: &str| table.require(key)?.count::<u64>(parameters);
    let levels = table.read("levels", |entry| entry.count(parameters))?;
    let kinds = [
        ("random", Renumbering::Random),
        ("binary", Renumbering::Binary(levels.unwrap_or(64))),
        ("adaptive", Renumbering::Adaptive),
    ];
    let renumbering = table.require("renumbering")?.choice(&kinds)?;
    if levels.is_some() && !matches!(renumbering, Renumbering::Binary(_)) {
        return Err(table.require("levels")?.error("has a use only with binary renumbering"));
    }
    let steps = [count("warm_up")?, count("spacing")?, count("steps")?];
    Ok(Continuation::new(table.require("walkers")?.count(parameters)?, steps, renumbering))
}
