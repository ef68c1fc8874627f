//! Where the next mesh is to be finer.
//!
//! The truncation error of a cell, times its share of space and time, is its part e of the error at a
//! point. Dividing the cell by f leaves e/f², so the fewest cells for a given sum have f ∝ e^(1/3).

use super::layout::Layout;
use super::meshes::Meshes;
use super::probe::{Bounds, Event};
use crate::error::Result;
use crate::kernels::math::{clamp, exp, ln, max, min, sqrt};
use crate::solvers::guided::guide::{Draft, Shape};
use crate::solvers::guided::model::{AXES, TIME};
use crate::workspace::rows;

/// How much less a cell counts at the edge of the guide than in the region of interest, as a logarithm.
const FADING: f64 = 14.0;
/// Every cell shrinks by at least this, so that refinement converges whatever the differences say.
const LEAST_FACTOR: f64 = 1.12;
/// And by at most this many times the mean, since differences on a coarse mesh are rough.
const MOST_OVER_MEAN: f64 = 2.5;
/// Passes of smoothing, which keep cells that are next to each other alike.
const SMOOTHINGS: usize = 3;

/// A region and a time, with how quickly the cells outside it cease to matter.
struct Focus {
    bounds: Bounds,
    lengths: Bounds,
    event: Event,
}

impl Layout<'_> {
    /// The words of scratch that [`weigh_cells`](Self::weigh_cells) takes.
    pub(in crate::solvers::guided) fn weighing_len(shape: Shape) -> usize {
        2 * (shape.coarse_counts().iter().sum::<usize>() + shape.coarse_frames as usize)
            + shape.coarse_frames as usize
    }

    /// Notes in the meshes each node's part of the error: half for the whole region of interest, and half
    /// for the `worst` point. The draft must still hold values.
    pub(in crate::solvers::guided) fn weigh_cells(
        &self,
        draft: &Draft<'_>,
        worst: Event,
        meshes: &mut Meshes<'_>,
        scratch: &mut [f64],
    ) -> Result {
        let fading = |axis: usize| {
            [0, 1].map(|side| (self.outer[axis][side] - self.core[axis][side]).abs() / FADING)
        };
        let whole = Focus {
            bounds: self.core,
            lengths: core::array::from_fn(fading),
            event: self.centre(),
        };
        let mut near =
            Focus { bounds: core::array::from_fn(|axis| [worst[axis]; 2]), event: worst, ..whole };
        for axis in 0..self.model.pde.dimension {
            let motion =
                self.model.mean_motion(axis, &worst, meshes.axis(TIME))?.unwrap_or_default();
            let spread = 2.0 * sqrt(2.0 * motion.diffusion * worst[TIME])
                + meshes.axis(axis).width_at(worst[axis]);
            near.lengths[axis] = motion
                .outwards
                .map(|speed| spread + (max(speed, 0.0) + self.speeds[axis]) * worst[TIME]);
        }
        (0..=TIME).for_each(|axis| {
            meshes.nodes_mut(axis).iter_mut().for_each(|node| node.refinement = 0.0)
        });
        [whole, near].iter().try_for_each(|focus| self.weigh_for(focus, draft, meshes, scratch))
    }

    fn weigh_for(
        &self,
        focus: &Focus,
        draft: &Draft<'_>,
        meshes: &mut Meshes<'_>,
        mut scratch: &mut [f64],
    ) -> Result {
        let places: [&[f64]; AXES + 1] = [draft.x[0], draft.x[1], draft.x[2], draft.times];
        let counts: [usize; AXES + 1] = core::array::from_fn(|axis| meshes.axis(axis).count(1));
        let [frames] = rows(&mut scratch, counts[TIME]);
        let mut tables = counts.map(|count| rows::<2>(&mut scratch, count));
        // Each span of time repeats a frame, so coarse frames are not just the even ones.
        let mut frame = 0;
        for (own, pair) in frames[1..].iter_mut().zip(draft.coarse_times.windows(2)) {
            frame += if pair[0] < pair[1] { 2 } else { 1 };
            *own = frame as f64;
        }
        frames[0] = 0.0;
        let fine =
            |axis: usize, node: usize| if axis == TIME { frames[node] as usize } else { 2 * node };
        for (axis, [measures, _]) in tables.iter_mut().enumerate() {
            for (node, measure) in measures.iter_mut().enumerate() {
                let (x, own) = (places[axis], fine(axis, node));
                let width = x[(own + 1).min(x.len() - 1)] - x[own.saturating_sub(1)];
                *measure = if x.len() == 1 {
                    1.0
                } else {
                    width * self.relevance(focus, axis, x[own], width)
                };
            }
        }
        let strides: [usize; AXES + 1] =
            core::array::from_fn(|axis| places[..axis].iter().map(|x| x.len()).product());
        for axis in (0..=TIME).filter(|&axis| counts[axis] > 1) {
            let others = [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]][axis];
            for node in 0..counts[axis] {
                let (x, own) = (places[axis], fine(axis, node));
                let is_joint = |at: usize| axis != TIME && meshes.axis(axis).is_joint(x[at]);
                let (first, weights, width) =
                    difference(x, own, if axis == TIME { 3 } else { 4 }, &is_joint);
                let mut sum = 0.0;
                for (c, outer) in
                    tables[others[2]][0].iter().enumerate().filter(|(_, outer)| **outer > 0.0)
                {
                    for (b, middle) in tables[others[1]][0].iter().enumerate() {
                        let start = first * strides[axis]
                            + fine(others[2], c) * strides[others[2]]
                            + 2 * b * strides[others[1]];
                        for (a, inner) in tables[others[0]][0].iter().enumerate() {
                            let values = draft.values[start + 2 * a * strides[others[0]]..]
                                .iter()
                                .step_by(strides[axis]);
                            sum += outer
                                * middle
                                * inner
                                * values
                                    .zip(weights)
                                    .map(|(value, weight)| value * weight)
                                    .sum::<f64>()
                                    .abs();
                        }
                    }
                }
                // BDF2 errs by k²·u‴/3, and central differences by D·h²·u⁗/12 and a like term of the drift.
                let rate = if axis == TIME {
                    1.0 / (3.0 * width)
                } else {
                    let mut event = focus.event;
                    event[axis] = x[own];
                    let motion = self
                        .model
                        .mean_motion(axis, &event, meshes.axis(TIME))?
                        .unwrap_or_default();
                    let speed = max(motion.outwards[0], motion.outwards[1]) + self.speeds[axis];
                    (motion.diffusion / (12.0 * width) + speed / 2.0) / width
                };
                tables[axis][1][node] = rate * sum * tables[axis][0][node];
            }
        }
        let used = || (0..=TIME).filter(|&axis| counts[axis] > 1);
        let total: f64 = used().flat_map(|axis| tables[axis][1].iter()).sum();
        for axis in used().filter(|_| total > 0.0 && total.is_finite()) {
            let mut number = 0;
            for (node, part) in tables[axis][1].iter().enumerate() {
                number += usize::from(
                    node > 0 && places[axis][fine(axis, node)] > places[axis][fine(axis, node - 1)],
                );
                meshes.nodes_mut(axis)[number].refinement += 0.5 * part / total;
            }
        }
        Ok(())
    }

    /// A rough stand-in for Green's function along one axis.
    fn relevance(&self, focus: &Focus, axis: usize, x: f64, width: f64) -> f64 {
        if axis == TIME {
            return f64::from(x - width <= focus.event[TIME]);
        }
        let ([low, high], mut relevance) = (self.outer[axis], 1.0);
        for (side, beyond) in
            [focus.bounds[axis][0] - x, x - focus.bounds[axis][1]].into_iter().enumerate()
        {
            if beyond > 0.0 {
                relevance *= exp(-beyond / focus.lengths[axis][side]);
            }
            if self.sides()[axis][side].is_held() {
                let near = min(0.25 * (high - low), (focus.event[axis] - [low, high][side]).abs());
                relevance *= min(((x - [low, high][side]).abs() + 0.25 * width) / near, 1.0);
            }
        }
        relevance
    }
}

/// The first node and the weights of the difference of this order about a node, scaled as on an even
/// mesh, and the mean width of its cells. It crosses no joint and no repeated time.
fn difference(
    x: &[f64],
    node: usize,
    order: usize,
    is_joint: &dyn Fn(usize) -> bool,
) -> (usize, [f64; 5], f64) {
    let (mut first, mut last) = (node, node);
    while last - first < order {
        let can_rise =
            last + 1 < x.len() && x[last] < x[last + 1] && (last == node || !is_joint(last));
        let can_fall = first > 0 && x[first - 1] < x[first] && !is_joint(first);
        if can_fall && (!can_rise || node - first < last - node) { first -= 1 } else { last += 1 }
    }
    let (x, width) = (&x[first..=last], (x[last] - x[first]) / order as f64);
    let weight = |own: &f64| {
        let others = x.iter().filter(|&other| other != own).zip(1..);
        others.map(|(other, factor)| f64::from(factor) * width / (own - other)).product()
    };
    (first, core::array::from_fn(|i| x.get(i).map_or(0.0, weight)), width)
}

impl Meshes<'_> {
    /// Turns the parts of the error into factors that together do as much as dividing every cell by `mean`.
    pub(in crate::solvers::guided) fn plan(&mut self, mean: f64) {
        let root = |part: f64| if part > 0.0 { exp(ln(part) / 3.0) } else { 0.0 };
        let parts =
            || (0..=TIME).flat_map(|axis| self.axis(axis).nodes).map(|node| node.refinement);
        let (total, roots): (f64, f64) = (parts().sum(), parts().map(root).sum());
        let least = max(LEAST_FACTOR, sqrt(mean));
        for axis in 0..=TIME {
            let nodes = self.nodes_mut(axis);
            for node in nodes.iter_mut() {
                let factor = if total > 0.0 {
                    mean * root(node.refinement) * sqrt(roots / total)
                } else {
                    mean
                };
                node.refinement = ln(clamp(factor, least, MOST_OVER_MEAN * mean));
            }
            for pass in 0..=SMOOTHINGS {
                let mut before = nodes[0].refinement;
                for node in 0..nodes.len() {
                    let (own, after) =
                        (nodes[node].refinement, nodes[(node + 1).min(nodes.len() - 1)].refinement);
                    let mean = 0.25 * (before + after) + 0.5 * own;
                    // Peaks are widened first, so that smoothing does not shave them.
                    (nodes[node].refinement, before) =
                        (if pass < 2 { max(mean, own) } else { mean }, own);
                }
            }
        }
    }

    /// Plans to divide every cell by the first factor, and every step by the second.
    pub(in crate::solvers::guided) fn plan_evenly(&mut self, factors: [f64; 2]) {
        for axis in 0..=TIME {
            self.nodes_mut(axis)
                .iter_mut()
                .for_each(|node| node.refinement = ln(factors[usize::from(axis == TIME)]));
        }
    }
}
