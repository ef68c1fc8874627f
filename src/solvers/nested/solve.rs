//! A whole solve: the survey that all points share, and then each point in turn.

use bytemuck::{Pod, Zeroable};

use super::control::{Cell, Control, DOUBTFUL_STRENGTH};
use super::levels::Levels;
use super::paths::Motion;
use super::pilot::{PLACES, Pilot};
use super::reaction::{Frozen, reads_gradient, reads_t};
use super::round::{self, OUTPUT_LEN, Setup, Totals};
use super::{Nested, NestedOptions, Report};
use crate::engine::estimate::{Estimate, Sampling, WarningKind};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::model::{Batch, Term};
use crate::engine::survey::{MAX_BREAKS, Partition, Stretch, with_room};
use crate::error::{Result, require_that};
use crate::kernels::math::{max, min};
use crate::solvers::tree::Probes;
use crate::solvers::tree::mobility::{Form, Mobility, is_separate};
use crate::solvers::tree::shape::{columns, is_isotropic};
use crate::solvers::tree::step_search::{first_steps, require_few_steps};
use crate::solvers::tree::stepper::has_diverged;
use crate::solvers::tree::survey::survey_time;
use crate::workspace::{Carver, rows};

/// The probes that are made at once, at full speed.
const PROBES: usize = 64;
/// The times that the pilot's step is quartered if its paths diverge.
const RETRIES: usize = 6;

/// A point's result, kept until all the points have theirs.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Found {
    value: f64,
    stderr: f64,
    truncation: f64,
    stepping: f64,
}

impl Found {
    pub fn estimate(&self, sampling: &Sampling) -> Estimate {
        let mut estimate = Estimate {
            value: self.value,
            stderr: self.stderr,
            replicates: sampling.replicates,
            ..Estimate::default()
        };
        (estimate.bias.pruning, estimate.bias.stepping) = (self.truncation, self.stepping);
        estimate
    }
}

/// What is kept in the workspace.
struct Kept<'w> {
    found: &'w mut [Found],
    totals: &'w mut [f64],
    cells: &'w mut [Cell],
    motion: &'w mut [f64],
}

impl<'w> Kept<'w> {
    fn carve(carver: &mut Carver<'w>, nested: &Nested<'_>, points: usize) -> Self {
        let stretches = if needs_timeline(nested) { 2 * MAX_BREAKS } else { 0 };
        Self {
            found: carver.take(points),
            totals: carver.take(Totals::len(&nested.sampling)),
            cells: carver.take(Control::capacity(stretches)),
            motion: carver.take(Motion::words(nested.pde, reads_gradient(nested.pde))),
        }
    }
}

fn needs_timeline(nested: &Nested<'_>) -> bool {
    nested.pde.lasting_terms().any(Term::on_t) || reads_t(nested.pde)
}

/// What is done with each point that has a time to run: its number, and then what its levels need.
type Visitor<'v> = dyn FnMut(usize, (Setup<'_>, &Control<'_>, f64), &mut [f64]) -> Result + 'v;

pub(super) struct State<'a, 'w> {
    nested: &'a Nested<'a>,
    x: &'a [f64],
    t: &'a [f64],
    kept: Kept<'w>,
    scratch: &'w mut [f64],
}

impl<'a, 'w> State<'a, 'w> {
    pub fn workspace_len(nested: &Nested<'_>, points: usize, workers: usize) -> WorkspaceLen {
        let kept = Carver::measure(|carver| _ = Kept::carve(carver, nested, points));
        Self::scratch_len(nested, workers).map(|scratch| scratch.saturating_add(kept))
    }

    fn scratch_len(Nested { pde, .. }: &Nested<'_>, workers: usize) -> WorkspaceLen {
        let pilot = pde.dimension * PLACES + Pilot::scratch_len(pde).max(Control::scratch_len(pde));
        let probe = Probes::words_per_probe(pde);
        let jobs =
            round::scratch_len(pde).map(|scratch| job::workspace_len(workers, scratch, OUTPUT_LEN));
        WorkspaceLen {
            least: jobs.least.max(pilot),
            best: jobs.best.max(pilot).max(PROBES * probe),
        }
    }

    pub fn carve(
        nested: &'a Nested<'a>,
        (x, t): (&'a [f64], &'a [f64]),
        workspace: &'w mut [f64],
        workers: usize,
    ) -> Result<Self> {
        nested.workspace_len(t.len(), workers)?;
        nested.pde.require_points(x, t)?;
        let mut carver = Carver::new(workspace);
        let kept = Kept::carve(&mut carver, nested, t.len());
        Ok(Self {
            nested,
            x,
            t,
            kept,
            scratch: carver.rest(Self::scratch_len(nested, workers).least)?,
        })
    }

    pub fn solve(mut self, executor: &mut dyn Executor) -> Result<(Report, &'w [Found])> {
        executor.begin(&mut || self.fingerprint())?;
        let (Nested { pde, options, .. }, mut report) = (*self.nested, Report::default());
        let (found, totals) =
            (core::mem::take(&mut self.kept.found), core::mem::take(&mut self.kept.totals));
        for ((found, x), _) in found
            .iter_mut()
            .zip(self.x.chunks_exact(pde.dimension))
            .zip(self.t)
            .filter(|(_, t)| **t == 0.0)
        {
            *found = Found::zeroed();
            pde.initial.eval(
                "initial",
                Batch { x, t: &[0.0] },
                core::slice::from_mut(&mut found.value),
            )?;
        }
        self.visit_points(&mut |point, (setup, control, jump), workspace| {
            let chosen = (options.levels.map(|levels| levels as usize), options.step.is_some());
            let mut levels = Levels::new(setup, control, chosen, jump, totals);
            levels.work = report.work;
            levels.settle(workspace, executor)?;
            let Estimate { value, stderr, bias, replicates } = levels.estimate();
            found[point] =
                Found { value, stderr, truncation: bias.pruning, stepping: bias.stepping };
            report.levels = report.levels.max(levels.depth as u32);
            report.samples += levels.samples.iter().sum::<u64>() * u64::from(replicates);
            (report.work, report.strength) = (levels.work, max(report.strength, control.strength));
            report.step = levels.step().map(|step| min(report.step.unwrap_or(step), step));
            levels.warn(Some(point), &mut report.warnings);
            if control.strength > DOUBTFUL_STRENGTH {
                report.warnings.raise(WarningKind::UnsettledLevels, Some(point), control.strength);
            }
            if let Some(from) = setup
                .timeline
                .unresolved_from
                .filter(|&from| from < setup.t && report.step.is_some())
            {
                report.warnings.raise(WarningKind::UnresolvedModel, None, from);
            }
            Ok(())
        })?;
        Ok((report, found))
    }

    /// The general reaction at two irregular values of u near the first point's datum.
    fn frozen(&self) -> Result<[Frozen<'a>; 2]> {
        let (pde, mut datum) = (self.nested.pde, [0.0]);
        pde.initial.eval_unchecked(Batch { x: &self.x[..pde.dimension], t: &[0.0] }, &mut datum)?;
        let datum = if datum[0].is_finite() { datum[0] } else { 0.0 };
        Ok([0.618 * datum + 0.0137, 1.31 * datum + 0.271].map(|u| Frozen { pde, u }))
    }

    fn fingerprint(&mut self) -> Result<u64> {
        let (Nested { pde, sampling, options }, frozen) = (*self.nested, self.frozen()?);
        let (NestedOptions { initial_gradient, levels, step }, mut reaction) = (options, 0_u64);
        let mut probes = Probes::new(pde, self.x, self.t, self.scratch);
        probes.sweep_some(PROBES, &mut |at, scratch| {
            frozen.iter().map(Frozen::term).try_for_each(|(term, height)| {
                term.eval_unchecked(at, &mut scratch[..height * at.len()])?;
                let hash = |(&x, &value)| Fingerprint::default().numbers(&[x, value]).finish();
                reaction =
                    at.x.iter()
                        .zip(&scratch[..at.len()])
                        .map(hash)
                        .fold(reaction, u64::wrapping_add);
                Ok(())
            })
        })?;
        let words = [
            levels.unwrap_or(0).into(),
            initial_gradient.is_some().into(),
            reaction,
            probes.fingerprint()?,
        ];
        let solver = sampling.fingerprint(Fingerprint::default().text("nested")).words(words);
        Ok(solver
            .numbers(&[step.unwrap_or(0.0)])
            .numbers(self.x)
            .numbers(self.t)
            .numbers(pde.breaks)
            .finish())
    }

    fn visit_points(&mut self, visit: &mut Visitor<'_>) -> Result {
        with_room(needs_timeline(self.nested), |room| self.visit_with(room, visit))
    }

    fn visit_with(&mut self, room: &mut [Stretch], visit: &mut Visitor<'_>) -> Result {
        let (Nested { pde, sampling, options }, frozen) = (self.nested, self.frozen()?);
        if self.t.iter().all(|&t| t == 0.0) {
            return Ok(());
        }
        let mut timeline = Partition::default();
        if !room.is_empty() {
            let mut probes = Probes::new(pde, self.x, self.t, self.scratch);
            let (outline, len) =
                survey_time(&mut probes, &frozen.each_ref().map(Frozen::term), room)?;
            timeline = Partition { stretches: &room[..len], ..outline };
        }
        let mut probes = Probes { timeline, ..Probes::new(pde, self.x, self.t, self.scratch) };
        let (mobility, has_gradient) = (Mobility::survey(&mut probes)?, reads_gradient(pde));
        if has_gradient && !mobility.form.is_exact() {
            require_separate(&mut probes, mobility.form)?;
        }
        let motion = Motion::new(pde, mobility, has_gradient, self.kept.motion)?;
        let initial_gradient = options.initial_gradient.filter(|_| has_gradient);
        for (point, (x, &t)) in self
            .x
            .chunks_exact(pde.dimension)
            .zip(self.t)
            .enumerate()
            .filter(|(_, (_, t))| **t > 0.0)
        {
            let first_step = options.step.unwrap_or(t / first_steps(sampling));
            let setup = Setup { sampling, initial_gradient, motion, timeline, x, t, first_step };
            let (control, jump) =
                fit_control(&setup, options.step.is_some(), self.kept.cells, self.scratch)?;
            control.require_convergence(t)?;
            visit(point, (setup, &control, jump), self.scratch)?;
        }
        Ok(())
    }
}

/// It comes with the size of a jump in the data.
fn fit_control<'c>(
    setup: &Setup<'_>,
    is_step_fixed: bool,
    cells: &'c mut [Cell],
    mut scratch: &mut [f64],
) -> Result<(Control<'c>, f64)> {
    let (Setup { x, t, initial_gradient, timeline, first_step: mut step, .. }, pde) =
        (*setup, setup.motion.pde);
    let ([ends], mut retries) =
        (rows(&mut scratch, pde.dimension * PLACES), if is_step_fixed { 0 } else { RETRIES });
    require_few_steps(t, if setup.motion.exact.is_some() { t } else { step })?;
    loop {
        setup.sampling.require_affordable(Pilot::PATHS as f64 * setup.work(0, step))?;
        match Pilot::run(&mut setup.paths(step), (x, t), initial_gradient, ends, scratch) {
            Err(error) if has_diverged(&error) && retries > 0 => {
                (step, retries) = (0.25 * step, retries - 1)
            }
            Err(error) => return Err(error),
            Ok(pilot) => {
                return Ok((
                    Control::fit(pde, (x, t), &pilot, timeline, cells, scratch)?,
                    pilot.jump,
                ));
            }
        }
    }
}

/// Refuses a stepped motion whose paths cannot be differentiated one coordinate at a time.
fn require_separate(probes: &mut Probes<'_>, form: Form) -> Result {
    let pde = probes.pde;
    let is_shared = is_isotropic(pde) && pde.diffusion.on_x() && pde.dimension > 1;
    let complaint = "must be constant, geometric, or for each coordinate a function of that one and of t, \
                     since the reaction reads the gradient";
    let complaint_of_matrix = "must be constant or geometric, with a drift that is so too, since the reaction reads the gradient";
    require_that(columns(pde).is_none(), "noise", complaint_of_matrix)?;
    require_that(form == Form::Separate && !is_shared, "diffusion", complaint)?;
    let complaint = "couples the coordinates, and the reaction reads the gradient: \
                     write the coupling in the reaction, as a multiple of the gradient";
    require_that(is_separate(probes, pde.drift)?, "drift", complaint)
}
