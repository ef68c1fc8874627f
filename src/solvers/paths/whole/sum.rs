//! The sum over the levels, with its standard error and its bias.

use core::f64::consts::FRAC_1_SQRT_2;

use bytemuck::Zeroable;

use super::WholePaths;
use super::ledger::{BASE, CHANGES, Ledger};
use super::round::Tally;
use crate::engine::ensemble::{ConvergenceTable, HALF_ORDER_RATIO, Step, ratio_of_given_step};
use crate::engine::estimate::Estimate;
use crate::engine::estimate::evidence::ROUNDING;
use crate::engine::motion::Singularities;
use crate::kernels::math::{clamp, max, sqrt};

/// A change is clear of its noise at this many standard errors.
pub(super) const CLEAR: f64 = 2.0;
/// The share by which a change may miss what the scheme's order foretells from the next, and still show it.
const LEEWAY: f64 = 0.3;

/// The result is the mean at the base level, plus the changes from there to the top. Changes below the
/// base serve only to show the bias.
pub(super) struct Levels<'a, 'w> {
    pub solver: &'a WholePaths<'a>,
    pub ledger: Ledger<'a, 'w>,
    /// The coarsest that has not failed.
    pub coarsest: i32,
    pub top: i32,
    /// The share of the last change that Richardson's extrapolation adds once more, or 0.
    pub extrapolation: f64,
}

impl<'a, 'w> Levels<'a, 'w> {
    pub fn new(solver: &'a WholePaths<'a>, ledger: Ledger<'a, 'w>, coarsest: i32) -> Self {
        let extrapolation = if solver.study.is_extrapolated() {
            1.0 / (f64::from(1 << solver.study.order) - 1.0)
        } else {
            0.0
        };
        Self { solver, ledger, coarsest, top: coarsest, extrapolation }
    }

    pub fn base(&self) -> i32 {
        self.ledger.accounts[BASE].stratum.level
    }

    /// The account of the change that leads to a level.
    pub fn change(&self, level: i32) -> usize {
        CHANGES + (level - self.coarsest - 1) as usize
    }

    /// The account with the finest paths of the result.
    pub fn finest(&self) -> usize {
        if self.top > self.base() { self.change(self.top) } else { BASE }
    }

    pub fn results(&self) -> core::ops::Range<usize> {
        0..self.solver.study.judged
    }

    /// The accounts that make up the result, each with its weight.
    pub fn terms(&self) -> impl Iterator<Item = (usize, f64)> {
        let weight = |level: i32| {
            f64::from(level > self.base()) + f64::from(level == self.top) * self.extrapolation
        };
        let changes =
            (self.coarsest + 1..=self.top).map(move |level| (self.change(level), weight(level)));
        core::iter::once((BASE, 1.0)).chain(changes.filter(|&(_, weight)| weight > 0.0))
    }

    /// The mean of the sum in this `place` of an account. An observable's standard error allows for what
    /// the paths may have missed.
    pub fn mean(&self, account: usize, place: usize) -> Estimate {
        if !self.results().contains(&place) {
            return self.ledger.estimate(account, place);
        }
        let mut evidence = self.ledger.evidence(account, place);
        if evidence.spread.farthest == 0.0 && self.paths_differ(account) {
            // Two levels' paths differ, though the observable has not yet shown it. So it moves by jumps.
            evidence.jump = self.ledger.evidence(BASE, place).jump;
        }
        Estimate { stderr: evidence.sampled_error(), ..evidence.estimate }
    }

    pub fn worst_error(&self, account: usize) -> f64 {
        self.results().map(|result| self.mean(account, result).stderr).fold(0.0, max)
    }

    pub fn combine(&self, terms: impl Iterator<Item = (usize, f64)>, place: usize) -> Estimate {
        let mut total = Estimate { replicates: u32::MAX, ..Estimate::default() };
        for (account, weight) in terms {
            let Estimate { value, stderr, replicates, .. } = self.mean(account, place);
            total.value += weight * value;
            total.stderr += (weight * stderr) * (weight * stderr);
            total.replicates = total.replicates.min(replicates);
        }
        Estimate { stderr: sqrt(total.stderr), ..total }
    }

    /// The estimate of the sum in this place, without its bias.
    pub fn sum(&self, place: usize) -> Estimate {
        self.combine(self.terms(), place)
    }

    /// The same in full, once the run is over.
    pub fn result(&self, place: usize) -> Estimate {
        let mut estimate = self.sum(place);
        estimate.stderr = self.ledger.errors.get(place).copied().unwrap_or(estimate.stderr);
        estimate.bias.stepping = self.bias(place);
        estimate
    }

    /// The accounts and the weights of what a result with this `extrapolation` gained from a level.
    pub fn gain_terms(&self, level: i32, extrapolation: f64) -> impl Iterator<Item = (usize, f64)> {
        let earlier = (extrapolation > 0.0).then(|| (self.change(level - 1), -extrapolation));
        core::iter::once((self.change(level), 1.0 + extrapolation)).chain(earlier)
    }

    fn gain(&self, level: i32, place: usize) -> Estimate {
        self.combine(self.gain_terms(level, self.extrapolation), place)
    }

    pub fn has_low_order(&self) -> bool {
        self.ledger.tally(self.finest(), Tally::Singular) > Singularities::OFTEN
    }

    /// Whether an account's coarse and fine paths differ by more than rounding.
    pub fn paths_differ(&self, account: usize) -> bool {
        self.ledger.tally(account, Tally::Gap) > sqrt(ROUNDING)
    }

    /// Whether the last two changes fall by this `ratio`, in every result that has clear ones and in
    /// at least one.
    pub fn shows_ratio(&self, ratio: f64) -> bool {
        let mut is_shown = false;
        for result in self.results() {
            let [before, last] =
                [self.top - 1, self.top].map(|level| self.mean(self.change(level), result));
            let noise =
                sqrt(before.stderr * before.stderr + ratio * ratio * last.stderr * last.stderr);
            if (before.value - ratio * last.value).abs()
                > LEEWAY * before.value.abs() + CLEAR * noise
            {
                return false;
            }
            is_shown |= before.value.abs() > CLEAR * noise / sqrt(ratio);
        }
        is_shown
    }

    /// The bias of the sum in this place.
    pub fn bias(&self, place: usize) -> f64 {
        let study = &self.solver.study;
        if self.solver.is_open() {
            return if self.extrapolation > 0.0 {
                self.extrapolated_bias(place)
            } else {
                self.fitted_bias(place)
            };
        } else if study.order == 0 || matches!(study.step, Step::Unchecked(_)) {
            return 0.0;
        }
        let is_finer = self.ledger.accounts[self.change(0)].stratum.level > 0;
        let ratio = ratio_of_given_step(study.fastest(), self.has_low_order());
        self.gain(0, place).value.abs() * if is_finer { ratio } else { 1.0 } / (ratio - 1.0)
    }

    /// By the fit that ensembles use, through the results of the last levels.
    fn fitted_bias(&self, place: usize) -> f64 {
        let (levels, mut table) =
            ((self.coarsest + 1).max(self.top - 2)..=self.top, ConvergenceTable::zeroed());
        let change = |level: i32| self.ledger.estimate(self.change(level), place);
        let mut value =
            self.sum(place).value - levels.clone().map(|level| change(level).value).sum::<f64>();
        for change in levels.map(change) {
            table.push(value, change.stderr);
            value += change.value;
        }
        table.push(value, 0.0);
        let fitted = table.bias(if self.has_low_order() {
            HALF_ORDER_RATIO
        } else {
            self.solver.study.fastest()
        });
        // Noisy changes can fit a small bias by chance. A change is like the difference of two results.
        max(fitted, FRAC_1_SQRT_2 * self.mean(self.change(self.top), place).stderr)
    }

    /// What extrapolation leaves falls faster than what it took away. It is taken to fall only as fast,
    /// and more slowly if its last two gains say so.
    fn extrapolated_bias(&self, place: usize) -> f64 {
        let (fastest, last) = (1.0 + 1.0 / self.extrapolation, self.gain(self.top, place));
        let size = sqrt(last.value * last.value + last.stderr * last.stderr);
        if self.top - 2 == self.coarsest {
            return size / (0.5 * fastest - 1.0).max(HALF_ORDER_RATIO - 1.0);
        }
        let before = self.gain(self.top - 1, place);
        let [least, most] =
            [-1.0, 1.0].map(|side| before.value.abs() + side * CLEAR * before.stderr);
        let ratio = most / max(last.value.abs() - CLEAR * last.stderr, f64::MIN_POSITIVE);
        // A gain can vanish by accident, but none falls by more than two orders beyond the scheme's.
        max(size, least / (4.0 * fastest)) / (clamp(ratio, HALF_ORDER_RATIO, fastest) - 1.0)
    }
}
