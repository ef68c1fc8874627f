//! One round of sampling, as a job.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::draws::{Draws, Slots};
use super::forest::{Forest, Shape};
use super::probes::Probes;
use super::stepper::{DIVERGED, Stepper};
use super::values::{NodeValues, WorstStray};
use super::{Plan, Rule, Trees};
use crate::engine::estimate::can_spare;
use crate::engine::job::{Job, WorkspaceLen};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{max, min};
use crate::kernels::points::{Stream, Window};
use crate::workspace::Carver;

/// The most points that share one family of trees.
pub(super) const FAMILY: usize = 16;
/// Half the bits of the largest window of Sobol' points.
const WINDOW_BITS: u32 = 6;

/// Points that take the same trees in a round.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Family {
    pub members: [u32; FAMILY],
    pub len: u32,
    /// Whether the round measures the stepping bias, and not the value.
    pub is_pilot: u32,
    pub t: f64,
    pub step: f64,
    /// The trees to grow in each replicate.
    pub from: u64,
    pub to: u64,
    /// Trees in each task.
    pub chunk: u64,
    pub first_task: u64,
}

impl Family {
    pub fn chunks(&self) -> u64 {
        (self.to - self.from).div_ceil(self.chunk)
    }

    pub fn members(&self) -> impl Iterator<Item = usize> + use<'_> {
        self.members[..self.len as usize].iter().map(|&member| member as usize)
    }
}

/// What a point's trees have shown, apart from their sums.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    pub squares: f64,
    pub least: f64,
    pub most: f64,
    pub pruned: f64,
    pub leaves: f64,
    pub steps: f64,
    /// Tasks whose paths diverged.
    pub diverged: f64,
    pub stray: WorstStray,
}

impl Tally {
    pub const WORDS: usize = size_of::<Self>() / size_of::<f64>();

    pub fn new() -> Self {
        Self { least: f64::INFINITY, most: f64::NEG_INFINITY, ..Self::zeroed() }
    }

    fn include(&mut self, other: &Self) {
        self.squares += other.squares;
        self.least = min(self.least, other.least);
        self.most = max(self.most, other.most);
        self.pruned += other.pruned;
        self.leaves += other.leaves;
        self.steps += other.steps;
        self.diverged += other.diverged;
        self.stray.include(other.stray);
    }
}

/// One task's output for one point.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Output {
    /// Sums of the values with steps of h, 2h and 4h.
    sums: [f64; 3],
    tally: Tally,
}

/// A point's totals are its tally, and then these rows, each with a sum for every replicate. Only
/// inexact steps have the last two.
#[derive(Clone, Copy)]
pub(super) enum Row {
    Value,
    /// The change from step h to 2h.
    FineChange,
    /// That from 2h to 4h.
    CoarseChange,
}

pub(super) fn totals_len(trees: &Trees<'_>) -> usize {
    let rows = if trees.may_step() { 3 } else { 1 };
    Tally::WORDS + rows * trees.sampling.replicates as usize
}

pub(super) fn output_len(trees: &Trees<'_>, points: usize) -> usize {
    trees.family_len(points) * size_of::<Output>() / size_of::<f64>()
}

fn window_len(dimension: usize, half_bits: u32) -> usize {
    Carver::measure(|carver| {
        Window::carve(carver, dimension, half_bits);
        carver.align();
    })
}

/// The scratch that one task needs, whichever rule the plan picks.
pub(super) fn scratch_len(trees: &Trees<'_>, points: usize) -> WorkspaceLen {
    let dimension = Slots::new(trees, false).dimension.max(Slots::new(trees, true).dimension);
    let forest = Shape::new(trees, trees.family_len(points), 0).workspace_len();
    let least = forest.least + window_len(dimension, 0);
    WorkspaceLen {
        least: least.max(Probes::words_per_probe(trees.pde.dimension)),
        best: forest.best + window_len(dimension, WINDOW_BITS),
    }
}

pub(super) struct Round<'a> {
    pub trees: &'a Trees<'a>,
    pub plan: &'a Plan,
    pub families: &'a [Family],
    /// The coordinates of every point.
    pub x: &'a [f64],
    pub tasks: u64,
    pub output_len: usize,
}

impl Round<'_> {
    /// A task's family and replicate, and the index of its first tree.
    fn locate(&self, task: u64) -> (&Family, u64, u64) {
        let family =
            &self.families[self.families.partition_point(|family| family.first_task <= task) - 1];
        let (number, chunks) = (task - family.first_task, family.chunks());
        (family, number / chunks, family.from + number % chunks * family.chunk)
    }

    fn sample(&self, task: u64, scratch: &mut [f64], outputs: &mut [Output]) -> Result {
        let (Self { trees, plan, .. }, (family, replicate, first)) = (self, self.locate(task));
        let (pde, d) = (trees.pde, trees.pde.dimension);
        let mut points = [&[][..]; FAMILY];
        points
            .iter_mut()
            .zip(family.members())
            .for_each(|(point, member)| *point = &self.x[member * d..][..d]);
        let (root, shifts) = if trees.translates() {
            (None, &points[..outputs.len()])
        } else {
            (Some(points[0]), &[][..])
        };

        let shape = Shape::new(trees, outputs.len(), plan.both_outcomes);
        let slots = Slots::new(trees, matches!(plan.rule, Rule::Product | Rule::Killing));
        let least = shape.workspace_len().least;
        let fits = |&bits: &u32| {
            window_len(slots.dimension, bits) <= scratch.len().saturating_sub(least) / 4
        };
        let needed = (family.chunk.ilog2() + 1).div_ceil(2).min(WINDOW_BITS);
        let half_bits = (1..=needed).rev().find(fits).unwrap_or(0);
        let mut carver = Carver::new(scratch);
        let window = Window::carve(&mut carver, slots.dimension, half_bits);
        carver.align();
        // Points at different times are independent, which PDD's error bars rely on.
        let key = Stream::new(trees.sampling.seed).substream(family.t.to_bits()).word(replicate);
        let stepper = Stepper {
            pde,
            step: (plan.inexact || family.step < family.t).then_some(family.step),
            stride: 1,
            integrates: plan.rule == Rule::Weights && pde.reaction_varies(),
            reach: plan.reach,
        };
        let values = NodeValues { pde, plan, shifts, leaves: 0, stray: WorstStray::default() };
        let mut forest =
            Forest::new(shape, Draws { slots, window, key }, stepper, values, carver.rest(least)?);

        let end = (first + family.chunk).min(family.to);
        for level in 0..if family.is_pilot == 0 { 1 } else { 3 } {
            forest.stepper.stride = 1 << level;
            let (mut next, mut loaded) = (first, first);
            while next < end {
                if next == loaded {
                    loaded = if slots.dimension == 0 {
                        end
                    } else {
                        forest.draws.window.load(trees.sampling.directions, next, end)
                    };
                }
                let values = forest.grow(root, family.t, next, (loaded - next) as usize)?;
                let n = values.len() / outputs.len();
                outputs
                    .iter_mut()
                    .zip(values.chunks_exact(n))
                    .for_each(|(output, values)| output.add(level, values));
                next += n as u64;
            }
        }
        for Output { tally, .. } in outputs {
            if !tally.squares.is_finite() {
                let complaint = "blows up: the values of its trees overflow at t = {}";
                return Err(
                    Error::new(ErrorKind::BlowUp, "the solution", complaint).with([family.t])
                );
            }
            if family.is_pilot == 0 {
                (tally.pruned, tally.leaves) = (forest.pruned as f64, forest.values.leaves as f64);
            } else {
                *tally = Tally::new();
            }
            tally.steps = forest.steps as f64;
            tally.stray = forest.values.stray;
        }
        Ok(())
    }
}

impl Output {
    /// Adds the values one by one, so that the sums do not depend on the size of a batch.
    fn add(&mut self, level: usize, values: &[f64]) {
        let (mut sum, Tally { mut squares, mut least, mut most, .. }) =
            (self.sums[level], self.tally);
        for &value in values {
            sum += value;
            squares += value * value;
            (least, most) = (min(least, value), max(most, value));
        }
        self.sums[level] = sum;
        self.tally = Tally { squares, least, most, ..self.tally };
    }
}

impl Job for Round<'_> {
    fn stage(&self) -> &'static str {
        if self.families.iter().all(|family| family.is_pilot == 0) { "trees" } else { "step sizes" }
    }

    fn tasks(&self) -> u64 {
        self.tasks
    }

    fn output_len(&self) -> usize {
        self.output_len
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let outputs =
            &mut cast_slice_mut::<f64, Output>(output)[..self.locate(task).0.len as usize];
        let empty = Output { sums: [0.0; 3], tally: Tally::new() };
        outputs.fill(empty);
        match self.sample(task, scratch, outputs) {
            Err(error) if error.subject() == DIVERGED && error.kind() == ErrorKind::BlowUp => {
                outputs.fill(Output { tally: Tally { diverged: 1.0, ..empty.tally }, ..empty });
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let (family, replicate, _) = self.locate(task);
        let (len, replicates) = (totals_len(self.trees), self.trees.sampling.replicates as usize);
        for (member, output) in family.members().zip(cast_slice::<f64, Output>(output)) {
            let (tally, sums) = totals[member * len..][..len].split_at_mut(Tally::WORDS);
            cast_slice_mut::<f64, Tally>(tally)[0].include(&output.tally);
            let mut add =
                |row: Row, sum| sums[row as usize * replicates + replicate as usize] += sum;
            let [fine, middle, coarse] = output.sums;
            if family.is_pilot == 0 {
                add(Row::Value, fine);
            } else {
                add(Row::FineChange, middle - fine);
                add(Row::CoarseChange, coarse - middle);
            }
        }
        Ok(())
    }

    /// Scrambled points are balanced only as a whole, so the task's whole replicate goes.
    fn abandon(&self, task: u64, totals: &mut [f64]) -> bool {
        let (family, replicate, _) = self.locate(task);
        let (len, replicates) = (totals_len(self.trees), self.trees.sampling.replicates as usize);
        let spares = |member: usize| {
            can_spare(&totals[member * len + Tally::WORDS..][..replicates], replicate as usize)
        };
        if family.is_pilot != 0 || !family.members().all(spares) {
            return false;
        }
        family
            .members()
            .for_each(|member| totals[member * len + Tally::WORDS + replicate as usize] = f64::NAN);
        true
    }
}
