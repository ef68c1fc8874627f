//! The meshes of all axes, from one refinement to the next.

use super::mesh::{self, Feature, Mesh, Node, Pin};
use super::probe::Bounds;
use crate::kernels::math::{exp, max, min};
use crate::solvers::guided::guide::Shape;
use crate::solvers::guided::model::{AXES, TIME};
use crate::workspace::Carver;

/// Features are not kept if others nearly imply them.
const NEARLY: f64 = 1.4;

/// The box that meshes cover, in which an axis that the equation lacks has no width, and the last time.
type Extent = (Bounds, f64);

/// The coarsest meshes of a guide, and the features that they follow.
pub(in crate::solvers::guided) struct Meshes<'w> {
    /// For each axis and for time: the present mesh and the one before, each with its number of nodes.
    nodes: [[(&'w mut [Node], usize); AXES + 1]; 2],
    features: &'w mut [Feature],
    feature_count: usize,
    /// Whether a feature has found no room.
    pub is_crowded: bool,
    /// Whether a jump has no pin, since it does not lie along the grid.
    pub(super) is_ragged: bool,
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

    pub(super) fn clear(&mut self) {
        (self.feature_count, self.is_crowded, self.is_ragged) = (0, false, false);
        for (nodes, len) in self.nodes.as_flattened_mut() {
            (nodes[0], *len) = (bytemuck::Zeroable::zeroed(), 1);
        }
    }

    pub fn axis(&self, axis: usize) -> Mesh<'_> {
        let (nodes, len) = &self.nodes[0][axis];
        Mesh { nodes: &nodes[..*len], is_time: axis == TIME }
    }

    pub(super) fn nodes_mut(&mut self, axis: usize) -> &mut [Node] {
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

    pub(super) fn features(&self) -> &[Feature] {
        &self.features[..self.feature_count]
    }

    pub fn feature_count(&self) -> usize {
        self.feature_count
    }

    pub(super) fn has_pins(&self, axis: usize) -> bool {
        self.features().iter().any(|feature| feature.axis as usize == axis && feature.pin != 0)
    }

    /// The place of a pin that is within `gap` of this one, or else this one.
    pub(super) fn pin_near(&self, axis: usize, place: f64, gap: f64) -> f64 {
        let mut pins = self
            .features()
            .iter()
            .filter(|feature| feature.axis as usize == axis && feature.pin != 0);
        pins.find(|pin| (pin.from - place).abs() <= gap).map_or(place, |pin| pin.from)
    }

    pub(super) fn add(&mut self, new: Feature) {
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
    pub(super) fn regenerate_time(&mut self, end: f64) {
        self.nodes[1][TIME].1 = 1;
        if !self.generate(TIME, [0.0, end], 0.0) {
            let (nodes, len) = &mut self.nodes[0][TIME];
            *len = mesh::generate(0.0..end, [].into_iter(), &|_, _| end, nodes).unwrap_or(1);
        }
    }

    /// Makes the first meshes, from the features alone. It says whether they fit.
    pub fn begin(&mut self, extent: Extent) -> bool {
        self.nodes[1].iter_mut().for_each(|(_, len)| *len = 1);
        self.generate_all(extent, 0.0)
    }

    /// Makes the next meshes, with this power of the planned factors. It says whether they fit, and
    /// [`undo`](Self::undo) goes back either way.
    pub fn refine(&mut self, extent: Extent, power: f64) -> bool {
        self.undo();
        self.generate_all(extent, power)
    }

    pub fn undo(&mut self) {
        self.nodes.swap(0, 1);
    }

    fn generate_all(&mut self, (bounds, end): Extent, power: f64) -> bool {
        let mut axes = bounds.into_iter().chain([[0.0, end]]).enumerate();
        axes.all(|(axis, [low, high])| low == high || self.generate(axis, [low, high], power))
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
