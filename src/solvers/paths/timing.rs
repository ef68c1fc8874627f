//! The steps of the coarsest level: how long paths live, and where the model changes in time.

use super::{Paths, Scheme};
use crate::engine::ensemble::{Step, Trial};

use crate::engine::revision::Improvement;
use crate::engine::survey::{Axis, Partition, SAMPLES, Signal, Stretch, Surveyed};
use crate::error::{ErrorKind, Result, require_that};
use crate::kernels::math::{max, min};
use crate::solvers::chain::{Clock, Ensemble, Simulation};
use crate::workspace::Carver;

/// Steps at the coarsest level. A prime is unlikely to keep time with a periodic model.
pub(super) const FEWEST_STEPS: f64 = 11.0;
/// Without a time, the cap in steps of the coarsest level.
const CAP_IN_STEPS: f64 = (1 << 20) as f64;
/// The paths that find the time of the exits, and the times between which they look for it.
const PILOT_PATHS: usize = 64;
const EXIT_TIMES: [f64; 2] = [1e-24, 1e24];
/// The times that half of the pilot may leave before its step is chosen. Each doubles the distance from
/// a wall, so this covers a start within 10⁻⁷ of the way across.
const MOST_DEPARTURES: usize = 24;
/// Without a time, the lifetimes that are surveyed. Hardly a path in a million lives longer.
const SURVEYED_LIFETIMES: f64 = 16.0;
/// The paths that give the survey its states, and the pairs of states that it takes from them.
const SURVEY_PATHS: usize = 16;
const SURVEY_PAIRS: usize = 3;
/// A given step is checked against twice itself, and an extrapolated one against four times.
const DOUBLINGS_OF_GIVEN_STEP: i32 = 2;

impl Paths<'_> {
    pub(super) fn needs_timeline(&self) -> bool {
        let has_time = self.system.terms().iter().any(|(term, _)| term.on_t())
            || !self.system.breaks.is_empty();
        let keeps_time = !matches!(self.scheme, Scheme::Exponential);
        has_time
            && keeps_time
            && self.sampling.has(Improvement::Survey)
            && !matches!(self.step, Step::Unchecked(_))
    }

    /// `scratch` holds a trial of `capacity` particles. With no `room`, the steps are even. They
    /// `may_be_coarse` if the first level need not be accurate.
    pub(super) fn clock<'s>(
        &self,
        simulation: &Simulation<'_>,
        capacity: usize,
        scratch: &mut [f64],
        (room, may_be_coarse): (&'s mut [Stretch], bool),
    ) -> Result<Clock<'s>> {
        let clock = match self.time {
            Some(time) => Clock::until(time, simulation.clock.step),
            None => self.clock_of_exits(simulation, capacity.min(PILOT_PATHS), scratch)?,
        };
        if room.is_empty() {
            let doublings = match self.step {
                _ if self.system.dates.is_none() => 0,
                Step::Fixed(_) => 1,
                Step::Extrapolated(_) => DOUBLINGS_OF_GIVEN_STEP,
                _ => 0,
            };
            return Ok(Clock { doublings, ..clock });
        }
        let lifetime = max(clock.lifetime, FEWEST_STEPS * clock.step);
        let end = if clock.is_cap {
            min(SURVEYED_LIFETIMES * lifetime, clock.horizon)
        } else {
            clock.horizon
        };
        let (d, scratch) = (self.system.dimension, &mut scratch[..simulation.trial_len(capacity)]);
        let pilot = Trial { particles: (capacity / 2).clamp(1, SURVEY_PATHS), level: 0, key: 0 };
        let spare = scratch.len() - simulation.trial_len(pilot.particles);
        let (lines, scratch) =
            scratch.split_at_mut((spare / (d + 1)).clamp(1, 1 + 2 * SURVEY_PAIRS) * (d + 1));
        self.typical_states(simulation, pilot, min(lifetime, end), lines, scratch)?;
        let terms = self.system.terms().map(|(term, rows)| Surveyed { term, rows, lines });
        let mut signal = Signal::new(Axis::Time, d, &terms, scratch);
        let (outline, len) =
            Partition::survey_into(&mut signal, [0.0, end], (self.system.breaks, SAMPLES), room)?;
        let doublings = if self.step == Step::Auto { 0 } else { DOUBLINGS_OF_GIVEN_STEP };
        let stretches = &mut room[..len];
        if (Partition { stretches, ..outline }).unless_resolved_by(clock.step).is_empty() {
            return Ok(Clock { doublings, ..clock });
        } else if may_be_coarse {
            stretches.iter_mut().for_each(|stretch| stretch.steps = stretch.coarsest_steps());
        }
        Ok(Clock { timeline: Partition { stretches, ..outline }, doublings, ..clock })
    }

    /// Fills `lines` with the median start, and then with outlying states of a few paths up to `end`.
    fn typical_states(
        &self,
        simulation: &Simulation<'_>,
        pilot: Trial,
        end: f64,
        lines: &mut [f64],
        scratch: &mut [f64],
    ) -> Result {
        let d = self.system.dimension;
        let (start, later) = lines.split_at_mut(d + 1);
        start[d] = 0.0;
        self.system.median_start(&mut start[..d], scratch)?;
        later.chunks_exact_mut(d + 1).for_each(|line| line.copy_from_slice(start));
        if later.is_empty() {
            return Ok(());
        }
        let mut ensemble = simulation.start(pilot, &mut Carver::new(scratch))?;
        // The first steps are short, so that a stiff model gives some states before they blow up.
        let (mut t, mut index) = (0.0, 0);
        for (pair, share) in later.chunks_mut(2 * (d + 1)).zip([1e-4, 0.3, 1.0]) {
            let h = (share * end - t) / FEWEST_STEPS;
            for _ in 0..FEWEST_STEPS as usize {
                if ensemble.step(index, t, h).is_err() || ensemble.particles.live == 0 {
                    return Ok(());
                }
                (t, index) = (t + h, index + 1);
            }
            for (line, i) in pair.chunks_exact_mut(d + 1).zip([0, ensemble.particles.live - 1]) {
                (0..d).for_each(|k| line[k] = ensemble.particles.row(k)[i]);
            }
        }
        Ok(())
    }

    /// Without a time, a small ensemble finds the scales.
    fn clock_of_exits(
        &self,
        simulation: &Simulation<'_>,
        particles: usize,
        scratch: &mut [f64],
    ) -> Result<Clock<'static>> {
        let trial = Trial { particles, level: 0, key: 0 };
        let step = self.step.given().map_or_else(|| first_step(simulation, trial, scratch), Ok)?;
        let horizon = self.max_time.unwrap_or(CAP_IN_STEPS * step);
        let clock = Clock { is_cap: true, ..Clock::until(horizon, step) };
        let level = if self.step == Step::Auto { 2 } else { 0 };
        let lifetime = match (Simulation { clock, ..*simulation })
            .lifetime(Trial { level, ..trial }, scratch)
        {
            Err(error) if level > 0 && error.kind() != ErrorKind::OverBudget => FEWEST_STEPS * step,
            outcome => outcome?,
        };
        let lifetime = lifetime.max(step);
        Ok(Clock { lifetime, span: min(4.0 * lifetime, horizon), ..clock })
    }
}

/// An ensemble whose steps grow with its time.
struct Pilot<'a, 'w> {
    ensemble: Ensemble<'a, 'w>,
    paths: usize,
    index: u64,
    t: f64,
    h: f64,
}

impl Pilot<'_, '_> {
    /// Steps until half the paths have left, and says so; or until the step is too long to bear.
    fn lose_half(&mut self) -> Result<bool> {
        loop {
            match self
                .ensemble
                .step(self.index, self.t, self.h)
                .map_err(|error| (error.kind(), error))
            {
                Err((ErrorKind::BlowUp | ErrorKind::InvalidModel, _)) if self.index > 0 => {
                    return Ok(false);
                }
                outcome => outcome.map_err(|(_, error)| error)?,
            }
            self.index += 1;
            if 2 * self.ensemble.particles.live <= self.paths {
                return Ok(true);
            }
            (self.t, self.h) = (self.t + self.h, self.h * (1.0 + 1.0 / FEWEST_STEPS));
            require_that(
                self.t < EXIT_TIMES[1],
                "time",
                "is needed, since most paths never leave",
            )?;
        }
    }
}

/// The step at which half the paths have left. Slow escapes from a well come early, since the steps
/// grow, at about the longest step that the well allows.
///
/// From beside a wall, half leave at once, and the rest at a rate that falls as 1/t until they feel
/// the size of the domain. The bridge test is as good at their step, which is far longer. So the
/// survivors are cloned until half of them leave within a doubling of the time.
fn first_step(simulation: &Simulation<'_>, trial: Trial, scratch: &mut [f64]) -> Result<f64> {
    let ensemble = simulation.start(trial, &mut Carver::new(scratch))?;
    let mut pilot = Pilot { ensemble, paths: trial.particles, index: 0, t: 0.0, h: EXIT_TIMES[0] };
    let has_left = pilot.lose_half()?;
    let earliest = pilot.h;
    for _ in
        (0..MOST_DEPARTURES).filter(|_| has_left && simulation.sampling.has(Improvement::LateExits))
    {
        let (t, h) = (pilot.t, pilot.h);
        if pilot.ensemble.particles.live == 0 {
            return Ok(h);
        }
        pilot.ensemble.particles.clone_survivors();
        match pilot.lose_half() {
            Ok(true) if pilot.t > 2.0 * t => {}
            Ok(_) => return Ok(h),
            Err(_) => break,
        }
    }
    Ok(earliest)
}
