//! Random access to a window of scrambled Sobol' points, for lanes that each want a different
//! point and coordinate.

use super::directions::{Directions, digits_at};
use crate::workspace::Carver;

/// The digits of 4^`half_bits` consecutive points, as the XOR of two small tables.
pub(crate) struct Window<'w> {
    half_bits: u32,
    /// For each coordinate, a table for the index's low bits and one for its high bits.
    tables: &'w mut [u32],
}

impl<'w> Window<'w> {
    pub fn carve(carver: &mut Carver<'w>, dimension: usize, half_bits: u32) -> Self {
        Self { half_bits, tables: carver.take(dimension << (half_bits + 1)) }
    }

    /// Loads the window that holds point `first`, as far as `end` ≤ 2^32, and returns its end.
    pub fn load(&mut self, directions: Directions, first: u64, end: u64) -> u64 {
        let side = 1 << self.half_bits;
        let start = first >> (2 * self.half_bits) << (2 * self.half_bits);
        let end = end.min(start + (side * side) as u64);
        let mut columns = [0; 33];
        let columns = &mut columns[..(end | side as u64).ilog2() as usize + 1];
        let high_entries = ((end - start) as usize).div_ceil(side);
        for (coordinate, tables) in self.tables.chunks_exact_mut(2 * side).enumerate() {
            directions.columns(coordinate, columns);
            let (low, high) = tables.split_at_mut(side);
            span(low, 0, columns, 0);
            let high = &mut high[..high_entries.next_power_of_two()];
            span(high, digits_at(columns, start), columns, self.half_bits);
        }
        end
    }

    /// The digits of a coordinate of point `index`, with the first in bit 0.
    #[cfg_attr(vectors, inline(always))]
    pub fn digits(&self, coordinate: usize, index: u32) -> u32 {
        let (base, offsets) = self.run(coordinate, index);
        base ^ offsets[0]
    }

    /// The digits of some points from `index` on, as a word to XOR with each of the others.
    #[cfg_attr(vectors, inline(always))]
    pub fn run(&self, coordinate: usize, index: u32) -> (u32, &[u32]) {
        let mask = (1 << self.half_bits) - 1;
        let low = coordinate << (self.half_bits + 1);
        let high = low + mask + 1;
        (
            self.tables[high + (index as usize >> self.half_bits & mask)],
            &self.tables[low + (index as usize & mask)..high],
        )
    }
}

/// Fills `table[i]` with `base` XOR the digits of point i·2^`shift`, which are linear in i.
fn span(table: &mut [u32], base: u64, columns: &[u64], shift: u32) {
    table[0] = base as u32;
    for bit in 0..table.len().ilog2() {
        let step = digits_at(columns, 1 << (bit + shift)) as u32;
        let (known, next) = table.split_at_mut(1 << bit);
        next.iter_mut().zip(known).for_each(|(next, known)| *next = *known ^ step);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_of_any_size_hold_the_sequence() {
        let mut workspace = [f64::NAN; 400];
        for (half_bits, first, end) in [(0, 5, 9), (2, 37, 45), (3, (1 << 32) - 100, 1 << 32)] {
            let mut window = Window::carve(&mut Carver::new(&mut workspace), 40, half_bits);
            let loaded = window.load(Directions::SMALL, first, end);
            assert!(loaded > first && loaded <= end);
            for coordinate in 0..40 {
                let mut columns = [0; 33];
                Directions::FULL.columns(coordinate, &mut columns);
                for index in first..loaded {
                    assert_eq!(
                        u64::from(window.digits(coordinate, index as u32)),
                        digits_at(&columns, index)
                    );
                }
            }
        }
    }
}
