//! How large trees grow.

use crate::error::{Result, require, require_count};
use crate::kernels::math::{exp, exp_m1, ln};
use crate::solvers::pde::Pde;

/// The chance that a tree has exactly `branchings` branchings by time `t`, and so
/// 1 + (`children` − 1)·`branchings` leaves, when each particle splits into `children` at `rate`.
///
/// # Errors
/// Unless `children` is from 2 to 8, and `rate` and `t` are finite and not negative.
pub fn branching_probability(children: u32, rate: f64, t: f64, branchings: u32) -> Result<f64> {
    require_count("children", children.into(), 2, Pde::MAX_DEGREE as u64)?;
    for (name, value) in [("rate", rate), ("t", t)] {
        let accepted = (0.0..=f64::MAX).contains(&value);
        require(accepted, name, "must be finite and not negative, not {}", value)?;
    }
    let (extra, n) = (f64::from(children - 1), f64::from(branchings));
    if branchings == 0 {
        return Ok(exp(-rate * t));
    }
    let ways = libm::lgamma(n + 1.0 / extra) - libm::lgamma(1.0 / extra) - libm::lgamma(n + 1.0);
    Ok(exp(ways - rate * t + n * ln(-exp_m1(-extra * rate * t))))
}

/// The mean size of a tree that meets no wall.
pub(super) struct Size {
    pub leaves: f64,
    /// The summed lifetimes.
    pub length: f64,
    pub particles: f64,
}

impl Size {
    pub fn new(mean_children: f64, rate: f64, t: f64) -> Self {
        let growth = (mean_children - 1.0) * rate * t;
        let length = if growth == 0.0 { t } else { t * exp_m1(growth) / growth };
        let leaves = exp(growth);
        Self { leaves, length, particles: leaves + rate * length }
    }
}
