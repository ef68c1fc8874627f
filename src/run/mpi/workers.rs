//! What runs one rank's tasks: threads, while the calling thread passes messages; or where MPI allows no
//! threads, the calling thread between its messages.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};
use std::vec::Vec;

use super::MpiOptions;
use super::message::Finished;
use crate::engine::job::{Job, run_task};
use crate::error::{Error, ErrorKind, Result};
use crate::run::process::threads_refused;

/// The calling thread starts no further task once it has kept away from its messages for this long.
const TURN: Duration = Duration::from_millis(1);

pub(super) struct Workers<'a> {
    tasks: Sender<u64>,
    waiting: &'a Mutex<Receiver<u64>>,
    done: Sender<Finished>,
    finished: Receiver<Finished>,
    dismissed: &'a AtomicBool,
    /// The job and its workspace, if the calling thread runs the tasks.
    own: Option<(&'a dyn Job, &'a mut [f64])>,
    /// Tasks given and not yet collected.
    pub pending: usize,
}

impl Workers<'_> {
    /// Calls `body` with workers for the job, if there is one. Then it waits for the tasks in hand.
    pub fn with<T>(
        threads: Option<&MpiOptions>,
        work: Option<(&dyn Job, &mut [f64])>,
        body: impl FnOnce(Result<&mut Workers<'_>, Error>) -> T,
    ) -> T {
        let ((tasks, waiting), (done, finished)) = (channel(), channel());
        let (waiting, dismissed) = (&Mutex::new(waiting), &AtomicBool::new(false));
        thread::scope(|scope| {
            let mut workers =
                Workers { tasks, waiting, done, finished, dismissed, own: None, pending: 0 };
            let (Some(options), Some(_)) = (threads, &work) else {
                workers.own = work.map(|(job, workspace)| (job as _, workspace));
                return body(Ok(&mut workers));
            };
            let shares = work.into_iter().flat_map(|(job, mut workspace)| {
                let len = workspace.len() / options.threads;
                (0..options.threads)
                    .map(move |_| (job, workspace.split_off_mut(..len).unwrap_or_default()))
            });
            for (job, share) in shares {
                let done = workers.done.clone();
                let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
                let serve = move || {
                    while let Some(task) = next().filter(|_| !dismissed.load(Relaxed)) {
                        let _ = done.send((task, run(job, task, share)));
                    }
                };
                let builder = thread::Builder::new().stack_size(options.stack_size);
                if builder.spawn_scoped(scope, serve).is_err() {
                    return body(Err(threads_refused()));
                }
            }
            body(Ok(&mut workers))
        })
    }

    pub fn give(&mut self, tasks: &[u64]) {
        self.pending += tasks.iter().filter(|&&task| self.tasks.send(task).is_ok()).count();
    }

    /// The tasks that have finished, after waiting up to `patience` for the first.
    pub fn collect(&mut self, patience: Duration) -> Vec<Finished> {
        if let Some((job, share)) = &mut self.own {
            let (started, waiting) =
                (Instant::now(), self.waiting.lock().unwrap_or_else(PoisonError::into_inner));
            while started.elapsed() < TURN
                && let Ok(task) = waiting.try_recv()
            {
                let _ = self.done.send((task, run(*job, task, share)));
            }
        }
        let first = self.finished.recv_timeout(patience);
        let finished: Vec<_> = first.into_iter().chain(self.finished.try_iter()).collect();
        self.pending -= finished.len();
        finished
    }
}

impl Drop for Workers<'_> {
    fn drop(&mut self) {
        self.dismissed.store(true, Relaxed);
    }
}

/// A panic must reach the other ranks as a failure, or they would wait for this one.
fn run(job: &dyn Job, task: u64, share: &mut [f64]) -> Result<Vec<f64>> {
    catch_unwind(AssertUnwindSafe(|| run_task(job, task, share).map(<[f64]>::to_vec)))
        .unwrap_or(Err(Error::new(ErrorKind::Internal, "a task", "panicked")))
}
