//! The one step of a system, which Array-RQMC, whole paths, scouts and hosts all take.
//!
//! Jumps and diffusion are split as Strang does: the jumps of half the step, the diffusion of all of it,
//! and the jumps of the other half. The dates that the step has reached come last.

use super::bridges::Halves;
use super::edges::{MAX_ROOTS, Root, find_roots};
use super::exits::UNIFORMS_PER_WALL;
use super::jumps::{Arrivals, DRAWS_PER_JUMP, WAIT};
use super::schemes::Start;
use super::{Paths, Scheme};
use crate::engine::ensemble::{Block, Draws, Step, Study, at_time};
use crate::engine::motion::Singularities;
use crate::engine::revision::Improvement;
use crate::error::Result;
use crate::kernels::math::batch::all;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::sqrt;
use crate::solvers::chain::{Clock, Process, Simulation};
use crate::workspace::rows;

/// A system and its scheme, with what has been found out about its noise.
pub(super) struct Stepper<'a> {
    pub paths: &'a Paths<'a>,
    roots: heapless::Vec<Root, MAX_ROOTS>,
}

impl<'a> Stepper<'a> {
    /// The plain scheme. Its draws and its scratch are those of the surveyed one.
    pub fn new(paths: &'a Paths<'a>) -> Self {
        Self { paths, roots: heapless::Vec::new() }
    }

    /// Looks for noise that vanishes at an edge. A step that the caller vouches for stays plain.
    pub fn surveyed(paths: &'a Paths<'a>, scratch: &mut [f64]) -> Result<Self> {
        let is_wanted = paths.sampling.has(Improvement::WholePaths)
            && matches!(paths.scheme, Scheme::SecondOrder)
            && !matches!(paths.step, Step::Unchecked(_))
            && paths.system.noise.on_x();
        if !is_wanted {
            return Ok(Self::new(paths));
        }
        Ok(Self { paths, roots: find_roots(&paths.system, paths.time.unwrap_or(1.0), scratch)? })
    }

    /// Whether paths can reach the edge of a root.
    pub fn reaches_edge(&self) -> bool {
        self.roots.iter().any(|root| root.is_reached)
    }

    /// Whether the bias has an expansion in whole powers of the step. Walls and edges add other terms.
    pub fn is_smooth(&self) -> bool {
        let system = &self.paths.system;
        !system.has_exits() && !system.needs_bridges() && !self.reaches_edge()
    }

    /// The `study` of the plain scheme, with the order that the roots leave it.
    pub fn adapt(&self, study: Study) -> Study {
        let inside = self.paths.system.inside;
        let absorbs = |root: &Root| {
            let walls = inside.get(root.coordinate).into_iter().flatten();
            walls.filter(|wall| wall.is_finite()).any(|wall| root.edges.contains(wall))
        };
        match study.step {
            // The chance of having been absorbed has a bias of order h, with a steady constant.
            _ if self.roots.iter().any(absorbs) => Study { order: 1, extrapolates: true, ..study },
            // Two steps cannot show how much of the second order is left.
            Step::Fixed(_) if !self.roots.is_empty() => Study { order: 1, ..study },
            _ => study,
        }
    }

    pub fn simulation<'s>(&'s self, clock: Clock<'s>) -> Simulation<'s> {
        let Paths { system, observables, options, sampling, .. } = *self.paths;
        Simulation { process: self, initial: system.initial, observables, options, sampling, clock }
    }

    /// The scheme's own draws, and then the uniforms of the bridges: those of the walls in `inside`, of the
    /// other coordinates that are watched, and of the region.
    pub fn diffusion_draws(&self) -> Draws {
        let Paths { system, scheme, bridge, .. } = self.paths;
        let mut draws = scheme.draws(system);
        if *bridge && !matches!(scheme, Scheme::Exponential) {
            draws.uniforms += system.bridge_uniforms();
        }
        draws
    }

    /// Writes the draws of one step from `states` at time `t` that follows the two with these `lengths` and
    /// `draws`. They are as random as fresh ones.
    pub fn merge_draws(
        &self,
        (t, states): (f64, &[f64]),
        (lengths, draws): ([f64; 2], [&[f64]; 2]),
        merged: &mut [f64],
        scratch: &mut [f64],
    ) -> Result {
        let Paths { system, scheme, .. } = self.paths;
        let (n, own, [first, second]) = (states.len() / system.rows(), scheme.draws(system), draws);
        let [early, late] = lengths.map(|h| sqrt(h / (lengths[0] + lengths[1])));
        let (normals, bridges) = (own.normals * n, own.len() * n);
        lanewise!(i in normals, write [merged], read [first, second] {
            merged[i] = early * first[i] + late * second[i];
        });
        merged[normals..bridges].copy_from_slice(&first[normals..bridges]);
        if merged.len() == bridges {
            return Ok(());
        }
        let halves =
            Halves { lengths, normals: draws, uniforms: draws.map(|draws| &draws[bridges..]) };
        system.merge_uniforms(t, states, halves, &mut merged[bridges..], scratch)
    }

    /// Writes the antithetic draws of a step that is this `share` of the one with the `merged` draws. They merge
    /// into the same normals.
    pub fn reflect_draws(&self, share: f64, [draws, merged]: [&[f64]; 2], out: &mut [f64]) {
        let own = self.diffusion_draws();
        let ((normals, uniforms), weight) =
            (out.split_at_mut(out.len() / own.len() * own.normals), 2.0 * sqrt(share));
        lanewise!(i in normals.len(), write [normals], read [draws, merged] { normals[i] = weight * merged[i] - draws[i] });
        let draws = &draws[normals.len()..];
        lanewise!(i in uniforms.len(), write [uniforms], read [draws] { uniforms[i] = 1.0 - draws[i] });
    }

    /// Moves a block whose inputs hold the draws of the diffusion alone.
    pub fn step(
        &self,
        [t, h]: [f64; 2],
        block: Block<'_>,
        arrivals: &mut Arrivals<'_>,
        singularities: &mut Singularities,
    ) -> Result<bool> {
        let (Block { inputs, to, ends, mut scratch }, system) = (block, &self.paths.system);
        let (n, (x, draws)) = (ends.len(), inputs.split_at(to.len()));
        if !system.has_events() {
            return self.diffuse([t, h], [x, draws], [to, ends], scratch, singularities);
        }
        let ([before], [early]) = (rows(&mut scratch, x.len()), rows(&mut scratch, n));
        before.copy_from_slice(x);
        fill(early, f64::NAN);
        self.keep_first_dates([t, h], [before, early], scratch)?;
        system.jump([t, 0.5 * h], arrivals, [before, early], scratch)?;
        if !self.diffuse([t, h], [before, draws], [to, ends], scratch, singularities)? {
            fill(ends, f64::NAN);
        }
        if !all(early, f64::is_nan) {
            keep_ended(early, before, to);
            keep_ended(early, early, ends);
        }
        system.jump([t + 0.5 * h, 0.5 * h], arrivals, [to, ends], scratch)?;
        self.keep_dates([t, t + h], [to, ends], scratch)?;
        Ok(!all(ends, f64::is_nan))
    }

    /// The scheme's step, with its walls and extremes. It says whether `ends` is written, and holds any.
    fn diffuse(
        &self,
        [t, h]: [f64; 2],
        [states, draws]: [&[f64]; 2],
        [to, ends]: [&mut [f64]; 2],
        mut scratch: &mut [f64],
        singularities: &mut Singularities,
    ) -> Result<bool> {
        let Paths { system, scheme, step, sampling, .. } = self.paths;
        let n = ends.len();
        let ((x, past), (to, extremes)) =
            (states.split_at(system.dimension * n), to.split_at_mut(system.dimension * n));
        let ([drift], [noise]) =
            (rows(&mut scratch, x.len()), rows(&mut scratch, x.len() * system.noises));
        let (is_watched, may_overshoot) =
            (system.has_exits() || system.needs_bridges(), sampling.has(Improvement::LowOrders));
        if is_watched || !matches!(scheme, Scheme::Exact(_)) {
            let at = at_time(x, ends, t);
            if t == 0.0 {
                system.drift.eval("drift", at, drift)?;
                system.noise.eval("noise", at, noise)?;
            } else {
                singularities.undefined +=
                    system.coefficients_at(at, may_overshoot, drift, noise)?;
            }
        }
        // A step that the caller vouches for is the plain scheme.
        let tames_poles = may_overshoot && !matches!(step, Step::Unchecked(_));
        let place = Start { t, h, n, x, drift: &[], noise: &[], tames_poles, roots: &self.roots };
        if t == 0.0 && *step == Step::Auto && system.drift.on_x() {
            system.require_slow_start(&Start { drift, noise, ..place })?;
        }
        if let Scheme::Exponential = scheme {
            return system.step_exponentially(
                &Start { drift, noise, ..place },
                draws,
                [to, ends],
                scratch,
            );
        }
        let (own, uniforms) = draws.split_at(scheme.draws(system).len() * n);
        let factors = self.roots.iter().filter(|root| root.is_factor).count();
        if factors > 0 {
            system.step_with_factors((&place, [drift, noise]), own, to, scratch)?;
            if is_watched || factors < self.roots.len() {
                system.coefficients_at(at_time(x, ends, t), may_overshoot, drift, noise)?;
            }
        }
        let from = Start { drift, noise, ..place };
        if factors == 0 {
            let kinked = scheme.step(system, &from, own, to, scratch)?;
            // At a root's edge its own step takes over, so kinks there do not lower the order.
            singularities.kinked += if self.roots.is_empty() { kinked } else { 0 };
        }
        if !self.roots.is_empty() {
            system.keep_roots_inside(&from, own, to, scratch)?;
        }
        if !is_watched {
            return Ok(false);
        }
        extremes.copy_from_slice(past);
        system.push_back(&from, uniforms, [to, extremes], scratch)?;
        let any_left = match system.region {
            Some(region) => {
                let uniforms = uniforms.split_at(uniforms.len() - UNIFORMS_PER_WALL * n);
                system.find_all_exits(&region, &from, uniforms.into(), [to, ends], scratch)?
            }
            None => {
                system.has_exits() && system.find_exits(&from, uniforms, [to, ends], scratch)?
            }
        };
        system.follow_extremes(
            &from,
            uniforms,
            (to, any_left.then_some(ends)),
            extremes,
            scratch,
        )?;
        Ok(any_left)
    }
}

/// Copies the `states` of the paths that have an end in `ends`.
pub(super) fn keep_ended(ends: &[f64], states: &[f64], to: &mut [f64]) {
    let n = ends.len();
    for (from, to) in states.chunks_exact(n).zip(to.chunks_exact_mut(n)) {
        lanewise!(i in n, write [to], read [ends, from] {
            to[i] = if ends[i].is_nan() { to[i] } else { from[i] };
        });
    }
}

impl Process for Stepper<'_> {
    fn dimension(&self) -> usize {
        self.paths.system.rows()
    }

    fn coordinates(&self) -> usize {
        self.paths.system.dimension
    }

    fn begin_records(&self, n: usize, states: &mut [f64]) {
        for (row, (k, _)) in (self.coordinates()..).zip(self.paths.system.kept_extremes()) {
            states.copy_within(k * n..(k + 1) * n, row * n);
        }
    }

    fn is_random(&self) -> bool {
        self.driving_draws() > 0 || self.paths.system.jumps.is_some()
    }

    /// A step's first jump takes its draws from the step's point.
    fn draws(&self) -> Draws {
        let mut draws = self.diffusion_draws();
        draws.uniforms += if self.paths.system.jumps.is_none() { 0 } else { DRAWS_PER_JUMP };
        draws
    }

    fn waiting_draw(&self) -> Option<usize> {
        self.paths.system.jumps.map(|_| self.diffusion_draws().len() + WAIT)
    }

    fn may_stop(&self) -> bool {
        self.paths.system.has_exits()
    }

    fn driving_draws(&self) -> usize {
        let Paths { system, scheme, .. } = self.paths;
        let is_still = system.noise.is_zero() && !matches!(scheme, Scheme::Exact(_));
        if is_still { 0 } else { system.noises }
    }

    fn scratch_rows(&self) -> usize {
        let Paths { system, scheme, .. } = self.paths;
        let exits = if system.has_exits() { system.exit_rows() } else { 0 };
        let bridges =
            if system.needs_bridges() { system.exit_rows() + system.region_rows() } else { 0 };
        let diffusion = system.dimension * (system.noises + 1)
            + scheme.scratch_rows(system).max(exits).max(bridges);
        if system.has_events() {
            Arrivals::ROWS + system.rows() + 1 + diffusion.max(system.jump_rows())
        } else {
            diffusion
        }
    }

    fn advance(
        &self,
        t: f64,
        h: f64,
        block: Block<'_>,
        singularities: &mut Singularities,
    ) -> Result<bool> {
        let Block { inputs, to, ends, mut scratch } = block;
        let (inputs, table) = inputs.split_at(to.len() + self.diffusion_draws().len() * ends.len());
        let mut arrivals = Arrivals::begin(table, ends.len(), &mut scratch);
        self.step([t, h], Block { inputs, to, ends, scratch }, &mut arrivals, singularities)
    }
}
