//! The tables of Sobol' direction numbers.

use super::terse::one;
use crate::error::Result;
use crate::kernels::points::Directions;

/// A table of Sobol' direction numbers. Tables differ only in length: none changes a result.
pub struct qw_directions(Directions);

#[inline(always)]
pub(super) unsafe fn directions(table: *const qw_directions) -> Result<Directions> {
    Ok(one("directions", table)?.0)
}

/// The table of all 21,201 dimensions, which takes 456 KiB.
#[unsafe(no_mangle)]
pub extern "C" fn qw_directions_full() -> *const qw_directions {
    &qw_directions(Directions::FULL)
}

/// The table of the first 128 dimensions, which takes 1 KiB. Firmware that passes it to the
/// `_init_with` functions does not link the full one.
#[unsafe(no_mangle)]
pub extern "C" fn qw_directions_small() -> *const qw_directions {
    &qw_directions(Directions::SMALL)
}

// GNU ld prints a section named `.gnu.warning.SYMBOL` when a program refers to that symbol. The
// plain init functions must keep the full table, since released programs may need it.
#[cfg(all(
    target_os = "none",
    any(
        target_arch = "arm",
        target_arch = "aarch64",
        target_arch = "riscv32",
        target_arch = "riscv64"
    )
))]
core::arch::global_asm!(
    ".irp name, qw_points_init, qw_sampling_init",
    ".pushsection .gnu.warning.\\name, \"\"",
    ".string \"\\name links 456 KiB of direction numbers: give its _with form qw_directions_small()\"",
    ".popsection",
    ".endr",
);
