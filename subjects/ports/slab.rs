pub static HEAP: stoolap_jemalloc::Jemalloc = stoolap_jemalloc::Jemalloc::new();
