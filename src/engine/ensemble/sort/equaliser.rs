//! Codes that rise with the keys and are spread evenly.

use crate::kernels::math::{ROUNDER, max, min};

const MAX_CELLS: usize = if cfg!(vectors) { 256 } else { 16 };
pub(super) const CODE_BITS: u32 = 31;
/// Codes keep this far from both ends, so that each is the upper half of a normal positive double.
const MARGIN: u32 = 1 << 20;

/// A rising, piecewise linear map of codes that spreads the keys evenly.
pub(super) struct Equaliser {
    /// The bits of a code below those that name its cell.
    shift: u32,
    /// The intercept and slope in each cell, times 2^32 and modulo 2^64.
    cells: [[u64; 2]; MAX_CELLS],
}

impl Equaliser {
    /// Also writes the codes that the map applies to, which are linear in the keys.
    pub fn fit(keys: &[f64], [least, most]: [f64; 2], codes: &mut [u32]) -> Self {
        let half_bits = keys.len().ilog2() / 2;
        // An odd stride does not resonate with the points that moved the particles.
        let stride = ((1_usize << half_bits) / 8) | 1;
        let finite = keys.iter().step_by(4 * stride + 1).filter(|key| key.is_finite());
        let (low, high) =
            finite.fold((f64::MAX, f64::MIN), |(low, high), &key| (min(low, key), max(high, key)));
        // Outliers go to the ends, so that they do not squeeze the rest.
        let (low, high) = (max(low - (high - low), least), min(high + (high - low), most));
        let (top, scale) = (f64::from(u32::MAX), max(f64::from(u32::MAX) / (high - low), 0.0));
        lanewise!(i in keys.len(), write [codes], read [keys] {
            codes[i] = (min(max((keys[i] - low) * scale, 0.0), top) + ROUNDER).to_bits() as u32;
        });
        let cell_bits = half_bits.saturating_sub(2).clamp(1, MAX_CELLS.ilog2());
        let mut cells = [[0, 1]; MAX_CELLS];
        for code in codes.iter().step_by(stride) {
            cells[(code >> (32 - cell_bits)) as usize % MAX_CELLS][1] += 1;
        }
        let total = keys.len().div_ceil(stride) as u32 + (1 << cell_bits);
        let (unit, mut start) = (((1 << CODE_BITS) - 2 * MARGIN) / total, u64::from(MARGIN));
        for (k, cell) in (0..).zip(&mut cells[..1 << cell_bits]) {
            let width = cell[1] * u64::from(unit);
            *cell = [start.wrapping_sub(k * width) << 32, width << cell_bits];
            start += width;
        }
        Self { shift: 32 - cell_bits, cells }
    }

    #[inline(always)]
    pub fn apply(&self, code: u32) -> u32 {
        let [intercept, slope] = self.cells[(code >> self.shift) as usize % MAX_CELLS];
        (intercept.wrapping_add(u64::from(code).wrapping_mul(slope)) >> 32) as u32
    }
}
