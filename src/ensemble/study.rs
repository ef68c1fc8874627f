//! From independent ensembles to estimates: the number of particles, the step, and their biases.

use bytemuck::{Pod, Zeroable};

use super::ladder::{Ladder, SLOWEST};
use super::round::{Experiment, Round, Trial};
use super::{Effort, Form, MAX_PARTICLES, Step};
use crate::error::{Error, ErrorKind, Result, require, require_count};
use crate::estimate::{Estimate, Pace, Refinement, Sampling};
use crate::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::math::{exp, ln, max, min, pow, sqrt};
use crate::workspace::Carver;

/// The level from which a failure is the model's, and not the step's.
const LAST_TENTATIVE_LEVEL: i32 = 13;
const MAX_LEVEL: i32 = 30;
/// The samples in all after which results that never differ are believed.
const ENOUGH_TO_AGREE: f64 = (1 << 20) as f64;

/// What is asked of an experiment.
#[derive(Clone, Copy)]
pub(crate) struct Study {
    pub sampling: Sampling,
    pub form: Form,
    pub step: Step,
    /// The scheme's weak order, or 0 if its steps are exact.
    pub order: u32,
    /// Whether a step that is left open is extrapolated.
    pub extrapolates: bool,
    /// Whether a result that never differs may hang on an event that no particle has met yet.
    pub has_rare_events: bool,
    pub max_particles: usize,
    pub results: usize,
    /// The leading results, to which a tolerance applies.
    pub judged: usize,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Finding {
    value: f64,
    stderr: f64,
    stepping: f64,
    crowding: f64,
    replicates: u64,
    ladder: Ladder,
}

impl Finding {
    fn estimate(&self) -> Estimate {
        let (value, stderr, replicates) = (self.value, self.stderr, self.replicates as u32);
        let mut estimate = Estimate { value, stderr, replicates, ..Estimate::default() };
        (estimate.bias.stepping, estimate.bias.grid) = (self.stepping, self.crowding);
        estimate
    }
}

/// A study under way, and then its outcome.
pub(crate) struct Findings<'w> {
    study: Study,
    findings: &'w mut [Finding],
    totals: &'w mut [f64],
    /// Until the study runs, the solver may use it.
    pub scratch: &'w mut [f64],
    samples: u64,
    level: i32,
    /// The coarsest level that has not failed.
    coarsest: i32,
}

impl Study {
    fn replicates(&self) -> usize {
        if self.form.is_deterministic() { 1 } else { self.sampling.replicates as usize }
    }

    /// The ensembles that a replicate of `samples` is split into, and the particles in each.
    fn split(&self, samples: u64) -> (u64, usize) {
        let ensembles = samples.div_ceil(self.max_particles as u64);
        (ensembles, samples.div_ceil(ensembles) as usize)
    }

    /// The most particles that a trial can have.
    pub fn capacity(&self) -> Result<usize> {
        self.sampling.validate()?;
        self.step.validate()?;
        require_count("max_particles", self.max_particles as u64, 16, MAX_PARTICLES as u64)?;
        let has_tolerance = self.sampling.tolerance_asked().is_some();
        if self.form.is_deterministic() {
            let complaint = "needs a randomised form: a deterministic one has no error bar";
            require(!has_tolerance, "tolerance", complaint, 0.0)?;
            let complaint = "must be given in a deterministic form";
            require(self.order == 0 || self.step != Step::Auto, "step", complaint, 0.0)?;
            require_count("samples", self.sampling.first_round(), 1, self.max_particles as u64)?;
        }
        Ok(if has_tolerance {
            self.max_particles
        } else {
            self.split(self.sampling.first_round()).1
        })
    }

    fn carve<'w>(&self, carver: &mut Carver<'w>) -> (&'w mut [Finding], &'w mut [f64]) {
        (carver.take(self.results), carver.take(self.results.saturating_mul(self.replicates()) + 1))
    }

    /// For trials that take `scratch` words.
    pub fn workspace_len(&self, workers: usize, scratch: usize) -> WorkspaceLen {
        let len =
            job::workspace_len(workers, scratch.saturating_add(self.results), 1 + self.results)
                .saturating_add(Carver::measure(|carver| _ = self.carve(carver)));
        WorkspaceLen { least: len, best: len }
    }

    /// `len` is that of the whole workspace, from which the solver may have carved already.
    pub fn begin(self, mut carver: Carver<'_>, len: WorkspaceLen) -> Result<Findings<'_>> {
        carver.require(len.least)?;
        let ((findings, totals), scratch) = (self.carve(&mut carver), carver.rest(0)?);
        findings.fill(Finding::zeroed());
        let samples = self.sampling.first_round();
        Ok(Findings { study: self, findings, totals, scratch, samples, level: 0, coarsest: 0 })
    }

    pub fn fingerprint(&self, solver: &str) -> Fingerprint {
        let (usage, step) = self.step.parts();
        let sizes = [self.max_particles, self.results, self.judged].map(|size| size as u64);
        let hash = self.sampling.fingerprint(Fingerprint::default().text(solver));
        hash.words(self.form.words())
            .words(sizes)
            .words([usage, self.order.into()])
            .numbers(&[step])
    }

    fn is_extrapolated(&self) -> bool {
        let asked = matches!(self.step, Step::Extrapolated(_));
        self.order > 0 && (asked || (self.step == Step::Auto && self.extrapolates))
    }

    /// What halving the step divides the bias by, at best.
    fn fastest(&self) -> f64 {
        if self.is_extrapolated() { 4.0 } else { f64::from(1 << self.order) }
    }
}

impl Findings<'_> {
    pub fn estimate(&self, result: usize) -> Estimate {
        self.findings[result].estimate()
    }

    /// Copies the results from `first` on.
    pub fn write(&self, first: usize, out: &mut [Estimate]) {
        out.iter_mut()
            .zip(&self.findings[first..])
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
        let mut least_crowding = f64::INFINITY;
        loop {
            if is_open {
                self.descend(experiment, executor)?;
            } else {
                self.measure(experiment, executor, self.samples, 0, false)?;
                self.adopt(experiment);
            }
            if experiment.review(&|result| self.findings[result].estimate()) {
                continue;
            }
            let next = self.next_samples(experiment, &mut refinement)?;
            if next > self.samples {
                self.samples = next;
            } else if form.is_deterministic() {
                return Ok(());
            } else {
                let crowding = self.check_crowding(experiment, executor)?;
                let can_grow = 4 * self.samples <= self.study.max_particles as u64
                    && crowding < least_crowding;
                least_crowding = crowding;
                if !can_grow
                    || sampling.tolerance_asked().is_none_or(|tolerance| crowding <= tolerance)
                {
                    break;
                }
                self.samples *= 4;
            }
        }
        let is_checked = order > 0 && matches!(step, Step::Fixed(_) | Step::Extrapolated(_));
        if is_checked { self.check_step(experiment, executor) } else { Ok(()) }
    }

    fn judged(&self) -> &[Finding] {
        &self.findings[..self.study.judged]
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
        Ok(self.totals[0] == 0.0)
    }

    /// Each finding, with what the totals say of it.
    fn with_totals(&mut self) -> impl Iterator<Item = (&mut Finding, Estimate)> {
        let estimates = self.totals[1..].chunks_exact(self.study.replicates()).map(|values| {
            Estimate::from_replicates(values.iter().copied().filter(|value| !value.is_nan()))
        });
        self.findings.iter_mut().zip(estimates)
    }

    /// Takes the totals as the results.
    fn adopt(&mut self, experiment: &dyn Experiment) {
        for (finding, Estimate { value, stderr, replicates, .. }) in self.with_totals() {
            (finding.value, finding.stderr, finding.replicates) =
                (value, stderr, replicates.into());
        }
        // Stratified across a jump, replicates can agree exactly and all be wrong.
        let all = self.samples as f64 * self.study.replicates() as f64;
        for result in 0..self.findings.len() {
            let grain = experiment.grain(result, &|other| self.findings[other].estimate());
            self.findings[result].stderr = max(grain / all, self.findings[result].stderr);
        }
    }

    /// Halves the step, from the coarsest that works, until its bias is below the noise or half the
    /// tolerance. All the coarser levels together cost no more than the last.
    fn descend(&mut self, experiment: &dyn Experiment, executor: &mut dyn Executor) -> Result {
        let goal = 0.5 * self.study.sampling.tolerance_asked().unwrap_or(0.0);
        let mut level = self.coarsest;
        loop {
            let is_tentative = |level| level < LAST_TENTATIVE_LEVEL;
            if !self.measure(experiment, executor, self.samples, level, is_tentative(level))? {
                // One small ensemble finds a level worth trying in full.
                loop {
                    level += 1;
                    let round = self.round(experiment, self.samples.min(128), level);
                    let round = Round { replicates: 1, is_tentative: is_tentative(level), ..round };
                    if self.execute(&round, executor)? {
                        break;
                    }
                }
                self.coarsest = level;
                continue;
            }
            self.adopt(experiment);
            // The bias of a rough model can stand still for a few halvings before it falls.
            let is_rough = experiment.is_rough(&|result| self.findings[result].estimate());
            let (fastest, fewest) = if is_rough { (SLOWEST, 4) } else { (self.study.fastest(), 2) };
            for finding in self.findings.iter_mut() {
                if level == self.coarsest {
                    finding.ladder = Ladder::zeroed();
                }
                finding.ladder.descend(finding.value, finding.stderr);
                finding.stepping = finding.ladder.bias(fastest);
            }
            if level >= self.coarsest + fewest {
                // Without noise or a tolerance, six digits are the aim.
                let floor =
                    |found: &Finding| if goal > 0.0 { goal } else { 1e-6 * found.value.abs() };
                // A round that more samples will replace need not chase its own noise.
                let is_draft =
                    goal > 0.0 && self.judged().iter().any(|found| found.stderr > 2.0 * goal);
                let slack = if is_draft { 4.0 } else { 1.0 };
                let excess =
                    |found: &Finding| found.stepping / max(slack * found.stderr, floor(found));
                let excess =
                    self.judged().iter().map(excess).fold(0.0, |worst, own| max(own, worst));
                let is_steady = self.judged().iter().all(|found| found.ladder.is_steady());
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
        let source = Pace::from(self.study.sampling.source);
        let can_grow = self.samples < self.study.max_particles as u64;
        let hoped =
            refinement.forecast(tolerance, source.at_most(if can_grow { 1.0 } else { 0.5 }));
        // Past the largest ensemble, the error falls only as the root of their number.
        let largest = max(self.study.max_particles as f64, self.samples as f64);
        let hoped = if can_grow && hoped > largest && source.is_quasi_random() {
            exp(2.0 * ln(hoped) - ln(largest))
        } else {
            hoped
        };
        self.require_affordable(experiment, hoped, self.level.into())?;
        let next = refinement.next(tolerance, source.at_most(if can_grow { 0.75 } else { 0.5 }));
        let all = self.samples as f64 * self.study.replicates() as f64;
        let is_unproven = self.study.has_rare_events
            && all < min(3.0 / tolerance, ENOUGH_TO_AGREE)
            && self.judged().iter().any(|found| found.stderr == 0.0);
        Ok(if is_unproven { next.max(8 * self.samples) } else { next })
    }

    /// Estimates the bias of a given step from a run at twice that, or else at half.
    fn check_step(&mut self, experiment: &dyn Experiment, executor: &mut dyn Executor) -> Result {
        let is_rough = experiment.is_rough(&|result| self.findings[result].estimate());
        let ratio = if is_rough { SLOWEST } else { min(self.study.fastest(), 3.0) };
        let is_coarser = self.measure(experiment, executor, self.samples, -1, true)?;
        if !is_coarser {
            self.measure(experiment, executor, self.samples, 1, false)?;
        }
        let share = if is_coarser { 1.0 } else { ratio } / (ratio - 1.0);
        for (finding, other) in self.with_totals() {
            finding.stepping = share * (finding.value - other.value).abs();
        }
        Ok(())
    }

    /// Estimates the bias that the number of particles leaves, and returns the worst.
    fn check_crowding(
        &mut self,
        experiment: &dyn Experiment,
        executor: &mut dyn Executor,
    ) -> Result<f64> {
        let particles = self.study.split(self.samples).1;
        let share = experiment.crowding(particles);
        let is_wanted =
            share > 0.0 && particles >= 64 && !matches!(self.study.step, Step::Unchecked(_));
        if is_wanted
            && self.measure(experiment, executor, particles as u64 / 8, self.level, true)?
        {
            for (finding, fewer) in self.with_totals() {
                let noise = sqrt(finding.stderr * finding.stderr + fewer.stderr * fewer.stderr);
                finding.crowding =
                    share * max((finding.value - fewer.value).abs() - 2.0 * noise, 0.0);
            }
        }
        Ok(self.judged().iter().fold(0.0, |worst, found| max(found.crowding, worst)))
    }
}

/// `step` after `level` halvings, which may be negative.
pub(crate) fn halved(step: f64, level: i32) -> f64 {
    step * f64::from_bits(((1023 - level) as u64) << 52)
}
