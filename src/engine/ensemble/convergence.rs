//! The bias of a time step, from results at steps that halve.

use bytemuck::{Pod, Zeroable};

use crate::kernels::math::{clamp, exp, max, min, sqrt};

/// The latest results, which the fit goes through.
const ROWS: usize = 4;
/// What a halving divides the bias by at the orders ½, 1, 1½ and 2. Rough models fall short of
/// their scheme's order.
const RATIOS: [f64; 4] = [HALF_ORDER_RATIO, 2.0, 2.0 * HALF_ORDER_RATIO, 4.0];
pub(crate) const HALF_ORDER_RATIO: f64 = core::f64::consts::SQRT_2;
/// The share of a coarse result's distance from the finest that higher orders may account for.
const LEEWAY: f64 = 0.1;
/// Results that differ by less than this share of their size differ by rounding alone.
const ROUNDING: f64 = 1e-14;
/// The χ² that noise alone may leave, with two degrees of freedom.
const CHANCE_MISFIT: f64 = 4.0;
/// Noise alone hardly ever makes two standard errors differ by this factor.
const STEADY_FACTOR: f64 = 8.0;

/// A hidden bias that falls by more than this in one halving comes from the tails of a smooth model, whose
/// changes show it.
const SMOOTH_FALL: f64 = 4.0;
/// One that falls by more than this has only passed out of sight, and still halves with the step.
const SUDDEN_FALL: f64 = 50.0;

/// A bias that an experiment measures by itself at each step, since changes of the step may not show it.
#[derive(Clone, Copy, Default)]
pub(super) struct HiddenBias {
    measured: f64,
    believed: f64,
}

impl HiddenBias {
    /// Takes what was measured at the next finer step, and returns what to believe.
    pub fn push(&mut self, measured: f64) -> f64 {
        let believed = if SUDDEN_FALL * measured < self.believed {
            0.5 * self.believed
        } else {
            f64::from(SMOOTH_FALL * measured >= self.measured) * measured
        };
        *self = Self { measured, believed };
        believed
    }
}

/// One result at the latest few steps, each half the one before.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ConvergenceTable {
    /// Values and standard errors, from the finest step.
    rows: [[f64; 2]; ROWS],
    len: u64,
}

impl ConvergenceTable {
    pub fn push(&mut self, value: f64, stderr: f64) {
        self.rows.copy_within(..ROWS - 1, 1);
        (self.rows[0], self.len) = ([value, stderr], (self.len + 1).min(ROWS as u64));
    }

    /// The bias at the finest step: the RMS over the orders up to the one whose ratio is `fastest`,
    /// each weighted by how well it fits.
    pub fn bias(&self, fastest: f64) -> f64 {
        if self.len < 2 {
            return f64::INFINITY;
        }
        let fits = RATIOS.map(|ratio| self.fit(min(ratio, fastest)));
        let best = fits.iter().fold(f64::INFINITY, |best, fit| min(fit[1], best));
        let [total, weight] = fits.iter().fold([0.0; 2], |[total, weight], [bias, misfit]| {
            let own = exp(0.5 * (best - misfit));
            [total + own * bias * bias, weight + own]
        });
        max(sqrt(total / weight), self.least_bias(fastest))
    }

    /// What the last two changes demand at the least. Where the bias turns, they differ in sign or
    /// grow, and no order fits.
    fn least_bias(&self, fastest: f64) -> f64 {
        let [[fine, fine_error], [middle, middle_error], [coarse, _], _] = self.rows;
        let noise = 2.0 * sqrt(fine_error * fine_error + middle_error * middle_error);
        let change = (fine - middle).abs() - noise;
        let before = (middle - coarse) * (fine - middle).signum();
        let after_turn =
            change / (clamp((before + noise) / change, HALF_ORDER_RATIO, fastest) - 1.0);
        // A change can vanish by accident, but no bias falls faster than the scheme's order.
        let foretold = (before.abs() - noise) / (fastest * (fastest - 1.0));
        if self.len < 3 { 0.0 } else { max(after_turn, max(foretold, 0.0)) }
    }

    /// The bias and the χ² of a least-squares fit with one ratio.
    fn fit(&self, ratio: f64) -> [f64; 2] {
        let (rows, finest) = (&self.rows[..self.len as usize], self.rows[0][0]);
        let least = 0.2 * LEEWAY * (rows[1][0] - finest).abs() + ROUNDING * finest.abs();
        let unit = rows.iter().fold(1e-150, |unit, [value, stderr]| {
            max((value - finest).abs() + stderr + least, unit)
        });
        let (mut x, mut sums) = (1.0, [0.0; 6]);
        for &[value, stderr] in rows {
            let (y, noise) = ((value - finest) / unit, max((stderr + least) / unit, 1e-6));
            let weight = 1.0 / (noise * noise + LEEWAY * LEEWAY * y * y);
            for (sum, term) in sums.iter_mut().zip([1.0, x, y, x * x, x * y, y * y]) {
                *sum += weight * term;
            }
            x *= ratio;
        }
        let [all, x, y, xx, xy, yy] = sums;
        let (xx, xy, yy) = (xx - x * x / all, xy - x * y / all, yy - y * y / all);
        // A poor fit leaves the slope uncertain by that much more.
        let misfit = max(yy - xy * xy / xx, 0.0);
        [unit * sqrt((xy * xy / xx + max(misfit - CHANCE_MISFIT, 0.0)) / xx), misfit]
    }

    /// An unstable step shows as a standard error that changes wildly, and hides in it.
    pub fn is_steady(&self) -> bool {
        let (fine, coarse) = (self.rows[0][1], self.rows[1][1]);
        min(fine, coarse) == 0.0 || max(fine, coarse) < STEADY_FACTOR * min(fine, coarse)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::math::pow;

    fn table(levels: i32, error: impl Fn(i32) -> f64, stderr: f64) -> ConvergenceTable {
        let mut table = ConvergenceTable::zeroed();
        (0..levels).for_each(|level| table.push(1.0 + error(level), stderr));
        table
    }

    #[test]
    fn the_bias_of_any_order_is_found_at_the_noise_and_without_any() {
        for (order, noise) in [0.5, 1.0, 2.0].into_iter().flat_map(|p| [(p, 0.0), (p, 0.5)]) {
            let error = |level: i32| pow(0.5, order * f64::from(level));
            let share = table(7, error, noise * error(6)).bias(4.0) / error(6);
            assert!((0.5..2.0).contains(&share), "{order} {noise} {share}");
        }
    }

    #[test]
    fn a_change_that_vanishes_where_the_bias_turns_is_not_believed() {
        let error = |level: i32| pow(0.5, level.into()) - 16.0 / 3.0 * pow(0.25, level.into());
        assert!((error(3) - error(4)).abs() < 1e-15);
        assert!(table(5, error, 0.0).bias(4.0) > 0.1 * error(4));
        assert_eq!(table(3, |_| 0.0, 0.0).bias(4.0), 0.0);
    }
}
