//! Several solves that an executor sees as one, with one checkpoint.

use crate::engine::job::{Executor, Fingerprint, Identify, Job, Watch};
use crate::engine::revision::is_other_revision;
use crate::error::{Error, Result};

/// It passes on the first `begin`, and leaves `conclude` to whoever made it.
pub(super) struct OneSolve<'e> {
    executor: &'e mut dyn Executor,
    /// What tells the whole from its first solve, until that has begun.
    rest: Option<Fingerprint>,
    /// The refusal of a checkpoint of another revision. That revision may choose other solvers, so a
    /// part must not go on under it alone.
    refusal: Option<Error>,
}

impl<'e> OneSolve<'e> {
    pub fn new(executor: &'e mut dyn Executor, rest: Fingerprint) -> Self {
        Self { executor, rest: Some(rest), refusal: None }
    }

    /// The `outcome` of the parts, unless the whole must start again under another revision.
    pub fn finish<T>(self, outcome: Result<T>) -> Result<T> {
        self.refusal.map_or(outcome, Err)
    }

    fn pass_on(&mut self, call: impl FnOnce(&mut dyn Executor) -> Result) -> Result {
        let outcome = self.refusal.map_or_else(|| call(self.executor), Err);
        self.refusal = outcome.err().filter(is_other_revision);
        outcome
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
        let Some(rest) = self.rest.take() else { return self.refusal.map_or(Ok(()), Err) };
        self.pass_on(|executor| executor.begin(&mut || Ok(rest.words([identify()?]).finish())))
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        self.pass_on(|executor| executor.resume(job, first, workspace, totals, watch))
    }
}
