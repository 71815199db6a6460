//! The tight loops that show races: on several threads, and beside a fork.

use super::Amount;
use super::threads::{self, MOST_THREADS};
use crate::api::{KIB, MIB, Op, Profile};
use crate::oracle::blocks::{Request, Wish};
use crate::oracle::check::Check;
use crate::oracle::journal::Phase;
use crate::oracle::rooms::Rooms;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::verdict::{Judged, Need, declined, not_applicable};
use crate::sys::process::{self, Child};
use crate::sys::span::{Pattern, Span};
use crate::sys::threads::pausable;
use crate::sys::{lock, pages};
use sbconform_cases::Clause::{self, *};
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::*};
use std::thread;
use std::time::{Duration, Instant};

/// How many blocks every other thread holds at once. The rest hold one, which keeps them in the
/// port's fastest path, however small its cache is.
pub const BATCH: usize = 6;
/// Churning ends once each thread has done this many batches and the least time is up, or at the
/// most. With these figures most of the zoo's races show in every run under load.
const BATCHES: u64 = 400;
const CHURN_TIME: Range<Duration> = Duration::from_millis(10)..Duration::from_millis(250);
/// The other entry points lead into the paths of a plain allocation, and have only their own few steps to show.
const ENTRY_POINT_TIME: Duration = Duration::from_millis(3);
/// From this size a port may make system calls for each block, which take a hundred times as long and
/// so meet far more often. A quarter of the batches is enough then.
const LARGE: u64 = 128 * KIB;
/// The bytes of each block that are written: enough to hold a free list's links.
pub const HEAD: usize = 32;
/// A burst has so many blocks or bytes, whichever is less: more than a thread's cache or a slab holds.
pub const BURST: Amount = Amount { blocks: 1500, bytes: 512 * KIB };
/// How many bursts stand for the least number of batches.
const BURSTS: u64 = 12;
/// How often to fork beside blocks that a thread's cache may serve. On a busy machine only about one
/// fork in ten meets a lock that is held.
pub const FORKS: usize = 100;
/// The same beside larger ones, for which the other threads hold a lock far more of the time.
const FORKS_BESIDE_LARGE: usize = 8;
const LARGEST_CACHED: u64 = 32 * KIB;
/// The other threads stop after this long, or their progress would hide a fork that never returns.
const FORKING_TIME: Duration = Duration::from_secs(1);
/// How long a forked child gets, counted in our own naps so that a busy machine stretches it.
const MOST_NAPS: u32 = 4000;
const NAP: Duration = Duration::from_micros(200);

/// One request, made without the model, whose locks would keep threads from meeting in the port.
struct Churn<'r, 'a> {
    shared: &'r Shared<'a>,
    request: &'r Request,
    /// A block that one thread leaves for the next to free.
    handover: AtomicUsize,
    /// The same for a whole burst, with its blocks' patterns.
    burst: Mutex<Vec<(Span, Pattern)>>,
    /// Whether the port has refused a request in this process.
    was_refused: AtomicBool,
}

/// What a forked child tells its parent. Its exit status could be the port's, or get lost.
#[derive(Clone, Copy)]
enum Answer {
    Served = 1,
    RefusedAtOnce,
    RefusedLater,
}

/// One round of a thread, given that thread and a number that no other round has. It gives how
/// many blocks it allocated.
type Round<'r, 'a> = fn(&Churn<'r, 'a>, u64, u64) -> Judged<u64>;

/// Allocates and frees in a tight loop on more threads than cores.
pub fn churn(rooms: &Rooms, request: &Request) -> Judged {
    let least = if request.bytes() >= LARGE { BATCHES / 4 } else { BATCHES };
    race(rooms, request, least, Churn::batch)
}

/// The same in bursts, which reach the layers under a thread's cache.
pub fn burst(rooms: &Rooms, request: &Request) -> Judged {
    race(rooms, request, BURSTS, Churn::burst)
}

/// Has each thread do at least so many rounds.
fn race<'r, 'a>(
    rooms: &'r Rooms<'a>,
    request: &'r Request,
    least: u64,
    round: Round<'r, 'a>,
) -> Judged {
    let churn = Churn::prepare(rooms, request, FreeReuse)?;
    let count = (2 * thread::available_parallelism().map_or(2, usize::from)).clamp(4, 8);
    let least_time = if request.op == Op::Alloc { CHURN_TIME.start } else { ENTRY_POINT_TIME };
    let (started, first_is_done) = (Instant::now(), AtomicBool::new(false));
    threads::run(rooms, count as i128, &|thread, halt| {
        let time_is_up = |rounds| {
            let enough = rounds >= least && (thread == 0 || first_is_done.load(Relaxed));
            started.elapsed() > if enough { least_time } else { CHURN_TIME.end }
        };
        // The clock is read less often where rounds are short.
        let is_due = |rounds: u64| (rounds + 1).is_multiple_of(least.div_ceil(50));
        let done = |rounds| is_due(rounds) && (halt.load(Relaxed) || time_is_up(rounds));
        churn.until(thread, round, done).inspect(|()| first_is_done.store(true, Relaxed))
    })?;
    churn.finish()
}

/// Forks while other threads churn. Each child must be able to allocate.
pub fn fork(rooms: &Rooms, request: &Request) -> Judged {
    if rooms.options.serial {
        return churn(rooms, request);
    }
    rooms.shared.verdict.needs(ThreadsFork)?;
    let (churn, forked) = (Churn::prepare(rooms, request, ThreadsFork)?, AtomicBool::new(false));
    let forks = if request.bytes() <= LARGEST_CACHED { FORKS } else { FORKS_BESIDE_LARGE };
    let (started, answers) = (Instant::now(), Need::Memory.met(pages::shared_words(forks))?);
    threads::run(rooms, 4, &|thread, halt| match thread {
        0 => {
            // Only the moment of the fork matters, and the children get on faster once churning ends.
            let children: Judged<Vec<_>> = answers.iter().map(|it| churn.fork_child(it)).collect();
            forked.store(true, Relaxed);
            children?
                .into_iter()
                .zip(answers)
                .try_for_each(|(child, it)| churn.judge_child(child, it))
        }
        _ => {
            let round = if thread == 1 { Churn::burst } else { Churn::batch };
            let is_late =
                |rounds: u64| rounds.is_multiple_of(16) && started.elapsed() > FORKING_TIME;
            churn.until(thread, round, |rounds| {
                halt.load(Relaxed) || forked.load(Relaxed) || is_late(rounds)
            })
        }
    })?;
    churn.finish()
}

impl<'r, 'a> Churn<'r, 'a> {
    /// Makes one checked call, so that the unchecked ones after it are known to be defined and
    /// served. From then on a death breaks `clause`.
    fn prepare(
        Rooms { shared, blocks, .. }: &'r Rooms<'a>,
        request: &'r Request,
        clause: Clause,
    ) -> Judged<Self> {
        let fits = (1..=8 * MIB).contains(&request.bytes())
            && request.has_valid_alignment(shared.profile)
            && request.alignment <= Some(Profile::MODEST_ALIGNMENT);
        if !fits {
            return not_applicable(
                "churn, burst and fork take sizes from 1 to 8 MiB, and alignments up to 4096",
            );
        }
        let Some(block) = blocks.allocate(request, Wish::unnamed(Fill::Whole))? else {
            return declined("the port serves no block of this size");
        };
        blocks.free(block)?;
        shared.ledger.spend_budget(request.place.receiver);
        shared.calls.journal.enter(Phase::Call, clause);
        Ok(Churn {
            shared,
            request,
            handover: AtomicUsize::new(0),
            burst: Mutex::default(),
            was_refused: AtomicBool::new(false),
        })
    }

    fn allocate(&self, request: &Request) -> Option<Span> {
        let mut stored = 0_usize;
        let out = if request.stores_result() { (&raw mut stored).expose_provenance() } else { 0 };
        let returned = self.shared.calls.call_unrecorded(request.function, &request.args(out));
        let address = match request.stores_result() {
            true => (returned.int() == 0).then_some(stored)?,
            false => returned.address(),
        };
        (address != 0).then_some(Span { address, size: request.bytes() as usize })
    }

    fn free(&self, Span { address, size }: Span) {
        if address != 0 {
            let request = Request { count: 1, size: size as u64, ..*self.request };
            let args = request.args_of(request.free(), address);
            self.shared.calls.call_unrecorded(self.request.free(), &args);
        }
    }

    /// The request, and one for a larger size class.
    fn requests(&self) -> [Request; 2] {
        [*self.request, Request { size: 2 * self.request.size, ..*self.request }]
    }

    fn take(&self, request: &Request, tag: u64) -> Option<(Span, Pattern)> {
        let Some(span) = self.allocate(request) else {
            self.was_refused.store(true, Relaxed);
            return None;
        };
        let pattern = Pattern::Tagged(tag);
        span.fill(0..span.size.min(HEAD), pattern);
        Some((span, pattern))
    }

    fn check(&self, (span, pattern): (Span, Pattern)) -> Judged {
        if span.first_mismatch(0..span.size.min(HEAD), pattern).is_none() {
            return Ok(());
        }
        let actual = format!("the block at {:#x} changed while its thread held it", span.address);
        let complaint = Check::Undisturbed.failed("each thread's blocks are its own", actual);
        self.shared.verdict.stop(BlockDisjoint, complaint)
    }

    /// Leaves a block for the next thread, and gives the one that was left before.
    fn hand_over(&self, address: usize) -> Span {
        Span { address: self.handover.swap(address, AcqRel), size: self.request.bytes() as usize }
    }

    /// Allocates a batch, and frees it but for one block, which goes to whoever comes next.
    fn batch(&self, thread: u64, round: u64) -> Judged<u64> {
        let held = if thread.is_multiple_of(2) { BATCH } else { 1 };
        let batch: [_; BATCH] = std::array::from_fn(|index| {
            (index < held).then(|| self.take(self.request, round * BURST.blocks + index as u64))?
        });
        for (index, block @ (span, _)) in batch.into_iter().flatten().enumerate() {
            self.check(block)?;
            self.free(if index == 0 { self.hand_over(span.address) } else { span });
        }
        Ok(held as u64)
    }

    /// Allocates a burst, and frees the one that came before, which is mostly another thread's.
    fn burst(&self, thread: u64, round: u64) -> Judged<u64> {
        let request = self.requests()[thread as usize / 2 % 2];
        let count = (BURST.bytes / request.bytes()).clamp(1, BURST.blocks);
        let take = |index| {
            self.shared.calls.journal.make_progress();
            self.take(&request, round * BURST.blocks + index)
        };
        self.swap_burst((0..count).filter_map(take).collect()).map(|()| count)
    }

    fn swap_burst(&self, new: Vec<(Span, Pattern)>) -> Judged {
        let old = std::mem::replace(&mut *lock(&self.burst), new);
        old.into_iter().try_for_each(|block| {
            self.shared.calls.journal.make_progress();
            self.check(block).map(|()| self.free(block.0))
        })
    }

    /// Churns on one thread until `done` says so, given the number of rounds so far.
    fn until(&self, thread: u64, round: Round<'r, 'a>, done: impl Fn(u64) -> bool) -> Judged {
        let (journal, mut rounds, mut blocks) = (self.shared.calls.journal, 0, 0);
        while !done(rounds) {
            blocks += pausable(|| round(self, thread, rounds * MOST_THREADS + thread))?;
            journal.make_progress();
            rounds += 1;
        }
        [self.request.function, self.request.free()]
            .into_iter()
            .for_each(|it| journal.count_calls(it, blocks));
        Ok(())
    }

    fn finish(self) -> Judged {
        self.free(self.hand_over(0));
        self.swap_burst(Vec::new()).inspect(|()| self.shared.tracker.discard())
    }

    fn fork_child(&self, answer: &AtomicU64) -> Judged<Child> {
        // More than a thread's cache holds, so that the child reaches the shared locks.
        let blocks = (MIB / self.request.bytes()).clamp(1, 256);
        let allocate = || {
            // Other threads' blocks lead to the locks of their arenas.
            let left = self.burst.try_lock();
            left.iter().flat_map(|burst| burst.iter()).for_each(|(span, _)| self.free(*span));
            let said = match (0..blocks).find(|_| self.allocate(self.request).is_none()) {
                None => Answer::Served,
                Some(0) => Answer::RefusedAtOnce,
                Some(_) => Answer::RefusedLater,
            };
            answer.store(said as u64, Relaxed);
            0
        };
        thread::sleep(NAP);
        self.shared.calls.journal.make_progress();
        Need::Thread.met(Child::fork(allocate))
    }

    fn judge_child(&self, mut child: Child, answer: &AtomicU64) -> Judged {
        let Shared { profile, calls, verdict, ledger, .. } = self.shared;
        let has_ended = (0..MOST_NAPS).any(|_| {
            calls.journal.make_progress();
            child.is_gone() || {
                thread::sleep(NAP);
                false
            }
        });
        let said = |it: Answer| answer.load(Relaxed) == it as u64;
        // The other threads may have held all of a small heap at the moment of the fork.
        let may_be_full = profile.known_size().is_some() || self.was_refused.load(Relaxed);
        let fate = if said(Answer::Served) {
            None
        } else if said(Answer::RefusedLater) || (said(Answer::RefusedAtOnce) && may_be_full) {
            return declined("the port refused a forked child's requests, as it may");
        } else if said(Answer::RefusedAtOnce) {
            ledger.check_machine_has(self.request.bytes())?;
            Some("was refused its first block".into())
        } else if has_ended {
            Some(child.ended().map_or("ended".into(), process::describe) + " in a call")
        } else {
            verdict.was_slow_to_fail();
            Some("hung".into())
        };
        verdict.require(ThreadsFork, fate.is_none(), || {
            let actual = format!("the child {}", fate.unwrap_or_default());
            Check::Undisturbed.failed("a forked child can allocate", actual)
        })
    }
}
