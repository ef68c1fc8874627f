//! The audit: paths measure the error w = u − v of a guide v, independently of its grid.
//!
//! With the residual ρ = Lv + R(v) − v_t and c = ∂R/∂u, Feynman and Kac's formula gives
//!
//! > w(x, t) = E\[∫ W·ρ ds + W·(f − v) at time 0\] + O(w²), W = exp ∫c ds,
//!
//! and walls add terms for the guide's misfit there. `schedule` has the steps, `paths` walks them, and
//! `tilt` steers them over long times.

mod paths;
mod schedule;
mod tilt;

pub(super) use paths::sobol_dimension;

use core::ops::Range;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use self::paths::{PATHS, Paths, REPLICATES};
use self::schedule::Pace;
use self::tilt::Tilt;
use super::guide::{Guide, Shape};
use super::march::Side;
use super::meshing::{Bounds, Event};
use super::model::{AXES, Model, TIME};
use crate::engine::estimate::evidence::{Evidence, Spread};
use crate::engine::estimate::{Estimate, Sampling};
use crate::engine::job::{self, Executor, Job};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::{max, min};
use crate::kernels::points::word_at;
use crate::workspace::Carver;

/// The paths of each replicate with which an audit to a tolerance begins.
pub(super) const FIRST_PATHS: u64 = PATHS as u64;
/// What one visit costs, in the steps that `max_work` counts, by dimension.
const VISIT_WORK: [f64; AXES] = [4.0, 12.0, 48.0];

/// What the paths from one point have found, besides the sum of each replicate.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    squares: f64,
    extremes: [f64; 2],
    /// The visits near a side that was cut off.
    pub alarms: f64,
    /// The largest single term, and where it arose.
    pub worst: f64,
    pub place: Event,
}

const TALLY_WORDS: usize = size_of::<Tally>() / size_of::<f64>();

/// A guide, and all that its paths need.
#[derive(Clone, Copy)]
pub(super) struct Audit<'a> {
    model: Model<'a>,
    guide: Guide<'a>,
    sides: [[Side<'a>; 2]; AXES],
    /// Where paths stay, and where they raise no alarm.
    bounds: Bounds,
    alarm: Bounds,
    pace: Pace,
    tilt: Option<Tilt<'a>>,
    /// Whether the guide is known to equal each constant that a wall gives.
    meets_constant_walls: bool,
    sampling: Sampling,
    /// The points.
    x: &'a [f64],
    t: &'a [f64],
}

/// How a guide is to be audited.
pub(super) struct Terms<'a> {
    pub sides: [[Side<'a>; 2]; AXES],
    pub alarm: Bounds,
    /// The fewest steps of a path.
    pub steps: f64,
    /// For the solver's own guide: the times that its jumps take to settle.
    pub settling: Option<[f64; 2]>,
}

impl<'a> Audit<'a> {
    /// The words that an audit of a guide of this shape keeps.
    pub fn len(model: &Model<'_>, shape: Shape) -> usize {
        if model.has_reaction() { Tilt::len(model, shape) } else { 0 }
    }

    pub fn totals_len(sampling: &Sampling, points: usize) -> usize {
        points.saturating_mul(TALLY_WORDS + sampling.replicates as usize)
    }

    pub fn job_len(sampling: &Sampling, dimension: usize, workers: usize) -> usize {
        let lanes = PATHS * REPLICATES.min(sampling.replicates as usize);
        job::workspace_len(
            workers,
            Carver::measure(|carver| _ = Paths::carve(carver, dimension, lanes)),
            TALLY_WORDS + REPLICATES,
        )
    }

    pub fn new(
        (model, guide): (Model<'a>, Guide<'a>),
        Terms { sides, alarm, steps, settling }: Terms<'a>,
        (sampling, x, t): (Sampling, &'a [f64], &'a [f64]),
        words: &'a mut [f64],
    ) -> Result<Self> {
        let mut pace = Pace::new(&model, &guide, &sides, steps)?;
        pace.settling = settling.unwrap_or_default();
        let tilt = pace.sustained.map(|_| Tilt::solve(&model, &guide, sides, words)).transpose()?;
        let bounds = core::array::from_fn(|axis| {
            let (x, sides) = (guide.x[axis], sides[axis]);
            let [low, high] = [0, 1].map(|side| {
                if let Side::Wall(wall) = sides[side] { wall.at } else { x[side * (x.len() - 1)] }
            });
            // A coefficient may be singular on a wall.
            let inset = |side: f64| max(1e-13 * (high - low), 4.0 * f64::EPSILON * side.abs());
            [low + inset(low), high - inset(high)]
        });
        Ok(Self {
            model,
            guide,
            sides,
            bounds,
            alarm,
            pace,
            tilt,
            meets_constant_walls: settling.is_some(),
            sampling,
            x,
            t,
        })
    }

    pub fn is_tilted(&self) -> bool {
        self.tilt.is_some()
    }

    /// The fastest rate at which the reaction damps.
    pub fn decay(&self) -> f64 {
        self.pace.decay
    }

    /// The work of one more path in each replicate, from every point.
    pub fn work_per_path(&self) -> f64 {
        let latest = self.t.iter().copied().fold(0.0, max);
        let visits = self.pace.steps(self.guide.times, latest).count() as f64;
        visits
            * VISIT_WORK[self.model.pde.dimension - 1]
            * self.t.len() as f64
            * f64::from(self.sampling.replicates)
    }

    /// Adds these paths of each replicate to the totals, which the first path clears.
    pub fn run(
        &self,
        paths: Range<u64>,
        totals: &mut [f64],
        scratch: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result {
        self.sampling.require_affordable(self.work_per_path() * paths.end as f64)?;
        if paths.start == 0 {
            totals.fill(0.0);
        }
        executor.execute(&Round { audit: self, paths }, scratch, totals)?;
        if all_within(totals, f64::MIN, f64::MAX) {
            return Ok(());
        }
        let complaint = "overflowed on a path: the solution is too unstable to audit";
        Err(Error::new(ErrorKind::InfiniteVariance, "the variance", complaint))
    }
}

/// The totals of an audit, after this many paths in each replicate.
#[derive(Clone, Copy)]
pub(super) struct AuditResults<'t> {
    pub totals: &'t [f64],
    pub replicates: usize,
    pub paths: u64,
}

impl AuditResults<'_> {
    pub fn points(&self) -> usize {
        self.totals.len() / (TALLY_WORDS + self.replicates)
    }

    pub fn tally(&self, point: usize) -> Tally {
        cast_slice(&self.totals[point * (TALLY_WORDS + self.replicates)..][..TALLY_WORDS])[0]
    }

    /// Of the guide's error at a point.
    pub fn evidence(&self, point: usize) -> Evidence {
        let sums = &self.totals[point * (TALLY_WORDS + self.replicates) + TALLY_WORDS..]
            [..self.replicates];
        let (tally, paths) = (self.tally(point), self.paths as f64);
        let estimate = Estimate::from_replicates(sums.iter().map(|sum| sum / paths));
        let spread = Spread::new(
            paths * self.replicates as f64,
            estimate.value,
            tally.squares,
            tally.extremes,
        );
        Evidence { estimate, spread, ..Evidence::default() }
    }
}

/// A task is one batch of paths from one point.
struct Round<'r, 'a> {
    audit: &'r Audit<'a>,
    paths: Range<u64>,
}

impl Round<'_, '_> {
    /// The batches in each replicate, and the groups of replicates.
    fn counts(&self) -> [u64; 2] {
        [
            (self.paths.end - self.paths.start).div_ceil(PATHS as u64),
            u64::from(self.audit.sampling.replicates).div_ceil(REPLICATES as u64),
        ]
    }

    /// The point, the replicates and the first path of a task.
    fn split(&self, task: u64) -> (usize, Range<usize>, u64) {
        let [batches, groups] = self.counts();
        let first = (task / batches % groups) as usize * REPLICATES;
        let replicates = first..(first + REPLICATES).min(self.audit.sampling.replicates as usize);
        (
            (task / batches / groups) as usize,
            replicates,
            self.paths.start + task % batches * PATHS as u64,
        )
    }
}

impl Job for Round<'_, '_> {
    fn stage(&self) -> &'static str {
        "audit"
    }

    fn tasks(&self) -> u64 {
        self.audit.t.len() as u64 * self.counts().iter().product::<u64>()
    }

    fn output_len(&self) -> usize {
        TALLY_WORDS + REPLICATES
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let (audit, (point, replicates, first), d) =
            (self.audit, self.split(task), self.audit.model.pde.dimension);
        if audit.t[point] == 0.0 {
            return Ok(());
        }
        let mut start = [0.0; AXES + 1];
        start[..d].copy_from_slice(&audit.x[point * d..][..d]);
        start[TIME] = audit.t[point];
        let mut paths = Paths::carve(&mut Carver::new(scratch), d, PATHS * replicates.len());
        let key = word_at(audit.sampling.seed, point as u64);
        paths.run(audit, start, &|own| word_at(key, (replicates.start + own) as u64), first)?;
        let (tally, sums) = output.split_at_mut(TALLY_WORDS);
        let tally: &mut Tally = &mut cast_slice_mut(tally)[0];
        (tally.alarms, (tally.worst, tally.place)) = (paths.alarms, paths.worst);
        for (sum, own) in sums.iter_mut().zip(paths.sums.chunks_exact(PATHS)) {
            for &value in own.iter().take((self.paths.end - first).min(PATHS as u64) as usize) {
                (*sum, tally.squares) = (*sum + value, tally.squares + value * value);
                tally.extremes = [min(value, tally.extremes[0]), max(value, tally.extremes[1])];
            }
        }
        Ok(())
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let ((point, replicates, _), (new, sums)) =
            (self.split(task), output.split_at(TALLY_WORDS));
        let own = &mut totals[point * (TALLY_WORDS + self.audit.sampling.replicates as usize)..];
        let (tally, all_sums) = own.split_at_mut(TALLY_WORDS);
        all_sums[replicates].iter_mut().zip(sums).for_each(|(all, sum)| *all += sum);
        let (tally, new): (&mut Tally, Tally) = (&mut cast_slice_mut(tally)[0], cast_slice(new)[0]);
        *tally = Tally {
            squares: tally.squares + new.squares,
            extremes: [
                min(tally.extremes[0], new.extremes[0]),
                max(tally.extremes[1], new.extremes[1]),
            ],
            alarms: tally.alarms + new.alarms,
            ..if new.worst > tally.worst { new } else { *tally }
        };
        Ok(())
    }
}
