//! Reading the integrand apart from its sample: for a jump, and for mass in the far tails.

use super::Integral;
use crate::engine::estimate::evidence::{
    Evidence, Unseen, Widening, scouts_for, stratified_normal, uniform_of,
};
use crate::engine::model::{Batch, Term};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::ln;
use crate::kernels::points::Distribution;
use crate::workspace::rows;

/// Points of the first look, and the lines between them that are searched for a jump.
const LOOKS: usize = 31;
const LINES: usize = 4;
/// After this many halvings of a line, a smooth integrand changes by next to nothing along it.
const HALVINGS: usize = 40;
/// Scouts that are read at once, and lost together if the integrand fails at one of them.
const GROUP: usize = 32;

/// What a few points show before the sample is drawn.
#[derive(Clone, Copy)]
pub(super) struct FirstLook {
    /// The median of their values.
    pub centre: f64,
    /// The largest jump that was found between them.
    pub jump: f64,
}

impl Integral<'_> {
    fn normal(&self, point: [usize; 2], k: usize) -> f64 {
        stratified_normal(!self.sampling.seed, point, k)
    }

    /// Evaluates the integrand at points that are given as normals, by point and by coordinate.
    fn read(
        &self,
        normal: &dyn Fn(usize, usize) -> f64,
        values: &mut [f64],
        scratch: &mut [f64],
    ) -> Result {
        let (d, batch) = (self.points.dimension, scratch.len() / self.point_len());
        for (first, values) in (0..).step_by(batch).zip(values.chunks_mut(batch)) {
            let (n, mut scratch) = (values.len(), &mut *scratch);
            let ([x], [t]) = (rows(&mut scratch, d * n), rows(&mut scratch, n));
            for (place, x) in x.iter_mut().enumerate() {
                let z = normal(first + place % n, place / n);
                *x = match self.points.distribution {
                    Distribution::Uniform => uniform_of(z),
                    Distribution::Normal => z,
                    Distribution::Exponential => -ln(uniform_of(-z)),
                };
            }
            fill(t, 0.0);
            Term::OfX(self.function).eval_unchecked(Batch { x, t }, values)?;
        }
        Ok(())
    }

    pub(super) fn first_look(&self, scratch: &mut [f64]) -> Result<FirstLook> {
        let (mut values, mut jump) = ([0.0; LOOKS], 0.0_f64);
        self.read(&|i, k| self.normal([i, LOOKS], k), &mut values, scratch)?;
        // Neighbours in the first coordinate that differ most are likeliest to have a jump between.
        let mut firsts: [usize; LOOKS - 1] = core::array::from_fn(|i| i);
        let change = |i: usize| (values[i + 1] - values[i]).abs();
        firsts.sort_unstable_by(|&a, &b| change(b).total_cmp(&change(a)).then(a.cmp(&b)));
        for &first in &firsts[..LINES] {
            let ([mut low, mut high], [mut below, mut above]) =
                ([0.0, 1.0], [values[first], values[first + 1]]);
            for _ in 0..HALVINGS {
                let (middle, mut value) = (0.5 * (low + high), [0.0]);
                let between = |_, k| {
                    (1.0 - middle) * self.normal([first, LOOKS], k)
                        + middle * self.normal([first + 1, LOOKS], k)
                };
                self.read(&between, &mut value, scratch)?;
                if (value[0] - below).abs() > (above - value[0]).abs() {
                    (high, above) = (middle, value[0]);
                } else {
                    (low, below) = (middle, value[0]);
                }
            }
            // A pole gives more than the change along the whole line, and a slope far less.
            let found = (above - below).abs();
            if (1e-6..4.0).contains(&(found / change(first))) && found > jump {
                jump = found;
            }
        }
        values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        values.sort_unstable_by(f64::total_cmp);
        Ok(FirstLook { centre: values[LOOKS / 2], jump })
    }

    pub(super) fn scout(&self, evidence: &Evidence, scratch: &mut [f64]) -> Unseen {
        let (d, count) =
            (self.points.dimension, scouts_for(evidence.spread.samples) / GROUP * GROUP);
        let (widening, mut unseen) = (Widening::new(d), Unseen::default());
        for first in (0..count).step_by(GROUP) {
            let normal = |i: usize, k: usize| widening.factor * self.normal([first + i, count], k);
            let mut values = [0.0; GROUP];
            // Scouts go where no sample would, and the integrand need not be defined there.
            if self.read(&normal, &mut values, scratch).is_err() {
                continue;
            }
            for (i, value) in values.into_iter().enumerate() {
                let weight =
                    widening.weight((0..d).map(|k| normal(i, k) * normal(i, k)).sum(), 1.0);
                unseen.add(
                    [evidence.estimate.value, evidence.spread.farthest],
                    value,
                    weight / count as f64,
                );
            }
        }
        unseen
    }
}
