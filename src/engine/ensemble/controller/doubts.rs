//! What the ensembles behind a plain mean may have missed.

use super::Controller;
use crate::engine::ensemble::round::{Experiment, Totals, Trial};
use crate::engine::ensemble::spread::{Scouted, pooled};
use crate::engine::ensemble::study::Study;
use crate::engine::estimate::Estimate;
use crate::engine::estimate::evidence::{Evidence, SEARCH_GROWTH, Unseen, scouts_for};
use crate::kernels::math::{pow, sqrt};

impl Controller<'_> {
    /// What the totals show of a judged result, in a study with spreads.
    pub(super) fn evidence(&self, result: usize) -> Evidence {
        let own =
            |result: usize| Totals::replicates_of(self.totals, result, self.study.replicates());
        let estimate =
            Estimate::from_replicates(own(result).iter().copied().filter(|value| !value.is_nan()));
        let spread = pooled(
            estimate.value,
            self.samples as f64,
            own(result),
            own(self.study.judged + result),
        );
        // Any observable may jump. With this size, the allowance is one standard deviation over N.
        let jump = sqrt(0.5 * spread.deviations / spread.samples);
        Evidence { estimate, spread, jump, ..Evidence::default() }
    }

    /// Sends out scouts, and says whether a doubt is worth more samples. If none is, the doubts go into
    /// the standard errors and the warnings.
    pub(super) fn calls_for_search(&mut self, experiment: &dyn Experiment) -> bool {
        let Study { sampling, judged, is_random, .. } = self.study;
        if self.study.spreads().is_empty() || !is_random {
            return false;
        }
        let all = self.samples as f64 * self.study.replicates() as f64;
        let scratch = core::mem::take(&mut self.scratch);
        let (found, rest) = scratch.split_at_mut(judged * size_of::<Scouted>() / size_of::<f64>());
        let found: &mut [Scouted] = bytemuck::cast_slice_mut(found);
        for (result, found) in found.iter_mut().enumerate() {
            let Evidence { estimate, spread, .. } = self.evidence(result);
            *found =
                Scouted { range: [estimate.value, spread.farthest], unseen: Unseen::default() };
        }
        let scouts = Trial { particles: scouts_for(all), level: self.level, key: !sampling.seed };
        experiment.scout(scouts, &|result| self.estimate(result), found, rest);

        let evidence = |this: &Self, result: usize| Evidence {
            unseen: found[result].unseen,
            ..this.evidence(result)
        };
        let work = experiment.work() * pow(2.0, self.level.into());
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
