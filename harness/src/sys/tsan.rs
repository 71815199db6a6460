//! Works with ThreadSanitizer's runtime, where a port has brought it.

use super::{frames, libraries};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::ptr::{self, null_mut};
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;

/// The deepest stack of an access that is read.
const MOST_FRAMES: usize = 16;

type Annotation = extern "C" fn(*const AtomicU64);
type Report = *mut c_void;

/// `__tsan_release` and `__tsan_acquire`.
static ANNOTATIONS: OnceLock<Option<[Annotation; 2]>> = OnceLock::new();
/// What stands for each block in those. A block's own address may be one that the runtime does not take.
static TOKENS: [AtomicU64; 4093] = [const { AtomicU64::new(0) }; _];

fn function(name: &CStr) -> Option<*const ()> {
    Some(ptr::with_exposed_provenance(libraries::address_of(name)))
        .filter(|it: &*const ()| !it.is_null())
}

/// Has a data race posted with its two stacks, before it ends the process.
pub fn report_races() {
    ANNOTATIONS.get_or_init(|| {
        let annotations = [function(c"__tsan_release")?, function(c"__tsan_acquire")?];
        let set_callback = function(c"__sanitizer_set_death_callback")?;
        // SAFETY: these are the types in the sanitizers' headers.
        unsafe {
            transmute::<*const (), extern "C" fn(extern "C" fn())>(set_callback)(on_death);
            Some(annotations.map(|it| transmute::<*const (), Annotation>(it)))
        }
    });
}

/// Whether [`report_races`] has found the runtime.
pub fn is_watching() -> bool {
    ANNOTATIONS.get().is_some_and(Option::is_some)
}

/// Says that another thread may be given this block or heap. The runtime cannot see our locks.
pub fn release(address: usize) {
    annotate(0, address);
}

/// Says that this thread has been given it.
pub fn acquire(address: usize) {
    annotate(1, address);
}

fn annotate(which: usize, address: usize) {
    if let (Some(Some(annotations)), 1..) = (ANNOTATIONS.get(), address) {
        annotations[which](&TOKENS[address % TOKENS.len()]);
    }
}

extern "C" fn on_death() {
    type Int<'a> = &'a mut c_int;
    type GetData = extern "C" fn(
        Report,
        &mut *const c_char,
        Int,
        Int,
        Int,
        Int,
        Int,
        Int,
        Int,
        *mut usize,
        usize,
    );
    type GetAccess =
        extern "C" fn(Report, usize, Int, &mut usize, Int, Int, Int, *mut usize, usize);
    let names = [c"__tsan_get_current_report", c"__tsan_get_report_data", c"__tsan_get_report_mop"];
    let [Some(current), Some(data), Some(access)] = names.map(function) else { return };
    // SAFETY: these are the types in the runtime's interface for debuggers.
    let (current, data, access) = unsafe {
        (
            transmute::<*const (), extern "C" fn() -> Report>(current),
            transmute::<*const (), GetData>(data),
            transmute::<*const (), GetAccess>(access),
        )
    };
    let (report, mut accesses) = (current(), 0);
    if !report.is_null() {
        data(
            report,
            &mut ptr::null(),
            &mut 0,
            &mut 0,
            &mut accesses,
            &mut 0,
            &mut 0,
            &mut 0,
            &mut 0,
            null_mut(),
            0,
        );
    }
    for nth in 0..accesses as usize {
        let (mut size, mut writes, mut stack) = (0, 0, [0; MOST_FRAMES]);
        access(
            report,
            nth,
            &mut 0,
            &mut 0,
            &mut size,
            &mut writes,
            &mut 0,
            stack.as_mut_ptr(),
            MOST_FRAMES,
        );
        frames::post_access(writes != 0, size, &stack);
    }
}
