//! The MPI executor.
//!
//! Every rank runs the same solver. Each of its jobs, and then its conclusion, is a *round*: rank 0
//! hands out tasks, merges their outputs in order, and sends the totals down a tree. All messages
//! are point to point and none blocks, so a dead rank holds up nobody for longer than the patience.
//! A solve ends with farewells, after which no message of it is on its way: see [`Link::settle`].

mod backoff;
mod follower;
mod leader;
mod link;
mod message;
mod schedule;
mod workers;

use std::time::Duration;

use mpi::traits::Communicator;

use self::follower::Follower;
use self::leader::Leader;
use self::link::Link;
use super::{Threads, process};
use crate::engine::job::{Executor, Fingerprint, Identify, Job, Watch, signature};
use crate::error::{Error, Result, require, require_count};

/// How the MPI executor works. Every rank must give the same, but for `threads` and `stack_size`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct MpiOptions {
    /// Threads that run tasks on this rank, or 0 for one on each core; 1 by default. The calling
    /// thread only passes messages. Under `MPI_THREAD_SINGLE` it runs the tasks too, and this is ignored.
    pub threads: usize,
    /// How long a rank may be silent before its tasks go elsewhere; a minute by default. The
    /// others give rank 0 three times as long, and then fail.
    pub patience: Duration,
    /// Whether the replicates of a lost rank's tasks are dropped, and not run again. At least half
    /// are always kept.
    pub drop_lost: bool,
    /// Bytes of stack for each thread, as in [`Threads::with_stack_size`]; 0 by default.
    pub stack_size: usize,
}

impl Default for MpiOptions {
    fn default() -> Self {
        Self { threads: 1, patience: Duration::from_secs(60), drop_lost: false, stack_size: 0 }
    }
}

impl MpiOptions {
    /// Checked, and with the defaults that 0 stands for.
    fn resolved(self) -> Result<Self> {
        require_count("threads", self.threads as u64, 0, Threads::MAX as u64)?;
        let (seconds, complaint) =
            (self.patience.as_secs_f64(), "must be from 0.01 to 1e9 seconds, not {}");
        require((0.01..=1e9).contains(&seconds), "patience", complaint, seconds)?;
        let stack_size = process::stack_size(self.stack_size)?;
        Ok(Self { threads: Threads::or_cores(self.threads), stack_size, ..self })
    }
}

/// What the last solve lost, and the messages that it took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MpiReport {
    /// Ranks that were silent or stuck at the end.
    pub ranks_lost: u64,
    /// Tasks that were given out again.
    pub tasks_redone: u64,
    /// Tasks whose replicates were dropped.
    pub tasks_dropped: u64,
    /// Messages that rank 0 sent or received.
    pub messages: u64,
    /// Their size.
    pub bytes: u64,
}

/// A job, and what running it needs.
struct Work<'a, 'w> {
    job: &'a dyn Job,
    first: u64,
    workspace: &'a mut [f64],
    totals: &'a mut [f64],
    watch: &'a mut Watch<'w>,
}

/// What a rank brings to a round.
struct Round<'a, 'w> {
    number: u64,
    /// It must be the same on all ranks.
    signature: u64,
    /// Work; or none at the conclusion; or this rank's failure.
    work: Result<Option<Work<'a, 'w>>>,
}

/// How a round ended, which is the same on all ranks.
#[derive(Clone, Copy)]
struct Verdict {
    outcome: Result,
    report: MpiReport,
}

enum Role {
    Leader(Leader),
    Follower(Follower),
}

/// Runs tasks on the ranks of a communicator, and survives the loss of any but rank 0.
///
/// All ranks make the same solver call, and all get the result. It never initialises or finalises
/// MPI, and calls MPI only on the calling thread. Callbacks must not call it. Unlike the other executors, it allocates.
pub struct Mpi {
    link: Link,
    role: Role,
    options: MpiOptions,
    rounds: u64,
    problem: u64,
    /// A failed round has ended the solve on all ranks already.
    concluded: bool,
    report: MpiReport,
}

impl Mpi {
    /// An executor on a duplicate of `communicator`, whose ranks must all call this.
    pub fn new(communicator: &impl Communicator, options: MpiOptions) -> Result<Self> {
        Self::on(Link::duplicate(communicator.as_raw())?, Ok(options))
    }

    /// As [`new`](Self::new), from Fortran's handle of a communicator.
    pub fn from_fortran(communicator: i32, options: MpiOptions) -> Result<Self> {
        Self::unless_refused(communicator, Ok(options))
    }

    /// For a caller that may have refused this rank's options already: the others must hear of it.
    pub(crate) fn unless_refused(communicator: i32, options: Result<MpiOptions>) -> Result<Self> {
        Self::on(Link::from_fortran(communicator)?, options)
    }

    fn on(mut link: Link, options: Result<MpiOptions>) -> Result<Self> {
        let options = options.and_then(MpiOptions::resolved);
        let culprit = link.first_to_refuse(options.is_err());
        let mut options = options?;
        if let Some(rank) = culprit? {
            let complaint = "{} could not make its executor, and says why in its own message";
            return Err(Error::invalid("rank", complaint).with([rank as f64]));
        }
        if !link.may_start_threads {
            options.threads = 1;
        }
        let role = if link.rank == 0 {
            Role::Leader(Leader::new(link.size))
        } else {
            Role::Follower(Follower::default())
        };
        Ok(Self {
            link,
            role,
            options,
            rounds: 0,
            problem: 0,
            concluded: false,
            report: MpiReport::default(),
        })
    }

    /// What the last solve lost. It is the same on every rank.
    pub fn report(&self) -> MpiReport {
        self.report
    }

    fn round(&mut self, signature: u64, work: Result<Option<Work<'_, '_>>>) -> Result {
        self.rounds += 1;
        let round = Round {
            number: self.rounds,
            signature: Fingerprint::default().words([self.problem, signature]).finish(),
            work,
        };
        let verdict = match &mut self.role {
            Role::Leader(leader) => leader.lead(&mut self.link, &self.options, round),
            Role::Follower(follower) => follower.follow(&mut self.link, &self.options, round),
        };
        (self.report, self.concluded) = (verdict.report, verdict.outcome.is_err());
        verdict.outcome
    }
}

impl Executor for Mpi {
    fn workers(&self) -> usize {
        self.options.threads
    }

    fn leads(&self) -> bool {
        self.link.rank == 0
    }

    fn begin(&mut self, identify: &mut Identify<'_>) -> Result {
        self.problem = identify()?;
        Ok(())
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        self.round(signature(job, totals), Ok(Some(Work { job, first, workspace, totals, watch })))
    }

    fn conclude(&mut self, outcome: Result) -> Result {
        let mut agreed = outcome;
        // A rank that failed between jobs, and was left behind as lost, has rounds to pass over.
        while !self.concluded {
            agreed = self.round(0, outcome.map(|()| None));
            if !matches!(&self.role, Role::Follower(follower) if follower.more_rounds) {
                break;
            }
        }
        (self.concluded, self.problem) = (false, 0);
        // A lost rank has had its time, and is waited for once more when the executor is dropped.
        let is_whole = self.report.ranks_lost == 0;
        self.link
            .settle(self.rounds, if is_whole { self.options.patience } else { Duration::ZERO });
        agreed.and(outcome)
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        self.link.settle(self.rounds, self.options.patience / BEATS);
    }
}

/// Signs of life in each period of patience.
const BEATS: u32 = 8;
