//! Digital nets in base 2, to their first 32 digits: the options, and the tables that they give.

use bytemuck::cast_slice_mut;

use super::draw::{DIGITS, Drawing, Table};
use super::variates::Variate;
use crate::error::Result;
use crate::kernels::points::{
    DigitalNet, Distribution, Layout, Matrices, Niederreiter, Order, Owen, Randomize, Sobol,
    Stream, word_at,
};

/// Generating matrices: [`Sobol`], [`Niederreiter`] or a [`DigitalNet`] of your own.
pub trait Net: sealed::Net {}

impl<T: sealed::Net> Net for T {}

mod sealed {
    pub trait Net {
        /// The number of coordinates, and the number of columns of each matrix.
        fn extent(&self) -> super::Result<(usize, usize)>;

        /// The leading columns of a coordinate's matrix, with the first digit in bit 0.
        fn leading_columns(&self, coordinate: usize, columns: &mut [u64]);
    }
}

macro_rules! net {
    ($type:ty, $extent:expr) => {
        impl sealed::Net for $type {
            #[inline(always)]
            fn extent(&self) -> Result<(usize, usize)> {
                $extent(self)
            }

            fn leading_columns(&self, coordinate: usize, columns: &mut [u64]) {
                self.columns(coordinate, columns);
            }
        }
    };
}
net!(Sobol, Matrices::shape);
net!(Niederreiter, Matrices::shape);
net!(DigitalNet<'_>, own_extent);

/// As the net's own `shape`, but with no double in its refusals.
fn own_extent(&DigitalNet { columns, bits }: &DigitalNet<'_>) -> Result<(usize, usize)> {
    ensure_count!("bits", bits, 1, 63);
    let is_whole = !columns.is_empty() && columns.len().is_multiple_of(bits);
    ensure!(is_whole, "columns", "must hold whole matrices of {} columns", bits);
    Ok((columns.len() / bits, bits))
}

/// How to draw from a digital net in single precision. With the same options, the points are those of
/// [`points::Points`](crate::points::Points) to their first 32 digits.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Points {
    /// The number of coordinates.
    pub dimension: usize,
    /// The randomisation.
    pub randomize: Randomize,
    /// With `replicate`, selects the randomisation.
    pub seed: u64,
    /// Each is independent of the others.
    pub replicate: u64,
    /// The order.
    pub order: Order,
    /// The distribution. Normals reach 6.3 at most, and exponentials 22.9.
    pub distribution: Distribution,
    /// The layout in memory.
    pub layout: Layout,
}

/// Points whose tables are worked out.
#[derive(Clone, Copy, Debug)]
pub struct Prepared<'a> {
    points: Points,
    tables: &'a [Table],
    /// There are 2^`bits` points.
    bits: u32,
}

/// A workspace begins with the net's bits and a mark of the options.
const HEADER: usize = 2;
/// The words of each coordinate's table.
const TABLE: usize = size_of::<Table>() / size_of::<u32>();

impl Points {
    /// The plain net: uniform, in Gray-code order, and one coordinate after another.
    pub const fn new(dimension: usize) -> Self {
        Self {
            dimension,
            randomize: Randomize::None,
            seed: 0,
            replicate: 0,
            order: Order::Usual,
            distribution: Distribution::Uniform,
            layout: Layout::ByCoordinate,
        }
    }

    /// With a randomisation.
    #[must_use]
    pub const fn randomized(self, randomize: Randomize, seed: u64) -> Self {
        Self { randomize, seed, ..self }
    }

    /// With another distribution.
    #[must_use]
    pub const fn distribution(self, distribution: Distribution) -> Self {
        Self { distribution, ..self }
    }

    /// The words of workspace that [`prepare`](Self::prepare) needs in `dimension` coordinates.
    pub const fn workspace_len(dimension: usize) -> usize {
        if dimension < usize::MAX / TABLE { dimension * TABLE + HEADER } else { usize::MAX }
    }

    /// Works out each coordinate's table, with its randomisation.
    ///
    /// # Errors
    /// If the net has too few coordinates, or the workspace is too short.
    #[cfg_attr(not(vectors), inline(always))]
    pub fn prepare<'a>(&self, net: &impl Net, workspace: &'a mut [u32]) -> Result<Prepared<'a>> {
        let (dimensions, bits) = net.extent()?;
        ensure_count!("dimension", self.dimension, 1, dimensions);
        let (len, bits, key) = (Self::workspace_len(self.dimension), bits.min(DIGITS), self.key());
        let lent = size_of_val(workspace);
        let Some([kept_bits, stamp, tables @ ..]) = workspace.get_mut(..len) else {
            let (complaint, needed) = ("has {} bytes, but at least {} are needed", len as u64 * 4);
            return Err(refusal!(ShortWorkspace, "workspace", complaint, lent, needed));
        };
        (*kept_bits, *stamp) = (bits as u32, self.stamp());
        let tables = cast_slice_mut::<_, Table>(tables.as_chunks_mut::<TABLE>().0);
        let mut columns = [0; DIGITS];
        for (coordinate, table) in tables.iter_mut().enumerate() {
            net.leading_columns(coordinate, &mut columns[..bits]);
            self.tabulate(&columns, key, coordinate as u64, table);
        }
        Ok(Prepared { points: *self, tables, bits: bits as u32 })
    }

    /// The points, and the tables that [`prepare`](Self::prepare) left in `workspace`.
    #[cfg(feature = "capi")]
    #[inline(always)]
    pub(crate) fn prepared_in<'a>(&self, workspace: &'a [u32]) -> Result<Prepared<'a>> {
        let (bits, tables) = match workspace.get(..Self::workspace_len(self.dimension)) {
            Some([bits @ 1..=32, stamp, tables @ ..]) if *stamp == self.stamp() => (*bits, tables),
            _ => (0, &[][..]),
        };
        let tables = bytemuck::cast_slice(tables.as_chunks::<TABLE>().0);
        ensure!(!tables.is_empty(), "tables", "were not prepared for these points");
        Ok(Prepared { points: *self, tables, bits })
    }

    fn key(&self) -> u64 {
        Stream::new(self.seed).word(self.replicate)
    }

    /// A mark of the options that tables depend on, since C can change them after preparing.
    fn stamp(&self) -> u32 {
        let choices =
            (self.dimension as u64) << 16 | (self.randomize as u64) << 8 | self.order as u64;
        word_at(word_at(self.seed, self.replicate), choices) as u32
    }

    /// Folds the order and the linear scramble into a coordinate's `columns`.
    #[expect(clippy::needless_range_loop, reason = "iterators cost firmware more flash")]
    fn tabulate(&self, columns: &[u64; DIGITS], key: u64, coordinate: u64, table: &mut Table) {
        let own_key = word_at(key, coordinate);
        let mut sum = 0;
        for k in 0..DIGITS {
            let mut column = columns[k] as u32;
            if self.randomize == Randomize::Linear {
                column = scrambled_linearly(own_key, column);
            }
            // Counting up flips one bit of the Gray code, but a run of the index's own low bits.
            sum = if self.order == Order::Natural { sum ^ column } else { column };
            table.steps[k] =
                if self.randomize == Randomize::Owen { sum } else { sum.reverse_bits() };
        }
        let mut keys = [0; 2];
        match self.randomize {
            Randomize::None => {}
            Randomize::Shift | Randomize::Linear => keys[0] = own_key >> 32,
            Randomize::Rotation => keys[0] = own_key >> 32 << 32,
            Randomize::Owen => keys = Owen::new(key, coordinate).0,
        }
        table.keys =
            [keys[0] as u32, (keys[0] >> 32) as u32, keys[1] as u32, (keys[1] >> 32) as u32];
    }
}

/// Each digit of the column adds itself and a random choice of the later digits.
fn scrambled_linearly(key: u64, mut column: u32) -> u32 {
    let mut sum = 0;
    while column != 0 {
        let digit = column.trailing_zeros();
        sum ^= (word_at(key, digit.into()) as u32 | 1) << digit;
        column &= column - 1;
    }
    sum
}

impl Prepared<'_> {
    /// Writes as many points as `out` holds, from index `first`. A net has 2^32 points at most.
    ///
    /// # Errors
    /// If `out` does not hold whole points, or the points would pass the net's last.
    #[cfg_attr(not(vectors), inline(always))]
    pub fn fill(&self, first: u64, out: &mut [f32]) -> Result {
        let Points { dimension, randomize, distribution, layout, .. } = self.points;
        let (n, len) =
            (out.len() / dimension.max(1), u64::from(u32::MAX >> (u32::BITS - self.bits)) + 1);
        ensure!(n * dimension == out.len(), "out", "must hold a multiple of {} values", dimension);
        let is_within = first <= len && n as u64 <= len - first;
        ensure!(is_within, "first", "plus the count must not pass the net's {} points", len);
        let variate = match (randomize, distribution) {
            (Randomize::None, Distribution::Uniform) => Variate::Fraction,
            _ => Variate::Of(distribution),
        };
        let drawing =
            Drawing { by_owen: randomize == Randomize::Owen, variate, first: first as u32, n };
        drawing.fill(self.tables, layout, out);
        Ok(())
    }
}
