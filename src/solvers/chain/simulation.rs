//! Taking an ensemble through time and observing it, for any process.

use super::frames::Frames;
use super::{Calendar, Clock, Observables, Report};
use crate::engine::ensemble::{
    Block, Draws, Estimator, Experiment, Form, Method, Options, Ordering, PackedSpread, Particles,
    Scouted, Shape, Step, StepPoints, Study, Trial, at_time, extremes, halved,
};
use crate::engine::estimate::{Estimate, Sampling, WarningKind};
use crate::engine::job::{Executor, WorkspaceLen};
use crate::engine::model::{Batch, Term};
use crate::engine::motion::Singularities;
use crate::engine::revision::Improvement;
use crate::engine::survey::Stretch;
use crate::error::{Error, ErrorKind, Result, require_count, require_len, require_that};
use crate::kernels::math::lanes::{fill, sum_of};
use crate::kernels::math::{max, min, sqrt};
use crate::workspace::{Carver, rows};

const MAX_DIMENSION: usize = 1000;
const MAX_OBSERVABLES: usize = 1000;
const MAX_FRAMES: usize = 10_000;
/// The results of a trial are the means, their [`PackedSpread`]s or under revision 1 their mean
/// squares, these tallies, and then the trace.
/// First, the share of the particles that never stopped.
const ALIVE: usize = 0;
/// The mean time for which a particle lived.
const LIFETIME: usize = 1;
/// The share of the steps that began where the noise is not a number.
const UNDEFINED: usize = 2;
/// The [`Singularities`] that a particle met, on average.
const SINGULAR: usize = 3;
const TALLIES: usize = 4;

/// A Markov process that moves blocks of states.
pub(crate) trait Process: Calendar + Sync {
    /// The rows of a state.
    fn dimension(&self) -> usize;

    /// The leading rows, which the start gives. The others record a path's past.
    fn coordinates(&self) -> usize {
        self.dimension()
    }

    /// Begins those records, for `n` states.
    fn begin_records(&self, _n: usize, _states: &mut [f64]) {}

    /// Whether two particles can take different steps from one state.
    fn is_random(&self) -> bool {
        self.driving_draws() > 0
    }

    fn draws(&self) -> Draws;

    /// Whether a particle can end before the horizon.
    fn may_stop(&self) -> bool;

    /// The leading draws, which move the state, and which scouts therefore widen.
    fn driving_draws(&self) -> usize;

    /// The draw that brings on a jump if it is close enough to 1.
    fn waiting_draw(&self) -> Option<usize> {
        None
    }

    /// Rows of a block that a step works in.
    fn scratch_rows(&self) -> usize;

    /// Moves a block from `t` to `t + h`, and says whether any of it stopped.
    fn advance(
        &self,
        t: f64,
        h: f64,
        block: Block<'_>,
        singularities: &mut Singularities,
    ) -> Result<bool>;
}

/// Finds a simulation's clock. It is lent the workspace, and room for a timeline.
pub(crate) type Timing<'p> =
    dyn for<'s> Fn(&Simulation<'_>, &mut [f64], &'s mut [Stretch]) -> Result<Clock<'s>> + 'p;

/// A process with its start, its clock and its observables: what each trial simulates.
#[derive(Clone, Copy)]
pub(crate) struct Simulation<'a> {
    pub process: &'a dyn Process,
    pub initial: Term<'a>,
    pub observables: Observables<'a>,
    pub options: Options<'a>,
    pub sampling: Sampling,
    pub clock: Clock<'a>,
}

/// The particles of one trial, with what orders and drives them.
pub(crate) struct Ensemble<'a, 'w> {
    simulation: &'a Simulation<'a>,
    pub particles: Particles<'w>,
    step_points: StepPoints,
    ordering: Ordering<'a>,
    singularities: Singularities,
}

impl<'a> Simulation<'a> {
    pub(super) fn shape(&self) -> Shape {
        let (dimension, draws) = (self.process.dimension(), self.process.draws().len());
        Shape {
            rows: dimension,
            draws: draws.max(self.start_draws().len()),
            scratch: self.process.scratch_rows().max(self.observables.count + 1),
        }
    }

    /// What the start takes.
    pub fn start_draws(&self) -> Draws {
        let each = if self.initial.varies() { self.process.coordinates() } else { 0 };
        Draws { normals: each, uniforms: each }
    }

    /// Writes the states at the start, from their draws.
    pub fn first_states(&self, draws: Batch<'_>, states: &mut [f64]) -> Result {
        let n = draws.len();
        self.initial.eval("initial", draws, &mut states[..self.process.coordinates() * n])?;
        self.process.begin_records(n, states);
        Ok(())
    }

    fn trace_start(&self) -> usize {
        2 * self.observables.count + TALLIES
    }

    pub fn study(&self, step: Step, order: u32, extrapolates: bool) -> Result<Study> {
        let (dimension, count) = (self.process.dimension(), self.observables.count);
        require_count("dimension", dimension as u64, 1, MAX_DIMENSION as u64)?;
        require_count("observables", count as u64, 1, MAX_OBSERVABLES as u64)?;
        require_count("frames", self.observables.frames as u64, 0, MAX_FRAMES as u64)?;
        self.initial.validate("initial", self.process.coordinates())?;
        Ok(Study {
            sampling: self.sampling,
            form: self.options.form,
            step,
            order,
            extrapolates,
            estimator: Estimator::Mean,
            is_random: self.process.is_random() || self.initial.varies(),
            max_particles: self.options.most_particles(dimension),
            results: self.trace_start() + self.observables.trace_len(),
            judged: count,
        })
    }

    /// The particles that the workspace surely has room for.
    pub fn least_capacity(&self) -> usize {
        let most = self.options.most_particles(self.process.dimension());
        (self.sampling.first_round() as usize).min(most / 2).max(1)
    }

    /// The words that a trial of this many particles takes.
    pub fn trial_len(&self, particles: usize) -> usize {
        self.shape().workspace_len(particles).saturating_add(4 * self.observables.count)
    }

    pub fn workspace_len(&self, study: &Study, workers: usize) -> Result<WorkspaceLen> {
        let particles = study.capacity()?;
        self.step_points(particles, 0)?.1.validate()?;
        Ok(study.workspace_len(workers, self.trial_len(particles)))
    }

    pub(super) fn step_points(
        &self,
        particles: usize,
        key: u64,
    ) -> Result<(Ordering<'a>, StepPoints)> {
        let (Options { ordering, form, .. }, dimension) = (self.options, self.process.dimension());
        let ordering = ordering.resolve(dimension, self.sampling.source)?;
        let labels = ordering.labels(dimension);
        require_that(labels > 0 || form != Form::Lattice, "ordering", "is needed by a lattice")?;
        Ok((
            ordering,
            StepPoints::new(form, &self.sampling, key, particles, labels, self.process.draws()),
        ))
    }

    /// An ensemble whose states are not set yet.
    pub(super) fn ensemble<'w>(
        &self,
        particles: usize,
        key: u64,
        carver: &mut Carver<'w>,
    ) -> Result<Ensemble<'_, 'w>> {
        let (ordering, step_points) = self.step_points(particles, key)?;
        let particles = Particles::carve(carver, self.shape(), particles);
        Ok(Ensemble {
            simulation: self,
            particles,
            step_points,
            ordering,
            singularities: Singularities::default(),
        })
    }

    pub fn start<'w>(&self, trial: Trial, carver: &mut Carver<'w>) -> Result<Ensemble<'_, 'w>> {
        let mut ensemble = self.ensemble(trial.particles, trial.key, carver)?;
        ensemble.particles.start(&ensemble.step_points, self.start_draws(), &mut |block| {
            let at = at_time(&block.inputs[block.to.len()..], block.ends, 0.0);
            self.first_states(at, block.to).map(|()| false)
        })?;
        Ok(ensemble)
    }

    pub fn solve(
        self,
        study: Study,
        (timing, room): (&Timing<'_>, &mut [Stretch]),
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        [means, trace]: [&mut [Estimate]; 2],
    ) -> Result<Report> {
        let len = self.workspace_len(&study, executor.workers())?;
        require_len("means", means.len(), self.observables.count)?;
        require_len("trace", trace.len(), self.observables.trace_len())?;
        let mut controller = study.begin(Carver::new(workspace), len)?;
        let clock = timing(&self, controller.scratch, room)?;
        let mut timed = Simulation { clock, ..self };
        executor.begin(&mut || timed.fingerprint(&study, controller.scratch))?;
        controller.run(&mut timed, executor)?;
        controller.write(0, means);
        controller.write(self.trace_start(), trace);
        let tally = |which: usize| controller.estimate(2 * means.len() + which).value;
        let (mut warnings, effort) = (controller.warnings, controller.effort(clock.step));
        warnings.check_tolerance(&self.sampling, means);
        if !self.sampling.has(Improvement::UnseenMass)
            && let Some(result) =
                means.iter().position(|mean| (mean.value, mean.stderr) == (0.0, 0.0))
        {
            let samples = effort.ensembles as f64 * effort.particles as f64;
            warnings.raise(WarningKind::NeverVaried, Some(result), samples);
        }
        let mut report = Report {
            warnings,
            effort,
            method: Method::ArrayRqmc,
            levels: 1,
            span: clock.span,
            alive: tally(ALIVE),
            undefined: tally(UNDEFINED),
        };
        report.warn_of_model(&clock);
        Ok(report)
    }

    /// The mean time for which a small ensemble lives.
    pub fn lifetime(&self, trial: Trial, scratch: &mut [f64]) -> Result<f64> {
        let plain = Self { observables: Observables { frames: 0, ..self.observables }, ..*self };
        let (out, scratch) = scratch.split_at_mut(plain.trace_start());
        out.fill(0.0);
        plain.run(trial, scratch, out).map(|()| out[2 * self.observables.count + LIFETIME])
    }

    /// From the options, and what a few particles do in their first steps.
    fn fingerprint(&self, study: &Study, scratch: &mut [f64]) -> Result<u64> {
        let Clock { step, horizon, .. } = self.clock;
        let short = Self { clock: Clock::until(min(4.0 * step, horizon), step), ..*self };
        let (out, scratch) = scratch.split_at_mut(study.results);
        out.fill(0.0);
        let trial = Trial { particles: study.capacity()?.min(16), level: 0, key: 0 };
        // A step that is too long is for the study to find.
        let _ = short.run(trial, scratch, out);
        let hash = study.fingerprint("ensemble").words([self.options.ordering.number()]);
        let hash = self.clock.timeline.iter().fold(hash, |hash, (bounds, _)| hash.numbers(&bounds));
        Ok(hash.numbers(&[step, horizon]).numbers(out).finish())
    }
}

impl Ensemble<'_, '_> {
    pub fn step(&mut self, index: u64, t: f64, h: f64) -> Result {
        let Self { simulation: Simulation { process, .. }, particles, singularities, .. } = self;
        particles.arrange(self.ordering, &self.step_points, process.dimension(), t)?;
        particles.advance(&self.step_points, index, &mut |block| {
            process.advance(t, h, block, singularities)
        })
    }

    /// Adds the observables and their squares to `sums`: of the live particles at time `t`, or of
    /// those that stopped after there were `before`. Any `ranges` are widened to hold them.
    fn observe(&mut self, observed: Observed, sums: &mut [f64], ranges: &mut [[f64; 2]]) -> Result {
        let Observables { function, count, .. } = self.simulation.observables;
        let (live, dimension) = (self.particles.live, self.simulation.process.dimension());
        let ends = core::mem::take(&mut self.particles.arranger.keys);
        let range = match observed {
            Observed::Live { .. } => 0..live,
            Observed::Stopped { before } => live..before,
        };
        let outcome = self.particles.visit(range, &mut |first, states, mut scratch| {
            let n = states.len() / dimension;
            let ([x], [t]) = (rows(&mut scratch, states.len() + n), rows(&mut scratch, n));
            x[..states.len()].copy_from_slice(states);
            fill(&mut x[states.len()..], f64::from(matches!(observed, Observed::Live { .. })));
            match observed {
                Observed::Live { t: now } => fill(t, now),
                Observed::Stopped { .. } => t.copy_from_slice(&ends[first..first + n]),
            }
            let values = &mut scratch[..count * n];
            Term::OfXT(function).eval("an observable", Batch { x, t }, values)?;
            for (k, values) in values.chunks_exact(n).enumerate() {
                sums[k] += sum_of(values, |value| value);
                sums[count + k] += sum_of(values, |value| min(value * value, 1e140));
                if let Some([least, most]) = ranges.get_mut(k) {
                    let [low, high] = extremes(values);
                    (*least, *most) = (min(low, *least), max(high, *most));
                }
            }
            Ok(())
        });
        self.particles.arranger.keys = ends;
        outcome
    }
}

#[derive(Clone, Copy)]
enum Observed {
    Live { t: f64 },
    Stopped { before: usize },
}

impl Experiment for Simulation<'_> {
    fn stage(&self) -> &'static str {
        "ensembles"
    }

    fn run(&self, trial: Trial, scratch: &mut [f64], out: &mut [f64]) -> Result {
        let (Clock { horizon, span, .. }, count) = (self.clock, self.observables.count);
        let h = halved(self.clock.step, trial.level);
        if trial.level < 0 && 0.5 * h >= horizon {
            return Err(Error::new(ErrorKind::BlowUp, "step", "is too long to be doubled"));
        }

        let mut carver = Carver::new(scratch);
        let stopped: &mut [f64] = carver.take(2 * count);
        let ranges: &mut [[f64; 2]] =
            carver.take(if self.sampling.has(Improvement::UnseenMass) { count } else { 0 });
        let (sums, rest) = out.split_at_mut(2 * count);
        let (tallies, rows) = rest.split_at_mut(TALLIES);
        let mut frames = Frames::new(rows, &self.observables, span);
        let (mut ensemble, mut moves) = (self.start(trial, &mut carver)?, 0);
        let (mut steps, mut before) = (self.clock.steps(trial.level, self.process).peekable(), -h);
        stopped.fill(0.0);
        ranges.fill([f64::MAX, f64::MIN]);
        for step in 0.. {
            let live = ensemble.particles.live;
            let next = steps.next();
            let now = if step == 0 { 0.0 } else { next.map_or(horizon, |[t, _]| t) };
            let next = next.filter(|_| live > 0);
            let after = next.map_or(f64::INFINITY, |_| steps.peek().map_or(horizon, |&[t, _]| t));
            let around = [core::mem::replace(&mut before, now), now, after];
            if next.is_none() || !frames.between(around[0], after).is_empty() {
                sums.copy_from_slice(stopped);
                let ranges = if next.is_none() { &mut *ranges } else { &mut [] };
                match ensemble.observe(Observed::Live { t: now }, sums, ranges) {
                    // Such as a mean over time, which starts as 0/0.
                    Err(error) if step == 0 && error.kind() == ErrorKind::InvalidModel => {
                        before = f64::NEG_INFINITY;
                    }
                    outcome => outcome.map(|()| frames.add(around, sums))?,
                }
            }
            let Some([t, h]) = next else { break };
            ensemble.step(step, t, h)?;
            ensemble.observe(Observed::Stopped { before: live }, stopped, ranges)?;
            for &end in &ensemble.particles.arranger.keys[ensemble.particles.live..live] {
                tallies[LIFETIME] += end;
                frames.count_end(end);
            }
            moves += live as u64;
            // No forecast knows how long the last paths will stay.
            self.sampling.require_affordable(moves as f64)?;
        }
        let (n, live) = (trial.particles as f64, ensemble.particles.live as f64);
        if self.clock.is_cap && live > 0.0 {
            let complaint = "is {}, and {} of {} paths were still inside then: \
                             give a time, or raise the cap";
            return Err(
                Error::new(ErrorKind::OverBudget, "max_time", complaint).with([horizon, live, n])
            );
        }
        (tallies[ALIVE], tallies[LIFETIME]) = (live, tallies[LIFETIME] + live * horizon);
        let Singularities { undefined, kinked } = ensemble.singularities;
        (tallies[UNDEFINED], tallies[SINGULAR]) =
            (n * undefined as f64 / moves as f64, (undefined + kinked) as f64);
        out.iter_mut().for_each(|sum| *sum /= n);
        for (k, &range) in ranges.iter().enumerate() {
            out[count + k] = PackedSpread::new(out[k], out[count + k], range).0;
        }
        Ok(())
    }

    fn work(&self) -> f64 {
        let Clock { lifetime, horizon, .. } = self.clock;
        let has_dates = self.process.last_date() > 0.0;
        let dated = if has_dates {
            self.clock.step_count(0, self.process) as f64 * lifetime / horizon
        } else {
            1.0
        };
        max(lifetime / self.clock.mean_step(), max(dated, 1.0)) * self.process.dimension() as f64
    }

    fn has_low_order(&self, results: &dyn Fn(usize) -> Estimate) -> bool {
        results(2 * self.observables.count + SINGULAR).value > Singularities::OFTEN
    }

    fn scout(
        &self,
        scouts: Trial,
        results: &dyn Fn(usize) -> Estimate,
        found: &mut [Scouted],
        scratch: &mut [f64],
    ) {
        let lifetime = results(2 * self.observables.count + LIFETIME).value;
        // Only what every executor lends, so that nothing depends on the workers.
        let len = self.shape().workspace_len(self.least_capacity()).min(scratch.len());
        self.send_scouts(scouts, lifetime, found, &mut scratch[..len]);
    }

    fn one_particle_effect(&self, result: usize, results: &dyn Fn(usize) -> Estimate) -> f64 {
        let count = self.observables.count;
        if result >= count {
            return 0.0;
        }
        let (mean, square) = (results(result).value, results(count + result).value);
        // The standard deviation, less what rounding could put in it.
        sqrt(max(square * (1.0 - 1e-12) - mean * mean, 0.0))
    }
}
