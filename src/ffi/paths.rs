//! The paths of systems of SDEs.

use super::arguments::{Growable, choice, flag, growable, input};
use super::chain::{Advance, advance_once, observe, step_once};
use super::ensemble::{
    QW_METHOD_ARRAY_RQMC, QW_METHOD_AUTO, QW_METHOD_WHOLE_PATHS, Settings, qw_ensemble_options,
    qw_ensemble_report, with_settings,
};
use super::model::{Callback, qw_term};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size};
use super::sampling::{for_steps, qw_estimate, qw_sampling};
use super::status::{guard, qw_status};
use crate::engine::job::WorkspaceLen;
use crate::error::{Result, require_that};
use crate::solvers::chain::Observables;
use crate::solvers::paths::{Method, Paths, Scheme, System};

/// Scheme of paths: weak order 2 without derivatives.
pub const QW_PATHS_SECOND_ORDER: i32 = 0;
/// Scheme of paths: Euler's.
pub const QW_PATHS_EULER: i32 = 1;
/// Scheme of paths: Euler's with +1 or -1 in place of each normal.
pub const QW_PATHS_RANDOM_WALK: i32 = 2;
/// Scheme of paths: Taylor's of weak order 2, in one dimension. `scheme_term` writes the first and
/// second derivatives of the drift, and then those of the noise.
pub const QW_PATHS_TAYLOR: i32 = 3;
/// Scheme of paths: steps of exponential duration, for exits in one dimension without a time.
pub const QW_PATHS_EXPONENTIAL: i32 = 4;
/// Scheme of paths: `scheme_term` writes the next states. Its coordinates are the state's, a normal
/// for each Brownian motion, and the step's length.
pub const QW_PATHS_EXACT: i32 = 5;

/// dX = drift dt + noise dW in Ito's sense, and the means that are wanted of its paths.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_paths {
    /// Set by `qw_paths_init`.
    pub size: usize,
    /// The coordinates, up to 1,000; 1 by default.
    pub dimension: usize,
    /// The independent Brownian motions; 1 by default.
    pub noises: usize,
    /// It has a row for each coordinate.
    pub drift: qw_term,
    /// Row `k * noises + r` is the response of coordinate k to motion r.
    pub noise: qw_term,
    /// X at time 0. A function's coordinates are `dimension` normals and as many uniforms.
    pub initial: qw_term,
    /// Null, or constant rows in place of `drift`.
    pub drift_vector: *const f64,
    /// Null, or constant rows in place of `noise`.
    pub noise_vector: *const f64,
    /// Null, or constant rows in place of `initial`.
    pub initial_vector: *const f64,
    /// Null, or both ends of each coordinate's interval in turn. A path ends when it leaves.
    pub inside: *const f64,
    /// When the paths end, or 0 to go on until all have left.
    pub time: f64,
    /// Without a time, a path that is still inside by this one is an error; 0 for 2^20 steps.
    pub max_time: f64,
    /// A `QW_PATHS_` constant.
    pub scheme: i32,
    /// 1 (the default) if a Brownian bridge tests for exits within a step, or 0.
    pub bridge: i32,
    /// What Taylor's scheme or the exact one needs.
    pub scheme_term: qw_term,
    /// As in `qw_chain`. A path that has left lies on its wall.
    pub observables: qw_term,
    /// As in `qw_chain`.
    pub count: usize,
    /// As in `qw_chain`.
    pub frames: usize,
    /// Null, or up to 256 times at which the model jumps. Only very short pulses need them.
    pub breaks: *const f64,
    /// Their number.
    pub break_count: usize,
    /// If it has a function: that is positive inside, and falls continuously to 0 on a wall at which paths end.
    pub region: qw_term,
    /// Null, or both ends of each coordinate's reflecting interval in turn.
    pub reflect: *const f64,
    /// Null, or increasing times from 0 at which the state becomes `date_set` of it.
    pub dates: *const f64,
    /// Their number, up to a million.
    pub date_count: usize,
    /// Writes every coordinate of the new state. Its t is exactly one of the dates.
    pub date_set: qw_term,
    /// The Poisson processes at whose times the state jumps, up to 1,000; none by default.
    pub jump_kinds: usize,
    /// A row for each: its mean number of jumps in a unit of time.
    pub jump_rate: qw_term,
    /// Writes every coordinate of the new state. Its own are the old state's, a fresh normal, a fresh
    /// uniform, and the kind, which counts from 0 and is the same throughout a batch.
    pub jump_set: qw_term,
    /// Null, or the coordinates, counted from 0, whose least value over the continuous path is kept.
    /// Observables, keys and a host's states have these straight after the coordinates of X.
    pub lowest: *const usize,
    /// Their number.
    pub lowest_count: usize,
    /// Null, or those whose greatest value is kept, which come after the least values.
    pub highest: *const usize,
    /// Their number.
    pub highest_count: usize,
    /// A `QW_METHOD_` constant.
    pub method: i64,
}
growable!(qw_paths as "paths" grew at breaks { dimension: 1, noises: 1, bridge: 1, count: 1 });

/// Fills in the defaults. `size` is `sizeof *paths`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_paths_init(size: usize, paths: *mut qw_paths) -> qw_status {
    guard(|| qw_paths::defaults().write(size, paths))
}

unsafe fn with_paths(
    paths: *const qw_paths,
    settings: Settings,
    body: &mut dyn FnMut(&Paths<'_>) -> Result,
) -> Result {
    let given = qw_paths::read(paths)?;
    let [drift, noise, initial, own, observed] = Callback::each([
        (&given.drift, "drift"),
        (&given.noise, "noise"),
        (&given.initial, "initial"),
        (&given.scheme_term, "scheme_term"),
        (&given.observables, "observables"),
    ]);
    let (dimension, mut system) =
        (given.dimension, System::new(0.0, 0.0).shape(given.dimension, given.noises));
    system.validate_shape()?;
    system.drift = drift.term_or_vector("drift_vector", given.drift_vector, dimension)?;
    system.noise =
        noise.term_or_vector("noise_vector", given.noise_vector, dimension * given.noises)?;
    system.initial = initial.term_or_vector("initial_vector", given.initial_vector, dimension)?;
    system.breaks = input("breaks", given.breaks, given.break_count)?;
    if !given.inside.is_null() {
        system.inside = input("inside", given.inside.cast(), dimension)?;
    }
    if !given.reflect.is_null() {
        system.reflect = input("reflect", given.reflect.cast(), dimension)?;
    }
    system.lowest = input("lowest", given.lowest, given.lowest_count)?;
    system.highest = input("highest", given.highest, given.highest_count)?;
    let [region, date_set, rate, jump_set] = Callback::each([
        (&given.region, "region"),
        (&given.date_set, "date_set"),
        (&given.jump_rate, "jump_rate"),
        (&given.jump_set, "jump_set"),
    ]);
    system.region = region.optional()?.map(|_| region.term()).transpose()?;
    date_set.require_if(given.date_count > 0)?;
    if given.date_count > 0 {
        system = system.dates(input("dates", given.dates, given.date_count)?, &date_set);
    }
    jump_set.require_if(given.jump_kinds > 0)?;
    if given.jump_kinds > 0 {
        system = system.jumps(given.jump_kinds, rate.term()?, &jump_set);
    } else {
        require_that(rate.term()?.is_zero(), "jump_rate", "is given, but jump_kinds is 0")?;
    }
    let methods = [
        (QW_METHOD_AUTO, Method::Auto),
        (QW_METHOD_ARRAY_RQMC, Method::ArrayRqmc),
        (QW_METHOD_WHOLE_PATHS, Method::WholePaths),
    ];
    let method = choice("method", given.method.try_into().unwrap_or(i32::MAX), &methods)?;
    let schemes = [
        (QW_PATHS_SECOND_ORDER, Scheme::SecondOrder),
        (QW_PATHS_EULER, Scheme::Euler),
        (QW_PATHS_RANDOM_WALK, Scheme::RandomWalk),
        (QW_PATHS_TAYLOR, Scheme::Taylor(&own)),
        (QW_PATHS_EXPONENTIAL, Scheme::Exponential),
        (QW_PATHS_EXACT, Scheme::Exact(&own)),
    ];
    let (scheme, bridge) =
        (choice("scheme", given.scheme, &schemes)?, flag("bridge", given.bridge.into())?);
    own.require_if(matches!(given.scheme, QW_PATHS_TAYLOR | QW_PATHS_EXACT))?;
    let [time, max_time] = [given.time, given.max_time].map(|time| (time != 0.0).then_some(time));
    let observables = Observables::new(&observed, given.count).frames(given.frames);
    with_settings(settings, &mut |sampling, options, step| {
        let paths = Paths::new(system, time, observables, sampling).stepping(scheme, step);
        body(&Paths { max_time, bridge, method, options, ..paths })
    })
}

/// The workspace that `qw_paths_solve` needs on the executor of `run`. That of `n` samples is also
/// enough for `qw_paths_step` on `n` states.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_paths_workspace(
    paths: *const qw_paths,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_paths(paths, (sampling, options), &mut |paths| {
            put_workspace_size(run, &|workers| paths.workspace_len(workers), size)
        })
    })
}

/// Estimates the means at the moment when each path ends, and their trace, as `qw_chain_solve` does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_paths_solve(
    paths: *const qw_paths,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    means: *mut qw_estimate,
    trace: *mut qw_estimate,
    report: *mut qw_ensemble_report,
) -> qw_status {
    Call::guard(run, &|call| {
        qw_paths::read(paths)
            .and_then(|own| Callback::new(&own.observables, "observables").require_if(true))?;
        with_paths(paths, (sampling, options), &mut |paths| {
            observe(
                call,
                &paths.observables,
                (&|workers| paths.workspace_len(workers), &|workspace, executor, out| {
                    paths.solve_in(workspace, executor, out)
                }),
                (means, trace, report),
            )
        })
    })
}

/// Takes step number `index`, from `t` to `t + h`, as `qw_chain_step` does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_paths_step(
    paths: *const qw_paths,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    index: u64,
    t: f64,
    h: f64,
    n: usize,
    states: *mut f64,
    live: *mut usize,
) -> qw_status {
    guard(|| {
        with_paths(paths, (&for_steps(sampling)?, options), &mut |paths| {
            let lens = [paths.step_workspace_len(n)?, n.saturating_mul(paths.system.rows())];
            step_once(run, lens, (states, live), |states, workspace| {
                paths.step(index, [t, h], states, workspace)
            })
        })
    })
}

/// The workspace that `qw_paths_advance` needs for `n` particles on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_paths_advance_workspace(
    paths: *const qw_paths,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_paths(paths, (&for_steps(sampling)?, options), &mut |paths| {
            put_workspace_size(
                run,
                &|workers| paths.advance_workspace_len(n, workers).map(WorkspaceLen::exactly),
                size,
            )
        })
    })
}

/// Takes step number `index`, from `t` to `t + h`, as `qw_chain_advance` does. A particle that leaves stays on
/// its wall, and dates within the step act at its end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_paths_advance(
    paths: *const qw_paths,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    index: u64,
    t: f64,
    h: f64,
    n: usize,
    states: *mut f64,
    has_left: *mut u8,
    exit_times: *mut f64,
    live: *mut usize,
) -> qw_status {
    Call::guard(run, &|call| {
        with_paths(paths, (&for_steps(sampling)?, options), &mut |paths| {
            let measure =
                |workers| paths.advance_workspace_len(n, workers).map(WorkspaceLen::exactly);
            let advance: Advance<'_> = &|population, workspace, executor| {
                paths.advance(index, [t, h], population, workspace, executor)
            };
            advance_once(
                call,
                [n, paths.system.rows()],
                (states, has_left, exit_times, live),
                (&measure, advance),
            )
        })
    })
}
