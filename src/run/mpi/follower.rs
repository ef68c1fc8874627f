//! A round, on any rank but 0.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};
use std::vec::Vec;

use super::backoff::Backoff;
use super::link::{Link, MAX_WORDS, Words, children};
use super::message::Message;
use super::workers::Workers;
use super::{BEATS, MpiOptions, MpiReport, Round, Verdict};
use crate::error::{Error, ErrorKind, Result};

const QUICK: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Follower {
    /// The ends of rounds that this rank has not finished, if it has fallen behind.
    endings: BTreeMap<u64, Words>,
    /// Whether the last round was a job that succeeded, so that the solve goes on.
    pub more_rounds: bool,
}

impl Follower {
    pub fn follow(
        &mut self,
        link: &mut Link,
        options: &MpiOptions,
        round: Round<'_, '_>,
    ) -> Verdict {
        let Round { number, signature, work } = round;
        let entry =
            work.as_ref().map(|_| [signature, options.threads as u64]).map_err(|&error| error);
        let (tasks, totals) =
            work.ok().flatten().map(|work| ((work.job, work.workspace), work.totals)).unzip();
        let ending = link.require_usable().and_then(|()| {
            Workers::with(link.may_start_threads.then_some(options), tasks, |workers| match workers
            {
                Ok(workers) => self.serve(link, options, number, entry, workers),
                Err(error) => Workers::with(None, None, |idle| {
                    self.serve(link, options, number, Err(error), idle?)
                }),
            })
        });
        let (mut verdict, merged) = ending.unwrap_or_else(|error| {
            (
                Verdict {
                    outcome: Err(error),
                    report: MpiReport { ranks_lost: 1, ..MpiReport::default() },
                },
                None,
            )
        });
        link.has_losses |= verdict.report.ranks_lost > 0;
        self.more_rounds = merged.is_some();
        match (totals, merged) {
            (Some(totals), Some(merged)) if totals.len() == merged.len() => {
                totals.copy_from_slice(&merged)
            }
            (Some(_), _) => {
                verdict.outcome = verdict.outcome.and(Err(super::leader::disagreement(link.rank)))
            }
            (None, _) => {}
        }
        verdict
    }

    /// Runs the tasks that rank 0 gives, until the round ends.
    fn serve(
        &mut self,
        link: &mut Link,
        options: &MpiOptions,
        round: u64,
        entry: Result<[u64; 2]>,
        workers: &mut Workers<'_>,
    ) -> Result<(Verdict, Option<Vec<f64>>)> {
        link.send(0, Message::Ready(entry).encode(round));
        let (mut heard, mut spoke) = (Instant::now(), Instant::now());
        let (mut backoff, mut outputs) = (Backoff::new(), Vec::new());
        loop {
            // Taken before polling, so that a pause of this rank is not blamed on rank 0.
            let now = Instant::now();
            let arrived = link.poll();
            let news = !arrived.is_empty();
            for (_, words) in arrived {
                heard = Instant::now();
                match Message::decode(&words) {
                    Some((number, Message::Assign(tasks))) if number == round => {
                        workers.give(&tasks)
                    }
                    Some((number, Message::Finish(..))) if number >= round => {
                        _ = self.endings.insert(number, Rc::new(words))
                    }
                    _ => {}
                }
            }
            if let Some(words) = self.endings.remove(&round)
                && let Some((_, Message::Finish(verdict, totals))) = Message::decode(&words)
            {
                if totals.is_some() {
                    children(link.rank, link.size)
                        .for_each(|child| link.send(child, words.clone()));
                }
                return Ok((verdict, totals));
            }
            if now.saturating_duration_since(heard) > 3 * options.patience {
                let complaint =
                    "has been silent for {} seconds, and the run cannot go on without it";
                return Err(Error::new(ErrorKind::System, "rank 0", complaint)
                    .with([3.0 * options.patience.as_secs_f64()]));
            }
            outputs.extend(workers.collect(backoff.next(news)));
            let beat_is_due = spoke.elapsed() > options.patience / BEATS;
            // Reporting at half way lets more tasks arrive before these run out. Quick tasks are
            // reported together, since rank 0 must answer every message of every rank.
            let is_low = outputs.len() >= workers.pending
                && (workers.pending == 0 || spoke.elapsed() > QUICK);
            if beat_is_due || (!outputs.is_empty() && is_low) {
                let message = if outputs.is_empty() {
                    Message::Beat
                } else {
                    Message::outputs_within(MAX_WORDS / 2, &mut outputs)
                };
                link.send(0, message.encode(round));
                (spoke, backoff) = (Instant::now(), Backoff::new());
            }
        }
    }
}
