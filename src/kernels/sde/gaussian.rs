//! The step of an SDE whose coefficients are given as arrays.

use super::Values::{Finite, NotNegative};
use super::require_arrays;
use crate::error::{Result, require_positive};
use crate::kernels::math::sqrt;

/// x ← x + bh + σ√h·z: exact for constant coefficients, and otherwise Euler's step.
pub fn gaussian_step(
    h: f64,
    drift: &[f64],
    sigma: &[f64],
    normals: &[f64],
    x: &mut [f64],
) -> Result {
    require_positive("h", h)?;
    require_arrays(x.len(), &[("drift", drift, Finite), ("sigma", sigma, NotNegative)])?;
    require_arrays(x.len(), &[("normals", normals, Finite), ("x", x, Finite)])?;
    let root = sqrt(h);
    lanewise!(i in x.len(), write [x], read [drift, sigma, normals] {
        x[i] += drift[i] * h + sigma[i] * (root * normals[i]);
    });
    Ok(())
}
