//! Probabilistic domain decomposition.

use core::ffi::{c_int, c_void};

use super::arguments::{Growable, checked, flag, growable, input, put};
use super::model::{qw_pde, require_success};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size};
use super::sampling::{qw_estimate, qw_sampling};
use super::status::{guard, qw_status};
use super::trees::{qw_pde_report, qw_tree_options, read_points, with_trees};
use crate::error::{Result, require_count};
use crate::solvers::pdd::{Boundary, Grid, Pdd, PddOptions, Strip, Subdomains};
use crate::solvers::tree::Trees;

/// One strip's field at one time.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_strip {
    /// The strip's number, from 0 at the left.
    pub index: usize,
    /// The number of values in `u`.
    pub nodes: usize,
    /// u at evenly spaced nodes, both ends included. It lasts only for the call.
    pub u: *const f64,
    /// Where the strip starts and ends.
    pub ends: [f64; 2],
    /// The time.
    pub t: f64,
    /// The largest standard error in the strip, at the last time and at its points.
    pub std_error: f64,
    /// The largest bias, likewise.
    pub bias: f64,
}

/// Takes a strip's field and returns 0; any other code stops the run. Without `gather`, several
/// threads may call it at once.
pub type qw_field =
    Option<unsafe extern "C" fn(context: *mut c_void, strip: *const qw_strip) -> c_int>;

/// The options that are particular to PDD. A null pointer stands for the defaults.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_pdd_options {
    /// Set by `qw_pdd_options_init`.
    pub size: usize,
    /// The number of strips, up to 2^20; 8 by default.
    pub subdomains: usize,
    /// Their `subdomains + 1` increasing edges, or null for equal widths.
    pub edges: *const f64,
    /// Cells across each strip, or 0 (the default) for a grid that fits the tolerance.
    pub cells: usize,
    /// Time steps, to go with `cells`.
    pub steps: usize,
    /// The most cells that the solver gives a strip; 16,384 by default.
    pub max_cells: usize,
    /// The number of evenly spaced times, ending with the last, at which `field` is called.
    pub frames: usize,
    /// Takes the field, or null.
    pub field: qw_field,
    /// Passed to it.
    pub field_context: *mut c_void,
    /// 1 to have the field handed over strip by strip from the left, by one thread, and under MPI
    /// on rank 0. With 0, the default, it goes out wherever and whenever each strip is solved.
    pub gather: i64,
}
growable!(qw_pdd_options as "pdd_options" {
    subdomains: 8,
    max_cells: PddOptions::default().max_cells,
    frames: PddOptions::default().frames,
});

/// Words in a `qw_boundary`.
pub const QW_BOUNDARY_WORDS: usize = 136;

/// u on one cut as a function of time. It is plain data, which may be copied or sent.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_boundary {
    /// Read it with `qw_boundary_at`.
    pub words: [u64; QW_BOUNDARY_WORDS],
}
const _: () = assert!(size_of::<qw_boundary>() == size_of::<Boundary>());

/// Fills in the defaults. `size` is `sizeof *options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pdd_options_init(
    size: usize,
    options: *mut qw_pdd_options,
) -> qw_status {
    guard(|| qw_pdd_options::defaults().write(size, options))
}

struct FieldCallback(qw_pdd_options);

// SAFETY: the header requires the callback to bear being called from the executor's threads.
unsafe impl Sync for FieldCallback {}

impl FieldCallback {
    fn call(&self, Strip { index, ends, t, u, stderr, bias }: Strip<'_>) -> Result {
        let strip =
            qw_strip { index, nodes: u.len(), u: u.as_ptr(), ends, t, std_error: stderr, bias };
        // SAFETY: the strip outlives the call, and the host vouches for its callback.
        require_success(
            "field",
            self.0
                .field
                .map_or(0, |field| unsafe { field(self.0.field_context, &raw const strip) }),
        )
    }
}

unsafe fn with_pdd(
    trees: &Trees<'_>,
    options: *const qw_pdd_options,
    body: &mut dyn FnMut(&Pdd<'_>) -> Result,
) -> Result {
    let given = qw_pdd_options::read_or_default(options)?;
    let qw_pdd_options { subdomains, edges, cells, steps, max_cells, frames, .. } = given;
    require_count("subdomains", subdomains as u64, 1, Pdd::MAX_SUBDOMAINS as u64)?;
    let subdomains = if edges.is_null() {
        Subdomains::Even(subdomains)
    } else {
        Subdomains::Between(input("edges", edges, subdomains + 1)?)
    };
    let options = PddOptions {
        grid: (cells != 0 || steps != 0).then_some(Grid { cells, steps }),
        max_cells,
        frames,
        gather: flag("gather", given.gather)?,
    };
    let callback = FieldCallback(given);
    let field = |strip: Strip<'_>| callback.call(strip);
    body(&Pdd { trees: *trees, subdomains, options, field: given.field.map(|_| &field as _) })
}

/// The workspace that `qw_pdd_solve` needs for `n` points on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pdd_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    tree_options: *const qw_tree_options,
    options: *const qw_pdd_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_trees((pde, sampling, tree_options), core::ptr::null_mut(), &mut |trees, _| {
            with_pdd(trees, options, &mut |pdd| {
                put_workspace_size(run, &|workers| pdd.workspace_len(n, workers), size)
            })
        })
    })
}

/// Estimates u at the `n` points (`x[i]`, `t[i]`) by PDD, in one dimension, solving up to the
/// latest of their times. Both options, `run` and `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pdd_solve(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    tree_options: *const qw_tree_options,
    options: *const qw_pdd_options,
    run: *const qw_run,
    n: usize,
    x: *const f64,
    t: *const f64,
    estimates: *mut qw_estimate,
    report: *mut qw_pde_report,
) -> qw_status {
    let solve = |call: &Call, pdd: &Pdd<'_>, report: &mut qw_pde_report| {
        let [x, t] = read_points(&pdd.trees, n, x, t)?;
        let out = call.output("estimates", estimates.cast(), n, &[x, t])?;
        call.solve(&|workers| pdd.workspace_len(n, workers), &[x, t], &mut |workspace, executor| {
            let made = pdd.solve_in(x, t, workspace, executor, out)?;
            let (degree, Grid { cells, steps }) = (made.degree as u32, made.grid);
            *report = qw_pde_report {
                degree,
                grid_cells: cells,
                grid_steps: steps,
                ..made.trees.map_or(*report, Into::into)
            };
            Ok(made.warnings)
        })
    };
    Call::guard(run, &|call| {
        with_trees((pde, sampling, tree_options), report, &mut |trees, report| {
            with_pdd(trees, options, &mut |pdd| solve(call, pdd, report))
        })
    })
}

/// The workspace that `qw_boundaries_solve` needs for `n` cuts on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_boundaries_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_tree_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_trees((pde, sampling, options), core::ptr::null_mut(), &mut |trees, _| {
            put_workspace_size(run, &|workers| trees.boundaries_workspace_len(n, workers), size)
        })
    })
}

/// Finds u on each of `n` increasing cuts as a function of time, from 0 to `end`, for a caller
/// with a local solver of its own. `options`, `run` and `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_boundaries_solve(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_tree_options,
    run: *const qw_run,
    n: usize,
    cuts: *const f64,
    end: f64,
    boundaries: *mut qw_boundary,
    report: *mut qw_pde_report,
) -> qw_status {
    Call::guard(run, &|call| {
        with_trees((pde, sampling, options), report, &mut |trees, report| {
            trees.boundaries_workspace_len(n, 1)?;
            let cuts = input("cuts", cuts, n)?;
            let out = call.output("boundaries", boundaries.cast::<Boundary>(), n, &[cuts])?;
            call.solve(
                &|workers| trees.boundaries_workspace_len(n, workers),
                &[cuts],
                &mut |workspace, executor| {
                    let made = trees.boundaries_in(cuts, end, workspace, executor, out)?;
                    let degree = out.iter().map(Boundary::degree).max().unwrap_or(0) as u32;
                    *report = qw_pde_report { degree, ..made.into() };
                    Ok(made.warnings)
                },
            )
        })
    })
}

/// u on a cut at time `t`, with its error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_boundary_at(
    boundary: *const qw_boundary,
    t: f64,
    estimate: *mut qw_estimate,
) -> qw_status {
    guard(|| {
        checked("estimate", estimate, 1)?;
        put(
            "estimate",
            estimate.cast(),
            input("boundary", boundary.cast::<Boundary>(), 1)?[0].at(t)?,
        )
    })
}
