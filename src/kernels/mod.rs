//! Arrays in, arrays out: elementary functions, points and SDE steps. Firmware can link these alone.

#[macro_use]
pub(crate) mod terse;

#[macro_use]
pub mod math;

pub mod points;
pub(crate) mod sde;
pub mod single;
