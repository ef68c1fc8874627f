//! Sampling the cuts: more times for those whose interpolants need them.

use bytemuck::{Pod, Zeroable};

use super::INTERPOLATION_SHARE;
use super::boundary::{Boundary, FIRST_DEGREE, MAX_DEGREE};
use super::windows::{self, Interpolants, Window};
use crate::engine::job::{Executor, WorkspaceLen};
use crate::engine::survey::Partition;
use crate::error::Result;
use crate::kernels::math::max;
use crate::solvers::jumps::starting_value;
use crate::solvers::tree::{Plan, Report, Role, Sampler, Trees};
use crate::workspace::Carver;

/// The most times that one cut samples: those in t, and then those in √t.
const MAX_TIMES: usize = FIRST_DEGREE + MAX_DEGREE;
/// With windows, the sampler holds only the nodes that are new at one degree. The memory that this
/// frees holds the windows' interpolants.
const NEW_TIMES: usize = MAX_DEGREE / 2;
/// In place of a node's point: its value is final, and the sampler has forgotten it.
const FORGOTTEN: u32 = u32::MAX;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Cut {
    tolerance: f64,
    /// The sampler's point for each node after time 0.
    points: [u32; MAX_DEGREE],
}

pub(super) struct Cuts<'a, 'w> {
    trees: &'a Trees<'a>,
    sampler: Sampler<'a, 'w>,
    /// That of the points which the sampler has forgotten. There is none if no cut is sampled.
    report: Option<Report>,
    cuts: &'w mut [Cut],
    /// One for each place. One of degree 0 is a wall, which is not sampled. With windows, it ends up with
    /// no values, but with the highest degree and the largest errors of its pieces.
    pub boundaries: &'w mut [Boundary],
    windows: &'w mut [Window],
    pieces: &'w mut [Boundary],
}

impl<'a, 'w> Cuts<'a, 'w> {
    fn carve(carver: &mut Carver<'w>, trees: &'a Trees<'a>, places: usize, windows: usize) -> Self {
        let times = if windows == 0 { MAX_TIMES } else { NEW_TIMES };
        Self {
            trees,
            sampler: Sampler::carve(carver, trees, places * times, Role::Cuts),
            report: None,
            cuts: carver.take(places),
            boundaries: carver.take(places),
            windows: carver.take(windows),
            pieces: carver.take(places.saturating_mul(windows)),
        }
    }

    /// The most windows, and the words that the cuts take with or without them. Each declared break
    /// adds a window.
    pub fn room(trees: &Trees<'_>, places: usize) -> (usize, usize) {
        let words = |places, windows| {
            Carver::measure(|carver| _ = Cuts::carve(carver, trees, places, windows))
        };
        let free = 1 + (words(1, 0) - words(1, 1)) / (words(1, 2) - words(1, 1));
        let windows = free + trees.pde.breaks.len();
        (windows, words(places, 0).max(words(places, windows)))
    }

    /// Cuts with windows that follow `schedule`, or none if it is empty. The trees follow `timeline`.
    pub fn new(
        words: &'w mut [f64],
        trees: &'a Trees<'a>,
        places: usize,
        [timeline, schedule]: [Partition<'a>; 2],
    ) -> Self {
        let most = if schedule.is_empty() { 0 } else { Self::room(trees, places).0 };
        let mut cuts = Self::carve(&mut Carver::new(words), trees, places, most);
        let count = if most == 0 { 0 } else { windows::divide(schedule, cuts.windows) };
        cuts.sampler.timeline = timeline;
        Self {
            windows: &mut cuts.windows[..count],
            pieces: &mut cuts.pieces[..count * places],
            ..cuts
        }
    }

    pub fn job_len(trees: &Trees<'_>, places: usize, workers: usize) -> WorkspaceLen {
        Sampler::job_len(trees, places * MAX_TIMES, workers)
    }

    pub fn interpolants(&self) -> Interpolants<'_> {
        Interpolants { windows: self.windows, pieces: self.pieces }
    }

    /// The time from which the model has more in it than the interpolants or the survey can follow.
    pub fn unresolved_from(&self) -> Option<f64> {
        let first = self.windows.iter().position(|window| !window.is_resolved());
        self.report
            .and(first)
            .map(|first| self.start_of(first))
            .or(self.sampler.timeline.unresolved_from)
    }

    fn start_of(&self, window: usize) -> f64 {
        self.windows[..window].last().map_or(0.0, |before| before.end)
    }

    /// Sets out the first times on every place, but for the walls if `skip_walls`.
    pub fn start(
        &mut self,
        places: &[f64],
        end: f64,
        skip_walls: bool,
        scratch: &mut [f64],
    ) -> Result {
        let (pde, sampling) = (self.trees.pde, &self.trees.sampling);
        for ((boundary, cut), &x) in self.boundaries.iter_mut().zip(&mut *self.cuts).zip(places) {
            *boundary = Boundary { x, end, replicates: sampling.replicates, ..Boundary::zeroed() };
            cut.tolerance = sampling.tolerance_asked().unwrap_or(0.0);
            if !(skip_walls && pde.domain.contains(&x)) {
                boundary.degree = FIRST_DEGREE as u32;
                boundary.values[0] = starting_value(pde, x)?;
            }
        }
        if !self.sample_new_times(0.0, true, |_| true) {
            return Ok(());
        }
        let plan = self.report.insert(Report::new(self.sampler.plan(scratch)?)).plan;
        if has_rough_data(&plan) && self.windows.is_empty() {
            self.restart_at(2 * FIRST_DEGREE);
        }
        Ok(())
    }

    /// Without windows: forgets the times so far, and sets out those of this degree.
    pub fn restart_at(&mut self, degree: usize) {
        self.sampler.clear();
        self.boundaries
            .iter_mut()
            .filter(|boundary| boundary.degree > 0)
            .for_each(|boundary| boundary.degree = degree as u32);
        self.sample_new_times(0.0, true, |_| true);
    }

    /// Gives the sampler the nodes after `start`, `all` or those new at its degree, of each `chosen` cut,
    /// and says whether there were any. Equal times go side by side, so that they can share trees.
    fn sample_new_times(
        &mut self,
        start: f64,
        all: bool,
        chosen: impl Fn(&Boundary) -> bool,
    ) -> bool {
        let mut any = false;
        for j in (1..=MAX_DEGREE).rev() {
            for (boundary, cut) in self.boundaries.iter_mut().zip(&mut *self.cuts) {
                let degree = boundary.degree();
                if j > degree || !chosen(boundary) {
                    continue;
                }
                if all || j % 2 == 1 || (degree == 2 * FIRST_DEGREE && j < degree) {
                    cut.points[j - 1] =
                        self.sampler.push(&[boundary.x], start + boundary.time(j), cut.tolerance)
                            as u32;
                    any = true;
                } else {
                    cut.points[j - 1] = cut.points[j / 2 - 1];
                    (boundary.values[j], boundary.stderrs[j]) =
                        (boundary.values[j / 2], boundary.stderrs[j / 2]);
                }
            }
        }
        any
    }

    /// Asks a smaller standard error of one cut.
    pub fn tighten(&mut self, place: usize, tolerance: f64) {
        let cut = &mut self.cuts[place];
        if tolerance < cut.tolerance {
            cut.tolerance = tolerance;
            for &point in cut.points[..self.boundaries[place].degree()]
                .iter()
                .filter(|&&point| point != FORGOTTEN)
            {
                self.sampler.set_tolerance(point as usize, tolerance);
            }
        }
    }

    /// Samples, and raises degrees, until every interpolant is as good as its samples.
    pub fn settle(&mut self, workspace: &mut [f64], executor: &mut dyn Executor) -> Result {
        let Some(Report { plan, .. }) = self.report else { return Ok(()) };
        let Some(&Window { end, .. }) = self.windows.last() else {
            return self.settle_window(&plan, (0.0, FIRST_DEGREE), workspace, executor);
        };
        let places = self.boundaries.len();
        self.report = Some(Report::new(plan));
        self.sampler.clear();
        for number in 0..self.windows.len() {
            let (window, start) = (self.windows[number], self.start_of(number));
            let least = if number == 0 && has_rough_data(&plan) { 2 * FIRST_DEGREE } else { 0 };
            let least = window.least_degree().max(least);
            for boundary in self.boundaries.iter_mut().filter(|boundary| boundary.degree > 0) {
                // u is continuous in time, so a window starts from the last node of the one before.
                let (before, last) = (*boundary, if number == 0 { 0 } else { boundary.degree() });
                let (end, degree) = (window.end - start, least.min(NEW_TIMES) as u32);
                *boundary = Boundary {
                    x: before.x,
                    end,
                    degree,
                    replicates: before.replicates,
                    ..Boundary::zeroed()
                };
                (boundary.values[0], boundary.stderrs[0]) =
                    (before.values[last], before.stderrs[last]);
            }
            self.sample_new_times(start, true, |_| true);
            self.settle_window(&plan, (start, least), workspace, executor)?;
            self.pieces[number * places..][..places].copy_from_slice(self.boundaries);
        }
        for (place, whole) in self.boundaries.iter_mut().enumerate() {
            *whole = Boundary { end, ..self.pieces[place] };
            self.pieces[place..]
                .iter()
                .step_by(places)
                .for_each(|piece| whole.include_errors(piece));
        }
        Ok(())
    }

    /// That for the interpolants in `boundaries`, which begin at `start` and have a `least` degree.
    fn settle_window(
        &mut self,
        plan: &Plan,
        (start, least): (f64, usize),
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result {
        let has_windows = !self.windows.is_empty();
        loop {
            self.sampler.settle(plan, workspace, executor)?;
            for (boundary, cut) in self
                .boundaries
                .iter_mut()
                .zip(&mut *self.cuts)
                .filter(|(boundary, _)| boundary.degree > 0)
            {
                if !has_windows {
                    (boundary.pruning, boundary.stepping) = (0.0, 0.0);
                }
                for j in (1..=boundary.degree()).filter(|j| cut.points[j - 1] != FORGOTTEN) {
                    let estimate = self.sampler.estimate(plan, cut.points[j - 1] as usize);
                    (boundary.values[j], boundary.stderrs[j]) = (estimate.value, estimate.stderr);
                    boundary.replicates = boundary.replicates.min(estimate.replicates);
                    boundary.pruning = max(boundary.pruning, estimate.bias.pruning);
                    boundary.stepping = max(boundary.stepping, estimate.bias.stepping);
                }
                boundary.interpolation = boundary.truncation();
                let wanted = if cut.tolerance > 0.0 {
                    cut.tolerance
                } else {
                    max(boundary.largest_stderr(), 1e-12)
                };
                let is_short = boundary.interpolation > INTERPOLATION_SHARE * wanted
                    || boundary.degree() < least;
                if is_short && boundary.degree() < MAX_DEGREE {
                    boundary.degree *= 2;
                    boundary.interpolation = f64::INFINITY;
                }
            }
            if has_windows {
                self.report = self.report();
                self.sampler.clear();
                self.cuts.iter_mut().for_each(|cut| cut.points.fill(FORGOTTEN));
            }
            if !self
                .sample_new_times(start, false, |boundary| boundary.interpolation == f64::INFINITY)
            {
                return Ok(());
            }
        }
    }

    pub fn report(&self) -> Option<Report> {
        let mut report = self.report?;
        self.sampler.add_to(&mut report);
        Some(report)
    }
}

/// Rough data would only waste the times in t.
fn has_rough_data(plan: &Plan) -> bool {
    plan.data_jump > 1e-6 * plan.data_width
}
