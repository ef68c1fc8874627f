//! A linear equation with a matrix of noise, as a mean over whole paths.
//!
//! With a reaction r·u, u(x, t) = e^(r·t)·E f(X_t). Where the noise varies, and above all where it is a square
//! root, the steps and the coupled levels of [`Paths`] do far better than those of trees.

use super::one_solve::OneSolve;
use crate::engine::estimate::{Accuracy, Bias, Estimate, Sampling, Warnings};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::model::{Batch, Function, Term};
use crate::error::{Result, require_count, require_len};
use crate::kernels::math::exp;
use crate::solvers::chain::Observables;
use crate::solvers::paths::{Method, Paths, System};
use crate::solvers::pde::{DiffusionShape, Pde};
use crate::solvers::tree::Trees;
use crate::workspace::Carver;

/// Beyond this many coordinates the noise is mostly geometric, which trees step exactly.
const MAX_DIMENSION: usize = 8;

pub(super) struct Expectation<'a> {
    pde: &'a Pde<'a>,
    sampling: Sampling,
    tolerance: f64,
    noises: usize,
    rate: f64,
}

/// The data, of a path's state without the row that says whether it is alive.
impl Function for Expectation<'_> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        self.pde
            .initial
            .eval_unchecked(Batch { x: &at.x[..self.pde.dimension * at.len()], ..at }, out)
    }
}

impl<'a> Expectation<'a> {
    /// None for any other equation, and for one whose terms may read t, which paths run the other way.
    pub fn of(pde: &'a Pde<'a>, sampling: Sampling) -> Option<Self> {
        let (DiffusionShape::Noise(noises), [source, rate, ..]) =
            (pde.diffusion_shape, pde.reaction)
        else {
            return None;
        };
        let is_linear = source.is_zero() && pde.degree() <= 1 && pde.general_reaction.is_none();
        let is_open =
            pde.walls.is_empty() && pde.line_walls().is_none() && pde.dimension <= MAX_DIMENSION;
        let is_steady = ![pde.diffusion, pde.drift, pde.initial].iter().any(Term::on_t);
        pde.validate()
            .ok()
            .filter(|()| is_linear && is_open && is_steady && pde.diffusion.on_x())?;
        Some(Self {
            pde,
            sampling,
            tolerance: sampling.tolerance_asked()?,
            noises,
            rate: rate.constant(0)?,
        })
    }

    fn paths<'p>(&'p self, x: &'p [f64], t: f64) -> Paths<'p> {
        let system = System::new(self.pde.drift, self.pde.diffusion)
            .shape(self.pde.dimension, self.noises)
            .initial(Term::Vector(x));
        let sampling = Sampling {
            accuracy: Accuracy::Tolerance(self.tolerance * exp(-self.rate * t)),
            ..self.sampling
        };
        Paths::new(system, Some(t), Observables::new(self, 1), sampling).method(Method::WholePaths)
    }

    pub fn workspace_len(&self, points: usize, workers: usize) -> Result<WorkspaceLen> {
        require_count("points", points as u64, 1, Trees::MAX_POINTS as u64)?;
        let paths = Self { rate: 0.0, ..*self };
        let len =
            paths.paths(&[0.0; MAX_DIMENSION][..self.pde.dimension], 1.0).workspace_len(workers)?;
        Ok(len.map(|len| len.saturating_add(3 * points)))
    }

    /// Every time must be positive.
    pub fn solve_in(
        &self,
        (x, t): (&[f64], &[f64]),
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Warnings> {
        let (mut carver, mut warnings) = (Carver::new(workspace), Warnings::default());
        let found = job::concluding(executor, |executor| {
            carver.require(self.workspace_len(t.len(), executor.workers())?.least)?;
            self.pde.require_points(x, t).and(require_len(
                "estimates",
                estimates.len(),
                t.len(),
            ))?;
            let (found, scratch) = (carver.take::<[f64; 3]>(t.len()), carver.rest(0)?);
            let executor = &mut OneSolve::new(
                executor,
                Fingerprint::default().numbers(x).numbers(t).numbers(&[self.rate]),
            );
            for (point, (x, &t)) in x.chunks_exact(self.pde.dimension).zip(t).enumerate() {
                let mut mean = [Estimate::default()];
                warnings.include(
                    &self.paths(x, t).solve_in(scratch, executor, [&mut mean, &mut []])?.warnings,
                    Some(point),
                );
                found[point] = [mean[0].value, mean[0].stderr, mean[0].bias.total()]
                    .map(|part| part * exp(self.rate * t));
            }
            Ok(found)
        })?;
        for (estimate, &[value, stderr, stepping]) in estimates.iter_mut().zip(&*found) {
            *estimate = Estimate {
                value,
                stderr,
                bias: Bias { stepping, ..Bias::default() },
                replicates: self.sampling.replicates,
            };
        }
        Ok(warnings)
    }
}
