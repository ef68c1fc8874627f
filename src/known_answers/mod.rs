//! The bits that every build must give, and the self-test that checks them.

mod cases;
mod cursors;
mod digest;
mod ensembles;
mod firmware;
mod guides;
mod nested;
mod sdes;
mod surveys;
mod vibronic;

use self::digest::{Case, Digest};
use crate::engine::revision::LATEST;
use crate::error::{Error, ErrorKind, Result};

/// The answers under each revision, from the first. A later file lists only those that changed.
const ANSWERS: [&str; LATEST as usize] =
    [include_str!("answers.txt"), include_str!("answers-2.txt")];
/// Words of workspace in which every case fits.
const WORKSPACE_LEN: usize = 20 * 1024;

/// Checks that this build, on this CPU, gives the bits that every other gives under the latest
/// revision. It takes a few milliseconds, and 200 KiB: of the stack, without `std`.
///
/// # Errors
/// One that names the first kernel or solver that differs.
pub fn self_test() -> Result {
    #[cfg(feature = "std")]
    return check(&ANSWERS, &mut crate::workspace::allocate(WORKSPACE_LEN)?);
    #[cfg(not(feature = "std"))]
    return check(&ANSWERS, &mut [0.0; WORKSPACE_LEN]);
}

/// The answer of a case under the last of the revisions that have these `files`.
fn known(files: &[&str], name: &str) -> Option<u64> {
    let mut lines = files.iter().rev().flat_map(|file| file.lines());
    let (digest, _) =
        lines.find_map(|line| line.split_once(' ').filter(|(_, case)| *case == name))?;
    u64::from_str_radix(digest, 16).ok()
}

/// The cases of a revision: its own, and those of the revisions before it.
fn cases_of(revision: usize) -> impl Iterator<Item = &'static (&'static str, Case)> {
    const LISTS: [&[&[(&str, Case)]]; LATEST as usize] = [
        &[cases::CASES],
        &[
            surveys::CASES,
            guides::CASES,
            sdes::CASES,
            nested::CASES,
            cursors::CASES,
            firmware::CASES,
        ],
    ];
    LISTS.into_iter().take(revision).flatten().copied().flatten()
}

/// Checks the last of the revisions that have these `files`.
fn check(files: &[&str], workspace: &mut [f64]) -> Result {
    for &(name, case) in cases_of(files.len()) {
        if known(files, name) != Some(Digest::of(case, files.len() as u32, workspace)?) {
            let complaint = "does not give its known answer in this build";
            return Err(Error::new(ErrorKind::Internal, name, complaint));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::string::String;

    use super::*;
    use crate::kernels::math::{SimdLevel, limit_simd};

    #[test]
    fn known_answers_of_each_revision_hold_at_each_level_and_in_any_workspace() {
        let levels = [SimdLevel::Portable, SimdLevel::Neon, SimdLevel::Avx2, SimdLevel::Avx512];
        for _ in levels.into_iter().filter(|&level| limit_simd(level) == level) {
            for revision in 1..=ANSWERS.len() {
                check(&ANSWERS[..revision], &mut std::vec![0.0; WORKSPACE_LEN]).unwrap();
                check(&ANSWERS[..revision], &mut std::vec![f64::NAN; 1 << 20][3..]).unwrap();
            }
        }
        self_test().unwrap();
    }

    #[test]
    fn a_wrong_answer_is_named() {
        let wrong = ANSWERS[0].replace(" tanh", "0 tanh");
        assert_eq!(check(&[&wrong], &mut [0.0; WORKSPACE_LEN]).unwrap_err().subject(), "tanh");
    }

    #[test]
    #[ignore = "rewrites the answers of the latest revision: make known-answers"]
    fn rewrite() {
        let (latest, earlier) = ANSWERS.split_last().unwrap();
        let comments = latest.split_inclusive('\n').filter(|line| line.starts_with('#'));
        let mut text: String = comments.collect();
        for &(name, case) in cases_of(ANSWERS.len()) {
            let digest = Digest::of(case, LATEST, &mut [0.0; WORKSPACE_LEN]).unwrap();
            if known(earlier, name) != Some(digest) {
                text += &std::format!("{digest:016x} {name}\n");
            }
        }
        std::fs::write(std::format!("src/known_answers/answers-{LATEST}.txt"), text).unwrap();
    }
}
