//! What trees would cost, for a choice between them and another solver.

use super::Trees;
use crate::engine::estimate::{Accuracy, Estimate, FIRST_ROUND, Sampling};
use crate::engine::job::Serial;
use crate::error::Result;
use crate::kernels::math::{max, sqrt};

/// The trees in each replicate that show their variance, if they take no more than this many steps in all.
const TRIAL: u64 = 8;
const TRIAL_WORK: f64 = 3e6;

/// The point with the latest time, which costs the most. There is none if the arrays do not fit.
pub(crate) fn latest<'x>(x: &'x [f64], t: &[f64]) -> (&'x [f64], f64) {
    let points = x.chunks((x.len() / t.len().max(1)).max(1)).zip(t.iter().copied());
    points.reduce(|best, own| if own.1 > best.1 { own } else { best }).unwrap_or_default()
}

impl Trees<'_> {
    /// The work of the shortest run to a tolerance, with as much again for its probes.
    pub(crate) fn least_work(&self) -> f64 {
        2.0 * FIRST_ROUND as f64 * f64::from(self.sampling.replicates) * self.pde.dimension as f64
    }

    /// A rough forecast of the work to the tolerance, as `max_work` counts it, or else the refusal that a
    /// solve would give. It leaves out what Sobol' points gain, and does not depend on the seed.
    pub(crate) fn forecast(&self, x: &[f64], t: &[f64], workspace: &mut [f64]) -> Result<f64> {
        let (plan, replicates) = (self.plan(x, t, workspace)?, f64::from(self.sampling.replicates));
        let mut trees = self.sampling.first_round() as f64 * replicates;
        if let Some(tolerance) = self.sampling.tolerance_asked() {
            // Values that fill their interval deviate by about a quarter of it.
            let mut deviation =
                plan.range.map_or(plan.value_size, |[low, high]| 0.25 * (high - low));
            if TRIAL as f64 * replicates * plan.work_per_tree <= TRIAL_WORK {
                let ((place, time), mut found) = (latest(x, t), [Estimate::default()]);
                let sampling =
                    Sampling { accuracy: Accuracy::Samples(TRIAL), seed: 0, ..self.sampling };
                Self { sampling, ..*self }.solve_in(
                    place,
                    &[time],
                    workspace,
                    &mut Serial,
                    &mut found,
                )?;
                deviation = found[0].stderr * sqrt(TRIAL as f64 * replicates);
            }
            trees = max(trees, (deviation / tolerance) * (deviation / tolerance));
        }
        let work = trees * plan.work_per_tree * t.len().div_ceil(self.family_len(t.len())) as f64;
        self.sampling
            .require_affordable(
                self.sampling.first_round() as f64 * replicates * plan.work_per_tree,
            )
            .map(|()| work)
    }
}
