//! What all the ensembles of a run share: their steps, and the particles that go into the tails.

use super::initial::InitialTable;
use super::reaction::Reaction;
use super::{Equation, Front, Scheme};
use crate::engine::survey::{Partition, Stretch};
use crate::error::Result;
use crate::kernels::math::{ceil_count, clamp, max, min};

/// Steps at the coarsest level, at the least, and at the most for the sake of a shock's layer.
const FEWEST_STEPS: f64 = 3.0;
const MOST_STEPS: f64 = 16_384.0;
const MOST_IN_TAILS: f64 = 0.75;
/// The step times |f′| at the coarsest level. From 1 on, levels can cross.
const REACTION_PER_STEP: f64 = 0.5;
/// The e-foldings of a tail's growth at which it would want all the particles.
const FULL_TAIL_GROWTH: f64 = 12.0;

#[derive(Clone, Copy)]
pub(super) struct WalkPlan<'a> {
    pub front: &'a Front<'a>,
    pub table: &'a InitialTable<'a>,
    pub end: f64,
    /// The longest step at level 0.
    pub step: f64,
    pub resolving_step: f64,
    /// The shares of the particles that go far into each tail.
    pub tails: [f64; 2],
    /// Empty, unless steps of that length could miss a change of the reaction in time.
    pub timeline: Partition<'a>,
}

impl<'a> WalkPlan<'a> {
    pub fn new(
        front: &'a Front<'a>,
        table: &'a InitialTable<'a>,
        end: f64,
        room: &'a mut [Stretch],
    ) -> Result<Self> {
        let Equation { diffusion, convection, reaction, .. } = front.equation;
        let (speed, span) = (convection * (table.range[1] - table.range[0]), max(end, 1e-300));
        let has_layers = diffusion > 0.0 && convection != 0.0;
        let resolving_step =
            if has_layers { 8.0 * diffusion / (speed * speed) } else { f64::INFINITY };
        let step = match (front.step.given(), reaction) {
            (Some(step), _) => step,
            (None, Some(f)) => min(
                span / FEWEST_STEPS,
                REACTION_PER_STEP / Reaction(f).steepest(table.range, 0.0)?,
            ),
            (None, None) if front.is_exact() => span,
            (None, None) => clamp(resolving_step, span / MOST_STEPS, span / FEWEST_STEPS),
        };
        let mut plan = Self {
            front,
            table,
            end,
            step,
            resolving_step,
            tails: [0.0; 2],
            timeline: Partition::default(),
        };
        if let Some(reaction) = reaction.map(Reaction) {
            if !room.is_empty() {
                plan.follow(reaction, room)?;
            }
            if front.resamples() {
                plan.tails = plan.tails(reaction)?;
            }
        }
        Ok(plan)
    }

    /// Surveys the reaction. If it changes in time, each stretch gets the steps that its strength needs.
    fn follow(&mut self, reaction: Reaction<'_>, room: &'a mut [Stretch]) -> Result {
        let (outline, len) =
            reaction.survey(self.table.range, self.end, self.front.equation.breaks, room)?;
        let stretches = &mut room[..len];
        if (Partition { stretches, ..outline }).unless_resolved_by(self.step).is_empty() {
            return Ok(());
        }
        if self.front.step.given().is_none() {
            let mut from = 0.0;
            for stretch in stretches.iter_mut() {
                let steepest = reaction.steepest(self.table.range, 0.5 * (from + stretch.end))?;
                let needed =
                    min(steepest * (stretch.end - from) / REACTION_PER_STEP, u32::MAX.into());
                let is_second_order = self.front.scheme == Scheme::Strang;
                let own = if is_second_order { stretch.coarsest_steps() } else { stretch.steps };
                (stretch.steps, from) = (own.max(ceil_count(needed) as u32), stretch.end);
            }
            self.step = self.end / FEWEST_STEPS;
        }
        self.timeline = Partition { stretches, ..outline };
        Ok(())
    }

    /// A front that invades an unstable state is pulled by its tail, the more the longer.
    fn tails(&self, reaction: Reaction<'_>) -> Result<[f64; 2]> {
        let uneven = self.timeline.iter().map(|([from, to], _)| [0.5 * (from + to), to - from]);
        let mut growth = [0.0; 2];
        for [t, duration] in uneven.chain(self.timeline.is_empty().then_some([0.0, self.end])) {
            let slopes = reaction.slopes(self.table.ends(), self.table.range, t)?;
            growth = [0, 1].map(|side| growth[side] + slopes[side] * duration);
        }
        let wanted = growth.map(|growth| clamp(growth / FULL_TAIL_GROWTH, 0.0, MOST_IN_TAILS));
        Ok(wanted.map(|own| own * min(MOST_IN_TAILS / (wanted[0] + wanted[1]), 1.0)))
    }

    /// The spans of even steps between two times, with their steps. Each level doubles those, however
    /// short the span is.
    pub fn legs(
        &self,
        [from, to]: [f64; 2],
        level: i32,
    ) -> impl Iterator<Item = ([f64; 2], u64)> + use<'a> {
        let whole = ([from, to], ceil_count((to - from) / self.step * (1.0 - 1e-9)));
        // A given step is checked against twice itself, and an extrapolated one against four times.
        let multiple = if self.front.step.given().is_some() { 4 } else { 1 };
        let uneven = self
            .timeline
            .legs([from, to], self.step)
            .map(move |(span, steps)| (span, steps.next_multiple_of(multiple)));
        uneven.chain(self.timeline.is_empty().then_some(whole)).map(move |(span, steps)| {
            (
                span,
                if level < 0 {
                    steps.div_ceil(1 << -level)
                } else {
                    steps.saturating_mul(1 << level)
                },
            )
        })
    }

    /// Whether the levels never change, so that particles need carry no weights.
    pub fn has_fixed_levels(&self) -> bool {
        self.table.is_monotone && self.front.equation.reaction.is_none()
    }
}
