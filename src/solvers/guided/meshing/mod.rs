//! The box that a guide covers, and its meshes in space and time.
//!
//! | Stage | Module |
//! |---|---|
//! | put the stages below together | `layout` |
//! | find the scales of the model | `probe` |
//! | cut off open sides | `reach` |
//! | find jumps, kinks, peaks and layers | `features` |
//! | grade a mesh towards them, and divide it | `mesh`; `meshes` for all axes |
//! | refine it where the last guide erred | `adapt` |

mod adapt;
mod features;
mod layout;
mod mesh;
mod meshes;
mod probe;
mod reach;

pub(super) use layout::Layout;
pub(super) use mesh::Spacing;
pub(super) use meshes::Meshes;
pub(super) use probe::{Bounds, Event, scattered};

use super::model::TIME;

/// Where and when the solution is wanted.
#[derive(Clone, Copy)]
pub(super) struct Interest<'s> {
    pub hull: Bounds,
    pub end: f64,
    /// Points in it: their coordinates, one after another, and their times.
    pub x: &'s [f64],
    pub t: &'s [f64],
}

impl Interest<'_> {
    /// The points after time 0, with their numbers.
    pub fn events(&self) -> impl Iterator<Item = (usize, Event)> + Clone {
        let points = self.x.chunks_exact(self.x.len() / self.t.len()).zip(self.t).enumerate();
        points.filter(|(_, (_, t))| **t > 0.0).map(|(number, (x, &t))| {
            (
                number,
                core::array::from_fn(|axis| {
                    if axis == TIME { t } else { x.get(axis).copied().unwrap_or(0.0) }
                }),
            )
        })
    }
}
