//! What nested levels would cost, and whether they should be taken in place of trees.

use super::control::DOUBTFUL_STRENGTH;
use super::levels::LEAST_LEVELS;
use super::{Nested, NestedOptions};
use crate::engine::estimate::{Accuracy, Estimate, Sampling};
use crate::engine::job::Serial;
use crate::error::Result;
use crate::kernels::math::max;
use crate::solvers::tree::Trees;
use crate::solvers::tree::forecast::latest;

/// The samples of level 0 in each replicate of a trial.
const TRIAL: u64 = 16;

impl Nested<'_> {
    /// A rough forecast of the work to the tolerance, as `max_work` counts it, or else the refusal that a
    /// solve would begin with. It comes from a small trial of the first levels, as that of trees does. It
    /// does not depend on the seed, and is infinite if the result would be in doubt.
    pub(crate) fn forecast(&self, x: &[f64], t: &[f64], workspace: &mut [f64]) -> Result<f64> {
        let sampling = Sampling { accuracy: Accuracy::Samples(TRIAL), seed: 0, ..self.sampling };
        let options = NestedOptions { levels: Some(LEAST_LEVELS as u32), ..self.options };
        let ((place, time), mut found) = (latest(x, t), [Estimate::default()]);
        let trial = Self { sampling, options, ..*self }.solve_in(
            place,
            &[time],
            workspace,
            &mut Serial,
            &mut found,
        )?;
        let growth = match self.sampling.tolerance_asked() {
            Some(tolerance) => (found[0].stderr / tolerance) * (found[0].stderr / tolerance),
            None => self.sampling.first_round() as f64 / TRIAL as f64,
        };
        // On ridge problems, the deeper levels multiply the work by about Λ².
        let deeper = if trial.strength > DOUBTFUL_STRENGTH {
            f64::INFINITY
        } else {
            trial.strength * trial.strength
        };
        Ok(trial.work * max(growth, 1.0) * max(deeper, 1.0) * t.len() as f64)
    }

    /// Why nested levels should be taken in place of `trees`, as a clause, if they should. The workspace
    /// must do for both. What neither can solve is left to the trees, whose refusal says more.
    pub(crate) fn advantage_over(
        &self,
        trees: &Trees<'_>,
        x: &[f64],
        t: &[f64],
        workspace: &mut [f64],
    ) -> Option<&'static str> {
        if trees.validate().is_err() {
            return Some("trees cannot take this equation");
        }
        // For a linear equation the trees are level 0 alone, and a budget means something else to each.
        if self.pde.degree() <= 1 || self.sampling.tolerance_asked().is_none() {
            return None;
        }
        let own = self.forecast(x, t, workspace).ok()?;
        match if own < trees.least_work() {
            Ok(f64::INFINITY)
        } else {
            trees.forecast(x, t, workspace)
        } {
            Ok(theirs) => (own < theirs).then_some("they are forecast to be quicker than trees"),
            Err(_) => Some("trees cannot reach so far"),
        }
    }
}
