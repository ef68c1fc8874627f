//! Quasi-Monte Carlo for things that move, with the same bits on every CPU and error bars that hold.
//!
//! Describe a problem, say how well you want it with [`Sampling`], and call its solver's `solve`.
//! Each answer is an [`Estimate`].
//!
//! | Problem | Solver |
//! |---|---|
//! | a semilinear [`Pde`] at points | [`choice::Solver`], which takes [`guided::Guided`] or [`tree::Trees`] |
//! | the same over a box | [`guided::GuidedPdd`]; or on a line [`pdd::Pdd`], with cuts by trees |
//! | the same with any reaction, in any dimension | [`nested::Nested`] |
//! | a front or a shock | [`front::Front`] |
//! | an SDE, and its exits | [`paths::Paths`] |
//! | a Markov chain | [`chain::Chain`] |
//! | a quantum ground state | [`dmc::GroundState`] |
//! | a vibronic partition function | [`vibronic::Vibronic`] |
//! | an integral | [`integral::Integral`] |
//!
//! The parts underneath are public too: [`math`], [`points`], [`sde`] and [`single`].
//!
//! Without the feature `std` nothing allocates: ask a solver for its `workspace_len`, and lend it
//! that memory in `solve_in`.
#![no_std]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(any(feature = "std", test))]
extern crate std;

// Each module imports only from those above it; `tools/check_imports.py` sees to that.
mod error;

mod workspace;

#[macro_use]
mod kernels;

mod engine;

mod solvers;

mod known_answers;

#[cfg(feature = "std")]
pub mod run;

#[cfg(feature = "files")]
pub mod files;

#[cfg(feature = "capi")]
mod ffi;

/// Steps of dX = b dt + σ dW (Itô) on the caller's arrays, and their wall tests.
///
/// The caller supplies the random numbers, so any source can drive the steps.
///
/// ```
/// use quasiwalk::points::Stream;
/// use quasiwalk::sde::{Side, Walls, bridge_test, gaussian_step};
///
/// let (drift, sigma, from) = ([0.0; 64], [1.0; 64], [0.9; 64]);
/// let (mut normals, mut uniforms, mut sides) = ([0.0; 64], [0.0; 64], [Side::Inside; 64]);
/// let mut stream = Stream::new(0);
/// stream.fill_normal(&mut normals);
/// stream.fill_uniform(&mut uniforms);
/// let mut to = from;
/// gaussian_step(0.01, &drift, &sigma, &normals, &mut to)?;
/// bridge_test(Walls::new(0.0, 1.0)?, 0.01, &sigma, [&from, &to], &uniforms, &mut sides)?;
/// assert!(sides.contains(&Side::Right) && sides.contains(&Side::Inside));
/// # Ok::<(), quasiwalk::Error>(())
/// ```
pub mod sde {
    pub use crate::engine::motion::Sde;
    pub use crate::kernels::sde::*;
}

#[cfg(feature = "mpi")]
pub use mpi;

pub use engine::model::{Batch, Batched, Function, Term};
pub use engine::pointwise::Pointwise;
pub use engine::{ensemble, estimate, job};
pub use error::{Error, ErrorKind, Result};
#[doc(no_inline)]
pub use estimate::{Estimate, Sampling, WarningKind, Warnings};
pub use kernels::{math, points, single};
pub use known_answers::self_test;
pub use solvers::pde::{DiffusionShape, Pde, Reaction, ReactionFunction, SolutionAt, Wall};
pub use solvers::{
    chain, choice, dmc, front, guided, integral, nested, paths, pdd, tree, vibronic,
};

#[cfg(all(test, feature = "std"))]
#[path = "../tests/common/seeded.rs"]
mod seeded;
