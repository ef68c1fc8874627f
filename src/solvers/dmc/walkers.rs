//! A weighted ensemble of walkers, and its step.

use super::{GroundState, Scheme, System};
use crate::engine::ensemble::{
    Block, Draws, Form, Options, Ordering, Particles, Shape, StepPoints, at_time, extremes,
};
use crate::engine::estimate::Source;
use crate::engine::model::Batch;
use crate::error::{Error, ErrorKind, Result, require_that};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::sum_of;
use crate::kernels::math::{batch, clamp, max, sqrt};
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::{Carver, rows};

/// The most that one step changes the logarithm of a weight. Next to a Coulomb singularity that the
/// trial function does not cancel, the weights would otherwise have no mean.
const MAX_GAIN: f64 = 1.0;
/// A step does not resolve the local energy if its two ends would give logarithms of the weight that differ by
/// more than this. Below it, the change from one step to its half shows the bias.
const RESOLVED_GAIN: f64 = 0.25;
/// The most that the drift moves a walker, in standard deviations of the noise.
const MAX_PUSH: f64 = 8.0;

/// What the walkers give after a step.
#[derive(Clone, Copy, Default)]
pub(super) struct Measure {
    pub energy: f64,
    /// The effective sample size, over the number of walkers.
    pub evenness: f64,
    /// The share of the weights that were capped.
    pub capped: f64,
    /// The largest distance of a local energy from the last step's mean, times its relative weight.
    pub farthest: f64,
    /// What the weights change in the energy at steps that do not resolve it, as across a narrow barrier.
    pub unresolved: f64,
}

/// Each has its reduced coordinates, its local energy and its weight.
pub(super) struct Walkers<'a, 'w> {
    system: System<'a>,
    scheme: Scheme,
    pub particles: Particles<'w>,
    pub step_points: StepPoints,
    ordering: Ordering<'a>,
    steps: u64,
    pub measure: Measure,
    /// The mean weight.
    pub weight: f64,
}

fn draws(solver: &GroundState<'_>) -> Draws {
    let each = if solver.scheme == Scheme::Euler { 1 } else { 2 };
    Draws { normals: each * solver.system.dimension, uniforms: 0 }
}

/// For Moskowitz's method: consecutive blocks of Niederreiter's points by rank, from a random
/// place in the sequence.
fn continuation_points(step_points: StepPoints) -> StepPoints {
    if step_points.sampling.source == Source::PseudoRandom {
        return step_points;
    }
    let ranked_from = Some(1 + (step_points.sampling.seed >> 34));
    StepPoints { form: Form::Niederreiter, ranked_from, is_paired: false, ..step_points }
}

fn shape(solver: &GroundState<'_>) -> Shape {
    let System { dimension, .. } = solver.system;
    let rows = solver.system.reduced_dimension() + 2;
    Shape { rows, draws: draws(solver).len(), scratch: 6 * dimension + 1 }
}

impl<'a, 'w> Walkers<'a, 'w> {
    pub fn workspace_len(solver: &GroundState<'_>, walkers: usize) -> usize {
        shape(solver).workspace_len(walkers)
    }

    pub fn step_points(
        solver: &GroundState<'a>,
        walkers: usize,
        key: u64,
    ) -> Result<(Ordering<'a>, StepPoints)> {
        let (Options { ordering, form, .. }, reduced) =
            (solver.options, solver.system.reduced_dimension());
        // Resampling needs neighbours all along the order, which batches lack.
        let ordering = match (ordering, ordering.resolve(reduced, solver.sampling.source)?) {
            (Ordering::Auto, Ordering::Batch) => Ordering::Hilbert,
            (_, ordering) => ordering,
        };
        let labels = ordering.labels(reduced);
        require_that(labels > 0 || form != Form::Lattice, "ordering", "is needed by a lattice")?;
        let step_points =
            StepPoints::new(form, &solver.sampling, key, walkers, labels, draws(solver));
        Ok((
            ordering,
            solver.continuation.map_or(step_points, |_| continuation_points(step_points)),
        ))
    }

    /// Walkers whose states are not set yet.
    pub fn carve(
        solver: &GroundState<'a>,
        n: usize,
        key: u64,
        carver: &mut Carver<'w>,
    ) -> Result<Self> {
        let ((ordering, step_points), GroundState { system, scheme, .. }) =
            (Self::step_points(solver, n, key)?, *solver);
        let (particles, measure) = (Particles::carve(carver, shape(solver), n), Measure::default());
        Ok(Self {
            system,
            scheme,
            particles,
            step_points,
            ordering,
            steps: 0,
            measure,
            weight: 1.0,
        })
    }

    /// `place` writes all the coordinates of the walkers from a given one on.
    pub fn start(&mut self, place: &dyn Fn(usize, &mut [f64])) -> Result {
        let (system, mut first) = (self.system, 0);
        self.particles.start(
            &self.step_points,
            Draws::default(),
            &mut |Block { to, ends, mut scratch, .. }| {
                let (n, [x]) = (ends.len(), rows(&mut scratch, system.dimension * ends.len()));
                place(first, x);
                first += n;
                settle(&system, at_time(x, ends, 0.0), to, scratch)
                    .map(|[_, weight]| weight.fill(1.0))?;
                Ok(false)
            },
        )?;
        let energies = self.particles.row(system.reduced_dimension());
        self.measure.energy = sum_of(energies, |energy| energy) / energies.len() as f64;
        Ok(())
    }

    /// Lines the walkers up, and replaces them by as many of equal weight.
    pub fn resample(&mut self) -> Result {
        let reduced = self.system.reduced_dimension();
        self.particles.arrange(self.ordering, &self.step_points, reduced, 0.0)?;
        let shift = open_unit(word_at(!self.step_points.sampling.seed, self.steps));
        self.particles.resample(reduced + 1, self.weight, shift);
        self.weight = f64::INFINITY;
        Ok(())
    }

    /// Moves the walkers, which must have been lined up.
    pub fn step(&mut self, h: f64) -> Result<Measure> {
        let Self { system, scheme, .. } = *self;
        let reference = self.measure.energy;
        let [mut total, mut squares, mut excess, mut capped, mut farthest, mut unresolved] =
            [0.0; 6];
        // After resampling, the old weights count for nothing.
        let (kept, fresh) = (1.0 / self.weight, f64::from(self.weight == f64::INFINITY));
        let old_share = if scheme == Scheme::Euler { 1.0 } else { 0.5 };
        self.particles.advance(&self.step_points, self.steps, &mut |block| {
            let Block { inputs, to, ends: times, mut scratch } = block;
            let (n, (from, normals)) = (times.len(), inputs.split_at(to.len()));
            let (reduced, old) = from.split_at(from.len() - 2 * n);
            let [x, y] = rows(&mut scratch, system.dimension * n);
            let at = at_time(reduced, times, 0.0);
            system.rebuild(at, x)?;
            Motion { system: &system, h, x, normals, t: at.t }.take(scheme, y, scratch)?;
            let [energy, weight] = settle(&system, Batch { x: y, t: at.t }, to, scratch)?;
            let ([gain, doubt], old_weight) = (rows(&mut scratch, n), &old[n..]);
            lanewise!(i in n, write [gain], read [old, energy] {
                let mean = old_share * old[i] + (1.0 - old_share) * energy[i];
                gain[i] = clamp(h * (reference - mean), -MAX_GAIN, MAX_GAIN);
            });
            capped += sum_of(gain, |gain| f64::from(gain.abs() == MAX_GAIN));
            batch::exp(gain);
            lanewise!(i in n, write [weight, gain, doubt], read [old, old_weight, energy] {
                let is_resolved = h * (energy[i] - old[i]).abs() <= RESOLVED_GAIN;
                doubt[i] = if is_resolved { 0.0 } else { (gain[i] - 1.0) * (energy[i] - reference) };
                weight[i] = gain[i] * (fresh + kept * old_weight[i]);
                gain[i] = weight[i] * (energy[i] - reference);
            });
            total += sum_of(weight, |weight| weight);
            squares += sum_of(weight, |weight| weight * weight);
            excess += sum_of(gain, |excess| excess);
            unresolved += sum_of(doubt, f64::abs);
            let [least, most] = extremes(gain);
            farthest = max(farthest, max(most, -least));
            Ok(false)
        })?;
        let n = self.particles.live as f64;
        (self.steps, self.weight) = (self.steps + 1, total / n);
        let (energy, evenness) = (reference + excess / total, total * total / (n * squares));
        self.measure = Measure {
            energy,
            evenness,
            capped: capped / n,
            farthest: farthest / self.weight,
            unresolved: unresolved / n,
        };
        Ok(self.measure)
    }
}

/// Writes the walkers at `at` but for their weights, and returns the rows of energies and weights.
fn settle<'t>(
    system: &System<'_>,
    at: Batch<'_>,
    to: &'t mut [f64],
    scratch: &mut [f64],
) -> Result<[&'t mut [f64]; 2]> {
    let (reduced, mut rest) = to.split_at_mut(to.len() - 2 * at.len());
    let [energy, weight] = rows(&mut rest, at.len());
    system.reduce(at, reduced)?;
    system.energy(at, energy, scratch)?;
    Ok([energy, weight])
}

/// A block of walkers at the start of a step.
#[derive(Clone, Copy)]
struct Motion<'b> {
    system: &'b System<'b>,
    h: f64,
    x: &'b [f64],
    normals: &'b [f64],
    t: &'b [f64],
}

impl Motion<'_> {
    /// Helfand and Greenside's fourth stage takes the first normals. With the second ones, as
    /// Moskowitz prints it, the order is 1.
    fn take(&self, scheme: Scheme, y: &mut [f64], mut scratch: &mut [f64]) -> Result {
        let ([g1, g2, g3, g4], t) = (rows(&mut scratch, y.len()), self.t);
        if scheme == Scheme::Euler {
            self.system.slopes(Batch { x: self.x, t }, g1)?;
            self.stage([(1.0, &*g1)], [1.0, 0.0], y);
        } else {
            self.stage([], [0.0, 0.271_608], y);
            self.system.slopes(Batch { x: y, t }, g1)?;
            self.stage([(0.516_719, &*g1)], [0.516_719, 0.499_720], y);
            self.system.slopes(Batch { x: y, t }, g2)?;
            self.stage([(-0.397_300, &*g1), (0.427_690, g2)], [0.030_390, -0.171_658], y);
            self.system.slopes(Batch { x: y, t }, g3)?;
            self.stage([(-1.587_731, &*g1), (1.417_263, g2), (1.170_469, g3)], [1.0, 0.0], y);
            self.system.slopes(Batch { x: y, t }, g4)?;
            self.stage([(0.644_468, &*g2), (0.194_450, g3), (0.161_082, g4)], [1.0, 0.0], y);
        }
        if all_within(y, f64::MIN, f64::MAX) {
            return Ok(());
        }
        let i = y.iter().position(|y| !y.is_finite()).unwrap_or(0) % t.len();
        let complaint = "is not a number within a step of x1 = {}";
        Err(Error::new(ErrorKind::InvalidModel, "the drift", complaint).with([self.x[i]]))
    }

    /// The start, plus shares of the `drifts` over the step and of the two sets of noise.
    #[inline(always)]
    fn stage<const K: usize>(&self, drifts: [(f64, &[f64]); K], noise: [f64; 2], y: &mut [f64]) {
        let (n, Self { system, h, x, normals, .. }) = (self.t.len(), *self);
        let spare = &normals[normals.len() - y.len()..];
        dispatch!(_ => for (k, y) in y.chunks_exact_mut(n).enumerate() {
            let (own, spread) = (k * n..(k + 1) * n, sqrt(h / system.mass(k)));
            let (x, w, v) = (&x[own.clone()], &normals[own.clone()], &spare[own.clone()]);
            let (scale, most) = (h * system.drift_scale(k), MAX_PUSH * spread);
            let mut terms = drifts;
            terms.iter_mut().for_each(|term| *term = (term.0 * scale, &term.1[own.clone()]));
            for i in 0..n {
                let mut push = 0.0;
                for (share, drift) in terms {
                    push += share * drift[i];
                }
                y[i] = x[i] + clamp(push, -most, most) + spread * (noise[0] * w[i] + noise[1] * v[i]);
            }
        });
    }
}
