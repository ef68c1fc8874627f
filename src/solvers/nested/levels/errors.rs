//! What the levels of one point have shown: their sum, its errors and the doubts about it.

use super::{LEAST_LEVELS, Levels, OUTER_LEVELS, SETTLED_FALL, SURE};
use crate::engine::estimate::evidence::{Evidence, ROUNDING, Spread, after_stopping};
use crate::engine::estimate::{Estimate, WarningKind, Warnings};
use crate::engine::motion::Singularities;
use crate::kernels::math::{max, sqrt};
use crate::solvers::nested::reaction::reads_x;
use crate::solvers::nested::round::{LEVELS, Row, Tally};
use crate::solvers::tree::bias::Changes;

/// For a smooth reaction the variance comes to fall by this factor with each level. A few samples of a
/// heavy tail mostly read lower, so no faster fall is believed.
const VARIANCE_FALL: f64 = 9.0;
/// Samples that scatter by less than this share of the tolerance cannot matter.
const NEGLIGIBLE: f64 = 1e-3;
/// The least factor by which the means are taken to fall with each level.
const SLOWEST_FALL: f64 = 1.25;

impl Levels<'_> {
    /// The variance of one sample of a level.
    pub(super) fn scatter(&self, level: usize) -> f64 {
        let spread = self.evidence(level).spread;
        spread.deviations / (spread.samples - 1.0)
    }

    /// Whether the variance of `level` has fallen by this factor from that of two levels before.
    pub(super) fn has_fallen(&self, level: usize, factor: f64, tolerance: f64) -> bool {
        let negligible = max(NEGLIGIBLE * tolerance, ROUNDING * self.mean(0).value.abs());
        self.scatter(level)
            <= max(self.scatter(level.saturating_sub(2)) / factor, negligible * negligible)
    }

    fn mean(&self, level: usize) -> Estimate {
        Estimate::from_replicates(
            self.totals.sums(level, Row::Value).iter().map(|sum| sum / self.samples[level] as f64),
        )
    }

    pub(super) fn evidence(&self, level: usize) -> Evidence {
        let (estimate, Tally { squares, least, most, unseen, .. }) =
            (self.mean(level), self.totals.tally(level));
        let samples = self.samples[level] as f64 * f64::from(estimate.replicates);
        let jump = if level == 0 { self.jump * self.control.growth } else { 0.0 };
        Evidence {
            estimate,
            spread: Spread::new(samples, estimate.value, squares, [least, most]),
            jump,
            unseen,
            ..Evidence::default()
        }
    }

    /// Those of the levels' means.
    pub(super) fn variances(&self) -> [f64; LEVELS] {
        let (mut variances, mut scatter) = ([0.0; LEVELS], 0.0);
        for (level, variance) in variances.iter_mut().enumerate().take(self.depth + 1) {
            let (evidence, least) = (
                self.evidence(level),
                if level > OUTER_LEVELS { scatter / VARIANCE_FALL } else { 0.0 },
            );
            let error = evidence.sampled_error();
            (*variance, scatter) = (
                max(error * error, least / evidence.spread.samples),
                max(self.scatter(level), least),
            );
        }
        variances
    }

    pub(super) fn sampled_error(&self) -> f64 {
        sqrt(self.variances().iter().sum())
    }

    /// What the levels that are left out may add, if their means go on to halve. Three are read, since one
    /// or two may be small by chance. Each is first lowered by so many of its standard errors.
    pub(super) fn truncation_bias(&self, errors: f64) -> f64 {
        let last = (1..=self.depth).rev().zip([1.0, 0.5, 0.25]).map(|(level, share)| {
            let Estimate { value, stderr, .. } = self.mean(level);
            share * (value.abs() - errors * stderr)
        });
        // Means that are seen to fall more slowly leave more behind.
        let (Estimate { value, stderr, .. }, earlier) =
            (self.mean(self.depth), self.mean(self.depth.saturating_sub(2).max(1)));
        let fall = sqrt(
            (earlier.value.abs() + SURE * earlier.stderr) / max(value.abs() - SURE * stderr, 0.0),
        );
        last.fold(0.0, max)
            / if fall < 2.0 && self.depth >= LEAST_LEVELS {
                max(fall, SLOWEST_FALL) - 1.0
            } else {
                1.0
            }
    }

    pub(super) fn changes(&self) -> Changes {
        let change = |row: Row| {
            let piloted = || (0..LEVELS).filter(|&level| self.pilot[level] > 0);
            let sum = |replicate: usize| {
                piloted()
                    .map(|level| self.totals.sums(level, row)[replicate] / self.pilot[level] as f64)
                    .sum()
            };
            Estimate::from_replicates((0..self.setup.sampling.replicates as usize).map(sum))
        };
        let is_singular = self.totals.tally(0).singular > Singularities::OFTEN * self.pilot_paths();
        Changes {
            fine: change(Row::FineChange),
            coarse: change(Row::CoarseChange),
            has_low_order: self.setup.motion.mobility.jumps || is_singular,
        }
    }

    fn pilot_paths(&self) -> f64 {
        self.pilot[0] as f64 * f64::from(self.setup.sampling.replicates)
    }

    pub(super) fn stepping_bias(&self) -> f64 {
        if self.is_stepped() { self.changes().bias_after(self.halvings) } else { 0.0 }
    }

    /// Whether the place at which an outer level's path ends can matter.
    pub(super) fn reads_place(&self, level: usize) -> bool {
        let pde = self.setup.motion.pde;
        !pde.diffusion.is_zero() && if level == 0 { pde.initial.on_x() } else { reads_x(pde) }
    }

    /// The sum of the levels, as the evidence for one result.
    fn whole(&self) -> Evidence {
        let mut whole = Evidence { estimate: self.mean(0), ..Evidence::default() };
        (whole.estimate.value, whole.estimate.stderr) = (0.0, self.sampled_error());
        for Evidence { estimate, spread, unseen, .. } in
            (0..=self.depth).map(|level| self.evidence(level))
        {
            whole.estimate.value += estimate.value;
            whole.spread.samples += spread.samples;
            whole.spread.farthest = max(whole.spread.farthest, spread.farthest);
            whole.unseen.mass += unseen.mass;
        }
        whole
    }

    fn is_random(&self) -> bool {
        (0..OUTER_LEVELS).any(|level| self.reads_place(level))
    }

    pub fn estimate(&self) -> Estimate {
        let (whole, sampling) = (self.whole(), self.setup.sampling);
        let mut estimate = whole.estimate;
        estimate.stderr = if self.is_random() {
            whole.final_error(sampling)
        } else {
            after_stopping(estimate.stderr, sampling)
        };
        (estimate.bias.pruning, estimate.bias.stepping) =
            (self.truncation_bias(0.0), self.stepping_bias());
        estimate
    }

    /// Adds the doubts about this point, which is number `result`.
    pub fn warn(&self, result: Option<usize>, warnings: &mut Warnings) {
        let (whole, sampling) = (self.whole(), self.setup.sampling);
        if self.is_random() {
            whole.warn_of_unseen(sampling, result, warnings);
            whole.warn_of_sample(result, warnings);
        }
        for mut evidence in (0..=self.depth)
            .map(|level| self.evidence(level))
            .filter(|own| own.spread.deviations > 0.0)
        {
            // What counts is one sample's share of the whole variance, and not of its level's.
            let scaled = whole.estimate.stderr * evidence.spread.samples;
            evidence.spread.deviations = max(evidence.spread.deviations, scaled * scaled);
            evidence.warn_of_sample(result, warnings);
        }
        let scale = sampling.tolerance_asked().unwrap_or(whole.estimate.stderr);
        let fall = if sampling.tolerance_asked().is_some() && !self.is_fixed[0] {
            SETTLED_FALL
        } else {
            1.0
        };
        if self.depth >= LEAST_LEVELS && !self.has_fallen(self.depth, fall, scale) {
            warnings.raise(WarningKind::UnsettledLevels, result, self.control.strength);
        }
        if self.is_stepped() {
            let undefined =
                self.totals.tally(0).undefined / (self.pilot_paths() * self.setup.steps(self.step));
            self.search().warn(&self.changes(), self.halvings, undefined, result, warnings);
        }
    }
}
