//! Sampling a set of points in rounds, until each has the accuracy asked of it.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::bias::Changes;
use super::probes::Probes;
use super::round::{self, FAMILY, Family, Round, Row, Tally};
use super::stepper::diverged;
use super::values::WorstStray;
use super::{Plan, Report, Rule, Trees};
use crate::engine::estimate::{Estimate, FIRST_ROUND, Refinement, Sampling, WarningKind, Warnings};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{clamp, max, sqrt};
use crate::workspace::Carver;

/// Steps in one task: about ten milliseconds.
const TASK_WORK: f64 = 1_048_576.0;
/// Earlier families that a point looks through for one to join.
const SEARCHED_FAMILIES: usize = 32;
/// A single tree's share of the squared deviations at which the sample is too thin to trust.
const THIN_SHARE: f64 = 0.1;
/// The most steps in a path.
const MAX_STEPS: f64 = 1e7;

/// In a large sample, one tree with this share of the squared deviations shows a heavy tail.
const HEAVY_SHARE: f64 = 0.05;
const LARGE_SAMPLE: u64 = 10_000;
/// Paths that still diverge in this many steps do so through the model's fault.
const STEPS_TO_DIVERGE: f64 = 1e5;
/// Replicates that differ by less than this, relative to their mean, differ by rounding alone.
const ROUNDING: f64 = 1e-14;
/// Σv² − n·mean² has lost all its digits when it is below this share of Σv².
const CANCELLATION: f64 = 1e-12;
/// With a budget of samples, the pilot that measures the stepping bias has this many times fewer.
const PILOT_DIVISOR: u64 = 8;
/// A shorter step aims at this share of the budget for bias, so that one try is usually enough.
const BIAS_AIM: f64 = 0.4;
/// The factors by which one try may shorten the step: a pilot is too rough for more, or for less.
const SHORTENING: [f64; 2] = [0.125, 0.75];

/// What the points are sampled for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// They are the caller's results.
    Results,
    /// They are the nodes of PDD's interpolants.
    Cuts,
}

/// The state of one point.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Node {
    /// The standard error wanted, if the sampling has a tolerance.
    tolerance: f64,
    step: f64,
    /// Trees so far in each replicate: for the value, and for the stepping bias.
    samples: u64,
    pilot: u64,
    refinement: Refinement,
}

/// What a point needs next.
enum Need {
    Nothing,
    Step(f64),
    Pilot(u64),
    Samples(u64),
}

pub(crate) struct Sampler<'a, 'w> {
    trees: &'a Trees<'a>,
    /// The part of a point's tolerance that its stepping bias may take.
    bias_share: f64,
    len: usize,
    x: &'w mut [f64],
    t: &'w mut [f64],
    nodes: &'w mut [Node],
    families: &'w mut [Family],
    totals: &'w mut [f64],
    work: f64,
}

impl<'a, 'w> Sampler<'a, 'w> {
    pub fn carve(
        carver: &mut Carver<'w>,
        trees: &'a Trees<'a>,
        capacity: usize,
        bias_share: f64,
    ) -> Self {
        Self {
            trees,
            bias_share,
            len: 0,
            x: carver.take(capacity.saturating_mul(trees.pde.dimension)),
            t: carver.take(capacity),
            nodes: carver.take(capacity),
            families: carver.take(capacity),
            totals: carver.take(capacity.saturating_mul(round::totals_len(trees))),
            work: 0.0,
        }
    }

    /// The workspace for the jobs of a sampler of `capacity` points.
    pub fn job_len(trees: &Trees<'_>, capacity: usize, workers: usize) -> WorkspaceLen {
        let output = round::output_len(trees, capacity);
        round::scratch_len(trees, capacity)
            .map(|scratch| job::workspace_len(workers, scratch, output))
    }

    /// Adds a point, and returns its number.
    pub fn push(&mut self, x: &[f64], t: f64, tolerance: f64) -> usize {
        let point = self.len;
        self.x[point * x.len()..][..x.len()].copy_from_slice(x);
        // Adding zero turns −0 into 0, whose bits select the random numbers.
        self.t[point] = t + 0.0;
        self.nodes[point].tolerance = tolerance;
        self.restart(point, 0.0);
        self.len += 1;
        point
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn set_tolerance(&mut self, point: usize, tolerance: f64) {
        self.nodes[point].tolerance = tolerance;
    }

    fn restart(&mut self, point: usize, step: f64) {
        self.nodes[point] = Node { tolerance: self.nodes[point].tolerance, step, ..Node::zeroed() };
        let len = round::totals_len(self.trees);
        let (tally, sums) = self.totals[point * len..][..len].split_at_mut(Tally::WORDS);
        cast_slice_mut(tally)[0] = Tally::new();
        sums.fill(0.0);
    }

    /// The plan for the points so far.
    pub fn plan(&self, scratch: &mut [f64]) -> Result<Plan> {
        let (x, t) = (&self.x[..self.len * self.trees.pde.dimension], &self.t[..self.len]);
        Plan::new(self.trees, &mut Probes { pde: self.trees.pde, x, t, scratch })
    }

    /// Samples until no point needs more.
    pub fn settle(
        &mut self,
        plan: &Plan,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result {
        loop {
            let (families, tasks) = self.schedule(plan)?;
            if tasks == 0 {
                return Ok(());
            }
            let (trees, families) = (self.trees, &self.families[..families]);
            let output_len = round::output_len(trees, self.nodes.len());
            let round = Round { trees, plan, families, x: self.x, tasks, output_len };
            executor.execute(
                &round,
                workspace,
                &mut self.totals[..self.len * round::totals_len(trees)],
            )?;
            for family in families {
                for point in family.members() {
                    let node = &mut self.nodes[point];
                    *(if family.is_pilot == 0 { &mut node.samples } else { &mut node.pilot }) =
                        family.to;
                }
            }
        }
    }

    /// Groups the points that need trees into families. It returns their number, and the tasks'.
    fn schedule(&mut self, plan: &Plan) -> Result<(usize, u64)> {
        let (trees, mut count, mut foreseen) = (self.trees, 0, 0.0);
        let replicates = f64::from(trees.sampling.replicates);
        for point in 0..self.len {
            let (is_pilot, from, to) = loop {
                match self.need(plan, point)? {
                    Need::Nothing => break (0, 0, 0),
                    Need::Step(step) => self.restart(point, step),
                    Need::Pilot(to) => break (1, self.nodes[point].pilot, to),
                    Need::Samples(to) => break (0, self.nodes[point].samples, to),
                }
            };
            if from == to {
                continue;
            }
            let (node, t) = (self.nodes[point], self.t[point]);
            let hoped = match trees.sampling.tolerance_asked() {
                Some(_) if is_pilot == 0 && from > 0 => {
                    node.refinement.forecast(node.tolerance, trees.sampling.source)
                }
                _ => 0.0,
            };
            let hoped = max(hoped, to as f64);
            foreseen += (hoped - from as f64) * replicates * plan.work(trees, t, node.step);
            trees.sampling.require_affordable(self.work + foreseen)?;
            if hoped > Sampling::MAX_SAMPLES as f64 {
                let complaint =
                    "of {} is forecast to need {} trees in each replicate, and the most is 2^32";
                return Err(Error::new(ErrorKind::OverBudget, "tolerance", complaint)
                    .with([node.tolerance, hoped]));
            }
            let room = trees.family_len(FAMILY) as u32;
            let fits = |f: &&mut Family| {
                f.len < room && (f.is_pilot, f.t, f.step, f.from) == (is_pilot, t, node.step, from)
            };
            if let Some(family) =
                self.families[..count].iter_mut().rev().take(SEARCHED_FAMILIES).find(fits)
            {
                family.members[family.len as usize] = point as u32;
                (family.len, family.to) = (family.len + 1, family.to.min(to));
            } else {
                let (members, step) = ([point as u32; FAMILY], node.step);
                self.families[count] = Family {
                    members,
                    len: 1,
                    is_pilot,
                    t,
                    step,
                    from,
                    to,
                    chunk: 0,
                    first_task: 0,
                };
                count += 1;
            }
        }
        let mut tasks = 0;
        for family in &mut self.families[..count] {
            let work = plan.work(trees, family.t, family.step) * f64::from(1 + family.is_pilot);
            // Small batches waste the vectors, so large trees get longer tasks.
            let chunk = max(TASK_WORK / work, clamp(32.0 * TASK_WORK / work, 1.0, 1024.0)) as u64;
            family.chunk = (1 << chunk.ilog2()).min((family.to - family.from).next_power_of_two());
            family.first_task = tasks;
            tasks += family.chunks() * u64::from(trees.sampling.replicates);
            self.work += work * (family.to - family.from) as f64 * replicates;
        }
        Ok((count, tasks))
    }

    fn need(&mut self, plan: &Plan, point: usize) -> Result<Need> {
        let (trees, node, t) = (self.trees, self.nodes[point], self.t[point]);
        let (sampling, fixed_step) = (&trees.sampling, trees.options.step.is_some());
        if node.step == 0.0 {
            let step = plan.first_step(trees, t);
            if t / step > MAX_STEPS {
                let complaint = "would be {}, and a path to t = {} may have at most {} steps";
                return Err(
                    Error::new(ErrorKind::OverBudget, "step", complaint).with([step, t, MAX_STEPS])
                );
            }
            return Ok(Need::Step(step));
        }
        let shorter = |factor: f64| match t / (node.step * factor) {
            steps if steps <= MAX_STEPS => Ok(Need::Step(node.step * factor)),
            _ => Err(Error::new(
                ErrorKind::OverBudget,
                "tolerance",
                "is out of reach: the stepping bias does not fall",
            )),
        };
        if self.tally(point).diverged > 0.0 {
            return if fixed_step || t / node.step > STEPS_TO_DIVERGE {
                Err(diverged())
            } else {
                shorter(0.25)
            };
        }
        let first = sampling.first_round();
        if sampling.tolerance_asked().is_none() {
            return Ok(match node {
                Node { pilot: 0, .. } if plan.inexact => {
                    Need::Pilot((first / PILOT_DIVISOR).max(first.min(FIRST_ROUND)))
                }
                Node { samples: 0, .. } => Need::Samples(first),
                _ => Need::Nothing,
            });
        }
        if plan.inexact {
            if node.pilot == 0 {
                return Ok(Need::Pilot(first));
            }
            let (changes, budget) = (self.changes(point), self.bias_share * node.tolerance);
            let (bias, noise) = (changes.bias(), changes.noise());
            if bias > budget {
                // A larger pilot is cheaper than a shorter step, where noise may be all the excess.
                let unclear = noise > 0.5 * budget && bias - 2.0 * noise < 0.5 * budget;
                if unclear || (fixed_step && noise > 0.5 * max(budget, 0.5 * bias)) {
                    return Ok(Need::Pilot(node.pilot * if noise > 2.0 * budget { 4 } else { 2 }));
                } else if !fixed_step {
                    return shorter(clamp(
                        sqrt(BIAS_AIM * budget / (bias - noise)),
                        SHORTENING[0],
                        SHORTENING[1],
                    ));
                }
            }
        }
        if node.samples == 0 {
            return Ok(Need::Samples(first));
        }
        let stderr = self.estimate(plan, point).stderr;
        let refinement = &mut self.nodes[point].refinement;
        refinement.record(node.samples, stderr);
        let next = refinement.next(node.tolerance, sampling.source);
        Ok(if next > node.samples { Need::Samples(next) } else { Need::Nothing })
    }

    fn tally(&self, point: usize) -> Tally {
        cast_slice(&self.totals[point * round::totals_len(self.trees)..][..Tally::WORDS])[0]
    }

    /// One row of a point's sums, without the replicates that were dropped.
    fn sums(&self, point: usize, row: Row) -> impl Iterator<Item = f64> {
        let replicates = self.trees.sampling.replicates as usize;
        let sums = &self.totals
            [point * round::totals_len(self.trees) + Tally::WORDS + row as usize * replicates..];
        sums[..replicates].iter().copied().filter(|sum| !sum.is_nan())
    }

    fn mean(&self, point: usize, row: Row, samples: u64) -> Estimate {
        Estimate::from_replicates(self.sums(point, row).map(|sum| sum / samples as f64))
    }

    fn changes(&self, point: usize) -> Changes {
        let change = |row| self.mean(point, row, self.nodes[point].pilot);
        Changes { fine: change(Row::FineChange), coarse: change(Row::CoarseChange) }
    }

    fn trees_of(&self, point: usize) -> f64 {
        self.nodes[point].samples as f64 * self.sums(point, Row::Value).count() as f64
    }

    /// The largest share of the squared deviations that a single tree has.
    fn largest_share(&self, point: usize, mean: f64) -> f64 {
        let tally = self.tally(point);
        let deviations = tally.squares - self.trees_of(point) * mean * mean;
        let farthest = max(tally.most - mean, mean - tally.least);

        if deviations > CANCELLATION * tally.squares {
            clamp(farthest * farthest / deviations, 0.0, 1.0)
        } else {
            0.0
        }
    }

    pub fn estimate(&self, plan: &Plan, point: usize) -> Estimate {
        let (tally, trees) = (self.tally(point), self.trees_of(point));
        let mut estimate = self.mean(point, Row::Value, self.nodes[point].samples);
        let on_wall = self.trees.pde.domain.contains(&self.x[point * self.trees.pde.dimension]);
        if self.t[point] > 0.0 && !on_wall {
            let agreeing = estimate.stderr <= ROUNDING * estimate.value.abs();
            if agreeing || self.largest_share(point, estimate.value) > THIN_SHARE {
                // The sample may have missed a rare event. One more tree could move the mean this far.
                estimate.stderr =
                    max(estimate.stderr, max(plan.data_width, tally.most - tally.least) / trees);
            }
            // Sobol' points put one tree in each stratum, so only the tree whose stratum holds a jump
            // in the data is uncertain. A replicate then has one of two values, and nearly all may
            // have the same. Agresti and Coull mend such a proportion by adding two outcomes of the
            // rarer kind; each moves the mean by the jump over the number of trees.
            let one_more = plan.data_jump / trees;
            estimate.stderr = sqrt(estimate.stderr * estimate.stderr + 2.0 * one_more * one_more);
        }
        estimate.bias.pruning = plan.pruning_bias(tally.pruned / trees);
        if plan.inexact {
            estimate.bias.stepping = self.changes(point).bias();
        }
        estimate
    }

    pub fn report(&self, plan: &Plan, role: Role) -> Report {
        let mut report = Report {
            plan: *plan,
            trees: 0,
            leaves: 0,
            steps: 0,
            step: None,
            pruned_fraction: 0.0,
            largest_share: 0.0,
            stray: None,
            warnings: Warnings::default(),
        };
        let mut worst = WorstStray::default();
        for (point, node) in self.nodes[..self.len].iter().enumerate() {
            let (tally, trees) = (self.tally(point), self.trees_of(point));
            report.trees += trees as u64;
            report.leaves += tally.leaves as u64;
            report.steps += tally.steps as u64;
            if plan.inexact
                && self.t[point] > 0.0
                && report.step.is_none_or(|step| node.step < step)
            {
                report.step = Some(node.step);
            }
            report.pruned_fraction = max(report.pruned_fraction, tally.pruned / trees);
            let share = self.largest_share(point, self.mean(point, Row::Value, node.samples).value);
            report.largest_share = max(report.largest_share, share);
            worst.include(tally.stray);
        }
        report.stray = worst.stray();
        warn(&mut report, role);
        report
    }
}

fn warn(report: &mut Report, role: Role) {
    let Report { plan, trees, pruned_fraction, largest_share, stray, warnings, .. } = report;
    if let Some(stray) = stray {
        warnings.raise(WarningKind::OutOfBounds, None, stray.value);
    }
    warnings.raise_if(!plan.stable_error_bar, WarningKind::UnstableErrorBar, 0.0);
    warnings.raise_if(*pruned_fraction > 0.0, WarningKind::Pruned, *pruned_fraction);
    // PDD always has some cut and time that only rare paths reach, and its errors allow for that.
    let is_unbounded =
        plan.rule == Rule::Product || (role == Role::Results && plan.range.is_none());
    let is_heavy = is_unbounded && *largest_share > HEAVY_SHARE && *trees > LARGE_SAMPLE;
    warnings.raise_if(is_heavy, WarningKind::HeavyTail, 100.0 * *largest_share);
}
