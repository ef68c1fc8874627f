//! The tilt, which steers paths to where the guide's error comes from.
//!
//! Where the reaction grows, a few paths would carry all the weight. So they drift up the gradient of ln φ,
//! with φ_t = Lφ + c·φ + |v_t| + |Lv| standing in for the size of the error, and carry Girsanov's
//! weight. No choice of φ biases the estimate.

use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{batch, exp, max, min};
use crate::solvers::guided::guide::{Guide, Shape, locate};
use crate::solvers::guided::march::{Averaging, Damping, Grid, Marcher, Side};
use crate::solvers::guided::model::{AXES, Model};
use crate::workspace::Carver;

/// φ is never below this, so that its logarithm is finite.
const FLOOR: f64 = 1e-200;
/// The most that φ grows in one step, as a logarithm.
const MOST_GROWTH: f64 = 4.0;

/// φ needs the slope of the reaction, and its own steps damp all waves.
const DAMPING: Damping = Damping { reaction: true, short_waves: false };

/// ln φ at the guide's nodes and frames.
#[derive(Clone, Copy)]
pub(super) struct Tilt<'w>(&'w [f32]);

impl<'w> Tilt<'w> {
    pub fn len(model: &Model<'_>, shape: Shape) -> usize {
        let nodes = shape.values() / shape.frames as usize;
        Marcher::len(model, shape.counts(), DAMPING)
            .saturating_add(shape.values().div_ceil(2))
            .saturating_add(nodes)
    }

    /// The spline's coefficients are near enough to its values to stand for them.
    pub fn solve(
        model: &Model<'_>,
        guide: &Guide<'_>,
        sides: [[Side<'_>; 2]; AXES],
        words: &'w mut [f64],
    ) -> Result<Self> {
        let (mut carver, grid) =
            (Carver::new(words), Grid { x: guide.x, sides, averaging: Averaging::NONE });
        let nodes = grid.counts().iter().product();
        let (logs, phi) =
            (carver.take::<f32>(guide.coefficients().len()), carver.take::<f64>(nodes));
        let mut marcher = Marcher::carve(&mut carver, model, grid.counts(), DAMPING);
        marcher.set_grid(&grid);
        // φ is kept at a largest value of 1, and its source shrinks to match.
        let (mut scale, mut before) = (1.0 / model.size, &guide.coefficients()[..nodes]);
        fill(phi, FLOOR);
        for (frame, (v, logs)) in
            guide.coefficients().chunks_exact(nodes).zip(logs.chunks_exact_mut(nodes)).enumerate()
        {
            let [start, now] = [frame.saturating_sub(1), frame].map(|frame| guide.times[frame]);
            if now > start {
                marcher.u.copy_from_slice(v);
                marcher.linearise((model, &grid), 0.5 * (start + now))?;
                let (length, Marcher { right, slope, .. }) = (now - start, &mut marcher);
                lanewise!(i in nodes, write [right], read [phi, slope, v, before] {
                    let source = (v[i] - before[i]).abs() + right[i].abs() * length ;
                    right[i] = (phi[i] + scale * source) * exp(min(length * slope[i], MOST_GROWTH));
                });
                marcher.diffuse(&grid, length);
                let largest = marcher
                    .right
                    .iter()
                    .fold(FLOOR, |most, &phi| if phi <= f64::MAX { max(phi, most) } else { most });
                phi.iter_mut()
                    .zip(&*marcher.right)
                    .for_each(|(phi, new)| *phi = min(max(new / largest, FLOOR), 1.0));
                scale /= largest;
            }
            marcher.right.copy_from_slice(phi);
            batch::ln(marcher.right);
            logs.iter_mut().zip(&*marcher.right).for_each(|(log, &own)| *log = own as f32);
            before = v;
        }
        Ok(Self(logs))
    }

    /// Writes a row of ∂ln φ/∂x_k for each coordinate, at the places of a batch near one time.
    pub fn slopes(&self, guide: &Guide<'_>, x: &[f64], t: f64, out: &mut [f64]) {
        let (d, [nx, ny, nz]) = (guide.dimension(), guide.x.map(<[f64]>::len));
        let (n, strides) = (x.len() / d, [1, nx, nx * ny]);
        let logs = &self.0[(locate(guide.times, t) + 1) * nx * ny * nz..];
        for i in 0..n {
            let (mut cells, mut is_upper, mut nearest) = ([0; AXES], [false; AXES], 0);
            for axis in 0..d {
                let (nodes, x) = (guide.x[axis], x[axis * n + i]);
                cells[axis] = locate(nodes, x);
                is_upper[axis] = x - nodes[cells[axis]] > nodes[cells[axis] + 1] - x;
                // The node on a wall may have φ = 0 all along it.
                is_upper[axis] =
                    cells[axis] == 0 || (is_upper[axis] && cells[axis] + 2 < nodes.len());
                nearest += (cells[axis] + usize::from(is_upper[axis])) * strides[axis];
            }
            for axis in 0..d {
                let (lower, nodes) = (
                    nearest - usize::from(is_upper[axis]) * strides[axis],
                    &guide.x[axis][cells[axis]..],
                );
                out[axis * n + i] =
                    f64::from(logs[lower + strides[axis]] - logs[lower]) / (nodes[1] - nodes[0]);
            }
        }
    }
}
