//! Sampling the cuts: more times for those whose interpolants need them.

use bytemuck::{Pod, Zeroable};

use super::boundary::{Boundary, FIRST_DEGREE, MAX_DEGREE};
use super::{INTERPOLATION_SHARE, STEPPING_SHARE};
use crate::engine::job::{Executor, WorkspaceLen};
use crate::error::Result;
use crate::kernels::math::max;
use crate::solvers::jumps::starting_value;
use crate::solvers::tree::{Plan, Report, Role, Sampler, Trees};
use crate::workspace::Carver;

/// The most times that one cut samples: those in t, and then those in √t.
const MAX_TIMES: usize = FIRST_DEGREE + MAX_DEGREE;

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
    plan: Option<Plan>,
    cuts: &'w mut [Cut],
    /// One for each place. One of degree 0 is a wall, which is not sampled.
    pub boundaries: &'w mut [Boundary],
}

impl<'a, 'w> Cuts<'a, 'w> {
    pub fn carve(carver: &mut Carver<'w>, trees: &'a Trees<'a>, places: usize) -> Self {
        let sampler = Sampler::carve(carver, trees, places * MAX_TIMES, STEPPING_SHARE);
        Self {
            trees,
            sampler,
            plan: None,
            cuts: carver.take(places),
            boundaries: carver.take(places),
        }
    }

    pub fn job_len(trees: &Trees<'_>, places: usize, workers: usize) -> WorkspaceLen {
        Sampler::job_len(trees, places * MAX_TIMES, workers)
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
        if !self.sample_new_times(true, |_| true) {
            return Ok(());
        }
        let plan = self.plan.insert(self.sampler.plan(scratch)?);
        if plan.data_jump > 1e-6 * plan.data_width {
            // Rough data would only waste the times in t.
            self.sampler.clear();
            self.boundaries.iter_mut().for_each(|boundary| boundary.degree *= 2);
            self.sample_new_times(true, |_| true);
        }
        Ok(())
    }

    /// Gives the sampler the nodes, `all` or those new at its degree, of each `chosen` cut, and says
    /// whether there were any. Equal times go side by side, so that they can share trees.
    fn sample_new_times(&mut self, all: bool, chosen: impl Fn(&Boundary) -> bool) -> bool {
        let mut any = false;
        for j in (1..=MAX_DEGREE).rev() {
            for (boundary, cut) in self.boundaries.iter().zip(&mut *self.cuts) {
                let degree = boundary.degree();
                if j > degree || !chosen(boundary) {
                    continue;
                }
                if all || j % 2 == 1 || (degree == 2 * FIRST_DEGREE && j < degree) {
                    cut.points[j - 1] =
                        self.sampler.push(&[boundary.x], boundary.time(j), cut.tolerance) as u32;
                    any = true;
                } else {
                    cut.points[j - 1] = cut.points[j / 2 - 1];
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
            for &point in &cut.points[..self.boundaries[place].degree()] {
                self.sampler.set_tolerance(point as usize, tolerance);
            }
        }
    }

    /// Samples, and raises degrees, until every interpolant is as good as its samples.
    pub fn settle(&mut self, workspace: &mut [f64], executor: &mut dyn Executor) -> Result {
        let Some(plan) = self.plan else { return Ok(()) };
        loop {
            self.sampler.settle(&plan, workspace, executor)?;
            for (boundary, cut) in self
                .boundaries
                .iter_mut()
                .zip(&*self.cuts)
                .filter(|(boundary, _)| boundary.degree > 0)
            {
                (boundary.pruning, boundary.stepping) = (0.0, 0.0);
                for j in 1..=boundary.degree() {
                    let estimate = self.sampler.estimate(&plan, cut.points[j - 1] as usize);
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
                if boundary.interpolation > INTERPOLATION_SHARE * wanted
                    && boundary.degree() < MAX_DEGREE
                {
                    boundary.degree *= 2;
                    boundary.interpolation = f64::INFINITY;
                }
            }
            if !self.sample_new_times(false, |boundary| boundary.interpolation == f64::INFINITY) {
                return Ok(());
            }
        }
    }

    pub fn report(&self) -> Option<Report> {
        self.plan.map(|plan| self.sampler.report(&plan, Role::Cuts))
    }
}
