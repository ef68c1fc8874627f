//! The points at which a guide is checked, where a whole face or box is wanted.

use super::meshing::{Bounds, scattered};
use super::model::{AXES, TIME};

/// The points that paths start from, by dimension, and those at which the three solves are compared.
pub(super) const AUDITED: [usize; AXES] = [8, 16, 16];
pub(super) const COMPARED: usize = 256;
/// No point is earlier than this share of the time, since a jump in the data may cross a face.
const EARLIEST: f64 = 1.0 / 16.0;

/// Writes scattered points, each in the box or on the face that `region` gives for its number. A face is
/// a box with no width along one axis. Every fourth point is at the last time.
pub(super) fn scatter(region: &dyn Fn(usize) -> Bounds, end: f64, x: &mut [f64], t: &mut [f64]) {
    let d = x.len() / t.len().max(1);
    for (number, (x, t)) in x.chunks_exact_mut(d.max(1)).zip(t).enumerate() {
        let (unit, bounds) = (scattered(number), region(number));
        x.iter_mut()
            .zip(bounds)
            .zip(unit)
            .for_each(|((x, [low, high]), share)| *x = low + share * (high - low));
        *t = if number % 4 == 0 { end } else { end * (EARLIEST + (1.0 - EARLIEST) * unit[TIME]) };
    }
}

/// One of `count` things for each number. The first few are spread over them all, and none is left out long.
pub(super) fn pick(number: usize, count: usize) -> usize {
    let turns = (number as f64 + 0.5) * 0.618_033_988_749_895;
    ((turns - turns as u64 as f64) * count as f64) as usize
}
