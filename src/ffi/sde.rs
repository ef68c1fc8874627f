//! Steps of an SDE on the caller's arrays.

use core::ffi::c_void;

use super::arguments::{choice, input, output};
use super::model::{Callback, qw_term};
use super::run::lent_workspace;
use super::status::{guard, qw_status};
use crate::engine::motion::Sde;
use crate::error::{Error, Result};
use crate::kernels::sde::{self, Construction, Side, Walls};

/// A step touched the lower wall.
pub const QW_SIDE_LEFT: i32 = -1;
/// A step touched no wall.
pub const QW_SIDE_INSIDE: i32 = 0;
/// A step touched the upper wall.
pub const QW_SIDE_RIGHT: i32 = 1;
/// Bytes of workspace that `qw_sde_step` needs for each path that it moves at once.
pub const QW_SDE_WORKSPACE_PER_PATH: usize = 96;
const _: () = assert!(QW_SDE_WORKSPACE_PER_PATH == Sde::WORKSPACE_PER_PATH * size_of::<f64>());

unsafe fn inputs<'a, const N: usize>(
    n: usize,
    arrays: [(&'static str, *const f64); N],
) -> Result<[&'a [f64]; N]> {
    let mut slices = [&[][..]; N];
    for (slice, (name, pointer)) in slices.iter_mut().zip(arrays) {
        *slice = input(name, pointer, n)?;
    }
    Ok(slices)
}

/// Adds drift * h + sigma * sqrt(h) * normal to each x: exact for constant coefficients, and
/// otherwise Euler's step.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_gaussian_step(
    n: usize,
    h: f64,
    drift: *const f64,
    sigma: *const f64,
    normals: *const f64,
    x: *mut f64,
) -> qw_status {
    guard(|| {
        let read @ [drift, sigma, normals] =
            inputs(n, [("drift", drift), ("sigma", sigma), ("normals", normals)])?;
        sde::gaussian_step(h, drift, sigma, normals, output("x", x, n, &read)?)
    })
}

/// Moves each x of dX = drift dt + sigma dW from time `t` to `t + h`, by Platen's scheme of weak
/// order 2. Paths go in batches as large as the workspace allows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_sde_step(
    drift: *const qw_term,
    sigma: *const qw_term,
    t: f64,
    h: f64,
    n: usize,
    normals: *const f64,
    workspace: *mut c_void,
    workspace_size: usize,
    x: *mut f64,
) -> qw_status {
    guard(|| {
        let drift = Callback::new(&input("drift", drift, 1)?[0], "drift");
        let sigma = Callback::new(&input("sigma", sigma, 1)?[0], "sigma");
        let normals = input("normals", normals, n)?;
        let x = output("x", x, n, &[normals])?;
        let workspace = lent_workspace(workspace, workspace_size, &[normals, x])?;
        Sde { drift: drift.term()?, sigma: sigma.term()? }.step(t, h, normals, x, workspace)
    })
}

/// Decides, by one uniform each, which wall the Gaussian steps from `from` to `to` touched on the
/// way, as a `QW_SIDE_` constant. A wall may be infinite. sigma * sqrt(h) must be at most a sixth
/// of the interval.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_bridge_test(
    n: usize,
    left: f64,
    right: f64,
    h: f64,
    sigma: *const f64,
    from: *const f64,
    to: *const f64,
    uniforms: *const f64,
    sides: *mut i32,
) -> qw_status {
    guard(|| {
        let read @ [sigma, from, to, uniforms] =
            inputs(n, [("sigma", sigma), ("from", from), ("to", to), ("uniforms", uniforms)])?;
        let sides = output("sides", sides.cast::<Side>(), n, &read)?;
        sde::bridge_test(Walls::new(left, right)?, h, sigma, [from, to], uniforms, sides)
    })
}

/// Samples how long after its start each step first touched the wall that `qw_bridge_test` named,
/// from a fresh normal and uniform. A step that stayed inside gets `h`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_touching_times(
    n: usize,
    left: f64,
    right: f64,
    h: f64,
    sigma: *const f64,
    from: *const f64,
    to: *const f64,
    sides: *const i32,
    normals: *const f64,
    uniforms: *const f64,
    times: *mut f64,
) -> qw_status {
    guard(|| {
        let read @ [sigma, from, to, normals, uniforms] = inputs(
            n,
            [
                ("sigma", sigma),
                ("from", from),
                ("to", to),
                ("normals", normals),
                ("uniforms", uniforms),
            ],
        )?;
        if let Some(&side) = input("sides", sides, n)?
            .iter()
            .find(|side| ![QW_SIDE_LEFT, QW_SIDE_INSIDE, QW_SIDE_RIGHT].contains(side))
        {
            return Err(Error::invalid("sides", "holds {}, which is none of its constants")
                .with([f64::from(side)]));
        }
        let (sides, times) =
            (input("sides", sides.cast::<Side>(), n)?, output("times", times, n, &read)?);
        sde::touching_times(
            Walls::new(left, right)?,
            h,
            sigma,
            [from, to],
            sides,
            [normals, uniforms],
            times,
        )
    })
}

/// Moves each x over an exponential time of mean 1 / `rate`, by inverting one uniform.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_exponential_step(
    n: usize,
    rate: f64,
    drift: *const f64,
    sigma: *const f64,
    uniforms: *const f64,
    x: *mut f64,
) -> qw_status {
    guard(|| {
        let read @ [drift, sigma, uniforms] =
            inputs(n, [("drift", drift), ("sigma", sigma), ("uniforms", uniforms)])?;
        sde::exponential_step(rate, drift, sigma, uniforms, output("x", x, n, &read)?)
    })
}

/// Decides, by one uniform each, which wall the exponential steps from `from` to `to` touched
/// first. For constant coefficients it is exact at any rate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_exponential_test(
    n: usize,
    left: f64,
    right: f64,
    rate: f64,
    drift: *const f64,
    sigma: *const f64,
    from: *const f64,
    to: *const f64,
    uniforms: *const f64,
    sides: *mut i32,
) -> qw_status {
    guard(|| {
        let read @ [drift, sigma, from, to, uniforms] = inputs(
            n,
            [
                ("drift", drift),
                ("sigma", sigma),
                ("from", from),
                ("to", to),
                ("uniforms", uniforms),
            ],
        )?;
        let sides = output("sides", sides.cast(), n, &read)?;
        sde::exponential_test(
            Walls::new(left, right)?,
            rate,
            drift,
            sigma,
            [from, to],
            uniforms,
            sides,
        )
    })
}

/// Brownian paths: normal k is the increment up to time k.
pub const QW_PATH_INCREMENTS: i32 = 0;
/// Brownian paths: the first normal is the end, and the rest fill in midpoints.
pub const QW_PATH_BRIDGE: i32 = 1;
/// Brownian paths: principal components, at a cost of the number of times squared.
pub const QW_PATH_PRINCIPAL: i32 = 2;

/// Makes `n` paths of standard Brownian motion at `count` increasing positive times, by a `QW_PATH_`
/// construction. Normal k of path i is `normals[k * n + i]`, and `paths` is laid out likewise.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_brownian_paths(
    construction: i32,
    count: usize,
    times: *const f64,
    n: usize,
    normals: *const f64,
    paths: *mut f64,
) -> qw_status {
    guard(|| {
        let constructions = [
            (QW_PATH_INCREMENTS, Construction::Increments),
            (QW_PATH_BRIDGE, Construction::Bridge),
            (QW_PATH_PRINCIPAL, Construction::PrincipalComponents),
        ];
        let (times, normals) =
            (input("times", times, count)?, input("normals", normals, n.saturating_mul(count))?);
        let paths = output("paths", paths, normals.len(), &[times, normals])?;
        sde::brownian_paths(
            choice("construction", construction, &constructions)?,
            times,
            normals,
            paths,
        )
    })
}
