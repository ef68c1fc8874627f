//! One round of sampling at one point, as a job. A task is a level, some replicates and some indices.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::control::Control;
use super::draws::{Outermost, Points};
use super::paths::{Motion, Paths};
use super::picard::{MAX_LEVEL, Picard, paths_in};
use super::reaction::reads_gradient;
use crate::engine::estimate::Sampling;
use crate::engine::estimate::evidence::{Unseen, Widening};
use crate::engine::job::{Job, WorkspaceLen};
use crate::engine::model::Function;
use crate::engine::survey::Partition;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{max, min};
use crate::kernels::points::Window;
use crate::solvers::pde::Pde;
use crate::solvers::tree::shape::noises;
use crate::solvers::tree::spacing::Spacing;
use crate::solvers::tree::stepper::has_diverged;
use crate::workspace::{Carver, LINE};

pub(super) const LEVELS: usize = MAX_LEVEL + 1;
/// The replicates in one task. They share its batches, since a deep level has few samples in each.
const GROUP: usize = 16;
/// Steps in one task: a few milliseconds.
const TASK_WORK: f64 = 1_048_576.0;
/// Half the bits of a window of Sobol' points.
const WINDOW_BITS: u32 = 4;
/// The values in one array of a batch, such as its places. The few in use at once then stay in cache.
const BATCH_WORDS: usize = 4096;
const LANES: [usize; 2] = [2 * LINE, 256];
/// What a path costs besides its coordinates, in steps.
const PATH_OVERHEAD: f64 = 4.0;
/// The replicate whose points scouts take.
const SCOUTS: u64 = u32::MAX as u64;

/// What stays the same while one point is sampled.
#[derive(Clone, Copy)]
pub(super) struct Setup<'a> {
    pub sampling: &'a Sampling,
    pub initial_gradient: Option<&'a dyn Function>,
    pub motion: Motion<'a>,
    pub timeline: Partition<'a>,
    pub x: &'a [f64],
    pub t: f64,
    /// The step that is tried first.
    pub first_step: f64,
}

impl<'a> Setup<'a> {
    fn spacing(&self, step: f64) -> Spacing<'a> {
        Spacing::new((self.motion.pde, &[]), self.timeline, self.first_step, step)
    }

    pub fn paths(&self, step: f64) -> Paths<'a> {
        Paths::new(self.motion, self.spacing(step), self.x)
    }

    /// The steps of one path to the point's time.
    pub fn steps(&self, step: f64) -> f64 {
        if self.motion.exact.is_some() {
            1.0
        } else {
            self.t / self.spacing(step).mean_step(self.t)
        }
    }

    /// The work of one sample. Each path inside it is about half as long as the one that it starts from.
    pub fn work(&self, level: usize, step: f64) -> f64 {
        let Motion { pde, mobility, .. } = self.motion;
        let steps = max(self.steps(step) / (level + 1) as f64, 1.0);
        paths_in(level, reads_gradient(pde))
            * steps
            * (mobility.form.step_work(pde) + PATH_OVERHEAD)
    }
}

/// What a level's samples have shown, apart from their sums.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    pub squares: f64,
    pub least: f64,
    pub most: f64,
    /// Tasks whose paths diverged.
    pub diverged: f64,
    /// The pilot's finest steps at which the model was not smooth, and those at which it had no value.
    pub singular: f64,
    pub undefined: f64,
    pub unseen: Unseen,
}

impl Tally {
    const WORDS: usize = size_of::<Self>() / size_of::<f64>();

    pub fn new() -> Self {
        Self { least: f64::INFINITY, most: f64::NEG_INFINITY, ..Self::zeroed() }
    }

    fn include(&mut self, other: &Self) {
        self.squares += other.squares;
        (self.least, self.most) = (min(self.least, other.least), max(self.most, other.most));
        self.diverged += other.diverged;
        self.singular += other.singular;
        self.undefined += other.undefined;
        self.unseen.mass += other.unseen.mass;
        self.unseen.probability += other.unseen.probability;
    }
}

/// After its tally, a level's totals have these rows, each with a sum for every replicate.
#[derive(Clone, Copy)]
pub(super) enum Row {
    Value,
    /// The change from step h to 2h, and that from 2h to 4h.
    FineChange,
    CoarseChange,
}

/// The totals of all the levels.
pub(super) struct Totals<'w>(pub &'w mut [f64]);

impl Totals<'_> {
    pub fn len(sampling: &Sampling) -> usize {
        LEVELS * (Tally::WORDS + 3 * sampling.replicates as usize)
    }

    fn place(&self, level: usize, row: Row) -> core::ops::Range<usize> {
        let (len, replicates) = (self.0.len() / LEVELS, (self.0.len() / LEVELS - Tally::WORDS) / 3);
        let start = level * len + Tally::WORDS + row as usize * replicates;
        start..start + replicates
    }

    pub fn tally(&self, level: usize) -> Tally {
        cast_slice(&self.0[level * (self.0.len() / LEVELS)..][..Tally::WORDS])[0]
    }

    pub fn tally_mut(&mut self, level: usize) -> &mut Tally {
        let start = level * (self.0.len() / LEVELS);
        &mut cast_slice_mut(&mut self.0[start..][..Tally::WORDS])[0]
    }

    pub fn sums(&self, level: usize, row: Row) -> &[f64] {
        &self.0[self.place(level, row)]
    }

    pub fn sums_mut(&mut self, level: usize, row: Row) -> &mut [f64] {
        let place = self.place(level, row);
        &mut self.0[place]
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Output {
    tally: Tally,
    /// Each replicate's sums, with steps of h, 2h and 4h.
    sums: [[f64; GROUP]; 3],
}

pub(super) const OUTPUT_LEN: usize = size_of::<Output>() / size_of::<f64>();

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Value,
    /// To measure the stepping bias.
    Pilot,
    /// With the mean of each of the first levels, and the distance of its farthest sample.
    Scouts([[f64; 2]; 2]),
}

fn carve_window<'w>(carver: &mut Carver<'w>, pde: &Pde<'_>) -> Window<'w> {
    let window = Window::carve(carver, noises(pde) + 1, WINDOW_BITS);
    carver.align();
    window
}

fn best_lanes(pde: &Pde<'_>) -> usize {
    1 << (BATCH_WORDS / pde.dimension.max(noises(pde))).clamp(LANES[0], LANES[1]).ilog2()
}

/// The scratch of one task, at any level.
pub(super) fn scratch_len(pde: &Pde<'_>) -> WorkspaceLen {
    let (window, lane) =
        (Carver::measure(|carver| _ = carve_window(carver, pde)), Picard::lane_len(pde, MAX_LEVEL));
    WorkspaceLen { least: window + lane, best: window + best_lanes(pde) * lane }
}

pub(super) struct Round<'a> {
    pub setup: Setup<'a>,
    pub control: &'a Control<'a>,
    pub limits: [f64; 2],
    pub purpose: Purpose,
    pub step: f64,
    /// The samples that each replicate of each level has, and is to have.
    pub from: [u64; LEVELS],
    pub to: [u64; LEVELS],
}

/// The samples of one task.
struct Task {
    level: usize,
    replicates: core::ops::Range<usize>,
    indices: core::ops::Range<u64>,
}

impl Round<'_> {
    fn replicates(&self) -> usize {
        if let Purpose::Scouts(_) = self.purpose {
            1
        } else {
            self.setup.sampling.replicates as usize
        }
    }

    /// The indices in each task of a level, and its number of tasks.
    fn cut(&self, level: usize) -> (u64, u64) {
        if self.from[level] == self.to[level] {
            return (1, 0);
        }
        let chunk = max(TASK_WORK / (GROUP as f64 * self.setup.work(level, self.step)), 1.0) as u64;
        let chunk = 1 << chunk.ilog2();
        (
            chunk,
            (self.to[level] - self.from[level]).div_ceil(chunk)
                * self.replicates().div_ceil(GROUP) as u64,
        )
    }

    /// The deepest levels come first, since their tasks are the longest.
    fn locate(&self, mut task: u64) -> Task {
        let mut level = MAX_LEVEL;
        while task >= self.cut(level).1 {
            (task, level) = (task - self.cut(level).1, level - 1);
        }
        let (chunk, groups) = (self.cut(level).0, self.replicates().div_ceil(GROUP) as u64);
        let (first, replicate) =
            (self.from[level] + task / groups * chunk, (task % groups) as usize * GROUP);
        Task {
            level,
            replicates: replicate..self.replicates().min(replicate + GROUP),
            indices: first..self.to[level].min(first + chunk),
        }
    }

    fn sample(
        &self,
        Task { level, replicates, indices }: Task,
        scratch: &mut [f64],
        output: &mut Output,
    ) -> Result {
        let (Setup { sampling, initial_gradient, x, t, .. }, pde) =
            (self.setup, self.setup.motion.pde);
        let mut carver = Carver::new(scratch);
        let mut points = Points::new(sampling, t, level, carve_window(&mut carver, pde));
        let words = carver.rest(Picard::lane_len(pde, level))?;
        let lanes = best_lanes(pde).min(1 << (words.len() / Picard::lane_len(pde, level)).ilog2());
        let mut picard = Picard {
            pde,
            initial_gradient,
            control: self.control,
            limits: self.limits,
            paths: self.setup.paths(self.step),
            x,
        };
        let widening =
            matches!(self.purpose, Purpose::Scouts(_)).then(|| Widening::new(noises(pde)));
        for stride in 0..if self.purpose == Purpose::Pilot { 3 } else { 1 } {
            picard.paths.stepper.stride = 1 << stride;
            let mut first = indices.start;
            while first < indices.end {
                // The samples of a window are numbered replicate by replicate, whatever the size of a batch.
                let len = (points.load(sampling, first, indices.end) - first) as usize;
                for start in (0..len * replicates.len()).step_by(lanes) {
                    let n = lanes.min(len * replicates.len() - start);
                    let runs = (start / len..(start + n).div_ceil(len)).map(|member| {
                        (
                            member,
                            (member * len).max(start) - start
                                ..((member + 1) * len).min(start + n) - start,
                        )
                    });
                    let mut draw = |batch: &mut Outermost<'_>| {
                        for (member, lanes) in runs.clone() {
                            let replicate = if widening.is_some() {
                                SCOUTS
                            } else {
                                (replicates.start + member) as u64
                            };
                            points.fill(
                                replicate,
                                first + ((start + lanes.start) % len) as u64,
                                lanes,
                                batch,
                            );
                        }
                        points.finish(batch);
                        if let Some(Widening { factor, .. }) = widening {
                            batch.normals.iter_mut().for_each(|z| *z *= factor);
                        }
                    };
                    let [values, normals] = picard.sample(level, n, &mut draw, words)?;
                    if let (Purpose::Scouts(sampled), Some(widening)) = (self.purpose, widening) {
                        for (i, &value) in values.iter().enumerate() {
                            let norm = normals[i..].iter().step_by(n).map(|z| z * z).sum();
                            output.tally.unseen.add(
                                sampled[level],
                                value,
                                widening.weight(norm, 1.0) / self.to[level] as f64,
                            );
                        }
                        continue;
                    }
                    runs.for_each(|(member, lanes)| output.add(stride, member, &values[lanes]));
                }
                first += len as u64;
            }
            if stride == 0 && self.purpose == Purpose::Pilot {
                let met = picard.paths.stepper.met;
                (output.tally.singular, output.tally.undefined) =
                    ((met.kinked + met.undefined) as f64, met.undefined as f64);
            }
        }
        if !output.tally.squares.is_finite() {
            let complaint = "blows up, or the nested levels diverge: level {} overflows at t = {}";
            return Err(
                Error::new(ErrorKind::BlowUp, "the solution", complaint).with([level as f64, t])
            );
        }
        if self.purpose == Purpose::Pilot {
            let Tally { singular, undefined, .. } = output.tally;
            output.tally = Tally { singular, undefined, ..Tally::new() };
        }
        Ok(())
    }
}

impl Output {
    /// Adds the values one by one, so that the sums do not depend on the size of a batch.
    fn add(&mut self, stride: usize, member: usize, values: &[f64]) {
        let (sum, Tally { squares, least, most, .. }) =
            (&mut self.sums[stride][member], &mut self.tally);
        for &value in values {
            *sum += value;
            *squares += value * value;
            (*least, *most) = (min(*least, value), max(*most, value));
        }
    }
}

impl Job for Round<'_> {
    fn stage(&self) -> &'static str {
        if self.purpose == Purpose::Pilot { "step sizes" } else { "levels" }
    }

    fn tasks(&self) -> u64 {
        (0..LEVELS).map(|level| self.cut(level).1).sum()
    }

    fn output_len(&self) -> usize {
        OUTPUT_LEN
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let output = &mut cast_slice_mut::<f64, Output>(output)[0];
        output.tally = Tally::new();
        let Err(error) = self.sample(self.locate(task), scratch, output) else { return Ok(()) };
        *output = Output { tally: Tally::new(), ..Output::zeroed() };
        match self.purpose {
            // Scouts go where no sample would, and the model need not be defined there.
            Purpose::Scouts(_) => {}
            _ if has_diverged(&error) => output.tally.diverged = 1.0,
            _ => return Err(error),
        }
        Ok(())
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let (Task { level, replicates, .. }, mut totals) = (self.locate(task), Totals(totals));
        let Output { tally, sums: [fine, middle, coarse] } = &cast_slice::<f64, Output>(output)[0];
        totals.tally_mut(level).include(tally);
        for (member, replicate) in replicates.enumerate() {
            let mut add = |row: Row, sum: f64| totals.sums_mut(level, row)[replicate] += sum;
            match self.purpose {
                Purpose::Value => add(Row::Value, fine[member]),
                Purpose::Pilot => {
                    add(Row::FineChange, middle[member] - fine[member]);
                    add(Row::CoarseChange, coarse[member] - middle[member]);
                }
                Purpose::Scouts(_) => {}
            }
        }
        Ok(())
    }
}
