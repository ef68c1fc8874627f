//! Quasi-Monte Carlo for things that move, with the same bits on every CPU and error bars that hold.
//!
//! Describe an equation as a [`Pde`], say how well you want it with [`Sampling`], and solve it at
//! points with [`tree::Trees`] or over an interval with [`pdd::Pdd`]. Each answer is an
//! [`Estimate`]. The parts underneath are public too: [`math`], [`points`], [`sde`] and [`integral`].
//!
//! Without the feature `std` nothing allocates: ask a solver for its `workspace_len`, and lend it
//! that memory in `solve_in`.
#![no_std]

#[cfg(any(feature = "std", test))]
extern crate std;

// Each module imports only from those above it.
mod error;

mod workspace;

#[macro_use]
pub mod math;

pub mod points;

pub mod job;

pub mod estimate;

mod model;

pub mod sde;

pub mod ensemble;

pub mod chain;
pub mod integral;

pub mod dmc;
pub mod front;
pub mod paths;

mod pde;
mod rough;

pub mod tree;

pub mod pdd;

pub mod vibronic;

mod known_answers;

#[cfg(feature = "std")]
pub mod run;

#[cfg(feature = "cli")]
mod formula;

#[cfg(feature = "cli")]
pub mod files;

#[cfg(feature = "capi")]
mod ffi;

#[cfg(feature = "mpi")]
pub use mpi;

pub use error::{Error, ErrorKind, Result};
pub use estimate::{Estimate, Sampling};
pub use known_answers::self_test;
pub use model::{Batch, Batched, Function, Term};
pub use pde::Pde;

/// A seeded configuration for property tests.
#[cfg(all(test, feature = "std"))]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
