//! Walkers that keep only the coordinates that a symmetry leaves.

use super::System;
use crate::engine::model::{Batch, Function, Term};
use crate::error::{Error, ErrorKind, Result, require, require_count, require_that};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, clamp, max};
use crate::workspace::rows;

/// A symmetry of both the Hamiltonian and the trial function.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub enum Symmetry<'a> {
    /// None.
    #[default]
    None,
    /// Rotations about the origin, of one body (3 coordinates) or two (6). A walker keeps each
    /// body's radius, and the cosine of the angle between two.
    Rotation,
    /// The model's own.
    Custom {
        /// The coordinates that a walker keeps.
        dimension: usize,
        /// Writes them, from all the coordinates.
        reduce: &'a dyn Function,
        /// Writes all the coordinates of some state that has them.
        rebuild: &'a dyn Function,
    },
}

impl System<'_> {
    pub(super) fn validate_symmetry(&self) -> Result {
        match self.symmetry {
            Symmetry::None => Ok(()),
            Symmetry::Custom { dimension, .. } => {
                require_count("the reduced dimension", dimension as u64, 1, self.dimension as u64)
            }
            Symmetry::Rotation => {
                let (complaint, all) =
                    ("by rotation needs 3 or 6 coordinates, not {}", self.dimension);
                require(matches!(all, 3 | 6), "symmetry", complaint, all as f64)?;
                let is_round = (0..all).all(|k| self.mass(k) == self.mass(k / 3 * 3));
                require_that(is_round, "symmetry", "by rotation needs one mass for each body")
            }
        }
    }

    pub(super) fn reduced_dimension(&self) -> usize {
        match self.symmetry {
            Symmetry::None => self.dimension,
            Symmetry::Rotation => self.dimension / 2,
            Symmetry::Custom { dimension, .. } => dimension,
        }
    }

    pub(super) fn reduce(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let n = at.len();
        match self.symmetry {
            Symmetry::None => out.copy_from_slice(at.x),
            Symmetry::Custom { reduce, .. } => Term::OfX(reduce).eval("reduce", at, out)?,
            Symmetry::Rotation => {
                let (a, b) = (&at.x[..3 * n], &at.x[at.x.len() - 3 * n..]);
                for (out, [a, b]) in out.chunks_exact_mut(n).zip([[a, a], [b, b], [a, b]]) {
                    let ([ay, az], [by, bz]) = ([&a[n..], &a[2 * n..]], [&b[n..], &b[2 * n..]]);
                    lanewise!(i in n, write [out], read [a, ay, az, b, by, bz] {
                        out[i] = a[i] * b[i] + ay[i] * by[i] + az[i] * bz[i];
                    });
                }
                let (radii, cosine) = out.split_at_mut(self.dimension / 3 * n);
                batch::sqrt(radii);
                let second = &radii[radii.len() - n..];
                lanewise!(i in cosine.len(), write [cosine], read [radii, second] {
                    cosine[i] = clamp(cosine[i] / max(radii[i] * second[i], 1e-300), -1.0, 1.0);
                });
            }
        }
        Ok(())
    }

    /// The law of the reduced coordinates is the same for any orientation, so a fixed one serves:
    /// the first body on an axis, and the second in a plane.
    pub(super) fn rebuild(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let n = at.len();
        match self.symmetry {
            Symmetry::None => out.copy_from_slice(at.x),
            Symmetry::Custom { rebuild, .. } => Term::OfX(rebuild).eval("rebuild", at, out)?,
            Symmetry::Rotation => {
                out[..n].copy_from_slice(&at.x[..n]);
                fill(&mut out[n..], 0.0);
                if self.dimension == 6 {
                    let ([along, across], radius, cosine) =
                        (rows(&mut &mut out[3 * n..], n), &at.x[n..], &at.x[2 * n..]);
                    lanewise!(i in n, write [along, across], read [radius, cosine] {
                        along[i] = radius[i] * cosine[i];
                        across[i] = (radius[i] - along[i]) * (radius[i] + along[i]);
                    });
                    batch::sqrt(across);
                }
            }
        }
        Ok(())
    }

    /// Reducing and rebuilding must keep the local energy and the size of the drift. `scratch` has
    /// four rows for each coordinate, and two more.
    pub(super) fn check_symmetry(&self, at: Batch<'_>, mut scratch: &mut [f64]) -> Result {
        let (n, [reduced, rebuilt]) = (at.len(), rows(&mut scratch, at.x.len()));
        let ([before, after], reduced) =
            (rows(&mut scratch, n), &mut reduced[..self.reduced_dimension() * n]);
        self.reduce(at, reduced)?;
        self.rebuild(Batch { x: reduced, t: at.t }, rebuilt)?;
        for is_energy in [true, false] {
            for (x, out) in [(at.x, &mut *before), (rebuilt, &mut *after)] {
                if is_energy {
                    self.energy(Batch { x, t: at.t }, out, scratch)?;
                } else {
                    let slopes = &mut scratch[..x.len()];
                    self.slopes(Batch { x, t: at.t }, slopes)?;
                    (0..n)
                        .for_each(|i| out[i] = slopes[i..].iter().step_by(n).map(|a| a * a).sum());
                }
            }
            let size = before.iter().fold(0.0, |most, value| max(value.abs(), most));
            if let Some(i) = (0..n).find(|&i| (before[i] - after[i]).abs() > 1e-8 * size) {
                let complaint = if is_energy {
                    "does not hold: it takes a local energy of {} to {}"
                } else {
                    "does not hold for the trial function: it takes a squared drift of {} to {}"
                };
                let error = Error::new(ErrorKind::InvalidModel, "symmetry", complaint);
                return Err(error.with([before[i], after[i]]));
            }
        }
        Ok(())
    }
}
