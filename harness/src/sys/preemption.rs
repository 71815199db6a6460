//! Stops a thread at a chosen place in one call of the port, or finds the places that are worth it.
//!
//! A place is an offset in the port's library, and counts the first time that the call reaches it.
//! So a search meets each piece of code once, however rare it is, and later calls run at full speed.

use super::breakpoints;
use super::pages::Pages;
use super::{libraries, lock, turns};
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::sync::atomic::{AtomicU16, AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock};
use std::{io, ptr, slice};

/// So many instructions and places are kept track of. The lists cannot grow in a signal handler.
const MOST_MARKS: usize = 1 << 17;
const MOST_PLACES: usize = 1 << 13;

/// How a thread is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Means {
    /// At any instruction of a plain build.
    Breakpoints,
    /// At the hooks of a build with `-fsanitize-coverage`.
    Hooks,
}

impl Means {
    /// The best that this machine has for a port.
    pub fn best(has_hooks: bool) -> Option<Means> {
        let has_breakpoints = breakpoints::EXIST && !super::usage::emulated();
        has_breakpoints.then_some(Means::Breakpoints).or(has_hooks.then_some(Means::Hooks))
    }
}

/// Where a thread can be stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stop {
    /// The line of the program from which calls are counted.
    pub site: u32,
    /// The thread.
    pub thread: u8,
    /// The call, from 1. The thread's end counts as one. A search has 0.
    pub call: u32,
    /// The place in the port's library.
    pub offset: usize,
    /// Whether the port is known to write there.
    pub writes: bool,
}

/// What a thread is out for.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    stop: Stop,
    calls: u32,
    /// Whether it is in a call that is followed.
    is_followed: bool,
    pub is_ending: bool,
}

thread_local! {
    static AIM: Cell<Option<Aim>> = const { Cell::new(None) };
}

/// The port's code.
pub struct Code {
    pub range: Range<usize>,
    base: usize,
    means: Means,
    /// For each byte: 0, [`SEEN`], or what a breakpoint keeps there.
    marks: &'static [AtomicU16],
    /// Not 0 while there are breakpoints, so that a death among them is not blamed on the port.
    pub is_patched: &'static AtomicU64,
    pub(super) trail: Mutex<Trail>,
}

pub(super) const SEEN: u16 = 1;

/// What has been found since a thread took aim.
pub(super) struct Trail {
    marked: Vec<usize>,
    places: Vec<Stop>,
    stops: u32,
}

pub(super) static CODE: OnceLock<Code> = OnceLock::new();

/// Gets ready to stop threads in the library that holds `function`.
pub fn prepare(function: usize, means: Means, is_patched: &'static AtomicU64) -> io::Result<()> {
    if CODE.get().is_some() {
        return Ok(());
    }
    let own = |it: libraries::Library| {
        Some((it.base, it.code.into_iter().find(|it| it.contains(&function))?))
    };
    let (base, range) =
        libraries::loaded().into_iter().find_map(own).ok_or(io::ErrorKind::NotFound)?;
    if means == Means::Breakpoints {
        breakpoints::make_writable(&range)?;
    }
    let pages = ManuallyDrop::new(Pages::new(2 * range.len(), libc::PROT_READ | libc::PROT_WRITE)?);
    // SAFETY: the pages are zero, have two bytes for each of the code, and are never unmapped.
    let marks = unsafe {
        slice::from_raw_parts(ptr::with_exposed_provenance(pages.address()), range.len())
    };
    let (marked, places) = (Vec::with_capacity(MOST_MARKS), Vec::with_capacity(MOST_PLACES));
    let trail = Mutex::new(Trail { marked, places, stops: 0 });
    CODE.get_or_init(|| Code { range, base, means, marks, is_patched, trail });
    Ok(())
}

/// Has the calling thread pass its turn at `stop`, or search, in place of any earlier aim.
pub fn aim(stop: Stop) {
    drop_aim();
    AIM.set(Some(Aim { stop, calls: 0, is_followed: false, is_ending: false }));
}

/// Lets the calling thread run freely.
pub fn drop_aim() {
    if let (Some(_), Some(code)) = (AIM.take(), CODE.get()) {
        code.forget(&mut lock(&code.trail));
    }
}

/// The places that searches have found, and how many threads were stopped, since this was last asked.
pub fn take_findings() -> (Vec<Stop>, u32) {
    let Some(mut trail) = CODE.get().map(|code| lock(&code.trail)) else { return (Vec::new(), 0) };
    (trail.places.drain(..).collect(), std::mem::take(&mut trail.stops))
}

/// Makes a call of the port's function at `entry`.
#[inline]
pub fn around<T>(entry: usize, call: impl FnOnce() -> T) -> T {
    if AIM.get().is_none() {
        return call();
    }
    if let Some(code) = count_call(false).filter(|code| code.means == Means::Breakpoints) {
        breakpoints::enter(code, entry);
    }
    let result = call();
    match AIM.get() {
        Some(aim) if aim.calls == aim.stop.call => drop_aim(),
        aim => AIM.set(aim.map(|aim| Aim { is_followed: false, ..aim })),
    }
    result
}

/// Takes the end of the calling thread as its next call.
pub fn follow_to_end() {
    extern "C" fn finish(_: *mut c_void) {
        drop_aim();
    }
    let mut key = 0;
    // The newest key's destructor runs after the port's.
    // SAFETY: the key is written to a valid place, and its value is never read.
    let has_key = AIM.get().is_some()
        && unsafe {
            libc::pthread_key_create(&mut key, Some(finish)) == 0
                && libc::pthread_setspecific(key, ptr::dangling()) == 0
        };
    match count_call(true).filter(|_| has_key).map(|code| code.means) {
        Some(Means::Breakpoints) => breakpoints::step_on(),
        Some(Means::Hooks) => {}
        None => drop_aim(),
    }
}

/// Counts a call, and gives the code if that call is followed.
fn count_call(is_ending: bool) -> Option<&'static Code> {
    let (aim, code) = (AIM.get()?, CODE.get()?);
    let (calls, wanted) = (aim.calls + 1, aim.stop.call);
    let is_followed = wanted == 0 || wanted == calls;
    AIM.set(Some(Aim { calls, is_followed, is_ending, ..aim }));
    is_followed.then_some(code)
}

/// The aim of the calling thread, if its current call is followed.
pub(super) fn following() -> Option<Aim> {
    AIM.get().filter(|aim| aim.is_followed)
}

/// Takes in that the port has called a hook, which returns to `address`.
#[inline]
pub fn at_hook(address: usize) {
    // ARM's lowest bit only tells the instruction set.
    let (Some(aim), address) = (following(), address & !1) else { return };
    let Some(code) = CODE.get().filter(|code| code.means == Means::Hooks) else { return };
    if code.is_target(aim, address) {
        code.stop();
    } else if let Ok(mut trail) = code.trail.try_lock()
        && code.mark_new(&mut trail, address, SEEN)
    {
        code.note(&mut trail, aim, address, false);
    }
}

impl Code {
    pub(super) fn mark(&self, address: usize) -> Option<&AtomicU16> {
        self.marks.get(address.wrapping_sub(self.range.start))
    }

    /// Marks a byte of the code, unless it has a mark.
    pub(super) fn mark_new(&self, trail: &mut Trail, address: usize, mark: u16) -> bool {
        let place = self.mark(address).filter(|_| trail.marked.len() < MOST_MARKS);
        let is_new = place.is_some_and(|it| it.compare_exchange(0, mark, SeqCst, SeqCst).is_ok());
        trail.marked.extend(is_new.then_some(address));
        is_new
    }

    pub(super) fn is_target(&self, aim: Aim, address: usize) -> bool {
        aim.stop.call != 0 && address.wrapping_sub(self.base) == aim.stop.offset
    }

    /// Keeps a place, if the thread searches.
    pub(super) fn note(&self, trail: &mut Trail, aim: Aim, address: usize, writes: bool) {
        if aim.stop.call == 0 && trail.places.len() < MOST_PLACES {
            trail.places.push(Stop {
                call: aim.calls,
                offset: address - self.base,
                writes,
                ..aim.stop
            });
        }
    }

    /// Lets the other threads run.
    pub(super) fn stop(&self) {
        drop_aim();
        lock(&self.trail).stops += 1;
        turns::pass();
    }

    fn forget(&self, trail: &mut Trail) {
        for address in trail.marked.drain(..) {
            breakpoints::remove(self, address);
            self.mark(address).inspect(|mark| mark.store(0, SeqCst));
        }
        self.is_patched.store(0, SeqCst);
    }
}
