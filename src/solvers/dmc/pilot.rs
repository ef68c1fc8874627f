//! A few walkers that find the system's scales, and from which every ensemble starts.

use super::walkers::Walkers;
use super::{GroundState, Scheme, Symmetry, System};
use crate::engine::ensemble::{Options, moments};
use crate::engine::estimate::Source;
use crate::engine::model::Batch;
use crate::engine::revision::Improvement;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{exp, inverse_normal, ln, max, min, pow};
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::{Carver, rows};

const WALKERS: usize = 128;
/// The steps between looks at the scales, and the most looks.
const STRIDE: usize = 4;
const MAX_LOOKS: usize = 20_000;
/// Scales that stay within this factor count as steady; so few walkers make them noisy.
const STEADY: f64 = 4.0;
/// The times of relaxation for which they must stay so.
const SETTLED: f64 = 12.0;
/// Euler's scheme is stable, and accurate enough for scales, at this product of step and rate.
const STEP_TIMES_RATE: f64 = 0.1;
/// After this many looks, which few systems need, the rate that must hold steady is a running mean. The
/// latest look has this weight in it.
const PATIENT_LOOKS: usize = 2000;
const SMOOTHING: f64 = 0.125;

pub(super) struct Pilot<'w> {
    /// The walkers' coordinates, row by row.
    places: &'w mut [f64],
    /// The standard deviation of each coordinate.
    pub spread: &'w mut [f64],
    /// The fastest rate in the system: its frequency, if it is an oscillator.
    pub rate: f64,
    /// The time in which a walker crosses the widest coordinate.
    pub relaxation: f64,
}

/// The solver as the pilot runs it, which no option changes.
fn plain<'a>(solver: &GroundState<'a>) -> GroundState<'a> {
    let system = System { symmetry: Symmetry::None, ..solver.system };
    let (options, sampling) = (Options::default(), solver.sampling.source(Source::PseudoRandom));
    GroundState { system, scheme: Scheme::Euler, continuation: None, options, sampling, ..*solver }
}

impl<'w> Pilot<'w> {
    pub fn carve(carver: &mut Carver<'w>, system: &System<'_>) -> Self {
        let [places, spread] = [WALKERS, 1].map(|each| carver.take(each * system.dimension));
        Self { places, spread, rate: 0.0, relaxation: 0.0 }
    }

    pub fn scratch_len(solver: &GroundState<'_>) -> usize {
        Walkers::workspace_len(&plain(solver), WALKERS) + solver.system.dimension * WALKERS
    }

    /// Writes the coordinates of an ensemble's walkers from `first` on.
    pub fn place(&self, first: usize, x: &mut [f64]) {
        let n = x.len() / self.spread.len();
        for (x, row) in x.chunks_exact_mut(n).zip(self.places.chunks_exact(WALKERS)) {
            x.iter_mut().zip(first..).for_each(|(x, walker)| *x = row[walker % WALKERS]);
        }
    }

    /// Finds the scales, and checks the model where the walkers then are.
    pub fn run(&mut self, solver: &GroundState<'_>, scratch: &mut [f64]) -> Result {
        self.settle(&plain(solver), scratch)?;
        let at = Batch { x: self.places, t: &[0.0; WALKERS] };
        solver.system.check_derivatives(at, self.spread, scratch)?;
        solver.system.check_symmetry(at, scratch)
    }

    /// Walks until the scales have held for several times of relaxation.
    fn settle(&mut self, solver: &GroundState<'_>, mut scratch: &mut [f64]) -> Result {
        let (system, [slopes]) = (&solver.system, rows(&mut scratch, self.places.len()));
        // A cloud spreads to any scale in a few steps, but would shrink slowly.
        for (i, x) in self.places.iter_mut().enumerate() {
            let centre = system.centre.get(i / WALKERS).copied().unwrap_or(0.0);
            *x = centre
                + 1e-9 * (1.0 + centre.abs()) * inverse_normal(open_unit(word_at(0, i as u64)));
        }
        let mut walkers = Walkers::carve(solver, WALKERS, 0, &mut Carver::new(scratch))?;
        walkers.start(&|first, x| self.place(first, x))?;
        // The scales are the rate and the time of relaxation. `anchor` is where they were last
        // seen to move, and `held` counts the times of relaxation since.
        let (mut h, mut held, mut anchor) = (1e-20, 0.0, [0.0; 2]);
        let mut typical_rate = 1.0;
        let [mut looks, mut ln_rates, mut ln_relaxations] = [0.0; 3];
        for look in 0..MAX_LOOKS {
            solver
                .sampling
                .require_affordable(look as f64 * (STRIDE * self.places.len()) as f64)?;
            let [rate, relaxation] = self.look(system, &mut walkers, slopes)?;
            // Without a guide, each walker that meets a steep wall makes the rate leap.
            let is_smoothed =
                solver.sampling.has(Improvement::WalkerChecks) && look > PATIENT_LOOKS;
            typical_rate =
                if is_smoothed { typical_rate * pow(rate / typical_rate, SMOOTHING) } else { rate };
            let scales = [typical_rate, relaxation];
            let holds =
                (0..2).all(|k| scales[k] < STEADY * anchor[k] && anchor[k] < STEADY * scales[k]);
            if !holds {
                // A walker next to a singularity makes the rate leap, and only for a moment.
                anchor = [0, 1].map(|k| min(scales[k], 2.0 * STEADY * anchor[k] + 1e-30));
                if !(0.0..1e60).contains(&relaxation) {
                    break;
                }
                [held, looks, ln_rates, ln_relaxations] =
                    [held, looks, ln_rates, ln_relaxations].map(|sum| 0.5 * sum);
            }
            h = min(2.0 * h, STEP_TIMES_RATE / rate);
            held += f64::from(holds) * min(STRIDE as f64 * h / relaxation, 0.25);
            (looks, ln_rates, ln_relaxations) =
                (looks + 1.0, ln_rates + ln(rate), ln_relaxations + ln(relaxation));
            if held > SETTLED {
                (self.rate, self.relaxation) = (exp(ln_rates / looks), exp(ln_relaxations / looks));
                return Ok(());
            }
            for _ in 0..STRIDE {
                walkers.resample()?;
                walkers.step(h)?;
            }
        }
        let complaint = "does not hold the walkers together: they have spread to {}, in steps of {}. \
                         There must be a bound state, with no free centre of mass";
        let widest = self.spread.iter().fold(0.0, |most, &spread| max(spread, most));
        Err(Error::new(ErrorKind::InvalidModel, "potential", complaint).with([widest, h]))
    }

    /// Copies the walkers, and returns the rate and the time of relaxation that they show.
    fn look(
        &mut self,
        system: &System<'_>,
        walkers: &mut Walkers<'_, '_>,
        slopes: &mut [f64],
    ) -> Result<[f64; 2]> {
        self.places.copy_from_slice(&walkers.particles.states()[..slopes.len()]);
        system.slopes(Batch { x: self.places, t: &[0.0; WALKERS] }, slopes)?;
        let (mut rate, mut relaxation) = (moments(walkers.particles.row(system.dimension))[1], 0.0);
        for (k, (x, slope)) in self.places.chunks(WALKERS).zip(slopes.chunks(WALKERS)).enumerate() {
            let (mass, drift) = (system.mass(k), system.drift_scale(k) * moments(slope)[1]);
            self.spread[k] = moments(x)[1];
            rate = max(2.0 * mass * drift * drift, rate);
            relaxation = max(2.0 * mass * self.spread[k] * self.spread[k], relaxation);
        }
        Ok([max(rate, 1e-100), max(relaxation, 1e-100)])
    }
}
