//! Runs work on several threads, at once or in turns, or on one that is ending.

use crate::api::MIB;
use crate::oracle::journal::Position;
use crate::oracle::outcome::Ending;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, Need, not_applicable};
use crate::skip::{Obstacle, Skip};
use crate::sys::limits::Room;
use crate::sys::preemption::{self, Stop};
use crate::sys::spawn::{self, Stack};
use crate::sys::threads::Preemption;
use crate::sys::{destructors, libraries, limits, lock, turns};
use sbconform_cases::Clause::{ThreadsRaceFree, ThreadsSafe};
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
        // ThreadSanitizer has given a thread up by the last round.
        Ok(count) if count == 1 + destructors::ROUNDS && rooms.shared.profile.has_tsan => {
            rooms.shared.verdict.leave_unchecked(Obstacle::Sanitizer);
            judge(rooms, count - 1, work, run_ending)
        }
        Ok(count @ 1..) if count <= 1 + destructors::ROUNDS => {
            judge(rooms, count, work, run_ending)
        }
        _ => not_applicable("a thread runs once, and then in up to 4 rounds of destructors"),
    }
}

/// Runs `work` with each index below `count`, on threads of which only one runs at a time.
pub fn run_in_turns(rooms: &Rooms, count: i128, preempts: bool, work: Work) -> Judged {
    let Shared { calls, verdict, .. } = &rooms.shared;
    let Ok(count @ ..=turns::MOST_THREADS) = u64::try_from(count) else {
        return not_applicable("up to 8 threads can take turns");
    };
    if !preempts || rooms.options.serial || calls.threaded() {
        return judge(rooms, count, work, run_one_at_a_time);
    }
    verdict.needs(ThreadsSafe)?;
    calls.prepare_preemption()?;
    judge(rooms, count, work, run_one_at_a_time)?;
    let (places, stops) = preemption::take_findings();
    if places.is_empty() && stops == 0 {
        let why = "no call reached its place to stop, which holds for one build of the port; run threads/schedules";
        verdict.leave_unchecked(Skip::NotApplicable(why.into()));
    }
    verdict.found_stops(places);
    Ok(())
}

/// Has the calling thread pass its turn at an offset in its nth call from now, or with 0 search for such places.
pub fn preempt(call: i128, offset: i128) {
    let Position { site, thread, .. } = Position::current();
    if turns::has_joined() {
        preemption::aim(Stop {
            site,
            thread: thread - 1,
            call: call as u32,
            offset: offset as usize,
            writes: false,
        });
    }
}

/// Lets the next thread run.
pub fn pass_turn() {
    preemption::drop_aim();
    turns::pass();
}

/// Runs the work, and gives the ending of each part that did not finish. Under a shortage it is
/// given room, which it drops once its threads have set themselves up.
type Start = fn(u64, Work, Option<Room>) -> Vec<Ending>;

fn judge(rooms: &Rooms, count: u64, work: Work, start: Start) -> Judged {
    let Shared { profile, calls, verdict, ledger, .. } = &rooms.shared;
    if !profile.rules().thread_safe {
        return not_applicable("threads need a thread-safe API");
    }
    if verdict.is_for(ThreadsRaceFree) && !profile.has_tsan {
        return not_applicable("it needs a build with -fsanitize=thread");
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
    if profile.has_tsan {
        verdict.count(ThreadsRaceFree);
    }
    let ending = endings.into_iter().reduce(Ending::or_worse).or_else(|| calls.validate().err());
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
    start_all(count, &run, |threads| {
        while is_short && settled.load(Acquire) < threads {
            thread::yield_now();
        }
        drop(room);
        go.store(true, Release);
        crowd.get_or_init(|| Barrier::new(threads));
    })
}

fn run_one_at_a_time(count: u64, work: Work, room: Option<Room>) -> Vec<Ending> {
    let (is_short, halt, step) = (room.is_some(), AtomicBool::new(false), Position::current());
    let run = |index: u64| {
        Position { thread: index as u8 + 1, ..step }.enter();
        is_short.then(libraries::allocate_thread_locals);
        turns::join(index);
        let ran = work(index, &halt).inspect_err(|_| halt.store(true, Relaxed));
        turns::leave();
        preemption::follow_to_end();
        ran
    };
    start_all(count, &run, |threads| turns::direct(threads, || drop(room)))
}

/// Starts a thread for each index, tells `meanwhile` how many there are, and gives their endings.
fn start_all(
    count: u64,
    run: &(dyn Fn(u64) -> Judged + Sync),
    meanwhile: impl FnOnce(usize),
) -> Vec<Ending> {
    let endings = Vec::from_iter((0..count).map(|_| Mutex::new(None)));
    let started = spawn::scope(|scope| {
        let (endings, mut threads) = (&endings, 0);
        let started = (0..count).try_for_each(|index| {
            let work = move || *lock(&endings[index as usize]) = run(index).err();
            scope.spawn(Stack::Size(STACK_SIZE), work).inspect(|()| threads += 1)
        });
        meanwhile(threads);
        started
    });
    endings.iter().filter_map(|it| lock(it).take()).chain(Need::Thread.met(started).err()).collect()
}
