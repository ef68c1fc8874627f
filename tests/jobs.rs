//! Executors: order, failure, progress and cancelling.

use std::ops::ControlFlow;

use quasiwalk::job::{Executor, Job, Observed, Progress, Serial, workspace_len};
use quasiwalk::run::Threads;
use quasiwalk::{Error, ErrorKind, Result};

/// Uneven tasks whose merge does not commute.
struct Digits {
    failing: &'static [u64],
    panicking: Option<u64>,
}

const SOUND: Digits = Digits { failing: &[], panicking: None };

impl Job for Digits {
    fn stage(&self) -> &'static str {
        "digits"
    }
    fn tasks(&self) -> u64 {
        300
    }
    fn output_len(&self) -> usize {
        1
    }
    fn run(&self, task: u64, _: &mut [f64], output: &mut [f64]) -> Result {
        if task.is_multiple_of(50) {
            std::thread::sleep(std::time::Duration::from_millis(3));
        }
        assert_ne!(Some(task), self.panicking);
        output[0] += task as f64;
        if self.failing.contains(&task) { Err(Error::callback(task as i32)) } else { Ok(()) }
    }
    fn merge(&self, _: u64, output: &[f64], totals: &mut [f64]) -> Result {
        totals[0] = (totals[0] * 31.0 + output[0]) % 1_000_003.0;
        Ok(())
    }
}

fn total(job: &Digits, mut executor: impl Executor) -> Result<f64> {
    let mut totals = [0.0];
    let mut workspace = vec![f64::NAN; workspace_len(executor.workers(), 0, 1)];
    executor.execute(job, &mut workspace, &mut totals).map(|()| totals[0])
}

#[test]
fn any_number_of_threads_merges_in_task_order() {
    let expected = (0..300_u64).fold(0, |sum, task| (sum * 31 + task) % 1_000_003) as f64;
    assert_eq!(total(&SOUND, Serial).unwrap(), expected);
    for threads in [0, 1, 2, 3, 7] {
        assert_eq!(total(&SOUND, Threads::new(threads).unwrap()).unwrap(), expected);
    }
}

#[test]
fn the_first_failure_comes_back_unchanged() {
    for threads in [1, 2, 7] {
        let job = Digits { failing: &[100, 101, 250], panicking: None };
        assert_eq!(
            total(&job, Threads::new(threads).unwrap()).unwrap_err().callback_code(),
            Some(100)
        );
    }
}

#[test]
fn a_panicking_task_does_not_hang_the_others() {
    let job = Digits { failing: &[], panicking: Some(50) };
    assert!(std::panic::catch_unwind(|| total(&job, Threads::new(3).unwrap())).is_err());
}

#[test]
fn an_observer_sees_each_task_and_can_cancel() {
    for threads in [1, 3] {
        let mut seen = vec![];
        let observer = |progress: Progress| {
            seen.push((progress.stage, progress.done, progress.total));
            if progress.done == 120 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let outcome = total(&SOUND, Observed::new(Threads::new(threads).unwrap(), observer));
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
        assert!(seen.into_iter().eq((1..=120).map(|done| ("digits", done, 300))));
    }
}
