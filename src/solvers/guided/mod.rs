//! The solution of a [`Pde`] in one, two or three dimensions, from a coarse solve that paths audit.
//!
//! Finite differences at two resolutions are extrapolated and joined by a spline v, the guide. Its
//! residual ρ = Lv + R(v) − v_t drives its error, which a few hundred quasi-random paths then measure:
//!
//! > u(x, t) ≈ v(x, t) + E\[∫ exp(∫∂R/∂u)·ρ ds\].
//!
//! The paths know nothing of the grid, so they find what every grid has missed. It is the guide that is
//! refined to the tolerance, and not the sample.
//!
//! | Stage | Module |
//! |---|---|
//! | survey the model, and grade the meshes | `meshing` |
//! | solve on a grid | `march` |
//! | extrapolate and interpolate | `extrapolation`, `guide` |
//! | measure the error by paths | `audit` |
//! | repeat until the tolerance is met | `refinement` |
//! | solve subdomains, with data from the guide | `pdd` |
//! | serve a host that has its own solver, or its own guide | `host` |
//!
//! ```
//! use quasiwalk::guided::Guided;
//! use quasiwalk::{Pde, Reaction, Sampling, Wall, math::exp};
//!
//! // Bratu's equation u_t = u_xx + e^u, which has all but settled by t = 3.
//! let (heat, walls) = (|u: f64, _x: f64, _t: f64| exp(u), [[Wall::held(0.0, 0.0), Wall::held(1.0, 0.0)]]);
//! let pde = Pde::new(1.0, 0.0).general_reaction(Reaction::of_u(&heat)).walls(&walls);
//! let (u, _report) = Guided::new(&pde, Sampling::tolerance(1e-6)).solve(&[0.5], &[3.0])?;
//! assert!((u[0].value - 0.140_539_214_4).abs() < u[0].half_width(0.999)?);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod audit;
mod extrapolation;
mod guide;
mod host;
mod march;
mod meshing;
mod model;
mod pdd;
mod refinement;
mod sites;

pub use guide::Guide;
pub use host::Coarse;
pub use pdd::{Field, GuidedPdd, Patch};

use self::audit::{Audit, sobol_dimension};
use self::meshing::{Bounds, Interest};
use self::model::{AXES, Model};
use self::refinement::{Refinement, Room};
use crate::engine::estimate::{Estimate, Sampling, Warnings};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::revision::Improvement;
use crate::error::{Result, require, require_count, require_len, require_that};
use crate::kernels::math::{exp, ln, max, min};
use crate::solvers::pde::{DiffusionShape, Pde};
use crate::workspace::Carver;

/// What a run did.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The cells of the last guide along each coordinate. Its finest solve had twice as many.
    pub cells: [usize; AXES],
    /// Its steps, likewise.
    pub steps: usize,
    /// The words that it takes.
    pub words: usize,
    /// The guides that were made.
    pub guides: u32,
    /// The paths of the last audit, from all points together.
    pub paths: u64,
    /// Whether they were tilted, as a reaction that grows for long needs.
    pub is_tilted: bool,
    /// For PDD, the most cells that a subdomain had along each coordinate.
    pub subdomain_cells: [usize; AXES],
    /// For PDD, the steps of each subdomain.
    pub subdomain_steps: usize,
    /// Doubts about the results.
    pub warnings: Warnings,
}

/// The guided solver.
///
/// Its methods take points as `x`, the coordinates of one point after another, and `t`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Guided<'a> {
    /// The equation.
    pub pde: &'a Pde<'a>,
    /// The accuracy, the seed and the source. A budget of samples is that of the audit, and the guide is
    /// then made to a ten-thousandth of the size of u.
    pub sampling: Sampling,
    /// The words of workspace for the guide and its making, from 2^12 to 2^31. The default is 2^25, or
    /// 256 MiB, of which a small guide touches little.
    pub guide_len: usize,
}

impl<'a> Guided<'a> {
    /// The most points in one call.
    pub const MAX_POINTS: usize = 1 << 24;
    pub(crate) const DEFAULT_GUIDE_LEN: usize = 1 << 25;

    /// A solver with the default limit.
    pub fn new(pde: &'a Pde<'a>, sampling: Sampling) -> Self {
        Self { pde, sampling, guide_len: Self::DEFAULT_GUIDE_LEN }
    }

    /// The workspace that `points` points need, on an executor of `workers` workers.
    pub fn workspace_len(&self, points: usize, workers: usize) -> Result<WorkspaceLen> {
        let len = self.audit_len(points, workers)?.saturating_add(self.guide_len);
        Ok(WorkspaceLen { least: len, best: len })
    }

    /// Estimates u at each point, in a lent workspace and without allocating.
    ///
    /// # Errors
    /// For bad input, a failing callback, a solution that blows up, or a guide that would pass
    /// [`guide_len`](Self::guide_len) or [`Sampling::max_work`]. `estimates` is then untouched.
    pub fn solve_in(
        &self,
        x: &[f64],
        t: &[f64],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        let settled = job::concluding(executor, |executor| {
            let mut carver = Carver::new(workspace);
            carver.require(self.workspace_len(t.len(), executor.workers())?.least)?;
            require_len("estimates", estimates.len(), t.len())?;
            let interest = self.interest(x, t)?;
            let room = Room::new(
                self.pde.dimension,
                carver.take(self.guide_len),
                carver.take(Audit::totals_len(&self.sampling, t.len())),
            );
            let refinement = Refinement::new(self, (interest, t.len()), 1.0, room)?;
            self.begin(
                executor,
                Fingerprint::default().text("guided"),
                &interest,
                &refinement.layout().outer,
            )?;
            let settled = refinement.settle(carver.rest(0)?, executor)?;
            self.points(x, t)
                .try_for_each(|(point, at)| settled.estimate(self, point, at).map(drop))?;
            Ok(settled)
        })?;
        for ((point, at), estimate) in self.points(x, t).zip(&mut *estimates) {
            *estimate = settled.estimate(self, point, at)?;
        }
        Ok(Report { warnings: settled.warnings(self, estimates), ..settled.report })
    }

    one_call_forms!(Report);

    /// The work of a guide for a smooth solution of size 1, as `max_work` counts it. Any other costs more.
    pub(crate) fn forecast(&self) -> f64 {
        /// What the heat equation takes at a tolerance of 1e-3, roughly, by dimension.
        const WORK: [f64; AXES] = [2e5, 1e6, 1.5e7];
        let (d, tolerance) = (self.pde.dimension, self.sampling.tolerance_asked().unwrap_or(1e-3));
        WORK[d - 1] * exp(max(ln(1e-3 / tolerance), 0.0) * (d + 1) as f64 / refinement::ORDER)
    }

    pub(crate) fn validate(&self) -> Result {
        self.pde.validate()?;
        self.sampling.validate()?;
        let d = self.pde.dimension;
        require(d <= AXES, "dimension", "must be 1, 2 or 3 for a guide, not {}", d as f64)?;
        let is_diagonal = !matches!(self.pde.diffusion_shape, DiffusionShape::Noise(_));
        require_that(
            is_diagonal,
            "noise",
            "cannot go with a guide, which takes a diffusion for each coordinate",
        )?;
        require_that(
            self.sampling.has(Improvement::Guides),
            "revision",
            "must be 2 or more for a guide",
        )?;
        let (needed, complaint) =
            (sobol_dimension(d), "must have at least {} dimensions for this problem");
        require(
            needed <= self.sampling.directions.dimensions(),
            "directions",
            complaint,
            needed as f64,
        )?;
        require_count("guide_len", self.guide_len as u64, 1 << 12, 1 << 31)
    }

    /// The words for the totals and the tasks of an audit from this many points.
    fn audit_len(&self, points: usize, workers: usize) -> Result<usize> {
        self.validate()?;
        require_count("points", points as u64, 1, Self::MAX_POINTS as u64)?;
        Ok(Audit::totals_len(&self.sampling, points).saturating_add(Audit::job_len(
            &self.sampling,
            self.pde.dimension,
            workers,
        )))
    }

    fn points<'p>(
        &self,
        x: &'p [f64],
        t: &'p [f64],
    ) -> impl Iterator<Item = (usize, (&'p [f64], f64))> + use<'p> {
        x.chunks_exact(self.pde.dimension).zip(t.iter().copied()).enumerate()
    }

    /// Checks the points, and finds their hull.
    fn interest<'p>(&self, x: &'p [f64], t: &'p [f64]) -> Result<Interest<'p>> {
        self.pde.require_points(x, t)?;
        let (end, d) = (t.iter().copied().fold(0.0, max), self.pde.dimension);
        require(end > 0.0, "t", "must be positive at some point, not all {}", end)?;
        let hull = core::array::from_fn(|axis| match x.get(axis..).filter(|_| axis < d) {
            Some(x) => {
                x.iter().step_by(d).fold([x[0]; 2], |[low, high], &x| [min(x, low), max(x, high)])
            }
            None => [0.0; 2],
        });
        Ok(Interest { hull, end, x, t })
    }

    /// Tells the executor which problem is about to be solved in a box. `solver` holds what else matters.
    fn begin(
        &self,
        executor: &mut dyn Executor,
        solver: Fingerprint,
        interest: &Interest<'_>,
        bounds: &Bounds,
    ) -> Result {
        executor.set_revision(self.sampling.revision);
        executor.begin(&mut || {
            let mut all = self
                .sampling
                .fingerprint(solver)
                .words([self.guide_len as u64])
                .numbers(interest.x)
                .numbers(interest.t);
            for wall in (0..AXES).flat_map(|axis| self.pde.sides(axis)) {
                all = all.numbers(&[wall.at, wall.normal]);
            }
            Model::new(self.pde, [0.0; 2])
                .sample_terms((bounds, interest.end), &mut |values| all = all.numbers(values))?;
            Ok(all.numbers(self.pde.breaks).finish())
        })
    }
}
