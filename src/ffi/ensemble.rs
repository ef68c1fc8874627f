//! The options and the report of the solvers that move ensembles.

use super::arguments::{Growable, choice, flag, growable};
use super::model::{Callback, qw_term};
use super::sampling::{qw_sampling, read_sampling};
use super::status::{guard, qw_status};
use crate::engine::ensemble::{Effort, Form, Options, Ordering, Step};
use crate::engine::estimate::Sampling;
use crate::error::{Result, require_that};

/// Ordering: by value in one dimension, in batches in two and three, and by Hilbert's curve in more.
pub const QW_ORDERING_AUTO: i32 = 0;
/// Ordering: none, for plain RQMC or Monte Carlo.
pub const QW_ORDERING_NONE: i32 = 1;
/// Ordering: by the first coordinate.
pub const QW_ORDERING_VALUE: i32 = 2;
/// Ordering: by the function `key`.
pub const QW_ORDERING_KEY: i32 = 3;
/// Ordering: by distance from the origin.
pub const QW_ORDERING_RADIUS: i32 = 4;
/// Ordering: into rings, and each ring by angle.
pub const QW_ORDERING_RADIUS_ANGLE: i32 = 5;
/// Ordering: into groups by each coordinate in turn.
pub const QW_ORDERING_BATCH: i32 = 6;
/// Ordering: along a Hilbert curve.
pub const QW_ORDERING_HILBERT: i32 = 7;

/// Form: the source of the sampling, randomised afresh at each step.
pub const QW_FORM_RANDOMIZED: i32 = 0;
/// Form: a lattice, shifted afresh at each step and folded.
pub const QW_FORM_LATTICE: i32 = 1;
/// Form: deterministic blocks of Halton's points, with no error bar.
pub const QW_FORM_HALTON: i32 = 2;
/// Form: deterministic blocks of Niederreiter's points.
pub const QW_FORM_NIEDERREITER: i32 = 3;
/// Form: deterministic blocks of Faure's points.
pub const QW_FORM_FAURE: i32 = 4;

/// Method of paths: the solver's choice, which the report names.
pub const QW_METHOD_AUTO: i32 = 0;
/// Method of paths: particles step together, and are sorted before each step.
pub const QW_METHOD_ARRAY_RQMC: i32 = 1;
/// Method of paths: one point makes a whole path, through a Brownian bridge, on coupled levels.
pub const QW_METHOD_WHOLE_PATHS: i32 = 2;

/// A given step's bias is estimated from a second run at twice that.
pub const QW_STEP_CHECKED: i32 = 0;
/// A given step and twice it are combined to cancel the leading error.
pub const QW_STEP_EXTRAPOLATED: i32 = 1;
/// A given step is used with no estimate of any bias.
pub const QW_STEP_UNCHECKED: i32 = 2;

/// How ensembles are driven. A null pointer stands for the defaults.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_ensemble_options {
    /// Set by `qw_ensemble_options_init`.
    pub size: usize,
    /// The time step, or 0 for the solver's choice. A chain takes none.
    pub step: f64,
    /// A `QW_STEP_` constant.
    pub step_use: i32,
    /// A `QW_ORDERING_` constant.
    pub ordering: i32,
    /// For `QW_ORDERING_KEY`, a function of the state.
    pub key: qw_term,
    /// A `QW_FORM_` constant.
    pub form: i32,
    /// The least base of Halton's points; 2 by default.
    pub first_base: u32,
    /// The largest ensemble, which sizes the workspace of a run to a tolerance; 0 for up to 2^20.
    pub max_particles: usize,
    /// 1 to accept a number of particles that resonates with a base of Halton's points.
    pub resonant: i64,
}
growable!(qw_ensemble_options as "options" { first_base: 2 });

/// What a run of chains, paths, walks or walkers did.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_ensemble_report {
    /// Set by `qw_ensemble_report_init`.
    pub size: usize,
    /// The particles in each ensemble.
    pub particles: usize,
    /// The ensembles of all replicates together.
    pub ensembles: u64,
    /// The time step.
    pub step: f64,
    /// The time that the trace covers.
    pub span: f64,
    /// The share of chains or paths that never stopped.
    pub alive: f64,
    /// The share of paths' steps that began where the noise is not a number, and took it as 0.
    pub undefined: f64,
    /// For walks, the longest step that resolves the layer of a viscous shock.
    pub resolving_step: f64,
    /// For a ground state, the time before averaging began.
    pub warm_up: f64,
    /// The effective sample size of its weights.
    pub effective_walkers: f64,
    /// The share of its steps whose weight was capped, in the worst ensemble; under revision 1, in all.
    pub capped: f64,
    /// 1 if its weights were so uneven that the energy should not be trusted.
    pub is_collapsed: i32,
    /// 0 if its energy had not stopped drifting.
    pub is_converged: i32,
    /// The `QW_METHOD_` that ran. With whole paths, `particles` is those of one replicate at the coarsest
    /// level, and `step` the finest.
    pub method: i32,
    /// The levels of steps whose results were added up.
    pub levels: u32,
}
growable!(qw_ensemble_report as "report" grew at method { resolving_step: f64::INFINITY, is_converged: 1, method: QW_METHOD_ARRAY_RQMC, levels: 1 });

impl From<Effort> for qw_ensemble_report {
    fn from(Effort { particles, ensembles, step }: Effort) -> Self {
        Self { particles, ensembles, step, ..Self::defaults() }
    }
}

/// Fills in the defaults. `size` is `sizeof *options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_ensemble_options_init(
    size: usize,
    options: *mut qw_ensemble_options,
) -> qw_status {
    guard(|| qw_ensemble_options::defaults().write(size, options))
}

/// Makes a report ready to be filled. `size` is `sizeof *report`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_ensemble_report_init(
    size: usize,
    report: *mut qw_ensemble_report,
) -> qw_status {
    guard(|| qw_ensemble_report::defaults().write(size, report))
}

/// The caller's sampling and options.
pub(super) type Settings = (*const qw_sampling, *const qw_ensemble_options);

pub(super) unsafe fn with_settings(
    (sampling, options): Settings,
    body: &mut dyn FnMut(Sampling, Options<'_>, Step) -> Result,
) -> Result {
    let given = qw_ensemble_options::read_or_default(options)?;
    let key = Callback::new(&given.key, "key");
    let orderings = [
        (QW_ORDERING_AUTO, Ordering::Auto),
        (QW_ORDERING_NONE, Ordering::None),
        (QW_ORDERING_VALUE, Ordering::Value),
        (QW_ORDERING_KEY, Ordering::Key(&key)),
        (QW_ORDERING_RADIUS, Ordering::Radius),
        (QW_ORDERING_RADIUS_ANGLE, Ordering::RadiusAngle),
        (QW_ORDERING_BATCH, Ordering::Batch),
        (QW_ORDERING_HILBERT, Ordering::Hilbert),
    ];
    key.require_if(given.ordering == QW_ORDERING_KEY)?;
    let halton =
        Form::Halton { first_base: given.first_base, resonant: flag("resonant", given.resonant)? };
    let forms = [
        (QW_FORM_RANDOMIZED, Form::Randomized),
        (QW_FORM_LATTICE, Form::Lattice),
        (QW_FORM_HALTON, halton),
        (QW_FORM_NIEDERREITER, Form::Niederreiter),
        (QW_FORM_FAURE, Form::Faure),
    ];
    let steps = [
        (QW_STEP_CHECKED, if given.step == 0.0 { Step::Auto } else { Step::Fixed(given.step) }),
        (QW_STEP_EXTRAPOLATED, Step::Extrapolated(given.step)),
        (QW_STEP_UNCHECKED, Step::Unchecked(given.step)),
    ];
    let is_usual = given.form == QW_FORM_HALTON || (given.first_base, given.resonant) == (2, 0);
    require_that(is_usual, "form", "must be Halton's for first_base or resonant to have a use")?;
    let options = Options {
        ordering: choice("ordering", given.ordering, &orderings)?,
        form: choice("form", given.form, &forms)?,
        max_particles: (given.max_particles != 0).then_some(given.max_particles),
    };
    body(read_sampling(sampling)?, options, choice("step_use", given.step_use, &steps)?)
}
