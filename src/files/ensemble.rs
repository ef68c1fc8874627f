//! The keys of the problems that move ensembles.

use super::document::{Parameters, Read, Table};
use crate::engine::ensemble::{Form, Ordering, Step};

/// How a file wants its ensembles driven.
#[derive(Clone, Copy)]
pub(super) struct Drive {
    pub options: crate::engine::ensemble::Options<'static>,
    pub step: Step,
}

impl Drive {
    pub fn read(root: &Table<'_>, parameters: &Parameters) -> Read<Self> {
        let orderings = [
            ("auto", Ordering::Auto),
            ("none", Ordering::None),
            ("value", Ordering::Value),
            ("radius", Ordering::Radius),
            ("radius-angle", Ordering::RadiusAngle),
            ("batch", Ordering::Batch),
            ("hilbert", Ordering::Hilbert),
        ];
        let forms = [
            ("randomized", Form::Randomized),
            ("lattice", Form::Lattice),
            ("halton", Form::Halton { first_base: 2, resonant: false }),
            ("niederreiter", Form::Niederreiter),
            ("faure", Form::Faure),
        ];
        let options = crate::engine::ensemble::Options {
            ordering: root.read("ordering", |entry| entry.choice(&orderings))?.unwrap_or_default(),
            form: root.read("form", |entry| entry.choice(&forms))?.unwrap_or_default(),
            max_particles: root.read("max_particles", |entry| entry.count(parameters))?,
        };
        let length = root.read("step", |entry| entry.number(parameters))?;
        let step = match (length, root.get("extrapolate")) {
            (None, None) => Step::Auto,
            (None, Some(entry)) => return Err(entry.error("has a use only with a `step`")),
            (Some(length), Some(entry)) if entry.flag()? => Step::Extrapolated(length),
            (Some(length), _) => Step::Fixed(length),
        };
        Ok(Self { options, step })
    }
}
