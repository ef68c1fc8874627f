//! Progress and cancelling, for any executor.

use core::ops::ControlFlow;

use super::{Executor, Identify, Job, Watch};
use crate::error::{Error, ErrorKind, Result};

/// How far the current job has come. A solver runs several jobs in turn, and when it works to a
/// tolerance it cannot know how many.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// What the job does.
    pub stage: &'static str,
    /// Tasks finished.
    pub done: u64,
    /// Tasks in all.
    pub total: u64,
}

/// An executor that reports to an observer after each task. The observer is called by one thread
/// at a time, and cancels the run by returning [`ControlFlow::Break`].
#[derive(Clone, Debug)]
pub struct Observed<E, F> {
    executor: E,
    observer: F,
}

impl<E: Executor, F: FnMut(Progress) -> ControlFlow<()> + Send> Observed<E, F> {
    /// Wraps `executor`.
    pub fn new(executor: E, observer: F) -> Self {
        Self { executor, observer }
    }
}

impl<E: Executor, F: FnMut(Progress) -> ControlFlow<()> + Send> Executor for Observed<E, F> {
    fn workers(&self) -> usize {
        self.executor.workers()
    }

    fn leads(&self) -> bool {
        self.executor.leads()
    }

    fn set_revision(&mut self, revision: u32) {
        self.executor.set_revision(revision);
    }

    fn begin(&mut self, identify: &mut Identify<'_>) -> Result {
        self.executor.begin(identify)
    }

    fn conclude(&mut self, outcome: Result) -> Result {
        self.executor.conclude(outcome)
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        let (stage, total, observer) = (job.stage(), job.tasks(), &mut self.observer);
        self.executor.resume(job, first, workspace, totals, &mut |done, totals| {
            watch(done, totals)?;
            match observer(Progress { stage, done, total }) {
                ControlFlow::Continue(()) => Ok(()),
                ControlFlow::Break(()) => {
                    Err(Error::new(ErrorKind::Cancelled, "the run", "was cancelled"))
                }
            }
        })
    }
}
