//! Which points drive each step.

use super::batches::Batches;
use crate::engine::estimate::{Sampling, Source};
use crate::error::{Error, Result, require, require_that};
use crate::kernels::points::{
    Faure, Halton, Lattice, Niederreiter, Order, PRIMES, Points, PseudoRandom, Randomize, Sequence,
    SobolFrom, word_at,
};

/// The points that drive an ensemble. The deterministic forms run once, and give no standard error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// The source of the [`Sampling`], randomised afresh at each step.
    #[default]
    Randomized,
    /// A rank-1 lattice, shifted afresh at each step and folded.
    Lattice,
    /// Acebrón and Spigler's deterministic form: at step n, rank i takes Halton's point nN + i + 1.
    Halton {
        /// The least base to use: 2 for the usual sequence.
        first_base: u32,
        /// Whether to accept an N that a base divides, or that lies next to a power of one. Such an
        /// N pushes each rank the same way at every step.
        resonant: bool,
    },
    /// The deterministic form of El Haddad and others: consecutive blocks of Niederreiter's sequence
    /// in base 2, whose leading coordinates select the states.
    Niederreiter,
    /// The same with Faure's sequence, as Lécot has it.
    Faure,
}

impl Form {
    pub(crate) fn is_deterministic(self) -> bool {
        !matches!(self, Self::Randomized | Self::Lattice)
    }

    pub(crate) fn words(self) -> [u64; 2] {
        match self {
            Self::Randomized => [0, 0],
            Self::Lattice => [1, 0],
            Self::Halton { first_base, .. } => [2, first_base.into()],
            Self::Niederreiter => [3, 0],
            Self::Faure => [4, 0],
        }
    }
}

/// The most coordinates that a form passes over before those that drive a step.
pub(super) const MAX_SKIPPED: usize = 16;

fn primes() -> impl Iterator<Item = u64> {
    PRIMES.iter().map(|&prime| prime.into())
}

/// The random inputs of one particle's step.
#[derive(Clone, Copy, Default)]
pub(crate) struct Draws {
    pub normals: usize,
    pub uniforms: usize,
}

impl Draws {
    pub fn len(self) -> usize {
        self.normals + self.uniforms
    }
}

/// The points of one ensemble.
#[derive(Clone, Copy)]
pub(crate) struct StepPoints {
    pub form: Form,
    pub sampling: Sampling,
    pub draws: Draws,
    /// The numbers in a state's label: 0 if the states are not ordered, and 1 for a rank.
    pub labels: usize,
    /// The points in a deterministic form's block.
    pub block: usize,
    /// For a deterministic form: rank i takes point i of the block, and blocks start here.
    pub ranked_from: Option<u64>,
    /// Whether neighbours share a point, the second taking its mirror image. What is odd in the noise
    /// then cancels between them, and a short step's effect on a smooth mean is mostly that.
    pub is_paired: bool,
}

impl StepPoints {
    /// `key` selects the randomisation.
    pub fn new(
        form: Form,
        sampling: &Sampling,
        key: u64,
        particles: usize,
        labels: usize,
        draws: Draws,
    ) -> Self {
        let ranked_from = matches!(form, Form::Halton { .. }).then_some(1);
        let is_paired = labels > 0 && !form.is_deterministic() && sampling.source == Source::Sobol;
        Self {
            form,
            sampling: sampling.seed(key),
            draws,
            labels,
            block: particles,
            ranked_from,
            is_paired,
        }
    }

    /// The points that place the particles at the start.
    pub fn for_start(self, draws: Draws) -> Self {
        let sampling = self.sampling.seed(word_at(self.sampling.seed, u64::MAX));
        Self { sampling, draws, labels: 0, is_paired: false, ..self }
    }

    pub fn validate(&self) -> Result {
        let own = self.form == Form::Randomized || self.sampling.source == Source::Sobol;
        require_that(own, "source", "has a use only in the randomised form")?;
        if let Form::Halton { first_base, resonant } = self.form {
            let base = f64::from(first_base);
            require(
                (2..=53).contains(&first_base),
                "first_base",
                "must be from 2 to 53, not {}",
                base,
            )?;
            let n = self.block as u64;
            let is_power = |n: u64, base: u64| n >= 16 && base.pow(n.ilog(base)) == n;
            let resonates = |&base: &u64| {
                n.is_multiple_of(base) || is_power(n - 1, base) || is_power(n + 1, base)
            };
            let mut bases = primes().skip(self.skipped()).take(self.draws.len());
            if let Some(base) = bases.find(resonates).filter(|_| !resonant) {
                let complaint = "is {}, which resonates with the base {} of the Halton points: \
                                 choose a number that is no multiple of it, nor next to a power";
                return Err(Error::invalid("samples", complaint).with([n as f64, base as f64]));
            }
        }
        self.with_points(0, |points, _| points.validate().map(|_| ()))
            .map_err(|error| error.about("the number of draws in a step"))
    }

    /// The points that `particles` take.
    pub(super) fn points_for(&self, particles: usize) -> usize {
        if self.is_paired { particles.div_ceil(2) } else { particles }
    }

    /// The papers' forms keep their equal groups.
    pub(super) fn batches(&self) -> Batches {
        Batches { is_graded: self.is_paired, sharing: if self.is_paired { 2 } else { 1 } }
    }

    /// The coordinates of a point that select its state; none if it goes by rank.
    pub(super) fn selectors(&self) -> usize {
        match self.form {
            _ if self.ranked_from.is_some() => 0,
            Form::Randomized if self.labels < 2 || self.sampling.source != Source::Sobol => 0,
            _ => self.labels,
        }
    }

    /// The coordinates that are drawn but drive nothing.
    pub(super) fn skipped(&self) -> usize {
        match self.form {
            Form::Randomized => 0,
            Form::Halton { first_base, .. } => {
                primes().take_while(|&prime| prime < first_base.into()).count()
            }
            _ => self.selectors(),
        }
    }

    /// Writes the selecting coordinates of the step's first `n` points, row by row.
    pub(super) fn select(&self, step: u64, n: usize, out: &mut [f64]) -> Result {
        if self.form != Form::Randomized {
            return self.with_points(step, |points, first| {
                let plain = Points::new(points.sequence, self.selectors());
                Points { order: points.order, ..plain }.fill(first, out)
            });
        }
        // The index serves as the first, which saves a dimension.
        let (first, rest) = out.split_at_mut(n);
        lanewise!(i in n, write [first], read [] { first[i] = i as f64 });
        let sobol = SobolFrom(self.sampling.directions, 0);
        Points { order: Order::Natural, ..Points::new(&sobol, self.labels - 1) }.fill(0, rest)
    }

    /// Calls `body` with the points of a step, and the index of its first.
    pub(super) fn with_points<T>(&self, step: u64, body: impl FnOnce(Points<'_>, u64) -> T) -> T {
        let (dimension, Sampling { directions, source, seed, .. }) =
            ((self.skipped() + self.draws.len()).max(1), self.sampling);
        // Unordered states need coordinates of their own at each step, while the table lasts.
        let lowest =
            self.labels.checked_sub(1).map_or(step * dimension as u64, |lowest| lowest as u64);
        let has_run_out = step > 0 && lowest + dimension as u64 > directions.dimensions() as u64;
        let (sobol, faure) =
            (SobolFrom(directions, lowest as usize), Faure::for_dimension(dimension));
        let (sequence, randomize): (&dyn Sequence, _) = match self.form {
            Form::Randomized if source == Source::Sobol && !has_run_out => {
                // The linear scramble has the same variance, and is quicker once it is set up. Its
                // errors have heavy tails, which only a sum over steps tames.
                (
                    &sobol,
                    if step >= 2 && self.block >= 1024 {
                        Randomize::Linear
                    } else {
                        Randomize::Owen
                    },
                )
            }
            Form::Randomized => (&PseudoRandom, Randomize::None),
            Form::Lattice => (&Lattice::DEFAULT, Randomize::Shift),
            Form::Halton { .. } => (&Halton, Randomize::None),
            Form::Niederreiter => (&Niederreiter, Randomize::None),
            Form::Faure => (&faure, Randomize::None),
        };
        let mut points = Points::new(sequence, dimension).randomized(randomize, seed);
        (points.replicate, points.order, points.fold) =
            (step, Order::Natural, self.form == Form::Lattice);
        // A whole block is passed over, since the first holds the origin.
        let first = self.ranked_from.unwrap_or(self.block as u64) + step * self.block as u64;
        body(points, if self.form.is_deterministic() { first } else { 0 })
    }
}
