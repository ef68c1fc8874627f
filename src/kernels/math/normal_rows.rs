//! The inverse normal of a slice, on CPUs that have vectors but no wide permute.
//!
//! Each value's four chains are one vector, loaded straight from its segment's row. The work goes in
//! short passes over a block, which overlap better than one long chain. Values in the tails wait,
//! and take their logarithms together.

use fearless_simd::{f64x2, f64x4, prelude::*};

use super::normal::{BELOW_HALF, TAIL_START, in_tail, inverse_normal};
use super::tables::NORMAL_CENTRE;
use super::{interleaved, min};

/// Groups of four values in a block: as many as one word has bits for, or for a short slice as few as
/// are quickly cleared.
const LONG_BLOCK: usize = 16;
const SHORT_BLOCK: usize = 4;
/// Values in the tails that wait before they are inverted.
const WAITING: usize = 32;

/// A row of [`NORMAL_CENTRE`] in two cache lines, with no vector across them.
#[derive(Clone, Copy)]
#[repr(C, align(128))]
struct Row {
    /// The terms of the four chains, in rising powers. Only two chains have a fourth.
    chains: [[f64; 4]; 3],
    last: [f64; 2],
    centre_and_first: [f64; 2],
}

static ROWS: [Row; 16] = {
    let mut rows = [Row { chains: [[0.0; 4]; 3], last: [0.0; 2], centre_and_first: [0.0; 2] }; 16];
    let mut segment = 0;
    while segment < 16 {
        let [centre, first, a, b, c, d, e, f, g, h, i, j, k, l, m, n] = NORMAL_CENTRE[segment];
        let chains = [[a, b, c, d], [e, f, g, h], [i, j, k, l]];
        rows[segment] = Row { chains, last: [m, n], centre_and_first: [centre, first] };
        segment += 1;
    }
    rows
};

/// What the passes hand on, for four values.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Quad {
    uniforms: [f64; 4],
    offsets: [f64; 4],
    fourths: [f64; 4],
    firsts: [f64; 4],
    /// What the polynomial is multiplied by, with the sign of the result.
    factors: [f64; 4],
    chains: [[f64; 4]; 4],
}

/// Replaces each u by Φ⁻¹(u).
pub(super) fn by_rows(values: &mut [f64]) {
    if values.len() < 4 * LONG_BLOCK {
        in_blocks::<SHORT_BLOCK>(values);
    } else {
        in_blocks::<LONG_BLOCK>(values);
    }
}

fn in_blocks<const QUADS: usize>(values: &mut [f64]) {
    let (quads, last) = values.as_chunks_mut::<4>();
    last.iter_mut().for_each(|u| *u = inverse_normal(*u));
    dispatch!(simd => {
        let mut work = [Quad::default(); QUADS];
        let (mut homes, mut count) = ([0; WAITING], 0);
        for first in (0..quads.len()).step_by(QUADS) {
            let end = quads.len().min(first + QUADS);
            let mut tails = invert_centre(simd, &mut quads[first..end], &mut work);
            while tails != 0 {
                let i = tails.trailing_zeros() as usize;
                (quads[first + i / 4][i % 4], homes[count]) = (work[i / 4].uniforms[i % 4], 4 * first + i);
                (count, tails) = (count + 1, tails & (tails - 1));
                if count == WAITING {
                    invert_tails(&homes, quads.as_flattened_mut());
                    count = 0;
                }
            }
        }
        invert_tails(&homes[..count], quads.as_flattened_mut());
    });
}

/// The first and the second numbers of four pairs.
#[inline(always)]
fn unzip<S: Simd>(simd: S, [a, b, c, d]: [&[f64]; 4]) -> (f64x4<S>, f64x4<S>) {
    let even = f64x2::from_slice(simd, a).combine(f64x2::from_slice(simd, c));
    let odd = f64x2::from_slice(simd, b).combine(f64x2::from_slice(simd, d));
    let lanes = |k: usize| [even[k], odd[k], even[k + 2], odd[k + 2]];
    (f64x4::load_array_ref(simd, &lanes(0)), f64x4::load_array_ref(simd, &lanes(1)))
}

/// Inverts a block, and returns a bit for each value that is in a tail and so came out wrong.
#[inline(always)]
fn invert_centre<S: Simd, const QUADS: usize>(
    simd: S,
    block: &mut [[f64; 4]],
    work: &mut [Quad; QUADS],
) -> u64 {
    let (one, half) = (f64x4::splat(simd, 1.0), f64x4::splat(simd, 0.5));
    let (mut central, mut segments) = (0, [[0_u64; 4]; QUADS]);
    for (v, ((u, quad), segments)) in block.iter().zip(&mut *work).zip(&mut segments).enumerate() {
        let u = f64x4::load_array_ref(simd, u);
        let p = (one - u).min(u);
        central |= p.simd_ge(TAIL_START).to_bitmask() << (4 * v);
        (p.min(BELOW_HALF).to_bits() >> 44).store_array(segments);
        p.simd_ge(0.25).select(half - p, one).copysign(u - half).store_array(&mut quad.factors);
        p.store_array(&mut quad.offsets);
        u.store_array(&mut quad.uniforms);
    }
    let work = &mut work[..block.len()];
    let segments: &[[[u32; 2]; 4]; QUADS] = bytemuck::cast_ref(&segments);
    let row = |halves: [u32; 2]| {
        &ROWS[(halves[usize::from(cfg!(target_endian = "big"))] >> 7) as usize % 16]
    };
    for (quad, &[a, b, c, d]) in work.iter_mut().zip(segments) {
        let pair = |bits| &row(bits).centre_and_first[..];
        let (centres, firsts) = unzip(simd, [pair(a), pair(b), pair(c), pair(d)]);
        let offsets = f64x4::load_array_ref(simd, &quad.offsets) - centres;
        offsets.store_array(&mut quad.offsets);
        ((offsets * offsets) * (offsets * offsets)).store_array(&mut quad.fourths);
        firsts.store_array(&mut quad.firsts);
    }
    for (quad, segments) in work.iter_mut().zip(segments) {
        for (k, &segment) in segments.iter().enumerate() {
            let (Row { chains: [low, middle, high], last, .. }, fourth) =
                (row(segment), quad.fourths[k]);
            let last = f64x2::load_array_ref(simd, last).combine(f64x2::splat(simd, 0.0));
            let sum = last * fourth + f64x4::load_array_ref(simd, high);
            let sum = sum * fourth + f64x4::load_array_ref(simd, middle);
            (sum * fourth + f64x4::load_array_ref(simd, low)).store_array(&mut quad.chains[k]);
        }
    }
    for (u, quad) in block.iter_mut().zip(&*work) {
        let ([a, b, c, d], offsets) = (&quad.chains, f64x4::load_array_ref(simd, &quad.offsets));
        let (zeroth, first) = unzip(simd, [&a[..2], &b[..2], &c[..2], &d[..2]]);
        let (second, third) = unzip(simd, [&a[2..], &b[2..], &c[2..], &d[2..]]);
        let sum = ((third * offsets + second) * offsets + first) * offsets + zeroth;
        let size = sum * offsets + f64x4::load_array_ref(simd, &quad.firsts);
        (size * f64x4::load_array_ref(simd, &quad.factors)).store_array(u);
    }
    !central & u64::MAX >> (64 - 4 * block.len())
}

/// Inverts the values at `homes`, which are in the tails or outside the interval.
#[inline(always)]
fn invert_tails(homes: &[usize], values: &mut [f64]) {
    if homes.len() < 4 {
        return homes.iter().for_each(|&home| values[home] = inverse_normal(values[home]));
    }
    let mut logarithms = [0.0; WAITING];
    for (p, &home) in logarithms.iter_mut().zip(homes) {
        *p = min(1.0 - values[home], values[home]);
    }
    interleaved::ln(&mut logarithms[..homes.len().next_multiple_of(4)]);
    for (&ln, &home) in logarithms.iter().zip(homes) {
        let u = values[home];
        values[home] =
            if ln.is_finite() { in_tail(-ln).copysign(u - 0.5) } else { inverse_normal(u) };
    }
}
