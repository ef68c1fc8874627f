//! A particle's value at the end of its life: a datum, or its children's values combined.

use bytemuck::cast_slice_mut;

use super::clock::BranchingClock;
use super::polar::binomial;
use super::{Plan, Rule, Stray};
use crate::engine::model::{Batch, Term, require_from};
use crate::error::{ErrorKind, Result};
use crate::kernels::math::lanes::{fill, gather, list, scatter};
use crate::kernels::math::{batch, max};
use crate::kernels::terse::{EXPLAINS, fault};
use crate::solvers::pde::{Pde, REACTION_NAMES, TERMS};
use crate::workspace::rows;

/// The data, numbered after the terms of the reaction.
const INITIAL: usize = TERMS;
const LEFT: usize = TERMS + 1;

/// The value that lay farthest outside its bounds, as plain words for a task's output.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct WorstStray {
    excess: f64,
    term: f64,
    value: f64,
}

impl WorstStray {
    pub fn include(&mut self, other: Self) {
        if other > *self {
            *self = other;
        }
    }

    pub fn stray(&self) -> Option<Stray> {
        (self.excess > 0.0).then(|| Stray { term: name(self.term as usize), value: self.value })
    }
}

fn name(term: usize) -> &'static str {
    if term < TERMS { REACTION_NAMES[term] } else { ["initial", "left", "right"][term - TERMS] }
}

/// Unless the trees are `PLANNED`, there are no walls, no shifts, no clock and no bounds to stray from.
pub(super) struct NodeValues<'a, const PLANNED: bool = true> {
    pub pde: &'a Pde<'a>,
    pub plan: &'a Plan,
    /// The points that share the trees, which then grow from the origin. Empty for one point that
    /// is itself the root.
    pub shifts: &'a [&'a [f64]],
    pub clock: BranchingClock<'a>,
    pub leaves: u64,
    pub stray: WorstStray,
}

impl NodeValues<'_> {
    pub fn scratch_rows(pde: &Pde<'_>) -> usize {
        2 * pde.dimension + pde.degree().max(1) + 4
    }
}

impl<const PLANNED: bool> NodeValues<'_, PLANNED> {
    /// Gives the particles that reached a wall or time 0 their values. It lists the others, and
    /// returns their number.
    pub fn settle(
        &mut self,
        x: &[f64],
        t: &[f64],
        values: &mut [f64],
        branchers: &mut [u64],
        mut scratch: &mut [f64],
    ) -> Result<usize> {
        let n = t.len();
        let [left, right] = self.pde.domain;
        let inside = move |x: f64| (x > left) & (x < right);
        let walled = PLANNED && self.pde.line_walls().is_some() && !batch::all(x, inside);
        if PLANNED && !walled && batch::all(t, |t| t <= 0.0) {
            self.leaves += n as u64;
            for (point, values) in values.chunks_exact_mut(n).enumerate() {
                self.eval(INITIAL, point, Batch { x, t }, values, scratch)?;
            }
            return Ok(0);
        }
        let [leaves, marks] = rows(&mut scratch, n);
        let leaves: &mut [u64] = cast_slice_mut(leaves);
        let mut waiting = t;
        if walled {
            for (side, wall) in [left, right].into_iter().enumerate() {
                lanewise!(i in n, write [marks], read [x] { marks[i] = (x[i] - wall).abs() });
                self.read(LEFT + side, x, Some(t), list::<false>(marks, leaves), values, scratch)?;
            }
            // NaN is on neither list.
            lanewise!(i in n, write [marks], read [x, t] {
                marks[i] = if inside(x[i]) { t[i] } else { f64::NAN };
            });
            waiting = marks;
        }
        self.read_initial(x, list::<false>(waiting, leaves), values, scratch)?;
        Ok(list::<true>(waiting, branchers).len())
    }

    /// Gives `lanes` the initial datum at their places.
    pub fn read_initial(
        &mut self,
        x: &[f64],
        lanes: &[u64],
        values: &mut [f64],
        scratch: &mut [f64],
    ) -> Result {
        self.read(INITIAL, x, None, lanes, values, scratch)
    }

    fn read(
        &mut self,
        term: usize,
        x: &[f64],
        t: Option<&[f64]>,
        lanes: &[u64],
        values: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        if lanes.is_empty() {
            return Ok(());
        }
        self.leaves += lanes.len() as u64;
        let n = x.len() / self.pde.dimension;
        let [places] = rows(&mut scratch, self.pde.dimension * lanes.len());
        let [times, data] = rows(&mut scratch, lanes.len());
        gather(lanes, x, n, places);
        match t {
            Some(t) => gather(lanes, t, n, times),
            None => fill(times, 0.0),
        }
        for (point, values) in values.chunks_exact_mut(n).enumerate() {
            self.eval(term, point, Batch { x: places, t: times }, data, scratch)?;
            scatter(lanes, data, values);
        }
        Ok(())
    }

    /// Gives each brancher its value. `parents` says how many have each child.
    pub fn combine(
        &mut self,
        at: Batch<'_>,
        parents: &[u16; Pde::MAX_DEGREE],
        child_values: &[f64],
        lanes: &[u64],
        values: &mut [f64],
        mut scratch: &mut [f64],
    ) -> Result {
        let (plan, n, points) =
            (self.plan, at.len(), if PLANNED { self.shifts.len().max(1) } else { 1 });
        let [terms] = rows(&mut scratch, (plan.children + 1) * n);
        for (point, values) in values.chunks_exact_mut(values.len() / points).enumerate() {
            for (k, row) in terms.chunks_exact_mut(n).enumerate() {
                let share = if plan.rule == Rule::Polar {
                    binomial(plan.children, k)
                } else {
                    plan.chances[k]
                };
                let (extra, scale) =
                    (if k == 1 { plan.rate } else { 0.0 }, 1.0 / (plan.rate * share));
                match self.pde.reaction[k].constant(0).filter(|_| self.clock.is_uniform()) {
                    Some(term) => fill(row, (term + extra) * scale),
                    None => {
                        self.eval(k, point, at, row, scratch)?;
                        lanewise!(i in n, write [row], read [] {
                            row[i] = (row[i] + extra) * scale;
                        });
                    }
                }
            }
            let children = &child_values[point * (child_values.len() / points)..];
            if plan.rule == Rule::Polar {
                polar(plan.children, children, terms, n);
            } else {
                product(&parents[..plan.children], children, terms, n);
            }
            scatter(lanes, &terms[..n], values);
        }
        Ok(())
    }

    /// Evaluates a term for one of the points, and notes any value outside its bounds.
    fn eval(
        &mut self,
        term: usize,
        point: usize,
        at: Batch<'_>,
        out: &mut [f64],
        scratch: &mut [f64],
    ) -> Result {
        let pde = self.pde;
        let (function, [low, high]): (&Term<'_>, _) = match term {
            0..TERMS => (&pde.reaction[term], self.plan.reaction_limits[term]),
            _ => ([&pde.initial, &pde.left, &pde.right][term - TERMS], self.plan.data_limits),
        };
        if !PLANNED {
            function.eval_unchecked(at, out)?;
            return require_finite_values(name(term), at, out);
        }
        let at = if let Some(shift) = self.shifts.get(point) {
            let (n, shifted) = (at.len(), &mut scratch[..at.x.len()]);
            for ((shifted, x), &shift) in
                shifted.chunks_exact_mut(n).zip(at.coordinates()).zip(*shift)
            {
                lanewise!(i in n, write [shifted], read [x] { shifted[i] = x[i] + shift });
            }
            Batch { x: shifted, t: at.t }
        } else {
            at
        };
        function.eval_unchecked(at, out)?;
        if term < TERMS {
            self.clock.convert_rates(at.t, out);
        }
        if !batch::all_within(out, low, high) {
            require_from(f64::MIN, name(term), at, out)?;
            for &value in out.iter() {
                let excess = max(low - value, value - high) - 1e-12 * value.abs();
                self.stray.include(WorstStray { excess, term: term as f64, value });
            }
        }
        Ok(())
    }
}

/// As [`require_from`] with no least value, but terse in firmware.
fn require_finite_values(name: &'static str, at: Batch<'_>, values: &[f64]) -> Result {
    if EXPLAINS {
        require_from(f64::MIN, name, at, values)
    } else if values.iter().all(|value| value.is_finite()) {
        Ok(())
    } else {
        Err(fault(ErrorKind::InvalidModel, name))
    }
}

/// Leaves Σ `terms[k]`·e_k(children) in the first row, taking in one child at a time.
fn polar(count: usize, children: &[f64], terms: &mut [f64], n: usize) {
    for (child, values) in children.chunks_exact(n).take(count).enumerate() {
        for k in 0..count - child {
            let (sum, next) = terms[k * n..].split_at_mut(n);
            lanewise!(i in n, write [sum], read [values, next] { sum[i] += values[i] * next[i] });
        }
    }
}

/// Leaves `terms[k]` times the product of its k children in the first row, for each brancher.
fn product(parents: &[u16], mut children: &[f64], terms: &mut [f64], n: usize) {
    for (child, &count) in parents.iter().enumerate() {
        terms.copy_within((child + 1) * n..(child + 1) * n + usize::from(count), 0);
    }
    for &count in parents {
        let values = children.split_off(..usize::from(count)).unwrap_or_default();
        lanewise!(i in values.len(), write [terms], read [values] { terms[i] *= values[i] });
    }
}
