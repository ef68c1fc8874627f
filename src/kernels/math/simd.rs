//! Run-time choice of the SIMD level, and the macros that compile a kernel once for each.
#![allow(unsafe_code, reason = "a level's token may be made only after detecting its features")]

use core::sync::atomic::{AtomicU8, Ordering};

/// An instruction set that kernels are compiled for. All give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum SimdLevel {
    /// What every CPU of the target has; SSE2 on x86-64.
    Portable,
    /// AArch64's vectors, which are always there.
    Neon,
    /// AVX2 (x86-64-v3).
    Avx2,
    /// AVX-512 as of Ice Lake and Zen 4.
    Avx512,
}

static LIMIT: AtomicU8 = AtomicU8::new(u8::MAX);

/// Keeps the whole process at or below `level`, and returns the level now in use.
/// It changes speed only, never a result.
pub fn limit_simd(level: SimdLevel) -> SimdLevel {
    LIMIT.store(level as u8, Ordering::Relaxed);
    simd_level()
}

/// The level that kernels run at.
#[inline]
pub fn simd_level() -> SimdLevel {
    #[cfg(target_arch = "x86_64")]
    match x86::best() {
        x86::Best::Avx512(_) => return SimdLevel::Avx512,
        x86::Best::Avx2(_) => return SimdLevel::Avx2,
        x86::Best::Baseline => {}
    }
    if cfg!(all(target_arch = "aarch64", target_feature = "neon")) {
        SimdLevel::Neon
    } else {
        SimdLevel::Portable
    }
}

/// Asks for the cache line of `items[at]`, which need not exist.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    let _place = items.as_ptr().wrapping_add(at);
    #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
    // SAFETY: the build itself requires SSE, and a prefetch of any address is harmless.
    unsafe {
        core::arch::x86_64::_mm_prefetch::<{ core::arch::x86_64::_MM_HINT_T0 }>(_place.cast());
    }
}

/// The token of the level that needs no detection.
#[inline(always)]
pub(crate) fn baseline() -> impl fearless_simd::Simd {
    #[cfg(all(any(target_arch = "x86", target_arch = "x86_64"), target_feature = "sse2"))]
    // SAFETY: the build itself requires SSE2.
    return unsafe { fearless_simd::Sse2::assume_supported() };
    #[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
    // SAFETY: the build itself requires NEON.
    return unsafe { fearless_simd::Neon::assume_supported() };
    #[cfg(not(any(
        target_feature = "sse2",
        all(target_arch = "aarch64", target_feature = "neon")
    )))]
    return fearless_simd::Fallback::new();
}

#[cfg(target_arch = "x86_64")]
pub(crate) mod x86 {
    use fearless_simd::{Avx2, Avx512};

    use super::{LIMIT, Ordering, SimdLevel};

    cpufeatures::new!(
        has_avx2,
        "avx2",
        "bmi1",
        "bmi2",
        "cmpxchg16b",
        "f16c",
        "fma",
        "fxsr",
        "lzcnt",
        "movbe",
        "popcnt",
        "xsave"
    );
    #[rustfmt::skip]
    cpufeatures::new!(
        has_avx512, "adx", "aes", "avx512bitalg", "avx512bw", "avx512cd", "avx512dq", "avx512f",
        "avx512ifma", "avx512vbmi", "avx512vbmi2", "avx512vl", "avx512vnni", "avx512vpopcntdq",
        "bmi1", "bmi2", "cmpxchg16b", "fma", "fxsr", "gfni", "lzcnt", "movbe", "pclmulqdq",
        "popcnt", "rdrand", "rdseed", "sha", "vaes", "vpclmulqdq", "xsave", "xsavec", "xsaveopt",
        "xsaves"
    );

    pub enum Best {
        Avx512(Avx512),
        Avx2(Avx2),
        Baseline,
    }

    #[inline]
    pub fn best() -> Best {
        let limit = LIMIT.load(Ordering::Relaxed);
        if limit >= SimdLevel::Avx512 as u8 && has_avx512::get() {
            // SAFETY: the features just detected are those that the token documents.
            Best::Avx512(unsafe { Avx512::assume_supported() })
        } else if limit >= SimdLevel::Avx2 as u8 && has_avx2::get() {
            // SAFETY: as above.
            Best::Avx2(unsafe { Avx2::assume_supported() })
        } else {
            Best::Baseline
        }
    }
}

/// Evaluates `$body`, compiled for the best level, with `$simd` bound to that level's token.
/// Whatever it calls must be `#[inline(always)]` to share the level. Captures are moved, so that
/// the optimiser need not reload them after each store.
macro_rules! dispatch {
    ($simd:pat => $body:expr) => {{
        #[cfg(target_arch = "x86_64")]
        let result = match $crate::kernels::math::simd::x86::best() {
            $crate::kernels::math::simd::x86::Best::Avx512(token) => dispatch!(@with token, $simd => $body),
            $crate::kernels::math::simd::x86::Best::Avx2(token) => dispatch!(@with token, $simd => $body),
            $crate::kernels::math::simd::x86::Best::Baseline => {
                dispatch!(@with $crate::kernels::math::simd::baseline(), $simd => $body)
            }
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = dispatch!(@with $crate::kernels::math::simd::baseline(), $simd => $body);
        result
    }};
    (@with $token:expr, $simd:pat => $body:expr) => {{
        let token = $token;
        fearless_simd::Simd::vectorize(token, #[inline(always)] move || {
            let $simd = token;
            $body
        })
    }};
}

/// A flat loop over `0..$n`, which the compiler vectorises at each level. The slices that it
/// writes and reads are listed so that their bounds are checked once.
macro_rules! lanewise {
    ($i:ident in $n:expr, write [$($out:ident),*], read [$($input:ident),*] $body:block) => {{
        let n: usize = $n;
        $(let $out = &mut $out[..];)*
        $(let $input = &$input[..];)*
        dispatch!(_ => {
            $(let $out = &mut $out[..n];)*
            $(let $input = &$input[..n];)*
            #[allow(clippy::needless_range_loop)]
            for $i in 0..n $body
        })
    }};
}
