//! The right-hand side of a step, in one pass over the field.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::grid::Grid;
use super::stencil::{RowStencil, Stencil, load};
use crate::kernels::math::lanes::fill;

/// The right-hand side is (`rate`·(Lu + `reacts`·R) + `memory`·Δu₋) / (1 − `implicit`·min(∂R/∂u, 0)).
///
/// So a reaction that decays is one more factor of the matrix. One that grows needs short steps anyway.
#[derive(Clone, Copy)]
pub(super) struct Factors {
    pub rate: f64,
    pub reacts: f64,
    pub memory: f64,
    pub implicit: f64,
}

/// The reaction on a row.
#[derive(Clone, Copy)]
enum RowReaction<'r> {
    /// The coefficients of one that is the same everywhere.
    Cubic([f64; 4]),
    /// Its values and its slopes.
    Listed([&'r [f64]; 2]),
}

/// A pass over a field, and what it reads and writes.
pub(super) struct Pass<'p, 'w> {
    pub stencil: &'p Stencil<'w>,
    pub u: &'p [f64],
    pub change: &'p [f64],
    /// The coefficients of the polynomial: one value, or one for each node.
    pub terms: &'p [&'p mut [f64]],
    /// Whether `right` and `slope` arrive with the general reaction and its slope.
    pub has_general: bool,
    pub right: &'p mut [f64],
    pub slope: &'p mut [f64],
    /// A row of zeros, and two rows of scratch.
    pub zeros: &'p [f64],
    pub rows: &'p mut [f64],
}

impl Pass<'_, '_> {
    /// Sets `right`, and completes `slope` unless it is empty.
    pub fn run(self, grid: &Grid<'_>, factors: Factors) {
        match (grid.counts(), self.stencil.is_shared) {
            ([_, 1, _], _) => self.form::<1, true>(grid, factors),
            ([_, _, 1], true) => self.form::<2, true>(grid, factors),
            ([_, _, 1], false) => self.form::<2, false>(grid, factors),
            (_, true) => self.form::<3, true>(grid, factors),
            (_, false) => self.form::<3, false>(grid, factors),
        }
    }

    fn form<const D: usize, const IS_SHARED: bool>(self, grid: &Grid<'_>, factors: Factors) {
        let Self { stencil, u, change, terms, has_general, right, slope, zeros, rows } = self;
        let (n, (values, slopes)) =
            (zeros.len(), rows[..2 * zeros.len()].split_at_mut(zeros.len()));
        let is_cubic = !has_general && terms.len() <= 4 && terms.iter().all(|term| term.len() == 1);
        let cubic = core::array::from_fn(|k| terms.get(k).map_or(0.0, |term| term[0]));
        dispatch!(simd => for row in grid.rows() {
            let (first, own) = (grid.offset(row.start), stencil.on_row(grid, row, u, zeros));
            let (right, slope) = (&mut right[first..][..n], slope.get_mut(first..first + n).unwrap_or_default());
            if !is_cubic {
                polynomial(terms, first, own.u, [values, slopes]);
            }
            if has_general {
                values.iter_mut().zip(&*right).for_each(|(sum, general)| *sum += general);
                slopes.iter_mut().zip(&*slope).for_each(|(sum, general)| *sum += general);
            }
            let reaction = if is_cubic { RowReaction::Cubic(cubic) } else { RowReaction::Listed([values, slopes]) };
            let (u, zero) = (own.u, f64x4::splat(simd, 0.0));
            let mut row = Row { own, reaction, change: &change[first..][..n], factors, right, slope };
            // The last two blocks overlap others, which does no harm, since none reads what they write.
            let [head, tail] = [load(simd, u, 0), load(simd, u, n - 4)];
            let after = if n > 4 { load(simd, u, 1) } else { tail.slide::<1>(zero) };
            row.form::<_, D, IS_SHARED>(simd, 0, [zero.slide::<3>(head), head, after]);
            let mut i = 4;
            while i + 4 < n {
                row.form::<_, D, IS_SHARED>(simd, i, [load(simd, u, i - 1), load(simd, u, i), load(simd, u, i + 1)]);
                i += 4;
            }
            if n > 4 {
                row.form::<_, D, IS_SHARED>(simd, n - 4, [load(simd, u, n - 5), tail, tail.slide::<1>(zero)]);
            }
        });
    }
}

struct Row<'r> {
    own: RowStencil<'r>,
    reaction: RowReaction<'r>,
    change: &'r [f64],
    factors: Factors,
    right: &'r mut [f64],
    /// Empty unless the reaction is stiff.
    slope: &'r mut [f64],
}

impl Row<'_> {
    /// At four nodes from `i` on, given u before them, at them and after them.
    #[inline(always)]
    fn form<S: Simd, const D: usize, const IS_SHARED: bool>(
        &mut self,
        simd: S,
        i: usize,
        near: [f64x4<S>; 3],
    ) {
        let (u, Factors { rate, reacts, memory, implicit }) = (near[1], self.factors);
        let reaction = match self.reaction {
            RowReaction::Cubic([a, b, c, d]) => ((u * d + c) * u + b) * u + a,
            RowReaction::Listed([values, _]) => load(simd, values, i),
        };
        let moved = self.own.differences::<S, D, IS_SHARED>(simd, i, near);
        let mut right =
            moved * rate + reaction * (rate * reacts) + load(simd, self.change, i) * memory;
        if !self.slope.is_empty() {
            let slope = match self.reaction {
                RowReaction::Cubic([_, b, c, d]) => (u * (3.0 * d) + 2.0 * c) * u + b,
                RowReaction::Listed([_, slopes]) => load(simd, slopes, i),
            };
            slope.store_slice(&mut self.slope[i..i + 4]);
            // Half of |c| − c is −min(c, 0), without a comparison whose NaN would depend on the CPU.
            right /= (slope.abs() - slope) * (0.5 * implicit) + 1.0;
        }
        right.store_slice(&mut self.right[i..i + 4]);
    }
}

/// A polynomial and its slope on the row that starts at node `first`, by Horner's rule.
fn polynomial(terms: &[&mut [f64]], first: usize, u: &[f64], [values, slopes]: [&mut [f64]; 2]) {
    fill(values, 0.0);
    fill(slopes, 0.0);
    for term in terms.iter().rev() {
        if let [constant] = **term {
            lanewise!(i in u.len(), write [values, slopes], read [u] {
                (slopes[i], values[i]) = (slopes[i] * u[i] + values[i], values[i] * u[i] + constant);
            });
        } else {
            let term = &term[first..];
            lanewise!(i in u.len(), write [values, slopes], read [u, term] {
                (slopes[i], values[i]) = (slopes[i] * u[i] + values[i], values[i] * u[i] + term[i]);
            });
        }
    }
}
