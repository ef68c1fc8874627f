//! When the strips step: in legs of even steps, which end where the model changes in time.

use crate::engine::survey::{Partition, Stretch};
use crate::kernels::math::{ceil_count, max, min};

/// The steps of the first grid. A model that these follow needs no legs.
pub(super) const FIRST_STEPS: f64 = 16.0;
/// Cubic interpolation in time needs this many steps in a leg.
const LEAST_STEPS: usize = 3;
/// The steps that the first grid gives any stretch, so that half of them still differ.
const STEPS_PER_STRETCH: f64 = 8.0;

/// Even steps between two times.
#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub start: f64,
    pub end: f64,
    pub steps: usize,
    /// Whether the data may be rough at the start.
    pub follows_break: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Schedule<'s> {
    /// If it is empty, there is one leg.
    pub timeline: Partition<'s>,
    pub end: f64,
    /// The steps in all that give each stretch those which it needs at the least.
    pub first_steps: f64,
}

impl<'s> Schedule<'s> {
    /// A grid whose steps are `given` gets more if they are too few for the stretches.
    pub fn new(timeline: Partition<'s>, end: f64, given: Option<usize>) -> Self {
        let plain = Self { timeline, end, first_steps: FIRST_STEPS };
        let needed: f64 =
            timeline.iter().map(|(bounds, stretch)| plain.least_steps(bounds, stretch)).sum();
        let needed = min(needed, given.map_or(f64::MAX, |steps| steps as f64));
        Self { first_steps: max(needed, FIRST_STEPS), ..plain }
    }

    fn least_steps(&self, [from, to]: [f64; 2], stretch: &Stretch) -> f64 {
        max(FIRST_STEPS * (to - from) / self.end, max(stretch.steps.into(), STEPS_PER_STRETCH))
    }

    /// The legs of a grid with about this many `steps`. A step ends at each of the `frames`.
    pub fn legs(self, steps: usize, frames: usize) -> impl Iterator<Item = Leg> + use<'s> {
        let whole = Leg { start: 0.0, end: self.end, steps, follows_break: true };
        let uneven =
            self.timeline.iter().enumerate().flat_map(move |(k, ([from, to], stretch))| {
                let count = self.least_steps([from, to], stretch) * steps as f64 / self.first_steps;
                let follows_break = k == 0 || self.timeline.stretches[k - 1].is_break;
                let frame_at = move |t: f64| (t / self.end * frames as f64) as usize;
                (frame_at(from).saturating_sub(1)..=frame_at(to)).filter_map(move |frame| {
                    let [start, end] = [
                        max(self.frame_time(frame, frames), from),
                        min(self.frame_time(frame + 1, frames), to),
                    ];
                    let steps = ceil_count(max(count * (end - start) / (to - from), 0.0)) as usize;
                    // A frame that lies a rounding past a break must not use up the damped steps.
                    let follows_break = follows_break && (start - from) * count < to - from;
                    (start < end).then_some(Leg {
                        start,
                        end,
                        steps: steps.max(LEAST_STEPS),
                        follows_break,
                    })
                })
            });
        self.timeline.is_empty().then_some(whole).into_iter().chain(uneven)
    }

    /// When frame `number`, counted from 1, is handed over.
    pub fn frame_time(&self, number: usize, frames: usize) -> f64 {
        self.end * (number as f64 / frames as f64)
    }

    /// The frame, counted from 0, that this step of a leg ends.
    pub fn frame_of(&self, leg: &Leg, step: usize, frames: usize) -> Option<usize> {
        if self.timeline.is_empty() {
            let each = leg.steps / frames;
            return (step > 0 && step.is_multiple_of(each)).then(|| step / each - 1);
        }
        let nearest = (leg.end / self.end * frames as f64 + 0.5) as usize;
        (step == leg.steps && leg.end == self.frame_time(nearest, frames)).then(|| nearest - 1)
    }

    /// The time from the last break before `t`, or from 0.
    pub fn since_break(&self, t: f64) -> f64 {
        let before = self
            .timeline
            .stretches
            .iter()
            .filter(|stretch| stretch.is_break && stretch.end + 2.0 * self.timeline.margin < t);
        t - before.map(|stretch| stretch.end).fold(0.0, max)
    }
}
