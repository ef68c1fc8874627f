//! The trace: sums at the steps, interpolated to equal intervals of time.

use super::Observables;
use crate::kernels::math::ceil_count;

/// The rows of the trace, each of which has the means and then the share that ended.
pub(crate) struct Frames<'o> {
    rows: &'o mut [f64],
    width: usize,
    interval: f64,
}

impl Frames<'_> {
    /// The trace of `observables` up to the time `span`, in `rows`.
    pub fn new<'o>(rows: &'o mut [f64], observables: &Observables<'_>, span: f64) -> Frames<'o> {
        Frames {
            rows,
            width: observables.count + 1,
            interval: span / observables.frames.max(1) as f64,
        }
    }

    fn len(&self) -> usize {
        self.rows.len() / self.width
    }

    /// The frames strictly between two times.
    pub fn between(&self, before: f64, after: f64) -> core::ops::Range<usize> {
        let first = if before < 0.0 { 0 } else { (before / self.interval + 1e-9) as usize + 1 };
        first..self.len().min(ceil_count(after / self.interval - 1e-9) as usize)
    }

    /// Adds the sums at `now` to the frames between the steps on each side, interpolating linearly.
    pub fn add(&mut self, [before, now, after]: [f64; 3], sums: &[f64]) {
        for frame in self.between(before, after) {
            let offset = frame as f64 * self.interval - now;
            let weight = 1.0 - offset / (if offset < 0.0 { before } else { after } - now);
            let row = &mut self.rows[frame * self.width..][..self.width - 1];
            row.iter_mut().zip(sums).for_each(|(mean, sum)| *mean += weight * sum);
        }
    }

    pub fn count_end(&mut self, t: f64) {
        let frame = ceil_count(t / self.interval - 1e-9) as usize;
        if frame < self.len() {
            self.rows[(frame + 1) * self.width - 1] += 1.0;
        }
    }
}
