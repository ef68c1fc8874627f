//! Sobol' direction numbers: Joe and Kuo's `new-joe-kuo-6.21201`, packed.
//!
//! A row is a little-endian string of bits: the degree s of the primitive polynomial (5 bits), its
//! inner coefficients (17 bits), then m_1 … m_s without their last bit, which is always 1.

const ROW_BYTES: usize = 22;
const SMALL_ROWS: usize = 128;
type Row = [u8; ROW_BYTES];

const PACKED: &[Row] = include_bytes!("joe_kuo.bin").as_chunks().0;
/// A copy, so that firmware which names only this one does not link the whole table.
static SMALL: [Row; SMALL_ROWS] = *PACKED.first_chunk().unwrap();

/// A table of Sobol' direction numbers. Tables differ only in length: none changes a result.
#[derive(Clone, Copy)]
pub struct Directions {
    rows: &'static [Row],
}

impl Directions {
    /// All 21,201 dimensions, in 456 KiB.
    pub const FULL: Self = Self { rows: PACKED };
    /// The first 128 dimensions, in 2.75 KiB.
    pub const SMALL: Self = Self { rows: &SMALL };

    /// The number of dimensions in the table.
    pub const fn dimensions(&self) -> usize {
        self.rows.len()
    }

    /// The leading columns of a coordinate's generating matrix, with the first digit in bit 0.
    pub(crate) fn columns(&self, coordinate: usize, columns: &mut [u64]) {
        let row = &self.rows[coordinate];
        let field = |start: usize, width: usize| {
            let bytes = row[start / 8..].iter().take(4).rev();
            bytes.fold(0, |word, &byte| word << 8 | u64::from(byte)) >> (start % 8)
                & ((1 << width) - 1)
        };
        let (degree, polynomial) = (field(0, 5) as usize, field(5, 17));
        for k in 0..columns.len() {
            columns[k] = if degree == 0 {
                1 << k
            } else if k < degree {
                let number = field(22 + k * k.saturating_sub(1) / 2, k) << 1 | 1;
                number.reverse_bits() >> (63 - k)
            } else {
                let oldest = k - degree;
                let mut column = columns[oldest] ^ columns[oldest] << degree;
                let mut taps = polynomial;
                while taps != 0 {
                    column ^= columns[oldest + 1 + taps.trailing_zeros() as usize];
                    taps &= taps - 1;
                }
                column
            };
        }
    }
}

impl core::fmt::Debug for Directions {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Directions({})", self.rows.len())
    }
}

/// The digits of point `index` in Gray-code order; `columns` must cover its bits.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn digits_at(columns: &[u64], index: u64) -> u64 {
    let mut gray = index ^ index >> 1;
    let mut digits = 0;
    while gray != 0 {
        digits ^= columns[gray.trailing_zeros() as usize];
        gray &= gray - 1;
    }
    digits
}
