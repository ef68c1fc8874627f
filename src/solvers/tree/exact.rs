//! Steps of any length for Brownian motion with drift, and for its exponential.

use super::shape::{columns, is_isotropic};
use crate::engine::model::{Batch, Term, require_from};
use crate::error::Result;
use crate::kernels::math::short_rows::update_row;
use crate::kernels::math::{batch, sqrt};
use crate::solvers::pde::Pde;
use crate::workspace::rows;

#[derive(Clone, Copy)]
pub(crate) struct ExactStep<'a> {
    /// Both are constants. For a geometric motion they are the coefficients where each coordinate is 1.
    pub drift: Term<'a>,
    pub diffusion: Term<'a>,
    /// Those of the matrix, if `diffusion` is one.
    pub columns: Option<usize>,
    is_isotropic: bool,
    pub is_geometric: bool,
}

impl<'a> ExactStep<'a> {
    /// The most words that [`read`](Self::read) uses.
    pub fn words(pde: &Pde<'_>) -> usize {
        if pde.diffusion.on_x() { 2 * pde.dimension + pde.diffusion_rows() } else { 0 }
    }

    /// For a motion that is constant or else geometric. What has to be kept is taken from the front of
    /// `scratch`.
    pub fn read<'s: 'a>(
        pde: &Pde<'a>,
        is_geometric: bool,
        scratch: &mut &'s mut [f64],
    ) -> Result<Self> {
        let (mut drift, mut diffusion, columns) = (pde.drift, pde.diffusion, columns(pde));
        if is_geometric {
            let ([drifts], [diffusions]) =
                (rows(scratch, pde.dimension), rows(scratch, pde.diffusion_rows()));
            let ones = &mut scratch[..pde.dimension];
            ones.fill(1.0);
            let at = Batch { x: ones, t: &[0.0] };
            drift.eval("drift", at, drifts)?;
            diffusion.eval_unchecked(at, diffusions)?;
            require_from(
                if columns.is_some() { f64::MIN } else { 0.0 },
                "diffusion",
                at,
                diffusions,
            )?;
            (drift, diffusion) = (Term::Vector(drifts), Term::Vector(diffusions));
        }
        Ok(Self { drift, diffusion, columns, is_isotropic: is_isotropic(pde), is_geometric })
    }

    /// An entry of `diffusion`.
    #[cfg_attr(vectors, inline(always))]
    pub fn entry(&self, row: usize) -> f64 {
        self.diffusion.constant(if self.is_isotropic { 0 } else { row }).unwrap_or(0.0)
    }

    /// What coordinate `k`, or else its logarithm, gains in variance in unit time.
    #[cfg_attr(vectors, inline(always))]
    pub fn variance(&self, k: usize) -> f64 {
        match self.columns {
            Some(m) => (k * m..(k + 1) * m).map(|row| self.entry(row) * self.entry(row)).sum(),
            None => 2.0 * self.entry(k),
        }
    }

    /// What it gains in its mean.
    #[cfg_attr(vectors, inline(always))]
    pub fn drift(&self, k: usize) -> f64 {
        let drift = self.drift.constant(k).unwrap_or(0.0);
        if self.is_geometric { drift - 0.5 * self.variance(k) } else { drift }
    }

    /// Moves each place for its time `h`, in which the Brownian motions gain `scale` times `w`.
    pub fn step(&self, from: &[f64], [h, scale]: [&[f64]; 2], w: &[f64], to: &mut [f64]) {
        let (n, own, changes, first_sigma) = (h.len(), *self, &mut *to, sqrt(self.variance(0)));
        if let Some(m) = self.columns {
            multiply(|k, j| own.entry(k * m + j), w, n, changes);
        }
        dispatch!(_ => for (k, to) in changes.chunks_exact_mut(n).enumerate() {
            let (drift, from) = (own.drift(k), &from[k * n..]);
            // The exponent of a geometric step starts from 0.
            let kept = if own.is_geometric { 0.0 } else { 1.0 };
            if own.columns.is_some() {
                update_row(to, [from, h, scale], |noise, [x, h, scale]| kept * x + (drift * h + scale * noise));
            } else {
                let sigma = if own.is_isotropic { first_sigma } else { sqrt(own.variance(k)) };
                update_row(to, [from, h, scale, &w[k * n..]], |_, [x, h, scale, w]| kept * x + (drift * h + sigma * scale * w));
            }
        });
        if self.is_geometric {
            batch::exp(to);
            lanewise!(i in to.len(), write [to], read [from] { to[i] *= from[i] });
        }
    }
}

/// Sets `to` to a matrix with these entries times `w`, for each of `n` lanes.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn multiply(entry: impl Fn(usize, usize) -> f64, w: &[f64], n: usize, to: &mut [f64]) {
    dispatch!(_ => for (k, to) in to.chunks_exact_mut(n).enumerate() {
        to.fill(0.0);
        for (j, w) in w.chunks_exact(n).enumerate() {
            // Most such matrices are triangular or sparse.
            let factor = entry(k, j);
            if factor != 0.0 {
                update_row(to, [w], |sum, [w]| sum + factor * w);
            }
        }
    });
}
