//! Functions and steps in single precision.

use super::status::qw_status;
use super::terse::{checked, guard, input, output};
use crate::error::Result;
use crate::kernels::single::{self, Walls, batch};

unsafe fn map(
    [from_name, to_name]: [&'static str; 2],
    n: usize,
    from: *const f32,
    to: *mut f32,
    function: fn(&mut [f32]),
) -> qw_status {
    guard(|| {
        checked(from_name, from, n)?;
        checked(to_name, to, n)?;
        if n > 0 {
            core::ptr::copy(from, to, n);
            function(core::slice::from_raw_parts_mut(to, n));
        }
        Ok(())
    })
}

/// Sets each y to e^x, within 1 ulp. `y` may be `x`. Like every `qw_single_` function, it does no
/// arithmetic in doubles.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_exp(n: usize, x: *const f32, y: *mut f32) -> qw_status {
    map(["x", "y"], n, x, y, batch::exp)
}

/// Sets each y to the natural logarithm of x, within 1 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_log(n: usize, x: *const f32, y: *mut f32) -> qw_status {
    map(["x", "y"], n, x, y, batch::ln)
}

/// Sets each z to the standard normal quantile of u, within 6 ulp. It is infinite at 0 and 1, and
/// NaN outside. `z` may be `u`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_inverse_normal(
    n: usize,
    u: *const f32,
    z: *mut f32,
) -> qw_status {
    map(["u", "z"], n, u, z, batch::inverse_normal)
}

unsafe fn inputs<'a, const N: usize>(
    n: usize,
    arrays: [(&'static str, *const f32); N],
) -> Result<[&'a [f32]; N]> {
    let mut slices = [&[][..]; N];
    for (slice, &(name, pointer)) in slices.iter_mut().zip(&arrays) {
        *slice = input(name, pointer, n)?;
    }
    Ok(slices)
}

/// As `qw_gaussian_step`. In all four steps and tests, `h` or `rate` must be from 1e-12 to 1e12,
/// drifts within 1e12, sigma within 1e9 and places within 1e18.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_gaussian_step(
    n: usize,
    h: f32,
    drift: *const f32,
    sigma: *const f32,
    normals: *const f32,
    x: *mut f32,
) -> qw_status {
    guard(|| {
        let read @ [drift, sigma, normals] =
            inputs(n, [("drift", drift), ("sigma", sigma), ("normals", normals)])?;
        single::gaussian_step(h, drift, sigma, normals, output("x", x, n, &read)?)
    })
}

/// As `qw_bridge_test`. The chance of each outcome is within 1e-6 of that one's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_bridge_test(
    n: usize,
    left: f32,
    right: f32,
    h: f32,
    sigma: *const f32,
    from: *const f32,
    to: *const f32,
    uniforms: *const f32,
    sides: *mut i32,
) -> qw_status {
    guard(|| {
        let read @ [sigma, from, to, uniforms] = inputs(
            n,
            [("sigma", sigma), ("from", from), ("to", to), (unpooled!("uniforms"), uniforms)],
        )?;
        let sides = output("sides", sides.cast(), n, &read)?;
        single::bridge_test(Walls::new(left, right)?, h, sigma, [from, to], uniforms, sides)
    })
}

/// As `qw_exponential_step`. Each step is the exact one of a uniform within 1e-6 of the given one.
/// Sigma must be at least 1e-9.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_exponential_step(
    n: usize,
    rate: f32,
    drift: *const f32,
    sigma: *const f32,
    uniforms: *const f32,
    x: *mut f32,
) -> qw_status {
    guard(|| {
        let read @ [drift, sigma, uniforms] =
            inputs(n, [("drift", drift), ("sigma", sigma), (unpooled!("uniforms"), uniforms)])?;
        single::exponential_step(rate, drift, sigma, uniforms, output("x", x, n, &read)?)
    })
}

/// As `qw_exponential_test`. The chance of each outcome is within 1e-6 of that one's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_single_exponential_test(
    n: usize,
    left: f32,
    right: f32,
    rate: f32,
    drift: *const f32,
    sigma: *const f32,
    from: *const f32,
    to: *const f32,
    uniforms: *const f32,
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
                (unpooled!("uniforms"), uniforms),
            ],
        )?;
        let (walls, sides) = (Walls::new(left, right)?, output("sides", sides.cast(), n, &read)?);
        single::exponential_test(walls, rate, drift, sigma, [from, to], uniforms, sides)
    })
}
