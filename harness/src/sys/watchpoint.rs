//! A hardware watchpoint, which has the stack reported when a byte is written.

use super::frames;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

/// The start of Linux's `perf_event_attr`, as far as a breakpoint needs it.
#[repr(C)]
#[derive(Default)]
struct Attributes {
    kind: u32,
    size: u32,
    config: u64,
    sample_period: u64,
    sample_type: u64,
    read_format: u64,
    flags: u64,
    wakeup_events: u32,
    access: u32,
    address: u64,
    length: u64,
}

const PERF_TYPE_BREAKPOINT: u32 = 5;
const HW_BREAKPOINT_W: u32 = 2;
const EXCLUDE_KERNEL_AND_HYPERVISOR: u64 = 1 << 5 | 1 << 6;
const F_SETSIG: i32 = 10;
const F_SETOWN_EX: i32 = 15;
const F_OWNER_TID: i32 = 0;

/// Watches the calling thread's writes to one byte until it is dropped.
pub struct Watchpoint {
    _event: OwnedFd,
}

impl Watchpoint {
    /// None where there is none to be had, as under an emulator and in many containers.
    pub fn on(address: usize) -> Option<Watchpoint> {
        // ARM traps before the write, and may do so again each time that the handler returns.
        if cfg!(any(target_arch = "arm", target_arch = "aarch64")) {
            return None;
        }
        let attributes = Attributes {
            kind: PERF_TYPE_BREAKPOINT,
            size: size_of::<Attributes>() as u32,
            sample_period: 1,
            flags: EXCLUDE_KERNEL_AND_HYPERVISOR,
            wakeup_events: 1,
            access: HW_BREAKPOINT_W,
            address: address as u64,
            length: 1,
            ..Attributes::default()
        };
        let owner = [F_OWNER_TID, super::threads::current_id()];
        // SAFETY: both structs have the kernel's layout, and a new descriptor is ours to own.
        unsafe {
            let opened =
                libc::syscall(libc::SYS_perf_event_open, &raw const attributes, 0, -1, -1, 0_usize);
            let event = (opened >= 0).then(|| OwnedFd::from_raw_fd(opened as i32))?;
            let signals = libc::fcntl(event.as_raw_fd(), F_SETSIG, frames::REQUEST) == 0
                && libc::fcntl(event.as_raw_fd(), F_SETOWN_EX, &raw const owner) == 0
                && libc::fcntl(event.as_raw_fd(), libc::F_SETFL, libc::O_ASYNC) == 0;
            signals.then_some(Watchpoint { _event: event })
        }
    }
}
