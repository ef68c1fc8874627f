//! Where the strips lie.

use super::readout::Point;
use super::{Pdd, Subdomains};
use crate::engine::model::Batch;
use crate::error::{Error, Result};
use crate::kernels::math::{max, min, sqrt};
use crate::solvers::jumps::find_jump;
use crate::solvers::pde::Pde;

/// Refuses places that do not increase or that leave the domain.
pub(super) fn require_places(pde: &Pde<'_>, subject: &'static str, places: &[f64]) -> Result {
    let [left, right] = pde.domain;
    if let Some(&x) = places.iter().find(|&&x| !(x.is_finite() && (left..=right).contains(&x))) {
        let complaint = "holds {}, which is outside the domain from {} to {}";
        return Err(Error::invalid(subject, complaint).with([x, left, right]));
    }
    match places.windows(2).find(|pair| pair[0] >= pair[1]) {
        Some(pair) => {
            Err(Error::invalid(subject, "must increase, but {} follows {}")
                .with([pair[1], pair[0]]))
        }
        None => Ok(()),
    }
}

/// Writes the edges of the strips, which must cover `x`.
pub(super) fn place_edges(pdd: &Pdd<'_>, x: &[f64], end: f64, edges: &mut [f64]) -> Result {
    if let Subdomains::Between(named) = pdd.subdomains {
        edges.copy_from_slice(named);
        let (first, last) = (named[0], named[named.len() - 1]);
        return match x.iter().find(|x| !(first..=last).contains(x)) {
            Some(&x) => {
                Err(Error::invalid("x", "is {}, which is outside the strips from {} to {}")
                    .with([x, first, last]))
            }
            None => Ok(()),
        };
    }
    let (pde, strips) = (pdd.trees.pde, edges.len() - 1);
    let [left, right] = window(pdd, x, end)?;
    let width = (right - left) / strips as f64;
    for (i, edge) in edges.iter_mut().enumerate() {
        *edge =
            if i == strips { right } else { left + (right - left) * (i as f64 / strips as f64) };
        // Close to a jump, u changes too suddenly to interpolate. On it, u is smooth in √t.
        let reach = [i < strips, i > 0].map(|may_move| if may_move { width / 3.0 } else { 0.0 });
        if !pde.domain.contains(edge) {
            let near = [max(*edge - reach[0], pde.domain[0]), min(*edge + reach[1], pde.domain[1])];
            *edge = find_jump(pde, near)?.unwrap_or(*edge);
        }
    }
    require_places(pde, "subdomains", edges)
}

/// The domain, with an open end replaced by the outermost point.
fn window(pdd: &Pdd<'_>, x: &[f64], end: f64) -> Result<[f64; 2]> {
    let (pde, [lower, upper]) = (pdd.trees.pde, pdd.trees.pde.domain);
    let left = if lower.is_finite() { lower } else { x.iter().copied().fold(upper, min) };
    let right = if upper.is_finite() { upper } else { x.iter().copied().fold(lower, max) };
    let mut diffusion = [0.0];
    pde.diffusion.eval("diffusion", Batch { x: &x[..1], t: &[0.5 * end] }, &mut diffusion)?;
    // A window far narrower than the paths' spread would be all edge.
    let spread = max(sqrt(max(diffusion[0], 0.0) * end), 1e-6 * (1.0 + left.abs()));
    let margin = max(spread - 0.5 * (right - left), 0.0);
    Ok([max(left - margin, lower), min(right + margin, upper)])
}

/// Lists the points after time 0 by group and then by time, and returns their number.
pub(super) fn sort_points(x: &[f64], t: &[f64], edges: &[f64], points: &mut [Point]) -> usize {
    let mut count = 0;
    for (index, (&x, &t)) in x.iter().zip(t).enumerate().filter(|(_, (_, t))| **t > 0.0) {
        let strip = edges[1..edges.len() - 1].partition_point(|&edge| edge <= x);
        points[count] = Point { x, t, strip: strip as u32, index: index as u32 };
        count += 1;
    }
    points[..count].sort_unstable_by_key(|point| (point.group(), point.t.to_bits(), point.index));
    count
}
