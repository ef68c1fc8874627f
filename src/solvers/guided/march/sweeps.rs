//! Solving (I − a·A₁)(I − a·A₂)(I − a·A₃)·δ = r in place, by Thomas's algorithm along each axis.
//!
//! Lines along the later axes lie side by side in memory, and are solved together. Rows are turned on
//! their side, eight at a time.

use fearless_simd::prelude::*;
use fearless_simd::{Simd, f64x4, f64x8};

use super::grid::Grid;
use super::stencil::{Stencil, Weights};
use crate::solvers::guided::model::AXES;
use crate::workspace::Carver;

/// Rows that are solved together: enough to hide the latency of the recurrence.
const LANES: usize = 8;
type Lanes = [f64; LANES];

/// One row of the factored matrix: y = scale·r + down·y₋ going forwards, and δ = y + up·δ₊ going back.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Factor {
    scale: f64,
    down: f64,
    up: f64,
}

/// Eliminates a node with these weights. `slack` is 1 − up of the node before, and becomes this one's:
/// carried by itself, it keeps its digits on the finest cells.
#[inline(always)]
fn eliminate(lower: f64, upper: f64, slack: &mut f64) -> Factor {
    let rest = 1.0 + lower * *slack;
    let scale = 1.0 / (rest + upper);
    *slack = rest * scale;
    Factor { scale, down: lower * scale, up: upper * scale }
}

pub(super) struct Sweeps<'w> {
    /// Of each axis, where lines share their weights.
    factors: [&'w mut [Factor]; AXES],
    /// The a that they are for, or NaN.
    factored_for: f64,
    /// Rows on their side: the right-hand sides, and the weights if those are their own.
    tiles: [&'w mut [Lanes]; 3],
    /// Where lines have their own weights: `up` on one plane, and a row of `slack`.
    ups: &'w mut [f64],
    slacks: &'w mut [f64],
}

impl<'w> Sweeps<'w> {
    pub fn carve(carver: &mut Carver<'w>, counts: [usize; AXES], is_shared: bool) -> Self {
        let [nx, ny, nz] = counts;
        let (has_rows, has_own) = (usize::from(ny > 1), usize::from(!is_shared && ny > 1));
        carver.align();
        Self {
            tiles: [has_rows, has_own, has_own].map(|wanted| carver.take(wanted * nx)),
            factors: counts.map(|n| carver.take(n)),
            factored_for: f64::NAN,
            ups: carver.take(has_own * nx.saturating_mul(ny.max(nz))),
            slacks: carver.take(has_own * nx),
        }
    }

    /// To be called when the weights have changed.
    pub fn forget(&mut self) {
        self.factored_for = f64::NAN;
    }

    pub fn solve(&mut self, grid: &Grid<'_>, stencil: &Stencil<'_>, a: f64, r: &mut [f64]) {
        let [nx, ny, nz] = grid.counts();
        if (stencil.is_shared || ny == 1) && a != self.factored_for {
            for (factors, weights) in
                self.factors.iter_mut().zip(&stencil.axes).filter(|(factors, _)| factors.len() > 1)
            {
                let mut slack = 1.0;
                for (factor, (lower, upper)) in
                    factors.iter_mut().zip(weights.lower.iter().zip(&*weights.upper))
                {
                    *factor = eliminate(a * lower, a * upper, &mut slack);
                }
            }
            self.factored_for = a;
        }
        if ny == 1 {
            return solve_line(self.factors[0], r);
        }
        // On a face where u is given, r is δ already, and serves each sweep as its boundary value.
        let [free_x, free_y, free_z] = [0, 1, 2].map(|axis| grid.free(axis));
        for plane in free_z.map(|k| k * nx * ny) {
            for j in free_y.clone().step_by(LANES) {
                let starts =
                    core::array::from_fn(|lane| plane + (j + lane).min(free_y.end - 1) * nx);
                self.solve_rows(stencil, a, starts, r);
            }
            self.solve_across(stencil, (1, a), [plane + free_x.start, free_x.len(), nx], r);
        }
        for j in free_y.filter(|_| nz > 1) {
            self.solve_across(stencil, (2, a), [j * nx + free_x.start, free_x.len(), nx * ny], r);
        }
    }

    /// The same row may be named more than once.
    fn solve_rows(&mut self, stencil: &Stencil<'_>, a: f64, starts: [usize; LANES], r: &mut [f64]) {
        let ([tile, lower, upper], factors) = (&mut self.tiles, &*self.factors[0]);
        let (tile, lower, upper) = (&mut **tile, &mut **lower, &mut **upper);
        dispatch!(simd => {
            turn(simd, r, starts, tile);
            let zero = f64x8::splat(simd, 0.0);
            let mut carried = zero;
            if stencil.is_shared {
                for (y, factor) in tile.iter_mut().zip(factors) {
                    carried = f64x8::from_slice(simd, y) * factor.scale + carried * factor.down;
                    carried.store_slice(y);
                }
                carried = zero;
                for (y, factor) in tile.iter_mut().zip(factors).rev() {
                    carried = f64x8::from_slice(simd, y) + carried * factor.up;
                    carried.store_slice(y);
                }
            } else {
                turn(simd, stencil.axes[0].lower, starts, lower);
                turn(simd, stencil.axes[0].upper, starts, upper);
                // This is `eliminate`, on eight rows.
                let (one, mut slack) = (zero + 1.0, zero + 1.0);
                for ((y, lower), ups) in tile.iter_mut().zip(&*lower).zip(upper.iter_mut()) {
                    let [lower, upper] = [f64x8::from_slice(simd, lower) * a, f64x8::from_slice(simd, ups) * a];
                    let rest = lower * slack + 1.0;
                    let scale = one / (rest + upper);
                    (slack, carried) = (rest * scale, (f64x8::from_slice(simd, y) + lower * carried) * scale);
                    carried.store_slice(y);
                    (upper * scale).store_slice(ups);
                }
                carried = zero;
                for (y, up) in tile.iter_mut().zip(&*upper).rev() {
                    carried = f64x8::from_slice(simd, y) + f64x8::from_slice(simd, up) * carried;
                    carried.store_slice(y);
                }
            }
            turn_back(simd, tile, starts, r);
        });
    }

    /// Solves the `width` lines along a later axis that start at `first`, whose nodes are `stride` apart.
    fn solve_across(
        &mut self,
        stencil: &Stencil<'_>,
        (axis, a): (usize, f64),
        [first, width, stride]: [usize; 3],
        r: &mut [f64],
    ) {
        let (factors, Weights { lower, upper, .. }) = (&*self.factors[axis], &stencil.axes[axis]);
        let (ups, slacks, count) = (&mut *self.ups, &mut *self.slacks, factors.len());
        dispatch!(simd => {
            let r = &mut r[first..];
            if stencil.is_shared {
                r[..width].iter_mut().for_each(|y| *y *= factors[0].scale);
                for (node, &Factor { scale, down, .. }) in factors.iter().enumerate().skip(1) {
                    let [before, own] = neighbours(r, node - 1, width, stride);
                    combine(simd, own, [scale, down], before);
                }
                for (node, &Factor { up, .. }) in factors[..count - 1].iter().enumerate().rev() {
                    let [own, after] = neighbours(r, node, width, stride);
                    combine(simd, own, [1.0, up], after);
                }
                return;
            }
            let slacks = &mut slacks[..width];
            for (node, ups) in ups.chunks_exact_mut(width).take(count).enumerate() {
                let start = first + node * stride;
                let (lower, upper) = (&lower[start..][..width], &upper[start..][..width]);
                if node == 0 {
                    for (i, own) in r[..width].iter_mut().enumerate() {
                        slacks[i] = 1.0;
                        let factor = eliminate(a * lower[i], a * upper[i], &mut slacks[i]);
                        (*own, ups[i]) = (factor.scale * *own, factor.up);
                    }
                    continue;
                }
                let [before, own] = neighbours(r, node - 1, width, stride);
                for i in 0..width {
                    let factor = eliminate(a * lower[i], a * upper[i], &mut slacks[i]);
                    (own[i], ups[i]) = (factor.scale * own[i] + factor.down * before[i], factor.up);
                }
            }
            for (node, ups) in ups.chunks_exact(width).take(count - 1).enumerate().rev() {
                let [own, after] = neighbours(r, node, width, stride);
                (0..width).for_each(|i| own[i] += ups[i] * after[i]);
            }
        });
    }
}

/// The rows of a node and of the next one.
#[inline(always)]
fn neighbours(r: &mut [f64], node: usize, width: usize, stride: usize) -> [&mut [f64]; 2] {
    let (own, next) = r[node * stride..].split_at_mut(stride);
    [&mut own[..width], &mut next[..width]]
}

/// Sets a row to a combination of itself and another. Rows are short, so no more than three nodes are
/// left to a scalar loop.
#[inline(always)]
fn combine<S: Simd>(simd: S, own: &mut [f64], [first, second]: [f64; 2], other: &[f64]) {
    let ((blocks, rest), (others, last)) = (own.as_chunks_mut::<4>(), other.as_chunks::<4>());
    for (own, other) in blocks.iter_mut().zip(others) {
        (f64x4::from_slice(simd, own) * first + f64x4::from_slice(simd, other) * second)
            .store_slice(own);
    }
    rest.iter_mut().zip(last).for_each(|(own, other)| *own = *own * first + other * second);
}

fn solve_line(factors: &[Factor], r: &mut [f64]) {
    let mut carried = 0.0;
    for (y, factor) in r.iter_mut().zip(factors) {
        carried = factor.scale * *y + factor.down * carried;
        *y = carried;
    }
    carried = 0.0;
    for (y, factor) in r.iter_mut().zip(factors).rev() {
        carried = *y + factor.up * carried;
        *y = carried;
    }
}

#[inline(always)]
fn transposed<S: Simd>([a, b, c, d]: [f64x4<S>; 4]) -> [f64x4<S>; 4] {
    let (low, high) = ([a.zip_low(c), b.zip_low(d)], [a.zip_high(c), b.zip_high(d)]);
    [
        low[0].zip_low(low[1]),
        low[0].zip_high(low[1]),
        high[0].zip_low(high[1]),
        high[0].zip_high(high[1]),
    ]
}

/// Copies the rows that begin at `starts` into the lanes of a tile.
#[cfg_attr(vectors, inline(always))]
fn turn<S: Simd>(simd: S, from: &[f64], starts: [usize; LANES], tile: &mut [Lanes]) {
    let whole = tile.len() / 4 * 4;
    let (blocks, rest) = tile.as_chunks_mut::<4>();
    for half in [0, 4] {
        let row = |lane: usize| from[starts[half + lane]..][..whole].as_chunks::<4>().0;
        for ((((block, a), b), c), d) in
            blocks.iter_mut().zip(row(0)).zip(row(1)).zip(row(2)).zip(row(3))
        {
            let turned = transposed([
                f64x4::from_slice(simd, a),
                f64x4::from_slice(simd, b),
                f64x4::from_slice(simd, c),
                f64x4::from_slice(simd, d),
            ]);
            for node in 0..4 {
                turned[node].store_slice(&mut block[node][half..half + 4]);
            }
        }
    }
    for (node, lanes) in (whole..).zip(rest) {
        (0..LANES).for_each(|lane| lanes[lane] = from[starts[lane] + node]);
    }
}

#[cfg_attr(vectors, inline(always))]
fn turn_back<S: Simd>(simd: S, tile: &[Lanes], starts: [usize; LANES], to: &mut [f64]) {
    let (blocks, rest) = tile.as_chunks::<4>();
    for half in [0, 4] {
        for (node, block) in (0..).step_by(4).zip(blocks) {
            let turned = transposed([
                f64x4::from_slice(simd, &block[0][half..half + 4]),
                f64x4::from_slice(simd, &block[1][half..half + 4]),
                f64x4::from_slice(simd, &block[2][half..half + 4]),
                f64x4::from_slice(simd, &block[3][half..half + 4]),
            ]);
            for lane in 0..4 {
                turned[lane].store_slice(&mut to[starts[half + lane] + node..][..4]);
            }
        }
    }
    for (node, lanes) in (4 * blocks.len()..).zip(rest) {
        (0..LANES).for_each(|lane| to[starts[lane] + node] = lanes[lane]);
    }
}
