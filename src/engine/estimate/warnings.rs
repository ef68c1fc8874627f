//! Doubts about a result, as plain data. `docs/error-bars.md` has each one's meaning and remedy.

use core::fmt;

use super::{Estimate, Sampling};
use crate::error::write_with_numbers;
use crate::kernels::math::max;

/// One list gives the kinds, their names and their messages, in which `{}` is the figure.
macro_rules! warning_kinds {
    ($($(#[$doc:meta])* $kind:ident, $name:literal, $message:literal;)*) => {
        /// Why a result may be worse than it was asked to be, or than its error bar says.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum WarningKind {
            $($(#[$doc])* $kind,)*
        }

        impl WarningKind {
            const ALL: &[Self] = &[$(Self::$kind),*];

            /// A name that never changes, such as `heavy-tail`.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$kind => $name,)* }
            }

            const fn message(self) -> &'static str {
                match self { $(Self::$kind => $message,)* }
            }
        }
    };
}

warning_kinds! {
    /// A standard error or a bias is above the tolerance. The figure is that error.
    MissedTolerance, "missed-tolerance",
        "an error of {} misses the tolerance; the interval includes it";
    /// Every sample gave 0. The figure is their number.
    NeverVaried, "never-varied",
        "it was 0 on every path or point, of {}; if it hangs on a rare event, a rare survivor or a \
         narrow peak, that was never met";
    /// The figure is the percentage of the variance that one sample carries.
    HeavyTail, "heavy-tail",
        "one sample made {}% of the variance: the tail is heavy or an event is rare, \
         so the error may be larger than stated";
    /// The sample leaves out a part of the mean. The figure is that part, roughly.
    MissedMass, "missed-mass",
        "the sample or the mixture misses mass of roughly {}, in a rare event, a far tail or a \
         well that it does not reach, so the error may be larger than stated";
    /// The trees' fourth moment may be infinite.
    UnstableErrorBar, "unstable-error-bar",
        "the trees' fourth moment may be infinite, so the error bars are themselves uncertain";
    /// The figure is the value that a tree met farthest outside the stated or probed bounds.
    OutOfBounds, "out-of-bounds",
        "a datum or coefficient took the value {}, outside its bounds, so the check on the \
         variance may not hold: state wider bounds (`range`)";
    /// The figure is the fraction of the trees that were cut short.
    Pruned, "pruned",
        "{} of the trees were pruned, which the bias includes";
    /// The figure is the percentage of steps that began where a coefficient has no valid value.
    UndefinedCoefficient, "undefined-coefficient",
        "a coefficient was not a number, or a diffusion was negative, at {}% of the steps: \
         check the model's domain";
    /// The figure is the longest step that resolves the layer of a viscous shock.
    UnresolvedShock, "unresolved-shock",
        "inside the layer of a shock the error is larger than stated, unless the step is under {}";
    /// A few walkers or paths carry most of the weight. The figure is their effective number.
    CollapsedWeights, "collapsed-weights",
        "the weights collapsed, to {} walkers or paths that count, so do not trust the result: \
         shorten the step, or improve the trial function or the mixture";
    /// The figure is the warm-up after which the energy was still drifting.
    Drifting, "drifting",
        "the energy was still drifting after a warm-up of {}: lengthen it";
    /// The figure is the barrier behind which the potential falls without bound.
    UnboundedPotential, "unbounded-potential",
        "the potential falls without bound behind a barrier of {}, \
         so the results are those of the well alone";
    /// Deterministic selection of a mixture's components has a bias that is not estimated.
    BiasedSelection, "biased-selection",
        "deterministic selection is biased at small budgets, beyond the errors shown";
    /// The figure is the average sign of the paths.
    SmallSign, "small-sign",
        "the average sign is only {}, so paths nearly cancel";
    /// The model has more jumps or finer detail than steps or grids can follow. The figure is the
    /// time or the place from which that is so.
    UnresolvedModel, "unresolved-model",
        "from {} on, the model jumps or turns more often than steps, cuts or grids can follow, \
         so the bias may be larger than stated: solve a shorter span, or give a finer step or grid";
    /// The bias falls too slowly to reach the tolerance. The figure is the step that was taken.
    LowOrder, "low-order",
        "a coefficient vanishes, jumps or is singular, so the bias falls slowly and the step was \
         left at {}: give a shorter step to go further";
    /// Another well may hold a lower state. The figure is the first coordinate of its bottom.
    LowerWell, "lower-well",
        "the walkers never reach a well at x1 = {}, which may hold a lower state: start them \
         there with `centre`, and give a trial function that covers it";
    /// The figure is the distance from the walkers' centre at which the trial function is too small.
    ThinTrial, "thin-trial",
        "the trial function's tail is too thin from a distance of {}, so the weights have no \
         variance and the energy may be too high: let it fall off more slowly";
    /// The figure is the number of interacting particles in an ensemble.
    FewParticles, "few-particles",
        "{} particles or walkers are too few for the bias of their number to be known: \
         take at least 64";
    /// Paths of an audit came to where the guide ends without a wall.
    LeftGuide, "left-guide",
        "paths reached an open side of the guide, and what lies beyond it is not in the error: \
         give walls, or a wider grid";
    /// The figure is the error that was found in a host's own solution.
    FarGuide, "far-guide",
        "an error of {} is too large for the linearised reaction to measure well: refine the solution";
    /// The figure is the largest bias of the field that was handed over.
    RoughField, "rough-field",
        "the field errs by up to {} away from the points, which misses the tolerance; \
         each subdomain states its own bias";
    /// Nested levels may not have begun to converge. The figure is the strength of the reaction, Λ.
    UnsettledLevels, "unsettled-levels",
        "the reaction's strength is {}, or the levels' variances have not begun to fall, so the \
         levels that are left out may add more than the bias says: solve for a shorter time";
}

const KINDS: usize = WarningKind::ALL.len();

/// One doubt. It displays as a message that names the cause.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// What is in doubt.
    pub kind: WarningKind,
    /// The first result that it concerns, counted from 0; or none if it concerns them all.
    pub result: Option<usize>,
    /// The number that its kind describes, in single precision, or 0.
    pub figure: f64,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_with_numbers(f, self.kind.message(), &[self.figure])
    }
}

/// The doubts about one solve: at most one of each kind. Making them allocates nothing.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Warnings([Slot; KINDS]);

#[derive(Clone, Copy, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Slot {
    /// `NOT_RAISED`, `EVERY_RESULT`, or one more than the number of a result.
    concerns: u32,
    figure: f32,
}

const NOT_RAISED: u32 = 0;
const EVERY_RESULT: u32 = u32::MAX;

impl Warnings {
    /// Whether there is no doubt.
    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    /// Whether there is one of this kind.
    pub fn contains(&self, kind: WarningKind) -> bool {
        self.0[kind as usize].concerns != NOT_RAISED
    }

    /// Each warning, in the order of the kinds.
    pub fn iter(&self) -> impl Iterator<Item = Warning> + use<> {
        let raised =
            WarningKind::ALL.iter().zip(self.0).filter(|(_, slot)| slot.concerns != NOT_RAISED);
        raised.map(|(&kind, Slot { concerns, figure })| Warning {
            kind,
            result: (concerns != EVERY_RESULT).then(|| concerns as usize - 1),
            figure: figure.into(),
        })
    }

    /// Adds a warning about one result, or about all, unless there is one of its kind already.
    pub(crate) fn raise(&mut self, kind: WarningKind, result: Option<usize>, figure: f64) {
        if !self.contains(kind) {
            let concerns = result.map_or(EVERY_RESULT, |result| result as u32 + 1);
            self.0[kind as usize] = Slot { concerns, figure: figure as f32 };
        }
    }

    /// Adds a warning about all results, if there is `cause`.
    pub(crate) fn raise_if(&mut self, cause: bool, kind: WarningKind, figure: f64) {
        if cause {
            self.raise(kind, None, figure);
        }
    }

    /// Adds the warnings of a stage that works for one `result`, or for all.
    pub(crate) fn include(&mut self, stage: &Self, result: Option<usize>) {
        stage.iter().for_each(|warning| self.raise(warning.kind, result, warning.figure));
    }

    /// Warns of the first estimate whose standard error or bias is above the tolerance.
    pub(crate) fn check_tolerance(&mut self, sampling: &Sampling, estimates: &[Estimate]) {
        let Some(tolerance) = sampling.tolerance_asked() else { return };
        for (result, estimate) in estimates.iter().enumerate() {
            let error = max(estimate.stderr, estimate.bias.total());
            if error > tolerance {
                self.raise(WarningKind::MissedTolerance, Some(result), error);
            }
        }
    }
}

/// As words, for the C ABI to keep in atomics.
#[cfg(feature = "capi")]
impl Warnings {
    pub(crate) const WORDS: usize = 2 * KINDS;

    pub(crate) fn words(&mut self) -> &mut [u32] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

impl fmt::Debug for Warnings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
