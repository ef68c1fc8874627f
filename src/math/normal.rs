//! The error function and the inverse of the normal distribution function.
//!
//! With p = min(u, 1 − u), the inverse is a polynomial of degree 14 on each half-octave of p down
//! to 2^-9, and on each half-octave of −ln p below that. The sixteen central rows are picked by
//! four bits of p, which AVX-512 does with a register permute.

use fearless_simd::{f64x8, prelude::*, u64x8};

use super::tables::{ERF, ERFC, NORMAL_CENTRE, NORMAL_TAIL};
use super::{exp, ln, min, polynomial};

const TAIL_START: f64 = 1.0 / 512.0;
/// Keeps p = ½ in the last half-octave.
const BELOW_HALF: f64 = 0.5_f64.next_down();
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
#[inline(always)]
pub fn erf(x: f64) -> f64 {
    let size = min(6.0, x.abs());
    let near = size + size * polynomial(size * size, &ERF);
    let far = 1.0 - exp(-size * size) * polynomial((size - 3.0) / (size + 3.0), &ERFC);
    (if size < 1.0 { near } else { far }).copysign(x)
}

/// A row holds a centre, then the terms in rising powers of the distance from it.
#[inline(always)]
fn on_segment(x: f64, row: &[f64; 16]) -> f64 {
    let offset = x - row[0];
    row[1..15].iter().rev().fold(row[15], |sum, term| sum * offset + term)
}

/// Φ⁻¹(u), within 3 ulp. It is −∞ at 0, +∞ at 1 and NaN outside.
#[inline(never)]
pub fn inverse_normal(u: f64) -> f64 {
    let p = min(1.0 - u, u);
    let size = if p >= TAIL_START {
        let row = &NORMAL_CENTRE[(min(BELOW_HALF, p).to_bits() >> 51) as usize % 16];
        on_segment(p, row) * if p >= 0.25 { 0.5 - p } else { 1.0 }
    } else if p > 0.0 {
        let depth = -ln(p);
        let row = (depth.to_bits() >> 51) - (6.0_f64.to_bits() >> 51);
        on_segment(depth, &NORMAL_TAIL[row as usize])
    } else if p == 0.0 {
        f64::INFINITY
    } else {
        return f64::NAN;
    };
    size.copysign(u - 0.5)
}

/// Replaces each u by Φ⁻¹(u).
pub fn inverse_normal_batch(values: &mut [f64]) {
    if cfg!(not(any(target_arch = "x86_64", target_arch = "aarch64"))) {
        return values.iter_mut().for_each(|u| *u = inverse_normal(*u));
    }
    let permutes = super::simd_level() == super::SimdLevel::Avx512;
    dispatch!(simd => {
        if permutes { by_blocks::<_, IN_FLIGHT, true>(simd, values) } else { by_blocks::<_, 2, false>(simd, values) }
    });
}

#[inline(always)]
fn by_blocks<S: Simd, const N: usize, const PERMUTE: bool>(simd: S, values: &mut [f64]) {
    let (vectors, last) = values.as_chunks_mut::<8>();
    let (blocks, vectors) = vectors.as_chunks_mut::<N>();
    for block in blocks {
        invert::<S, N, PERMUTE>(simd, block);
    }
    if !(vectors.is_empty() && last.is_empty()) {
        let mut padded = [[0.5; 8]; N];
        padded[..vectors.len()].copy_from_slice(vectors);
        padded[vectors.len()][..last.len()].copy_from_slice(last);
        invert::<S, N, PERMUTE>(simd, &mut padded);
        vectors.copy_from_slice(&padded[..vectors.len()]);
        last.copy_from_slice(&padded[vectors.len()][..last.len()]);
    }
}

/// Entry `term` of each lane's row.
#[inline(always)]
fn look_up<S: Simd, const PERMUTE: bool>(simd: S, term: usize, rows: u64x8<S>) -> f64x8<S> {
    let [low, high] = &COLUMNS.0[term];
    if PERMUTE {
        let bytes = (rows * 0x0808_0808_0808_0808) | 0x0706_0504_0302_0100;
        f64x8::load_array_ref(simd, low)
            .concat_swizzle_dyn(f64x8::load_array_ref(simd, high), bytes.to_bytes())
    } else {
        f64x8::from_fn(
            simd,
            #[inline(always)]
            |lane| NORMAL_CENTRE[rows[lane] as usize % 16][term],
        )
    }
}

#[inline(always)]
fn invert<S: Simd, const N: usize, const PERMUTE: bool>(simd: S, block: &mut [[f64; 8]; N]) {
    let one = f64x8::splat(simd, 1.0);
    let half = f64x8::splat(simd, 0.5);
    let (mut p, mut offset, mut sum) = ([one; N], [one; N], [one; N]);
    let mut rows = [u64x8::splat(simd, 0); N];
    let mut central = 0;
    for v in 0..N {
        let u = f64x8::load_array_ref(simd, &block[v]);
        p[v] = (one - u).min(u);
        central |= p[v].simd_ge(TAIL_START).to_bitmask() << (8 * v);
        rows[v] = (p[v].min(BELOW_HALF).to_bits() >> 51) & 15;
        offset[v] = p[v] - look_up::<S, PERMUTE>(simd, 0, rows[v]);
        sum[v] = look_up::<S, PERMUTE>(simd, 15, rows[v]);
    }
    for term in (1..15).rev() {
        for v in 0..N {
            sum[v] = sum[v] * offset[v] + look_up::<S, PERMUTE>(simd, term, rows[v]);
        }
    }
    for v in 0..N {
        let u = f64x8::load_array_ref(simd, &block[v]);
        let z = (sum[v] * p[v].simd_ge(0.25).select(half - p[v], one)).copysign(u - half);
        p[v].simd_ge(TAIL_START).select(z, u).store_array(&mut block[v]);
    }
    let mut tails = !central & (u64::MAX >> (64 - 8 * N));
    while tails != 0 {
        let value = &mut block.as_flattened_mut()[tails.trailing_zeros() as usize];
        *value = inverse_normal(*value);
        tails &= tails - 1;
    }
}
