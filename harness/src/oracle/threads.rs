//! Threads: running steps on several at once, and the tight loops that show races.

use super::journal::{CURRENT, Current};
use super::request::{Demand, Request};
use super::{Ending, Judged, Oracle, Phase, or_skip, skip, unfit};
use crate::api::{KIB, MIB};
use crate::program::Op;
use crate::sys::process::{self, Child};
use crate::sys::span::{Pattern, Span};
use crate::sys::threads::Stumbling;
use sbconform_cases::Clause::*;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};
use std::thread;
use std::time::{Duration, Instant};

const MOST_THREADS: u64 = 64;
/// How many blocks every other churning thread holds at once. The rest hold one, which keeps them
/// in the port's fastest path, however small its cache is.
const BATCH: usize = 6;
/// Churning ends once each thread has done this many batches and the least time is up, or at the most.
const BATCHES: u64 = 400;
const CHURN_TIME: (Duration, Duration) = (Duration::from_millis(15), Duration::from_millis(250));
const FORKS: u32 = 24;
/// How long a forked child gets for one allocation, counted in our own sleeps.
const FORK_PATIENCE: u32 = 4000;

impl Oracle<'_> {
    /// Runs `work` with each index below `count`, on a thread each. The flag that it is given
    /// tells that another thread has ended the program.
    pub(super) fn on_threads(
        &self,
        count: i128,
        work: &(dyn Fn(u64, &AtomicBool) -> Judged + Sync),
    ) -> Judged {
        let Ok(count @ ..=MOST_THREADS) = u64::try_from(count) else {
            return unfit("there can be up to 64 threads");
        };
        if !self.rules.thread_safe || self.model().hoard.is_some() {
            return unfit("threads need a thread-safe API, and memory to spare");
        }
        let (go, halt) = (AtomicBool::new(false), AtomicBool::new(false));
        if self.manner.serial || self.journal.threaded() {
            return (0..count).try_for_each(|index| work(index, &halt));
        }
        let step = CURRENT.get();
        let run = |index: u64| {
            CURRENT.set(Current { thread: index as u8 + 1, ..step });
            while !go.load(Acquire) {
                thread::yield_now();
            }
            let _stumbling = Stumbling::start();
            work(index, &halt).inspect_err(|_| halt.store(true, Relaxed))
        };
        self.journal.set_threaded(true);
        let endings: Vec<Ending> = thread::scope(|scope| {
            let spawn = |index| {
                thread::Builder::new()
                    .stack_size(MIB as usize)
                    .spawn_scoped(scope, move || run(index))
            };
            let threads: Vec<_> = (0..count).map(spawn).collect();
            go.store(true, Release);
            let join = |thread: thread::ScopedJoinHandle<Judged>| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            threads
                .into_iter()
                .filter_map(|thread| or_skip("start a thread", thread).and_then(join).err())
                .collect()
        });
        self.journal.set_threaded(false);
        self.journal.count_check(ThreadsSafe);
        let ending = endings.into_iter().max_by_key(|ending| matches!(ending, Ending::Broken(_)));
        self.outcome().threaded |= matches!(ending, Some(Ending::Broken(_)));
        ending.map_or(Ok(()), Err)
    }

    /// Makes one checked call, so that the unchecked ones after it are known to be defined and served.
    fn prepare_churn(&self, request: &Request) -> Judged<i128> {
        if request.bytes() > 256 * KIB
            || !self.is_valid_alignment(request)
            || !matches!(
                self.demand(request)?,
                Demand::Modest | Demand::ModestIfFresh | Demand::Beyond
            )
            || request.alignment > Some(4 * KIB)
        {
            return unfit("churn and fork take sizes from 1 to 256 KiB, and alignments up to 4096");
        }
        let Some(block) = self.allocate(request, &mut None, false)? else {
            return skip("the port serves no block of this size");
        };
        self.free(block)?;
        // The model sees none of these calls, so the port owes nothing more.
        let mut model = self.model();
        model.budget.charge(self.profile.modest_total());
        if let Some(heap) = model.heap(request.place) {
            heap.budget.charge(heap.size);
        }
        Ok((2 * thread::available_parallelism().map_or(2, usize::from)).clamp(4, 8) as i128)
    }

    /// Allocates without the model, whose lock would keep threads from meeting in the port.
    fn allocate_unchecked(&self, request: &Request) -> Option<Span> {
        let mut stored = 0_usize;
        let out =
            if request.op == Op::PosixMemalign { (&raw mut stored).expose_provenance() } else { 0 };
        let returned = self.port.call(request.function, &request.args(out));
        let address = if out == 0 {
            returned.address()
        } else if returned.int() == 0 {
            stored
        } else {
            0
        };
        (address != 0).then_some(Span { address, size: request.bytes() as usize })
    }

    fn free_unchecked(&self, request: &Request, address: usize) {
        self.port.call(
            request.place.family.free(request.alignment.is_some()),
            &request.place.args(&[address as u64]),
        );
    }

    /// Allocates a batch, and frees it but for one block, which goes to whoever comes next.
    fn churn_once(
        &self,
        request: &Request,
        held: usize,
        tag: u64,
        handover: &AtomicUsize,
    ) -> Judged {
        let head = 0..(request.bytes() as usize).min(32);
        let batch: [_; BATCH] = std::array::from_fn(|index| {
            let pattern = Pattern::Seeded(
                (tag * BATCH as u64 + index as u64).wrapping_mul(0xD6E8_FEB8_6659_FD93),
            );
            (index < held)
                .then(|| self.allocate_unchecked(request))?
                .inspect(|span| span.fill(head.clone(), pattern))
                .map(|span| (span, pattern))
        });
        for (index, (span, pattern)) in batch.into_iter().flatten().enumerate() {
            if span.first_mismatch(head.clone(), pattern).is_some() {
                let actual = format!(
                    "the block at {:#x} changed while its thread held it, in a tight loop of this call",
                    span.address
                );
                return self
                    .stop(BlockDisjoint, ("each thread's blocks are its own".into(), actual));
            }
            let address =
                if index == 0 { handover.swap(span.address, AcqRel) } else { span.address };
            if address != 0 {
                self.free_unchecked(request, address);
            }
        }
        self.journal.make_progress();
        Ok(())
    }

    /// Churns on one thread until `done` says so, given the number of batches so far.
    fn churn_until(
        &self,
        request: &Request,
        thread: u64,
        handover: &AtomicUsize,
        done: impl Fn(u64) -> bool,
    ) -> Judged {
        let (held, mut batches) = (if thread.is_multiple_of(2) { BATCH } else { 1 }, 0);
        while !done(batches) {
            self.churn_once(request, held, batches * MOST_THREADS + thread, handover)?;
            batches += 1;
        }
        for function in [request.function, request.place.family.free(request.alignment.is_some())] {
            self.journal.count_calls(function, batches * held as u64);
        }
        Ok(())
    }

    fn end_churn(&self, request: &Request, handover: AtomicUsize) {
        Some(handover.into_inner())
            .filter(|address| *address != 0)
            .inspect(|address| self.free_unchecked(request, *address));
        self.discard_reports();
    }

    pub(super) fn churn(&self, request: &Request) -> Judged {
        let threads = self.prepare_churn(request)?;
        let (started, handover) = (Instant::now(), AtomicUsize::new(0));
        let first_is_done = AtomicBool::new(false);
        self.journal.enter(Phase::Call, FreeReuse);
        self.on_threads(threads, &|thread, halt| {
            let time_is_up = |batches| {
                let enough = batches >= BATCHES && (thread == 0 || first_is_done.load(Relaxed));
                started.elapsed() > if enough { CHURN_TIME.0 } else { CHURN_TIME.1 }
            };
            self.churn_until(request, thread, &handover, |batches| {
                batches % 8 == 7 && (halt.load(Relaxed) || time_is_up(batches))
            })
            .inspect(|()| first_is_done.store(true, Relaxed))
        })?;
        self.end_churn(request, handover);
        Ok(())
    }

    /// Forks while other threads churn. Each child must be able to allocate.
    pub(super) fn fork(&self, request: &Request) -> Judged {
        if self.manner.serial || self.journal.threaded() {
            return unfit("fork needs threads of its own");
        }
        self.prepare_churn(request)?;
        let (forked, handover) = (AtomicBool::new(false), AtomicUsize::new(0));
        self.journal.enter(Phase::Call, ThreadsFork);
        self.on_threads(4, &|thread, halt| match thread {
            0 => (0..FORKS)
                .try_for_each(|_| self.fork_once(request))
                .inspect(|()| forked.store(true, Relaxed)),
            _ => self.churn_until(request, thread, &handover, |_| {
                halt.load(Relaxed) || forked.load(Relaxed)
            }),
        })?;
        self.end_churn(request, handover);
        Ok(())
    }

    fn fork_once(&self, request: &Request) -> Judged {
        // More than a thread's cache holds, so that the child reaches the shared locks.
        let allocate = || {
            i32::from(
                (0..(MIB / request.bytes()).min(256))
                    .any(|_| self.allocate_unchecked(request).is_none()),
            )
        };
        let mut child = or_skip("fork", Child::fork(allocate))?;
        let status = (0..FORK_PATIENCE).find_map(|_| {
            thread::sleep(Duration::from_micros(200));
            self.journal.make_progress();
            child.ended()
        });
        if status.and_then(|status| status.code()) == Some(1) {
            return skip("the port refused a forked child's requests, as it may");
        }
        self.outcome().slow_to_fail |= status.is_none();
        self.require(ThreadsFork, status.is_some_and(|status| status.success()), || {
            (
                "a forked child can allocate".into(),
                format!("the child {}", status.map_or("hung".into(), process::describe)),
            )
        })
    }
}
