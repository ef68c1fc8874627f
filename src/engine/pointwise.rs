//! Models that are written for one point at a time.

use super::model::{Batch, Function};
use crate::error::{Result, require_count};

/// The most coordinates that a function of one point reads, and the most values that it writes. Both lie on
/// the stack.
const MAX_COORDINATES: usize = 2048;
const MAX_VALUES: usize = 4096;
/// Most models have fewer of both than this, and then take little of the stack.
const FEW: usize = 32;

/// A function from a closure of one point, which reads up to 2,048 coordinates and writes up to 4,096 values.
///
/// As a [`Function`] it is `|x, t, values|`. As a [`ReactionFunction`](crate::ReactionFunction) it is
/// `|u, gradient, x, t| -> f64`, from [`Pointwise::reaction`]. It is slower than a [`Batched`](crate::Batched)
/// closure, which the compiler can vectorise.
///
/// ```
/// use quasiwalk::{Pointwise, Term, paths::System};
///
/// let drift = Pointwise::new(|x, _t, drift| [drift[0], drift[1]] = [x[1], -x[0] - x[1]]);
/// let langevin = System::new(Term::OfX(&drift), Term::Vector(&[0.0, 1.0])).shape(2, 1);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Pointwise<F>(pub(crate) F);

impl<F: Fn(&[f64], f64, &mut [f64]) + Sync> Pointwise<F> {
    /// Wraps `function`.
    pub const fn new(function: F) -> Self {
        Self(function)
    }
}

impl<F: Fn(&[f64], f64, &mut [f64]) + Sync> Function for Pointwise<F> {
    fn eval(&self, at: Batch<'_>, out: &mut [f64]) -> Result {
        each_point(at, &[], out, |i, [x, _], values| {
            (self.0)(x, at.t[i], values);
            Ok(())
        })
    }
}

/// Calls `visit` with the number of each place, its coordinates and its `gradient`, and room for its values.
pub(crate) fn each_point(
    at: Batch<'_>,
    gradient: &[f64],
    out: &mut [f64],
    visit: impl Fn(usize, [&[f64]; 2], &mut [f64]) -> Result,
) -> Result {
    let widths = [at.x.len(), gradient.len(), out.len()].map(|len| len / at.len().max(1));
    require_count("the coordinates of one point", widths[0] as u64, 0, MAX_COORDINATES as u64)?;
    require_count("the values at one point", widths[2] as u64, 0, MAX_VALUES as u64)?;
    let n = at.len();
    let run = |room: &mut [f64]| {
        let (x, room) = room.split_at_mut(widths[0]);
        let (slope, room) = room.split_at_mut(widths[1]);
        let values = &mut room[..widths[2]];
        for i in 0..n {
            x.iter_mut().enumerate().for_each(|(k, x)| *x = at.x[k * n + i]);
            slope.iter_mut().enumerate().for_each(|(k, slope)| *slope = gradient[k * n + i]);
            visit(i, [x, slope], values)?;
            // A value that the function forgets is then refused, and is not the last point's.
            values
                .iter_mut()
                .enumerate()
                .for_each(|(k, value)| out[k * n + i] = core::mem::replace(value, f64::NAN));
        }
        Ok(())
    };
    if widths.iter().sum::<usize>() <= 2 * FEW {
        on_stack::<{ 2 * FEW }>(run)
    } else {
        on_stack::<{ MAX_COORDINATES + MAX_VALUES }>(run)
    }
}

#[inline(never)]
fn on_stack<const LEN: usize>(body: impl FnOnce(&mut [f64]) -> Result) -> Result {
    body(&mut [f64::NAN; LEN])
}
