//! Telling what lies at the end of a stretch: a jump, a kink, or nothing; and how wide a peak is.

use super::Signal;
use crate::error::Result;

/// A jump is at least this share of a term's size, which is far above any smooth change across a margin.
const LEAST_JUMP: f64 = 1e-7;
/// A second difference falls 16-fold with a quarter of the gap where a signal is smooth, and 4-fold at a
/// kink. This lies between.
const KINK_FALL: f64 = 7.0;
/// Smaller second differences may be the rounding of a model in single precision.
const LEAST_BEND: f64 = 1e-6;
/// A peak stands out by this share of a term's size. One that outlasts this many halvings is a jump.
const LEAST_PEAK: f64 = 1e-4;
const MAX_HALVINGS: u32 = 24;

impl Signal<'_> {
    /// Whether it differs on the two sides of a place, `gap` away.
    pub fn jumps_at(&mut self, place: f64, gap: f64) -> Result<bool> {
        let [before, after] = self.around(place, [-gap, gap])?;
        Ok((after - before).abs() > LEAST_JUMP)
    }

    /// Where its slope jumps, if that is within about half of `gap` from a place.
    pub fn kink_near(&mut self, place: f64, gap: f64) -> Result<Option<f64>> {
        let [far_left, left, middle, right, far_right] =
            self.around(place, [-4.0, -1.0, 0.0, 1.0, 4.0].map(|gaps| gaps * gap))?;
        let [near, far] =
            [left + right, far_left + far_right].map(|sum| (sum - 2.0 * middle).abs());
        if near < LEAST_BEND || KINK_FALL * near < far {
            return Ok(None);
        }
        // The lines through the outer pairs meet at the kink.
        let [falling, rising] = [(left - far_left) / 3.0, (far_right - right) / 3.0];
        let gaps = (right - left - rising - falling) / (falling - rising);
        Ok((gaps.abs() < 1.0).then_some(place + gaps * gap))
    }

    /// About the width of a peak at a place, if that is well below `widest`.
    pub fn peak_width(&mut self, place: f64, widest: f64) -> Result<Option<f64>> {
        let mut height = |gap: f64| {
            self.around(place, [-gap, 0.0, gap])
                .map(|[left, middle, right]| (middle - 0.5 * (left + right)).abs())
        };
        let whole = height(widest)?;
        for halvings in (1..=MAX_HALVINGS).filter(|_| whole > LEAST_PEAK) {
            let gap = widest / f64::from(1 << halvings);
            if height(gap)? < 0.4 * whole {
                return Ok((halvings > 2).then_some(gap));
            }
        }
        Ok(None)
    }

    fn around<const N: usize>(&mut self, place: f64, offsets: [f64; N]) -> Result<[f64; N]> {
        let (places, mut values) = (offsets.map(|offset| place + offset), [0.0; N]);
        self.calibrate(&places)?;
        self.eval(&places, &mut values).map(|()| values)
    }
}
