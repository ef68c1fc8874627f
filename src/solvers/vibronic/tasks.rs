//! What the stages of a solve share: the executor, its scratch, and a count of the work.

use super::sampler::Setting;
use crate::engine::estimate::Sampling;
use crate::engine::job::{Executor, Job};
use crate::error::Result;

type Run<'a> = dyn Fn(u64, &mut [f64], &mut [f64]) -> Result + Sync + 'a;
type Merge<'a> = dyn Fn(u64, &[f64], &mut [f64]) + Sync + 'a;

/// A job made of closures.
pub(super) struct Tasks<'a> {
    pub stage: &'static str,
    pub count: u64,
    pub output_len: usize,
    pub run: &'a Run<'a>,
    pub merge: &'a Merge<'a>,
}

impl Job for Tasks<'_> {
    fn stage(&self) -> &'static str {
        self.stage
    }

    fn tasks(&self) -> u64 {
        self.count
    }

    fn output_len(&self) -> usize {
        self.output_len
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        (self.run)(task, scratch, output)
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        (self.merge)(task, output, totals);
        Ok(())
    }
}

pub(super) struct Runner<'a> {
    pub sampling: Sampling,
    pub executor: &'a mut dyn Executor,
    pub scratch: &'a mut [f64],
    /// The paths so far at this temperature, and the steps at all.
    pub evaluations: u64,
    pub work: f64,
}

impl Runner<'_> {
    /// Refuses `paths` more, if they would pass the limit on work.
    pub fn afford(&self, setting: &Setting<'_>, paths: f64) -> Result {
        self.sampling.require_affordable(self.work + paths * setting.work())
    }

    /// Runs a job that evaluates this many `paths`.
    pub fn execute(
        &mut self,
        setting: &Setting<'_>,
        paths: u64,
        job: &Tasks<'_>,
        totals: &mut [f64],
    ) -> Result {
        self.afford(setting, paths as f64)?;
        self.evaluations += paths;
        self.work += paths as f64 * setting.work();
        self.executor.execute(job, self.scratch, totals)
    }
}

/// The paths in one task: a few milliseconds' worth, and enough to repay loading a mixture.
pub(super) fn chunk(setting: &Setting<'_>) -> u64 {
    ((1e6 / setting.work()) as u64).clamp(256, 4096).next_power_of_two()
}
