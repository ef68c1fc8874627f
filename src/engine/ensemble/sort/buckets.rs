//! Ordering words that already lie in their buckets.

use core::cmp::Ordering;

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, mask64x8, u64x8};

/// The words that the network sorts at once. A bucket of more is crowded.
const BLOCK: usize = 8;
const LANES: usize = 4;
/// The words that are searched for equal codes at once.
const STRETCH: usize = 32;

/// Writes the words' indices in the order of their keys. `ends` has the end of each bucket.
pub(super) fn finish(keys: &[f64], ends: &[u32], words: &mut [u64], order: &mut [u32]) {
    sort_crowded(ends, words);
    sort_small(words);
    list(keys, words, order);
}

fn sort_crowded(ends: &[u32], words: &mut [u64]) {
    const GROUP: usize = 64;
    dispatch!(_ => {
        let mut start = 0;
        for ends in ends.chunks(GROUP) {
            let mut largest = ends[0] - start;
            for (end, start) in ends[1..].iter().zip(ends) {
                largest = largest.max(end - start);
            }
            if largest as usize > BLOCK {
                sort_each_crowded(start, ends, words);
            }
            start = ends[ends.len() - 1];
        }
    });
}

#[inline(never)]
fn sort_each_crowded(mut start: u32, ends: &[u32], words: &mut [u64]) {
    for &end in ends {
        if (end - start) as usize > BLOCK {
            words[start as usize..end as usize].sort_unstable();
        }
        start = end;
    }
}

/// Sorts words whose unsorted buckets are at most a block long.
fn sort_small(words: &mut [u64]) {
    let len = if cfg!(vectors) { words.len() / (LANES * BLOCK) * BLOCK } else { 0 };
    if len > 0 {
        sort_quarters(bytemuck::cast_slice_mut(&mut words[..LANES * len]));
        for seam in (1..LANES).map(|lane| lane * len) {
            (seam..seam + BLOCK).find(|&at| !insert(words, at));
        }
    }
    (LANES * len..words.len()).for_each(|at| _ = insert(words, at));
}

/// Moves a word back to its place, and says whether it had to.
#[inline(always)]
fn insert(words: &mut [u64], from: usize) -> bool {
    let (word, mut at) = (words[from], from);
    while at > 0 && words[at - 1] > word {
        words[at] = words[at - 1];
        at -= 1;
    }
    words[at] = word;
    at < from
}

/// Puts each listed pair of vectors in order, lane by lane.
macro_rules! exchange {
    ($v:ident: $($low:literal $high:literal),*) => {
        $(($v[$low], $v[$high]) = ($v[$low].min($v[$high]), $v[$low].max($v[$high]));)*
    };
}

/// Sorts each quarter in a lane of its own, as doubles, since more CPUs have their least and greatest.
/// Each block is sorted, and then merged with the one before. Only one bucket lies across the two, so
/// Batcher's merge can do without its first stage.
fn sort_quarters(words: &mut [f64]) {
    dispatch!(simd => {
        let (mut rest, _) = words.as_chunks_mut::<BLOCK>();
        let blocks = rest.len() / LANES;
        let mut quarters: [_; LANES] = core::array::from_fn(
            #[inline(always)] |_| &mut rest.split_off_mut(..blocks).unwrap_or_default()[..blocks]);
        let mut v = [f64x4::splat(simd, 0.0); 2 * BLOCK];
        for block in 0..blocks {
            let [a, b, c, d] = &quarters;
            for k in 0..BLOCK {
                v[BLOCK + k] = f64x4::from_slice(simd, &[a[block][k], b[block][k], c[block][k], d[block][k]]);
            }
            exchange!(v: 8 10, 9 11, 12 14, 13 15, 8 12, 9 13, 10 14, 11 15, 8 9, 10 11, 12 13, 14 15);
            exchange!(v: 10 12, 11 13, 9 12, 11 14, 9 10, 11 12, 13 14);
            exchange!(v: 4 8, 5 9, 6 10, 7 11, 2 4, 3 5, 6 8, 7 9, 10 12, 11 13);
            exchange!(v: 1 2, 3 4, 5 6, 7 8, 9 10, 11 12, 13 14);
            if block > 0 {
                store(&v, block - 1, &mut quarters);
            }
            for k in 0..BLOCK {
                v[k] = v[BLOCK + k];
            }
        }
        store(&v, blocks - 1, &mut quarters);
    });
}

#[inline(always)]
fn store<S: Simd>(v: &[f64x4<S>], block: usize, quarters: &mut [&mut [[f64; BLOCK]]; LANES]) {
    for (lane, quarter) in quarters.iter_mut().enumerate() {
        for k in 0..BLOCK {
            quarter[block][k] = v[k][lane];
        }
    }
}

/// Writes the indices of sorted words.
fn list(keys: &[f64], words: &[u64], order: &mut [u32]) {
    dispatch!(simd => {
        let mut at = 0;
        while at < words.len() {
            at = match words[at..].first_chunk() {
                Some(stretch) if cfg!(vectors) && !list_stretch(simd, stretch, &mut order[at..]) => at + STRETCH,
                _ => list_tied(keys, words, at, order),
            };
        }
    });
}

/// Writes the indices of all but the last word, and says whether any two share a code.
#[inline(always)]
fn list_stretch<S: Simd>(simd: S, words: &[u64; STRETCH + 1], order: &mut [u32]) -> bool {
    let (order, mut tied) = (&mut order[..STRETCH], mask64x8::splat(simd, false));
    for k in 0..STRETCH / 8 {
        let own = u64x8::from_slice(simd, &words[8 * k..][..8]);
        let (low, high) = own.split();
        low.narrow(high).store_slice(&mut order[8 * k..][..8]);
        tied |= ((own ^ u64x8::from_slice(simd, &words[8 * k + 1..][..8])) >> 32).simd_eq(0);
    }
    tied.any_true()
}

/// Lists a stretch of words from `at`, or more to end a run of one code, and returns where it ends.
#[inline(never)]
fn list_tied(keys: &[f64], words: &[u64], mut at: usize, order: &mut [u32]) -> usize {
    let (end, key) = (words.len().min(at + STRETCH), |index: u32| keys[index as usize]);
    while at < end {
        let first = at;
        while at < words.len() && words[at] >> 32 == words[first] >> 32 {
            order[at] = words[at] as u32;
            at += 1;
        }
        if at > first + 1 {
            order[first..at].sort_unstable_by(|&a, &b| {
                key(a).partial_cmp(&key(b)).unwrap_or(Ordering::Equal).then(a.cmp(&b))
            });
        }
    }
    at
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use super::*;

    /// By the zero-one principle, this shows it for any values.
    #[test]
    fn any_bucket_of_two_values_is_sorted_wherever_it_lies() {
        const LEN: usize = 2 * LANES * BLOCK + 5;
        for (first, bits) in
            (0..=LEN - BLOCK).flat_map(|first| (0..1 << BLOCK).map(move |bits| (first, bits)))
        {
            let mut words: [u64; LEN] = core::array::from_fn(|at| {
                let is_high = at >= first && (at >= first + BLOCK || bits >> (at - first) & 1 == 1);
                f64::from(1 + u8::from(is_high)).to_bits()
            });
            let mut expected = words;
            expected.sort_unstable();
            sort_small(&mut words);
            assert_eq!(words, expected, "{bits:b} at {first}");
        }
    }
}
