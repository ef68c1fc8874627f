//! Windows of time, in each of which a cut has an interpolant of its own.
//!
//! One polynomial cannot follow a cut across a jump in the model, or through many periods.

use super::boundary::{Boundary, FIRST_DEGREE, MAX_DEGREE};
use crate::engine::survey::Partition;
use crate::kernels::math::{ceil_count, max, min};

/// The survey's steps that a window spans if there are windows enough: about four periods.
const USUAL_SPAN: f64 = 16.0;
/// Past this many, the nodes of the highest degree could keep time with the model.
const LONGEST_SPAN: f64 = MAX_DEGREE as f64;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Window {
    pub end: f64,
    /// Its length in the shortest step that it needs, which is infinite if it holds a break.
    span: f64,
}

impl Window {
    /// The degree below which an interpolant is not believed.
    pub fn least_degree(&self) -> usize {
        (ceil_count(min(2.0 * self.span, LONGEST_SPAN)) as usize)
            .next_power_of_two()
            .max(FIRST_DEGREE)
    }

    pub fn is_resolved(&self) -> bool {
        self.span <= LONGEST_SPAN
    }
}

/// Groups the stretches into as many windows as `room` holds, and returns their number.
pub(super) fn divide(timeline: Partition<'_>, room: &mut [Window]) -> usize {
    let mut allowed = USUAL_SPAN;
    loop {
        let (mut count, mut start, mut shortest, mut is_open) = (0, 0.0, f64::MAX, false);
        for ([from, to], stretch) in timeline.iter() {
            let step = (to - from) / f64::from(stretch.steps);
            let joins = is_open && to - start <= allowed * min(step, shortest);
            if !joins && count < room.len() {
                (count, start, shortest) = (count + 1, from, step);
            } else if !is_open {
                shortest = 0.0;
            }
            shortest = min(step, shortest);
            room[count - 1] = Window { end: to, span: (to - start) / shortest };
            is_open = !stretch.is_break;
        }
        if room[count - 1].span <= allowed || allowed >= LONGEST_SPAN {
            return count;
        }
        allowed *= 2.0;
    }
}

/// The interpolants of every cut. With no windows there are none, and a cut's one `Boundary` serves.
#[derive(Clone, Copy)]
pub(super) struct Interpolants<'a> {
    pub windows: &'a [Window],
    /// For each window, one for each place, whose time runs from the window's start.
    pub pieces: &'a [Boundary],
}

impl Interpolants<'_> {
    /// The value and the standard error at `t` of the cut at `place`, whose summary is `whole`.
    pub fn at(&self, whole: &Boundary, place: usize, t: f64) -> (f64, f64) {
        let Some((_, earlier)) = self.windows.split_last() else { return whole.interpolate(t) };
        let window = earlier.partition_point(|window| window.end < t);
        let start = earlier[..window].last().map_or(0.0, |window| window.end);
        self.pieces[window * (self.pieces.len() / self.windows.len()) + place]
            .interpolate(max(t - start, 0.0))
    }
}
