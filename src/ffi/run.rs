//! Where and how a solver runs: its workspace, its executor and its progress.

use core::ffi::{c_char, c_int, c_void};
use core::ops::ControlFlow;

use super::arguments::{Growable, checked, growable, output, put};
use super::status::{guard, qw_status};
use crate::error::{Error, Result};
use crate::job::{Executor, Observed, Progress, Serial, WorkspaceLen};

/// Runs a solver's tasks. One executor serves one call at a time.
pub struct qw_executor {
    #[cfg(feature = "std")]
    pub(super) inner: std::sync::Mutex<std::boxed::Box<dyn Executor>>,
}

/// Told after each task that `done` of the `total` tasks of a stage are finished, by one thread at
/// a time. Returning anything but 0 cancels the run.
pub type qw_progress = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        stage: *const c_char,
        done: u64,
        total: u64,
    ) -> c_int,
>;

/// Where a solver runs. A null pointer stands for the defaults: the calling thread, and a
/// workspace that the library allocates (which needs `std`).
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_run {
    /// Set by `qw_run_init`.
    pub size: usize,
    /// Memory aligned like a `double`, or null. With it, the call allocates nothing.
    pub workspace: *mut c_void,
    /// Its size in bytes.
    pub workspace_size: usize,
    /// The executor, or null for the calling thread.
    pub executor: *mut qw_executor,
    /// The progress callback, or null.
    pub progress: qw_progress,
    /// Passed to it.
    pub progress_context: *mut c_void,
}
growable!(qw_run as "run" {});

/// The size of a workspace, in bytes.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_workspace_size {
    /// The least that works. It gives the same bits, more slowly.
    pub least: usize,
    /// What runs at full speed.
    pub best: usize,
}

/// Fills in the defaults. `size` is `sizeof *run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_run_init(size: usize, run: *mut qw_run) -> qw_status {
    guard(|| qw_run::defaults().write(size, run))
}

/// Starts `count` threads, up to 1,024, or one for each core if `count` is 0. It needs `std`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_executor_threads(
    count: usize,
    executor: *mut *mut qw_executor,
) -> qw_status {
    guard(|| {
        checked("executor", executor, 1)?;
        #[cfg(feature = "std")]
        return hand_over(crate::run::Threads::new(count)?, executor);
        #[cfg(not(feature = "std"))]
        Err(Error::invalid("count", "is {}, but this build has no threads").with([count as f64]))
    })
}

#[cfg(feature = "std")]
pub(super) unsafe fn hand_over(
    made: impl Executor + 'static,
    executor: *mut *mut qw_executor,
) -> Result {
    use std::boxed::Box;
    put(
        "executor",
        executor,
        Box::into_raw(Box::new(qw_executor { inner: std::sync::Mutex::new(Box::new(made)) })),
    )
}

/// Stops an executor and frees it. Null is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_executor_free(executor: *mut qw_executor) -> qw_status {
    guard(|| {
        if !executor.is_null() {
            // This refuses one that is in use.
            with_executor(executor, &mut |_| Ok(()))?;
            #[cfg(feature = "std")]
            drop(std::boxed::Box::from_raw(executor));
        }
        Ok(())
    })
}

unsafe fn with_executor(
    executor: *mut qw_executor,
    body: &mut dyn FnMut(&mut dyn Executor) -> Result,
) -> Result {
    if executor.is_null() {
        return body(&mut Serial);
    }
    checked("executor", executor, 1)?;
    #[cfg(feature = "std")]
    return match (*executor).inner.try_lock() {
        Ok(mut inner) => body(&mut **inner),
        Err(_) => {
            Err(Error::invalid("executor", "is in use by another call, or was left broken by one"))
        }
    };
    #[cfg(not(feature = "std"))]
    Err(Error::invalid("executor", "must be null in this build"))
}

pub(super) unsafe fn lent_workspace<'a>(
    workspace: *mut c_void,
    bytes: usize,
    read: &[&[f64]],
) -> Result<&'a mut [f64]> {
    output("workspace", workspace.cast(), bytes / size_of::<f64>(), read)
}

/// The workspace that a solver needs for a number of workers.
pub(super) type Measure<'a> = &'a dyn Fn(usize) -> Result<WorkspaceLen>;

pub(super) unsafe fn put_workspace_size(
    run: *const qw_run,
    measure: Measure<'_>,
    size: *mut qw_workspace_size,
) -> Result {
    with_executor(qw_run::read_or_default(run)?.executor, &mut |executor| {
        let WorkspaceLen { least, best } =
            measure(executor.workers())?.map(|words| words.saturating_mul(size_of::<f64>()));
        put("size", size, qw_workspace_size { least, best })
    })
}

/// The progress callback with its context.
struct Observer(qw_run);

// SAFETY: the header requires the callback to bear being called from the executor's threads.
unsafe impl Send for Observer {}

impl Observer {
    fn tell(&self, Progress { stage, done, total }: Progress) -> ControlFlow<()> {
        let Some(progress) = self.0.progress else { return ControlFlow::Continue(()) };
        let mut name = [0_u8; 32];
        name.iter_mut().take(31).zip(stage.bytes()).for_each(|(slot, byte)| *slot = byte);
        // SAFETY: the name ends in a zero, and the host vouches for its callback.
        match unsafe { progress(self.0.progress_context, name.as_ptr().cast(), done, total) } {
            0 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    }
}

/// Calls `solve` with the workspace and the executor that `run` describes.
pub(super) unsafe fn with_run(
    run: *const qw_run,
    measure: Measure<'_>,
    read: &[&[f64]],
    solve: &mut dyn FnMut(&mut [f64], &mut dyn Executor) -> Result,
) -> Result {
    let run = qw_run::read_or_default(run)?;
    with_executor(run.executor, &mut |executor| {
        let wanted = measure(executor.workers())?;
        let observer = Observer(run);
        let mut executor = Observed::new(executor, move |progress| observer.tell(progress));
        if run.workspace.is_null() && run.workspace_size == 0 {
            #[cfg(feature = "std")]
            return solve(&mut crate::workspace::allocate(wanted.best)?, &mut executor);
            #[cfg(not(feature = "std"))]
            return crate::workspace::require_workspace(0, wanted.least);
        }
        solve(lent_workspace(run.workspace, run.workspace_size, read)?, &mut executor)
    })
}
