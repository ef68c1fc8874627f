//! Trees as a kernel: so many of them, under the caller's rule and rate.
//!
//! They are the solver's trees, from the same forest and the same uniforms, with normals in single
//! precision. Nothing is probed, surveyed or chosen, so firmware links none of that.

use super::clock::BranchingClock;
use super::draws::{Draws, Slots};
use super::forest::{Forest, Shape};
use super::law::Size;
use super::probes::Coefficients;
use super::round::{WINDOW_BITS, window_bits, window_len};
use super::stepper::Stepper;
use super::values::{NodeValues, WorstStray};
use super::{Plan, Rule, Trees};
use crate::engine::estimate::{Accuracy, Estimate, Sampling};
use crate::engine::job::WorkspaceLen;
use crate::engine::model::Term;
use crate::engine::motion::Singularities;
use crate::error::Result;
use crate::kernels::math::sqrt;
use crate::kernels::points::{Stream, Window};
use crate::kernels::terse::{EXPLAINS, gathered};
use crate::solvers::pde::{DiffusionShape, Pde, REACTION_NAMES, TERMS};
use crate::workspace::Carver;

impl Trees<'_> {
    /// The workspace that [`evaluate`](Self::evaluate) needs.
    pub fn evaluate_workspace_len(&self) -> Result<WorkspaceLen> {
        self.require_kernel().map(|_| self.kernel_layout().2)
    }

    /// Trees as a kernel: estimates u at one point from a budget of samples, under the rule and the
    /// rate of the options. `both_outcomes` is 0 unless it is given.
    ///
    /// It does not check that the variance is finite, and raises no warning, so try the problem with
    /// [`plan`](Self::plan) and [`solve_in`](Self::solve_in) first. The standard error is the scatter of the
    /// replicates alone. The bias is twice the trees' root mean square, times the root of the pruned fraction.
    ///
    /// ```
    /// use quasiwalk::{Pde, Sampling, tree::{Rule, Trees}};
    ///
    /// let logistic = Pde::new(1.0, 0.5).reaction([0.0, 1.0, -1.0]);
    /// let mut trees = Trees::new(&logistic, Sampling::samples(1024));
    /// (trees.options.rule, trees.options.rate) = (Rule::Polar, Some(1.0));
    /// let u = trees.evaluate(&[0.0], 1.0, &mut [0.0; 1024])?;
    /// assert!((u.value - 0.731_058_6).abs() < u.half_width(0.999)?);
    /// # Ok::<(), quasiwalk::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there are walls, or the diffusion is not one constant, or the drift varies, or with weights the
    /// reaction does. Also for a failing callback, or a cost past [`Sampling::max_work`].
    pub fn evaluate(&self, x: &[f64], t: f64, workspace: &mut [f64]) -> Result<Estimate> {
        // Adding zero turns −0 into 0, whose bits select the random numbers.
        let (t, replicates) = (t + 0.0, self.sampling.replicates);
        let samples = gathered(self.require_call(x, t))?;
        let (plan, trees) = (self.given_plan(), samples as f64 * f64::from(replicates));
        let size = Size::new(plan.mean_children, plan.rate, t);
        let (work, most) = (trees * size.particles * x.len() as f64, self.sampling.max_work);
        let is_affordable = work <= most;
        if !is_affordable {
            let complaint = "is {} steps, but these trees are forecast to need {}";
            return Err(refusal!(OverBudget, "max_work", complaint, most, work));
        }
        let mut forest = self.plant(&plan, samples, workspace)?;
        let (stream, mut squares, mut outcome) =
            (Stream::new(self.sampling.seed).substream(t.to_bits()), 0.0, Ok(()));
        let means = (0..replicates).map_while(|replicate| {
            forest.draws.key = stream.word(replicate.into());
            let sum = self.sum_of_trees(&mut forest, (x, t), samples, &mut squares);
            sum.map(|sum| sum / samples as f64).map_err(|error| outcome = Err(error)).ok()
        });
        let mut estimate = Estimate::from_replicates(means);
        outcome?;
        if !squares.is_finite() {
            let complaint = "blows up: the values of its trees overflow at t = {}";
            return Err(refusal!(BlowUp, "the solution", complaint, t));
        }
        estimate.bias.pruning = 2.0 * sqrt(squares / trees * (forest.pruned as f64 / trees));
        Ok(estimate)
    }

    /// Adds the values one by one, so that the sums do not depend on the size of a batch.
    fn sum_of_trees(
        &self,
        forest: &mut Forest<'_, '_, false>,
        (x, t): (&[f64], f64),
        samples: u64,
        squares: &mut f64,
    ) -> Result<f64> {
        let (mut sum, mut next, mut loaded) = (0.0, 0, 0);
        while next < samples {
            if next == loaded {
                loaded = forest.draws.window.load(self.sampling.directions, next, samples);
            }
            for value in forest.grow(Some(x), t, next, (loaded - next) as usize)? {
                (sum, *squares, next) = (sum + value, *squares + value * value, next + 1);
            }
        }
        Ok(sum)
    }

    fn draws_offspring(&self) -> bool {
        matches!(self.options.rule, Rule::Product | Rule::Killing)
    }

    /// The product rule draws k children in proportion to the size of term k of c·u + R(u) at u = 1.
    /// A term that varies counts as the rate c.
    fn given_plan(&self) -> Plan {
        let (rate, mut chances): (_, Coefficients) =
            (self.options.rate.unwrap_or(0.0), [0.0; TERMS]);
        if !self.draws_offspring() {
            return Plan::given(self, chances, self.pde.degree().max(1) as f64);
        }
        for (k, (chance, term)) in chances.iter_mut().zip(&self.pde.reaction).enumerate() {
            let extra = if k == 1 { rate } else { 0.0 };
            *chance = term.constant(0).map_or(rate, |term| (term + extra).abs());
        }
        let (total, mut mean_children) = (chances.iter().sum::<f64>(), 0.0);
        for (k, chance) in chances.iter_mut().enumerate() {
            *chance = if total > 0.0 { *chance / total } else { f64::from(k == 0) };
            mean_children += k as f64 * *chance;
        }
        Plan::given(self, chances, mean_children)
    }

    fn kernel_layout(&self) -> (Shape, Slots, WorkspaceLen) {
        let shape = Shape::new(self, 1, self.options.both_outcomes.unwrap_or(0), 1.0);
        let (slots, forest) =
            (Slots::new(self, self.draws_offspring(), 1.0), shape.workspace_len());
        let least = forest.least + window_len(slots.dimension, 0);
        (
            shape,
            slots,
            WorkspaceLen { least, best: forest.best + window_len(slots.dimension, WINDOW_BITS) },
        )
    }

    #[inline(always)]
    fn plant<'f, 'w>(
        &'f self,
        plan: &'f Plan,
        samples: u64,
        workspace: &'w mut [f64],
    ) -> Result<Forest<'f, 'w, false>> {
        let (pde, (shape, slots, WorkspaceLen { least, .. })) = (self.pde, self.kernel_layout());
        if workspace.len() < least {
            let (complaint, needed) =
                ("has {} bytes, but at least {} are needed", least * size_of::<f64>());
            return Err(refusal!(
                ShortWorkspace,
                "workspace",
                complaint,
                size_of_val(workspace),
                needed
            ));
        }
        let half_bits = window_bits(slots.dimension, samples, workspace.len() - least);
        let mut carver = Carver::new(workspace);
        let window = Window::carve(&mut carver, slots.dimension, half_bits);
        carver.align();
        let stepper = Stepper {
            pde,
            spacing: None,
            stride: 1,
            integrates: false,
            mobility: plan.mobility,
            overshoot: None,
            steps: 0,
            met: Singularities::default(),
        };
        let (clock, stray) = (BranchingClock::default(), WorstStray::default());
        let values = NodeValues { pde, plan, shifts: &[], clock, leaves: 0, stray };
        let draws = Draws { slots, window, key: 0, widening: None };
        Ok(Forest::new(shape, draws, stepper, values, carver.into_free()))
    }

    /// Checks all that the kernel reads, and returns the samples in each replicate.
    #[inline(always)]
    fn require_kernel(&self) -> Result<u64> {
        require_plain(self.pde)?;
        let (pde, sampling, options) = (self.pde, &self.sampling, &self.options);
        let Accuracy::Samples(samples) = sampling.accuracy else {
            let complaint = "needs the solver: the kernel takes a number of samples";
            return Err(refusal!(InvalidArgument, "tolerance", complaint));
        };
        ensure_count!("samples", samples, 1, Sampling::MAX_SAMPLES);
        ensure_count!("replicates", sampling.replicates, 2, 1 << 16);
        ensure!(options.rule != Rule::Auto, "rule", "must be given: the kernel chooses none");
        let is_suited = pde.degree() <= 1 || matches!(options.rule, Rule::Product | Rule::Polar);
        ensure!(is_suited, "rule", "needs a linear reaction, not one of degree {}", pde.degree());
        let (rate, both_outcomes) =
            (options.rate.unwrap_or(0.0), options.both_outcomes.unwrap_or(0));
        if self.is_weighted() {
            let complaint = "has no use with weights, which never branch";
            ensure!(options.rate.is_none(), "rate", complaint);
            ensure!(both_outcomes == 0, "both_outcomes", complaint);
            let complaint = "cannot be weights for a reaction that varies: take killing";
            ensure!(!pde.reaction_varies(), "rule", complaint);
        } else {
            ensure!(
                rate > 0.0 && rate.is_finite(),
                "rate",
                "must be positive and finite, not {}",
                rate
            );
        }
        ensure!(options.step.is_none(), "step", "has no use in the kernel, whose steps are exact");
        ensure_count!("both_outcomes", both_outcomes, 0, 8);
        // One generation would see nothing of a source, and so could not size its bias.
        ensure_count!("max_depth", options.max_depth, 2, Self::MAX_DEPTH);
        let needed = self.kernel_layout().1.dimension;
        let complaint = "must have at least {} dimensions for this problem";
        ensure!(needed <= sampling.directions.dimensions(), "directions", complaint, needed);
        Ok(samples)
    }

    #[inline(always)]
    fn require_call(&self, x: &[f64], t: f64) -> Result<u64> {
        let samples = self.require_kernel()?;
        require_term("x", &Term::Vector(x), self.pde.dimension)?;
        ensure!(t >= 0.0 && t.is_finite(), "t", "must be finite and not negative, not {}", t);
        Ok(samples)
    }
}

/// Refuses an equation that is unsound, or whose motion is not Brownian with a constant drift.
#[inline(always)]
fn require_plain(pde: &Pde<'_>) -> Result {
    let complaint = "is more than the kernel of trees takes";
    ensure!(pde.general_reaction.is_none(), "general_reaction", complaint);
    ensure!(pde.diffusion_shape == DiffusionShape::Isotropic, "diffusion_shape", complaint);
    let is_open = pde.domain[0] == f64::NEG_INFINITY && pde.domain[1] == f64::INFINITY;
    let has_no_walls = is_open && pde.walls.is_empty() && pde.left.is_zero() && pde.right.is_zero();
    ensure!(has_no_walls, "domain", "must be all of space, with no walls, for the kernel of trees");
    ensure_count!("dimension", pde.dimension, 1, Pde::MAX_DIMENSION);
    let is_diffusion = matches!(pde.diffusion, Term::Constant(0.0..=f64::MAX));
    ensure!(
        is_diffusion,
        "diffusion",
        "must be a finite constant for the kernel of trees, and not negative"
    );
    ensure!(!pde.drift.varies(), "drift", "must be constant for the kernel of trees");
    require_term("drift", &pde.drift, pde.dimension)?;
    require_term("initial", &pde.initial, 1)?;
    for (k, term) in pde.reaction.iter().enumerate() {
        require_term(REACTION_NAMES[k], term, 1)?;
    }
    Ok(())
}

#[inline(always)]
fn require_term(name: &'static str, term: &Term<'_>, components: usize) -> Result {
    if EXPLAINS {
        return term.validate(name, components);
    }
    ensure!(is_sound(term, components), name, "is unsound");
    Ok(())
}

fn is_sound(term: &Term<'_>, components: usize) -> bool {
    match term {
        Term::Constant(value) => value.is_finite(),
        Term::Vector(values) => {
            values.len() == components && values.iter().all(|value| value.is_finite())
        }
        _ => true,
    }
}
