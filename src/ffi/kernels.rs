//! The elementary functions and the SIMD level.

use super::arguments::choice;
use super::status::qw_status;
use super::terse::{checked, guard, input, output};
use crate::error::Result;
use crate::kernels::math::{SimdLevel, batch, limit_simd, simd_level};

/// SIMD level: what every CPU of the target has.
pub const QW_SIMD_PORTABLE: i32 = 0;
/// SIMD level: AArch64's vectors.
pub const QW_SIMD_NEON: i32 = 1;
/// SIMD level: AVX2.
pub const QW_SIMD_AVX2: i32 = 2;
/// SIMD level: AVX-512.
pub const QW_SIMD_AVX512: i32 = 3;

/// The SIMD level that kernels run at.
#[unsafe(no_mangle)]
pub extern "C" fn qw_simd_level() -> i32 {
    match simd_level() {
        SimdLevel::Portable => QW_SIMD_PORTABLE,
        SimdLevel::Neon => QW_SIMD_NEON,
        SimdLevel::Avx2 => QW_SIMD_AVX2,
        SimdLevel::Avx512 => QW_SIMD_AVX512,
    }
}

/// Keeps the whole process at or below a SIMD level. It changes speed only, never a result.
#[unsafe(no_mangle)]
pub extern "C" fn qw_limit_simd(level: i32) -> qw_status {
    let levels = [
        (QW_SIMD_PORTABLE, SimdLevel::Portable),
        (QW_SIMD_NEON, SimdLevel::Neon),
        (QW_SIMD_AVX2, SimdLevel::Avx2),
        (QW_SIMD_AVX512, SimdLevel::Avx512),
    ];
    super::status::guard(|| choice("level", level, &levels).map(|level| _ = limit_simd(level)))
}

/// Copies `from` to `to`, which may overlap it but none of `read`.
#[inline(always)]
unsafe fn copied<'a>(
    names: [&'static str; 2],
    n: usize,
    from: *const f64,
    to: *mut f64,
    read: &[&[f64]],
) -> Result<&'a mut [f64]> {
    checked(names[0], from, n)?;
    output(names[1], to, n, read)?;
    core::ptr::copy(from, to, n);
    output::<_, f64>(names[1], to, n, &[])
}

unsafe fn map(n: usize, x: *const f64, y: *mut f64, function: fn(&mut [f64])) -> qw_status {
    guard(|| copied(["x", "y"], n, x, y, &[]).map(function))
}

/// Sets each y to e^x, within 1 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_exp(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::exp)
}

/// Sets each y to e^x - 1, within 2 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_expm1(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::exp_m1)
}

/// Sets each y to the natural logarithm of x, within 1 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_log(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::ln)
}

/// Sets each y to the square root of x, correctly rounded. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_sqrt(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::sqrt)
}

/// Sets each y to sin x, within 1.5 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_sin(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::sin)
}

/// Sets each y to cos x, within 1.5 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_cos(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::cos)
}

/// Sets each y to tan x, within 3 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_tan(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::tan)
}

/// Sets each y to sinh x, within 3 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_sinh(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::sinh)
}

/// Sets each y to cosh x, within 3 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_cosh(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::cosh)
}

/// Sets each y to tanh x, within 3 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_tanh(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::tanh)
}

/// Sets each y to erf x, within 2 ulp. `y` may be `x`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_erf(n: usize, x: *const f64, y: *mut f64) -> qw_status {
    map(n, x, y, batch::erf)
}

/// Sets each y to x to the power p, within 1.5 + |p log x|/16 ulp. `y` may be `x`, but not `p`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_pow(n: usize, x: *const f64, p: *const f64, y: *mut f64) -> qw_status {
    guard(|| {
        let p = input("p", p, n)?;
        batch::pow(copied(["x", "y"], n, x, y, &[p])?, p)
    })
}

/// Sets each z to the standard normal quantile of u, within 3 ulp. It is infinite at 0 and 1, and
/// NaN outside. `z` may be `u`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn qw_inverse_normal(n: usize, u: *const f64, z: *mut f64) -> qw_status {
    guard(|| copied(["u", "z"], n, u, z, &[]).map(batch::inverse_normal))
}
