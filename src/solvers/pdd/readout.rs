//! Reading values off a grid, by cubic interpolation in space and in time.

use bytemuck::{Pod, Zeroable};

use super::march::Group;
use super::schedule::Leg;
use super::sweep::{LANES, Lanes};

/// A point that is asked for.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Point {
    pub x: f64,
    pub t: f64,
    pub strip: u32,
    /// Its place in the caller's list.
    pub index: u32,
}

impl Point {
    pub fn lane(&self) -> usize {
        self.strip as usize % LANES
    }

    pub fn group(&self) -> usize {
        self.strip as usize / LANES
    }
}

/// The first of the four nodes, out of `0..=last`, that are nearest to `fraction` of the way.
fn first_node(fraction: f64, last: usize) -> usize {
    ((fraction * last as f64) as usize).saturating_sub(1).min(last - 3)
}

/// That node, and Lagrange's weights.
fn stencil(fraction: f64, last: usize) -> (usize, [f64; 4]) {
    let first = first_node(fraction, last);
    let s = fraction * last as f64 - first as f64;
    let [a, b, c, d] = [s, s - 1.0, s - 2.0, s - 3.0];
    (first, [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0])
}

/// Each lane's value `fraction` of the way across.
pub(super) fn across(field: &[Lanes], fraction: f64) -> Lanes {
    let (first, weights) = stencil(fraction, field.len() - 1);
    core::array::from_fn(|lane| (0..4).map(|k| weights[k] * field[first + k][lane]).sum())
}

/// Builds up the values at a group's points, which are in order of time, as the steps go by.
pub(super) struct Readout<'a> {
    group: Group<'a>,

    points: &'a [Point],
    values: &'a mut [f64],
    finished: usize,
}

impl<'a> Readout<'a> {
    pub fn new(group: Group<'a>, points: &'a [Point], values: &'a mut [f64]) -> Self {
        values[..points.len()].fill(0.0);
        Self { group, points, values, finished: 0 }
    }

    pub fn observe(&mut self, (leg, step): (&Leg, usize), field: &[Lanes]) {
        for (i, point) in self.points.iter().enumerate().skip(self.finished) {
            let (first, weights) =
                stencil((point.t - leg.start) / (leg.end - leg.start), leg.steps);
            if point.t > leg.end || first > step {
                break;
            }
            let [left, right] = [0, 1].map(|side| self.group.edges[point.lane() + side].x);
            self.values[i] += weights[step - first]
                * across(field, (point.x - left) / (right - left))[point.lane()];
            if step == first + 3 {
                self.finished = i + 1;
            }
        }
    }
}
