//! The choices that are particular to vibronic models.

use crate::engine::job::Fingerprint;
use crate::error::{Result, require, require_count, require_positive, require_that};

/// How the Hamiltonian is split between the beads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Splitting {
    /// The bare oscillators, and all of W. Its error is usually far smaller.
    #[default]
    Plain,
    /// The paper's: each surface's displaced oscillators, and the rest of W. It is exact where
    /// there is no rest.
    Displaced,
}

/// How each path's component is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    /// By its weight, which is unbiased. With pseudo-random numbers this is the paper's
    /// Algorithm 3.
    #[default]
    ByWeight,
    /// Wherever the variance seems to fall most: Algorithm 4 with pseudo-random numbers, and
    /// Algorithm 5 with Sobol' points. It is **biased** at small budgets, runs on one core, and
    /// needs a fixed number of beads.
    Deterministic {
        /// The points that each component gets first. The paper has 64.
        bootstrap: u32,
    },
}

/// The Gaussian mixture that paths are drawn from.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub enum Mixture<'a> {
    /// One fitted to the paths at each temperature.
    #[default]
    Fitted,
    /// One that a solve has handed back: a curvature of N × N numbers, and then for each component
    /// a weight, a mean of N and a covariance of N × N.
    Gaussians(&'a [f64]),
    /// The paper's default: each surface's own displaced oscillators.
    Diagonal,
    /// Displaced oscillators: for each component an energy, and then a slope along each mode.
    Oscillators(&'a [f64]),
    /// Oscillators found by SPSA from the diagonal ones: the paper's Algorithm 6.
    Optimized(Spsa),
    /// Oscillators found by SPSA while W is slowly switched on: Algorithms 7 and 8.
    Deformed(Spsa),
}

/// The settings of the paper's optimiser.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spsa {
    /// The gain a, in the model's unit of energy squared.
    pub gain: f64,
    /// The distance ε within which components repel each other.
    pub range: f64,
    /// The penalty C₁ on components that are close.
    pub repulsion: f64,
    /// The penalty C₂ on uneven weights.
    pub balance: f64,
    /// Steps: in all, or for each strength of a deformation.
    pub steps: u32,
    /// Independent searches for each strength of a deformation.
    pub walkers: u32,
    /// Sobol' points for each estimate of the loss, and at least 4 for each component.
    pub points: u32,
    /// The shifts of each point.
    pub shifts: u32,
    /// Beads, while optimising.
    pub beads: usize,
}

impl Spsa {
    /// The paper's Table IV, for [`Mixture::Optimized`].
    pub const OPTIMIZATION: Self = Self {
        gain: 0.002,
        range: 3.0,
        repulsion: 1.0,
        balance: 1.5,
        steps: 256,
        walkers: 1,
        points: 40,
        shifts: 50,
        beads: 64,
    };
    /// Its Table V, for [`Mixture::Deformed`].
    pub const DEFORMATION: Self =
        Self { gain: 0.0005, steps: 64, walkers: 10, ..Self::OPTIMIZATION };
    pub(super) const BOOTSTRAP: u32 = 4;

    pub(super) fn validate(&self, components: usize, deforms: bool) -> Result {
        require_positive("gain", self.gain)?;
        require_positive("range", self.range)?;
        for (name, penalty) in [("repulsion", self.repulsion), ("balance", self.balance)] {
            let accepted = penalty >= 0.0 && penalty.is_finite();
            require(accepted, name, "must be finite and not negative, not {}", penalty)?;
        }
        require_count("steps", self.steps.into(), 1, 1 << 20)?;
        require_count("walkers", self.walkers.into(), 1, if deforms { 1024 } else { 1 })?;
        let least = components as u64 * u64::from(Self::BOOTSTRAP);
        require_count("points", self.points.into(), least, 1 << 20)?;
        require_count("shifts", self.shifts.into(), 2, 1 << 16)?;
        require_count("beads", self.beads as u64, 1, VibronicOptions::MAX_BEADS as u64)
    }
}

impl Mixture<'_> {
    pub(super) fn fingerprint(&self, hash: Fingerprint) -> Fingerprint {
        let of_spsa = |hash: Fingerprint, spsa: &Spsa| {
            let counts = [spsa.steps, spsa.walkers, spsa.points, spsa.shifts, spsa.beads as u32];
            let numbers = [spsa.gain, spsa.range, spsa.repulsion, spsa.balance];
            hash.numbers(&numbers).words(counts.map(u64::from))
        };
        match self {
            Self::Fitted => hash.text("fitted"),
            Self::Gaussians(numbers) => hash.text("gaussians").numbers(numbers),
            Self::Diagonal => hash.text("diagonal"),
            Self::Oscillators(numbers) => hash.text("oscillators").numbers(numbers),
            Self::Optimized(spsa) => of_spsa(hash.text("optimized"), spsa),
            Self::Deformed(spsa) => of_spsa(hash.text("deformed"), spsa),
        }
    }
}

/// The options that are particular to vibronic models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VibronicOptions {
    /// Beads in the ring. With none, the default, results are extrapolated to infinitely many.
    pub beads: Option<usize>,
    /// The most beads that extrapolation may use, which sets the workspace; 4,096 by default.
    pub max_beads: usize,
    /// The splitting.
    pub splitting: Splitting,
    /// How components are chosen.
    pub selection: Selection,
    /// The components of a mixture that the solver finds. By default a fit has 12, and the paper's
    /// optimiser its 8.
    pub components: Option<usize>,
    /// Paths in each of a fit's twelve rounds. The default is 4,096 for each eight modes.
    pub fit_samples: Option<u64>,
    /// Whether to find the energy and the heat capacity, which can double the time; true by default.
    pub energy: bool,
}

impl Default for VibronicOptions {
    fn default() -> Self {
        Self {
            beads: None,
            max_beads: 4096,
            splitting: Splitting::Plain,
            selection: Selection::ByWeight,
            components: None,
            fit_samples: None,
            energy: true,
        }
    }
}

impl VibronicOptions {
    /// The most beads.
    pub const MAX_BEADS: usize = 1 << 20;
    /// The most components of any mixture.
    pub const MAX_COMPONENTS: usize = 256;

    pub(super) fn validate(&self) -> Result {
        require_count("beads", self.beads.unwrap_or(1) as u64, 1, Self::MAX_BEADS as u64)?;
        require_count("max_beads", self.max_beads as u64, 4, Self::MAX_BEADS as u64)?;
        require_count(
            "components",
            self.components.unwrap_or(1) as u64,
            1,
            Self::MAX_COMPONENTS as u64,
        )?;
        require_count("fit_samples", self.fit_samples.unwrap_or(16), 16, 1 << 28)?;
        let complaint = "can be deterministic only with a fixed number of beads";
        let accepted = self.selection == Selection::ByWeight || self.beads.is_some();
        require_that(accepted, "selection", complaint)
    }

    pub(super) fn fingerprint(&self, hash: Fingerprint) -> Fingerprint {
        let bootstrap = match self.selection {
            Selection::ByWeight => 0,
            Selection::Deterministic { bootstrap } => bootstrap.into(),
        };
        let counts = [self.beads.unwrap_or(0), self.max_beads, self.components.unwrap_or(0)];
        let fit_samples = self.fit_samples.unwrap_or(0);
        hash.words(counts.map(|count| count as u64)).words([
            self.splitting as u64,
            bootstrap,
            fit_samples,
            self.energy.into(),
        ])
    }
}
