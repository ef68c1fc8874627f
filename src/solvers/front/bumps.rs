//! Bumps in the initial data that lie between the table's nodes, but within reach of a query.

use super::initial::{BLOCK, InitialTable, OUTER_NODES};
use super::{Equation, Query, Reading};
use crate::engine::model::Batch;
use crate::engine::survey::SAMPLES;
use crate::error::Result;
use crate::kernels::math::{max, min, sqrt};
use crate::kernels::points::{open_unit, word_at};

/// The most queries that get a search of their own. One more search spans them all.
const SEARCHES: usize = 16;
/// The standard deviations of a particle's path that a search covers on each side.
const REACH: f64 = 6.0;
/// A bump counts if it stands out by this share of the variation, which a smooth peak does not.
const LEAST_HEIGHT: f64 = 1e-4;
/// A pass adds at most one node to each cell, so these follow up to 64 bumps in one.
const PASSES: usize = 8;
/// The most nodes that are moved, which leaves the table its shape.
const MOST_MOVED: usize = 512;

/// A value outside the range of the nodes on each side of it.
#[derive(Clone, Copy)]
struct Bump {
    x: f64,
    u: f64,
    height: f64,
}

impl InitialTable<'_> {
    /// Moves idle nodes onto such bumps, and says whether there were any.
    pub(super) fn add_bumps(&mut self, equation: &Equation<'_>, queries: &[Query]) -> Result<bool> {
        let speed =
            equation.convection.abs() * self.u.iter().fold(0.0, |most, u| max(u.abs(), most));
        let values = queries.iter().filter(|query| query.reading == Reading::Value);
        let windows = values.map(|&Query { at, t, .. }| {
            let reach = REACH * sqrt(2.0 * equation.diffusion * t) + speed * t;
            [-reach, reach].map(|aside| at + equation.drift * t + aside)
        });
        let hull = windows.clone().reduce(|[low, high], own| [min(own[0], low), max(own[1], high)]);
        let (mut moved, mut last) = (0, [0.0; 2]);
        for [low, high] in
            hull.into_iter().chain(windows.step_by(queries.len().div_ceil(SEARCHES).max(1)))
        {
            let window = [max(low, self.x[0]), min(high, self.x[self.x.len() - 1])];
            // A search that covers this window nearly as closely has been made.
            let is_done = last[0] <= window[0]
                && window[1] <= last[1]
                && 4.0 * (window[1] - window[0]) > last[1] - last[0];
            if window[0] < window[1] && !is_done {
                last = window;
                for pass in 1..=PASSES {
                    let Some(found) = self.search(equation, window, &mut moved)? else { break };
                    if pass == PASSES || moved == MOST_MOVED {
                        self.unresolved_from.get_or_insert(found);
                    }
                }
            }
        }
        Ok(moved > 0)
    }

    /// Gives the highest bump of each cell a node, and returns the place of the first.
    fn search(
        &mut self,
        equation: &Equation<'_>,
        [low, high]: [f64; 2],
        moved: &mut usize,
    ) -> Result<Option<f64>> {
        let (mut first, mut highest, mut cell) = (None, None::<Bump>, 0);
        for start in (0..SAMPLES).step_by(BLOCK) {
            let share = |i: usize| (i as f64 + open_unit(word_at(0, i as u64))) / SAMPLES as f64;
            let (places, mut values): ([f64; BLOCK], _) =
                (core::array::from_fn(|i| low + (high - low) * share(start + i)), [0.0; BLOCK]);
            equation.initial.eval(Batch { x: &places, t: &[0.0; BLOCK] }, &mut values)?;
            for (x, u) in places.into_iter().zip(values) {
                if x > self.x[cell + 1] {
                    highest.take().inspect(|&bump| self.insert(bump, moved));
                    cell = self.x[1..self.x.len() - 1].partition_point(|&node| node < x);
                }
                let (before, after) = (self.u[cell], self.u[cell + 1]);
                let height = max(u - max(before, after), min(before, after) - u);
                if u.is_finite()
                    && height > highest.map_or(LEAST_HEIGHT * self.variation, |bump| bump.height)
                {
                    (highest, first) = (Some(Bump { x, u, height }), first.or(Some(x)));
                }
            }
        }
        highest.inspect(|&bump| self.insert(bump, moved));
        Ok(first)
    }

    /// Takes the node about which the data change least, and of those the farthest from the bump.
    fn insert(&mut self, Bump { x, u, .. }: Bump, moved: &mut usize) {
        if *moved == MOST_MOVED {
            return;
        }
        *moved += 1;
        let next = self.x.partition_point(|&node| node < x);
        let change =
            |k: usize| (self.u[k] - self.u[k - 1]).abs() + (self.u[k + 1] - self.u[k]).abs();
        let inner = OUTER_NODES..self.x.len() - OUTER_NODES;
        let Some(idle) =
            inner.min_by_key(|&k| (change(k).to_bits(), usize::MAX - k.abs_diff(next)))
        else {
            return;
        };
        for (row, value) in [(&mut *self.x, x), (&mut *self.u, u)] {
            row[idle] = value;
            if idle < next {
                row[idle..next].rotate_left(1)
            } else {
                row[next..=idle].rotate_right(1)
            }
        }
    }
}
