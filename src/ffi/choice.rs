//! A PDE at points, by whichever solver suits it.

use core::ffi::c_char;

use super::arguments::{Growable, growable};
use super::guided::read_points;
use super::model::{Callback, qw_pde, qw_term, with_pde};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size};
use super::sampling::{qw_estimate, qw_sampling, read_sampling};
use super::status::{guard, qw_status};
use crate::error::Result;
use crate::solvers::choice::{Method, Solver};
use crate::solvers::guided::Guided;

/// Solver: branching trees.
pub const QW_SOLVER_TREES: i32 = 1;
/// Solver: a coarse solve that paths audit.
pub const QW_SOLVER_GUIDED: i32 = 2;
/// Solver: nested Picard levels.
pub const QW_SOLVER_NESTED: i32 = 3;
/// Solver: whole paths, for a linear equation with a matrix of noise.
pub const QW_SOLVER_PATHS: i32 = 4;

const METHODS: [(i32, Method); 4] = [
    (QW_SOLVER_TREES, Method::Trees),
    (QW_SOLVER_GUIDED, Method::Guided),
    (QW_SOLVER_NESTED, Method::Nested),
    (QW_SOLVER_PATHS, Method::Paths),
];

/// The options of `qw_pde_solve`. A null pointer stands for the defaults.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_pde_options {
    /// Set by `qw_pde_options_init`.
    pub size: usize,
    /// As in `qw_guided_options`, for when a guide is taken.
    pub guide_len: usize,
    /// As in `qw_nested_options`, for when nested levels are taken.
    pub initial_gradient: qw_term,
}
growable!(qw_pde_options as "pde_options" { guide_len: Guided::DEFAULT_GUIDE_LEN });

/// Fills in the defaults. `size` is `sizeof *options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pde_options_init(
    size: usize,
    options: *mut qw_pde_options,
) -> qw_status {
    guard(|| qw_pde_options::defaults().write(size, options))
}

/// The solver that `qw_pde_solve` took.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_choice {
    /// Set by `qw_choice_init`.
    pub size: usize,
    /// A `QW_SOLVER_` constant.
    pub method: i32,
    /// Why it was taken, as a clause that ends in a zero.
    pub reason: [c_char; 92],
}
growable!(qw_choice as "choice" {});

/// Makes a choice ready to be filled. `size` is `sizeof *choice`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_choice_init(size: usize, choice: *mut qw_choice) -> qw_status {
    guard(|| qw_choice::defaults().write(size, choice))
}

unsafe fn with_solver(
    (pde, sampling, options): (*const qw_pde, *const qw_sampling, *const qw_pde_options),
    body: &mut dyn FnMut(&Solver<'_>) -> Result,
) -> Result {
    let (given, sampling) = (qw_pde_options::read_or_default(options)?, read_sampling(sampling)?);
    let [gradient] = Callback::each([(&given.initial_gradient, "initial_gradient")]);
    with_pde(pde, &mut |pde| {
        let mut solver = Solver { guide_len: given.guide_len, ..Solver::new(pde, sampling) };
        solver.nested_options.initial_gradient =
            given.initial_gradient.function.map(|_| &gradient as _);
        body(&solver)
    })
}

/// The workspace that `qw_pde_solve` needs for `n` points on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pde_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_pde_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_solver((pde, sampling, options), &mut |solver| {
            put_workspace_size(run, &|workers| solver.workspace_len(n, workers), size)
        })
    })
}

/// Estimates u at `n` points by the solver that suits the equation. Point i is at time `t[i]`, and its
/// coordinates start at `x[i * dimension]`. `options`, `run` and `choice` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pde_solve(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_pde_options,
    run: *const qw_run,
    n: usize,
    x: *const f64,
    t: *const f64,
    estimates: *mut qw_estimate,
    choice: *mut qw_choice,
) -> qw_status {
    let solve = |call: &Call, solver: &Solver<'_>, choice: &mut qw_choice| {
        let [x, t] = read_points(solver.pde.dimension, n, x, t)?;
        let out = call.output("estimates", estimates.cast(), n, &[x, t])?;
        call.solve(
            &|workers| solver.workspace_len(n, workers),
            &[x, t],
            &mut |workspace, executor| {
                let made = solver.solve_in(x, t, workspace, executor, out)?;
                choice.method = METHODS
                    .iter()
                    .find(|method| method.1 == made.method)
                    .map_or(0, |method| method.0);
                let [reason @ .., _] = &mut choice.reason;
                reason
                    .iter_mut()
                    .zip(made.reason.bytes())
                    .for_each(|(slot, byte)| *slot = byte as c_char);
                Ok(made.warnings)
            },
        )
    };
    Call::guard(run, &|call| {
        qw_choice::fill(choice, |choice| {
            with_solver((pde, sampling, options), &mut |solver| solve(call, solver, choice))
        })
    })
}
