//! Stands between a port and some functions of libc's, to move its clocks on, to slow its set-up
//! and to place its mappings.
//!
//! The port's own references to those functions are pointed at ones here. Nothing else is affected.

use super::{keeping_errno, pages, upward};
use rustix::mm::{self, MprotectFlags};
use serde::{Deserialize, Serialize};
use std::ffi::{c_char, c_long, c_void};
use std::sync::atomic::{AtomicI32, AtomicU32, Ordering::Relaxed};
use std::time::Duration;
use std::{io, ptr, thread};

/// How many set-up calls are delayed, and for how long: enough for other threads to get their turn.
/// Later ones are not, since a port may ask for the page size in every call.
pub const DELAYS: (u32, Duration) = (8, Duration::from_millis(1));

/// The clocks move on by a year at most, so that a 32-bit time does not wrap.
const MOST_AHEAD: i32 = 365 * 24 * 60 * 60;

/// By how many seconds the port's clocks are ahead.
static AHEAD: AtomicI32 = AtomicI32::new(0);
/// How many set-up calls the port has made through this module.
static SET_UP_CALLS: AtomicU32 = AtomicU32::new(0);

/// Why a port calls a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purpose {
    /// To read the time.
    Clock,
    /// To set itself up, mostly once.
    SetUp,
    /// To map or unmap memory.
    Mapping,
}

/// Each symbol that can be taken over, and our function of the same type.
const STAND_INS: [(&str, Purpose, *const ()); 11] = [
    ("clock_gettime", Purpose::Clock, clock_gettime as _),
    ("gettimeofday", Purpose::Clock, gettimeofday as _),
    ("time", Purpose::Clock, time as _),
    ("__register_atfork", Purpose::SetUp, register_atfork as _),
    ("pthread_key_create", Purpose::SetUp, pthread_key_create as _),
    ("sysconf", Purpose::SetUp, sysconf as _),
    ("getenv", Purpose::SetUp, getenv as _),
    ("mmap", Purpose::Mapping, upward::mmap as _),
    ("mmap64", Purpose::Mapping, upward::mmap64 as _),
    ("munmap", Purpose::Mapping, upward::munmap as _),
    ("mremap", Purpose::Mapping, upward::mremap as _),
];

/// A port's reference to one of those functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Import {
    stand_in: usize,
    /// Where the loader keeps the function's address, from the library's start.
    slot: u64,
}

impl Import {
    /// None for a symbol that has no stand-in.
    pub fn new(symbol: &str, slot: u64) -> Option<Import> {
        let stand_in = STAND_INS.iter().position(|(name, ..)| *name == symbol)?;
        Some(Import { stand_in, slot })
    }

    /// The function's symbol.
    pub fn symbol(&self) -> &'static str {
        STAND_INS[self.stand_in].0
    }

    /// Why the port calls it.
    pub fn purpose(&self) -> Purpose {
        STAND_INS[self.stand_in].1
    }

    /// Takes it over in the library that is loaded at `base`.
    pub fn redirect(&self, base: usize) -> io::Result<()> {
        let slot = ptr::with_exposed_provenance_mut::<*const ()>(base + self.slot as usize);
        let page = slot.map_addr(|address| address & !(pages::page_size() - 1)).cast();
        let ours = STAND_INS[self.stand_in].2;
        // SAFETY: the slot is data of the library's, and our function has the same type as libc's.
        unsafe {
            if slot.read_volatile() != ours {
                mm::mprotect(page, pages::page_size(), MprotectFlags::READ | MprotectFlags::WRITE)?;
                slot.write_volatile(ours);
            }
        }
        Ok(())
    }
}

/// Moves the redirected clocks on.
pub fn advance_clocks(seconds: i32) {
    AHEAD.store((AHEAD.load(Relaxed) + seconds).min(MOST_AHEAD), Relaxed);
}

fn ahead() -> libc::time_t {
    AHEAD.load(Relaxed).into()
}

unsafe extern "C" fn clock_gettime(clock: libc::clockid_t, now: *mut libc::timespec) -> i32 {
    // SAFETY: the caller gives what libc's function takes.
    unsafe {
        let result = libc::clock_gettime(clock, now);
        now.as_mut().into_iter().for_each(|now| now.tv_sec += ahead());
        result
    }
}

unsafe extern "C" fn gettimeofday(now: *mut libc::timeval, zone: *mut c_void) -> i32 {
    // SAFETY: the caller gives what libc's function takes.
    unsafe {
        let result = libc::gettimeofday(now, zone.cast());
        now.as_mut().into_iter().for_each(|now| now.tv_sec += ahead());
        result
    }
}

unsafe extern "C" fn time(stored: *mut libc::time_t) -> libc::time_t {
    // SAFETY: the caller gives what libc's function takes.
    unsafe {
        let now = libc::time(ptr::null_mut()) + ahead();
        stored.as_mut().into_iter().for_each(|stored| *stored = now);
        now
    }
}

/// Sleeps as a thread does that loses its core.
fn delay() {
    if SET_UP_CALLS.fetch_add(1, Relaxed) < DELAYS.0 {
        keeping_errno(|| thread::sleep(DELAYS.1));
    }
}

type Handler = Option<unsafe extern "C" fn()>;

/// What glibc's `pthread_atfork` calls.
unsafe extern "C" fn register_atfork(
    prepare: Handler,
    parent: Handler,
    child: Handler,
    _library: *mut c_void,
) -> i32 {
    delay();
    // SAFETY: the caller gives what libc's function takes, and a port is never unloaded.
    unsafe { libc::pthread_atfork(prepare, parent, child) }
}

unsafe extern "C" fn pthread_key_create(
    key: *mut libc::pthread_key_t,
    destructor: Option<unsafe extern "C" fn(*mut c_void)>,
) -> i32 {
    delay();
    // SAFETY: the caller gives what libc's function takes.
    unsafe { libc::pthread_key_create(key, destructor) }
}

extern "C" fn sysconf(name: i32) -> c_long {
    delay();
    // SAFETY: it takes any number.
    unsafe { libc::sysconf(name) }
}

unsafe extern "C" fn getenv(name: *const c_char) -> *mut c_char {
    delay();
    // SAFETY: the caller gives what libc's function takes.
    unsafe { libc::getenv(name) }
}
