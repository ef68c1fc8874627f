//! The one sort: stable, linear for smooth keys, and O(N log N) for any.
//!
//! A sample of the keys gives a rough distribution function, which turns each key into a 32-bit
//! code. Counting on the codes' leading bits leaves buckets of about two keys, so that a key's place
//! follows from comparing it with a few neighbours, in SIMD. Crowded buckets are sorted by
//! comparison. The sample affects only the speed.

use core::cmp::Ordering;

use fearless_simd::prelude::*;

use crate::math::{ROUNDER, max, min};
use crate::workspace::Carver;

/// Neighbours on each side that a key is compared with. A bucket of more keys than that is crowded.
const REACH: usize = 7;
const CHUNK: usize = if cfg!(vectors) { 512 } else { 32 };
const MAX_CELLS: usize = if cfg!(vectors) { 256 } else { 16 };
/// More keys than this are first split into parts of 2^`PART_BITS` buckets, which stay in cache.
const IN_CACHE: usize = 1 << 17;
const PART_BITS: u32 = 11;
/// Marks a key that shares its code with a neighbour.
const TIED: i32 = 1 << 16;

pub(crate) struct Sorter<'w> {
    /// Each key's code above its index.
    words: &'w mut [u64],
    counts: &'w mut [u32],
}

fn buckets(len: usize) -> usize {
    (len / 2).next_power_of_two().max(2)
}

impl<'w> Sorter<'w> {
    pub fn carve(carver: &mut Carver<'w>, capacity: usize) -> Self {
        Self { words: carver.take(capacity), counts: carver.take(buckets(capacity)) }
    }

    /// Lists the indices of `keys`, none of which is NaN, from the least key to the greatest.
    pub fn sort(&mut self, keys: &[f64], order: &mut [u32]) {
        let n = keys.len();
        let (words, counts) = (&mut self.words[..n], &mut self.counts[..buckets(n)]);
        let (order, [least, most]) = (&mut order[..n], extremes(keys));
        if least >= most {
            return number(order);
        }
        let map = Equaliser::fit(keys, [least, most], order);
        let word = |(index, &code): (usize, &u32)| u64::from(code) << 32 | index as u64;
        let coarse_bits = if n > IN_CACHE { counts.len().ilog2() - PART_BITS } else { 0 };
        let (ends, counts) =
            counts.split_at_mut(if n > IN_CACHE { 1 << coarse_bits } else { buckets(n) });
        let shift = 32 - ends.len().ilog2();
        ends.fill(0);
        for code in order.iter_mut() {
            *code = map.apply(*code);
            ends[(*code >> shift) as usize] += 1;
        }
        deal(order.iter().enumerate().map(word), 32 + shift, ends, words);
        if n <= IN_CACHE {
            return finish(keys, ends, words, order);
        }
        let (counts, spare) = counts.split_at_mut(1 << PART_BITS);
        let (spare, mut start): (&mut [u64], _) = (bytemuck::pod_align_to_mut(spare).1, 0);
        for end in ends.iter().map(|&end| end as usize) {
            let (part, order) = (&mut words[start..end], &mut order[start..end]);
            if let Some(spare) = spare.get_mut(..part.len()) {
                let shift = 64 - coarse_bits - PART_BITS;
                counts.fill(0);
                part.iter()
                    .for_each(|word| counts[(word >> shift) as usize % (1 << PART_BITS)] += 1);
                deal(part.iter().copied(), shift, counts, spare);
                finish(keys, counts, spare, order);
            } else {
                finish(keys, &[part.len() as u32], part, order);
            }
            start = end;
        }
    }
}

/// Puts words in the buckets that their bits from `shift` name. Counts become the buckets' ends.
#[inline(always)]
fn deal(words: impl Iterator<Item = u64>, shift: u32, counts: &mut [u32], to: &mut [u64]) {
    let (mut start, mask) = (0, counts.len() - 1);
    for count in counts.iter_mut() {
        (*count, start) = (start, start + *count);
    }
    for word in words {
        let next = &mut counts[(word >> shift) as usize & mask];
        to[*next as usize] = word;
        *next += 1;
    }
}

/// Orders words that lie in their buckets.
fn finish(keys: &[f64], ends: &[u32], words: &mut [u64], order: &mut [u32]) {
    sort_crowded(keys, ends, words);
    for first in (0..words.len()).step_by(CHUNK) {
        place(keys, words, first, order);
    }
}

/// Writes 0, 1, 2 and so on.
pub(super) fn number(order: &mut [u32]) {
    lanewise!(i in order.len(), write [order], read [] { order[i] = i as u32 });
}

pub(crate) fn extremes(keys: &[f64]) -> [f64; 2] {
    const LANES: usize = 32;
    dispatch!(_ => {
        let (mut least, mut most) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
        let (groups, rest) = keys.as_chunks::<LANES>();
        for group in groups {
            for k in 0..LANES {
                (least[k], most[k]) = (min(least[k], group[k]), max(most[k], group[k]));
            }
        }
        [
            least.iter().chain(rest).fold(f64::INFINITY, |a, &b| min(a, b)),
            most.iter().chain(rest).fold(f64::NEG_INFINITY, |a, &b| max(a, b)),
        ]
    })
}

/// A rising, piecewise linear map of 32-bit codes that spreads the keys evenly.
struct Equaliser {
    cell_bits: u32,
    /// Where each cell's codes start, and how many it has.
    cells: [[u32; 2]; MAX_CELLS],
}

impl Equaliser {
    /// Also writes the codes that the map applies to, which are linear in the keys.
    fn fit(keys: &[f64], [least, most]: [f64; 2], codes: &mut [u32]) -> Self {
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
        let unit = u32::MAX / (keys.len().div_ceil(stride) as u32 + (1 << cell_bits));
        let mut start = 0;
        for cell in &mut cells[..1 << cell_bits] {
            *cell = [start, cell[1] * unit];
            start += cell[1];
        }
        Self { cell_bits, cells }
    }

    #[inline(always)]
    fn apply(&self, code: u32) -> u32 {
        let wide = u64::from(code) << self.cell_bits;
        let [start, width] = self.cells[(wide >> 32) as usize % MAX_CELLS];
        start + ((u64::from(wide as u32) * u64::from(width)) >> 32) as u32
    }
}

/// By key, and then by index.
fn compare(keys: &[f64], a: u64, b: u64) -> Ordering {
    if a >> 32 != b >> 32 {
        return a.cmp(&b);
    }
    let by_key = keys[a as u32 as usize].partial_cmp(&keys[b as u32 as usize]);
    by_key.unwrap_or(Ordering::Equal).then(a.cmp(&b))
}

/// `ends` has the end of each bucket.
fn sort_crowded(keys: &[f64], ends: &[u32], words: &mut [u64]) {
    const GROUP: usize = 64;
    dispatch!(_ => {
        let mut start = 0;
        for ends in ends.chunks(GROUP) {
            let mut largest = ends[0] - start;
            for (end, start) in ends[1..].iter().zip(ends) {
                largest = largest.max(end - start);
            }
            if largest as usize > REACH + 1 {
                sort_each_crowded(keys, start, ends, words);
            }
            start = ends[ends.len() - 1];
        }
    });
}

#[inline(never)]
fn sort_each_crowded(keys: &[f64], mut start: u32, ends: &[u32], words: &mut [u64]) {
    for &end in ends {
        if (end - start) as usize > REACH + 1 {
            words[start as usize..end as usize].sort_unstable_by(|&a, &b| compare(keys, a, b));
        }
        start = end;
    }
}

/// Puts the indices of one chunk of `words` in their places, none more than `REACH` away.
fn place(keys: &[f64], words: &[u64], first: usize, order: &mut [u32]) {
    let n = CHUNK.min(words.len() - first);
    let (from, to) = (first.saturating_sub(REACH), words.len().min(first + n + REACH));
    dispatch!(simd => {
        // Signed, since more CPUs compare those.
        let (mut codes, mut moves) = ([i32::MAX; CHUNK + 2 * REACH], [0; CHUNK]);
        codes[..REACH].fill(i32::MIN);
        for (code, word) in codes[from + REACH - first..].iter_mut().zip(&words[from..to]) {
            *code = (word >> 32) as i32 ^ i32::MIN;
        }
        count_moves(simd, &codes, n, &mut moves);
        for (i, (&word, &moved)) in words[first..first + n].iter().zip(&moves).enumerate() {
            let at = first + i;
            let at = if moved == TIED {
                place_tied(keys, words, at)
            } else {
                at.wrapping_add_signed(moved as isize)
            };
            order[at] = word as u32;
        }
    });
}

/// How far each code must move to pass the neighbours that are on its wrong side.
#[inline(always)]
fn count_moves<S: Simd>(simd: S, codes: &[i32; CHUNK + 2 * REACH], n: usize, moves: &mut [i32]) {
    let width = S::i32s::LEN;
    let (zero, minus) = (S::i32s::splat(simd, 0), S::i32s::splat(simd, -1));
    let windows = codes.windows(width + 2 * REACH).step_by(width);
    for (near, moves) in windows.zip(moves.chunks_exact_mut(width)).take(n.div_ceil(width)) {
        let own = S::i32s::from_slice(simd, &near[REACH..][..width]);
        let (mut moved, mut tied) = (zero, zero.simd_eq(minus));
        for k in 1..=REACH {
            let before = S::i32s::from_slice(simd, &near[REACH - k..][..width]);
            let after = S::i32s::from_slice(simd, &near[REACH + k..][..width]);
            moved +=
                before.simd_gt(own).select(minus, zero) - own.simd_gt(after).select(minus, zero);
            tied |= before.simd_eq(own) | after.simd_eq(own);
        }
        tied.select(S::i32s::splat(simd, TIED), moved).store_slice(moves);
    }
}

#[cold]
fn place_tied(keys: &[f64], words: &[u64], at: usize) -> usize {
    let from = at.saturating_sub(REACH);
    let near = &words[from..words.len().min(at + REACH + 1)];
    from + near.iter().filter(|&&word| compare(keys, word, words[at]).is_lt()).count()
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use std::vec::Vec;

    use proptest::prelude::*;

    use super::*;
    use crate::math::{exp, inverse_normal, tan};
    use crate::points::{open_unit, word_at};

    fn check(keys: &[f64]) {
        let mut workspace = std::vec![f64::NAN; 2 * keys.len() + 2];
        let mut order = std::vec![0; keys.len()];
        Sorter::carve(&mut Carver::new(&mut workspace), keys.len()).sort(keys, &mut order);
        let mut expected: Vec<u32> = (0..keys.len() as u32).collect();
        expected.sort_by(|&a, &b| keys[a as usize].partial_cmp(&keys[b as usize]).unwrap());
        assert_eq!(order, expected);
    }

    #[test]
    fn smooth_and_degenerate_keys_sort_as_a_stable_sort_has_them() {
        let laws: [fn(f64) -> f64; 9] = [
            inverse_normal,
            |u| exp(8.0 * inverse_normal(u)),
            |u| tan(core::f64::consts::PI * (u - 0.5)),
            |_| 1.0,
            |u| f64::from(u < 0.3),
            |u| (u * 300.0).floor() + u * 1e-13,
            |u| [f64::NEG_INFINITY, u, -0.0, 0.0, f64::INFINITY][(u * 5.0) as usize],
            |u| (2.0 * u - 1.0) * f64::MAX,
            |u| u * 1e-320,
        ];
        for law in laws {
            for n in [0, 1, 2, 9, 511, 512, 513, 20_000, IN_CACHE as u64 + 9] {
                check(&(0..n).map(|i| law(open_unit(word_at(n, i)))).collect::<Vec<_>>());
            }
        }
    }

    proptest! {
        #![proptest_config(crate::seeded::config(200))]

        #[test]
        fn any_keys_sort(keys in prop::collection::vec(
            prop_oneof![-3.0..3.0, (0..4).prop_map(f64::from), prop::num::f64::NORMAL], 0..600,
        )) {
            check(&keys);
        }
    }
}
