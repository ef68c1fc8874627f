//! One round of an integral's points, as a job.

use super::Integral;
use crate::engine::estimate::can_spare;
use crate::engine::estimate::evidence::Spread;
use crate::engine::job::Job;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::{max, min};

/// Coordinates in one task.
const TASK_VALUES: usize = 1 << 21;
pub(super) const OVERFLOW: Error = Error::new(ErrorKind::BlowUp, "the integral", "overflows");

/// What is kept of the single values. Totals are this, and then a sum for each replicate; a task's
/// output is this, and then its own sum.
///
/// Given a centre, it is the sum of the squared distances from that, and the largest distance. Revision
/// 1 has no centre, and keeps the least and the greatest value.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Summary([f64; 2]);

impl Summary {
    pub const WORDS: usize = size_of::<Self>() / size_of::<f64>();

    pub fn empty(centre: Option<f64>) -> Self {
        Self(if centre.is_some() { [0.0; 2] } else { [f64::INFINITY, f64::NEG_INFINITY] })
    }

    pub fn split(words: &mut [f64]) -> (&mut Self, &mut [f64]) {
        let (own, sums) = words.split_at_mut(Self::WORDS);
        (&mut bytemuck::cast_slice_mut(own)[0], sums)
    }

    fn of(value: f64, centre: Option<f64>) -> Self {
        centre.map_or(Self([value; 2]), |centre| {
            Self([(value - centre) * (value - centre), (value - centre).abs()])
        })
    }

    fn join(self, Self([other_first, other_most]): Self, centre: Option<f64>) -> Self {
        let Self([first, most]) = self;
        Self([
            if centre.is_some() { first + other_first } else { min(first, other_first) },
            max(most, other_most),
        ])
    }

    /// The width of the values, without a centre.
    pub fn range(self) -> f64 {
        let Self([least, most]) = self;
        most - least
    }

    pub fn spread(self, samples: f64, mean: f64, centre: Option<f64>) -> Spread {
        let Some(centre) = centre else { return Spread::new(samples, mean, 0.0, self.0) };
        let Self([squares, farthest]) = self;
        Spread::new(samples, mean - centre, squares, [-farthest, farthest])
    }
}

pub(super) struct Round<'a> {
    pub integral: &'a Integral<'a>,
    pub from: u64,
    pub to: u64,
    pub centre: Option<f64>,
}

impl Round<'_> {
    fn chunk(&self) -> u64 {
        (TASK_VALUES / (self.integral.points.dimension + 8)).max(64).next_power_of_two() as u64
    }

    fn chunks(&self) -> u64 {
        (self.to - self.from).div_ceil(self.chunk())
    }
}

impl Job for Round<'_> {
    fn stage(&self) -> &'static str {
        "integral"
    }

    fn tasks(&self) -> u64 {
        self.chunks() * u64::from(self.integral.sampling.replicates)
    }

    fn output_len(&self) -> usize {
        Summary::WORDS + 1
    }

    fn run(&self, task: u64, scratch: &mut [f64], output: &mut [f64]) -> Result {
        let (first, centre) = (self.from + task % self.chunks() * self.chunk(), self.centre);
        let (mut summary, mut sum, mut lost) = (Summary::empty(centre), 0.0, 0.0);
        let range = [first, self.to.min(first + self.chunk())];
        self.integral.evaluate(task / self.chunks(), range, scratch, &mut |_, values| {
            for &value in values {
                // Knuth's exact sum: interlaced points can reach the last digits.
                let next = sum + value;
                lost += (sum - (next - (next - sum))) + (value - (next - sum));
                (summary, sum) = (summary.join(Summary::of(value, centre), centre), next);
            }
        })?;
        let (own, total) = Summary::split(output);
        *own = summary;
        total.fill(sum + lost);
        if (sum + lost).is_finite() { Ok(()) } else { Err(OVERFLOW) }
    }

    fn merge(&self, task: u64, output: &[f64], totals: &mut [f64]) -> Result {
        let ((all, sums), (own, sum)) = (Summary::split(totals), output.split_at(Summary::WORDS));
        *all = all.join(bytemuck::cast_slice(own)[0], self.centre);
        sums[(task / self.chunks()) as usize] += sum[0];
        Ok(())
    }

    fn abandon(&self, task: u64, totals: &mut [f64]) -> bool {
        let (sums, replicate) = (Summary::split(totals).1, (task / self.chunks()) as usize);
        let spare = can_spare(sums, replicate);
        if spare {
            sums[replicate] = f64::NAN;
        }
        spare
    }
}
