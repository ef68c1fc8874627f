//! Jumps in the initial data, which error bars, cuts and grids must all allow for.

use crate::engine::model::Batch;
use crate::error::Result;
use crate::solvers::pde::Pde;

const HALVINGS: usize = 44;

fn initial(pde: &Pde<'_>, x: f64) -> Result<f64> {
    let mut value = [0.0];
    pde.initial.eval("initial", Batch { x: &[x], t: &[0.0] }, &mut value)?;
    Ok(value[0])
}

/// The limit of u(x, t) as t falls to 0: at a jump, the mean of its two sides.
pub(crate) fn starting_value(pde: &Pde<'_>, x: f64) -> Result<f64> {
    let aside = 1e-11 * (1.0 + x.abs());
    let (left, right) = (x - aside, x + aside);
    if left < pde.domain[0] || right > pde.domain[1] {
        let (_, name, wall) = pde.ends()[usize::from(right > pde.domain[1])];
        let mut value = [0.0];
        wall.eval(name, Batch { x: &[x], t: &[0.0] }, &mut value)?;
        return Ok(value[0]);
    }
    Ok(0.5 * (initial(pde, left)? + initial(pde, right)?))
}

/// What following the steeper half of an interval, again and again, finds.
struct Descent {
    place: f64,
    /// The change in the data across that place.
    jump: f64,
    integral: f64,
}

fn descend(pde: &Pde<'_>, [mut low, mut high]: [f64; 2]) -> Result<Descent> {
    let (mut below, mut above, mut integral) = (initial(pde, low)?, initial(pde, high)?, 0.0);
    for _ in 0..HALVINGS {
        let middle = 0.5 * (low + high);
        let value = initial(pde, middle)?;
        if (value - below).abs() > (above - value).abs() {
            integral += 0.5 * (value + above) * (high - middle);
            (high, above) = (middle, value);
        } else {
            integral += 0.5 * (below + value) * (middle - low);
            (low, below) = (middle, value);
        }
    }
    Ok(Descent {
        place: high,
        jump: (above - below).abs(),
        integral: integral + below * (high - low),
    })
}

/// The size of a jump of the data between two places, or next to nothing if none is found.
pub(crate) fn jump_between(pde: &Pde<'_>, places: [f64; 2]) -> Result<f64> {
    Ok(descend(pde, places)?.jump)
}

/// The mean of the data over a cell that may hold a jump.
pub(crate) fn cell_mean(pde: &Pde<'_>, cell: [f64; 2]) -> Result<f64> {
    Ok(descend(pde, cell)?.integral / (cell[1] - cell[0]))
}

/// A jump of the data between `low` and `high`, if there is one.
pub(crate) fn find_jump(pde: &Pde<'_>, [low, high]: [f64; 2]) -> Result<Option<f64>> {
    const PARTS: usize = 32;
    let x: [f64; PARTS + 1] =
        core::array::from_fn(|i| low + (high - low) * i as f64 / PARTS as f64);
    let mut values = [0.0; PARTS + 1];
    pde.initial.eval("initial", Batch { x: &x, t: &[0.0; PARTS + 1] }, &mut values)?;
    let change = |i: usize| (values[i + 1] - values[i]).abs();
    let steepest = (0..PARTS).fold(0, |best, i| if change(i) > change(best) { i } else { best });
    if change(steepest) <= 1e-9 * values[steepest].abs() {
        return Ok(None);
    }
    let Descent { place, jump, .. } = descend(pde, [x[steepest], x[steepest + 1]])?;
    Ok((jump > 0.25 * change(steepest)).then_some(place))
}
