pub static HEAP: rlsf::GlobalTlsf = rlsf::GlobalTlsf::new();
