//! The bias of a step h, from trees that follow the same Brownian paths with steps h, 2h and 4h.
//!
//! At weak order p the bias is C·h^p, so the changes from h to 2h and from 2h to 4h are 2^p − 1 and
//! 2^p·(2^p − 1) times it.

use crate::engine::estimate::Estimate;
use crate::kernels::math::{clamp, max};

/// The coarser change over the bias. It is 12 at order 2, and this leaves room for higher terms.
const COARSE_CHANGE_OVER_BIAS: f64 = 8.0;
/// The standard errors of the coarser change that are added to it.
const NOISE_ALLOWANCE: f64 = 2.0;
/// The standard errors by which the finer change must stand out before it is believed.
const SIGNIFICANCE: f64 = 3.0;
/// The values of 2^p that the finer change is read with.
const RATIOS: [f64; 2] = [1.5, 3.0];

/// The changes in the value as the step doubles.
pub(super) struct Changes {
    /// From h to 2h.
    pub fine: Estimate,
    /// From 2h to 4h.
    pub coarse: Estimate,
}

impl Changes {
    /// The coarser change is the larger, so it shows the bias with less noise. A finer change that
    /// stands out of its noise shows an order below 2.
    pub fn bias(&self) -> f64 {
        let Self { fine, coarse } = self;
        let ratio = clamp(coarse.value / fine.value, RATIOS[0], RATIOS[1]);
        let at_low_order = (fine.value.abs() - SIGNIFICANCE * fine.stderr) / (ratio - 1.0);
        max(at_low_order, coarse.value.abs() / COARSE_CHANGE_OVER_BIAS + self.noise())
    }

    /// The part of the bias that a larger pilot would remove.
    pub fn noise(&self) -> f64 {
        NOISE_ALLOWANCE * self.coarse.stderr / COARSE_CHANGE_OVER_BIAS
    }
}
