//! From independent ensembles to estimates: the number of particles, the step, and their biases.

mod doubts;

use bytemuck::{Pod, Zeroable};

use super::convergence::{ConvergenceTable, HALF_ORDER_RATIO, HiddenBias};
use super::round::{Experiment, Round, Totals, Trial};

use super::spread::PackedSpread;
use super::study::{Estimator, Study};
use super::{Effort, Step};
use crate::engine::estimate::evidence::{SEARCH_GROWTH, samples_to_agree};
use crate::engine::estimate::{
    BestRate, Estimate, MONTE_CARLO_RATE, Refinement, Sampling, WarningKind, Warnings,
};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::engine::revision::Improvement;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{exp, ln, max, min, pow, sqrt};
use crate::workspace::Carver;

/// The level from which a failure is the model's, and not the step's.
pub(crate) const LAST_TENTATIVE_LEVEL: i32 = 13;
const MAX_LEVEL: i32 = 30;
/// The part of the tolerance that the stepping bias may take; the population's needs room too.
pub(crate) const STEPPING_SHARE: f64 = 0.5;
/// Without noise or a tolerance, the relative bias that is aimed at.
pub(crate) const DEFAULT_PRECISION: f64 = 1e-6;
/// In a round that more samples will replace, the bias may be this many standard errors.
const DRAFT_SLACK: f64 = 4.0;
/// The halvings before a bias is believed: two show an order, but at a low order the bias can
/// stand still for a few before it falls.
const FEWEST_HALVINGS: i32 = 2;
const FEWEST_HALVINGS_AT_LOW_ORDER: i32 = 4;
/// The particles with which a level is tried after the one before has failed.
const TRIAL_PARTICLES: u64 = 128;
/// A step that is too long fails on most paths, and one or two more halvings cure the rest. If so many levels
/// fail only on the rare path that a small ensemble lacks, no step will do.
const MOST_RARE_FAILURES: u32 = 3;
/// The powers of N at which the error of Array-RQMC falls: at best, and as a rule.
const BEST_RATE: f64 = 1.0;
const USUAL_RATE: f64 = 0.75;
/// What doubling a given step is taken to multiply its bias by at most. Order 2 gives 4, but only
/// in the limit.
const CAUTIOUS_RATIO: f64 = 3.0;
/// The bias of a finite population is measured against one this many times smaller, which must
/// still have a few particles.
const POPULATION_DIVISOR: u64 = 8;
const LEAST_POPULATION: usize = 64;
/// What the particles are multiplied by while that bias is too large.
const POPULATION_GROWTH: u64 = 4;

/// What is known of one result.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Measurement {
    value: f64,
    stderr: f64,
    stepping: f64,
    population_bias: f64,
    replicates: u64,
    table: ConvergenceTable,
}

impl Measurement {
    fn estimate(&self) -> Estimate {
        let (value, stderr, replicates) = (self.value, self.stderr, self.replicates as u32);
        let mut estimate = Estimate { value, stderr, replicates, ..Estimate::default() };
        (estimate.bias.stepping, estimate.bias.grid) = (self.stepping, self.population_bias);
        estimate
    }
}

/// Chooses the samples and the step of a study from what its rounds show, and keeps the results.
pub(crate) struct Controller<'w> {
    study: Study,
    measurements: &'w mut [Measurement],
    totals: &'w mut [f64],
    /// Until the study runs, the solver may use it.
    pub scratch: &'w mut [f64],

    pub warnings: Warnings,
    samples: u64,
    level: i32,
    /// The coarsest level that has not failed.
    coarsest: i32,
}

impl Study {
    fn carve<'w>(&self, carver: &mut Carver<'w>) -> (&'w mut [Measurement], &'w mut [f64]) {
        (carver.take(self.results), carver.take(Totals::len(self.results, self.replicates())))
    }

    /// For trials that take `scratch` words.
    pub fn workspace_len(&self, workers: usize, scratch: usize) -> WorkspaceLen {
        let output = Totals::len(self.results, 1);
        let len = job::workspace_len(workers, scratch.saturating_add(self.results), output)
            .saturating_add(Carver::measure(|carver| _ = self.carve(carver)));
        WorkspaceLen { least: len, best: len }
    }

    /// `len` is that of the whole workspace, from which the solver may have carved already.
    pub fn begin(self, mut carver: Carver<'_>, len: WorkspaceLen) -> Result<Controller<'_>> {
        carver.require(len.least)?;
        let ((measurements, totals), scratch) = (self.carve(&mut carver), carver.rest(0)?);
        measurements.fill(Measurement::zeroed());
        let samples = self.sampling.first_round();
        Ok(Controller {
            study: self,
            measurements,
            totals,
            scratch,
            warnings: Warnings::default(),
            samples,
            level: 0,
            coarsest: 0,
        })
    }
}

impl Controller<'_> {
    pub fn estimate(&self, result: usize) -> Estimate {
        self.measurements[result].estimate()
    }

    /// Copies the results from `first` on.
    pub fn write(&self, first: usize, out: &mut [Estimate]) {
        out.iter_mut()
            .zip(&self.measurements[first..])
            .for_each(|(out, found)| *out = found.estimate());
    }

    /// For a solver whose step at level 0 is `first_step`.
    pub fn effort(&self, first_step: f64) -> Effort {
        let (ensembles, particles) = self.study.split(self.samples);
        let ensembles = ensembles * self.study.replicates() as u64;
        Effort { particles, ensembles, step: halved(first_step, self.level) }
    }

    /// Samples until the accuracy that was asked for is reached.
    pub fn run(&mut self, experiment: &mut dyn Experiment, executor: &mut dyn Executor) -> Result {
        let Study { sampling, step, order, form, .. } = self.study;
        let (is_open, mut refinement) = (order > 0 && step == Step::Auto, Refinement::default());
        let mut least_population_bias = f64::INFINITY;
        loop {
            if is_open {
                self.halve_step(experiment, executor)?;
            } else {
                self.measure(experiment, executor, self.samples, 0, false)?;
                self.adopt(experiment, 0);
            }
            if experiment.revise_plan(&|result| self.measurements[result].estimate()) {
                continue;
            }
            let next = self.next_samples(experiment, &mut refinement)?;
            if next > self.samples {
                self.samples = next;
            } else if form.is_deterministic() {
                return Ok(());
            } else if self.calls_for_search(experiment) {
                self.samples *= SEARCH_GROWTH;
            } else {
                let population_bias = self.check_population_bias(experiment, executor)?;
                let can_grow = POPULATION_GROWTH * self.samples <= self.study.max_particles as u64
                    && population_bias < least_population_bias;
                least_population_bias = population_bias;
                let counts_steps = f64::from(sampling.has(Improvement::WalkerChecks));
                let total =
                    |found: &Measurement| found.population_bias + counts_steps * found.stepping;
                let worst = self.judged().iter().map(total).fold(population_bias, max);
                if !can_grow
                    || population_bias == 0.0
                    || sampling.tolerance_asked().is_none_or(|tolerance| worst <= tolerance)
                {
                    break;
                }
                self.samples *= POPULATION_GROWTH;
            }
        }
        let is_checked = order > 0 && matches!(step, Step::Fixed(_) | Step::Extrapolated(_));
        if is_checked { self.check_step(experiment, executor) } else { Ok(()) }
    }

    fn judged(&self) -> &[Measurement] {
        &self.measurements[..self.study.judged]
    }

    fn require_affordable(&self, experiment: &dyn Experiment, samples: f64, level: f64) -> Result {
        let work = samples * self.study.replicates() as f64 * experiment.work() * pow(2.0, level);
        self.study.sampling.require_affordable(work)?;
        if samples <= Sampling::MAX_SAMPLES as f64 && level <= MAX_LEVEL.into() {
            return Ok(());
        }
        let complaint = "would need {} samples in each replicate, and {} halvings of the step";
        Err(Error::new(ErrorKind::OverBudget, "tolerance", complaint).with([samples, level]))
    }

    fn round<'e>(&self, experiment: &'e dyn Experiment, samples: u64, level: i32) -> Round<'e> {
        let (study, (ensembles, particles)) = (&self.study, self.study.split(samples));
        let extrapolated = if study.is_extrapolated() { study.judged } else { 0 };
        Round {
            experiment,
            trial: Trial { particles, level, key: study.sampling.seed },
            replicates: study.replicates(),
            ensembles,
            results: study.results,
            spreads: study.spreads(),
            extrapolation: (extrapolated, 1.0 / (f64::from(1 << study.order) - 1.0)),
            is_tentative: false,
        }
    }

    /// Fills the totals, and says whether every trial came through.
    fn measure(
        &mut self,
        experiment: &dyn Experiment,
        executor: &mut dyn Executor,
        samples: u64,
        level: i32,
        is_tentative: bool,
    ) -> Result<bool> {
        self.require_affordable(experiment, samples as f64, level.into())?;
        self.execute(&Round { is_tentative, ..self.round(experiment, samples, level) }, executor)
    }

    fn execute(&mut self, round: &Round<'_>, executor: &mut dyn Executor) -> Result<bool> {
        self.totals.fill(0.0);
        executor.execute(round, self.scratch, self.totals)?;
        Ok(*Totals::of(self.totals).failures == 0.0)
    }

    /// Each measurement, with what the totals say of it.
    fn with_totals(&mut self) -> impl Iterator<Item = (&mut Measurement, Estimate)> {
        let estimates =
            Totals::of(self.totals).values.chunks_exact(self.study.replicates()).map(|values| {
                Estimate::from_replicates(values.iter().copied().filter(|value| !value.is_nan()))
            });
        self.measurements.iter_mut().zip(estimates)
    }

    /// Takes the totals as the results.
    fn adopt(&mut self, experiment: &dyn Experiment, level: i32) {
        for (measurement, Estimate { value, stderr, replicates, .. }) in self.with_totals() {
            (measurement.value, measurement.stderr, measurement.replicates) =
                (value, stderr, replicates.into());
        }
        if self.study.sampling.has(Improvement::UnseenMass) {
            for result in 0..self.study.judged {
                self.measurements[result].stderr =
                    self.evidence(experiment, level, result).sampled_error();
            }
            // A packed word has no standard error. Its largest lower half takes that place.
            for result in self.study.spreads() {
                let words = Totals::replicates_of(self.totals, result, self.study.replicates());
                self.measurements[result].stderr = PackedSpread::largest(words);
            }
            return;
        }
        // Revision 1's form of the allowance for a jump.
        let all = self.samples as f64 * self.study.replicates() as f64;
        for result in 0..self.measurements.len() {
            let effect = experiment
                .one_particle_effect(result, &|other| self.measurements[other].estimate());
            self.measurements[result].stderr = max(effect / all, self.measurements[result].stderr);
        }
    }

    /// Halves the step, from the coarsest that works, until its bias is below the noise or half the
    /// tolerance. All the coarser levels together cost no more than the last.
    fn halve_step(&mut self, experiment: &dyn Experiment, executor: &mut dyn Executor) -> Result {
        let goal = STEPPING_SHARE * self.study.sampling.tolerance_asked().unwrap_or(0.0);
        let (mut level, mut failures, mut hidden) = (self.coarsest, 0, HiddenBias::default());
        loop {
            let is_tentative = |level| level < LAST_TENTATIVE_LEVEL;
            let may_retry =
                failures <= MOST_RARE_FAILURES || !self.study.sampling.has(Improvement::LowOrders);
            if !self.measure(
                experiment,
                executor,
                self.samples,
                level,
                may_retry && is_tentative(level),
            )? {
                failures += 1;
                // One small ensemble finds a level worth trying in full.
                loop {
                    level += 1;
                    let round = self.round(experiment, self.samples.min(TRIAL_PARTICLES), level);
                    let round = Round { replicates: 1, is_tentative: is_tentative(level), ..round };
                    if self.execute(&round, executor)? {
                        break;
                    }
                }
                self.coarsest = level;
                continue;
            }
            self.adopt(experiment, level);

            let has_low_order =
                experiment.has_low_order(&|result| self.measurements[result].estimate());
            let (fastest, fewest) = if has_low_order {
                (HALF_ORDER_RATIO, FEWEST_HALVINGS_AT_LOW_ORDER)
            } else {
                (self.study.fastest(), FEWEST_HALVINGS)
            };
            for measurement in self.measurements.iter_mut() {
                if level == self.coarsest {
                    measurement.table = ConvergenceTable::zeroed();
                }
                measurement.table.push(measurement.value, measurement.stderr);
                measurement.stepping = measurement.table.bias(fastest);
            }
            let least = hidden.push(experiment.hidden_bias(&|result| self.estimate(result)));
            self.measurements[0].stepping = max(least, self.measurements[0].stepping);
            if level >= self.coarsest + fewest {
                let floor = |found: &Measurement| {
                    if goal > 0.0 { goal } else { DEFAULT_PRECISION * found.value.abs() }
                };

                let is_draft = goal > 0.0
                    && self.judged().iter().any(|found| STEPPING_SHARE * found.stderr > goal);
                let slack = if is_draft { DRAFT_SLACK } else { 1.0 };
                let excess =
                    |found: &Measurement| found.stepping / max(slack * found.stderr, floor(found));
                let excess =
                    self.judged().iter().map(excess).fold(0.0, |worst, own| max(own, worst));
                // An error that is only rounding varies wildly by itself.
                let is_rounding = |found: &Measurement| {
                    self.study.sampling.has(Improvement::UnseenMass)
                        && found.stderr < DEFAULT_PRECISION * goal
                };
                let is_steady =
                    self.judged().iter().all(|found| found.table.is_steady() || is_rounding(found));
                if excess <= 1.0 && (is_steady || !is_tentative(level)) {
                    self.level = level;
                    return Ok(());
                } else if !is_tentative(level) {
                    let halvings = min(ln(excess) / ln(self.study.fastest()), 64.0);
                    self.require_affordable(
                        experiment,
                        self.samples as f64,
                        f64::from(level) + halvings,
                    )?;
                }
            }
            level += 1;
        }
    }

    /// The samples to have next: as many as now, if they are enough.
    fn next_samples(
        &self,
        experiment: &dyn Experiment,
        refinement: &mut Refinement,
    ) -> Result<u64> {
        let Some(tolerance) = self.study.sampling.tolerance_asked() else {
            return Ok(self.samples);
        };
        let worst = self.judged().iter().fold(0.0, |worst, found| max(found.stderr, worst));
        refinement.record(self.samples, worst);
        let source = BestRate::from(self.study.sampling.source);
        let can_grow = self.samples < self.study.max_particles as u64;
        let hoped = refinement.forecast(
            tolerance,
            source.at_most(if can_grow { BEST_RATE } else { MONTE_CARLO_RATE }),
        );
        // Past the largest ensemble, the error falls only as the root of their number.
        let largest = max(self.study.max_particles as f64, self.samples as f64);
        let hoped = if can_grow && hoped > largest && source.is_quasi_random() {
            exp(2.0 * ln(hoped) - ln(largest))
        } else {
            hoped
        };
        self.require_affordable(experiment, hoped, self.level.into())?;
        let next = refinement
            .next(tolerance, source.at_most(if can_grow { USUAL_RATE } else { MONTE_CARLO_RATE }));
        let all = self.samples as f64 * self.study.replicates() as f64;
        let is_unproven = self.study.estimator == Estimator::Mean
            && !self.study.sampling.has(Improvement::UnseenMass)
            && all < samples_to_agree(tolerance)
            && self.judged().iter().any(|found| found.stderr == 0.0);
        Ok(if is_unproven { next.max(SEARCH_GROWTH * self.samples) } else { next })
    }

    /// Estimates the bias of a given step from a run at twice that, or else at half.
    fn check_step(&mut self, experiment: &dyn Experiment, executor: &mut dyn Executor) -> Result {
        let has_low_order =
            experiment.has_low_order(&|result| self.measurements[result].estimate());
        let ratio = ratio_of_given_step(self.study.fastest(), has_low_order);
        let is_coarser = self.measure(experiment, executor, self.samples, -1, true)?;
        if !is_coarser {
            self.measure(experiment, executor, self.samples, 1, false)?;
        }
        let share = if is_coarser { 1.0 } else { ratio } / (ratio - 1.0);
        for (measurement, other) in self.with_totals() {
            measurement.stepping = share * (measurement.value - other.value).abs();
        }
        let hidden = experiment.hidden_bias(&|result| self.estimate(result));
        self.measurements[0].stepping = max(hidden, self.measurements[0].stepping);
        Ok(())
    }

    /// Estimates the bias that the number of particles leaves, and returns the worst.
    fn check_population_bias(
        &mut self,
        experiment: &dyn Experiment,
        executor: &mut dyn Executor,
    ) -> Result<f64> {
        let particles = self.study.split(self.samples).1;
        let share = experiment.population_bias(particles);
        let is_wanted = share > 0.0 && !matches!(self.study.step, Step::Unchecked(_));
        let is_few = particles < LEAST_POPULATION;
        let checks_few = self.study.sampling.has(Improvement::WalkerChecks);
        self.warnings.raise_if(
            is_wanted && is_few && checks_few,
            WarningKind::FewParticles,
            particles as f64,
        );
        if is_wanted
            && !is_few
            && self.measure(
                experiment,
                executor,
                particles as u64 / POPULATION_DIVISOR,
                self.level,
                true,
            )?
        {
            for (measurement, fewer) in self.with_totals() {
                let noise =
                    sqrt(measurement.stderr * measurement.stderr + fewer.stderr * fewer.stderr);
                measurement.population_bias =
                    share * max((measurement.value - fewer.value).abs() - 2.0 * noise, 0.0);
            }
        }
        Ok(self.judged().iter().fold(0.0, |worst, found| max(found.population_bias, worst)))
    }
}

/// What doubling a given step is taken to multiply its bias by.
pub(crate) fn ratio_of_given_step(fastest: f64, has_low_order: bool) -> f64 {
    if has_low_order { HALF_ORDER_RATIO } else { min(fastest, CAUTIOUS_RATIO) }
}

/// `step` after `level` halvings, which may be negative.
pub(crate) fn halved(step: f64, level: i32) -> f64 {
    step * f64::from_bits(((1023 - level) as u64) << 52)
}
