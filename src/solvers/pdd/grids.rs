//! Choosing a group's grid, and finding its errors.

use bytemuck::{Pod, Zeroable};

use super::boundary::Boundary;
use super::features::cells_to_resolve;
use super::march::{Group, Marcher, Perturbation};
use super::readout::{Point, Readout, across};
use super::sweep::{LANES, Lanes};
use super::{GRID_SHARE, Grid, Pdd};
use crate::engine::model::Batch;
use crate::error::{ErrorKind, Result};
use crate::kernels::math::{ceil_count, clamp, max, min, sqrt};
use crate::workspace::Carver;

/// The accuracy of a grid that has neither a tolerance nor sampled edges to match.
const FINEST: f64 = 1e-6;
/// The most steps that the solver gives a strip.
const MAX_STEPS: usize = 1 << 17;
/// A finer grid overshoots what order 2 foretells by this factor, so that one try is usually enough.
const OVERSHOOT: f64 = 1.1;
/// The factors by which one try may refine a grid. Coarse grids foretell too little for more.
const REFINEMENT: [f64; 2] = [1.25, 4.0];
/// Node steps that cost as much as one step of a particle.
pub(super) const NODES_PER_WORK: f64 = 8.0;

/// The grid of a group, and its errors. Errors are the largest in each strip.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ChosenGrid {
    cells: f64,
    steps: f64,
    pub grid_error: Lanes,
    pub stderr: Lanes,
    pub edge_bias: Lanes,
}

impl ChosenGrid {
    pub const WORDS: usize = size_of::<Self>() / size_of::<f64>();

    pub fn grid(&self) -> Grid {
        Grid { cells: self.cells as usize, steps: self.steps as usize }
    }
}

/// A point's value, and how far the errors on the cuts move it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Reading {
    pub value: f64,
    pub stderr: f64,
    pub bias: f64,
}

impl Reading {
    pub const WORDS: usize = size_of::<Self>() / size_of::<f64>();
}

/// Solves a group several times over, and compares each solution with a reference.
pub(super) struct GridRefiner<'w> {
    marcher: Marcher<'w>,
    /// The reference: its field at the end, its cells, and its values at the points.
    field: &'w mut [Lanes],
    cells: usize,
    reference: &'w mut [f64],
    /// How far the last solution compared was from it at each point.
    differences: &'w mut [f64],
}

impl<'w> GridRefiner<'w> {
    pub fn carve(carver: &mut Carver<'w>, pdd: &Pdd<'_>, points: usize) -> Self {
        let cells = pdd.options.grid.map_or(pdd.options.max_cells, |grid| grid.cells);
        let marcher = Marcher::carve(carver, pdd.trees.pde, cells);
        let field = carver.take(cells.min(pdd.options.max_cells) + 1);
        Self {
            marcher,
            field,
            cells: 0,
            reference: carver.take(points),
            differences: carver.take(points),
        }
    }

    fn set_reference(&mut self, group: Group<'_>, grid: Grid, points: &[Point]) -> Result {
        let mut readout = Readout::new(group, points, self.reference);
        let field =
            self.marcher.march(group, (grid, 1), Perturbation::None, &mut |step, field, _| {
                readout.observe(step, field);
                Ok(())
            })?;
        self.field[..field.len()].copy_from_slice(field);
        self.cells = grid.cells;
        Ok(())
    }

    /// Each strip's largest difference from the reference, at its points and across its end.
    fn compare(
        &mut self,
        group: Group<'_>,
        grid: Grid,
        perturbation: Perturbation,
        points: &[Point],
    ) -> Result<Lanes> {
        let mut readout = Readout::new(group, points, self.differences);
        let field = self.marcher.march(group, (grid, 1), perturbation, &mut |step, field, _| {
            readout.observe(step, field);
            Ok(())
        })?;
        let mut largest = [0.0; LANES];
        for (node, row) in field.iter().enumerate() {
            let reference = across(&self.field[..=self.cells], node as f64 / grid.cells as f64);
            (0..LANES).for_each(|lane| {
                largest[lane] = max((row[lane] - reference[lane]).abs(), largest[lane])
            });
        }
        for ((difference, reference), point) in
            self.differences.iter_mut().zip(&*self.reference).zip(points)
        {
            *difference = (*difference - reference).abs();
            largest[point.lane()] = max(*difference, largest[point.lane()]);
        }
        Ok(largest)
    }

    /// The errors in space and in time, as the change from half as many cells or steps. At second
    /// order that is three times the error, and it still bounds one of first order.
    fn errors(&mut self, group: Group<'_>, grid: Grid, points: &[Point]) -> Result<[Lanes; 2]> {
        self.set_reference(group, grid, points)?;
        let in_space = self.compare(
            group,
            Grid { cells: grid.cells / 2, ..grid },
            Perturbation::None,
            points,
        )?;
        Ok([
            in_space,
            self.compare(
                group,
                Grid { steps: grid.steps / 2, ..grid },
                Perturbation::None,
                points,
            )?,
        ])
    }

    pub fn choose_grid(
        &mut self,
        pdd: &Pdd<'_>,
        group: Group<'_>,
        points: &[Point],
        readings: &mut [Reading],
    ) -> Result<ChosenGrid> {
        let (options, sampling) = (&pdd.options, &pdd.trees.sampling);
        let sampled = group.edges.iter().map(Boundary::largest_stderr).fold(FINEST, max);
        let budget = 0.5 * GRID_SHARE * sampling.tolerance_asked().unwrap_or(sampled);
        let most = options.grid.unwrap_or(Grid {
            cells: options.max_cells,
            steps: MAX_STEPS.next_multiple_of(options.frames),
        });
        let capped = |cells: f64, steps: f64| Grid {
            cells: (min(cells, options.max_cells as f64) as usize).min(most.cells),
            steps: (ceil_count(min(steps, 1e9)) as usize)
                .next_multiple_of(options.frames)
                .min(most.steps),
        };
        let [cells, steps] = first_grid(group, points)?;
        let mut grid = capped(cells, steps);
        let [in_space, in_time] = loop {
            sampling.require_affordable(
                2.0 * (LANES * grid.cells) as f64 * grid.steps as f64 / NODES_PER_WORK,
            )?;
            let errors = match self.errors(group, grid, points) {
                Err(error) if error.kind() == ErrorKind::BlowUp && grid.steps < most.steps => {
                    grid = capped(grid.cells as f64, 8.0 * grid.steps as f64);
                    continue;
                }
                errors => errors?,
            };
            let [finer_x, finer_t] =
                errors.map(|errors| match errors.into_iter().fold(0.0, max) / budget {
                    ..=1.0 => 1.0,
                    excess => clamp(OVERSHOOT * sqrt(excess), REFINEMENT[0], REFINEMENT[1]),
                });
            let next = capped(finer_x * grid.cells as f64, finer_t * grid.steps as f64);
            if next == grid {
                break errors;
            }
            grid = next;
        };
        readings
            .iter_mut()
            .zip(&*self.reference)
            .for_each(|(reading, &value)| reading.value = value);

        let (mut stderr, mut edge_bias) = ([0.0; LANES], [0.0; LANES]);
        if group.edges.iter().any(|edge| edge.largest_stderr() > 0.0) {
            stderr = self.compare(group, grid, Perturbation::Stderr, points)?;
            readings
                .iter_mut()
                .zip(&*self.differences)
                .for_each(|(own, &moved)| own.stderr = moved);
        }
        if group.edges.iter().any(|edge| edge.bias().total() > 0.0) {
            edge_bias = self.compare(group, grid, Perturbation::Bias, points)?;
            readings.iter_mut().zip(&*self.differences).for_each(|(own, &moved)| own.bias = moved);
        }
        // The caller's grid may be far finer than the refinement needed: there, errors are of order 2.
        let chosen = options.grid.unwrap_or(grid);
        let shrunk = |error: f64, measured: usize, used: usize| {
            let ratio = measured as f64 / used as f64;
            error * ratio * ratio
        };
        let grid_error = core::array::from_fn(|lane| {
            shrunk(in_space[lane], grid.cells, chosen.cells)
                + shrunk(in_time[lane], grid.steps, chosen.steps)
        });

        Ok(ChosenGrid {
            cells: chosen.cells as f64,
            steps: chosen.steps as f64,
            grid_error,
            stderr,
            edge_bias,
        })
    }
}

/// Cells and steps that begin to resolve the earliest point and the model, and keep |b|·Δx within 2D.
fn first_grid(group: Group<'_>, points: &[Point]) -> Result<[f64; 2]> {
    let (end, [left, right]) = (group.edges[0].end, [0, 1].map(|side| group.places(side)));
    let earliest = points.iter().map(|point| group.schedule.since_break(point.t)).fold(end, min);
    let middles: Lanes = core::array::from_fn(|lane| 0.5 * (left[lane] + right[lane]));
    let (at, mut diffusion, mut drift) =
        (Batch { x: &middles, t: &[earliest; LANES] }, [0.0; LANES], [0.0; LANES]);
    group.pde.diffusion.eval_unchecked(at, &mut diffusion)?;
    group.pde.drift.eval_unchecked(at, &mut drift)?;
    let cells = (0..LANES).fold(16.0, |cells, lane| {
        let per_length =
            max(drift[lane].abs() / diffusion[lane], 2.0 / sqrt(diffusion[lane] * earliest));
        let features = cells_to_resolve(group.features.coefficients, [left[lane], right[lane]]);
        max(per_length * (right[lane] - left[lane]), max(features, cells))
    });
    Ok([min(cells, 1024.0), max(min(8.0 * end / earliest, 4096.0), group.schedule.first_steps)])
}
