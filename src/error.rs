//! The one error type.

use core::fmt;

/// The result of any fallible call.
pub type Result<T = (), E = Error> = core::result::Result<T, E>;

/// What went wrong, for code that must tell failures apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
// A whole word lets a 32-bit CPU copy results without going byte by byte.
#[repr(u32)]
pub enum ErrorKind {
    /// An argument is outside what the call accepts.
    InvalidArgument,
    /// The lent workspace is too short.
    ShortWorkspace,
    /// A callback reported a failure; see [`Error::callback_code`].
    Callback,
    /// A callback returned NaN, an infinity or an impossible value.
    InvalidModel,
    /// The solution blows up, or cannot be shown not to.
    BlowUp,
    /// The estimator's variance is infinite, or cannot be shown not to be.
    InfiniteVariance,
    /// The request would pass a limit on work or memory.
    OverBudget,
    /// The progress observer asked to stop.
    Cancelled,
    /// The system refused memory, threads, a file or a message.
    System,
    /// The library itself is at fault.
    Internal,
}

/// A failure and its cause. It is plain data: making one allocates nothing.
#[derive(Clone, Copy)]
pub struct Error {
    pub(crate) kind: ErrorKind,
    /// Whether the message goes on to say that walks may succeed where this solver did not.
    pub(crate) suggests_walks: bool,
    pub(crate) subject: &'static str,
    /// Each `{}` stands for the next of `numbers`.
    pub(crate) complaint: &'static str,
    pub(crate) numbers: [f64; 3],
}

impl Error {
    pub(crate) const fn new(
        kind: ErrorKind,
        subject: &'static str,
        complaint: &'static str,
    ) -> Self {
        Self { kind, suggests_walks: false, subject, complaint, numbers: [0.0; 3] }
    }

    pub(crate) const fn invalid(subject: &'static str, complaint: &'static str) -> Self {
        Self::new(ErrorKind::InvalidArgument, subject, complaint)
    }

    pub(crate) fn with<const N: usize>(mut self, numbers: [f64; N]) -> Self {
        self.numbers[..N].copy_from_slice(&numbers);
        self
    }

    /// The error for a callback to return. The solver hands it back unchanged.
    pub fn callback(code: i32) -> Self {
        Self::new(ErrorKind::Callback, "a callback", "failed with code {}").with([f64::from(code)])
    }

    /// The same failure, blamed on `subject`.
    #[must_use]
    pub fn about(self, subject: &'static str) -> Self {
        Self { subject, ..self }
    }

    /// What went wrong.
    pub const fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The argument or term at fault, with which the message begins.
    pub const fn subject(&self) -> &'static str {
        self.subject
    }

    /// The code that a failing callback gave.
    pub fn callback_code(&self) -> Option<i32> {
        (self.kind == ErrorKind::Callback).then_some(self.numbers[0] as i32)
    }
}

/// Refuses `value` as `subject` unless `accepted`; `complaint` quotes it with `{}`.
pub(crate) fn require(
    accepted: bool,
    subject: &'static str,
    complaint: &'static str,
    value: f64,
) -> Result {
    if accepted { Ok(()) } else { Err(Error::invalid(subject, complaint).with([value])) }
}

/// As [`require`], for a complaint that quotes no number.
pub(crate) fn require_that(
    accepted: bool,
    subject: &'static str,
    complaint: &'static str,
) -> Result {
    if accepted { Ok(()) } else { Err(Error::invalid(subject, complaint)) }
}

pub(crate) fn require_positive(subject: &'static str, value: f64) -> Result {
    let accepted = value > 0.0 && value.is_finite();
    require(accepted, subject, "must be positive and finite, not {}", value)
}

pub(crate) fn require_finite(subject: &'static str, value: f64) -> Result {
    require(value.is_finite(), subject, "must be finite, not {}", value)
}

pub(crate) fn require_count(subject: &'static str, count: u64, least: u64, most: u64) -> Result {
    if (least..=most).contains(&count) {
        return Ok(());
    }
    let numbers = [least as f64, most as f64, count as f64];
    Err(Error::invalid(subject, "must be from {} to {}, not {}").with(numbers))
}

pub(crate) fn require_len(subject: &'static str, len: usize, expected: usize) -> Result {
    if len == expected {
        return Ok(());
    }
    Err(Error::invalid(subject, "has {} values, but {} are needed")
        .with([len as f64, expected as f64]))
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.subject)?;
        f.write_str(" ")?;
        write_with_numbers(f, self.complaint, &self.numbers)?;
        if cfg!(vectors) && self.suggests_walks {
            f.write_str(
                "; walks (method = \"walk\") can solve it, if the data settle at both ends",
            )?;
        }
        Ok(())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind)
    }
}

impl core::error::Error for Error {}

/// Writes ASCII `text`, in which each `{}` stands for the next of `numbers`.
pub(crate) fn write_with_numbers(
    f: &mut fmt::Formatter<'_>,
    text: &str,
    numbers: &[f64],
) -> fmt::Result {
    let mut numbers = numbers.iter();
    text.bytes().try_for_each(|byte| match byte {
        b'{' => write_number(f, numbers.next().copied().unwrap_or(f64::NAN)),
        b'}' => Ok(()),
        _ => fmt::Write::write_char(f, char::from(byte)),
    })
}

/// Whole numbers in full and others to six digits. `core`'s float formatting would cost firmware
/// a third of its flash.
fn write_number(f: &mut fmt::Formatter<'_>, number: f64) -> fmt::Result {
    if number.is_nan() {
        return f.write_str("NaN");
    }
    if number < 0.0 {
        f.write_str("-")?;
    }
    let mut size = number.abs();
    if size == f64::INFINITY {
        return f.write_str("infinity");
    }
    if size < 1e10 && size == size as u64 as f64 {
        return write_decimal(f, size as u64, 0);
    }
    let mut exponent = 5_i32;
    while size >= 999_999.5 {
        (size, exponent) = (size / 10.0, exponent + 1);
    }
    while size < 99_999.95 {
        (size, exponent) = (size * 10.0, exponent - 1);
    }
    let digits = (size + 0.5) as u64;
    if (-3..6).contains(&exponent) {
        return write_decimal(f, digits, 5 - exponent);
    }
    write_decimal(f, digits, 5)?;
    f.write_str(if exponent < 0 { "e-" } else { "e" })?;
    write_decimal(f, u64::from(exponent.unsigned_abs()), 0)
}

/// Writes `digits` / 10^`places` without trailing zeros.
fn write_decimal(f: &mut fmt::Formatter<'_>, mut digits: u64, mut places: i32) -> fmt::Result {
    while places > 0 && digits.is_multiple_of(10) {
        (digits, places) = (digits / 10, places - 1);
    }
    let leading = digits.checked_ilog10().unwrap_or(0).max(places.unsigned_abs());
    for position in (0..=leading).rev() {
        if position + 1 == places.unsigned_abs() {
            f.write_str(".")?;
        }
        let digit = digits / 10_u64.pow(position) % 10;
        fmt::Write::write_char(f, char::from(b'0' + digit as u8))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::string::ToString;

    use super::*;

    #[test]
    fn numbers_in_messages_are_short_and_right() {
        let cases = [
            (0.0, "0"),
            (21_201.0, "21201"),
            (-0.25, "-0.25"),
            (0.001_02, "0.00102"),
            (1.0 / 3.0, "0.333333"),
            (100.5, "100.5"),
            (0.999_999_9, "1"),
            (1e-4, "1e-4"),
            (-6.022e23, "-6.022e23"),
            (f64::NEG_INFINITY, "-infinity"),
            (f64::NAN, "NaN"),
        ];
        for (number, text) in cases {
            let message = Error::invalid("x", "is {}!").with([number]).to_string();
            assert_eq!(message, std::format!("x is {text}!"));
        }
    }
}
