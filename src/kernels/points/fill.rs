//! From a sequence's rows to the caller's array.

use super::engine::{Offer, TABLE};
use super::{
    Distribution, Layout, Points, Randomize, by_point, mix, off_the_ends, open_unit, word_at,
};
use crate::error::{Error, Result, require};
use crate::kernels::math::{batch, to_exponential};
use crate::workspace::{Carver, LINE};

/// Coordinates and points that go through a buffer together, where the output is not plain rows.
const GROUP: usize = if cfg!(vectors) { LINE } else { 1 };
const CHUNK: usize = if cfg!(vectors) { 256 } else { 16 };
/// The tables that the stack holds for points that are not prepared.
const SPARE_TABLES: usize = GROUP * Points::MAX_INTERLACING;

/// `f64` or `f32`. Single precision is rounded towards zero, so that a point stays in its cell.
pub trait Real: sealed::Real {}

impl Real for f64 {}
impl Real for f32 {}

mod sealed {
    pub trait Real: Copy {
        fn narrow(value: f64) -> Self;
        fn as_doubles(values: &mut [Self]) -> Option<&mut [f64]>;
    }

    impl Real for f64 {
        fn narrow(value: f64) -> Self {
            value
        }

        fn as_doubles(values: &mut [Self]) -> Option<&mut [f64]> {
            Some(values)
        }
    }

    impl Real for f32 {
        fn narrow(value: f64) -> Self {
            f64::from_bits(value.to_bits() >> 29 << 29) as f32
        }

        fn as_doubles(_: &mut [Self]) -> Option<&mut [f64]> {
            None
        }
    }
}

/// Points whose tables are worked out, for drawing many small blocks. The values are the same.
#[derive(Clone, Copy)]
pub struct Prepared<'a> {
    pub(super) points: Points<'a>,
    /// Empty if each call works them out for itself.
    tables: &'a [u64],
    pub(super) len: u64,
    is_digital_net: bool,
}

impl<'a> Points<'a> {
    /// Writes as many points as `out` holds, from index `first`.
    ///
    /// # Errors
    /// If the sequence does not offer these options, `out` does not hold whole points, or the
    /// points would pass the sequence's last.
    pub fn fill<T: Real>(&self, first: u64, out: &mut [T]) -> Result {
        self.unprepared()?.fill(first, out)
    }

    /// The words of workspace that [`prepare`](Self::prepare) needs.
    pub fn workspace_len(&self) -> Result<usize> {
        self.validate().map(|_| Prepared::workspace_len(self.dimension * self.interlacing))
    }

    /// Works out each coordinate's table once. That pays for Sobol' points in blocks of under a
    /// few thousand, and for the linear scramble.
    pub fn prepare(&self, workspace: &'a mut [f64]) -> Result<Prepared<'a>> {
        let (offer, mut carver) = (self.validate()?, Carver::new(workspace));
        carver.align();
        let tables = carver.take(self.dimension * self.table_len());
        carver.rest(1)?[0] = self.stamp(&offer);
        for (coordinate, table) in tables.chunks_exact_mut(self.table_len()).enumerate() {
            self.sequence.prepare(self, self.first_coordinate + coordinate, offer.len, table);
        }
        Ok(self.with_tables(&offer, tables))
    }

    /// The points, and the tables that [`prepare`](Self::prepare) left in `workspace`.
    #[cfg(feature = "capi")]
    pub(crate) fn prepared_in(&self, workspace: &'a [f64]) -> Result<Prepared<'a>> {
        let offer = self.validate()?;
        let needed = Prepared::workspace_len(self.dimension * self.interlacing);
        crate::workspace::require_workspace(workspace.len(), needed)?;
        let (tables, rest) = workspace[crate::workspace::misalignment(workspace)..]
            .split_at(self.dimension * self.table_len());
        crate::error::require_that(
            rest[0] == self.stamp(&offer),
            "tables",
            "were prepared for other points",
        )?;
        Ok(self.with_tables(&offer, bytemuck::cast_slice(tables)))
    }

    pub(crate) fn unprepared(&self) -> Result<Prepared<'a>> {
        Ok(self.with_tables(&self.validate()?, &[]))
    }

    fn with_tables(&self, offer: &Offer, tables: &'a [u64]) -> Prepared<'a> {
        Prepared { points: *self, tables, len: offer.len, is_digital_net: offer.is_digital_net }
    }

    /// A mark of the options that tables depend on, since C can change them after preparing.
    fn stamp(&self, offer: &Offer) -> f64 {
        let choices =
            (self.interlacing as u64) << 8 | (self.order as u64) << 4 | self.randomize as u64;
        let options = choices << 48 | (self.first_coordinate as u64) << 24 | self.dimension as u64;
        let shape = offer.len ^ offer.dimensions as u64;
        open_unit(word_at(mix(self.seed), options) ^ word_at(!mix(self.replicate), shape))
    }

    fn table_len(&self) -> usize {
        TABLE * self.interlacing
    }
}

impl Prepared<'_> {
    /// The words of workspace for so many `coordinates`: the dimension times the interlacing.
    pub const fn workspace_len(coordinates: usize) -> usize {
        coordinates.saturating_mul(TABLE).saturating_add(LINE)
    }

    /// As [`Points::fill`].
    pub fn fill<T: Real>(&self, first: u64, out: &mut [T]) -> Result {
        let (points, dimension) = (&self.points, self.points.dimension);
        require(
            out.len().is_multiple_of(dimension),
            "points",
            "must hold a multiple of {} values",
            dimension as f64,
        )?;
        let n = out.len() / dimension;
        let Some(end) = first.checked_add(n as u64).filter(|&end| end <= self.len) else {
            return Err(Error::invalid(
                "first",
                "plus the count must not pass the sequence's {} points",
            )
            .with([self.len as f64]));
        };
        // For one point or one coordinate the layouts agree.
        let is_by_rows = points.layout == Layout::ByCoordinate || dimension == 1 || n == 1;
        match T::as_doubles(out) {
            _ if n == 0 => Ok(()),
            Some(out) if is_by_rows => self.fill_rows(first, end, out),
            Some(out) if self.is_digital_net && by_point::serves(points) => {
                self.fill_points(first, end, out)
            }
            _ => self.fill_through_buffer(
                first,
                end,
                if is_by_rows && n > 1 { [1, n] } else { [dimension, 1] },
                out,
            ),
        }
    }

    /// A coordinate's table: the prepared one, or else one that is worked out in `spare`.
    fn table<'t>(&'t self, coordinate: usize, end: u64, spare: &'t mut [u64]) -> &'t [u64] {
        let len = self.points.table_len();
        self.tables.get(coordinate * len..(coordinate + 1) * len).unwrap_or_else(|| {
            let coordinate = self.points.first_coordinate + coordinate;
            self.points.sequence.prepare(&self.points, coordinate, end, &mut spare[..len]);
            &spare[..len]
        })
    }

    fn fill_rows(&self, first: u64, end: u64, out: &mut [f64]) -> Result {
        if self.tables.is_empty() || self.points.randomize == Randomize::Rotation {
            let mut spare = [0; TABLE * Points::MAX_INTERLACING];
            for (coordinate, row) in out.chunks_exact_mut((end - first) as usize).enumerate() {
                self.row(coordinate, self.table(coordinate, end, &mut spare), first, row)?;
            }
        } else {
            self.points.sequence.rows(&self.points, self.tables, first, out)?;
        }
        self.transform(out);
        Ok(())
    }

    /// Writes the points of a digital net that [`by_point`] serves.
    fn fill_points(&self, first: u64, end: u64, out: &mut [f64]) -> Result {
        let width = if self.tables.is_empty() { SPARE_TABLES } else { self.points.dimension };
        self.with_each_group(end, width, |lowest, tables| {
            by_point::fill(&self.points, tables, first, (end - first) as usize, &mut out[lowest..]);
            Ok(())
        })?;
        self.transform(out);
        Ok(())
    }

    /// `strides` are those from one point to the next, and from one coordinate to the next.
    fn fill_through_buffer<T: Real>(
        &self,
        first: u64,
        end: u64,
        strides: [usize; 2],
        out: &mut [T],
    ) -> Result {
        let mut buffer = [0.0; GROUP * CHUNK];
        // Halton's and Faure's linear scrambles have so much to set up for each row that longer rows pay.
        let has_costly_rows = !self.is_digital_net
            && matches!(self.points.randomize, Randomize::Shift | Randomize::Linear);
        let width = if has_costly_rows { GROUP.min(2) } else { GROUP };
        self.with_each_group(end, width, |lowest, tables| {
            let tables = tables.chunks_exact(self.points.table_len());
            let chunk = CHUNK * (GROUP / tables.len());
            for start in (0..(end - first) as usize).step_by(chunk) {
                let n = chunk.min((end - first) as usize - start);
                let rows = &mut buffer[..tables.len() * n];
                for (k, (row, table)) in rows.chunks_exact_mut(n).zip(tables.clone()).enumerate() {
                    self.row(lowest + k, table, first + start as u64, row)?;
                }
                self.transform(rows);
                place(rows, n, strides, &mut out[start * strides[0] + lowest * strides[1]..]);
            }
            Ok(())
        })
    }

    /// Visits the coordinates `width` at a time, with the lowest of each group and their tables.
    fn with_each_group(
        &self,
        end: u64,
        width: usize,
        mut visit: impl FnMut(usize, &[u64]) -> Result,
    ) -> Result {
        let (points, len) = (&self.points, self.points.table_len());
        let mut spare = None;
        for lowest in (0..points.dimension).step_by(width) {
            let words = width.min(points.dimension - lowest) * len;
            let tables = self.tables.get(lowest * len..lowest * len + words).unwrap_or_else(|| {
                #[allow(
                    clippy::unnecessary_lazy_evaluations,
                    reason = "clearing it takes longer than a short draw"
                )]
                let spare = &mut spare.get_or_insert_with(|| [0; SPARE_TABLES * TABLE])[..words];
                for (table, coordinate) in
                    spare.chunks_exact_mut(len).zip(points.first_coordinate + lowest..)
                {
                    points.sequence.prepare(points, coordinate, end, table);
                }
                spare
            });
            visit(lowest, tables)?;
        }
        Ok(())
    }

    fn row(&self, coordinate: usize, table: &[u64], first: u64, row: &mut [f64]) -> Result {
        let coordinate = self.points.first_coordinate + coordinate;
        self.points.sequence.row(&self.points, coordinate, table, first, row)?;
        if self.points.randomize == Randomize::Rotation {
            let shift = open_unit(self.points.key_of(coordinate));
            lanewise!(i in row.len(), write [row], read [] {
                row[i] = super::rotate(row[i], shift);
            });
        }
        Ok(())
    }

    fn transform(&self, values: &mut [f64]) {
        let Points { fold, distribution, .. } = self.points;
        if fold {
            lanewise!(i in values.len(), write [values], read [] {
                values[i] = 2.0 * crate::kernels::math::min(values[i], 1.0 - values[i]);
            });
        }
        if distribution != Distribution::Uniform
            || (fold && self.points.randomize != Randomize::None)
        {
            lanewise!(i in values.len(), write [values], read [] {
                values[i] = off_the_ends(values[i]);
            });
        }
        match distribution {
            Distribution::Uniform => {}
            Distribution::Normal => batch::inverse_normal(values),
            Distribution::Exponential => to_exponential(values),
        }
    }
}

/// Moves `rows` of `n` values to their places, which are `strides` apart along a row and across them.
fn place<T: Real>(rows: &[f64], n: usize, strides: [usize; 2], out: &mut [T]) {
    match (rows.len() / n, strides) {
        (GROUP, [stride, 1]) if GROUP > 1 => transpose::<T, GROUP>(rows, n, stride, out),
        (2, [stride, 1]) if GROUP > 1 => transpose::<T, 2>(rows, n, stride, out),
        _ => {
            for (k, row) in rows.chunks_exact(n).enumerate() {
                let places = out[k * strides[1]..].iter_mut().step_by(strides[0]);
                places.zip(row).for_each(|(out, &value)| *out = T::narrow(value));
            }
        }
    }
}

/// Writes `WIDTH` coordinates of each point together, so that each cache line is visited once.
fn transpose<T: Real, const WIDTH: usize>(rows: &[f64], n: usize, stride: usize, out: &mut [T]) {
    let rows: [_; WIDTH] = core::array::from_fn(|k| &rows[k * n..][..n]);
    for (i, point) in (0..n).zip(out.chunks_mut(stride)) {
        let values: [T; WIDTH] = core::array::from_fn(|k| T::narrow(rows[k][i]));
        point[..WIDTH].copy_from_slice(&values);
    }
}
