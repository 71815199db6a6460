//! stoolap-jemalloc as a C allocator. Neither this file nor the shim is mutated.

mod shim;

static ALLOCATOR: stoolap_jemalloc::Jemalloc = stoolap_jemalloc::Jemalloc::new();
