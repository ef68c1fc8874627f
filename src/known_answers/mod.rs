//! The bits that every build must give, and the self-test that checks them.

mod cases;
mod ensembles;
mod vibronic;

use crate::error::{Error, ErrorKind, Result};
use crate::job::Fingerprint;

const ANSWERS: &str = include_str!("answers.txt");
/// Words of workspace in which every case fits.
const WORKSPACE_LEN: usize = 20 * 1024;

/// A hash of everything that a case computes.
#[derive(Default)]
struct Digest(Fingerprint);

impl Digest {
    fn add(&mut self, values: &[f64]) {
        self.0 = self.0.numbers(values);
    }

    fn of(case: cases::Case, workspace: &mut [f64]) -> Result<u64> {
        let mut digest = Self::default();
        case(&mut digest, workspace)?;
        Ok(digest.0.finish())
    }
}

/// Checks that this build, on this CPU, gives the bits that every other gives. It takes a few
/// milliseconds, and 200 KiB: of the stack, without `std`.
///
/// # Errors
/// One that names the first kernel or solver that differs.
pub fn self_test() -> Result {
    #[cfg(feature = "std")]
    return check(ANSWERS, &mut crate::workspace::allocate(WORKSPACE_LEN)?);
    #[cfg(not(feature = "std"))]
    return check(ANSWERS, &mut [0.0; WORKSPACE_LEN]);
}

fn check(answers: &str, workspace: &mut [f64]) -> Result {
    for &(name, case) in cases::CASES {
        let known = answers
            .lines()
            .find_map(|line| line.split_once(' ').filter(|(_, known)| *known == name));
        if known.and_then(|(digest, _)| u64::from_str_radix(digest, 16).ok())
            != Some(Digest::of(case, workspace)?)
        {
            return Err(Error::new(
                ErrorKind::Internal,
                name,
                "does not give its known answer in this build",
            ));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{SimdLevel, limit_simd};

    #[test]
    fn known_answers_hold_at_each_level_and_in_any_workspace() {
        for level in [SimdLevel::Portable, SimdLevel::Avx2, SimdLevel::Avx512] {
            limit_simd(level);
            self_test().unwrap();
            check(ANSWERS, &mut std::vec![f64::NAN; 1 << 20][3..]).unwrap();
        }
    }

    #[test]
    fn a_wrong_answer_is_named() {
        let error =
            check(&ANSWERS.replace(" tanh", "0 tanh"), &mut [0.0; WORKSPACE_LEN]).unwrap_err();
        assert_eq!(error.subject(), "tanh");
    }

    #[test]
    #[ignore = "rewrites the answers: make known-answers"]
    fn rewrite() {
        let comments = ANSWERS
            .lines()
            .filter(|line| line.starts_with('#'))
            .map(|line| std::format!("{line}\n"));
        let line = |&(name, case)| {
            std::format!("{:016x} {name}\n", Digest::of(case, &mut [0.0; WORKSPACE_LEN]).unwrap())
        };
        let text: std::string::String = comments.chain(cases::CASES.iter().map(line)).collect();
        std::fs::write("src/known_answers/answers.txt", text).unwrap();
    }
}
