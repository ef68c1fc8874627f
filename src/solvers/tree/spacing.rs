//! Where a path's steps fall.
//!
//! The bias of a step is measured on the same Brownian paths with strides of 1, 2 and 4 steps. So the
//! steps come in fours, and a break in time is always met at the end of a four.

use crate::engine::model::Term;
use crate::engine::motion::count;
use crate::engine::survey::Partition;
use crate::kernels::math::{max, min};
use crate::kernels::points::{open_unit, word_at};
use crate::solvers::pde::Pde;

/// The steps in the longest stride.
pub(super) const STRIDES: u64 = 4;
/// The counter in a particle's stream that shortens its first stride.
const STAGGER: u64 = super::draws::PATH - 1;

#[derive(Clone, Copy)]
pub(crate) struct Spacing<'s> {
    /// The longest step.
    pub step: f64,
    /// Empty, unless steps of that length could miss something.
    pub timeline: Partition<'s>,
    /// The step over the first one that was tried. It shortens the steps of every stretch alike.
    pub refinement: f64,
    /// Whether each path's first stride is cut short at random. A pulse that acts only in a small
    /// region can escape the survey, and then shows as noise instead of falling between all steps.
    pub is_staggered: bool,
}

impl<'s> Spacing<'s> {
    /// For steps that follow the motion of `pde` and some `integrated` terms. The `first` step that
    /// was tried has been shortened to `step`.
    pub fn new<'a>(
        (pde, integrated): (&Pde<'a>, &[Term<'a>]),
        timeline: Partition<'s>,
        first: f64,
        step: f64,
    ) -> Self {
        let mut stepped =
            [&pde.diffusion, &pde.drift].into_iter().chain(integrated).filter(|term| term.on_t());
        let is_timed = stepped.clone().next().is_some();
        Self {
            step,
            timeline: if is_timed {
                timeline.unless_resolved_by(STRIDES as f64 * first)
            } else {
                Partition::default()
            },
            refinement: step / first,
            is_staggered: !timeline.is_empty() && stepped.any(|term| term.on_x()),
        }
    }

    pub fn is_even(&self) -> bool {
        self.timeline.is_empty() && !self.is_staggered
    }

    /// The times between which stretch `k` may be read, and its step.
    fn stretch(&self, k: usize) -> [f64; 3] {
        let ([from, to], margin) = (self.timeline.bounds(k), self.timeline.margin);
        let steps = f64::from(self.timeline.stretches[k].coarsest_steps()) * STRIDES as f64;
        [from + margin, to - margin, min(self.step, self.refinement * (to - from) / steps)]
    }

    /// The time `t` over the steps that lead from it to 0.
    pub fn mean_step(&self, t: f64) -> f64 {
        let stretches = (0..self.timeline.stretches.len()).map(|k| self.stretch(k));
        let steps: f64 = stretches.map(|[from, to, step]| max(min(to, t) - from, 0.0) / step).sum();
        if steps > 0.0 { t / steps } else { self.step }
    }

    /// Before a stride, takes each path that is at the edge of a stretch into the next one. A path's
    /// time is its `end` plus its `life`. It says whether any was moved.
    pub fn cross_edges(&self, end: &[f64], life: &mut [f64]) -> bool {
        let (mut any, [mut from, mut to]) = (false, [0.0; 2]);
        for (end, life) in
            end.iter().zip(life).filter(|(_, life)| !self.timeline.is_empty() && **life > 0.0)
        {
            let (t, slack) = (end + *life, 0.5 * self.timeline.margin);
            // Times are read up to a margin and its slack above a stretch's start.
            let below = t - self.timeline.margin - slack;
            if below > 0.0 && !(from < below && below <= to) {
                [from, to] = self.timeline.bounds(self.timeline.locate(below));
            }
            let inside = if below > 0.0 { to - self.timeline.margin } else { 0.0 };
            if t > inside + slack {
                (*life, any) = (max(inside - end, 0.0), true);
            }
        }
        any
    }

    /// Writes the length of each path's step number `index`.
    pub fn lengths(&self, index: u64, [end, life]: [&[f64]; 2], keys: &[u64], lengths: &mut [f64]) {
        let (step, steps_left) = (self.step, (STRIDES - index % STRIDES) as f64);
        let is_cut_short = self.is_staggered && index < STRIDES;
        let share =
            |i: usize| if is_cut_short { open_unit(word_at(keys[i], STAGGER)) } else { 1.0 };
        if self.timeline.is_empty() {
            return lanewise!(i in life.len(), write [lengths], read [life] {
                lengths[i] = min(share(i) * step, life[i]);
            });
        }
        // Paths often share a stretch, and then need no search.
        let first = end.first().zip(life.first()).map_or(0.0, |(end, life)| end + life);
        let [mut from, mut to, mut step] = self.stretch(self.timeline.locate(first));
        let n = life.len();
        let (end, lengths) = (&end[..n], &mut lengths[..n]);
        let is_outside = move |i: usize| {
            !((from < end[i] + life[i]) & (end[i] + life[i] < to)) & (life[i] > 0.0)
        };
        if !is_cut_short && count(n, is_outside) == 0 {
            return lanewise!(i in n, write [lengths], read [end, life] {
                lengths[i] = min(min(step, max(end[i] + life[i] - from, 0.0) / steps_left), life[i]);
            });
        }
        for (i, length) in lengths.iter_mut().enumerate() {
            let t = end[i] + life[i];
            if !(from < t && t < to) {
                [from, to, step] = self.stretch(self.timeline.locate(t));
            }
            *length = min(min(share(i) * step, max(t - from, 0.0) / steps_left), life[i]);
        }
    }
}
