//! Kernels that compute in single precision throughout: digital nets, three functions, and steps
//! of an SDE with their wall tests.
//!
//! They fill twice the lanes of a vector, and on a CPU whose hardware has only singles they link
//! no routine for doubles. Like the rest, they give the same bits on every CPU.
//!
//! ```
//! use quasiwalk::points::{Directions, Distribution, Randomize, Sobol};
//! use quasiwalk::single::{Points, gaussian_step};
//!
//! let points = Points::new(1).randomized(Randomize::Owen, 7).distribution(Distribution::Normal);
//! let mut workspace = [0; Points::workspace_len(1)];
//! let (mut normals, mut x) = ([0.0; 256], [0.0; 256]);
//! points.prepare(&Sobol(Directions::SMALL), &mut workspace)?.fill(0, &mut normals)?;
//! gaussian_step(0.25, &[2.0; 256], &[0.1; 256], &normals, &mut x)?;
//! assert!((x.iter().sum::<f32>() / 256.0 - 0.5).abs() < 1e-3);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

pub mod batch;
mod draw;
mod exp_log;
mod normal;
mod points;
mod steps;
mod tables;
mod variates;

pub use exp_log::{exp, ln};
pub use normal::inverse_normal;
pub use points::{Net, Points, Prepared};
pub use steps::{Walls, bridge_test, exponential_step, exponential_test, gaussian_step};
pub use variates::fill_from_stream;

pub(crate) use variates::to_rough_normals;

/// The smaller number, or `b` if either is NaN.
#[inline(always)]
fn min(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The larger number, or `b` if either is NaN.
#[inline(always)]
fn max(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// Σ `terms[k]`·x^k, as two Horner chains in x², which halves the latency.
#[cfg_attr(vectors, inline(always))]
#[cfg_attr(not(vectors), inline(never))]
fn polynomial(x: f32, mut terms: &[f32]) -> f32 {
    let (square, mut low, mut high) = (x * x, 0.0, 0.0);
    if let [lower @ .., second, first] = terms {
        (low, high, terms) = (*second, *first, lower);
    }
    while let [lower @ .., second, first] = terms {
        (low, high, terms) = (low * square + second, high * square + first, lower);
    }
    if let [last] = terms { last + x * (low + x * high) } else { low + x * high }
}
