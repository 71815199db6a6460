//! Stands between a port and some functions of libc's, to move its clocks on, to slow its set-up
//! and to place its mappings.
//!
//! The port's own references to those functions are pointed at ones here. Nothing else is affected.

use super::c_library::LIBC;
use super::clocks::{self, StandIn};
use super::{keeping_errno, libraries, pages, upward};
use rustix::mm::{self, MprotectFlags};
use serde::{Deserialize, Serialize};
use std::ffi::{CStr, CString, OsString, c_char, c_long, c_void};
use std::path::Path;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;
use std::{io, ptr, thread};

/// How many set-up calls are delayed. Later ones are not, since a port may ask for the page size in every call.
pub const LATE_CALLS: u32 = 8;
/// How long each is delayed: enough for other threads to get their turn.
pub const DELAY: Duration = Duration::from_millis(1);

/// How many set-up calls the port has made through this module.
static SET_UP_CALLS: AtomicU32 = AtomicU32::new(0);

/// Why a port calls a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purpose {
    /// To read the time.
    Clock,
    /// To wait until a time.
    Deadline,
    /// To set itself up, mostly once.
    SetUp,
    /// To tell which of its code is reached. The program's own function takes such a call.
    Coverage,
    /// To map or unmap memory.
    Mapping,
}

/// Each function that can be taken over, with what it is for.
fn stand_ins() -> impl Iterator<Item = (Purpose, StandIn)> {
    static UNUSED: AtomicUsize = AtomicUsize::new(0);
    let direct =
        |(symbol, ours): (&'static CStr, *const ())| StandIn { symbol, ours, real: &UNUSED };
    let set_up = [
        (LIBC.atfork, register_atfork as _),
        (c"pthread_key_create", pthread_key_create as _),
        (c"sysconf", sysconf as _),
        (c"getenv", getenv as _),
    ];
    let mapping = [
        (c"mmap", upward::mmap as _),
        (c"mmap64", upward::mmap64 as _),
        (c"munmap", upward::munmap as _),
        (c"mremap", upward::mremap as _),
    ];
    let waiters = clocks::WAITERS.into_iter().chain([clocks::SYSCALL]);
    (clocks::READERS.into_iter().map(|it| (Purpose::Clock, it)))
        .chain(waiters.map(|it| (Purpose::Deadline, it)))
        .chain(set_up.map(|it| (Purpose::SetUp, direct(it))))
        .chain(mapping.map(|it| (Purpose::Mapping, direct(it))))
}

fn stand_in(symbol: &str) -> Option<(Purpose, StandIn)> {
    stand_ins().find(|(_, it)| it.symbol.to_bytes() == symbol.as_bytes())
}

/// A port's references to other libraries.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Linkage {
    /// Those to functions of libc's that can be taken over.
    pub redirectable: Vec<Import>,
    /// The functions that nothing defines. The loader ends the process at a call of one.
    pub undefined: Vec<String>,
    /// A function through which it sets timers, whose deadlines cannot be moved with its clock.
    pub timer: Option<String>,
    /// Whether it has operators, and links a C++ runtime for them.
    pub has_cxx_runtime: bool,
}

/// A library's reference to a function that can be taken over.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Import {
    /// The function's symbol.
    pub symbol: String,
    /// Why the port calls it.
    pub purpose: Purpose,
    library: OsString,
    /// Where the loader keeps the function's address, from the library's start.
    slot: u64,
    /// Whether that is a variable of the library's, which may hold something else by now.
    is_variable: bool,
}

impl Import {
    /// None for a symbol that has no stand-in.
    pub fn new(symbol: &str, library: &Path, slot: u64, is_variable: bool) -> Option<Import> {
        let is_hook = symbol.starts_with("__sanitizer_cov_");
        let purpose = if is_hook { Purpose::Coverage } else { stand_in(symbol)?.0 };
        Some(Import { symbol: symbol.into(), purpose, library: library.into(), slot, is_variable })
    }

    /// Takes it over.
    pub fn redirect(&self) -> io::Result<()> {
        let library = libraries::loaded().into_iter().find(|it| it.file == self.library);
        let library = library.ok_or(io::ErrorKind::NotFound)?;
        // A program that is not position-independent may stand for the function with this very slot.
        let find = if self.library.is_empty() {
            libraries::address_behind_program
        } else {
            libraries::address_of
        };
        let real = find(&CString::new(self.symbol.as_str())?);
        let ours = stand_in(&self.symbol).map_or(ptr::with_exposed_provenance(real), |(_, it)| {
            it.real.store(real, Relaxed);
            it.ours
        });
        let slot = ptr::with_exposed_provenance_mut::<*const ()>(library.base + self.slot as usize);
        let page = slot.map_addr(|address| address & !(pages::page_size() - 1)).cast();
        // SAFETY: the slot is data of the library's, and our function has the same type as libc's.
        unsafe {
            let held = slot.read_unaligned();
            if real != 0 && held != ours && (held.addr() == real || !self.is_variable) {
                mm::mprotect(page, pages::page_size(), MprotectFlags::READ | MprotectFlags::WRITE)?;
                slot.write_unaligned(ours);
            }
        }
        Ok(())
    }
}

/// Sleeps as a thread does that loses its core.
fn delay() {
    if SET_UP_CALLS.fetch_add(1, Relaxed) < LATE_CALLS {
        keeping_errno(|| thread::sleep(DELAY));
    }
}

type Handler = Option<unsafe extern "C" fn()>;

/// `pthread_atfork`, with the argument that glibc adds.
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
