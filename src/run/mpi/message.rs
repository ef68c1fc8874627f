//! What ranks tell each other, as words.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::string::String;
use std::sync::{Mutex, PoisonError};
use std::vec::Vec;

use super::link::Words;
use super::{MpiReport, Verdict};
use crate::error::{Error, ErrorKind, Result};

/// A task's number, and its output or its failure.
pub(super) type Finished = (u64, Result<Vec<f64>>);

pub(super) enum Message {
    /// A sign of life, which belongs to no round.
    Beat,
    /// A rank has entered the round with this signature and this many threads, or has failed.
    Ready(Result<[u64; 2]>),
    Assign(Vec<u64>),
    Outputs(Vec<Finished>),
    /// The round's end, with the totals of a job that succeeded.
    Finish(Verdict, Option<Vec<f64>>),
}

const KINDS: [ErrorKind; 10] = {
    use ErrorKind::*;
    [
        InvalidArgument,
        ShortWorkspace,
        Callback,
        InvalidModel,
        BlowUp,
        InfiniteVariance,
        OverBudget,
        Cancelled,
        System,
        Internal,
    ]
};

struct Writer(Vec<u64>);

impl Writer {
    fn list(&mut self, words: impl ExactSizeIterator<Item = u64>) {
        self.0.push(words.len() as u64);
        self.0.extend(words);
    }

    fn numbers(&mut self, numbers: &[f64]) {
        self.list(numbers.iter().map(|number| number.to_bits()));
    }

    fn result<T>(&mut self, result: &Result<T>, write: impl FnOnce(&mut Self, &T)) {
        self.0.push(result.is_ok().into());
        match result {
            Ok(value) => write(self, value),
            Err(error) => {
                self.0.extend([
                    KINDS.iter().position(|&kind| kind == error.kind).unwrap_or(0) as u64,
                    error.suggests_walks.into(),
                ]);
                self.0.extend(error.numbers.map(f64::to_bits));
                [error.subject, error.complaint]
                    .iter()
                    .for_each(|text| self.list(text.bytes().map(u64::from)));
            }
        }
    }
}

struct Reader<'a>(&'a [u64]);

impl<'a> Reader<'a> {
    fn words<const N: usize>(&mut self) -> Option<[u64; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn list(&mut self) -> Option<&'a [u64]> {
        let [len] = self.words()?;
        self.0.split_off(..len as usize)
    }

    fn numbers(&mut self) -> Option<Vec<f64>> {
        Some(bytemuck::cast_slice(self.list()?).to_vec())
    }

    /// An error's texts are static, and there are only so many of them.
    fn text(&mut self) -> Option<&'static str> {
        static KEPT: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
        let text: String = self.list()?.iter().map(|&byte| char::from(byte as u8)).collect();
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        let text = kept.get(&*text).copied().unwrap_or_else(|| text.leak());
        kept.insert(text);
        Some(text)
    }

    fn result<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<Result<T>> {
        if self.words()? == [1] {
            return read(self).map(Ok);
        }
        let ([kind, suggests_walks], numbers) = (self.words()?, self.words()?.map(f64::from_bits));
        Some(Err(Error {
            kind: *KINDS.get(kind as usize)?,
            suggests_walks: suggests_walks != 0,
            numbers,
            subject: self.text()?,
            complaint: self.text()?,
        }))
    }
}

impl Message {
    /// Takes the first of the `finished` tasks, and as many more as keep their outputs within `limit` words.
    pub fn outputs_within(limit: usize, finished: &mut Vec<Finished>) -> Self {
        let mut words = 0;
        let fitting = finished.iter().take_while(|(_, output)| {
            words += output.as_ref().map_or(0, Vec::len);
            words <= limit
        });
        let count = fitting.count().max(1);
        Self::Outputs(finished.drain(..count).collect())
    }

    pub fn encode(&self, round: u64) -> Words {
        let mut out = Writer(std::vec![round]);
        match self {
            Self::Beat => out.0.push(0),
            Self::Ready(entry) => {
                out.0.push(1);
                out.result(entry, |out, words| out.0.extend(words));
            }
            Self::Assign(tasks) => {
                out.0.push(2);
                out.list(tasks.iter().copied());
            }
            Self::Outputs(finished) => {
                out.0.extend([3, finished.len() as u64]);
                for (task, output) in finished {
                    out.0.push(*task);
                    out.result(output, |out, output| out.numbers(output));
                }
            }
            Self::Finish(Verdict { outcome, report }, totals) => {
                out.0.extend([
                    4,
                    report.ranks_lost,
                    report.tasks_redone,
                    report.tasks_dropped,
                    report.messages,
                    report.bytes,
                ]);
                out.result(outcome, |_, ()| {});
                totals.iter().for_each(|totals| out.numbers(totals));
            }
        }
        Rc::new(out.0)
    }

    /// The round and the message, or none if the words are not ours.
    pub fn decode(words: &[u64]) -> Option<(u64, Self)> {
        let mut from = Reader(words);
        let [round, kind] = from.words()?;
        let message = match kind {
            0 => Self::Beat,
            1 => Self::Ready(from.result(Reader::words)?),
            2 => Self::Assign(from.list()?.to_vec()),
            3 => {
                let [count] = from.words()?;
                Self::Outputs(
                    (0..count)
                        .map(|_| Some((from.words::<1>()?[0], from.result(Reader::numbers)?)))
                        .collect::<Option<_>>()?,
                )
            }
            4 => {
                let [ranks_lost, tasks_redone, tasks_dropped, messages, bytes] = from.words()?;
                let report = MpiReport { ranks_lost, tasks_redone, tasks_dropped, messages, bytes };
                Self::Finish(
                    Verdict { outcome: from.result(|_| Some(()))?, report },
                    from.numbers(),
                )
            }
            _ => return None,
        };
        Some((round, message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outputs_are_split_to_fit_a_count_of_mpi() {
        let lens = [30, 4, 6, 1].into_iter().zip(0..);
        let mut finished: Vec<Finished> =
            lens.map(|(len, task)| (task, Ok(std::vec![0.0; len]))).collect();
        for left in [3, 1, 0] {
            Message::outputs_within(10, &mut finished);
            assert_eq!(finished.len(), left);
        }
    }
}
