//! Work as numbered pure tasks, merged in order.
//!
//! A solver describes its work as a [`Job`], and any [`Executor`] runs it. A task depends only on
//! its number and merges come in task order, so the bits depend on nothing else.

mod fingerprint;
mod progress;

pub use progress::{Observed, Progress};

pub(crate) use fingerprint::Fingerprint;

use crate::error::Result;
use crate::workspace::require_workspace;

/// Outputs that a worker may hold while they wait for their turn to be merged.
pub(crate) const WAITING_OUTPUTS: usize = 4;

/// Numbered pure tasks with small plain results.
pub trait Job: Sync {
    /// What the job does, for progress reports.
    fn stage(&self) -> &'static str;

    /// The number of tasks.
    fn tasks(&self) -> u64;

    /// The length of one task's output.
    fn output_len(&self) -> usize;

    /// Runs one task. The output must not depend on what `scratch` holds or how long it is, and
    /// running a task again must be harmless. `output` arrives zeroed.
    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result;

    /// Adds a task's output to the totals. It is called once for each task, in order.
    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result;

    /// Marks in the totals that a lost task will never be merged, if the job can do without it.
    fn abandon(&self, _task: u64, _totals: &mut [f64]) -> bool {
        false
    }

    /// Whether its tasks or merges hand something to the host. A resumed run repeats such a job.
    fn has_effects(&self) -> bool {
        false
    }
}

/// Computes a fingerprint of the problem, for the executors that need one.
pub type Identify<'a> = dyn FnMut() -> Result<u64> + 'a;

/// What two runs must agree on, to be at the same job.
#[cfg(feature = "std")]
pub(crate) fn signature(job: &dyn Job, totals: &[f64]) -> u64 {
    Fingerprint::default().text(job.stage()).words([job.tasks(), totals.len() as u64]).finish()
}

/// Runs a whole solve, and then concludes it whether or not it failed.
pub(crate) fn concluding<T>(
    executor: &mut dyn Executor,
    solve: impl FnOnce(&mut dyn Executor) -> Result<T>,
) -> Result<T> {
    let outcome = solve(executor);
    executor.conclude(outcome.as_ref().map(|_| ()).map_err(|&error| error)).and(outcome)
}

/// A workspace for a one-call form. If there is none, the solve is concluded here.
#[cfg(feature = "std")]
pub(crate) fn allocate_for(
    executor: &mut dyn Executor,
    len: Result<WorkspaceLen>,
) -> Result<std::vec::Vec<f64>> {
    len.and_then(|len| crate::workspace::allocate(len.best))
        .or_else(|error| concluding(executor, |_| Err(error)))
}

/// A one-call form that gives `count` estimates: it allocates what `solve_in` needs, and calls it.
#[cfg(feature = "std")]
pub(crate) fn solve_allocating<E: Clone + Default, R>(
    executor: &mut dyn Executor,
    (len, count): (Result<WorkspaceLen>, usize),
    solve_in: impl FnOnce(&mut [f64], &mut dyn Executor, &mut [E]) -> Result<R>,
) -> Result<(std::vec::Vec<E>, R)> {
    let mut workspace = allocate_for(executor, len)?;
    let mut estimates = std::vec![E::default(); count];
    solve_in(&mut workspace, executor, &mut estimates).map(|report| (estimates, report))
}

/// Called after each merge with the number of tasks merged and the totals. An error stops the job.
pub type Watch<'a> = dyn FnMut(u64, &[f64]) -> Result + Send + 'a;

/// Something that runs jobs.
pub trait Executor {
    /// How many tasks it runs at once in this process, each with its share of the workspace.
    fn workers(&self) -> usize;

    /// Whether merges happen in this process. Under MPI that is rank 0 alone.
    fn leads(&self) -> bool {
        true
    }

    /// Called before a solve with its revision, for a checkpoint to
    /// record. An executor that wraps another should pass it on.
    fn set_revision(&mut self, _revision: u32) {}

    /// Called before the first job of a solve.
    fn begin(&mut self, _identify: &mut Identify<'_>) -> Result {
        Ok(())
    }

    /// Called at the end of every solve, with its outcome here. It returns the outcome that all
    /// processes agree on.
    fn conclude(&mut self, outcome: Result) -> Result {
        outcome
    }

    /// Runs the tasks from `first` on, merging them into `totals`.
    ///
    /// # Errors
    /// That of the lowest-numbered task that fails, or of `watch`.
    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result;

    /// Runs the whole job.
    fn execute(&mut self, job: &dyn Job, workspace: &mut [f64], totals: &mut [f64]) -> Result {
        self.resume(job, 0, workspace, totals, &mut |_, _| Ok(()))
    }
}

impl<E: Executor + ?Sized> Executor for &mut E {
    fn workers(&self) -> usize {
        (**self).workers()
    }

    fn leads(&self) -> bool {
        (**self).leads()
    }

    fn set_revision(&mut self, revision: u32) {
        (**self).set_revision(revision);
    }

    fn begin(&mut self, identify: &mut Identify<'_>) -> Result {
        (**self).begin(identify)
    }

    fn conclude(&mut self, outcome: Result) -> Result {
        (**self).conclude(outcome)
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        (**self).resume(job, first, workspace, totals, watch)
    }
}

/// The length of a workspace, in `f64` words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkspaceLen {
    /// The least that works. It gives the same bits, more slowly.
    pub least: usize,
    /// What runs at full speed.
    pub best: usize,
}

impl WorkspaceLen {
    /// For work that more room would not speed up.
    pub(crate) fn exactly(words: usize) -> Self {
        Self { least: words, best: words }
    }

    pub(crate) fn map(self, function: impl Fn(usize) -> usize) -> Self {
        Self { least: function(self.least), best: function(self.best) }
    }
}

/// The workspace that `workers` need for a job whose tasks each take `scratch_len` words.
pub fn workspace_len(workers: usize, scratch_len: usize, output_len: usize) -> usize {
    let waiting = if workers > 1 { WAITING_OUTPUTS * (output_len + 1) } else { 0 };
    scratch_len.saturating_add(output_len + waiting).saturating_mul(workers.max(1))
}

/// Runs a task in one worker's share of the workspace, and returns its output.
pub(crate) fn run_task<'w>(job: &dyn Job, task: u64, share: &'w mut [f64]) -> Result<&'w [f64]> {
    require_workspace(share.len(), job.output_len())?;
    let (output, scratch) = share.split_at_mut(job.output_len());
    output.fill(0.0);
    job.run(task, scratch, output)?;
    Ok(output)
}

/// Runs tasks one after another on the calling thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Serial;

impl Executor for Serial {
    fn workers(&self) -> usize {
        1
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        (first..job.tasks()).try_for_each(|task| {
            job.merge(task, run_task(job, task, workspace)?, totals)?;
            watch(task + 1, totals)
        })
    }
}
