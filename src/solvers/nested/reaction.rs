//! The whole reaction f(t, x, u, ∇u): an equation's polynomial and its general part together.

use crate::engine::model::{Batch, Function, Term};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::lanes::fill;
use crate::solvers::pde::{Pde, SolutionAt};
use crate::workspace::rows;

pub(super) fn reads_gradient(pde: &Pde<'_>) -> bool {
    pde.general_reaction.is_some_and(|general| general.on_gradient)
}

pub(super) fn reads_x(pde: &Pde<'_>) -> bool {
    pde.reaction.iter().any(Term::on_x) || pde.general_reaction.is_some_and(|general| general.on_x)
}

pub(super) fn reads_t(pde: &Pde<'_>) -> bool {
    pde.reaction.iter().any(Term::on_t) || pde.general_reaction.is_some_and(|general| general.on_t)
}

/// Writes f, without looking at its values. It overwrites the row `spare`.
pub(super) fn eval(
    pde: &Pde<'_>,
    at: Batch<'_>,
    solution: SolutionAt<'_>,
    out: &mut [f64],
    spare: &mut [f64],
) -> Result {
    let (n, u, degree) = (at.len(), solution.u, pde.degree());
    let spare = &mut spare[..n];
    if let (Some(general), true) = (pde.general_reaction, degree == 0 && pde.reaction[0].is_zero())
    {
        return general.function.eval(at, solution, out);
    }
    pde.reaction[degree].eval_unchecked(at, out)?;
    for term in pde.reaction[..degree].iter().rev() {
        term.eval_unchecked(at, spare)?;
        lanewise!(i in n, write [out], read [u, spare] { out[i] = out[i] * u[i] + spare[i] });
    }
    if let Some(general) = pde.general_reaction {
        general.function.eval(at, solution, spare)?;
        lanewise!(i in n, write [out], read [spare] { out[i] += spare[i] });
    }
    Ok(())
}

/// Refuses the first of its `values` that is not finite.
pub(super) fn require_finite(at: Batch<'_>, u: &[f64], values: &[f64]) -> Result {
    let Some(i) = values.iter().position(|value| !value.is_finite()) else { return Ok(()) };
    let complaint = "is {} at u = {}, t = {}";
    Err(Error::new(ErrorKind::InvalidModel, "reaction", complaint).with([values[i], u[i], at.t[i]]))
}

/// The general reaction at one value of u, as a term that a survey can read. Its first row has the
/// values. It works in the others, and leaves them 0.
pub(super) struct Frozen<'a> {
    pub pde: &'a Pde<'a>,
    pub u: f64,
}

impl Frozen<'_> {
    /// Each component of the gradient. It is irregular, so that no term vanishes by chance.
    const SLOPE: f64 = 0.173;

    /// With its number of rows.
    pub fn term(&self) -> (Term<'_>, usize) {
        let term = match self.pde.general_reaction.map(|general| (general.on_x, general.on_t)) {
            Some((true, true)) => Term::OfXT(self),
            Some((false, true)) => Term::OfT(self),
            Some(_) => Term::OfX(self),
            None => Term::Constant(0.0),
        };
        (term, 2 + if reads_gradient(self.pde) { self.pde.dimension } else { 0 })
    }
}

impl Function for Frozen<'_> {
    fn eval(&self, at: Batch<'_>, mut out: &mut [f64]) -> Result {
        let Some(general) = self.pde.general_reaction else { return Ok(()) };
        let ([values, u], gradient) = (rows(&mut out, at.len()), out);
        fill(u, self.u);
        fill(gradient, Self::SLOPE);
        general.function.eval(at, SolutionAt { u, gradient }, values)?;
        fill(u, 0.0);
        fill(gradient, 0.0);
        Ok(())
    }
}
