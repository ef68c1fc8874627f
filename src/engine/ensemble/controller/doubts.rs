//! What the ensembles may have missed.

use super::Controller;
use crate::engine::ensemble::round::{Experiment, Totals, Trial};
use crate::engine::ensemble::spread::{Scouted, pooled};
use crate::engine::ensemble::study::{Estimator, Study};
use crate::engine::estimate::Estimate;
use crate::engine::estimate::evidence::{Evidence, SEARCH_GROWTH, Spread, Unseen, scouts_for};
use crate::engine::revision::Improvement;
use crate::kernels::math::{max, pow};

impl Controller<'_> {
    /// What the totals, which were taken at this level, show of a judged result.
    pub(super) fn evidence(
        &self,
        experiment: &dyn Experiment,
        level: i32,
        result: usize,
    ) -> Evidence {
        let own =
            |result: usize| Totals::replicates_of(self.totals, result, self.study.replicates());
        let estimate =
            Estimate::from_replicates(own(result).iter().copied().filter(|value| !value.is_nan()));
        let packed = self.study.spreads().nth(result).map_or(&[][..], own);
        let spread = pooled(estimate.value, self.samples as f64, own(result), packed);
        let plain = Evidence { estimate, spread, ..Evidence::default() };
        match self.study.estimator {
            Estimator::Mean => Evidence { jump: spread.unknown_jump(), ..plain },
            // A sample is one walker at one step. Those of one walker are alike, so the replicates may show
            // more variance than they do.
            Estimator::TimeAverage => {
                let steps = experiment.counted_steps(level);
                let samples = steps * spread.samples;
                let shown = samples * estimate.stderr;
                let deviations = max(steps * spread.deviations, shown * shown);
                Evidence { spread: Spread { samples, deviations, ..spread }, ..plain }
            }
            Estimator::Staircase => {
                let jump = experiment.one_particle_effect(result, &|other| self.estimate(other));
                Evidence { jump, width: jump, is_bounded: true, ..plain }
            }
        }
    }

    /// Sends out scouts, and says whether a doubt is worth more samples. If none is, the doubts go into
    /// the standard errors and the warnings.
    pub(super) fn calls_for_search(&mut self, experiment: &dyn Experiment) -> bool {
        let Study { sampling, judged, is_random, .. } = self.study;
        if !sampling.has(Improvement::UnseenMass) || !is_random {
            return false;
        }
        let all = self.samples as f64 * self.study.replicates() as f64;
        let scratch = core::mem::take(&mut self.scratch);
        let (found, rest) = scratch.split_at_mut(judged * size_of::<Scouted>() / size_of::<f64>());
        let found: &mut [Scouted] = bytemuck::cast_slice_mut(found);
        for (result, found) in found.iter_mut().enumerate() {
            let Evidence { estimate, spread, .. } = self.evidence(experiment, self.level, result);
            *found =
                Scouted { range: [estimate.value, spread.farthest], unseen: Unseen::default() };
        }
        let scouts = Trial { particles: scouts_for(all), level: self.level, key: !sampling.seed };
        experiment.scout(scouts, &|result| self.estimate(result), found, rest);

        let evidence = |this: &Self, result: usize| Evidence {
            unseen: found[result].unseen,
            ..this.evidence(experiment, this.level, result)
        };
        let work =
            experiment.work() * pow(2.0, self.level.into()) / experiment.counted_steps(self.level);
        let more = (SEARCH_GROWTH * self.samples) as f64;
        let searches = self.require_affordable(experiment, more, self.level.into()).is_ok()
            && sampling.tolerance_asked().is_some_and(|tolerance| {
                (0..judged).any(|result| evidence(self, result).calls_for_search(tolerance, work))
            });
        for result in (0..judged).filter(|_| !searches) {
            let evidence = evidence(self, result);
            evidence.warn_of_unseen(&sampling, Some(result), &mut self.warnings);
            evidence.warn_of_sample(Some(result), &mut self.warnings);
            self.measurements[result].stderr = evidence.final_error(&sampling);
        }
        self.scratch = scratch;
        searches
    }
}
