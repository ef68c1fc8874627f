//! Partition functions of vibronic models.

use super::arguments::{
    Growable, checked, choice, flag, growable, input, output, put, require_apart,
};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size};
use super::sampling::{qw_estimate, qw_sampling, read_sampling};
use super::status::{guard, qw_status};
use crate::engine::estimate::{Estimate, Warnings};
use crate::error::{Result, require_count, require_that};
use crate::solvers::vibronic::{
    Coupling, Mixture, Model, Selection, Splitting, Spsa, Thermodynamics, Vibronic, VibronicOptions,
};

/// Boltzmann's constant in eV/K.
pub const QW_BOLTZMANN: f64 = 8.617333262e-5;
const _: () = assert!(QW_BOLTZMANN == crate::solvers::vibronic::BOLTZMANN);

/// Splitting: the bare oscillators, and all of W. Its error is usually far smaller.
pub const QW_SPLITTING_PLAIN: i32 = 0;
/// Splitting: the paper's, into each surface's displaced oscillators and the rest of W.
pub const QW_SPLITTING_DISPLACED: i32 = 1;

/// Mixture: one fitted to the paths at each temperature.
pub const QW_MIXTURE_FITTED: i32 = 0;
/// Mixture: one that a solve has handed back, in `mixture_values`.
pub const QW_MIXTURE_GAUSSIANS: i32 = 1;
/// Mixture: each surface's own displaced oscillators, which is the paper's default.
pub const QW_MIXTURE_DIAGONAL: i32 = 2;
/// Mixture: displaced oscillators. `mixture_values` has for each an energy, and then a slope along
/// each mode.
pub const QW_MIXTURE_OSCILLATORS: i32 = 3;
/// Mixture: oscillators found by SPSA from the diagonal ones.
pub const QW_MIXTURE_OPTIMIZED: i32 = 4;
/// Mixture: oscillators found by SPSA while W is slowly switched on.
pub const QW_MIXTURE_DEFORMED: i32 = 5;

/// One term of W: `value` times a product of coordinates, in one element of the matrix and in its
/// mirror image. Surfaces and modes count from 1, as in model files.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_coupling {
    /// The coefficient, with no hidden factor.
    pub value: f64,
    /// The row and the column. A term off the diagonal is listed once.
    pub surfaces: [u32; 2],
    /// The modes whose coordinates are multiplied; 0 stands for none.
    pub modes: [u32; 4],
}

const _: () = {
    use core::mem::offset_of;
    assert!(size_of::<qw_coupling>() == size_of::<Coupling>());
    assert!(offset_of!(qw_coupling, modes) == offset_of!(Coupling, modes));
};

/// The Hamiltonian: the sum over the modes of frequency * (p^2 + q^2) / 2, plus the symmetric matrix
/// W(q) that the couplings add up to. Coordinates have no dimension, and all else is in one unit of
/// energy.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_vibronic {
    /// Set by `qw_vibronic_init`.
    pub size: usize,
    /// The number of electronic surfaces, up to 256.
    pub surfaces: usize,
    /// The number of modes, up to 256.
    pub modes: usize,
    /// The frequency of each mode.
    pub frequencies: *const f64,
    /// The number of couplings.
    pub coupling_count: usize,
    /// The terms of W, in any order.
    pub couplings: *const qw_coupling,
}
growable!(qw_vibronic as "model" {});

/// The options that are particular to vibronic models. A null pointer stands for the defaults.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_vibronic_options {
    /// Set by `qw_vibronic_options_init`.
    pub size: usize,
    /// Beads in the ring, or 0 (the default) to extrapolate to infinitely many.
    pub beads: usize,
    /// The most beads that extrapolation may use, which sets the workspace; 4,096 by default.
    pub max_beads: usize,
    /// The components of a mixture that the solver finds, or 0 for 12 in a fit and 8 in SPSA.
    pub components: usize,
    /// The length of `mixture_values`.
    pub mixture_len: usize,
    /// The numbers of a mixture that is given.
    pub mixture_values: *const f64,
    /// Paths in each of a fit's twelve rounds, or 0 for 4,096 for each eight modes.
    pub fit_samples: u64,
    /// A `QW_MIXTURE_` constant.
    pub mixture: i32,
    /// A `QW_SPLITTING_` constant.
    pub splitting: i32,
    /// 1 (the default) to find the energy and the heat capacity, or 0.
    pub energy: i32,
    /// 0 (the default) to choose components by weight, which is unbiased. Otherwise they are chosen
    /// deterministically, after this many points for each: that is biased at small budgets.
    pub bootstrap: u32,
    /// SPSA's gain, or 0 for the paper's.
    pub spsa_gain: f64,
    /// The distance within which components repel each other; 3 by default.
    pub spsa_range: f64,
    /// The penalty on components that are close; 1 by default.
    pub spsa_repulsion: f64,
    /// The penalty on uneven weights; 1.5 by default.
    pub spsa_balance: f64,
    /// Steps in all, or for each strength of a deformation; 0 for the paper's.
    pub spsa_steps: u32,
    /// Independent searches for each strength of a deformation, or 0 for the paper's.
    pub spsa_walkers: u32,
    /// Sobol' points for each estimate of the loss; 40 by default.
    pub spsa_points: u32,
    /// The shifts of each point; 50 by default.
    pub spsa_shifts: u32,
    /// Beads, while optimising; 64 by default.
    pub spsa_beads: usize,
    /// Unused. It fills what was padding on 32-bit CPUs.
    pub reserved: usize,
}
growable!(qw_vibronic_options as "vibronic_options" grew at reserved {
    max_beads: VibronicOptions::default().max_beads,
    energy: 1,
    spsa_range: Spsa::OPTIMIZATION.range,
    spsa_repulsion: Spsa::OPTIMIZATION.repulsion,
    spsa_balance: Spsa::OPTIMIZATION.balance,
    spsa_points: Spsa::OPTIMIZATION.points,
    spsa_shifts: Spsa::OPTIMIZATION.shifts,
    spsa_beads: Spsa::OPTIMIZATION.beads,
});

/// A model at one temperature. Energies are in the model's unit.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_thermodynamics {
    /// The logarithm of the partition function.
    pub ln_z: qw_estimate,
    /// -ln Z / beta.
    pub free_energy: qw_estimate,
    /// The internal energy. It has 0 replicates if it was not asked for.
    pub energy: qw_estimate,
    /// The heat capacity over Boltzmann's constant, likewise.
    pub heat_capacity: qw_estimate,
    /// The average sign.
    pub sign: f64,
    /// The effective sample size, which is `samples` if the mixture is perfect.
    pub effective_samples: f64,
    /// A rough figure for the mass, over Z, of the wells that the mixture does not reach.
    pub missed_mass: f64,
    /// Infinite, unless the potential falls without bound behind a barrier of this height. The
    /// results are then those of the well alone.
    pub barrier: f64,
    /// If SPSA found the mixture, its loss and that loss's standard error; or else zeros.
    pub loss: [f64; 2],
    /// The paths behind the estimates.
    pub samples: u64,
    /// All the paths that were evaluated, fitting included.
    pub evaluations: u64,
    /// The beads of the finest ring.
    pub beads: u32,
    /// 1 if the mixture misses mass, so that the error bars cannot be trusted, or 0.
    pub misses_mass: i32,
}

impl From<Thermodynamics> for qw_thermodynamics {
    fn from(found: Thermodynamics) -> Self {
        // SAFETY: both are `repr(C)`, with the same fields.
        let convert = |from| unsafe { core::mem::transmute::<Estimate, qw_estimate>(from) };
        Self {
            ln_z: convert(found.ln_z),
            free_energy: convert(found.free_energy),
            energy: convert(found.energy.unwrap_or_default()),
            heat_capacity: convert(found.heat_capacity.unwrap_or_default()),
            sign: found.sign,
            effective_samples: found.effective_samples,
            missed_mass: found.missed_mass,
            barrier: found.barrier.unwrap_or(f64::INFINITY),
            loss: found.loss.unwrap_or_default(),
            samples: found.samples,
            evaluations: found.evaluations,
            beads: found.beads as u32,
            misses_mass: found.misses_mass().into(),
        }
    }
}

/// Makes an empty model. `size` is `sizeof *model`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_vibronic_init(size: usize, model: *mut qw_vibronic) -> qw_status {
    guard(|| qw_vibronic::defaults().write(size, model))
}

/// Fills in the defaults. `size` is `sizeof *options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_vibronic_options_init(
    size: usize,
    options: *mut qw_vibronic_options,
) -> qw_status {
    guard(|| qw_vibronic_options::defaults().write(size, options))
}

unsafe fn read_model<'a>(model: *const qw_vibronic) -> Result<Model<'a>> {
    let given = qw_vibronic::read(model)?;
    let model = Model::new(
        given.surfaces,
        input("frequencies", given.frequencies, given.modes)?,
        input("couplings", given.couplings.cast(), given.coupling_count)?,
    );
    model.validate().map(|()| model)
}

/// The couplings as the words that checks of overlap take.
fn coupling_words<'a>(model: &Model<'a>) -> &'a [f64] {
    let len = size_of_val(model.couplings) / size_of::<f64>();
    // SAFETY: a coupling is aligned like a double, and has no padding.
    unsafe { core::slice::from_raw_parts(model.couplings.as_ptr().cast(), len) }
}

/// The solver, and the numbers of the mixture that it was given.
unsafe fn read_solver<'a>(
    model: *const qw_vibronic,
    sampling: *const qw_sampling,
    options: *const qw_vibronic_options,
) -> Result<(Vibronic<'a>, &'a [f64])> {
    let given = qw_vibronic_options::read_or_default(options)?;
    let values = input("mixture_values", given.mixture_values, given.mixture_len)?;
    let spsa = |paper: Spsa| Spsa {
        gain: if given.spsa_gain == 0.0 { paper.gain } else { given.spsa_gain },
        range: given.spsa_range,
        repulsion: given.spsa_repulsion,
        balance: given.spsa_balance,
        steps: if given.spsa_steps == 0 { paper.steps } else { given.spsa_steps },
        walkers: if given.spsa_walkers == 0 { paper.walkers } else { given.spsa_walkers },
        points: given.spsa_points,
        shifts: given.spsa_shifts,
        beads: given.spsa_beads,
    };
    let mixtures = [
        (QW_MIXTURE_FITTED, Mixture::Fitted),
        (QW_MIXTURE_GAUSSIANS, Mixture::Gaussians(values)),
        (QW_MIXTURE_DIAGONAL, Mixture::Diagonal),
        (QW_MIXTURE_OSCILLATORS, Mixture::Oscillators(values)),
        (QW_MIXTURE_OPTIMIZED, Mixture::Optimized(spsa(Spsa::OPTIMIZATION))),
        (QW_MIXTURE_DEFORMED, Mixture::Deformed(spsa(Spsa::DEFORMATION))),
    ];
    let mixture = choice("mixture", given.mixture, &mixtures)?;
    let is_given = matches!(mixture, Mixture::Gaussians(_) | Mixture::Oscillators(_));
    let complaint = "have a use only with QW_MIXTURE_GAUSSIANS or QW_MIXTURE_OSCILLATORS";
    require_that(is_given || values.is_empty(), "mixture_values", complaint)?;
    let splittings =
        [(QW_SPLITTING_PLAIN, Splitting::Plain), (QW_SPLITTING_DISPLACED, Splitting::Displaced)];
    let options = VibronicOptions {
        beads: (given.beads != 0).then_some(given.beads),
        max_beads: given.max_beads,
        splitting: choice("splitting", given.splitting, &splittings)?,
        selection: match given.bootstrap {
            0 => Selection::ByWeight,
            bootstrap => Selection::Deterministic { bootstrap },
        },
        components: (given.components != 0).then_some(given.components),
        fit_samples: (given.fit_samples != 0).then_some(given.fit_samples),
        energy: flag("energy", given.energy.into())?,
    };
    let (model, sampling) = (read_model(model)?, read_sampling(sampling)?);
    Ok((Vibronic { model, sampling, mixture, options }, values))
}

/// Writes the potential at `q`, with the oscillators' own, as a square matrix over the surfaces.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_vibronic_potential(
    model: *const qw_vibronic,
    q: *const f64,
    matrix: *mut f64,
) -> qw_status {
    guard(|| {
        let model = read_model(model)?;
        let q = input("q", q, model.modes())?;
        let read = [q, model.frequencies, coupling_words(&model)];
        model.potential(q, output("matrix", matrix, model.surfaces * model.surfaces, &read)?)
    })
}

/// The workspace that any temperatures and any number of samples need on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_vibronic_workspace(
    model: *const qw_vibronic,
    sampling: *const qw_sampling,
    options: *const qw_vibronic_options,
    run: *const qw_run,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        let (solver, _) = read_solver(model, sampling, options)?;
        put_workspace_size(run, &|workers| solver.workspace_len(workers), size)
    })
}

/// The length of the mixture that `qw_vibronic_solve` hands back. For N modes it has a curvature of
/// N * N numbers, and then for each component a weight, a mean of N and a covariance of N * N.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_vibronic_mixture_len(
    model: *const qw_vibronic,
    sampling: *const qw_sampling,
    options: *const qw_vibronic_options,
    mixture_len: *mut usize,
) -> qw_status {
    guard(|| {
        put("mixture_len", mixture_len, read_solver(model, sampling, options)?.0.mixture_len()?)
    })
}

/// Solves at `n` inverse temperatures. A tolerance applies to ln Z. Unless `mixture_len` is 0,
/// `mixture` gets the mixture that served at the last. `options` and `run` may be null. If sampling
/// fails at one temperature, those before it keep their results.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_vibronic_solve(
    model: *const qw_vibronic,
    sampling: *const qw_sampling,
    options: *const qw_vibronic_options,
    run: *const qw_run,
    n: usize,
    betas: *const f64,
    mixture_len: usize,
    thermodynamics: *mut qw_thermodynamics,
    mixture: *mut f64,
) -> qw_status {
    Call::guard(run, &|call| {
        let (solver, given) = read_solver(model, sampling, options)?;
        require_count("n", n as u64, 1, Vibronic::MAX_TEMPERATURES as u64)?;
        let betas = input("betas", betas, n)?;
        let read = [betas, given, solver.model.frequencies, coupling_words(&solver.model)];
        let written = checked("thermodynamics", thermodynamics, n)?;
        require_apart("mixture", &checked("mixture", mixture, mixture_len)?, &written)?;
        let out = call.output("thermodynamics", thermodynamics, n, &read)?;
        let mixture = call.output("mixture", mixture, mixture_len, &read)?;
        call.solve(&|workers| solver.workspace_len(workers), &read, &mut |workspace, executor| {
            let mut warnings = Warnings::default();
            solver.solve_each(betas, workspace, executor, (n, mixture), &mut |index, found| {
                warnings.include(&found.warnings, Some(index));
                out[index] = found.into();
            })?;
            Ok(warnings)
        })
    })
}
