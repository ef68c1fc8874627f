//! A survey of a model along time or along a line, before any step or grid is chosen.
//!
//! Nested steps share their nodes. So a pulse between the nodes, a period that divides the step, or
//! a jump that two steps round alike would all pass for convergence. The survey reads the model at
//! some thousands of irregular places instead, and cuts the axis into stretches on each of which it
//! is a polynomial of low degree. Steps then land on the ends of the stretches, and read the model
//! from just inside them.
//!
//! `signal` folds the model's terms into one function, `fit` cuts that into stretches, and `corners`
//! tells jumps from kinks.

mod corners;
mod fit;
mod signal;

pub(crate) use signal::{Axis, Signal, Surveyed};

use crate::error::{Result, require, require_count};
use crate::kernels::math::{ceil_count, max, min};

/// The most stretches. One holds about two periods of an oscillation.
const MAX_STRETCHES: usize = 512;
/// The most breaks that a caller may declare, which leaves as many stretches for the survey.
pub(crate) const MAX_BREAKS: usize = MAX_STRETCHES / 2;
/// The irregular places at which a model is read, so that any pulse of twice their spacing is seen.
pub(crate) const SAMPLES: usize = 4096;

pub(crate) fn require_breaks(breaks: &[f64]) -> Result {
    require_count("the number of breaks", breaks.len() as u64, 0, MAX_BREAKS as u64)?;
    let complaint = "must be finite and not negative, not {}";
    breaks.iter().try_for_each(|&t| require((0.0..=f64::MAX).contains(&t), "breaks", complaint, t))
}

/// A part of the axis on which the model is smooth.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stretch {
    pub end: f64,
    /// For trees: the time at `end` on the clock by which they branch at a constant rate.
    pub branching_clock: f64,
    /// The fewest steps that follow the model across it.
    pub steps: u32,
    /// Whether the model jumps at `end`.
    pub is_break: bool,
}

impl Stretch {
    /// The steps with which a sequence of halvings may begin, if it is of the second order. That is over two in
    /// a period, where the trapezoidal rule's error already falls at its order.
    pub fn coarsest_steps(&self) -> u32 {
        self.steps.div_ceil(2)
    }
}

/// Calls `body` with room for the stretches, which is on the stack only if it `is_needed`.
pub(crate) fn with_room<T>(is_needed: bool, body: impl FnOnce(&mut [Stretch]) -> T) -> T {
    #[inline(never)]
    fn lend<T>(body: impl FnOnce(&mut [Stretch]) -> T) -> T {
        body(&mut [Stretch::default(); MAX_STRETCHES])
    }
    if is_needed { lend(body) } else { body(&mut []) }
}

/// An interval, cut into stretches. The default has none, and stands for a model without structure.
#[derive(Clone, Copy, Default)]
pub(crate) struct Partition<'s> {
    pub start: f64,
    pub stretches: &'s [Stretch],
    /// How far inside a stretch the model must be read, to be clear of a jump at its end.
    pub margin: f64,
    /// Whether the model jumps at the very start or end of the interval, as `t > 0` does.
    pub jumps_at_ends: bool,
    /// Where the stretches ran out, if they did.
    pub unresolved_from: Option<f64>,
}

impl<'s> Partition<'s> {
    /// Surveys `signal` over `range` at `samples` places. The `declared` breaks may be in any order.
    pub fn survey(
        signal: &mut Signal<'_>,
        range: [f64; 2],
        (declared, samples): (&[f64], usize),
        room: &'s mut [Stretch],
    ) -> Result<Self> {
        let (outline, len) = Self::survey_into(signal, range, (declared, samples), room)?;
        Ok(Self { stretches: &room[..len], ..outline })
    }

    /// As [`survey`](Self::survey), but the stretches are left in `room`, and their number returned.
    pub fn survey_into(
        signal: &mut Signal<'_>,
        range: [f64; 2],
        (declared, samples): (&[f64], usize),
        room: &mut [Stretch],
    ) -> Result<(Partition<'static>, usize)> {
        fit::Fitter::new(signal, range, samples)?.cut(declared, room)
    }

    pub fn is_empty(&self) -> bool {
        self.stretches.is_empty()
    }

    pub fn end(&self) -> f64 {
        self.stretches.last().map_or(self.start, |last| last.end)
    }

    /// Where stretch `k` starts and ends.
    pub fn bounds(&self, k: usize) -> [f64; 2] {
        [
            k.checked_sub(1).map_or(self.start, |before| self.stretches[before].end),
            self.stretches[k].end,
        ]
    }

    /// Each stretch with its bounds.
    pub fn iter(self) -> impl Iterator<Item = ([f64; 2], &'s Stretch)> + Clone {
        self.stretches.iter().enumerate().map(move |(k, stretch)| (self.bounds(k), stretch))
    }

    /// The stretch that holds `place`, or the nearest one. An end belongs to the stretch before it.
    pub fn locate(&self, place: f64) -> usize {
        self.stretches[..self.stretches.len() - 1].partition_point(|stretch| stretch.end < place)
    }

    pub fn has_breaks(&self) -> bool {
        self.stretches.iter().any(|stretch| stretch.is_break)
    }

    /// The partition, or an empty one if even steps of this length follow the model without it.
    pub fn unless_resolved_by(self, step: f64) -> Self {
        let is_followed = |([from, to], stretch): ([f64; 2], &Stretch)| {
            step * f64::from(stretch.steps) <= to - from
        };
        let is_plain = !self.jumps_at_ends && !self.has_breaks() && self.iter().all(is_followed);
        if is_plain { Self::default() } else { self }
    }

    /// The part of each stretch that lies between two places and clear of its ends, with the fewest
    /// steps that cross it if none may be longer than `step`.
    pub fn legs(
        self,
        [low, high]: [f64; 2],
        step: f64,
    ) -> impl Iterator<Item = ([f64; 2], u64)> + Clone + use<'s> {
        self.iter().filter_map(move |([from, to], stretch)| {
            let [start, end] = [max(from + self.margin, low), min(to - self.margin, high)];
            let per_length = max(f64::from(stretch.steps) / (to - from), 1.0 / step);
            (start < end).then(|| ([start, end], ceil_count((end - start) * per_length).max(1)))
        })
    }
}
