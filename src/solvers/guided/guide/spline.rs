//! The basis functions of one axis: quintic B-splines in space, and sliding cubics in time.
//!
//! The spline interpolates, with not-a-knot ends. At a joint, where a coefficient of the equation is not
//! smooth, each side is a spline of its own.

use bytemuck::{Pod, Zeroable};

/// Basis functions that are not 0 on a cell, in space.
pub(in crate::solvers::guided) const ORDER: usize = 6;
/// The same in time.
pub(in crate::solvers::guided) const FRAMES: usize = 4;

/// The basis functions on one cell, as polynomials in the share of the way across it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(in crate::solvers::guided) struct Cell<const N: usize> {
    /// The number of the first function.
    pub first: u64,
    start: f64,
    inverse_width: f64,
    /// For each power, the coefficient in each function.
    powers: [[f64; N]; N],
}

impl<const N: usize> Cell<N> {
    /// The values of the functions at `x`, and their first and second derivatives.
    #[inline(always)]
    pub fn basis(&self, x: f64) -> [[f64; N]; 3] {
        let (scale, powers) = (self.inverse_width, self.powers);
        let s = (x - self.start) * scale;
        let [mut value, mut slope, mut bend] = [powers[N - 1], [0.0; N], [0.0; N]];
        for power in (0..N - 1).rev() {
            for j in 0..N {
                bend[j] = bend[j] * s + slope[j];
                slope[j] = slope[j] * s + value[j];
                value[j] = value[j] * s + powers[power][j];
            }
        }
        for j in 0..N {
            (slope[j], bend[j]) = (slope[j] * scale, bend[j] * (2.0 * scale * scale));
        }
        [value, slope, bend]
    }

    fn new(first: usize, [start, end]: [f64; 2], functions: [[f64; N]; N]) -> Self {
        let powers = core::array::from_fn(|power| functions.map(|function| function[power]));
        Self { first: first as u64, start, inverse_width: 1.0 / (end - start), powers }
    }
}

/// The cell that holds `x`, or the nearest one. A node belongs to the cell before it.
#[inline(always)]
pub(in crate::solvers::guided) fn locate(nodes: &[f64], x: f64) -> usize {
    nodes[1..nodes.len() - 1].partition_point(|&node| node < x)
}

/// A polynomial times (`constant` + `slope`·s).
fn times_linear<const N: usize>(polynomial: [f64; N], constant: f64, slope: f64) -> [f64; N] {
    core::array::from_fn(|p| {
        constant * polynomial[p] + if p > 0 { slope * polynomial[p - 1] } else { 0.0 }
    })
}

/// Fills the cells of a piece of at least six nodes, whose first has this `number`, by the recurrence
/// of Cox and de Boor.
pub(super) fn tabulate_space(number: usize, nodes: &[f64], cells: &mut [Cell<ORDER>]) {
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
pub(super) fn tabulate_time(times: &[f64], cells: &mut [Cell<FRAMES>]) {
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
    (nodes, cells): (&[f64], &[Cell<ORDER>]),
    stride: usize,
    values: &mut [f64],
    factors: &mut [[f64; ORDER]],
) {
    let cell = |node: usize| &cells[node.min(cells.len() - 1)];
    let first = |node: usize| cell(node).first as usize;
    for (node, &x) in nodes.iter().enumerate() {
        let mut row = cell(node).basis(x)[0];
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
