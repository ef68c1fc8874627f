//! Each particle's random numbers, as a pure function of its place in its tree.
//!
//! The root is node 0, and the children of node j are mj + 1 … mj + m. In the first generations a
//! particle's name is its node and its tree's index, and it owns fixed Sobol' coordinates. After
//! them its name is the key of a pseudo-random stream.

use super::Trees;
use super::shape::noises;
use crate::engine::estimate::Source;
use crate::kernels::math::{batch, quick_normals};
use crate::kernels::points::{Owen, Window, stream_uniforms, word_at, words_at};
use crate::kernels::single::to_rough_normals;

/// Coordinates past which a further generation of Sobol' points gains little.
const USEFUL_DIMENSIONS: usize = 128;
/// Coordinates up to which the first two generations take Sobol' points regardless.
const MAX_DIMENSIONS: usize = 2048;
/// Particles looked up one by one before trying for a run again.
const SCATTERED: usize = 64;
/// Counters in a particle's stream: its slots come first, then these.
const CHILDREN: u64 = 1 << 32;
pub(super) const PATH: u64 = 1 << 33;

/// Which of a particle's numbers serves what.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slots {
    /// The first of one for each Brownian motion and leg.
    pub normals: usize,
    noises: usize,
    pub wall: usize,
    pub offspring: usize,
    count: usize,
    children: usize,
    /// Generations that take Sobol' points.
    generations: usize,
    /// Sobol' coordinates in all.
    pub dimension: usize,
}

impl Slots {
    pub const LIFETIME: usize = 0;

    /// For paths of so many `steps`.
    pub fn new(trees: &Trees<'_>, draws_offspring: bool, steps: f64) -> Self {
        let (pde, branches) = (trees.pde, !trees.is_weighted());
        let normals = usize::from(branches);
        let wall = normals + trees.normals(steps);
        let offspring = wall + usize::from(pde.line_walls().is_some());
        let count = offspring + usize::from(draws_offspring);
        let children = pde.degree().max(1);
        let most = match trees.sampling.source {
            Source::Sobol if branches => 8,
            Source::Sobol => 1,
            Source::PseudoRandom => 0,
        };
        let (mut generations, mut dimension, mut next) = (0, 0, count);
        while generations < most
            && dimension + next <= if generations < 2 { MAX_DIMENSIONS } else { USEFUL_DIMENSIONS }
        {
            (generations, dimension, next) = (generations + 1, dimension + next, next * children);
        }
        Self {
            normals,
            noises: noises(pde),
            wall,
            offspring,
            count,
            children,
            generations,
            dimension,
        }
    }
}

/// The random numbers of one replicate.
pub(super) struct Draws<'w> {
    pub slots: Slots,
    pub window: Window<'w>,
    pub key: u64,
    /// For scouts, what the normals of the roots are multiplied by.
    pub widening: Option<f64>,
}

impl Draws<'_> {
    /// Names the roots of the trees from `first` on.
    pub fn name_roots(&self, first: u64, names: &mut [u64]) {
        lanewise!(i in names.len(), write [names], read [] { names[i] = first + i as u64 });
        if self.slots.generations == 0 {
            self.hash(names);
        }
    }

    /// Turns the names of particles at `depth` into those of their child number `child`.
    pub fn name_children(&self, depth: usize, child: usize, names: &mut [u64]) {
        let (children, child) = (self.slots.children as u64, child as u64);
        if depth + 1 < self.slots.generations {
            return lanewise!(i in names.len(), write [names], read [] {
                names[i] += ((names[i] >> 32) * (children - 1) + child + 1) << 32;
            });
        }
        self.to_keys(depth, names);
        words_at(names, CHILDREN + child);
    }

    /// Turns names into the keys of the particles' pseudo-random streams.
    pub fn to_keys(&self, depth: usize, names: &mut [u64]) {
        if depth < self.slots.generations {
            self.hash(names);
        }
    }

    fn hash(&self, names: &mut [u64]) {
        let key = word_at(self.key, u64::MAX - 1);
        lanewise!(i in names.len(), write [names], read [] { names[i] = word_at(key, names[i]) });
    }

    /// Each particle's normal for each Brownian motion.
    pub fn normals(&self, depth: usize, names: &[u64], out: &mut [f64]) {
        for (k, out) in out.chunks_exact_mut(names.len()).enumerate() {
            self.uniforms(depth, self.slots.normals + k, names, out);
        }
        // Only Sobol' points could resolve the error of the quick ones.
        if depth < self.slots.generations {
            batch::inverse_normal(out)
        } else {
            quick_normals(out)
        }
        if let (0, Some(factor)) = (depth, self.widening) {
            out.iter_mut().take(self.slots.noises * names.len()).for_each(|z| *z *= factor);
        }
    }

    /// As [`normals`](Self::normals), in single precision. That spares firmware 5 KiB.
    pub fn rough_normals(&self, depth: usize, names: &[u64], out: &mut [f64]) {
        for (k, out) in out.chunks_exact_mut(names.len()).enumerate() {
            self.uniforms(depth, self.slots.normals + k, names, out);
        }
        to_rough_normals(out);
    }

    /// The uniform in `slot` of each particle.
    pub fn uniforms(&self, depth: usize, slot: usize, names: &[u64], out: &mut [f64]) {
        if depth >= self.slots.generations {
            return stream_uniforms(names, slot as u64, out);
        }
        let (key, count, window) = (self.key, self.slots.count, &self.window);
        let coordinate = move |name: u64| (name >> 32) as usize * count + slot;
        let (mut names, mut out) = (names, bytemuck::cast_slice_mut::<f64, u64>(out));
        dispatch!(_ => while let Some(&first) = names.first() {
            // Consecutive trees at one node, the usual case near the root, need no look-ups.
            let (base, offsets) = window.run(coordinate(first), first as u32);
            let run = names.iter().take(offsets.len()).zip(first..);
            let breaks = run.fold(0, |breaks, (name, next)| breaks | (name ^ next));
            let len = names.len().min(if breaks == 0 { offsets.len() } else { SCATTERED });
            let names = names.split_off(..len).unwrap_or_default();
            let out = out.split_off_mut(..len).unwrap_or_default();
            if breaks == 0 {
                Owen::new(key, coordinate(first) as u64).uniforms(base, offsets, out);
                continue;
            }
            for (out, &name) in out.iter_mut().zip(names) {
                *out = window.digits(coordinate(name), name as u32).into();
            }
            for (out, &name) in out.iter_mut().zip(names) {
                *out = Owen::new(key, coordinate(name) as u64).uniform(*out as u32).to_bits();
            }
        });
    }
}
