//! Steps of dX = b dt + σ dW (Itô) on the caller's arrays, and their wall tests.
//!
//! The caller supplies the random numbers, so any source can drive the steps.
//!
//! ```
//! use quasiwalk::points::Stream;
//! use quasiwalk::sde::{Side, Walls, bridge_test, gaussian_step};
//!
//! let (drift, sigma, from) = ([0.0; 64], [1.0; 64], [0.9; 64]);
//! let (mut normals, mut uniforms, mut sides) = ([0.0; 64], [0.0; 64], [Side::Inside; 64]);
//! let mut stream = Stream::new(0);
//! stream.fill_normal(&mut normals);
//! stream.fill_uniform(&mut uniforms);
//! let mut to = from;
//! gaussian_step(0.01, &drift, &sigma, &normals, &mut to)?;
//! bridge_test(Walls::new(0.0, 1.0)?, 0.01, &sigma, [&from, &to], &uniforms, &mut sides)?;
//! assert!(sides.contains(&Side::Right) && sides.contains(&Side::Inside));
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod brownian;
mod exponential;
mod gaussian;
mod walls;

pub use brownian::{Construction, brownian_paths};
pub use exponential::{exponential_step, exponential_test};
pub use gaussian::{Sde, gaussian_step};
pub use walls::{Side, Walls, bridge_test, touching_times};

pub(crate) use gaussian::{Motion, Noise};
pub(crate) use walls::{touching_fraction, touching_probability};

use crate::error::{Error, Result, require_len};
use crate::math::batch::all_within;

/// What an array's values must be.
#[derive(Clone, Copy)]
enum Values {
    Finite,
    NotNegative,
    Positive,
    Uniform,
}

fn require_arrays(len: usize, arrays: &[(&'static str, &[f64], Values)]) -> Result {
    for &(name, values, kind) in arrays {
        require_len(name, values.len(), len)?;
        let (low, high, complaint) = match kind {
            Values::Finite => (f64::MIN, f64::MAX, "must be finite, but entry {} is {}"),
            Values::NotNegative => {
                (0.0, f64::MAX, "must be finite and not negative, but entry {} is {}")
            }
            Values::Positive => (1e-150, 1e150, "must be from 1e-150 to 1e150, but entry {} is {}"),
            Values::Uniform => (
                f64::MIN_POSITIVE,
                1.0_f64.next_down(),
                "must be strictly between 0 and 1, but entry {} is {}",
            ),
        };
        if !all_within(values, low, high) {
            let index = values.iter().position(|value| !(low..=high).contains(value)).unwrap_or(0);
            return Err(Error::invalid(name, complaint).with([index as f64, values[index]]));
        }
    }
    Ok(())
}
