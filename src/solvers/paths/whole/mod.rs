//! Means over whole paths, each of which is one point of a scrambled Sobol' sequence.
//!
//! Level ℓ halves the steps ℓ times. With P_ℓ an observable at that level,
//!
//! > E P_top = E P_base + Σ E(P_ℓ − P_(ℓ−1)),
//!
//! where each change is sampled on pairs of paths that share their Brownian motion and their jumps. The
//! changes vary little, so few fine paths are needed, and they show the bias almost without noise.
//!
//! `draws` turns a point into a path's normals, `walk` steps a block, and `round` is the job that sums
//! blocks. `ledger` keeps the sums, `sum` adds them up, and `levels` decides what to sample next.

mod draws;
mod ledger;
mod levels;
mod round;
mod sum;
mod walk;

use self::draws::Direction;
use self::ledger::{BASE, Ledger};
use self::round::{Layout, Partner, Round, Stratum, Tally, may_be_the_steps};
use self::sum::Levels;
use super::stepper::Stepper;
use crate::engine::ensemble::{Effort, LAST_TENTATIVE_LEVEL, Method, Step, Study};
use crate::engine::estimate::{Estimate, FIRST_ROUND};
use crate::engine::job::{self, Executor};
use crate::engine::motion::Singularities;
use crate::engine::survey::Stretch;
use crate::error::Result;
use crate::kernels::math::max;
use crate::solvers::chain::{Clock, Report, Simulation};
use crate::workspace::Carver;

/// The most levels above the coarsest.
const MOST_LEVELS: usize = 20;
/// An open step is split this unevenly. Even halves of the time would keep step with a period that divides
/// it, and so all miss it alike. It changes the ratio of a second-order bias by only 1%.
const GRADING: f64 = 0.061_803_398_874_989_48;
/// The paths of a pilot, and of the ensemble that gives the survey its states.
const PILOT_PATHS: u64 = 64;
/// The [gap](walk::Walk::gap) under which two levels follow the same paths, and that above which one of
/// them has blown up.
const CONVERGING: f64 = 0.25;
const DIVERGING: f64 = 0.9;
/// Up to this level the bridge's leading coordinates decide a path. A model that needs finer steps at
/// the outset may be stiff and forget its past, which suits Array-RQMC, or may oscillate and remember it.
const LAST_EASY_LEVEL: i32 = 3;
/// The finest level at which a pilot that has the choice asks which of those holds.
const LAST_OPTIONAL_LEVEL: i32 = 11;
/// A model remembers if paths that differ only before half time end this [gap](walk::Walk::gap) apart.
const REMEMBERING: f64 = 0.1;
/// From this level on, paths need not converge one by one, as those of a chaotic model never do.
const LAST_COUPLED_LEVEL: i32 = 6;

/// Antithetic twins must divide the variance of a change by this. They cost two thirds more, and what they cancel
/// is the part that the points would have sampled best.
const ANTITHETIC_GAIN: f64 = 4.0;
/// What a small net divides the variance of a change by, at the least.
const NET_GAIN: f64 = 10.0;
/// Twins are tried at this many steps, which is where most of the work on changes begins.
const STEPS_FOR_TWINS: u64 = 8;

/// A system and its steps.
#[derive(Clone, Copy)]
pub(super) struct WholePaths<'a> {
    stepper: &'a Stepper<'a>,
    study: Study,
    clock: Clock<'a>,
}

/// What a few paths show before any job is run.
#[derive(Clone, Copy)]
pub(super) struct Pilot {
    coarsest: i32,
    /// Whether long steps follow the paths and meet no singularity, or short ones do and the paths remember their past.
    pub is_easy: bool,
}

impl<'a> WholePaths<'a> {
    /// An open step begins as the whole time.
    pub fn new(stepper: &'a Stepper<'a>, clock: Clock<'a>, study: Study) -> Self {
        let clock = if study.step == Step::Auto {
            Clock::until(clock.horizon, clock.horizon)
        } else {
            clock
        };
        // Levels decide for themselves whether to extrapolate an open step.
        let study = Study { extrapolates: false, ..study };
        Self { stepper, study, clock }
    }

    fn simulation(&self) -> Simulation<'a> {
        self.stepper.simulation(self.clock)
    }

    fn replicates(&self) -> usize {
        self.study.sampling.replicates as usize
    }

    fn layout(&self) -> Layout {
        Layout { count: self.study.judged, trace: self.stepper.paths.observables.trace_len() }
    }

    /// Whether the step is the solver's to choose.
    fn is_open(&self) -> bool {
        self.study.step == Step::Auto && self.study.order > 0
    }

    /// Whether the solver has something else to try if this stratum's steps are too long.
    fn may_fail(&self, stratum: Stratum) -> bool {
        self.is_open()
            || (stratum == Stratum { level: 0, is_change: true } && !self.study.is_extrapolated())
    }

    fn steps(&self, level: i32) -> impl Iterator<Item = [f64; 2]> {
        self.clock.steps(level, self.stepper)
    }

    fn step_count(&self, level: i32) -> u64 {
        self.clock.step_count(level, self.stepper)
    }

    fn scratch_len(&self) -> usize {
        let simulation = self.simulation();
        let scouts = simulation.trial_len(simulation.least_capacity().max(PILOT_PATHS as usize));
        self.task_len().max(scouts)
    }

    pub fn workspace_len(&self, workers: usize) -> usize {
        job::workspace_len(workers, self.scratch_len(), self.layout().with_slopes())
            .saturating_add(Carver::measure(|carver| _ = Ledger::carve(self, carver)))
    }

    /// With steps that follow the survey of the model, if there is `room` for one.
    pub fn timed(self, scratch: &mut [f64], room: &'a mut [Stretch]) -> Result<Self> {
        let clock = self.stepper.paths.clock(
            &self.simulation(),
            PILOT_PATHS as usize,
            scratch,
            (room, self.is_open() && self.study.order == 2),
        )?;
        Ok(Self {
            clock: Clock { grading: if self.is_open() { GRADING } else { 0.0 }, ..clock },
            ..self
        })
    }

    /// The sums of a few paths, on this thread.
    fn try_out<'w>(
        &self,
        stratum: Stratum,
        partner: Partner,
        workspace: &'w mut [f64],
    ) -> Result<&'w [f64]> {
        let (steps, direction) = (self.step_count(stratum.level), &Direction::NONE);
        self.study.sampling.require_affordable((PILOT_PATHS as f64) * steps as f64)?;
        let round = Round {
            solver: self,
            stratum,
            paths: 0..PILOT_PATHS,
            direction,
            steps,
            regressed: None,
            partner,
            is_tentative: false,
        };
        let (out, scratch) = workspace.split_at_mut(self.layout().with_slopes());
        out.fill(0.0);
        round.attempt(0, scratch, out).map(|()| &*out)
    }

    /// Finds the coarsest level whose paths the next one follows. If `is_optional`, it also judges whether
    /// that is easy.
    pub fn pilot(&self, is_optional: bool, workspace: &mut [f64]) -> Result<Pilot> {
        if !self.is_open() {
            let checks = match self.study.step {
                Step::Fixed(_) if self.study.order > 0 => 1,
                Step::Extrapolated(_) if self.study.order > 0 => 2,
                _ => 0,
            };
            return Ok(Pilot { coarsest: -checks, is_easy: true });
        }
        let last = if is_optional { LAST_OPTIONAL_LEVEL } else { LAST_TENTATIVE_LEVEL };
        let mut tallies = |level: i32, partner: Partner| {
            let sums = self.try_out(Stratum { level, is_change: true }, partner, workspace)?;
            Ok([Tally::Gap, Tally::Singular]
                .map(|tally| sums[self.layout().tally(tally)] / PILOT_PATHS as f64))
        };
        let mut is_singular = false;
        for coarsest in 0..last {
            let [gap, singular] = match tallies(coarsest + 1, Partner::Coarser) {
                Err(error) if may_be_the_steps(&error) && (is_optional || coarsest + 1 < last) => {
                    continue;
                }
                outcome => outcome?,
            };
            let is_strict = is_optional || coarsest < LAST_COUPLED_LEVEL;
            let is_followed = gap < if is_strict { CONVERGING } else { DIVERGING };
            if !is_followed {
                // Two levels that both blow up can agree by chance.
                is_singular = false;
                continue;
            } else if !is_optional
                || (coarsest <= LAST_EASY_LEVEL && singular <= Singularities::OFTEN)
            {
                return Ok(Pilot { coarsest, is_easy: true });
            } else if coarsest > LAST_EASY_LEVEL {
                // Steps that only just follow the paths seem singular anyway, so those are not counted here.
                let is_easy = !is_singular
                    && !self.stepper.reaches_edge()
                    && tallies(coarsest + 1, Partner::Twin).is_ok_and(|[gap, _]| gap > REMEMBERING);
                return Ok(Pilot { coarsest, is_easy });
            }
            is_singular = true;
        }
        Ok(Pilot { coarsest: last, is_easy: false })
    }

    /// Tries a change with and without antithetic twins.
    fn best_partner(&self, pilot: Pilot, workspace: &mut [f64]) -> Partner {
        let (layout, first) = (self.layout(), pilot.coarsest + 1);
        if !self.may_be_antithetic() {
            return Partner::Coarser;
        }
        let level = (first..first + 2)
            .find(|&level| self.step_count(level) >= STEPS_FOR_TWINS)
            .unwrap_or(first + 2);
        let mut variance = |partner: Partner| {
            let sums = self.try_out(Stratum { level, is_change: true }, partner, workspace).ok()?;
            let deviations =
                |k: usize| sums[layout.squares() + k] - sums[k] * sums[k] / PILOT_PATHS as f64;
            Some((0..layout.count).map(deviations).sum::<f64>() / PILOT_PATHS as f64)
        };
        // A change that its first round will settle cannot gain.
        let tolerance = self.study.sampling.tolerance_asked().unwrap_or(0.0);
        let settled =
            NET_GAIN * tolerance * tolerance * FIRST_ROUND as f64 * self.replicates() as f64;
        let plain = variance(Partner::Coarser).filter(|&plain| plain > settled);
        let pays = plain.is_some_and(|plain| {
            variance(Partner::CoarserWithAntithetic)
                .is_some_and(|own| ANTITHETIC_GAIN * own < plain)
        });
        if pays { Partner::CoarserWithAntithetic } else { Partner::Coarser }
    }

    /// From the options, and what a few paths do.
    fn fingerprint(&self, pilot: Pilot, workspace: &mut [f64]) -> u64 {
        let hash = self.study.fingerprint("whole paths").words([pilot.coarsest as u64]);
        let hash = self.clock.timeline.iter().fold(hash, |hash, (bounds, _)| hash.numbers(&bounds));
        let sums = self.try_out(
            Stratum { level: pilot.coarsest.max(0), is_change: false },
            Partner::Coarser,
            workspace,
        );
        hash.numbers(&[self.clock.horizon]).numbers(sums.unwrap_or_default()).finish()
    }

    pub fn solve(
        &self,
        pilot: Pilot,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        [means, trace]: [&mut [Estimate]; 2],
    ) -> Result<Report> {
        executor.begin(&mut || Ok(self.fingerprint(pilot, workspace)))?;
        let mut carver = Carver::new(workspace);
        let mut ledger = Ledger::carve(self, &mut carver);
        ledger.scratch = carver.rest(0)?;
        ledger.partner = self.best_partner(pilot, ledger.scratch);
        let (mut levels, layout) = (Levels::new(self, ledger, pilot.coarsest), self.layout());
        let mut warnings = levels.run(executor)?;
        for (out, place) in
            means.iter_mut().zip(0..).chain(trace.iter_mut().zip(layout.trace_start()..))
        {
            *out = levels.result(place);
        }
        warnings.check_tolerance(&self.study.sampling, means);
        let effort = Effort {
            particles: usize::try_from(levels.ledger.accounts[BASE].samples).unwrap_or(usize::MAX),
            ensembles: self.replicates() as u64,
            step: self.steps(levels.top).fold(0.0, |longest, [_, h]| max(h, longest)),
        };
        let mut report = Report {
            effort,
            method: Method::WholePaths,
            levels: (levels.top - levels.base() + 1) as u32,
            span: self.clock.span,
            alive: levels.sum(layout.tally(Tally::Alive)).value,
            undefined: levels.ledger.tally(levels.finest(), Tally::Undefined),
            warnings,
        };
        report.warn_of_model(&self.clock);
        Ok(report)
    }
}
