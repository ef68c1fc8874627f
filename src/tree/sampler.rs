//! Sampling a set of points in rounds, until each has the accuracy asked of it.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::ends::Farthest;
use super::paths::diverged;
use super::probes::Probes;
use super::round::{self, FAMILY, Family, Round, Tally};
use super::{Plan, Report, Trees};
use crate::error::{Error, ErrorKind, Result};
use crate::estimate::{Estimate, FIRST_ROUND, Refinement, Sampling};
use crate::job::{self, Executor, WorkspaceLen};
use crate::math::{clamp, max, sqrt};
use crate::workspace::Carver;

/// Steps in one task: about ten milliseconds.
const TASK_WORK: f64 = 1_048_576.0;
/// Earlier families that a point looks through for one to join.
const SEARCHED_FAMILIES: usize = 32;
/// A single tree's share of the squared deviations at which the sample is too thin to trust.
const THIN_SHARE: f64 = 0.1;
/// The most steps in a path.
const MAX_STEPS: f64 = 1e7;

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

/// The mean and standard error of the change in the value from step h to 2h, and from 2h to 4h.
struct Changes([Estimate; 2]);

impl Changes {
    /// The bias of step h. At second order the coarser change is twelve times it, which shrinks the
    /// noise; a finer change that stands out of its noise shows a lower order.
    fn bias(&self) -> f64 {
        let [fine, coarse] = &self.0;
        let ratio = clamp(coarse.value / fine.value, 1.5, 3.0);
        let plain = (fine.value.abs() - 3.0 * fine.stderr) / (ratio - 1.0);
        max(plain, self.signal() + self.noise())
    }

    fn signal(&self) -> f64 {
        self.0[1].value.abs() / 8.0
    }

    fn noise(&self) -> f64 {
        self.0[1].stderr / 4.0
    }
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
            return if fixed_step || t / node.step > 1e5 { Err(diverged()) } else { shorter(0.25) };
        }
        let first = sampling.first_round();
        if sampling.tolerance_asked().is_none() {
            return Ok(match node {
                Node { pilot: 0, .. } if plan.inexact => {
                    Need::Pilot((first / 8).max(first.min(FIRST_ROUND)))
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
                let unclear = noise > 0.5 * budget && bias - 2.0 * noise < 0.5 * budget;
                if unclear || (fixed_step && noise > 0.5 * max(budget, 0.5 * bias)) {
                    return Ok(Need::Pilot(node.pilot * if noise > 2.0 * budget { 4 } else { 2 }));
                } else if !fixed_step {
                    return shorter(clamp(sqrt(0.4 * budget / (bias - noise)), 0.125, 0.75));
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
    fn sums(&self, point: usize, row: usize) -> impl Iterator<Item = f64> {
        let replicates = self.trees.sampling.replicates as usize;
        let sums =
            &self.totals[point * round::totals_len(self.trees) + Tally::WORDS + row * replicates..];
        sums[..replicates].iter().copied().filter(|sum| !sum.is_nan())
    }

    fn mean(&self, point: usize, row: usize, samples: u64) -> Estimate {
        Estimate::from_replicates(self.sums(point, row).map(|sum| sum / samples as f64))
    }

    fn changes(&self, point: usize) -> Changes {
        Changes([1, 2].map(|row| self.mean(point, row, self.nodes[point].pilot)))
    }

    fn trees_of(&self, point: usize) -> f64 {
        self.nodes[point].samples as f64 * self.sums(point, 0).count() as f64
    }

    /// The largest share of the squared deviations that a single tree has.
    fn largest_share(&self, point: usize, mean: f64) -> f64 {
        let tally = self.tally(point);
        let deviations = tally.squares - self.trees_of(point) * mean * mean;
        let farthest = max(tally.most - mean, mean - tally.least);
        // Below this the deviations are rounding.
        if deviations > 1e-12 * tally.squares {
            clamp(farthest * farthest / deviations, 0.0, 1.0)
        } else {
            0.0
        }
    }

    pub fn estimate(&self, plan: &Plan, point: usize) -> Estimate {
        let (tally, trees) = (self.tally(point), self.trees_of(point));
        let mut estimate = self.mean(point, 0, self.nodes[point].samples);
        let on_wall = self.trees.pde.domain.contains(&self.x[point * self.trees.pde.dimension]);
        if self.t[point] > 0.0 && !on_wall {
            let agreeing = estimate.stderr <= 1e-14 * estimate.value.abs();
            if agreeing || self.largest_share(point, estimate.value) > THIN_SHARE {
                // The sample may have missed a rare event. One more tree could move the mean this far.
                estimate.stderr =
                    max(estimate.stderr, max(plan.data_width, tally.most - tally.least) / trees);
            }
            // Stratified across a jump, replicates take about two values, and nearly all may take
            // the same. So add two that do not, as Agresti and Coull do for a proportion.
            let one_more = plan.data_jump / trees;
            estimate.stderr = sqrt(estimate.stderr * estimate.stderr + 2.0 * one_more * one_more);
        }
        estimate.bias.pruning = plan.pruning_bias(tally.pruned / trees);
        if plan.inexact {
            estimate.bias.stepping = self.changes(point).bias();
        }
        estimate
    }

    pub fn report(&self, plan: &Plan) -> Report {
        let mut report = Report {
            plan: *plan,
            trees: 0,
            leaves: 0,
            steps: 0,
            step: None,
            pruned_fraction: 0.0,
            largest_share: 0.0,
            stray: None,
        };
        let mut farthest = Farthest::default();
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
            let share = self.largest_share(point, self.mean(point, 0, node.samples).value);
            report.largest_share = max(report.largest_share, share);
            farthest.include(tally.farthest);
        }
        Report { stray: farthest.stray(), ..report }
    }
}
