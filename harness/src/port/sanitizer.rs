//! The sanitizers that a port may be built with.

use crate::sys::libraries;
use std::ffi::CStr;
use std::sync::OnceLock;

/// A sanitizer with a runtime, which must be the first library of a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sanitizer {
    /// `-fsanitize=address`.
    Address,
    /// `-fsanitize=thread`.
    Thread,
}

impl Sanitizer {
    /// Both.
    pub const ALL: [Sanitizer; 2] = [Sanitizer::Address, Sanitizer::Thread];

    /// Its full name, and the short one in the names of its files.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Sanitizer::Address => ("AddressSanitizer", "asan"),
            Sanitizer::Thread => ("ThreadSanitizer", "tsan"),
        }
    }

    /// A function that its runtime defines, and that each library built with it calls.
    pub fn marker(self) -> &'static CStr {
        match self {
            Sanitizer::Address => c"__asan_init",
            Sanitizer::Thread => c"__tsan_init",
        }
    }

    /// GCC's runtime, if that serves Clang's builds too. Clang 14's own ThreadSanitizer crashes in LD_PRELOAD.
    pub fn common_runtime(self) -> Option<&'static str> {
        (self == Sanitizer::Thread).then_some("libtsan.so.2")
    }

    /// The variable with its options, and ours. With both, a failure is NULL as the contracts have it.
    pub fn options(self) -> (&'static str, &'static str) {
        match self {
            // The quarantine stays below what counts as a leak.
            Sanitizer::Address => {
                ("ASAN_OPTIONS", "allocator_may_return_null=1:detect_leaks=0:quarantine_size_mb=4")
            }
            // Only the port's own accesses are seen, and only a data race is reported.
            Sanitizer::Thread => (
                "TSAN_OPTIONS",
                "allocator_may_return_null=1:ignore_interceptors_accesses=1:halt_on_error=1:symbolize=0:\
                 die_after_fork=0:atexit_sleep_ms=0:detect_deadlocks=0:report_signal_unsafe=0:\
                 report_thread_leaks=0:report_mutex_bugs=0:report_destroy_locked=0",
            ),
        }
    }
}

/// Whether a sanitizer's runtime is in this process. It cannot come later, so the first answer is kept.
pub fn sanitizer_is_loaded() -> bool {
    static IS_LOADED: OnceLock<bool> = OnceLock::new();
    *IS_LOADED
        .get_or_init(|| Sanitizer::ALL.iter().any(|it| libraries::address_of(it.marker()) != 0))
}
