//! Threads that are preempted often.

use super::keeping_errno;

use std::cell::Cell;
use std::ffi::c_void;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{mem, ptr};

/// How long a thread runs between two pauses: a few thousand fast calls.
pub const STRIDE: Duration = Duration::from_micros(30);
/// Setting the timer takes longer than this only if the thread lost its core meanwhile.
const SLOWEST_ARMING: Duration = Duration::from_micros(200);
/// Pauses end in time, or a machine that is slow to deliver signals would never get any work done.
pub const MOST_PAUSES: u32 = 1000;

/// A port that resets its handlers ignores this signal, where most others would end it.
const PAUSE: i32 = libc::SIGURG;

/// Whether a pause has woken a thread that slept in the port.
static HAS_WOKEN: AtomicBool = AtomicBool::new(false);
static IS_WITHHELD: AtomicBool = AtomicBool::new(false);

thread_local! {
    static TIMER: Cell<(libc::timer_t, u32)> = const { Cell::new((ptr::null_mut(), 0)) };
    /// How long it last took to set the timer.
    static ARMING: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static IS_PAUSABLE: Cell<bool> = const { Cell::new(false) };
    /// Whether a pause has been put off until pausable work next begins.
    static IS_DUE: Cell<bool> = const { Cell::new(false) };
}

/// Pauses the calling thread at arbitrary instructions of its [`pausable`] work, until it is dropped.
///
/// On a busy machine threads take turns on one core, and would rarely meet inside a port.
pub struct Preemption(libc::timer_t);

impl Preemption {
    /// Starts the pauses, where the system has a timer to spare.
    pub fn start() -> Option<Preemption> {
        // ThreadSanitizer needs no pause to see a race, and would put each one off.
        if IS_WITHHELD.load(Relaxed) || super::tsan::is_watching() {
            return None;
        }
        let mut timer = ptr::null_mut();
        // SAFETY: zeroes are valid for both structs, and the handler is async-signal-safe.
        let created = unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = handle as extern "C" fn(_, _, _) as usize;
            action.sa_flags = libc::SA_RESTART | libc::SA_SIGINFO;
            let mut event: libc::sigevent = mem::zeroed();
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_signo = PAUSE;
            event.sigev_notify_thread_id = current_id();
            libc::sigaction(PAUSE, &action, ptr::null_mut()) == 0
                && libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut timer) == 0
        };
        created.then(|| {
            TIMER.set((timer, MOST_PAUSES));
            arm();
            Preemption(timer)
        })
    }
}

impl Drop for Preemption {
    fn drop(&mut self) {
        TIMER.set((self.0, 0));
        // SAFETY: the timer is ours, and the handler no longer uses it.
        unsafe { libc::timer_delete(self.0) };
    }
}

/// Whether a pause has cut one of the port's sleeps short since this was last asked. That sleep
/// might never have ended.
pub fn has_woken_a_sleeper() -> bool {
    HAS_WOKEN.swap(false, Relaxed)
}

/// Runs work in which no thread is paused.
pub fn without_pauses<T>(work: impl FnOnce() -> T) -> T {
    IS_WITHHELD.store(true, Relaxed);
    let result = work();
    IS_WITHHELD.store(false, Relaxed);
    result
}

/// Runs work in which threads are to meet. A pause elsewhere may hold a lock of ours, and stop them all.
pub fn pausable<T>(work: impl FnOnce() -> T) -> T {
    let before = IS_PAUSABLE.replace(true);
    if IS_DUE.get() {
        IS_DUE.set(false);
        pause();
    }
    let result = work();
    IS_PAUSABLE.set(before);
    result
}

/// The kernel's id of the calling thread. libc has a function for it only from glibc 2.30.
pub fn current_id() -> i32 {
    // SAFETY: the call takes no argument.
    unsafe { libc::syscall(libc::SYS_gettid) as i32 }
}

fn arm() {
    let (timer, left @ 1..) = TIMER.get() else { return };
    TIMER.set((timer, left - 1));
    // The timer runs while the handler returns, which on a slow machine would use the whole stride up.
    let stride = STRIDE + 2 * ARMING.get();
    let once = libc::itimerspec {
        it_interval: libc::timespec { tv_sec: 0, tv_nsec: 0 },
        it_value: libc::timespec { tv_sec: 0, tv_nsec: stride.subsec_nanos() as _ },
    };
    let began = Instant::now();
    // SAFETY: the timer exists while pauses are left.
    unsafe { libc::timer_settime(timer, 0, &once, ptr::null_mut()) };
    ARMING.set(began.elapsed().min(SLOWEST_ARMING));
}

extern "C" fn handle(_: i32, _: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid context.
    let registers = unsafe { &(*context.cast::<libc::ucontext_t>()).uc_mcontext };
    // Where a system call leaves its result. Any other code hardly has this number there.
    let result = cfg_select! {
        target_arch = "x86_64" => registers.gregs[libc::REG_RAX as usize] as isize,
        target_arch = "x86" => registers.gregs[libc::REG_EAX as usize] as isize,
        target_arch = "aarch64" => registers.regs[0] as isize,
        target_arch = "arm" => registers.arm_r0 as isize,
        _ => 0,
    };
    if IS_PAUSABLE.get() && result == -libc::EINTR as isize {
        HAS_WOKEN.store(true, Relaxed);
    }
    pause();
}

fn pause() {
    if !IS_PAUSABLE.get() {
        return IS_DUE.set(true);
    }
    keeping_errno(|| {
        // SAFETY: the shortest sleep only gives up the core.
        unsafe { libc::nanosleep(&libc::timespec { tv_sec: 0, tv_nsec: 1 }, ptr::null_mut()) };
        arm();
    });
}
