//! Refining a guide until its three solves agree, and its audit agrees with them.

use super::audit::{Audit, AuditResults, FIRST_PATHS, Terms};
use super::extrapolation::{Diverged, extrapolate, extrapolation_len};
use super::guide::{Draft, Guide};
use super::meshing::{Event, Interest, Layout, Meshes};
use super::model::TIME;
use super::{Guided, Report};
use crate::engine::estimate::evidence::{SEARCH_WORK, after_stopping};
use crate::engine::estimate::{Accuracy, Bias, Estimate, WarningKind, Warnings};
use crate::engine::job::Executor;
use crate::engine::model::Batch;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{clamp, exp, ln, max};
use crate::workspace::Carver;

/// With a budget of samples, the guide is made to this share of the size of u.
const DEFAULT_ACCURACY: f64 = 1e-4;
/// The share of the tolerance that the grid bias may take before an audit is worth running.
const GRID_SHARE: f64 = 0.7;
/// Each refinement aims this far below what is needed, and takes the error to fall at this order.
const AIM: f64 = 0.55;
pub(super) const ORDER: f64 = 3.3;
/// The least and the most that a refinement divides the cells by, on the whole.
const FACTORS: [f64; 2] = [1.25, 3.0];
/// Powers of the planned factors that are tried in turn, until a guide fits.
const POWERS: [f64; 6] = [1.0, 0.75, 0.55, 0.4, 0.25, 0.15];
const MAX_GUIDES: u32 = 24;
/// A solution blows up if this many guides in a row overflow, each with far shorter steps where it did.
const MAX_DIVERGENCES: u32 = 6;
/// Times that cut-off sides are moved out, and by what factor of their deviations.
const MAX_WIDENINGS: u32 = 3;
const WIDENING: f64 = 1.6;
/// The audit is at odds with the solves if one path finds this many times their error and the tolerance.
const SURPRISE: f64 = 16.0;
/// The fewest steps of a path.
const PATH_STEPS: f64 = 32.0;
/// What the paths are multiplied by when their noise is what misses the tolerance.
const PATH_GROWTH: u64 = 4;
/// The nodes whose step costs one of the steps that `max_work` counts.
pub(super) const NODES_PER_WORK: f64 = 3.0;
/// The largest guide may miss the tolerance by this factor with a warning. Beyond it the run is refused.
const NEAR_MISS: f64 = 10.0;
/// A forecast this many times the limit is more than grading the mesh could make up.
const HOPELESS: f64 = 16.0;

/// A guide that is good enough, or the best that fits.
pub(super) struct Settled<'a, 'w> {
    pub layout: Layout<'a>,
    pub meshes: Meshes<'w>,
    pub guide: Guide<'w>,
    pub audit_results: AuditResults<'w>,
    /// What was asked of the whole solve, or else taken by default.
    pub tolerance: f64,
    /// The fastest rate at which the reaction damps.
    pub decay: f64,
    pub report: Report,
}

/// The memory that lasts through a refinement.
pub(super) struct Room<'w> {
    /// The guide lies at its start.
    words: &'w mut [f64],
    pub meshes: Meshes<'w>,
    totals: &'w mut [f64],
}

impl<'w> Room<'w> {
    /// `words` are for the guide and its making, and `totals` for the audit.
    pub fn new(dimension: usize, words: &'w mut [f64], totals: &'w mut [f64]) -> Self {
        let len = words.len();
        let (words, last) = words.split_at_mut(
            len - Carver::measure(|carver| _ = Meshes::carve(carver, dimension, len)),
        );
        Self { words, meshes: Meshes::carve(&mut Carver::new(last), dimension, len), totals }
    }
}

/// What is to be done after an audit.
enum Verdict {
    Accept,
    /// Its error is this many times what it may be.
    Refine(f64),
    Widen,
}

pub(super) struct Refinement<'a, 'r, 'w> {
    guided: &'r Guided<'a>,
    interest: Interest<'r>,
    /// The points of interest that paths start from, which come first.
    audited: usize,
    /// The share of the tolerance that the guide may take.
    share: f64,
    room: Room<'w>,
    layout: Layout<'a>,
    report: Report,
    paths: u64,
    decay: f64,
}

impl<'a, 'r, 'w> Refinement<'a, 'r, 'w> {
    pub fn new(
        guided: &'r Guided<'a>,
        (interest, audited): (Interest<'r>, usize),
        share: f64,
        mut room: Room<'w>,
    ) -> Result<Self> {
        let layout = Layout::new(
            guided.pde,
            &interest,
            (guided.sampling.tolerance_asked(), DEFAULT_ACCURACY),
            1.0,
            &mut room.meshes,
        )?;
        Ok(Self {
            guided,
            interest,
            audited,
            share,
            room,
            layout,
            report: Report::default(),
            paths: 0,
            decay: 0.0,
        })
    }

    pub fn layout(&self) -> &Layout<'a> {
        &self.layout
    }

    fn tolerance(&self) -> f64 {
        self.guided.sampling.tolerance_asked().unwrap_or(DEFAULT_ACCURACY * self.layout.model.size)
    }

    pub fn settle(
        mut self,
        scratch: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<Settled<'a, 'w>> {
        let (mut widenings, mut is_last) = (0, false);
        self.begin()?;
        loop {
            let grid_error = self.make_guide()?;
            let allowed = self.share * self.tolerance();
            let mut excess = grid_error / (GRID_SHARE * allowed);
            is_last |= self.report.guides >= MAX_GUIDES;
            is_last |= self.is_hopeless(excess);
            if excess > 1.0 && !is_last && self.refine(excess) {
                continue;
            }
            is_last |= excess > 1.0;
            if is_last && excess * GRID_SHARE > NEAR_MISS / self.share {
                return Err(self.too_large(grid_error));
            }
            match self.audit(is_last, scratch, executor)? {
                Verdict::Widen if widenings < MAX_WIDENINGS => {
                    widenings += 1;
                    let (accuracy, widening) = (
                        (self.guided.sampling.tolerance_asked(), DEFAULT_ACCURACY),
                        exp(ln(WIDENING) * f64::from(widenings)),
                    );
                    self.layout = Layout::new(
                        self.guided.pde,
                        &self.interest,
                        accuracy,
                        widening,
                        &mut self.room.meshes,
                    )?;
                    self.begin()?;
                    is_last = false;
                    continue;
                }
                Verdict::Widen => self.report.warnings.raise(WarningKind::LeftGuide, None, 0.0),
                Verdict::Refine(more) => (excess, self.layout.is_suspect) = (more, true),
                Verdict::Accept => break,
            }
            if excess <= 1.0 || is_last {
                break;
            }
            if !self.refine(excess) {
                // More paths are all that is left.
                _ = self.audit(true, scratch, executor)?;
                break;
            }
        }
        self.finish()
    }

    fn audit_results(&self) -> AuditResults<'_> {
        AuditResults {
            totals: self.room.totals,
            replicates: self.guided.sampling.replicates as usize,
            paths: self.paths,
        }
    }

    fn finish(mut self) -> Result<Settled<'a, 'w>> {
        let audit_results = self.audit_results();
        let errors = (0..audit_results.points()).map(|point| audit_results.evidence(point));
        let [stderr, error] = errors.fold([0.0; 2], |[stderr, error], own| {
            [max(own.sampled_error(), stderr), max(own.estimate.value.abs(), error)]
        });
        let tolerance = self.tolerance();
        if max(stderr, error) > NEAR_MISS * tolerance
            && self.guided.sampling.tolerance_asked().is_some()
        {
            return Err(self.too_large(max(stderr, error)));
        }
        let Room { words, meshes, totals } = self.room;
        let (header, replicates) = (Draft::header(words), self.guided.sampling.replicates);
        (header.stderr, header.audited_error, header.replicates) =
            (stderr, error, replicates.into());
        let guide = Guide::open(words)?;
        if let Some(place) = self.layout.unresolved_from.or(meshes.is_crowded.then_some(0.0)) {
            self.report.warnings.raise(WarningKind::UnresolvedModel, None, place);
        }
        let (cells, steps) =
            (guide.shape().counts().map(|nodes| nodes - 1), 2 * meshes.axis(TIME).cells());
        let report = Report { cells, steps, words: guide.words().len(), ..self.report };
        let audit_results =
            AuditResults { totals, replicates: replicates as usize, paths: self.paths };
        Ok(Settled {
            layout: self.layout,
            meshes,
            guide,
            audit_results,
            tolerance,
            decay: self.decay,
            report,
        })
    }

    fn too_large(&self, error: f64) -> Error {
        let complaint = "is {} words, and the finest guide that fits in them or in max_work still errs by {}: \
                         ask for less accuracy or a shorter time, or raise the limit";
        Error::new(ErrorKind::OverBudget, "guide_len", complaint)
            .with([self.guided.guide_len as f64, error])
    }

    fn begin(&mut self) -> Result {
        if self.room.meshes.begin((self.layout.outer, self.layout.end))
            && self.words_needed() <= self.room.words.len()
        {
            return self.guided.sampling.require_affordable(self.guide_work());
        }
        let complaint =
            "is {} words, too few for the coarsest guide that follows the model: raise the limit";
        Err(Error::new(ErrorKind::OverBudget, "guide_len", complaint)
            .with([self.guided.guide_len as f64]))
    }

    fn words_needed(&self) -> usize {
        let (layout, meshes, shape) = (&self.layout, &self.room.meshes, self.room.meshes.shape());
        let stages = [
            extrapolation_len(layout, meshes),
            Audit::len(&layout.model, shape),
            Layout::weighing_len(shape),
            Draft::scratch_len(shape),
        ];
        shape.len().saturating_add(stages.into_iter().max().unwrap_or(0))
    }

    fn guide_work(&self) -> f64 {
        let meshes = &self.room.meshes;
        meshes
            .counts(4)
            .iter()
            .fold(meshes.axis(TIME).count(4) as f64, |all, &count| all * count as f64)
            / NODES_PER_WORK
    }

    /// Whether even an error of fourth order would need a guide far past the limit.
    fn is_hopeless(&self, excess: f64) -> bool {
        let growth = exp(ln(excess / NEAR_MISS) * (self.guided.pde.dimension + 1) as f64 / 4.0);
        self.report.guides > 1
            && growth * self.words_needed() as f64 > HOPELESS * self.room.words.len() as f64
    }

    /// Moves on to finer meshes, for an error that is `excess` times too large, if any fit.
    fn refine(&mut self, excess: f64) -> bool {
        self.room.meshes.plan(clamp(exp(ln(excess / AIM) / ORDER), FACTORS[0], FACTORS[1]));
        self.follow_plan()
    }

    fn follow_plan(&mut self) -> bool {
        POWERS.into_iter().any(|power| {
            let is_made = self.room.meshes.refine((self.layout.outer, self.layout.end), power);
            let fits = is_made
                && self.words_needed() <= self.room.words.len()
                && self.guide_work() <= self.guided.sampling.max_work;
            if !fits {
                self.room.meshes.undo();
            }
            fits
        })
    }

    /// Makes the guide of the present meshes, or of finer ones if those overflow. It returns the largest
    /// grid bias at the points.
    fn make_guide(&mut self) -> Result<f64> {
        for divergences in 1.. {
            let (shape, meshes) = (self.room.meshes.shape(), &mut self.room.meshes);
            let (words, scratch) = self.room.words.split_at_mut(shape.len());
            let Some(Diverged([calm, overflow])) =
                extrapolate(&self.layout, meshes, words, scratch)?
            else {
                break;
            };
            let step = meshes.axis(TIME).width_at(calm);
            meshes.shorten_steps(
                [max(calm - step, 0.0), overflow.min(calm + 2.0 * step)],
                step / 8.0,
            );
            meshes.plan_evenly([1.2, 1.5]);
            if divergences == MAX_DIVERGENCES || !self.follow_plan() {
                let complaint = "blows up, or leaves the domain of the reaction, near t = {}";
                return Err(Error::new(ErrorKind::BlowUp, "the solution", complaint).with([calm]));
            }
        }
        self.report.guides += 1;
        let (shape, meshes) = (self.room.meshes.shape(), &mut self.room.meshes);
        let (words, scratch) = self.room.words.split_at_mut(shape.len());
        let guide = Guide::open(words)?;
        let errors = self
            .interest
            .events()
            .map(|(_, event)| (guide.grid_error(&event[..guide.dimension()], event[TIME]), event));
        let (error, worst): (f64, Event) =
            errors.fold((-1.0, [0.0; 4]), |worst, own| if own.0 > worst.0 { own } else { worst });
        let draft = Draft::new(shape, words);
        self.layout.weigh_cells(&draft, worst, meshes, scratch)?;
        draft.join(&|axis, x| meshes.axis(axis).is_joint(x), scratch);
        let guide = Guide::open(words)?;
        // Sources and walls may have made u far larger than its data, or those may be 0.
        let size = self.interest.events().take(self.audited).fold(0.0, |most, (_, event)| {
            max(guide.jet(&event[..guide.dimension()], event[TIME]).value.abs(), most)
        });
        if error < 0.1 * size {
            self.layout.model.grow_to(size);
        }
        Ok(error)
    }

    fn audit(
        &mut self,
        is_last: bool,
        scratch: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result<Verdict> {
        let (sampling, d, allowed) =
            (self.guided.sampling, self.guided.pde.dimension, self.share * self.tolerance());
        // A finer guide costs a few times this one.
        let budget =
            if is_last { max(SEARCH_WORK, self.guide_work()) } else { 2.0 * self.guide_work() }
                .min(sampling.max_work);
        let (words, rest) = self.room.words.split_at_mut(self.room.meshes.shape().len());
        let (guide, x, t) = (
            Guide::open(words)?,
            &self.interest.x[..self.audited * d],
            &self.interest.t[..self.audited],
        );
        let settling = Some(self.layout.settling_times(&self.room.meshes)?);
        let terms = Terms {
            sides: self.layout.sides(),
            alarm: self.layout.alarm,
            steps: PATH_STEPS,
            settling,
        };
        let audit = Audit::new((self.layout.model, guide), terms, (sampling, x, t), rest)?;
        let mut paths = 0..if let Accuracy::Samples(samples) = sampling.accuracy {
            samples
        } else {
            FIRST_PATHS
        };
        loop {
            audit.run(paths.clone(), self.room.totals, scratch, executor)?;
            (self.paths, self.decay, self.report.is_tilted) =
                (paths.end, audit.decay(), audit.is_tilted());
            self.report.paths = paths.end * u64::from(sampling.replicates) * self.audited as u64;
            let audit_results = AuditResults {
                totals: self.room.totals,
                replicates: sampling.replicates as usize,
                paths: paths.end,
            };
            let (mut excess, mut is_noise, mut surprise) = (0.0, true, (0.0, None));
            for (point, event) in
                self.interest.events().take_while(|(point, _)| *point < self.audited)
            {
                let (evidence, tally, grid) = (
                    audit_results.evidence(point),
                    audit_results.tally(point),
                    guide.grid_error(&event[..d], event[TIME]),
                );
                if tally.alarms > 0.0 {
                    return Ok(Verdict::Widen);
                }
                let (error, noise) = (evidence.estimate.value.abs(), evidence.sampled_error());
                let own =
                    max(error / max(allowed - grid, (1.0 - GRID_SHARE) * allowed), noise / allowed);
                (excess, is_noise) =
                    (max(own, excess), is_noise && (own <= 1.0 || error < 3.0 * noise));
                if tally.worst > max(surprise.0, SURPRISE * max(grid, allowed)) {
                    surprise = (tally.worst, Some(tally.place));
                }
            }
            if let Some(place) = surprise.1.filter(|_| !is_last) {
                let known = self.room.meshes.feature_count();
                self.layout.survey_through(place, false, &mut self.room.meshes)?;
                if self.room.meshes.lack(known) {
                    return Ok(Verdict::Refine(1.0 + f64::EPSILON));
                }
            }
            let can_grow = sampling.tolerance_asked().is_some()
                && audit.work_per_path() * (PATH_GROWTH * paths.end) as f64 <= budget;
            if excess <= 1.0 || (is_noise && sampling.tolerance_asked().is_none()) {
                return Ok(Verdict::Accept);
            } else if !(is_noise && can_grow) {
                return Ok(Verdict::Refine(excess));
            }
            paths = paths.end..PATH_GROWTH * paths.end;
        }
    }
}

impl Settled<'_, '_> {
    /// u at an audited point: the guide and the error that the paths found.
    ///
    /// Steps bias that error by a share of it, which is a few percent for smooth models but has no bound
    /// where the residual changes sign from cell to cell. So the whole of it is allowed for.
    pub fn estimate(
        &self,
        guided: &Guided<'_>,
        point: usize,
        (x, t): (&[f64], f64),
    ) -> Result<Estimate> {
        let (evidence, replicates) =
            (self.audit_results.evidence(point), guided.sampling.replicates);
        if t == 0.0 {
            let mut value = [0.0];
            guided.pde.initial.eval("initial", Batch { x, t: &[t] }, &mut value)?;
            return Ok(Estimate { value: value[0], replicates, ..Estimate::default() });
        }
        let (error, own) = (evidence.estimate.value, self.guide.at(x, t)?);
        let stderr = after_stopping(evidence.sampled_error(), &guided.sampling);
        Ok(Estimate {
            value: own.value + error,
            stderr,
            bias: Bias { stepping: error.abs(), ..own.bias },
            replicates,
        })
    }

    /// Its doubts, given the estimates that came of it.
    pub fn warnings(&self, guided: &Guided<'_>, estimates: &[Estimate]) -> Warnings {
        let mut warnings = self.report.warnings;
        let is_zero = |estimate: &Estimate| estimate.value == 0.0;
        warnings.raise_if(
            self.layout.is_blank && estimates.iter().all(is_zero),
            WarningKind::NeverVaried,
            self.report.paths as f64,
        );
        warnings.check_tolerance(&guided.sampling, estimates);
        warnings
    }
}
