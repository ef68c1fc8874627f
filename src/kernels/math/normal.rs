//! The error function and the inverse of the normal distribution function.
//!
//! With p = min(u, 1 − u), the inverse is a polynomial of degree 14 on each half-octave of p down
//! to 2^-9, and on each half-octave of −ln p below that. The sixteen central rows are picked by
//! four bits of p, which AVX-512 does with a register permute.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::tables::{ERF, ERFC, NORMAL_CENTRE, NORMAL_TAIL};
use super::{exp, ln, min, polynomial};

pub(super) const TAIL_START: f64 = 1.0 / 512.0;
/// Keeps p = ½ in the last half-octave.
pub(super) const BELOW_HALF: f64 = 0.5_f64.next_down();
/// Vectors that share each load of a coefficient, and hide each other's latency.
const IN_FLIGHT: usize = 4;

/// [`NORMAL_CENTRE`] with the segment as the fast index.
#[repr(align(64))]
struct Columns([[[f64; 8]; 2]; 16]);

static COLUMNS: Columns = {
    let mut columns = [[[0.0; 8]; 2]; 16];
    let mut entry = 0;
    while entry < 256 {
        let (term, segment) = (entry / 16, entry % 16);
        columns[term][segment / 8][segment % 8] = NORMAL_CENTRE[segment][term];
        entry += 1;
    }
    Columns(columns)
};

/// The error function, within 2 ulp.
#[cfg_attr(vectors, inline(always))]
pub fn erf(x: f64) -> f64 {
    let size = min(6.0, x.abs());
    let near = size + size * polynomial(size * size, &ERF);
    let far = 1.0 - exp(-size * size) * polynomial((size - 3.0) / (size + 3.0), &ERFC);
    (if size < 1.0 { near } else { far }).copysign(x)
}

#[cfg_attr(vectors, inline(always))]
fn segment(p: f64) -> usize {
    (min(BELOW_HALF, p).to_bits() >> 51) as usize % 16
}

/// A row holds a centre, then the terms in rising powers of the distance from it. All terms but
/// the first go in four chains in the fourth power, which are independent and fill a vector.
#[cfg_attr(vectors, inline(always))]
fn on_segment(x: f64, row: &[f64; 16]) -> f64 {
    let offset = x - row[0];
    join(row[1], chains(offset, row), offset)
}

#[cfg_attr(vectors, inline(always))]
fn chains(offset: f64, row: &[f64; 16]) -> [f64; 4] {
    let fourth = (offset * offset) * (offset * offset);
    core::array::from_fn(|k| {
        let last = if k < 2 { row[14 + k] * fourth + row[10 + k] } else { row[10 + k] };
        (last * fourth + row[6 + k]) * fourth + row[2 + k]
    })
}

#[cfg_attr(vectors, inline(always))]
fn join(first: f64, chains: [f64; 4], offset: f64) -> f64 {
    (((chains[3] * offset + chains[2]) * offset + chains[1]) * offset + chains[0]) * offset + first
}

/// −Φ⁻¹(p) for a positive p below [`TAIL_START`], from its `depth` −ln p.
#[cfg_attr(vectors, inline(always))]
pub(super) fn in_tail(depth: f64) -> f64 {
    let row = (depth.to_bits() >> 51) - (6.0_f64.to_bits() >> 51);
    on_segment(depth, &NORMAL_TAIL[row as usize])
}

/// Φ⁻¹(u), within 3 ulp. It is −∞ at 0, +∞ at 1 and NaN outside.
#[inline(never)]
pub fn inverse_normal(u: f64) -> f64 {
    let p = min(1.0 - u, u);
    let size = if p >= TAIL_START {
        let row = &NORMAL_CENTRE[segment(p)];
        on_segment(p, row) * if p >= 0.25 { 0.5 - p } else { 1.0 }
    } else if p > 0.0 {
        in_tail(-ln(p))
    } else if p == 0.0 {
        f64::INFINITY
    } else {
        return f64::NAN;
    };
    size.copysign(u - 0.5)
}

#[cfg_attr(vectors, inline(always))]
fn invert_tails(mut tails: u64, block: &mut [f64]) {
    while tails != 0 {
        let value = &mut block[tails.trailing_zeros() as usize];
        *value = inverse_normal(*value);
        tails &= tails - 1;
    }
}

#[cfg_attr(vectors, inline(always))]
pub(super) fn by_permutes<S: Simd>(simd: S, values: &mut [f64]) {
    let (vectors, last) = values.as_chunks_mut::<8>();
    let (blocks, vectors) = vectors.as_chunks_mut::<IN_FLIGHT>();
    for blocks in blocks.chunks_mut(64) {
        // The tails wait: a branch on each block's would stall the blocks behind it.
        let (mut tails, mut count) = ([(0, 0); 64], 0);
        for (number, block) in blocks.iter_mut().enumerate() {
            let found = invert(simd, block) as u32;
            tails[count % 64] = (number as u32, found);
            count += usize::from(found != 0);
        }
        for &(number, found) in &tails[..count] {
            invert_tails(found.into(), blocks[number as usize].as_flattened_mut());
        }
    }
    for vector in vectors {
        invert_tails(invert(simd, core::array::from_mut(vector)), vector);
    }
    if !last.is_empty() {
        let mut padded = [core::array::from_fn(|i| last.get(i).copied().unwrap_or(0.5))];
        invert_tails(invert(simd, &mut padded), &mut padded[0]);
        last.copy_from_slice(&padded[0][..last.len()]);
    }
}

/// Entry `term` of each lane's row, whose bytes `rows` picks.
#[cfg_attr(vectors, inline(always))]
fn look_up<S: Simd>(simd: S, term: usize, rows: u64x8<S>) -> f64x8<S> {
    let [low, high] = &COLUMNS.0[term];
    f64x8::load_array_ref(simd, low)
        .concat_swizzle_dyn(f64x8::load_array_ref(simd, high), rows.to_bytes())
}

/// Inverts all but the tails, for which it returns a bit each.
#[cfg_attr(vectors, inline(always))]
fn invert<S: Simd, const N: usize>(simd: S, block: &mut [[f64; 8]; N]) -> u64 {
    let one = f64x8::splat(simd, 1.0);
    let half = f64x8::splat(simd, 0.5);
    let (mut p, mut offset, mut fourth, mut sum) = ([one; N], [one; N], [one; N], [one; N]);
    let mut rows = [u64x8::splat(simd, 0); N];
    let mut central = 0;
    for v in 0..N {
        let u = f64x8::load_array_ref(simd, &block[v]);
        p[v] = (one - u).min(u);
        central |= p[v].simd_ge(TAIL_START).to_bitmask() << (8 * v);
        let segments = (p[v].min(BELOW_HALF).to_bits() >> 51) & 15;
        rows[v] = (segments * 0x0808_0808_0808_0808) | 0x0706_0504_0302_0100;
        offset[v] = p[v] - look_up(simd, 0, rows[v]);
        fourth[v] = (offset[v] * offset[v]) * (offset[v] * offset[v]);
    }
    // Unrolled, so that the next block's opening overlaps this one's end.
    macro_rules! add_chains {
        ($($k:literal)*) => {$(for v in 0..N {
            let mut chain = look_up(simd, 10 + $k, rows[v]);
            if $k < 2 {
                chain = look_up(simd, 14 + $k, rows[v]) * fourth[v] + chain;
            }
            chain = chain * fourth[v] + look_up(simd, 6 + $k, rows[v]);
            chain = chain * fourth[v] + look_up(simd, 2 + $k, rows[v]);
            sum[v] = if $k == 3 { chain } else { sum[v] * offset[v] + chain };
        })*};
    }
    add_chains!(3 2 1 0);
    for v in 0..N {
        let u = f64x8::load_array_ref(simd, &block[v]);
        let size = sum[v] * offset[v] + look_up(simd, 1, rows[v]);
        let z = (size * p[v].simd_ge(0.25).select(half - p[v], one)).copysign(u - half);
        p[v].simd_ge(TAIL_START).select(z, u).store_array(&mut block[v]);
    }
    !central & (u64::MAX >> (64 - 8 * N))
}
