//! Runs work on several threads at once, or on one that is ending.

use crate::api::MIB;
use crate::oracle::journal::Position;
use crate::oracle::outcome::Ending;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, Need, not_applicable};
use crate::sys::limits::Room;
use crate::sys::spawn::{self, Stack};
use crate::sys::threads::Preemption;
use crate::sys::{destructors, libraries, limits, lock};
use sbconform_cases::Clause::ThreadsSafe;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};
use std::sync::{Barrier, Mutex, OnceLock};
use std::thread;

pub const MOST_THREADS: u64 = 250;
/// From so many threads on, none ends before all are done, so that the port has them all at once.
pub const CROWD: u64 = 16;
const STACK_SIZE: usize = MIB as usize;

/// It is given its index, and a flag which tells that another thread has ended the program.
pub type Work<'w> = &'w (dyn Fn(u64, &AtomicBool) -> Judged + Sync);

/// Runs `work` with each index below `count`, on a thread each.
pub fn run(rooms: &Rooms, count: i128, work: Work) -> Judged {
    let Ok(count @ ..=MOST_THREADS) = u64::try_from(count) else {
        return not_applicable("there can be up to 250 threads");
    };

    judge(rooms, count, work, run_together)
}

/// Runs `work` with 0 on a new thread, and with each other index below `count` in the next round
/// of that thread's key destructors.
pub fn run_exiting(rooms: &Rooms, count: i128, work: Work) -> Judged {
    match u64::try_from(count) {
        Ok(count @ 1..) if count <= 1 + destructors::ROUNDS => {
            judge(rooms, count, work, run_ending)
        }
        _ => not_applicable("a thread runs once, and then in up to 4 rounds of destructors"),
    }
}

/// Runs the work, and gives the ending of each part that did not finish. Under a shortage it is
/// given room, which it drops once its threads have set themselves up.
type Start = fn(u64, Work, Option<Room>) -> Vec<Ending>;

fn judge(rooms: &Rooms, count: u64, work: Work, start: Start) -> Judged {
    let Shared { profile, calls, verdict, ledger, .. } = &rooms.shared;
    if !profile.rules().thread_safe {
        return not_applicable("threads need a thread-safe API");
    }
    verdict.needs(ThreadsSafe)?;
    if rooms.options.serial || calls.threaded() {
        return (0..count).try_for_each(|index| work(index, &AtomicBool::new(false)));
    }
    let room = Room::for_threads(count);
    // The loader ends the process if a thread has no room for its variables.
    if (count >= CROWD || ledger.has_shortage()) && !limits::can_map(2 * count * STACK_SIZE as u64)
    {
        return Need::Memory.met(Err(std::io::ErrorKind::OutOfMemory.into()));
    }
    let threaded = calls.journal.start_threads();
    let endings = start(count, work, ledger.has_shortage().then_some(room));
    drop(threaded);
    verdict.count(ThreadsSafe);
    let ending = endings.into_iter().reduce(Ending::or_worse);
    if let Some(Ending::Broken(_)) = ending {
        verdict.broke_among_threads();
    }
    ending.map_or(Ok(()), Err)
}

fn run_ending(count: u64, work: Work, mut room: Option<Room>) -> Vec<Ending> {
    let (position, mut ran) = (Position { thread: 1, ..Position::current() }, Ok(()));
    let started = destructors::run_on_ending_thread(STACK_SIZE, &mut |round| {
        position.enter();
        room.take().inspect(|_| libraries::allocate_thread_locals());
        ran = work(round, &AtomicBool::new(false));
        ran.is_ok() && round + 1 < count
    });
    Vec::from_iter(Need::Thread.met(started).and(ran).err())
}

fn run_together(count: u64, work: Work, room: Option<Room>) -> Vec<Ending> {
    let (is_short, settled) = (room.is_some(), AtomicUsize::new(0));
    let (go, halt, step) = (AtomicBool::new(false), AtomicBool::new(false), Position::current());
    let crowd = OnceLock::<Barrier>::new();
    let run = |index: u64| {
        Position { thread: index as u8 + 1, ..step }.enter();
        is_short.then(libraries::allocate_thread_locals);
        settled.fetch_add(1, Release);
        // A crowd that spins would keep its last threads from being started.
        let crowd = (count >= CROWD).then(|| crowd.wait());
        crowd.map(Barrier::wait);
        while !go.load(Acquire) {
            thread::yield_now();
        }
        let preemption = Preemption::start();
        let ran = work(index, &halt).inspect_err(|_| halt.store(true, Relaxed));
        drop(preemption);
        crowd.map(Barrier::wait);
        ran
    };
    let endings = Vec::from_iter((0..count).map(|_| Mutex::new(None)));
    let started = spawn::scope(|scope| {
        let (run, endings, mut threads) = (&run, &endings, 0);
        let started = (0..count).try_for_each(|index| {
            let work = move || *lock(&endings[index as usize]) = run(index).err();
            scope.spawn(Stack::Size(STACK_SIZE), work).inspect(|()| threads += 1)
        });
        while is_short && settled.load(Acquire) < threads {
            thread::yield_now();
        }
        drop(room);
        go.store(true, Release);
        crowd.get_or_init(|| Barrier::new(threads));
        started
    });
    endings.iter().filter_map(|it| lock(it).take()).chain(Need::Thread.met(started).err()).collect()
}
