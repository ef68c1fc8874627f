//! What a point's control foretells, before any level is sampled.

use super::control::Control;
use super::levels::first_depth;
use super::round::{LEVELS, Setup};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{max, sqrt};

/// Past this Λ the levels fall so late that a few samples of each can look converged when they are not.
pub(super) const DOUBTFUL_STRENGTH: f64 = 4.0;
/// Past this one, no tolerance worth asking for can be reached.
const HOPELESS_STRENGTH: f64 = 6.0;
/// The samples in each replicate that even the deepest level has.
const LEAST_SAMPLES: f64 = 4.0;

pub(super) fn require_convergence(control: &Control<'_>, t: f64) -> Result {
    if control.strength <= HOPELESS_STRENGTH {
        return Ok(());
    }
    if !control.strength.is_finite() {
        let complaint =
            "blows up before t = {}, or cannot be shown not to: it does so without diffusion";
        return Err(Error::new(ErrorKind::BlowUp, "the solution", complaint).with([t]));
    }
    let complaint = "is too strong for nested levels to converge by t = {}: the spread of its slope in u, times \
                     the time, is {}, and the most is {}; solve for a shorter time";
    Err(Error::new(ErrorKind::InfiniteVariance, "reaction", complaint).with([
        t,
        control.strength,
        HOPELESS_STRENGTH,
    ]))
}

/// The work of plain Monte Carlo, best shared among levels whose deviations fall by Λ/(l + 1) from each to
/// the next. It leaves out what Sobol' points gain, as that of trees does, and does not see the gradient.
pub(super) fn work(setup: &Setup<'_>, control: &Control<'_>) -> f64 {
    if control.strength > DOUBTFUL_STRENGTH {
        return f64::INFINITY;
    }
    let replicates = f64::from(setup.sampling.replicates);
    let cost = |level: usize| setup.work(level, setup.first_step);
    let Some(tolerance) = setup.sampling.tolerance_asked() else {
        return replicates
            * setup.sampling.first_round() as f64
            * cost(0)
            * (first_depth(control) + 1) as f64;
    };
    let ([data, mut deviation], mut least) = (control.deviations, 0.0);
    let mut root = data * sqrt(cost(0));
    for level in 1..LEVELS {
        if level > first_depth(control) && deviation < tolerance {
            break;
        }
        root += deviation * sqrt(cost(level));
        least += replicates * LEAST_SAMPLES * cost(level);
        deviation *= control.strength / (level + 1) as f64;
    }
    max(least, (root / tolerance) * (root / tolerance))
}
