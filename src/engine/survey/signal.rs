//! The terms of a model, folded into one function along an axis.

use crate::engine::model::{Batch, Term};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::max;
use crate::kernels::points::{open_unit, word_at};
use crate::workspace::{require_workspace, rows};

/// Rows that are scaled each by itself. Further ones share these scales in turn.
const SCALES: usize = 64;

/// What a survey moves along.
#[derive(Clone, Copy)]
pub(crate) enum Axis {
    Time,
    Coordinate(usize),
}

/// One term of a model.
#[derive(Clone, Copy)]
pub(crate) struct Surveyed<'a> {
    pub term: Term<'a>,
    /// The values that it has at each place.
    pub rows: usize,
    /// The lines along which it is read: for each, the coordinates of a state and then a time. The
    /// entry for the axis is not used.
    pub lines: &'a [f64],
}

/// A sum over terms, rows and lines, each row over its own size. The factors are irregular, so that
/// no two parts cancel, and the sum is smooth only where every part is.
pub(crate) struct Signal<'a> {
    axis: Axis,
    dimension: usize,
    terms: &'a [Surveyed<'a>],
    /// The largest size that each row has shown.
    scales: [f64; SCALES],
    scratch: &'a mut [f64],
}

impl<'a> Signal<'a> {
    pub fn new(
        axis: Axis,
        dimension: usize,
        terms: &'a [Surveyed<'a>],
        scratch: &'a mut [f64],
    ) -> Self {
        Self { axis, dimension, terms, scales: [0.0; SCALES], scratch }
    }

    /// Learns the size of each row at some more places.
    pub(super) fn calibrate(&mut self, places: &[f64]) -> Result {
        self.read(places, &mut |scale, _, _, values| {
            *scale = values
                .iter()
                .filter(|value| value.is_finite())
                .fold(*scale, |most, value| max(value.abs(), most));
        })
    }

    /// A value that is not finite counts as 0: it is an error only where a solver meets it.
    pub(super) fn eval(&mut self, places: &[f64], out: &mut [f64]) -> Result {
        fill(out, 0.0);
        self.read(places, &mut |scale, factor, first, values| {
            let (out, factor) =
                (&mut out[first..], factor / if *scale > f64::MIN_POSITIVE { *scale } else { 1.0 });
            lanewise!(i in values.len(), write [out], read [values] {
                out[i] += if values[i].abs() <= f64::MAX { factor * values[i] } else { 0.0 };
            });
        })
    }

    /// Shows `visit` each row on each line: its scale, its factor, and its values from some place on.
    fn read(&mut self, places: &[f64], visit: &mut Visitor<'_>) -> Result {
        let (d, axis, mut first_row) = (self.dimension, self.axis, 0);
        let (along, varies): (_, fn(&Term<'a>) -> bool) = match axis {
            Axis::Time => (d, Term::on_t),
            Axis::Coordinate(k) => (k, Term::on_x),
        };
        for surveyed in self.terms.iter().filter(|surveyed| varies(&surveyed.term)) {
            let words = d + 1 + surveyed.rows;
            require_workspace(self.scratch.len(), words)?;
            let batch = places.len().min(self.scratch.len() / words);
            // A term of the axis alone is the same on every line.
            let is_alike = !surveyed.term.on_x() || (d == 1 && !surveyed.term.on_t());
            let lines =
                surveyed.lines.chunks_exact(d + 1).take(if is_alike { 1 } else { usize::MAX });
            for (number, line) in lines.enumerate() {
                for (first, places) in (0..).step_by(batch).zip(places.chunks(batch)) {
                    let (n, mut scratch) = (places.len(), &mut *self.scratch);
                    let ([inputs], [values]) =
                        (rows(&mut scratch, (d + 1) * n), rows(&mut scratch, surveyed.rows * n));
                    inputs.chunks_exact_mut(n).zip(line).for_each(|(row, &value)| fill(row, value));
                    inputs[along * n..][..n].copy_from_slice(places);
                    let (x, t) = inputs.split_at(d * n);
                    surveyed.term.eval_unchecked(Batch { x, t }, values)?;
                    for (row, values) in (first_row..).zip(values.chunks_exact(n)) {
                        let factor = 0.5 + open_unit(word_at(row as u64, number as u64));
                        visit(&mut self.scales[row % SCALES], factor, first, values);
                    }
                }
            }
            first_row += surveyed.rows;
        }
        Ok(())
    }
}

type Visitor<'v> = dyn FnMut(&mut f64, f64, usize, &[f64]) + 'v;
