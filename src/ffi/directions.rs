//! The tables of Sobol' direction numbers.

use super::arguments::input;
use crate::error::Result;
use crate::kernels::points::Directions;

/// A table of Sobol' direction numbers. Tables differ only in length: none changes a result.
pub struct qw_directions(Directions);

pub(super) unsafe fn directions(table: *const qw_directions) -> Result<Directions> {
    Ok(input("directions", table, 1)?[0].0)
}

/// The table of all 21,201 dimensions, which takes 456 KiB.
#[unsafe(no_mangle)]
pub extern "C" fn qw_directions_full() -> *const qw_directions {
    &qw_directions(Directions::FULL)
}

/// The table of the first 128 dimensions, which takes 2.75 KiB. Firmware that passes it to the
/// `_init_with` functions does not link the full one.
#[unsafe(no_mangle)]
pub extern "C" fn qw_directions_small() -> *const qw_directions {
    &qw_directions(Directions::SMALL)
}
