//! A graded mesh along one axis, which can be divided smoothly.
//!
//! A cubic joins the nodes as a function of their number, so that divided cells change size gradually
//! and the errors of the differences stay a regular series in the cell size.

use core::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::kernels::math::{ceil_count, max, min};

/// How fast cells may grow with the distance from a feature: each is 1.6 times the one before.
pub(super) const GROWTH: f64 = 0.5;
/// The fewest cells between two pins. Halved, they give a quintic spline its six nodes.
const LEAST_CELLS: usize = 3;
/// The steps in each cell with which its size is integrated.
const STEPS_PER_CELL: f64 = 6.0;
/// The least distance between pins, as a share of the whole mesh.
const PIN_GAP: f64 = 1e-11;

/// What lies at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Pin {
    None,
    /// A jump or a kink of the initial data, which diffusion smooths.
    Node,
    /// One of the model, which lasts: the guide has a joint there, and in time the scheme starts afresh.
    Joint,
}

/// A part of an axis that needs small cells, or a node.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Feature {
    pub axis: u32,
    /// A [`Pin`], at `from`.
    pub pin: u32,
    pub from: f64,
    pub to: f64,
    /// The widest cell there.
    pub size: f64,
}

impl Feature {
    pub fn new(axis: usize, pin: Pin, [from, to]: [f64; 2], size: f64) -> Self {
        Self { axis: axis as u32, pin: pin as u32, from, to, size }
    }

    /// The widest cell that it allows at `x`.
    pub fn size_at(&self, x: f64) -> f64 {
        self.size + GROWTH * max(max(self.from - x, x - self.to), 0.0)
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::solvers::guided) struct Node {
    pub(super) x: f64,
    /// A [`Pin`].
    pin: u64,
    /// The logarithm of the factor by which the next mesh is to be finer here.
    pub(super) refinement: f64,
}

/// An axis that the equation does not have holds one node.
#[derive(Clone, Copy)]
pub(in crate::solvers::guided) struct Mesh<'m> {
    pub(super) nodes: &'m [Node],
    /// Whether it is the mesh of time, on which a joint stands twice once it is divided.
    pub(super) is_time: bool,
}

impl<'m> Mesh<'m> {
    pub fn cells(&self) -> usize {
        self.nodes.len() - 1
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.nodes[0].x, self.nodes[self.cells()].x]
    }

    /// The cell that holds `x`, or the nearest. A node belongs to the cell after it.
    pub(super) fn cell_of(&self, x: f64) -> usize {
        self.nodes[1..self.cells()].partition_point(|node| node.x <= x)
    }

    pub fn width_at(&self, x: f64) -> f64 {
        let cell = self.cell_of(x);
        self.nodes[cell + 1].x - self.nodes[cell].x
    }

    pub fn widest(&self) -> f64 {
        self.nodes.windows(2).fold(0.0, |most, pair| max(pair[1].x - pair[0].x, most))
    }

    pub fn is_joint(&self, x: f64) -> bool {
        let node = &self.nodes[self.cell_of(x)];
        node.x == x && node.pin == Pin::Joint as u64
    }

    /// The places of the inner pins.
    pub fn pins(self) -> impl Iterator<Item = f64> + Clone + use<'m> {
        self.nodes.iter().filter(|node| node.pin != Pin::None as u64).map(|node| node.x)
    }

    /// The size of the cells at each end of this one.
    pub(super) fn slopes(&self, cell: usize) -> [f64; 2] {
        let width = |cell: usize| self.nodes[cell + 1].x - self.nodes[cell].x;
        let is_end = |node: usize| {
            node == 0 || node == self.cells() || self.nodes[node].pin != Pin::None as u64
        };
        let mean = |node: usize| 2.0 / (1.0 / width(node - 1) + 1.0 / width(node));
        match [is_end(cell), is_end(cell + 1)] {
            [false, false] => [mean(cell), mean(cell + 1)],
            [true, false] => [2.0 * width(cell) - mean(cell + 1), mean(cell + 1)],
            [false, true] => [mean(cell), 2.0 * width(cell) - mean(cell)],
            [true, true] => [width(cell); 2],
        }
    }

    /// The place of a node's number, which need not be whole.
    fn place(&self, number: f64) -> f64 {
        let cell = number as usize;
        let (s, start) = (number - cell as f64, self.nodes[cell].x);
        if s == 0.0 {
            return start;
        }
        let ([first, last], width) = (self.slopes(cell), self.nodes[cell + 1].x - start);
        start
            + s * (first
                + s * (3.0 * width - 2.0 * first - last + s * (first + last - 2.0 * width)))
    }

    /// The inverse of [`place`](Self::place), by bisection.
    fn number(&self, x: f64) -> f64 {
        let cell = self.cell_of(x);
        // Bisection would pass a node by a rounding where cells are small, and a span would gain a cell.
        if let Some(node) = (cell..=cell + 1).find(|&node| self.nodes[node].x == x) {
            return node as f64;
        }
        let halve = |(low, step): (f64, f64), _| {
            (if self.place(low + step) <= x { low + step } else { low }, 0.5 * step)
        };
        (0..36).fold((cell as f64, 0.5), halve).0
    }

    /// The nodes when each cell is in this many parts.
    pub fn count(&self, parts: usize) -> usize {
        self.cells() * parts + 1 + if self.is_time { self.pins().count() } else { 0 }
    }

    /// Writes those nodes.
    pub fn divide<'o>(&self, parts: usize, out: &'o mut [f64]) -> &'o [f64] {
        if self.cells() == 0 {
            out[0] = self.nodes[0].x;
        } else {
            self.cover(self.ends(), Spacing::Graded(parts as f64), out);
        }
        out
    }

    /// Writes nodes from one place to another with a node on each pin, if `out` is not empty, and
    /// returns their number.
    pub fn cover(&self, [from, to]: [f64; 2], spacing: Spacing, out: &mut [f64]) -> usize {
        // A pin this near to an end would leave a cell of no width.
        let margin = 1e-12 * (to - from);
        let mut pins = self.pins().filter(|&x| x > from + margin && x < to - margin);
        let (mut start, mut count, mut spent) = (from, 0, 0);
        let mut put = |x: f64| {
            out.get_mut(count).into_iter().for_each(|slot| *slot = x);
            count += 1;
        };
        while start < to {
            let end = pins.next().unwrap_or(to);
            if start == from || self.is_time {
                put(start);
            }
            let ([low, high], cells) = match spacing {
                Spacing::Graded(parts) => {
                    let numbers = [self.number(start), self.number(end)];
                    (numbers, ceil_count((numbers[1] - numbers[0]) * parts) as usize)
                }
                Spacing::Even(cells) => {
                    let due = (cells as f64 * (end - from) / (to - from) + 0.5) as usize;
                    ([start, end], due.saturating_sub(spent))
                }
            };
            let cells = cells.max(if self.is_time || (start == from && end == to) {
                LEAST_CELLS
            } else {
                2
            });
            for node in 1..cells {
                let place = low + (high - low) * node as f64 / cells as f64;
                put(if matches!(spacing, Spacing::Even(_)) { place } else { self.place(place) });
            }
            put(end);
            (start, spent) = (end, spent + cells);
        }
        count
    }
}

/// How nodes lie between the pins.
#[derive(Clone, Copy)]
pub(in crate::solvers::guided) enum Spacing {
    /// As those of the mesh, with this many cells for each of its own.
    Graded(f64),
    /// Evenly, with this many cells in all, or a few more if pins crowd.
    Even(usize),
}

/// Writes a mesh whose cells have about the given size, and returns the number of its nodes, unless they
/// do not fit. `size` is given a span between pins, and a place in it.
pub(super) fn generate(
    ends: Range<f64>,
    pins: impl Iterator<Item = (f64, u32)> + Clone,
    size: &dyn Fn([f64; 2], f64) -> f64,
    out: &mut [Node],
) -> Option<usize> {
    let (mut start, mut len) = (ends.start, 1);
    out[0] = Node { x: start, pin: 0, refinement: 0.0 };
    while start < ends.end {
        // A pin that all but coincides with another or with an end, as at a pole, would leave cells of no width.
        let is_apart = |low: f64, high: f64| {
            high - low > max(PIN_GAP * (ends.end - ends.start), 10.0 * PIN_GAP * high.abs())
        };
        let ahead = pins.clone().filter(|&(x, _)| is_apart(start, x) && is_apart(x, ends.end));
        let is_nearer = |(x, pin): (f64, u32), (nearest, other): (f64, u32)| {
            x < nearest || (x == nearest && pin > other)
        };
        let (end, pin) =
            ahead.fold(
                (ends.end, 0),
                |nearest, own| if is_nearer(own, nearest) { own } else { nearest },
            );
        // Finer cells would have too few digits in their width.
        let finest = |x: f64| 1e-11 * x.abs() + 1e-30 * (end - start);
        let size = |x: f64| {
            max(min(size([start, end], min(x, end)), (end - start) / LEAST_CELLS as f64), finest(x))
        };
        let advance = |x: f64| x + size(x + 0.5 * size(x) / STEPS_PER_CELL) / STEPS_PER_CELL;
        let (mut x, mut next, mut steps) = (start, advance(start), 0.0);
        while next < end {
            (x, next, steps) = (next, advance(next), steps + 1.0);
            if steps > STEPS_PER_CELL * out.len() as f64 {
                return None;
            }
        }
        let total = steps + (end - x) / (next - x);
        let cells = (ceil_count(total / STEPS_PER_CELL - 1e-6) as usize).max(LEAST_CELLS);
        (x, next, steps) = (start, advance(start), 0.0);
        for (number, node) in (1..).zip(out.get_mut(len..len + cells)?) {
            let wanted = total * number as f64 / cells as f64;
            while steps + 1.0 < wanted {
                (x, next, steps) = (next, advance(next), steps + 1.0);
            }
            *node = Node { x: x + (wanted - steps) * (next - x), pin: 0, refinement: 0.0 };
        }
        (start, len) = (end, len + cells);
        out[len - 1] = Node { x: end, pin: pin.into(), refinement: 0.0 };
    }
    Some(len)
}
