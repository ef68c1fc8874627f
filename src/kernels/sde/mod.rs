//! Steps of dX = b dt + σ dW on plain arrays, their wall tests, and Brownian paths.

mod brownian;
mod exponential;
mod gaussian;
mod square_root;
mod walls;

pub use brownian::{Construction, brownian_paths};
pub use exponential::{exponential_step, exponential_test};
pub use gaussian::gaussian_step;
pub use walls::{Side, Walls, bridge_test, touching_times};

pub(crate) use brownian::bridge;
pub(crate) use square_root::match_moments;
pub(crate) use walls::{bridge_extreme, touching_fraction, touching_probability};

use crate::error::{Error, Result, require_len};
use crate::kernels::math::batch::all_within;

/// What an array's values must be.
#[derive(Clone, Copy)]
pub(crate) enum Values {
    Finite,
    NotNegative,
    Positive,
    Uniform,
}

pub(crate) fn require_arrays(len: usize, arrays: &[(&'static str, &[f64], Values)]) -> Result {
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
