//! Several solves that an executor sees as one, with one checkpoint.

use crate::engine::job::{Executor, Fingerprint, Identify, Job, Watch};
use crate::error::Result;

/// It passes on the first `begin`, and leaves `conclude` to whoever made it.
pub(super) struct OneSolve<'e> {
    executor: &'e mut dyn Executor,
    /// What tells the whole from its first solve, until that has begun.
    rest: Option<Fingerprint>,
}

impl<'e> OneSolve<'e> {
    pub fn new(executor: &'e mut dyn Executor, rest: Fingerprint) -> Self {
        Self { executor, rest: Some(rest) }
    }
}

impl Executor for OneSolve<'_> {
    fn workers(&self) -> usize {
        self.executor.workers()
    }

    fn leads(&self) -> bool {
        self.executor.leads()
    }

    fn begin(&mut self, identify: &mut Identify<'_>) -> Result {
        let Some(rest) = self.rest.take() else { return Ok(()) };
        self.executor.begin(&mut || Ok(rest.words([identify()?]).finish()))
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        self.executor.resume(job, first, workspace, totals, watch)
    }
}
