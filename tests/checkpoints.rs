//! Stopping a solve and resuming it.

mod common;

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use common::pdes::{kpp, of_x, paper};
use quasiwalk::job::Observed;
use quasiwalk::pdd::{Pdd, Strip, Subdomains};
use quasiwalk::run::{Checkpointed, Threads};
use quasiwalk::{ErrorKind, Estimate, Result, Sampling};

/// Solves, giving up after `allowed` tasks. It returns the number that it ran too.
fn solve(pdd: &Pdd, path: &Path, threads: usize, allowed: u64) -> (Result<Vec<Estimate>>, u64) {
    let mut ran = 0;
    let count = |_| {
        ran += 1;
        if ran == allowed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut executor =
        Observed::new(Checkpointed::new(Threads::new(threads).unwrap(), path), count);
    let outcome = pdd.solve_on(&[-1.0, 0.5], &[0.2, 0.3], &mut executor);
    (outcome.map(|(estimates, _)| estimates), ran)
}

#[test]
fn a_run_that_is_stopped_again_and_again_gives_the_same_bits_and_repeats_no_task() {
    let (folder, pde) = (tempfile::tempdir().unwrap(), paper(6).pde);
    let pdd = Pdd::new(&pde, Sampling::tolerance(0.02).replicates(3), Subdomains::Even(10));
    let (expected, tasks) = solve(&pdd, &folder.path().join("clean"), 1, u64::MAX);
    assert_eq!(expected.as_ref().unwrap(), &pdd.solve(&[-1.0, 0.5], &[0.2, 0.3]).unwrap().0);
    let (path, mut total) = (folder.path().join("stopped"), 0);
    for attempt in 0.. {
        let (outcome, ran) = solve(&pdd, &path, 1 + attempt % 3, 97);
        total += ran;
        match outcome {
            Err(error) => assert_eq!(error.kind(), ErrorKind::Cancelled),
            Ok(estimates) => {
                assert!(
                    attempt > 5 && estimates == expected.unwrap() && total == tasks,
                    "{attempt} {total} {tasks}"
                );
                break;
            }
        }
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn a_copy_taken_at_any_moment_resumes() {
    let (folder, pde) = (tempfile::tempdir().unwrap(), kpp(1.0));
    let (path, mut copies) = (folder.path().join("saved"), vec![]);
    let pdd = Pdd::new(&pde, Sampling::tolerance(2e-5), Subdomains::Even(2));
    let copy = |_| {
        let bytes = std::fs::read(&path).unwrap();
        if copies.last() != Some(&bytes) {
            copies.push(bytes);
        }
        ControlFlow::Continue(())
    };
    let mut executor = Observed::new(
        Checkpointed::new(Threads::new(2).unwrap(), &path).interval(Duration::ZERO),
        copy,
    );
    let expected = pdd.solve_on(&[-1.0, 0.5], &[0.2, 0.3], &mut executor).unwrap().0;
    assert!(!copies.is_empty());
    for bytes in copies.iter().step_by(copies.len().div_ceil(8)) {
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(solve(&pdd, &path, 1, u64::MAX).0.unwrap(), expected);
    }
}

#[test]
fn a_resumed_run_hands_over_the_whole_field() {
    let (folder, pde, strips) = (tempfile::tempdir().unwrap(), kpp(1.0), AtomicUsize::new(0));
    let count = |_: Strip| {
        strips.fetch_add(1, Ordering::Relaxed);
        Ok(())
    };
    let mut pdd = Pdd::new(&pde, Sampling::samples(16), Subdomains::Even(20));
    pdd.field = Some(&count);
    let runs = [(); 2].map(|()| solve(&pdd, &folder.path().join("saved"), 2, u64::MAX));
    assert_eq!((strips.into_inner(), runs[1].1), (40, 3));
}

#[test]
fn a_foreign_or_damaged_file_is_refused_and_left_as_it_is() {
    let (folder, pde) = (tempfile::tempdir().unwrap(), kpp(1.0));
    let (path, pdd) =
        (folder.path().join("saved"), Pdd::new(&pde, Sampling::samples(16), Subdomains::Even(2)));
    solve(&pdd, &path, 1, 20).0.unwrap_err();
    let good = std::fs::read(&path).unwrap();
    let refused = |pdd: &Pdd, bytes: &[u8], cause: &str| {
        std::fs::write(&path, bytes).unwrap();
        let (outcome, ran) = solve(pdd, &path, 1, u64::MAX);
        assert!(outcome.unwrap_err().to_string().contains(cause) && ran == 0, "{cause}");
        assert_eq!(std::fs::read(&path).unwrap(), bytes);
    };
    let (mut nudged, mut seeded, mut cut) = (pde, pdd, pdd);
    nudged.initial = of_x(|x| common::pdes::wave(1.0)(x + 1e-9, 0.0));
    (seeded.trees.sampling.seed, cut.subdomains) = (1, Subdomains::Even(3));
    for other in [seeded, cut, Pdd::new(&nudged, pdd.trees.sampling, pdd.subdomains)] {
        refused(&other, &good, "another problem");
    }
    let mut flipped = good.clone();
    flipped[good.len() / 2] ^= 1;
    refused(&pdd, &flipped, "damaged");
    refused(&pdd, &good[..good.len() - 8], "damaged");
    refused(&pdd, b"a thesis", "other kind of file");
    let mut newer = good[..good.len() - 4].to_vec();
    newer[8] = 9;
    newer.extend(crc32fast::hash(&newer).to_le_bytes());
    refused(&pdd, &newer, "has format 9");
}
