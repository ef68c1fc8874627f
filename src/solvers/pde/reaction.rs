//! Reactions that are no polynomial in u.

use crate::engine::model::Batch;
use crate::engine::pointwise::{Pointwise, each_point};
use crate::error::Result;

/// The solution at the places of a [`Batch`].
#[derive(Clone, Copy, Debug)]
pub struct SolutionAt<'a> {
    /// u at each place.
    pub u: &'a [f64],
    /// ∂u/∂x_k at place i is `gradient[k * len + i]`. It is empty unless the reaction reads it.
    pub gradient: &'a [f64],
}

/// A function of x, t, u and ∇u. Each value must depend on its own place alone.
///
/// Any closure `|u: f64, x: f64, t: f64| -> f64` is one, of the first coordinate.
pub trait ReactionFunction: Sync {
    /// Writes one value for each place.
    fn eval(&self, at: Batch<'_>, solution: SolutionAt<'_>, out: &mut [f64]) -> Result;
}

impl<F: Fn(f64, f64, f64) -> f64 + Sync> ReactionFunction for F {
    fn eval(&self, at: Batch<'_>, solution: SolutionAt<'_>, out: &mut [f64]) -> Result {
        let (Batch { x, t }, u) = (at, solution.u);
        lanewise!(i in t.len(), write [out], read [u, x, t] { out[i] = self(u[i], x[i], t[i]) });
        Ok(())
    }
}

impl<F: Fn(f64, &[f64], &[f64], f64) -> f64 + Sync> Pointwise<F> {
    /// Wraps a reaction of u, its gradient, x and t. The gradient is empty unless the [`Reaction`] reads it.
    pub const fn reaction(function: F) -> Self {
        Self(function)
    }
}

impl<F: Fn(f64, &[f64], &[f64], f64) -> f64 + Sync> ReactionFunction for Pointwise<F> {
    fn eval(&self, at: Batch<'_>, solution: SolutionAt<'_>, out: &mut [f64]) -> Result {
        each_point(at, solution.gradient, out, |i, [x, gradient], value| {
            value[0] = (self.0)(solution.u[i], gradient, x, at.t[i]);
            Ok(())
        })
    }
}

/// A smooth or Lipschitz reaction. Saying what it does not read saves work.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Reaction<'a> {
    /// Its values.
    pub function: &'a dyn ReactionFunction,
    /// Whether it reads x.
    pub on_x: bool,
    /// Whether it reads t.
    pub on_t: bool,
    /// Whether it reads ∇u.
    pub on_gradient: bool,
}

impl<'a> Reaction<'a> {
    /// A function of u alone.
    pub fn of_u(function: &'a dyn ReactionFunction) -> Self {
        Self { function, on_x: false, on_t: false, on_gradient: false }
    }

    /// A function of u, x and t.
    pub fn of_uxt(function: &'a dyn ReactionFunction) -> Self {
        Self { function, on_x: true, on_t: true, on_gradient: false }
    }

    /// One that reads ∇u too.
    #[must_use]
    pub fn with_gradient(self) -> Self {
        Self { on_gradient: true, ..self }
    }
}

impl core::fmt::Debug for Reaction<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(if self.on_gradient { "f(u, grad u, x, t)" } else { "f(u, x, t)" })
    }
}
