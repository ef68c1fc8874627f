//! Revisions of the solvers' methods, so that a default can improve while older bits stay in reach.

use super::job::Executor;
use crate::error::{Error, ErrorKind, Result};

/// That of the first release.
pub(crate) const FIRST: u32 = 1;
pub(crate) const LATEST: u32 = 2;

/// A stage that earlier revisions skip, or a choice that they never make.
#[derive(Clone, Copy)]
pub(crate) enum Improvement {
    /// Steps and grids follow a survey of the model in time and space.
    Survey,
    /// A step may overshoot the domain of a coefficient, and a bias is read at its own order.
    LowOrders,
    /// Standard errors allow for what the sample may have missed, and scouts look for it.
    UnseenMass,
    /// Exits take their step from the paths that stay longest, and not from the first to leave.
    LateExits,
    /// An SDE may be solved by whole paths, and noise that vanishes as a root has a step of its own.
    WholePaths,
    /// Ground states look for other wells, for thin trial functions and for too few walkers.
    WalkerChecks,
    /// A PDE in up to three dimensions may be solved by a guide, and is by default.
    Guides,
    /// Trees find out whether a motion is geometric, and then step exactly.
    GeometricSteps,

    /// The modes of an operator file that are far from dimensionless are rescaled.
    #[cfg(feature = "files")]
    NaturalLengths,
}

impl Improvement {
    /// The revision that brought it.
    pub const fn since(self) -> u32 {
        match self {
            Self::Survey
            | Self::LowOrders
            | Self::UnseenMass
            | Self::LateExits
            | Self::WalkerChecks
            | Self::WholePaths
            | Self::GeometricSteps
            | Self::Guides => 2,
            #[cfg(feature = "files")]
            Self::NaturalLengths => 2,
        }
    }
}

/// What an executor returns from `begin` when its checkpoint was written under another revision.
const OTHER_REVISION: Error = Error::invalid(
    "checkpoint",
    "was written under revision {} and for another problem, seed or version, and was left as it is",
);

#[cfg(feature = "std")]
pub(crate) fn written_under(revision: u32) -> Error {
    OTHER_REVISION.with([revision.into()])
}

/// Calls `solve` with the revision that is `asked`, and once more if a checkpoint turns out to need
/// another. Under MPI every rank hears of rank 0's refusal, so all of them change together.
pub(crate) fn resolve<T>(
    asked: u32,
    executor: &mut dyn Executor,
    mut solve: impl FnMut(u32, &mut dyn Executor) -> Result<T>,
) -> Result<T> {
    let (mut revision, mut may_change) = (asked, cfg!(feature = "std"));
    loop {
        executor.set_revision(revision);
        match solve(revision, executor) {
            Err(error) if may_change && is_other_revision(&error) => {
                (revision, may_change) = (error.numbers[0] as u32, false);
            }
            outcome => return outcome,
        }
    }
}

pub(crate) fn is_other_revision(error: &Error) -> bool {
    error.kind == ErrorKind::InvalidArgument && error.complaint == OTHER_REVISION.complaint
}
