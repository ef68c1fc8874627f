//! Telling a step that meets a pole or a kink from one whose noise only passes smoothly through zero.

use super::System;
use super::algebra::dot;
use super::schemes::Start;
use crate::engine::ensemble::at_time;
use crate::engine::model::Batch;
use crate::engine::motion::{count, is_kinked, is_near_pole, tamed_push};
use crate::error::Result;
use crate::kernels::math::sqrt;

impl System<'_> {
    /// Counts the noisy coordinates whose second-order `change` exceeds their noise over the step, as it
    /// does next to a pole of the drift, and tames their steps in `to`.
    ///
    /// Another coordinate may carry one's noise smoothly through zero, as in an oscillator. That is no
    /// singularity, so the noise is then taken at whichever end of the step has more.
    pub(super) fn handle_singular_drifts(
        &self,
        from: &Start<'_>,
        [normals, change]: [&[f64]; 2],
        to: &mut [f64],
        [later_noise, variance, spare]: [&mut [f64]; 3],
    ) -> Result<u64> {
        let (Start { t, h, n, x, drift, noise, .. }, mut total) = (*from, 0);
        let (may_cross_zero, mut has_later) =
            (from.tames_poles && self.dimension > 1 && self.noise.on_x(), false);
        let (variance, spare, row_len) = (&mut variance[..n], &mut spare[..n], self.noises * n);
        for (k, row) in noise.chunks_exact(row_len).enumerate() {
            let (change, drift) = (&change[k * n..][..n], &drift[k * n..]);
            let is_singular = move |variance: &[f64], i: usize| {
                (change[i] * change[i] > h * variance[i]) & (variance[i] > 0.0)
            };
            let count_singular = |variance: &[f64]| {
                let variance = &variance[..n];
                count(n, move |i| is_singular(variance, i))
            };
            dot(row, row, 1.0, variance);
            let mut singular = count_singular(variance);
            if singular > 0 && may_cross_zero {
                if !core::mem::replace(&mut has_later, true) {
                    self.noise.eval_unchecked(at_time(to, spare, t + h), later_noise)?;
                }
                let later = &later_noise[k * row_len..][..row_len];
                dot(later, later, 1.0, spare);
                lanewise!(i in n, write [variance], read [spare] {
                    let is_larger = (variance[i] > 0.0) & (variance[i] < spare[i]) & (spare[i] < f64::MAX);
                    variance[i] = if is_larger { spare[i] } else { variance[i] };
                });
                singular = count_singular(variance);
            }
            total += singular;
            for i in (0..if from.tames_poles && singular > 0 { n } else { 0 })
                .filter(|&i| is_singular(variance, i))
            {
                let drifts = [drift[i], drift[i] + 2.0 * change[i] / h];
                if is_near_pole(drifts, h, variance[i]) {
                    // Afresh, since taking a huge push back out would take the state with it.
                    let shock: f64 =
                        row[i..].iter().zip(&normals[i..]).step_by(n).map(|(b, z)| b * z).sum();
                    to[k * n + i] =
                        x[k * n + i] + tamed_push(drifts, h, variance[i]) + sqrt(h) * shock;
                }
            }
        }
        Ok(total)
    }

    /// Counts the entries of the noise that bend between its values `below` and `above`, and spoils both.
    ///
    /// Beside its `start`, an entry also seems to bend when the drift or time carries it through zero. So
    /// such an entry is compared with the noise `midway` too.
    pub(super) fn recount_kinks(
        &self,
        start: &[f64],
        midway: Batch<'_>,
        [below, above]: [&mut [f64]; 2],
    ) -> Result<u64> {
        let n = start.len();
        lanewise!(i in n, write [below], read [start, above] {
            let is_suspect = is_kinked([below[i], start[i], above[i]]);
            below[i] = if is_suspect { 0.5 * (below[i] + above[i]) } else { f64::NAN };
        });
        self.noise.eval_unchecked(midway, above)?;
        let (mean, middle) = (&below[..n], &above[..n]);
        Ok(count(n, move |i| {
            middle[i].is_nan() & !mean[i].is_nan()
                | (4.0 * (mean[i] - middle[i]).abs() > mean[i].abs())
        }))
    }
}
