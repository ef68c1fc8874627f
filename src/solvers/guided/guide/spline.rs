//! The basis functions of one axis: quintic B-splines in space, and sliding cubics in time.
//!
//! The spline interpolates, with not-a-knot ends. At a joint, where a coefficient of the equation is not
//! smooth, each side is a spline of its own.

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;

/// Basis functions that are not 0 on a cell, in space.
pub(in crate::solvers::guided) const ORDER: usize = 6;
/// The same in time.
pub(in crate::solvers::guided) const FRAMES: usize = 4;

/// Six functions, padded with zeros to a whole vector.
pub(super) const WIDTH: usize = 8;

/// The basis functions on one cell, as polynomials in the share of the way across it.
///
/// The first row has the number of the first function, the start of the cell and its inverse width. Each
/// later row has the coefficients of one power, from the highest.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Cell<const ROWS: usize, const LANES: usize>([[f64; LANES]; ROWS]);

pub(super) type SpaceCell = Cell<{ ORDER + 1 }, WIDTH>;
pub(super) type TimeCell = Cell<{ FRAMES + 1 }, FRAMES>;

impl<const ROWS: usize, const LANES: usize> Cell<ROWS, LANES> {
    fn new<const N: usize>(first: usize, [start, end]: [f64; 2], functions: [[f64; N]; N]) -> Self {
        let mut cell = Self::zeroed();
        cell.0[0][..3].copy_from_slice(&[first as f64, start, 1.0 / (end - start)]);
        for (row, power) in cell.0[1..].iter_mut().zip((0..N).rev()) {
            row[..N].copy_from_slice(&functions.map(|function| function[power]));
        }
        cell
    }

    /// The number of the first function.
    #[inline(always)]
    pub fn first(&self) -> usize {
        self.0[0][0] as u32 as usize
    }

    /// The values of the functions at `x`.
    pub fn values(&self, x: f64) -> [f64; LANES] {
        let s = (x - self.0[0][1]) * self.0[0][2];
        core::array::from_fn(|j| self.0[2..].iter().fold(self.0[1][j], |sum, row| sum * s + row[j]))
    }

    /// Those, and their first and second derivatives.
    #[inline(always)]
    pub fn basis<S: Simd, V: SimdFloat<S, Element = f64>>(&self, simd: S, x: f64) -> [V; 3] {
        let (scale, zero) = (self.0[0][2], V::splat(simd, 0.0));
        let s = V::splat(simd, (x - self.0[0][1]) * scale);
        let [mut value, mut slope, mut bend] = [V::from_slice(simd, &self.0[1]), zero, zero];
        for row in &self.0[2..] {
            [value, slope, bend] =
                [value * s + V::from_slice(simd, row), slope * s + value, bend * s + slope];
        }
        [value, slope * scale, bend * (2.0 * scale * scale)]
    }
}

/// The cell that holds `x`, or the nearest one. A node belongs to the cell before it.
#[inline(always)]
pub(in crate::solvers::guided) fn locate(nodes: &[f64], x: f64) -> usize {
    nodes[1..nodes.len() - 1].partition_point(|&node| node < x)
}

/// The places that [`locate_all`] takes at once.
pub(super) const GROUP: usize = 16;

/// As [`locate`], for up to a group of places. Their searches overlap, where each alone would wait on its loads.
#[inline(always)]
pub(super) fn locate_all(nodes: &[f64], places: &[f64]) -> [usize; GROUP] {
    let (mut cells, mut len) = ([0; GROUP], nodes.len() - 1);
    while len > 1 {
        let half = len / 2;
        for (cell, x) in cells.iter_mut().zip(places) {
            *cell = core::hint::select_unpredictable(nodes[*cell + half] < *x, *cell + half, *cell);
        }
        len -= half;
    }
    cells
}

/// A polynomial times (`constant` + `slope`·s).
fn times_linear<const N: usize>(polynomial: [f64; N], constant: f64, slope: f64) -> [f64; N] {
    core::array::from_fn(|p| {
        constant * polynomial[p] + if p > 0 { slope * polynomial[p - 1] } else { 0.0 }
    })
}

/// Fills the cells of a piece of at least six nodes, whose first has this `number`, by the recurrence
/// of Cox and de Boor.
pub(super) fn tabulate_space(number: usize, nodes: &[f64], cells: &mut [SpaceCell]) {
    let last = nodes.len() - 1;
    let knot = |i: usize| {
        nodes[if i < ORDER {
            0
        } else if i > last {
            last
        } else {
            i - ORDER / 2
        }]
    };
    for (j, (cell, ends)) in cells.iter_mut().zip(nodes.windows(2)).enumerate() {
        let (first, start, width) =
            (j.saturating_sub(2).min(nodes.len() - ORDER), ends[0], ends[1] - ends[0]);
        let (span, mut functions) = (first + ORDER - 1, [[0.0; ORDER]; ORDER]);
        functions[0][0] = 1.0;
        for degree in 1..ORDER {
            let mut carried = [0.0; ORDER];
            for (r, function) in functions[..degree].iter_mut().enumerate() {
                let [left, right] = [knot(span + r + 1 - degree), knot(span + r + 1)];
                let inverse = 1.0 / (right - left);
                let falling = times_linear(*function, (right - start) * inverse, -width * inverse);
                let rising = times_linear(*function, (start - left) * inverse, width * inverse);
                (*function, carried) = (core::array::from_fn(|p| carried[p] + falling[p]), rising);
            }
            functions[degree] = carried;
        }
        *cell = Cell::new(number + first, [ends[0], ends[1]], functions);
    }
}

/// Fills the cells of all `times` with Lagrange's polynomials on the nearest frames of the same span.
pub(super) fn tabulate_time(times: &[f64], cells: &mut [TimeCell]) {
    let mut offset = 0;
    for span in times.chunk_by(|a, b| a < b) {
        let count = span.len().min(FRAMES);
        for (j, ends) in span.windows(2).enumerate() {
            let from = j.saturating_sub(1).min(span.len() - count);
            // A short span at the very end borrows frames from before it, with no weight.
            let first = (offset + from).min(times.len().saturating_sub(FRAMES));
            let (mut functions, used) = ([[0.0; FRAMES]; FRAMES], &span[from..from + count]);
            for (function, &own) in functions[offset + from - first..].iter_mut().zip(used) {
                function[0] = 1.0;
                for &other in used.iter().filter(|&&other| other != own) {
                    let inverse = 1.0 / (own - other);
                    *function = times_linear(
                        *function,
                        (ends[0] - other) * inverse,
                        (ends[1] - ends[0]) * inverse,
                    );
                }
            }
            cells[offset + j] = Cell::new(first, [ends[0], ends[1]], functions);
        }
        offset += span.len();
        if let Some(between) = cells.get_mut(offset - 1) {
            *between = Cell::zeroed();
        }
    }
}

/// Turns values into coefficients along one axis, whose nodes lie `stride` apart in `values`.
///
/// The matrix of a spline's values at its nodes is banded and totally positive, so it needs no pivoting.
pub(super) fn interpolate(
    (nodes, cells): (&[f64], &[SpaceCell]),
    stride: usize,
    values: &mut [f64],
    factors: &mut [[f64; ORDER]],
) {
    let cell = |node: usize| &cells[node.min(cells.len() - 1)];
    let first = |node: usize| cell(node).first();
    for (node, &x) in nodes.iter().enumerate() {
        let padded = cell(node).values(x);
        let mut row: [f64; ORDER] = core::array::from_fn(|j| padded[j]);
        for earlier in first(node)..node {
            let (above, own) =
                (&factors[earlier][earlier - first(earlier)..], &mut row[earlier - first(node)..]);
            own[0] *= above[0];
            (1..above.len()).for_each(|column| own[column] -= own[0] * above[column]);
        }
        row[node - first(node)] = 1.0 / row[node - first(node)];
        factors[node] = row;
    }
    let factors = &*factors;
    dispatch!(_ => for block in values.chunks_exact_mut(nodes.len() * stride) {
        for (node, row) in factors[..nodes.len()].iter().enumerate() {
            let (before, own) = block[first(node) * stride..].split_at_mut((node - first(node)) * stride);
            subtract(&mut own[..stride], row, before);
        }
        for (node, row) in factors[..nodes.len()].iter().enumerate().rev() {
            let (row, (own, after)) = (&row[node - first(node)..], block[node * stride..].split_at_mut(stride));
            subtract(own, &row[1..], after);
            own.iter_mut().for_each(|value| *value *= row[0]);
        }
    });
}

/// Subtracts from `own` each weight times its row of `others`.
#[inline(always)]
fn subtract(own: &mut [f64], weights: &[f64], others: &[f64]) {
    if let [own] = own {
        return weights.iter().zip(others).for_each(|(weight, other)| *own -= weight * other);
    }
    for (weight, other) in weights.iter().zip(others.chunks_exact(own.len())) {
        own.iter_mut().zip(other).for_each(|(own, other)| *own -= weight * other);
    }
}
