//! The sides of a box, and the conditions on them.

use crate::engine::model::Term;
use crate::error::{Result, require_finite, require_that};

/// One side of a box, on which α·u + β·∂u/∂n = g, with n pointing outwards.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Wall<'a> {
    /// Where it crosses its coordinate. An infinite place leaves that side open.
    pub at: f64,
    /// α. Where β is 0, it must be a constant.
    pub u: Term<'a>,
    /// β.
    pub normal: f64,
    /// g.
    pub value: Term<'a>,
}

impl<'a> Wall<'a> {
    /// The two sides of a coordinate that has no walls.
    pub const OPEN: [Self; 2] =
        [Self::insulated(f64::NEG_INFINITY), Self::insulated(f64::INFINITY)];

    /// Dirichlet's condition, u = g.
    pub fn held(at: f64, value: impl Into<Term<'a>>) -> Self {
        Self::robin(at, 1.0, 0.0, value)
    }

    /// ∂u/∂n = 0.
    pub const fn insulated(at: f64) -> Self {
        Self { at, u: Term::Constant(0.0), normal: 1.0, value: Term::Constant(0.0) }
    }

    /// Neumann's condition, ∂u/∂n = g.
    pub fn flux(at: f64, value: impl Into<Term<'a>>) -> Self {
        Self::robin(at, 0.0, 1.0, value)
    }

    /// Robin's condition, α·u + β·∂u/∂n = g.
    pub fn robin(at: f64, u: impl Into<Term<'a>>, normal: f64, value: impl Into<Term<'a>>) -> Self {
        Self { at, u: u.into(), normal, value: value.into() }
    }

    /// Whether it gives u itself.
    pub(crate) fn is_held(&self) -> bool {
        self.normal == 0.0
    }

    pub(super) fn validate(&self) -> Result {
        self.u.validate("walls", 1)?;
        self.value.validate("walls", 1)?;
        require_finite("walls", self.normal)?;
        let is_solvable = !self.is_held() || self.u.constant(0).is_some_and(|u| u != 0.0);
        let complaint =
            "needs a factor of u that is a constant and not 0, where that of the normal is 0";
        require_that(is_solvable, "walls", complaint)
    }
}
