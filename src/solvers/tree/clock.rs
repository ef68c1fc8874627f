//! The clock on which particles branch at a constant rate.
//!
//! It runs fast where the reaction is strong, so that a short pulse does not set the rate for all
//! time. With s = Λ(t), the reaction on this clock is R/Λ′, and nothing else about the trees changes.

use crate::engine::survey::{Partition, Stretch};
use crate::kernels::math::{clamp, max};

/// Where no stretch needs this many times the mean rate, a constant one costs too little more.
const UNEVEN: f64 = 2.0;
/// The least speed over the mean, in case the probes missed where the reaction acts.
const LEAST_SPEED: f64 = 0.125;

/// With no stretches it is time itself. Otherwise it is linear on each, and agrees at both ends.
#[derive(Clone, Copy, Default)]
pub(super) struct BranchingClock<'s>(Partition<'s>);

impl<'s> BranchingClock<'s> {
    pub fn of(timeline: Partition<'s>) -> Self {
        let is_set = timeline.stretches.last().is_some_and(|last| last.branching_clock > 0.0);
        if is_set { Self(timeline) } else { Self::default() }
    }

    /// Turns the strength of the reaction, which each stretch holds in place of its reading of the
    /// clock, into that reading; or into 0 if time itself will do.
    pub fn set(stretches: &mut [Stretch]) {
        let integral = |stretches: &[Stretch], least: f64| {
            let add = |(sum, from), own: &Stretch| {
                (sum + max(own.branching_clock, least) * (own.end - from), own.end)
            };
            let (sum, end) = stretches.iter().fold((0.0, 0.0), add);
            sum / end
        };
        let mean = integral(stretches, 0.0);
        let is_uneven = stretches.iter().any(|own| own.branching_clock > UNEVEN * mean);
        let (least, mut reading, mut from) = (LEAST_SPEED * mean, 0.0, 0.0);
        let mean = integral(stretches, least);
        for own in stretches {
            (reading, from) =
                (reading + max(own.branching_clock, least) / mean * (own.end - from), own.end);
            own.branching_clock = if is_uneven { reading } else { 0.0 };
        }
    }

    pub fn is_uniform(&self) -> bool {
        self.0.is_empty()
    }

    /// The time and the reading at the start of stretch `k`, and the clock's speed there.
    fn line(&self, k: usize) -> [f64; 3] {
        let ([from, to], stretches) = (self.0.bounds(k), self.0.stretches);
        let reading = k.checked_sub(1).map_or(0.0, |before| stretches[before].branching_clock);
        [from, reading, (stretches[k].branching_clock - reading) / (to - from)]
    }

    pub fn reading(&self, t: f64) -> f64 {
        if self.is_uniform() {
            return t;
        }
        let [from, reading, speed] = self.line(self.0.locate(t));
        reading + speed * (t - from)
    }

    /// The time for which a particle that starts at `t` lives, if it lives for `lifetime` on this clock.
    pub fn duration(&self, t: f64, lifetime: f64) -> f64 {
        let (left, stretches) = (self.reading(t) - lifetime, self.0.stretches);
        if left <= 0.0 {
            return t;
        }
        let k = stretches[..stretches.len() - 1].partition_point(|own| own.branching_clock < left);
        let [from, reading, speed] = self.line(k);
        clamp(t - (from + (left - reading) / speed), 0.0, max(t.next_down(), 0.0))
    }

    /// Turns `rates` at the times `t` into rates on this clock.
    pub fn convert_rates(&self, t: &[f64], rates: &mut [f64]) {
        if !self.is_uniform() {
            rates.iter_mut().zip(t).for_each(|(rate, &t)| *rate /= self.line(self.0.locate(t))[2]);
        }
    }
}
