//! Where the model needs nodes and small cells, from the engine's survey along a few lines.

use heapless::Vec;

use super::layout::Layout;
use super::mesh::{Feature, Pin};
use super::meshes::Meshes;
use super::probe::{Event, MAX_COEFFICIENTS, scattered};
use crate::engine::model::{Batch, Term};
use crate::engine::survey::{Axis, Partition, SAMPLES, Signal, Surveyed, with_room};
use crate::error::Result;
use crate::kernels::math::{max, min, sqrt};
use crate::solvers::guided::march::Side;
use crate::solvers::guided::model::{AXES, TIME};

/// The finest cell at a jump, in lengths of diffusion over the shortest time that matters, by dimension.
const CELL_AT_JUMP: [f64; AXES] = [0.1, 0.15, 0.3];
/// The survey's steps in one of the first cells, by dimension. Where cells are dear, refinement adds the rest.
const STEPS_PER_CELL: [f64; AXES] = [1.0, 1.5, 2.5];
/// A kink is looked for within this share of the stretches beside it.
const KINK_GAP: f64 = 2e-3;
/// A jump lies along the grid if it is at the same place on a line this share of the box away.
const PARALLEL: f64 = 3e-3;
/// Shares of an axis: pins that are nearer than the first are one, and no survey asks for cells below the second.
const SAME_PLACE: f64 = 1e-9;
const FINEST: f64 = 1e-8;
/// The points along each axis that average a cell across which an edge may run at any angle, by dimension.
const RAGGED_POINTS: [usize; AXES] = [16, 8, 4];
/// A peak is narrow if it is well below this share of an axis. It is surveyed over this many of its widths.
const NARROW: f64 = 1.0 / 256.0;
const PEAK_WINDOW: f64 = 16.0;
/// Data disagree with a wall if they differ by the first share of their size, or their slope does by the
/// second share of that over the width.
const MISMATCH: f64 = 1e-6;
const FLUX_MISMATCH: f64 = 1e-2;
/// Diffusion vanishes at a side if it is below this share of that a hundredth of the way in.
const VANISHING: f64 = 1e-3;
/// The finest cell where the model ends without a wall, as a share of the axis.
const CELL_AT_EDGE: f64 = 1e-4;

/// The coefficients, and α and g on each wall.
const MAX_TERMS: usize = MAX_COEFFICIENTS + 4 * AXES;

/// A term, its rows, and the axis and the place of the wall that it is read on.
type Placed<'a> = (Term<'a>, usize, Option<(usize, f64)>);

/// What is surveyed together.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Group {
    Data,
    /// The coefficients, and the data on the walls.
    Model,
}

impl Layout<'_> {
    /// Surveys the model along each axis through an event. `is_first` is false if what does not depend on
    /// the other coordinates has been seen already.
    pub(in crate::solvers::guided) fn survey_through(
        &mut self,
        event: Event,
        is_first: bool,
        meshes: &mut Meshes<'_>,
    ) -> Result {
        for axis in 0..self.model.pde.dimension {
            self.survey(Group::Data, axis, (event, is_first), meshes)?;
            self.survey(Group::Model, axis, (event, is_first), meshes)?;
        }
        self.survey_time(event, is_first, meshes)
    }

    pub(super) fn survey_time(
        &mut self,
        event: Event,
        is_first: bool,
        meshes: &mut Meshes<'_>,
    ) -> Result {
        self.survey(Group::Model, TIME, (event, is_first), meshes)
    }

    fn survey(
        &mut self,
        group: Group,
        axis: usize,
        (event, is_first): (Event, bool),
        meshes: &mut Meshes<'_>,
    ) -> Result {
        let (model, d) = (self.model, self.model.pde.dimension);
        let frozen = model.frozen();
        let mut terms: Vec<Placed<'_>, MAX_TERMS> = Vec::new();
        if group == Group::Data {
            terms.extend([(model.pde.initial, 1, None)]);
        } else {
            terms.extend(
                model.coefficients(&frozen).into_iter().map(|(term, rows)| (term, rows, None)),
            );
            let walls = (0..d)
                .filter(|&own| own != axis)
                .flat_map(|own| model.pde.sides(own).map(|wall| (own, wall)));
            for (own, wall) in walls.filter(|(_, wall)| wall.at.is_finite()) {
                terms.extend([wall.u, wall.value].map(|term| (term, 1, Some((own, wall.at)))));
            }
        }
        terms.retain(|(term, _, wall)| match axis {
            TIME => term.on_t() && (is_first || (term.on_x() && (wall.is_none() || d > 1))),
            _ => term.on_x(),
        });
        if terms.is_empty() && (axis != TIME || !is_first) {
            return Ok(());
        }
        let lines = [0.0, PARALLEL].map(|shift| {
            let line = |&(_, _, wall): &(_, _, Option<(usize, f64)>)| {
                let mut line: Event = core::array::from_fn(|k| {
                    let [low, high] = if k == TIME { [0.0, self.end] } else { self.outer[k] };
                    event[k]
                        + shift
                            * (0.5 + scattered(0)[k])
                            * (if event[k] - low > high - event[k] { low } else { high } - event[k])
                });
                wall.into_iter().for_each(|(own, at)| line[own] = at);
                line[d] = if group == Group::Data { 0.0 } else { line[TIME] };
                line
            };
            terms.iter().map(line).collect::<Vec<_, MAX_TERMS>>()
        });
        let [own, parallel] = lines.each_ref().map(|lines| {
            let surveyed = terms.iter().zip(lines).map(|(&(term, rows, _), line)| Surveyed {
                term,
                rows,
                lines: &line[..=d],
            });
            surveyed.collect::<Vec<_, MAX_TERMS>>()
        });
        let (along, [mut scratch, mut more]) =
            (if axis == TIME { Axis::Time } else { Axis::Coordinate(axis) }, [[0.0; 448]; 2]);
        let mut signals = [
            Signal::new(along, d, &own, &mut scratch),
            Signal::new(along, d, &parallel, &mut more),
        ];
        // A term may be singular on a wall, where it is never needed.
        let inset = |[low, high]: [f64; 2]| {
            [low + SAME_PLACE * (high - low), high - SAME_PLACE * (high - low)]
        };
        let (range, breaks) = if axis == TIME {
            ([0.0, self.end], model.pde.breaks)
        } else {
            (inset(self.outer[axis]), &[][..])
        };
        let samples = if terms.is_empty() {
            1
        } else if axis == TIME || d == 1 {
            SAMPLES
        } else {
            SAMPLES / 4
        };
        let is_new = is_first
            || d > 1
            || (group == Group::Model && terms.iter().any(|(term, ..)| term.on_t()));
        with_room(true, |room| {
            if is_new {
                let found = Partition::survey(&mut signals[0], range, (breaks, samples), room)?;
                self.unresolved_from = self.unresolved_from.or(found.unresolved_from);
                self.record((group, axis, event), found, &mut signals, meshes)?;
            }
            // A peak that lies between the samples gets a survey of its own.
            let (centre, room_to_end) =
                (event[axis], min(event[axis] - range[0], range[1] - event[axis]));
            let widest = min(NARROW * (range[1] - range[0]), room_to_end);
            let width = if axis == TIME || widest <= 0.0 {
                None
            } else {
                signals[0].peak_width(centre, widest)?
            };
            let Some(width) = width else { return Ok(()) };
            let window = [
                max(centre - PEAK_WINDOW * width, range[0]),
                min(centre + PEAK_WINDOW * width, range[1]),
            ];
            let found = Partition::survey(&mut signals[0], window, (&[], SAMPLES / 16), room)?;
            self.record((group, axis, event), found, &mut signals, meshes)
        })
    }

    /// Turns stretches into features. The second signal is that of a parallel line.
    fn record(
        &mut self,
        (group, axis, mut event): (Group, usize, Event),
        found: Partition<'_>,
        [signal, parallel]: &mut [Signal<'_>; 2],
        meshes: &mut Meshes<'_>,
    ) -> Result {
        let (d, length, mut after_break) =
            (self.model.pde.dimension, found.end() - found.start, false);
        for (number, ([from, to], stretch)) in found.iter().enumerate() {
            let is_pulse = core::mem::replace(&mut after_break, stretch.is_break)
                && stretch.is_break
                && axis != TIME;
            let steps =
                f64::from(stretch.steps) / if axis == TIME { 1.0 } else { STEPS_PER_CELL[d - 1] };
            if (stretch.steps > 1 || is_pulse) && to - from > SAME_PLACE * length {
                let size = max(
                    (to - from) / max(steps, if is_pulse { 3.0 } else { 1.0 }),
                    FINEST * length,
                );
                meshes.add(Feature::new(axis, Pin::None, [from, to], size));
                if group == Group::Data {
                    event[axis] = 0.5 * (from + to);
                    self.note_detail(axis, event, size, meshes)?;
                }
            }
            let Some(next) = found.stretches.get(number + 1) else { break };
            let (gap, beside) = (KINK_GAP * min(to - from, next.end - to), 4.0 * found.margin);
            let (place, is_aligned) = if stretch.is_break {
                (
                    to,
                    axis == TIME
                        || !signal.jumps_at(to, beside)?
                        || parallel.jumps_at(to, beside)?,
                )
            } else if let Some(kink) = signal.kink_near(to, gap)? {
                let other = parallel.kink_near(to, gap)?;
                (
                    kink,
                    axis == TIME
                        || other.is_some_and(|other| (other - kink).abs() < KINK_GAP * gap),
                )
            } else {
                continue;
            };
            meshes.is_ragged |= !is_aligned && stretch.is_break;
            if axis != TIME {
                let points = if group == Group::Data {
                    &mut self.averaging.data
                } else {
                    &mut self.averaging.coefficients
                };
                let (axes, wanted) = match is_aligned {
                    true => (axis..axis + 1, 2),
                    false if group == Group::Data => (0..d, RAGGED_POINTS[d - 1]),
                    // A coefficient may have to be read at every step.
                    false => (0..d, RAGGED_POINTS[d - 1] / 2),
                };
                let is_needed = stretch.is_break || group == Group::Data;
                points[axes]
                    .iter_mut()
                    .filter(|_| is_needed)
                    .for_each(|points| *points = wanted.max(*points));
            }
            let clear = place > found.start + SAME_PLACE * length
                && place < found.end() - SAME_PLACE * length;
            if is_aligned && clear {
                let place = meshes.pin_near(axis, place, SAME_PLACE * length);
                let pin = if group == Group::Data { Pin::Node } else { Pin::Joint };
                meshes.add(Feature::new(axis, pin, [place; 2], f64::INFINITY));
            }
        }
        Ok(())
    }

    /// Notes that the data have detail of this size, which diffusion takes a short time to smooth.
    fn note_detail(&mut self, axis: usize, event: Event, size: f64, meshes: &Meshes<'_>) -> Result {
        let diffusion = self.diffusion(axis, event, meshes)?;
        self.first_step =
            min(self.first_step, max(size * size / diffusion, FINEST * FINEST * self.end));
        Ok(())
    }

    pub(super) fn diffusion(&self, axis: usize, event: Event, meshes: &Meshes<'_>) -> Result<f64> {
        let motion = self.model.mean_motion(axis, &event, meshes.axis(TIME))?;
        Ok(motion.map_or(0.0, |motion| motion.diffusion))
    }

    /// Grades the meshes towards the pins of the data, and towards sides at which u has a layer.
    /// `shortest` is the shortest time that matters, and `accuracy` is relative.
    pub(super) fn grade(
        &mut self,
        [shortest, accuracy]: [f64; 2],
        meshes: &mut Meshes<'_>,
    ) -> Result {
        let (d, sides) = (self.model.pde.dimension, self.sides());
        for axis in 0..d {
            let ([low, high], mut event) = (self.outer[axis], self.centre());
            let mut grade_jump = |layout: &mut Self, meshes: &mut Meshes<'_>, x: f64| {
                event[axis] = x;
                let size = CELL_AT_JUMP[d - 1]
                    * sqrt(2.0 * layout.diffusion(axis, event, meshes)? * shortest);
                meshes.add(Feature::new(
                    axis,
                    Pin::None,
                    [x; 2],
                    max(size, CELL_AT_EDGE * accuracy * (high - low)),
                ));
                if size > 0.0 { layout.note_detail(axis, event, size, meshes) } else { Ok(()) }
            };
            for number in 0..meshes.features().len() {
                let feature = meshes.features()[number];
                if feature.axis as usize == axis && feature.pin == Pin::Node as u32 {
                    grade_jump(self, meshes, feature.from)?;
                }
            }
            for (side, x) in [low, high].into_iter().enumerate() {
                let at = |share: f64| {
                    let mut event = self.centre();
                    event[axis] = x + share * (if side == 0 { high } else { low } - x);
                    self.model
                        .mean_motion(axis, &event, meshes.axis(TIME))
                        .map(Option::unwrap_or_default)
                };
                let (motion, inner) = (at(SAME_PLACE)?, at(0.01)?);
                let vanishes = motion.diffusion < VANISHING * inner.diffusion;
                let size = match sides[axis][side] {
                    // Beside it u may go as the root of the distance.
                    held if held.is_held() && vanishes => {
                        max(1e-3 * accuracy * accuracy, 1e-18) * (high - low)
                    }
                    _ if vanishes || self.is_edge[axis][side] => CELL_AT_EDGE * (high - low),
                    held if held.is_held() && motion.outwards[1 - side] > 0.0 => max(
                        2.0 * motion.diffusion / motion.outwards[1 - side],
                        FINEST * (high - low),
                    ),
                    _ => f64::INFINITY,
                };
                if size < high - low {
                    meshes.add(Feature::new(axis, Pin::None, [x; 2], size));
                }
                let Side::Wall(wall) = sides[axis][side] else { continue };
                let jumps =
                    [self.disagrees(axis, side)?, wall.value.on_t() && meshes.has_pins(TIME)];
                self.rough_walls = [self.rough_walls[0] | jumps[0], self.rough_walls[1] | jumps[1]];
                if jumps.contains(&true) && !vanishes {
                    grade_jump(
                        self,
                        meshes,
                        x + SAME_PLACE * (if side == 0 { high } else { low } - x),
                    )?;
                }
            }
        }
        Ok(())
    }

    /// Whether the initial data break the condition of a wall.
    fn disagrees(&self, axis: usize, side: usize) -> Result<bool> {
        const PLACES: usize = 16;
        let (pde, d, wall) =
            (self.model.pde, self.model.pde.dimension, self.model.pde.sides(axis)[side]);
        let mut x: [f64; AXES * PLACES] = core::array::from_fn(|at| {
            let [low, high] = self.outer[at / PLACES];
            low + scattered(at % PLACES)[at / PLACES] * (high - low)
        });
        let (mut values, inwards) = ([[0.0; PLACES]; 4], self.outer[axis][1 - side] - wall.at);
        let readings = [
            (wall.u, 0.0),
            (wall.value, 0.0),
            (pde.initial, SAME_PLACE),
            (pde.initial, SAME_PLACE + MISMATCH),
        ];
        for ((term, depth), values) in readings.into_iter().zip(&mut values) {
            x[axis * PLACES..][..PLACES].fill(wall.at + depth * inwards);
            let t = if depth == 0.0 { SAME_PLACE * self.end } else { 0.0 };
            term.eval_unchecked(Batch { x: &x[..d * PLACES], t: &[t; PLACES] }, values)?;
        }
        let [factors, given, outer, inner] = values;
        Ok((0..PLACES).any(|i| {
            let slope = (outer[i] - inner[i]) / (MISMATCH * inwards.abs());
            let allowed =
                MISMATCH * factors[i].abs() + FLUX_MISMATCH * (wall.normal / inwards).abs();
            (factors[i] * outer[i] + wall.normal * slope - given[i]).abs()
                > allowed * self.model.size
        }))
    }
}
