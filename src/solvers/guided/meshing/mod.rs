//! The box that a guide covers, and its meshes in space and time.
//!
//! | Stage | Module |
//! |---|---|
//! | find the scales of the model | `probe` |
//! | cut off open sides | `reach` |
//! | find jumps, kinks, peaks and layers | `features` |
//! | grade a mesh towards them, and divide it | `mesh` |
//! | refine it where the last guide erred | `adapt` |

mod adapt;
mod features;
mod mesh;
mod probe;
mod reach;

pub(super) use mesh::Spacing;
pub(super) use probe::{Bounds, Event, scattered};

use self::mesh::{Feature, Mesh, Node, Pin};
use self::reach::reach;
use super::guide::Shape;
use super::march::{Averaging, Damping, Side};
use super::model::{AXES, Model, TIME};
use crate::error::{Result, require};
use crate::kernels::math::{clamp, exp, ln, max, min, sqrt};
use crate::solvers::pde::Pde;
use crate::workspace::Carver;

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
/// Features are not kept if others nearly imply them.
const NEARLY: f64 = 1.4;

/// Where and when the solution is wanted.
#[derive(Clone, Copy)]
pub(super) struct Interest<'s> {
    pub hull: Bounds,
    pub end: f64,
    /// Points in it: their coordinates, one after another, and their times.
    pub x: &'s [f64],
    pub t: &'s [f64],
}

impl Interest<'_> {
    /// The points after time 0, with their numbers.
    pub fn events(&self) -> impl Iterator<Item = (usize, Event)> + Clone {
        let points = self.x.chunks_exact(self.x.len() / self.t.len()).zip(self.t).enumerate();
        points.filter(|(_, (_, t))| **t > 0.0).map(|(number, (x, &t))| {
            (
                number,
                core::array::from_fn(|axis| {
                    if axis == TIME { t } else { x.get(axis).copied().unwrap_or(0.0) }
                }),
            )
        })
    }
}

/// What is known of a problem before it is solved.
#[derive(Clone, Copy)]
pub(super) struct Layout<'a> {
    pub model: Model<'a>,
    pub end: f64,
    /// Where most paths stay, where next to none go, and the box of the guide.
    core: Bounds,
    pub alarm: Bounds,
    pub outer: Bounds,
    is_edge: [[bool; 2]; AXES],
    /// Of the drift that the reaction adds.
    speeds: [f64; AXES],
    pub averaging: Averaging,
    /// Whether u jumps at a wall at the start, and at a later time.
    rough_walls: [bool; 2],
    /// The time in which the finest detail of the data diffuses.
    first_step: f64,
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
        let (mut layout, d, end) =
            (Self::timed(pde, interest, meshes)?, pde.dimension, interest.end);
        let from_hull = |layout: &Self, meshes: &Meshes<'_>, deviations: f64, clearance: f64| {
            let pads = layout.core.map(|[low, high]| clearance * (high - low));
            reach(
                &layout.model,
                (&interest.hull, meshes.axis(TIME)),
                deviations,
                [layout.speeds, pads],
            )
        };
        layout.core = from_hull(&layout, meshes, CORE, 0.0)?.bounds;
        layout.model.length = max(layout.core[0][1] - layout.core[0][0], f64::MIN_POSITIVE);
        let near = layout.model.scan((&layout.core, end))?;
        (layout.model, layout.speeds) =
            (Model { length: layout.model.length, ..Model::new(pde, near.range) }, near.speeds);
        layout.core = from_hull(&layout, meshes, CORE, 0.0)?.bounds;
        // What lies z deviations away weighs exp(−z²/2), but may be large, and may grow on its way.
        let far = layout.model.scan((&from_hull(&layout, meshes, FAR, CLEARANCE)?.bounds, end))?;
        let size = max(max(-far.range[0], far.range[1]), max(far.source * end, layout.model.size));
        let accuracy = tolerance.map_or(accuracy, |tolerance| tolerance / layout.model.size);
        let odds = clamp(
            ln(size / (CUT_OFF_SHARE * accuracy * layout.model.size)),
            0.125 * FAR * FAR,
            0.5 * FAR * FAR,
        );
        let deviations =
            |odds: f64| widening * sqrt(2.0 * (odds + max(near.growth, far.growth) * end));
        let outer = from_hull(&layout, meshes, deviations(odds), widening * CLEARANCE)?;
        let alarm =
            from_hull(&layout, meshes, deviations(ALARM * odds), widening * ALARM * CLEARANCE)?;
        (layout.outer, layout.is_edge, layout.alarm) = (outer.bounds, outer.is_edge, alarm.bounds);
        layout.settle_sides();
        layout.outer[..d].iter().try_for_each(|[low, high]| require_scale("domain", high - low))?;
        let scan = layout.model.peaks((&layout.outer, end))?;
        let scattered_line = |number: usize| {
            let (unit, core) = (scattered(number), layout.core);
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
            if k == TIME { 0.5 * end } else { clamp(0.0, layout.outer[k][0], layout.outer[k][1]) }
        });
        let asked = interest.events().take(2).map(|(_, event)| event);
        layout.is_blank = scan.is_blank;
        for (number, event) in
            lines.into_iter().chain(scan.peaks).chain([origin]).chain(asked).enumerate()
        {
            layout.survey_through(event, number == 0, meshes)?;
        }
        // Each span of time may have its own peaks.
        meshes.regenerate_time(end);
        for span in (0..meshes.axis(TIME).pins().count()).take(8) {
            let start = meshes.axis(TIME).pins().nth(span).unwrap_or(0.0);
            let mut event = layout.centre();
            event[TIME] = start + meshes.axis(TIME).width_at(start);
            layout.survey_through(event, false, meshes)?;
        }

        let most = |length: f64, cells: f64, wanted: f64| {
            clamp(wanted, length / (MOST_AT_FIRST * cells), length / cells)
        };
        meshes.add(Feature::new(
            TIME,
            Pin::None,
            [0.0, end],
            most(end, FIRST_STEPS, 0.5 / near.growth),
        ));
        for (axis, [low, high]) in layout.core.into_iter().enumerate().take(d) {
            let front = 2.0 * sqrt(layout.diffusion(axis, layout.centre(), meshes)? / near.growth);
            let size =
                most(high - low, FIRST_CELLS[d - 1], if front > 0.0 { front } else { f64::MAX });
            meshes.add(Feature::new(axis, Pin::None, [low, high], size));
            for (_, event) in interest.events() {
                let spread = sqrt(2.0 * layout.diffusion(axis, event, meshes)? * event[TIME]);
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
        layout.grade([shortest, accuracy], meshes)?;
        let first_step = min(layout.first_step, 0.25 / near.fastest);
        meshes.add(Feature::new(TIME, Pin::None, [0.0; 2], first_step));
        for pin in (0..meshes.axis(TIME).pins().count()).filter(|_| layout.rough_walls[1]) {
            let start = meshes.axis(TIME).pins().nth(pin).unwrap_or(0.0);
            meshes.add(Feature::new(
                TIME,
                Pin::None,
                [start; 2],
                max(first_step, OPENING_STEP * OPENING_STEP * shortest),
            ));
        }
        Ok(layout)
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
    fn centre(&self) -> Event {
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

/// The coarsest meshes of a guide, and the features that they follow.
pub(super) struct Meshes<'w> {
    /// For each axis and for time: the present mesh and the one before, each with its number of nodes.
    nodes: [[(&'w mut [Node], usize); AXES + 1]; 2],
    features: &'w mut [Feature],
    feature_count: usize,
    /// Whether a feature has found no room.
    pub is_crowded: bool,
    /// Whether a jump has no pin, since it does not lie along the grid.
    is_ragged: bool,
}

impl<'w> Meshes<'w> {
    /// The most nodes of one mesh, so that they all take about a 40th of the `words` of a guide.
    pub fn most_nodes(words: usize) -> usize {
        (words / 1024).clamp(64, 1 << 15)
    }

    pub fn carve(carver: &mut Carver<'w>, dimension: usize, words: usize) -> Self {
        let most = Self::most_nodes(words);
        let mut axis =
            |axis: usize| (carver.take(if axis < dimension || axis == TIME { most } else { 1 }), 1);
        let nodes = [(); 2].map(|()| core::array::from_fn(&mut axis));
        Self {
            nodes,
            features: carver.take(most.min(2048)),
            feature_count: 0,
            is_crowded: false,
            is_ragged: false,
        }
    }

    fn clear(&mut self) {
        (self.feature_count, self.is_crowded, self.is_ragged) = (0, false, false);
        for (nodes, len) in self.nodes.as_flattened_mut() {
            (nodes[0], *len) = (bytemuck::Zeroable::zeroed(), 1);
        }
    }

    pub fn axis(&self, axis: usize) -> Mesh<'_> {
        let (nodes, len) = &self.nodes[0][axis];
        Mesh { nodes: &nodes[..*len], is_time: axis == TIME }
    }

    fn nodes_mut(&mut self, axis: usize) -> &mut [Node] {
        let (nodes, len) = &mut self.nodes[0][axis];
        &mut nodes[..*len]
    }

    /// The nodes along each coordinate, when each cell is in this many parts.
    pub fn counts(&self, parts: usize) -> [usize; AXES] {
        core::array::from_fn(|axis| self.axis(axis).count(parts))
    }

    /// That of their guide.
    pub fn shape(&self) -> Shape {
        let [frames, coarse_frames] = [2, 1].map(|parts| self.axis(TIME).count(parts) as u64);
        Shape {
            nodes: self.counts(2).map(|count| count as u64),
            frames,
            coarse_frames,
            is_ragged: self.is_ragged.into(),
        }
    }

    fn features(&self) -> &[Feature] {
        &self.features[..self.feature_count]
    }

    pub fn feature_count(&self) -> usize {
        self.feature_count
    }

    fn has_pins(&self, axis: usize) -> bool {
        self.features().iter().any(|feature| feature.axis as usize == axis && feature.pin != 0)
    }

    /// The place of a pin that is within `gap` of this one, or else this one.
    fn pin_near(&self, axis: usize, place: f64, gap: f64) -> f64 {
        let mut pins = self
            .features()
            .iter()
            .filter(|feature| feature.axis as usize == axis && feature.pin != 0);
        pins.find(|pin| (pin.from - place).abs() <= gap).map_or(place, |pin| pin.from)
    }

    fn add(&mut self, new: Feature) {
        let implies = |old: &Feature| {
            let is_finer = max(old.size_at(new.from), old.size_at(new.to)) <= NEARLY * new.size;
            // In time a feature acts only in the spans that it touches.
            let touches = new.axis as usize != TIME || (old.from <= new.from && new.to <= old.to);
            old.axis == new.axis
                && if new.pin == 0 {
                    is_finer && touches
                } else {
                    (old.pin, old.from) == (new.pin, new.from)
                }
        };
        if !self.features().iter().any(implies) {
            match self.features.get_mut(self.feature_count) {
                Some(slot) => (*slot, self.feature_count) = (new, self.feature_count + 1),
                None => self.is_crowded = true,
            }
        }
    }

    /// Asks for steps of this size over a range of times.
    pub fn shorten_steps(&mut self, range: [f64; 2], size: f64) {
        self.add(Feature::new(TIME, Pin::None, range, size));
    }

    /// Whether the meshes are far coarser somewhere than one of the features from this number on asks.
    pub fn lack(&self, first: usize) -> bool {
        self.features()[first..].iter().any(|feature| {
            feature.pin != 0
                || self.axis(feature.axis as usize).width_at(0.5 * (feature.from + feature.to))
                    > 2.0 * feature.size
        })
    }

    /// Makes the mesh of time from the features alone, or if they are too many, three even steps.
    fn regenerate_time(&mut self, end: f64) {
        self.nodes[1][TIME].1 = 1;
        if !self.generate(TIME, [0.0, end], 0.0) {
            let (nodes, len) = &mut self.nodes[0][TIME];
            *len = mesh::generate(0.0..end, [].into_iter(), &|_, _| end, nodes).unwrap_or(1);
        }
    }

    /// Makes the first meshes, from the features alone. It says whether they fit.
    pub fn begin(&mut self, layout: &Layout<'_>) -> bool {
        self.nodes[1].iter_mut().for_each(|(_, len)| *len = 1);
        self.generate_all(layout, 0.0)
    }

    /// Makes the next meshes, with this power of the planned factors. It says whether they fit, and
    /// [`undo`](Self::undo) goes back either way.
    pub fn refine(&mut self, layout: &Layout<'_>, power: f64) -> bool {
        self.undo();
        self.generate_all(layout, power)
    }

    pub fn undo(&mut self) {
        self.nodes.swap(0, 1);
    }

    fn generate_all(&mut self, layout: &Layout<'_>, power: f64) -> bool {
        let fits = (0..layout.model.pde.dimension)
            .all(|axis| self.generate(axis, layout.outer[axis], power));
        fits && self.generate(TIME, [0.0, layout.end], power)
    }

    fn generate(&mut self, axis: usize, [low, high]: [f64; 2], power: f64) -> bool {
        let [present, before] = &mut self.nodes;
        let before = Mesh { nodes: &before[axis].0[..before[axis].1], is_time: axis == TIME };
        let features = self.features[..self.feature_count]
            .iter()
            .filter(|feature| feature.axis as usize == axis);
        let size = |[start, end]: [f64; 2], x: f64| {
            let acts = |own: &&Feature| {
                axis != TIME || (own.from < end && (own.to > start || own.from == start))
            };
            let asked = features
                .clone()
                .filter(acts)
                .fold(f64::MAX, |least, feature| min(feature.size_at(x), least));
            if before.cells() == 0 {
                return asked;
            }
            let cell = before.cell_of(x);
            let cell =
                if x == end && before.nodes[cell].x == end { cell.saturating_sub(1) } else { cell };
            let (slopes, ends) = (before.slopes(cell), &before.nodes[cell..cell + 2]);
            let [first, last] =
                [0, 1].map(|side| slopes[side] * exp(-power * ends[side].refinement));
            min(first + (last - first) * (x - ends[0].x) / (ends[1].x - ends[0].x), asked)
        };
        let pins =
            features.clone().filter(|feature| feature.pin != 0).map(|pin| (pin.from, pin.pin));
        let (nodes, len) = &mut present[axis];
        mesh::generate(low..high, pins, &size, nodes).map(|made| *len = made).is_some()
    }
}
