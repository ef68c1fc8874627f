//! Sobol' direction numbers: Joe and Kuo's `new-joe-kuo-6.21201`, packed.
//!
//! A row is a little-endian string of bits: the degree s of the primitive polynomial (5 bits), its
//! inner coefficients (17 bits), then m_1 … m_s without their last bit, which is always 1.

const ROW_BYTES: usize = 22;
const SMALL_ROWS: usize = 128;
const DEGREE_BITS: usize = 5;
const COEFFICIENT_BITS: usize = 17;
/// Those rows have a degree of 10 at most. With only this many bits for coefficients, each fits a word.
const SMALL_COEFFICIENT_BITS: usize = 9;

const PACKED: &[[u8; ROW_BYTES]] = include_bytes!("joe_kuo.bin").as_chunks().0;
/// A copy, so that firmware which names only this one does not link the whole table.
static SMALL: [[u8; 8]; SMALL_ROWS] = {
    let (mut rows, mut k) = ([[0; 8]; SMALL_ROWS], 0);
    while k < SMALL_ROWS {
        let row = u128::from_le_bytes(*PACKED[k].first_chunk().unwrap());
        let numbers =
            row >> (DEGREE_BITS + COEFFICIENT_BITS) << (DEGREE_BITS + SMALL_COEFFICIENT_BITS);
        let polynomial = row % (1 << (DEGREE_BITS + COEFFICIENT_BITS));
        (rows[k], k) = (((numbers | polynomial) as u64).to_le_bytes(), k + 1);
    }
    rows
};

/// A table of Sobol' direction numbers. Tables differ only in length: none changes a result.
#[derive(Clone, Copy)]
pub struct Directions {
    bytes: &'static [u8],
    row_bytes: usize,
    coefficient_bits: usize,
}

impl Directions {
    /// All 21,201 dimensions, in 456 KiB.
    pub const FULL: Self = Self {
        bytes: PACKED.as_flattened(),
        row_bytes: ROW_BYTES,
        coefficient_bits: COEFFICIENT_BITS,
    };
    /// The first 128 dimensions, in 1 KiB.
    pub const SMALL: Self = Self {
        bytes: SMALL.as_flattened(),
        row_bytes: 8,
        coefficient_bits: SMALL_COEFFICIENT_BITS,
    };

    /// The number of dimensions in the table.
    pub const fn dimensions(&self) -> usize {
        self.bytes.len() / self.row_bytes
    }

    /// The leading columns of a coordinate's generating matrix, with the first digit in bit 0.
    pub(crate) fn columns(&self, coordinate: usize, columns: &mut [u64]) {
        let row = coordinate * self.row_bytes;
        let field = |start: usize, width: usize| {
            let bytes = self.bytes[row + start / 8..].iter().take(4).rev();
            bytes.fold(0, |word, &byte| word << 8 | u32::from(byte)) >> (start % 8)
                & ((1 << width) - 1)
        };
        let (degree, polynomial) =
            (field(0, DEGREE_BITS) as usize, field(DEGREE_BITS, self.coefficient_bits));
        for k in 0..columns.len() {
            columns[k] = if degree == 0 {
                1 << k
            } else if k < degree {
                let number =
                    field(DEGREE_BITS + self.coefficient_bits + (k * k - k) / 2, k) << 1 | 1;
                (number.reverse_bits() >> (31 - k)).into()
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
        write!(f, "Directions({})", self.dimensions())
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
