//! What a sample may have missed, and what that adds to its standard error. Every solver and the
//! integrals judge their results here.
//!
//! The scatter between replicates tells only of what the sample has met. Three things show more:
//!
//! - **One sample that carries much of the variance.** Then the result rests on a handful of events,
//!   whose count is Poisson's. As Agresti and Coull do for a proportion, two more are allowed for.
//!   Under a Pareto tail of shape ξ that share falls as N^(2ξ − 1), so one that stays large while N
//!   grows shows an infinite variance.
//! - **A jump in what is sampled.** A net puts one point in each stratum, so a replicate has one of
//!   two values, and nearly all may have the same. Again two of the rarer kind are allowed for.
//! - **Scouts**, which are samples with wider noise and their likelihood weights. Those with values
//!   far outside the sample's own range measure the part of the mean that it lacks.

use core::f64::consts::FRAC_1_SQRT_2;

use super::{Estimate, Sampling, WarningKind, Warnings};
use crate::kernels::math::{clamp, exp, inverse_normal, ln, max, min, sqrt};
use crate::kernels::points::{open_unit, word_at};

/// Values that differ by less than this share of their size differ by rounding alone.
pub(crate) const ROUNDING: f64 = 1e-14;
/// Σv² − n·mean² has lost all its digits when it is below this share of Σv².
pub(crate) const CANCELLATION: f64 = 1e-12;
/// One sample's share of the squared deviations at which the sample is too thin to trust.
pub(crate) const THIN_SHARE: f64 = 0.1;
/// The share that draws a warning is this over √N. Harmless tails, such as a lognormal's with
/// σ = 1, reach it in under 1% of samples.
const HEAVY_SHARE_TIMES_ROOT: f64 = 32.0;
/// The outcomes of the rarer kind that are allowed for.
const UNSEEN_OUTCOMES: f64 = 2.0;
/// An event that n samples all miss has a chance below 3/n, with 95% confidence.
const RULE_OF_THREE: f64 = 3.0;
/// The samples after which a result that never differs is believed.
const ENOUGH_TO_AGREE: f64 = (1 << 20) as f64;
/// The steps, a few seconds' worth, that a run may spend on a doubt before it warns instead.
pub(crate) const SEARCH_WORK: f64 = 2e8;
/// The least that a sample is counted to cost in that, in steps.
const LEAST_WORK: f64 = 8.0;
/// What the samples are multiplied by in each round of such a search.
pub(crate) const SEARCH_GROWTH: u64 = 8;
/// The times that a rare event must be met for its standard error to mean something.
const ENOUGH_EVENTS: f64 = 16.0;
/// A scout counts as unseen if it lies this many times as far out as any sample. Tails that do no
/// harm have next to no mass there.
const BEYOND: f64 = 2.0;
/// Scouts are one in this many of the samples, and from the first of these numbers to the second.
const SAMPLES_PER_SCOUT: f64 = 8.0;
const SCOUTS: [usize; 2] = [32, 1024];
/// Points come no nearer than this to a face of the cube.
const CLOSEST: f64 = 0.5 * f64::EPSILON;

/// The samples until a result that has never differed is believed.
pub(crate) fn samples_to_agree(tolerance: f64) -> f64 {
    min(RULE_OF_THREE / tolerance, ENOUGH_TO_AGREE)
}

/// The standard error to report from a run that stopped because it was under the tolerance.
///
/// One from R replicates is itself uncertain, by 1/√(2R − 2) of its size. Near the tolerance, the runs that
/// stop are those in which it fell low, so it is raised by that much.
pub(crate) fn after_stopping(stderr: f64, sampling: &Sampling) -> f64 {
    match sampling.tolerance_asked() {
        Some(tolerance) if (0.5 * tolerance..tolerance).contains(&stderr) => {
            min(stderr * (1.0 + 1.0 / sqrt(2.0 * f64::from(sampling.replicates - 1))), tolerance)
        }
        _ => stderr,
    }
}

/// How the single samples behind a result lie about their mean.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spread {
    pub samples: f64,
    /// The sum of their squared distances from the mean.
    pub deviations: f64,
    /// The largest distance of one from the mean.
    pub farthest: f64,
}

impl Spread {
    /// From the sum of their `squares`, and the least and the greatest.
    pub fn new(samples: f64, mean: f64, squares: f64, [least, most]: [f64; 2]) -> Self {
        let deviations = squares - samples * mean * mean;
        let deviations = if deviations > CANCELLATION * squares { deviations } else { 0.0 };
        Self {
            samples,
            deviations,
            farthest: if least < most { max(most - mean, mean - least) } else { 0.0 },
        }
    }

    /// The largest share of the squared deviations that one sample has.
    pub fn largest_share(&self) -> f64 {
        let share = self.farthest * self.farthest / self.deviations;
        if self.deviations > 0.0 { clamp(share, 0.0, 1.0) } else { 0.0 }
    }

    /// The jump to allow for in an observable of which nothing is known. With this size, the allowance is one
    /// standard deviation over N.
    pub fn unknown_jump(&self) -> f64 {
        sqrt(0.5 * self.deviations / self.samples)
    }

    /// The fewest samples that are not thin.
    pub fn samples_to_trust(&self) -> f64 {
        self.samples * self.largest_share() / THIN_SHARE
    }
}

/// How scouts are drawn: each of `dimension` standard normals is multiplied by `factor`.
#[derive(Clone, Copy)]
pub(crate) struct Widening {
    pub factor: f64,
    dimension: f64,
}

impl Widening {
    /// On a line, one scout in 17 passes the 4.75 deviations of a one-in-a-million event. In more
    /// dimensions so wide a noise would leave no scout with any weight.
    pub fn new(dimension: usize) -> Self {
        let dimension = dimension.max(1) as f64;
        Self { factor: 1.0 + 1.5 / sqrt(dimension), dimension }
    }

    /// The variance of the random drift that widens Brownian motion so at time 1.
    pub fn drift_variance(&self) -> f64 {
        self.factor * self.factor - 1.0
    }

    /// The likelihood weight of a scout whose Brownian motion has this squared norm at `time`. Plain
    /// normals are that motion at time 1.
    pub fn weight(&self, squared_norm: f64, time: f64) -> f64 {
        let growth = 1.0 + self.drift_variance() * time;
        exp(0.5 * (self.dimension * ln(growth) - self.drift_variance() * squared_norm / growth))
    }
}

/// Coordinate `k` of the normals of scout `i` out of `count`. The first one is stratified.
pub(crate) fn stratified_normal(key: u64, [i, count]: [usize; 2], k: usize) -> f64 {
    let uniform = open_unit(word_at(word_at(key, i as u64), k as u64));
    inverse_normal(if k == 0 {
        clamp((i as f64 + uniform) / count as f64, CLOSEST, 1.0 - CLOSEST)
    } else {
        uniform
    })
}

/// The uniform that corresponds to a normal.
pub(crate) fn uniform_of(normal: f64) -> f64 {
    clamp(0.5 * libm::erfc(-normal * FRAC_1_SQRT_2), CLOSEST, 1.0 - CLOSEST)
}

/// The scouts to send out beside this many samples. A very small sample gets none.
pub(crate) fn scouts_for(samples: f64) -> usize {
    let count = ((samples / SAMPLES_PER_SCOUT) as usize).min(SCOUTS[1]);
    if count < SCOUTS[0] { 0 } else { count }
}

/// What scouts have found beyond the sample's range.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Unseen {
    /// The mean size of the deviations there, times their probability.
    pub mass: f64,
    pub probability: f64,
}

impl Unseen {
    /// Adds a scout, whose `weight` is over their number, to a result with this `mean` and
    /// `farthest` sample. A value that is not finite tells nothing.
    pub fn add(&mut self, [mean, farthest]: [f64; 2], value: f64, weight: f64) {
        let deviation = (value - mean).abs();
        if deviation > BEYOND * farthest + ROUNDING * mean.abs() && deviation.is_finite() {
            self.mass += weight * deviation;
            self.probability += weight;
        }
    }
}

/// All that is known of one result, besides the scatter between its replicates.
#[derive(Clone, Copy, Default)]
pub(crate) struct Evidence {
    /// The mean and the standard error of the replicates.
    pub estimate: Estimate,
    pub spread: Spread,
    /// The size of a jump that what is sampled is known to have.
    pub jump: f64,
    /// How far apart samples are known to be able to lie.
    pub width: f64,
    /// Whether they can lie no farther apart than that, so that there is no tail to fear.
    pub is_bounded: bool,
    pub unseen: Unseen,
}

impl Evidence {
    fn is_constant(&self) -> bool {
        self.spread.farthest <= ROUNDING * self.estimate.value.abs()
    }

    fn is_thin(&self) -> bool {
        self.spread.largest_share() > THIN_SHARE
    }

    /// The standard error that more samples would lower.
    pub fn sampled_error(&self) -> f64 {
        let Estimate { value, stderr, .. } = self.estimate;
        // Without a width, replicates that agree to rounding may just be that accurate.
        let rounding = if self.width > 0.0 { ROUNDING * value.abs() } else { 0.0 };
        let is_doubtful = self.is_thin() || stderr <= rounding;
        let outcome = if is_doubtful {
            max(self.jump, max(self.width, self.spread.farthest))
        } else {
            self.jump
        };
        let one_more = outcome / self.spread.samples;
        sqrt(stderr * stderr + UNSEEN_OUTCOMES * one_more * one_more)
    }

    /// The standard error to report for a result that may be random. It is never 0.
    pub fn final_error(&self, sampling: &Sampling) -> f64 {
        let error = max(after_stopping(self.sampled_error(), sampling), self.unseen.mass);
        if !self.is_constant() || self.width > 0.0 {
            return error;
        }
        // Nothing gives a scale, so take that of an event which is counted as 0 or 1.
        let scale = if self.estimate.value == 0.0 { 1.0 } else { self.estimate.value.abs() };
        max(error, min(scale / self.spread.samples, sampling.tolerance_asked().unwrap_or(f64::MAX)))
    }

    /// Whether a run that has met its tolerance should still take [`SEARCH_GROWTH`] times the
    /// samples, each of which costs this `work`.
    pub fn calls_for_search(&self, tolerance: f64, work: f64) -> bool {
        let (Unseen { mass, probability }, samples) = (self.unseen, self.spread.samples);
        let can_afford = |samples: f64| samples * max(work, LEAST_WORK) <= SEARCH_WORK;
        let can_grow = can_afford(SEARCH_GROWTH as f64 * samples);
        if mass > tolerance {
            let events = max(ENOUGH_EVENTS, (mass / tolerance) * (mass / tolerance));
            return can_grow && can_afford(events / probability);
        }
        let is_unproven = self.is_constant() && samples < samples_to_agree(tolerance);
        can_grow && !self.is_bounded && (is_unproven || self.is_thin())
    }

    /// Warns if scouts have found more than the error that was asked for, or else was reached.
    pub fn warn_of_unseen(
        &self,
        sampling: &Sampling,
        result: Option<usize>,
        warnings: &mut Warnings,
    ) {
        if self.unseen.mass > sampling.tolerance_asked().unwrap_or(BEYOND * self.sampled_error()) {
            warnings.raise(WarningKind::MissedMass, result, self.unseen.mass);
        }
    }

    /// Warns if the result rests on one sample, or on none.
    pub fn warn_of_sample(&self, result: Option<usize>, warnings: &mut Warnings) {
        let (share, samples) = (self.spread.largest_share(), self.spread.samples);
        if self.is_bounded {
            return;
        }
        if self.is_constant() && self.estimate.value == 0.0 {
            warnings.raise(WarningKind::NeverVaried, result, samples);
        } else if share > max(THIN_SHARE, HEAVY_SHARE_TIMES_ROOT / sqrt(samples)) {
            warnings.raise(WarningKind::HeavyTail, result, 100.0 * share);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scouts_weigh_a_normal_tail_right() {
        let (widening, mut unseen) = (Widening::new(1), Unseen::default());
        for i in 0..4096 {
            let z = widening.factor * inverse_normal((f64::from(i) + 0.5) / 4096.0);
            unseen.add([0.0, 2.0], z, widening.weight(z * z, 1.0) / 4096.0);
        }
        // P(|Z| > 4), and E(|Z|; |Z| > 4) = 2φ(4).
        assert!((unseen.probability / 6.334e-5 - 1.0).abs() < 0.02);
        assert!((unseen.mass / 2.677e-4 - 1.0).abs() < 0.02);
    }
}
