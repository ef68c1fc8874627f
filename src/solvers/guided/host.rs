//! For a host with a solver of its own: data on the faces of its subdomains, and a check of its solution.

use super::audit::{Audit, AuditResults, FIRST_PATHS, Terms};
use super::guide::{Draft, FRAMES, Guide, ORDER, Shape};
use super::march::Side;
use super::meshing::{Bounds, Interest};
use super::model::{AXES, Model};
use super::refinement::{Refinement, Room};
use super::sites::{self, AUDITED, COMPARED};
use super::{Guided, Report};
use crate::engine::estimate::evidence::after_stopping;
use crate::engine::estimate::{self, Bias, Estimate, Sampling, WarningKind};
use crate::engine::job::{self, Executor, Fingerprint, WorkspaceLen};
use crate::error::{
    Error, Result, require, require_count, require_finite, require_len, require_positive,
    require_that,
};
use crate::kernels::math::{max, min};
use crate::workspace::{Carver, require_workspace};

/// The most subdomains that a host may name.
const MAX_BOXES: usize = 1 << 20;
/// The fewest steps of a path that checks a host's solution. No second grid backs it up, so they are many.
const PATH_STEPS: f64 = 128.0;
/// The share of the error that is allowed for the steps of the paths, and for its own square.
const STEPPING_SHARE: f64 = 0.5;
/// The audit is linear in the error, which is in doubt past this share of the solution's range.
const LARGEST_LINEAR: f64 = 0.05;

/// A host's own solution, on a rectilinear grid at a few times.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Coarse<'c> {
    /// The increasing nodes along each coordinate, six or more, which may be the centres of cells. They
    /// must come within a cell of each wall. A coordinate that the equation lacks has none.
    pub nodes: [&'c [f64]; AXES],
    /// Four or more increasing times, from 0.
    pub times: &'c [f64],
    /// u at each node and time. The first coordinate runs fastest, and time slowest.
    pub values: &'c [f64],
}

impl<'c> Coarse<'c> {
    /// `nodes` has a list for each coordinate.
    pub fn new<const D: usize>(nodes: [&'c [f64]; D], times: &'c [f64], values: &'c [f64]) -> Self {
        const { assert!(D >= 1 && D <= AXES, "a grid has one, two or three coordinates") };
        Self {
            nodes: core::array::from_fn(|axis| nodes.get(axis).copied().unwrap_or_default()),
            times,
            values,
        }
    }

    fn shape(&self) -> Shape {
        Shape {
            nodes: self.nodes.map(|nodes| nodes.len().max(1) as u64),
            frames: self.times.len() as u64,
            ..Shape::default()
        }
    }

    fn validate(&self, dimension: usize) -> Result {
        let increases = |x: &[f64]| {
            x.windows(2).all(|pair| pair[0] < pair[1] && (pair[1] - pair[0]).is_finite())
        };
        for (axis, nodes) in self.nodes.into_iter().enumerate() {
            let [least, most] = if axis < dimension { [ORDER as u64, 1 << 24] } else { [0; 2] };
            require_count("the number of nodes", nodes.len() as u64, least, most)?;
            require_that(increases(nodes), "nodes", "must be finite and increase")?;
        }
        require_count("the number of times", self.times.len() as u64, FRAMES as u64, 1 << 24)?;
        require_that(
            self.times[0] == 0.0 && increases(self.times),
            "times",
            "must be finite and increase from 0",
        )?;
        require_len("values", self.values.len(), self.shape().values())
    }
}

impl Guided<'_> {
    /// The workspace that [`guide_in`](Self::guide_in) needs, besides the words of the guide itself.
    pub fn guide_workspace_len(&self, workers: usize) -> Result<WorkspaceLen> {
        self.validate()?;
        let d = self.pde.dimension;
        let len = self.audit_len(AUDITED[d - 1], workers)? + (d + 1) * COMPARED;
        Ok(WorkspaceLen { least: len, best: len })
    }

    /// Makes a guide that gives u on the faces of the host's subdomains, from time 0 to `end`.
    ///
    /// `boxes` has the lower and the upper end of each coordinate, for one subdomain after another. They
    /// may overlap. The guide is made at the start of `words`, whose length stands for
    /// [`guide_len`](Self::guide_len). Every rank gets it.
    ///
    /// # Errors
    /// Those of [`solve_in`](Self::solve_in).
    pub fn guide_in<'w>(
        &self,
        (boxes, end): (&[[f64; 2]], f64),
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        words: &'w mut [f64],
    ) -> Result<(Guide<'w>, Report)> {
        let (guided, d) = (Self { guide_len: words.len(), ..*self }, self.pde.dimension);
        let report = job::concluding(executor, |executor| {
            let mut carver = Carver::new(workspace);
            carver.require(guided.guide_workspace_len(executor.workers())?.least)?;
            let hull = self.require_boxes(boxes)?;
            require_positive("end", end)?;
            let (x, t) = (carver.take(d * COMPARED), carver.take(COMPARED));
            sites::scatter(&|number| self.face(boxes, number), end, x, t);
            let (interest, audited) = (Interest { hull, end, x, t }, AUDITED[d - 1]);
            let room = Room::new(d, words, carver.take(Audit::totals_len(&self.sampling, audited)));
            let refinement = Refinement::new(&guided, (interest, audited), 1.0, room)?;
            guided.begin(
                executor,
                Fingerprint::default().text("guide"),
                &interest,
                &refinement.layout().outer,
            )?;
            let settled = refinement.settle(carver.rest(0)?, executor)?;
            let mut warnings = settled.report.warnings;
            for (point, at) in self.points(x, t).take(audited) {
                warnings
                    .include(&settled.warnings(self, &[settled.estimate(self, point, at)?]), None);
            }
            Ok(Report { warnings, ..settled.report })
        })?;
        Ok((Guide::open(words)?, report))
    }

    /// As [`guide_in`](Self::guide_in), with memory of its own. [`Guide::open`] opens the words.
    #[cfg(feature = "std")]
    pub fn guide_on(
        &self,
        boxes: &[[f64; 2]],
        end: f64,
        executor: &mut dyn Executor,
    ) -> Result<(std::vec::Vec<f64>, Report)> {
        let len = self.guide_workspace_len(executor.workers());
        let mut all =
            job::allocate_for(executor, len.map(|len| len.map(|len| len + self.guide_len)))?;
        let (words, workspace) = all.split_at_mut(self.guide_len);
        self.guide_in((boxes, end), workspace, executor, words)
            .map(|(guide, report)| (guide.words().into(), report))
    }

    /// Checks subdomains, and returns their hull.
    fn require_boxes(&self, boxes: &[[f64; 2]]) -> Result<Bounds> {
        let (d, mut hull) = (self.pde.dimension, [[0.0; 2]; AXES]);
        require_count("subdomains", (boxes.len() / d) as u64, 1, MAX_BOXES as u64)?;
        require_len("boxes", boxes.len(), boxes.len() / d * d)?;
        for (number, &[low, high]) in boxes.iter().enumerate() {
            let [least, most] = self.pde.sides(number % d).map(|wall| wall.at);
            if !(least <= low && low < high && high <= most && (high - low).is_finite()) {
                let complaint =
                    "has a side from {} to {}, which is not finite, in order and inside the walls";
                return Err(Error::invalid("boxes", complaint).with([low, high]));
            }
            let own = &mut hull[number % d];
            *own = if number < d { [low, high] } else { [min(own[0], low), max(own[1], high)] };
        }
        Ok(hull)
    }

    /// A face of a subdomain for each number. It is no wall, unless that subdomain has only walls.
    fn face(&self, boxes: &[[f64; 2]], number: usize) -> Bounds {
        let (d, mut bounds) = (self.pde.dimension, [[0.0; 2]; AXES]);
        bounds[..d].copy_from_slice(&boxes[sites::pick(number, boxes.len() / d) * d..][..d]);
        let mut faces = (0..2 * d)
            .map(|turn| (number + number / 4 + turn) % (2 * d))
            .map(|face| (face / 2, face % 2));
        if let Some((axis, side)) =
            faces.find(|&(axis, side)| bounds[axis][side] != self.pde.sides(axis)[side].at)
        {
            bounds[axis] = [bounds[axis][side]; 2];
        }
        bounds
    }

    /// The workspace that [`check_in`](Self::check_in) needs for `points` points.
    pub fn check_workspace_len(
        &self,
        coarse: &Coarse<'_>,
        points: usize,
        workers: usize,
    ) -> Result<WorkspaceLen> {
        let jobs = self.audit_len(points, workers)?;
        coarse.validate(self.pde.dimension)?;
        let shape = coarse.shape();
        let kept =
            Audit::len(&Model::new(self.pde, [0.0; 2]), shape).max(Draft::scratch_len(shape));
        let len = shape.len().saturating_add(kept).saturating_add(jobs);
        Ok(WorkspaceLen { least: len, best: len })
    }

    /// Measures the error of a host's own solution at each point, without any grid of its own.
    ///
    /// `values` gets the spline through that solution, and `errors` the true u less those. A tolerance is
    /// that of their standard errors; their bias is half their size.
    ///
    /// # Errors
    /// For bad input, a failing callback, or a cost past [`Sampling::max_work`].
    /// The outputs are then untouched.
    pub fn check_in(
        &self,
        coarse: &Coarse<'_>,
        (x, t): (&[f64], &[f64]),
        workspace: &mut [f64],
        executor: &mut dyn Executor,
        (values, errors): (&mut [f64], &mut [Estimate]),
    ) -> Result<Report> {
        let (sampling, shape) = (self.sampling, coarse.shape());
        let (guide, audit_results, model, is_tilted) = job::concluding(executor, |executor| {
            require_workspace(
                workspace.len(),
                self.check_workspace_len(coarse, t.len(), executor.workers())?.least,
            )?;
            require_len("values", values.len(), t.len()).and(require_len(
                "errors",
                errors.len(),
                t.len(),
            ))?;
            let (interest, (model, terms)) = (self.interest(x, t)?, self.terms_of(coarse, x, t)?);
            let mut carver = Carver::new(workspace);
            let (words, totals) =
                (carver.take(shape.len()), carver.take(Audit::totals_len(&sampling, t.len())));
            let kept = carver.take(Audit::len(&model, shape).max(Draft::scratch_len(shape)));
            let (mut draft, scratch) = (Draft::new(shape, words), carver.rest(0)?);
            draft.x.iter_mut().zip(coarse.nodes).for_each(|(own, nodes)| {
                own.copy_from_slice(if nodes.is_empty() { &[0.0] } else { nodes })
            });
            draft.times.copy_from_slice(coarse.times);
            draft.values.copy_from_slice(coarse.values);
            draft.join(&|_, _| false, kept);
            let guide = Guide::open(words)?;
            let solver = coarse
                .nodes
                .iter()
                .chain([&coarse.times, &coarse.values])
                .fold(Fingerprint::default().text("check"), |all, own| all.numbers(own));
            self.begin(executor, solver, &interest, &guide.x.map(|x| [x[0], x[x.len() - 1]]))?;
            let audit = Audit::new((model, guide), terms, (sampling, x, t), kept)?;
            let (mut record, replicates) =
                (estimate::Refinement::default(), sampling.replicates as usize);
            let mut paths = 0..if sampling.tolerance_asked().is_some() {
                2 * FIRST_PATHS
            } else {
                sampling.first_round()
            };
            while !paths.is_empty() {
                audit.run(paths.clone(), totals, scratch, executor)?;
                let audit_results = AuditResults { totals, replicates, paths: paths.end };
                record.record(
                    paths.end,
                    (0..t.len())
                        .map(|point| audit_results.evidence(point).sampled_error())
                        .fold(0.0, max),
                );
                let next = sampling
                    .tolerance_asked()
                    .map_or(paths.end, |tolerance| record.next(tolerance, sampling.source));
                paths = paths.end..next.min(Sampling::MAX_SAMPLES);
            }
            Ok((
                guide,
                AuditResults { totals, replicates, paths: paths.end },
                model,
                audit.is_tilted(),
            ))
        })?;
        let paths = audit_results.paths * u64::from(sampling.replicates) * t.len() as u64;
        let mut report = Report {
            cells: shape.counts().map(|nodes| nodes - 1),
            steps: coarse.times.len() - 1,
            paths,
            is_tilted,
            ..Report::default()
        };
        let is_linear = self.pde.degree() <= 1 && self.pde.general_reaction.is_none();
        for (point, (x, t)) in self.points(x, t) {
            let (evidence, warnings) = (audit_results.evidence(point), &mut report.warnings);
            let (stderr, error) = (
                after_stopping(evidence.sampled_error(), &sampling),
                evidence.estimate.value.abs(),
            );
            let bias = Bias { stepping: STEPPING_SHARE * error, ..Bias::default() };
            (values[point], errors[point]) =
                (guide.jet(x, t).value, Estimate { stderr, bias, ..evidence.estimate });
            if error > 0.0 {
                evidence.warn_of_sample(Some(point), warnings);
            }
            if audit_results.tally(point).alarms > 0.0 {
                warnings.raise(WarningKind::LeftGuide, Some(point), 0.0);
            }
            if error > LARGEST_LINEAR * model.size && !is_linear {
                warnings.raise(WarningKind::FarGuide, Some(point), error);
            }
        }
        Ok(report)
    }

    /// As [`check_in`](Self::check_in), with a workspace of its own. It gives each value with its error.
    #[cfg(feature = "std")]
    pub fn check_on(
        &self,
        coarse: &Coarse<'_>,
        x: &[f64],
        t: &[f64],
        executor: &mut dyn Executor,
    ) -> Result<(std::vec::Vec<(f64, Estimate)>, Report)> {
        let (len, mut values) = (
            self.check_workspace_len(coarse, t.len(), executor.workers()),
            std::vec![0.0; t.len()],
        );
        let (errors, report) =
            job::solve_allocating(executor, (len, t.len()), |workspace, executor, errors| {
                self.check_in(coarse, (x, t), workspace, executor, (&mut values, errors))
            })?;
        Ok((values.into_iter().zip(errors).collect(), report))
    }

    /// Checks that a host's solution is finite and covers the points, and says how it is to be audited.
    fn terms_of(
        &self,
        coarse: &Coarse<'_>,
        x: &[f64],
        t: &[f64],
    ) -> Result<(Model<'_>, Terms<'_>)> {
        coarse.values.iter().try_for_each(|&value| require_finite("values", value))?;
        let range = coarse
            .values
            .iter()
            .fold([f64::MAX, f64::MIN], |[low, high], &u| [min(u, low), max(u, high)]);
        let (d, end) = (self.pde.dimension, coarse.times[coarse.times.len() - 1]);
        t.iter().try_for_each(|&t| {
            require(
                t > 0.0 && t <= end,
                "t",
                "must be after 0 and within the times of the solution, not {}",
                t,
            )
        })?;
        let mut terms = Terms {
            sides: [[Side::Open; 2]; AXES],
            alarm: [[f64::NEG_INFINITY, f64::INFINITY]; AXES],
            steps: PATH_STEPS,
            settling: None,
        };
        for (axis, nodes) in coarse.nodes.into_iter().enumerate().take(d) {
            let last = nodes.len() - 1;
            for (side, [outer, inner]) in
                [[nodes[0], nodes[1]], [nodes[last], nodes[last - 1]]].into_iter().enumerate()
            {
                let wall = self.pde.sides(axis)[side];
                if (wall.at - outer) / (outer - inner) <= 1.0 {
                    terms.sides[axis][side] = Side::Wall(wall);
                } else {
                    terms.alarm[axis][side] = outer;
                }
            }
            let [low, high] = terms.alarm[axis];
            x[axis..].iter().step_by(d).try_for_each(|&x| {
                require((low..=high).contains(&x), "x", "is {}, which the nodes do not cover", x)
            })?;
        }
        let length = coarse.nodes[0][coarse.nodes[0].len() - 1] - coarse.nodes[0][0];
        Ok((Model { length, ..Model::new(self.pde, range) }, terms))
    }
}
