//! More paths for every replicate of one level, as a job.

use super::WholePaths;
use super::draws::{Coordinates, Direction, LEADING, PathPoints};
use super::walk::Walk;
use crate::engine::ensemble::{Draws, MAX_BLOCK, extremes};
use crate::engine::estimate::can_spare;
use crate::engine::job::Job;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::sum_of;
use crate::kernels::math::{max, min};
use crate::kernels::points::{Sobol, word_at};
use crate::solvers::chain::Process;
use crate::solvers::paths::algebra::dot;
use crate::workspace::{Carver, LINE, rows};

/// The steps in a task, which make it about a millisecond.
const TASK_STEPS: u64 = 1 << 16;
/// Words that the rows of a step should fit in, to stay in the first cache, and the paths of a block.
const BLOCK_WORDS: usize = 4096;
const BLOCK_LEN: [usize; 2] = [64, 256];

/// Means over the paths besides the results, which they follow.
#[derive(Clone, Copy)]
pub(super) enum Tally {
    /// The share that never ended.
    Alive,
    /// The share of the steps that began where the noise is not a number.
    Undefined,
    /// The singularities that a path met.
    Singular,
    Jumps,
    /// See [`Walk::gap`].
    Gap,
    /// Not 0 if a tentative step failed.
    Failed,
}
pub(super) const TALLIES: usize = 6;

/// Where the sums of one replicate lie: those of the observables, the tallies, the trace and the squared
/// observables, and then the largest of each observable and of its negative.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub count: usize,
    pub trace: usize,
}

impl Layout {
    pub fn tally(self, tally: Tally) -> usize {
        self.count + tally as usize
    }

    pub fn trace_start(self) -> usize {
        self.count + TALLIES
    }

    pub fn squares(self) -> usize {
        self.trace_start().saturating_add(self.trace)
    }

    pub fn peaks(self) -> usize {
        self.squares().saturating_add(self.count)
    }

    pub fn len(self) -> usize {
        self.peaks().saturating_add(2 * self.count)
    }

    /// With the sums of an observable times each leading normal, which only a job has.
    pub fn with_slopes(self) -> usize {
        self.len().saturating_add(LEADING)
    }

    /// Takes `more` into the `sums`.
    pub fn join(self, sums: &mut [f64], more: &[f64], is_first: bool) {
        let peaks = self.peaks()..self.len();
        for (at, (sum, &more)) in sums.iter_mut().zip(more).enumerate() {
            *sum = match (peaks.contains(&at), is_first) {
                (true, true) => more,
                (true, false) => max(more, *sum),
                (false, _) => *sum + more,
            };
        }
    }
}

/// What is sampled: the results at one level, or their change from the level before.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Stratum {
    pub level: i32,
    pub is_change: bool,
}

/// The second path of a pair.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Partner {
    /// That of the level before.
    Coarser,
    /// The same, but the first path is averaged with its antithetic twin, whose Brownian motion is reflected
    /// in that of the coarse path. Errors that are odd in the difference cancel (Giles and Szpruch).
    CoarserWithAntithetic,
    /// In a pilot: one with the same steps and noise, which at half time takes over another path's state.
    Twin,
}

/// Its totals are a mark for each replicate, which is NaN once that is lost, and then the sums of each.
pub(super) struct Round<'a> {
    pub solver: &'a WholePaths<'a>,
    pub stratum: Stratum,
    /// The numbers of the paths.
    pub paths: core::ops::Range<u64>,
    pub direction: &'a Direction,
    /// The steps of the level.
    pub steps: u64,
    /// In a pilot, the observable whose slopes are summed.
    pub regressed: Option<usize>,
    pub partner: Partner,
    /// Whether a step that is too long is counted, and not an error.
    pub is_tentative: bool,
}

impl WholePaths<'_> {
    fn block_len(&self) -> usize {
        let (paths, rows) = (self.stepper.paths, self.stepper.scratch_rows());
        // Few of a block's paths jump at once, so it must be longer.
        let best = match paths.system.jumps {
            Some(_) if rows <= BLOCK_LEN[1] => MAX_BLOCK,
            _ => (BLOCK_WORDS / rows).next_power_of_two().clamp(BLOCK_LEN[0], BLOCK_LEN[1]),
        };
        paths.options.max_particles.map_or(best, |most| best.min(1 << most.max(1).ilog2()))
    }

    fn draws(&self) -> ([Draws; 2], bool) {
        let draws = [self.simulation().start_draws(), self.stepper.diffusion_draws()];
        (draws, self.stepper.paths.system.jumps.is_some())
    }

    /// A wall or an extreme would tell the twin from the coarse path at once.
    pub(super) fn may_be_antithetic(&self) -> bool {
        let system = &self.stepper.paths.system;
        self.is_open() && !system.has_exits() && !system.needs_bridges()
    }

    /// The words that a task takes.
    pub(super) fn task_len(&self) -> usize {
        let (draws, has_jumps) = self.draws();
        let kept = 2 * self.study.judged + self.stepper.dimension() + draws[1].len();
        let rows = Coordinates::most_rows(draws, has_jumps)
            + (2 + usize::from(self.may_be_antithetic())) * Walk::rows(self)
            + kept
            + Walk::scratch_rows(self);
        (rows * self.block_len() + Coordinates::TABLES_LEN + LINE)
            .saturating_add(self.layout().trace)
    }
}

impl Round<'_> {
    fn task_paths(&self) -> u64 {
        (TASK_STEPS / self.steps).next_power_of_two().max(self.solver.block_len() as u64)
    }

    fn tasks_per_replicate(&self) -> u64 {
        (self.paths.end - self.paths.start).div_ceil(self.task_paths())
    }

    /// One task, whose failure is always an error.
    pub fn attempt(&self, task: u64, scratch: &mut [f64], out: &mut [f64]) -> Result {
        let (solver, Stratum { level, is_change }) = (self.solver, self.stratum);
        let (layout, block_len, sampling) =
            (solver.layout(), solver.block_len(), solver.study.sampling);
        let first = self.paths.start + task % self.tasks_per_replicate() * self.task_paths();
        let end = self.paths.end.min(first + self.task_paths());
        let words = [
            level as u64,
            is_change.into(),
            self.regressed.is_some().into(),
            task / self.tasks_per_replicate(),
        ];
        let (own, sobol) = (
            sampling.seed(words.into_iter().fold(sampling.seed, word_at)),
            Sobol(sampling.directions),
        );
        let ((draws, has_jumps), mut carver) = (solver.draws(), Carver::new(scratch));
        let points = PathPoints::new(
            (Coordinates::new(self.steps, draws, has_jumps), self.direction),
            (self.steps, solver.steps(level).map(|[_, h]| h)),
            (&sobol, &own, end - first > block_len as u64),
            &mut carver,
        )?;
        let coarse_trace: &mut [f64] = carver.take(layout.trace);
        carver.align();
        let scratch = carver.rest(0)?;
        coarse_trace.fill(0.0);
        out[layout.peaks()..layout.len()].fill(f64::MIN);
        for first in (first..end).step_by(block_len) {
            self.sample(
                &points,
                (first, block_len.min((end - first) as usize)),
                [out, coarse_trace],
                scratch,
            )?;
        }
        out[layout.trace_start()..]
            .iter_mut()
            .zip(coarse_trace)
            .for_each(|(fine, coarse)| *fine -= *coarse);
        if all_within(out, -1e150, 1e150) {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::BlowUp, "a result", "overflows"))
        }
    }

    /// Adds a block of `n` paths to the sums.
    fn sample(
        &self,
        points: &PathPoints<'_>,
        (first, n): (u64, usize),
        [out, coarse_trace]: [&mut [f64]; 2],
        scratch: &mut [f64],
    ) -> Result {
        let mut scratch = &mut *scratch;
        let (solver, layout, stepper) = (self.solver, self.solver.layout(), self.solver.stepper);
        let mut drawn = points.block(first, n, &mut scratch)?;
        let (sums, rest) = out.split_at_mut(layout.trace_start());
        let (trace, rest) = rest.split_at_mut(layout.trace);
        let ([values, coarse_values], [start], [earlier]) = (
            rows(&mut scratch, layout.count * n),
            rows(&mut scratch, stepper.coordinates() * n),
            rows(&mut scratch, stepper.diffusion_draws().len() * n),
        );
        let mut fine = Walk::start(solver, (&drawn, n), trace, &mut scratch)?;
        let (mut coarse, mut antithetic) = (None, None);
        if self.stratum.is_change {
            coarse = Some(Walk::start(solver, (&drawn, n), coarse_trace, &mut scratch)?);
            start.copy_from_slice(&fine.inputs().0[..stepper.coordinates() * n]);
            if self.partner == Partner::CoarserWithAntithetic {
                antithetic = Some(Walk::start(solver, (&drawn, n), &mut [], &mut scratch)?);
            }
        }
        let mut steps = solver.steps(self.stratum.level);
        while let Some([t, h]) = steps.next() {
            drawn.step(h, fine.inputs().1);
            fine.step([t, h], scratch)?;
            let Some(coarse) = &mut coarse else { continue };
            let (mut end, is_twin) = (t + h, self.partner == Partner::Twin);
            if is_twin && (t..end).contains(&(0.5 * solver.clock.horizon)) {
                coarse.pass_states_on();
            }
            if let Some([middle, rest]) = if is_twin { None } else { steps.next() } {
                earlier.copy_from_slice(fine.last_draws());
                drawn.step(rest, fine.inputs().1);
                fine.step([middle, rest], scratch)?;
                let (states, merged) = coarse.inputs();
                stepper.merge_draws(
                    (t, states),
                    ([h, rest], [earlier, fine.last_draws()]),
                    merged,
                    scratch,
                )?;
                end = middle + rest;
                if let Some(twin) = &mut antithetic {
                    for (span, draws) in [([t, h], &*earlier), ([middle, rest], fine.last_draws())]
                    {
                        stepper.reflect_draws(
                            span[1] / (h + rest),
                            [draws, merged],
                            twin.inputs().1,
                        );
                        twin.step(span, scratch)?;
                    }
                }
            } else {
                coarse.inputs().1.copy_from_slice(fine.last_draws());
            }
            coarse.step([t, end - t], scratch)?;
        }

        let mut add = |tally: Tally, amount: f64| sums[layout.tally(tally)] += amount;
        add(Tally::Alive, fine.finish(values, scratch)?);
        add(Tally::Undefined, fine.singularities.undefined as f64 / self.steps as f64);
        add(Tally::Singular, (fine.singularities.undefined + fine.singularities.kinked) as f64);
        add(Tally::Jumps, sum_of(fine.arrivals.counts, |count| count));
        if let Some(twin) = &mut antithetic {
            twin.finish(coarse_values, scratch)?;
            lanewise!(i in values.len(), write [values], read [coarse_values] {
                values[i] = 0.5 * (values[i] + coarse_values[i]);
            });
        }
        if let Some(coarse) = &mut coarse {
            add(Tally::Alive, -coarse.finish(coarse_values, scratch)?);
            add(Tally::Gap, n as f64 * fine.gap(coarse, start, scratch));
            lanewise!(i in values.len(), write [values], read [coarse_values] { values[i] -= coarse_values[i] });
        }
        let (squares, rest) = rest.split_at_mut(layout.count);
        let (peaks, slopes) = rest.split_at_mut(2 * layout.count);
        for (k, values) in values.chunks_exact(n).enumerate() {
            let (sum, [least, most]) = (sum_of(values, |value| value), extremes(values));
            sums[k] += sum;
            squares[k] += sum_of(values, |value| min(value * value, 1e140));
            (peaks[2 * k], peaks[2 * k + 1]) =
                (max(-least, peaks[2 * k]), max(most, peaks[2 * k + 1]));
            if self.regressed == Some(k) {
                let ([centred, products], mean) = (rows(&mut scratch, n), sum / n as f64);
                lanewise!(i in n, write [centred], read [values] { centred[i] = values[i] - mean });
                for (slope, normals) in slopes.iter_mut().zip(drawn.normals.chunks_exact(n)) {
                    dot(centred, normals, 1.0, products);
                    *slope += sum_of(products, |product| product);
                }
            }
        }
        Ok(())
    }
}

impl Job for Round<'_> {
    fn stage(&self) -> &'static str {
        "whole paths"
    }

    fn tasks(&self) -> u64 {
        self.solver.replicates() as u64 * self.tasks_per_replicate()
    }

    fn output_len(&self) -> usize {
        self.solver.layout().with_slopes()
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        match self.attempt(task, scratch, output) {
            Err(error) if self.is_tentative && may_be_the_steps(&error) => {
                output.fill(0.0);
                output[self.solver.layout().tally(Tally::Failed)] = 1.0;
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let (replicate, part) =
            (task / self.tasks_per_replicate(), task % self.tasks_per_replicate());
        let own = &mut totals[self.solver.replicates() + replicate as usize * output.len()..];
        self.solver.layout().join(own, output, part == 0);
        Ok(())
    }

    fn abandon(&self, task: u64, totals: &mut [f64]) -> bool {
        let (replicate, marks) =
            ((task / self.tasks_per_replicate()) as usize, &mut totals[..self.solver.replicates()]);
        let spare = can_spare(marks, replicate);
        if spare {
            marks[replicate] = f64::NAN;
        }
        spare
    }
}

/// Whether a step that is too long can show as this error.
pub(super) fn may_be_the_steps(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::BlowUp | ErrorKind::InvalidModel)
}
