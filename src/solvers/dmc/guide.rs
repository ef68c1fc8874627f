//! The Hamiltonian and the trial function, as a drift and a local energy.

use super::Symmetry;
use crate::engine::model::{Batch, Function, Term};
use crate::error::{
    Error, ErrorKind, Result, require_count, require_finite, require_len, require_positive,
};
use crate::kernels::math::sqrt;
use crate::workspace::rows;

/// What guides the walkers. The functions' coordinates are the system's, and t is 0.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Guide<'a> {
    /// The potential, and a positive trial function ψ. The derivatives are checked against it.
    Trial {
        /// V.
        potential: &'a dyn Function,
        /// ln ψ.
        log_trial: &'a dyn Function,
        /// Its first derivative along each coordinate.
        gradient: &'a dyn Function,
        /// Its second derivative along each coordinate.
        curvature: &'a dyn Function,
    },
    /// What follows from those, which is quicker where terms cancel.
    Local {
        /// For each coordinate, the derivative of ln ψ over the mass.
        drift: &'a dyn Function,
        /// Hψ/ψ.
        energy: &'a dyn Function,
    },
}

/// H = −Σ ∂²/(2m) + V, with ħ = 1 and a ground state that has no nodes.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct System<'a> {
    /// The coordinates, up to 1,000.
    pub dimension: usize,
    /// The potential and the trial function.
    pub guide: Guide<'a>,
    /// The mass of each coordinate, or empty for ones.
    pub masses: &'a [f64],
    /// A place near which the first walkers start, or empty for the origin.
    pub centre: &'a [f64],
    /// What lets walkers keep fewer coordinates, which orders them better. It is checked.
    pub symmetry: Symmetry<'a>,
}

impl<'a> System<'a> {
    /// With unit masses and no symmetry.
    pub const fn new(dimension: usize, guide: Guide<'a>) -> Self {
        Self { dimension, guide, masses: &[], centre: &[], symmetry: Symmetry::None }
    }

    /// With other masses.
    #[must_use]
    pub const fn masses(self, masses: &'a [f64]) -> Self {
        Self { masses, ..self }
    }

    /// With a symmetry.
    #[must_use]
    pub const fn symmetry(self, symmetry: Symmetry<'a>) -> Self {
        Self { symmetry, ..self }
    }

    pub(super) fn validate(&self) -> Result {
        require_count("dimension", self.dimension as u64, 1, 1000)?;
        for (name, values) in [("masses", self.masses), ("centre", self.centre)] {
            require_len(name, values.len(), if values.is_empty() { 0 } else { self.dimension })?;
        }
        self.masses.iter().try_for_each(|&mass| require_positive("masses", mass))?;
        self.centre.iter().try_for_each(|&x| require_finite("centre", x))?;
        self.validate_symmetry()
    }

    pub(super) fn mass(&self, k: usize) -> f64 {
        self.masses.get(k).copied().unwrap_or(1.0)
    }

    /// Writes what [`drift_scale`](Self::drift_scale) turns into the drift, unchecked.
    pub(super) fn slopes(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let (Guide::Trial { gradient: slopes, .. } | Guide::Local { drift: slopes, .. }) =
            self.guide;
        slopes.eval(at, out)
    }

    pub(super) fn drift_scale(&self, k: usize) -> f64 {
        if let Guide::Trial { .. } = self.guide { 1.0 / self.mass(k) } else { 1.0 }
    }

    /// `scratch` has two rows for each coordinate.
    pub(super) fn energy(&self, at: Batch<'_>, out: &mut [f64], mut scratch: &mut [f64]) -> Result {
        let (potential, gradient, curvature) = match self.guide {
            Guide::Local { energy, .. } => {
                return Term::OfX(energy).eval("the local energy", at, out);
            }
            Guide::Trial { potential, gradient, curvature, .. } => (potential, gradient, curvature),
        };
        let (n, [first, second]) = (at.len(), rows(&mut scratch, at.x.len()));
        Term::OfX(potential).eval("potential", at, out)?;
        Term::OfX(gradient).eval("gradient", at, first)?;
        Term::OfX(curvature).eval("curvature", at, second)?;
        for (k, (first, second)) in first.chunks_exact(n).zip(second.chunks_exact(n)).enumerate() {
            let half = 0.5 / self.mass(k);
            lanewise!(i in n, write [out], read [first, second] {
                out[i] -= half * (second[i] + first[i] * first[i]);
            });
        }
        Ok(())
    }

    /// As [`energy`](Self::energy), but a value that is not finite is no error.
    pub(super) fn energy_unchecked(
        &self,
        at: Batch<'_>,
        out: &mut [f64],
        scratch: &mut [f64],
    ) -> Result {
        match self.guide {
            Guide::Local { energy, .. } => energy.eval(at, out),
            Guide::Trial { .. } => self.energy(at, out, scratch),
        }
    }

    /// Compares the derivatives with differences over a small part of each coordinate's `spread`.
    /// `scratch` has four rows for each coordinate, and two more.
    pub(super) fn check_derivatives(
        &self,
        at: Batch<'_>,
        spread: &[f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let Guide::Trial { log_trial, gradient, curvature, .. } = self.guide else { return Ok(()) };
        let (n, [x, given, near]) = (at.len(), rows(&mut scratch, at.x.len()));
        let [difference] = rows(&mut scratch, n);
        x.copy_from_slice(at.x);
        for (name, function, derivative) in
            [("gradient", log_trial, gradient), ("curvature", gradient, curvature)]
        {
            Term::OfX(derivative).eval(name, at, given)?;
            for (k, given) in given.chunks_exact(n).enumerate() {
                let (own, gap) = (k * n..(k + 1) * n, 1e-4 * spread[k]);
                let (near, row) =
                    if name == "gradient" { (&mut near[..n], 0) } else { (&mut *near, k) };
                difference.fill(0.0);
                for side in [1.0, -1.0] {
                    own.clone().for_each(|i| x[i] = at.x[i] + side * gap);
                    function.eval(Batch { x, t: at.t }, near)?;
                    (0..n).for_each(|i| difference[i] += side * near[row * n + i] / (2.0 * gap));
                }
                x[own.clone()].copy_from_slice(&at.x[own]);
                let size = sqrt(given.iter().map(|value| value * value).sum::<f64>() / n as f64);
                let slack = 1e-4 * size + 1e-6 / spread[k].min(spread[k] * spread[k]);
                let mut wrong =
                    (0..n).filter(|&i| !(-slack..=slack).contains(&(given[i] - difference[i])));
                // A few may straddle a cusp.
                if let Some(i) = wrong.nth(n / 4) {
                    let complaint = "is {} along coordinate {}, where differences give {}";
                    let numbers = [given[i], (k + 1) as f64, difference[i]];
                    return Err(Error::new(ErrorKind::InvalidModel, name, complaint).with(numbers));
                }
            }
        }
        Ok(())
    }
}
