//! What is settled before any sampling: the rule, its rate, the steps and the cost.

use super::clock::BranchingClock;
use super::law::Size;
use super::mobility::{Form, Mobility};
use super::polar::{invariant_interval, least_rate};
use super::probes::{Coefficients, Probes, magnitude, padded};
use super::product::Product;
use super::spacing::{STRIDES, Spacing};
use super::step_search::first_steps;
use super::{Rule, Trees, survey};
use crate::engine::estimate::Source;
use crate::engine::revision::Improvement;
use crate::engine::survey::Partition;
use crate::error::{Error, Result, require};
use crate::kernels::math::{exp, max, min, sqrt};
use crate::solvers::pde::TERMS;

const UNBOUNDED: [f64; 2] = [f64::MIN, f64::MAX];
/// The mean leaf count past which the polar rule must earn its place against the product rule.
const LARGE_TREE: f64 = 256.0;
/// How many times cheaper the product rule must then be, since its values are not bounded.
const PRODUCT_MARGIN: f64 = 64.0;
/// The fewest branchings that a path should expect, in case the probes missed where a reaction acts.
const LEAST_BRANCHINGS: f64 = 0.125;

/// How a problem will be sampled, with a forecast of its cost.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The rule in use; never [`Rule::Auto`].
    pub rule: Rule,
    /// The rate at which particles branch or die.
    pub rate: f64,
    /// The mean number of children at a branching.
    pub mean_children: f64,
    /// With the polar rule, the interval that holds the value of every tree.
    pub range: Option<[f64; 2]>,
    /// False if the fourth moment may be infinite, so that the error bar itself is uncertain.
    pub stable_error_bar: bool,
    /// Generations in which both survival and branching are evaluated.
    pub both_outcomes: u32,
    /// The mean number of leaves at the latest time, without `both_outcomes`. Walls reduce it.
    pub mean_leaves: f64,
    /// The steps that one tree is forecast to take at the latest time, as `max_work` counts them.
    pub work_per_tree: f64,
    /// The most children at a branching.
    pub(super) children: usize,
    pub(super) chances: Coefficients,
    /// A bound on the root mean square of a tree's value, for the product rule.
    pub(super) value_size: f64,
    /// How far apart the data lie.
    pub(crate) data_width: f64,
    pub(crate) data_jump: f64,
    /// Values beyond these are reported.
    pub(super) data_limits: [f64; 2],
    pub(super) reaction_limits: [[f64; 2]; TERMS],
    /// Whether steps leave a bias.
    pub(super) inexact: bool,
    /// The longest step that cannot touch both walls.
    pub(super) wall_step: f64,
    pub(super) mobility: Mobility,
    /// The size of a jump in time that a wall's datum may have.
    pub(super) wall_jump: f64,
    /// For weighted paths, if the probes can be believed: how far apart values lie before they are
    /// weighted, the largest size of the source, and the largest rate of growth.
    pub(super) linear_bounds: Option<[f64; 3]>,
    /// The time in which the source, at its largest, would give all that it ever does.
    pub(super) source_time: f64,
}

impl Plan {
    pub(super) fn new(trees: &Trees<'_>, probes: &mut Probes<'_>) -> Result<Self> {
        let (pde, options) = (trees.pde, &trees.options);
        let latest = probes.t.iter().copied().fold(0.0, max);
        let t = max(latest, 1e-100);
        let bounds = probes.bounds()?;
        let width = pde.domain[1] - pde.domain[0];
        let by_noise = pde.line_walls().map_or(f64::INFINITY, |walls| walls.max_variance())
            / (2.0 * bounds.diffusion);
        let form = Form::of(probes, trees.sampling.has(Improvement::GeometricSteps))?;
        let mobility =
            Mobility::new(probes, form, &bounds, t, trees.sampling.has(Improvement::LowOrders))?;
        let mut plan = Self {
            rule: Rule::Weights,
            rate: 0.0,
            mean_children: 1.0,
            range: None,
            stable_error_bar: true,
            both_outcomes: 0,
            mean_leaves: 1.0,
            work_per_tree: 0.0,
            children: pde.degree().max(1),
            chances: [0.0; TERMS],
            value_size: 0.0,
            data_width: bounds.data[1] - bounds.data[0],
            data_jump: bounds.jump,
            data_limits: pde.data_bounds.unwrap_or(padded(bounds.data)),
            reaction_limits: pde.reaction_bounds.unwrap_or(bounds.reaction.map(padded)),
            inexact: !form.is_exact(),
            wall_step: min(by_noise, width / (12.0 * bounds.drift)),
            mobility,
            wall_jump: if probes.timeline.stretches.len() > 1 { bounds.wall_width } else { 0.0 },
            linear_bounds: None,
            source_time: t,
        };
        if trees.is_weighted() {
            plan.inexact |= pde.reaction_varies();
            // Weights that differ can set even equal data apart.
            let are_weights_equal =
                pde.line_walls().is_none() && !pde.reaction[1].on_x() || pde.reaction[1].is_zero();
            let width =
                max(plan.data_width, if are_weights_equal { 0.0 } else { magnitude(bounds.data) });
            let [source, growth] = [magnitude(bounds.reaction[0]), max(bounds.reaction[1][1], 0.0)];
            plan.linear_bounds = bounds.is_confirmed.then_some([width, source, growth]);
            plan.source_time = survey::source_time(probes, source)?.unwrap_or(t);
            plan.data_limits = pde.data_bounds.unwrap_or(UNBOUNDED);
            plan.reaction_limits = pde.reaction_bounds.unwrap_or([UNBOUNDED; TERMS]);
        } else {
            let product = |rate| Product::choose(pde, &bounds, t, rate);
            match options.rule {
                Rule::Killing => {
                    let natural = max(magnitude(bounds.reaction[1]), LEAST_BRANCHINGS / t);
                    plan.adopt(Rule::Killing, product(options.rate.or(Some(natural)))?);
                }
                Rule::Product => plan.adopt(Rule::Product, product(options.rate)?),
                _ => match invariant_interval(probes, bounds.data, plan.data_limits)? {
                    Some(range) => {
                        let least = least_rate(probes, plan.children, range)?;
                        plan.choose_polar(trees, range, least, t, &product)?;
                    }
                    None if options.rule == Rule::Auto => {
                        plan.adopt(Rule::Product, product(options.rate)?)
                    }
                    None => {
                        let complaint = "cannot be polar: the reaction leaves every interval \
                                         around the data, from {} to {}";
                        return Err(Error::invalid("rule", complaint).with(bounds.data));
                    }
                },
            }
            plan.both_outcomes = options.both_outcomes.unwrap_or(plan.paying_generations(trees));
        }
        plan.mean_leaves = Size::new(plan.mean_children, plan.rate, latest).leaves;
        plan.work_per_tree =
            plan.work(trees, probes.timeline, latest, plan.first_step(trees, latest));
        Ok(plan)
    }

    /// The plan that a caller dictates, for a constant motion. It has no bounds, and none are read.
    pub(super) fn given(trees: &Trees<'_>, chances: Coefficients, mean_children: f64) -> Self {
        Self {
            rule: trees.options.rule,
            rate: trees.options.rate.unwrap_or(0.0),
            mean_children,
            range: None,
            stable_error_bar: false,
            both_outcomes: trees.options.both_outcomes.unwrap_or(0),
            mean_leaves: 0.0,
            work_per_tree: 0.0,
            children: trees.pde.degree().max(1),
            chances,
            value_size: 0.0,
            data_width: 0.0,
            data_jump: 0.0,
            data_limits: [0.0; 2],
            reaction_limits: [[0.0; 2]; TERMS],
            inexact: false,
            wall_step: f64::INFINITY,
            mobility: Mobility {
                form: Form::Constant,
                reach: 0.0,
                least_diffusion: 0.0,
                jumps: false,
            },
            wall_jump: 0.0,
            linear_bounds: None,
            source_time: 0.0,
        }
    }

    fn adopt(&mut self, rule: Rule, product: Product) {
        self.rule = rule;
        self.rate = product.rate;
        self.mean_children = product.mean_children();
        self.chances = product.chances;
        self.stable_error_bar = product.stable;
        self.value_size = sqrt(product.second_moment);
    }

    /// Takes the polar rule, unless the choice is open and its trees are needlessly huge.
    fn choose_polar(
        &mut self,
        trees: &Trees<'_>,
        range: [f64; 2],
        least_rate: f64,
        t: f64,
        product: &dyn Fn(Option<f64>) -> Result<Product>,
    ) -> Result {
        let (open, children) = (trees.options.rule == Rule::Auto, self.children as f64);

        let rate = trees.options.rate.unwrap_or(max(least_rate, LEAST_BRANCHINGS / (children * t)));
        let bounded = rate >= least_rate * (1.0 - 1e-9);
        require(bounded || open, "rate", "must be at least {} for the polar rule", least_rate)?;
        let (size, width) = (Size::new(children, rate, t), range[1] - range[0]);
        if !bounded || (open && size.leaves > LARGE_TREE) {
            match product(trees.options.rate) {
                Ok(rule)
                    if !bounded
                        || PRODUCT_MARGIN * rule.cost(t) < size.particles * width * width =>
                {
                    self.adopt(Rule::Product, rule);
                    return Ok(());
                }
                Err(error) if !bounded => return Err(error),
                _ => {}
            }
        }
        self.rule = Rule::Polar;
        self.rate = rate;
        self.mean_children = children;
        self.range = Some(range);
        self.data_limits = range;
        Ok(())
    }

    /// The generations for which evaluating both outcomes gains more than it costs.
    fn paying_generations(&self, trees: &Trees<'_>) -> u32 {
        match self.children {
            _ if trees.sampling.source != Source::Sobol || self.rule == Rule::Killing => 0,
            _ if self.inexact || trees.pde.dimension > 8 => 1,
            2 => 3,
            3 => 2,
            _ => 1,
        }
    }

    /// The step with which a point at time `t` starts.
    pub(super) fn first_step(&self, trees: &Trees<'_>, t: f64) -> f64 {
        if !self.inexact {
            return self.wall_step;
        }
        let steps = first_steps(&trees.sampling);
        // The bias is measured against steps up to four times as long.
        min(trees.options.step.unwrap_or(max(t, 1e-100) / steps), self.wall_step / STRIDES as f64)
    }

    /// Where the steps of a point at time `t` fall, if none is longer than `step`.
    pub(super) fn spacing<'s>(
        &self,
        trees: &Trees<'_>,
        timeline: Partition<'s>,
        t: f64,
        step: f64,
    ) -> Spacing<'s> {
        let integrated = &trees.pde.reaction[..if self.rule == Rule::Weights { 2 } else { 0 }];
        Spacing::new((trees.pde, integrated), timeline, self.first_step(trees, t), step)
    }

    /// How far apart the values of two trees at time `t` can lie, if that is known.
    pub(super) fn value_width(&self, t: f64) -> Option<f64> {
        let weighted = |[width, source, growth]: [f64; 3]| {
            (width + source * min(t, self.source_time)) * exp(growth * t)
        };
        self.range.map(|[low, high]| high - low).or(self.linear_bounds.map(weighted))
    }

    /// The steps that one tree takes.
    pub(super) fn work(
        &self,
        trees: &Trees<'_>,
        timeline: Partition<'_>,
        t: f64,
        step: f64,
    ) -> f64 {
        let size =
            Size::new(self.mean_children, self.rate, BranchingClock::of(timeline).reading(t));
        let step = self.spacing(trees, timeline, t, step).mean_step(t);
        let (mut particles, mut length, mut generation) = (size.particles, size.length, 1.0);
        for depth in 1..=self.both_outcomes {
            particles += generation * (1.0 + self.mean_children);
            length += generation * t / f64::from(depth);
            generation *= self.mean_children;
        }
        (particles + length / step) * self.mobility.form.step_work(trees.pde)
    }

    /// A bound on the bias when `fraction` of the trees were cut short.
    pub(super) fn pruning_bias(&self, fraction: f64) -> f64 {
        match self.range {
            Some([low, high]) => fraction * (high - low),
            None => 2.0 * self.value_size * sqrt(fraction),
        }
    }
}
