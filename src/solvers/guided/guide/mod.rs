//! The guide: a coarse solution, joined by a spline in space and time.
//!
//! It is one block of plain words, so that a host can keep it or send it. `spline` has the basis
//! functions, and `eval` sums them.

mod eval;

mod spline;

pub(super) use eval::{Basis, Jet};

pub(super) use spline::{FRAMES, ORDER, locate};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use self::spline::{SpaceCell, TimeCell, WIDTH};
use super::model::AXES;
use crate::engine::estimate::{Bias, Estimate};
use crate::error::{Error, Result, require_len};
use crate::kernels::math::{clamp, max};

/// Marks a guide, and this layout of it.
const MARK: u64 = u64::from_le_bytes(*b"qwguide1");
/// What the error is taken to shrink by when the cells are halved, from what the change between solves
/// shrinks by: at least the first, and at most the second.
const CONVERGENCE: [f64; 2] = [1.3, 3.0];
/// Changes that shrink by about 4 show a smooth solution, whose extrapolation gains 8 to 16. Taking less
/// leaves room for a part that is not smooth.
const SMOOTH_RATIOS: core::ops::Range<f64> = 3.6..4.4;
const SMOOTH_CONVERGENCE: f64 = 5.0;
/// No value is claimed to be better than this share of its size, for rounding in some thousand steps.
const ROUNDING: f64 = 1e-12;

/// The sizes of a guide.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Shape {
    pub nodes: [u64; AXES],
    pub frames: u64,
    /// Those at which errors are kept: every other one of each span, or none.
    pub coarse_frames: u64,
    /// 1 if an edge of the model runs across the cells, so that errors are no regular series; or 0.
    pub is_ragged: u64,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Header {
    mark: u64,
    shape: Shape,
    /// The largest standard error, and the largest error, that the audit found. Infinite before it.
    pub stderr: f64,
    pub audited_error: f64,
    pub replicates: u64,
}

const HEADER_WORDS: usize = size_of::<Header>() / size_of::<f64>();
/// Zeros after the coefficients, so that a whole vector can be loaded from any row of six.
const PADDING: usize = WIDTH - ORDER;
/// The parts after the header: nodes and cells for each axis and for time, the coarse times, the
/// coefficients and the errors.
const PARTS: usize = 2 * (AXES + 1) + 3;

impl Shape {
    pub fn counts(&self) -> [usize; AXES] {
        self.nodes.map(|n| usize::try_from(n).unwrap_or(usize::MAX))
    }

    pub fn coarse_counts(&self) -> [usize; AXES] {
        self.counts().map(|n| n.div_ceil(2))
    }

    /// The values in all the frames.
    pub fn values(&self) -> usize {
        self.counts().iter().fold(self.frames as usize, |all, &n| all.saturating_mul(n))
    }

    fn parts(&self) -> [usize; PARTS] {
        let cells = |nodes: usize, bytes: usize| {
            nodes.saturating_sub(1).saturating_mul(bytes / size_of::<f64>())
        };
        let ([nx, ny, nz], frames, coarse) =
            (self.counts(), self.frames as usize, self.coarse_frames as usize);
        let [cx, cy, cz] = self.counts().map(|n| cells(n, size_of::<SpaceCell>()));
        let errors = self
            .coarse_counts()
            .iter()
            .fold(coarse.saturating_mul(2), |all, &n| all.saturating_mul(n));
        let ct = cells(frames, size_of::<TimeCell>());
        [nx, ny, nz, cx, cy, cz, frames, ct, coarse, self.values().saturating_add(PADDING), errors]
    }

    /// The words of the whole guide.
    pub fn len(&self) -> usize {
        self.parts().iter().fold(HEADER_WORDS, |all, &part| all.saturating_add(part))
    }
}

/// A guide while it is being made.
pub(super) struct Draft<'w> {
    pub x: [&'w mut [f64]; AXES],
    cells: [&'w mut [SpaceCell]; AXES],
    pub times: &'w mut [f64],
    time_cells: &'w mut [TimeCell],
    pub coarse_times: &'w mut [f64],
    /// u at the nodes, frame after frame, and in the end the spline's coefficients.
    pub values: &'w mut [f64],
    /// At each coarse node, the change in u from the coarsest solve to the next, and from that to the finest.
    pub changes: &'w mut [[f64; 2]],
}

impl<'w> Draft<'w> {
    /// `words` must be as long as the shape asks.
    pub fn new(shape: Shape, words: &'w mut [f64]) -> Self {
        *Self::header(words) = Header {
            mark: MARK,
            shape,
            stderr: f64::INFINITY,
            audited_error: f64::INFINITY,
            replicates: 0,
        };
        let mut rest = &mut words[HEADER_WORDS..];
        let [x, y, z, cx, cy, cz, times, ct, coarse_times, values, changes] =
            shape.parts().map(|len| rest.split_off_mut(..len).unwrap_or_default());
        let (values, padding) = values.split_at_mut(shape.values());
        padding.fill(0.0);
        let (cells, time_cells) = ([cx, cy, cz].map(cast_slice_mut), cast_slice_mut(ct));
        Self {
            x: [x, y, z],
            cells,
            times,
            time_cells,
            coarse_times,
            values,
            changes: cast_slice_mut(changes),
        }
    }

    pub fn header(words: &mut [f64]) -> &mut Header {
        &mut cast_slice_mut(&mut words[..HEADER_WORDS])[0]
    }

    /// The words of scratch that [`join`](Self::join) takes.
    pub fn scratch_len(shape: Shape) -> usize {
        shape.counts().into_iter().max().unwrap_or(0).saturating_mul(ORDER)
    }

    /// Turns the values into a spline, which has a joint at each node of an axis that `is_joint`.
    pub fn join(self, is_joint: &dyn Fn(usize, f64) -> bool, scratch: &mut [f64]) {
        spline::tabulate_time(self.times, self.time_cells);
        let mut stride = 1;
        for (axis, (x, cells)) in
            self.x.into_iter().zip(self.cells).enumerate().filter(|(_, (x, _))| x.len() > 1)
        {
            let mut first = 0;
            for last in (1..x.len()).filter(|&node| node + 1 == x.len() || is_joint(axis, x[node]))
            {
                spline::tabulate_space(first, &x[first..=last], &mut cells[first..last]);
                first = last;
            }
            spline::interpolate((x, cells), stride, self.values, scratch.as_chunks_mut().0);
            stride *= x.len();
        }
    }
}

/// An audited coarse solution, which gives u at any place and time that it covers.
#[derive(Clone, Copy)]
pub struct Guide<'w> {
    words: &'w [f64],
    header: Header,
    pub(super) x: [&'w [f64]; AXES],
    cells: [&'w [SpaceCell]; AXES],
    /// Where the model jumps, a time stands twice.
    pub(super) times: &'w [f64],
    time_cells: &'w [TimeCell],
    pub(super) coarse_times: &'w [f64],
    /// With their padding.
    coefficients: &'w [f64],
    changes: &'w [[f64; 2]],
}

impl<'w> Guide<'w> {
    /// Opens the [`words`](Self::words) of a guide, which may have been copied or sent. More may follow them.
    ///
    /// # Errors
    /// If they are no guide of this version of the library, or are cut short.
    pub fn open(words: &'w [f64]) -> Result<Self> {
        let header = words.get(..HEADER_WORDS).map(|words| cast_slice::<f64, Header>(words)[0]);
        let is_sound = |Header { mark, shape, .. }: &Header| {
            let has_cells =
                shape.nodes.iter().all(|&n| n == 1 || n >= ORDER as u64) && shape.nodes[0] > 1;
            *mark == MARK
                && has_cells
                && shape.frames >= FRAMES as u64
                && shape.len() <= words.len()
        };
        let header = header
            .filter(is_sound)
            .ok_or(Error::invalid("guide", "is no guide, or is cut short"))?;
        let (words, mut rest) = (&words[..header.shape.len()], &words[HEADER_WORDS..]);
        let [x, y, z, cx, cy, cz, times, ct, coarse_times, coefficients, changes] =
            header.shape.parts().map(|len| rest.split_off(..len).unwrap_or_default());
        let (cells, time_cells, changes) =
            ([cx, cy, cz].map(cast_slice), cast_slice(ct), cast_slice(changes));
        Ok(Self {
            words,
            header,
            x: [x, y, z],
            cells,
            times,
            time_cells,
            coarse_times,
            coefficients,
            changes,
        })
    }

    /// All that it consists of.
    pub fn words(&self) -> &'w [f64] {
        self.words
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.x.iter().filter(|x| x.len() > 1).count()
    }

    pub(super) fn coefficients(&self) -> &'w [f64] {
        &self.coefficients[..self.coefficients.len() - PADDING]
    }

    pub(super) fn shape(&self) -> Shape {
        self.header.shape
    }

    /// u at a place and a time. Its grid bias is estimated there, and its other errors are the largest
    /// that the audit found anywhere.
    ///
    /// # Errors
    /// For a place or a time that the guide does not cover.
    pub fn at(&self, x: &[f64], t: f64) -> Result<Estimate> {
        self.require_covered(x, t)?;
        let Header { stderr, audited_error, replicates, .. } = self.header;
        let value = self.jet(x, t).value;
        let grid = self.grid_error(x, t) + ROUNDING * value.abs();
        let bias = Bias { grid, stepping: audited_error, ..Bias::default() };
        Ok(Estimate { value, stderr, bias, replicates: replicates as u32 })
    }

    pub(crate) fn require_covered(&self, x: &[f64], t: f64) -> Result {
        require_len("x", x.len(), self.dimension())?;
        for ((subject, &place), nodes) in
            x.iter().map(|x| ("x", x)).zip(self.x).chain([(("t", &t), self.times)])
        {
            let [low, high] = [nodes[0], nodes[nodes.len() - 1]];
            if !(low..=high).contains(&place) {
                return Err(Error::invalid(subject, "is {}, but the guide reaches from {} to {}")
                    .with([place, low, high]));
            }
        }
        Ok(())
    }

    /// What the three solves tell of the error at a point, from the coarse nodes round it.
    pub(super) fn grid_error(&self, x: &[f64], t: f64) -> f64 {
        self.grid_error_among(self.cell(x), [locate(self.coarse_times, t), 1])
    }

    /// The largest standard error, and the largest error, that the audit found.
    pub(super) fn audit_errors(&self) -> [f64; 2] {
        [self.header.stderr, self.header.audited_error]
    }

    fn cell(&self, x: &[f64]) -> [[usize; 2]; AXES] {
        core::array::from_fn(|axis| {
            x.get(axis).map_or([0; 2], |&x| [locate(self.x[axis], x) / 2, 1])
        })
    }

    /// The grid error in a block of coarse nodes and frames, each given as the first and the number after it.
    ///
    /// The extrapolations from the coarser pair of solves and from the finer pair differ by about the
    /// error of the first. That of the second is smaller, by as much as the solves are seen to converge.
    pub(super) fn grid_error_among(&self, block: [[usize; 2]; AXES], frames: [usize; 2]) -> f64 {
        let ([coarser, finer, extrapolated], [slowest, fastest]) =
            (self.largest_changes(block, frames), CONVERGENCE);
        if self.shape().is_ragged != 0 {
            return max(extrapolated, finer / 3.0);
        }
        let ratio = if finer > 0.0 { coarser / finer } else { fastest };
        extrapolated
            / (if SMOOTH_RATIOS.contains(&ratio) {
                SMOOTH_CONVERGENCE
            } else {
                clamp(ratio, slowest, fastest)
            } - 1.0)
    }

    /// From the first solve to the second, from that to the third, and between the extrapolations.
    fn largest_changes(&self, block: [[usize; 2]; AXES], frames: [usize; 2]) -> [f64; 3] {
        let [nx, ny, nz] = self.shape().coarse_counts();
        let ([xs, ys, zs], frames) =
            (block.map(|[first, more]| first..=first + more), frames[0]..=frames[0] + frames[1]);
        let [mut coarser, mut finer, mut extrapolated] = [0.0; 3];
        for (frame, k) in frames.flat_map(|frame| zs.clone().map(move |k| (frame, k))) {
            for j in ys.clone() {
                for &[first, second] in
                    &self.changes[((frame * nz + k) * ny + j) * nx..][xs.clone()]
                {
                    (coarser, finer) = (max(first.abs(), coarser), max(second.abs(), finer));
                    extrapolated = max((4.0 * second - first).abs() / 3.0, extrapolated);
                }
            }
        }
        [coarser, finer, extrapolated]
    }
}

impl core::fmt::Debug for Guide<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        self.header.shape.fmt(f)
    }
}
