//! What an executor must know of the process that it runs in: its stacks, and whether it was forked.

use crate::error::{Error, ErrorKind, Result, require_count};

/// A Fortran callback keeps its automatic arrays on the stack, and expects as much of it as on the main
/// thread. Pages that are never touched cost only addresses.
const DEFAULT_STACK_SIZE: usize = if usize::BITS >= 64 { 64 << 20 } else { 8 << 20 };
/// The library's own tasks fit in this with room to spare.
const LEAST_STACK_SIZE: u64 = 256 << 10;
const MOST_STACK_SIZE: u64 = 1 << 36;

/// The bytes of a worker's stack, if the caller asked for `wanted`, or for the default by 0.
pub(super) fn stack_size(wanted: usize) -> Result<usize> {
    if wanted != 0 {
        return require_count("stack_size", wanted as u64, LEAST_STACK_SIZE, MOST_STACK_SIZE)
            .map(|()| wanted);
    }
    let asked = [("OMP_STACKSIZE", 1 << 10), ("RUST_MIN_STACK", 1)]
        .into_iter()
        .filter_map(|(name, unit)| bytes_in(&std::env::var(name).ok()?, unit));
    Ok(asked.fold(DEFAULT_STACK_SIZE, usize::max))
}

/// Reads a size as OpenMP writes it: a number of `unit`s, or of those that a letter after it names.
fn bytes_in(text: &str, unit: usize) -> Option<usize> {
    let text = text.trim();
    let (number, letter) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
    let named = ["B", "K", "M", "G"].iter().position(|name| name.eq_ignore_ascii_case(letter));
    let unit = if letter.is_empty() { unit } else { 1 << (10 * named?) };
    number.trim().parse::<usize>().ok()?.checked_mul(unit)
}

pub(super) fn threads_refused() -> Error {
    Error::new(ErrorKind::System, "threads", "could not be started: try fewer, or smaller stacks")
}

/// The process that made an executor. A child of `fork` has a copy of the executor, but not its threads
/// or its place among the ranks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Owner(u32);

impl Owner {
    pub fn current() -> Self {
        Self(std::process::id())
    }

    pub fn require_current(self) -> Result {
        let complaint = "was made before a fork, in the parent: make another in this process";
        crate::error::require_that(self.0 == std::process::id(), "executor", complaint)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_are_read_as_openmp_writes_them() {
        let read = |text| super::bytes_in(text, 1024);
        assert_eq!([read("200"), read(" 3 m "), read("1G")], [204_800, 3 << 20, 1 << 30].map(Some));
        assert_eq!(
            [read("500B"), read("large"), read("3T"), read("")],
            [Some(500), None, None, None]
        );
    }
}
