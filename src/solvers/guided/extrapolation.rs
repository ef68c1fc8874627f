//! Making a guide from three solves, on a mesh and on its cells and steps halved and quartered.
//!
//! The guide is (4·u₄ − u₂)/3 at the nodes of the second. The first solve costs little, and tells how far
//! that can be trusted.

use super::guide::{Draft, Shape};
use super::march::{Grid, Marcher, Scheme};
use super::meshing::{Layout, Meshes};
use super::model::{AXES, TIME};
use crate::error::Result;
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::sum_of;
use crate::workspace::Carver;

/// A solution is taken to explode while its size grows by more than this factor in each coarse step.
const EXPLOSIVE_GROWTH: f64 = 3.0;
/// Past this size, products of values could overflow.
const LARGEST: f64 = 1e150;

/// A solve has overflowed at the second time, and grew explosively from the first.
#[derive(Clone, Copy)]
pub(super) struct Diverged(pub [f64; 2]);

/// The words that [`extrapolate`] takes besides the guide's own.
pub(super) fn extrapolation_len(layout: &Layout<'_>, meshes: &Meshes<'_>) -> usize {
    let (counts, frames) = (meshes.counts(4), meshes.axis(TIME).count(4));
    Marcher::len(&layout.model, counts, layout.damping())
        .saturating_add(counts.iter().sum::<usize>() + frames)
}

/// Writes the values of the guide of these meshes into `words`.
pub(super) fn extrapolate(
    layout: &Layout<'_>,
    meshes: &Meshes<'_>,
    words: &mut [f64],
    scratch: &mut [f64],
) -> Result<Option<Diverged>> {
    let shape = meshes.shape();
    let draft = &mut Draft::new(shape, words);
    (0..AXES).for_each(|axis| _ = meshes.axis(axis).divide(2, draft.x[axis]));
    meshes.axis(TIME).divide(2, draft.times);
    meshes.axis(TIME).divide(1, draft.coarse_times);
    for parts in [1, 2, 4] {
        if let Some(diverged) = solve((layout, meshes, shape), parts, draft, scratch)? {
            return Ok(Some(diverged));
        }
    }

    Ok(None)
}

/// Solves with each cell and step in this many `parts`, and adds the result to the draft.
fn solve(
    (layout, meshes, shape): (&Layout<'_>, &Meshes<'_>, Shape),
    parts: usize,
    draft: &mut Draft<'_>,
    scratch: &mut [f64],
) -> Result<Option<Diverged>> {
    let mut carver = Carver::new(scratch);
    let [x, y, z, times] = [0, 1, 2, TIME].map(|axis| {
        let mesh = meshes.axis(axis);
        mesh.divide(parts, carver.take(mesh.count(parts)))
    });
    let grid = Grid { x: [x, y, z], sides: layout.sides(), averaging: layout.averaging };
    let (counts, mut diverged) = (grid.counts(), None);
    let [own_len, coarse_len] =
        [shape.counts(), shape.coarse_counts()].map(|counts| counts.iter().product::<usize>());
    let (mut values, mut changes) =
        (draft.values.chunks_exact_mut(own_len), draft.changes.chunks_exact_mut(coarse_len));
    let (mut step, mut size_before, mut calm_until) = (0, 0.0, 0.0);
    let observe = &mut |frame: usize, [u, _]: [&[f64]; 2]| {
        step = if frame > 0 && times[frame - 1] < times[frame] { step + 1 } else { 0 };
        if parts > 1 && step % (parts / 2) == 0 {
            let own = values.next().unwrap_or_default();
            if parts == 2 {
                own.copy_from_slice(u);
            } else {
                thin((u, counts), 2, own, |own, u| *own = u + (u - *own) / 3.0);
            }
        }
        if step % parts != 0 {
            return Ok(true);
        }
        // Until the last solve, the second entry holds the latest value.
        thin((u, counts), parts, changes.next().unwrap_or_default(), |[first, second], u| {
            match parts {
                1 => *second = u,
                2 => (*first, *second) = (u - *second, u),
                _ => *second = u - *second,
            }
        });
        if !all_within(u, -LARGEST, LARGEST) {
            diverged = Some(Diverged([calm_until, times[frame]]));
        }
        let size = sum_of(u, f64::abs);
        if size <= EXPLOSIVE_GROWTH * core::mem::replace(&mut size_before, size) {
            calm_until = times[frame];
        }
        Ok(diverged.is_none())
    };
    let mut marcher = Marcher::carve(&mut carver, &layout.model, counts, layout.damping());
    marcher.march((&layout.model, &grid), (times, Scheme::Bdf2), &mut |_, _, _| Ok(()), observe)?;
    Ok(diverged)
}

/// Shows `visit` each node of a grid that has one in `every` of the field's nodes along each axis.
fn thin<T>(
    (field, [nx, ny, _]): (&[f64], [usize; AXES]),
    every: usize,
    own: &mut [T],
    visit: impl Fn(&mut T, f64),
) {
    let rows = field
        .chunks_exact(nx * ny)
        .step_by(every)
        .flat_map(|plane| plane.chunks_exact(nx).step_by(every));
    for (own, row) in own.chunks_exact_mut(nx.div_ceil(every)).zip(rows) {
        own.iter_mut().zip(row.iter().step_by(every)).for_each(|(own, &u)| visit(own, u));
    }
}
