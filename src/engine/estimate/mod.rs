//! Answers with their errors, and how accurate a caller wants them.

pub(crate) mod evidence;
mod sampling;
mod student;
mod warnings;

pub use sampling::{Accuracy, Sampling, Source};
pub use warnings::{Warning, WarningKind, Warnings};

pub(crate) use sampling::{BestRate, FIRST_ROUND, MONTE_CARLO_RATE, Refinement};

use crate::error::{Result, require};
use crate::kernels::math::sqrt;

/// Bounds on the systematic errors that a solver knows of. They are estimated, not proved.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[repr(C)]
pub struct Bias {
    /// From cutting trees, or a warm-up, short.
    pub pruning: f64,
    /// From the time step along paths.
    pub stepping: f64,
    /// From interpolating between sampled values.
    pub interpolation: f64,
    /// From a finite-difference grid, or a finite number of particles that interact.
    pub grid: f64,
}

impl Bias {
    /// The sum of the parts.
    pub fn total(&self) -> f64 {
        self.pruning + self.stepping + self.interpolation + self.grid
    }

    /// Applies `combine` part by part.
    pub(crate) fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            pruning: combine(self.pruning, other.pruning),
            stepping: combine(self.stepping, other.stepping),
            interpolation: combine(self.interpolation, other.interpolation),
            grid: combine(self.grid, other.grid),
        }
    }
}

/// A value with its error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[repr(C)]
pub struct Estimate {
    /// The mean over replicates.
    pub value: f64,
    /// The standard error, from the scatter between independent randomisations.
    pub stderr: f64,
    /// Known systematic errors.
    pub bias: Bias,
    /// The number of independent randomisations.
    pub replicates: u32,
}

impl Estimate {
    /// The mean and standard error of at least two independent, identically distributed results.
    pub fn from_replicates(results: impl Iterator<Item = f64>) -> Self {
        let (mut replicates, mut value, mut squares) = (0_u32, 0.0, 0.0);
        for result in results {
            replicates += 1;
            let change = result - value;
            value += change / f64::from(replicates);
            squares += change * (result - value);
        }
        let count = f64::from(replicates);
        let stderr =
            if replicates < 2 { f64::INFINITY } else { sqrt(squares / (count * (count - 1.0))) };
        Self { value, stderr, bias: Bias::default(), replicates }
    }

    /// Half the width of the interval that holds the true value with probability `confidence`:
    /// Student's t times the standard error, plus the bias.
    ///
    /// # Errors
    /// Unless `confidence` is strictly between 0 and 1 and there are two replicates or more.
    pub fn half_width(&self, confidence: f64) -> Result<f64> {
        let proper = confidence > 0.0 && confidence < 1.0;
        require(proper, "confidence", "must be between 0 and 1, not {}", confidence)?;
        Sampling::require_replicates(self.replicates)?;
        Ok(student::two_sided(confidence, self.replicates - 1) * self.stderr + self.bias.total())
    }
}

/// Whether a replicate may be dropped, so that at least half, and two, are left. The sum of one that
/// has been dropped is NaN.
pub(crate) fn can_spare(sums: &[f64], replicate: usize) -> bool {
    let others =
        sums.iter().enumerate().filter(|&(other, sum)| other != replicate && !sum.is_nan());
    others.count() >= sums.len().div_ceil(2).max(2)
}
