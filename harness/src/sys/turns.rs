//! Threads that run one at a time, in a fixed order.
//!
//! A thread keeps its turn until it passes it on, ends, or waits for one that was stopped in the
//! port. The thread that started them all hands the turns out. It takes no lock and allocates
//! nothing meanwhile, because a stopped thread may hold any.

use super::{keeping_errno, threads};
use std::cell::Cell;
use std::fs::File;
use std::io::{Cursor, Read, Write};
use std::sync::atomic::{AtomicI32, AtomicU32, Ordering::SeqCst};
use std::time::Duration;
use std::{mem, ptr, thread};

/// How many threads can take turns.
pub const MOST_THREADS: u64 = 8;
/// How often the thread whose turn it is gets looked at.
const LOOK: Duration = Duration::from_micros(40);
/// A call that takes so much processor time while another is stopped is taken to spin on its lock.
/// That time does not grow with the machine's load. A mistake only gives another legal schedule.
const SPINNING: Duration = Duration::from_millis(2);
/// By how much an emulator may slow a call.
const EMULATION: u32 = 25;
/// It takes the turn from a thread in the port. A port that resets its handlers ignores it.
const PARK: i32 = libc::SIGURG;

const NOBODY: u32 = u32::MAX;
static TURN: AtomicU32 = AtomicU32::new(NOBODY);

struct Seat {
    /// The kernel's id of its thread, while there is one.
    id: AtomicI32,
    /// Odd while the thread is in the port. It changes whenever that gets anywhere.
    progress: AtomicU32,
}

static SEATS: [Seat; MOST_THREADS as usize] =
    [const { Seat { id: AtomicI32::new(0), progress: AtomicU32::new(0) } }; _];

thread_local! {
    static SEAT: Cell<u32> = const { Cell::new(NOBODY) };
}

fn own_seat() -> Option<&'static Seat> {
    SEATS.get(SEAT.get() as usize)
}

/// Has the calling thread take turns from now on, and waits for its first.
pub fn join(index: u64) {
    SEAT.set(index as u32);
    if let Some(seat) = own_seat() {
        seat.progress.store(0, SeqCst);
        seat.id.store(threads::current_id(), SeqCst);
    }
    wait_for_turn();
}

/// Whether the calling thread takes turns.
pub fn has_joined() -> bool {
    own_seat().is_some()
}

/// Lets the next thread run, and waits for the turn to come back.
pub fn pass() {
    if has_joined() && TURN.compare_exchange(SEAT.get(), NOBODY, SeqCst, SeqCst).is_ok() {
        wake_all();
    }
    wait_for_turn();
}

/// Makes a call of the port, in which the turn may be taken away.
#[inline]
pub fn in_call<T>(call: impl FnOnce() -> T) -> T {
    let Some(seat) = own_seat() else { return call() };
    seat.progress.fetch_add(1, SeqCst);
    let result = call();
    seat.progress.fetch_add(1, SeqCst);
    wait_for_turn();
    result
}

/// Says that the call is slow through our own doing.
#[cfg(any(target_arch = "x86_64", target_arch = "x86"))]
pub fn make_progress() {
    own_seat().inspect(|seat| _ = seat.progress.fetch_add(2, SeqCst));
}

/// Says that the calling thread is about to end, which runs the port's destructors.
pub fn leave() {
    own_seat().inspect(|seat| _ = seat.progress.fetch_add(1, SeqCst));
}

/// Waits for so many threads to join, calls `once_joined`, and hands out turns until all have ended.
pub fn direct(count: usize, once_joined: impl FnOnce()) {
    extern "C" fn park(_: i32) {
        if own_seat().is_some_and(Seat::is_in_port) {
            wait_for_turn();
        }
    }
    // SAFETY: zeroes are a valid `sigaction`, and the handler is async-signal-safe.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        (action.sa_sigaction, action.sa_flags) =
            (park as extern "C" fn(_) as usize, libc::SA_RESTART);
        libc::sigaction(PARK, &action, ptr::null_mut());
    }
    let seats = &SEATS[..count];
    while !seats.iter().all(Seat::is_taken) {
        thread::yield_now();
    }
    once_joined();
    let spinning = SPINNING * if super::usage::emulated() { EMULATION } else { 1 };
    let turns = (0..).zip(seats).cycle().take_while(|_| seats.iter().any(Seat::is_taken));
    for (index, seat) in turns.filter(|(_, seat)| seat.is_taken()) {
        let is_stopped =
            |other: &Seat| !ptr::eq(other, seat) && other.is_taken() && other.is_in_port();
        // A thread that has lost its turn may still enter the port before it is parked, so this can change.
        let (may_block, mut last) = (|| seats.iter().any(is_stopped), None);
        TURN.store(index, SeqCst);
        wake_all();
        while wait(index, Some(LOOK)) == index {
            if !seat.signal(0) {
                seat.id.store(0, SeqCst);
                break;
            } else if may_block() && (seat.sleeps() || seat.time_in_call(&mut last) > spinning) {
                TURN.store(NOBODY, SeqCst);
                seat.signal(PARK);
            }
        }
    }
    TURN.store(NOBODY, SeqCst);
}

impl Seat {
    fn is_taken(&self) -> bool {
        self.id.load(SeqCst) != 0
    }

    fn is_in_port(&self) -> bool {
        self.progress.load(SeqCst) % 2 == 1
    }

    /// Sends a signal, and tells whether the thread still exists.
    fn signal(&self, signal: i32) -> bool {
        // SAFETY: the call takes no pointer, and the signal stays in this process.
        unsafe {
            libc::syscall(libc::SYS_tgkill, libc::getpid(), self.id.load(SeqCst), signal) == 0
        }
    }

    /// Whether it waits in the kernel. Where /proc does not tell, that is the safe answer.
    fn sleeps(&self) -> bool {
        let (mut path, mut text) = (Cursor::new([0; 48]), [0; 64]);
        let _ = write!(path, "/proc/self/task/{}/stat", self.id.load(SeqCst));
        let path = str::from_utf8(&path.get_ref()[..path.position() as usize]).unwrap_or_default();
        let _ = File::open(path).and_then(|mut file| file.read(&mut text));
        // The state follows the thread's name, which is in brackets.
        text.iter()
            .rposition(|byte| *byte == b')')
            .is_none_or(|end| text.get(end + 2) == Some(&b'S'))
    }

    /// The processor time of its current call, since the look that `first` keeps.
    fn time_in_call(&self, first: &mut Option<(u32, Duration)>) -> Duration {
        // The kernel's number for the clock of one thread.
        let clock = !self.id.load(SeqCst) << 3 | 6;
        // SAFETY: zeroes are a valid time, which the call may overwrite.
        let time = unsafe {
            let mut time: libc::timespec = mem::zeroed();
            libc::clock_gettime(clock, &mut time);
            Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
        };
        let progress = self.progress.load(SeqCst);
        first.take_if(|(then, _)| *then != progress || !self.is_in_port());
        time.saturating_sub(first.get_or_insert((progress, time)).1)
    }
}

fn wait_for_turn() {
    let mut turn = TURN.load(SeqCst);
    while has_joined() && turn != SEAT.get() {
        turn = wait(turn, None);
    }
}

/// Sleeps while the turn is `turn`, or less, and gives whose it is then.
fn wait(turn: u32, most: Option<Duration>) -> u32 {
    let most = most.map(|it| libc::timespec { tv_sec: 0, tv_nsec: it.subsec_nanos() as _ });
    futex(libc::FUTEX_WAIT, turn, most.as_ref());
    TURN.load(SeqCst)
}

fn wake_all() {
    futex(libc::FUTEX_WAKE, i32::MAX.cast_unsigned(), None);
}

fn futex(operation: i32, value: u32, time: Option<&libc::timespec>) {
    let (operation, time) =
        (operation | libc::FUTEX_PRIVATE_FLAG, time.map_or(ptr::null(), ptr::from_ref));
    keeping_errno(|| {
        // SAFETY: the word is a static, and the time is NULL or valid.
        _ = unsafe { libc::syscall(libc::SYS_futex, TURN.as_ptr(), operation, value, time) }
    });
}
