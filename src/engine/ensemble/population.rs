//! One step of a host's own particles, which stay in their places.
//!
//! The live particles are copied out and sorted on the calling thread. Then they move as a job, whose tasks
//! are runs of neighbours, and the results are put back where each came from.

use super::ordering::Ordering;
use super::particles::{Block, BlockSource, MAX_BLOCK, Particles, Shape};
use super::step_points::StepPoints;
use crate::engine::job::{self, Executor, Fingerprint, Job};
use crate::error::{Result, require_len, require_that};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::{fill, gather_row};
use crate::workspace::Carver;

/// The words of output that a task aims at: enough to hide the cost of handing it out, and within the second cache.
const TASK_WORDS: usize = 8192;

/// A host's particles.
#[derive(Debug)]
#[non_exhaustive]
pub struct Population<'a> {
    /// Coordinate k of particle i is `states[k * n + i]`, for n particles.
    pub states: &'a mut [f64],
    /// Whether each particle has left or stopped. Those that have do not move. It may be empty if none can.
    pub has_left: &'a mut [bool],
    /// A particle's time is written here in the step in which it leaves. It may be empty.
    pub exit_times: &'a mut [f64],
}

impl<'a> Population<'a> {
    /// Particles that cannot leave.
    pub fn new(states: &'a mut [f64]) -> Self {
        Self { states, has_left: &mut [], exit_times: &mut [] }
    }

    /// With a record of which have left, and when.
    #[must_use]
    pub fn exits(self, has_left: &'a mut [bool], exit_times: &'a mut [f64]) -> Self {
        Self { has_left, exit_times, ..self }
    }

    /// The particles, and those that are live, if each has `rows` numbers.
    pub(crate) fn count(&self, rows: usize, may_leave: bool) -> Result<[usize; 2]> {
        let n = self.states.len() / rows;
        require_len("states", self.states.len(), n * rows)?;
        require_that(
            !may_leave || !self.has_left.is_empty(),
            "has_left",
            "is needed, since particles can leave",
        )?;
        for (name, len) in
            [("has_left", self.has_left.len()), ("exit_times", self.exit_times.len())]
        {
            if len > 0 {
                require_len(name, len, n)?;
            }
        }
        Ok([n, n - self.has_left.iter().filter(|&&has_left| has_left).count()])
    }
}

/// Step number `index` from time `t`, of `live` particles.
pub(crate) struct HostStep<'a> {
    pub shape: Shape,
    pub ordering: Ordering<'a>,
    pub step_points: StepPoints,
    pub live: usize,
    pub index: u64,
    pub t: f64,
    /// Moves a block, and says whether any of it stopped.
    pub mover: &'a (dyn Fn(Block<'_>) -> Result<bool> + Sync),
}

struct Layout<'w> {
    particles: Particles<'w>,
    /// Where the host keeps each live particle.
    places: &'w mut [u32],
    /// The new states by rank, and then a row of exit times, in which NaN marks those that go on.
    moved: &'w mut [f64],
}

impl<'w> Layout<'w> {
    fn carve(carver: &mut Carver<'w>, shape: Shape, live: usize) -> Self {
        let particles = Particles::carve(carver, shape, live);
        Self {
            particles,
            places: carver.take(live),
            moved: carver.take(live.saturating_mul(shape.rows + 1)),
        }
    }
}

/// The particles of one task, which are whole blocks.
fn task_len(shape: Shape) -> usize {
    (TASK_WORDS / (shape.rows + 1)).next_power_of_two().max(MAX_BLOCK)
}

impl HostStep<'_> {
    pub fn workspace_len(shape: Shape, particles: usize, workers: usize) -> usize {
        let tasks = job::workspace_len(
            workers,
            shape.block_words(particles),
            task_len(shape) * (shape.rows + 1),
        );
        Carver::measure(|carver| _ = Layout::carve(carver, shape, particles)).saturating_add(tasks)
    }

    /// Returns how many are still live. The population changes only if the step succeeds.
    pub fn take(
        &self,
        population: Population<'_>,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<usize> {
        let (Population { states, has_left, exit_times }, live) = (population, self.live);
        let (n, mut carver) = (states.len() / self.shape.rows, Carver::new(workspace));
        let Layout { mut particles, places, moved } = Layout::carve(&mut carver, self.shape, live);
        let remaining = (0..n as u32).filter(|&i| has_left.get(i as usize) != Some(&true));
        places.iter_mut().zip(remaining).for_each(|(place, i)| *place = i);
        for (row, own) in states.chunks_exact(n).zip(particles.states().chunks_exact_mut(live)) {
            if live == n { own.copy_from_slice(row) } else { gather_row(places, row, own) }
        }
        let own = &*particles.states();
        require_that(all_within(own, f64::MIN, f64::MAX), "states", "must be finite")?;
        let key = [self.index, self.step_points.sampling.seed];
        executor.begin(&mut || {
            Ok(Fingerprint::default().words(key).numbers(&[self.t]).numbers(own).finish())
        })?;

        particles.arrange(self.ordering, &self.step_points, self.shape.rows, self.t)?;
        particles.with_blocks(&self.step_points, self.index, |source, order| {
            executor.execute(&Moves { step: self, source, order }, carver.rest(0)?, moved)
        })?;

        let order = &mut *particles.order;
        if live < n {
            order.iter_mut().for_each(|particle| *particle = places[*particle as usize]);
        }
        let (new_states, ends) = moved.split_at(self.shape.rows * live);
        for (row, new) in states.chunks_exact_mut(n).zip(new_states.chunks_exact(live)) {
            order.iter().zip(new).for_each(|(&place, &value)| row[place as usize] = value);
        }
        let mut still_live = live;
        if !has_left.is_empty() {
            for (&place, &end) in order.iter().zip(ends).filter(|(_, end)| !end.is_nan()) {
                has_left[place as usize] = true;
                exit_times.get_mut(place as usize).into_iter().for_each(|time| *time = end);
                still_live -= 1;
            }
        }
        Ok(still_live)
    }
}

/// The job of moving the sorted particles. An output and the totals have the rows of [`Layout::moved`].
struct Moves<'a> {
    step: &'a HostStep<'a>,
    source: &'a BlockSource<'a>,
    order: &'a [u32],
}

impl Moves<'_> {
    fn task_len(&self) -> usize {
        task_len(self.step.shape).min(self.order.len())
    }

    fn ranks(&self, task: u64) -> core::ops::Range<usize> {
        let first = task as usize * self.task_len();
        first..(first + self.task_len()).min(self.order.len())
    }
}

impl Job for Moves<'_> {
    fn stage(&self) -> &'static str {
        "step"
    }

    fn tasks(&self) -> u64 {
        self.order.len().div_ceil(self.task_len()) as u64
    }

    fn output_len(&self) -> usize {
        self.task_len() * (self.step.shape.rows + 1)
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let (ranks, len) = (self.ranks(task), self.step.shape.block_len(self.order.len()));
        for (offset, order) in (0..).step_by(len).zip(self.order[ranks.clone()].chunks(len)) {
            let Block { inputs, to, ends, scratch } =
                self.source.load(ranks.start + offset, order, scratch)?;
            if !(self.step.mover)(Block { inputs, to, ends, scratch })? {
                fill(ends, f64::NAN);
            }
            let rows = to.chunks_exact(order.len()).chain([&*ends]);
            for (row, out) in rows.zip(output.chunks_exact_mut(self.task_len())) {
                out[offset..][..row.len()].copy_from_slice(row);
            }
        }
        Ok(())
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let ranks = self.ranks(task);
        for (row, all) in
            output.chunks_exact(self.task_len()).zip(totals.chunks_exact_mut(self.order.len()))
        {
            all[ranks.clone()].copy_from_slice(&row[..ranks.len()]);
        }
        Ok(())
    }
}
