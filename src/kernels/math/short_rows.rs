//! Loops over rows of a few dozen values, as the batches of high dimensions have.

use crate::workspace::LINE;

/// Replaces each value of `out` by `update` of it and of the same lane in each of the `inputs`.
///
/// The compiler's own vector loop begins with tests that would cost a short row more than its arithmetic.
/// Whole cache lines need none. It must be called inside `dispatch!`.
#[cfg_attr(vectors, inline(always))]
pub(crate) fn update_row<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    update: impl Fn(f64, [f64; N]) -> f64,
) {
    let (mut first, mut lanes) = (0, [0.0; N]);
    while cfg!(vectors) && first + LINE <= out.len() {
        let (mut lines, mut line) = ([[0.0; LINE]; N], [0.0; LINE]);
        for k in 0..N {
            lines[k].copy_from_slice(&inputs[k][first..first + LINE]);
        }
        line.copy_from_slice(&out[first..first + LINE]);
        for i in 0..LINE {
            (0..N).for_each(|k| lanes[k] = lines[k][i]);
            line[i] = update(line[i], lanes);
        }
        out[first..first + LINE].copy_from_slice(&line);
        first += LINE;
    }
    for (i, own) in out.iter_mut().enumerate().skip(first) {
        (0..N).for_each(|k| lanes[k] = inputs[k][i]);
        *own = update(*own, lanes);
    }
}
