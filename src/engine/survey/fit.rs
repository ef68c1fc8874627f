//! Cutting a signal into the longest stretches that one Chebyshev interpolant fits.
//!
//! From the start of a stretch, bisection finds how far the fit holds. Along a smooth signal the
//! misfit grows gradually, and the stretch ends where it is about to be too large. At a jump it leaps,
//! so the bisection closes in on the jump to rounding.

use core::f64::consts::PI;

use super::{Partition, Signal, Stretch};
use crate::error::Result;
use crate::kernels::math::{ceil_count, max, min, near_cos};
use crate::kernels::points::{open_unit, word_at};

const DEGREE: usize = 16;
/// The largest misfit, relative to the size of a term. It lies above the rounding of a model that
/// computes in single precision.
const TOLERANCE: f64 = 4e-6;
/// A fit with this share of the tolerance could not go much further, so the bisection stops.
const NEARLY_SPENT: f64 = 0.125;
/// The margin over the size of the axis: 512 roundings, so that sums of steps stay inside it.
const MARGIN: f64 = 512.0 * f64::EPSILON;
/// The shortest stretch, in margins.
const SHORTEST: f64 = 4.0;
/// The samples that are read at once.
const BATCH: usize = 64;
/// The sizes of the terms are taken from one sample in this many.
const CALIBRATION_STRIDE: usize = 4;

pub(super) struct Fitter<'s, 'a> {
    signal: &'s mut Signal<'a>,
    range: [f64; 2],
    samples: usize,
    margin: f64,
    /// cos(πj/`DEGREE`) over a whole turn.
    cosines: [f64; 2 * DEGREE],
}

struct Fit {
    misfit: f64,
    /// Half the degree that the signal needs, which is about four steps for each of its periods.
    steps: u32,
}

impl<'s, 'a> Fitter<'s, 'a> {
    pub fn new(signal: &'s mut Signal<'a>, range: [f64; 2], samples: usize) -> Result<Self> {
        let margin = MARGIN * max(range[0].abs(), range[1].abs());
        let cosines = core::array::from_fn(|j| near_cos(PI * j as f64 / DEGREE as f64));
        let fitter = Self { signal, range, samples, margin, cosines };
        for first in (0..samples).step_by(BATCH * CALIBRATION_STRIDE) {
            let places: [f64; BATCH] =
                core::array::from_fn(|i| fitter.sample((first + i * CALIBRATION_STRIDE) % samples));
            fitter.signal.calibrate(&places)?;
        }
        Ok(fitter)
    }

    /// One sample lies at a random place in each of as many equal cells.
    fn sample(&self, cell: usize) -> f64 {
        let share = (cell as f64 + open_unit(word_at(0, cell as u64))) / self.samples as f64;
        self.range[0] + share * (self.range[1] - self.range[0])
    }

    fn cell_of(&self, place: f64) -> usize {
        ((place - self.range[0]) / (self.range[1] - self.range[0]) * self.samples as f64) as usize
    }

    /// Fills `room` from the start. It returns the rest of the partition, and the stretches' number.
    pub fn cut(
        mut self,
        declared: &[f64],
        room: &mut [Stretch],
    ) -> Result<(Partition<'static>, usize)> {
        let ([start, end], margin, shortest) = (self.range, self.margin, SHORTEST * self.margin);
        let mut outline = Partition { start, margin, ..Partition::default() };
        // Without a margin or a finite length, bisection would never end.
        if end - start <= 2.0 * shortest || !(margin.is_normal() && (end - start).is_finite()) {
            return Ok((outline, 0));
        }
        let mut ends = [0.0; 4];
        self.signal.eval(&[start, start + margin, end - margin, end], &mut ends)?;
        outline.jumps_at_ends = ends.chunks(2).any(|pair| (pair[0] - pair[1]).abs() > TOLERANCE);
        let (mut from, mut len) = (start, 0);
        while from < end {
            let ahead =
                || declared.iter().copied().filter(|&t| t > from + shortest && t < end - shortest);
            let limit = ahead().fold(end, min);
            let mut stretch = if len + ahead().count() + 1 < room.len() {
                self.longest_stretch([from, limit])?
            } else {
                outline.unresolved_from.get_or_insert(from);
                let steps = self.cell_of(limit) - self.cell_of(from) + 1;
                Stretch { end: limit, steps: steps as u32, ..Stretch::default() }
            };
            if stretch.end > limit - shortest {
                (stretch.end, stretch.is_break) = (limit, limit < end);
            }
            (room[len], len, from) = (stretch, len + 1, stretch.end);
        }
        Ok((outline, len))
    }

    fn longest_stretch(&mut self, [from, limit]: [f64; 2]) -> Result<Stretch> {
        let mut stretch =
            Stretch { end: from + SHORTEST * self.margin, steps: 1, ..Stretch::default() };
        let (mut tried, mut too_far) = (limit, limit);
        loop {
            let Fit { misfit, steps } = self.fit([from, tried], stretch.end)?;
            if misfit <= TOLERANCE {
                (stretch.end, stretch.steps) = (tried, steps);
                if tried == limit || misfit > NEARLY_SPENT * TOLERANCE {
                    return Ok(stretch);
                }
            } else {
                too_far = tried;
            }
            if too_far - stretch.end < 0.5 * self.margin {
                // A fit reads up to one margin before its end, so that is where the jump lies.
                return Ok(Stretch { end: too_far - self.margin, is_break: true, ..stretch });
            }
            tried = 0.5 * (stretch.end + too_far);
        }
    }

    /// Interpolates between two places, and compares with the samples that lie beyond `checked`.
    fn fit(&mut self, [from, to]: [f64; 2], checked: f64) -> Result<Fit> {
        let (middle, radius) = (0.5 * (from + to), 0.5 * (to - from) - self.margin);
        let nodes: [f64; DEGREE + 1] = core::array::from_fn(|j| middle + radius * self.cosines[j]);
        let mut values = [0.0; DEGREE + 1];
        self.signal.eval(&nodes, &mut values)?;
        let halved_at_ends = |j: usize| if j.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
        let coefficients: [f64; DEGREE + 1] = core::array::from_fn(|k| {
            let term =
                |j: usize| halved_at_ends(j) * values[j] * self.cosines[j * k % (2 * DEGREE)];
            halved_at_ends(k) * 2.0 / DEGREE as f64 * (0..=DEGREE).map(term).sum::<f64>()
        });
        let degree = coefficients.iter().rposition(|c| c.abs() > TOLERANCE).unwrap_or(0);
        let mut misfit = coefficients[DEGREE - 1].abs() + coefficients[DEGREE].abs();

        let cells = self.cell_of(checked - self.margin)..(self.cell_of(to) + 1).min(self.samples);
        for first in cells.clone().step_by(BATCH) {
            if misfit > TOLERANCE {
                break;
            }
            let inside = (first..cells.end.min(first + BATCH)).map(|cell| self.sample(cell));
            let places: heapless::Vec<f64, BATCH> =
                inside.filter(|place| (place - middle).abs() < radius).collect();
            let found = &mut [0.0; BATCH][..places.len()];
            if !places.is_empty() {
                self.signal.eval(&places, found)?;
            }
            for (place, value) in places.iter().zip(found) {
                misfit = max(
                    (*value - clenshaw(&coefficients, (place - middle) / radius)).abs(),
                    misfit,
                );
            }
        }
        Ok(Fit { misfit, steps: ceil_count(0.5 * degree as f64).max(1) as u32 })
    }
}

/// Σ `coefficients[k]`·T_k(x).
fn clenshaw(coefficients: &[f64; DEGREE + 1], x: f64) -> f64 {
    let step = |(next, after): (f64, f64), c: &f64| (c + 2.0 * x * next - after, next);
    let (next, after) = coefficients[1..].iter().rev().fold((0.0, 0.0), step);
    coefficients[0] + x * next - after
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use std::vec::Vec;

    use proptest::prelude::*;

    use super::*;
    use crate::engine::model::Term;
    use crate::engine::survey::{Axis, SAMPLES, Surveyed, with_room};
    use crate::kernels::math::sin;

    /// The ends that are breaks, the steps in all, and whether the stretches ran out.
    fn surveyed(
        model: impl Fn(f64) -> f64 + Sync,
        end: f64,
        declared: &[f64],
    ) -> (Vec<f64>, u32, bool) {
        let function = |_, t| model(t);
        let (terms, mut scratch) =
            ([Surveyed { term: Term::OfT(&function), rows: 1, lines: &[0.0; 2] }], [0.0; 99]);
        with_room(true, |room| {
            let mut signal = Signal::new(Axis::Time, 1, &terms, &mut scratch);
            let found =
                Partition::survey(&mut signal, [0.0, end], (declared, SAMPLES), room).unwrap();
            assert_eq!(found.end(), end);
            let breaks = found.stretches.iter().filter(|own| own.is_break).map(|own| own.end);
            (
                breaks.collect(),
                found.stretches.iter().map(|own| own.steps).sum(),
                found.unresolved_from.is_some(),
            )
        })
    }

    proptest! {
        #![proptest_config(crate::seeded::config(200))]

        #[test]
        fn both_edges_of_a_pulse_are_found_to_rounding(
            start in 0.01..0.9_f64,
            width in 0.0005..0.09_f64,
            height in 0.01..100.0,
            end in 0.1..1000.0_f64,
        ) {
            let (on, off) = (start * end, (start + width) * end);
            let pulse = |t: f64| sin(3.0 * t / end) + height * f64::from(on < t && t < off);
            let (breaks, steps, _) = surveyed(pulse, end, &[]);
            prop_assert!(breaks.len() == 2 && steps <= 16, "{breaks:?} {steps}");
            prop_assert!((breaks[0] - on).abs().max((breaks[1] - off).abs()) < 1e-13 * end);
        }

        #[test]
        fn an_oscillation_gets_a_few_steps_for_each_period(periods in 1..500_u32) {
            let (breaks, steps, _) = surveyed(|t| sin(2.0 * PI * t), periods.into(), &[]);
            prop_assert!(breaks.is_empty() && (3 * periods..=8 * periods).contains(&steps), "{steps}");
        }
    }

    #[test]
    fn declared_breaks_are_kept_even_where_the_stretches_run_out() {
        assert_eq!(surveyed(|t| t, 1.0, &[0.7, 5.0, 0.2, 0.7]), (std::vec![0.2, 0.7], 3, false));
        let (breaks, _, has_run_out) = surveyed(|t| sin(1e6 * t), 1.0, &[0.9]);
        assert!(has_run_out && breaks == [0.9]);
    }
}
