//! Messages between ranks, sent and received without ever blocking.
#![allow(unsafe_code, reason = "the safe wrappers block, and free requests that a dead rank holds")]

use core::ffi::c_int;
use core::mem::MaybeUninit;
use std::rc::Rc;
use std::vec::Vec;

use mpi::ffi;

use crate::error::{Error, ErrorKind, Result};

const TAG: c_int = 0;
const SUCCESS: c_int = ffi::MPI_SUCCESS as c_int;
/// MPI counts in `int`s.
pub(super) const MAX_WORDS: usize = c_int::MAX as usize;

pub(super) type Words = Rc<Vec<u64>>;

pub(super) struct Link {
    communicator: ffi::MPI_Comm,
    pub rank: usize,
    pub size: usize,
    /// Requests under way, each with its peer and the buffer that MPI is using.
    sends: Vec<(ffi::MPI_Request, usize, Words)>,
    receives: Vec<(ffi::MPI_Request, usize, Vec<u64>)>,
    /// After a death, freeing the communicator can hang.
    pub has_losses: bool,
    pub messages: u64,
    pub bytes: u64,
}

fn is_running() -> bool {
    let (mut started, mut ended) = (0, 0);
    // SAFETY: both may be called at any time.
    unsafe {
        ffi::MPI_Initialized(&raw mut started);
        ffi::MPI_Finalized(&raw mut ended);
    }
    started != 0 && ended == 0
}

fn require_running() -> Result {
    if is_running() {
        Ok(())
    } else {
        Err(Error::invalid("MPI", "must be initialised, and not yet finalised"))
    }
}

/// Whether a request has succeeded, or none while it is under way.
fn test(request: &mut ffi::MPI_Request) -> Option<bool> {
    let mut done = 0;
    // SAFETY: the request is live, and is forgotten once this reports its end.
    let code = unsafe { ffi::MPI_Test(request, &raw mut done, ffi::RSMPI_STATUS_IGNORE) };
    (done != 0 || code != SUCCESS).then_some(code == SUCCESS)
}

impl Link {
    pub fn from_fortran(handle: i32) -> Result<Self> {
        require_running()?;
        // SAFETY: MPI is running, and an unknown handle gives an invalid communicator.
        Self::duplicate(unsafe { ffi::RSMPI_Comm_f2c(handle) })
    }

    /// The duplicate keeps our messages and our error handler away from the host's.
    pub fn duplicate(host: ffi::MPI_Comm) -> Result<Self> {
        require_running()?;
        // SAFETY: MPI is running, the outputs are valid, and the communicator is checked first.
        unsafe {
            let (mut communicator, mut between_groups, mut rank, mut size) =
                (ffi::RSMPI_COMM_NULL, 0, 0, 0);
            let unknown = bytes_of(&host).iter().all(|&byte| byte == 0);
            if unknown
                || host == ffi::RSMPI_COMM_NULL
                || ffi::MPI_Comm_test_inter(host, &raw mut between_groups) != SUCCESS
                || between_groups != 0
            {
                return Err(Error::invalid(
                    "communicator",
                    "must be an intracommunicator that holds this rank",
                ));
            }
            if ffi::MPI_Comm_dup(host, &raw mut communicator) != SUCCESS {
                return Err(Error::new(
                    ErrorKind::System,
                    "communicator",
                    "could not be duplicated",
                ));
            }
            ffi::MPI_Comm_set_errhandler(communicator, ffi::RSMPI_ERRORS_RETURN);
            ffi::MPI_Comm_rank(communicator, &raw mut rank);
            ffi::MPI_Comm_size(communicator, &raw mut size);
            let (rank, size) = (rank as usize, size as usize);
            Ok(Self {
                communicator,
                rank,
                size,
                sends: Vec::new(),
                receives: Vec::new(),
                has_losses: false,
                messages: 0,
                bytes: 0,
            })
        }
    }

    pub fn require_usable(&self) -> Result {
        require_running()
    }

    fn count(&mut self, words: usize) {
        self.messages += 1;
        self.bytes += 8 * words as u64;
    }

    /// Starts to send. A message that cannot be sent is lost, like one to a dead rank.
    pub fn send(&mut self, rank: usize, words: Words) {
        self.count(words.len());
        let mut request = MaybeUninit::uninit();
        // SAFETY: the buffer is kept until the request ends, and is leaked if it never does.
        unsafe {
            let (start, len) = (words.as_ptr().cast(), words.len() as c_int);
            if ffi::MPI_Isend(
                start,
                len,
                ffi::RSMPI_UINT64_T,
                rank as c_int,
                TAG,
                self.communicator,
                request.as_mut_ptr(),
            ) == SUCCESS
            {
                self.sends.push((request.assume_init(), rank, words));
            }
        }
    }

    /// The messages that have arrived whole, with their senders.
    pub fn poll(&mut self) -> Vec<(usize, Vec<u64>)> {
        // A probe that finds nothing may still have drawn in a message, which the next one finds.
        let mut misses = 0;
        while misses < 2 {
            misses += usize::from(!self.start_receiving());
        }
        self.progress();
        let mut arrived = Vec::new();
        self.receives.retain_mut(|(request, rank, words)| {
            let outcome = test(request);
            if outcome == Some(true) {
                arrived.push((*rank, core::mem::take(words)));
            }
            outcome.is_none()
        });
        arrived.iter().for_each(|(_, words)| self.count(words.len()));
        arrived
    }

    /// Lets the sends under way go on.
    pub fn progress(&mut self) {
        self.sends.retain_mut(|send| test(&mut send.0).is_none());
    }

    fn start_receiving(&mut self) -> bool {
        let (mut found, mut len, mut status, mut request) =
            (0, 0, MaybeUninit::zeroed(), MaybeUninit::uninit());
        // SAFETY: the status is read only after a probe fills it, and the buffer is kept as a send's is.
        unsafe {
            let code = ffi::MPI_Iprobe(
                ffi::RSMPI_ANY_SOURCE,
                TAG,
                self.communicator,
                &raw mut found,
                status.as_mut_ptr(),
            );
            if code != SUCCESS || found == 0 {
                return false;
            }
            ffi::MPI_Get_count(status.as_ptr(), ffi::RSMPI_UINT64_T, &raw mut len);
            let (rank, mut words) =
                (status.assume_init().MPI_SOURCE, std::vec![0_u64; len as usize]);
            if ffi::MPI_Irecv(
                words.as_mut_ptr().cast(),
                len,
                ffi::RSMPI_UINT64_T,
                rank,
                TAG,
                self.communicator,
                request.as_mut_ptr(),
            ) != SUCCESS
            {
                return false;
            }
            self.receives.push((request.assume_init(), rank as usize, words));
        }
        true
    }

    /// Whether a message to one of the `chosen` ranks is still under way.
    pub fn is_sending(&self, chosen: impl Fn(usize) -> bool) -> bool {
        self.sends.iter().any(|send| chosen(send.1))
    }
}

/// A handle is a pointer or an integer, by the MPI; all zeros is never a valid one.
fn bytes_of(handle: &ffi::MPI_Comm) -> &[u8] {
    // SAFETY: neither kind of handle has padding.
    unsafe { core::slice::from_raw_parts((&raw const *handle).cast(), size_of::<ffi::MPI_Comm>()) }
}

impl Drop for Link {
    fn drop(&mut self) {
        if !is_running() {
            return;
        }
        self.poll();
        if self.has_losses || !self.sends.is_empty() || !self.receives.is_empty() {
            core::mem::forget((
                core::mem::take(&mut self.sends),
                core::mem::take(&mut self.receives),
            ));
        } else {
            // SAFETY: the duplicate is ours, and no request uses it.
            unsafe { ffi::MPI_Comm_free(&raw mut self.communicator) };
        }
    }
}
