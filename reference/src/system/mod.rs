//! What the allocator needs from Linux.

pub mod errno;
pub mod lock;
pub mod mapped;
pub mod pages;
