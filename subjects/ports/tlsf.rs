//! rlsf as a C allocator. Neither this file nor the shim is mutated.

mod shim;

static ALLOCATOR: rlsf::GlobalTlsf = rlsf::GlobalTlsf::new();
