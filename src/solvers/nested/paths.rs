//! Moving a batch of places along the diffusion, and differentiating a mean by where its paths start.
//!
//! The gradient of E φ(X) is E[Jᵀ∇φ(X)], with J the Jacobian of the path's end X. Where ∇φ is not
//! known, an integration by parts in the path's normals Z gives E[φ(X)·(aZ − ∂a/∂Z)], with
//! a = J/(∂X/∂Z). For an exact step that weight is (BBᵀ)⁻¹BZ/√s. For a path in several steps the
//! derivatives are differences between paths with the same noise, which serves while each coordinate
//! moves by itself.

use crate::engine::motion::{Overshoot, Singularities};
use crate::error::{Error, Result};
use crate::kernels::math::linear::{cholesky, dot, solve};
use crate::kernels::math::short_rows::update_row;
use crate::kernels::math::{batch, max, sqrt};
use crate::solvers::pde::Pde;
use crate::solvers::tree::exact::{ExactStep, multiply};
use crate::solvers::tree::mobility::{Form, Mobility};
use crate::solvers::tree::shape::{columns, noises};
use crate::solvers::tree::spacing::Spacing;
use crate::solvers::tree::stepper::{Particles, Stepper};
use crate::workspace::rows;

/// The shift of a path's start, as a share of its size, and that of its normals. They balance rounding
/// against curvature, and leave relative errors near 1e-6.
const START_SHIFT: f64 = 1e-6;
const NORMAL_SHIFT: f64 = 1e-3;
/// A coordinate has no noise of its own if all but this share of its variance is that of the others.
const LEAST_OWN_VARIANCE: f64 = 1e-12;

const DEGENERATE: Error = Error::invalid(
    "diffusion",
    "must give each coordinate a noise of its own, since the reaction reads the gradient",
);

/// One path for each lane.
#[derive(Clone, Copy)]
pub(super) struct Leg<'a> {
    pub from: &'a [f64],
    /// The time at its start, and how long it lasts.
    pub t: &'a [f64],
    pub duration: &'a [f64],
    /// The whole increment of each Brownian motion is `sign` times these, scaled to unit variance.
    pub normals: &'a [f64],
    pub sign: f64,
    /// They select the rest of the noise.
    pub keys: &'a [u64],
}

/// What all the paths of one point have in common.
#[derive(Clone, Copy)]
pub(super) struct Motion<'a> {
    pub pde: &'a Pde<'a>,
    pub mobility: Mobility,
    /// The step of an exact motion.
    pub exact: Option<ExactStep<'a>>,
    /// (BBᵀ)⁻¹B, column after column, where a matrix's weights are needed.
    pub inverse: &'a [f64],
}

impl<'a> Motion<'a> {
    /// The words that [`new`](Self::new) keeps.
    pub fn words(pde: &Pde<'_>, has_gradient: bool) -> usize {
        let inverse = columns(pde)
            .filter(|_| has_gradient)
            .map_or(0, |m| (m + pde.dimension) * pde.dimension);
        ExactStep::words(pde) + inverse
    }

    pub fn new(
        pde: &'a Pde<'a>,
        mobility: Mobility,
        has_gradient: bool,
        mut words: &'a mut [f64],
    ) -> Result<Self> {
        let mut motion = Self { pde, mobility, exact: None, inverse: &[] };
        if !mobility.form.is_exact() {
            return Ok(motion);
        }
        let (d, exact) =
            (pde.dimension, ExactStep::read(pde, mobility.form == Form::Geometric, &mut words)?);
        motion.exact = Some(exact);
        match exact.columns {
            _ if !has_gradient => {}
            None if (0..d).all(|k| exact.variance(k) > 0.0) => {}
            None => return Err(DEGENERATE),
            Some(m) => {
                let ([inverse], [factor]) = (rows(&mut words, d * m), rows(&mut words, d * d));
                inverse.iter_mut().enumerate().for_each(|(place, own)| *own = exact.entry(place));
                for (j, k) in (0..d).flat_map(|j| (0..=j).map(move |k| (j, k))) {
                    factor[j * d + k] = dot(&inverse[j * m..][..m], &inverse[k * m..][..m]);
                }
                let is_definite = cholesky(factor, d);
                let has_own =
                    |k: usize| factor[k * d + k] > sqrt(LEAST_OWN_VARIANCE * exact.variance(k));
                if !(is_definite && (0..d).all(has_own)) {
                    return Err(DEGENERATE.about("noise"));
                }
                for (j, column) in inverse.chunks_exact_mut(d).enumerate() {
                    column
                        .iter_mut()
                        .enumerate()
                        .for_each(|(k, own)| *own = exact.entry(k * m + j));
                    solve(factor, column);
                }
                motion.inverse = inverse;
            }
        }
        Ok(motion)
    }
}

pub(super) struct Paths<'a> {
    motion: Motion<'a>,
    pub stepper: Stepper<'a>,
}

impl<'a> Paths<'a> {
    /// The rows that any of its methods works in.
    pub fn scratch_rows(pde: &Pde<'_>, has_gradient: bool) -> usize {
        let d = pde.dimension;
        let stepping =
            if pde.motion_varies() { 2 + noises(pde) + Stepper::scratch_rows(pde) } else { 0 };
        let differences = if pde.motion_varies() { 6 * d } else { d };
        2 + stepping + if has_gradient { differences } else { 0 }
    }

    /// `anchor` is the point that the paths begin at.
    pub fn new(motion: Motion<'a>, spacing: Spacing<'a>, anchor: &'a [f64]) -> Self {
        let Motion { pde, mobility, .. } = motion;
        let stepper = Stepper {
            pde,
            spacing: Some(spacing),
            stride: 1,
            integrates: false,
            mobility,
            overshoot: Some(Overshoot { anchor, least_diffusion: mobility.least_diffusion }),
            steps: 0,
            met: Singularities::default(),
        };
        Self { motion, stepper }
    }

    /// Writes the end of each path.
    pub fn follow(&mut self, leg: Leg<'_>, to: &mut [f64], scratch: &mut [f64]) -> Result {
        let Some(exact) = &self.motion.exact else { return self.walk(leg, 0.0, to, scratch) };
        let (scale, sign) = (&mut scratch[..leg.t.len()], leg.sign);
        scale.copy_from_slice(leg.duration);
        batch::sqrt(scale);
        lanewise!(i in scale.len(), write [scale], read [] { scale[i] *= sign });
        exact.step(leg.from, [leg.duration, scale], leg.normals, to);
        Ok(())
    }

    /// In steps, with each of the normals moved by `shift`.
    fn walk(
        &mut self,
        leg: Leg<'_>,
        shift: f64,
        to: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let Leg { from, duration, normals: given, sign, keys, .. } = leg;
        let ([t, wall_uniforms], [normals]) =
            (rows(&mut scratch, keys.len()), rows(&mut scratch, given.len()));
        to.copy_from_slice(from);
        t.copy_from_slice(leg.t);
        lanewise!(i in given.len(), write [normals], read [given] { normals[i] = sign * given[i] + shift });
        let particles = Particles {
            x: to,
            t,
            lifetimes: duration,
            normals,
            wall_uniforms,
            keys,
            weights: &mut [],
        };
        self.stepper.advance(particles, scratch)
    }

    fn shift_starts(&self, from: &[f64], shifted: &mut [f64]) {
        let reach = self.motion.mobility.reach;
        lanewise!(i in from.len(), write [shifted], read [from] {
            shifted[i] = from[i] + START_SHIFT * (from[i].abs() + reach);
        });
    }

    /// Adds to `gradient` each lane's `factor` times Jᵀ∇φ, where ∇φ is `slopes` at the `end`.
    pub fn pull_back(
        &mut self,
        leg: Leg<'_>,
        [end, slopes, factor]: [&[f64]; 3],
        gradient: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let (from, len) = (leg.from, end.len());
        if self.motion.mobility.form == Form::Constant {
            add_scaled(slopes, factor, gradient);
            return Ok(());
        }
        let [start, pulled] = rows(&mut scratch, len);
        if self.motion.exact.is_some() {
            lanewise!(i in len, write [pulled], read [from, end, slopes] { pulled[i] = slopes[i] * end[i] / from[i] });
        } else {
            self.shift_starts(from, start);
            self.walk(Leg { from: start, ..leg }, 0.0, pulled, scratch)?;
            lanewise!(i in len, write [pulled], read [from, start, end, slopes] {
                pulled[i] = slopes[i] * (pulled[i] - end[i]) / (start[i] - from[i]);
            });
        }
        add_scaled(pulled, factor, gradient);
        Ok(())
    }

    /// Adds to `gradient` each lane's `factor` times the weight of its path, which has this `end`.
    pub fn weigh(
        &mut self,
        leg: Leg<'_>,
        [end, factor]: [&[f64]; 2],
        gradient: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let (Leg { from, duration, normals, sign, .. }, n) = (leg, factor.len());
        let ([weights], [scale]) = (rows(&mut scratch, end.len()), rows(&mut scratch, n));
        let Some(exact) = self.motion.exact else {
            self.stepped_weights(leg, end, weights, scratch)?;
            add_scaled(weights, factor, gradient);
            return Ok(());
        };
        scale.copy_from_slice(duration);
        batch::sqrt(scale);
        lanewise!(i in n, write [scale], read [factor] {
            scale[i] = if scale[i] > 0.0 { sign * factor[i] / scale[i] } else { 0.0 };
        });
        let (inverse, d, all) = (self.motion.inverse, self.motion.pde.dimension, &mut *weights);
        if exact.columns.is_some() {
            multiply(|k, j| inverse[j * d + k], normals, n, all);
        } else {
            dispatch!(_ => for (k, (row, normals)) in all.chunks_exact_mut(n).zip(normals.chunks_exact(n)).enumerate() {
                let inverse = 1.0 / sqrt(exact.variance(k));
                update_row(row, [normals], |_, [z]| inverse * z);
            });
        }
        if exact.is_geometric {
            lanewise!(i in from.len(), write [weights], read [from] { weights[i] /= from[i] });
        }
        add_scaled(weights, scale, gradient);
        Ok(())
    }

    fn stepped_weights(
        &mut self,
        leg: Leg<'_>,
        end: &[f64],
        weights: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let (Leg { from, normals, sign, .. }, len) = (leg, end.len());
        let [start, moved, above, below] = rows(&mut scratch, len);
        self.shift_starts(from, start);
        self.walk(leg, NORMAL_SHIFT, above, scratch)?;
        self.walk(leg, -NORMAL_SHIFT, below, scratch)?;
        self.walk(Leg { from: start, ..leg }, 0.0, moved, scratch)?;
        self.walk(Leg { from: start, ..leg }, NORMAL_SHIFT, weights, scratch)?;
        lanewise!(i in len, write [weights], read [from, start, end, moved, above, below, normals] {
            let (shift, jacobian) = (start[i] - from[i], (moved[i] - end[i]) / (start[i] - from[i]));
            let slope = max((above[i] - below[i]) / (2.0 * NORMAL_SHIFT), 0.0);
            let bend = (above[i] + below[i] - 2.0 * end[i]) / (NORMAL_SHIFT * NORMAL_SHIFT);
            let twist = ((weights[i] - above[i]) / shift - jacobian) / NORMAL_SHIFT;
            weights[i] = (jacobian * (sign * normals[i] + bend / slope) - twist) / slope;
        });
        // A path too short to move at all shows no slope, and counts for nothing.
        for (place, weight) in weights.iter_mut().enumerate().filter(|(_, own)| !own.is_finite()) {
            let i = place % leg.t.len();
            if leg.duration[i] > LEAST_OWN_VARIANCE * leg.t[i] {
                return Err(DEGENERATE);
            }
            *weight = 0.0;
        }
        Ok(())
    }
}

/// Adds each row of `terms`, times the `factor` of each lane, to that of `sums`.
pub(super) fn add_scaled(terms: &[f64], factor: &[f64], sums: &mut [f64]) {
    let n = factor.len();
    dispatch!(_ => for (sums, terms) in sums.chunks_exact_mut(n).zip(terms.chunks_exact(n)) {
        update_row(sums, [factor, terms], |sum, [factor, term]| sum + factor * term);
    });
}
