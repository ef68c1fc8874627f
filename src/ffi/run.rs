//! Where and how a solver runs: its workspace, its executor and its progress.

use core::cell::Cell;
use core::ffi::{c_char, c_int, c_void};
use core::ops::ControlFlow;

use super::arguments::{Growable, checked, growable, output, put, require_apart};
use super::executor::{qw_executor, with_executor};
use super::status::{guard, qw_status};
use super::warnings;
use crate::engine::estimate::Warnings;
use crate::engine::job::{Executor, Observed, Progress, WorkspaceLen};
use crate::error::{Error, Result};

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
    /// Memory aligned like a `double`, or null. With it, the solver allocates nothing.
    pub workspace: *mut c_void,
    /// Its size in bytes.
    pub workspace_size: usize,
    /// The executor, or null for the calling thread.
    pub executor: *mut qw_executor,
    /// The progress callback, or null.
    pub progress: qw_progress,
    /// Passed to it.
    pub progress_context: *mut c_void,
    /// The path of a checkpoint to resume from and to keep, or null. It needs `std`.
    pub checkpoint: *const c_char,
    /// Seconds between its saves; 5 by default.
    pub checkpoint_interval: f64,
    /// A number that it is tied to, as well as to the problem: a version of the model, say.
    pub checkpoint_label: u64,
}
growable!(qw_run as "run" { checkpoint_interval: 5.0 });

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

/// For bindings to other languages, which may refuse a solve's arguments themselves: tells the other ranks
/// of the executor of `run` that this one will not take part. It leaves the message as it is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_abandon_solve(run: *const qw_run) {
    guard(|| {
        abandon(run, Error::invalid("an array", "has the wrong size on another rank"));
        Ok(())
    });
}

unsafe fn abandon(run: *const qw_run, refusal: Error) {
    if let Ok(run) = qw_run::read_or_default(run) {
        let _ = with_executor(run.executor, &mut |executor| executor.conclude(Err(refusal)));
    }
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

/// Calls `solve` with the executor, in a checkpoint if `run` asks for one.
unsafe fn with_checkpoint(
    run: &qw_run,
    executor: &mut dyn Executor,
    solve: &mut dyn FnMut(&mut dyn Executor) -> Result,
) -> Result {
    if run.checkpoint.is_null() {
        return solve(executor);
    }
    #[cfg(feature = "std")]
    {
        let path = core::ffi::CStr::from_ptr(run.checkpoint)
            .to_str()
            .map_err(|_| Error::invalid("checkpoint", "is not UTF-8"))?;
        let interval =
            core::time::Duration::try_from_secs_f64(run.checkpoint_interval).map_err(|_| {
                Error::invalid("checkpoint_interval", "must be finite and not negative")
            })?;
        solve(
            &mut crate::run::Checkpointed::new(executor, path)
                .interval(interval)
                .label(run.checkpoint_label),
        )
    }
    #[cfg(not(feature = "std"))]
    Err(Error::invalid("checkpoint", "must be null in this build"))
}

/// A solver, given its workspace and its executor.
type Solve<'a> = dyn FnMut(&mut [f64], &mut dyn Executor) -> Result<Warnings> + 'a;

/// A solver's call on its way through the checks of its arguments.
pub(super) struct Call {
    run: *const qw_run,
    reached_solver: Cell<bool>,
    warnings: Cell<Warnings>,
}

impl Call {
    pub fn on(run: *const qw_run) -> Self {
        Self { run, reached_solver: false.into(), warnings: Cell::default() }
    }

    /// Runs an entry point. Other ranks must hear even of a refusal that comes before the solver.
    pub unsafe fn guard(run: *const qw_run, body: &dyn Fn(&Self) -> Result) -> qw_status {
        guard(|| {
            let call = Self::on(run);
            let outcome = body(&call);
            warnings::record(if outcome.is_ok() {
                call.warnings.get()
            } else {
                Warnings::default()
            });
            if let (Err(refusal), false) = (outcome, call.reached_solver.get()) {
                abandon(run, refusal);
            }
            outcome
        })
    }

    /// For a single step, whose state the host keeps.
    pub unsafe fn require_no_checkpoint(&self) -> Result {
        let is_null = qw_run::read_or_default(self.run)?.checkpoint.is_null();
        crate::error::require_that(is_null, "checkpoint", "has no use in a single step")
    }

    /// An array for results, which must lie apart from those that are `read` and from the workspace.
    pub unsafe fn output<'a, T>(
        &self,
        name: &'static str,
        pointer: *mut T,
        len: usize,
        read: &[&[f64]],
    ) -> Result<&'a mut [T]> {
        let run = qw_run::read_or_default(self.run)?;
        require_apart(
            name,
            &checked(name, pointer, len)?,
            &checked("workspace", run.workspace.cast::<u8>(), run.workspace_size)?,
        )?;
        output(name, pointer, len, read)
    }

    /// Calls `solve` with the workspace and the executor, and keeps its warnings. `arrays` must lie
    /// outside the workspace.
    pub unsafe fn solve(
        &self,
        measure: Measure<'_>,
        arrays: &[&[f64]],
        solve: &mut Solve<'_>,
    ) -> Result {
        let run = qw_run::read_or_default(self.run)?;
        with_executor(run.executor, &mut |executor| {
            with_workspace(self.run, measure(executor.workers())?, arrays, &mut |workspace| {
                with_checkpoint(&run, executor, &mut |executor| {
                    let observer = Observer(run);
                    self.reached_solver.set(true);
                    solve(
                        workspace,
                        &mut Observed::new(executor, move |progress| observer.tell(progress)),
                    )
                    .map(|warnings| self.warnings.set(warnings))
                })
            })
        })
    }
}

pub(super) unsafe fn with_workspace(
    run: *const qw_run,
    wanted: WorkspaceLen,
    arrays: &[&[f64]],
    body: &mut dyn FnMut(&mut [f64]) -> Result,
) -> Result {
    let run = qw_run::read_or_default(run)?;
    if run.workspace.is_null() && run.workspace_size == 0 {
        #[cfg(feature = "std")]
        return body(&mut crate::workspace::allocate(wanted.best)?);
        #[cfg(not(feature = "std"))]
        return crate::workspace::require_workspace(0, wanted.least);
    }
    body(lent_workspace(run.workspace, run.workspace_size, arrays)?)
}
