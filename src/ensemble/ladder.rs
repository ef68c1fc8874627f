//! The bias of a time step, from results at steps that halve.

use bytemuck::{Pod, Zeroable};

use crate::math::{clamp, max, min, sqrt};

/// Standard errors from which a change counts as real.
const SIGNIFICANT: f64 = 3.0;
/// The least that a halving is taken to divide the bias by: a little under order ½.
const SLOWEST: f64 = 1.3;

/// One result on its way down the steps.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Ladder {
    value: f64,
    stderr: f64,
    /// The latest halving's change, or 0 if noise hid it.
    change: f64,
    /// The size that this change is believed to have.
    believed: f64,
    /// What a halving divides the change by.
    ratio: f64,
    /// The factor between the last two standard errors.
    unrest: f64,
}

impl Ladder {
    pub fn new(value: f64, stderr: f64) -> Self {
        Self { value, stderr, change: 0.0, believed: f64::INFINITY, ratio: 2.0, unrest: 1.0 }
    }

    /// Takes the result at half the step. The scheme's order gives `fastest`, the best ratio; rough
    /// models converge more slowly, so the ratio is measured where the noise allows.
    pub fn descend(&mut self, value: f64, stderr: f64, fastest: f64) {
        let noise = sqrt(stderr * stderr + self.stderr * self.stderr) + 1e-14 * value.abs();
        let (change, before) = (value - self.value, self.change);
        let is_real = change.abs() > SIGNIFICANT * noise;
        if before != 0.0 {
            self.ratio = match before / change {
                ratio if is_real && ratio > 0.0 => clamp(ratio, SLOWEST, fastest),
                _ if is_real => 2.0,
                _ => clamp(before.abs() / (change.abs() + noise), SLOWEST, fastest),
            };
        }
        let believed = if is_real {
            change.abs()
        } else {
            min(self.believed / self.ratio, change.abs() + noise)
        };
        // A change can vanish by accident, where the bias turns.
        self.believed = max(believed, before.abs() / (2.0 * fastest));
        let is_noisy = min(stderr, self.stderr) > 0.0;
        self.unrest = if is_noisy { max(stderr / self.stderr, self.stderr / stderr) } else { 1.0 };
        (self.value, self.stderr, self.change) =
            (value, stderr, if is_real { change } else { 0.0 });
    }

    pub fn bias(&self) -> f64 {
        self.believed / (self.ratio - 1.0)
    }

    /// An unstable step shows as a standard error that changes wildly, and hides in it.
    pub fn is_steady(&self) -> bool {
        self.unrest < 8.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::pow;

    #[test]
    fn the_bias_of_any_order_is_bounded_even_below_the_noise() {
        for order in [0.5, 1.0, 2.0] {
            let error = |level: i32| pow(0.5, order * f64::from(level));
            let stderr = error(6) / 2.0;
            let mut ladder = Ladder::new(error(0), stderr);
            (1..=6).for_each(|level| ladder.descend(error(level), stderr, 4.0));
            assert!((0.7..4.0).contains(&(ladder.bias() / error(6))), "{order} {}", ladder.bias());
        }
    }
}
