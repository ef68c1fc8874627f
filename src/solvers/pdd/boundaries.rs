//! The first stage of PDD alone, for a caller who has a local solver of its own.

use super::cuts::Cuts;
use super::{Boundary, Pdd, layout, require_line};
use crate::engine::estimate::{Estimate, Warnings};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::revision;
use crate::error::{Error, Result, require_count, require_len, require_positive};
use crate::solvers::tree::{self, Trees};
use crate::workspace::Carver;

impl Trees<'_> {
    /// The workspace that [`boundaries_in`](Self::boundaries_in) needs for `cuts` cuts.
    pub fn boundaries_workspace_len(&self, cuts: usize, workers: usize) -> Result<WorkspaceLen> {
        require_line(self)?;
        require_count("cuts", cuts as u64, 1, Pdd::MAX_SUBDOMAINS as u64)?;
        let state = Carver::measure(|carver| _ = Cuts::carve(carver, self, cuts));
        Ok(Cuts::job_len(self, cuts, workers).map(|jobs| jobs.saturating_add(state)))
    }

    /// Finds u on each of the increasing `cuts` as a function of time, from 0 to `end`.
    pub fn boundaries_in(
        &self,
        cuts: &[f64],
        end: f64,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        boundaries: &mut [Boundary],
    ) -> Result<tree::Report> {
        revision::resolve(self.sampling.revision, executor, |revision, executor| {
            self.under(revision).sample_cuts(cuts, end, workspace, executor, boundaries)
        })
    }

    fn sample_cuts(
        &self,
        cuts: &[f64],
        end: f64,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        boundaries: &mut [Boundary],
    ) -> Result<tree::Report> {
        let sampled = job::concluding(executor, |executor| {
            self.boundaries_workspace_len(cuts.len(), executor.workers())?;
            layout::require_places(self.pde, "cuts", cuts)?;
            require_positive("end", end)?;
            require_len("boundaries", boundaries.len(), cuts.len())?;
            let mut carver = Carver::new(workspace);
            let mut sampled = Cuts::carve(&mut carver, self, cuts.len());
            let scratch = carver.rest(Cuts::job_len(self, cuts.len(), executor.workers()).least)?;
            let (solver, middle) =
                (Fingerprint::default().text("boundaries").numbers(cuts), cuts.len() / 2);
            self.begin(
                executor,
                solver,
                &[cuts[0], cuts[middle], cuts[cuts.len() - 1]],
                &[end; 3],
                scratch,
            )?;
            sampled.start(cuts, end, false, scratch)?;
            sampled.settle(scratch, executor)?;
            Ok(sampled)
        })?;
        boundaries.copy_from_slice(sampled.boundaries);
        let mut report = sampled.report().ok_or(Error::invalid("cuts", "is empty"))?;
        for (cut, boundary) in boundaries.iter().enumerate() {
            let worst = Estimate {
                stderr: boundary.largest_stderr(),
                bias: boundary.bias(),
                ..Estimate::default()
            };
            let mut own = Warnings::default();
            own.check_tolerance(&self.sampling, &[worst]);
            report.warnings.include(&own, Some(cut));
        }
        Ok(report)
    }

    /// As [`boundaries_in`](Self::boundaries_in), with a workspace of its own.
    #[cfg(feature = "std")]
    pub fn boundaries_on(
        &self,
        cuts: &[f64],
        end: f64,
        executor: &mut dyn Executor,
    ) -> Result<(std::vec::Vec<Boundary>, tree::Report)> {
        let len = self.boundaries_workspace_len(cuts.len(), executor.workers());
        let mut workspace = job::allocate_for(executor, len)?;
        let mut boundaries = std::vec![Boundary::default(); cuts.len()];
        let report = self.boundaries_in(cuts, end, &mut workspace, executor, &mut boundaries)?;
        Ok((boundaries, report))
    }
}
