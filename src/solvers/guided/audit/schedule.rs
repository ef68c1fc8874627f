//! The steps of a path, from a point's time back to 0.

use crate::engine::model::Batch;
use crate::error::Result;
use crate::kernels::math::{ceil_count, clamp, max, min, sqrt};
use crate::solvers::guided::guide::{Guide, Jet, locate};
use crate::solvers::guided::march::Side;
use crate::solvers::guided::meshing::scattered;
use crate::solvers::guided::model::{AXES, Model, TIME};
use crate::solvers::pde::SolutionAt;

/// The places at each of at most as many times, at which the rates of the model are read.
const SAMPLES: usize = 16;
/// The most of the guide's steps that one step of a path spans.
const MOST_FRAMES: usize = 4;
/// A step may change a weight by this much, and take this share of the time to diffuse between two walls.
const MOST_REACTION: f64 = 0.25;
const MOST_CROSSING: f64 = 1.0 / 32.0;
/// Once paths begin to forget where they started, a step may add this share of the time that has passed.
const LENGTHENING: f64 = 1.0 / 12.0;
/// No step is shorter than this share of the whole time, where paths do not forget.
const LEAST_SHARE: f64 = 1.0 / 2048.0;
/// A move may change the drift or the noise by this share. Steps are half of that, unless it would make
/// them shorter than the second share of the whole time: the paths have then long been in equilibrium.
const MOST_TURNING: f64 = 0.5;
const LEAST_TURNING_SHARE: f64 = 1.0 / 512.0;
/// Paths are tilted if their weights can grow by more than e to this power.
const TILTED_FROM: f64 = 3.0;
/// The least and the most of a span that is left to the grids while its jumps settle. Until a jump has
/// spread that far, the rare paths that meet it would make all the noise.
const UNAUDITED: [f64; 2] = [1.0 / 32.0, 1.0 / 8.0];

/// How long the steps of paths may be.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// The fewest steps.
    pub steps: f64,
    /// The fastest rate at which the reaction damps.
    pub decay: f64,
    /// The longest first step.
    first: f64,
    /// The longest step at all where the reaction grows, so that paths need the tilt.
    pub sustained: Option<f64>,
    /// The longest time over which the motion may be taken as constant.
    pub longest_move: f64,
    /// At the start and after later breaks, the time in which the residual is not counted.
    pub settling: [f64; 2],
}

/// One step back in time.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub from: f64,
    pub to: f64,
    pub is_counted: bool,
}

impl Pace {
    /// Reads the rates of the model on the guide, at places that follow its mesh.
    pub fn new(
        model: &Model<'_>,
        guide: &Guide<'_>,
        sides: &[[Side<'_>; 2]; AXES],
        steps: f64,
    ) -> Result<Self> {
        let (d, cells) = (model.pde.dimension, guide.times.len() - 1);
        let ([mut decay, mut growth, mut total_growth, mut crossing], stride) =
            ([0.0; 4], cells.div_ceil(SAMPLES));
        let mut turning = heapless::Vec::<f64, { SAMPLES * SAMPLES }>::new();
        for cell in (0..cells).step_by(stride) {
            let [start, end] = [cell, cells.min(cell + stride)].map(|frame| guide.times[frame]);
            let x: [f64; AXES * SAMPLES] = core::array::from_fn(|at| {
                let nodes = guide.x[at / SAMPLES];
                let node = (scattered(cell * SAMPLES + at % SAMPLES)[at / SAMPLES]
                    * (nodes.len() - 1) as f64) as usize;
                0.5 * (nodes[node] + nodes[(node + 1).min(nodes.len() - 1)])
            });
            let t: [f64; SAMPLES] =
                core::array::from_fn(|i| start + scattered(i)[TIME] * (end - start));
            let (at, mut jets, mut values) = (
                Batch { x: &x[..d * SAMPLES], t: &t },
                [Jet::default(); SAMPLES],
                [0.0; 2 * AXES * SAMPLES],
            );
            guide.jets(at.x, at.t, &[1.0; SAMPLES], &mut jets);
            let gradient: [f64; AXES * SAMPLES] =
                core::array::from_fn(|at| jets[at % SAMPLES].gradient[at / SAMPLES]);
            let solution = SolutionAt {
                u: &jets.map(|jet| jet.value),
                gradient: &gradient[..if model.reads_gradient() { d * SAMPLES } else { 0 }],
            };
            model.reaction(
                (at, solution),
                false,
                &mut values,
                &mut [0.0; Model::SPARE_ROWS * SAMPLES],
            )?;
            let slopes = values[SAMPLES..2 * SAMPLES].iter().filter(|slope| slope.is_finite());
            let [least, most] = slopes
                .fold([0.0; 2], |[least, most], &slope| [min(slope, least), max(slope, most)]);
            (decay, growth, total_growth) =
                (max(decay, -least), max(growth, most), total_growth + most * (end - start));
            model.motion(at, &mut values)?;
            turning.extend(turning_rates(model, guide, at, &values)?);
            for (axis, x) in guide.x.iter().enumerate().take(d) {
                let absorbs = sides[axis]
                    .iter()
                    .any(|side| matches!(side, Side::Wall(wall) if !wall.u.is_zero()));
                let (width, diffusion) = (
                    x[x.len() - 1] - x[0],
                    values[axis * SAMPLES..][..SAMPLES].iter().copied().fold(0.0, max),
                );
                crossing = max(crossing, f64::from(absorbs) * diffusion / (width * width));
            }
        }
        let longest = min(MOST_REACTION / growth, MOST_CROSSING / crossing);
        let sustained = (total_growth > TILTED_FROM).then_some(longest);
        // The median, since a coefficient may be singular somewhere.
        turning.sort_unstable_by(f64::total_cmp);
        let longest_move = MOST_TURNING / turning[turning.len() / 2];
        Ok(Self {
            steps,
            decay,
            first: min(longest, MOST_REACTION / decay),
            sustained,
            longest_move,
            settling: [0.0; 2],
        })
    }

    /// No step crosses a break in the guide's `times`.
    pub fn steps(self, times: &[f64], t: f64) -> impl Iterator<Item = Step> + Clone {
        let frames = (locate(times, t) + 1).div_ceil(self.steps as usize).min(MOST_FRAMES);
        let (mut now, mut start, mut settled) = (t, times.len(), 0.0);
        core::iter::from_fn(move || {
            let cell = locate(times, now);
            if cell < start {
                start =
                    (1..=cell).rev().find(|&frame| times[frame - 1] == times[frame]).unwrap_or(0);
                let (settling, [least, most]) = (
                    self.settling[usize::from(start > 0)],
                    UNAUDITED.map(|share| share * (now - times[start])),
                );
                settled =
                    times[start] + if settling > 0.0 { clamp(settling, least, most) } else { 0.0 };
            }
            let (from, is_counted) = (now, now > settled);
            let floor = if is_counted {
                max(times[(cell + 1).saturating_sub(frames).max(start)], settled)
            } else {
                times[start]
            };
            let sustained = self.sustained.map_or(t, |longest| max(longest, LEAST_SHARE * t));
            let sustained = min(sustained, max(0.5 * self.longest_move, LEAST_TURNING_SHARE * t));
            let longest = min(
                min(t / self.steps, sustained),
                max(self.first, 1e-9 * t) + LENGTHENING * (t - now),
            );
            let pieces = ceil_count((now - floor) / longest - 1e-9);
            now = if pieces <= 1 { floor } else { now - (now - floor) / pieces as f64 };
            (from > 0.0 && (is_counted || start > 0)).then_some(Step { from, to: now, is_counted })
        })
    }
}

/// At each place, the largest of |∂b_j/∂x_k| and (∂σ_j/∂x_k)², over half a cell. `motion` is that at the places.
fn turning_rates(
    model: &Model<'_>,
    guide: &Guide<'_>,
    at: Batch<'_>,
    motion: &[f64],
) -> Result<[f64; SAMPLES]> {
    let (len, mut rates) = (at.x.len(), [0.0; SAMPLES]);
    for axis in
        (0..model.pde.dimension).filter(|_| model.pde.diffusion.on_x() || model.pde.drift.on_x())
    {
        let (nodes, mut x, mut moved) =
            (guide.x[axis], [0.0; AXES * SAMPLES], [0.0; 2 * AXES * SAMPLES]);
        x[..len].copy_from_slice(at.x);
        x[axis * SAMPLES..][..SAMPLES]
            .iter_mut()
            .for_each(|x| *x += 0.5 * (nodes[locate(nodes, *x)] - *x));
        model.motion(Batch { x: &x[..len], t: at.t }, &mut moved)?;
        for entry in 0..len {
            let (i, gap) = (
                entry % SAMPLES,
                at.x[axis * SAMPLES + entry % SAMPLES] - x[axis * SAMPLES + entry % SAMPLES],
            );
            let noise = (sqrt(2.0 * moved[entry]) - sqrt(2.0 * motion[entry])) / gap;
            rates[i] = max(
                max(noise * noise, ((moved[len + entry] - motion[len + entry]) / gap).abs()),
                rates[i],
            );
        }
    }
    Ok(rates)
}
