//! Threads that are preempted often, and threads on a stack of our choosing.

use super::keeping_errno;
use super::pages::Guarded;
use std::cell::Cell;
use std::ffi::c_void;
use std::mem::{self, MaybeUninit};
use std::time::{Duration, Instant};
use std::{io, ptr};

/// How long a thread runs between two pauses: a few thousand fast calls.
const STRIDE: Duration = Duration::from_micros(30);
/// Setting the timer takes longer than this only if the thread lost its core meanwhile.
const SLOWEST_ARMING: Duration = Duration::from_micros(200);
/// Pauses end in time, or a machine that is slow to deliver signals would never get any work done.
const MOST_PAUSES: u32 = 1000;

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
        let signal = libc::SIGRTMIN() + 9;
        let mut timer = ptr::null_mut();
        // SAFETY: zeroes are valid for both structs, and the handler is async-signal-safe.
        let created = unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = pause as extern "C" fn(i32) as usize;
            action.sa_flags = libc::SA_RESTART;
            let mut event: libc::sigevent = mem::zeroed();
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_signo = signal;
            event.sigev_notify_thread_id = current_id();
            libc::sigaction(signal, &action, ptr::null_mut()) == 0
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

/// Runs work in which threads are to meet. A pause elsewhere may hold a lock of ours, and stop them all.
pub fn pausable<T>(work: impl FnOnce() -> T) -> T {
    let before = IS_PAUSABLE.replace(true);
    if IS_DUE.get() {
        IS_DUE.set(false);
        pause(0);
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

extern "C" fn pause(_: i32) {
    if !IS_PAUSABLE.get() {
        return IS_DUE.set(true);
    }
    keeping_errno(|| {
        // SAFETY: the shortest sleep only gives up the core.
        unsafe { libc::nanosleep(&libc::timespec { tv_sec: 0, tv_nsec: 1 }, ptr::null_mut()) };
        arm();
    });
}

/// Runs `work` on a new thread whose stack is `stack`, and waits for it.
pub fn run_on_stack(stack: &mut Guarded, mut work: &mut (dyn FnMut() + Send)) -> io::Result<()> {
    extern "C" fn start(work: *mut c_void) -> *mut c_void {
        // SAFETY: this is `&mut work` from below, which outlives the thread.
        unsafe { (*work.cast::<&mut (dyn FnMut() + Send)>())() };
        ptr::null_mut()
    }
    let stack = stack.bytes();
    let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: each struct is initialised before it is used, and the thread is joined before the
    // borrows of the stack and of `work` end.
    let error = unsafe {
        libc::pthread_attr_init(attributes.as_mut_ptr());
        let mut error = libc::pthread_attr_setstack(
            attributes.as_mut_ptr(),
            stack.as_mut_ptr().cast(),
            stack.len(),
        );
        if error == 0 {
            error = libc::pthread_create(
                thread.as_mut_ptr(),
                attributes.as_ptr(),
                start,
                (&raw mut work).cast(),
            );
        }
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        if error == 0 { libc::pthread_join(thread.assume_init(), ptr::null_mut()) } else { error }
    };
    if error == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(error)) }
}
