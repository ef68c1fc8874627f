//! How far paths go from a box, which tells where an open side may be cut off.
//!
//! The path whose noise is z standard deviations all the way moves by dx = b·ds + z·√(2D)·d√s.

use super::mesh::Mesh;
use super::probe::Bounds;
use crate::error::Result;
use crate::kernels::math::{max, min, sqrt};
use crate::solvers::guided::model::{AXES, Model};

/// Steps in √s. Geometric Brownian motion stays positive in them up to z·σ·√t = 48.
const STEPS: usize = 48;
/// They bring a side to within rounding of where the model ends.
const HALVINGS: usize = 56;
/// No side goes farther than this many times the size of the box, where D grows so fast that paths explode.
const FARTHEST: f64 = 1e12;

#[derive(Clone, Copy)]
pub(super) struct Reach {
    pub bounds: Bounds,
    /// Whether the model itself ends there, as at the zero of D = x.
    pub is_edge: [[bool; 2]; AXES],
}

/// `speeds` add to the drift in both directions, and `pads` to the first move. Walls stop the paths.
pub(super) fn reach(
    model: &Model<'_>,
    (start, time): (&Bounds, Mesh<'_>),
    deviations: f64,
    [speeds, pads]: [[f64; AXES]; 2],
) -> Result<Reach> {
    let (d, [_, end]) = (model.pde.dimension, time.ends());
    let (mut found, mut fronts) = (Reach { bounds: *start, is_edge: [[false; 2]; AXES] }, *start);
    let steps = if model.pde.diffusion.on_x() || model.pde.drift.on_x() { STEPS } else { 1 };
    for step in 0..steps {
        let (root, duration) =
            (sqrt(end) / steps as f64, end * (2 * step + 1) as f64 / (steps * steps) as f64);
        for (axis, side) in (0..d).flat_map(|axis| [(axis, 0), (axis, 1)]) {
            let (wall, outwards, bounds) =
                (model.pde.sides(axis)[side].at, [-1.0, 1.0][side], found.bounds);
            if found.is_edge[axis][side] || bounds[axis][side] == wall {
                continue;
            }
            // The longest move from the middle of the side, its edges and its corners.
            let longest_from = |front: f64| -> Result<Option<f64>> {
                let mut longest = None;
                for mut choice in 0..3_usize.pow(d as u32 - 1) {
                    let mut place = [front; AXES];
                    for other in (0..d).filter(|&other| other != axis) {
                        let [low, high] = bounds[other];
                        (place[other], choice) =
                            ([0.5 * (low + high), low, high][choice % 3], choice / 3);
                    }
                    if let Some(motion) = model.mean_motion(axis, &place, time)? {
                        let spread = deviations * sqrt(2.0 * motion.diffusion) * root;
                        // Beside a pole, the drift holds for only an instant.
                        place[axis] += outwards * spread;
                        let later =
                            if step == 0 { model.mean_motion(axis, &place, time)? } else { None };
                        let drift = later.map_or(f64::MAX, |later| max(later.outwards[side], 0.0));
                        let drifted = (min(motion.outwards[side], drift) + speeds[axis]) * duration;
                        // Against a strong drift, the path turns back within its first step.
                        let turns = step == 0 && spread < -2.0 * drifted;
                        let moved = if turns {
                            spread * spread / (-4.0 * drifted)
                        } else {
                            drifted + spread
                        };
                        longest = Some(max(
                            moved + if step == 0 { pads[axis] } else { 0.0 },
                            longest.unwrap_or(f64::MIN),
                        ));
                    }
                }
                Ok(longest)
            };
            let (from, limit) = (fronts[axis][side], FARTHEST * (1.0 + start[axis][side].abs()));
            let moved = outwards * from + longest_from(from)?.unwrap_or(0.0);
            let mut to = outwards
                * max(min(moved, min(outwards * wall, limit)), outwards * start[axis][side]);
            if to != wall && longest_from(to)?.is_none() {
                let mut inside = from;
                for _ in 0..HALVINGS {
                    let middle = 0.5 * (inside + to);
                    *(if longest_from(middle)?.is_some() { &mut inside } else { &mut to }) = middle;
                }
                (to, found.is_edge[axis][side]) = (inside, true);
            }
            fronts[axis][side] = to;
            found.bounds[axis][side] = outwards * max(outwards * to, outwards * bounds[axis][side]);
        }
    }
    Ok(found)
}
