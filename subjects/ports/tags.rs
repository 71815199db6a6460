//! talc as a C allocator, on heaps that it takes from libc. Neither this file nor the shim is mutated.

mod shim;

use std::alloc::System;
use std::sync::Mutex;

use shim::{Allocator, Request};
use talc::TalcCell;
use talc::source::GlobalAllocSource;

struct Locked(Mutex<TalcCell<GlobalAllocSource<System>>>);

static ALLOCATOR: Locked = Locked(Mutex::new(TalcCell::new(GlobalAllocSource::new(System))));

impl Allocator for Locked {
    unsafe fn take(&self, request: Request, zeroed: bool) -> *mut u8 {
        // SAFETY: the contract is the same.
        unsafe { Allocator::take(&*self.0.lock().unwrap(), request, zeroed) }
    }

    unsafe fn give(&self, start: *mut u8, request: Request) {
        // SAFETY: the contract is the same.
        unsafe { Allocator::give(&*self.0.lock().unwrap(), start, request) }
    }

    unsafe fn resize(&self, start: *mut u8, old: Request, new: Request) -> *mut u8 {
        // SAFETY: the contract is the same.
        unsafe { Allocator::resize(&*self.0.lock().unwrap(), start, old, new) }
    }
}
