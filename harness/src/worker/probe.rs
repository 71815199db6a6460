//! Discovers by trial what a contract leaves open. Each trial has a throwaway child.
//!
//! A trial that crashes or hangs shows nothing of what it was for, and is kept as a failure.

use super::Worker;
use super::death::{Death, Fate};
use super::protocol::{Fault, Mishap};
use super::watch::{End, Timeouts};
use crate::api::{Dialect, Family, Function, KIB, MIB, MemLimits, OnFailure, Profile};
use crate::case::Case;
use crate::oracle::{Ending, Phase};
use crate::port::{LoadError, Port};
use crate::program::Op;
use crate::skip::Obstacle;
use crate::sys::pages::Guarded;
use crate::sys::process;
use sbconform_cases::Clause;
use sbconform_reports::Note;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::HashSet;

/// A MemAllocator that serves this size has no largest one that matters.
const UNCAPPED: u64 = 1024 * MIB;

/// What a trial does, for the report of a port that does not survive it.
struct Trial {
    /// The clause that its death breaks.
    clause: Clause,
    /// Steps that make the same calls, as a list in YAML.
    steps: String,
}

impl Trial {
    fn new(clause: Clause, steps: impl Into<String>) -> Trial {
        Trial { clause, steps: steps.into() }
    }

    fn case(&self, profile: &Profile) -> Case {
        let steps = serde_yaml::from_str(&format!("[{}]", self.steps)).unwrap_or_default();
        Case {
            id: format!("survey/{}", self.clause),
            about: "Calls that were made before any case, to find out what the port offers.".into(),
            ..Case::of_program(profile.api, self.clause, steps)
        }
    }
}

impl Worker {
    /// What `calls` gives, or how its child ended instead.
    fn ask<T: Serialize + DeserializeOwned>(
        &mut self,
        profile: &Profile,
        timeouts: Timeouts,
        trial: Trial,
        calls: impl FnOnce(&Port) -> T,
    ) -> Result<Result<T, End>, LoadError> {
        let (journal, clause) = (self.journal, trial.clause);
        let mut child = self.in_child(0, timeouts, None, |port, tell| {
            journal.enter(Phase::Call, clause);
            tell(calls(port));
        })?;
        if let Some(panic) = child.panic {
            return Err(Obstacle::Panicked(panic).to_string().into());
        } else if let Some(answer) = child.messages.pop() {
            return Ok(Ok(answer));
        }
        let (end, output, case) = (child.end, child.output, trial.case(profile));
        let death = Death {
            accesses: &child.stack.accesses,
            profile,
            focus: None,
            timeout: timeouts.per_call,
            moment: &child.moment,
            end,
            output: &output,
            port_panic: child.port_panic.as_ref(),
            had_history: false,
        };
        let is_new =
            self.mishaps.iter().all(|it| (&it.case.apis, &it.case.id) != (&case.apis, &case.id));
        if let (Fate::Ended(outcome), true) = (death.fate(), is_new)
            && let Ending::Broken(mut breach) = outcome.ending
        {
            (breach.frames, breach.bad_address) = (child.stack.frames, child.stack.bad_address);
            breach.signature.op =
                crate::program::calls(&case.steps).last().map_or(Op::Alloc, |it| it.op);
            breach.site = crate::program::sites(&case.steps).saturating_sub(1);
            let fault = Fault { breach: *breach, output, since: 0, slow: false, rows: vec![0] };
            self.mishaps.push(Mishap { case, fault });
        }
        Ok(Err(end))
    }

    /// The page size that Starboard's helper rounds to.
    pub(super) fn probe_page_size(
        &mut self,
        profile: &Profile,
        timeouts: Timeouts,
    ) -> Result<Option<u64>, LoadError> {
        let trial = Trial::new(Clause::HelpersResults, "align_to_page(1)");
        Ok(self
            .ask(profile, timeouts, trial, |port| {
                port.call(Function::SbAlignToPageSize, &[1]).value
            })?
            .ok())
    }

    /// Finds the families that end the process on failure, although they should not.
    pub(super) fn probe_aborting(
        &mut self,
        profile: &mut Profile,
        timeouts: Timeouts,
    ) -> Result<(), LoadError> {
        for family in Family::of(profile.api)
            .filter(|family| matches!(family.on_failure, OnFailure::NullOrAbort | OnFailure::Throw))
        {
            let Some(function) =
                family.function(Op::Alloc).filter(|function| profile.has(*function))
            else {
                continue;
            };
            let trial = Trial::new(
                Clause::AllocImpossible,
                format!("{}.alloc(SIZE_MAX - 1MiB)", family.name),
            );
            let (size, known) = (profile.size_max() - MIB, self.mishaps.len());
            // A `Layout` has an alignment too.
            let args = &[size, profile.layout_alignment(size)][..function.params().len()];
            let answer =
                self.ask(profile, timeouts, trial, |port| port.call(function, args).value)?;
            // The way to the abort may lead through an undefined logging function.
            if matches!(answer, Err(End::Died(status)) if process::aborted(status) || process::ended_as_by_loader(status))
            {
                // That is how these functions may fail.
                self.mishaps.truncate(known);
                profile.aborting.push(family.name.into());
            }
        }
        Ok(())
    }

    /// Finds the dialect and a size for the shared fixed heap, and describes the dialect.
    pub(super) fn probe_heaps(
        &mut self,
        profile: &mut Profile,
        timeouts: Timeouts,
    ) -> Result<String, LoadError> {
        let mut code = None;
        for function in [Function::HeapDelete, Function::HeapFreeSize]
            .into_iter()
            .filter(|function| profile.has(*function))
        {
            if code.is_none() && self.spec.dialect.is_none() {
                let step = if function == Function::HeapDelete {
                    "null.delete()"
                } else {
                    "null.free_size()"
                };
                code = self
                    .ask(profile, timeouts, Trial::new(Clause::LibheapInvalidId, step), |port| {
                        port.call(function, &[0]).int()
                    })?
                    .ok()
                    .filter(|code| *code < 0);
            }
        }
        let inferred = [Dialect::Vita, Dialect::Psp]
            .into_iter()
            .find(|dialect| Some(dialect.invalid_id()) == code);
        profile.dialect = self.spec.dialect.or(inferred);
        profile.auto_extend = self.spec.auto_extend.or(profile.dialect.map(Dialect::auto_extend));
        if profile.has(Function::HeapCreate) {
            let name = c"probe".as_ptr().expose_provenance() as u64;
            let mut sizes = (16..=23)
                .rev()
                .map(|power| 1 << power)
                .filter(|size| *size <= profile.modest_total() / 2);
            let steps: Vec<_> =
                sizes.clone().map(|size| format!("'h = create_heap({size}, 0)'")).collect();
            let trial = Trial::new(Clause::LibheapCreate, steps.join(", "));
            let size = self.ask(profile, timeouts, trial, |port| {
                sizes.find(|size| port.call(Function::HeapCreate, &[name, *size, 0, 0]).value != 0)
            })?;
            let unserved = profile.fixed_heap_size.min(profile.modest_total() / 2);
            profile.fixed_heap_size = size.ok().flatten().unwrap_or(unserved);
        }
        let how = if self.spec.dialect.is_some() { "given" } else { "inferred" };
        Ok(profile.dialect.map_or("error codes of its own".into(), |dialect| {
            format!("{dialect:?} dialect ({how})").to_lowercase()
        }))
    }

    /// Without an allocator nothing can be judged, so a failing constructor is no violation.
    fn try_constructor(&mut self, size: u64, timeouts: Timeouts) -> Result<(), LoadError> {
        let arena = lend(size)?;
        let child = self.in_child(0, timeouts, None, |port, tell| {
            tell(port.call(Function::MemAllocator, &[arena.range().start as u64, size]).value);
        })?;
        if child.messages.is_empty() {
            let name = "sbconform_mem_allocator";
            return Err(self.describe_failed_load(name, child.end, &child.output).into());
        }
        Ok(())
    }

    /// Finds a MemAllocator's limits, and words them as notes.
    pub(super) fn probe_allocator(
        &mut self,
        profile: &mut Profile,
        timeouts: Timeouts,
    ) -> Result<Vec<Note>, LoadError> {
        if !profile.has(Function::MemAlloc) {
            return Ok(Vec::new());
        }
        self.try_constructor(profile.headroom(), timeouts)?;
        let mut prober =
            Prober { worker: self, profile, timeouts, arena: profile.headroom(), hung: false };
        let mut largest = prober.largest()?;
        // Filling a large arena with small frames would take long and show no more.
        if let Some(small @ 1..) = largest.filter(|largest| largest * 8192 < prober.arena) {
            prober.arena = (small * 8192).next_multiple_of(MIB);
            largest = prober.largest()?;
        }
        let unit = largest.unwrap_or(u64::MAX).min(4 * KIB);
        let (has_realloc, has_free) =
            (profile.has(Function::MemRealloc), profile.has(Function::MemFree));
        let limits = MemLimits {
            arena: prober.arena,
            largest,
            unit,
            units: prober
                .run(
                    Trial::new(Clause::AllocExhaustion, format!("exhaust alloc({unit})")),
                    |mem| (0..4 * profile.headroom() / unit).find(|_| mem.alloc(unit) == 0),
                )?
                .ok()
                .flatten(),
            reallocates: has_realloc && prober.reallocates(unit)?,
            frees: has_free && prober.frees(largest.unwrap_or(MIB).min(MIB))?,
        };
        profile.limits = Some(limits);
        let note =
            |clause: Clause, text| Note { api: profile.api, clause: clause.id().into(), text };
        let notes = [
            Some(note(
                Clause::AllocSucceeds,
                largest.map_or("no largest size up to 1 GiB".into(), |size| {
                    format!("the largest size is {size} bytes")
                }),
            )),
            Some(note(
                Clause::AllocExhaustion,
                limits.units.map_or("its capacity has no end".into(), |count| {
                    format!("it holds {count} blocks of {unit} bytes")
                }),
            )),
            (!limits.reallocates)
                .then(|| note(Clause::ReallocKeepsContents, "it has no realloc".into())),
            (!limits.frees).then(|| note(Clause::FreeReuse, "it has no free".into())),
        ];
        Ok(notes.into_iter().flatten().collect())
    }
}

fn lend(size: u64) -> Result<Guarded, LoadError> {
    Guarded::new(size as usize)
        .map_err(|error| format!("cannot map an arena: {error}; lower --max-memory").into())
}

/// Asks questions of fresh MemAllocators.
struct Prober<'a> {
    worker: &'a mut Worker,
    profile: &'a Profile,
    timeouts: Timeouts,
    arena: u64,
    /// After one hang the other trials are not waited for.
    hung: bool,
}

/// A fresh MemAllocator in a throwaway child.
struct Mem<'a> {
    call: &'a dyn Fn(Function, &[u64]) -> u64,
    allocator: u64,
}

impl Prober<'_> {
    fn run<T: Serialize + DeserializeOwned>(
        &mut self,
        trial: Trial,
        calls: impl FnOnce(Mem) -> T,
    ) -> Result<Result<T, End>, LoadError> {
        if self.hung {
            return Ok(Err(End::Hung));
        }
        let (journal, size, clause) = (self.worker.journal, self.arena, trial.clause);
        let arena = lend(size)?;
        let answer = self.worker.ask(self.profile, self.timeouts, trial, |port| {
            let call = |function, args: &[u64]| {
                journal.enter(Phase::Call, clause);
                port.call(function, args).value
            };
            let allocator = call(Function::MemAllocator, &[arena.range().start as u64, size]);
            // In a tuple, because JSON cannot tell one None from another.
            (allocator != 0).then(|| (calls(Mem { call: &call, allocator }),))
        })?;
        self.hung = matches!(answer, Err(End::Hung));
        answer.map(|answer| answer.map(|(value,)| value)).transpose().ok_or_else(|| format!("sbconform_mem_allocator gives NULL for an arena of {size} bytes; make it return an allocator").into())
    }

    /// Only NULL shows a limit.
    fn serves(&mut self, size: u64) -> Result<bool, LoadError> {
        let clause =
            if size > Profile::MODEST_SIZE { Clause::BlockUsable } else { Clause::AllocSucceeds };
        let trial = Trial::new(clause, format!("p = alloc({size})"));
        Ok(self.run(trial, |mem| mem.alloc(size) != 0)?.unwrap_or(true))
    }

    /// A constant NULL means that there is no realloc.
    fn reallocates(&mut self, unit: u64) -> Result<bool, LoadError> {
        let resizes =
            [(unit, unit), (unit, unit.div_ceil(2)), (1, unit), (1, 1), (unit, 2 * unit), (1, 0)];
        let steps = resizes.map(|(from, to)| format!("p = alloc({from}), 'realloc(p, {to})'"));
        let trial = Trial::new(Clause::ReallocKeepsContents, steps.join(", "));
        Ok(self.run(trial, |mem| mem.serves_any(resizes))?.unwrap_or(true))
    }

    fn largest(&mut self) -> Result<Option<u64>, LoadError> {
        // It comes from above, so that a faulty size in the middle is not taken for the limit.
        let mut served = UNCAPPED;
        while !self.serves(served)? {
            served /= 2;
            if served == 0 {
                return Err(LoadError::Other("mem_alloc serves no size at all, so nothing can be checked; give the allocator an alloc function".into()));
            }
        }
        let mut refused = 2 * served;
        while served < UNCAPPED && refused - served > 1 {
            let middle = served.midpoint(refused);
            *(if self.serves(middle)? { &mut served } else { &mut refused }) = middle;
        }
        Ok((served < UNCAPPED).then_some(served))
    }

    /// No reuse at all, at any size, means that there is no free.
    fn frees(&mut self, largest: u64) -> Result<bool, LoadError> {
        for size in [largest / 4, 4 * KIB, 64, 1].map(|size| size.clamp(1, largest)) {
            let rounds = (128 * MIB / size).min(50_000);
            let trial = Trial::new(
                Clause::FreeReuse,
                format!("repeat i < {rounds}: [p = alloc({size}), free(p)]"),
            );
            if self.run(trial, |mem| mem.reuses(size, rounds))?.unwrap_or(true) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Mem<'_> {
    fn alloc(&self, size: u64) -> u64 {
        (self.call)(Function::MemAlloc, &[self.allocator, size])
    }

    /// Whether it resizes a block from any of the first sizes to the second.
    fn serves_any(&self, resizes: [(u64, u64); 6]) -> bool {
        let blocks = resizes
            .into_iter()
            .map(|(from, to)| (self.alloc(from), to))
            .filter(|(block, _)| *block != 0);
        blocks
            .map(|(block, to)| (self.call)(Function::MemRealloc, &[self.allocator, block, to]))
            .any(|moved| moved != 0)
    }

    fn reuses(&self, size: u64, rounds: u64) -> bool {
        let mut seen = HashSet::new();
        let mut blocks = (0..rounds).map(|_| self.alloc(size)).take_while(|block| *block != 0);
        blocks.any(|block| {
            (self.call)(Function::MemFree, &[self.allocator, block]);
            !seen.insert(block)
        })
    }
}
