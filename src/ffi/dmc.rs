//! Ground states.

use super::arguments::{Growable, checked, choice, growable, input, put};
use super::ensemble::{Settings, qw_ensemble_options, qw_ensemble_report, with_settings};
use super::model::{Callback, qw_term};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size};
use super::sampling::{qw_estimate, qw_sampling};
use super::status::{guard, qw_status};
use crate::engine::estimate::Estimate;
use crate::error::Result;
use crate::solvers::dmc::{
    Continuation, GroundState, Guide, Renumbering, Report, Scheme, Symmetry, System,
};

/// Scheme of walkers: Helfand and Greenside's, of order 2 in the energy.
pub const QW_WALKERS_HELFAND_GREENSIDE: i32 = 0;
/// Scheme of walkers: Euler's.
pub const QW_WALKERS_EULER: i32 = 1;

/// Symmetry: none.
pub const QW_SYMMETRY_NONE: i32 = 0;
/// Symmetry: rotations about the origin, of one body (3 coordinates) or two (6).
pub const QW_SYMMETRY_ROTATION: i32 = 1;
/// Symmetry: the model's own, by `reduce` and `rebuild`.
pub const QW_SYMMETRY_CUSTOM: i32 = 2;

/// Renumbering: at random.
pub const QW_RENUMBER_RANDOM: i32 = 0;
/// Renumbering: by cells, with `levels` on each axis.
pub const QW_RENUMBER_BINARY: i32 = 1;
/// Renumbering: by 16 levels on each axis, and 8 more within crowded cells.
pub const QW_RENUMBER_ADAPTIVE: i32 = 2;

/// H = -sum of d2/dx2 / (2 * mass) + potential, with a positive trial function psi. Give either
/// `potential`, `log_trial`, `gradient` and `curvature`, or `drift` and `local_energy`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_ground_state {
    /// Set by `qw_ground_state_init`.
    pub size: usize,
    /// The coordinates, up to 1,000; 1 by default.
    pub dimension: usize,
    /// V.
    pub potential: qw_term,
    /// ln psi. The derivatives are checked against it.
    pub log_trial: qw_term,
    /// Its first derivative along each coordinate.
    pub gradient: qw_term,
    /// Its second derivative along each coordinate.
    pub curvature: qw_term,
    /// For each coordinate, the gradient over the mass.
    pub drift: qw_term,
    /// H psi / psi.
    pub local_energy: qw_term,
    /// Null for ones, or the mass of each coordinate.
    pub masses: *const f64,
    /// Null for the origin, or a place near which the first walkers start.
    pub centre: *const f64,
    /// A `QW_WALKERS_` constant.
    pub scheme: i32,
    /// A `QW_SYMMETRY_` constant. The symmetry is checked.
    pub symmetry: i32,
    /// The coordinates that a custom symmetry leaves.
    pub reduced_dimension: usize,
    /// Writes those, from all the coordinates.
    pub reduce: qw_term,
    /// Writes all the coordinates of some state that has them.
    pub rebuild: qw_term,
    /// The time before averaging begins, or 0 to double it until the energy has stopped drifting.
    pub warm_up: f64,
    /// The equal intervals of the run over each of which the trace has the mean energy, or 0.
    pub frames: usize,
    /// 0, or for Moskowitz's method of continuation the number of pseudo-random walkers.
    pub walkers: usize,
    /// Their steps before the first sample and between samples, and the steps of the continuation.
    pub continuation: [u64; 3],
    /// Its `QW_RENUMBER_` constant.
    pub renumbering: i32,
    /// The levels of binary renumbering, a power of two; 64 by default.
    pub levels: u32,
}
growable!(qw_ground_state as "ground_state" { dimension: 1, levels: 64 });

/// Fills in the defaults. `size` is `sizeof *ground_state`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_ground_state_init(
    size: usize,
    ground_state: *mut qw_ground_state,
) -> qw_status {
    guard(|| qw_ground_state::defaults().write(size, ground_state))
}

unsafe fn with_ground_state(
    ground_state: *const qw_ground_state,
    settings: Settings,
    body: &mut dyn FnMut(&GroundState<'_>) -> Result,
) -> Result {
    let given @ qw_ground_state { dimension, frames, .. } = qw_ground_state::read(ground_state)?;
    let callbacks = Callback::each([
        (&given.potential, "potential"),
        (&given.log_trial, "log_trial"),
        (&given.gradient, "gradient"),
        (&given.curvature, "curvature"),
        (&given.drift, "drift"),
        (&given.local_energy, "local_energy"),
        (&given.reduce, "reduce"),
        (&given.rebuild, "rebuild"),
    ]);
    let (is_local, is_custom) =
        (given.drift.function.is_some(), given.symmetry == QW_SYMMETRY_CUSTOM);
    for (k, callback) in callbacks.iter().enumerate() {
        callback.require_if([!is_local, !is_local, is_local, is_custom][k / 2])?;
    }
    let [potential, log_trial, gradient, curvature, drift, energy, reduce, rebuild] = &callbacks;
    let guide = if is_local {
        Guide::Local { drift, energy }
    } else {
        Guide::Trial { potential, log_trial, gradient, curvature }
    };
    let symmetries = [
        (QW_SYMMETRY_NONE, Symmetry::None),
        (QW_SYMMETRY_ROTATION, Symmetry::Rotation),
        (
            QW_SYMMETRY_CUSTOM,
            Symmetry::Custom { dimension: given.reduced_dimension, reduce, rebuild },
        ),
    ];
    let numbers = |name, at: *const f64| input(name, at, if at.is_null() { 0 } else { dimension });
    let (masses, centre) = (numbers("masses", given.masses)?, numbers("centre", given.centre)?);
    let symmetry = choice("symmetry", given.symmetry, &symmetries)?;
    let system = System { dimension, guide, masses, centre, symmetry };
    let schemes = [
        (QW_WALKERS_HELFAND_GREENSIDE, Scheme::HelfandGreenside),
        (QW_WALKERS_EULER, Scheme::Euler),
    ];
    let renumberings = [
        (QW_RENUMBER_RANDOM, Renumbering::Random),
        (QW_RENUMBER_BINARY, Renumbering::Binary(given.levels)),
        (QW_RENUMBER_ADAPTIVE, Renumbering::Adaptive),
    ];
    let renumbering = choice("renumbering", given.renumbering, &renumberings)?;
    let is_continued = (given.walkers, given.continuation) != (0, [0; 3]);
    let continuation =
        is_continued.then_some(Continuation::new(given.walkers, given.continuation, renumbering));
    let (scheme, warm_up) = (
        choice("scheme", given.scheme, &schemes)?,
        (given.warm_up != 0.0).then_some(given.warm_up),
    );
    with_settings(settings, &mut |sampling, options, step| {
        body(&GroundState {
            system,
            scheme,
            step,
            warm_up,
            continuation,
            frames,
            options,
            sampling,
        })
    })
}

/// The workspace that `qw_ground_state_solve` needs on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_ground_state_workspace(
    ground_state: *const qw_ground_state,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_ground_state(ground_state, (sampling, options), &mut |solver| {
            put_workspace_size(run, &|workers| solver.workspace_len(workers), size)
        })
    })
}

/// Estimates the lowest eigenvalue, and its trace of `frames` estimates. `options`, `run` and
/// `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_ground_state_solve(
    ground_state: *const qw_ground_state,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    energy: *mut qw_estimate,
    trace: *mut qw_estimate,
    report: *mut qw_ensemble_report,
) -> qw_status {
    Call::guard(run, &|call| {
        with_ground_state(ground_state, (sampling, options), &mut |solver| {
            checked("energy", energy, 1)?;
            let (trace, read) = (trace.cast(), [solver.system.masses, solver.system.centre]);
            let trace = call.output("trace", trace, solver.frames, &read)?;
            qw_ensemble_report::fill(report, |report| {
                let mut found = (Estimate::default(), Report::default());
                call.solve(
                    &|workers| solver.workspace_len(workers),
                    &read,
                    &mut |workspace, executor| {
                        found = solver.solve_in(workspace, executor, trace)?;
                        Ok(found.1.warnings)
                    },
                )?;
                let Report { effort, warm_up, span, effective_walkers, capped, .. } = found.1;
                *report = qw_ensemble_report {
                    warm_up,
                    span,
                    effective_walkers,
                    capped,
                    ..effort.into()
                };
                (report.is_collapsed, report.is_converged) =
                    (found.1.is_collapsed.into(), found.1.is_converged.into());
                put("energy", energy.cast(), found.0)
            })
        })
    })
}
