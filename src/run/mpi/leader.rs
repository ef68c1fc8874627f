//! A round, on rank 0.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};
use std::vec::Vec;

use super::backoff::Backoff;
use super::link::{Link, MAX_WORDS, Words};
use super::message::{Finished, Message};
use super::schedule::Schedule;
use super::workers::Workers;
use super::{BEATS, MpiOptions, MpiReport, Round, Verdict};
use crate::error::{Error, ErrorKind, Result};

/// A rank that answers but delivers nothing for the patience, and for this many times the longest
/// wait so far, is stuck in a task.
const STUCK_FACTOR: u32 = 8;

/// What rank 0 knows of a rank, itself included.
#[derive(Clone)]
struct Peer {
    heard: Instant,
    /// Any message revives a silent rank, and any output one that was stuck.
    silent: bool,
    stuck: bool,
    /// The latest round that it has entered, and how.
    entered: u64,
    entry: Result<[u64; 2]>,
    /// The latest round whose end it was sent directly.
    told: u64,
    tasks: Vec<u64>,
    delivered: Instant,
}

pub(super) struct Leader {
    peers: Vec<Peer>,
    /// The end of the last round, for ranks that the tree fails to reach.
    ending: Option<Words>,
    report: MpiReport,
}

pub(super) fn disagreement(rank: usize) -> Error {
    Error::invalid("rank", "{} was given another problem or other options than rank 0")
        .with([rank as f64])
}

impl Leader {
    pub fn new(ranks: usize) -> Self {
        let now = Instant::now();
        let peer = Peer {
            heard: now,
            silent: false,
            stuck: false,
            entered: 0,
            entry: Ok([0; 2]),
            told: 0,
            tasks: Vec::new(),
            delivered: now,
        };
        Self { peers: std::vec![peer; ranks], ending: None, report: MpiReport::default() }
    }

    pub fn lead(&mut self, link: &mut Link, options: &MpiOptions, round: Round<'_, '_>) -> Verdict {
        if let Err(error) = link.require_usable() {
            return Verdict { outcome: Err(error), report: self.report };
        }
        let Round { number, signature, work } = round;
        let mut outcome = work.as_ref().map(|_| ()).map_err(|&error| error);
        let mut work = work.ok().flatten();
        if work
            .as_ref()
            .is_some_and(|work| work.totals.len().max(work.job.output_len()) > MAX_WORDS / 2)
        {
            (work, outcome) = (
                None,
                Err(Error::new(
                    ErrorKind::OverBudget,
                    "the job",
                    "needs a message of more than 8 GiB",
                )),
            );
        }
        let tasks = work.as_mut().map(|work| (work.job, core::mem::take(&mut work.workspace)));
        Workers::with(link.may_start_threads.then_some(options), tasks, |workers| {
            let (workers, outcome) = match workers {
                Ok(workers) => (Some(workers), outcome),
                Err(error) => (None, Err(error)),
            };
            let (schedule, now) = (work.map(Schedule::new), Instant::now());
            let hungry = BTreeSet::new();
            LeaderRound {
                leader: self,
                link,
                options,
                number,
                signature,
                outcome,
                workers,
                schedule,
                hungry,
                threads: 0,
                absent: 0,
                began: now,
                reviewed: now,
                longest: None,
            }
            .run()
        })
    }
}

/// One round under way.
struct LeaderRound<'m, 'c, 'a, 'w> {
    leader: &'m mut Leader,
    link: &'m mut Link,
    options: &'m MpiOptions,
    number: u64,
    signature: u64,
    /// Any failure outside the tasks.
    outcome: Result,
    workers: Option<&'m mut Workers<'c>>,
    schedule: Option<Schedule<'a, 'w>>,
    /// Ranks that may want tasks.
    hungry: BTreeSet<usize>,
    /// Threads of the ranks that have entered.
    threads: u64,
    /// Ranks that have neither entered nor fallen silent.
    absent: usize,
    began: Instant,
    reviewed: Instant,
    /// The longest wait for a rank's output so far.
    longest: Option<Duration>,
}

impl LeaderRound<'_, '_, '_, '_> {
    fn run(mut self) -> Verdict {
        (self.leader.peers[0].entered, self.leader.peers[0].entry) =
            (self.number, Ok([self.signature, self.options.threads as u64]));
        for rank in 0..self.leader.peers.len() {
            let peer = &mut self.leader.peers[rank];
            (peer.heard, peer.tasks) = (self.began, Vec::new());
            if peer.entered == self.number {
                self.admit(rank);
            }
        }
        self.count_absent();
        let mut backoff = Backoff::new();
        loop {
            // Taken before polling, so that a pause of this rank is not blamed on the others.
            let now = Instant::now();
            let arrived = self.link.poll();
            let mut news = !arrived.is_empty();
            arrived.into_iter().for_each(|(rank, words)| self.receive(rank, &words));
            if now.saturating_duration_since(self.reviewed) > self.options.patience / BEATS {
                self.review(now);
            }
            self.hand_out();
            // Merging may call the host, so it yields in time for the next signs of life.
            while self.outcome.is_ok()
                && now.elapsed() < self.options.patience / BEATS
                && self.schedule.as_mut().is_some_and(Schedule::merge_next)
            {
                news = true;
            }
            if self.absent == 0
                && (self.outcome.is_err() || self.schedule.as_ref().is_none_or(Schedule::is_done))
            {
                return self.finish();
            }
            let wait = backoff.next(news);
            match &mut self.workers {
                Some(workers) => {
                    let finished = workers.collect(wait);
                    self.hand_in(0, finished);
                }
                None => std::thread::sleep(wait),
            }
        }
    }

    fn count_absent(&mut self) {
        self.absent = self
            .leader
            .peers
            .iter()
            .filter(|peer| peer.entered < self.number && !peer.silent)
            .count();
    }

    fn admit(&mut self, rank: usize) {
        let peer = &mut self.leader.peers[rank];
        peer.stuck = false;
        match peer.entry {
            Ok([signature, threads]) if signature == self.signature => {
                self.threads += threads;
                self.hungry.insert(rank);
            }
            Ok(_) => self.outcome = self.outcome.and(Err(disagreement(rank))),
            Err(error) => self.outcome = self.outcome.and(Err(error)),
        }
    }

    fn receive(&mut self, rank: usize, words: &[u64]) {
        let peer = &mut self.leader.peers[rank];
        peer.heard = Instant::now();
        if core::mem::take(&mut peer.silent) {
            self.absent += usize::from(peer.entered < self.number);
            self.hungry.extend((peer.entered == self.number).then_some(rank));
        }
        match Message::decode(words) {
            Some((number, Message::Ready(entry))) if number > peer.entered => {
                (peer.entered, peer.entry) = (number, entry);
                if number == self.number {
                    self.absent -= 1;
                    self.admit(rank);
                }
            }
            Some((number, Message::Outputs(finished))) if number == self.number => {
                self.hand_in(rank, finished)
            }
            _ => {}
        }
    }

    fn hand_in(&mut self, rank: usize, finished: Vec<Finished>) {
        let (peer, Some(schedule), false) =
            (&mut self.leader.peers[rank], &mut self.schedule, finished.is_empty())
        else {
            return;
        };
        self.longest = self.longest.max(Some(peer.delivered.elapsed()));
        (peer.delivered, peer.stuck) = (Instant::now(), false);
        peer.tasks.retain(|&task| finished.iter().all(|done| done.0 != task));
        finished.into_iter().for_each(|done| schedule.hand_in(done));
        self.hungry.insert(rank);
    }

    fn hand_out(&mut self) {
        let (Some(schedule), Some(workers), Ok(())) =
            (&mut self.schedule, &mut self.workers, self.outcome)
        else {
            return;
        };
        while let Some(rank) = self.hungry.pop_last() {
            let peer = &mut self.leader.peers[rank];
            let (Ok([_, threads]), false) = (peer.entry, peer.silent || peer.stuck) else {
                continue;
            };
            // Ranks that are still on their way will want their shares too.
            let tasks = schedule.take(
                threads,
                peer.tasks.len(),
                self.threads + self.absent as u64 * threads,
            );
            if peer.tasks.is_empty() {
                peer.delivered = Instant::now();
                if tasks.is_empty() {
                    self.hungry.insert(rank);
                    return;
                }
            }
            peer.tasks.extend(&tasks);
            if rank == 0 {
                workers.give(&tasks);
            } else if !tasks.is_empty() {
                self.link.send(rank, Message::Assign(tasks).encode(self.number));
            }
        }
    }

    /// Sends signs of life, mends the tree, and takes tasks back from ranks that are lost.
    fn review(&mut self, now: Instant) {
        let (patience, beat, Leader { peers, ending, report }) =
            (self.options.patience, Message::Beat.encode(0), &mut *self.leader);
        for (rank, peer) in peers.iter_mut().enumerate().filter(|(_, peer)| !peer.silent) {
            if rank > 0 {
                self.link.send(rank, beat.clone());
                peer.silent = now.saturating_duration_since(peer.heard) > patience;
            }
            if let Some(ending) = ending
                .as_ref()
                .filter(|_| peer.entered < self.number && peer.told + 1 < self.number)
            {
                self.link.send(rank, ending.clone());
                peer.told = self.number - 1;
            }
            let overdue = |longest: Duration| {
                now.saturating_duration_since(peer.delivered) > patience + STUCK_FACTOR * longest
            };
            peer.stuck |= !peer.tasks.is_empty() && self.longest.is_some_and(overdue);
            if let Some(schedule) = self.schedule.as_mut().filter(|_| peer.silent || peer.stuck) {
                // A task that is merely long is never dropped: that would favour small trees.
                for dropped in peer.tasks.drain(..).filter_map(|task| {
                    schedule.take_back(task, self.options.drop_lost && peer.silent)
                }) {
                    *(if dropped {
                        &mut report.tasks_dropped
                    } else {
                        &mut report.tasks_redone
                    }) += 1;
                }
            }
        }
        self.hungry.insert(0);
        self.reviewed = now;
        self.count_absent();
    }

    fn finish(self) -> Verdict {
        let Self { leader: Leader { peers, ending, report }, link, number, .. } = self;
        let outcome =
            self.outcome.and(self.schedule.as_ref().map_or(Ok(()), |schedule| schedule.outcome));
        let totals = self
            .schedule
            .as_ref()
            .filter(|_| outcome.is_ok())
            .map(|schedule| schedule.totals().to_vec());
        let is_last = totals.is_none();
        report.ranks_lost = peers.iter().filter(|peer| peer.silent || peer.stuck).count() as u64;
        (report.messages, report.bytes) = (link.messages, link.bytes);
        link.has_losses |= report.ranks_lost > 0;
        let verdict = Verdict { outcome, report: *report };
        let words = Message::Finish(verdict, totals).encode(number);
        for rank in 1..peers.len() {
            // A silent rank is told too: if it was only slow, it catches up.
            let parent = (rank - 1) / 2;
            if is_last || parent == 0 || peers[parent].silent || peers[rank].silent {
                link.send(rank, words.clone());
                peers[rank].told = number;
            }
        }
        *ending = Some(words);
        // The host may not call MPI again soon, and the others need these messages to go on.
        let (started, mut backoff) = (Instant::now(), Backoff::new());
        link.progress();
        while link.is_sending(|rank| !peers[rank].silent)
            && started.elapsed() < self.options.patience / BEATS
        {
            std::thread::sleep(backoff.next(false));
            link.progress();
        }
        if is_last {
            (*report, link.messages, link.bytes) = (MpiReport::default(), 0, 0);
        }
        verdict
    }
}
