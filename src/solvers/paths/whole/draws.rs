//! From the points of a block of paths to the draws of each of their steps.
//!
//! The leading coordinates make a skeleton of the Brownian path by a bridge. Steps between its nodes are
//! filled in one after another, from pseudo-random normals that carry little of the variance. So the
//! memory does not grow with the steps.

use crate::engine::ensemble::Draws;
use crate::engine::estimate::{Sampling, Source};
use crate::error::Result;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{quick_normals, sqrt};
use crate::kernels::points::{Points, Prepared, Randomize, Sobol, open_unit, word_at};
use crate::kernels::sde::bridge;
use crate::solvers::paths::algebra::shifted;
use crate::solvers::paths::jumps::DRAWS_PER_JUMP;
use crate::workspace::{Carver, rows};

/// The coordinates that are Sobol's, which the smallest table has too. Later ones are pseudo-random.
const QUASI_RANDOM: usize = 128;
/// The most normals of a skeleton of several nodes, which leaves some of those coordinates for the rest.
pub(super) const LEADING: usize = 96;
const MOST_NODES: usize = 64;
/// The jumps of a path whose draws are coordinates of its point.
const TABLED_JUMPS: usize = 6;

/// What each coordinate of a path's point is for. They come in the order of the fields.
#[derive(Clone, Copy)]
pub(super) struct Coordinates {
    /// The nodes of the skeleton, each of which has a normal for each motion.
    nodes: usize,
    motions: usize,
    start: Draws,
    jumps: usize,
    /// The first steps, whose uniforms are coordinates too.
    steps: usize,
    uniforms: usize,
}

impl Coordinates {
    /// For paths of this many `steps`, each of which takes `step`.
    pub fn new(steps: u64, [start, step]: [Draws; 2], has_jumps: bool) -> Self {
        let (motions, uniforms) = (step.normals, step.uniforms);
        let most = 1 << (LEADING / motions).clamp(1, MOST_NODES).ilog2();
        let (nodes, jumps) =
            (steps.min(most) as usize, usize::from(has_jumps) * TABLED_JUMPS * DRAWS_PER_JUMP);
        let whole = Self { nodes, motions, start, jumps, steps: 0, uniforms };
        let room = QUASI_RANDOM.saturating_sub(whole.len()).checked_div(uniforms).unwrap_or(0);
        Self { steps: steps.min(room as u64) as usize, ..whole }
    }

    /// The normals of the skeleton.
    pub fn normals(&self) -> usize {
        self.nodes * self.motions
    }

    fn len(&self) -> usize {
        self.normals() + self.start.len() + self.jumps + self.steps * self.uniforms
    }

    /// The rows that a block needs for them, whatever its steps.
    pub fn most_rows([start, step]: [Draws; 2], has_jumps: bool) -> usize {
        let longest = Self::new(u64::MAX, [start, step], has_jumps);
        longest.len().max(QUASI_RANDOM) + longest.normals() + longest.motions + 1
    }

    pub const TABLES_LEN: usize = Prepared::workspace_len(QUASI_RANDOM);
}

/// A unit vector among the leading normals, along which the result changes most.
///
/// A Householder reflection gives it the first coordinate of the points, as Irrgeher and Leobacher do. A
/// payoff's kink then lies nearly across that axis, where a net resolves it best.
#[derive(Clone, Copy)]
pub(super) struct Direction(pub [f64; LEADING]);

impl Direction {
    pub const NONE: Self = Self([0.0; LEADING]);

    /// Reflects the rows of `normals`, of which there may be fewer than it has components.
    fn reflect(&self, normals: &mut [f64], along: &mut [f64]) {
        let n = along.len();
        let own = &self.0[..(normals.len() / n).min(LEADING)];
        let aside: f64 = own[1..].iter().map(|a| a * a).sum();
        if aside == 0.0 {
            return;
        }
        let first = own[0] + sqrt(own[0] * own[0] + aside).copysign(own[0]);
        let mirror = || core::iter::once(first).chain(own[1..].iter().copied());
        let scale = -2.0 / (first * first + aside);
        fill(along, 0.0);
        for (z, part) in normals.chunks_exact(n).zip(mirror()).filter(|&(_, part)| part != 0.0) {
            lanewise!(i in n, write [along], read [z] { along[i] += (scale * part) * z[i] });
        }
        for (z, part) in normals.chunks_exact_mut(n).zip(mirror()).filter(|&(_, part)| part != 0.0)
        {
            lanewise!(i in n, write [z], read [along] { z[i] += part * along[i] });
        }
    }
}

/// The points of one replicate at one level.
pub(super) struct PathPoints<'p> {
    coordinates: Coordinates,
    sobol: Option<Prepared<'p>>,
    key: u64,
    direction: &'p Direction,
    /// For the start and each node, the steps and the time before it.
    nodes: [(u64, f64); MOST_NODES + 1],
}

impl<'p> PathPoints<'p> {
    /// `lengths` are those of the `steps`. Tables pay only if the points come `in_blocks`.
    pub fn new(
        (coordinates, direction): (Coordinates, &'p Direction),
        (steps, lengths): (u64, impl Iterator<Item = f64>),
        (sobol, sampling, in_blocks): (&'p Sobol, &Sampling, bool),
        carver: &mut Carver<'p>,
    ) -> Result<Self> {
        let (mut nodes, mut node, mut time) = ([(0, 0.0); MOST_NODES + 1], 1, 0.0);
        for (taken, h) in (1..).zip(lengths) {
            time += h;
            if taken == steps * node / coordinates.nodes as u64 {
                (nodes[node as usize], node) = ((taken, time), node + 1);
            }
        }
        let points = Points::new(sobol, coordinates.len().min(QUASI_RANDOM))
            .randomized(Randomize::Owen, sampling.seed);
        let tables = carver.take(Coordinates::TABLES_LEN);
        let sobol = match (sampling.source, in_blocks) {
            (Source::PseudoRandom, _) => None,
            (_, true) => Some(points.prepare(tables)?),
            (_, false) => Some(points.unprepared()?),
        };
        Ok(Self { coordinates, sobol, key: word_at(sampling.seed, u64::MAX), direction, nodes })
    }

    /// Draws the `n` paths from number `first` on.
    pub fn block<'b>(
        &'b self,
        first: u64,
        n: usize,
        scratch: &mut &'b mut [f64],
    ) -> Result<Drawn<'b>> {
        let (own, width) = (self.coordinates, self.coordinates.motions * n);
        let ([all], [motion], [left], [along]) = (
            rows(scratch, own.len() * n),
            rows(scratch, own.normals() * n),
            rows(scratch, width),
            rows(scratch, n),
        );
        let quasi = if self.sobol.is_some() { own.len().min(QUASI_RANDOM) } else { 0 };
        let (leading, later) = all.split_at_mut(quasi * n);
        self.sobol.map_or(Ok(()), |sobol| sobol.fill(first, leading))?;
        let key = word_at(self.key, first);
        pseudo_random(key, later);
        quick_normals(&mut all[..(own.normals() + own.start.normals) * n]);
        let (normals, rest) = all.split_at_mut(own.normals() * n);
        self.direction.reflect(normals, along);
        bridge(own.nodes, &|node| self.nodes[node].1, normals, motion);
        let (start, rest) = rest.split_at(own.start.len() * n);
        let (jumps, uniforms) = rest.split_at(own.jumps * n);
        Ok(Drawn {
            normals,
            start,
            jumps,
            uniforms,
            motion,
            left,
            nodes: &self.nodes,
            key,
            taken: (0, 0.0),
        })
    }
}

fn pseudo_random(key: u64, out: &mut [f64]) {
    lanewise!(i in out.len(), write [out], read [] { out[i] = open_unit(word_at(key, i as u64)) });
}

/// The randomness of a block of paths, in rows.
pub(super) struct Drawn<'b> {
    /// Those of the skeleton.
    pub normals: &'b [f64],
    pub start: &'b [f64],
    pub jumps: &'b [f64],
    /// Those of the steps to come, while they last.
    uniforms: &'b [f64],
    /// The Brownian motions at the nodes to come, and how far they have still to go to the next.
    motion: &'b [f64],
    left: &'b mut [f64],
    /// From the last node that was reached.
    nodes: &'b [(u64, f64)],
    key: u64,
    /// The steps and the time so far.
    taken: (u64, f64),
}

impl Drawn<'_> {
    /// Writes the normals and the uniforms of the next step, whose length is `h`.
    pub fn step(&mut self, h: f64, draws: &mut [f64]) {
        let (width, (steps, time), left) = (self.left.len(), self.taken, &mut *self.left);
        let ((normals, uniforms), key) = (draws.split_at_mut(width), word_at(!self.key, steps));
        match self.uniforms.split_off(..uniforms.len()) {
            Some(own) => uniforms.copy_from_slice(own),
            None => pseudo_random(!key, uniforms),
        }
        if steps == 0 {
            left.copy_from_slice(&self.motion[..width]);
        } else if steps == self.nodes[0].0 {
            shifted(&self.motion[width..], -1.0, self.motion, left);
            self.motion = &self.motion[width..];
        }
        let (root, (last, end)) = (sqrt(h), self.nodes[1]);
        self.taken = (steps + 1, time + h);
        if steps + 1 == last {
            self.nodes = &self.nodes[1..];
            return lanewise!(i in width, write [normals], read [left] { normals[i] = left[i] * (1.0 / root) });
        }
        pseudo_random(key, normals);
        quick_normals(normals);
        let (pull, spread) = (root / (end - time), sqrt((end - (time + h)) / (end - time)));
        lanewise!(i in width, write [normals, left], read [] {
            normals[i] = pull * left[i] + spread * normals[i];
            left[i] -= root * normals[i];
        });
    }
}
