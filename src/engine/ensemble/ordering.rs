//! Ways to line states up so that neighbours are alike.

use super::batches::Batches;
use super::hilbert::{MAX_AXES, hilbert_keys};
use super::sort::{Sorter, number};
use crate::engine::estimate::Source;
use crate::engine::model::Function;
use crate::error::{Result, require};
use crate::kernels::math::lanes::{fill, gather_row, sum_of};
use crate::kernels::math::{batch, max, sqrt};
use crate::workspace::Carver;

/// How the states are lined up before each step.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub enum Ordering<'a> {
    /// By value in one dimension, in batches in two and three, and along a Hilbert curve in more.
    /// With a pseudo-random source, none.
    #[default]
    Auto,
    /// None: plain RQMC, with coordinates of its own for each step, or plain Monte Carlo.
    None,
    /// By the first coordinate.
    Value,
    /// By a function of the state. It works if it decides both the expected outcome and how that
    /// responds to the noise.
    Key(&'a dyn Function),
    /// By distance from the origin.
    Radius,
    /// Into about √N rings of equal population, and each ring by angle; in two dimensions.
    RadiusAngle,
    /// Into groups by the first coordinate, each of those by the second, and so on. As many
    /// coordinates of a point then select its state.
    Batch,
    /// Along a Hilbert curve through the first 16 coordinates, standardised.
    Hilbert,
}

impl Ordering<'_> {
    /// What `Auto` stands for, or an error if this ordering does not suit the dimension.
    pub(crate) fn resolve(self, dimension: usize, source: Source) -> Result<Self> {
        let suits = dimension == 2 || !matches!(self, Self::RadiusAngle);
        require(suits, "ordering", "by angle needs 2 coordinates, not {}", dimension as f64)?;
        Ok(match (self, dimension) {
            (Self::Auto, _) if source == Source::PseudoRandom => Self::None,
            (Self::Auto | Self::Batch | Self::Hilbert, 1) => Self::Value,
            (Self::Auto, 2 | 3) => Self::Batch,
            (Self::Auto, _) => Self::Hilbert,
            _ => self,
        })
    }

    /// How many numbers make up a state's label.
    pub(crate) fn labels(&self, dimension: usize) -> usize {
        match self {
            Self::None => 0,
            Self::Batch => dimension.min(MAX_AXES),
            _ => 1,
        }
    }

    pub(crate) fn number(&self) -> u64 {
        match self {
            Self::Auto => 0,
            Self::None => 1,
            Self::Value => 2,
            Self::Key(_) => 3,
            Self::Radius => 4,
            Self::RadiusAngle => 5,
            Self::Batch => 6,
            Self::Hilbert => 7,
        }
    }
}

/// The leading `len` values of `count` rows that lie `stride` apart.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub values: &'a [f64],
    pub stride: usize,
    pub count: usize,
    pub len: usize,
}

impl<'a> Rows<'a> {
    #[inline(always)]
    pub fn row(&self, k: usize) -> &'a [f64] {
        &self.values[k * self.stride..][..self.len]
    }
}

/// The memory that ordering works in.
pub(crate) struct Arranger<'w> {
    sorter: Sorter<'w>,
    pub keys: &'w mut [f64],
    pub(super) spare: &'w mut [u32],
}

impl<'w> Arranger<'w> {
    pub fn carve(carver: &mut Carver<'w>, capacity: usize) -> Self {
        carver.align();
        let keys = carver.take(capacity);
        Self { keys, sorter: Sorter::carve(carver, capacity), spare: carver.take(capacity) }
    }

    /// Orders by what `keys` holds.
    pub fn by_keys(&mut self, order: &mut [u32]) {
        self.sorter.sort(&self.keys[..order.len()], order);
    }

    /// For an ordering by a function, `keys` holds its values already.
    pub fn arrange(
        &mut self,
        ordering: Ordering<'_>,
        batches: Batches,
        states: Rows<'_>,
        order: &mut [u32],
    ) {
        let keys = &mut self.keys[..states.len];
        match ordering {
            Ordering::Auto | Ordering::None => number(order),
            Ordering::Value => self.sorter.sort(states.row(0), order),
            Ordering::Key(_) => self.by_keys(order),
            Ordering::Batch => self.in_batches(states, batches, order),
            Ordering::Hilbert => {
                standard_hilbert_keys(states, keys);
                self.by_keys(order);
            }
            Ordering::Radius | Ordering::RadiusAngle => {
                radii(states, keys);
                self.by_keys(order);
                if let Ordering::RadiusAngle = ordering {
                    self.around_rings(states, batches, order);
                }
            }
        }
    }

    pub(super) fn in_batches(&mut self, states: Rows<'_>, batches: Batches, order: &mut [u32]) {
        self.sorter.sort(states.row(0), order);
        self.refine(states, 1, batches, order);
    }

    /// Cuts `order`, which follows the axis before, and sorts each group by `axis` and those after.
    fn refine(&mut self, states: Rows<'_>, axis: usize, batches: Batches, order: &mut [u32]) {
        let axes = states.count.min(MAX_AXES);
        if axis == axes || order.len() < 2 {
            return;
        }
        for group in batches.groups(order.len(), axes + 1 - axis) {
            let order = &mut order[group];
            gather_row(order, states.row(axis), &mut self.keys[..order.len()]);
            self.reorder(order);
            self.refine(states, axis + 1, batches, order);
        }
    }

    /// Sorts `order` by the leading `keys`, which are in that order.
    fn reorder(&mut self, order: &mut [u32]) {
        let moved = &mut self.spare[..order.len()];
        self.sorter.sort(&self.keys[..order.len()], moved);
        moved.iter_mut().for_each(|i| *i = order[*i as usize]);
        order.copy_from_slice(moved);
    }

    /// Sorts each ring by angle.
    fn around_rings(&mut self, states: Rows<'_>, batches: Batches, order: &mut [u32]) {
        let (x, y) = (states.row(0), states.row(1));
        for ring in batches.rings(states.len) {
            let order = &mut order[ring];
            for (key, &i) in self.keys.iter_mut().zip(&*order) {
                *key = turning(x[i as usize], y[i as usize]);
            }
            self.reorder(order);
        }
    }
}

pub(crate) fn radii(states: Rows<'_>, out: &mut [f64]) {
    fill(out, 0.0);
    for x in (0..states.count).map(|k| states.row(k)) {
        lanewise!(i in states.len, write [out], read [x] { out[i] += x[i] * x[i] });
    }
    batch::sqrt(out);
}

/// A number that rises with the angle of (x, y).
fn turning(x: f64, y: f64) -> f64 {
    (1.0 - max(x / (x.abs() + y.abs()), -1.0)).copysign(y)
}

/// The mean and the standard deviation.
pub(crate) fn moments(x: &[f64]) -> [f64; 2] {
    let mean = sum_of(x, |x| x) / x.len() as f64;
    [mean, sqrt(sum_of(x, |x| (x - mean) * (x - mean)) / x.len() as f64)]
}

fn standard_hilbert_keys(states: Rows<'_>, keys: &mut [f64]) {
    let axes = states.count.min(MAX_AXES);
    let mut scales = [[0.0; 2]; MAX_AXES];
    for (axis, scale) in scales[..axes].iter_mut().enumerate() {
        let [mean, deviation] = moments(states.row(axis));
        *scale = [mean, 0.8 / deviation];
    }
    // Cells enough that few states share one.
    let bits = (states.len.ilog2() + 6).div_ceil(axes as u32).min(31 / axes as u32);
    let unit = |axis: usize, x: f64| {
        // Close to the normal distribution function, with heavier tails.
        let z = (x - scales[axis][0]) * scales[axis][1];
        let z = z + z * z.abs();
        0.5 + 0.5 * z / (1.0 + z.abs())
    };
    hilbert_keys(axes, bits, |axis| states.row(axis), unit, keys);
}
