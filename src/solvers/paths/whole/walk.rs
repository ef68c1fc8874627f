//! A block of paths at one level, from the start to the end.

use super::WholePaths;
use super::draws::Drawn;
use crate::engine::ensemble::{Block, SPARE_ROWS, at_time};
use crate::engine::model::{Batch, Term};
use crate::engine::motion::Singularities;
use crate::error::{ErrorKind, Result};

use crate::kernels::math::lanes::{fill, sum_of};
use crate::kernels::math::max;
use crate::solvers::chain::{Frames, Process};
use crate::solvers::paths::jumps::Arrivals;
use crate::solvers::paths::stepper::keep_ended;
use crate::workspace::rows;

/// Paths that take the same steps. One that has ended goes on repeating a step from where it last was
/// inside, which keeps the block whole; nothing reads what it does.
pub(super) struct Walk<'w> {
    solver: &'w WholePaths<'w>,
    /// The states, and then the draws of the next step.
    inputs: &'w mut [f64],
    /// Where a step writes its states. It then changes places with `inputs`.
    spare: &'w mut [f64],
    /// The time at which each ended, or NaN, and its state then.
    ends: &'w mut [f64],
    ended: &'w mut [f64],
    pub arrivals: Arrivals<'w>,
    pub singularities: Singularities,
    frames: Frames<'w>,
    /// The start of the last step, for the trace.
    before: f64,
}

impl<'w> Walk<'w> {
    /// The rows that a walk keeps.
    pub fn rows(solver: &WholePaths<'_>) -> usize {
        3 * solver.stepper.dimension()
            + 2 * solver.stepper.diffusion_draws().len()
            + 1
            + Arrivals::ROWS
    }

    /// The scratch of a step or an observation.
    pub fn scratch_rows(solver: &WholePaths<'_>) -> usize {
        let (stepper, count) = (solver.stepper, solver.study.judged);
        let spare = SPARE_ROWS + stepper.draws().len() + 2;
        let merging = stepper.paths.system.exit_rows() + stepper.paths.system.region_rows();
        (stepper.scratch_rows() + spare).max(merging).max(stepper.dimension() + 2 * count + 2)
    }

    /// `n` paths, whose sums go into `trace`.
    pub fn start(
        solver: &'w WholePaths<'w>,
        (drawn, n): (&Drawn<'w>, usize),
        trace: &'w mut [f64],
        scratch: &mut &'w mut [f64],
    ) -> Result<Self> {
        let (simulation, len) = (solver.simulation(), solver.stepper.dimension() * n);
        let [inputs, spare] = rows(scratch, len + solver.stepper.diffusion_draws().len() * n);
        let ([ended], [ends]) = (rows(scratch, len), rows(scratch, n));
        simulation.first_states(at_time(drawn.start, ends, 0.0), &mut inputs[..len])?;
        fill(ends, f64::NAN);
        Ok(Self {
            solver,
            inputs,
            spare,
            ends,
            ended,
            arrivals: Arrivals::begin(drawn.jumps, n, scratch),
            singularities: Singularities::default(),
            frames: Frames::new(trace, &simulation.observables, solver.clock.span),
            before: f64::NEG_INFINITY,
        })
    }

    /// The states, and the room for the draws of the next step.
    pub fn inputs(&mut self) -> (&[f64], &mut [f64]) {
        let (states, draws) = self.inputs.split_at_mut(self.ended.len());
        (states, draws)
    }

    /// Gives each path the state of the next.
    pub fn pass_states_on(&mut self) {
        let states = &mut self.inputs[..self.ended.len()];
        states.chunks_exact_mut(self.ends.len()).for_each(|row| row.rotate_left(1));
    }

    /// The draws of the step that was just taken.
    pub fn last_draws(&self) -> &[f64] {
        &self.spare[self.ended.len()..]
    }

    pub fn step(&mut self, [t, h]: [f64; 2], mut scratch: &mut [f64]) -> Result {
        match self.trace([t, t + h], scratch) {
            // Such as a mean over time, which starts as 0/0.
            Err(error) if self.before < 0.0 && t < h && error.kind() == ErrorKind::InvalidModel => {
            }
            outcome => outcome.map(|()| self.before = t)?,
        }
        let (n, len) = (self.ends.len(), self.ended.len());
        let ([stops], to) = (rows(&mut scratch, n), &mut self.spare[..len]);
        let block = Block { inputs: self.inputs, to, ends: stops, scratch };
        if self.solver.stepper.step([t, h], block, &mut self.arrivals, &mut self.singularities)? {
            let ends = &mut *self.ends;
            lanewise!(i in n, write [stops, ends], read [] {
                stops[i] = if ends[i].is_nan() { stops[i] } else { f64::NAN };
                ends[i] = if ends[i].is_nan() { stops[i] } else { ends[i] };
            });
            keep_ended(stops, to, self.ended);
        }
        if self.solver.stepper.may_stop() {
            keep_ended(self.ends, &self.inputs[..len], to);
        }
        core::mem::swap(&mut self.inputs, &mut self.spare);
        Ok(())
    }

    /// Adds the sums at the start of a step to the frames around it, if there are any.
    fn trace(&mut self, [now, after]: [f64; 2], mut scratch: &mut [f64]) -> Result {
        if self.frames.between(self.before, after).is_empty() {
            return Ok(());
        }
        let (n, count) = (self.ends.len(), self.solver.study.judged);
        let ([values], [sums]) = (rows(&mut scratch, count * n), rows(&mut scratch, count));
        self.observe(now, values, scratch)?;
        sums.iter_mut()
            .zip(values.chunks_exact(n))
            .for_each(|(sum, row)| *sum = sum_of(row, |value| value));
        self.frames.add([self.before, now, after], sums);
        Ok(())
    }

    /// Writes the observables at time `now`, or at the end of a path that has one.
    fn observe(&self, now: f64, values: &mut [f64], mut scratch: &mut [f64]) -> Result {
        let (n, len, ends) = (self.ends.len(), self.ended.len(), &*self.ends);
        let ([x], [t]) = (rows(&mut scratch, len + n), rows(&mut scratch, n));
        let (states, alive) = x.split_at_mut(len);
        states.copy_from_slice(&self.inputs[..len]);
        if self.solver.stepper.may_stop() {
            keep_ended(ends, self.ended, states);
        }
        lanewise!(i in n, write [alive, t], read [ends] {
            (alive[i], t[i]) = if ends[i].is_nan() { (1.0, now) } else { (0.0, ends[i]) };
        });
        Term::OfXT(self.solver.stepper.paths.observables.function).eval(
            "an observable",
            Batch { x, t },
            values,
        )
    }

    /// Writes the observables at the end, closes the trace, and returns how many paths never ended.
    pub fn finish(&mut self, values: &mut [f64], scratch: &mut [f64]) -> Result<f64> {
        let horizon = self.solver.clock.horizon;
        self.trace([horizon, f64::INFINITY], scratch)?;
        self.observe(horizon, values, scratch)?;
        if !self.solver.stepper.may_stop() {
            return Ok(self.ends.len() as f64);
        }
        self.ends.iter().filter(|end| !end.is_nan()).for_each(|&end| self.frames.count_end(end));
        Ok(sum_of(self.ends, |end| f64::from(end.is_nan())))
    }

    /// How far these paths lie from those of `other`, as a share of how far both have come from `start`, in
    /// the coordinate where that is largest. It is near 1 if either blew up, and small if they converge.
    pub fn gap(&self, other: &Self, start: &[f64], mut scratch: &mut [f64]) -> f64 {
        let (n, mut largest) = (self.ends.len(), 0.0);
        let [apart, travelled] = rows(&mut scratch, n);
        for (k, start) in start.chunks_exact(n).enumerate() {
            let (x, y) = (&self.inputs[k * n..], &other.inputs[k * n..]);
            lanewise!(i in n, write [apart, travelled], read [x, y, start] {
                (apart[i], travelled[i]) = ((x[i] - y[i]).abs(), (x[i] - start[i]).abs() + (y[i] - start[i]).abs());
            });
            let [apart, travelled] = [&*apart, travelled].map(|row| sum_of(row, |value| value));
            largest = max(apart / (travelled + f64::MIN_POSITIVE), largest);
        }
        largest
    }
}
