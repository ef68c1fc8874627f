//! What kind of motion an equation has, which decides how its particles are moved.

use super::exact::ExactStep;
use super::probes::{Bounds, Probes};
use super::shape::{columns, is_isotropic, noises};
use super::survey;
use crate::engine::model::{Batch, Term};
use crate::error::Result;
use crate::kernels::math::{batch, max, sqrt};
use crate::kernels::points::{mix, open_unit, word_at};
use crate::solvers::pde::{DiffusionShape, Pde};
use crate::workspace::rows;

/// No single step overshoots a zero of the diffusion by this share of its largest value.
const DEEPEST_OVERSHOOT: f64 = 0.25;
/// The places at which a form is tested. In few dimensions there are more, up to the second number.
const TESTS: [usize; 2] = [256, 4096];
/// The standard deviations of its logarithm over which a coordinate must be geometric.
const GEOMETRIC_REACH: f64 = 6.0;
/// How far a coefficient may be from geometric through rounding, as a share of its size.
const ROUNDING: f64 = 1e-13;
/// Products of a matrix's entries that take as long as a step of one coordinate.
const PRODUCTS_PER_STEP: f64 = 32.0;

/// How the diffusion and the drift depend on x.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    Constant,
    /// Each coordinate's drift and noise are constant multiples of that coordinate.
    Geometric,
    /// The diffusion is one number, or each coordinate's depends on no other coordinate.
    Separate,
    Coupled,
}

impl Form {
    /// It is found from the model's values, so that it holds for callbacks as for formulas.
    pub fn of(probes: &mut Probes<'_>, may_be_geometric: bool) -> Result<Self> {
        let pde = probes.pde;
        Ok(if !pde.motion_varies() {
            Self::Constant
        } else if may_be_geometric && is_geometric(probes) {
            Self::Geometric
        } else if is_isotropic(pde)
            || (pde.diffusion_shape == DiffusionShape::Diagonal
                && is_separate(probes, pde.diffusion)?)
        {
            Self::Separate
        } else {
            Self::Coupled
        })
    }

    pub fn is_exact(self) -> bool {
        matches!(self, Self::Constant | Self::Geometric)
    }

    /// What one step of all the coordinates counts as in `max_work`.
    pub fn step_work(self, pde: &Pde<'_>) -> f64 {
        let products = match self {
            _ if is_isotropic(pde) => 0,
            // The noise is evaluated twice for each of its columns, and each entry counts double.
            Self::Coupled if pde.diffusion.on_x() => 4 * (noises(pde) + 1) * pde.diffusion_rows(),
            _ => pde.diffusion_rows(),
        };
        max(pde.dimension as f64, products as f64 / PRODUCTS_PER_STEP)
    }
}

/// What steps need to know of the motion.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mobility {
    pub form: Form,
    /// How far a path typically goes.
    pub reach: f64,
    /// A diffusion below this is no overshoot of a step, but the model's fault.
    pub least_diffusion: f64,
    /// Whether the diffusion or the drift jumps in x, which lowers the order of the steps.
    pub jumps: bool,
}

impl Mobility {
    /// For paths of up to the time `t`. Only if it `looks_closely` are the points checked and jumps found.
    pub(super) fn new(
        probes: &mut Probes<'_>,
        form: Form,
        bounds: &Bounds,
        t: f64,
        looks_closely: bool,
    ) -> Result<Self> {
        let (pde, reach) = (probes.pde, sqrt(2.0 * bounds.diffusion * t) + bounds.drift * t);
        let mut jumps = false;
        if looks_closely && !form.is_exact() && (pde.diffusion.on_x() || pde.drift.on_x()) {
            survey::require_valid_motion(probes)?;
            jumps = survey::motion_jumps(probes, reach);
        }
        Ok(Self { form, reach, least_diffusion: -DEEPEST_OVERSHOOT * bounds.diffusion, jumps })
    }

    /// For a solver that has no other use for bounds on the model.
    pub fn survey(probes: &mut Probes<'_>) -> Result<Self> {
        let (form, t) = (Form::of(probes, true)?, probes.t.iter().copied().fold(0.0, max));
        if form.is_exact() {
            return Ok(Self { form, reach: f64::INFINITY, least_diffusion: 0.0, jumps: false });
        }
        let bounds = probes.bounds()?;
        Self::new(probes, form, &bounds, t, true)
    }
}

/// Whether the motion is geometric wherever paths may go. No path need go as far as the tests do, so a
/// model that fails out there is merely not geometric.
#[inline(never)]
fn is_geometric(probes: &mut Probes<'_>) -> bool {
    let Probes { pde, x: points, t: times, .. } = *probes;
    let (d, height, mut scratch) = (pde.dimension, pde.diffusion_rows(), &mut *probes.scratch);
    // Such a path never reaches 0, so a wall may stand there.
    let is_free = pde.domain[0] <= 0.0 && pde.domain[1] == f64::INFINITY;
    let is_steady = matches!(pde.diffusion, Term::OfX(_)) && !pde.drift.on_t();
    if !(is_free && is_steady && height >= d && points.iter().all(|&x| x > 0.0)) {
        return false;
    }
    let Ok(exact) = ExactStep::read(pde, true, &mut scratch) else { return false };
    let (latest, count) = (times.iter().copied().fold(0.0, max), (TESTS[1] / d).max(TESTS[0]));
    let batch = (scratch.len() / (d + height + 1)).min(TESTS[0]);
    (0..count).step_by(batch).all(|first| {
        let (n, mut scratch) = (batch.min(count - first), &mut *scratch);
        let ([x], [t]) = (rows(&mut scratch, d * n), rows(&mut scratch, n));
        t.fill(latest);
        for (k, x) in x.chunks_exact_mut(n).enumerate() {
            let reach =
                GEOMETRIC_REACH * sqrt(exact.variance(k) * latest) + exact.drift(k).abs() * latest;
            let key = mix(k as u64);
            lanewise!(i in n, write [x], read [] {
                x[i] = reach * (2.0 * open_unit(word_at(key, (first + i) as u64)) - 1.0);
            });
            batch::exp(x);
            let start = |i: usize| points[(first + i) % (points.len() / d) * d + k];
            x.iter_mut()
                .enumerate()
                .for_each(|(i, x)| *x *= if points.len() == d { points[k] } else { start(i) });
        }
        let is_squared = columns(pde).is_none();
        [(pde.drift, exact.drift, d, false), (pde.diffusion, exact.diffusion, height, is_squared)]
            .into_iter()
            .all(|(term, rates, height, is_squared)| {
                let values = &mut scratch[..height * n];
                term.eval_unchecked(Batch { x, t }, values).is_ok()
                    && values.chunks_exact_mut(n).enumerate().all(|(row, values)| {
                        let (rate, x) =
                            (rates.constant(row).unwrap_or(0.0), &x[row * d / height * n..]);
                        lanewise!(i in n, write [values], read [x] {
                            let expected = rate * x[i] * if is_squared { x[i] } else { 1.0 };
                            values[i] = (values[i] - expected).abs() - ROUNDING * expected.abs();
                        });
                        batch::all_within(values, f64::MIN, 0.0)
                    })
            })
    })
}

/// Whether each row of `term` stays the same when other coordinates than its own move. A test moves
/// those whose numbers have one bit set, or clear, so every pair is parted by some test.
#[inline(never)]
pub(crate) fn is_separate(probes: &mut Probes<'_>, term: Term<'_>) -> Result<bool> {
    let (d, start, mut tested, mut holds) = (probes.pde.dimension, probes.x, 0, true);
    let bits = d.ilog2() as usize + 1;
    let count = if term.on_x() && d > 1 { TESTS[0] } else { 0 };
    probes.sweep_some(count, &mut |at, mut scratch| {
        let (n, [moved, before, after]) = (at.len(), rows(&mut scratch, at.x.len()));
        let moves = |place: usize| {
            let test = tested + place % n;
            (place / n) >> (test / 2 % bits) & 1 == test % 2
        };
        for (place, x) in moved.iter_mut().enumerate() {
            *x = if moves(place) { start[place / n] } else { at.x[place] };
        }
        term.eval_unchecked(at, before)?;
        term.eval_unchecked(Batch { x: moved, ..at }, after)?;
        let differs = |place: usize| (before[place] - after[place]).abs() > 0.0;
        holds &= !(0..d * n).any(|place| differs(place) && !moves(place));
        tested += n;
        Ok(())
    })?;
    Ok(holds)
}
