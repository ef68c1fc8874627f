//! When an ensemble steps.

use core::iter::successors;

use crate::engine::ensemble::halved;
use crate::engine::survey::Partition;
use crate::kernels::math::{ceil_count, max, min};

/// It keeps a count that is whole but for rounding from being rounded up.
const JUST_UNDER_ONE: f64 = 1.0 - 1e-12;

/// The times at which a process changes its state, and on which steps must therefore end.
pub(crate) trait Calendar {
    /// The first date that a step which ends at `t` has not reached, or infinity.
    fn next_date(&self, _t: f64) -> f64 {
        f64::INFINITY
    }

    /// The last, or 0.
    fn last_date(&self) -> f64 {
        0.0
    }

    /// How far before a date a step may end and still reach it.
    fn slack(&self) -> f64 {
        0.0
    }
}

/// When an ensemble steps, and when it is observed.
#[derive(Clone, Copy)]
pub(crate) struct Clock<'s> {
    /// The longest step at level 0.
    pub step: f64,
    pub horizon: f64,
    /// Whether the horizon is a cap that no particle may reach.
    pub is_cap: bool,
    /// The time of the last frame.
    pub span: f64,
    /// About how long a particle lives.
    pub lifetime: f64,
    /// The stretches of time that steps follow. They are even if there are none, and after them.
    pub timeline: Partition<'s>,
    /// The times that the steps of level 0 may be doubled and still land on the stretches' ends.
    pub doublings: i32,
    /// If it is not 0, each halving makes the first part this share longer than half, and the second shorter.
    pub grading: f64,
}

impl Clock<'_> {
    pub fn until(horizon: f64, step: f64) -> Self {
        let (span, lifetime, timeline) = (horizon, horizon, Partition::default());
        Self { step, horizon, is_cap: false, span, lifetime, timeline, doublings: 0, grading: 0.0 }
    }

    /// The spans that have steps of their own, each with their number at level 0, and where the last ends.
    fn legs(&self, calendar: &dyn Calendar) -> (impl Iterator<Item = ([f64; 2], u64)>, f64) {
        let (Self { horizon, timeline, step, .. }, surveyed) = (*self, self.timeline.end());
        let last = if self.grading > 0.0 { horizon } else { min(calendar.last_date(), horizon) };
        let rest = ([surveyed, last], ceil_count((last - surveyed) / step * JUST_UNDER_ONE));
        let stretches =
            timeline.legs([0.0, horizon], step).chain((last > surveyed).then_some(rest));
        let legs = stretches.flat_map(move |([start, end], count)| {
            let start =
                if start <= timeline.margin && !timeline.jumps_at_ends { 0.0 } else { start };
            let cut = move |from: f64| {
                let date = calendar.next_date(from);
                [from, if date < end - calendar.slack() { date } else { end }]
            };
            successors(Some(cut(start)), move |&[_, to]| (to < end).then(|| cut(to))).map(
                move |[from, to]| {
                    let share = (to - from) / (end - start);
                    ([from, to], ceil_count(count as f64 * share * JUST_UNDER_ONE).max(1))
                },
            )
        });
        (legs, max(surveyed, last))
    }

    /// The start and the length of each step.
    pub fn steps(&self, level: i32, calendar: &dyn Calendar) -> impl Iterator<Item = [f64; 2]> {
        let (Self { horizon, doublings, grading, .. }, (legs, surveyed)) =
            (*self, self.legs(calendar));
        let uneven = legs.flat_map(move |([start, end], count)| {
            let count = count.div_ceil(1 << doublings) << (level + doublings);
            let h = (end - start) / count as f64;
            (0..count).map(move |step| {
                if grading == 0.0 {
                    return [start + step as f64 * h, h];
                }
                let whole = halved(h, -level);
                (0..level).rev().fold(
                    [start + (step >> level) as f64 * whole, whole],
                    |[t, h], digit| {
                        let first = 0.5 * (1.0 + grading) * h;
                        if step >> digit & 1 == 0 { [t, first] } else { [t + first, h - first] }
                    },
                )
            })
        });
        let (h, count) = self.even_steps(level, surveyed);
        uneven.chain((0..count).map(move |step| {
            let t = surveyed + step as f64 * h;
            [t, if step + 1 < count { h } else { horizon - t }]
        }))
    }

    /// The length and the number of the steps after the time `from`.
    fn even_steps(&self, level: i32, from: f64) -> (f64, u64) {
        let h = halved(self.mean_step(), level);
        (h, ceil_count(max(self.horizon - from, 0.0) / h * JUST_UNDER_ONE))
    }

    /// The number of [`steps`](Self::steps).
    pub fn step_count(&self, level: i32, calendar: &dyn Calendar) -> u64 {
        let (legs, end) = self.legs(calendar);
        let counts = legs.map(|(_, count)| {
            count.div_ceil(1 << self.doublings).saturating_mul(1 << (level + self.doublings))
        });
        counts.fold(self.even_steps(level, end).1, u64::saturating_add)
    }

    /// At level 0.
    pub fn mean_step(&self) -> f64 {
        let end = self.timeline.end();
        let count: u64 = self.timeline.legs([0.0, end], self.step).map(|(_, count)| count).sum();
        if count == 0 { self.step } else { end / count as f64 }
    }
}
