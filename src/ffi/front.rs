//! Walks for fronts and shocks.

use super::arguments::{Growable, choice, growable, input};
use super::ensemble::{Settings, qw_ensemble_options, qw_ensemble_report, with_settings};
use super::model::{Callback, qw_term};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size, with_workspace};
use super::sampling::{qw_estimate, qw_sampling};
use super::status::{guard, qw_status};
use crate::error::{Result, require_count};
use crate::solvers::front::{Equation, Front, Query, Reading, Scheme};

/// Scheme of walks: Strang's splitting with Heun's step, of order 2.
pub const QW_FRONT_STRANG: i32 = 0;
/// Scheme of walks: Euler's step, and then diffusion.
pub const QW_FRONT_EULER: i32 = 1;
/// Scheme of walks: Heun's step, and then diffusion.
pub const QW_FRONT_HEUN: i32 = 2;

/// A query reads u at the place `at`.
pub const QW_READ_VALUE: i32 = 0;
/// A query reads the rightmost place at which u crosses the level `at`.
pub const QW_READ_POSITION: i32 = 1;
/// A query reads the front's speed: the growth of the area under u, over the difference of its ends.
pub const QW_READ_SPEED: i32 = 2;

/// u_t + convection * u * u_x = diffusion * u_xx + drift * u_x + reaction(u) on the whole line, with
/// a convection or a reaction.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_front {
    /// Set by `qw_front_init`.
    pub size: usize,
    /// It must not be negative.
    pub diffusion: f64,
    /// A constant.
    pub drift: f64,
    /// 1 in Burgers' equation.
    pub convection: f64,
    /// If it has a function, that one's coordinate is u.
    pub reaction: qw_term,
    /// u at time 0. It may jump, and must settle to a constant at each end.
    pub initial: qw_term,
    /// Where to look at `initial` most closely; from -1 to 1 by default.
    pub span: [f64; 2],
    /// A `QW_FRONT_` constant.
    pub scheme: i32,
    /// 1 to draw a reaction's particles afresh at each step, 0 not to, or -1 (the default) to do so
    /// in the randomised forms.
    pub resample: i32,
    /// Null, or up to 256 times at which the model jumps. Only very short pulses need them.
    pub breaks: *const f64,
    /// Their number.
    pub break_count: usize,
}
growable!(qw_front as "front" grew at breaks { span: [-1.0, 1.0], resample: -1 });

/// One number that is wanted of the solution.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_query {
    /// A `QW_READ_` constant.
    pub reading: i32,
    /// The place or the level.
    pub at: f64,
    /// The time.
    pub t: f64,
}
const _: () = assert!(size_of::<qw_query>() == size_of::<Query>());

/// Fills in the defaults. `size` is `sizeof *front`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_front_init(size: usize, front: *mut qw_front) -> qw_status {
    guard(|| qw_front::defaults().write(size, front))
}

unsafe fn with_front(
    front: *const qw_front,
    settings: Settings,
    body: &mut dyn FnMut(&Front<'_>) -> Result,
) -> Result {
    let given @ qw_front { diffusion, drift, convection, span, .. } = qw_front::read(front)?;
    let [reaction, initial] =
        Callback::each([(&given.reaction, "reaction"), (&given.initial, "initial")]);
    let (reaction, initial) = (reaction.optional()?, initial.required()?);
    let breaks = input("breaks", given.breaks, given.break_count)?;
    let equation = Equation { diffusion, drift, convection, reaction, initial, span, breaks };
    let schemes = [
        (QW_FRONT_STRANG, Scheme::Strang),
        (QW_FRONT_EULER, Scheme::Euler),
        (QW_FRONT_HEUN, Scheme::Heun),
    ];
    let scheme = choice("scheme", given.scheme, &schemes)?;
    let resample =
        choice("resample", given.resample, &[(-1, None), (0, Some(false)), (1, Some(true))])?;
    with_settings(settings, &mut |sampling, options, step| {
        body(&Front { equation, scheme, step, resample, options, sampling })
    })
}

/// The workspace that `n` queries need on the executor of `run`. That of one serves `qw_front_trace`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_front_workspace(
    front: *const qw_front,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_front(front, (sampling, options), &mut |front| {
            put_workspace_size(run, &|workers| front.workspace_len(n, workers), size)
        })
    })
}

/// Answers `n` queries. `options`, `run` and `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_front_solve(
    front: *const qw_front,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    n: usize,
    queries: *const qw_query,
    estimates: *mut qw_estimate,
    report: *mut qw_ensemble_report,
) -> qw_status {
    Call::guard(run, &|call| {
        require_count("n", n as u64, 1, Front::MAX_QUERIES as u64)?;
        let readings = [
            (QW_READ_VALUE, Reading::Value),
            (QW_READ_POSITION, Reading::Position),
            (QW_READ_SPEED, Reading::Speed),
        ];
        for query in input("queries", queries, n)? {
            choice("reading", query.reading, &readings)?;
        }
        let (words, queries) = (
            input("queries", queries.cast(), n * size_of::<Query>() / 8)?,
            input("queries", queries.cast(), n)?,
        );
        let out = call.output("estimates", estimates.cast(), n, &[words])?;
        with_front(front, (sampling, options), &mut |front| {
            qw_ensemble_report::fill(report, |report| {
                call.solve(
                    &|workers| front.workspace_len(n, workers),
                    &[words],
                    &mut |workspace, executor| {
                        let made = front.solve_in(queries, workspace, executor, out)?;
                        *report = qw_ensemble_report {
                            resolving_step: made.resolving_step,
                            ..made.effort.into()
                        };
                        Ok(made.warnings)
                    },
                )
            })
        })
    })
}

/// Walks one ensemble of `samples` particles, with a given step. For each of `n` rising `times` in
/// turn it writes the places of the jumps to `x`, and to `u` the level left of each and right of the
/// last. Each seed gives an independent replicate. Of `run` it uses only the workspace.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_front_trace(
    front: *const qw_front,
    sampling: *const qw_sampling,
    options: *const qw_ensemble_options,
    run: *const qw_run,
    n: usize,
    times: *const f64,
    x: *mut f64,
    u: *mut f64,
) -> qw_status {
    guard(|| {
        with_front(front, (sampling, options), &mut |front| {
            let (len, times) = (front.workspace_len(1, 1)?, input("times", times, n)?);
            let (call, jumps) = (Call::on(run), front.trace_particles()?);
            let x = call.output("x", x, n.saturating_mul(jumps), &[times])?;
            let u = call.output("u", u, n.saturating_mul(jumps + 1), &[times, x])?;
            let mut rows = x.chunks_exact_mut(jumps).zip(u.chunks_exact_mut(jumps + 1));
            with_workspace(run, len, &[times], &mut |workspace| {
                front.trace(times, workspace, &mut |profile| {
                    if let Some((x, u)) = rows.next() {
                        x.copy_from_slice(profile.x);
                        u.copy_from_slice(profile.u);
                    }
                    Ok(())
                })
            })
        })
    })
}
