//! The boundary between the host and the library's work.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Error, Result};

/// Runs `work`, and turns a panic in it into an error.
///
/// The work sees the default floating-point settings, and the host gets its own back. A host built
/// with `-ffast-math` flushes subnormals, which would make a writer and a reader predict
/// differently; one built with `-ffpe-trap` would die at the first missing value.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let host = control::replace(control::DEFAULT);
    let outcome = catch_unwind(AssertUnwindSafe(|| out_of_line(work)));
    control::replace(host);
    outcome.unwrap_or_else(|panic| {
        let text = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Error::job(format!(
            "panicked: {}",
            text.unwrap_or("no message")
        )))
    })
}

/// The compiler does not know that arithmetic depends on the control register, so a call keeps it
/// from moving the work across the change.
#[inline(never)]
fn out_of_line<T>(work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(target_arch = "x86_64")]
mod control {
    pub const DEFAULT: u32 = 0x1f80;

    pub fn replace(new: u32) -> u32 {
        let mut old = 0u32;
        // SAFETY: both pointers are to live words, and `new` is the default or was read from the register.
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
        const FLUSHING: u32 = control::DEFAULT | 0x8040;
        let before = control::replace(FLUSHING);
        let half = guarded(|| Ok((black_box(f64::MIN_POSITIVE) / black_box(2.0)).to_bits()));
        let after = control::replace(before);
        assert_eq!(half, Ok(1 << 51));
        assert_eq!(after, FLUSHING);
    }
}
