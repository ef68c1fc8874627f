//! One round of sampling, as a job.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::clock::BranchingClock;
use super::draws::{Draws, Slots};
use super::forest::{Forest, Shape};
use super::point::{Node, Purpose, Setup};
use super::probes::Probes;
use super::shape::noises;
use super::stepper::{Stepper, has_diverged};
use super::totals::{Row, SingularSteps, Tally, Totals};
use super::values::{NodeValues, WorstStray};
use super::{Rule, Trees};
use crate::engine::estimate::can_spare;
use crate::engine::estimate::evidence::{Spread, Unseen, Widening};
use crate::engine::job::{Job, WorkspaceLen};
use crate::engine::motion::{Overshoot, Singularities};
use crate::engine::revision::Improvement;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{max, min};
use crate::kernels::points::{Stream, Window};
use crate::workspace::Carver;

/// The most points that share one family of trees.
pub(super) const FAMILY: usize = 16;
/// Half the bits of the largest window of Sobol' points.
pub(super) const WINDOW_BITS: u32 = 6;

/// Points that take the same trees in a round. They have one time, one step, and as many trees so far.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Family {
    pub members: [u32; FAMILY],
    pub len: u16,
    purpose: u16,
    /// Trees in each task.
    pub chunk: u32,
    /// The trees that each replicate is to have.
    pub to: u64,
    pub first_task: u64,
}

impl Family {
    pub fn new(point: usize, purpose: Purpose, to: u64) -> Self {
        Self {
            members: [point as u32; FAMILY],
            len: 1,
            purpose: purpose as u16,
            chunk: 0,
            to,
            first_task: 0,
        }
    }

    pub fn purpose(&self) -> Purpose {
        [Purpose::Value, Purpose::Pilot, Purpose::Scouts][usize::from(self.purpose)]
    }

    pub fn first(&self) -> usize {
        self.members[0] as usize
    }

    /// The trees that each replicate has already.
    pub fn from(&self, nodes: &[Node]) -> u64 {
        match self.purpose() {
            Purpose::Value => nodes[self.first()].samples,
            Purpose::Pilot => nodes[self.first()].pilot,
            Purpose::Scouts => 0,
        }
    }

    pub fn chunks(&self, nodes: &[Node]) -> u64 {
        (self.to - self.from(nodes)).div_ceil(self.chunk.into())
    }

    pub fn members(&self) -> impl Iterator<Item = usize> + use<'_> {
        self.members[..self.len.into()].iter().map(|&member| member as usize)
    }
}

/// One task's output for one point.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Output {
    /// Sums of the values with steps of h, 2h and 4h. For scouts, what they found is here instead.
    sums: [f64; 3],
    squares: f64,
    least: f64,
    most: f64,
    leaves: f64,
    steps: f64,
    pruned: u32,
    diverged: u32,
    singular: SingularSteps,
    stray: WorstStray,
}

impl Output {
    fn new() -> Self {
        Self { least: f64::INFINITY, most: f64::NEG_INFINITY, ..Self::zeroed() }
    }

    /// Adds the values one by one, so that the sums do not depend on the size of a batch.
    fn add(&mut self, level: usize, values: &[f64]) {
        let (mut sum, Self { mut squares, mut least, mut most, .. }) = (self.sums[level], *self);
        for &value in values {
            sum += value;
            squares += value * value;
            (least, most) = (min(least, value), max(most, value));
        }
        (self.sums[level], self.squares, self.least, self.most) = (sum, squares, least, most);
    }

    fn tally(&self) -> Tally {
        let Self { squares, least, most, leaves, steps, pruned, diverged, stray, .. } = *self;
        Tally {
            squares,
            least,
            most,
            pruned: pruned.into(),
            leaves,
            steps,
            diverged: diverged.into(),
            stray,
        }
    }

    fn unseen(&mut self) -> &mut Unseen {
        &mut cast_slice_mut(&mut self.sums[..2])[0]
    }
}

pub(super) fn output_len(trees: &Trees<'_>, points: usize) -> usize {
    trees.family_len(points) * size_of::<Output>() / size_of::<f64>()
}

/// The most bits, up to those that `trees` need, of a window that takes a quarter of `spare` words.
pub(super) fn window_bits(dimension: usize, trees: u64, spare: usize) -> u32 {
    let needed = (trees.ilog2() + 1).div_ceil(2).min(WINDOW_BITS);
    (1..=needed).rev().find(|&bits| window_len(dimension, bits) <= spare / 4).unwrap_or(0)
}

pub(super) fn window_len(dimension: usize, half_bits: u32) -> usize {
    Carver::measure(|carver| {
        Window::carve(carver, dimension, half_bits);
        carver.align();
    })
}

/// The scratch that one task needs, whichever rule the plan picks.
pub(super) fn scratch_len(trees: &Trees<'_>, points: usize) -> WorkspaceLen {
    let dimension = Slots::new(trees, false, f64::INFINITY)
        .dimension
        .max(Slots::new(trees, true, f64::INFINITY).dimension);
    let forest = Shape::new(trees, trees.family_len(points), 0, f64::INFINITY).workspace_len();
    let least = forest.least + window_len(dimension, 0);
    WorkspaceLen {
        least: least.max(Probes::words_per_probe(trees.pde)),
        best: forest.best + window_len(dimension, WINDOW_BITS),
    }
}

/// A round of scouts has no other families. Its totals are an [`Unseen`] for each point.
pub(super) struct Round<'a> {
    pub setup: Setup<'a>,
    pub families: &'a [Family],
    /// The coordinates, the time and the state of every point.
    pub x: &'a [f64],
    pub t: &'a [f64],
    pub nodes: &'a [Node],
    /// For scouts, the totals of the samples that they go beyond.
    pub sampled: &'a [f64],
    pub tasks: u64,
    pub output_len: usize,
}

impl Round<'_> {
    /// A task's family and replicate, and the index of its first tree.
    fn locate(&self, task: u64) -> (&Family, u64, u64) {
        let family =
            &self.families[self.families.partition_point(|family| family.first_task <= task) - 1];
        let (number, chunks) = (task - family.first_task, family.chunks(self.nodes));
        (
            family,
            number / chunks,
            family.from(self.nodes) + number % chunks * u64::from(family.chunk),
        )
    }

    /// `points` has the coordinates of the family's members.
    fn plant<'f, 'w>(
        &'f self,
        family: &Family,
        replicate: u64,
        points: &'f [&'f [f64]],
        scratch: &'w mut [f64],
    ) -> Result<Forest<'f, 'w>> {
        let Setup { trees, plan, timeline, .. } = self.setup;
        let (pde, t, step) = (
            trees.pde,
            self.t[family.first()],
            self.nodes[family.first()].step_for(family.purpose()),
        );
        let steps = if plan.inexact { t / step } else { 1.0 };
        let shape = Shape::new(trees, points.len(), plan.both_outcomes, steps);
        let slots = Slots::new(trees, matches!(plan.rule, Rule::Product | Rule::Killing), steps);
        let least = shape.workspace_len().least;
        let spare = scratch.len().saturating_sub(least);
        let half_bits = window_bits(slots.dimension, family.chunk.into(), spare);
        let mut carver = Carver::new(scratch);
        let window = Window::carve(&mut carver, slots.dimension, half_bits);
        carver.align();
        let widening =
            (family.purpose() == Purpose::Scouts).then(|| Widening::new(noises(pde)).factor);
        // Points at different times are independent, which PDD's error bars rely on.
        let stream = Stream::new(trees.sampling.seed).substream(t.to_bits());
        let key = stream.word(if widening.is_some() { u32::MAX.into() } else { replicate });
        let overshoot =
            Overshoot { anchor: points[0], least_diffusion: plan.mobility.least_diffusion };
        let stepper = Stepper {
            pde,
            spacing: (plan.inexact || step < t).then(|| plan.spacing(trees, timeline, t, step)),
            stride: 1,
            integrates: plan.rule == Rule::Weights && pde.reaction_varies(),
            mobility: plan.mobility,
            overshoot: trees.sampling.has(Improvement::LowOrders).then_some(overshoot),
            steps: 0,
            met: Singularities::default(),
        };
        let (shifts, clock) =
            (if trees.translates() { points } else { &[] }, BranchingClock::of(timeline));
        let values =
            NodeValues { pde, plan, shifts, clock, leaves: 0, stray: WorstStray::default() };
        Ok(Forest::new(
            shape,
            Draws { slots, window, key, widening },
            stepper,
            values,
            carver.rest(least)?,
        ))
    }

    fn sample(&self, task: u64, scratch: &mut [f64], outputs: &mut [Output]) -> Result {
        let (trees, (family, replicate, first)) = (self.setup.trees, self.locate(task));
        let (d, t, purpose) = (trees.pde.dimension, self.t[family.first()], family.purpose());
        let points = family.members.map(|member| &self.x[member as usize * d..][..d]);
        let mut forest = self.plant(family, replicate, &points[..outputs.len()], scratch)?;
        let (root, end) = (
            (!trees.translates()).then_some(points[0]),
            (first + u64::from(family.chunk)).min(family.to),
        );
        let mut met = Singularities::default();
        for level in 0..if purpose == Purpose::Pilot { 3 } else { 1 } {
            forest.stepper.stride = 1 << level;
            let (mut next, mut loaded) = (first, first);
            while next < end {
                if next == loaded {
                    loaded = match forest.draws.slots.dimension {
                        0 => end,
                        _ => forest.draws.window.load(trees.sampling.directions, next, end),
                    };
                }
                let values = forest.grow(root, t, next, (loaded - next) as usize)?;
                let n = values.len() / outputs.len();
                if purpose == Purpose::Scouts {
                    self.weigh_scouts(family, forest.with_root_norms(next, n), outputs);
                } else {
                    outputs
                        .iter_mut()
                        .zip(values.chunks_exact(n))
                        .for_each(|(output, values)| output.add(level, values));
                }
                next += n as u64;
            }
            met = if level == 0 { forest.stepper.met } else { met };
        }
        for output in outputs {
            if !output.squares.is_finite() {
                let complaint = "blows up: the values of its trees overflow at t = {}";
                return Err(Error::new(ErrorKind::BlowUp, "the solution", complaint).with([t]));
            }
            if purpose == Purpose::Pilot {
                let singular = SingularSteps {
                    all: (met.kinked + met.undefined) as f32,
                    undefined: met.undefined as f32,
                };
                *output = Output { sums: output.sums, singular, ..Output::new() };
            } else {
                (output.pruned, output.leaves) =
                    (forest.pruned as u32, forest.values.leaves as f64);
            }
            (output.steps, output.stray) = (forest.stepper.steps as f64, forest.values.stray);
        }
        Ok(())
    }

    fn weigh_scouts(&self, family: &Family, [values, norms]: [&[f64]; 2], outputs: &mut [Output]) {
        let (trees, widening) = (self.setup.trees, Widening::new(noises(self.setup.trees.pde)));
        for ((member, output), values) in
            family.members().zip(outputs).zip(values.chunks_exact(norms.len()))
        {
            let totals = Totals::of(trees, self.sampled, member);
            let samples =
                self.nodes[member].samples as f64 * totals.sums(Row::Value).count() as f64;
            let (mean, Tally { least, most, .. }) =
                (totals.sums(Row::Value).sum::<f64>() / samples, totals.tally());
            let farthest = Spread::new(samples, mean, 0.0, [least, most]).farthest;
            for (&value, &norm) in values.iter().zip(norms) {
                output.unseen().add(
                    [mean, farthest],
                    value,
                    widening.weight(norm, 1.0) / family.to as f64,
                );
            }
        }
    }
}

impl Job for Round<'_> {
    fn stage(&self) -> &'static str {
        let has_pilot = self.families.iter().any(|family| family.purpose() == Purpose::Pilot);
        if has_pilot { "step sizes" } else { "trees" }
    }

    fn tasks(&self) -> u64 {
        self.tasks
    }

    fn output_len(&self) -> usize {
        self.output_len
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let family = self.locate(task).0;
        let outputs = &mut cast_slice_mut::<f64, Output>(output)[..family.len.into()];
        outputs.fill(Output::new());
        let Err(error) = self.sample(task, scratch, outputs) else { return Ok(()) };

        outputs.fill(Output { diverged: 1, ..Output::new() });
        // Scouts go where no sample would, and the model need not be defined there.
        if has_diverged(&error) || family.purpose() == Purpose::Scouts {
            Ok(())
        } else {
            Err(error)
        }
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let (trees, (family, replicate, _)) = (self.setup.trees, self.locate(task));
        for (member, mut output) in
            family.members().zip(cast_slice::<f64, Output>(output).iter().copied())
        {
            if family.purpose() == Purpose::Scouts {
                let unseen = &mut cast_slice_mut::<f64, Unseen>(totals)[member];
                unseen.mass += output.unseen().mass;
                unseen.probability += output.unseen().probability;
                continue;
            }
            let (tally, sums, singular) = Totals::parts_mut(trees, totals, member);
            tally.include(&output.tally());
            if let Some(singular) = singular {
                singular.all += output.singular.all;
                singular.undefined += output.singular.undefined;
            }
            let replicates = trees.sampling.replicates as usize;
            let mut add =
                |row: Row, sum| sums[row as usize * replicates + replicate as usize] += sum;
            let [fine, middle, coarse] = output.sums;
            if family.purpose() == Purpose::Value {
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
        let (trees, (family, replicate, _)) = (self.setup.trees, self.locate(task));
        let (replicates, replicate) = (trees.sampling.replicates as usize, replicate as usize);
        let spares = |member| {
            can_spare(&Totals::parts_mut(trees, totals, member).1[..replicates], replicate)
        };
        if family.purpose() != Purpose::Value || !family.members().all(spares) {
            return false;
        }
        family
            .members()
            .for_each(|member| Totals::parts_mut(trees, totals, member).1[replicate] = f64::NAN);
        true
    }
}
