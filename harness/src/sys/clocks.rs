//! Stand-ins that move a port's clocks on. The deadlines that it works out from them are moved
//! back, or its timed waits would last as much longer.
//!
//! Every time here begins with its seconds, which have 64 bits or as many as a word.

use super::frames;
use std::ffi::{CStr, c_long};
use std::mem::transmute;
use std::ptr;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::Relaxed};

/// The clocks move on by a year at most, so that a 32-bit time does not wrap.
const MOST_AHEAD: i32 = 365 * 24 * 60 * 60;

/// By how many seconds the port's clocks are ahead.
static AHEAD: AtomicI32 = AtomicI32::new(0);

/// The functions that take a deadline and have no stand-in.
pub const TIMERS: [&str; 4] =
    ["timer_settime", "__timer_settime64", "timerfd_settime", "__timerfd_settime64"];

/// Moves the redirected clocks on.
pub fn advance(seconds: i32) {
    AHEAD.store((AHEAD.load(Relaxed) + seconds).min(MOST_AHEAD), Relaxed);
}

/// A function of libc's, and ours of the same type.
pub struct StandIn {
    /// The function's symbol.
    pub symbol: &'static CStr,
    /// Ours.
    pub ours: *const (),
    /// Where ours looks for libc's, which must be there before it is called.
    pub real: &'static AtomicUsize,
}

/// A stand-in that passes its arguments on, and has `$adjust` see to the one that is `$time`.
macro_rules! stand_in {
    ($symbol:literal($($argument:ident),*) -> $result:ty, $adjust:ident::<$seconds:ty>($time:ident $(, $more:expr)*)) => {{
        static REAL: AtomicUsize = AtomicUsize::new(0);
        unsafe extern "C" fn ours($($argument: usize),*) -> $result {
            type Real = unsafe extern "C" fn($($argument: usize),*) -> $result;
            // SAFETY: the caller gives what libc's function takes, and `REAL` is that function.
            unsafe {
                let real = transmute::<*const (), Real>(ptr::with_exposed_provenance(REAL.load(Relaxed)));
                $adjust::<$seconds, _>($time, $($more,)* |$time| real($($argument),*))
            }
        }
        StandIn { symbol: $symbol, ours: ours as _, real: &REAL }
    }};
}

/// The functions that tell the time. Those with 64 in their names are for 32-bit targets.
pub const READERS: [StandIn; 8] = [
    stand_in!(c"clock_gettime"(clock, now) -> i32, later::<c_long>(now)),
    stand_in!(c"__clock_gettime64"(clock, now) -> i32, later::<i64>(now)),
    stand_in!(c"gettimeofday"(now, zone) -> i32, later::<c_long>(now)),
    stand_in!(c"__gettimeofday64"(now, zone) -> i32, later::<i64>(now)),
    stand_in!(c"timespec_get"(now, base) -> i32, later::<c_long>(now)),
    stand_in!(c"__timespec_get64"(now, base) -> i32, later::<i64>(now)),
    stand_in!(c"time"(now) -> c_long, later_result::<c_long>(now)),
    stand_in!(c"__time64"(now) -> i64, later_result::<i64>(now)),
];

/// The stand-ins for a function that waits until `deadline`, under both of its names.
macro_rules! waits {
    ($($plain:literal $wide:literal ($($argument:ident),*) $deadline:ident $(if $absolute:expr)?;)*) => {[
        $(
            stand_in!($plain($($argument),*) -> i32, earlier::<c_long>($deadline, true $(&& $absolute)?)),
            stand_in!($wide($($argument),*) -> i32, earlier::<i64>($deadline, true $(&& $absolute)?)),
        )*
    ]};
}

/// The functions that wait until a time.
pub const WAITERS: [StandIn; 30] = waits! {
    c"pthread_cond_timedwait" c"__pthread_cond_timedwait64" (condition, lock, until) until;
    c"pthread_cond_clockwait" c"__pthread_cond_clockwait64" (condition, lock, clock, until) until;
    c"pthread_mutex_timedlock" c"__pthread_mutex_timedlock64" (lock, until) until;
    c"pthread_mutex_clocklock" c"__pthread_mutex_clocklock64" (lock, clock, until) until;
    c"pthread_rwlock_timedrdlock" c"__pthread_rwlock_timedrdlock64" (lock, until) until;
    c"pthread_rwlock_timedwrlock" c"__pthread_rwlock_timedwrlock64" (lock, until) until;
    c"pthread_rwlock_clockrdlock" c"__pthread_rwlock_clockrdlock64" (lock, clock, until) until;
    c"pthread_rwlock_clockwrlock" c"__pthread_rwlock_clockwrlock64" (lock, clock, until) until;
    c"pthread_timedjoin_np" c"__pthread_timedjoin_np64" (thread, result, until) until;
    c"pthread_clockjoin_np" c"__pthread_clockjoin_np64" (thread, result, clock, until) until;
    c"sem_timedwait" c"__sem_timedwait64" (semaphore, until) until;
    c"sem_clockwait" c"__sem_clockwait64" (semaphore, clock, until) until;
    c"cnd_timedwait" c"__cnd_timedwait64" (condition, lock, until) until;
    c"mtx_timedlock" c"__mtx_timedlock64" (lock, until) until;
    c"clock_nanosleep" c"__clock_nanosleep_time64" (clock, flags, until, left) until if flags as i32 & libc::TIMER_ABSTIME != 0;
};

/// `syscall`, through which C++'s and Rust's libraries wait on a futex.
pub const SYSCALL: StandIn = stand_in!(
    c"syscall"(number, word, operation, value, until, other, mask) -> c_long,
    earlier::<c_long>(until, waits_until(number as c_long, operation as i32))
);

fn waits_until(number: c_long, operation: i32) -> bool {
    use libc::{FUTEX_CMD_MASK, FUTEX_LOCK_PI, FUTEX_WAIT_BITSET, FUTEX_WAIT_REQUEUE_PI};
    number == libc::SYS_futex
        && [FUTEX_WAIT_BITSET, FUTEX_LOCK_PI, FUTEX_WAIT_REQUEUE_PI]
            .contains(&(operation & FUTEX_CMD_MASK))
}

/// The seconds of a time.
trait Seconds:
    Copy + Ord + From<i32> + std::ops::Add<Output = Self> + std::ops::Sub<Output = Self>
{
}
impl Seconds for i32 {}
impl Seconds for i64 {}

fn ahead<S: Seconds>() -> S {
    // A port that is linked in shares its imports with us, and our time stays true.
    let is_ours = frames::linked_file().is_some() && !frames::is_in_linked_port();
    if is_ours { 0 } else { AHEAD.load(Relaxed) }.into()
}

/// Moves on the time that `read` stores at `now`.
///
/// # Safety
/// `now` is 0, or the address of a time.
unsafe fn later<S: Seconds, T>(now: usize, read: impl FnOnce(usize) -> T) -> T {
    let result = read(now);
    let seconds = ptr::with_exposed_provenance_mut::<S>(now);
    if !seconds.is_null() {
        // SAFETY: the caller's promise.
        unsafe { seconds.write_unaligned(seconds.read_unaligned() + ahead()) };
    }
    result
}

/// The same, where `read` gives the seconds too.
///
/// # Safety
/// As for [`later`].
unsafe fn later_result<S: Seconds, T: Seconds>(now: usize, read: impl FnOnce(usize) -> T) -> T {
    // SAFETY: the caller's promise.
    unsafe { later::<S, T>(now, read) + ahead() }
}

/// Gives `wait` a deadline that is moved back, if `until` is one and no length of time.
///
/// # Safety
/// If `is_deadline`, `until` is 0 or the address of a `timespec`.
unsafe fn earlier<S: Seconds, T>(
    until: usize,
    is_deadline: bool,
    wait: impl FnOnce(usize) -> T,
) -> T {
    if until == 0 || !is_deadline {
        return wait(until);
    }
    // SAFETY: the caller's promise. The nanoseconds are padded to the width of the seconds.
    let mut deadline = unsafe { ptr::with_exposed_provenance::<[S; 2]>(until).read_unaligned() };
    deadline[0] = deadline[0].max(ahead()) - ahead();
    wait((&raw const deadline).expose_provenance())
}
