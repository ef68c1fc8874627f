//! Small symmetric matrices, stored row by row. No crate does this without an allocator, at sizes
//! chosen at run time, and with the same bits everywhere.

use super::sqrt;

/// Jacobi's method converges quadratically, and takes about eight sweeps.
const MAX_SWEEPS: usize = 40;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}

pub(crate) fn is_symmetric(matrix: &[f64], n: usize) -> bool {
    (0..n * n).all(|k| matrix[k] == matrix[k % n * n + k / n])
}

/// Sets `values` to the eigenvalues, least first, and the rows of `vectors` to their eigenvectors.
/// It overwrites `matrix`.
pub(crate) fn eigen(matrix: &mut [f64], values: &mut [f64], vectors: &mut [f64]) {
    let n = values.len();
    vectors.iter_mut().enumerate().for_each(|(k, entry)| *entry = f64::from(k % (n + 1) == 0));
    for _ in 0..MAX_SWEEPS {
        let mut rotated = false;
        for (p, q) in (0..n).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (first, last, off) = (matrix[p * n + p], matrix[q * n + q], matrix[p * n + q]);
            if off.abs() > 1e-17 * (first.abs() + last.abs()) {
                let slope = (last - first) / (2.0 * off);
                let tan = (1.0 / (slope.abs() + sqrt(slope * slope + 1.0))).copysign(slope);
                rotate_rows(matrix, n, [p, q], tan);
                rotate_rows(vectors, n, [p, q], tan);
                for k in 0..n {
                    (matrix[k * n + p], matrix[k * n + q]) = (matrix[p * n + k], matrix[q * n + k]);
                }
                (matrix[p * n + p], matrix[q * n + q]) = (first - tan * off, last + tan * off);
                (matrix[p * n + q], matrix[q * n + p], rotated) = (0.0, 0.0, true);
            }
        }
        if !rotated {
            break;
        }
    }
    values.iter_mut().enumerate().for_each(|(k, value)| *value = matrix[k * n + k]);
    for k in 0..n {
        let least = (k..n).fold(k, |least, m| if values[m] < values[least] { m } else { least });
        values.swap(k, least);
        (0..n).for_each(|j| vectors.swap(k * n + j, least * n + j));
    }
}

fn rotate_rows(matrix: &mut [f64], n: usize, [p, q]: [usize; 2], tan: f64) {
    let (cos, (above, below)) = (1.0 / sqrt(tan * tan + 1.0), matrix.split_at_mut(q * n));
    for (a, b) in above[p * n..][..n].iter_mut().zip(below) {
        (*a, *b) = (cos * (*a - tan * *b), cos * (*b + tan * *a));
    }
}

/// The matrix with these eigenvalues and eigenvectors. It is exactly symmetric.
pub(crate) fn compose(values: &[f64], vectors: &[f64], matrix: &mut [f64]) {
    let n = values.len();
    matrix.fill(0.0);
    for (value, vector) in values.iter().zip(vectors.chunks_exact(n)) {
        for (row, a) in matrix.chunks_exact_mut(n).zip(vector) {
            row.iter_mut().zip(vector).for_each(|(entry, b)| *entry += value * (a * b));
        }
    }
}

/// Replaces the lower triangle by Cholesky's factor, and says whether the matrix was positive
/// definite.
pub(crate) fn cholesky(matrix: &mut [f64], n: usize) -> bool {
    for (j, k) in (0..n).flat_map(|j| (0..=j).map(move |k| (j, k))) {
        let rest = matrix[j * n + k] - dot(&matrix[j * n..][..k], &matrix[k * n..][..k]);
        matrix[j * n + k] = if k < j { rest / matrix[k * n + k] } else { sqrt(rest) };
    }
    matrix.iter().step_by(n + 1).all(|&pivot| pivot > 0.0 && pivot.is_finite())
}

/// Replaces `x` by the solution of the system whose matrix has this factor.
pub(crate) fn solve(factor: &[f64], x: &mut [f64]) {
    let n = x.len();
    for j in 0..n {
        x[j] = (x[j] - dot(&factor[j * n..][..j], x)) / factor[j * n + j];
    }
    for j in (0..n).rev() {
        x[j] /= factor[j * n + j];
        (0..j).for_each(|k| x[k] -= factor[j * n + k] * x[j]);
    }
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use std::vec;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded::config(64))]

        #[test]
        fn decompositions_rebuild_the_matrix(
            n in 1_usize..8,
            entries in proptest::collection::vec(-2_i8..3, 64),
        ) {
            let entry = |k: usize| f64::from(entries[k / n * 8 + k % n] + entries[k % n * 8 + k / n]);
            let matrix: vec::Vec<f64> = (0..n * n).map(entry).collect();
            let (mut work, mut values, mut vectors) = (matrix.clone(), vec![0.0; n], matrix.clone());
            eigen(&mut work, &mut values, &mut vectors);
            prop_assert!(values.is_sorted());
            compose(&values, &vectors, &mut work);
            prop_assert!(work.iter().zip(&matrix).all(|(a, b)| (a - b).abs() < 1e-12));

            let shifted = |by: f64| -> vec::Vec<f64> {
                (0..n * n).map(|k| entry(k) + f64::from(k % (n + 1) == 0) * by).collect()
            };
            prop_assert!(!cholesky(&mut shifted(-values[0] - 0.01), n));
            let (positive, mut factor) = (shifted(0.01 - values[0]), shifted(0.01 - values[0]));
            prop_assert!(cholesky(&mut factor, n));
            for (j, k) in (0..n).flat_map(|j| (0..=j).map(move |k| (j, k))) {
                let product = dot(&factor[j * n..][..=k], &factor[k * n..][..=k]);
                prop_assert!((product - positive[j * n + k]).abs() < 1e-12);
            }
            let mut x = values.clone();
            solve(&factor, &mut x);
            prop_assert!(positive.chunks(n).zip(&values).all(|(row, b)| (dot(row, &x) - b).abs() < 1e-9));
        }
    }
}
