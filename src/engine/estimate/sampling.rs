//! The options that every solver shares, and the rule for stopping at a tolerance.

use bytemuck::{Pod, Zeroable};

use crate::engine::job::Fingerprint;
use crate::engine::revision::{self, Improvement};
use crate::error::{Error, ErrorKind, Result, require, require_count, require_positive};
use crate::kernels::math::{clamp, exp, ln};
use crate::kernels::points::Directions;

/// Samples per replicate with which a run to a tolerance begins.
pub(crate) const FIRST_ROUND: u64 = 128;

/// How much to sample.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Accuracy {
    /// Until each standard error is below this. Each step or grid that is left open is chosen to
    /// keep the bias below it too.
    Tolerance(f64),
    /// This many samples per replicate, up to 2^32. Sobol' points do best with a power of two.
    Samples(u64),
}

/// What drives the samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// Owen-scrambled Sobol' points.
    #[default]
    Sobol,
    /// The pseudo-random [`Stream`](crate::kernels::points::Stream): plain Monte Carlo.
    PseudoRandom,
}

/// The options that every solver shares.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sampling {
    /// A tolerance or a budget.
    pub accuracy: Accuracy,
    /// Independent randomisations, from 2 to 65,536; 16 by default.
    pub replicates: u32,
    /// Selects the randomisations; 0 by default.
    pub seed: u64,
    /// What drives the samples.
    pub source: Source,
    /// A run that is forecast to need more steps than this is refused. A step moves one
    /// coordinate of one particle and takes 10 to 30 ns. The default is 10^12.
    pub max_work: f64,
    /// The Sobol' table. A table that is too short is refused.
    pub directions: Directions,
    /// Which release's methods and bits to use; by default the latest. A checkpoint resumes under
    /// the revision that wrote it, whatever this says.
    pub revision: u32,
}

impl Sampling {
    /// The most samples in one replicate.
    pub const MAX_SAMPLES: u64 = 1 << 32;
    pub(crate) const DEFAULT_REPLICATES: u32 = 16;
    pub(crate) const DEFAULT_MAX_WORK: f64 = 1e12;

    /// Sampling until each standard error is below `tolerance`.
    #[cfg_attr(
        target_os = "none",
        deprecated = "it links 456 KiB of direction numbers: give `Sampling::new` the small table"
    )]
    pub const fn tolerance(tolerance: f64) -> Self {
        Self::new(Accuracy::Tolerance(tolerance), Directions::FULL)
    }

    /// A budget of `samples` in each replicate.
    #[cfg_attr(
        target_os = "none",
        deprecated = "it links 456 KiB of direction numbers: give `Sampling::new` the small table"
    )]
    pub const fn samples(samples: u64) -> Self {
        Self::new(Accuracy::Samples(samples), Directions::FULL)
    }

    /// The defaults, with a table of the caller's choice: firmware takes [`Directions::SMALL`].
    pub const fn new(accuracy: Accuracy, directions: Directions) -> Self {
        Self {
            accuracy,
            replicates: Self::DEFAULT_REPLICATES,
            seed: 0,
            source: Source::Sobol,
            max_work: Self::DEFAULT_MAX_WORK,
            directions,
            revision: revision::LATEST,
        }
    }

    /// For a host's own time loop. Firmware gets the small table, and is told if that is too short.
    pub(crate) const fn for_steps(seed: u64) -> Self {
        let directions =
            if cfg!(target_os = "none") { Directions::SMALL } else { Directions::FULL };
        Self::new(Accuracy::Samples(1), directions).seed(seed)
    }

    /// With another seed.
    #[must_use]
    pub const fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// With another number of replicates.
    #[must_use]
    pub const fn replicates(self, replicates: u32) -> Self {
        Self { replicates, ..self }
    }

    /// With another source.
    #[must_use]
    pub const fn source(self, source: Source) -> Self {
        Self { source, ..self }
    }

    /// With the methods and bits of an earlier revision, of which the first is 1.
    #[must_use]
    pub const fn revision(self, revision: u32) -> Self {
        Self { revision, ..self }
    }

    pub(super) fn require_replicates(replicates: u32) -> Result {
        require_count("replicates", replicates.into(), 2, 1 << 16)
    }

    pub(crate) fn validate(&self) -> Result {
        match self.accuracy {
            Accuracy::Tolerance(tolerance) => require_positive("tolerance", tolerance)?,
            Accuracy::Samples(samples) => require_count("samples", samples, 1, Self::MAX_SAMPLES)?,
        }
        require(self.max_work > 0.0, "max_work", "must be positive, not {}", self.max_work)?;
        let (first, latest) = (revision::FIRST.into(), revision::LATEST.into());
        require_count("revision", self.revision.into(), first, latest)?;
        Self::require_replicates(self.replicates)
    }

    /// Adds to `solver` the options that affect a result.
    pub(crate) fn fingerprint(&self, solver: Fingerprint) -> Fingerprint {
        let words = [self.first_round(), self.replicates.into(), self.seed, self.source as u64];
        // The first release had no revision to hash.
        let later = (self.revision > revision::FIRST).then_some(self.revision.into());
        solver.words(words).numbers(&[self.tolerance_asked().unwrap_or(0.0)]).words(later)
    }

    pub(crate) fn has(&self, improvement: Improvement) -> bool {
        self.revision >= improvement.since()
    }

    pub(crate) fn tolerance_asked(&self) -> Option<f64> {
        match self.accuracy {
            Accuracy::Tolerance(tolerance) => Some(tolerance),
            Accuracy::Samples(_) => None,
        }
    }

    /// Samples per replicate in the first round.
    pub(crate) fn first_round(&self) -> u64 {
        match self.accuracy {
            Accuracy::Tolerance(_) => FIRST_ROUND,
            Accuracy::Samples(samples) => samples,
        }
    }

    pub(crate) fn require_affordable(&self, work: f64) -> Result {
        if work <= self.max_work {
            return Ok(());
        }
        let complaint = "is {} steps, but this run is forecast to need {}: \
                         ask for less accuracy or a shorter time, or raise the limit";
        Err(Error::new(ErrorKind::OverBudget, "max_work", complaint).with([self.max_work, work]))
    }
}

/// The error of plain Monte Carlo falls as N^(-1/2).
pub(crate) const MONTE_CARLO_RATE: f64 = 0.5;
/// That of a scrambled net falls as N^(-3/2) at best (Owen, 1997).
const SCRAMBLED_NET_RATE: f64 = 1.5;

/// The highest power of the sample count at which an error can fall.
#[derive(Clone, Copy)]
pub(crate) struct BestRate(f64);

impl From<Source> for BestRate {
    fn from(source: Source) -> Self {
        Self(if source == Source::Sobol { SCRAMBLED_NET_RATE } else { MONTE_CARLO_RATE })
    }
}

impl BestRate {
    pub fn at_most(self, power: f64) -> Self {
        Self(crate::kernels::math::min(self.0, power))
    }

    pub fn is_quasi_random(self) -> bool {
        self.0 > MONTE_CARLO_RATE
    }
}

/// How one standard error has fallen from round to round, which decides when to stop.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Refinement {
    first: Round,
    previous: Round,
    latest: Round,
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
struct Round {
    samples: u64,
    stderr: f64,
}

impl Refinement {
    /// The most that one round multiplies the samples by.
    const MAX_GROWTH: u64 = 8;
    /// Over less growth than this, the noise of two standard errors would swamp the fitted rate.
    const GROWTH_TO_FIT: f64 = 32.0;
    /// Added to the fall in ln(stderr), so that noise errs towards a forecast that refuses nothing.
    const BENEFIT_OF_DOUBT: f64 = 0.5;
    /// With no earlier round to foretell it, a standard error must beat the tolerance by this factor.
    const FIRST_ROUND_MARGIN: f64 = 2.0;

    pub fn record(&mut self, samples: u64, stderr: f64) {
        if samples != self.latest.samples {
            (self.previous, self.latest) = (self.latest, Round { samples, stderr });
            if self.first.samples == 0 {
                self.first = self.latest;
            }
        }
    }

    /// The power of the sample count at which the error is taken to fall. Until there is a long
    /// enough record to tell, it is the best that the source can do.
    fn rate(&self, BestRate(best): BestRate) -> f64 {
        let growth = self.latest.samples as f64 / self.first.samples as f64;
        if growth < Self::GROWTH_TO_FIT || self.latest.stderr == 0.0 {
            return best;
        }
        let fall = ln(self.first.stderr / self.latest.stderr) + Self::BENEFIT_OF_DOUBT;
        clamp(fall / ln(growth), MONTE_CARLO_RATE, best)
    }

    /// A hopeful forecast of the samples per replicate that will reach `tolerance`.
    pub fn forecast(&self, tolerance: f64, best_rate: impl Into<BestRate>) -> f64 {
        self.latest.samples as f64
            * exp(ln(self.latest.stderr / tolerance) / self.rate(best_rate.into()))
    }

    /// The samples per replicate to have next: those of the latest round, if it is good enough.
    ///
    /// Stopping at the first standard error under the tolerance would favour those that are too
    /// low by chance. So the round before must have foretold it too.
    pub fn next(&self, tolerance: f64, best_rate: impl Into<BestRate>) -> u64 {
        let (Round { samples, stderr }, best_rate) = (self.latest, best_rate.into());
        if stderr <= tolerance {
            let growth = samples as f64 / self.previous.samples as f64;
            let foretold = match self.previous.samples {
                0 => Self::FIRST_ROUND_MARGIN * stderr,
                _ => self.previous.stderr * exp(-self.rate(best_rate) * ln(growth)),
            };
            return if foretold <= tolerance { samples } else { 2 * samples };
        }
        let growth = (self.forecast(tolerance, best_rate) / samples as f64) as u64;
        samples << growth.clamp(2, Self::MAX_GROWTH).ilog2()
    }
}
