//! The guided solver: at points, for PDD, and for a host with a solver of its own.

use core::ffi::{c_int, c_void};

use super::arguments::{Growable, flag, growable, input, output};
use super::model::{qw_pde, require_success, with_pde};
use super::run::{Call, put_workspace_size, qw_run, qw_workspace_size};
use super::sampling::{qw_estimate, qw_sampling, read_sampling};
use super::status::{guard, qw_status};
use crate::engine::estimate::{Estimate, Warnings};
use crate::error::{Result, require_count};
use crate::solvers::guided::{Coarse, Guide, Guided, GuidedPdd, Patch, Report};
use crate::solvers::pdd::{Grid, Pdd};
use crate::solvers::pde::Pde;

/// The most coordinates of a guide.
pub const QW_GUIDE_AXES: usize = 3;
const _: () = assert!(QW_GUIDE_AXES == Pde::MAX_BOX_DIMENSION);

/// One subdomain's field at one time. Its arrays last only for the call.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_patch {
    /// The subdomain's number along each coordinate, from 0.
    pub index: [usize; QW_GUIDE_AXES],
    /// Its nodes along each coordinate, both ends included; 1 for a coordinate that the equation lacks.
    pub nodes: [usize; QW_GUIDE_AXES],
    /// Their places along the first coordinate.
    pub x1: *const f64,
    /// Along the second.
    pub x2: *const f64,
    /// Along the third.
    pub x3: *const f64,
    /// u at the nodes, with the first coordinate fastest.
    pub u: *const f64,
    /// The time.
    pub t: f64,
    /// The largest standard error of the audit.
    pub std_error: f64,
    /// An estimate of the largest bias in the subdomain at this time.
    pub bias: f64,
}

/// Takes a subdomain's field and returns 0; any other code stops the run. Without `gather`, several
/// threads may call it at once.
pub type qw_patch_field =
    Option<unsafe extern "C" fn(context: *mut c_void, patch: *const qw_patch) -> c_int>;

/// The options of the guided solver, of which all but the first are for PDD. A null pointer stands for
/// the defaults.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_guided_options {
    /// Set by `qw_guided_options_init`.
    pub size: usize,
    /// The doubles of workspace for the guide and its making, from 2^12 to 2^31; 2^25 by default.
    pub guide_len: usize,
    /// The subdomains along each coordinate, up to 2^20 in all; 1 by default.
    pub subdomains: [usize; QW_GUIDE_AXES],
    /// Even cells along each coordinate of a subdomain, or 0 (the default) for graded grids that fit the
    /// tolerance.
    pub cells: usize,
    /// Time steps, to go with `cells`.
    pub steps: usize,
    /// The most nodes that the solver gives a subdomain; 2^20 by default.
    pub max_nodes: usize,
    /// The number of evenly spaced times, ending with the last, at which `field` is called.
    pub frames: usize,
    /// Takes the field, or null.
    pub field: qw_patch_field,
    /// Passed to it.
    pub field_context: *mut c_void,
    /// 1 to have the field handed over in the order of the subdomains, by one thread, and under MPI on
    /// rank 0. With 0, the default, it goes out wherever and whenever each subdomain is solved.
    pub gather: i64,
}
growable!(qw_guided_options as "guided_options" {
    guide_len: Guided::DEFAULT_GUIDE_LEN,
    subdomains: [1; QW_GUIDE_AXES],
    max_nodes: GuidedPdd::DEFAULT_MAX_NODES,
    frames: 1,
});

// SAFETY: the header requires the callback to bear being called from the executor's threads.
unsafe impl Sync for qw_guided_options {}

impl qw_guided_options {
    fn hand_over(&self, Patch { index, x, t, u, stderr, bias }: Patch<'_>) -> Result {
        let [x1, x2, x3] = x.map(<[f64]>::as_ptr);
        let patch = qw_patch {
            index,
            nodes: x.map(<[f64]>::len),
            x1,
            x2,
            x3,
            u: u.as_ptr(),
            t,
            std_error: stderr,
            bias,
        };
        // SAFETY: the patch outlives the call, and the host vouches for its callback.
        require_success(
            "field",
            self.field.map_or(0, |field| unsafe { field(self.field_context, &raw const patch) }),
        )
    }
}

/// What a guided run did.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_guided_report {
    /// Set by `qw_guided_report_init`.
    pub size: usize,
    /// The cells of the last guide along each coordinate.
    pub cells: [usize; QW_GUIDE_AXES],
    /// Its steps.
    pub steps: usize,
    /// The doubles that it takes.
    pub words: usize,
    /// For PDD, the most cells that a subdomain had along each coordinate.
    pub subdomain_cells: [usize; QW_GUIDE_AXES],
    /// For PDD, the steps of each subdomain.
    pub subdomain_steps: usize,
    /// The guides that were made.
    pub guides: u32,
    /// 1 if the paths were tilted, as a reaction that grows for long needs; or 0.
    pub is_tilted: i32,
    /// The paths of the last audit, from all points together.
    pub paths: u64,
}
growable!(qw_guided_report as "report" {});

impl qw_guided_report {
    /// Takes all but the warnings, which it returns.
    fn set(&mut self, made: Report) -> Warnings {
        let Report { cells, steps, words, guides, paths, subdomain_cells, subdomain_steps, .. } =
            made;
        *self = Self {
            size: self.size,
            cells,
            steps,
            words,
            subdomain_cells,
            subdomain_steps,
            guides,
            is_tilted: made.is_tilted.into(),
            paths,
        };
        made.warnings
    }
}

/// A host's own solution, on a rectilinear grid at a few times.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_coarse {
    /// Set by `qw_coarse_init`.
    pub size: usize,
    /// The nodes along each coordinate, six or more; 0 for a coordinate that the equation lacks.
    pub counts: [usize; QW_GUIDE_AXES],
    /// Their increasing places, for one coordinate after another. They may be the centres of cells, and
    /// must come within a cell of each wall.
    pub nodes: *const f64,
    /// The number of times, four or more.
    pub frames: usize,
    /// They increase from 0.
    pub times: *const f64,
    /// u at each node and time. The first coordinate runs fastest, and time slowest.
    pub values: *const f64,
}
growable!(qw_coarse as "coarse" {});

/// Fills in the defaults. `size` is `sizeof *options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guided_options_init(
    size: usize,
    options: *mut qw_guided_options,
) -> qw_status {
    guard(|| qw_guided_options::defaults().write(size, options))
}

/// Makes a report ready to be filled. `size` is `sizeof *report`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guided_report_init(
    size: usize,
    report: *mut qw_guided_report,
) -> qw_status {
    guard(|| qw_guided_report::defaults().write(size, report))
}

/// Makes a solution with no nodes. `size` is `sizeof *coarse`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_coarse_init(size: usize, coarse: *mut qw_coarse) -> qw_status {
    guard(|| qw_coarse::defaults().write(size, coarse))
}

/// Calls `body` with the caller's solver, and gives the report that it leaves to the caller.
unsafe fn with_guided(
    (pde, sampling, options): (*const qw_pde, *const qw_sampling, *const qw_guided_options),
    report: *mut qw_guided_report,
    body: &mut dyn FnMut(&GuidedPdd<'_>, &mut qw_guided_report) -> Result,
) -> Result {
    let (given, sampling) =
        (qw_guided_options::read_or_default(options)?, read_sampling(sampling)?);
    let (gather, field) =
        (flag("gather", given.gather)?, |patch: Patch<'_>| given.hand_over(patch));
    let qw_guided_options { guide_len, subdomains, cells, steps, max_nodes, frames, .. } = given;
    let (grid, field) = (
        (cells != 0 || steps != 0).then_some(Grid { cells, steps }),
        given.field.map(|_| &field as _),
    );
    qw_guided_report::fill(report, |report| {
        with_pde(pde, &mut |pde| {
            let guided = Guided { pde, sampling, guide_len };
            body(&GuidedPdd { guided, subdomains, grid, max_nodes, frames, gather, field }, report)
        })
    })
}

pub(super) unsafe fn read_points<'a>(
    dimension: usize,
    n: usize,
    x: *const f64,
    t: *const f64,
) -> Result<[&'a [f64]; 2]> {
    require_count("n", n as u64, 1, Guided::MAX_POINTS as u64)?;
    Ok([input("x", x, n.saturating_mul(dimension))?, input("t", t, n)?])
}

/// The workspace that `qw_guided_solve` needs for `n` points on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guided_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_guided_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_guided((pde, sampling, options), core::ptr::null_mut(), &mut |pdd, _| {
            put_workspace_size(run, &|workers| pdd.guided.workspace_len(n, workers), size)
        })
    })
}

/// Estimates u at `n` points, in up to three dimensions, from a coarse solve that paths audit. Point i
/// is at time `t[i]`, and its coordinates start at `x[i * dimension]`. `options`, `run` and `report`
/// may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guided_solve(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_guided_options,
    run: *const qw_run,
    n: usize,
    x: *const f64,
    t: *const f64,
    estimates: *mut qw_estimate,
    report: *mut qw_guided_report,
) -> qw_status {
    Call::guard(run, &|call| {
        with_guided((pde, sampling, options), report, &mut |GuidedPdd { guided, .. }, report| {
            let [x, t] = read_points(guided.pde.dimension, n, x, t)?;
            let out = call.output("estimates", estimates.cast(), n, &[x, t])?;
            call.solve(
                &|workers| guided.workspace_len(n, workers),
                &[x, t],
                &mut |workspace, executor| {
                    guided.solve_in(x, t, workspace, executor, out).map(|made| report.set(made))
                },
            )
        })
    })
}

/// The workspace that `qw_guided_pdd_solve` needs for `n` points on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guided_pdd_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_guided_options,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_guided((pde, sampling, options), core::ptr::null_mut(), &mut |pdd, _| {
            put_workspace_size(run, &|workers| pdd.workspace_len(n, workers), size)
        })
    })
}

/// As `qw_guided_solve`, but by PDD on a grid of subdomains, up to the latest of the points' times.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guided_pdd_solve(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_guided_options,
    run: *const qw_run,
    n: usize,
    x: *const f64,
    t: *const f64,
    estimates: *mut qw_estimate,
    report: *mut qw_guided_report,
) -> qw_status {
    Call::guard(run, &|call| {
        with_guided((pde, sampling, options), report, &mut |pdd, report| {
            let [x, t] = read_points(pdd.guided.pde.dimension, n, x, t)?;
            let out = call.output("estimates", estimates.cast(), n, &[x, t])?;
            call.solve(
                &|workers| pdd.workspace_len(n, workers),
                &[x, t],
                &mut |workspace, executor| {
                    pdd.solve_in(x, t, workspace, executor, out).map(|made| report.set(made))
                },
            )
        })
    })
}

/// The workspace that `qw_guide_make` needs on the executor of `run`, besides the guide itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guide_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    run: *const qw_run,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_guided((pde, sampling, core::ptr::null()), core::ptr::null_mut(), &mut |pdd, _| {
            put_workspace_size(run, &|workers| pdd.guided.guide_workspace_len(workers), size)
        })
    })
}

/// Makes a guide that gives u on the faces of the host's `n` subdomains, from time 0 to `end`.
///
/// `boxes` has the lower and the upper end of each coordinate, for one subdomain after another. The
/// guide is made in the `guide_len` doubles of `guide`, on every rank, and those are unspecified after
/// a failure. The first `report->words` of them may be copied or sent. `run` and `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guide_make(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    run: *const qw_run,
    n: usize,
    boxes: *const f64,
    end: f64,
    guide_len: usize,
    guide: *mut f64,
    report: *mut qw_guided_report,
) -> qw_status {
    Call::guard(run, &|call| {
        with_guided(
            (pde, sampling, core::ptr::null()),
            report,
            &mut |GuidedPdd { guided, .. }, report| {
                require_count("n", n as u64, 1, Pdd::MAX_SUBDOMAINS as u64)?;
                let boxes = input("boxes", boxes, (2 * n).saturating_mul(guided.pde.dimension))?;
                let words = call.output("guide", guide, guide_len, &[boxes])?;
                call.solve(
                    &|workers| guided.guide_workspace_len(workers),
                    &[boxes],
                    &mut |workspace, executor| {
                        guided
                            .guide_in((boxes.as_chunks().0, end), workspace, executor, words)
                            .map(|(_, made)| report.set(made))
                    },
                )
            },
        )
    })
}

/// u from a guide at `n` places and times that it covers, which are laid out as for `qw_guided_solve`.
/// `dimension` must be the guide's. Any number of threads may call it at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_guide_at(
    guide_len: usize,
    guide: *const f64,
    dimension: usize,
    n: usize,
    x: *const f64,
    t: *const f64,
    estimates: *mut qw_estimate,
) -> qw_status {
    guard(|| {
        let guide = Guide::open(input("guide", guide, guide_len)?)?;
        require_count(
            "dimension",
            dimension as u64,
            guide.dimension() as u64,
            guide.dimension() as u64,
        )?;
        let [x, t] = read_points(dimension, n, x, t)?;
        let (out, points) = (
            output("estimates", estimates.cast::<Estimate>(), n, &[x, t, guide.words()])?,
            x.chunks_exact(dimension).zip(t),
        );
        points.clone().try_for_each(|(x, &t)| guide.require_covered(x, t))?;
        points.zip(out).try_for_each(|((x, &t), out)| guide.at(x, t).map(|found| *out = found))
    })
}

unsafe fn read_coarse<'a>(coarse: *const qw_coarse) -> Result<(Coarse<'a>, &'a [f64])> {
    let qw_coarse { counts, nodes, frames, times, values, .. } = qw_coarse::read(coarse)?;
    let all = input("nodes", nodes, counts.into_iter().fold(0, usize::saturating_add))?;
    let (len, mut rest) =
        (counts.iter().fold(frames, |len, &count| len.saturating_mul(count.max(1))), all);
    let nodes = counts.map(|count| rest.split_off(..count).unwrap_or_default());
    Ok((Coarse::new(nodes, input("times", times, frames)?, input("values", values, len)?), all))
}

/// The workspace that `qw_coarse_check` needs for `n` points on the executor of `run`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_coarse_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    coarse: *const qw_coarse,
    run: *const qw_run,
    n: usize,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        with_guided((pde, sampling, core::ptr::null()), core::ptr::null_mut(), &mut |pdd, _| {
            let (coarse, _) = read_coarse(coarse)?;
            put_workspace_size(
                run,
                &|workers| pdd.guided.check_workspace_len(&coarse, n, workers),
                size,
            )
        })
    })
}

/// Measures the error of a host's own solution at `n` points, by paths that know nothing of its grid.
///
/// `values` gets the spline through that solution, and `errors` the true u less those. A tolerance is
/// that of their standard errors; their bias is half their size. `run` and `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_coarse_check(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    coarse: *const qw_coarse,
    run: *const qw_run,
    n: usize,
    x: *const f64,
    t: *const f64,
    values: *mut f64,
    errors: *mut qw_estimate,
    report: *mut qw_guided_report,
) -> qw_status {
    Call::guard(run, &|call| {
        with_guided(
            (pde, sampling, core::ptr::null()),
            report,
            &mut |GuidedPdd { guided, .. }, report| {
                let ([x, t], (coarse, nodes)) =
                    (read_points(guided.pde.dimension, n, x, t)?, read_coarse(coarse)?);
                let read = [x, t, nodes, coarse.times, coarse.values];
                let values = call.output("values", values, n, &read)?;
                let errors = call.output(
                    "errors",
                    errors.cast(),
                    n,
                    &[x, t, nodes, coarse.times, coarse.values, values],
                )?;
                call.solve(
                    &|workers| guided.check_workspace_len(&coarse, n, workers),
                    &read,
                    &mut |workspace, executor| {
                        guided
                            .check_in(&coarse, (x, t), workspace, executor, (values, errors))
                            .map(|made| report.set(made))
                    },
                )
            },
        )
    })
}
