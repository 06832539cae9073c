//! Runs loops on the widest vector instructions that the processor has. Rust never fuses or reorders floating-point
//! operations, so the results have the same bits on any of them.

/// Evaluates an expression. What it calls must be `#[inline(always)]`, or that keeps the baseline instructions.
macro_rules! widest {
    ($work:expr) => {
        $crate::numeric::vectors::dispatch(
            #[inline(always)]
            || $work,
        )
    };
}
pub(crate) use widest;

#[inline(always)]
pub fn dispatch<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f,avx512vl,avx512dq")]
        fn avx512<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        #[target_feature(enable = "avx2")]
        fn avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if is_x86_feature_detected!("avx512vl") && is_x86_feature_detected!("avx512dq") {
            // SAFETY: the processor has these instructions, and those of avx512f with them.
            return unsafe { avx512(work) };
        } else if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has these instructions.
            return unsafe { avx2(work) };
        }
    }
    work()
}
