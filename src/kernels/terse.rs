//! Refusals by the kernels that firmware links alone.
//!
//! With an operating system they are ordinary errors. Without one they keep their kind and their
//! subject, but link no sentence, and convert no number to a double in order to quote it.

use crate::error::{Error, ErrorKind, Result};

/// Whether these refusals give their reasons.
pub(crate) const EXPLAINS: bool = !cfg!(target_os = "none");

/// The error that names only its subject. Inlined, it shrinks to the fields that the caller reads.
#[inline(always)]
pub(crate) fn fault(kind: ErrorKind, subject: &'static str) -> Error {
    Error { kind, suggests_walks: false, subject, complaint: "is at fault", numbers: [0.0; 3] }
}

/// The outcome of many inlined checks. In firmware their errors are then built in one place.
#[inline(always)]
pub(crate) fn gathered<T>(outcome: Result<T>) -> Result<T> {
    #[inline(never)]
    fn build(kind: ErrorKind, subject: &'static str) -> Error {
        fault(kind, subject)
    }
    match outcome {
        Err(error) if !EXPLAINS => Err(build(error.kind, error.subject)),
        outcome => outcome,
    }
}

/// A name that firmware can link by itself. The compiler pools all constants of 4, 8, 16 or 32 bytes,
/// and GNU ld keeps a whole pool for any one of them. So such a name is cut from a longer text.
macro_rules! unpooled {
    ($name:literal) => {
        const {
            if $name.len().is_power_of_two() { concat!($name, " ").trim_ascii_end() } else { $name }
        }
    };
}

/// An error of a kind, about a subject. Each `{}` of the complaint stands for the next number.
macro_rules! refusal {
    ($kind:ident, $subject:literal, $($rest:tt)*) => {
        refusal!($kind, unpooled!($subject), $($rest)*)
    };
    ($kind:ident, $subject:expr, $complaint:expr $(, $number:expr)* $(,)?) => {
        if $crate::kernels::terse::EXPLAINS {
            $crate::error::Error::new($crate::error::ErrorKind::$kind, $subject, $complaint)
                .with([$($number as f64),*])
        } else {
            $crate::kernels::terse::fault($crate::error::ErrorKind::$kind, $subject)
        }
    };
}

/// Returns the [`refusal`] of an argument, unless it is accepted.
macro_rules! ensure {
    ($accepted:expr, $($refusal:tt)*) => {{
        let accepted: bool = $accepted;
        if !accepted {
            return Err(refusal!(InvalidArgument, $($refusal)*));
        }
    }};
}

/// As [`ensure`], for a count that must be from `$least` to `$most`.
macro_rules! ensure_count {
    ($subject:expr, $count:expr, $least:expr, $most:expr) => {
        ensure!(
            ($least..=$most).contains(&$count),
            $subject,
            "must be from {} to {}, not {}",
            $least,
            $most,
            $count
        )
    };
}

/// As [`ensure`], for an array that must have `$expected` values.
macro_rules! ensure_len {
    ($subject:expr, $len:expr, $expected:expr) => {
        ensure!($len == $expected, $subject, "has {} values, but {} are needed", $len, $expected)
    };
}
