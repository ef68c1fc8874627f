//! What is asked of a walk, and how it is read off the particles.

use super::initial::InitialTable;
use super::plan::WalkPlan;
use super::reaction::Reaction;
use super::walk::Walk;
use super::{Equation, Front};
use crate::engine::ensemble::{Experiment, Study, Trial};
use crate::engine::estimate::Estimate;
use crate::engine::survey::Stretch;
use crate::error::{Error, ErrorKind, Result, require, require_finite};
use crate::kernels::math::{ln, max};

/// What a query reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[repr(i32)]
pub enum Reading {
    /// u at a place.
    Value = 0,
    /// The rightmost place at which u crosses a level.
    Position = 1,
    /// The rate at which the area under u grows, over the difference of its ends. For a travelling
    /// wave that is its speed.
    Speed = 2,
}

/// One number that is wanted of the solution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Query {
    /// What it reads.
    pub reading: Reading,
    /// The place of a value, or the level of a position.
    pub at: f64,
    /// The time.
    pub t: f64,
}

impl Query {
    /// u(x, t).
    pub const fn value(x: f64, t: f64) -> Self {
        Self { reading: Reading::Value, at: x, t }
    }

    /// Where the front is.
    pub const fn position(level: f64, t: f64) -> Self {
        Self { reading: Reading::Position, at: level, t }
    }

    /// How fast it moves.
    pub const fn speed(t: f64) -> Self {
        Self { reading: Reading::Speed, at: 0.0, t }
    }
}

/// One ensemble's solution at one time: a staircase.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Profile<'a> {
    /// The time.
    pub t: f64,
    /// The places of the jumps, from the left.
    pub x: &'a [f64],
    /// u to the left of each jump, and then to the right of the last.
    pub u: &'a [f64],
}

impl Profile<'_> {
    /// u at `x`.
    pub fn value(&self, x: f64) -> f64 {
        self.u[self.x.partition_point(|&jump| jump <= x)]
    }

    fn read(&self, equation: &Equation<'_>, Query { reading, at, t }: Query) -> Result<f64> {
        let (left, right) = (self.u[0], self.u[self.x.len()]);
        match reading {
            Reading::Value => Ok(self.value(at)),
            Reading::Position => {
                let crossing = self.u.iter().rposition(|&u| (u > at) != (right > at));
                let missing = Error::invalid("level", "is {}, which u does not cross at t = {}");
                crossing.map(|j| self.x[j]).ok_or(missing.with([at, t]))
            }
            Reading::Speed => {
                let growth = equation.reaction.map(|f| Reaction(f).integral(t, self.x, self.u));
                let is_front = (left - right).abs() > 1e-9 * max(left.abs(), right.abs()) + 1e-100;
                let growth = growth.transpose()?.unwrap_or(Some(0.0)).filter(|_| is_front);
                let complaint = "needs a front between two different states of rest, not {} and {}";
                let growth =
                    growth.ok_or(Error::invalid("speed", complaint).with([left, right]))?;
                Ok(growth / (left - right) + 0.5 * equation.convection * (left + right)
                    - equation.drift)
            }
        }
    }
}

pub(super) fn require_time(t: f64) -> Result {
    require((0.0..=f64::MAX).contains(&t), "t", "must be finite and not negative, not {}", t)
}

/// The queries as an experiment.
pub(super) struct QueryExperiment<'a> {
    pub plan: WalkPlan<'a>,
    queries: &'a [Query],
    /// The queries by their times.
    order: &'a [u32],
}

impl<'a> QueryExperiment<'a> {
    pub fn new(
        front: &'a Front<'a>,
        table: &'a InitialTable<'a>,
        queries: &'a [Query],
        (order, room): (&'a mut [u32], &'a mut [Stretch]),
    ) -> Result<Self> {
        for (number, (query, slot)) in (0..).zip(queries.iter().zip(&mut *order)) {
            require_finite(if query.reading == Reading::Value { "x" } else { "level" }, query.at)?;
            require_time(query.t)?;
            *slot = number;
        }
        order.sort_unstable_by(|&a, &b| queries[a as usize].t.total_cmp(&queries[b as usize].t));
        let end = queries.iter().fold(0.0, |end, query| max(query.t, end));
        Ok(Self { plan: WalkPlan::new(front, table, end, room)?, queries, order })
    }

    fn steps(&self, level: i32) -> f64 {
        let times = self.order.iter().map(|&query| self.queries[query as usize].t);
        let between =
            |span| self.plan.legs(span, level).map(|(_, steps)| steps as f64).sum::<f64>();
        let add = |(steps, before), t: f64| (steps + between([before, t]), t);
        times.fold((0.0, 0.0), add).0
    }

    pub fn fingerprint(&self, study: &Study) -> Result<u64> {
        let WalkPlan { front, table, .. } = self.plan;
        let Equation { diffusion, drift, convection, reaction, span, .. } = front.equation;
        let mut levels =
            [0.2, 0.5, 0.9].map(|share| table.range[0] + share * (table.range[1] - table.range[0]));
        reaction.map_or(Ok(()), |f| {
            Reaction(f).advance(false, [0.5 * self.plan.end, 1.0], &mut levels)
        })?;
        let hash =
            study.fingerprint("front").words([front.scheme as u64, front.resamples().into()]);
        let hash = hash.numbers(&[diffusion, drift, convection]).numbers(&span);
        let hash = self.plan.timeline.iter().fold(hash, |hash, (bounds, _)| hash.numbers(&bounds));
        let add = |hash: crate::engine::job::Fingerprint, query: &Query| {
            hash.words([query.reading as u64]).numbers(&[query.at, query.t])
        };
        Ok(self.queries.iter().fold(hash.numbers(table.u).numbers(&levels), add).finish())
    }
}

impl Experiment for QueryExperiment<'_> {
    fn stage(&self) -> &'static str {
        "walks"
    }

    fn run(&self, trial: Trial, scratch: &mut [f64], out: &mut [f64]) -> Result {
        if trial.level < 0 && self.steps(trial.level) > 0.7 * self.steps(0) {
            return Err(Error::new(ErrorKind::BlowUp, "step", "is too long to be doubled"));
        }
        let mut walk = Walk::start(&self.plan, trial, scratch)?;
        for number in self.order.iter().map(|&number| number as usize) {
            let query = self.queries[number];
            out[number] = walk.until(query.t)?.read(&self.plan.front.equation, query)?;
        }
        Ok(())
    }

    fn work(&self) -> f64 {
        max(self.steps(0), 1.0)
    }

    fn one_particle_effect(&self, result: usize, _: &dyn Fn(usize) -> Estimate) -> f64 {
        let is_value = self.queries[result].reading == Reading::Value;
        if is_value { self.plan.table.variation } else { 0.0 }
    }

    fn population_bias(&self, particles: usize) -> f64 {
        let Equation { convection, reaction, .. } = self.plan.front.equation;
        match reaction {
            // Cutting off a front's tail at ε slows it by π²/ln²ε, as Brunet and Derrida found.
            Some(_) => ln(particles as f64) / (2.0 * ln(8.0)),
            None if convection != 0.0 => 0.5,
            None => 0.0,
        }
    }
}
