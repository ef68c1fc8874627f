//! Places along Hilbert's curve, by Skilling's method, in SIMD across states.

use crate::kernels::math::{ROUNDER, max, min};

/// The most coordinates that a curve runs through.
pub(crate) const MAX_AXES: usize = 16;
const LANES: usize = 64;

/// Writes the number of each state's cell along a curve through 2^`bits` levels on each axis.
/// `unit` maps a coordinate to the unit interval, and the product of `axes` and `bits` is below 32.
#[inline(always)]
pub(crate) fn hilbert_keys<'x>(
    axes: usize,
    bits: u32,
    row: impl Fn(usize) -> &'x [f64],
    unit: impl Fn(usize, f64) -> f64,
    keys: &mut [f64],
) {
    let levels = f64::from(1_u32 << bits);
    dispatch!(_ => {
        let mut cells = [[0; LANES]; MAX_AXES];
        for (chunk, keys) in keys.chunks_mut(LANES).enumerate() {
            for (axis, cells) in cells[..axes].iter_mut().enumerate() {
                for (cell, &x) in cells.iter_mut().zip(&row(axis)[chunk * LANES..]) {
                    let level = min(max(unit(axis, x) * levels - 0.5, 0.0), levels - 1.0);
                    *cell = (level + ROUNDER).to_bits() as u32;
                }
            }
            for (key, place) in keys.iter_mut().zip(along_curve(&mut cells[..axes], bits)) {
                *key = f64::from(place as i32);
            }
        }
    });
}

#[inline(always)]
fn along_curve(cells: &mut [[u32; LANES]], bits: u32) -> [u32; LANES] {
    let (mut first, mut places) = (cells[0], [0; LANES]);
    for bit in (0..bits).rev() {
        let below = (1 << bit) - 1;
        for i in 0..LANES {
            let digit = first[i] >> bit & 1;
            places[i] = places[i] << 1 | digit;
            first[i] ^= digit.wrapping_neg() & below;
        }
        for other in &mut cells[1..] {
            for i in 0..LANES {
                // A set digit reflects the first axis, and a clear one exchanges the two.
                let digit = other[i] >> bit & 1;
                let exchanged = (first[i] ^ other[i]) & below & digit.wrapping_sub(1);
                places[i] = places[i] << 1 | digit;
                first[i] ^= exchanged | digit.wrapping_neg() & below;
                other[i] ^= exchanged;
            }
        }
    }
    // The digits so far are the place's Gray code.
    for place in &mut places {
        for shift in [1, 2, 4, 8, 16] {
            *place ^= *place >> shift;
        }
    }
    places
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use std::vec::Vec;

    use super::*;

    #[test]
    fn the_curve_visits_each_cell_once_by_steps_to_a_neighbour() {
        for (axes, bits) in [(1, 5), (2, 4), (3, 3), (5, 2), (9, 1)] {
            let (n, levels) = (1_usize << (axes * bits), 1_usize << bits);
            let level = |cell: usize, axis: usize| cell >> (axis * bits) & (levels - 1);
            let rows: Vec<Vec<f64>> = (0..axes)
                .map(|axis| (0..n).map(|cell| level(cell, axis) as f64 + 0.5).collect())
                .collect();
            let mut keys = std::vec![0.0; n];
            let unit = |_, x| x / levels as f64;
            hilbert_keys(axes, bits as u32, |axis| &rows[axis], unit, &mut keys);
            let mut path = std::vec![n; n];
            keys.iter().enumerate().for_each(|(cell, &key)| path[key as usize] = cell);
            assert!(!path.contains(&n));
            for pair in path.windows(2) {
                let moves =
                    (0..axes).map(|axis| level(pair[0], axis).abs_diff(level(pair[1], axis)));
                assert_eq!(moves.sum::<usize>(), 1);
            }
        }
    }
}
