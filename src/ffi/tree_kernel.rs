//! Trees as a kernel.

use core::ffi::c_void;

use super::arguments::Growable;
use super::directions::directions;
use super::model::{qw_pde, qw_term};
use super::run::qw_workspace_size;
use super::sampling::{qw_estimate, qw_sampling};
use super::status::qw_status;
use super::terse::{checked, choice, completed, guard, guard_with_code, input, output};
use super::trees::{RULES, qw_tree_options};
use crate::engine::estimate::{Accuracy, Estimate, Sampling, Source};
use crate::engine::job::WorkspaceLen;
use crate::engine::model::{Batch, Function, Term};
use crate::error::{Error, Result};
use crate::solvers::pde::{Pde, REACTION_NAMES, TERMS};
use crate::solvers::tree::{TreeOptions, Trees};

/// A term and its name. Unlike the solvers' callbacks, it fails tersely in firmware.
#[derive(Clone, Copy)]
struct Callback<'a>(&'a qw_term, &'static str);

// SAFETY: the kernel calls it on the caller's thread alone.
unsafe impl Sync for Callback<'_> {}

impl Function for Callback<'_> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let (n, x, t) = (at.len(), at.x.as_ptr(), at.t.as_ptr());
        // SAFETY: the arrays have the lengths that the header promises.
        let code = self.0.function.map_or(0, |function| unsafe {
            function(self.0.context, n, at.x.len() / n, x, t, out.as_mut_ptr())
        });
        if code == 0 {
            return Ok(());
        }
        Err(refusal!(Callback, self.1, "failed with code {}").with([code.into()]))
    }
}

impl Callback<'_> {
    /// The kernel makes no use of what a function depends on.
    fn term(&self) -> Term<'_> {
        if self.0.function.is_some() { Term::OfXT(self) } else { Term::Constant(self.0.constant) }
    }
}

#[inline(always)]
unsafe fn read_sampling(pointer: *const qw_sampling) -> Result<Sampling> {
    let qw_sampling {
        tolerance,
        samples,
        seed,
        max_work,
        replicates,
        source,
        directions: table,
        ..
    } = *completed(pointer, &mut qw_sampling::defaults())?;
    let accuracy =
        if tolerance == 0.0 { Accuracy::Samples(samples) } else { Accuracy::Tolerance(tolerance) };
    let source = choice("source", source, &[Source::Sobol, Source::PseudoRandom])?;
    Ok(Sampling {
        seed,
        max_work,
        replicates,
        source,
        ..Sampling::new(accuracy, directions(table)?)
    })
}

#[inline(always)]
unsafe fn read_options(pointer: *const qw_tree_options) -> Result<TreeOptions> {
    let spare = &mut qw_tree_options::defaults();
    let given = if pointer.is_null() { spare } else { completed(pointer, spare)? };
    Ok(TreeOptions {
        rule: choice(unpooled!("rule"), given.rule, &RULES)?.1,
        rate: (given.rate != 0.0).then_some(given.rate),
        step: (given.step != 0.0).then_some(given.step),
        both_outcomes: (given.both_outcomes != -1).then_some(given.both_outcomes as u32),
        max_depth: given.max_depth,
        share: false,
    })
}

/// Calls `body` with the caller's trees.
#[inline(always)]
unsafe fn with_trees(
    (pde, sampling, options): (*const qw_pde, *const qw_sampling, *const qw_tree_options),
    body: impl FnOnce(&Trees<'_>) -> Result,
) -> Result {
    let spare = &mut qw_pde::defaults();
    let given = completed(pde, spare)?;
    let complaint = "is more than the kernel of trees takes";
    ensure!(given.general_reaction.function.is_none(), "general_reaction", complaint);
    let is_unused = |datum: &qw_term| datum.function.is_none() && datum.constant == 0.0;
    let has_no_walls = given.walls.is_null() && is_unused(&given.left) && is_unused(&given.right);
    ensure!(has_no_walls, "domain", "must be all of space, with no walls, for the kernel of trees");
    ensure_count!("dimension", given.dimension, 1, Pde::MAX_DIMENSION);
    let is_isotropic = given.diffusion_shape == 0 && given.diffusion_vector.is_null();
    ensure!(is_isotropic, "diffusion_shape", complaint);
    let (diffusion, drift) =
        (Callback(&given.diffusion, "diffusion"), Callback(&given.drift, "drift"));
    let (initial, mut reaction) = (Callback(&given.initial, "initial"), [drift; TERMS]);
    let mut pde = Pde::new(diffusion.term(), initial.term());
    (pde.dimension, pde.domain) = (given.dimension, given.domain);
    pde.drift = drift.term();
    for (k, callback) in reaction.iter_mut().enumerate() {
        *callback = Callback(&given.reaction[k], REACTION_NAMES[k]);
        pde.reaction[k] = callback.term();
    }
    if !given.drift_vector.is_null() {
        ensure!(
            pde.drift.is_zero(),
            "drift_vector",
            "is given, and so is the term that it stands for"
        );
        pde.drift = Term::Vector(input("drift_vector", given.drift_vector, pde.dimension)?);
    }
    body(&Trees { pde: &pde, sampling: read_sampling(sampling)?, options: read_options(options)? })
}

/// The workspace that `qw_trees_evaluate` needs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_trees_evaluate_workspace(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_tree_options,
    size: *mut qw_workspace_size,
) -> qw_status {
    guard(|| {
        checked("size", size, 1)?;
        with_trees((pde, sampling, options), |trees| {
            let WorkspaceLen { least, best } =
                trees.evaluate_workspace_len()?.map(|words| words * size_of::<f64>());
            size.write(qw_workspace_size { least, best });
            Ok(())
        })
    })
}

/// Trees as a kernel: estimates u at the point `x` and the time `t` from the samples of `sampling`,
/// under the rule and the rate of `options`. The diffusion and the drift must be constants, and there
/// can be no walls. It chooses nothing, does not check that the variance is finite, and raises no warning.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_trees_evaluate(
    pde: *const qw_pde,
    sampling: *const qw_sampling,
    options: *const qw_tree_options,
    x: *const f64,
    t: f64,
    workspace: *mut c_void,
    workspace_size: usize,
    estimate: *mut qw_estimate,
) -> qw_status {
    let body = || {
        checked(unpooled!("estimate"), estimate, 1)?;
        with_trees((pde, sampling, options), |trees| {
            let (x, len) = (input("x", x, trees.pde.dimension)?, workspace_size / size_of::<f64>());
            let drift = if let Term::Vector(drift) = trees.pde.drift { drift } else { &[] };
            let workspace = output("workspace", workspace.cast(), len, &[x, drift])?;
            estimate.cast::<Estimate>().write(trees.evaluate(x, t, workspace)?);
            Ok(())
        })
    };
    guard_with_code(body, Error::callback_code)
}
