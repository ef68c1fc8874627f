//! Sampling a set of points in rounds, until each has the accuracy asked of it.

use bytemuck::{Zeroable, cast_slice_mut};

use super::point::{Need, Node, Point, Purpose, Role, Setup};
use super::probes::Probes;
use super::round::{self, FAMILY, Family, Round};
use super::totals::{Tally, Totals};
use super::values::WorstStray;
use super::{Plan, Report, Rule, Trees};
use crate::engine::estimate::evidence::Unseen;
use crate::engine::estimate::{Estimate, Sampling, WarningKind, Warnings};
use crate::engine::job::{self, Executor, WorkspaceLen};
use crate::engine::revision::Improvement;
use crate::engine::survey::Partition;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{clamp, max};
use crate::workspace::Carver;

/// Steps in one task: about ten milliseconds.
const TASK_WORK: f64 = 1_048_576.0;
/// Earlier families that a point looks through for one to join.
const SEARCHED_FAMILIES: usize = 32;
/// Under revision 1, one tree of a large sample with this share of the variance draws a warning.
const HEAVY_SHARE: f64 = 0.05;
const LARGE_SAMPLE: u64 = 10_000;

pub(crate) struct Sampler<'a, 'w> {
    trees: &'a Trees<'a>,
    role: Role,
    /// The stretches of time that steps and the rate of branching follow.
    pub timeline: Partition<'a>,
    len: usize,
    x: &'w mut [f64],
    t: &'w mut [f64],
    nodes: &'w mut [Node],
    families: &'w mut [Family],
    unseen: &'w mut [Unseen],
    totals: &'w mut [f64],
    work: f64,
}

impl<'a, 'w> Sampler<'a, 'w> {
    pub fn carve(
        carver: &mut Carver<'w>,
        trees: &'a Trees<'a>,
        capacity: usize,
        role: Role,
    ) -> Self {
        Self {
            trees,
            role,
            timeline: Partition::default(),
            len: 0,
            x: carver.take(capacity.saturating_mul(trees.pde.dimension)),
            t: carver.take(capacity),
            nodes: carver.take(capacity),
            families: carver.take(capacity),
            unseen: carver.take(capacity),
            totals: carver.take(capacity.saturating_mul(Totals::capacity(trees))),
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
        self.unseen[point] = Unseen::default();
        let len = Totals::len(self.trees);
        self.totals[point * len..][..len].fill(0.0);
        *Totals::parts_mut(self.trees, self.totals, point).0 = Tally::new();
    }

    /// Forgets a point's value, but keeps its pilot.
    fn restart_value(&mut self, point: usize, halvings: u32) {
        let Node { tolerance, step, pilot, .. } = self.nodes[point];
        self.nodes[point] = Node { tolerance, step, pilot, halvings, ..Node::zeroed() };
        let (tally, rows, _) = Totals::parts_mut(self.trees, self.totals, point);
        *tally = Tally { steps: tally.steps, ..Tally::new() };
        rows[..self.trees.sampling.replicates as usize].fill(0.0);
    }

    /// The plan for the points so far.
    pub fn plan(&self, scratch: &mut [f64]) -> Result<Plan> {
        let (x, t) = (&self.x[..self.len * self.trees.pde.dimension], &self.t[..self.len]);
        let probes = Probes::new(self.trees.pde, x, t, scratch);
        Plan::new(self.trees, &mut Probes { timeline: self.timeline, ..probes })
    }

    fn point<'p>(&'p self, plan: &'p Plan, number: usize) -> Point<'p> {
        let Self { trees, role, timeline, .. } = *self;
        let d = trees.pde.dimension;
        Point {
            setup: Setup { trees, plan, timeline, role },
            x: &self.x[number * d..][..d],
            t: self.t[number],
            node: self.nodes[number],
            totals: Totals::of(trees, self.totals, number),
            unseen: self.unseen[number],
        }
    }

    /// Samples until no point needs more.
    pub fn settle(
        &mut self,
        plan: &Plan,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result {
        let mut is_scouting = false;
        loop {
            let (count, awaits_scouts) = self.gather_families(plan, is_scouting)?;
            if count == 0 && !awaits_scouts {
                return Ok(());
            }
            // Scouts have a round to themselves, once no point needs anything else.
            if count > 0 {
                self.run_round(plan, count, is_scouting, workspace, executor)?;
            }
            is_scouting = count == 0;
        }
    }

    fn run_round(
        &mut self,
        plan: &Plan,
        count: usize,
        is_scouting: bool,
        workspace: &mut [f64],
        executor: &mut dyn Executor,
    ) -> Result {
        let tasks = self.cut_into_tasks(plan, count);
        let Self { trees, role, timeline, len, .. } = *self;
        let (families, totals) =
            (&self.families[..count], &mut self.totals[..len * Totals::len(trees)]);
        let (sampled, totals): (&[f64], _) = if is_scouting {
            (totals, cast_slice_mut(&mut self.unseen[..len]))
        } else {
            (&[], totals)
        };
        let round = Round {
            setup: Setup { trees, plan, timeline, role },
            families,
            x: self.x,
            t: self.t,
            nodes: self.nodes,
            sampled,
            tasks,
            output_len: round::output_len(trees, self.nodes.len()),
        };
        executor.execute(&round, workspace, totals)?;
        for family in families {
            for point in family.members() {
                let node = &mut self.nodes[point];
                match family.purpose() {
                    // What scouts found beyond fewer samples no longer holds.
                    Purpose::Value => {
                        (node.samples, node.is_scouted, self.unseen[point]) =
                            (family.to, 0, Unseen::default());
                    }
                    Purpose::Pilot => node.pilot = family.to,
                    Purpose::Scouts => node.is_scouted = 1,
                }
            }
        }
        Ok(())
    }

    /// Groups the points that need trees, or else those that need scouts, into families. It returns
    /// their number, and whether any point was left waiting for scouts.
    fn gather_families(&mut self, plan: &Plan, is_scouting: bool) -> Result<(usize, bool)> {
        let (trees, mut count, mut foreseen, mut awaits_scouts) = (self.trees, 0, 0.0, false);
        for number in 0..self.len {
            let family = loop {
                let mut point = self.point(plan, number);
                let need = point.need()?;
                self.nodes[number] = point.node;
                match need {
                    Need::Step(step) => self.restart(number, step),
                    Need::Halvings(halvings) => self.restart_value(number, halvings),
                    Need::Pilot(to) => break Some(Family::new(number, Purpose::Pilot, to)),
                    Need::Samples(to) => break Some(Family::new(number, Purpose::Value, to)),
                    Need::Scouts(to) if is_scouting => {
                        break Some(Family::new(number, Purpose::Scouts, to));
                    }
                    Need::Scouts(_) | Need::Nothing => {
                        awaits_scouts |= matches!(need, Need::Scouts(_));
                        break None;
                    }
                }
            };
            let Some(family) = family else { continue };
            if !is_scouting {
                foreseen += self.forecast(plan, &family, foreseen)?;
            }
            let (nodes, t) = (&*self.nodes, &*self.t);
            let key = |own: &Family| {
                (
                    own.purpose(),
                    t[own.first()],
                    nodes[own.first()].step_for(own.purpose()),
                    own.from(nodes),
                )
            };
            let fits = |own: &&mut Family| {
                usize::from(own.len) < trees.family_len(FAMILY) && key(own) == key(&family)
            };
            if let Some(own) =
                self.families[..count].iter_mut().rev().take(SEARCHED_FAMILIES).find(fits)
            {
                own.members[usize::from(own.len)] = number as u32;
                (own.len, own.to) = (own.len + 1, own.to.min(family.to));
            } else {
                self.families[count] = family;
                count += 1;
            }
        }
        Ok((count, awaits_scouts))
    }

    /// The work that a family of one point still needs. It is refused if that, with the work so far and
    /// what is `foreseen` for other points, passes a limit.
    fn forecast(&self, plan: &Plan, family: &Family, foreseen: f64) -> Result<f64> {
        let (sampling, point, from) =
            (&self.trees.sampling, self.point(plan, family.first()), family.from(self.nodes));
        let (Node { tolerance, refinement, .. }, step) =
            (point.node, point.node.step_for(family.purpose()));
        let is_refining =
            sampling.tolerance_asked().is_some() && family.purpose() == Purpose::Value && from > 0;
        let hoped = max(
            if is_refining { refinement.forecast(tolerance, sampling.source) } else { 0.0 },
            family.to as f64,
        );
        let work = (hoped - from as f64) * f64::from(sampling.replicates) * point.work(step);
        sampling.require_affordable(self.work + (foreseen + work))?;
        if hoped > Sampling::MAX_SAMPLES as f64 {
            let complaint =
                "of {} is forecast to need {} trees in each replicate, and the most is 2^32";
            return Err(
                Error::new(ErrorKind::OverBudget, "tolerance", complaint).with([tolerance, hoped])
            );
        }
        Ok(work)
    }

    /// Gives the first `count` families their tasks, and returns the number of those.
    fn cut_into_tasks(&mut self, plan: &Plan, count: usize) -> u64 {
        let mut tasks = 0;
        for number in 0..count {
            let mut family = self.families[number];
            let (point, trees) =
                (self.point(plan, family.first()), family.to - family.from(self.nodes));
            let work = point.work(point.node.step_for(family.purpose()))
                * if family.purpose() == Purpose::Pilot { 2.0 } else { 1.0 };
            let replicates = if family.purpose() == Purpose::Scouts {
                1
            } else {
                self.trees.sampling.replicates
            };
            // Small batches waste the vectors, so large trees get longer tasks.
            let chunk = max(TASK_WORK / work, clamp(32.0 * TASK_WORK / work, 1.0, 1024.0)) as u64;
            family.chunk = (1 << chunk.ilog2()).min(trees.next_power_of_two()) as u32;
            family.first_task = tasks;
            tasks += family.chunks(self.nodes) * u64::from(replicates);
            self.work += work * trees as f64 * f64::from(replicates);
            self.families[number] = family;
        }
        tasks
    }

    pub fn estimate(&self, plan: &Plan, point: usize) -> Estimate {
        self.point(plan, point).estimate()
    }

    /// Adds what the points so far did to the `report` of any before them.
    pub fn add_to(&self, report: &mut Report) {
        let (plan, mut worst) = (&{ report.plan }, WorstStray::default());
        for number in 0..self.len {
            let point = self.point(plan, number);
            let (tally, trees, step) =
                (point.totals.tally(), point.trees(), point.node.step_for(Purpose::Value));
            report.trees += trees as u64;
            report.leaves += tally.leaves as u64;
            report.steps += tally.steps as u64;
            if plan.inexact && point.t > 0.0 && report.step.is_none_or(|shortest| step < shortest) {
                report.step = Some(step);
            }
            report.pruned_fraction = max(report.pruned_fraction, tally.pruned / trees);
            report.largest_share = max(report.largest_share, point.spread().largest_share());
            worst.include(tally.stray);
            point.warn((self.role == Role::Results).then_some(number), &mut report.warnings);
        }
        report.stray = report.stray.or(worst.stray());

        let Report { trees, pruned_fraction, largest_share, stray, warnings, .. } = report;
        if let Some(stray) = stray {
            warnings.raise(WarningKind::OutOfBounds, None, stray.value);
        }
        if let Some(t) = self.timeline.unresolved_from.filter(|_| plan.inexact) {
            warnings.raise(WarningKind::UnresolvedModel, None, t);
        }
        warnings.raise_if(!plan.stable_error_bar, WarningKind::UnstableErrorBar, 0.0);
        warnings.raise_if(*pruned_fraction > 0.0, WarningKind::Pruned, *pruned_fraction);
        if !self.trees.sampling.has(Improvement::UnseenMass) {
            let is_unbounded =
                plan.rule == Rule::Product || (self.role == Role::Results && plan.range.is_none());
            let is_heavy = is_unbounded && *largest_share > HEAVY_SHARE && *trees > LARGE_SAMPLE;
            warnings.raise_if(is_heavy, WarningKind::HeavyTail, 100.0 * *largest_share);
        }
    }
}

impl Report {
    /// That of a run which has not sampled yet.
    pub(crate) fn new(plan: Plan) -> Self {
        Self {
            plan,
            trees: 0,
            leaves: 0,
            steps: 0,
            step: None,
            pruned_fraction: 0.0,
            largest_share: 0.0,
            stray: None,
            warnings: Warnings::default(),
        }
    }
}
