//! Jumps and narrow peaks in x, which could lie between the nodes of every grid that is tried.
//!
//! A survey finds them along a group of strips. Until a grid resolves one, the nodes beside it take
//! means under their hat functions, as finite elements would. Its mass and its place are then right on
//! any grid.

use super::schedule::Schedule;
use super::sweep::{LANES, Lanes};
use crate::engine::model::{Batch, Term};
use crate::engine::survey::{Axis, Partition, SAMPLES, Signal, Stretch, Surveyed};
use crate::error::Result;
use crate::kernels::math::{ceil_count, max, min};
use crate::solvers::pde::{Pde, TERMS};

/// The stretches that the data, and the coefficients, may have in one group.
const STRETCHES: usize = 128;
/// The most times at which the coefficients are surveyed.
const TIMES: usize = 16;
/// The fewest, at golden shares of the whole time, which keep time with no period.
const LEAST_TIMES: usize = 3;
/// The cells for each of the survey's steps that resolve a stretch.
const CELLS_PER_STEP: f64 = 2.0;
/// Gauss's rule of three points on the unit interval.
const GAUSS_NODES: [f64; 3] = [0.112_701_665_379_258_3, 0.5, 0.887_298_334_620_741_7];
const GAUSS_WEIGHTS: [f64; 3] = [5.0, 8.0, 5.0];

/// Where a group's model is smooth. The default knows of nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Features<'s> {
    pub initial: Partition<'s>,
    pub coefficients: Partition<'s>,
}

/// Calls `body` with the features of the strips that fill `range`.
pub(super) fn with_features<T>(
    pde: &Pde<'_>,
    schedule: Schedule<'_>,
    range: [f64; 2],
    body: impl FnOnce(Features<'_>) -> Result<T>,
) -> Result<T> {
    let (mut rooms, mut scratch) = ([[Stretch::default(); STRETCHES]; 2], [0.0; 192]);
    let stretches = schedule.timeline.stretches.len();
    let lines: [[f64; 2]; TIMES] = core::array::from_fn(|k| match k.checked_sub(LEAST_TIMES) {
        Some(k) if k < stretches => {
            let [from, to] =
                schedule.timeline.bounds(k * stretches / stretches.min(TIMES - LEAST_TIMES));
            [0.0, 0.5 * (from + to)]
        }
        _ => [0.0, schedule.end * ((k + 1) as f64 * 0.618 % 1.0)],
    });
    let lines = lines[..(LEAST_TIMES + stretches).min(TIMES)].as_flattened();
    let mut terms = [Surveyed { term: pde.diffusion, rows: 1, lines }; 2 + TERMS];
    terms[1..]
        .iter_mut()
        .zip([&pde.drift].into_iter().chain(&pde.reaction))
        .for_each(|(own, &term)| own.term = term);
    let data = [Surveyed { term: pde.initial, rows: 1, lines: &[0.0; 2] }];
    let mut found = [Partition::default(); 2];
    for ((found, room), terms) in found.iter_mut().zip(&mut rooms).zip([&data[..], &terms]) {
        if terms.iter().any(|surveyed| surveyed.term.on_x()) {
            // A term may be singular on a wall, where it is never needed.
            let inset = 1e-9 * (range[1] - range[0]);
            let mut signal = Signal::new(Axis::Coordinate(0), 1, terms, &mut scratch);
            *found = Partition::survey(
                &mut signal,
                [range[0] + inset, range[1] - inset],
                (&[], SAMPLES),
                room,
            )?;
        }
    }
    body(Features { initial: found[0], coefficients: found[1] })
}

/// The widest cell that resolves a stretch.
fn widest_cell([from, to]: [f64; 2], stretch: &Stretch) -> f64 {
    (to - from) / (CELLS_PER_STEP * f64::from(stretch.steps))
}

/// The cells that would resolve every stretch between two places.
pub(super) fn cells_to_resolve(found: Partition<'_>, [left, right]: [f64; 2]) -> f64 {
    // A jump next to the end of a group leaves a sliver, which is no peak.
    let inner = found.iter().filter(|([from, to], stretch)| {
        stretch.steps > 1 || (*from > found.start && *to < found.end())
    });
    let within = inner.filter(|([from, to], _)| *from < right && *to > left);
    within.map(|(bounds, stretch)| (right - left) / widest_cell(bounds, stretch)).fold(0.0, max)
}

/// A term whose values at the nodes are to be mended.
pub(super) struct Averaging<'a> {
    pub found: Partition<'a>,
    pub term: &'a Term<'a>,
    /// The equation divided by D has no jump in its highest derivative, so means are weighted by 1/D.
    pub diffusion: Option<&'a Term<'a>>,
    pub t: f64,
}

impl Averaging<'_> {
    /// Replaces the inner `values` that lie beside a break or a stretch which the grid does not resolve.
    pub fn apply(&self, [lefts, spacings]: [Lanes; 2], values: &mut [Lanes]) -> Result {
        let cells = values.len() - 1;
        for lane in (0..LANES).filter(|_| self.term.on_x()) {
            let (left, spacing, mut next) = (lefts[lane], spacings[lane], 1);
            for ([from, to], stretch) in self.found.iter() {
                let is_narrow = widest_cell([from, to], stretch) < spacing;
                let [low, high] =
                    [if is_narrow { from } else { to }, to].map(|x| (x - left) / spacing);
                if (is_narrow || stretch.is_break) && high > 0.0 {
                    let beside = next.max(low as usize)..cells.min(high as usize + 2);
                    next = next.max(beside.end);
                    for node in beside {
                        let mean = self.mean(left + node as f64 * spacing, spacing)?;
                        values[node][lane] =
                            if mean.is_finite() { mean } else { values[node][lane] };
                    }
                }
            }
        }
        Ok(())
    }

    /// The mean under the hat function of the node at `centre`.
    fn mean(&self, centre: f64, spacing: f64) -> Result<f64> {
        let (mut sum, mut total) = (0.0, 0.0);
        for [low, high] in [[centre - spacing, centre], [centre, centre + spacing]] {
            for k in self.found.locate(low)..=self.found.locate(high) {
                let [from, to] = self.found.bounds(k);
                let (start, length) = (max(from, low), min(to, high) - max(from, low));
                let pieces = ceil_count(
                    max(length, 0.0) / widest_cell([from, to], &self.found.stretches[k]),
                );
                for piece in 0..pieces {
                    let x = GAUSS_NODES
                        .map(|node| start + length * (piece as f64 + node) / pieces as f64);
                    let (at, mut values, mut diffusions) =
                        (Batch { x: &x, t: &[self.t; 3] }, [0.0; 3], [1.0; 3]);
                    self.term.eval_unchecked(at, &mut values)?;
                    self.diffusion
                        .map_or(Ok(()), |term| term.eval_unchecked(at, &mut diffusions))?;
                    for i in 0..3 {
                        let hat = (spacing - (x[i] - centre).abs()) * GAUSS_WEIGHTS[i] * length
                            / pieces as f64;
                        let weight = hat / max(diffusions[i], 1e-100);
                        (sum, total) = (sum + weight * values[i], total + weight);
                    }
                }
            }
        }
        Ok(sum / total)
    }
}
