//! The one sort: stable, linear for smooth keys, and O(N log N) for any.
//!
//! A sample of the keys gives a rough distribution function, which turns each key into a code.
//! Counting on the codes' leading bits leaves buckets of about two keys, which a sorting network
//! orders in SIMD. Crowded buckets and equal codes are sorted by comparison. The sample affects only
//! the speed.

mod buckets;
mod equaliser;

use self::buckets::finish;
use self::equaliser::{CODE_BITS, Equaliser};
use crate::kernels::math::simd::prefetch;
use crate::kernels::math::{max, min};
use crate::workspace::{Carver, LINE};

/// More keys than this are first split into parts of 2^`PART_BITS` buckets, which stay in cache.
const IN_CACHE: usize = 1 << 17;
const PART_BITS: u32 = 11;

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
        if n <= IN_CACHE {
            distribute::<false>(&map, order, counts, words);
            return finish(keys, counts, words, order);
        }
        let shift = 32 + CODE_BITS - counts.len().ilog2();
        let (ends, counts) = counts.split_at_mut(counts.len() >> PART_BITS);
        distribute::<true>(&map, order, ends, words);
        let (counts, spare) = counts.split_at_mut(1 << PART_BITS);
        let (spare, mut start): (&mut [u64], _) = (bytemuck::pod_align_to_mut(spare).1, 0);
        for end in ends.iter().map(|&end| end as usize) {
            let (part, order) = (&mut words[start..end], &mut order[start..end]);
            if let Some(spare) = spare.get_mut(..part.len()) {
                subdivide(part, shift, counts, spare);
                finish(keys, counts, spare, order);
            } else {
                finish(keys, &[part.len() as u32], part, order);
            }
            start = end;
        }
    }
}

/// Equalises the codes, and puts their words in buckets. `counts` become the buckets' ends.
/// With `FETCH` the buckets are long, and each one's next cache line is asked for early.
fn distribute<const FETCH: bool>(
    map: &Equaliser,
    codes: &mut [u32],
    counts: &mut [u32],
    words: &mut [u64],
) {
    let shift = CODE_BITS - counts.len().ilog2();
    counts.fill(0);
    dispatch!(_ => {
        let (fours, rest) = codes.as_chunks_mut::<4>();
        for four in fours {
            let equalised = four.map(#[inline(always)] |code| map.apply(code));
            for (code, equalised) in four.iter_mut().zip(equalised) {
                *code = equalised;
                counts[(equalised >> shift) as usize] += 1;
            }
        }
        for code in rest {
            *code = map.apply(*code);
            counts[(*code >> shift) as usize] += 1;
        }
        into_starts(counts);
        let mut index = 0;
        in_fours(codes, #[inline(always)] |code| {
            let at = take_place(&mut counts[(code >> shift) as usize]);
            words[at] = u64::from(code) << 32 | index;
            index += 1;
            if FETCH {
                prefetch(words, at + LINE);
            }
        });
    });
}

/// Puts a part's words in the buckets that their bits from `shift` name.
fn subdivide(part: &[u64], shift: u32, counts: &mut [u32], to: &mut [u64]) {
    counts.fill(0);
    dispatch!(_ => {
        let counts = &mut counts[..1 << PART_BITS];
        let bucket = |word: u64| (word >> shift) as usize % (1 << PART_BITS);
        in_fours(part, #[inline(always)] |word| counts[bucket(word)] += 1);
        into_starts(counts);
        in_fours(part, #[inline(always)] |word| to[take_place(&mut counts[bucket(word)])] = word);
    });
}

/// Loads four items before visiting them, since a load waits for the addresses of earlier stores.
#[inline(always)]
fn in_fours<T: Copy>(items: &[T], mut visit: impl FnMut(T)) {
    let (fours, rest) = items.as_chunks::<4>();
    for &four in fours {
        for item in four {
            visit(item);
        }
    }
    for &item in rest {
        visit(item);
    }
}

#[inline(always)]
fn into_starts(counts: &mut [u32]) {
    let mut start = 0;
    for count in counts {
        (*count, start) = (start, start + *count);
    }
}

#[inline(always)]
fn take_place(next: &mut u32) -> usize {
    core::mem::replace(next, *next + 1) as usize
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

#[cfg(all(test, feature = "std"))]
mod tests {
    use std::vec::Vec;

    use proptest::prelude::*;

    use super::*;
    use crate::kernels::math::{exp, inverse_normal, tan};
    use crate::kernels::points::{open_unit, word_at};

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
