//! Stand-ins that place each of a port's mappings just above the last, as many systems do.
//!
//! Linux mostly places them downward, where a heap never grows into what follows it. The place is
//! only a hint, so a taken one does no harm.

use super::libraries::address_of;
use super::pages::page_size;
use std::ffi::c_void;
use std::mem::transmute;
use std::ptr;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Where the first mapping goes, for pointers of so many bytes: far from programs, libraries and stacks.
pub const fn first(word: u64) -> u64 {
    if word > 4 { 1 << 37 } else { 1 << 29 }
}

/// A larger request leaves no larger gap, so that one that fails does not use the addresses up.
pub const WIDEST_GAP: usize = 8 << 20;

/// The end of the highest mapping.
static TOP: AtomicUsize = AtomicUsize::new(first(size_of::<usize>() as u64) as usize);

/// libc's functions. Where the port is part of this program, our own references lead back here.
struct Real {
    mmap64: unsafe extern "C" fn(*mut c_void, usize, i32, i32, i32, i64) -> *mut c_void,
    munmap: unsafe extern "C" fn(*mut c_void, usize) -> i32,
    mremap: unsafe extern "C" fn(*mut c_void, usize, usize, i32, ...) -> *mut c_void,
}

static REAL: LazyLock<Real> = LazyLock::new(|| {
    let code = [c"mmap64", c"munmap", c"mremap"]
        .map(|it| ptr::with_exposed_provenance::<()>(address_of(it)));
    // SAFETY: libc has all three, with the types of the fields.
    #[allow(clippy::missing_transmute_annotations)]
    unsafe {
        Real { mmap64: transmute(code[0]), munmap: transmute(code[1]), mremap: transmute(code[2]) }
    }
});

static PERIOD: AtomicUsize = AtomicUsize::new(0);
/// How many mappings have been placed.
static PLACED: AtomicUsize = AtomicUsize::new(0);
/// Where a gap starts that no mapping has been placed in, or 0.
static GAP: AtomicUsize = AtomicUsize::new(0);

/// Has one mapping in each `period` leave a gap of its own size below it, as where the program has
/// mappings too. The next one that leaves none is placed there. A period of 0 has no gaps.
pub fn leave_gaps(period: usize) {
    LazyLock::force(&REAL);
    PERIOD.store(period, Relaxed);
}

fn next_place(size: usize) -> usize {
    if (PLACED.fetch_add(1, Relaxed) + 1).is_multiple_of(PERIOD.load(Relaxed)) {
        GAP.store(TOP.fetch_add(size.min(WIDEST_GAP) & !(page_size() - 1), Relaxed), Relaxed);
    } else if let gap @ 1.. = GAP.swap(0, Relaxed) {
        return gap;
    }
    TOP.load(Relaxed)
}

/// Takes in that a mapping at `start` has changed its length.
fn resized(start: *mut c_void, from: usize, to: usize) {
    let end = |size| start.addr().checked_add(size)?.checked_next_multiple_of(page_size());
    if let (Some(old), Some(new)) = (end(from), end(to)) {
        let _ = TOP.compare_exchange(old, new, Relaxed, Relaxed);
    }
}

pub(super) unsafe extern "C" fn mmap(
    wish: *mut c_void,
    size: usize,
    rights: i32,
    flags: i32,
    file: i32,
    offset: libc::off_t,
) -> *mut c_void {
    // SAFETY: the caller gives what libc's function takes.
    unsafe { mmap64(wish, size, rights, flags, file, offset as _) }
}

pub(super) unsafe extern "C" fn mmap64(
    wish: *mut c_void,
    size: usize,
    rights: i32,
    flags: i32,
    file: i32,
    offset: i64,
) -> *mut c_void {
    let is_ours = wish.is_null() && flags & libc::MAP_FIXED == 0;
    let place = if is_ours { ptr::without_provenance_mut(next_place(size)) } else { wish };
    // SAFETY: the caller gives what libc's function takes, and a hint replaces nothing.
    let start = unsafe { (REAL.mmap64)(place, size, rights, flags, file, offset) };
    resized(start, 0, size);
    start
}

pub(super) unsafe extern "C" fn munmap(start: *mut c_void, size: usize) -> i32 {
    // SAFETY: the caller gives what libc's function takes.
    let result = unsafe { (REAL.munmap)(start, size) };
    if result == 0 {
        resized(start, size, 0);
    }
    result
}

pub(super) unsafe extern "C" fn mremap(
    start: *mut c_void,
    from: usize,
    to: usize,
    flags: i32,
    wish: *mut c_void,
) -> *mut c_void {
    // SAFETY: the caller gives what libc's function takes, which reads `wish` only if `flags` say so.
    let moved = unsafe { (REAL.mremap)(start, from, to, flags, wish) };
    if moved != libc::MAP_FAILED {
        resized(start, from, if moved == start { to } else { 0 });
    }
    moved
}
