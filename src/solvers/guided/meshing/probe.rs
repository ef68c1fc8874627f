//! Looking at a model before there is a mesh.

use heapless::Vec;

use super::mesh::Mesh;
use crate::engine::model::{Batch, Function, Term};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{max, min};
use crate::solvers::guided::model::{AXES, Model, TIME};
use crate::solvers::pde::{Reaction, SolutionAt, TERMS};

/// The places that are read at once. The survey reads no more.
const BATCH: usize = 64;
/// The batches of a scan, by dimension.
const BATCHES: [usize; AXES] = [4, 16, 16];
/// Those that look for a peak. In two dimensions, a spot of a 64th of the width holds a place.
const PEAK_BATCHES: [usize; AXES] = [16, 64, 64];
/// Those that go on looking while a term has been the same everywhere, which take some milliseconds.
const SEARCH_BATCHES: [usize; AXES] = [1 << 9, 1 << 12, 1 << 14];
/// The boxes in which a peak is climbed.
const CLIMBS: usize = 8;
/// The values of u, across the range of the data, at which a reaction is tried.
const LEVELS: usize = 5;
/// D, b, the polynomial, and a general reaction at two values of u.
pub(super) const MAX_COEFFICIENTS: usize = 4 + TERMS;

/// The coordinates of a point, and last its time.
pub(in crate::solvers::guided) type Event = [f64; AXES + 1];
/// The ends of each coordinate.
pub(in crate::solvers::guided) type Bounds = [[f64; 2]; AXES];

/// Point `number` of Roberts's sequence in the unit cube of four dimensions, which keeps step with no grid.
pub(in crate::solvers::guided) fn scattered(number: usize) -> Event {
    const STEPS: Event =
        [0.856_674_883_854_503, 0.733_891_856_627_126, 0.628_706_721_037_809, 0.538_597_257_223_61];
    STEPS.map(|step| {
        let turns = 0.5 + step * (number + 1) as f64;
        turns - turns as u64 as f64
    })
}

/// A general reaction at one value of u and of each derivative, as a function of x and t.
pub(super) struct Frozen<'a> {
    reaction: Reaction<'a>,
    u: f64,
    gradient: f64,
}

impl Function for Frozen<'_> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        let (u, gradient) = ([self.u; BATCH], [self.gradient; AXES * BATCH]);
        let u = u.get(..at.len()).ok_or(Error::new(
            ErrorKind::Internal,
            "a survey",
            "read too many places at once",
        ))?;
        let gradient = &gradient[..if self.reaction.on_gradient { at.x.len() } else { 0 }];
        self.reaction.function.eval(at, SolutionAt { u, gradient }, out)
    }
}

/// What a scan of a box has found.
#[derive(Clone, Default)]
pub(super) struct Scan {
    /// Of the initial data and of the walls that give u.
    pub range: [f64; 2],
    /// The largest reaction at u = 0.
    pub source: f64,
    /// The mean of ∂R/∂u where it is positive, and its largest size.
    pub growth: f64,
    pub fastest: f64,
    /// The largest size of ∂R/∂u_k.
    pub speeds: [f64; AXES],
}

/// Where the terms that depend on x stand out.
#[derive(Default)]
pub(super) struct Peaks {
    pub peaks: Vec<Event, { 1 + MAX_COEFFICIENTS }>,
    /// Whether one of them was the same everywhere.
    pub is_blank: bool,
}

/// A batch of scattered places and times.
struct Places {
    x: [f64; AXES * BATCH],
    t: [f64; BATCH],
    dimension: usize,
}

impl Places {
    fn new(dimension: usize, (bounds, end): (&Bounds, f64), batch: usize) -> Self {
        let mut places = Self { x: [0.0; AXES * BATCH], t: [0.0; BATCH], dimension };
        for i in 0..BATCH {
            let unit = scattered(batch * BATCH + i);
            for (axis, [low, high]) in bounds.iter().enumerate() {
                places.x[axis * BATCH + i] = low + unit[axis] * (high - low);
            }
            places.t[i] = unit[TIME] * end;
        }
        places
    }

    fn batch(&self) -> Batch<'_> {
        Batch { x: &self.x[..self.dimension * BATCH], t: &self.t }
    }
}

fn widen([low, high]: [f64; 2], values: &[f64]) -> [f64; 2] {
    let finite = values.iter().filter(|value| value.is_finite());
    finite.fold([low, high], |[low, high], &value| [min(value, low), max(value, high)])
}

fn largest(so_far: f64, values: &[f64]) -> f64 {
    let [low, high] = widen([0.0, so_far], values);
    max(-low, high)
}

impl<'a> Model<'a> {
    pub(super) fn frozen(&self) -> Option<[Frozen<'a>; 2]> {
        // Irregular shares of the range, and one beyond it in case that is a single value.
        let ([low, high], reaction) = (self.range, self.pde.general_reaction?);
        let levels = [low + 0.38 * (high - low), high + 0.21 * self.size];
        Some(levels.map(|u| Frozen { reaction, u, gradient: 0.57 * u / self.length }))
    }

    /// The coefficients that vary, each with its rows.
    pub(super) fn coefficients<'t>(
        &'t self,
        frozen: &'t Option<[Frozen<'a>; 2]>,
    ) -> Vec<(Term<'t>, usize), MAX_COEFFICIENTS> {
        let pde = self.pde;
        let general = frozen.iter().flatten().map(|frozen| {
            match (frozen.reaction.on_x, frozen.reaction.on_t) {
                (true, true) => Term::OfXT(frozen),
                (true, false) => Term::OfX(frozen),
                (false, true) => Term::OfT(frozen),
                (false, false) => Term::Constant(0.0),
            }
        });
        let single = pde.reaction.into_iter().chain(general).map(|term| (term, 1));
        let all = [(pde.diffusion, pde.diffusion_rows()), (pde.drift, pde.dimension)]
            .into_iter()
            .chain(single);
        all.filter(|(term, _)| term.varies()).collect()
    }

    /// Shows `visit` the values of every term at scattered places in a box, a batch at a time.
    pub(in crate::solvers::guided) fn sample_terms(
        &self,
        over: (&Bounds, f64),
        visit: &mut dyn FnMut(&[f64]),
    ) -> Result {
        let (pde, mut values) = (self.pde, [0.0; (2 + AXES) * BATCH]);
        for batch in 0..BATCHES[pde.dimension - 1] {
            let mut places = Places::new(pde.dimension, over, batch);
            self.diffusion_unchecked(places.batch(), &mut values)?;
            visit(&values[..pde.dimension * BATCH]);
            pde.drift.eval_unchecked(places.batch(), &mut values[..pde.dimension * BATCH])?;
            visit(&values[..pde.dimension * BATCH]);
            let u = core::array::from_fn(|i| 2.0 * scattered(i)[TIME] - 0.5);
            self.try_reaction(&places, &u, 0.5, &mut values)?;
            visit(&values[..BATCH]);
            self.sample_walls(&places, &mut |_, values| visit(values))?;
            places.t = [0.0; BATCH];
            pde.initial.eval_unchecked(places.batch(), &mut values[..BATCH])?;
            visit(&values[..BATCH]);
        }
        Ok(())
    }

    /// Shows `visit` α and g on each wall, and whether the values are those of u.
    fn sample_walls(&self, places: &Places, visit: &mut dyn FnMut(bool, &[f64])) -> Result {
        let walls =
            (0..places.dimension).flat_map(|axis| self.pde.sides(axis).map(|wall| (axis, wall)));
        for (axis, wall) in walls.filter(|(_, wall)| wall.at.is_finite()) {
            let (mut on_wall, mut values) = (Places { ..*places }, [0.0; BATCH]);
            fill(&mut on_wall.x[axis * BATCH..][..BATCH], wall.at);
            wall.u.eval_unchecked(on_wall.batch(), &mut values)?;
            visit(false, &values);
            let factor = if wall.is_held() { values[0] } else { 1.0 };
            wall.value.eval_unchecked(on_wall.batch(), &mut values)?;
            visit(wall.is_held(), &values.map(|value| value / factor));
        }
        Ok(())
    }

    fn try_reaction(
        &self,
        places: &Places,
        u: &[f64; BATCH],
        gradient: f64,
        out: &mut [f64],
    ) -> Result {
        let gradient = &[gradient; AXES * BATCH]
            [..if self.reads_gradient() { places.dimension * BATCH } else { 0 }];
        let solution = SolutionAt { u, gradient };
        self.reaction((places.batch(), solution), false, out, &mut [0.0; Model::SPARE_ROWS * BATCH])
    }

    /// Reads the model at scattered places. Values that are not finite are passed over: they are an error
    /// only where the solver meets them.
    pub(super) fn scan(&self, over: (&Bounds, f64)) -> Result<Scan> {
        let (pde, d) = (self.pde, self.pde.dimension);
        let (batches, mut values) = (0..BATCHES[d - 1], [0.0; (2 + AXES) * BATCH]);
        let mut scan = Scan { range: [f64::MAX, f64::MIN], ..Scan::default() };
        for places in batches.clone().map(|batch| Places::new(d, over, batch)) {
            pde.initial.eval_unchecked(
                Batch { t: &[0.0; BATCH], ..places.batch() },
                &mut values[..BATCH],
            )?;
            scan.range = widen(scan.range, &values[..BATCH]);
            self.sample_walls(&places, &mut |is_u, values| {
                scan.range = widen(scan.range, if is_u { values } else { &[] })
            })?;
        }
        let [low, high] = if scan.range[0] <= scan.range[1] { scan.range } else { [0.0; 2] };
        scan.range = [low, high];
        let model = Model { length: self.length, ..Model::new(pde, scan.range) };
        for places in batches.clone().take(BATCHES[0]).map(|batch| Places::new(d, over, batch)) {
            let mut growth = [0.0; BATCH];
            for level in 0..LEVELS {
                let u = low + (high - low) * level as f64 / (LEVELS - 1) as f64;
                model.try_reaction(&places, &[u; BATCH], 0.0, &mut values)?;
                let slopes = &values[BATCH..2 * BATCH];
                scan.fastest = largest(scan.fastest, slopes);
                growth
                    .iter_mut()
                    .zip(slopes)
                    .for_each(|(most, &slope)| *most = widen([0.0, *most], &[slope])[1]);
                for (speed, row) in
                    scan.speeds.iter_mut().zip(values[2 * BATCH..].chunks_exact(BATCH)).take(d)
                {
                    *speed = if model.reads_gradient() { largest(*speed, row) } else { 0.0 };
                }
            }
            scan.growth += growth.iter().sum::<f64>() / (BATCHES[0] * BATCH) as f64;
            model.try_reaction(&places, &[0.0; BATCH], 0.0, &mut values)?;
            scan.source = largest(scan.source, &values[..BATCH]);
        }
        Ok(scan)
    }

    /// Finds where each term is farthest from its first value.
    pub(super) fn peaks(&self, over: (&Bounds, f64)) -> Result<Peaks> {
        let (frozen, d, mut found) = (self.frozen(), self.pde.dimension, Peaks::default());
        let terms = [(self.pde.initial, 1)].into_iter().chain(self.coefficients(&frozen));
        for (number, (term, rows)) in terms.enumerate().filter(|(_, (term, _))| term.on_x()) {
            let (mut first, mut best) = (None, (0.0, [0.0; AXES + 1]));
            let mut look = |mut places: Places, best: &mut (f64, Event)| -> Result {
                let mut values = [0.0; AXES * BATCH];
                places.t = if number == 0 { [0.0; BATCH] } else { places.t };
                term.eval_unchecked(places.batch(), &mut values[..rows * BATCH])?;
                for i in 0..BATCH {
                    let sum = (values[i] + values[BATCH + i]) + values[2 * BATCH + i];
                    let distance =
                        if sum.is_finite() { (sum - *first.get_or_insert(sum)).abs() } else { 0.0 };
                    if distance > best.0 {
                        *best = (
                            distance,
                            core::array::from_fn(|k| {
                                if k == TIME { places.t[i] } else { places.x[k * BATCH + i] }
                            }),
                        );
                    }
                }
                Ok(())
            };
            for batch in 0..SEARCH_BATCHES[d - 1] {
                if batch >= PEAK_BATCHES[d - 1] && best.0 > 0.0 {
                    break;
                }
                look(Places::new(d, over, batch), &mut best)?;
            }
            // It may have met only the far tail of a peak, so it climbs in ever smaller boxes.
            let mut radius = 1.0 / [256.0, 16.0, 8.0][d - 1];
            for _ in 0..if best.0 > 0.0 { CLIMBS } else { 0 } {
                let near = core::array::from_fn(|k| {
                    let ([low, high], centre) = (over.0[k], best.1[k]);
                    [
                        max(centre - radius * (high - low), low),
                        min(centre + radius * (high - low), high),
                    ]
                });
                look(
                    Places { t: [best.1[TIME]; BATCH], ..Places::new(d, (&near, 0.0), 0) },
                    &mut best,
                )?;
                radius *= [0.125, 0.25, 0.5][d - 1];
            }
            found.is_blank |= best.0 == 0.0;
            found.peaks.extend((best.0 > 0.0).then_some(best.1));
        }
        Ok(found)
    }

    /// The motion along an axis at a place, averaged over the steps of a mesh of time. It is none where
    /// the model has none.
    pub(super) fn mean_motion(
        &self,
        axis: usize,
        place: &[f64],
        time: Mesh<'_>,
    ) -> Result<Option<Motion>> {
        let (pde, d, mut mean) = (self.pde, self.pde.dimension, Motion::default());
        let (varies, [_, end]) = (pde.diffusion.on_t() || pde.drift.on_t(), time.ends());
        let (mut x, mut t, mut values) = ([0.0; AXES * 8], [0.0; 8], [[0.0; AXES * 8]; 2]);
        let (steps, mut weakest) = (if varies { time.cells() } else { 1 }, [f64::MAX; 2]);
        for first in (0..steps).step_by(t.len()) {
            let (n, ends) = (t.len().min(steps - first), &time.nodes[first..]);
            (0..d * n).for_each(|at| x[at] = place[at / n]);
            (0..n).for_each(|i| t[i] = 0.5 * (ends[i].x + ends[i + 1].x));
            let at = Batch { x: &x[..d * n], t: &t[..n] };
            self.diffusion_unchecked(at, &mut values[0])?;
            pde.drift.eval_unchecked(at, &mut values[1][..d * n])?;
            for i in 0..n {
                let [diffusion, drift] = [0, 1].map(|which| values[which][axis * n + i]);
                // A drift may have a pole on a wall, as in polar coordinates.
                let is_on_wall = pde.sides(axis).iter().any(|wall| wall.at == place[axis]);
                let drift = if is_on_wall && !drift.is_finite() { 0.0 } else { drift };
                if !(diffusion >= 0.0 && (diffusion + drift).is_finite()) {
                    return Ok(None);
                }
                let share = if varies { (ends[i + 1].x - ends[i].x) / end } else { 1.0 };
                mean.diffusion += share * diffusion;
                mean.outwards = [
                    mean.outwards[0] + share * max(-drift, 0.0),
                    mean.outwards[1] + share * max(drift, 0.0),
                ];
                weakest = [min(weakest[0], max(drift, 0.0)), min(weakest[1], max(-drift, 0.0))];
            }
        }
        // A drift that changes may carry paths out and back again, so only what always holds them back counts.
        mean.outwards = [mean.outwards[0] - weakest[0], mean.outwards[1] - weakest[1]];
        Ok(Some(mean))
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Motion {
    pub diffusion: f64,
    /// The drift downwards, and upwards.
    pub outwards: [f64; 2],
}
