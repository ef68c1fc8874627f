//! PDD on a grid of subdomains, whose cuts take their data from an audited guide.

mod subdomains;

use self::subdomains::{Point, Subdomains};
use super::audit::Audit;
use super::meshing::{Bounds, Interest, Layout, Spacing};
use super::model::{AXES, Model};
use super::refinement::{NODES_PER_WORK, Refinement, Room, Settled};
use super::sites::{self, AUDITED, COMPARED};
use super::{Guided, Report};
use crate::engine::estimate::{Bias, Estimate, Sampling, WarningKind};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::error::{Error, ErrorKind, Result, require_count, require_len};
use crate::kernels::math::{max, min, sqrt};
use crate::solvers::pdd::{Grid, Pdd};
use crate::solvers::pde::Pde;
use crate::workspace::Carver;

/// The share of the tolerance that the guide may take. The subdomains' grids have the rest.
const GUIDE_SHARE: f64 = 0.5;
/// They aim at this share of that, so that the first choice usually does.
const AIM: f64 = 0.7;
/// The fewest and the most cells of a subdomain for each of the guide's coarsest mesh.
const PARTS: [f64; 2] = [1.5, 4096.0];
/// The error is trusted to fall as the square of the cells over this much refinement.
const TRUSTED_LEAP: f64 = 4.0;
const MAX_TRIALS: usize = 6;
/// A field draws a warning at this many times the tolerance. Its bias is a sum of largest values, and so reads high.
const ROUGH: f64 = 2.0;

/// One subdomain's field at one time.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Patch<'a> {
    /// The subdomain's number along each coordinate, from 0.
    pub index: [usize; AXES],
    /// Its nodes along each coordinate, both ends included. Subdomains that have the same number along
    /// a coordinate have the same nodes. A coordinate that the equation lacks has one node.
    pub x: [&'a [f64]; AXES],
    /// The time.
    pub t: f64,
    /// u at the nodes, with the first coordinate fastest.
    pub u: &'a [f64],
    /// The largest standard error of the audit.
    pub stderr: f64,
    /// An estimate of the largest bias in the subdomain at this time.
    pub bias: f64,
}

/// Takes the field. Without [`GuidedPdd::gather`], several threads may call it at once.
pub type Field<'a> = dyn Fn(Patch<'_>) -> Result + Sync + 'a;

/// The guided PDD solver, in one, two or three dimensions. It solves up to the latest time asked for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct GuidedPdd<'a> {
    /// The equation, and how its guide is made.
    pub guided: Guided<'a>,
    /// The subdomains along each coordinate, which have equal widths. An open side is cut a little beyond
    /// the outermost point asked for.
    pub subdomains: [usize; AXES],
    /// Even cells along each coordinate of a subdomain, and even steps. By default the grids are graded
    /// as the guide's mesh is, and fit the tolerance.
    pub grid: Option<Grid>,
    /// The most nodes that the solver gives a subdomain, which sizes the workspace; 2^20 by default.
    /// Where they are too few, the grid bias says so.
    pub max_nodes: usize,
    /// The number of evenly spaced times, ending with the last, at which the field is handed over;
    /// 1 by default.
    pub frames: usize,
    /// Whether the field is handed over in the order of the subdomains, by one thread, and under MPI on
    /// rank 0. By default it goes out wherever and whenever each subdomain is solved.
    pub gather: bool,
    /// Takes the field, if it is wanted. If not, only the subdomains that hold points are solved.
    pub field: Option<&'a Field<'a>>,
}

/// What lasts through a run.
struct State<'w> {
    words: &'w mut [f64],
    totals: &'w mut [f64],
    /// The caller's points, and then those that check the guide.
    x: &'w mut [f64],
    t: &'w mut [f64],
    points: &'w mut [Point],
    /// The value of each of `points` in its subdomain, and last the largest bias of any patch.
    values: &'w mut [f64],
}

impl<'a> GuidedPdd<'a> {
    pub(crate) const DEFAULT_MAX_NODES: usize = 1 << 20;

    /// A solver with the default options. Coordinates that `subdomains` leaves out are not cut.
    pub fn new<const D: usize>(
        pde: &'a Pde<'a>,
        sampling: Sampling,
        subdomains: [usize; D],
    ) -> Self {
        const { assert!(D <= AXES, "PDD has one, two or three coordinates") };
        let subdomains = core::array::from_fn(|axis| subdomains.get(axis).copied().unwrap_or(1));
        Self {
            guided: Guided::new(pde, sampling),
            subdomains,
            grid: None,
            max_nodes: Self::DEFAULT_MAX_NODES,
            frames: 1,
            gather: false,
            field: None,
        }
    }

    /// The workspace that [`solve_in`](Self::solve_in) needs for `points` points, on an executor of
    /// `workers` workers.
    pub fn workspace_len(&self, points: usize, workers: usize) -> Result<WorkspaceLen> {
        self.guided.audit_len(points, workers)?;
        self.validate()?;
        let (d, state) =
            (self.guided.pde.dimension, Carver::measure(|carver| _ = self.carve(carver, points)));
        let local = job::workspace_len(
            workers,
            subdomains::scratch_len(self),
            subdomains::output_len(self, points + COMPARED),
        );
        let len =
            state.saturating_add(local.max(Audit::job_len(&self.guided.sampling, d, workers)));
        Ok(WorkspaceLen { least: len, best: len })
    }

    /// Estimates u at each point from the field of its subdomain, in a lent workspace and without
    /// allocating.
    ///
    /// # Errors
    /// Those of [`Guided::solve_in`], and a solution that blows up on a grid that was given. `estimates`
    /// is then untouched.
    pub fn solve_in(
        &self,
        x: &[f64],
        t: &[f64],
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        estimates: &mut [Estimate],
    ) -> Result<Report> {
        let (guided, d) = (&self.guided, self.guided.pde.dimension);
        let (settled, points, values) = job::concluding(executor, |executor| {
            let mut carver = Carver::new(workspace);
            carver.require(self.workspace_len(t.len(), executor.workers())?.least)?;
            require_len("estimates", estimates.len(), t.len())?;
            let (state, asked) = (self.carve(&mut carver, t.len()), guided.interest(x, t)?);
            let (scratch, mut room) = (carver.rest(0)?, Room::new(d, state.words, state.totals));
            let window = Layout::window(guided.pde, &asked, &mut room.meshes)?;
            let ((own_x, more_x), (own_t, more_t)) =
                (state.x.split_at_mut(x.len()), state.t.split_at_mut(t.len()));
            own_x.copy_from_slice(x);
            own_t.copy_from_slice(t);
            sites::scatter(&|number| self.cut(&window, number), asked.end, more_x, more_t);
            let interest = Interest { hull: window, end: asked.end, x: state.x, t: state.t };
            let refinement =
                Refinement::new(guided, (interest, t.len() + AUDITED[d - 1]), GUIDE_SHARE, room)?;
            let Grid { cells, steps } = self.grid.unwrap_or(Grid { cells: 0, steps: 0 });
            let counts =
                self.subdomains.into_iter().chain([cells, steps, self.max_nodes, self.frames]);
            let solver =
                Fingerprint::default().text("guided pdd").words(counts.map(|count| count as u64));
            guided.begin(executor, solver, &interest, &refinement.layout().outer)?;
            let mut settled = refinement.settle(scratch, executor)?;
            guided
                .points(x, t)
                .try_for_each(|(point, at)| settled.estimate(guided, point, at).map(drop))?;
            let (points, values) = (state.points, state.values);
            settled.report = self.solve_subdomains(
                &settled,
                (&interest, t.len()),
                (points, values),
                scratch,
                executor,
            )?;
            let points = &points[..asked.events().count()];
            Ok((settled, points, values))
        })?;
        for ((point, at), estimate) in guided.points(x, t).zip(&mut *estimates) {
            *estimate = settled.estimate(guided, point, at)?;
        }
        for (point, &value) in points.iter().zip(&*values) {
            let estimate = &mut estimates[point.index as usize];
            *estimate = local_estimate(*estimate, value);
        }
        let mut warnings = settled.warnings(guided, estimates);
        let worst = values[points.len()];
        let misses =
            guided.sampling.tolerance_asked().is_some_and(|tolerance| worst > ROUGH * tolerance);
        warnings.raise_if(misses, WarningKind::RoughField, worst);
        Ok(Report { warnings, ..settled.report })
    }

    one_call_forms!(Report);

    /// Chooses the grids, and solves on them. It leaves the points that were `asked` for, which come first
    /// in the interest, at the start of `points`.
    fn solve_subdomains(
        &self,
        settled: &Settled<'_, '_>,
        (interest, asked): (&Interest<'_>, usize),
        (points, values): (&mut [Point], &mut [f64]),
        scratch: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<Report> {
        let spacing = match self.grid {
            Some(Grid { cells, steps }) => [Spacing::Even(cells), Spacing::Even(steps)],
            None => {
                let checked = subdomains::sort_points(self, interest, usize::MAX, points);
                let job = &mut Subdomains::new(self, settled, interest.hull, checked);
                [Spacing::Graded(self.choose_parts(
                    job,
                    settled,
                    asked,
                    (values, scratch),
                    executor,
                )?); 2]
            }
        };
        let mut job = Subdomains::new(
            self,
            settled,
            interest.hull,
            subdomains::sort_points(self, interest, asked, points),
        );
        if !job.set_spacing(spacing) {
            let complaint = "are too few for a node on each jump of the model: give more, or leave the grid open";
            return Err(Error::new(ErrorKind::OverBudget, "cells", complaint));
        }
        self.guided.sampling.require_affordable(job.node_steps() / NODES_PER_WORK)?;
        job.solve(self.field.is_some(), values, scratch, executor)?;
        let (counts, subdomain_steps) = job.largest();
        Ok(Report {
            subdomain_cells: counts.map(|nodes| nodes - 1),
            subdomain_steps,
            ..settled.report
        })
    }

    /// The parts that each cell of the coarsest mesh needs, from trial solves against the guide.
    fn choose_parts(
        &self,
        job: &mut Subdomains<'_, '_, '_>,
        settled: &Settled<'_, '_>,
        asked: usize,
        (values, scratch): (&mut [f64], &mut [f64]),
        executor: &mut dyn Executor,
    ) -> Result<f64> {
        let (d, tolerance, mut wanted) = (self.guided.pde.dimension, settled.tolerance, PARTS[0]);
        for trial in 1.. {
            let (parts, mut excess) = (self.fit(job, wanted)?, 0.0);
            job.solve(false, values, scratch, executor)?;
            for (point, &value) in job.points().iter().zip(&*values) {
                let (index, at) = (point.index as usize, (&point.x[..d], point.t));
                let known = if index < asked {
                    settled.estimate(&self.guided, index, at)?
                } else {
                    settled.guide.at(at.0, at.1)?
                };
                // Between the places that are checked, the field may be worse.
                let share = if index < asked { 1.0 } else { AIM };
                let allowed =
                    share * max(tolerance - known.bias.total(), (1.0 - GUIDE_SHARE) * tolerance);
                excess = max((value - known.value).abs() / allowed, excess);
            }
            if excess <= 1.0 || parts < wanted || trial == MAX_TRIALS {
                return Ok(parts);
            }
            wanted = min(parts * sqrt(excess / AIM), PARTS[1]);
            if wanted <= TRUSTED_LEAP * parts {
                break;
            }
            // One trial far short of the grid that is needed costs little, and shows that it is.
            wanted /= if wanted > TRUSTED_LEAP * parts { 0.5 * TRUSTED_LEAP } else { 1.0 };
        }
        self.fit(job, wanted)
    }

    /// Gives the job the finest grids, up to this many `parts`, that memory and work allow.
    fn fit(&self, job: &mut Subdomains<'_, '_, '_>, mut parts: f64) -> Result<f64> {
        while !job.set_spacing([Spacing::Graded(parts); 2])
            || job.node_steps() / NODES_PER_WORK > self.guided.sampling.max_work
        {
            parts *= 0.9;
            if parts < 1.0 {
                let complaint = "is {}, too few for a grid that follows the model: take more subdomains, or raise it or max_work";
                return Err(Error::new(ErrorKind::OverBudget, "max_nodes", complaint)
                    .with([self.max_nodes as f64]));
            }
        }
        Ok(parts)
    }

    /// A cut for each number. Every fourth is the whole window, and all are if there is no cut.
    fn cut(&self, window: &Bounds, number: usize) -> Bounds {
        let (mut bounds, cuts) = (*window, self.subdomains.map(|count| count - 1));
        let mut cut = sites::pick(number, cuts.iter().sum());
        for axis in (0..AXES).filter(|_| !number.is_multiple_of(4)) {
            if cut < cuts[axis] {
                bounds[axis] = [self.edge(window, axis, cut + 1); 2];
                break;
            }
            cut -= cuts[axis];
        }
        bounds
    }

    /// Where the subdomain of this number starts along an axis.
    fn edge(&self, window: &Bounds, axis: usize, number: usize) -> f64 {
        let ([low, high], count) = (window[axis], self.subdomains[axis]);
        if number == count { high } else { low + (high - low) * (number as f64 / count as f64) }
    }

    fn model(&self) -> Model<'a> {
        Model::new(self.guided.pde, [0.0; 2])
    }

    fn carve<'w>(&self, carver: &mut Carver<'w>, points: usize) -> State<'w> {
        let d = self.guided.pde.dimension;
        State {
            words: carver.take(self.guided.guide_len),
            totals: carver.take(Audit::totals_len(&self.guided.sampling, points + AUDITED[d - 1])),
            x: carver.take((points + COMPARED) * d),
            t: carver.take(points + COMPARED),
            points: carver.take(points + COMPARED),
            values: carver.take(points + COMPARED + 1),
        }
    }

    fn validate(&self) -> Result {
        let most = Pdd::MAX_SUBDOMAINS as u64;
        for (axis, &count) in self.subdomains.iter().enumerate() {
            require_count(
                "subdomains",
                count as u64,
                1,
                if axis < self.guided.pde.dimension { most } else { 1 },
            )?;
        }
        require_count(
            "subdomains",
            self.subdomains.iter().map(|&count| count as u64).product(),
            1,
            most,
        )?;
        require_count("max_nodes", self.max_nodes as u64, 1 << 6, 1 << 28)?;
        require_count("frames", self.frames as u64, 1, 1 << 16)?;
        let Some(Grid { cells, steps }) = self.grid else { return Ok(()) };
        require_count(
            "cells",
            cells as u64,
            8,
            [1 << 24, 1 << 14, 1 << 9][self.guided.pde.dimension - 1],
        )?;
        require_count("steps", steps as u64, 8, 1 << 24)
    }
}

/// A subdomain's value, whose error is its distance from the audited one and the error of that.
fn local_estimate(audited: Estimate, value: f64) -> Estimate {
    Estimate {
        value,
        bias: Bias { grid: audited.bias.grid + (value - audited.value).abs(), ..audited.bias },
        ..audited
    }
}
