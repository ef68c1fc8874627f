//! The unit of length that makes a mode dimensionless.
//!
//! With x = s·q, the terms −(a/2)·d²/dx² + (k/2)·x² become those of the frequency a/s² = k·s². Any s gives
//! the same spectrum, but one that is far off needs a great many beads.

use crate::kernels::math::{min, pow};

/// A file's own coordinate is kept if its unit is within this factor of the natural one. It is then
/// meant to be dimensionless, and mixtures are given in it.
const NEAR: f64 = 3.0;

/// From the coefficients of −½ d²/dx², x² and x⁴. A mode that nothing holds keeps its coordinate.
pub(super) fn natural_length([kinetic, square, quartic]: [f64; 3], may_keep: bool) -> f64 {
    // At the bottom of a double well, the curvature is twice as large as on its barrier.
    let curvature = if square > 0.0 { 2.0 * square } else { -4.0 * square };
    let [harmonic, anharmonic] =
        [(curvature, 4.0), (4.0 * quartic, 6.0)].map(|(stiffness, root)| {
            if stiffness > 0.0 { pow(kinetic / stiffness, 1.0 / root) } else { f64::INFINITY }
        });
    let length = min(harmonic, anharmonic);
    if !length.is_normal() || (may_keep && (1.0 / NEAR..NEAR).contains(&length)) {
        1.0
    } else {
        length
    }
}
