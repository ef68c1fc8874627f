//! Probabilistic domain decomposition: trees find u on a few cuts, and the strips between them
//! are then solved independently.
//!
//! On a cut x = c, trees estimate u(c, t_j) at Chebyshev times, and a polynomial joins them. With those
//! as Dirichlet data each strip is an ordinary problem, which takes Crank–Nicolson steps
//!
//! > (u′ − u)/Δt = D·δ²w + b·δw + R(w), with w = (u + u′)/2.
//!
//! | Stage | Module |
//! |---|---|
//! | place the cuts | `layout` |
//! | sample and interpolate them | `cuts`, `boundary`; `boundaries` for this stage alone |
//! | choose each grid, and measure its errors | `grids` |
//! | solve eight strips at once | `strips`, `march`, `sweep` |
//! | read u at the points | `readout` |
//!
//! ```
//! use quasiwalk::pdd::{Pdd, Subdomains};
//! use quasiwalk::{Pde, Sampling, Term, math::sin};
//!
//! let hump = |x: f64, _t: f64| sin(x);
//! let pde = Pde::new(1.0, Term::OfX(&hump)).between([0.0, std::f64::consts::PI], 0.0, 0.0);
//! let pdd = Pdd::new(&pde, Sampling::tolerance(1e-3), Subdomains::Even(4));
//! let (u, _report) = pdd.solve(&[1.0], &[0.5])?;
//! assert!((u[0].value - (-0.5_f64).exp() * sin(1.0)).abs() < u[0].half_width(0.999)?);
//! # Ok::<(), quasiwalk::Error>(())
//! ```

mod boundaries;
mod boundary;
mod cuts;
mod features;
mod grids;
mod layout;
mod march;
mod readout;
mod schedule;
mod strips;
mod sweep;
mod windows;

pub use boundary::Boundary;

use bytemuck::cast_slice;

use self::cuts::Cuts;
use self::grids::{ChosenGrid, Reading};
use self::readout::Point;
use self::schedule::{FIRST_STEPS, Schedule};
use self::strips::{ChooseGrids, Groups, Solve};
use self::sweep::LANES;
use crate::engine::estimate::{Bias, Estimate, Sampling, WarningKind, Warnings};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::engine::model::Batch;
use crate::engine::revision;
use crate::engine::survey::{Stretch, with_room};
use crate::error::{Error, Result, require, require_count, require_len};
use crate::kernels::math::{max, min};
use crate::solvers::pde::Pde;
use crate::solvers::tree::{self, Trees};
use crate::workspace::Carver;

/// The parts of the tolerance that these biases may take. The steps of the trees have the rest.
const INTERPOLATION_SHARE: f64 = 0.25;
const GRID_SHARE: f64 = 0.3;
/// Times that the cuts may be sampled further because their errors grow inside a strip.
const MAX_TIGHTENINGS: usize = 4;
/// Each time they aim at this share of the tolerance, so that once is usually enough.
const TIGHTENING_AIM: f64 = 0.8;
/// An error has grown inside a strip if it is this many times that on the cuts.
const GROWN: f64 = 1.01;

/// How the domain is cut.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Subdomains<'a> {
    /// This many strips of equal width, but that a cut near a jump in the data moves onto it. An
    /// open end of the domain is cut at the outermost point asked for.
    Even(usize),
    /// The strips between these increasing edges. An edge that is not a wall is a cut.
    Between(&'a [f64]),
}

/// The grid of each strip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    /// Cells across it, from 8 to 2^24.
    pub cells: usize,
    /// Time steps, from 8 to 2^24. Where the model jumps or turns in time, they are shared among its
    /// smooth stretches, each of which gets eight or more.
    pub steps: usize,
}

/// The options that are particular to PDD.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PddOptions {
    /// The strips' grid. By default each group of eight gets one that fits the tolerance.
    pub grid: Option<Grid>,
    /// The most cells that the solver gives a strip, which sizes the workspace; 16,384 by default.
    /// Where they are too few, the grid bias says so.
    pub max_cells: usize,
    /// The number of evenly spaced times, ending with the last, at which the field is handed over;
    /// 1 by default.
    pub frames: usize,
    /// Whether the field is handed over strip by strip from the left, by one thread, and under MPI
    /// on rank 0. By default it goes out wherever and whenever each strip is solved.
    pub gather: bool,
}

impl Default for PddOptions {
    fn default() -> Self {
        Self { grid: None, max_cells: 1 << 14, frames: 1, gather: false }
    }
}

/// One strip's field at one time.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Strip<'a> {
    /// The strip's number, from the left.
    pub index: usize,
    /// Where it starts and ends.
    pub ends: [f64; 2],
    /// The time.
    pub t: f64,
    /// u at evenly spaced nodes, both ends included.
    pub u: &'a [f64],
    /// The largest standard error in the strip, at the last time and at its points.
    pub stderr: f64,
    /// The largest bias, likewise.
    pub bias: f64,
}

/// Takes the field. Without [`PddOptions::gather`], several threads may call it at once.
pub type Field<'a> = dyn Fn(Strip<'_>) -> Result + Sync + 'a;

/// What a run did.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report {
    /// That of the trees on the cuts, if there were any cuts.
    pub trees: Option<tree::Report>,
    /// The highest degree of a cut's interpolant.
    pub degree: usize,
    /// The most cells and the most steps that a strip had.
    pub grid: Grid,
    /// Doubts about the results.
    pub warnings: Warnings,
}

/// The PDD solver, for equations in one dimension. It solves up to the latest time asked for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Pdd<'a> {
    /// The equation, and how the cuts are sampled.
    pub trees: Trees<'a>,
    /// How the domain is cut.
    pub subdomains: Subdomains<'a>,
    /// The grid and the frames.
    pub options: PddOptions,
    /// Takes the field, if it is wanted.
    pub field: Option<&'a Field<'a>>,
}

/// What lasts through a run.
struct State<'w> {
    /// The memory of the cuts.
    cuts: &'w mut [f64],
    edges: &'w mut [f64],
    points: &'w mut [Point],
    /// The totals of the job that chooses grids.
    totals: &'w mut [f64],
    /// The initial data at the points of time 0.
    initial: &'w mut [f64],
}

impl<'a> Pdd<'a> {
    /// The most strips or cuts.
    pub const MAX_SUBDOMAINS: usize = 1 << 20;

    /// A solver with the default options.
    pub fn new(pde: &'a Pde<'a>, sampling: Sampling, subdomains: Subdomains<'a>) -> Self {
        Self {
            trees: Trees::new(pde, sampling),
            subdomains,
            options: PddOptions::default(),
            field: None,
        }
    }

    /// The workspace that [`solve_in`](Self::solve_in) needs for `points` points, on an executor
    /// of `workers` workers.
    pub fn workspace_len(&self, points: usize, workers: usize) -> Result<WorkspaceLen> {
        self.validate()?;
        require_count("points", points as u64, 1, Trees::MAX_POINTS as u64)?;
        let state = Carver::measure(|carver| _ = self.carve(carver, points));
        Ok(self.job_len(points, workers).map(|jobs| jobs.saturating_add(state)))
    }

    /// Estimates u at each point (`x[i]`, `t[i]`), in a lent workspace and without allocating.
    ///
    /// # Errors
    /// Those of [`Trees::solve_in`], and a solution that blows up in a strip. `estimates` is then
    /// untouched.
    pub fn solve_in(
        &self,
        x: &[f64],
        t: &[f64],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        revision::resolve(self.trees.sampling.revision, executor, |revision, executor| {
            let pdd = Self { trees: self.trees.under(revision), ..*self };
            with_room(pdd.trees.needs_timeline(), |room| {
                pdd.estimate((x, t), (workspace, room), executor, estimates)
            })
        })
    }

    fn estimate(
        &self,
        (x, t): (&[f64], &[f64]),
        (workspace, room): (&mut [f64], &mut [Stretch]),
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        let (cuts, State { points, totals, initial, .. }, count) =
            job::concluding(executor, |executor| {
                require_len("estimates", estimates.len(), t.len())?;
                self.run(x, t, (workspace, room), executor)
            })?;
        let (grids, readings) = totals.split_at(self.strips().div_ceil(LANES) * ChosenGrid::WORDS);
        let (grids, edges, points): (&[ChosenGrid], _, _) =
            (cast_slice(grids), &*cuts.boundaries, &points[..count]);
        let replicates = edges.iter().map(|edge| edge.replicates).min().unwrap_or(0);
        for i in (0..t.len()).filter(|&i| t[i] == 0.0) {
            estimates[i] = Estimate { value: initial[i], replicates, ..Estimate::default() };
        }
        for (point, &Reading { value, stderr, bias: moved }) in
            points.iter().zip(cast_slice::<f64, Reading>(&readings[..Reading::WORDS * count]))
        {
            let sides =
                edges[point.strip as usize].bias().zip(edges[point.strip as usize + 1].bias(), max);
            let share =
                if moved > 0.0 && sides.total() > 0.0 { moved / sides.total() } else { 0.0 };
            let grid = grids[point.group()].grid_error[point.lane()];
            let bias = Bias { grid, ..sides.zip(sides, |part, _| part * share) };
            estimates[point.index as usize] = Estimate { value, stderr, bias, replicates };
        }
        let most = |size: fn(Grid) -> usize| {
            grids.iter().map(|found| size(found.grid())).max().unwrap_or(0)
        };
        let grid = Grid { cells: most(|grid| grid.cells), steps: most(|grid| grid.steps) };
        let (trees, mut warnings) = (cuts.report(), Warnings::default());
        trees.iter().for_each(|trees| warnings.include(&trees.warnings, None));
        if let Some(t) = cuts.unresolved_from() {
            warnings.raise(WarningKind::UnresolvedModel, None, t);
        }
        warnings.check_tolerance(&self.trees.sampling, estimates);
        Ok(Report {
            trees,
            warnings,
            degree: edges.iter().map(Boundary::degree).max().unwrap_or(0),
            grid,
        })
    }

    /// Runs the three stages. It returns their results, and the number of points after time 0.
    fn run<'s, 'w>(
        &'s self,
        x: &[f64],
        t: &[f64],
        (workspace, room): (&'w mut [f64], &'s mut [Stretch]),
        executor: &mut dyn Executor,
    ) -> Result<(Cuts<'s, 'w>, State<'w>, usize)> {
        self.workspace_len(t.len(), executor.workers())?;
        self.trees.pde.require_points(x, t)?;
        let end = t.iter().copied().fold(0.0, max);
        require(end > 0.0, "t", "must be positive at some point, not all {}", end)?;
        let mut carver = Carver::new(workspace);
        let mut state = self.carve(&mut carver, t.len());
        let State { cuts, edges, points, totals, initial } = &mut state;
        let scratch = carver.rest(self.job_len(t.len(), executor.workers()).least)?;

        layout::place_edges(self, x, end, edges)?;
        let PddOptions { grid, max_cells, frames, .. } = self.options;
        let Grid { cells, steps } = grid.unwrap_or(Grid { cells: 0, steps: 0 });
        let solver = Fingerprint::default()
            .text("pdd")
            .words([cells, steps, max_cells, frames].map(|count| count as u64));
        self.trees.begin(executor, solver.numbers(edges), x, t, scratch)?;
        for i in (0..t.len()).filter(|&i| t[i] == 0.0) {
            self.trees.pde.initial.eval(
                "initial",
                Batch { x: &x[i..=i], t: &[0.0] },
                &mut initial[i..=i],
            )?;
        }
        let count = layout::sort_points(x, t, edges, points);
        let (points, groups) = (&points[..count], self.strips().div_ceil(LANES));
        let totals = &mut totals[..groups * ChosenGrid::WORDS + Reading::WORDS * count];
        let timeline = self.trees.timeline_of_cuts(edges, end, scratch, room)?;
        let schedule = Schedule::new(
            timeline.unless_resolved_by(end / FIRST_STEPS),
            end,
            grid.map(|grid| grid.steps),
        );
        let mut cuts = Cuts::new(
            core::mem::take(cuts),
            &self.trees,
            edges.len(),
            [timeline, schedule.timeline],
        );
        cuts.start(edges, end, true, scratch)?;
        for round in 0..=MAX_TIGHTENINGS {
            cuts.settle(scratch, executor)?;
            totals.fill(0.0);
            executor.execute(
                &ChooseGrids::new(Groups {
                    pdd: self,
                    edges: cuts.boundaries,
                    interpolants: cuts.interpolants(),
                    schedule,
                    points,
                }),
                scratch,
                totals,
            )?;
            let readings = cast_slice(&totals[groups * ChosenGrid::WORDS..]);
            if round == MAX_TIGHTENINGS || !self.tighten(&mut cuts, points, readings) {
                break;
            }
        }
        let (grids, readings) = totals.split_at_mut(groups * ChosenGrid::WORDS);
        let (grids, edges): (&[ChosenGrid], _) = (cast_slice(grids), &*cuts.boundaries);
        // On a grid of its own choice, the refinement's last solve was the answer.
        if self.field.is_some() || self.options.grid.is_some() {
            executor.execute(
                &Solve::new(
                    Groups {
                        pdd: self,
                        edges,
                        interpolants: cuts.interpolants(),
                        schedule,
                        points,
                    },
                    grids,
                ),
                scratch,
                readings,
            )?;
        }

        Ok((cuts, state, count))
    }

    one_call_forms!(Report);

    /// Asks more of the cuts beside each point that misses the tolerance, and says if any does.
    fn tighten(&self, cuts: &mut Cuts<'_, '_>, points: &[Point], readings: &[Reading]) -> bool {
        let Some(tolerance) = self.trees.sampling.tolerance_asked() else { return false };
        let mut missed = false;
        for (point, &Reading { stderr, bias, .. }) in points.iter().zip(readings) {
            let sides = point.strip as usize..point.strip as usize + 2;
            let largest = |error: fn(&Boundary) -> f64| {
                cuts.boundaries[sides.clone()].iter().map(error).fold(0.0, max)
            };
            let (edge_stderr, edge_bias) =
                (largest(Boundary::largest_stderr), largest(|edge| edge.bias().total()));
            // Bias that has not grown in the strip is beyond the reach of more samples.
            let biased = bias > (1.0 - GRID_SHARE) * tolerance && bias > GROWN * edge_bias;
            if stderr > tolerance || biased {
                let wanted = TIGHTENING_AIM
                    * tolerance
                    * min(if biased { edge_bias / bias } else { 1.0 }, edge_stderr / stderr);
                sides.for_each(|side| cuts.tighten(side, wanted));
                missed = true;
            }
        }
        missed
    }

    fn strips(&self) -> usize {
        match self.subdomains {
            Subdomains::Even(count) => count,
            Subdomains::Between(edges) => edges.len().saturating_sub(1),
        }
    }

    fn carve<'w>(&self, carver: &mut Carver<'w>, points: usize) -> State<'w> {
        let strips = self.strips();
        State {
            cuts: carver.take(Cuts::room(&self.trees, strips + 1).1),
            edges: carver.take(strips + 1),
            points: carver.take(points),
            totals: carver
                .take(strips.div_ceil(LANES) * ChosenGrid::WORDS + Reading::WORDS * points),
            initial: carver.take(points),
        }
    }

    fn job_len(&self, points: usize, workers: usize) -> WorkspaceLen {
        let strips = job::workspace_len(
            workers,
            strips::scratch_len(self, points),
            strips::output_len(self, points),
        );
        Cuts::job_len(&self.trees, self.strips() + 1, workers).map(|cuts| cuts.max(strips))
    }

    fn validate(&self) -> Result {
        require_line(&self.trees)?;
        require_count("subdomains", self.strips() as u64, 1, Self::MAX_SUBDOMAINS as u64)?;
        if let Subdomains::Between(edges) = self.subdomains {
            layout::require_places(self.trees.pde, "edges", edges)?;
        }
        let PddOptions { grid, max_cells, frames, .. } = self.options;
        require_count("max_cells", max_cells as u64, 8, 1 << 24)?;
        require_count("frames", frames as u64, 1, 1 << 16)?;
        let Some(Grid { cells, steps }) = grid else { return Ok(()) };
        require_count("cells", cells as u64, 8, 1 << 24)?;
        require_count("steps", steps as u64, 8, 1 << 24)?;
        require(
            steps.is_multiple_of(frames),
            "steps",
            "must be a multiple of the {} frames",
            frames as f64,
        )?;
        self.trees.sampling.require_affordable(
            self.strips() as f64 * cells as f64 * steps as f64 / grids::NODES_PER_WORK,
        )
    }
}

fn require_line(trees: &Trees<'_>) -> Result {
    trees.validate()?;
    match trees.pde.dimension {
        1 => Ok(()),
        dimension => Err(Error::invalid("dimension", "must be 1 for PDD, not {}: use trees")
            .with([dimension as f64])),
    }
}
