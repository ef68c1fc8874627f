//! Quasi-Monte Carlo for things that move, with the same bits on every CPU and error bars that hold.
//!
//! Describe a problem, say how well you want it with [`Sampling`], and call its solver's `solve`.
//! Each answer is an [`Estimate`].
//!
//! | Problem | Solver |
//! |---|---|
//! | a semilinear [`Pde`] at points | [`tree::Trees`] |
//! | the same over an interval | [`pdd::Pdd`] |
//! | a front or a shock | [`front::Front`] |
//! | an SDE, and its exits | [`paths::Paths`] |
//! | a Markov chain | [`chain::Chain`] |
//! | a quantum ground state | [`dmc::GroundState`] |
//! | a vibronic partition function | [`vibronic::Vibronic`] |
//! | an integral | [`integral::Integral`] |
//!
//! The parts underneath are public too: [`math`], [`points`] and [`sde`].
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

#[cfg(all(test, feature = "std"))]
#[path = "../tests/common/seeded.rs"]
mod seeded;
