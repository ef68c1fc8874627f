//! Independent ensembles as a job.

use super::spread::{PackedSpread, Scouted};
use crate::engine::estimate::{Estimate, can_spare};
use crate::engine::job::Job;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch::all_within;
use crate::kernels::points::word_at;

/// One ensemble's run.
#[derive(Clone, Copy)]
pub(crate) struct Trial {
    pub particles: usize,
    /// How many times the solver's first step is halved.
    pub level: i32,
    /// Selects the randomisation.
    pub key: u64,
}

/// What a solver does with one ensemble.
pub(crate) trait Experiment: Sync {
    fn stage(&self) -> &'static str;

    /// Writes one ensemble's results to `out`, which arrives zeroed. A step that is too long may
    /// show as an error of the kind `BlowUp` or `InvalidModel`.
    fn run(&self, trial: Trial, scratch: &mut [f64], out: &mut [f64]) -> Result;

    /// The steps of one coordinate that one particle takes at level 0.
    fn work(&self) -> f64;

    /// For plain means: sends out as many scouts as the trial has particles.
    fn scout(
        &self,
        _scouts: Trial,
        _results: &dyn Fn(usize) -> Estimate,
        _found: &mut [Scouted],
        _scratch: &mut [f64],
    ) {
    }

    /// For a time average: the steps that count in it.
    fn counted_steps(&self, _level: i32) -> f64 {
        1.0
    }

    /// For a study without spreads: about how much one particle can change the sum behind a result.
    fn one_particle_effect(&self, _result: usize, _results: &dyn Fn(usize) -> Estimate) -> f64 {
        0.0
    }

    /// Whether the results show that the model falls short of the scheme's order.
    fn has_low_order(&self, _results: &dyn Fn(usize) -> Estimate) -> bool {
        false
    }

    /// The least bias that the step leaves in the first result, whatever other steps show.
    fn hidden_bias(&self, _results: &dyn Fn(usize) -> Estimate) -> f64 {
        0.0
    }

    /// Where particles interact: the bias that their number leaves, over the change from an eighth
    /// as many.
    fn population_bias(&self, _particles: usize) -> f64 {
        0.0
    }

    /// Looks at a round's results, and says whether it has changed its plan, which voids them.
    fn revise_plan(&mut self, _results: &dyn Fn(usize) -> Estimate) -> bool {
        false
    }
}

/// A round's totals, or one task's output with a single replicate.
pub(super) struct Totals<'t> {
    /// The trials in which a tentative step failed.
    pub failures: &'t mut f64,
    /// For each result in turn, its value in each replicate.
    pub values: &'t mut [f64],
}

impl<'t> Totals<'t> {
    pub fn len(results: usize, replicates: usize) -> usize {
        results.saturating_mul(replicates).saturating_add(1)
    }

    pub fn replicates_of(words: &[f64], result: usize, replicates: usize) -> &[f64] {
        &words[1 + result * replicates..][..replicates]
    }

    pub fn of(words: &'t mut [f64]) -> Self {
        let (failures, values) = words.split_at_mut(1);
        Self { failures: &mut failures[0], values }
    }
}

/// Every replicate at one level.
pub(super) struct Round<'a> {
    pub experiment: &'a dyn Experiment,
    pub trial: Trial,
    pub replicates: usize,
    /// Ensembles in each replicate.
    pub ensembles: u64,
    pub results: usize,
    /// The results that are [`PackedSpread`]s.
    pub spreads: core::ops::Range<usize>,
    /// How many results are extrapolated from twice the step, and the share of their change to add.
    pub extrapolation: (usize, f64),
    /// Whether a step that is too long is counted, and not an error.
    pub is_tentative: bool,
}

impl Round<'_> {
    fn attempt(&self, task: u64, scratch: &mut [f64], out: &mut [f64]) -> Result {
        let (coarse, scratch) = scratch.split_at_mut(self.results);
        let trial = |level: i32, part: u64| {
            let words = [self.trial.particles as u64, level as u64, part, task];
            Trial { level, key: words.into_iter().fold(self.trial.key, word_at), ..self.trial }
        };
        self.experiment.run(trial(self.trial.level, 0), scratch, out)?;
        if let (count @ 1.., share) = self.extrapolation {
            coarse.fill(0.0);
            self.experiment.run(trial(self.trial.level - 1, 1), scratch, coarse)?;
            out[..count]
                .iter_mut()
                .zip(coarse)
                .for_each(|(fine, coarse)| *fine += share * (*fine - *coarse));
        }
        if all_within(out, -1e150, 1e150) {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::BlowUp, "a result", "overflows"))
        }
    }
}

impl Job for Round<'_> {
    fn stage(&self) -> &'static str {
        self.experiment.stage()
    }

    fn tasks(&self) -> u64 {
        self.replicates as u64 * self.ensembles
    }

    fn output_len(&self) -> usize {
        Totals::len(self.results, 1)
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let Totals { failures, values } = Totals::of(output);
        match self.attempt(task, scratch, values).map_err(|error| (error.kind(), error)) {
            Err((ErrorKind::BlowUp | ErrorKind::InvalidModel, _)) if self.is_tentative => {
                values.fill(0.0);
                *failures = 1.0;
                Ok(())
            }
            outcome => outcome.map_err(|(_, error)| error),
        }
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let (totals, (failures, values)) =
            (Totals::of(totals), output.split_first().unwrap_or((&0.0, &[])));
        *totals.failures += failures;
        let own =
            totals.values[(task / self.ensembles) as usize..].iter_mut().step_by(self.replicates);
        let ensembles = self.ensembles as f64;
        for (result, (total, &value)) in own.zip(values).enumerate() {
            *total = if self.spreads.contains(&result) && !total.is_nan() {
                PackedSpread(*total).joined(PackedSpread(value), 1.0 / ensembles).0
            } else {
                *total + value / ensembles
            };
        }
        Ok(())
    }

    fn abandon(&self, task: u64, totals: &mut [f64]) -> bool {
        let (replicate, values) = ((task / self.ensembles) as usize, Totals::of(totals).values);
        let spare = can_spare(&values[..self.replicates], replicate);
        if spare {
            values[replicate..]
                .iter_mut()
                .step_by(self.replicates)
                .for_each(|total| *total = f64::NAN);
        }
        spare
    }
}
