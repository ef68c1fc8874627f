//! A few fixed paths from a point, which show the data that its levels will meet.

use super::draws::stream_normals;
use super::paths::{Leg, Paths};
use crate::engine::model::{Batch, Function, require_from};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::math::lanes::fill;
use crate::kernels::math::{max, min, sqrt};
use crate::kernels::points::mix;
use crate::solvers::jumps::jump_between;
use crate::solvers::pde::Pde;
use crate::solvers::tree::shape::noises;
use crate::workspace::rows;

/// The paths in a batch. The ends of the last batch are kept.
pub(super) const PLACES: usize = 16;
const BATCHES: usize = 4;
/// The share of a path over which the data's gradient is checked, and how far it may then be out.
const CHECKED_SHARE: f64 = 1e-5;
const GRADIENT_SLACK: f64 = 1e-2;

pub(super) struct Pilot<'p> {
    /// Of the data at the paths' ends.
    pub mean: f64,
    pub deviation: f64,
    pub range: [f64; 2],
    /// The size of a jump in the data, in one dimension.
    pub jump: f64,
    pub ends: &'p [f64],
}

impl<'p> Pilot<'p> {
    pub const PATHS: usize = BATCHES * PLACES;

    /// What it works in, besides the ends.
    pub fn scratch_len(pde: &Pde<'_>) -> usize {
        (3 * pde.dimension + noises(pde) + 4 + Paths::scratch_rows(pde, false)) * PLACES
    }

    /// It checks the `gradient` of the data too, if there is one.
    pub fn run(
        paths: &mut Paths<'_>,
        (x, t): (&[f64], f64),
        gradient: Option<&dyn Function>,
        ends: &'p mut [f64],
        mut scratch: &mut [f64],
    ) -> Result<Self> {
        let pde = paths.stepper.pde;
        let ([from], [normals]) =
            (rows(&mut scratch, ends.len()), rows(&mut scratch, noises(pde) * PLACES));
        from.chunks_exact_mut(PLACES).zip(x).for_each(|(row, &x)| fill(row, x));
        let (times, mut all, mut places) =
            (&[t; PLACES], [[0.0; PLACES]; BATCHES], [[0.0; PLACES]; BATCHES]);
        for (batch, values) in all.iter_mut().enumerate() {
            let keys =
                &core::array::from_fn::<_, PLACES, _>(|i| mix((1 + batch * PLACES + i) as u64));
            stream_normals(keys, normals);
            paths.follow(
                Leg { from, t: times, duration: times, normals, sign: 1.0, keys },
                ends,
                scratch,
            )?;
            pde.initial.eval("initial", Batch { x: ends, t: &[0.0; PLACES] }, values)?;
            places[batch].copy_from_slice(&ends[..PLACES]);
        }
        if let Some(gradient) = gradient {
            check_gradient(pde, gradient, [from, ends], &all[BATCHES - 1], scratch)?;
        }
        let (values, count) = (all.as_flattened(), Self::PATHS as f64);
        let mean = values.iter().sum::<f64>() / count;
        let deviation =
            sqrt(values.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>() / count);
        let range = values
            .iter()
            .fold([f64::MAX, f64::MIN], |[low, high], &own| [min(low, own), max(high, own)]);
        let place = |value: f64| {
            places.as_flattened()[values.iter().position(|&own| own == value).unwrap_or(0)]
        };
        let jump = if pde.dimension == 1 { jump_between(pde, range.map(place))? } else { 0.0 };
        Ok(Self { mean, deviation, range, jump, ends })
    }
}

/// Refuses a gradient that differs from the data's slope along most of the paths. A few may end at kinks.
fn check_gradient(
    pde: &Pde<'_>,
    gradient: &dyn Function,
    [from, ends]: [&[f64]; 2],
    values: &[f64; PLACES],
    mut scratch: &mut [f64],
) -> Result {
    let ([near, slopes], t, mut nearby) =
        (rows(&mut scratch, ends.len()), &[0.0; PLACES], [0.0; PLACES]);
    // The direction is irregular, so that errors in several components do not cancel.
    let shift = |place: usize| {
        CHECKED_SHARE * (from[place] - ends[place]) * (1 + place / PLACES % 3) as f64
    };
    near.iter_mut().enumerate().for_each(|(place, x)| *x = ends[place] + shift(place));
    pde.initial.eval_unchecked(Batch { x: near, t }, &mut nearby)?;
    near.iter_mut().enumerate().for_each(|(place, x)| *x = ends[place] + 0.5 * shift(place));
    gradient.eval(Batch { x: near, t }, slopes)?;
    require_from(f64::MIN, "initial_gradient", Batch { x: near, t }, slopes)?;
    let compare = |i: usize| {
        let stated: f64 =
            (i..ends.len()).step_by(PLACES).map(|place| slopes[place] * shift(place)).sum();
        let (found, rounding) =
            (nearby[i] - values[i], CHECKED_SHARE * CHECKED_SHARE * values[i].abs());
        ((stated - found).abs() > GRADIENT_SLACK * found.abs() + rounding).then_some(stated / found)
    };
    let mut ratios = (0..PLACES).filter_map(compare);
    let complaint = "is not the gradient of `initial`: along one path it gives {} times the slope";
    ratios.nth(PLACES / 4).map_or(Ok(()), |ratio| {
        Err(Error::new(ErrorKind::InvalidModel, "initial_gradient", complaint).with([ratio]))
    })
}
