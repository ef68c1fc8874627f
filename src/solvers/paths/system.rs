//! The equations of a path, and what else may happen to it.

use crate::engine::model::{Batch, Function, Term};
use crate::engine::survey::require_breaks;
use crate::error::{Error, Result, require, require_count, require_len};
use crate::kernels::sde::Walls;

const MAX_NOISES: usize = 1000;
const MAX_NOISE_ENTRIES: usize = 10_000;
const MAX_DATES: usize = 1_000_000;
const MAX_KINDS_OF_JUMP: usize = 1000;

/// Changes of state at given times, such as fixings or dividends.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Dates<'a> {
    /// Up to a million increasing times, from 0. One at the paths' `time` counts, and later ones do not.
    pub at: &'a [f64],
    /// Writes every coordinate of the new state, from the old. Its t is exactly one of `at`.
    pub set: &'a dyn Function,
}

/// Changes of state at the times of Poisson processes.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Jumps<'a> {
    /// How many processes there are, up to 1,000.
    pub kinds: usize,
    /// A row for each kind: its mean number of jumps in a unit of time, which must not be negative.
    pub rate: Term<'a>,
    /// Writes every coordinate of the new state. Its own are the old state's, a fresh normal, a fresh
    /// uniform, and the kind, which counts from 0 and is the same throughout a batch.
    pub set: &'a dyn Function,
}

impl core::fmt::Debug for Dates<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Dates").field("at", &self.at).finish_non_exhaustive()
    }
}

impl core::fmt::Debug for Jumps<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Jumps").field("rate", &self.rate).finish_non_exhaustive()
    }
}

/// dX = a(X, t) dt + B(X, t) dW in Itô's sense, with independent Brownian motions W.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct System<'a> {
    /// The coordinates of X, up to 1,000.
    pub dimension: usize,
    /// The Brownian motions. B has at most 10,000 entries.
    pub noises: usize,
    /// a, with a row for each coordinate.
    pub drift: Term<'a>,
    /// B: row k·`noises` + r is the response of coordinate k to motion r. Once paths have started,
    /// it counts as 0 where it is NaN, as just below the zero of a square root.
    pub noise: Term<'a>,
    /// X at time 0, by default 0. A function's coordinates are `dimension` normals and then as many
    /// uniforms.
    pub initial: Term<'a>,
    /// Empty, or each coordinate's interval, which may be infinite. A path ends when it leaves.
    pub inside: &'a [[f64; 2]],
    /// Up to 256 times at which the drift or the noise jumps, in any order. The solver finds jumps by
    /// itself, and needs these only for a pulse shorter than about a 2,000th of the time.
    pub breaks: &'a [f64],
    /// A function of x and t that is positive inside and falls continuously to 0 on a wall, such as
    /// 1 − x² − y². A path ends when it gets there.
    pub region: Option<Term<'a>>,
    /// Empty, or for each coordinate the walls that reflect it, which may be infinite.
    pub reflect: &'a [[f64; 2]],
    /// Changes of state at given times.
    pub dates: Option<Dates<'a>>,
    /// Changes of state at random times.
    pub jumps: Option<Jumps<'a>>,
    /// The coordinates whose least value over the continuous path is kept. Observables, keys and a
    /// host's states have these as further coordinates, straight after those of X.
    pub lowest: &'a [usize],
    /// Those whose greatest value is kept, which come after the least values.
    pub highest: &'a [usize],
}

impl<'a> System<'a> {
    /// One coordinate and one Brownian motion, from 0.
    pub fn new(drift: impl Into<Term<'a>>, noise: impl Into<Term<'a>>) -> Self {
        let (drift, noise) = (drift.into(), noise.into());
        Self {
            dimension: 1,
            noises: 1,
            drift,
            noise,
            initial: Term::Constant(0.0),
            inside: &[],
            breaks: &[],
            region: None,
            reflect: &[],
            dates: None,
            jumps: None,
            lowest: &[],
            highest: &[],
        }
    }

    /// With more coordinates or Brownian motions.
    #[must_use]
    pub const fn shape(self, dimension: usize, noises: usize) -> Self {
        Self { dimension, noises, ..self }
    }

    /// From another start.
    #[must_use]
    pub fn initial(self, initial: impl Into<Term<'a>>) -> Self {
        Self { initial: initial.into(), ..self }
    }

    /// Between walls.
    #[must_use]
    pub const fn inside(self, inside: &'a [[f64; 2]]) -> Self {
        Self { inside, ..self }
    }

    /// With times at which the equations jump.
    #[must_use]
    pub const fn breaks(self, breaks: &'a [f64]) -> Self {
        Self { breaks, ..self }
    }

    /// Within the region where a function is positive.
    #[must_use]
    pub const fn region(self, region: Term<'a>) -> Self {
        Self { region: Some(region), ..self }
    }

    /// Between reflecting walls.
    #[must_use]
    pub const fn reflect(self, reflect: &'a [[f64; 2]]) -> Self {
        Self { reflect, ..self }
    }

    /// With [`Dates`].
    #[must_use]
    pub const fn dates(self, at: &'a [f64], set: &'a dyn Function) -> Self {
        Self { dates: Some(Dates { at, set }), ..self }
    }

    /// With [`Jumps`].
    #[must_use]
    pub fn jumps(self, kinds: usize, rate: impl Into<Term<'a>>, set: &'a dyn Function) -> Self {
        Self { jumps: Some(Jumps { kinds, rate: rate.into(), set }), ..self }
    }

    /// Keeping the least values of some coordinates, and the greatest of some.
    #[must_use]
    pub const fn extremes(self, lowest: &'a [usize], highest: &'a [usize]) -> Self {
        Self { lowest, highest, ..self }
    }

    /// The rows of a state: X, and then its extremes.
    pub(crate) const fn rows(&self) -> usize {
        self.dimension + self.lowest.len() + self.highest.len()
    }

    /// Each extreme in turn: its coordinate, and −1 for a least value or 1 for a greatest.
    pub(super) fn kept_extremes(&self) -> impl Iterator<Item = (usize, f64)> {
        self.lowest.iter().map(|&k| (k, -1.0)).chain(self.highest.iter().map(|&k| (k, 1.0)))
    }

    /// Each term that acts at all times, with its rows. One that is missing is a constant.
    pub(super) fn terms(&self) -> [(Term<'a>, usize); 4] {
        let none = (Term::Constant(0.0), 1);
        [
            (self.drift, self.dimension),
            (self.noise, self.dimension * self.noises),
            self.region.map_or(none, |region| (region, 1)),
            self.jumps.map_or(none, |jumps| (jumps.rate, jumps.kinds)),
        ]
    }

    /// Writes the start that the medians of its draws give.
    pub(super) fn median_start(&self, start: &mut [f64], scratch: &mut [f64]) -> Result {
        let (d, medians) = (self.dimension, &mut scratch[..2 * self.dimension]);
        medians[..d].fill(0.0);
        medians[d..].fill(0.5);
        self.initial.eval("initial", Batch { x: medians, t: &[0.0] }, start)
    }

    /// Whether a path can end before its time.
    pub fn has_exits(&self) -> bool {
        self.region.is_some() || self.walled().next().is_some()
    }

    pub(super) fn has_events(&self) -> bool {
        self.dates.is_some() || self.jumps.is_some()
    }

    pub(super) fn reflects(&self) -> bool {
        self.reflect.as_flattened().iter().any(|wall| wall.is_finite())
    }

    /// Whether more than the intervals in `inside` depends on a path between its steps.
    pub(super) fn needs_bridges(&self) -> bool {
        self.region.is_some() || self.reflects() || self.rows() > self.dimension
    }

    pub(crate) fn validate_shape(&self) -> Result {
        require_count("dimension", self.dimension as u64, 1, 1000)?;
        let most = MAX_NOISES.min(MAX_NOISE_ENTRIES / self.dimension);
        require_count("noises", self.noises as u64, 1, most as u64)
    }

    pub(super) fn validate(&self) -> Result {
        self.validate_shape()?;
        self.drift.validate("drift", self.dimension)?;
        self.noise.validate("noise", self.dimension * self.noises)?;
        self.initial.validate("initial", self.dimension)?;
        require_breaks(self.breaks)?;
        self.validate_walls("inside", self.inside)?;
        self.validate_walls("reflect", self.reflect)?;
        self.region.map_or(Ok(()), |region| region.validate("region", 1))?;
        for (name, list) in [("lowest", self.lowest), ("highest", self.highest)] {
            let complaint =
                "names coordinate {}, which the system does not have: they count from 0";
            list.iter()
                .try_for_each(|&k| require(k < self.dimension, name, complaint, k as f64))?;
        }
        self.validate_events()
    }

    fn validate_walls(&self, name: &'static str, walls: &[[f64; 2]]) -> Result {
        if !walls.is_empty() {
            require_len(name, walls.len(), self.dimension)?;
        }
        for (k, &[left, right]) in walls.iter().enumerate() {
            Walls::new(left, right).map_err(|error| error.about(name))?;
            if let Some(x) = self.initial.constant(k).filter(|x| !(left..=right).contains(x)) {
                let complaint = "is {}, which is outside the interval from {} to {}";
                return Err(Error::invalid("initial", complaint).with([x, left, right]));
            }
        }
        Ok(())
    }

    fn validate_events(&self) -> Result {
        if let Some(Dates { at, .. }) = self.dates {
            require_count("the number of dates", at.len() as u64, 1, MAX_DATES as u64)?;
            let complaint = "must be finite and not negative, not {}";
            at.iter()
                .try_for_each(|&t| require((0.0..=f64::MAX).contains(&t), "dates", complaint, t))?;
            if let Some(pair) = at.windows(2).find(|pair| pair[0] >= pair[1]) {
                let complaint = "must increase, but {} follows {}";
                return Err(Error::invalid("dates", complaint).with([pair[1], pair[0]]));
            }
        }
        let Some(Jumps { kinds, rate, .. }) = self.jumps else { return Ok(()) };
        require_count("the kinds of jump", kinds as u64, 1, MAX_KINDS_OF_JUMP as u64)?;
        rate.validate("rate", kinds)?;
        let mut constants = (0..kinds).filter_map(|kind| rate.constant(kind));
        constants.try_for_each(|rate| {
            require(rate >= 0.0, "rate", "must not be negative, but is {}", rate)
        })
    }
}
