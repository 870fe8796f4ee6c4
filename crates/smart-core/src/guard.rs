//! The boundary between the host and the library's work.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, Result};

/// Runs `work`, and turns a panic in it into an error.
///
/// The work sees the default floating-point settings, and the host gets its own back. A host built
/// with `-ffast-math` flushes subnormals, which would make a writer and a reader predict
/// differently; one built with `-ffpe-trap` would die at the first missing value.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let host = control::replace(control::DEFAULT);
    let outcome = catch_unwind(AssertUnwindSafe(|| out_of_line(work)));
    control::replace(host);
    match outcome {
        Ok(result) => result,
        Err(panic) => Err(Error::job(format!("panicked: {}", message_of(&*panic)))),
    }
}

/// The text that was given to `panic!`.
fn message_of(panic: &(dyn Any + Send)) -> &str {
    if let Some(formatted) = panic.downcast_ref::<String>() {
        formatted
    } else if let Some(literal) = panic.downcast_ref::<&str>() {
        literal
    } else {
        "no message"
    }
}

/// The compiler does not know that arithmetic depends on the control register, so a call keeps it
/// from moving the work across the change.
#[inline(never)]
fn out_of_line<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The floating-point control register. `replace` sets it, and returns what it held.
#[cfg(target_arch = "x86_64")]
mod control {
    /// Round to nearest, keep subnormals, and trap on nothing.
    pub const DEFAULT: u32 = 0x1f80;

    pub fn replace(new: u32) -> u32 {
        let mut old = 0u32;
        // SAFETY: both pointers are to live words, and `new` is the default or was read from the
        // register.
        unsafe { std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &mut old, in(reg) &new) };
        old
    }
}

#[cfg(target_arch = "aarch64")]
mod control {
    pub const DEFAULT: u64 = 0;

    pub fn replace(new: u64) -> u64 {
        let old;
        // SAFETY: `new` is the default or was read from the register.
        unsafe { std::arch::asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) old, in(reg) new) };
        old
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod control {
    pub const DEFAULT: u32 = 0;

    pub fn replace(new: u32) -> u32 {
        new
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use std::hint::black_box;

    use super::*;

    #[test]
    fn work_keeps_subnormals_and_the_host_keeps_its_setting() {
        const FLUSH_TO_ZERO: u32 = 1 << 15;
        const DENORMALS_ARE_ZERO: u32 = 1 << 6;
        const FLUSHING: u32 = control::DEFAULT | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO;
        let before = control::replace(FLUSHING);
        let half = guarded(|| Ok((black_box(f64::MIN_POSITIVE) / black_box(2.0)).to_bits()));
        let after = control::replace(before);
        assert_eq!(half, Ok(1 << 51));
        assert_eq!(after, FLUSHING);
    }
}
