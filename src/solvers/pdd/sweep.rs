//! One implicit step on eight strips at once, each in its own SIMD lane.
//!
//! It solves w − τ(D·w_xx + b·w_x + R(w)) = u by central differences. With τ half the time step,
//! 2w − u is the Crank–Nicolson step (in its midpoint form), and w itself is a backward Euler
//! half-step, so the damped start needs no second matrix.

use fearless_simd::{f64x8, prelude::*};

/// Strips in a group.
pub(super) const LANES: usize = 8;
/// One value for each strip of a group.
pub(super) type Lanes = [f64; LANES];

/// A coefficient at every node, or in a single row if it is the same at all.
#[derive(Clone, Copy)]
pub(super) struct Coefficient<'a> {
    rows: &'a [Lanes],
    mask: usize,
}

impl<'a> Coefficient<'a> {
    pub fn new(rows: &'a [Lanes]) -> Self {
        Self { rows, mask: if rows.len() == 1 { 0 } else { usize::MAX } }
    }

    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, node: usize) -> f64x8<S> {
        f64x8::load_array_ref(simd, &self.rows[node & self.mask])
    }
}

#[derive(Clone, Copy)]
pub(super) struct Operator<'a> {
    pub tau: f64,
    pub spacing: Lanes,
    pub diffusion: Coefficient<'a>,
    pub drift: Coefficient<'a>,
    /// At least r_0 and r_1.
    pub reaction: &'a [Coefficient<'a>],
}

/// The arrays of a group of strips, with one row for each node.
pub(super) struct Rows<'a> {
    pub u: &'a mut [Lanes],
    /// For a nonlinear reaction, Newton's iterate.
    pub w: &'a mut [Lanes],
    pub eliminated: &'a mut [Lanes],
    pub inverse_pivots: &'a mut [Lanes],
}

/// The weights of a node's two neighbours.
struct Couplings<'a, S: Simd> {
    operator: Operator<'a>,
    second: f64x8<S>,
    first: f64x8<S>,
}

impl<'a, S: Simd> Couplings<'a, S> {
    #[inline(always)]
    fn new(simd: S, operator: Operator<'a>) -> Self {
        let (tau, spacing) =
            (f64x8::splat(simd, operator.tau), f64x8::load_array(simd, operator.spacing));
        Self { operator, second: tau / (spacing * spacing), first: tau / (spacing * 2.0) }
    }

    #[inline(always)]
    fn at(&self, simd: S, node: usize) -> (f64x8<S>, f64x8<S>) {
        let spread = self.operator.diffusion.at(simd, node) * self.second;
        let carried = self.operator.drift.at(simd, node) * self.first;
        (spread - carried, spread + carried)
    }
}

impl Operator<'_> {
    /// Solves a linear step between the values `ends` of w, and sets u to u + `reach`·(w − u).
    /// The pivots of the last call serve again unless `factor`.
    pub fn linear_step(self, factor: bool, ends: [Lanes; 2], reach: f64, rows: Rows<'_>) {
        let Rows { u, eliminated, inverse_pivots, .. } = rows;
        dispatch!(simd => {
            let couplings = Couplings::new(simd, self);
            if factor {
                self.factor_and_eliminate(simd, &couplings, ends[0], u, u, eliminated, inverse_pivots);
            } else {
                let (n, source) = (u.len() - 1, self.reaction[0]);
                let (eliminated, inverse_pivots) = (&mut eliminated[..n], &inverse_pivots[..n]);
                let mut previous = f64x8::load_array(simd, ends[0]);
                for node in 1..n {
                    let inverse = f64x8::load_array_ref(simd, &inverse_pivots[node]);
                    let known = f64x8::load_array_ref(simd, &u[node]) + source.at(simd, node) * self.tau;
                    previous = known * inverse + couplings.at(simd, node).0 * inverse * previous;
                    previous.store_array(&mut eliminated[node]);
                }
            }
            substitute(simd, &couplings, ends[1], eliminated, inverse_pivots, u,
                #[inline(always)] |u, w| u + (w - u) * reach);
        });
    }

    /// One Newton iteration on w. It returns the largest change, relative to the largest value.
    pub fn newton(self, ends: [Lanes; 2], rows: Rows<'_>) -> f64 {
        let Rows { u, w, eliminated, inverse_pivots } = rows;
        dispatch!(simd => {
            let couplings = Couplings::new(simd, self);
            self.factor_and_eliminate(simd, &couplings, ends[0], u, w, eliminated, inverse_pivots);
            let (mut change, mut size) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1e-300));
            substitute(simd, &couplings, ends[1], eliminated, inverse_pivots, w,
                #[inline(always)] |old, new| {
                let (moved, value) = ((new - old).abs(), new.abs());
                change = moved.simd_gt(change).select(moved, change);
                size = value.simd_gt(size).select(value, size);
                new
            });
            let largest = |lanes: f64x8<_>| lanes.as_slice().iter().copied().fold(0.0, crate::kernels::math::max);
            largest(change) / largest(size)
        })
    }

    /// The forward sweep of Thomas's algorithm, with the reaction linearised about `about`.
    #[inline(always)]
    #[allow(clippy::too_many_arguments, reason = "the borrows of one `Rows`, split")]
    fn factor_and_eliminate<S: Simd>(
        &self,
        simd: S,
        couplings: &Couplings<'_, S>,
        left: Lanes,
        u: &[Lanes],
        about: &[Lanes],
        eliminated: &mut [Lanes],
        inverse_pivots: &mut [Lanes],
    ) {
        let n = u.len() - 1;
        let (about, eliminated, inverse_pivots) =
            (&about[..n], &mut eliminated[..n], &mut inverse_pivots[..n]);
        let (one, degree) = (f64x8::splat(simd, 1.0), self.reaction.len() - 1);
        let (mut previous, mut inverse, mut upper_before) =
            (f64x8::load_array(simd, left), one, f64x8::splat(simd, 0.0));
        for node in 1..n {
            let w = f64x8::load_array_ref(simd, &about[node]);
            // R = r_0 + w·q, so R − w·R′ = r_0 − w²·q′, which is exactly r_0 for a linear R.
            let (mut quotient, mut slope) =
                (self.reaction[degree].at(simd, node), f64x8::splat(simd, 0.0));
            for term in self.reaction[1..degree].iter().rev() {
                slope = slope * w + quotient;
                quotient = quotient * w + term.at(simd, node);
            }
            let (lower, upper) = couplings.at(simd, node);
            let diagonal = one + lower + upper - (quotient + slope * w) * self.tau;
            let known = f64x8::load_array_ref(simd, &u[node])
                + (self.reaction[0].at(simd, node) - slope * w * w) * self.tau;
            inverse = one / (diagonal - lower * upper_before * inverse);
            previous = known * inverse + lower * inverse * previous;
            upper_before = upper;
            inverse.store_array(&mut inverse_pivots[node]);
            previous.store_array(&mut eliminated[node]);
        }
    }
}

/// The backward sweep. Each inner row of `out` becomes `update` of itself and the solution.
#[inline(always)]
fn substitute<S: Simd>(
    simd: S,
    couplings: &Couplings<'_, S>,
    right: Lanes,
    eliminated: &[Lanes],
    inverse_pivots: &[Lanes],
    out: &mut [Lanes],
    mut update: impl FnMut(f64x8<S>, f64x8<S>) -> f64x8<S>,
) {
    let n = out.len() - 1;
    let (eliminated, inverse_pivots) = (&eliminated[..n], &inverse_pivots[..n]);
    let mut next = f64x8::load_array(simd, right);
    for node in (1..n).rev() {
        let weight =
            couplings.at(simd, node).1 * f64x8::load_array_ref(simd, &inverse_pivots[node]);
        next = f64x8::load_array_ref(simd, &eliminated[node]) + weight * next;
        update(f64x8::load_array_ref(simd, &out[node]), next).store_array(&mut out[node]);
    }
}
