//! The equation, evaluated in the forms that grids and paths need.

use crate::engine::model::{Batch, require_from};
use crate::error::Result;
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{clamp, max};
use crate::solvers::pde::{Pde, REACTION_NAMES, SolutionAt};
use crate::workspace::rows;

/// The most coordinates. Time is the axis with this number.
pub(super) const AXES: usize = Pde::MAX_BOX_DIMENSION;
pub(super) const TIME: usize = AXES;

/// The relative step of a one-sided difference, which balances rounding against curvature.
const DIFFERENCE_STEP: f64 = 1e-7;
/// How far u may overshoot the domain of a reaction, as that of √u, in units of its size.
const OVERSHOOT: f64 = 0.02;

/// An equation with the scales of its solution.
#[derive(Clone, Copy)]
pub(super) struct Model<'a> {
    pub pde: &'a Pde<'a>,
    /// The least and greatest of the data.
    pub range: [f64; 2],
    /// A typical size of u, which is never 0.
    pub size: f64,
    /// The width of the region of interest.
    pub length: f64,
}

impl<'a> Model<'a> {
    /// The rows of scratch that [`linearise`](Self::linearise) and [`reaction`](Self::reaction) take.
    pub const SPARE_ROWS: usize = 4 + AXES;

    pub fn new(pde: &'a Pde<'a>, range: [f64; 2]) -> Self {
        let size = max(range[0].abs(), range[1].abs());
        Self { pde, range, size: if size > 0.0 { size } else { 1.0 }, length: 1.0 }
    }

    /// Takes note of a value that u is known to reach.
    pub fn grow_to(&mut self, size: f64) {
        self.size = max(size, max(self.range[0].abs(), self.range[1].abs()));
    }

    pub fn reads_gradient(&self) -> bool {
        self.pde.general_reaction.is_some_and(|reaction| reaction.on_gradient)
    }

    pub fn has_reaction(&self) -> bool {
        self.pde.degree() > 0 || self.pde.general_reaction.is_some()
    }

    /// What messages call the lower wall, which is side 0, or the upper one.
    pub fn wall_name(&self, side: usize) -> &'static str {
        if self.pde.walls.is_empty() { self.pde.ends()[side.min(1)].1 } else { "walls" }
    }

    /// A row of D for each coordinate, whose values may be anything.
    pub fn diffusion_unchecked(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let (given, copies) = out[..at.x.len()].split_at_mut(self.pde.diffusion_rows() * at.len());
        self.pde.diffusion.eval_unchecked(at, given)?;
        copies.chunks_exact_mut(at.len()).for_each(|row| row.copy_from_slice(given));
        Ok(())
    }

    /// A row of D for each coordinate, and then one of b for each.
    pub fn motion(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let (diffusion, drift) = out[..2 * at.x.len()].split_at_mut(at.x.len());
        self.diffusion_unchecked(at, diffusion)?;
        require_from(0.0, "diffusion", at, diffusion)?;
        self.pde.drift.eval("drift", at, drift)
    }

    /// The general reaction alone. Just past the edge of its domain it takes the value on the edge.
    fn general(
        &self,
        at: Batch<'_>,
        solution: SolutionAt<'_>,
        out: &mut [f64],
        spare: &mut [f64],
    ) -> Result {
        let Some(reaction) = self.pde.general_reaction else {
            fill(out, 0.0);
            return Ok(());
        };
        reaction.function.eval(at, solution, out)?;
        let ([low, high], inset) = (self.range, f64::EPSILON * self.size);
        let [moved, retried] = rows(&mut &mut *spare, at.len());
        for [low, high] in [[inset * inset, f64::MAX], [low + inset, high - inset]] {
            if all_within(out, f64::NEG_INFINITY, f64::INFINITY) {
                return Ok(());
            }
            moved.iter_mut().zip(solution.u).for_each(|(moved, &u)| *moved = clamp(u, low, high));
            reaction.function.eval(at, SolutionAt { u: moved, ..solution }, retried)?;
            for (i, out) in out.iter_mut().enumerate() {
                if out.is_nan() && (moved[i] - solution.u[i]).abs() <= OVERSHOOT * self.size {
                    *out = retried[i];
                }
            }
        }
        Ok(())
    }

    /// Writes a row of the general reaction R, one of ∂R/∂u if `wants_slope`, and then one of ∂R/∂u_k
    /// for each coordinate if it reads the gradient. The second row is left alone if it is not wanted.
    pub fn linearise(
        &self,
        (at, solution): (Batch<'_>, SolutionAt<'_>),
        wants_slope: bool,
        out: &mut [f64],
        mut spare: &mut [f64],
    ) -> Result {
        let (n, u, mut out) = (at.len(), solution.u, out);
        let ([value, slope], [nudged]) = (rows(&mut out, n), rows(&mut spare, n));
        let [gradient] = rows(&mut spare, solution.gradient.len());
        self.general(at, solution, value, spare)?;
        let nudge = |from: &[f64], size: f64, to: &mut [f64]| {
            lanewise!(i in n, write [to], read [from] {
                to[i] = from[i] + DIFFERENCE_STEP * (from[i].abs() + size);
            });
        };
        let divide = |slope: &mut [f64], from: &[f64], to: &[f64]| {
            lanewise!(i in n, write [slope], read [value, from, to] {
                let ratio = (slope[i] - value[i]) / (to[i] - from[i]);
                slope[i] = if ratio.abs() <= f64::MAX { ratio } else { 0.0 };
            });
        };
        if wants_slope {
            nudge(u, self.size, nudged);
            self.general(at, SolutionAt { u: nudged, ..solution }, slope, spare)?;
            divide(slope, u, nudged);
        }
        gradient.copy_from_slice(solution.gradient);
        for (k, (own, speed)) in
            solution.gradient.chunks_exact(n).zip(out.chunks_exact_mut(n)).enumerate()
        {
            nudge(own, self.size / self.length, &mut gradient[k * n..]);
            self.general(at, SolutionAt { u, gradient }, speed, spare)?;
            divide(speed, own, &gradient[k * n..]);
            gradient[k * n..][..n].copy_from_slice(own);
        }
        Ok(())
    }

    /// As [`linearise`](Self::linearise), for the whole reaction and with its slope. Coefficients that
    /// are not finite are refused if it `is_strict`.
    pub fn reaction(
        &self,
        (at, solution): (Batch<'_>, SolutionAt<'_>),
        is_strict: bool,
        out: &mut [f64],
        mut spare: &mut [f64],
    ) -> Result {
        let (n, u) = (at.len(), solution.u);
        if self.pde.general_reaction.is_some() {
            self.linearise((at, solution), true, out, spare)?;
        } else {
            fill(&mut out[..2 * n], 0.0);
        }
        let ([value, slope], [term, power, lower]) = (rows(&mut &mut *out, n), rows(&mut spare, n));
        fill(power, 1.0);
        fill(lower, 0.0);
        for (k, given) in self.pde.reaction[..=self.pde.degree()].iter().enumerate() {
            if is_strict {
                given.eval(REACTION_NAMES[k], at, term)?;
            } else {
                given.eval_unchecked(at, term)?;
            }
            let k = k as f64;
            lanewise!(i in n, write [value, slope, power, lower], read [term, u] {
                value[i] += term[i] * power[i];
                slope[i] += k * term[i] * lower[i];
                (lower[i], power[i]) = (power[i], power[i] * u[i]);
            });
        }
        Ok(())
    }
}
