//! Whole Brownian paths from normals.

use core::f64::consts::PI;

use super::Values::Finite;
use super::require_arrays;
use crate::error::{Error, Result, require, require_count};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, sqrt};

/// Which normal decides what. All give the same law; the later two put most of the variance in the
/// first normals, where low-discrepancy points are best.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Construction {
    /// Normal k is the increment up to time k.
    Increments,
    /// The first normal is the end, and the rest fill in midpoints, level by level.
    #[default]
    Bridge,
    /// Principal components, at a cost of m² for m times. For uneven times they are those of even
    /// times, stretched.
    PrincipalComponents,
}

/// Standard Brownian motion from W(0) = 0, at up to 2^20 increasing positive `times`.
///
/// For n paths, normal k of path i is `normals[k * n + i]`, as [`Points`](crate::kernels::points::Points)
/// lays them out, and W at time k goes to `paths[k * n + i]`.
pub fn brownian_paths(
    construction: Construction,
    times: &[f64],
    normals: &[f64],
    paths: &mut [f64],
) -> Result {
    require_count("times", times.len() as u64, 1, 1 << 20)?;
    let time = |k: usize| if k == 0 { 0.0 } else { times[k - 1] };
    if let Some(k) = (0..times.len()).find(|&k| !(time(k) < times[k] && times[k].is_finite())) {
        return Err(Error::invalid(
            "times",
            "must be finite and increase from 0, but {} follows {}",
        )
        .with([times[k], time(k)]));
    }
    require(
        paths.len().is_multiple_of(times.len()),
        "paths",
        "must hold a multiple of {} values",
        times.len() as f64,
    )?;
    require_arrays(paths.len(), &[("normals", normals, Finite)])?;
    let n = paths.len() / times.len();
    match construction {
        _ if n == 0 => return Ok(()),
        Construction::Bridge => {
            bridge(times.len(), &time, normals, paths);
            return Ok(());
        }
        Construction::Increments => paths.copy_from_slice(normals),
        Construction::PrincipalComponents => rotate(times.len(), normals, paths),
    }
    for (k, &end) in times.iter().enumerate() {
        let (earlier, row) = paths.split_at_mut(k * n);
        let (root, before) = (sqrt(end - time(k)), &earlier[earlier.len().saturating_sub(n)..]);
        lanewise!(i in n, write [row], read [] { row[i] *= root });
        add_multiple(&mut row[..before.len()], 1.0, before);
    }
    Ok(())
}

fn add_multiple(sum: &mut [f64], weight: f64, row: &[f64]) {
    lanewise!(i in sum.len(), write [sum], read [row] { sum[i] += weight * row[i] });
}

/// Times are numbered from 1 here, with 0 for the start.
pub(crate) fn bridge(
    count: usize,
    time: &dyn Fn(usize) -> f64,
    normals: &[f64],
    paths: &mut [f64],
) {
    let n = paths.len() / count;
    let mut normals = normals.chunks_exact(n);
    fill(paths, 0.0);
    add_multiple(
        &mut paths[(count - 1) * n..],
        sqrt(time(count)),
        normals.next().unwrap_or_default(),
    );
    for level in 1..=count.next_power_of_two().ilog2() {
        for part in (1..1_u64 << level).step_by(2) {
            let [left, middle, right] =
                [part - 1, part, part + 1].map(|part| ((part * count as u64) >> level) as usize);
            if left == middle || middle == right {
                continue;
            }
            let share = (time(middle) - time(left)) / (time(right) - time(left));
            let (earlier, rest) = paths.split_at_mut((middle - 1) * n);
            let (row, later) = rest.split_at_mut(n);
            add_multiple(
                row,
                sqrt(share * (time(right) - time(middle))),
                normals.next().unwrap_or_default(),
            );
            add_multiple(row, share, &later[(right - middle - 1) * n..]);
            if left > 0 {
                add_multiple(row, 1.0 - share, &earlier[(left - 1) * n..]);
            }
        }
    }
}

/// The increments of the principal components form an orthogonal matrix of cosines.
fn rotate(count: usize, normals: &[f64], increments: &mut [f64]) {
    const CHUNK: usize = 32;
    let (n, period) = (normals.len() / count, 8 * count as u64 + 4);
    let scale = 4.0 / sqrt(period as f64);
    fill(increments, 0.0);
    for (step, row) in (0_u64..).zip(increments.chunks_exact_mut(n)) {
        for (chunk, normals) in normals.chunks(CHUNK * n).enumerate() {
            let turns = |k: usize| (2 * (chunk * CHUNK + k) as u64 + 1) * (2 * step + 1) % period;
            let mut weights: [f64; CHUNK] =
                core::array::from_fn(|k| 2.0 * PI * turns(k) as f64 / period as f64);
            batch::cos(&mut weights);
            normals
                .chunks_exact(n)
                .zip(weights)
                .for_each(|(normals, weight)| add_multiple(row, scale * weight, normals));
        }
    }
}
