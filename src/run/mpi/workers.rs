//! The threads that run one rank's tasks, while the calling thread passes messages.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;
use std::vec::Vec;

use super::message::Finished;
use crate::engine::job::{Job, run_task};
use crate::error::{Error, ErrorKind, Result};

pub(super) struct Workers<'a> {
    tasks: Sender<u64>,
    finished: Receiver<Finished>,
    dismissed: &'a AtomicBool,
    /// Tasks given and not yet collected.
    pub pending: usize,
    /// Keeps the channel open, so that waiting on it always waits.
    _open: Sender<Finished>,
}

impl Workers<'_> {
    /// Calls `body` with workers for the job, if there is one. Then it waits for the tasks in hand.
    pub fn with<T>(
        threads: usize,
        work: Option<(&dyn Job, &mut [f64])>,
        body: impl FnOnce(Result<&mut Workers<'_>, Error>) -> T,
    ) -> T {
        let ((tasks, waiting), (done, finished)) = (channel(), channel());
        let (waiting, dismissed) = (&Mutex::new(waiting), &AtomicBool::new(false));
        thread::scope(|scope| {
            let mut workers =
                Workers { tasks, finished, dismissed, pending: 0, _open: done.clone() };
            if let Some((job, mut workspace)) = work {
                let share = workspace.len() / threads;
                for _ in 0..threads {
                    let (share, done) =
                        (workspace.split_off_mut(..share).unwrap_or_default(), done.clone());
                    let next = || {
                        waiting
                            .lock()
                            .unwrap_or_else(PoisonError::into_inner)
                            .recv()
                            .ok()
                            .filter(|_| !dismissed.load(Relaxed))
                    };
                    let serve = move || {
                        while let Some(task) = next() {
                            let _ = done.send((task, run(job, task, share)));
                        }
                    };
                    if thread::Builder::new().spawn_scoped(scope, serve).is_err() {
                        return body(Err(Error::new(
                            ErrorKind::System,
                            "threads",
                            "could not be started",
                        )));
                    }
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
        let finished: Vec<_> = self
            .finished
            .recv_timeout(patience)
            .into_iter()
            .chain(self.finished.try_iter())
            .collect();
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
