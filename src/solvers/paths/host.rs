//! Single steps, for a host that has its own time loop.

use super::Paths;
use super::stepper::Stepper;
use crate::engine::ensemble::{Population, Step};
use crate::engine::job::{self, Executor};
use crate::error::{Result, require_finite, require_positive};
use crate::solvers::chain::{Clock, Simulation};

impl Paths<'_> {
    /// Calls `body` with the simulation of a step from `t` to `t + h`.
    fn with_step(
        &self,
        [t, h]: [f64; 2],
        body: impl FnOnce(Simulation<'_>) -> Result<usize>,
    ) -> Result<usize> {
        self.validate_scheme()?;
        require_finite("t", t)?;
        require_positive("h", h)?;
        let given = Self { step: Step::Unchecked(h), ..*self };
        body(Stepper::new(&given).simulation(Clock::until(1.0, 1.0)))
    }

    /// The words of workspace that [`advance`](Self::advance) needs for this many particles, on an executor of
    /// `workers` workers.
    pub fn advance_workspace_len(&self, particles: usize, workers: usize) -> Result<usize> {
        self.with_step([0.0, 1.0], |simulation| {
            simulation.advance_workspace_len(particles, workers)
        })
    }

    /// Takes step number `index`, from `t` to `t + h`, of a host's own particles, as
    /// [`Chain::advance`](crate::solvers::chain::Chain::advance) does. One that leaves stays on its wall, and
    /// dates within the step act at its end.
    ///
    /// ```
    /// use quasiwalk::paths::{Paths, System};
    /// use quasiwalk::{ensemble::Population, job::Serial};
    ///
    /// let paths = Paths::for_steps(System::new(0.0, 1.0).inside(&[[-1.0, 1.0]]), 0);
    /// let (mut x, mut has_left, mut times) = ([0.0; 4096], [false; 4096], [0.0; 4096]);
    /// let mut workspace = vec![0.0; paths.advance_workspace_len(4096, 1)?];
    /// for index in 0.. {
    ///     let population = Population::new(&mut x).exits(&mut has_left, &mut times);
    ///     if paths.advance(index, [index as f64 / 32.0, 1.0 / 32.0], population, &mut workspace, &mut Serial)? == 0 {
    ///         break;
    ///     }
    /// }
    /// assert!((times.iter().sum::<f64>() / 4096.0 - 1.0).abs() < 0.01);
    /// # Ok::<(), quasiwalk::Error>(())
    /// ```
    pub fn advance(
        &self,
        index: u64,
        [t, h]: [f64; 2],
        population: Population<'_>,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<usize> {
        job::concluding(executor, |executor| {
            self.with_step([t, h], |simulation| {
                simulation.advance_in([t, h], index, population, workspace, executor)
            })
        })
    }

    /// The words of workspace that [`step`](Self::step) needs for this many states.
    pub fn step_workspace_len(&self, states: usize) -> Result<usize> {
        self.validate_scheme()?;
        Stepper::new(self).simulation(Clock::until(1.0, 1.0)).step_workspace_len(states)
    }

    /// Takes step number `index`, from `t` to `t + h`, on a host's own `states`, as
    /// [`Chain::step`](crate::solvers::chain::Chain::step) does. Dates within it act at its end.
    pub fn step(
        &self,
        index: u64,
        [t, h]: [f64; 2],
        states: &mut [f64],
        workspace: &mut [f64],
    ) -> Result<usize> {
        self.with_step([t, h], |simulation| simulation.step_in([t, h], index, states, workspace))
    }
}
