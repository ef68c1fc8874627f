//! The warnings of a thread's last solve.

use core::ffi::c_char;
use core::fmt::Write;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::arguments::put;
use super::status::{guard, per_thread, qw_status};
use crate::engine::estimate::{WarningKind, Warnings};
use crate::error::Error;

/// Warning: a standard error or a bias is above the tolerance. The figure is that error.
pub const QW_WARNING_MISSED_TOLERANCE: i32 = 0;
/// Warning: every sample gave 0. The figure is their number.
pub const QW_WARNING_NEVER_VARIED: i32 = 1;
/// Warning: the figure is the percentage of the variance that one sample carries.
pub const QW_WARNING_HEAVY_TAIL: i32 = 2;
/// Warning: the sample leaves out a part of the mean. The figure is that part, roughly.
pub const QW_WARNING_MISSED_MASS: i32 = 3;
/// Warning: the trees' fourth moment may be infinite.
pub const QW_WARNING_UNSTABLE_ERROR_BAR: i32 = 4;
/// Warning: the figure is the value that a tree met farthest outside the stated or probed bounds.
pub const QW_WARNING_OUT_OF_BOUNDS: i32 = 5;
/// Warning: the figure is the fraction of the trees that were cut short.
pub const QW_WARNING_PRUNED: i32 = 6;
/// Warning: the figure is the percentage of steps that began where a coefficient has no valid value.
pub const QW_WARNING_UNDEFINED_COEFFICIENT: i32 = 7;
/// Warning: the figure is the longest step that resolves the layer of a viscous shock.
pub const QW_WARNING_UNRESOLVED_SHOCK: i32 = 8;
/// Warning: a few walkers or paths carry most of the weight. The figure is their effective number.
pub const QW_WARNING_COLLAPSED_WEIGHTS: i32 = 9;
/// Warning: the figure is the warm-up after which the energy was still drifting.
pub const QW_WARNING_DRIFTING: i32 = 10;
/// Warning: the figure is the barrier behind which the potential falls without bound.
pub const QW_WARNING_UNBOUNDED_POTENTIAL: i32 = 11;
/// Warning: deterministic selection of a mixture's components has a bias that is not estimated.
pub const QW_WARNING_BIASED_SELECTION: i32 = 12;
/// Warning: the figure is the average sign of the paths.
pub const QW_WARNING_SMALL_SIGN: i32 = 13;
/// Warning: the model has more jumps or finer detail than steps or grids can follow. The figure is the
/// time or the place from which that is so.
pub const QW_WARNING_UNRESOLVED_MODEL: i32 = 14;
/// Warning: the bias falls too slowly to reach the tolerance. The figure is the step that was taken.
pub const QW_WARNING_LOW_ORDER: i32 = 15;
/// Warning: another well may hold a lower state. The figure is the first coordinate of its bottom.
pub const QW_WARNING_LOWER_WELL: i32 = 16;
/// Warning: the figure is the distance from the walkers' centre at which the trial function is too small.
pub const QW_WARNING_THIN_TRIAL: i32 = 17;
/// Warning: the figure is the number of interacting particles in an ensemble.
pub const QW_WARNING_FEW_PARTICLES: i32 = 18;
/// Warning: paths of an audit came to where the guide ends without a wall.
pub const QW_WARNING_LEFT_GUIDE: i32 = 19;
/// Warning: the figure is an error in a host's own solution that is too large to measure well.
pub const QW_WARNING_FAR_GUIDE: i32 = 20;
/// Warning: the figure is the largest bias of the field that was handed over.
pub const QW_WARNING_ROUGH_FIELD: i32 = 21;
/// Warning: nested levels may not have begun to converge. The figure is the strength of the reaction.
pub const QW_WARNING_UNSETTLED_LEVELS: i32 = 22;

const _: () = {
    assert!(QW_WARNING_MISSED_TOLERANCE == WarningKind::MissedTolerance as i32);
    assert!(QW_WARNING_NEVER_VARIED == WarningKind::NeverVaried as i32);
    assert!(QW_WARNING_HEAVY_TAIL == WarningKind::HeavyTail as i32);
    assert!(QW_WARNING_MISSED_MASS == WarningKind::MissedMass as i32);
    assert!(QW_WARNING_UNSTABLE_ERROR_BAR == WarningKind::UnstableErrorBar as i32);
    assert!(QW_WARNING_OUT_OF_BOUNDS == WarningKind::OutOfBounds as i32);
    assert!(QW_WARNING_PRUNED == WarningKind::Pruned as i32);
    assert!(QW_WARNING_UNDEFINED_COEFFICIENT == WarningKind::UndefinedCoefficient as i32);
    assert!(QW_WARNING_UNRESOLVED_SHOCK == WarningKind::UnresolvedShock as i32);
    assert!(QW_WARNING_COLLAPSED_WEIGHTS == WarningKind::CollapsedWeights as i32);
    assert!(QW_WARNING_DRIFTING == WarningKind::Drifting as i32);
    assert!(QW_WARNING_UNBOUNDED_POTENTIAL == WarningKind::UnboundedPotential as i32);
    assert!(QW_WARNING_BIASED_SELECTION == WarningKind::BiasedSelection as i32);
    assert!(QW_WARNING_SMALL_SIGN == WarningKind::SmallSign as i32);
    assert!(QW_WARNING_UNRESOLVED_MODEL == WarningKind::UnresolvedModel as i32);
    assert!(QW_WARNING_LOW_ORDER == WarningKind::LowOrder as i32);
    assert!(QW_WARNING_LOWER_WELL == WarningKind::LowerWell as i32);
    assert!(QW_WARNING_THIN_TRIAL == WarningKind::ThinTrial as i32);
    assert!(QW_WARNING_FEW_PARTICLES == WarningKind::FewParticles as i32);
    assert!(QW_WARNING_LEFT_GUIDE == WarningKind::LeftGuide as i32);
    assert!(QW_WARNING_FAR_GUIDE == WarningKind::FarGuide as i32);
    assert!(QW_WARNING_ROUGH_FIELD == WarningKind::RoughField as i32);
    assert!(QW_WARNING_UNSETTLED_LEVELS == WarningKind::UnsettledLevels as i32);
};

/// A doubt about the results of a solve that succeeded.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct qw_warning {
    /// The number that its kind describes, or 0.
    pub figure: f64,
    /// The first result that it concerns, counted from 0, or -1 if it concerns them all.
    pub result: i32,
    /// A `QW_WARNING_` constant.
    pub kind: i32,
    /// A name that never changes, such as "heavy-tail".
    pub name: [c_char; 32],
    /// The cause, and what to do about it.
    pub message: [c_char; 256],
}

type Words = [AtomicU32; Warnings::WORDS];

fn with_last<T>(visit: impl FnOnce(&Words) -> T) -> T {
    per_thread!(Words = [const { AtomicU32::new(0) }; Warnings::WORDS], visit)
}

pub(super) fn record(mut warnings: Warnings) {
    with_last(|last| {
        last.iter().zip(warnings.words()).for_each(|(slot, word)| slot.store(*word, Relaxed))
    });
}

fn last() -> Warnings {
    let mut warnings = Warnings::default();
    with_last(|last| {
        last.iter().zip(warnings.words()).for_each(|(slot, word)| *word = slot.load(Relaxed))
    });
    warnings
}

/// The text with a zero after it.
fn terminated<const N: usize>(text: &dyn core::fmt::Display) -> [c_char; N] {
    let mut letters = heapless::String::<N>::new();
    // A text that is too long is cut short.
    let _ = write!(letters, "{text}");
    let mut bytes = letters.bytes().take(N - 1);
    core::array::from_fn(|_| bytes.next().unwrap_or(0) as c_char)
}

/// How many warnings this thread's last `_solve` call left; 0 if it failed. Look after every solve:
/// `QW_OK` alone does not vouch for the error bars. Without `std`, all threads share one list.
#[unsafe(no_mangle)]
pub extern "C" fn qw_warning_count() -> usize {
    last().iter().count()
}

/// Warning number `index` of this thread's last solve, counted from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_warning_at(index: usize, warning: *mut qw_warning) -> qw_status {
    guard(|| {
        let beyond = Error::invalid("index", "is {}, but the last solve left {} warnings");
        let found = last()
            .iter()
            .nth(index)
            .ok_or(beyond.with([index as f64, qw_warning_count() as f64]))?;
        let made = qw_warning {
            figure: found.figure,
            result: found.result.map_or(-1, |result| result as i32),
            kind: found.kind as i32,
            name: terminated(&found.kind.name()),
            message: terminated(&found),
        };
        put("warning", warning, made)
    })
}
