//! Chooses the instruction set of vector kernels at run time. For this workspace's crates only.
//!
//! Kernels use vectors of a fixed number of lanes, and a multiply-add that reaches a result is
//! fused on every instruction set or on none. So all give the same bits.

use std::cell::Cell;
use std::sync::LazyLock;

use fearless_simd::Level;

/// Whether `CANOPUS_ONLY_AVX2` was set when this crate was built. Only AVX2 kernels are then
/// compiled, which is several times quicker, and lets a benchmark measure them on any processor.
pub const ONLY_AVX2: bool =
    cfg!(target_arch = "x86_64") && option_env!("CANOPUS_ONLY_AVX2").is_some();

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    Portable(fearless_simd::Fallback),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
}

thread_local! {
    static FORCED: Cell<Option<InstructionSet>> = const { Cell::new(None) };
}

impl InstructionSet {
    /// Those that this processor has, from the portable one to the widest.
    pub fn available() -> Vec<Self> {
        let level = Level::new();
        #[cfg(target_arch = "x86_64")]
        if ONLY_AVX2 {
            return Vec::from_iter(level.as_avx2().map(Self::Avx2));
        }
        let sets = [
            Some(Self::Portable(fearless_simd::Fallback::new())),
            #[cfg(target_arch = "x86_64")]
            level.as_avx2().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            level.as_avx512().map(Self::Avx512),
            #[cfg(target_arch = "aarch64")]
            level.as_neon().map(Self::Neon),
        ];
        sets.into_iter().flatten().collect()
    }

    /// The one that kernels on this thread use.
    #[inline]
    pub fn current() -> Self {
        static WIDEST: LazyLock<InstructionSet> = LazyLock::new(|| {
            InstructionSet::available()
                .pop()
                .expect("a build with CANOPUS_ONLY_AVX2 needs a processor with AVX2")
        });
        FORCED.get().unwrap_or_else(|| *WIDEST)
    }

    /// Runs `work` with this thread's kernels on this instruction set.
    pub fn force<T>(self, work: impl FnOnce() -> T) -> T {
        let before = FORCED.replace(Some(self));
        let outcome = work();
        FORCED.set(before);
        outcome
    }
}

/// Calls a kernel, compiled for the current instruction set, whose token the closure receives.
///
/// The closure is one call of a function or a method, as in `|simd| sum(simd, values)` or
/// `|_| self.copy(row)`. A profile shows it under that function's name. The function, and all
/// that it calls, must be `#[inline(always)]`, or it is compiled for the baseline.
#[doc(hidden)]
#[macro_export]
macro_rules! vectorized {
    (|$simd:pat_param| $name:ident $(::<$($generic:tt),+>)? ($($argument:expr),* $(,)?)) => {
        $crate::vectorized!(@dispatch $name, $simd, $name $(::<$($generic),+>)? ($($argument),*))
    };
    (
        |$simd:pat_param|
        $receiver:ident . $name:ident $(::<$($generic:tt),+>)? ($($argument:expr),* $(,)?)
    ) => {
        $crate::vectorized!(
            @dispatch $name, $simd, $receiver.$name $(::<$($generic),+>)? ($($argument),*)
        )
    };
    // The forms that rustfmt gives to a closure whose call takes several lines.
    (|$simd:pat_param| { $($call:tt)+ }) => {
        $crate::vectorized!(|$simd| $($call)+)
    };
    (@dispatch $name:ident, $simd:pat, $call:expr) => {
        match $crate::simd::InstructionSet::current() {
            $crate::simd::InstructionSet::Portable(token) => {
                if $crate::simd::ONLY_AVX2 {
                    unreachable!("only AVX2 kernels were compiled");
                }
                let $simd = token;
                $call
            }
            #[cfg(target_arch = "x86_64")]
            $crate::simd::InstructionSet::Avx2(token) => {
                $crate::vectorized!(@on Avx2 avx2, token, $name, $simd, $call)
            }
            #[cfg(target_arch = "x86_64")]
            $crate::simd::InstructionSet::Avx512(token) => {
                if $crate::simd::ONLY_AVX2 {
                    unreachable!("only AVX2 kernels were compiled");
                }
                $crate::vectorized!(@on Avx512 avx512, token, $name, $simd, $call)
            }
            #[cfg(target_arch = "aarch64")]
            $crate::simd::InstructionSet::Neon(token) => {
                $crate::vectorized!(@on Neon neon, token, $name, $simd, $call)
            }
        }
    };
    // The kernel is inlined into a function that may use the instruction set. That function is what
    // a profile sees, so it takes the names of the set and of the kernel.
    (@on $set:ident $module:ident, $token:ident, $name:ident, $simd:pat, $call:expr) => {{
        mod $module {
            fearless_simd::kernel!(
                pub fn $name(token: $set, work: impl FnOnce()) {
                    work()
                }
            );
        }
        let mut outcome = None;
        $module::$name(
            $token,
            #[inline(always)]
            || {
                let $simd = $token;
                outcome = Some($call);
            },
        );
        outcome.expect("the kernel has run")
    }};
}

/// Asks for the memory some way past `values`, for a kernel that streams through them.
///
/// Processors stop fetching ahead at each page's end, so without this a kernel waits there, and
/// its time is that of reading plus that of computing.
#[inline(always)]
pub fn fetch_ahead(values: &[f64]) {
    const VALUES_AHEAD: usize = 512;
    const VALUES_IN_CACHE_LINE: usize = 8;
    for line_start in (0..values.len()).step_by(VALUES_IN_CACHE_LINE) {
        fetch(values, line_start + VALUES_AHEAD);
    }
}

/// Asks for the cache line of `values[at]`, which may lie past their end.
#[inline(always)]
pub fn fetch<T>(values: &[T], at: usize) {
    fetch_address(values.as_ptr().wrapping_add(at).cast());
}

/// Asks for the cache line of `address`, which need not be readable.
#[inline(always)]
pub(crate) fn fetch_address(address: *const u8) {
    // SAFETY: a prefetch is a hint, which is harmless at any address.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
