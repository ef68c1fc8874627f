//! Array-RQMC: particles that step together, lined up so that neighbours take well-spread points.
//!
//! These are the options that [`chain`](crate::solvers::chain) and [`paths`](crate::solvers::paths) share with the
//! other solvers that move ensembles. An ensemble has `samples` particles, and each replicate is an
//! independent ensemble.

mod batches;
mod controller;
mod convergence;
mod hilbert;
mod ordering;
mod particles;
mod population;
mod round;
mod sort;
mod spread;
mod step_points;
mod study;

pub use ordering::Ordering;
pub use population::Population;
pub use step_points::Form;

pub(crate) use controller::{
    Controller, DEFAULT_PRECISION, LAST_TENTATIVE_LEVEL, STEPPING_SHARE, halved,
    ratio_of_given_step,
};
pub(crate) use convergence::{ConvergenceTable, HALF_ORDER_RATIO};
pub(crate) use hilbert::{MAX_AXES, hilbert_keys};
pub(crate) use ordering::moments;
pub(crate) use particles::{Block, MAX_BLOCK, Particles, SPARE_ROWS, Shape, at_time};
pub(crate) use population::HostStep;
pub(crate) use round::{Experiment, Trial};
pub(crate) use sort::extremes;
pub(crate) use spread::{PackedSpread, Scouted};
pub(crate) use step_points::{Draws, StepPoints};
pub(crate) use study::{Estimator, Study};

use crate::error::{Result, require_positive};

/// The most particles in one ensemble.
pub const MAX_PARTICLES: usize = 1 << 26;

/// How an ensemble is driven.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Options<'a> {
    /// How the states are lined up.
    pub ordering: Ordering<'a>,
    /// The points.
    pub form: Form,
    /// The largest ensemble, which sizes the workspace of a run to a tolerance. A replicate of more
    /// samples has several. The default is 2^20, and fewer above eight dimensions. Whole paths move
    /// in blocks of a few hundred, and of no more than this.
    pub max_particles: Option<usize>,
}

impl Options<'_> {
    /// The largest ensemble, if each particle has `rows` numbers.
    pub(crate) fn most_particles(&self, rows: usize) -> usize {
        self.max_particles.unwrap_or((1 << 23) / rows.clamp(8, 1 << 13).next_power_of_two())
    }
}

/// How the paths of an SDE take their points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The solver's choice, which its report names.
    #[default]
    Auto,
    /// Particles step together, and are sorted before each step.
    ArrayRqmc,
    /// One point makes a whole path, through a Brownian bridge, and levels of steps are coupled.
    WholePaths,
}

/// The time step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// Halved until its bias is below half the tolerance, or below the standard error.
    #[default]
    Auto,
    /// This one. Its bias is estimated from a second run at twice the step.
    Fixed(f64),
    /// This one and twice it, combined to cancel the leading error.
    Extrapolated(f64),
    /// This one, with no further runs to estimate any bias: the error bar is for the discrete chain.
    Unchecked(f64),
}

impl Step {
    /// The kind as a number, and the length or 0.
    pub(crate) fn parts(self) -> (u64, f64) {
        match self {
            Self::Auto => (0, 0.0),
            Self::Fixed(step) => (1, step),
            Self::Extrapolated(step) => (2, step),
            Self::Unchecked(step) => (3, step),
        }
    }

    pub(crate) fn given(self) -> Option<f64> {
        (self != Self::Auto).then_some(self.parts().1)
    }

    pub(crate) fn validate(self) -> Result {
        self.given().map_or(Ok(()), |step| require_positive("step", step))
    }
}

/// What the results were sampled with.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Effort {
    /// The particles in each ensemble.
    pub particles: usize,
    /// The ensembles of all replicates together.
    pub ensembles: u64,
    /// The time step.
    pub step: f64,
}
