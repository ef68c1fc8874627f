//! Problem files of the kind `vibronic`, and the model and mixture files that they name.

mod factors;
mod hamiltonian;
mod json;
mod lengths;
mod mixture;
mod model;
mod names;
mod node;
mod operator;
mod parameters;
mod terms;

pub use mixture::MixtureFile;
pub use model::ModelFile;

use std::collections::BTreeMap;
use std::format;
use std::path::PathBuf;
use std::string::ToString;
use std::vec::Vec;

use self::terms::Source;
use super::FileError;
use super::document::{Entry, Parameters, Read, Table};
use crate::engine::estimate::Sampling;
use crate::engine::revision::Improvement;
use crate::error::Error;
use crate::solvers::vibronic::{
    BOLTZMANN, Mixture, Selection, Splitting, Spsa, Vibronic, VibronicOptions,
};

#[rustfmt::skip]
pub(super) const KEYS: &[&str] = &[
    "kind", "model", "beta", "temperature", "beads", "max_beads", "splitting", "mixture",
    "components", "fit_samples", "selection", "bootstrap", "energy", "plot", "tolerance", "samples",
    "replicates", "source", "max_work", "parameters",
    "revision",
];
/// The paper's bootstrap, for deterministic selection.
const BOOTSTRAP: u32 = 64;

/// A model, and what is asked of it.
#[non_exhaustive]
pub struct VibronicProblem {
    /// Each inverse temperature, in 1/eV.
    pub betas: Vec<f64>,
    /// The same in kelvin, if the file gives them so.
    pub temperatures: Option<Vec<f64>>,
    /// The result to plot, if the file names one.
    pub plot: Option<&'static str>,
    /// The model.
    pub model: ModelFile,
    /// The files that were read, besides the problem's own.
    pub inputs: Vec<PathBuf>,
    sampling: Sampling,
    options: VibronicOptions,
    mixture: Result<Mixture<'static>, MixtureFile>,
    /// The place of the temperatures.
    place: FileError,
}

impl VibronicProblem {
    /// The solver.
    pub fn vibronic(&self) -> Vibronic<'_> {
        let mixture = self.mixture.as_ref().map_or_else(MixtureFile::mixture, |&named| named);
        Vibronic {
            model: self.model.model(),
            sampling: self.sampling,
            mixture,
            options: self.options,
        }
    }

    /// A refusal whose cause is not the key that it names.
    pub(super) fn locate(&self, error: Error) -> Option<FileError> {
        match error.subject() {
            "beta" | "the partition function" => {
                Some(FileError { message: error.to_string(), ..self.place.clone() })
            }
            _ => self.model.locate(error),
        }
    }
}

pub(super) fn read(root: &Table<'_>) -> Read<VibronicProblem> {
    root.allow(KEYS)?;
    let parameters = &root.parameters(&BTreeMap::new(), KEYS)?;
    let (entry, in_kelvin) = match (root.get("beta"), root.get("temperature")) {
        (Some(_), Some(entry)) => {
            return Err(entry.error("cannot go with `beta`: give one of them"));
        }
        (None, Some(entry)) => (entry, true),
        _ => {
            let message = "the key `beta`, or else `temperature`, is missing".into();
            (root.require("beta").map_err(|error| FileError { message, ..error })?, false)
        }
    };
    let given = sweep(entry, parameters)?;
    let betas = given.iter().map(|&x| if in_kelvin { 1.0 / (BOLTZMANN * x) } else { x }).collect();

    // A fault of the whole file is told at the line that names it.
    let within = |key: Entry<'_>, error: FileError| match error.line {
        Some(_) => error,
        None => key.error(format!("names {}, which {}", error.file, error.message)),
    };
    let named = root.require("model")?;
    let mut inputs = Vec::from([named.path()?]);
    let rescales = root.sampling(parameters)?.has(Improvement::NaturalLengths);
    let model = Source::read(&inputs[0])
        .and_then(|source| ModelFile::from_source(source, rescales))
        .map_err(|error| within(named, error))?;
    let mixtures = [
        ("fitted", Mixture::Fitted),
        ("diagonal", Mixture::Diagonal),
        ("optimized", Mixture::Optimized(Spsa::OPTIMIZATION)),
        ("deformed", Mixture::Deformed(Spsa::DEFORMATION)),
    ];
    let mixture = root.read("mixture", |entry| match (entry.choice(&mixtures), entry.path()) {
        (Ok(mixture), _) => Ok(Ok(mixture)),
        (Err(_), Ok(path)) if path.exists() || path.extension().is_some() => {
            let file = MixtureFile::read(&path, &model.model());
            inputs.push(path);
            file.map(Err).map_err(|error| within(entry, error))
        }
        (Err(error), _) => Err(FileError { message: error.message + ", or a file", ..error }),
    })?;
    let mixture = mixture.unwrap_or(Ok(Mixture::Fitted));
    let options = options(root, parameters, mixture.as_ref().ok())?;
    let plots = ["ln_z", "free_energy", "energy", "heat_capacity"].map(|name| (name, name));
    let plots = &plots[..if options.energy { 4 } else { 2 }];
    Ok(VibronicProblem {
        betas,
        temperatures: in_kelvin.then_some(given),
        plot: root.read("plot", |entry| entry.choice(plots))?,
        model,
        inputs,
        sampling: root.sampling(parameters)?,
        options,
        mixture,
        place: entry.error(""),
    })
}

/// One positive number, a list of them, or `{ from, to, count }`.
fn sweep(entry: Entry<'_>, parameters: &Parameters) -> Read<Vec<f64>> {
    let positive = |entry: Entry<'_>| match entry.finite(parameters)? {
        value if value > 0.0 => Ok(value),
        value => Err(entry.error(format!("must be positive, not {value}"))),
    };
    let within = |entry: Entry<'_>, count: usize, least: usize| match Vibronic::MAX_TEMPERATURES {
        most if (least..=most).contains(&count) => Ok(count),
        most => Err(entry.error(format!("must give from {least} to {most} values, not {count}"))),
    };
    let Ok(range) = entry.table() else {
        let items = entry.items().unwrap_or_else(|| [entry].into());
        within(entry, items.len(), 1)?;
        return items.into_iter().map(positive).collect();
    };
    range.allow(&["from", "to", "count"])?;
    let (from, to) = (positive(range.require("from")?)?, positive(range.require("to")?)?);
    let count = range.require("count")?;
    let steps = within(count, count.count(parameters)?, 2)? - 1;
    let between = (0..steps).map(|step| from + (to - from) * step as f64 / steps as f64);
    Ok(between.chain([to]).collect())
}

fn options(
    root: &Table<'_>,
    parameters: &Parameters,
    mixture: Option<&Mixture<'_>>,
) -> Read<VibronicOptions> {
    let selections = [("by-weight", false), ("deterministic", true)];
    let selects = root.read("selection", |entry| entry.choice(&selections))? == Some(true);
    let uses = [
        ("max_beads", root.get("beads").is_none(), "without `beads`"),
        ("bootstrap", selects, "with selection = \"deterministic\""),
        ("fit_samples", matches!(mixture, Some(Mixture::Fitted)), "with a fitted mixture"),
        (
            "components",
            !matches!(mixture, None | Some(Mixture::Diagonal)),
            "with a mixture that is fitted, optimized or deformed",
        ),
    ];
    for (key, _, condition) in uses.into_iter().filter(|(_, is_used, _)| !is_used) {
        root.read(key, |entry| Err::<(), _>(entry.error(format!("has a use only {condition}"))))?;
    }
    let count = |key: &str| root.read(key, |entry| entry.count(parameters));
    let splittings = [("plain", Splitting::Plain), ("displaced", Splitting::Displaced)];
    let bootstrap = root.read("bootstrap", |entry| entry.count(parameters))?.unwrap_or(BOOTSTRAP);
    let defaults = VibronicOptions::default();
    Ok(VibronicOptions {
        beads: count("beads")?,
        max_beads: count("max_beads")?.unwrap_or(defaults.max_beads),
        splitting: root.read("splitting", |entry| entry.choice(&splittings))?.unwrap_or_default(),
        selection: if selects {
            Selection::Deterministic { bootstrap }
        } else {
            Selection::ByWeight
        },
        components: count("components")?,
        fit_samples: root.read("fit_samples", |entry| entry.count(parameters))?,
        energy: root.read("energy", Entry::flag)?.unwrap_or(defaults.energy),
    })
}
