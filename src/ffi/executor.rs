//! Executors as handles.

use super::arguments::{Growable, checked, growable};
use super::status::{guard, qw_status};
use crate::engine::job::{Executor, Serial};
use crate::error::{Error, Result};

/// Runs a solver's tasks. One executor serves one call at a time, in the process that made it.
pub struct qw_executor {
    #[cfg(feature = "std")]
    inner: std::sync::Mutex<Inner>,
}

#[cfg(feature = "std")]
enum Inner {
    Threads(crate::run::Threads),
    #[cfg(feature = "mpi")]
    Mpi(std::boxed::Box<crate::run::Mpi>),
}

#[cfg(feature = "std")]
impl Inner {
    unsafe fn hand_over(self, executor: *mut *mut qw_executor) {
        executor.write(std::boxed::Box::into_raw(std::boxed::Box::new(qw_executor {
            inner: self.into(),
        })));
    }

    unsafe fn lock<'a>(executor: *mut qw_executor) -> Result<std::sync::MutexGuard<'a, Self>> {
        checked("executor", executor, 1)?;
        (*executor).inner.try_lock().map_err(|_| {
            Error::invalid("executor", "is in use by another call, or was left broken by one")
        })
    }
}

pub(super) unsafe fn with_executor(
    executor: *mut qw_executor,
    body: &mut dyn FnMut(&mut dyn Executor) -> Result,
) -> Result {
    if executor.is_null() {
        return body(&mut Serial);
    }
    #[cfg(feature = "std")]
    return match &mut *Inner::lock(executor)? {
        Inner::Threads(threads) => body(threads),
        #[cfg(feature = "mpi")]
        Inner::Mpi(mpi) => body(&mut **mpi),
    };
    #[cfg(not(feature = "std"))]
    Err(Error::invalid("executor", "must be null in this build"))
}

/// Starts `count` threads, up to 1,024, or one for each core if `count` is 0. It needs `std`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_executor_threads(
    count: usize,
    executor: *mut *mut qw_executor,
) -> qw_status {
    qw_executor_threads_with(count, 0, executor)
}

/// As `qw_executor_threads`, with `stack_size` bytes of stack for each thread, from 256 KiB. For 0 they
/// have the default: 64 MiB, or what `OMP_STACKSIZE` says if that is more.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_executor_threads_with(
    count: usize,
    stack_size: usize,
    executor: *mut *mut qw_executor,
) -> qw_status {
    guard(|| {
        checked("executor", executor, 1)?;
        #[cfg(feature = "std")]
        return crate::run::Threads::with_stack_size(count, stack_size)
            .map(|threads| Inner::Threads(threads).hand_over(executor));
        #[cfg(not(feature = "std"))]
        {
            let _ = stack_size;
            Err(Error::invalid("count", "is {}, but this build has no threads")
                .with([count as f64]))
        }
    })
}

/// Stops an executor and frees it. Null is allowed. Free one for MPI before `MPI_Finalize`.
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

/// How the MPI executor works. A null pointer stands for the defaults.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_mpi_options {
    /// Set by `qw_mpi_options_init`.
    pub size: usize,
    /// Threads that run tasks on this rank, or 0 for one on each core; 1 by default. Under
    /// `MPI_THREAD_SINGLE` the calling thread runs them, and this is ignored.
    pub threads: usize,
    /// Seconds that a rank may be silent before its tasks go elsewhere; 60 by default. The others
    /// give rank 0 three times as long, and then fail.
    pub patience: f64,
    /// 1 if the replicates of a lost rank's tasks are dropped, or 0 (the default) to run them again.
    pub drop_lost: i64,
    /// Bytes of stack for each thread, as for `qw_executor_threads_with`; 0 by default.
    pub stack_size: u64,
}
growable!(qw_mpi_options as "mpi_options" grew at stack_size { threads: 1, patience: 60.0 });

/// What the last solve on an MPI executor lost. It is the same on every rank.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_mpi_report {
    /// Set by `qw_mpi_report_init`.
    pub size: usize,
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
growable!(qw_mpi_report as "report" {});

/// Fills in the defaults. `size` is `sizeof *options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_mpi_options_init(
    size: usize,
    options: *mut qw_mpi_options,
) -> qw_status {
    guard(|| qw_mpi_options::defaults().write(size, options))
}

/// Makes a report ready to be filled. `size` is `sizeof *report`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_mpi_report_init(size: usize, report: *mut qw_mpi_report) -> qw_status {
    guard(|| qw_mpi_report::defaults().write(size, report))
}

/// What `qw_executor_mpi` of quasiwalk_mpi.h calls, with Fortran's handle of the communicator.
/// It fails in a build without the feature `mpi`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_executor_mpi_handle(
    communicator: i32,
    options: *const qw_mpi_options,
    executor: *mut *mut qw_executor,
) -> qw_status {
    guard(|| {
        let given =
            checked("executor", executor, 1).and_then(|_| qw_mpi_options::read_or_default(options));
        #[cfg(feature = "mpi")]
        return crate::run::Mpi::unless_refused(communicator, given.and_then(TryInto::try_into))
            .map(|mpi| Inner::Mpi(mpi.into()).hand_over(executor))
            .map_err(|error| given.err().unwrap_or(error));
        #[cfg(not(feature = "mpi"))]
        {
            let _ = (communicator, given?);
            Err(Error::invalid("MPI", "is not in this build: make it with FEATURES=capi,mpi"))
        }
    })
}

#[cfg(feature = "mpi")]
impl TryFrom<qw_mpi_options> for crate::run::MpiOptions {
    type Error = Error;

    fn try_from(given: qw_mpi_options) -> Result<Self> {
        crate::error::require_positive("patience", given.patience)?;
        Ok(Self {
            threads: given.threads,
            patience: core::time::Duration::from_secs_f64(given.patience.min(1e9)),
            drop_lost: super::arguments::flag("drop_lost", given.drop_lost)?,
            stack_size: given.stack_size.try_into().unwrap_or(usize::MAX),
        })
    }
}

/// Says what the last solve on an MPI executor lost.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_executor_report(
    executor: *mut qw_executor,
    report: *mut qw_mpi_report,
) -> qw_status {
    guard(|| {
        checked("executor", executor, 1)?;
        qw_mpi_report::size_at(report)?;
        #[cfg(feature = "mpi")]
        if let Inner::Mpi(mpi) = &*Inner::lock(executor)? {
            let crate::run::MpiReport { ranks_lost, tasks_redone, tasks_dropped, messages, bytes } =
                mpi.report();
            let size = qw_mpi_report::size_at(report)?;
            return qw_mpi_report {
                size,
                ranks_lost,
                tasks_redone,
                tasks_dropped,
                messages,
                bytes,
            }
            .write(size, report);
        }
        Err(Error::invalid("executor", "is not one for MPI"))
    })
}
