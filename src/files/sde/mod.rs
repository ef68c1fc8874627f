//! Problem files of the kind `sde`.

mod events;

use std::collections::BTreeMap;
use std::format;
use std::string::String;
use std::vec::Vec;

use self::events::{DateTables, JumpTables};
use super::compiled::Compiled;
use super::document::{Entry, Parameters, Read, Table, is_free_name};
use super::ensemble::Drive;
use crate::engine::ensemble::Ordering;
use crate::engine::estimate::Sampling;
use crate::files::formula::{Graph, Id, Input, Program, Scope};
use crate::solvers::chain::Observables;
use crate::solvers::paths::{Method, Paths, Scheme, System};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "kind", "state", "expect", "time", "max_time", "scheme", "step", "extrapolate", "bridge",
    "ordering", "key", "form", "max_particles", "frames", "tolerance", "samples", "replicates",
    "source", "max_work", "parameters",
    "revision", "breaks", "method", "inside", "date", "jump", "define",
];
/// A multiple of the steps that the solver chooses, so that the trace needs no interpolation.
const DEFAULT_FRAMES: usize = 44;

/// A system of SDEs, and what is asked of it.
pub struct SdeProblem {
    names: Vec<String>,
    noises: usize,
    drift: Compiled,
    noise: Compiled,
    initial: Compiled,
    inside: Vec<[f64; 2]>,
    reflect: Vec<[f64; 2]>,
    region: Option<Compiled>,
    dates: Option<DateTables>,
    jumps: Option<JumpTables>,
    /// The states whose least values `expect` uses, and those whose greatest.
    extremes: [Vec<usize>; 2],
    method: Method,
    breaks: Vec<f64>,
    expect: Program,
    /// The scheme, or none for Taylor's, which needs `slopes`.
    scheme: Option<Scheme<'static>>,
    slopes: Program,
    key: Option<Program>,
    drive: Drive,
    time: Option<f64>,
    max_time: Option<f64>,
    bridge: bool,
    frames: usize,
    sampling: Sampling,
}

impl SdeProblem {
    /// The names in `[expect]`.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The solver, as the file sets it up.
    pub fn paths(&self) -> Paths<'_> {
        let mut system = System::new(self.drift.term(), self.noise.term())
            .shape(self.inside.len(), self.noises)
            .initial(self.initial.term())
            .inside(&self.inside)
            .reflect(&self.reflect)
            .extremes(&self.extremes[0], &self.extremes[1])
            .breaks(&self.breaks);
        system.region = self.region.as_ref().map(Compiled::term);
        if let Some(dates) = &self.dates {
            system = system.dates(&dates.at, dates);
        }
        if let Some(jumps) = &self.jumps {
            system = system.jumps(jumps.kinds(), jumps.rates.term(), jumps);
        }
        let observables = Observables::new(&self.expect, self.names.len()).frames(self.frames);
        let mut paths = Paths::new(system, self.time, observables, self.sampling)
            .stepping(self.scheme.unwrap_or(Scheme::Taylor(&self.slopes)), self.drive.step)
            .method(self.method);
        (paths.max_time, paths.bridge, paths.options) =
            (self.max_time, self.bridge, self.drive.options);
        if let Some(key) = &self.key {
            paths.options.ordering = Ordering::Key(key);
        }
        paths
    }
}

/// The entries of a table, of which there must be from 1 to 1,000.
fn members<'a>(root: &Table<'a>, key: &str) -> Read<Vec<Entry<'a>>> {
    let entry = root.require(key)?;
    let members: Vec<_> = entry.table()?.entries().collect();
    match members.len() {
        1..=1000 => Ok(members),
        count => Err(entry.error(format!("must have from 1 to 1000 entries, not {count}"))),
    }
}

pub(super) fn read(root: &Table<'_>) -> Read<SdeProblem> {
    root.allow(KEYS)?;
    let mut inputs = BTreeMap::from([("t".into(), Input::Time)]);
    let (mut states, mut state_names) = (Vec::new(), Vec::new());
    for entry in members(root, "state")? {
        if !is_free_name(entry.key) || matches!(entry.key, "t" | "alive") {
            return Err(entry.error("cannot name a state: it is not a name, or it is taken"));
        }
        inputs.insert(entry.key.into(), Input::Coordinate(states.len()));
        let state = entry.table()?;
        state.allow(&["initial", "drift", "noise", "inside", "reflect"])?;
        states.push(state);
        state_names.push(entry.key);
    }
    let mut taken = inputs.clone();
    taken.insert("alive".into(), Input::Coordinate(states.len()));
    let (parameters, mut graph) = (&root.parameters(&taken, KEYS)?, Graph::default());
    if let Some(entry) = root.read("define", Entry::table)?.and_then(|table| table.get("alive")) {
        return Err(entry.error("cannot name a formula: it is taken"));
    }
    root.define(&mut graph, parameters, &mut inputs, KEYS)?;
    let scope = Scope { parameters, inputs: &inputs };

    let zero = graph.constant(0.0);
    let drift = states.iter().map(|state| {
        Ok(state.read("drift", |entry| entry.formula(&mut graph, scope))?.unwrap_or(zero))
    });
    let drift = drift.collect::<Read<Vec<_>>>()?;
    let noise = noise(&states, &mut graph, scope)?;
    let initial = initial(&states, &mut graph, parameters)?;
    let walls = |key: &str| -> Read<Vec<_>> {
        let pairs = states.iter().map(|state| state.read(key, |entry| entry.pair(parameters)));
        pairs.map(|pair| Ok(pair?.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]))).collect()
    };
    let region = root.read("inside", |entry| match entry.items() {
        Some(_) => {
            Err(entry.error("must be a formula here: an interval belongs in a state's table"))
        }
        None => entry.formula(&mut graph, scope),
    })?;
    let dates = DateTables::read(root, &state_names, &mut graph, scope)?;
    let jumps = JumpTables::read(root, &state_names, &mut graph, scope)?;
    let Expected { names, formulas, extremes } =
        Expected::read(root, &state_names, &mut graph, scope)?;
    let key = root.read("key", |entry| match root.get("ordering") {
        Some(_) => Err(entry.error("cannot go with `ordering`: give one of them")),
        None => entry.formula(&mut graph, scope),
    })?;

    let schemes = [
        ("second-order", Some(Scheme::SecondOrder)),
        ("euler", Some(Scheme::Euler)),
        ("random-walk", Some(Scheme::RandomWalk)),
        ("taylor", None),
        ("exponential", Some(Scheme::Exponential)),
    ];
    let scheme = root.read("scheme", |entry| entry.choice(&schemes))?.unwrap_or(schemes[0].1);
    let mut slopes = Vec::new();
    for (term, key) in [(drift[0], "drift"), (noise[0], "noise")] {
        if scheme.is_none() {
            let entry = states[0].get(key).map_or_else(|| root.require("scheme"), Ok)?;
            slopes.extend(graph.slopes(term, 0).map_err(|complaint| entry.error(complaint))?);
        }
    }
    let mut switches = graph.switches(&[&drift[..], &noise, region.as_slice()].concat());
    switches.extend(jumps.iter().flat_map(|jumps| jumps.rates.switches()));
    let methods = [
        ("auto", Method::Auto),
        ("array-rqmc", Method::ArrayRqmc),
        ("whole-paths", Method::WholePaths),
    ];
    Ok(SdeProblem {
        names,
        breaks: root.breaks(parameters, switches)?,
        noises: noise.len() / states.len(),
        drift: Compiled::new(&graph, &drift),
        noise: Compiled::new(&graph, &noise),
        initial: Compiled::new(&graph, &initial),
        inside: walls("inside")?,
        reflect: walls("reflect")?,
        region: region.map(|region| Compiled::new(&graph, &[region])),
        dates,
        jumps,
        extremes,
        method: root.read("method", |entry| entry.choice(&methods))?.unwrap_or_default(),
        expect: Program::new(&graph, &formulas),
        scheme,
        slopes: Program::new(&graph, &slopes),
        key: key.map(|key| Program::new(&graph, &[key])),
        drive: Drive::read(root, parameters)?,
        time: root.read("time", |entry| entry.number(parameters))?,
        max_time: root.read("max_time", |entry| entry.number(parameters))?,
        bridge: root.read("bridge", Entry::flag)?.unwrap_or(true),
        frames: root.read("frames", |entry| entry.count(parameters))?.unwrap_or(DEFAULT_FRAMES),
        sampling: root.sampling(parameters)?,
    })
}

/// The table `[expect]`.
struct Expected {
    names: Vec<String>,
    formulas: Vec<Id>,
    extremes: [Vec<usize>; 2],
}

impl Expected {
    fn read(root: &Table<'_>, states: &[&str], graph: &mut Graph, scope: Scope<'_>) -> Read<Self> {
        let entries = members(root, "expect")?;
        let is_unfit = |entry: &&Entry<'_>| {
            entry.key.trim().is_empty() || entry.key.chars().any(char::is_control)
        };
        if let Some(entry) = entries.iter().find(is_unfit) {
            return Err(entry.error("cannot name a result: it is blank, or not printable"));
        }
        // An extreme that the paths do not keep is 0, since it can be spelt only where it cancels.
        let (d, unkept) = (states.len(), Input::Defined(graph.constant(0.0)));
        let parse = |kept: &[usize], graph: &mut Graph| -> Read<Vec<Id>> {
            let name = |extreme: usize| {
                format!("{}({})", ["lowest", "highest"][extreme / d], states[extreme % d])
            };
            let mut inputs = scope.inputs.clone();
            inputs.extend((0..2 * d).map(|extreme| (name(extreme), unkept)));
            let names = kept.iter().copied().map(name).chain(["alive".into()]);
            inputs.extend(names.zip((d..).map(Input::Coordinate)));
            entries
                .iter()
                .map(|entry| entry.formula(graph, Scope { inputs: &inputs, ..scope }))
                .collect()
        };
        // A first reading, with every extreme on offer, shows which of them the paths must keep.
        let mut kept: Vec<usize> = (0..2 * d).collect();
        let (first, extremes) = (parse(&kept, graph)?, d..3 * d);
        let has_any = graph
            .uses(&first, |input| matches!(input, Input::Coordinate(k) if extremes.contains(&k)));
        kept.retain(|extreme| {
            has_any && graph.uses(&first, |input| input == Input::Coordinate(d + extreme))
        });
        let (lowest, highest) = kept.split_at(kept.partition_point(|&extreme| extreme < d));
        Ok(Self {
            names: entries.iter().map(|entry| entry.key.into()).collect(),
            formulas: parse(&kept, graph)?,
            extremes: [lowest.into(), highest.iter().map(|extreme| extreme - d).collect()],
        })
    }
}

/// The matrix, row by row. A state without `noise` has a row of zeros.
fn noise(states: &[Table<'_>], graph: &mut Graph, scope: Scope<'_>) -> Read<Vec<Id>> {
    let items = |entry: Entry<'_>| entry.items().map_or(1, |items| items.len());
    let first = states.iter().find_map(|state| state.get("noise"));
    let noises = first.map_or(1, items);
    if let Some(first) = first {
        let system = System::new(0.0, 0.0).shape(states.len(), noises);
        system.validate_shape().map_err(|error| first.error(format!("does not fit: {error}")))?;
    }
    let mut matrix = Vec::new();
    for state in states {
        match state.get("noise") {
            None => matrix.resize(matrix.len() + noises, graph.constant(0.0)),
            Some(entry) if items(entry) != noises => {
                return Err(entry.error(format!(
                    "must be a list of {noises}, as the first is: one for each Brownian motion"
                )));
            }
            Some(entry) => {
                for item in entry.items().unwrap_or_else(|| [entry].into()) {
                    matrix.push(item.formula(graph, scope)?);
                }
            }
        }
    }
    Ok(matrix)
}

/// A start may use a `normal` and a `uniform` of its own, and `normal1` and so on to correlate.
fn initial(states: &[Table<'_>], graph: &mut Graph, parameters: &Parameters) -> Read<Vec<Id>> {
    let numbered = (0..states.len()).map(|k| (format!("normal{}", k + 1), Input::Coordinate(k)));
    let mut inputs: BTreeMap<_, _> = numbered.collect();
    let start = |(k, state): (usize, &Table<'_>)| {
        inputs.insert("normal".into(), Input::Coordinate(k));
        inputs.insert("uniform".into(), Input::Coordinate(states.len() + k));
        state.require("initial")?.formula(graph, Scope { parameters, inputs: &inputs })
    };
    states.iter().enumerate().map(start).collect()
}
