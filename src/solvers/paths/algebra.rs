//! Products of each path's own small matrices and vectors, which lie in rows of one value for each path.
//!
//! Sums stay in registers for a run of paths, and are taken in the same order for every path.

/// The paths in a run: four vectors of AVX2.
const RUN: usize = 16;

/// Keeps a divisor from 0, and its reciprocal from overflowing a product.
pub(super) const TINY: f64 = 1e-150;

/// to = x + scale·direction.
pub(super) fn shifted(x: &[f64], scale: f64, direction: &[f64], to: &mut [f64]) {
    lanewise!(i in to.len(), write [to], read [x, direction] { to[i] = x[i] + scale * direction[i] });
}

/// What a product is added to.
#[derive(Clone, Copy)]
pub(super) enum Onto<'a> {
    Zero,
    /// The values that are there.
    Itself,
    /// x + scale·direction.
    Shifted(&'a [f64], f64, &'a [f64]),
}

/// For the `N` paths from `first` on: adds the `term` of each pair of rows to what is `onto` at `place`.
#[cfg_attr(vectors, inline(always))]
fn sum_rows<const N: usize>(
    (onto, place): (Onto<'_>, usize),
    [a, b]: [&[f64]; 2],
    [first, n]: [usize; 2],
    term: impl Fn(f64, f64) -> f64,
    out: &mut [f64; N],
) {
    let mut sums = if let Onto::Itself = onto { *out } else { [0.0; N] };
    if let Onto::Shifted(x, scale, direction) = onto {
        let (x, direction) = (&x[place..place + N], &direction[place..place + N]);
        for i in 0..N {
            sums[i] = x[i] + scale * direction[i];
        }
    }
    let mut row = first;
    while row + N <= a.len() && row + N <= b.len() {
        let (a, b) = (&a[row..row + N], &b[row..row + N]);
        for i in 0..N {
            sums[i] += term(a[i], b[i]);
        }
        row += n;
    }
    *out = sums;
}

/// Writes each path's `matrix` times its `vector`, where a pair of entries gives `term`.
#[cfg_attr(vectors, inline(always))]
fn multiply(
    n: usize,
    onto: Onto<'_>,
    [matrix, vector]: [&[f64]; 2],
    term: impl Fn(f64, f64) -> f64 + Copy,
    to: &mut [f64],
) {
    dispatch!(_ => {
        let (mut k, mut rest) = (0, to);
        while let Some(to) = rest.split_off_mut(..n) {
            // With one column there is no sum to keep in registers, and a flat loop is quicker.
            if vector.len() == n {
                let pairs = to.iter_mut().zip(matrix[k * n..].iter().zip(vector));
                match onto {
                    Onto::Zero => pairs.for_each(|(to, (&a, &b))| *to = 0.0 + term(a, b)),
                    Onto::Itself => pairs.for_each(|(to, (&a, &b))| *to += term(a, b)),
                    Onto::Shifted(x, scale, direction) => {
                        for ((to, (&a, &b)), (x, way)) in pairs.zip(x[k * n..].iter().zip(&direction[k * n..])) {
                            *to = x + scale * way + term(a, b);
                        }
                    }
                }
                k += 1;
                continue;
            }
            let (row, (runs, last)) = (&matrix[k * vector.len()..], to.as_chunks_mut::<RUN>());
            let whole = RUN * runs.len();
            for (run, out) in runs.iter_mut().enumerate() {
                sum_rows((onto, k * n + RUN * run), [row, vector], [RUN * run, n], term, out);
            }
            for (i, out) in last.iter_mut().enumerate() {
                sum_rows((onto, k * n + whole + i), [row, vector], [whole + i, n], term, core::array::from_mut(out));
            }
            k += 1;
        }
    });
}

/// Writes `onto` plus `scale` times the product of each path's matrix and vector.
pub(super) fn product_onto(
    n: usize,
    onto: Onto<'_>,
    scale: f64,
    factors: [&[f64]; 2],
    to: &mut [f64],
) {
    multiply(
        n,
        onto,
        factors,
        #[inline(always)]
        move |entry, w| entry * (scale * w),
        to,
    );
}

/// Adds that product to `to`.
pub(super) fn add_product(n: usize, scale: f64, matrix: &[f64], vector: &[f64], to: &mut [f64]) {
    product_onto(n, Onto::Itself, scale, [matrix, vector], to);
}

/// Writes `scale` times the sum of the products of the rows that both have, each as long as `out`.
pub(super) fn dot(a: &[f64], b: &[f64], scale: f64, out: &mut [f64]) {
    multiply(
        out.len(),
        Onto::Zero,
        [a, b],
        #[inline(always)]
        move |a, b| a * b * scale,
        out,
    );
}
