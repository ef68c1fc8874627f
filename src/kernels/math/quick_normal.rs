//! Normals for ensembles and pseudo-random steps, which would otherwise spend a third of their time here.
//!
//! The middle 95% go through Peter Acklam's rational function, whose relative error of 1.15e-9 is far
//! below what sampling can resolve. The tails go through the full inverse.

use fearless_simd::prelude::*;

use super::interleaved::Group;
use super::normal::inverse_normal;
use super::polynomial;

const MIDDLE: f64 = 0.475_75;
const ABOVE: [f64; 6] = [
    2.506_628_277_459_239,
    -30.664_798_066_147_16,
    138.357_751_867_269,
    -275.928_510_446_968_7,
    220.946_098_424_520_5,
    -39.696_830_286_653_76,
];
const BELOW: [f64; 6] = [
    1.0,
    -13.280_681_552_885_72,
    66.801_311_887_719_72,
    -155.698_979_859_886_6,
    161.585_836_858_040_9,
    -54.476_098_798_224_06,
];
const BLOCK: usize = 64;

/// Replaces each u, which is strictly between 0 and 1, by nearly Φ⁻¹(u).
pub(crate) fn quick_normals(values: &mut [f64]) {
    if cfg!(not(vectors)) {
        let normal =
            |u: f64| if (u - 0.5).abs() > MIDDLE { inverse_normal(u) } else { in_middle(u) };
        return values.iter_mut().for_each(|u| *u = normal(*u));
    }
    let (mut tails, mut places, mut count) = ([0.0; 2 * BLOCK], [0; 2 * BLOCK], 0);
    dispatch!(simd => for first in (0..values.len()).step_by(BLOCK) {
        let end = values.len().min(first + BLOCK);
        let block = &mut values[first..end];
        let mut outer = beyond_middle(simd, block);
        while outer != 0 {
            let i = outer.trailing_zeros() as usize;
            (tails[count], places[count]) = (block[i], first + i);
            (count, outer) = (count + 1, outer & (outer - 1));
        }
        middles(simd, block);
        if count >= BLOCK - 8 || end == values.len() {
            super::batch::inverse_normal(&mut tails[..count]);
            places[..count].iter().zip(&tails).for_each(|(&place, &z)| values[place] = z);
            count = 0;
        }
    });
}

#[cfg_attr(vectors, inline(always))]
fn in_middle(u: f64) -> f64 {
    let square = (u - 0.5) * (u - 0.5);
    (u - 0.5) * polynomial(square, &ABOVE) / polynomial(square, &BELOW)
}

/// Applies [`in_middle`] to a block.
#[cfg_attr(vectors, inline(always))]
fn middles<S: Simd>(simd: S, mut block: &mut [f64]) {
    while let Some(group) = block.split_off_mut(..Group::<S>::LEN) {
        let offset = Group::load(simd, group) - 0.5;
        let square = offset * offset;
        (offset * square.polynomial(&ABOVE) / square.polynomial(&BELOW)).store(group);
    }
    for u in block {
        *u = in_middle(*u);
    }
}

/// A bit for each value that is in a tail.
#[cfg_attr(vectors, inline(always))]
fn beyond_middle<S: Simd>(simd: S, block: &[f64]) -> u64 {
    let (width, mut outer) = (S::f64s::LEN, 0);
    let vectors = block.chunks_exact(width);
    for (i, u) in (block.len() / width * width..).zip(vectors.remainder()) {
        outer |= u64::from((u - 0.5).abs() > MIDDLE) << i;
    }
    for (k, vector) in vectors.enumerate() {
        let offsets = (S::f64s::from_slice(simd, vector) - 0.5).abs();
        outer |= offsets.simd_gt(MIDDLE).to_bitmask() << (k * width);
    }
    outer
}

#[cfg(test)]
mod tests {
    use std::vec::Vec;

    use super::*;
    use crate::kernels::math::pow;

    #[test]
    fn they_are_within_their_stated_error_of_the_full_inverse() {
        let even = (1..20_011).map(|k| f64::from(k * 7919 % 20_011) / 20_011.0);
        let extreme = (1..=530).map(|k| pow(0.5, 0.1 * f64::from(k))).flat_map(|u| [u, 1.0 - u]);
        let uniforms: Vec<f64> = even.chain(extreme).chain([0.5]).collect();
        let mut normals = uniforms.clone();
        quick_normals(&mut normals);
        for (&u, z) in uniforms.iter().zip(normals) {
            assert!((z - inverse_normal(u)).abs() <= 1.2e-9 * z.abs(), "{u}");
        }
    }
}
