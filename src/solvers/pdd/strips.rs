//! The two jobs on strips: choosing their grids, and solving on those.

use core::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::boundary::Boundary;
use super::features::{Features, with_features};
use super::grids::{ChosenGrid, GridRefiner, Reading};
use super::march::{Group, Marcher, Perturbation};
use super::readout::{Point, Readout};
use super::schedule::Schedule;
use super::sweep::LANES;
use super::windows::Interpolants;
use super::{Pdd, Strip};
use crate::engine::job::Job;
use crate::engine::revision::Improvement;
use crate::error::Result;
use crate::workspace::Carver;

/// The longest output of either job.
pub(super) fn output_len(pdd: &Pdd<'_>, points: usize) -> usize {
    let cells = pdd.options.grid.map_or(pdd.options.max_cells, |grid| grid.cells);
    gathered_len(pdd, cells).saturating_add(ChosenGrid::WORDS + Reading::WORDS * points)
}

/// The words of a group's field that travel with its output.
fn gathered_len(pdd: &Pdd<'_>, cells: usize) -> usize {
    let gathers = pdd.options.gather && pdd.field.is_some();
    if gathers { pdd.options.frames.saturating_mul(LANES * (cells + 1)) } else { 0 }
}

pub(super) fn scratch_len(pdd: &Pdd<'_>, points: usize) -> usize {
    Carver::measure(|carver| _ = GridRefiner::carve(carver, pdd, points))
}

/// The strips, in groups of one task each.
#[derive(Clone, Copy)]
pub(super) struct Groups<'a> {
    pub pdd: &'a Pdd<'a>,
    pub edges: &'a [Boundary],
    pub interpolants: Interpolants<'a>,
    pub schedule: Schedule<'a>,
    /// In order of group, then of time.
    pub points: &'a [Point],
}

impl<'a> Groups<'a> {
    fn count(&self) -> u64 {
        (self.edges.len() - 1).div_ceil(LANES) as u64
    }

    fn group(&self, task: u64) -> Group<'a> {
        let first = task as usize * LANES;
        Group {
            pde: self.pdd.trees.pde,
            edges: &self.edges[first..self.edges.len().min(first + LANES + 1)],
            first,
            interpolants: self.interpolants,
            schedule: self.schedule,
            features: Features::default(),
        }
    }

    /// Calls `body` with a group whose features are known.
    fn with_group<T>(&self, task: u64, body: impl FnOnce(Group<'_>) -> Result<T>) -> Result<T> {
        let group = self.group(task);
        if !self.pdd.trees.sampling.has(Improvement::Survey) {
            return body(group);
        }
        let range = [group.edges[0].x, group.edges[group.strips()].x];
        with_features(group.pde, group.schedule, range, |features| {
            body(Group { features, ..group })
        })
    }

    fn points_of(&self, task: u64) -> Range<usize> {
        let before = |task: u64| self.points.partition_point(|point| (point.group() as u64) < task);
        before(task)..before(task + 1)
    }

    fn most_points(&self) -> usize {
        self.points.chunk_by(|a, b| a.group() == b.group()).map(<[Point]>::len).max().unwrap_or(0)
    }
}

/// Its totals are the grids for each group, and then a reading for each point.
pub(super) struct ChooseGrids<'a> {
    groups: Groups<'a>,
    output_len: usize,
}

impl<'a> ChooseGrids<'a> {
    pub fn new(groups: Groups<'a>) -> Self {
        Self { groups, output_len: ChosenGrid::WORDS + Reading::WORDS * groups.most_points() }
    }
}

impl Job for ChooseGrids<'_> {
    fn stage(&self) -> &'static str {
        "grids"
    }

    fn tasks(&self) -> u64 {
        self.groups.count()
    }

    fn output_len(&self) -> usize {
        self.output_len
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let Groups { pdd, points, .. } = self.groups;
        let (points, (grids, readings)) =
            (&points[self.groups.points_of(task)], output.split_at_mut(ChosenGrid::WORDS));
        let mut refiner = GridRefiner::carve(&mut Carver::new(scratch), pdd, points.len());
        cast_slice_mut(grids)[0] = self.groups.with_group(task, |group| {
            refiner.choose_grid(pdd, group, points, cast_slice_mut(readings))
        })?;
        Ok(())
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let (grids, readings) = totals.split_at_mut(self.tasks() as usize * ChosenGrid::WORDS);
        let ((found, read), points) =
            (output.split_at(ChosenGrid::WORDS), self.groups.points_of(task));
        grids[task as usize * ChosenGrid::WORDS..][..ChosenGrid::WORDS].copy_from_slice(found);
        cast_slice_mut::<f64, Reading>(readings)[points.clone()]
            .copy_from_slice(&cast_slice(read)[..points.len()]);
        Ok(())
    }
}

/// Its totals are the readings, whose values it replaces.
pub(super) struct Solve<'a> {
    groups: Groups<'a>,
    grids: &'a [ChosenGrid],
    /// An output is the points' values, and then any gathered field, by strip and by frame.
    values_len: usize,
    field_len: usize,
}

impl<'a> Solve<'a> {
    pub fn new(groups: Groups<'a>, grids: &'a [ChosenGrid]) -> Self {
        let cells = grids.iter().map(|found| found.grid().cells).max().unwrap_or(0);
        Self {
            groups,
            grids,
            values_len: groups.most_points(),
            field_len: gathered_len(groups.pdd, cells),
        }
    }

    fn solve(
        &self,
        task: u64,
        group: Group<'_>,
        scratch: &mut [f64],
        output: &mut [f64],
    ) -> Result {
        let (Groups { pdd, points, .. }, grid) = (self.groups, self.grids[task as usize].grid());
        let ((values, gathered), frames) =
            (output.split_at_mut(self.values_len), pdd.options.frames);
        let mut marcher = Marcher::carve(&mut Carver::new(scratch), group.pde, grid.cells);
        let mut readout = Readout::new(group, &points[self.groups.points_of(task)], values);
        marcher.march(
            group,
            (grid, if pdd.field.is_some() { frames } else { 1 }),
            Perturbation::None,
            &mut |step, field, spare| {
                readout.observe(step, field);
                let Some(frame) = pdd.field.and(group.schedule.frame_of(step.0, step.1, frames))
                else {
                    return Ok(());
                };
                (0..group.strips()).try_for_each(|lane| {
                    let u = if gathered.is_empty() {
                        spare.as_flattened_mut()
                    } else {
                        &mut gathered[(lane * frames + frame) * field.len()..]
                    };
                    u.iter_mut().zip(field).for_each(|(u, row)| *u = row[lane]);
                    if self.field_len == 0 {
                        self.hand_over(task, lane, frame, &u[..field.len()])
                    } else {
                        Ok(())
                    }
                })
            },
        )?;
        Ok(())
    }

    /// Hands a strip's field at a frame, counted from 0, to the host.
    fn hand_over(&self, task: u64, lane: usize, frame: usize, u: &[f64]) -> Result {
        let (pdd, edges, found) =
            (self.groups.pdd, self.groups.group(task).edges, &self.grids[task as usize]);
        pdd.field.map_or(Ok(()), |field| {
            field(Strip {
                index: task as usize * LANES + lane,
                ends: [edges[lane].x, edges[lane + 1].x],
                t: self.groups.schedule.frame_time(frame + 1, pdd.options.frames),
                u,
                stderr: found.stderr[lane],
                bias: found.edge_bias[lane] + found.grid_error[lane],
            })
        })
    }
}

impl Job for Solve<'_> {
    fn stage(&self) -> &'static str {
        "strips"
    }

    fn tasks(&self) -> u64 {
        self.groups.count()
    }

    fn output_len(&self) -> usize {
        self.values_len + self.field_len
    }

    fn has_effects(&self) -> bool {
        self.groups.pdd.field.is_some()
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        self.groups.with_group(task, |group| self.solve(task, group, scratch, output))
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let ((values, gathered), frames) =
            (output.split_at(self.values_len), self.groups.pdd.options.frames);
        let readings = &mut cast_slice_mut::<f64, Reading>(totals)[self.groups.points_of(task)];
        readings.iter_mut().zip(values).for_each(|(reading, &value)| reading.value = value);
        let fields = gathered
            .chunks_exact(self.grids[task as usize].grid().cells + 1)
            .take(self.groups.group(task).strips() * frames);
        fields
            .enumerate()
            .try_for_each(|(number, u)| self.hand_over(task, number / frames, number % frames, u))
    }
}
