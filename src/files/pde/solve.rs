//! Solving the equation of a file, by the method that it names or else by the library's choice.

use std::vec::Vec;

use super::{Method, PdeProblem};
use crate::engine::estimate::Estimate;
use crate::engine::job::Executor;
use crate::error::Result;
use crate::solvers::choice::{self, Solver};
use crate::solvers::guided::{Field, GuidedPdd, Patch};
use crate::solvers::pdd::{self, Pdd, Strip, Subdomains};
use crate::solvers::pde::Pde;

/// What the run of a file gave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PdeSolution {
    /// u at each point.
    pub estimates: Vec<Estimate>,
    /// Which solver gave the points, or the cuts, and what it did.
    pub report: choice::Report,
    /// That of PDD, if trees gave its cuts.
    pub strips: Option<pdd::Report>,
}

impl PdeProblem {
    /// Solves it. With PDD, `field` gets each subdomain's field in turn, from one thread and under MPI on
    /// rank 0.
    pub fn solve_on(
        &self,
        seed: u64,
        field: Option<&Field<'_>>,
        executor: &mut dyn Executor,
    ) -> Result<PdeSolution> {
        let walls = self.boundary.walls();
        let pde = Pde { walls: &walls, ..self.unwalled() };
        let mut solver = Solver::new(&pde, self.sampling.seed(seed));
        (solver.method, solver.tree_options, solver.guide_len) =
            (self.solver, self.options, self.guide_len);
        solver.nested_options.initial_gradient = self.terms.initial_gradient();
        solver.nested_options.step = self.options.step;
        let Method::Pdd(count, mut options) = self.method else {
            let (estimates, report) = solver.solve_on(&self.x, &self.t, executor)?;
            return Ok(PdeSolution { estimates, report, strips: None });
        };
        if pde.dimension > 1 && self.solver == choice::Method::Auto {
            solver.method = choice::Method::Guided;
        }
        let (mut estimates, mut strips) = (Vec::new(), None);
        let report = solver.choose(&self.t, executor, &mut |solver, method, executor| {
            if method == choice::Method::Guided {
                let mut pdd = GuidedPdd::new(&pde, solver.sampling, self.subdomains);
                (pdd.guided, pdd.grid, pdd.frames, pdd.gather, pdd.field) =
                    (solver.guided(), options.grid, options.frames, true, field);
                let made;
                (estimates, made) = pdd.solve_on(&self.x, &self.t, executor)?;
                return Ok(choice::Report {
                    guided: Some(made),
                    warnings: made.warnings,
                    ..choice::Report::default()
                });
            }
            options.gather = true;
            let as_patch = |strip: Strip<'_>| field.map_or(Ok(()), |field| hand_over(strip, field));
            let (trees, subdomains) = (solver.trees(), Subdomains::Even(count));
            let made;
            (estimates, made) =
                Pdd { trees, subdomains, options, field: field.map(|_| &as_patch as _) }
                    .solve_on(&self.x, &self.t, executor)?;
            strips = Some(made);
            Ok(choice::Report {
                trees: made.trees,
                warnings: made.warnings,
                ..choice::Report::default()
            })
        })?;
        Ok(PdeSolution { estimates, report, strips })
    }
}

fn hand_over(
    Strip { index, ends: [left, right], t, u, stderr, bias }: Strip<'_>,
    field: &Field<'_>,
) -> Result {
    let place = |node: usize| left + (right - left) * (node as f64 / (u.len() - 1) as f64);
    let x: Vec<f64> = (0..u.len()).map(place).collect();
    field(Patch { index: [index, 0, 0], x: [&x, &[0.0], &[0.0]], t, u, stderr, bias })
}
