//! Single steps of a host's own particles, for any process.

use super::Simulation;
use crate::engine::ensemble::{Block, HostStep, Population, Step};
use crate::engine::job::Executor;
use crate::engine::motion::Singularities;
use crate::error::{Result, require_count, require_len, require_that};
use crate::workspace::{Carver, require_workspace};

impl Simulation<'_> {
    /// One step of a host's states. It returns how many are live; those come first.
    pub fn step_in(
        &self,
        [t, h]: [f64; 2],
        index: u64,
        states: &mut [f64],
        workspace: &mut [f64],
    ) -> Result<usize> {
        let dimension = self.process.dimension();
        let n = states.len() / dimension;
        require_len("states", states.len(), n * dimension)?;
        require_workspace(workspace.len(), self.step_workspace_len(n)?)?;
        require_count("index", index, 0, u32::MAX.into())?;
        let is_finite = crate::kernels::math::batch::all_within(states, f64::MIN, f64::MAX);
        require_that(is_finite, "states", "must be finite")?;
        let mut ensemble = self.ensemble(n, self.sampling.seed, &mut Carver::new(workspace))?;
        ensemble.particles.states().copy_from_slice(states);
        ensemble.step(index, t, h)?;
        states.copy_from_slice(ensemble.particles.states());
        Ok(ensemble.particles.live)
    }

    pub fn step_workspace_len(&self, particles: usize) -> Result<usize> {
        self.study(Step::Auto, 0, false)?;
        require_count(
            "states",
            particles as u64,
            1,
            crate::engine::ensemble::MAX_PARTICLES as u64,
        )?;
        self.step_points(particles, 0)?.1.validate()?;
        Ok(self.shape().workspace_len(particles))
    }

    pub fn advance_workspace_len(&self, particles: usize, workers: usize) -> Result<usize> {
        self.step_workspace_len(particles)?;
        Ok(HostStep::workspace_len(self.shape(), particles, workers))
    }

    /// As [`step_in`](Self::step_in), with each particle left in its place.
    pub fn advance_in(
        &self,
        [t, h]: [f64; 2],
        index: u64,
        population: Population<'_>,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<usize> {
        let [n, live] =
            population.count(self.process.dimension().max(1), self.process.may_stop())?;
        require_workspace(workspace.len(), self.advance_workspace_len(n, executor.workers())?)?;
        require_count("index", index, 0, u32::MAX.into())?;
        if live == 0 {
            return Ok(0);
        }
        let (ordering, mut step_points) = self.step_points(live, self.sampling.seed)?;
        // The blocks of a deterministic form keep their length as particles leave.
        step_points.block = n;
        let mover =
            &|block: Block<'_>| self.process.advance(t, h, block, &mut Singularities::default());
        HostStep { shape: self.shape(), ordering, step_points, live, index, t, mover }
            .take(population, workspace, executor)
    }
}
