//! Status codes, messages and panics.

use core::ffi::{c_char, c_int};
use core::fmt::Write;
use core::sync::atomic::{AtomicI32, AtomicPtr, AtomicU8, Ordering::Relaxed};

use crate::error::{ErrorKind, Result};

/// The outcome of a call: `QW_OK`, or one of the failures below.
pub type qw_status = i32;

/// Success.
pub const QW_OK: qw_status = 0;
/// An argument is outside what the call accepts.
pub const QW_INVALID_ARGUMENT: qw_status = 1;
/// The lent workspace is too short.
pub const QW_SHORT_WORKSPACE: qw_status = 2;
/// A callback reported a failure; see `qw_callback_code`.
pub const QW_CALLBACK_FAILED: qw_status = 3;
/// The model gave NaN, an infinity or an impossible value.
pub const QW_INVALID_MODEL: qw_status = 4;
/// The solution blows up, or cannot be shown not to.
pub const QW_BLOW_UP: qw_status = 5;
/// The estimator's variance is infinite, or cannot be shown not to be.
pub const QW_INFINITE_VARIANCE: qw_status = 6;
/// The request would pass a limit on work or memory.
pub const QW_OVER_BUDGET: qw_status = 7;
/// The progress callback asked to stop.
pub const QW_CANCELLED: qw_status = 8;
/// The system refused memory, threads, a file or a message.
pub const QW_SYSTEM_ERROR: qw_status = 9;
/// A bug in the library, or a build that fails its self-test.
pub const QW_INTERNAL_ERROR: qw_status = 10;

const MESSAGE_BYTES: usize = 200;

/// Calls `$visit` with a variable that each thread has its own of, or that all share without `std`.
macro_rules! per_thread {
    ($type:ty = $first:expr, $visit:expr) => {{
        #[cfg(feature = "std")]
        {
            std::thread_local!(static LAST: $type = const { $first });
            LAST.with($visit)
        }
        #[cfg(not(feature = "std"))]
        {
            static LAST: $type = $first;
            $visit(&LAST)
        }
    }};
}
pub(super) use per_thread;

/// The last failure. Without `std` all threads share it, so it is atomic: a race can garble a
/// message, but no more.
struct Failure {
    message: [AtomicU8; MESSAGE_BYTES],
    code: AtomicI32,
}

impl Failure {
    const fn new() -> Self {
        Self { message: [const { AtomicU8::new(0) }; MESSAGE_BYTES], code: AtomicI32::new(0) }
    }

    fn with<T>(visit: impl FnOnce(&Self) -> T) -> T {
        per_thread!(Failure = Failure::new(), visit)
    }

    fn record(message: &dyn core::fmt::Display, code: c_int) {
        let mut text = heapless::String::<{ MESSAGE_BYTES - 1 }>::new();
        // A message that is too long is cut short.
        let _ = write!(text, "{message}");
        Self::with(|last| {
            last.message
                .iter()
                .zip(text.bytes().chain([0]))
                .for_each(|(slot, byte)| slot.store(byte, Relaxed));
            last.code.store(code, Relaxed);
        });
    }
}

/// Runs the body of an entry point under the default floating-point modes, and turns its failure or its
/// panic into a status.
pub(super) fn guard(body: impl FnOnce() -> Result) -> qw_status {
    super::environment::standard(|| guard_integer(body))
}

/// As [`guard`], under the host's modes: for a body that does no floating-point arithmetic.
pub(super) fn guard_integer(body: impl FnOnce() -> Result) -> qw_status {
    #[cfg(feature = "std")]
    let Ok(outcome) = std::panic::catch_unwind(std::panic::AssertUnwindSafe(body)) else {
        Failure::record(&"quasiwalk has a bug: please report the call that failed", 0);
        return QW_INTERNAL_ERROR;
    };
    #[cfg(not(feature = "std"))]
    let outcome = body();
    status(outcome)
}

/// As [`guard`], for a body whose refusal is a text of its own, such as a fault in a file.
#[cfg(feature = "files")]
pub(super) fn guard_with_text(
    body: impl FnOnce() -> Result<Option<std::string::String>>,
) -> qw_status {
    let mut refusal = None;
    let status = guard(|| body().map(|text| refusal = text));
    refusal.map_or(status, |text| {
        let end = (0..MESSAGE_BYTES).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
        Failure::record(&&text[..end], 0);
        QW_INVALID_ARGUMENT
    })
}

fn status(outcome: Result) -> qw_status {
    let Err(error) = outcome else { return QW_OK };
    // Writing a message compares and rounds numbers.
    super::environment::standard(|| Failure::record(&error, error.callback_code().unwrap_or(0)));
    status_of(error.kind())
}

/// Records a failure by its subject alone, and so links no formatting.
#[inline(never)]
pub(super) fn terse_status(kind: ErrorKind, subject: &str, code: c_int) -> qw_status {
    Failure::with(|last| {
        let (subject, ending) = (subject.as_bytes(), c" is at fault".to_bytes_with_nul());
        for (k, slot) in last.message[..MESSAGE_BYTES - 1].iter().enumerate() {
            let byte = subject.get(k).or_else(|| ending.get(k - subject.len()));
            slot.store(byte.copied().unwrap_or(0), Relaxed);
        }
        last.code.store(code, Relaxed);
    });
    status_of(kind)
}

fn status_of(kind: ErrorKind) -> qw_status {
    match kind {
        ErrorKind::InvalidArgument => QW_INVALID_ARGUMENT,
        ErrorKind::ShortWorkspace => QW_SHORT_WORKSPACE,
        ErrorKind::Callback => QW_CALLBACK_FAILED,
        ErrorKind::InvalidModel => QW_INVALID_MODEL,
        ErrorKind::BlowUp => QW_BLOW_UP,
        ErrorKind::InfiniteVariance => QW_INFINITE_VARIANCE,
        ErrorKind::OverBudget => QW_OVER_BUDGET,
        ErrorKind::Cancelled => QW_CANCELLED,
        ErrorKind::System => QW_SYSTEM_ERROR,
        ErrorKind::Internal => QW_INTERNAL_ERROR,
    }
}

/// Why this thread's last failing call failed, beginning with the argument at fault. The text
/// lasts until its next failure. In a build without `std`, all threads share one message.
#[unsafe(no_mangle)]
pub extern "C" fn qw_error_message() -> *const c_char {
    Failure::with(|last| last.message.as_ptr().cast())
}

/// What the callback returned, if the last failure was `QW_CALLBACK_FAILED`; otherwise 0.
#[unsafe(no_mangle)]
pub extern "C" fn qw_callback_code() -> c_int {
    Failure::with(|last| last.code.load(Relaxed))
}

/// For bindings to other languages: records that an array `subject` has `len` values where
/// `expected` are needed, and returns `QW_INVALID_ARGUMENT`; or `QW_OK` if the two agree.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_require_length(
    subject: *const c_char,
    len: usize,
    expected: usize,
) -> qw_status {
    super::environment::standard(|| {
        let Err(error) = crate::error::require_len("", len, expected) else { return QW_OK };
        let subject =
            if subject.is_null() { c"an array" } else { core::ffi::CStr::from_ptr(subject) };
        Failure::record(&format_args!("{}{error}", subject.to_str().unwrap_or("an array")), 0);
        QW_INVALID_ARGUMENT
    })
}

/// Checks that this build, on this CPU, gives the bits that every other gives. It takes a few
/// milliseconds, and 200 KiB: of the stack, in a build without `std`.
#[unsafe(no_mangle)]
pub extern "C" fn qw_self_test() -> qw_status {
    guard(crate::known_answers::self_test)
}

/// The library's version, such as "1.2.3".
#[unsafe(no_mangle)]
pub extern "C" fn qw_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Called on a bug in a build without `std`, which cannot unwind. It must not return.
pub type qw_panic_hook = Option<unsafe extern "C" fn()>;

static PANIC_HOOK: AtomicPtr<()> = AtomicPtr::new(core::ptr::null_mut());

/// Sets the hook for bugs. Without one, a build without `std` spins where a debugger can find it.
/// A build with `std` returns `QW_INTERNAL_ERROR` instead.
#[unsafe(no_mangle)]
pub extern "C" fn qw_set_panic_hook(hook: qw_panic_hook) {
    PANIC_HOOK.store(hook.map_or(core::ptr::null_mut(), |hook| hook as *mut ()), Relaxed);
}

#[cfg(all(feature = "panic-handler", not(any(feature = "std", test))))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: the pointer is null or was a hook, and the host vouches for its hook.
    unsafe {
        if let Some(hook) = core::mem::transmute::<*mut (), qw_panic_hook>(PANIC_HOOK.load(Relaxed))
        {
            hook();
        }
    }
    loop {
        core::hint::spin_loop();
    }
}

#[cfg(all(test, feature = "std"))]
mod tests {
    #[test]
    fn a_panic_becomes_a_status() {
        assert_eq!(super::guard(|| panic!("a bug")), super::QW_INTERNAL_ERROR);
    }
}
