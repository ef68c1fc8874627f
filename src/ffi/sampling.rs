//! The options and the results that every solver shares.

use super::arguments::{Growable, checked, choice, growable, input, put};
use super::directions::{directions, qw_directions, qw_directions_full};
use super::status::{guard, qw_status};
use super::terse;
use crate::engine::estimate::{Accuracy, Estimate, Sampling, Source};
use crate::engine::revision::LATEST;
use crate::error::{Error, Result, require_count};

/// Source: Owen-scrambled Sobol' points.
pub const QW_SOURCE_SOBOL: i32 = 0;
/// Source: the pseudo-random stream, for plain Monte Carlo.
pub const QW_SOURCE_PSEUDO_RANDOM: i32 = 1;

/// How to sample. Set either `tolerance` or `samples`, but for single steps, which need neither.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_sampling {
    /// Set by `qw_sampling_init`.
    pub size: usize,
    /// The table of direction numbers.
    pub directions: *const qw_directions,
    /// Sampling goes on until each standard error is below this, and each step or grid that is
    /// left open keeps its bias below it too.
    pub tolerance: f64,
    /// Samples in each replicate, up to 2^32. Sobol' points do best with a power of two.
    pub samples: u64,
    /// Selects the randomisations.
    pub seed: u64,
    /// A run that is forecast to need more steps than this is refused; 1e12 by default.
    pub max_work: f64,
    /// Independent randomisations, from 2 to 65,536; 16 by default.
    pub replicates: u32,
    /// A `QW_SOURCE_` constant; Sobol' points by default.
    pub source: i32,
    /// Which release's methods and bits to use, from 1; or 0 (the default) for the latest. A
    /// checkpoint resumes under the revision that wrote it.
    pub revision: u64,
}
growable!(qw_sampling as "sampling" grew at revision {
    max_work: Sampling::DEFAULT_MAX_WORK,
    replicates: Sampling::DEFAULT_REPLICATES,
});

/// Fills in the defaults. `size` is `sizeof *sampling`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_sampling_init(size: usize, sampling: *mut qw_sampling) -> qw_status {
    qw_sampling_init_with(size, qw_directions_full(), sampling)
}

/// As `qw_sampling_init`, with a table of the caller's choice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_sampling_init_with(
    size: usize,
    table: *const qw_directions,
    sampling: *mut qw_sampling,
) -> qw_status {
    terse::guard(|| {
        directions(table)?;
        terse::write(qw_sampling { directions: table, ..qw_sampling::defaults() }, size, sampling)
    })
}

/// The sampling of a single step, whose array gives the number of samples.
pub(super) unsafe fn for_steps(pointer: *const qw_sampling) -> Result<qw_sampling> {
    Ok(qw_sampling {
        size: size_of::<qw_sampling>(),
        tolerance: 0.0,
        samples: 1,
        ..qw_sampling::read(pointer)?
    })
}

pub(super) unsafe fn read_sampling(pointer: *const qw_sampling) -> Result<Sampling> {
    let qw_sampling {
        tolerance,
        samples,
        seed,
        max_work,
        replicates,
        source,
        directions: table,
        revision,
        ..
    } = qw_sampling::read(pointer)?;
    let accuracy = match (tolerance == 0.0, samples == 0) {
        (false, true) => Accuracy::Tolerance(tolerance),
        (true, false) => Accuracy::Samples(samples),
        _ => {
            return Err(Error::invalid(
                "sampling",
                "needs either a tolerance or samples, and not both",
            ));
        }
    };
    let source = choice(
        "source",
        source,
        &[(QW_SOURCE_SOBOL, Source::Sobol), (QW_SOURCE_PSEUDO_RANDOM, Source::PseudoRandom)],
    )?;
    require_count("revision", revision, 0, LATEST.into())?;
    let revision = if revision == 0 { LATEST } else { revision as u32 };
    Ok(Sampling {
        accuracy,
        replicates,
        seed,
        source,
        max_work,
        directions: directions(table)?,
        revision,
    })
}

/// Bounds on the systematic errors that a solver knows of. They are estimated, not proved.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_bias {
    /// From cutting trees, or a warm-up, short.
    pub pruning: f64,
    /// From the time step along paths.
    pub stepping: f64,
    /// From interpolating between sampled values.
    pub interpolation: f64,
    /// From a finite-difference grid, or a finite number of particles that interact.
    pub grid: f64,
}

/// A value with its error.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_estimate {
    /// The mean over replicates.
    pub value: f64,
    /// The standard error, from the scatter between independent randomisations.
    pub std_error: f64,
    /// Known systematic errors.
    pub bias: qw_bias,
    /// The number of independent randomisations.
    pub replicates: u32,
}

const _: () = {
    use core::mem::offset_of;
    assert!(size_of::<qw_estimate>() == size_of::<Estimate>());
    assert!(offset_of!(qw_estimate, replicates) == offset_of!(Estimate, replicates));
};

/// Half the width of the interval that holds the true value with probability `confidence`:
/// Student's t times the standard error, plus the bias.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_half_width(
    estimate: *const qw_estimate,
    confidence: f64,
    half_width: *mut f64,
) -> qw_status {
    guard(|| {
        checked("half_width", half_width, 1)?;
        put(
            "half_width",
            half_width,
            input("estimate", estimate.cast::<Estimate>(), 1)?[0].half_width(confidence)?,
        )
    })
}

/// The mean and the standard error of `n` independent results, at least two.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_estimate_from(
    n: usize,
    results: *const f64,
    estimate: *mut qw_estimate,
) -> qw_status {
    guard(|| {
        require_count("n", n as u64, 2, 1 << 16)?;
        let results = input("results", results, n)?;
        results.iter().try_for_each(|&result| crate::error::require_finite("results", result))?;
        put("estimate", estimate.cast(), Estimate::from_replicates(results.iter().copied()))
    })
}
