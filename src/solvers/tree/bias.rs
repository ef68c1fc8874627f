//! The bias of a step h, from trees that follow the same Brownian paths with steps h, 2h and 4h.
//!
//! At weak order p the bias is C·h^p, so the changes from h to 2h and from 2h to 4h are 2^p − 1 and
//! 2^p·(2^p − 1) times it.

use core::f64::consts::SQRT_2;

use crate::engine::estimate::Estimate;
use crate::kernels::math::{clamp, max, min};

/// The coarser change over the bias. It is 12 at order 2, and this leaves room for higher terms.
const COARSE_CHANGE_OVER_BIAS: f64 = 8.0;
/// The standard errors of the coarser change that are added to it.
const NOISE_ALLOWANCE: f64 = 2.0;
/// The standard errors by which the finer change must stand out before it is believed.
const SIGNIFICANCE: f64 = 3.0;
/// The values of 2^p that the finer change is read with.
const RATIOS: [f64; 2] = [1.5, 3.0];
/// That of order ¼, which is the lowest that is read.
const LOWEST_RATIO: f64 = 1.189;

/// The changes in the value as the step doubles.
pub(crate) struct Changes {
    /// From h to 2h.
    pub fine: Estimate,
    /// From 2h to 4h.
    pub coarse: Estimate,
    /// Whether the paths met a place where the model is not smooth.
    pub has_low_order: bool,
}

impl Changes {
    /// The coarser change is the larger, so it shows the bias with less noise. A finer change that
    /// stands out of its noise shows an order below 2.
    pub fn bias(&self) -> f64 {
        let Self { fine, coarse, .. } = self;
        if self.has_low_order {
            let ratio = self.worst_ratio();
            return max(fine.value.abs(), coarse.value.abs() / ratio) / (ratio - 1.0)
                + self.noise();
        }
        let ratio = clamp(coarse.value / fine.value, RATIOS[0], RATIOS[1]);
        let at_low_order = (fine.value.abs() - SIGNIFICANCE * fine.stderr) / (ratio - 1.0);
        max(at_low_order, coarse.value.abs() / COARSE_CHANGE_OVER_BIAS + self.noise())
    }

    /// The part of the bias that a larger pilot would remove.
    pub fn noise(&self) -> f64 {
        let ratio = self.worst_ratio();
        let over_bias =
            if self.has_low_order { ratio * (ratio - 1.0) } else { COARSE_CHANGE_OVER_BIAS };
        NOISE_ALLOWANCE * self.coarse.stderr / over_bias
    }

    /// The least 2^p that the noise allows. An order under ½ is believed only if it is seen.
    fn worst_ratio(&self) -> f64 {
        let Self { fine, coarse, .. } = self;
        let [fine_noise, coarse_noise] =
            [fine, coarse].map(|change| NOISE_ALLOWANCE * change.stderr);
        let (fine, coarse) = (fine.value.abs(), coarse.value * fine.value.signum());
        let least = (coarse - coarse_noise) / (fine + fine_noise);
        let most = (coarse + coarse_noise) / max(fine - fine_noise, 0.0);
        min(max(least, max(min(most, SQRT_2), LOWEST_RATIO)), RATIOS[1])
    }

    /// The bias of a step that is halved so often. It is taken to fall at order ½ at best.
    pub fn bias_after(&self, halvings: u32) -> f64 {
        (0..halvings).fold(self.bias(), |bias, _| bias / min(self.worst_ratio(), SQRT_2))
    }
}
