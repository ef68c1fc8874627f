//! Dates, and what follows any sudden change of state.

use super::stepper::{Stepper, keep_ended};
use super::{Dates, System};
use crate::engine::ensemble::at_time;
use crate::engine::model::{Batch, require_from};
use crate::error::Result;
use crate::kernels::math::{clamp, max, min};
use crate::solvers::chain::Calendar;
use crate::workspace::rows;

/// Times that differ by less than this share of the whole time are one. It is far above the rounding
/// of a sum of steps, and the margin that steps keep from a break.
const SAME_TIME: f64 = 1e-10;
impl Calendar for Stepper<'_> {
    fn next_date(&self, t: f64) -> f64 {
        let (at, reached) = (self.dates(), t + self.slack());
        at.get(at.partition_point(|&date| date <= reached)).copied().unwrap_or(f64::INFINITY)
    }

    fn last_date(&self) -> f64 {
        self.dates().last().copied().unwrap_or(0.0)
    }

    fn slack(&self) -> f64 {
        SAME_TIME * self.paths.time.unwrap_or_else(|| self.last_date())
    }
}

impl Stepper<'_> {
    fn dates(&self) -> &[f64] {
        self.paths.system.dates.map_or(&[], |dates| dates.at)
    }

    /// Before the first step, keeps the dates at time 0.
    pub(super) fn keep_first_dates(
        &self,
        [t, h]: [f64; 2],
        paths: [&mut [f64]; 2],
        scratch: &mut [f64],
    ) -> Result {
        // The first step may start a margin after 0.
        if t > min(0.25 * h, max(self.slack(), SAME_TIME * h)) {
            return Ok(());
        }
        self.keep_dates([f64::NEG_INFINITY, 0.0], paths, scratch)
    }

    /// Changes the `states` that have no end yet, for each date after `from` and up to `to`.
    pub(super) fn keep_dates(
        &self,
        [from, to]: [f64; 2],
        [states, ends]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
    ) -> Result {
        let (system, n, slack) = (&self.paths.system, ends.len(), self.slack());
        let ([changed], [times]) =
            (rows(&mut scratch, system.dimension * n), rows(&mut scratch, n));
        let Some(Dates { at, set }) = system.dates else { return Ok(()) };
        let [first, last] = [from, to].map(|t| at.partition_point(|&date| date <= t + slack));
        for &t in &at[first..last] {
            let x = &mut states[..changed.len()];
            set.eval(at_time(x, times, t), changed)?;
            keep_ended(ends, x, changed);
            require_from(f64::MIN, "a date's new state", Batch { x, t: times }, changed)?;
            x.copy_from_slice(changed);
            system.settle(times, [states, ends], scratch)?;
        }
        Ok(())
    }
}

impl System<'_> {
    /// After a change at `times`: a reflecting wall stops a state that would pass it, the extremes take it
    /// in, and a path that has landed on or past any other wall ends where it is.
    pub(super) fn settle(
        &self,
        times: &[f64],
        [states, ends]: [&mut [f64]; 2],
        scratch: &mut [f64],
    ) -> Result {
        let n = ends.len();
        let (x, extremes) = states.split_at_mut(self.dimension * n);
        for (x, &[low, high]) in x.chunks_exact_mut(n).zip(self.reflect) {
            lanewise!(i in n, write [x], read [] { x[i] = clamp(x[i], low, high) });
        }
        for (extreme, (k, side)) in extremes.chunks_exact_mut(n).zip(self.kept_extremes()) {
            let x = &x[k * n..];
            lanewise!(i in n, write [extreme], read [x] {
                extreme[i] = side * max(side * x[i], side * extreme[i]);
            });
        }
        let mut end_outside = |values: &[f64], [low, high]: [f64; 2]| {
            lanewise!(i in n, write [ends], read [values, times] {
                let is_inside = (values[i] > low) & (values[i] < high);
                ends[i] = if is_inside | !ends[i].is_nan() { ends[i] } else { times[i] };
            });
        };
        self.walled().for_each(|(k, _)| end_outside(&x[k * n..], self.inside[k]));
        if let Some(region) = self.region {
            region.eval("the region's function", Batch { x, t: times }, &mut scratch[..n])?;
            end_outside(scratch, [0.0, f64::INFINITY]);
        }
        Ok(())
    }
}
