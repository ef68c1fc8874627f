//! Central differences for D·∂² + b·∂ along each axis.
//!
//! At a node they are lower·(u₋ − u) + upper·(u₊ − u), in which u is 0 outside the grid. On a wall with
//! ∂u/∂n = γ − κu, eliminating the ghost node leaves gain·(γ − κu) in place of the outer term, with
//! gain = 2D/h ∓ b. So the outer weight is gain·κ, and gain·γ is a source.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::grid::{Grid, Line, Side};
use crate::kernels::math::{max, min};
use crate::solvers::guided::model::AXES;
use crate::workspace::Carver;

/// The weights of one axis.
#[derive(Default)]
pub(super) struct Weights<'w> {
    /// One for each node of the grid, or of the axis if all lines share them.
    pub lower: &'w mut [f64],
    pub upper: &'w mut [f64],
    /// What D and b are multiplied by, for the lower weight and then for the upper.
    factors: &'w mut [[f64; 4]],
    /// For each node of the lower and of the upper face.
    pub gains: [&'w mut [f64]; 2],
}

pub(super) struct Stencil<'w> {
    pub axes: [Weights<'w>; AXES],
    /// Whether all lines along an axis have the same weights.
    pub is_shared: bool,
}

impl<'w> Stencil<'w> {
    pub fn carve(carver: &mut Carver<'w>, counts: [usize; AXES], is_shared: bool) -> Self {
        let nodes = counts.iter().fold(1_usize, |all, &n| all.saturating_mul(n));
        let axes = counts.map(|n| {
            let len = if is_shared || n == 1 { n } else { nodes };
            Weights {
                lower: carver.take(len),
                upper: carver.take(len),
                factors: carver.take(n),
                gains: [carver.take(len / n), carver.take(len / n)],
            }
        });
        Self { axes, is_shared }
    }

    pub fn set_geometry(&mut self, grid: &Grid<'_>) {
        for ((weights, x), sides) in
            self.axes.iter_mut().zip(grid.x).zip(grid.sides).filter(|((_, x), _)| x.len() > 1)
        {
            for (factors, x) in weights.factors[1..].iter_mut().zip(x.windows(3)) {
                let [before, after] = [x[1] - x[0], x[2] - x[1]];
                // The drift adds nothing to the diagonal, which would let sawteeth grow on a graded mesh.
                let across = 1.0 / (before + after);
                *factors = [2.0 * across / before, -across, 2.0 * across / after, across];
            }
            let last = x.len() - 1;
            for (side, (node, h)) in
                [(0, x[1] - x[0]), (last, x[last] - x[last - 1])].into_iter().enumerate()
            {
                let outwards = [-1.0, 1.0][side];
                let mut factors = match sides[side] {
                    Side::Open => [0.0, 0.0, 0.0, -outwards / h],
                    held if held.is_held() => [0.0; 4],
                    _ => [2.0 / h, outwards, 2.0 / (h * h), 0.0],
                };
                factors.rotate_left(2 * side);
                weights.factors[node] = factors;
            }
        }
    }

    /// Sets the weights of an axis on a line, from D and b there.
    pub fn set(
        &mut self,
        grid: &Grid<'_>,
        axis: usize,
        line: Line,
        [diffusion, drift]: [&[f64]; 2],
    ) {
        let first = if self.is_shared { 0 } else { grid.offset(line.start) };
        let Weights { lower, upper, factors, .. } = &mut self.axes[axis];
        let (lower, upper) = (&mut lower[first..], &mut upper[first..]);
        if axis == line.along {
            lanewise!(i in drift.len(), write [lower, upper], read [diffusion, drift, factors] {
                lower[i] = diffusion[i] * factors[i][0] + drift[i] * factors[i][1];
                upper[i] = diffusion[i] * factors[i][2] + drift[i] * factors[i][3];
            });
        } else {
            let factors = factors[line.start[axis]];
            lanewise!(i in drift.len(), write [lower, upper], read [diffusion, drift] {
                lower[i] = diffusion[i] * factors[0] + drift[i] * factors[1];
                upper[i] = diffusion[i] * factors[2] + drift[i] * factors[3];
            });
        }
    }

    /// Finishes the weights on line `number` of a face, whose κ are `leaks`.
    pub fn close(
        &mut self,
        grid: &Grid<'_>,
        [axis, side]: [usize; 2],
        (number, line): (usize, Line),
        leaks: &[f64],
    ) {
        let Weights { lower, upper, gains, .. } = &mut self.axes[axis];
        let (outer, inner) = if side == 0 { (lower, upper) } else { (upper, lower) };
        let first = if self.is_shared { line.start[axis] } else { grid.offset(line.start) };
        let gains = gains[side].iter_mut().skip(number * leaks.len());
        for ((gain, leak), node) in gains.zip(leaks).zip((first..).step_by(grid.stride(line.along)))
        {
            (*gain, outer[node], inner[node]) =
                (outer[node], outer[node] * leak, max(inner[node], 0.0));
        }
    }

    /// The rate at which the shortest waves decay, along the axis where it is the second largest.
    pub fn second_stiffness(&self) -> f64 {
        let [a, b, c] = self.axes.each_ref().map(|Weights { lower, upper, .. }| {
            // Weights change slowly from node to node, so a sample of them will do.
            let sums = lower
                .iter()
                .zip(&**upper)
                .step_by((lower.len() / 4096) | 1)
                .map(|(lower, upper)| 2.0 * (lower + upper));
            if lower.len() > 1 { sums.fold(0.0, max) } else { 0.0 }
        });
        max(min(a, b), min(max(a, b), c))
    }

    /// Adds the least diffusion that leaves no weight negative, so that positive fields stay so.
    pub fn make_monotone(&mut self) {
        for Weights { lower, upper, .. } in &mut self.axes {
            lanewise!(i in lower.len(), write [lower, upper], read [] {
                let added = max(max(-lower[i], -upper[i]), 0.0);
                (lower[i], upper[i]) = (lower[i] + added, upper[i] + added);
            });
        }
    }

    /// The derivative of `field` along an axis, on a row. It is one-sided at the ends.
    pub fn gradient(
        &self,
        grid: &Grid<'_>,
        axis: usize,
        row: Line,
        field: &[f64],
        out: &mut [f64],
    ) {
        let (x, factors, first) = (grid.x[axis], &self.axes[axis].factors, grid.offset(row.start));
        let (n, last, u) = (out.len(), x.len() - 1, &field[first..]);
        if axis == 0 {
            out[0] = (u[1] - u[0]) / (x[1] - x[0]);
            out[last] = (u[last] - u[last - 1]) / (x[last] - x[last - 1]);
            let (out, own, after, factors) = (&mut out[1..], &u[1..], &u[2..], &factors[1..]);
            return lanewise!(i in n - 2, write [out], read [u, own, after, factors] {
                out[i] = factors[i][1] * (u[i] - own[i]) + factors[i][3] * (after[i] - own[i]);
            });
        }
        let (node, stride) = (row.start[axis], grid.stride(axis));
        let (before, after, [low, high]) = match node {
            0 => (u, &u[stride..], [0.0, 1.0 / (x[1] - x[0])]),
            _ if node == last => {
                (&field[first - stride..], u, [1.0 / (x[last - 1] - x[last]), 0.0])
            }
            _ => (&field[first - stride..], &u[stride..], [factors[node][1], factors[node][3]]),
        };
        lanewise!(i in n, write [out], read [u, before, after] {
            out[i] = low * (before[i] - u[i]) + high * (after[i] - u[i]);
        });
    }

    /// What the differences on a row need.
    #[inline(always)]
    pub fn on_row<'r>(
        &'r self,
        grid: &Grid<'_>,
        row: Line,
        field: &'r [f64],
        zeros: &'r [f64],
    ) -> RowStencil<'r> {
        let (n, first) = (zeros.len(), grid.offset(row.start));
        let (own, u) = (if self.is_shared { 0 } else { first }, &field[first..][..n]);
        let along = [&self.axes[0].lower[own..][..n], &self.axes[0].upper[own..][..n]];
        let mut across =
            [Across { neighbours: [zeros; 2], shared: [0.0; 2], own: [zeros; 2] }; AXES - 1];
        for (axis, across) in (1..).zip(&mut across) {
            let (Weights { lower, upper, .. }, node, count) =
                (&self.axes[axis], row.start[axis], grid.x[axis].len());
            if node > 0 {
                across.neighbours[0] = &field[first - grid.stride(axis)..][..n];
            }
            if node + 1 < count {
                across.neighbours[1] = &field[first + grid.stride(axis)..][..n];
            }
            if count > 1 && self.is_shared {
                across.shared = [lower[node], upper[node]];
            } else if count > 1 {
                across.own = [&lower[first..][..n], &upper[first..][..n]];
            }
        }
        RowStencil { u, along, across }
    }
}

/// The weights and the neighbours of a row along a later axis.
#[derive(Clone, Copy)]
struct Across<'r> {
    neighbours: [&'r [f64]; 2],
    shared: [f64; 2],
    own: [&'r [f64]; 2],
}

pub(super) struct RowStencil<'r> {
    pub u: &'r [f64],
    along: [&'r [f64]; 2],
    across: [Across<'r>; AXES - 1],
}

/// Four values of a row, from number `i` on.
#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, row: &[f64], i: usize) -> f64x4<S> {
    f64x4::from_slice(simd, &row[i..i + 4])
}

impl RowStencil<'_> {
    /// The differences along all `D` axes at four nodes from `i` on, whose neighbours on the row are given.
    #[inline(always)]
    pub fn differences<S: Simd, const D: usize, const IS_SHARED: bool>(
        &self,
        simd: S,
        i: usize,
        [before, u, after]: [f64x4<S>; 3],
    ) -> f64x4<S> {
        let mut sum = load(simd, self.along[0], i) * (before - u)
            + load(simd, self.along[1], i) * (after - u);
        for Across { neighbours, shared, own } in &self.across[..D - 1] {
            let [lower, upper] = match IS_SHARED {
                true => [f64x4::splat(simd, shared[0]), f64x4::splat(simd, shared[1])],
                false => [load(simd, own[0], i), load(simd, own[1], i)],
            };
            sum += lower * (load(simd, neighbours[0], i) - u)
                + upper * (load(simd, neighbours[1], i) - u);
        }
        sum
    }
}
