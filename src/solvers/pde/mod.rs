//! The parabolic equation that several solvers share.

mod reaction;
mod wall;

pub use reaction::{Reaction, ReactionFunction, SolutionAt};
pub use wall::Wall;

use crate::engine::model::Term;
use crate::engine::survey::require_breaks;
use crate::error::{
    Error, ErrorKind, Result, require, require_count, require_finite, require_len, require_that,
};
use crate::kernels::sde::Walls;

/// Terms in a reaction of the highest degree.
pub(crate) const TERMS: usize = Pde::MAX_DEGREE + 1;

/// What messages call each coefficient of the reaction.
pub(crate) const REACTION_NAMES: [&str; TERMS] = [
    "reaction[0]",
    "reaction[1]",
    "reaction[2]",
    "reaction[3]",
    "reaction[4]",
    "reaction[5]",
    "reaction[6]",
    "reaction[7]",
    "reaction[8]",
];

/// What the values of [`Pde::diffusion`] mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiffusionShape {
    /// One value D, for the term D·Δu.
    #[default]
    Isotropic,
    /// A value D_k for each coordinate, for the term Σ D_k·∂²u/∂x_k².
    Diagonal,
    /// A matrix B with this many columns, row after row, for the term ½·tr(B·Bᵀ·∇²u).
    Noise(usize),
}

/// u_t = D·Δu + b·∇u + Σ r_k·u^k + R(x, t, u, ∇u), from u(x, 0) = f(x), in all of space or between
/// walls.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pde<'a> {
    /// The number of coordinates; 1 by default.
    pub dimension: usize,
    /// D, which must not be negative.
    pub diffusion: Term<'a>,
    /// b, with one component for each coordinate.
    pub drift: Term<'a>,
    /// r_0 (the source), r_1, and so on.
    pub reaction: [Term<'a>; TERMS],
    /// f.
    pub initial: Term<'a>,
    /// The walls, in one dimension only. An infinite end has none.
    pub domain: [f64; 2],
    /// u on the lower wall.
    pub left: Term<'a>,
    /// u on the upper wall.
    pub right: Term<'a>,
    /// The least and greatest values of the initial and wall data. Without them the solver probes.
    pub data_bounds: Option<[f64; 2]>,
    /// The least and greatest values of each r_k that varies. Without them the solver probes.
    pub reaction_bounds: Option<[[f64; 2]; TERMS]>,
    /// Up to 256 times at which a term jumps. The solver finds jumps by itself, unless they bound a
    /// pulse under a 2,000th of the time or act only in a small region. Revision 1 has no use for them.
    pub breaks: &'a [f64],
    /// How `diffusion` is read.
    pub diffusion_shape: DiffusionShape,
    /// R, which is added to the polynomial `reaction`. Trees cannot take it.
    pub general_reaction: Option<Reaction<'a>>,
    /// The lower and the upper wall of each coordinate, in place of `domain`, `left` and `right`, in up
    /// to three dimensions. It is empty by default. Trees cannot take it.
    pub walls: &'a [[Wall<'a>; 2]],
}

impl<'a> Pde<'a> {
    /// The highest power of u in a reaction.
    pub const MAX_DEGREE: usize = 8;
    /// The most coordinates.
    pub const MAX_DIMENSION: usize = 2000;
    /// The most coordinates of a box.
    pub const MAX_BOX_DIMENSION: usize = 3;

    /// Plain diffusion on the line.
    pub fn new(diffusion: impl Into<Term<'a>>, initial: impl Into<Term<'a>>) -> Self {
        let zero = Term::Constant(0.0);
        Self {
            dimension: 1,
            diffusion: diffusion.into(),
            drift: zero,
            reaction: [zero; TERMS],
            initial: initial.into(),
            domain: [f64::NEG_INFINITY, f64::INFINITY],
            left: zero,
            right: zero,
            data_bounds: None,
            reaction_bounds: None,
            breaks: &[],
            diffusion_shape: DiffusionShape::Isotropic,
            general_reaction: None,
            walls: &[],
        }
    }

    /// In `dimension` coordinates.
    #[must_use]
    pub fn dimension(self, dimension: usize) -> Self {
        Self { dimension, ..self }
    }

    /// With a drift.
    #[must_use]
    pub fn drift(self, drift: impl Into<Term<'a>>) -> Self {
        Self { drift: drift.into(), ..self }
    }

    /// With the reaction Σ `terms[k]`·u^k. More than nine terms do not compile.
    #[must_use]
    pub fn reaction<T: Into<Term<'a>>, const N: usize>(self, terms: [T; N]) -> Self {
        const { assert!(N <= TERMS, "a reaction's degree is at most 8") };
        let mut terms = terms.into_iter().map(Into::into);
        let reaction = core::array::from_fn(|_| terms.next().unwrap_or(Term::Constant(0.0)));
        Self { reaction, ..self }
    }

    /// Between walls at the ends of `domain`, on which u is `left` and `right`.
    #[must_use]
    pub fn between(
        self,
        domain: [f64; 2],
        left: impl Into<Term<'a>>,
        right: impl Into<Term<'a>>,
    ) -> Self {
        Self { domain, left: left.into(), right: right.into(), ..self }
    }

    /// In a box, given by the lower and the upper wall of each coordinate. It sets the dimension too.
    #[must_use]
    pub fn walls(self, walls: &'a [[Wall<'a>; 2]]) -> Self {
        Self { walls, dimension: walls.len(), ..self }
    }

    /// With a diffusion of another shape.
    #[must_use]
    pub fn diffusion_shape(self, diffusion_shape: DiffusionShape) -> Self {
        Self { diffusion_shape, ..self }
    }

    /// With a reaction of any form.
    #[must_use]
    pub fn general_reaction(self, reaction: Reaction<'a>) -> Self {
        Self { general_reaction: Some(reaction), ..self }
    }

    /// With times at which a term is known to jump.
    #[must_use]
    pub fn breaks(self, breaks: &'a [f64]) -> Self {
        Self { breaks, ..self }
    }

    /// The highest power of u in the reaction.
    pub(crate) fn degree(&self) -> usize {
        self.reaction.iter().rposition(|term| !term.is_zero()).unwrap_or(0)
    }

    pub(crate) fn reaction_varies(&self) -> bool {
        self.reaction.iter().any(Term::varies)
    }

    pub(crate) fn motion_varies(&self) -> bool {
        self.diffusion.varies() || self.drift.varies()
    }

    /// The coefficients, and the data on the walls: every term but the initial one.
    pub(crate) fn lasting_terms(&self) -> impl Iterator<Item = &Term<'a>> {
        [&self.diffusion, &self.drift, &self.left, &self.right].into_iter().chain(&self.reaction)
    }

    /// The values that `diffusion` has at each place.
    pub(crate) fn diffusion_rows(&self) -> usize {
        match self.diffusion_shape {
            DiffusionShape::Isotropic => 1,
            DiffusionShape::Diagonal => self.dimension,
            DiffusionShape::Noise(columns) => self.dimension.saturating_mul(columns),
        }
    }

    /// The walls of coordinate `k`, in whichever way they were given.
    pub(crate) fn sides(&self, k: usize) -> [Wall<'a>; 2] {
        match self.walls.get(k) {
            Some(&sides) => sides,
            None if k == 0 => self.ends().map(|(at, _, &value)| Wall::held(at, value)),
            None => Wall::OPEN,
        }
    }

    pub(crate) fn line_walls(&self) -> Option<Walls> {
        let [left, right] = self.domain;
        (left.is_finite() || right.is_finite()).then_some(Walls { left, right })
    }

    /// Adds to a refusal by trees that walks can solve the equation, if they can.
    pub(crate) fn advise(&self, error: Error, times: &[f64]) -> Error {
        // A cost is the trees' own only if they have time to grow.
        let rate: f64 =
            self.reaction.iter().filter_map(|term| term.constant(0)).map(f64::abs).sum();
        let is_long = times.iter().any(|t| rate * t > 6.0);
        let is_reach = error.kind() == ErrorKind::InfiniteVariance
            || (error.kind() == ErrorKind::OverBudget && is_long);
        let is_plain = !self.motion_varies() && !self.reaction.iter().any(Term::on_x);
        let is_front = self.dimension == 1 && self.line_walls().is_none() && self.initial.on_x();
        // Firmware has no room for advice.
        if cfg!(vectors) && is_reach && is_plain && is_front {
            Error { suggests_walks: true, ..error }
        } else {
            error
        }
    }

    /// Each end of the domain, with the name and value of its datum.
    pub(crate) fn ends(&self) -> [(f64, &'static str, &Term<'a>); 2] {
        [(self.domain[0], "left", &self.left), (self.domain[1], "right", &self.right)]
    }

    pub(crate) fn validate(&self) -> Result {
        require_count("dimension", self.dimension as u64, 1, Self::MAX_DIMENSION as u64)?;
        if let DiffusionShape::Noise(columns) = self.diffusion_shape {
            require_count("the columns of noise", columns as u64, 1, Self::MAX_DIMENSION as u64)?;
        }
        self.diffusion.validate("diffusion", self.diffusion_rows())?;
        let is_signed = matches!(self.diffusion_shape, DiffusionShape::Noise(_));
        let mut constants =
            (0..self.diffusion_rows()).map_while(|row| self.diffusion.constant(row));
        if let Some(value) = constants.find(|&value| value < 0.0 && !is_signed) {
            return Err(
                Error::new(ErrorKind::InvalidModel, "diffusion", "is negative: {}").with([value])
            );
        }
        self.drift.validate("drift", self.dimension)?;
        self.initial.validate("initial", 1)?;
        self.reaction
            .iter()
            .zip(REACTION_NAMES)
            .try_for_each(|(term, name)| term.validate(name, 1))?;
        Walls::new(self.domain[0], self.domain[1])?;
        let flat = self.dimension == 1 || self.line_walls().is_none();
        require(flat, "domain", "needs one dimension, not {}", self.dimension as f64)?;
        for (wall, name, term) in self.ends() {
            term.validate(name, 1)?;
            let used = wall.is_finite() || term.is_zero();
            require(used, name, "is given, but that end of the domain is {}", wall)?;
        }
        self.validate_box()?;
        require_breaks(self.breaks)?;
        self.data_bounds.iter().try_for_each(|bounds| require_bounds("data_bounds", bounds))?;
        let mut stated = self.reaction_bounds.iter().flatten();
        stated.try_for_each(|bounds| require_bounds("reaction_bounds", bounds))
    }

    fn validate_box(&self) -> Result {
        if self.walls.is_empty() {
            return Ok(());
        }
        require_count(
            "the dimension of a box",
            self.dimension as u64,
            1,
            Self::MAX_BOX_DIMENSION as u64,
        )?;
        require_len("walls", self.walls.len(), self.dimension)?;
        require_that(
            self.line_walls().is_none(),
            "walls",
            "is given, and so is `domain`: give one",
        )?;
        self.walls.iter().try_for_each(|[low, high]| {
            Walls::new(low.at, high.at)?;
            [low, high].into_iter().filter(|wall| wall.at.is_finite()).try_for_each(Wall::validate)
        })
    }

    /// Checks points given as `x`, one point after another, and `t`.
    pub(crate) fn require_points(&self, x: &[f64], t: &[f64]) -> Result {
        require_len("x", x.len(), t.len().saturating_mul(self.dimension))?;
        for &t in t {
            require(
                (0.0..=f64::MAX).contains(&t),
                "t",
                "must be finite and not negative, not {}",
                t,
            )?;
        }
        for (&x, k) in x.iter().zip((0..self.dimension).cycle()) {
            let [left, right] =
                self.walls.get(k).map_or(self.domain, |[low, high]| [low.at, high.at]);
            require_finite("x", x)?;
            if x < left || x > right {
                let complaint = "is {}, which is outside the domain from {} to {}";
                return Err(Error::invalid("x", complaint).with([x, left, right]));
            }
        }
        Ok(())
    }
}

fn require_bounds(subject: &'static str, &[low, high]: &[f64; 2]) -> Result {
    if low <= high && (high - low).is_finite() {
        return Ok(());
    }
    Err(Error::invalid(subject, "must be finite and in order, not {} and {}").with([low, high]))
}
