//! Checkpoints, for any job on any executor.
//!
//! A solver is deterministic, so its whole state follows from the totals of the jobs that it has
//! run. A checkpoint lists those, and resuming replays the solver against the list.

use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::vec::Vec;

use super::journal::{Entry, Journal};
use crate::engine::job::{Executor, Identify, Job, Watch, signature};
use crate::engine::revision;
use crate::error::{Error, ErrorKind, Result};

/// Saving takes at most this share of the time.
const SAVING_SHARE: f64 = 0.1;

/// An executor that keeps a checkpoint of one solve, and resumes from it if it exists.
///
/// The file is replaced atomically: at intervals, when the run is cancelled or fails, and at its
/// end. It resumes on any executor, to the same bits, under the revision that wrote it. Under MPI
/// only rank 0 touches it.
#[derive(Debug)]
pub struct Checkpointed<E> {
    executor: E,
    keeper: Keeper,
}

#[derive(Debug)]
struct Keeper {
    path: PathBuf,
    label: u64,
    revision: u32,
    interval: Duration,
    due: Instant,
    /// None between solves, and where another process keeps the file.
    journal: Option<Journal>,
    /// Jobs begun in this solve.
    jobs: usize,
    changed: bool,
}

impl<E: Executor> Checkpointed<E> {
    /// Wraps `executor`, saving to `path` every five seconds.
    pub fn new(executor: E, path: impl Into<PathBuf>) -> Self {
        let interval = Duration::from_secs(5);
        let keeper = Keeper {
            path: path.into(),
            label: 0,
            revision: revision::LATEST,
            interval,
            due: Instant::now(),
            journal: None,
            jobs: 0,
            changed: false,
        };
        Self { executor, keeper }
    }

    /// With another time between saves.
    #[must_use]
    pub fn interval(mut self, interval: Duration) -> Self {
        self.keeper.interval = interval.min(Duration::from_secs(1 << 30));
        self
    }

    /// Ties the file to `label` as well. It is already tied to the options, the points and the
    /// model's values at a thousand probes; a label covers what probes could miss.
    #[must_use]
    pub fn label(mut self, label: u64) -> Self {
        self.keeper.label = label;
        self
    }
}

impl Keeper {
    fn save(&mut self) -> Result {
        let started = Instant::now();
        if let Some(journal) = self.journal.as_ref().filter(|_| self.changed) {
            journal.write(&self.path)?;
        }
        self.changed = false;
        self.due = Instant::now() + self.interval.max(started.elapsed().div_f64(SAVING_SHARE));
        Ok(())
    }

    fn record(&mut self, done: u64, totals: &[f64]) {
        let Some(entry) =
            self.journal.as_mut().and_then(|journal| journal.entries.get_mut(self.jobs - 1))
        else {
            return;
        };
        if done > entry.done {
            entry.done = done;
            entry.totals = totals.to_vec();
            self.changed = true;
        }
    }
}

fn foreign() -> Error {
    Error::invalid(
        "checkpoint",
        "belongs to another problem, seed or version, and was left as it is",
    )
}

impl<E: Executor> Executor for Checkpointed<E> {
    fn workers(&self) -> usize {
        self.executor.workers()
    }

    fn leads(&self) -> bool {
        self.executor.leads()
    }

    fn set_revision(&mut self, revision: u32) {
        self.keeper.revision = revision;
        self.executor.set_revision(revision);
    }

    fn begin(&mut self, identify: &mut Identify<'_>) -> Result {
        self.executor.begin(identify)?;
        if !self.leads() {
            return Ok(());
        }
        let (problem, keeper) = ([identify()?, self.keeper.label], &mut self.keeper);
        let found = Journal::read(&keeper.path)?;
        if let Some(other) = found.as_ref().filter(|journal| journal.problem != problem) {
            let is_same_revision = other.revision == keeper.revision;
            return Err(if is_same_revision {
                foreign()
            } else {
                revision::written_under(other.revision)
            });
        }
        // Saving at once shows that the place can be written, before any work is at stake.
        (keeper.jobs, keeper.changed) = (0, found.is_none());
        let revision = keeper.revision;
        keeper.journal = Some(found.unwrap_or(Journal { revision, problem, entries: Vec::new() }));
        keeper.save()
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        mut first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        let keeper = &mut self.keeper;
        let Some(journal) = &mut keeper.journal else {
            if self.executor.leads() {
                return Err(Error::invalid(
                    "checkpoint",
                    "needs a solve that calls begin and conclude",
                ));
            }
            return self.executor.resume(job, first, workspace, totals, watch);
        };
        let signature = signature(job, totals);
        match journal.entries.get(keeper.jobs) {
            None => journal.entries.push(Entry { signature, done: 0, totals: Vec::new() }),
            Some(entry) if entry.signature != signature || entry.done > job.tasks() => {
                return Err(foreign());
            }
            Some(entry) if entry.done == 0 || job.has_effects() => {}
            Some(entry) if entry.totals.len() != totals.len() => return Err(foreign()),
            Some(entry) => {
                totals.copy_from_slice(&entry.totals);
                first = entry.done;
            }
        }
        keeper.jobs += 1;
        let mut merged = first;
        let outcome = self.executor.resume(job, first, workspace, totals, &mut |done, totals| {
            merged = done;
            if Instant::now() >= keeper.due {
                keeper.record(done, totals);
                keeper.save()?;
            }
            watch(done, totals)
        });
        keeper.record(merged, totals);
        outcome
    }

    fn conclude(&mut self, outcome: Result) -> Result {
        let saved = self.keeper.save();
        self.keeper.journal = None;
        // A cancelled run must not claim a checkpoint that it could not write.
        let cancelled = outcome.is_err_and(|error| error.kind() == ErrorKind::Cancelled);
        self.executor.conclude(if cancelled { saved.and(outcome) } else { outcome })
    }
}
