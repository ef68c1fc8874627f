//! The floating-point environment at the boundary.
//!
//! A host may trap on exceptions, round another way, or flush subnormals to zero. Our kernels compute
//! both sides of a branch and throw one away, so they raise exceptions on valid input, and their bits
//! need IEEE's default modes. Each call therefore sets those modes, and puts the host's modes and flags
//! back. Worker threads are started inside a call, and so begin with the defaults.

/// Runs `body` with rounding to nearest, subnormals and no traps, and restores what the host had.
#[inline]
pub(super) fn standard<T>(body: impl FnOnce() -> T) -> T {
    let host = registers::enter();
    let outcome = apart(body);
    registers::restore(host);
    outcome
}

/// The compiler takes arithmetic to be free of effects, and might move inlined code past a change of modes.
#[inline(never)]
fn apart<T>(body: impl FnOnce() -> T) -> T {
    body()
}

#[cfg(target_arch = "x86_64")]
mod registers {
    use core::arch::asm;

    /// MXCSR with every exception masked. Rust never uses the x87 unit, which has a register of its own.
    const DEFAULT_MODES: u32 = 0x1f80;
    const FLAGS: u32 = 0x3f;

    fn read() -> u32 {
        let mut word = 0;
        // SAFETY: it writes four bytes to `word`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut word, options(nostack, preserves_flags)) };
        word
    }

    pub fn restore(word: u32) {
        // SAFETY: the word holds the default modes, or else only the host runs under it.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const word, options(nostack)) };
    }

    pub fn enter() -> u32 {
        let host = read();
        if host & !FLAGS != DEFAULT_MODES {
            restore(DEFAULT_MODES);
        }
        host
    }
}

#[cfg(all(target_arch = "aarch64", target_feature = "neon"))]
mod registers {
    use core::arch::asm;

    /// FPCR, which has the modes and is 0 by default, and FPSR, which has the flags.
    type State = [u64; 2];

    pub fn enter() -> State {
        let (modes, flags);
        // SAFETY: it only sets the modes that Rust assumes. Writing them is slow, so it is done if need be.
        unsafe {
            asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) modes, out(reg) flags, options(nostack));
            if modes != 0 {
                asm!("msr fpcr, xzr", options(nostack));
            }
        }
        [modes, flags]
    }

    pub fn restore([modes, flags]: State) {
        // SAFETY: only the host runs under its own modes.
        unsafe {
            if modes != 0 {
                asm!("msr fpcr, {}", in(reg) modes, options(nostack));
            }
            asm!("msr fpsr, {}", in(reg) flags, options(nostack));
        }
    }
}

#[cfg(all(target_arch = "arm", target_abi = "eabihf"))]
mod registers {
    use core::arch::asm;

    /// FPSCR has both the modes and the flags, and is 0 by default.
    pub fn enter() -> u32 {
        let host;
        // SAFETY: it only sets the modes that Rust assumes.
        unsafe { asm!("vmrs {}, fpscr", out(reg) host, options(nostack)) };
        restore(0);
        host
    }

    pub fn restore(word: u32) {
        // SAFETY: the word holds the default modes, or else only the host runs under it.
        unsafe { asm!("vmsr fpscr, {}", in(reg) word, options(nostack)) };
    }
}

/// Software floating point has no modes. On other CPUs the host must keep the defaults.
#[cfg(not(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_feature = "neon"),
    all(target_arch = "arm", target_abi = "eabihf")
)))]
mod registers {
    pub struct Unchanged;

    pub fn enter() -> Unchanged {
        Unchanged
    }

    pub fn restore(_: Unchanged) {}
}
