//! The thread executor.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::process::{self, Owner};
use crate::engine::job::{Executor, Job, Serial, WAITING_OUTPUTS, Watch, run_task, workspace_len};
use crate::error::{Error, Result, require_count};
use crate::workspace::require_workspace;

/// Runs tasks on a pool of threads of its own, which live until it is dropped.
#[derive(Debug)]
pub struct Threads {
    /// None for one thread, which is the caller's.
    pool: Option<rayon::ThreadPool>,
    owner: Owner,
}

impl Threads {
    /// The most threads in one pool.
    pub const MAX: usize = 1024;

    pub(super) fn or_cores(count: usize) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from).min(Self::MAX);
        if count == 0 { cores() } else { count }
    }

    /// A pool of `count` threads, or of one for each core if `count` is 0.
    pub fn new(count: usize) -> Result<Self> {
        Self::with_stack_size(count, 0)
    }

    /// As [`new`](Self::new), with `stack_size` bytes of stack for each thread, from 256 KiB. For 0 they have
    /// 64 MiB, or what `OMP_STACKSIZE` or `RUST_MIN_STACK` says if that is more.
    pub fn with_stack_size(count: usize, stack_size: usize) -> Result<Self> {
        require_count("threads", count as u64, 0, Self::MAX as u64)?;
        let (count, stack_size) = (Self::or_cores(count), process::stack_size(stack_size)?);
        let builder = rayon::ThreadPoolBuilder::new().num_threads(count).stack_size(stack_size);
        let pool = (count > 1).then(|| builder.build()).transpose();
        Ok(Self { pool: pool.map_err(|_| process::threads_refused())?, owner: Owner::current() })
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        if self.owner.require_current().is_err() {
            // A thread that the fork left behind may have held one of the pool's locks.
            core::mem::forget(self.pool.take());
        }
    }
}

impl Executor for Threads {
    fn workers(&self) -> usize {
        self.pool.as_ref().map_or(1, rayon::ThreadPool::current_num_threads)
    }

    fn resume(
        &mut self,
        job: &dyn Job,
        first: u64,
        workspace: &mut [f64],
        totals: &mut [f64],
        watch: &mut Watch<'_>,
    ) -> Result {
        let Some(pool) = &self.pool else {
            return Serial.resume(job, first, workspace, totals, watch);
        };
        self.owner.require_current()?;
        let workers = self.workers();
        require_workspace(workspace.len(), workspace_len(workers, 0, job.output_len()))?;
        let slots = workers * WAITING_OUTPUTS;
        let (ring, shares) = workspace.split_at_mut(slots * (job.output_len() + 1));
        ring.fill(EMPTY);
        let (end, outcome) = (job.tasks(), Ok(()));
        let queue = Queue { started: first, merged: first, end, outcome, ring, totals, watch };
        let scheduler =
            Scheduler { job, slots: slots as u64, queue: Mutex::new(queue), room: Condvar::new() };
        let share = shares.len() / workers;
        pool.install(|| scheduler.spread(workers, &mut shares[..share * workers]));
        scheduler.lock().outcome
    }
}

/// A slot of the ring is one of these words, then an output.
const EMPTY: f64 = 0.0;
const FILLED: f64 = 1.0;

struct Queue<'a, 'w> {
    started: u64,
    merged: u64,
    /// Lowered by a failure. Earlier tasks still run, so that the first failure is the one kept.
    end: u64,
    outcome: Result,
    ring: &'a mut [f64],
    totals: &'a mut [f64],
    watch: &'a mut Watch<'w>,
}

impl Queue<'_, '_> {
    fn fail(&mut self, task: u64, error: Error) {
        if task < self.end {
            (self.end, self.outcome) = (task, Err(error));
        }
    }
}

struct Scheduler<'a, 'w> {
    job: &'a dyn Job,
    slots: u64,
    queue: Mutex<Queue<'a, 'w>>,
    room: Condvar,
}

impl<'a, 'w> Scheduler<'a, 'w> {
    fn lock(&self) -> MutexGuard<'_, Queue<'a, 'w>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Splits by `join`, which unlike `spawn` allocates nothing.
    fn spread(&self, workers: usize, shares: &mut [f64]) {
        if workers == 1 {
            return self.work(shares);
        }
        let half = workers / 2;
        let (left, right) = shares.split_at_mut(shares.len() / workers * half);
        rayon::join(|| self.spread(half, left), || self.spread(workers - half, right));
    }

    fn work(&self, share: &mut [f64]) {
        let _release = ReleaseOnPanic(self);
        while let Some(task) = self.claim() {
            let output = run_task(self.job, task, share);
            let mut queue = self.lock();
            match output {
                Ok(output) => self.hand_in(&mut queue, task, output),
                Err(error) => queue.fail(task, error),
            }
            self.room.notify_all();
        }
    }

    fn claim(&self) -> Option<u64> {
        let full = |q: &mut Queue<'_, '_>| q.started < q.end && q.started >= q.merged + self.slots;
        let mut queue =
            self.room.wait_while(self.lock(), full).unwrap_or_else(PoisonError::into_inner);
        let task = queue.started;
        queue.started += 1;
        (task < queue.end).then_some(task)
    }

    fn hand_in(&self, queue: &mut Queue<'_, '_>, task: u64, output: &[f64]) {
        let slot = |task: u64| {
            let start = (task % self.slots) as usize * (output.len() + 1);
            (start, start + 1..start + 1 + output.len())
        };
        let (flag, words) = slot(task);
        queue.ring[flag] = FILLED;
        queue.ring[words].copy_from_slice(output);
        while queue.merged < queue.end && queue.ring[slot(queue.merged).0] == FILLED {
            let (task, (flag, words)) = (queue.merged, slot(queue.merged));
            let merged = self.job.merge(task, &queue.ring[words], queue.totals);
            queue.ring[flag] = EMPTY;
            queue.merged += 1;
            if let Err(error) = merged.and_then(|()| (queue.watch)(task + 1, queue.totals)) {
                queue.fail(task, error);
            }
        }
    }
}

/// Without this, the others would wait for ever on the output of a task whose callback panicked.
struct ReleaseOnPanic<'c, 'a, 'w>(&'c Scheduler<'a, 'w>);

impl Drop for ReleaseOnPanic<'_, '_, '_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.lock().end = 0;
            self.0.room.notify_all();
        }
    }
}
