//! What the trees of one point have shown, and what the point needs next.

use bytemuck::{Pod, Zeroable};

use super::bias::Changes;

use super::step_search::{Remedy, StepSearch, require_few_steps};
use super::totals::{Row, SingularSteps, Tally, Totals};
use super::{Plan, Rule, Trees};
use crate::engine::ensemble::halved;
use crate::engine::estimate::evidence::{
    Evidence, ROUNDING, SEARCH_GROWTH, SEARCH_WORK, Spread, THIN_SHARE, Unseen, scouts_for,
};
use crate::engine::estimate::{Estimate, Refinement, Warnings};
use crate::engine::motion::Singularities;
use crate::engine::revision::Improvement;
use crate::engine::survey::Partition;
use crate::error::Result;
use crate::kernels::math::{max, min, sqrt};

/// With a budget, a bound rules out a heavy tail if it is within this factor of the farthest tree.
const LOOSEST_BOUND: f64 = 100.0;

/// What the points are sampled for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// They are the caller's results.
    Results,
    /// They are the nodes of PDD's interpolants.
    Cuts,
}

impl Role {
    /// The part of a point's tolerance that its stepping bias may take. PDD has other biases too.
    fn stepping_share(self) -> f64 {
        if self == Self::Results { 1.0 } else { 0.45 }
    }
}

/// What a round's trees are grown for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Value,
    /// To measure the stepping bias.
    Pilot,
    Scouts,
}

/// The state of one point.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Node {
    /// The standard error wanted, if the sampling has a tolerance.
    pub tolerance: f64,
    pub step: f64,
    /// Trees so far in each replicate: for the value, and for the stepping bias.
    pub samples: u64,
    pub pilot: u64,
    /// Whether scouts have gone out since the last samples.
    pub is_scouted: u32,
    /// At a low order, the times that the value halves the pilot's `step`.
    pub halvings: u32,
    pub refinement: Refinement,
}

impl Node {
    pub fn step_for(&self, purpose: Purpose) -> f64 {
        if purpose == Purpose::Pilot { self.step } else { halved(self.step, self.halvings as i32) }
    }
}

/// What a point needs next.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Nothing,
    /// To start again with this step.
    Step(f64),
    /// To sample the value again, with the pilot's step halved so often.
    Halvings(u32),
    /// To have this many trees in each replicate.
    Pilot(u64),
    Samples(u64),
    /// This many scouts in all.
    Scouts(u64),
}

impl From<Remedy> for Need {
    fn from(remedy: Remedy) -> Self {
        match remedy {
            Remedy::Step(step) => Self::Step(step),
            Remedy::Pilot(samples) => Self::Pilot(samples),
        }
    }
}

/// How the points of a run are sampled.
#[derive(Clone, Copy)]
pub(super) struct Setup<'a> {
    pub trees: &'a Trees<'a>,
    pub plan: &'a Plan,
    pub timeline: Partition<'a>,
    pub role: Role,
}

pub(super) struct Point<'a> {
    pub setup: Setup<'a>,
    pub x: &'a [f64],
    pub t: f64,
    pub node: Node,
    pub totals: Totals<'a>,
    pub unseen: Unseen,
}

impl<'a> Point<'a> {
    /// The steps of one tree.
    pub fn work(&self, step: f64) -> f64 {
        let Setup { trees, plan, timeline, .. } = self.setup;
        plan.work(trees, timeline, self.t, step)
    }

    pub fn trees(&self) -> f64 {
        self.node.samples as f64 * self.totals.sums(Row::Value).count() as f64
    }

    fn mean(&self, row: Row, samples: u64) -> Estimate {
        Estimate::from_replicates(self.totals.sums(row).map(|sum| sum / samples as f64))
    }

    fn changes(&self) -> Changes {
        let change = |row| self.mean(row, self.node.pilot);
        let trees = self.node.pilot as f64 * f64::from(self.setup.trees.sampling.replicates);
        let is_singular = f64::from(self.totals.singular().all) > Singularities::OFTEN * trees;
        let has_low_order = self.setup.plan.mobility.jumps || is_singular;
        Changes { fine: change(Row::FineChange), coarse: change(Row::CoarseChange), has_low_order }
    }

    pub fn spread(&self) -> Spread {
        let (Tally { squares, least, most, .. }, mean) =
            (self.totals.tally(), self.mean(Row::Value, self.node.samples));
        Spread::new(self.trees(), mean.value, squares, [least, most])
    }

    /// Whether two trees could differ.
    fn is_random(&self) -> bool {
        let (pde, is_weighted) = (self.setup.trees.pde, self.setup.plan.rule == Rule::Weights);
        let place_matters = pde.line_walls().is_some()
            || pde.initial.on_x()
            || pde.reaction.iter().any(|term| term.on_x());
        self.has_to_move() && (!is_weighted || (place_matters && !pde.diffusion.is_zero()))
    }

    fn has_to_move(&self) -> bool {
        self.t > 0.0 && !self.setup.trees.pde.domain.contains(&self.x[0])
    }

    /// None under revision 1, or where nothing is random.
    fn evidence(&self) -> Option<Evidence> {
        let Setup { trees, plan, .. } = self.setup;
        (trees.sampling.has(Improvement::UnseenMass) && self.is_random()).then(|| {
            // A bound is of use only if the trees that make it harmless can be afforded.
            let is_usable = |width: &f64| {
                let farthest = self.spread().farthest;
                plan.range.is_some()
                    || match trees.sampling.tolerance_asked() {
                        Some(_) => {
                            width / self.node.tolerance * self.work(self.node.step)
                                <= SEARCH_WORK / SEARCH_GROWTH as f64
                        }
                        None => farthest == 0.0 || *width <= LOOSEST_BOUND * farthest,
                    }
            };
            let bound = plan.value_width(self.t).filter(is_usable);
            Evidence {
                estimate: self.mean(Row::Value, self.node.samples),
                spread: self.spread(),
                jump: max(plan.data_jump, plan.wall_jump),
                width: bound.unwrap_or(plan.data_width),
                is_bounded: bound.is_some(),
                unseen: self.unseen,
            }
        })
    }

    /// The standard error that more trees would lower.
    fn sampled_error(&self) -> f64 {
        if let Some(evidence) = self.evidence() {
            return evidence.sampled_error();
        }
        let (Estimate { value, mut stderr, .. }, plan) =
            (self.mean(Row::Value, self.node.samples), self.setup.plan);
        if self.has_to_move() && !self.setup.trees.sampling.has(Improvement::UnseenMass) {
            // The same two allowances as `Evidence` makes, in the form that revision 1 gave them.
            let (tally, trees) = (self.totals.tally(), self.trees());
            if stderr <= ROUNDING * value.abs() || self.spread().largest_share() > THIN_SHARE {
                stderr = max(stderr, max(plan.data_width, tally.most - tally.least) / trees);
            }
            let one_more = plan.data_jump / trees;
            stderr = sqrt(stderr * stderr + 2.0 * one_more * one_more);
        }
        stderr
    }

    pub fn estimate(&self) -> Estimate {
        let Setup { trees, plan, role, .. } = self.setup;
        let mut estimate = self.mean(Row::Value, self.node.samples);
        estimate.stderr = match (self.evidence(), role) {
            (Some(evidence), Role::Results) => evidence.final_error(&trees.sampling),
            // Far from the data most nodes of a cut are constant, and rightly so.
            (Some(evidence), Role::Cuts) => max(evidence.sampled_error(), evidence.unseen.mass),
            (None, _) => self.sampled_error(),
        };
        estimate.bias.pruning = plan.pruning_bias(self.totals.tally().pruned / self.trees());
        if plan.inexact {
            estimate.bias.stepping = self.changes().bias_after(self.node.halvings);
        }
        estimate
    }

    fn search(&self) -> StepSearch<'a> {
        let (Setup { trees, role, .. }, Node { step, tolerance, .. }) = (self.setup, self.node);
        let (is_fixed, budget) = (trees.options.step.is_some(), role.stepping_share() * tolerance);
        StepSearch { sampling: &trees.sampling, t: self.t, step, is_fixed, tolerance, budget }
    }

    /// Records the latest round in the node, and decides.
    pub fn need(&mut self) -> Result<Need> {
        let (Setup { trees, plan, .. }, node, search) = (self.setup, self.node, self.search());
        if node.step == 0.0 {
            let step = plan.first_step(trees, self.t);
            return require_few_steps(self.t, step).map(|()| Need::Step(step));
        }
        if self.totals.tally().diverged > 0.0 {
            return search.after_divergence().map(Need::from);
        }
        let (first, has_tolerance) =
            (trees.sampling.first_round(), trees.sampling.tolerance_asked().is_some());
        if plan.inexact && node.pilot == 0 {
            return Ok(Need::Pilot(search.first_pilot()));
        }
        let remedy =
            || search.remedy(&self.changes(), (node.pilot, self.work(node.step)), node.samples > 0);
        if let Some(remedy) = (plan.inexact && has_tolerance).then(remedy).flatten() {
            return remedy.map(Need::from);
        }
        if node.samples == 0 {
            return Ok(Need::Samples(first));
        }
        if has_tolerance {
            self.node.refinement.record(node.samples, self.sampled_error());
            let next = self.node.refinement.next(node.tolerance, trees.sampling.source);
            if next > node.samples {
                return Ok(Need::Samples(next));
            }
        }
        if let Some(halvings) = (plan.inexact && has_tolerance)
            .then(|| search.halvings(&self.changes(), &|step| self.trees() * self.work(step)))
            .filter(|&halvings| halvings > node.halvings)
        {
            return Ok(Need::Halvings(halvings));
        }
        Ok(self.evidence().map_or(Need::Nothing, |evidence| self.need_for_doubts(&evidence)))
    }

    /// What a point needs once its standard error and its bias are as small as was asked.
    fn need_for_doubts(&self, evidence: &Evidence) -> Need {
        let (Setup { trees, plan, role, .. }, node) = (self.setup, self.node);
        let scouts = scouts_for(evidence.spread.samples) as u64;
        if node.is_scouted == 0 && scouts > 0 && !evidence.is_bounded {
            return Need::Scouts(1 << scouts.ilog2());
        }
        // A pilot that lacks the rare trees which carry the value cannot show their bias.
        let wanted = min(
            evidence.spread.samples_to_trust() / f64::from(trees.sampling.replicates),
            node.samples as f64,
        );
        if plan.inexact
            && wanted > 2.0 * node.pilot as f64
            && evidence.spread.farthest > node.tolerance
        {
            return Need::Pilot(1 << (wanted as u64).ilog2());
        }
        let is_open = role == Role::Results && trees.sampling.tolerance_asked().is_some();
        let (more, work) = (SEARCH_GROWTH * node.samples, self.work(node.step_for(Purpose::Value)));
        let is_allowed =
            2.0 * SEARCH_GROWTH as f64 * evidence.spread.samples * work <= trees.sampling.max_work;
        if is_open && is_allowed && evidence.calls_for_search(node.tolerance, work) {
            Need::Samples(more)
        } else {
            Need::Nothing
        }
    }

    /// Adds the doubts about this point alone, which is number `result` if it is one.
    pub fn warn(&self, result: Option<usize>, warnings: &mut Warnings) {
        let Setup { trees, plan, role, .. } = self.setup;
        if let Some(evidence) = self.evidence() {
            evidence.warn_of_unseen(&trees.sampling, result, warnings);
            // PDD always has some cut and time that only rare paths reach, and its errors allow for that.
            if role == Role::Results
                || (plan.rule == Rule::Product && evidence.estimate.value != 0.0)
            {
                evidence.warn_of_sample(result, warnings);
            }
        }
        if !plan.inexact {
            return;
        }
        let (SingularSteps { undefined, .. }, Node { pilot, step, halvings, .. }) =
            (self.totals.singular(), self.node);
        let steps = pilot as f64 * f64::from(trees.sampling.replicates) * self.work(step)
            / plan.mobility.form.step_work(trees.pde);
        self.search().warn(
            &self.changes(),
            halvings,
            f64::from(undefined) / steps,
            result,
            warnings,
        );
    }
}
