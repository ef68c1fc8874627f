//! A rectilinear grid, and the reading of a model along its lines.

use core::ops::Range;

use crate::engine::model::Batch;
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::max;
use crate::solvers::guided::model::{AXES, Model};
use crate::solvers::pde::Wall;
use crate::workspace::{Carver, rows};

/// A coefficient may be singular on a wall, so it is read this share of a cell inside.
const INSET: f64 = 1e-9;
/// The most rows that one reading writes: D and b for each coordinate.
pub(super) const MAX_ROWS: usize = 2 * AXES;

/// What bounds a grid on one side.
#[derive(Clone, Copy)]
pub(in crate::solvers::guided) enum Side<'a> {
    Wall(Wall<'a>),
    /// The guide gives u there.
    Cut,
    /// Nothing diffuses across it, and nothing drifts in.
    Open,
}

impl Side<'_> {
    pub fn is_held(&self) -> bool {
        match self {
            Self::Wall(wall) => wall.is_held(),
            side => matches!(side, Self::Cut),
        }
    }
}

/// The points along each axis at which a node's cell is averaged, where the model is not smooth.
#[derive(Clone, Copy)]
pub(in crate::solvers::guided) struct Averaging {
    pub data: [usize; AXES],
    pub coefficients: [usize; AXES],
}

impl Averaging {
    pub const NONE: Self = Self { data: [1; AXES], coefficients: [1; AXES] };
}

/// An axis that the equation does not have holds one node. The first coordinate runs fastest.
#[derive(Clone, Copy)]
pub(in crate::solvers::guided) struct Grid<'a> {
    pub x: [&'a [f64]; AXES],
    pub sides: [[Side<'a>; 2]; AXES],
    pub averaging: Averaging,
}

/// The nodes along an axis, from the one with this index.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub along: usize,
    pub start: [usize; AXES],
}

impl Grid<'_> {
    pub fn counts(&self) -> [usize; AXES] {
        self.x.map(<[f64]>::len)
    }

    pub(super) fn stride(&self, axis: usize) -> usize {
        self.counts()[..axis].iter().product()
    }

    pub(super) fn offset(&self, [i, j, k]: [usize; AXES]) -> usize {
        i + self.x[0].len() * (j + self.x[1].len() * k)
    }

    /// The nodes of an axis at which u is not given.
    pub(super) fn free(&self, axis: usize) -> Range<usize> {
        let [low, high] = self.sides[axis].map(|side| usize::from(side.is_held()));
        low..self.x[axis].len() - high
    }

    /// The lines along the first axis, in the order of memory.
    pub(super) fn rows(&self) -> impl Iterator<Item = Line> + use<> {
        let [_, ny, nz] = self.counts();
        (0..nz).flat_map(move |k| (0..ny).map(move |j| Line { along: 0, start: [0, j, k] }))
    }

    /// The lines that make up a face, with its lower axis fastest.
    pub(super) fn face(&self, axis: usize, side: usize) -> impl Iterator<Item = Line> + use<> {
        let ([along, across], counts) = ([[1, 2], [0, 2], [0, 1]][axis], self.counts());
        (0..counts[across]).map(move |index| {
            let mut start = [0; AXES];
            (start[axis], start[across]) = (side * (counts[axis] - 1), index);
            Line { along, start }
        })
    }

    /// Sets a field to 0 wherever u is given.
    pub(super) fn clear_held(&self, field: &mut [f64]) {
        let faces = (0..AXES)
            .flat_map(|axis| [(axis, 0), (axis, 1)])
            .filter(|&(axis, side)| self.sides[axis][side].is_held());
        for line in faces.flat_map(|(axis, side)| self.face(axis, side)) {
            let nodes =
                field[self.offset(line.start)..].iter_mut().step_by(self.stride(line.along));
            nodes.take(self.x[line.along].len()).for_each(|value| *value = 0.0);
        }
    }

    /// Point `number` of `points` in the cell of a node, and its share of the cell. With no points it is
    /// the node itself, even on a wall.
    fn point(&self, axis: usize, node: usize, [number, points]: [usize; 2]) -> [f64; 2] {
        let x = self.x[axis];
        let [before, after] =
            [x[node] - x[node.saturating_sub(1)], x[(node + 1).min(x.len() - 1)] - x[node]];
        if points <= 1 {
            let is_inset = points == 1 && (before == 0.0 || after == 0.0);
            return [if is_inset { x[node] + INSET * (after - before) } else { x[node] }, 1.0];
        }
        let (share, is_before) =
            (((number / 2) as f64 + 0.5) / points as f64, number.is_multiple_of(2));
        let towards = if after == 0.0 || (is_before && before > 0.0) { -before } else { after };
        [x[node] + share * towards, if is_before { before } else { after }]
    }
}

/// A function of a batch, with as many rows as `out` holds.
pub(super) type Reading<'r> = dyn FnMut(Batch<'_>, &mut [f64]) -> Result + 'r;

/// Reads functions along lines.
pub(super) struct Reader<'w> {
    scratch: &'w mut [f64],
}

impl<'w> Reader<'w> {
    pub fn carve(carver: &mut Carver<'w>, longest: usize) -> Self {
        Self { scratch: carver.take((2 * AXES + MAX_ROWS + 3) * longest) }
    }

    /// Writes the mean over each node's cell, from this many `points` along each axis. Divided by D, the
    /// equation has no jump in its highest derivative, so the mean is weighted by 1/D.
    pub fn read(
        &mut self,
        (model, grid): (&Model<'_>, &Grid<'_>),
        (line, points, t): (Line, [usize; AXES], f64),
        out: &mut [f64],
        function: &mut Reading<'_>,
    ) -> Result {
        let (n, d, mut scratch) =
            (grid.x[line.along].len(), model.pde.dimension, &mut *self.scratch);
        let ([times, weights, total], [x, diffusion]) =
            (rows(&mut scratch, n), rows(&mut scratch, d * n));
        let variants: usize = points.iter().map(|&points| points.max(1)).product();
        fill(times, t);
        for variant in 0..variants {
            let (mut rest, mut share) = (variant, 1.0);
            fill(weights, 1.0);
            for (axis, row) in x.chunks_exact_mut(n).enumerate() {
                let which = [rest % points[axis].max(1), points[axis]];
                rest /= points[axis].max(1);
                if axis != line.along {
                    let [place, own] = grid.point(axis, line.start[axis], which);
                    fill(row, place);
                    share *= own;
                } else if points[axis] > 1 {
                    (0..n).for_each(|i| [row[i], weights[i]] = grid.point(axis, i, which));
                } else {
                    row.copy_from_slice(grid.x[axis]);
                    [0, n - 1].into_iter().for_each(|i| row[i] = grid.point(axis, i, which)[0]);
                }
            }
            let at = Batch { x, t: times };
            if variants == 1 {
                return function(at, out);
            }
            let values = &mut scratch[..out.len()];
            function(at, values)?;
            if variant == 0 {
                fill(total, 0.0);
                fill(out, 0.0);
            }
            if model.pde.diffusion.on_x() {
                model.diffusion_unchecked(at, diffusion)?;
                (0..n).for_each(|i| {
                    weights[i] /= max(diffusion[i..].iter().step_by(n).sum(), 1e-100)
                });
            }
            lanewise!(i in n, write [weights, total], read [] {
                weights[i] *= share;
                total[i] += weights[i];
            });
            for (out, values) in out.chunks_exact_mut(n).zip(values.chunks_exact(n)) {
                lanewise!(i in n, write [out], read [values, weights] { out[i] += weights[i] * values[i] });
            }
        }
        for out in out.chunks_exact_mut(n) {
            lanewise!(i in n, write [out], read [total] { out[i] /= total[i] });
        }
        Ok(())
    }
}
