//! The box of a guide, and the features that its first meshes follow.

use super::Interest;
use super::mesh::{Feature, Pin};
use super::meshes::Meshes;
use super::probe::{Bounds, Event, Scan, scattered};
use super::reach::reach;
use crate::error::{Result, require};
use crate::kernels::math::{clamp, ln, max, min, sqrt};
use crate::solvers::guided::march::{Averaging, Damping, Side};
use crate::solvers::guided::model::{AXES, Model, TIME};
use crate::solvers::pde::Pde;

/// Deviations of a path: those of the region of interest, and those out to which the data are sized up.
const CORE: f64 = 2.0;
const FAR: f64 = 12.0;
/// The share of the tolerance that cutting off a side may cost.
const CUT_OFF_SHARE: f64 = 1e-3;
/// A path that comes as far as this share of those odds against it shows that a cut-off side is too near.
const ALARM: f64 = 0.6;
/// Even where paths go nowhere, a cut-off side lies this share of the region of interest away from it.
const CLEARANCE: f64 = 0.2;
/// The cells across the region of interest at first, by dimension, and the steps.
const FIRST_CELLS: [f64; AXES] = [12.0, 6.0, 4.0];
const FIRST_STEPS: f64 = 4.0;
/// The most that the scales of a reaction may multiply those counts by, before a guide shows the need.
const MOST_AT_FIRST: f64 = 16.0;
/// The first step of a span is this share of the time to its end or to a point. It is of first order.
const OPENING_STEP: f64 = 1.0 / 32.0;
/// The lines that are surveyed, besides the first and those through peaks.
const SCATTERED_LINES: usize = 2;
/// A jump has settled when √(D·t) is this many of the coarsest cells.
const SETTLED_CELLS: f64 = 3.0;
/// What is known of a problem before it is solved.
#[derive(Clone, Copy)]
pub(in crate::solvers::guided) struct Layout<'a> {
    pub model: Model<'a>,
    pub end: f64,
    /// Where most paths stay, where next to none go, and the box of the guide.
    pub(super) core: Bounds,
    pub alarm: Bounds,
    pub outer: Bounds,
    pub(super) is_edge: [[bool; 2]; AXES],
    /// Of the drift that the reaction adds.
    pub(super) speeds: [f64; AXES],
    pub averaging: Averaging,
    /// Whether u jumps at a wall at the start, and at a later time.
    pub(super) rough_walls: [bool; 2],
    /// The time in which the finest detail of the data diffuses.
    pub(super) first_step: f64,
    pub unresolved_from: Option<f64>,
    /// Whether a term that depends on x was the same wherever it was read.
    pub is_blank: bool,
    /// Whether an audit has refused a guide that the solves agreed on.
    pub is_suspect: bool,
}

impl<'a> Layout<'a> {
    /// Surveys a problem, and leaves the features of its first meshes. `widening` multiplies the
    /// deviations at which sides are cut off. With no tolerance, `accuracy` is a share of the size of u.
    pub fn new(
        pde: &'a Pde<'a>,
        interest: &Interest<'_>,
        (tolerance, accuracy): (Option<f64>, f64),
        widening: f64,
        meshes: &mut Meshes<'_>,
    ) -> Result<Self> {
        let mut layout = Self::timed(pde, interest, meshes)?;
        let (near, accuracy) = layout.cut_off(interest, (tolerance, accuracy), widening, meshes)?;
        layout.survey_lines(interest, meshes)?;
        layout.size_cells(interest, &near, accuracy, meshes)?;
        Ok(layout)
    }

    /// Finds the boxes. It returns a scan of the region of interest, and the relative accuracy.
    fn cut_off(
        &mut self,
        interest: &Interest<'_>,
        (tolerance, accuracy): (Option<f64>, f64),
        widening: f64,
        meshes: &Meshes<'_>,
    ) -> Result<(Scan, f64)> {
        let (pde, end) = (self.model.pde, self.end);
        let from_hull = |layout: &Self, meshes: &Meshes<'_>, deviations: f64, clearance: f64| {
            let pads = layout.core.map(|[low, high]| clearance * (high - low));
            reach(
                &layout.model,
                (&interest.hull, meshes.axis(TIME)),
                deviations,
                [layout.speeds, pads],
            )
        };
        self.core = from_hull(self, meshes, CORE, 0.0)?.bounds;
        self.model.length = max(self.core[0][1] - self.core[0][0], f64::MIN_POSITIVE);
        let near = self.model.scan((&self.core, end))?;
        (self.model, self.speeds) =
            (Model { length: self.model.length, ..Model::new(pde, near.range) }, near.speeds);
        self.core = from_hull(self, meshes, CORE, 0.0)?.bounds;
        // What lies z deviations away weighs exp(−z²/2), but may be large, and may grow on its way.
        let far = self.model.scan((&from_hull(self, meshes, FAR, CLEARANCE)?.bounds, end))?;
        let size = max(max(-far.range[0], far.range[1]), max(far.source * end, self.model.size));
        let accuracy = tolerance.map_or(accuracy, |tolerance| tolerance / self.model.size);
        let odds = clamp(
            ln(size / (CUT_OFF_SHARE * accuracy * self.model.size)),
            0.125 * FAR * FAR,
            0.5 * FAR * FAR,
        );
        let deviations =
            |odds: f64| widening * sqrt(2.0 * (odds + max(near.growth, far.growth) * end));
        let outer = from_hull(self, meshes, deviations(odds), widening * CLEARANCE)?;
        let alarm =
            from_hull(self, meshes, deviations(ALARM * odds), widening * ALARM * CLEARANCE)?;
        (self.outer, self.is_edge, self.alarm) = (outer.bounds, outer.is_edge, alarm.bounds);
        self.settle_sides();
        self.outer[..pde.dimension]
            .iter()
            .try_for_each(|[low, high]| require_scale("domain", high - low))?;
        Ok((near, accuracy))
    }

    /// Surveys some scattered lines, and those through the likeliest places for a feature.
    fn survey_lines(&mut self, interest: &Interest<'_>, meshes: &mut Meshes<'_>) -> Result {
        let end = self.end;
        let scan = self.model.peaks((&self.outer, end))?;
        let scattered_line = |number: usize| {
            let (unit, core) = (scattered(number), self.core);
            core::array::from_fn(|k| {
                if k == TIME {
                    unit[k] * end
                } else {
                    core[k][0] + unit[k] * (core[k][1] - core[k][0])
                }
            })
        };
        let lines: [Event; 1 + SCATTERED_LINES] = core::array::from_fn(scattered_line);
        // People put narrow things at the origin, and ask for u at their centres.
        let origin = core::array::from_fn(|k| {
            if k == TIME { 0.5 * end } else { clamp(0.0, self.outer[k][0], self.outer[k][1]) }
        });
        let asked = interest.events().take(2).map(|(_, event)| event);
        self.is_blank = scan.is_blank;
        for (number, event) in
            lines.into_iter().chain(scan.peaks).chain([origin]).chain(asked).enumerate()
        {
            self.survey_through(event, number == 0, meshes)?;
        }
        // Each span of time may have its own peaks.
        meshes.regenerate_time(end);
        for span in (0..meshes.axis(TIME).pins().count()).take(8) {
            let start = meshes.axis(TIME).pins().nth(span).unwrap_or(0.0);
            let mut event = self.centre();
            event[TIME] = start + meshes.axis(TIME).width_at(start);
            self.survey_through(event, false, meshes)?;
        }

        Ok(())
    }

    /// Adds the sizes that the reaction, the points and the start of each span of time need.
    fn size_cells(
        &mut self,
        interest: &Interest<'_>,
        near: &Scan,
        accuracy: f64,
        meshes: &mut Meshes<'_>,
    ) -> Result {
        let (d, end) = (self.model.pde.dimension, self.end);
        let most = |length: f64, cells: f64, wanted: f64| {
            clamp(wanted, length / (MOST_AT_FIRST * cells), length / cells)
        };
        meshes.add(Feature::new(
            TIME,
            Pin::None,
            [0.0, end],
            most(end, FIRST_STEPS, 0.5 / near.growth),
        ));
        for (axis, [low, high]) in self.core.into_iter().enumerate().take(d) {
            let front = 2.0 * sqrt(self.diffusion(axis, self.centre(), meshes)? / near.growth);
            let size =
                most(high - low, FIRST_CELLS[d - 1], if front > 0.0 { front } else { f64::MAX });
            meshes.add(Feature::new(axis, Pin::None, [low, high], size));
            for (_, event) in interest.events() {
                let spread = sqrt(2.0 * self.diffusion(axis, event, meshes)? * event[TIME]);
                meshes.add(Feature::new(
                    axis,
                    Pin::None,
                    [event[axis]; 2],
                    max(2.0 * spread, size / MOST_AT_FIRST),
                ));
            }
        }
        let mut shortest = end;
        for start in 0..=meshes.axis(TIME).pins().count() {
            let start = start
                .checked_sub(1)
                .and_then(|pin| meshes.axis(TIME).pins().nth(pin))
                .unwrap_or(0.0);
            let span = meshes
                .axis(TIME)
                .pins()
                .chain(interest.t.iter().copied())
                .filter(|&t| t > start + if start > 0.0 { 1e-11 * end } else { 0.0 })
                .fold(end, min)
                - start;
            meshes.add(Feature::new(TIME, Pin::None, [start; 2], OPENING_STEP * span));
            shortest = min(shortest, span);
        }
        self.grade([shortest, accuracy], meshes)?;
        let first_step = min(self.first_step, 0.25 / near.fastest);
        meshes.add(Feature::new(TIME, Pin::None, [0.0; 2], first_step));
        for pin in (0..meshes.axis(TIME).pins().count()).filter(|_| self.rough_walls[1]) {
            let start = meshes.axis(TIME).pins().nth(pin).unwrap_or(0.0);
            meshes.add(Feature::new(
                TIME,
                Pin::None,
                [start; 2],
                max(first_step, OPENING_STEP * OPENING_STEP * shortest),
            ));
        }
        Ok(())
    }

    /// Only the survey of time, at one point, so that the motion can be averaged over it.
    fn timed(pde: &'a Pde<'a>, interest: &Interest<'_>, meshes: &mut Meshes<'_>) -> Result<Self> {
        let (hull, end) = (interest.hull, interest.end);
        require_scale("t", end)?;
        let mut layout = Self {
            model: Model::new(pde, [0.0; 2]),
            end,
            core: hull,
            alarm: hull,
            outer: hull,
            is_edge: [[false; 2]; AXES],
            speeds: [0.0; AXES],
            averaging: Averaging::NONE,
            rough_walls: [false; 2],
            first_step: end,
            unresolved_from: None,
            is_blank: false,
            is_suspect: false,
        };
        meshes.clear();
        if pde.diffusion.on_t() || pde.drift.on_t() {
            layout.survey_time(layout.centre(), true, meshes)?;
        }
        meshes.regenerate_time(end);
        Ok(layout)
    }

    /// The box of PDD: that of the walls, in which an open side lies one deviation beyond the points.
    pub fn window(
        pde: &'a Pde<'a>,
        interest: &Interest<'_>,
        meshes: &mut Meshes<'_>,
    ) -> Result<Bounds> {
        let mut layout = Self::timed(pde, interest, meshes)?;
        layout.outer =
            reach(&layout.model, (&interest.hull, meshes.axis(TIME)), 1.0, [[0.0; AXES]; 2])?
                .bounds;
        layout.settle_sides();
        Ok(core::array::from_fn(|axis| {
            let walls = pde.sides(axis).map(|wall| wall.at);
            [0, 1].map(
                |side| if walls[side].is_finite() { walls[side] } else { layout.outer[axis][side] },
            )
        }))
    }

    /// Gives a width to an axis along which nothing moves, and lets no alarm ring at a wall or an edge.
    fn settle_sides(&mut self) {
        for axis in 0..self.model.pde.dimension {
            let (walls, [low, high]) =
                (self.model.pde.sides(axis).map(|wall| wall.at), self.outer[axis]);
            let pad = max(1e-6 * (1.0 + low.abs()) - (high - low), 0.0);
            self.outer[axis] = [max(low - pad, walls[0]), min(high + pad, walls[1])];
            if self.core[axis][1] - self.core[axis][0] < 1e-3 * pad + f64::MIN_POSITIVE {
                self.core[axis] = self.outer[axis];
            }
            for side in (0..2).filter(|&side| {
                pad > 0.0 || self.is_edge[axis][side] || self.outer[axis][side] == walls[side]
            }) {
                self.alarm[axis][side] = [f64::NEG_INFINITY, f64::INFINITY][side];
            }
        }
    }

    /// The middle of the region of interest, at the last time.
    pub(super) fn centre(&self) -> Event {
        core::array::from_fn(|axis| {
            self.core.get(axis).map_or(self.end, |[low, high]| 0.5 * (low + high))
        })
    }

    /// Those of the guide.
    pub fn sides(&self) -> [[Side<'a>; 2]; AXES] {
        core::array::from_fn(|axis| {
            let walls = self.model.pde.sides(axis);
            [0, 1].map(|side| {
                if walls[side].at == self.outer[axis][side] {
                    Side::Wall(walls[side])
                } else {
                    Side::Open
                }
            })
        })
    }

    /// That of the guide's solves.
    pub fn damping(&self) -> Damping {
        let is_averaged =
            self.averaging.data != [1; AXES] || self.averaging.coefficients != [1; AXES];
        Damping {
            reaction: true,
            short_waves: is_averaged || self.rough_walls.contains(&true) || self.is_suspect,
        }
    }

    /// Whether anything jumps, so that a scheme must damp short waves.
    pub fn is_rough(&self, meshes: &Meshes<'_>) -> bool {
        self.damping().short_waves || meshes.has_pins(TIME)
    }

    /// The times that jumps take to spread over a few cells, at the start and after a later break. Until
    /// then the guide is a poor function, though its mass is right.
    pub fn settling_times(&self, meshes: &Meshes<'_>) -> Result<[f64; 2]> {
        let mut times = [0.0; 2];
        for axis in 0..self.model.pde.dimension {
            let (mesh, mut event) = (meshes.axis(axis), self.centre());
            let mut settling = |x: f64| -> Result<f64> {
                event[axis] = x;
                let diffusion = self.diffusion(axis, event, meshes)?;
                let width = SETTLED_CELLS * mesh.width_at(x);
                Ok(if diffusion > 0.0 { width * width / diffusion } else { 0.0 })
            };
            let pins = meshes
                .features()
                .iter()
                .filter(|own| own.axis as usize == axis && own.pin == Pin::Node as u32);
            let [low, high] = self.core[axis];
            let anywhere = (1..8)
                .map(|eighth| low + f64::from(eighth) / 8.0 * (high - low))
                .filter(|_| self.averaging.data[axis] > 2);
            for x in pins.map(|pin| pin.from).chain(anywhere) {
                times[0] = max(times[0], settling(x)?);
            }
            for side in (0..2).filter(|&side| matches!(self.sides()[axis][side], Side::Wall(_))) {
                let x = self.outer[axis][side];
                let own = settling(x + [0.5, -0.5][side] * mesh.width_at(x))?;
                (0..2)
                    .filter(|&when| self.rough_walls[when])
                    .for_each(|when| times[when] = max(times[when], own));
            }
        }
        Ok(times)
    }
}

/// Beyond these scales, the squares of cells and steps would leave the range of doubles.
fn require_scale(subject: &'static str, length: f64) -> Result {
    require(
        (1e-60..=1e60).contains(&length),
        subject,
        "must span from 1e-60 to 1e60 for a guide, not {}",
        length,
    )
}
