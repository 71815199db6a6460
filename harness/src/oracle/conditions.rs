//! The conditions that steps run under: which can be combined, and the shortages that are in force.

use super::calls::Exposure;
use super::ledger::{ReceiverId, Shortage, ShortageGuard};
use super::scenarios::footprint::measure_space;
use super::shared::Shared;
use super::verdict::{Judged, Need, not_applicable, unchecked};
use crate::api::{Group, OnBlocks, Setting, Standalone};
use crate::port;
use crate::program::{Call, Scenario};
use crate::skip::Obstacle;
use crate::sys::limits::{Limit, Resource, Room};
use crate::sys::{injection, lock, sites};
use sbconform_cases::Clause::{AllocExhaustion, LibheapIndependent, SystemFailure};
use std::sync::Mutex;

/// What a step brings about, or depends on, that may not go with every other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// Memory is used up.
    Exhausted,
    /// System calls fail.
    Failing,
    /// Other threads run the steps, perhaps in their key destructors.
    Threads,
    /// The steps are repeated while the process is measured.
    Cycle,
    /// The process is measured once.
    Measuring,
    /// Calls are made without the model, on threads that the step starts itself.
    Unmodelled,
    /// Children are forked.
    Forking,
    /// The step reads or changes something of the whole process, such as its clock.
    ProcessWide,
}

impl Condition {
    /// The conditions under which this one cannot begin. Any others nest.
    fn excludes(self) -> &'static [Condition] {
        use Condition::*;
        match self {
            Threads => &[],
            ProcessWide => &[Threads],
            Exhausted => &[Threads, Exhausted],
            Failing => &[Threads, Failing],
            Unmodelled => &[Exhausted, Failing],
            Measuring | Forking => &[Threads, Exhausted, Failing],
            Cycle => &[Threads, Exhausted, Failing, Cycle],
        }
    }

    /// How a sentence says that it is in force.
    fn in_force(self) -> &'static str {
        match self {
            Condition::Exhausted => "while memory is used up",
            Condition::Failing => "while system calls fail",
            Condition::Cycle | Condition::Measuring => "in a cycle",
            Condition::Threads | Condition::Unmodelled | Condition::Forking => "among threads",
            Condition::ProcessWide => "here",
        }
    }

    /// The one that a call brings about, if any.
    pub fn of(call: &Call) -> Option<Condition> {
        use {Condition::*, Setting::*, Standalone::*};
        Some(match (call.scenario, call.op.group()) {
            (Some(Scenario::Exhaust | Scenario::Refill | Scenario::RefillSpaced), _) => Exhausted,
            (Some(Scenario::Churn | Scenario::Burst), _) => Unmodelled,
            (Some(Scenario::Fork), _) => Forking,
            (Some(Scenario::Weigh), _) | (_, Group::OnBlocks(OnBlocks::Capacity)) => Measuring,
            (_, Group::Setting(FailSystem)) => Failing,
            (
                _,
                Group::Setting(
                    Wait | SlowSetUp | MapUpward | NewHandler | Track | Untrack | Recover,
                ),
            ) => ProcessWide,
            (_, Group::Standalone(Check | Release | MapFile | Misuse)) => ProcessWide,
            (_, Group::Standalone(Level | Reserve)) => Measuring,
            (_, Group::Standalone(StackBoundsOfThread)) => Unmodelled,
            _ => return None,
        })
    }
}

/// Memory that has been used up on purpose, until this is dropped.
struct Exhaustion<'a> {
    receiver: ReceiverId,
    limit: Option<Limit>,
    _shortage: ShortageGuard<'a>,
}

/// The shortages that last from the step that starts them to its `recover()`.
pub struct Conditions<'a> {
    shared: Shared<'a>,
    exhaustion: Mutex<Option<Exhaustion<'a>>>,
    failing: Mutex<Option<(Exposure<'a>, ShortageGuard<'a>)>>,
}

impl<'a> Conditions<'a> {
    pub fn new(shared: Shared<'a>) -> Conditions<'a> {
        Conditions { shared, exhaustion: Mutex::default(), failing: Mutex::default() }
    }

    /// Ends the program unless `step`, which brings about `new`, can run now.
    pub fn admit(&self, step: &str, new: Condition, in_cycle: bool) -> Judged {
        use Condition::*;
        let holds = |condition: &&Condition| match condition {
            Exhausted => self.is_exhausted(),
            Failing => lock(&self.failing).is_some(),
            Threads => self.shared.calls.threaded(),
            Cycle => in_cycle,
            Measuring | Unmodelled | Forking | ProcessWide => false,
        };
        match new.excludes().iter().find(holds) {
            Some(other) => not_applicable(format!("{step} does not run {}", other.in_force())),
            None => Ok(()),
        }
    }

    pub fn is_exhausted(&self) -> bool {
        lock(&self.exhaustion).is_some()
    }

    /// Lets the blocks of a heap run out, or else mappings. Only what has no end of its own gets a limit.
    pub fn limit(&self, blocks_of: Option<ReceiverId>) -> Judged {
        let Shared { profile, verdict, ledger, .. } = &self.shared;
        let receiver = blocks_of.flatten();
        verdict.needs(AllocExhaustion)?;
        let in_fixed_heap = ledger.fixed_pool(receiver).is_some();
        let limit = match in_fixed_heap || (profile.is_bounded() && blocks_of.is_some()) {
            true => None,
            false if port::sanitizer_is_loaded() => return unchecked(Obstacle::Sanitizer),
            // Some allocators reserve all that they will ever use at the start, so data counts too.
            false => Some(
                Limit::set(&[Resource::Data, Resource::AddressSpace], profile.headroom())
                    .map_or_else(|| measure_space().and(unchecked(Obstacle::NoLimits)), Ok)?,
            ),
        };
        if !in_fixed_heap {
            verdict.taint_process();
        }
        verdict.must_harm_nothing(LibheapIndependent);
        let _shortage = ledger.begin_shortage(Shortage { receiver, limited: limit.is_some() });
        *lock(&self.exhaustion) = Some(Exhaustion { receiver, limit, _shortage });
        Ok(())
    }

    /// Lets the port have address space, but only so many writable bytes. False if it already may.
    pub fn lift_space_limit(&self, writable: u64) -> bool {
        let mut exhaustion = lock(&self.exhaustion);
        let limit = exhaustion.as_mut().and_then(|it| it.limit.as_mut());
        limit.is_some_and(|limit| limit.count_only_data(writable))
    }

    /// Ends the exhaustion: of this heap, or of any.
    pub fn end_limit(&self, of_heap: Option<usize>) {
        lock(&self.exhaustion).take_if(|it| of_heap.is_none() || it.receiver == of_heap);
    }

    /// Has the port's `nth` memory system call from now on fail, and `count` in all from there.
    /// With 0 none fails, and the first call from each place in the port is reported.
    pub fn fail_system(&self, nth: i128, count: i128) -> Judged {
        let Shared { profile, calls, verdict, ledger, .. } = &self.shared;
        verdict.taint_process();
        if SystemFailure.level(profile.api).is_none() || nth < 0 || count < 1 {
            return not_applicable("fail_system takes numbers from 1, and an API over the system");
        } else if port::sanitizer_is_loaded() {
            return unchecked(Obstacle::Sanitizer);
        }
        [SystemFailure, AllocExhaustion].into_iter().try_for_each(|it| verdict.needs(it))?;
        let (journal, mut made, room) = (calls.journal, 0, Room::for_threads(1));
        let started = injection::start(move |attempt, caller| {
            made += 1;
            if nth == 0 {
                sites::note(attempt.call, caller, made as u64);
            }
            let fails = nth > 0 && (0..count).contains(&(made - nth));
            if fails {
                journal.record_failure(attempt);
            }
            fails
        });
        drop(room);
        match started.map_err(|error| (error.raw_os_error(), error)) {
            Ok(()) => {}
            Err((Some(libc::EAGAIN | libc::EMFILE | libc::ENFILE), error)) => {
                return Need::Thread.met(Err(error));
            }
            // A process can have only one filter that is answered.
            Err((Some(libc::EBUSY), _)) => {
                return not_applicable("fail_system runs once in a program");
            }
            Err(_) => return unchecked(Obstacle::NoSeccomp),
        }
        let shortage = ledger.begin_shortage(Shortage { receiver: None, limited: true });
        *lock(&self.failing) = Some((calls.expose(), shortage));
        Ok(())
    }

    /// Lets system calls work again, and tells whether they were failing.
    pub fn end_failing(&self) -> bool {
        lock(&self.failing).take().is_some()
    }

    /// The same, as a step, which has checked `system.failure` if a call did fail.
    pub fn finish_failing(&self) -> Judged {
        let Shared { calls, verdict, .. } = &self.shared;
        verdict.found_sites(sites::first_calls());
        if self.end_failing() && calls.journal.failure().is_some() {
            verdict.count(SystemFailure);
        } else if verdict.is_for(SystemFailure) {
            return not_applicable("the port makes no system call that could fail");
        }
        Ok(())
    }
}
