//! Picking lanes out of a batch.

use fearless_simd::prelude::*;

use super::simd::prefetch;

/// As `slice::fill`, but at the best SIMD level.
pub(crate) fn fill(out: &mut [f64], value: f64) {
    lanewise!(i in out.len(), write [out], read [] { out[i] = value });
}

/// Copies the words whose `marks` are positive to the front of `to`, and returns their number.
/// The words after those may be overwritten.
pub(crate) fn compress(marks: &[f64], from: &[u64], to: &mut [u64]) -> usize {
    dispatch!(simd => pack::<_, true>(simd, marks, Some(from), to))
}

/// Lists the lanes whose `marks` are positive, or else those whose marks are not.
pub(crate) fn list<'l, const POSITIVE: bool>(marks: &[f64], lanes: &'l mut [u64]) -> &'l mut [u64] {
    let to = &mut *lanes;
    let count = dispatch!(simd => pack::<_, POSITIVE>(simd, marks, None, to));
    &mut lanes[..count]
}

/// It compresses in registers: compressing to memory is very slow on some CPUs.
#[cfg_attr(vectors, inline(always))]
fn pack<S: Simd, const POSITIVE: bool>(
    simd: S,
    marks: &[f64],
    from: Option<&[u64]>,
    to: &mut [u64],
) -> usize {
    let width = S::f64s::LEN;
    let (mut first, mut count) = (0, 0);
    if cfg!(target_arch = "x86_64") && width >= 4 {
        let mut numbers = S::u64s::from_fn(
            simd,
            #[inline(always)]
            |lane| lane as u64,
        );
        while first + width <= marks.len() && count + width <= to.len() {
            let marks = S::f64s::from_slice(simd, &marks[first..first + width]);
            let kept = if POSITIVE { marks.simd_gt(0.0) } else { marks.simd_le(0.0) };
            let words = match from {
                Some(from) => S::u64s::from_slice(simd, &from[first..first + width]),
                None => numbers,
            };
            words.compress(kept).store_slice(&mut to[count..count + width]);
            count += kept.to_bitmask().count_ones() as usize;
            (first, numbers) = (first + width, numbers + width as u64);
        }
    }
    for (i, &mark) in marks.iter().enumerate().skip(first) {
        if let Some(word) = to.get_mut(count) {
            *word = from.map_or(i as u64, |from| from[i]);
        }
        count += usize::from(if POSITIVE { mark > 0.0 } else { mark <= 0.0 });
    }
    count
}

/// Picks `lanes` out of each row of length `n`.
pub(crate) fn gather<T: Copy>(lanes: &[u64], from: &[T], n: usize, to: &mut [T]) {
    for (to, from) in to.chunks_exact_mut(lanes.len()).zip(from.chunks_exact(n)) {
        pick(lanes, |lane| from[lane as usize], to);
    }
}

/// Writes each value to its lane.
pub(crate) fn scatter(lanes: &[u64], from: &[f64], to: &mut [f64]) {
    let ((fours, rest), (lanes, last)) =
        (from[..lanes.len()].as_chunks::<4>(), lanes.as_chunks::<4>());
    for (values, lanes) in fours.iter().zip(lanes) {
        (0..4).for_each(|k| to[lanes[k] as usize] = values[k]);
    }
    last.iter().zip(rest).for_each(|(&lane, &value)| to[lane as usize] = value);
}

/// Picks the values of `from` that `order` lists.
pub(crate) fn gather_row(order: &[u32], from: &[f64], to: &mut [f64]) {
    /// Rows longer than this are unlikely to be in a near cache.
    const IN_CACHE: usize = 1 << 18;
    const AHEAD: usize = 64;
    let (mut order, mut to) = (order, to);
    if cfg!(vectors) && from.len() > IN_CACHE && order.len().min(to.len()) > AHEAD {
        order[..AHEAD].iter().for_each(|&i| prefetch(from, i as usize));
        let fetched = to.split_off_mut(..order.len().min(to.len()) - AHEAD).unwrap_or_default();
        for ((to, &i), &later) in fetched.iter_mut().zip(order).zip(&order[AHEAD..]) {
            prefetch(from, later as usize);
            *to = from[i as usize];
        }
        order = &order[fetched.len()..];
    }
    pick(order, |i| from[i as usize], to);
}

/// Four at a time, so that the loads overlap.
#[inline(always)]
fn pick<I: Copy, T>(places: &[I], value: impl Fn(I) -> T + Copy, to: &mut [T]) {
    let ((fours, rest), (places, last)) = (to.as_chunks_mut::<4>(), places.as_chunks::<4>());
    fours.iter_mut().zip(places).for_each(|(to, places)| *to = places.map(value));
    rest.iter_mut().zip(last).for_each(|(to, &place)| *to = value(place));
}

/// The sum of `term` over the values, in an order that no vector width changes.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    const PARTS: usize = 16;
    dispatch!(_ => {
        let (mut sums, (groups, rest)) = ([0.0; PARTS], values.as_chunks::<PARTS>());
        for group in groups {
            for k in 0..PARTS {
                sums[k] += term(group[k]);
            }
        }
        rest.iter().fold(sums.iter().sum(), |sum: f64, &value| sum + term(value))
    })
}
