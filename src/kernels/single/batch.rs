//! The functions of [`single`](super) applied in place to a slice, in SIMD and with the same bits.

use super::exp_log::{begin_exp, begin_ln, finish_exp, finish_ln};
use super::normal::{Argument, to_normals};

/// Two short loops overlap better than one long chain of operations.
#[inline(always)]
fn in_two_passes(
    values: &mut [f32],
    begin: impl Fn(f32) -> [f32; 3],
    finish: impl Fn([f32; 3]) -> f32,
) {
    const RUN: usize = 256;
    if cfg!(not(vectors)) || values.len() < RUN / 16 {
        return values.iter_mut().for_each(|x| *x = finish(begin(*x)));
    }
    dispatch!(_ => {
        let (mut firsts, mut seconds) = ([0.0; RUN], [0.0; RUN]);
        for run in values.chunks_mut(RUN) {
            for i in 0..run.len().min(RUN) {
                [firsts[i], seconds[i], run[i]] = begin(run[i]);
            }
            for i in 0..run.len().min(RUN) {
                run[i] = finish([firsts[i], seconds[i], run[i]]);
            }
        }
    });
}

/// Replaces each value by its [`exp`](super::exp).
pub fn exp(values: &mut [f32]) {
    in_two_passes(values, begin_exp, finish_exp);
}

/// Replaces each value by its [`ln`](super::ln).
pub fn ln(values: &mut [f32]) {
    in_two_passes(values, begin_ln, finish_ln);
}

/// Replaces each value by its [`inverse_normal`](super::inverse_normal).
pub fn inverse_normal(values: &mut [f32]) {
    to_normals(values, Argument::of_uniform);
}
