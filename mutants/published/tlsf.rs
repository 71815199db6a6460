//! rlsf as a C allocator. Neither this file nor the shim is mutated.

#[path = "../../known-bugs/shim.rs"]
mod shim;

static ALLOCATOR: rlsf::GlobalTlsf = rlsf::GlobalTlsf::new();
