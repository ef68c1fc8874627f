//! What the shape of an equation's diffusion means for its particles.

use crate::solvers::pde::{DiffusionShape, Pde};

/// The columns of the noise, if it is given as a matrix.
pub(crate) fn columns(pde: &Pde<'_>) -> Option<usize> {
    if let DiffusionShape::Noise(columns) = pde.diffusion_shape { Some(columns) } else { None }
}

/// The number of Brownian motions.
pub(crate) fn noises(pde: &Pde<'_>) -> usize {
    columns(pde).unwrap_or(pde.dimension)
}

/// Whether the diffusion is one number at each place.
pub(crate) fn is_isotropic(pde: &Pde<'_>) -> bool {
    pde.diffusion_rows() == 1 && columns(pde).is_none()
}
