//! Messages between ranks, sent and received without ever blocking.
#![allow(unsafe_code, reason = "the safe wrappers block, and free requests that a dead rank holds")]

use core::ffi::c_int;
use core::mem::MaybeUninit;
use std::rc::Rc;
use std::time::{Duration, Instant};
use std::vec::Vec;

use mpi::ffi;

use super::backoff::Backoff;
use crate::error::{Error, ErrorKind, Result};
use crate::run::process::Owner;

const TAG: c_int = 0;
const SUCCESS: c_int = ffi::MPI_SUCCESS as c_int;
/// MPI counts in `int`s.
pub(super) const MAX_WORDS: usize = c_int::MAX as usize;

pub(super) type Words = Rc<Vec<u64>>;

/// A farewell is this word and the number of a solve's last round. Other messages begin with a round's number.
const FAREWELL: u64 = u64::MAX;

pub(super) struct Link {
    communicator: ffi::MPI_Comm,
    pub rank: usize,
    pub size: usize,
    /// False under `MPI_THREAD_SINGLE`, which allows a process only one thread.
    pub may_start_threads: bool,
    owner: Owner,
    /// For each rank, the round after which it last said farewell to this one; or this one to the others.
    farewells: Vec<u64>,
    /// Messages that have arrived whole, and have not been handed on.
    arrived: Vec<(usize, Vec<u64>)>,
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
            let mut level = ffi::RSMPI_THREAD_SINGLE;
            ffi::MPI_Query_thread(&raw mut level);
            let (rank, size) = (rank as usize, size as usize);
            Ok(Self {
                communicator,
                rank,
                size,
                may_start_threads: level != ffi::RSMPI_THREAD_SINGLE,
                owner: Owner::current(),
                farewells: std::vec![0; size],
                arrived: Vec::new(),
                sends: Vec::new(),
                receives: Vec::new(),
                has_losses: false,
                messages: 0,
                bytes: 0,
            })
        }
    }

    pub fn require_usable(&self) -> Result {
        self.owner.require_current()?;
        require_running()
    }

    /// The lowest rank that `refuses`. It blocks, as making the duplicate did.
    pub fn first_to_refuse(&mut self, refuses: bool) -> Result<Option<usize>> {
        let (own, mut least) =
            (if refuses { self.rank as u64 } else { u64::from(u32::MAX) }, 0_u64);
        // SAFETY: MPI is running, and each buffer holds one word.
        let code = unsafe {
            let (own, least) = ((&raw const own).cast(), (&raw mut least).cast());
            ffi::MPI_Allreduce(
                own,
                least,
                1,
                ffi::RSMPI_UINT64_T,
                ffi::RSMPI_MIN,
                self.communicator,
            )
        };
        if code != SUCCESS {
            return Err(Error::new(ErrorKind::System, "communicator", "cannot reach its ranks"));
        }
        Ok((least < self.size as u64).then_some(least as usize))
    }

    /// The ranks that this one sends to, and those that send to it.
    fn neighbours(&self) -> [Vec<usize>; 2] {
        match self.rank {
            0 => [(1..self.size).collect(), (1..self.size).collect()],
            rank => [children(rank, self.size).chain([0]).collect(), std::vec![0, (rank - 1) / 2]],
        }
    }

    /// Says farewell after `round` to each rank that this one sends to, and waits up to `patience` to hear the
    /// same. Messages between two ranks keep their order, so none is then left on its way. One that was
    /// could reach the host, since MPI gives the number of a freed communicator to the next.
    pub fn settle(&mut self, round: u64, patience: Duration) {
        if self.require_usable().is_err() {
            return;
        }
        if core::mem::replace(&mut self.farewells[self.rank], round) < round {
            let [listeners, _] = self.neighbours();
            let farewell = Rc::new(std::vec![FAREWELL, round]);
            listeners.into_iter().for_each(|rank| self.start_sending(rank, farewell.clone()));
        }
        let (started, mut backoff) = (Instant::now(), Backoff::new());
        self.receive();
        while !self.is_settled() && started.elapsed() < patience {
            std::thread::sleep(backoff.next(false));
            self.receive();
        }
    }

    fn is_settled(&self) -> bool {
        let [_, speakers] = self.neighbours();
        self.sends.is_empty()
            && self.receives.is_empty()
            && speakers.into_iter().all(|rank| self.farewells[rank] >= self.farewells[self.rank])
    }

    fn count(&mut self, words: usize) {
        self.messages += 1;
        self.bytes += 8 * words as u64;
    }

    /// Starts to send. A message that cannot be sent is lost, like one to a dead rank.
    pub fn send(&mut self, rank: usize, words: Words) {
        self.count(words.len());
        self.start_sending(rank, words);
    }

    fn start_sending(&mut self, rank: usize, words: Words) {
        // The senders keep within `MAX_WORDS`.
        let Ok(len) = c_int::try_from(words.len()) else { return };
        let mut request = MaybeUninit::uninit();
        // SAFETY: the buffer is kept until the request ends, and is leaked if it never does.
        unsafe {
            if ffi::MPI_Isend(
                words.as_ptr().cast(),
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
        self.receive();
        let arrived = core::mem::take(&mut self.arrived);
        arrived.iter().for_each(|(_, words)| self.count(words.len()));
        arrived
    }

    fn receive(&mut self) {
        // A probe that finds nothing may still have drawn in a message, which the next one finds.
        let mut misses = 0;
        while misses < 2 {
            misses += usize::from(!self.start_receiving());
        }
        self.progress();
        self.receives.retain_mut(|(request, rank, words)| {
            let outcome = test(request);
            match (outcome, &words[..]) {
                (Some(true), &[FAREWELL, round]) => {
                    self.farewells[*rank] = self.farewells[*rank].max(round)
                }
                (Some(true), _) => self.arrived.push((*rank, core::mem::take(words))),
                _ => {}
            }
            outcome.is_none()
        });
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
            // A count that is undefined is negative. The receive then fails, which discards the message.
            let len = len.max(0);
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

/// The ranks to which `rank` passes on the totals.
pub(super) fn children(rank: usize, size: usize) -> core::ops::Range<usize> {
    (2 * rank + 1).min(size)..(2 * rank + 3).min(size)
}

/// A handle is a pointer or an integer, by the MPI; all zeros is never a valid one.
fn bytes_of(handle: &ffi::MPI_Comm) -> &[u8] {
    // SAFETY: neither kind of handle has padding.
    unsafe { core::slice::from_raw_parts((&raw const *handle).cast(), size_of::<ffi::MPI_Comm>()) }
}

impl Drop for Link {
    fn drop(&mut self) {
        if self.require_usable().is_err() {
            return;
        }
        // A communicator that is never freed can pass nothing to the host.
        if self.has_losses || !self.is_settled() {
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
