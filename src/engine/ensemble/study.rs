//! What a solver asks of the ensemble loop.

use super::{Form, MAX_PARTICLES, Step};
use crate::engine::estimate::Sampling;
use crate::engine::job::Fingerprint;
use crate::engine::revision::Improvement;
use crate::error::{Result, require_count, require_that};

/// How the particles make a result, which decides what one of them can do to it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Estimator {
    /// A plain mean, which may hang on an event that no particle has met yet.
    Mean,
    /// A weighted mean over walkers and steps.
    TimeAverage,
    /// A sum of steps of one known height, or a place where that sum has some value.
    Staircase,
}

/// A convergence study: what is asked of an experiment.
#[derive(Clone, Copy)]
pub(crate) struct Study {
    pub sampling: Sampling,
    pub form: Form,
    pub step: Step,
    /// The scheme's weak order, or 0 if its steps are exact.
    pub order: u32,
    /// Whether a step that is left open is extrapolated.
    pub extrapolates: bool,
    pub estimator: Estimator,
    /// Whether the particles can differ at all.
    pub is_random: bool,
    pub max_particles: usize,
    pub results: usize,
    /// The leading results, to which a tolerance applies.
    pub judged: usize,
}

impl Study {
    pub(super) fn replicates(&self) -> usize {
        if self.form.is_deterministic() { 1 } else { self.sampling.replicates as usize }
    }

    /// The results that are packed words: the spreads of the judged ones, and one more for a time average.
    pub(super) fn spreads(&self) -> core::ops::Range<usize> {
        match self.estimator {
            _ if !self.sampling.has(Improvement::UnseenMass) => 0..0,
            Estimator::Mean => self.judged..2 * self.judged,
            Estimator::TimeAverage => self.judged..2 * self.judged + 1,
            Estimator::Staircase => 0..0,
        }
    }

    /// The ensembles that a replicate of `samples` is split into, and the particles in each.
    pub(super) fn split(&self, samples: u64) -> (u64, usize) {
        let ensembles = samples.div_ceil(self.max_particles as u64);
        (ensembles, samples.div_ceil(ensembles) as usize)
    }

    /// The most particles that a trial can have.
    pub fn capacity(&self) -> Result<usize> {
        self.sampling.validate()?;
        self.step.validate()?;
        require_count("max_particles", self.max_particles as u64, 16, MAX_PARTICLES as u64)?;
        let has_tolerance = self.sampling.tolerance_asked().is_some();
        if self.form.is_deterministic() {
            let complaint = "needs a randomised form: a deterministic one has no error bar";
            require_that(!has_tolerance, "tolerance", complaint)?;
            let complaint = "must be given in a deterministic form";
            require_that(self.order == 0 || self.step != Step::Auto, "step", complaint)?;
            require_count("samples", self.sampling.first_round(), 1, self.max_particles as u64)?;
        }
        Ok(if has_tolerance {
            self.max_particles
        } else {
            self.split(self.sampling.first_round()).1
        })
    }

    pub fn fingerprint(&self, solver: &str) -> Fingerprint {
        let (usage, step) = self.step.parts();
        let sizes = [self.max_particles, self.results, self.judged].map(|size| size as u64);
        let hash = self.sampling.fingerprint(Fingerprint::default().text(solver));
        hash.words(self.form.words())
            .words(sizes)
            .words([usage, self.order.into()])
            .numbers(&[step])
    }

    pub fn is_extrapolated(&self) -> bool {
        let asked = matches!(self.step, Step::Extrapolated(_));
        self.order > 0 && (asked || (self.step == Step::Auto && self.extrapolates))
    }

    /// What halving the step divides the bias by, at best.
    pub fn fastest(&self) -> f64 {
        if self.is_extrapolated() { 4.0 } else { f64::from(1 << self.order) }
    }
}
