//! Markov chains, and what the paths of SDEs share with them.

use super::arguments::{Growable, checked, growable, put, require_apart};
use super::ensemble::{
    QW_METHOD_ARRAY_RQMC, QW_METHOD_WHOLE_PATHS, Settings, qw_ensemble_options, qw_ensemble_report,
    with_settings,
};
use super::model::{Callback, qw_term};
use super::run::{Call, Measure, put_workspace_size, qw_run, qw_workspace_size, with_workspace};
use super::sampling::{for_steps, qw_estimate, qw_sampling};
use super::status::{guard, qw_status};
use crate::engine::ensemble::{Method, Population, Step};
use crate::engine::estimate::{Estimate, Warnings};
use crate::engine::job::{Executor, WorkspaceLen};
use crate::error::{Error, Result, require_that};
use crate::solvers::chain::{Chain, Observables, Report};

/// A Markov chain, and the means that are wanted of it. Its time is the number of steps taken.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_chain {
    /// Set by `qw_chain_init`.
    pub size: usize,
    /// The coordinates of a state, up to 1,000; 1 by default.
    pub dimension: usize,
    /// The standard normals that drive a step; none by default.
    pub normals: usize,
    /// The uniforms that do, none of which is 0 or 1; 1 by default.
    pub uniforms: usize,
    /// The most steps that a chain takes.
    pub steps: u64,
    /// The first state. A function's coordinates are `dimension` normals and as many uniforms.
    pub initial: qw_term,
    /// Null, or the first state's `dimension` coordinates, in place of `initial`.
    pub initial_vector: *const f64,
    /// Writes the next states. Its coordinates are the state's, the normals and the uniforms.
    pub transition: qw_term,
    /// If it has a function, a chain stops at the first new state where that is not 0.
    pub stop: qw_term,
    /// Writes `count` rows. Its coordinates are the state's, and then one that is 1 if the chain has
    /// not stopped. For one that has, they and t are those of the moment when it did.
    pub observables: qw_term,
    /// The observables, up to 1,000; 1 by default.
    pub count: usize,
    /// The equal intervals of time that the trace has, or 0 for none. For time 0 and the end of each
    /// interval, it has the `count` means and then the share that stopped in that interval.
    pub frames: usize,
}
growable!(qw_chain as "chain" { dimension: 1, uniforms: 1, count: 1 });

/// Fills in the defaults. `size` is `sizeof *chain`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_chain_init(size: usize, chain: *mut qw_chain) -> qw_status {
    guard(|| qw_chain::defaults().write(size, chain))
}

unsafe fn with_chain(
    chain: *const qw_chain,
    settings: Settings,
    body: &mut dyn FnMut(&Chain<'_>) -> Result,
) -> Result {
    let given = qw_chain::read(chain)?;
    let [initial, transition, stop, observed] = Callback::each([
        (&given.initial, "initial"),
        (&given.transition, "transition"),
        (&given.stop, "stop"),
        (&given.observables, "observables"),
    ]);
    let initial =
        initial.term_or_vector("initial_vector", given.initial_vector, given.dimension)?;
    let observables = Observables::new(&observed, given.count).frames(given.frames);
    let (transition, stop) = (transition.required()?, stop.optional()?);
    with_settings(settings, &mut |sampling, options, step| {
        require_that(step == Step::Auto, "step", "has no use in a chain")?;
        let chain = Chain::new(given.dimension, transition, given.steps, observables, sampling);
        body(&Chain { initial, stop, options, ..chain.draws(given.normals, given.uniforms) })
    })
}

type Solver<'a> = &'a dyn Fn(&mut [f64], &mut dyn Executor, [&mut [Estimate]; 2]) -> Result<Report>;

/// Solves into the caller's means, trace and report.
pub(super) unsafe fn observe(
    call: &Call,
    observables: &Observables<'_>,
    (measure, solve): (Measure<'_>, Solver<'_>),
    (means, trace, report): (*mut qw_estimate, *mut qw_estimate, *mut qw_ensemble_report),
) -> Result {
    let lens = measure(1).map(|_| [observables.count, observables.trace_len()])?;
    require_apart("trace", &checked("means", means, lens[0])?, &checked("trace", trace, lens[1])?)?;
    let means = call.output("means", means.cast(), lens[0], &[])?;
    let trace = call.output("trace", trace.cast(), lens[1], &[])?;
    qw_ensemble_report::fill(report, |report| {
        call.solve(measure, &[], &mut |workspace, executor| {
            let Report { effort, span, alive, undefined, warnings, method, levels } =
                solve(workspace, executor, [means, trace])?;
            let method = if method == Method::WholePaths {
                QW_METHOD_WHOLE_PATHS
            } else {
                QW_METHOD_ARRAY_RQMC
            };
            *report =
                qw_ensemble_report { span, alive, undefined, method, levels, ..effort.into() };
            Ok(warnings)
        })
    })
}

/// Takes one step on the caller's states, of which `len` values need `words` of workspace.
pub(super) unsafe fn step_once(
    run: *const qw_run,
    [words, len]: [usize; 2],
    (states, live): (*mut f64, *mut usize),
    step: impl Fn(&mut [f64], &mut [f64]) -> Result<usize>,
) -> Result {
    checked("live", live, 1)?;
    let states = Call::on(run).output("states", states, len, &[])?;
    with_workspace(run, WorkspaceLen::exactly(words), &[], &mut |workspace| {
        put("live", live, step(states, workspace)?)
    })
}

/// The workspace that `qw_chain_solve` needs on the executor of `run`. That of `n` samples is also
/// enough for `qw_chain_step` on `n` states.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_chain_workspace(
    chain: *const qw_chain,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_chain(chain, (sampling, options), &mut |chain| {
            put_workspace_size(run, &|workers| chain.workspace_len(workers), size)
        })
    })
}

/// Estimates the `count` means at the chain's end, and with frames their trace of
/// `(frames + 1) * (count + 1)` estimates. `options`, `run` and `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_chain_solve(
    chain: *const qw_chain,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    means: *mut qw_estimate,
    trace: *mut qw_estimate,
    report: *mut qw_ensemble_report,
) -> qw_status {
    Call::guard(run, &|call| {
        qw_chain::read(chain)
            .and_then(|own| Callback::new(&own.observables, "observables").require_if(true))?;
        with_chain(chain, (sampling, options), &mut |chain| {
            let measure = |workers| chain.workspace_len(workers);
            let solver: Solver<'_> =
                &|workspace, executor, out| chain.solve_in(workspace, executor, out);
            observe(call, &chain.observables, (&measure, solver), (means, trace, report))
        })
    })
}

/// Takes step number `index` on `n` states of the host's own, which lie coordinate by coordinate.
/// They come back in another order, with the `live` ones that have not stopped first. Each seed
/// gives an independent replicate. It needs no observables, and of `run` only the workspace.
/// `qw_chain_advance` keeps them in their places.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_chain_step(
    chain: *const qw_chain,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    index: u64,
    n: usize,
    states: *mut f64,
    live: *mut usize,
) -> qw_status {
    guard(|| {
        with_chain(chain, (&for_steps(sampling)?, options), &mut |chain| {
            let lens = [chain.step_workspace_len(n)?, n.saturating_mul(chain.dimension)];
            step_once(run, lens, (states, live), |states, workspace| {
                chain.step(index, states, workspace)
            })
        })
    })
}

/// The caller's states, flags and times, and where it wants the number that are live.
pub(super) type Arrays = (*mut f64, *mut u8, *mut f64, *mut usize);
pub(super) type Advance<'a> =
    &'a dyn Fn(Population<'_>, &mut [f64], &mut dyn Executor) -> Result<usize>;

/// Advances the caller's `n` particles, each of which has `rows` numbers.
pub(super) unsafe fn advance_once(
    call: &Call,
    [n, rows]: [usize; 2],
    (states, has_left, exit_times, live): Arrays,
    (measure, advance): (Measure<'_>, Advance<'_>),
) -> Result {
    measure(1)?;
    checked("live", live, usize::from(!live.is_null()))?;
    let states = call.output("states", states, n * rows, &[])?;
    let exit_times =
        call.output("exit_times", exit_times, if exit_times.is_null() { 0 } else { n }, &[states])?;
    let has_left = call.output(
        "has_left",
        has_left,
        if has_left.is_null() { 0 } else { n },
        &[states, exit_times],
    )?;
    let has_left = bytemuck::checked::try_cast_slice_mut(has_left)
        .map_err(|_| Error::invalid("has_left", "must hold only 0 and 1"))?;
    call.require_no_checkpoint()?;
    call.solve(measure, &[], &mut |workspace, executor| {
        let count =
            advance(Population::new(states).exits(has_left, exit_times), workspace, executor)?;
        live.as_mut().into_iter().for_each(|live| *live = count);
        Ok(Warnings::default())
    })
}

/// The workspace that `qw_chain_advance` needs for `n` particles on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_chain_advance_workspace(
    chain: *const qw_chain,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_chain(chain, (&for_steps(sampling)?, options), &mut |chain| {
            put_workspace_size(
                run,
                &|workers| chain.advance_workspace_len(n, workers).map(WorkspaceLen::exactly),
                size,
            )
        })
    })
}

/// Takes step number `index` of `n` particles of the host's own, each of which keeps its place: coordinate k of
/// particle i is `states[k * n + i]`. Each seed gives an independent replicate. It needs no observables, and
/// neither a tolerance nor samples. Under MPI, every rank holds all the particles.
///
/// A particle whose `has_left` is 1 does not move. When one stops, that is set, and its time is written to
/// `exit_times`; `live` gets the number that have not. These three may be null, but for `has_left` if a
/// particle can stop. A call that fails changes none of the arrays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_chain_advance(
    chain: *const qw_chain,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    index: u64,
    n: usize,
    states: *mut f64,
    has_left: *mut u8,
    exit_times: *mut f64,
    live: *mut usize,
) -> qw_status {
    Call::guard(run, &|call| {
        with_chain(chain, (&for_steps(sampling)?, options), &mut |chain| {
            let measure =
                |workers| chain.advance_workspace_len(n, workers).map(WorkspaceLen::exactly);
            let advance: Advance<'_> = &|population, workspace, executor| {
                chain.advance(index, population, workspace, executor)
            };
            advance_once(
                call,
                [n, chain.dimension],
                (states, has_left, exit_times, live),
                (&measure, advance),
            )
        })
    })
}
