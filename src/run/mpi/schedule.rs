//! Which tasks of a job are waiting, finished or merged.

use std::collections::{BTreeMap, BTreeSet};
use std::vec::Vec;

use super::Work;
use super::message::Finished;
use crate::error::Result;

/// Words of output that may wait for an earlier task, and that one rank may be asked for at once.
const WAITING_WORDS: u64 = 1 << 25;
const RANK_WORDS: u64 = 1 << 19;
/// The most tasks in hand for each thread.
const MAX_DEPTH: u64 = 32;

pub(super) struct Schedule<'a, 'w> {
    work: Work<'a, 'w>,
    started: u64,
    merged: u64,
    /// Lowered by a failure. Earlier tasks still run, so that the first failure is the one kept.
    end: u64,
    pub outcome: Result,
    again: BTreeSet<u64>,
    /// Outputs that wait for their turn; none for a task that was dropped.
    waiting: BTreeMap<u64, Option<Vec<f64>>>,
}

impl<'a, 'w> Schedule<'a, 'w> {
    pub fn new(work: Work<'a, 'w>) -> Self {
        let (first, end) = (work.first, work.job.tasks());
        Self {
            work,
            started: first,
            merged: first,
            end,
            outcome: Ok(()),
            again: BTreeSet::new(),
            waiting: BTreeMap::new(),
        }
    }

    pub fn is_done(&self) -> bool {
        self.merged >= self.end
    }

    pub fn totals(&self) -> &[f64] {
        self.work.totals
    }

    fn is_wanted(&self, task: u64) -> bool {
        (self.merged..self.end).contains(&task) && !self.waiting.contains_key(&task)
    }

    /// More tasks for a rank with `threads` threads and `in_hand` tasks, out of `all_threads`.
    /// Shares shrink towards the end, so that all ranks finish together.
    pub fn take(&mut self, threads: u64, in_hand: usize, all_threads: u64) -> Vec<u64> {
        let words = self.work.job.output_len() as u64 + 8;
        let depth = (self.end.saturating_sub(self.started) / (2 * all_threads))
            .min(RANK_WORDS / words)
            .clamp(1, MAX_DEPTH);
        let horizon =
            self.end.min(self.merged + (WAITING_WORDS / words).max(4 * depth * all_threads));
        let mut tasks = Vec::new();
        while ((in_hand + tasks.len()) as u64) < depth * threads {
            match self.again.pop_first() {
                Some(task) => tasks.extend(self.is_wanted(task).then_some(task)),
                None if self.started < horizon => {
                    tasks.push(self.started);
                    self.started += 1;
                }
                None => break,
            }
        }
        tasks
    }

    pub fn hand_in(&mut self, (task, output): Finished) {
        match output {
            _ if !self.is_wanted(task) => {}
            Ok(output) => _ = self.waiting.insert(task, Some(output)),
            Err(error) => (self.end, self.outcome) = (task, Err(error)),
        }
    }

    /// Takes a task back, and says whether it was dropped; none if it is no longer needed.
    pub fn take_back(&mut self, task: u64, may_drop: bool) -> Option<bool> {
        let dropped = self
            .is_wanted(task)
            .then(|| may_drop && self.work.job.abandon(task, self.work.totals))?;
        if dropped {
            self.waiting.insert(task, None);
        } else {
            self.again.insert(task);
        }
        Some(dropped)
    }

    /// Merges the next output if it is there, and says whether it was.
    pub fn merge_next(&mut self) -> bool {
        let Some(output) = self.waiting.remove(&self.merged).filter(|_| !self.is_done()) else {
            return false;
        };
        let Work { job, totals, watch, .. } = &mut self.work;
        let merged = output.map_or(Ok(()), |output| job.merge(self.merged, &output, totals));
        self.merged += 1;
        if let Err(error) = merged.and_then(|()| watch(self.merged, totals)) {
            (self.end, self.outcome) = (self.merged, Err(error));
        }
        true
    }
}
