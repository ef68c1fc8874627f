//! One temperature: choosing the mixture and the beads, and sampling until the errors are small.

use core::f64::consts::TAU;

use super::fit::{self, Fit};
use super::integrand::LEVELS;
use super::landscape::{Escape, Landscape};
use super::lanes::{LANES, Lanes};
use super::mixture::{self, mixture_len};
use super::options::Mixture;
use super::sampler::{PathBatch, Purpose, Sampler, Setting};
use super::selection::{Scheme, Selector, Strata};
use super::spsa::{Loss, Optimizer, Walkers};
use super::tally::{Summary, Tally, Thermodynamics};
use super::tasks::{Runner, Tasks, chunk};
use super::{OVERFLOW, Vibronic};
use crate::engine::estimate::evidence::{SEARCH_GROWTH, Unseen};
use crate::engine::estimate::{Estimate, FIRST_ROUND, Refinement, Sampling};
use crate::engine::revision::Improvement;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{ceil_count, exp, ln, max, min, sqrt};
use crate::workspace::Carver;

/// The fewest beads that extrapolation starts from, and the longest τω.
const FIRST_BEADS: u64 = 32;
const FIRST_STEP: f64 = 0.5;
/// Doubling the beads divides the bias by 16; this leaves a margin.
const GAIN_OF_DOUBLING: f64 = 12.0;
/// Rounds of fitting after the beads have changed.
const REFITS: u64 = 3;
/// A well is missed if f there is this many times Z, and fewer paths than this are due in it.
const RARITY: f64 = 100.0;
const NEGATIVE: Error = Error::new(
    ErrorKind::InfiniteVariance,
    "the partition function",
    "came out negative, with an average sign of {}: it needs more samples or a better mixture",
);

/// What the process that leads a solve keeps between jobs.
pub(super) struct Solver<'w> {
    problem: &'w Vibronic<'w>,
    landscape: Landscape<'w>,
    pub mixture: &'w mut [f64],
    fit: Fit<'w>,
    walkers: Walkers<'w>,
    diagonal: &'w mut [f64],
    replicates: &'w mut [Tally],
    /// The state of deterministic selection, and its copy from before the job in hand.
    strata: [&'w mut [f64]; 2],
}

impl<'w> Solver<'w> {
    pub fn carve(carver: &mut Carver<'w>, problem: &'w Vibronic<'w>) -> Self {
        let (modes, components) = (problem.model.modes(), problem.components());
        let fitted = if let Mixture::Fitted = problem.mixture { components } else { 0 };
        let walkers = problem.spsa().map_or(0, |spsa| spsa.walkers as usize);
        let strata = problem.scheme().map_or(0, |scheme| Strata::len(components, scheme.groups));
        Self {
            problem,
            landscape: Landscape::carve(carver, problem.model),
            mixture: carver.take(mixture_len(modes, components)),
            fit: Fit::carve(carver, modes, fitted),
            walkers: Walkers::carve(carver, components * (modes + 1), walkers),
            diagonal: carver.take(problem.model.surfaces * (modes + 1)),
            replicates: carver.take(problem.sampling.replicates as usize),
            strata: [carver.take(strata), carver.take(strata)],
        }
    }

    /// Finds the minima, and any way down without end.
    pub fn survey(&mut self) -> Result<Option<Escape>> {
        let escape = self.landscape.survey(self.problem.sampling.seed);
        let is_finite = self.landscape.minima().all(|minimum| minimum.0.is_finite());
        if is_finite { Ok(escape) } else { Err(OVERFLOW) }
    }

    pub fn solve(&mut self, runner: &mut Runner<'_>, beta: f64) -> Result<Thermodynamics> {
        let mut setting = first_setting(self.problem, beta);
        runner.evaluations = 0;
        let loss = self.choose_mixture(runner, &setting)?;
        let found = loop {
            match self.refine(runner, &setting)? {
                Ok(found) => break found,
                Err(beads) => setting.beads = beads,
            }
            if let Mixture::Fitted = self.problem.mixture {
                self.fit.improve(
                    runner,
                    &setting,
                    [REFITS, self.problem.fit_samples()],
                    self.mixture,
                )?;
            }
        };
        Ok(Thermodynamics { loss, evaluations: runner.evaluations, ..found })
    }

    fn choose_mixture(
        &mut self,
        runner: &mut Runner<'_>,
        setting: &Setting<'_>,
    ) -> Result<Option<Loss>> {
        let (Setting { model, beta, beads, .. }, mut loss) = (*setting, None);
        model.fill_diagonal(self.diagonal);
        let rows: &[f64] = match self.problem.mixture {
            Mixture::Fitted => {
                let setting = &Setting { leading: self.problem.leading(), ..*setting };
                self.fit.start(setting, &self.landscape, runner.sampling.seed, self.mixture);
                let budget = [fit::ROUNDS, self.problem.fit_samples()];
                return self.fit.improve(runner, setting, budget, self.mixture).map(|()| None);
            }
            Mixture::Gaussians(given) => {
                self.mixture.copy_from_slice(given);
                return Ok(None);
            }
            Mixture::Diagonal => self.diagonal,
            Mixture::Oscillators(rows) => rows,
            Mixture::Optimized(spsa) => {
                let row = model.modes() + 1;
                for (index, copy) in self.walkers.best().chunks_exact_mut(row).enumerate() {
                    let surface = index * model.surfaces / setting.components;
                    copy.copy_from_slice(&self.diagonal[surface * row..][..row]);
                }
                loss = Some(Optimizer::new(runner, &mut self.walkers, setting, spsa).optimize()?);
                self.walkers.best()
            }
            Mixture::Deformed(spsa) => {
                loss = Some(Optimizer::new(runner, &mut self.walkers, setting, spsa).deform()?);
                self.walkers.best()
            }
        };
        mixture::from_oscillators(&model, beta, beads, rows, self.mixture);
        Ok(loss)
    }

    /// Samples until the accuracy is met, or gives the beads to start again with.
    fn refine(
        &mut self,
        runner: &mut Runner<'_>,
        setting: &Setting<'_>,
    ) -> Result<Result<Thermodynamics, usize>> {
        let (sampling, scheme) = (runner.sampling, self.problem.scheme());
        let (tolerance, replicates) = (sampling.tolerance_asked(), u64::from(sampling.replicates));
        let budget = sampling.first_round().max(self.problem.least_samples());
        let pilot = if setting.levels > 1 { budget.min(FIRST_ROUND) } else { budget };
        let (mut from, mut to, mut hoped, mut refinement) =
            (0, pilot, budget as f64, Refinement::default());
        self.replicates.fill(Tally::default());
        self.strata[0].fill(0.0);
        loop {
            let samples = max(hoped, to as f64);
            runner.afford(setting, (samples - from as f64) * replicates as f64)?;
            if samples > Sampling::MAX_SAMPLES as f64 {
                let complaint = "would need {} paths in each replicate, and the most is {}";
                return Err(Error::new(ErrorKind::OverBudget, "tolerance", complaint)
                    .with([samples, Sampling::MAX_SAMPLES as f64]));
            }
            let error = match scheme {
                None => self.sample(runner, setting, [from, to]).map(|()| None)?,
                Some(scheme) => Some(self.select(runner, setting, scheme, [from, to])?),
            };
            let summary = Summary::new(setting, self.replicates);
            let mut found = summary.thermodynamics(to * replicates);
            if !found.sign.is_finite() {
                return Err(OVERFLOW);
            } else if let Some(error) = error {
                (found.ln_z.stderr, found.free_energy.stderr) = (error, error / setting.beta);
            }
            let is_positive = found.sign > 0.0;
            let mut evidence = (sampling.has(Improvement::UnseenMass) && is_positive)
                .then(|| summary.evidence(found.ln_z.stderr, found.samples, scheme.is_none()));
            let stderr = evidence.map_or(found.ln_z.stderr, |evidence| evidence.sampled_error());
            let stderr = if is_positive && stderr < 1.0 { stderr } else { 1.0 };
            let next = tolerance.map_or(budget, |tolerance| {
                refinement.record(to, stderr);
                hoped = refinement.forecast(tolerance, sampling.source);
                refinement.next(tolerance, sampling.source)
            });
            // A budget's bias is weighed once, on the pilot, against the error that is in sight.
            let allowed =
                tolerance.or((from == 0).then(|| 0.25 * stderr * sqrt(to as f64 / budget as f64)));
            if let (Some(correction), Some(allowed), true) =
                (summary.last_correction(), allowed, is_positive)
            {
                let is_last = next == to && tolerance.is_some();
                let beads = self.beads_for(setting.beads, correction, allowed, is_last);
                if beads > setting.beads {
                    return Ok(Err(beads));
                }
            }
            (from, to) = (to, next);
            if from < to {
                continue;
            }
            found = require_sound(found)?;
            let unseen = self.scout_wells(runner, &setting.bare(), found.samples)?;
            found.missed_mass = unseen.mass;
            let Some(evidence) = &mut evidence else { return Ok(Ok(found)) };
            evidence.unseen = unseen;
            let more = ((SEARCH_GROWTH - 1) * found.samples) as f64;
            let is_worthwhile = |tolerance| evidence.calls_for_search(tolerance, setting.work());
            if !tolerance.is_some_and(is_worthwhile) || runner.afford(setting, more).is_err() {
                return Ok(Ok(found.judged(evidence, &sampling, setting.beta)));
            }
            to *= SEARCH_GROWTH;
        }
    }

    /// The beads that bring the bias, which falls as their fourth power, within what is `allowed`.
    /// Until the last round, noise has the benefit of the doubt.
    fn beads_for(&self, beads: usize, correction: Estimate, allowed: f64, is_last: bool) -> usize {
        let doubt = if is_last { 0.0 } else { 2.0 * correction.stderr };
        let factor = match (correction.value.abs() - doubt) / max(allowed, 1e-12) {
            excess if excess <= 1.0 => 1,
            excess if excess <= GAIN_OF_DOUBLING => 2,
            _ => 4,
        };
        (beads * factor).min(self.problem.most_beads())
    }

    fn sample(
        &mut self,
        runner: &mut Runner<'_>,
        setting: &Setting<'_>,
        [from, to]: [u64; 2],
    ) -> Result {
        let (sampling, chunk, mixture) = (runner.sampling, chunk(setting), &*self.mixture);
        let (chunks, replicates) = ((to - from).div_ceil(chunk), u64::from(sampling.replicates));
        let is_judged = sampling.has(Improvement::UnseenMass);
        let record = if is_judged { Tally::record_with_largest } else { Tally::record };
        let job = Tasks {
            stage: "paths",
            count: chunks * replicates,
            output_len: Tally::WORDS,
            run: &|task, scratch, output| {
                let mut sampler = Sampler::carve(&mut Carver::new(scratch), *setting, &sampling);
                let (first, label) =
                    (from + task % chunks * chunk, Purpose::Estimate.label(task / chunks));
                sampler.paths.load(mixture, 0.0)?;
                sampler.run(
                    &sampling,
                    label,
                    [first, to.min(first + chunk)],
                    &mut |paths, count| {
                        record(Tally::of_mut(output), paths, count);
                    },
                )
            },
            merge: &|task, output, totals| {
                let replicate = &mut totals[(task / chunks) as usize * Tally::WORDS..];
                Tally::of_mut(replicate).merge(Tally::of(output));
            },
        };
        runner.execute(
            setting,
            (to - from) * replicates,
            &job,
            bytemuck::cast_slice_mut(self.replicates),
        )
    }

    /// Each step depends on the last, so each job is one task. It returns the relative error.
    fn select(
        &mut self,
        runner: &mut Runner<'_>,
        setting: &Setting<'_>,
        scheme: Scheme,
        samples: [u64; 2],
    ) -> Result<f64> {
        let ([from, to], [state, before]) =
            (samples.map(|samples| scheme.steps(samples)), &mut self.strata);
        let (stream, mixture) = (Purpose::Estimate.stream(runner.sampling.seed, 0), &*self.mixture);
        let stride = (64 * chunk(setting)).div_ceil(scheme.paths_in_step());
        for first in (from..to).step_by(stride as usize) {
            before.copy_from_slice(state);
            let (last, before) = (to.min(first + stride), &**before);
            let job = Tasks {
                stage: "paths",
                count: 1,
                output_len: before.len(),
                run: &|_, scratch, output| {
                    output.copy_from_slice(before);
                    let mut selector = Selector::carve(&mut Carver::new(scratch), *setting, scheme);
                    selector.advance(
                        mixture,
                        &stream,
                        [first, last],
                        &mut Strata::of(output, setting.components),
                    )
                },
                merge: &|_, output, totals| totals.copy_from_slice(output),
            };
            runner.execute(setting, (last - first) * scheme.paths_in_step(), &job, state)?;
        }
        let strata = Strata::of(state, setting.components);
        strata.fill_replicates(self.replicates);
        Ok(strata.relative_error())
    }

    /// The minima are known, so the scouts need not search: a batch of paths goes to each. Those wells count
    /// that the mixture all but ignores, and their mass is over Z.
    fn scout_wells(
        &mut self,
        runner: &mut Runner<'_>,
        setting: &Setting<'_>,
        samples: u64,
    ) -> Result<Unseen> {
        let ln_z = Summary::new(setting, self.replicates).total.ln_mean_size();
        let widths = (0..setting.model.modes()).map(|mode| TAU * fit::variance(setting, mode));
        let ln_volume = widths.fold(0.0, |sum, width| sum + 0.5 * ln(width));
        let (mut paths, mut unseen) =
            (PathBatch::carve(&mut Carver::new(runner.scratch), *setting), Unseen::default());
        paths.load(self.mixture, 0.0)?;
        for (index, (_, place, _)) in self.landscape.minima().enumerate() {
            let mut lower = self.landscape.minima().take(index);
            if lower.any(|other| fit::distance(setting, place, other.1) < 1.0) {
                continue;
            }
            let (mut noise, mut tally) =
                (Purpose::Probe.stream(runner.sampling.seed, index as u64), Tally::default());
            paths.draw_numbers(&mut noise);
            paths
                .centroid
                .iter_mut()
                .zip(place)
                .for_each(|(centroid, &q)| *centroid = Lanes::all(q));
            let ln_density = paths.evaluate(&mut noise).0[0];
            tally.record(&paths, LANES as u64);
            runner.evaluations += LANES as u64;
            let (ln_rarity, share) = (tally.ln_mean_size() - ln_z, ln_density + ln_volume);
            if ln_rarity > ln(RARITY) && samples as f64 * exp(share) < RARITY {
                unseen.mass += exp(min(ln_rarity + share, 600.0));
                unseen.probability += exp(share);
            }
        }
        Ok(unseen)
    }
}

/// The integral that a solve at this temperature begins with.
pub(super) fn first_setting<'a>(problem: &Vibronic<'a>, beta: f64) -> Setting<'a> {
    let mut setting = Setting { beta, ..problem.largest_setting() };
    if setting.levels == LEVELS {
        let wanted = ceil_count(beta * problem.model.highest_frequency() / FIRST_STEP);
        setting.beads =
            wanted.max(FIRST_BEADS).min(setting.beads as u64).next_power_of_two() as usize;
    }
    setting
}

fn require_sound(found: Thermodynamics) -> Result<Thermodynamics> {
    let estimates = [Some(found.ln_z), Some(found.free_energy), found.energy, found.heat_capacity];
    let is_finite = |estimate: &Estimate| {
        (estimate.value + estimate.stderr + estimate.bias.total()).is_finite()
    };
    match estimates.iter().flatten().all(is_finite) {
        true => Ok(found),
        false if found.sign < 1.0 => Err(NEGATIVE.with([found.sign])),
        false => Err(OVERFLOW),
    }
}
