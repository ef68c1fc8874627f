//! The first stage of PDD alone, for a caller who has a local solver of its own.

use super::boundary::MAX_DEGREE;
use super::cuts::Cuts;
use super::schedule::FIRST_STEPS;
use super::{Boundary, Pdd, layout, require_line};
use crate::engine::estimate::{Estimate, WarningKind, Warnings};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::revision;
use crate::engine::survey::{Partition, Stretch, with_room};
use crate::error::{Error, Result, require_count, require_len, require_positive};
use crate::solvers::tree::{self, Probes, Trees};
use crate::workspace::Carver;

impl Trees<'_> {
    /// The workspace that [`boundaries_in`](Self::boundaries_in) needs for `cuts` cuts.
    pub fn boundaries_workspace_len(&self, cuts: usize, workers: usize) -> Result<WorkspaceLen> {
        require_line(self)?;
        require_count("cuts", cuts as u64, 1, Pdd::MAX_SUBDOMAINS as u64)?;
        let state = Cuts::room(self, cuts).1;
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
            let trees = self.under(revision);
            with_room(trees.needs_timeline(), |room| {
                trees.sample_cuts(cuts, end, (workspace, room), executor, boundaries)
            })
        })
    }

    /// The survey of the time up to `end`, along the strips between `places`.
    pub(super) fn timeline_of_cuts<'s>(
        &self,
        places: &[f64],
        end: f64,
        scratch: &mut [f64],
        room: &'s mut [Stretch],
    ) -> Result<Partition<'s>> {
        let (least_spread, end) =
            (0.5 * (places[places.len() - 1] - places[0]) / places.len() as f64, [end]);
        self.timeline(
            &mut Probes { least_spread, ..Probes::new(self.pde, places, &end, scratch) },
            room,
        )
    }

    fn sample_cuts(
        &self,
        cuts: &[f64],
        end: f64,
        (workspace, room): (&mut [f64], &mut [Stretch]),
        executor: &mut dyn Executor,
        boundaries: &mut [Boundary],
    ) -> Result<tree::Report> {
        let (sampled, timeline) = job::concluding(executor, |executor| {
            self.boundaries_workspace_len(cuts.len(), executor.workers())?;
            layout::require_places(self.pde, "cuts", cuts)?;
            require_positive("end", end)?;
            require_len("boundaries", boundaries.len(), cuts.len())?;
            let mut carver = Carver::new(workspace);
            let words = carver.take(Cuts::room(self, cuts.len()).1);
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
            let timeline = self.timeline_of_cuts(cuts, end, scratch, room)?;
            let mut sampled = Cuts::new(words, self, cuts.len(), [timeline, Partition::default()]);
            sampled.start(cuts, end, false, scratch)?;
            // The caller gets one polynomial for each cut, so it needs all the nodes that it can have.
            if !timeline.unless_resolved_by(end / FIRST_STEPS).is_empty() {
                sampled.restart_at(MAX_DEGREE);
            }
            sampled.settle(scratch, executor)?;
            Ok((sampled, timeline))
        })?;
        boundaries.copy_from_slice(sampled.boundaries);
        let mut report = sampled.report().ok_or(Error::invalid("cuts", "is empty"))?;
        if let Some(t) = escapes_one_polynomial(timeline) {
            report.warnings.raise(WarningKind::UnresolvedModel, None, t);
        }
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

/// The time from which a pulse, or many periods, could lie between the nodes of one interpolant.
fn escapes_one_polynomial(timeline: Partition<'_>) -> Option<f64> {
    let (widest_gap, mut last_break, mut steps) =
        (2.0 * timeline.end() / MAX_DEGREE as f64, f64::MIN, 0);
    timeline.iter().find_map(|([from, to], stretch)| {
        steps += stretch.steps as usize;
        let is_pulse =
            stretch.is_break && to - core::mem::replace(&mut last_break, to) < widest_gap;
        (is_pulse || steps > MAX_DEGREE).then_some(from)
    })
}
