//! When an ensemble steps.

use crate::engine::ensemble::halved;
use crate::engine::survey::Partition;
use crate::kernels::math::{ceil_count, max};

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
}

impl Clock<'_> {
    pub fn until(horizon: f64, step: f64) -> Self {
        let (span, lifetime, timeline) = (horizon, horizon, Partition::default());
        Self { step, horizon, is_cap: false, span, lifetime, timeline, doublings: 0 }
    }

    /// The start and the length of each step.
    pub fn steps(&self, level: i32) -> impl Iterator<Item = [f64; 2]> {
        let (Self { horizon, timeline, doublings, .. }, surveyed) = (*self, self.timeline.end());
        let uneven =
            timeline.legs([0.0, horizon], self.step).flat_map(move |([start, end], count)| {
                let start =
                    if start <= timeline.margin && !timeline.jumps_at_ends { 0.0 } else { start };
                let count = count.div_ceil(1 << doublings) << (level + doublings);
                let h = (end - start) / count as f64;
                (0..count).map(move |step| [start + step as f64 * h, h])
            });
        let h = halved(self.mean_step(), level);
        let count = ceil_count(max(horizon - surveyed, 0.0) / h * (1.0 - 1e-12));
        uneven.chain((0..count).map(move |step| {
            let t = surveyed + step as f64 * h;
            [t, if step + 1 < count { h } else { horizon - t }]
        }))
    }

    /// At level 0.
    pub fn mean_step(&self) -> f64 {
        let end = self.timeline.end();
        let count: u64 = self.timeline.legs([0.0, end], self.step).map(|(_, count)| count).sum();
        if count == 0 { self.step } else { end / count as f64 }
    }
}
