//! Coefficients and data, evaluated in batches.

use crate::error::{Error, ErrorKind, Result, require_finite, require_len};
use crate::kernels::math::batch::all_within;
use crate::kernels::math::lanes::fill;
use crate::kernels::math::min;

/// Places and times at which to evaluate a function, as structure-of-arrays.
#[derive(Clone, Copy, Debug)]
pub struct Batch<'a> {
    /// Coordinate k of place i is `x[k * len + i]`.
    pub x: &'a [f64],
    /// The time of each place.
    pub t: &'a [f64],
}

impl<'a> Batch<'a> {
    /// The number of places.
    pub fn len(&self) -> usize {
        self.t.len()
    }

    /// Whether there are none. A solver never asks for an empty batch.
    pub fn is_empty(&self) -> bool {
        self.t.is_empty()
    }

    /// Each coordinate of all the places, in turn.
    pub fn coordinates(&self) -> impl ExactSizeIterator<Item = &'a [f64]> + use<'a> {
        self.x.chunks_exact(self.len().max(1))
    }
}

/// A function of x and t. Each value must depend on its own place and time alone.
///
/// Any closure `|x: f64, t: f64| -> f64` is one, of the first coordinate; [`Batched`] adapts a
/// closure over whole batches, and [`Pointwise`](crate::Pointwise) one of all the coordinates of one point.
pub trait Function: Sync {
    /// Writes one value for each place; a drift writes its components one after another.
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result;
}

impl<F: Fn(f64, f64) -> f64 + Sync> Function for F {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        if out.len() != at.len() {
            return Err(Error::invalid("drift", "needs a batch function above one dimension"));
        }
        let Batch { x, t } = at;
        lanewise!(i in t.len(), write [out], read [x, t] { out[i] = self(x[i], t[i]) });
        Ok(())
    }
}

/// A [`Function`] from a closure over batches, which may fail with [`Error::callback`].
#[derive(Clone, Copy, Debug)]
pub struct Batched<F>(F);

impl<F: Fn(Batch<'_>, &mut [f64]) -> Result + Sync> Batched<F> {
    /// Wraps `function`.
    pub const fn new(function: F) -> Self {
        Self(function)
    }
}

impl<F: Fn(Batch<'_>, &mut [f64]) -> Result + Sync> Function for Batched<F> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        (self.0)(at, out)
    }
}

/// The most coordinates in which a term is extended past its domain, since the state lies on the stack.
pub(crate) const MAX_EXTENDED_DIMENSION: usize = 32;

/// A coefficient or a datum. Saying what it does not depend on lets solvers take exact steps and
/// share work among points.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Term<'a> {
    /// One number; as a drift, that of every component.
    Constant(f64),
    /// A constant drift, component by component.
    Vector(&'a [f64]),
    /// A function of x alone.
    OfX(&'a dyn Function),
    /// A function of t alone.
    OfT(&'a dyn Function),
    /// A function of x and t.
    OfXT(&'a dyn Function),
}

impl From<f64> for Term<'_> {
    fn from(value: f64) -> Self {
        Self::Constant(value)
    }
}

impl core::fmt::Debug for Term<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match self {
            Self::Constant(value) => value.fmt(f),
            Self::Vector(values) => values.fmt(f),
            Self::OfX(_) => f.write_str("f(x)"),
            Self::OfT(_) => f.write_str("f(t)"),
            Self::OfXT(_) => f.write_str("f(x, t)"),
        }
    }
}

impl Term<'_> {
    pub(crate) fn on_x(&self) -> bool {
        matches!(self, Self::OfX(_) | Self::OfXT(_))
    }

    pub(crate) fn on_t(&self) -> bool {
        matches!(self, Self::OfT(_) | Self::OfXT(_))
    }

    pub(crate) fn varies(&self) -> bool {
        self.on_x() || self.on_t()
    }

    pub(crate) fn is_zero(&self) -> bool {
        matches!(self, Self::Constant(0.0))
    }

    /// The value of a constant, or of one of its components.
    pub(crate) fn constant(&self, component: usize) -> Option<f64> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Vector(values) => Some(values[component]),
            _ => None,
        }
    }

    pub(crate) fn validate(&self, name: &'static str, components: usize) -> Result {
        match self {
            Self::Constant(value) => require_finite(name, *value),
            Self::Vector(values) => {
                require_len(name, values.len(), components)?;
                values.iter().try_for_each(|&value| require_finite(name, value))
            }
            _ => Ok(()),
        }
    }

    /// Evaluates without looking at the values.
    pub(crate) fn eval_unchecked(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        match self {
            _ if at.is_empty() => {}
            Self::Constant(value) => fill(out, *value),
            Self::Vector(values) => {
                out.chunks_exact_mut(at.len())
                    .zip(*values)
                    .for_each(|(row, &value)| fill(row, value));
            }
            Self::OfX(function) | Self::OfT(function) | Self::OfXT(function) => {
                function.eval(at, out)?;
            }
        }
        Ok(())
    }

    /// Where `out` holds values that are not finite, it gives those at the edge of the term's domain
    /// on the way to `anchor`, which lies inside. A step can overshoot that edge, as the zero of a
    /// square root; at a pole, the value is that of a point beside it.
    pub(crate) fn extend(
        &self,
        anchor: &dyn Fn(usize) -> f64,
        at: Batch<'_>,
        out: &mut [f64],
    ) -> Result {
        /// They bring the edge within a billionth of the way, which is less than any step.
        const HALVINGS: usize = 30;

        let (n, [mut x, mut values]) = (at.len(), [[0.0; MAX_EXTENDED_DIMENSION]; 2]);
        let (Some(x), Some(values)) =
            (x.get_mut(..at.x.len() / n), values.get_mut(..out.len() / n))
        else {
            return Ok(());
        };
        for i in 0..n {
            if out[i..].iter().step_by(n).all(|value| value.is_finite()) {
                continue;
            }
            let (mut outside, mut inside) = (0.0, 2.0);
            for _ in 0..HALVINGS {
                let share = min(0.5 * (outside + inside), 1.0);
                x.iter_mut().enumerate().for_each(|(k, x)| {
                    *x = at.x[k * n + i] + share * (anchor(k) - at.x[k * n + i])
                });
                self.eval_unchecked(Batch { x, t: &at.t[i..=i] }, values)?;
                if values.iter().all(|value| value.is_finite()) {
                    out[i..]
                        .iter_mut()
                        .step_by(n)
                        .zip(&*values)
                        .for_each(|(out, &value)| *out = value);
                    inside = share;
                } else {
                    outside = share;
                }
            }
        }
        Ok(())
    }

    /// Evaluates, and refuses values that are not finite.
    pub(crate) fn eval(&self, name: &'static str, at: Batch<'_>, out: &mut [f64]) -> Result {
        self.eval_unchecked(at, out)?;
        if self.varies() { require_from(f64::MIN, name, at, out) } else { Ok(()) }
    }
}

/// No model has states this large, but a path that an explicit step has thrown off soon does.
const RUNAWAY: f64 = 1e30;

/// Refuses NaN, but not infinities.
pub(crate) fn require_numbers(name: &'static str, at: Batch<'_>, values: &[f64]) -> Result {
    if all_within(values, f64::NEG_INFINITY, f64::INFINITY) {
        return Ok(());
    }
    require_from(f64::MIN, name, at, values)
}

/// Refuses the first of a term's `values` that is not finite or is below `least`.
pub(crate) fn require_from(
    least: f64,
    name: &'static str,
    at: Batch<'_>,
    values: &[f64],
) -> Result {
    if all_within(values, least, f64::MAX) {
        return Ok(());
    }
    let index = values.iter().position(|value| !(least..=f64::MAX).contains(value)).unwrap_or(0);
    let place = index % at.len();
    let complaint = match (values[index].is_finite(), at.x.len() == at.len()) {
        (false, _) if at.coordinates().any(|x| x[place].abs() > RUNAWAY) => {
            "is {} at x1 = {}, t = {}, on a path that has run away: change variables, as to a logarithm, \
             if a coefficient grows faster than the state"
        }
        (true, true) => "is negative: {} at x = {}, t = {}",
        (true, false) => "is negative: {} at x1 = {}, t = {}",
        (false, true) => "is {} at x = {}, t = {}",
        (false, false) => "is {} at x1 = {}, t = {}",
    };
    Err(Error::new(ErrorKind::InvalidModel, name, complaint).with([
        values[index],
        at.x[place],
        at.t[place],
    ]))
}
