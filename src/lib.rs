//! Quasi-Monte Carlo for things that move.
#![no_std]

#[cfg(any(feature = "std", test))]
extern crate std;

// Each module imports only from those above it.
mod error;

mod workspace;

#[macro_use]
pub mod math;

pub mod points;

pub mod estimate;

pub mod job;

mod model;

pub mod sde;

mod pde;

pub mod tree;

pub mod pdd;

#[cfg(feature = "std")]
pub mod run;

pub use error::{Error, ErrorKind, Result};
pub use estimate::{Estimate, Sampling};
pub use model::{Batch, Batched, Function, Term};
pub use pde::Pde;
