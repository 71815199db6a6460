//! Walks a program: works out each step's handles and arguments, and hands it to its checks.

use super::exhaust::Source;
use super::heaps::outside;
use super::journal::{CURRENT, Current};
use super::mapping::Mapping;
use super::model::{Block, Key, Place};
use super::{Ending, Judged, Oracle, Outcome, unfit};
use crate::api::{Family, Function, MIB};
use crate::program::{Call, Expect, Expr, Handle, Loop, Mode, Name, Op, Step};
use arrayvec::ArrayVec;
use sbconform_cases::{Api, Clause};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The most rounds of one `repeat`.
const MOST_ROUNDS: i128 = 100_000_000;
/// A size above this may be served even where a step says `-> null`.
const HUGE: usize = 1024 * MIB as usize;

type Variables = Vec<(Name, i128)>;

/// What a step gave: a number, or 0 and 1 for NULL and a pointer. None where no call was made.
type Gave = Option<i128>;

impl Oracle<'_> {
    /// Runs one program, and gives back whatever it leaves live. `focus` is the clause that it
    /// is written for, which it must check in order to pass.
    pub fn run(&mut self, steps: &[Step], focus: Option<Clause>) -> Outcome {
        self.focus = focus;
        self.suspect.take();
        let checks_of_focus = || focus.map(|clause| self.journal.checks_of(clause));
        let checks_before = checks_of_focus();
        let (mut variables, halt) = (Variables::new(), AtomicBool::new(false));
        let ran = steps.iter().enumerate().try_for_each(|(index, step)| {
            self.step.store(index, Relaxed);
            self.run_step(step, &mut variables, &halt)
        });
        self.step.store(steps.len(), Relaxed);
        let ending = match ran {
            Err(Ending::Broken(_)) => ran,
            _ => self.release().and(ran),
        };
        let mut outcome = std::mem::take(&mut *self.outcome());
        if let Err(ending) = ending {
            outcome.ending = ending;
        } else if outcome.ending == Ending::Finished
            && focus.is_some()
            && checks_of_focus() == checks_before
        {
            outcome.ending = Ending::Unfit("its steps do not reach the clause on this port".into());
        }
        outcome
    }

    /// Runs a generated program where no worker marks the rows in the journal.
    pub fn run_alone(&mut self, steps: &[Step]) -> Outcome {
        self.journal.begin_row(0);
        self.run(steps, None)
    }

    fn run_steps(&self, steps: &[Step], variables: &mut Variables, halt: &AtomicBool) -> Judged {
        steps
            .iter()
            .take_while(|_| !halt.load(Relaxed))
            .try_for_each(|step| self.run_step(step, variables, halt))
    }

    fn run_step(&self, step: &Step, variables: &mut Variables, halt: &AtomicBool) -> Judged {
        match step {
            Step::Call(call) => self.run_call(call, variables),
            Step::Loop(Loop::Cycle, body) => {
                self.cycle(&mut || self.run_steps(body, variables, halt))
            }
            Step::Loop(Loop::Threads(counter, count), body) => {
                // The families' heaps are made first, or each thread would make its own.
                let calls =
                    crate::program::calls(body).into_iter().filter(|call| call.op.has_place());
                for call in calls.filter(|call| {
                    call.needs_family()
                        || call
                            .place
                            .as_ref()
                            .is_some_and(|place| Family::named(&place.name).is_some())
                }) {
                    self.place(call.place.as_ref(), variables)?;
                }
                self.on_threads(self.evaluate(count, variables)?, &|index, halt| {
                    self.run_steps(
                        body,
                        &mut [variables.as_slice(), &[(*counter, index.into())]].concat(),
                        halt,
                    )
                })
            }
            Step::Loop(Loop::Repeat(counter, count), body) => {
                let count @ ..=MOST_ROUNDS = self.evaluate(count, variables)? else {
                    return unfit("a repeat has too many rounds");
                };
                (0..count).take_while(|_| !halt.load(Relaxed)).try_for_each(|round| {
                    self.journal.make_progress();
                    variables.push((*counter, round));
                    self.run_steps(body, variables, halt)
                        .inspect(|()| variables.truncate(variables.len() - 1))
                })
            }
        }
    }

    fn evaluate(&self, expr: &Expr, variables: &Variables) -> Judged<i128> {
        expr.evaluate(self.profile, variables).or_else(unfit)
    }

    fn key(&self, handle: &Handle, variables: &Variables) -> Judged<Key> {
        let index =
            handle.index.as_ref().map(|index| self.evaluate(index, variables)).transpose()?;
        Ok(Key { name: handle.name, index: index.map(|index| index as u64) })
    }

    fn run_call(&self, call: &Call, variables: &Variables) -> Judged {
        let args = call
            .args
            .iter()
            .map(|arg| self.evaluate(arg, variables))
            .collect::<Judged<ArrayVec<_, 5>>>()?;
        let result = call.result.as_ref().map(|handle| self.key(handle, variables)).transpose()?;
        let subject =
            call.subject.as_ref().map(|handle| self.key(handle, variables)).transpose()?;
        let result = result.or(subject.filter(|_| {
            call.op.allocates() && !call.subject.as_ref().is_some_and(Handle::is_special)
        }));
        CURRENT.set(Current { op: call.op, result, ..CURRENT.get() });
        let gave = match subject {
            _ if call.op.has_place() || call.op.takes_block() => {
                self.run_block_call(call, variables, subject, result, &args)?
            }
            Some(key) => {
                self.with_mapping(key, |mapping| self.run_mapping_call(call.op, mapping, &args))?
            }
            None => self.run_plain_call(call, result, &args)?,
        };
        match (&call.expect, gave) {
            (Some(expect), Some(gave)) => self.check_expectation(call, expect, gave, variables),
            _ => Ok(()),
        }
    }

    fn check_expectation(
        &self,
        call: &Call,
        expect: &Expect,
        gave: i128,
        variables: &Variables,
    ) -> Judged {
        let kept = match expect {
            Expect::Null => gave == 0,
            Expect::Ok => gave != 0,
            // An `int` code may be written as its 32 bits.
            Expect::Value(value) => [gave, gave + if gave < 0 { 1 << 32 } else { 0 }]
                .contains(&self.evaluate(value, variables)?),
        };
        self.require(self.focus.unwrap_or(Clause::AllocSucceeds), kept, || {
            let pointer = call.op.gives_handle().then_some(if gave == 0 {
                "it failed"
            } else {
                "it succeeded"
            });
            (
                format!("{expect}, as the case says"),
                pointer.map_or(format!("it gave {gave}"), String::from),
            )
        })
    }

    /// The family or the heap that a step names. None for a handle that holds no heap.
    fn place(&self, handle: Option<&Handle>, variables: &Variables) -> Judged<Option<Place>> {
        let api = self.profile.api;
        let family = handle.map_or(Some(Family::first(api)), |handle| Family::named(&handle.name));
        let context = match (family, handle) {
            (Some(family), _) if family.api != api => {
                return unfit("the family belongs to another API");
            }
            (Some(family), _) if api == Api::Libheap => Some(self.heap_of_family(family)?),
            (Some(_), _) if api == Api::Mem => Some(self.mem_allocator()?),
            (None, Some(_)) if api != Api::Libheap => return unfit("only libheap has heaps"),
            (None, Some(handle)) if handle.is_special() => {
                Some(if *handle.name == *Handle::NULL { 0 } else { outside() })
            }
            (None, Some(handle)) => {
                let key = self.key(handle, variables)?;
                let Some(heap) = self.model().heap_handles.get(&key).copied() else {
                    return Ok(None);
                };
                Some(heap)
            }
            _ => None,
        };
        Ok(Some(Place { family: family.unwrap_or(Family::first(api)), context }))
    }

    /// A step on a family, a heap or a block. The block is out of the model while the step runs.
    fn run_block_call(
        &self,
        call: &Call,
        variables: &Variables,
        subject: Option<Key>,
        result: Option<Key>,
        args: &[i128],
    ) -> Judged<Gave> {
        let key = subject.filter(|_| !call.subject.as_ref().is_some_and(Handle::is_special));
        let named = if call.place.is_some() || key.is_none() {
            self.place(call.place.as_ref(), variables)?
        } else {
            None
        };
        let mut block = key.and_then(|key| self.model().blocks.remove(&key));
        let place = match (named, &block) {
            (None, Some(block)) if call.place.is_none() => Some(block.place),
            // A block always goes back to its own family.
            (Some(named), Some(block)) if named.context == block.place.context => Some(block.place),
            _ => named.filter(|_| key.is_some() == block.is_some()),
        };
        let gave = place
            .map_or(Ok(None), |place| self.run_placed_call(call, place, &mut block, result, args));
        if let Some(block) = block {
            self.model().keep(|model| &mut model.blocks, key, block);
        }
        gave
    }

    fn run_placed_call(
        &self,
        call: &Call,
        place: Place,
        block: &mut Option<Block>,
        result: Option<Key>,
        args: &[i128],
    ) -> Judged<Gave> {
        let special = call
            .subject
            .as_ref()
            .filter(|handle| handle.is_special())
            .map(|handle| handle.name.as_str());
        let has_heaps = self.profile.api == Api::Libheap;
        if has_heaps && call.place.as_ref().is_some_and(Handle::is_special) {
            return self
                .call_bad_handle(call.op, place, block.map_or(0, |block| block.span.address), args)
                .map(Some);
        }
        let foreign = block.filter(|block| block.place.context != place.context);
        Ok(match (call.op, special, foreign) {
            (Op::Free, Some(Handle::NULL), _) => Some(self.free_null(place)?),
            (Op::Free, Some(Handle::OUTSIDE), _) if has_heaps => {
                Some(self.free_foreign(place, outside())?)
            }
            (Op::Free, None, Some(foreign)) => {
                Some(self.free_foreign(place, foreign.span.address)?)
            }
            (Op::Free, None, None) => block.take().map(|block| self.free(block)).transpose()?,
            (Op::IsAllocated, None | Some(Handle::OUTSIDE), _) if has_heaps => {
                Some(self.is_allocated(place, block.as_ref())?)
            }
            (Op::IsAllocated, Some(Handle::FREED), _) if has_heaps => {
                Some(self.is_freed_allocated(place)?)
            }
            (Op::UsableSize, None, _) => {
                block.as_mut().map(|block| self.use_usable_size(block)).transpose()?
            }
            (Op::NaturalAlignment, ..) => self.natural_alignment(place, args[0]).map(|()| None)?,
            (Op::ReturnsToSystem, ..) => self.returns_to_system(place, args[0]).map(|()| None)?,
            (Op::DeleteHeap, ..) if has_heaps => {
                Some(self.delete_heap(place.context.unwrap_or(0))?)
            }
            (Op::FreeSize, ..) => Some(self.free_size(place)?),
            (Op::Mallinfo, ..) => Some(self.mallinfo(place)?),
            (op, None | Some(Handle::NULL), None) if op.allocates() => {
                self.run_request(call, place, block, result, args)?
            }
            _ => return unfit("the contract does not define this call"),
        })
    }

    fn run_request(
        &self,
        call: &Call,
        place: Place,
        old: &mut Option<Block>,
        result: Option<Key>,
        args: &[i128],
    ) -> Judged<Gave> {
        let request = self.request(call.op, place, args)?;
        match call.mode {
            Some(Mode::Exhaust) => self.exhaust(Source::Blocks(request)).map(|()| None),
            Some(Mode::Churn) => self.churn(&request).map(|()| None),
            Some(Mode::Fork) => self.fork(&request).map(|()| None),
            None => {
                let meant_to_fail = call.expect == Some(Expect::Null);
                let Some(block) = self.allocate(&request, old, meant_to_fail)? else {
                    return Ok(Some(0));
                };
                self.model().keep(|model| &mut model.blocks, result, block);
                if meant_to_fail && block.span.size > HUGE {
                    unfit("the port serves this size")
                } else {
                    Ok(Some(1))
                }
            }
        }
    }

    fn with_mapping(
        &self,
        key: Key,
        work: impl FnOnce(&mut Mapping) -> Judged<Gave>,
    ) -> Judged<Gave> {
        let Some(mut mapping) = self.model().mappings.remove(&key) else { return Ok(None) };
        let gave = work(&mut mapping);
        if !mapping.pages.is_empty() {
            self.model().keep(|model| &mut model.mappings, Some(key), mapping);
        }
        gave
    }

    fn run_mapping_call(&self, op: Op, mapping: &mut Mapping, args: &[i128]) -> Judged<Gave> {
        let truth = |done: bool| Some(done.into());
        match op {
            Op::Unmap => self.unmap_all(mapping).map(truth),
            Op::UnmapRange => self.unmap_range(mapping, args[0], args[1]).map(truth),
            Op::Protect => self.protect(mapping, args[0], args[1], args[2]).map(truth),
            Op::Flush => self.flush(mapping, args[0], args[1]).map(|()| None),
            Op::WriteCode => self.write_code(mapping, args[0], args[1]).map(|()| None),
            Op::RunCode => self.run_code(mapping, args[0]).map(|()| None),
            _ => self.check_exec(mapping).map(|()| None),
        }
    }

    fn run_plain_call(&self, call: &Call, result: Option<Key>, args: &[i128]) -> Judged<Gave> {
        let keep_mapping = |mapping: Option<Mapping>| {
            Some(
                mapping
                    .map(|mapping| self.model().keep(|model| &mut model.mappings, result, mapping))
                    .is_some()
                    .into(),
            )
        };
        match call.op {
            Op::Map if call.mode.is_some() => {
                self.exhaust(Source::Pages { size: args[0], rights: args[1] })?
            }
            Op::Map | Op::MapNamed => {
                return self.map(args[0], args[1], args.get(2).copied()).map(keep_mapping);
            }
            Op::Adjacent => return self.adjacent(args[0], args[1]).map(keep_mapping),
            Op::CreateHeap => {
                let heap = self.create_heap(args[0], args[1])?;
                return Ok(Some(
                    heap.map(|heap| {
                        self.model().keep(|model| &mut model.heap_handles, result, heap)
                    })
                    .is_some()
                    .into(),
                ));
            }
            Op::IsAligned => return self.is_aligned(args[0], args[1]).map(Some),
            Op::AlignToPage => return self.align_to_page(args[0]).map(Some),
            Op::Check | Op::Release if self.journal.threaded() => {
                return unfit("check and release are not for threads");
            }
            Op::Check => self.check_everything()?,
            Op::Release => self.release()?,
            Op::Recover => self.recover()?,
            Op::Reserve => self.reserve(args[0])?,
            Op::StackBounds => _ = self.stack_bounds(12)?,
            Op::StackBoundsOfThread => self.stack_bounds_of_thread(args[0])?,
            Op::Track | Op::Untrack => self.track(call.op == Op::Track)?,
            Op::RequiredExports => {
                self.check_exports(Clause::ExportsRequired, &self.profile.required())
            }
            Op::UsualExports => self.check_exports(Clause::ExportsUsual, &self.profile.usual()),
            op => self.bytes(op, args)?,
        }
        Ok(None)
    }

    fn check_exports(&self, clause: Clause, functions: &[Function]) {
        let names = |missing: bool| {
            functions
                .iter()
                .filter(move |function| !missing || !self.port.has(**function))
                .map(|function| function.name())
        };
        self.verify(clause, names(true).next().is_none(), || {
            (
                names(false).collect::<Vec<_>>().join(", "),
                format!("it does not export {}", names(true).collect::<Vec<_>>().join(", ")),
            )
        });
    }

    fn check_everything(&self) -> Judged {
        let mut blocks: Vec<_> = self.model().blocks.values().copied().collect();
        blocks.extend(self.model().hoard.iter().flat_map(|hoard| hoard.blocks()));
        blocks.sort_unstable_by_key(|block| block.serial);
        blocks.iter().try_for_each(|block| self.check_contents(block))?;
        let mut pages: Vec<_> =
            self.model().mappings.values().flat_map(|mapping| mapping.pages.clone()).collect();
        self.check_pages(&mut pages, Clause::BlockStable)
    }

    /// Gives back everything, oldest first. What the port lacks the function for is left behind.
    fn release(&self) -> Judged {
        let tidy = |op, release: &mut dyn FnMut() -> Judged| {
            CURRENT.set(Current { op, result: None, thread: 0 });
            match release() {
                Err(Ending::Skipped(_) | Ending::Unfit(_)) => self.outcome().spent_process = true,
                released => released?,
            }
            Ok(())
        };
        // Tidying up is no part of the program, so what it cannot do skips nothing.
        let ending = self.outcome().ending.clone();
        tidy(Op::Free, &mut || self.drop_hoard())?;
        let mut blocks: Vec<_> = self.model().blocks.drain().map(|(_, block)| block).collect();
        blocks.sort_unstable_by_key(|block| block.serial);
        blocks
            .into_iter()
            .try_for_each(|block| tidy(Op::Free, &mut || self.free(block).map(drop)))?;
        let mut mappings: Vec<_> =
            self.model().mappings.iter().map(|(key, mapping)| (mapping.serial, *key)).collect();
        mappings.sort_unstable_by_key(|(serial, _)| *serial);
        for (_, key) in mappings {
            tidy(Op::Unmap, &mut || {
                self.with_mapping(key, |mapping| self.unmap_all(mapping).map(|_| None)).map(drop)
            })?;
        }
        self.outcome().spent_process |= !self.model().mappings.is_empty();
        let heaps: Vec<_> = self
            .model()
            .heaps
            .iter_mut()
            .filter_map(|(address, heap)| {
                heap.owner.as_mut().map(|owner| *owner = 0).and(Some(*address))
            })
            .collect();
        heaps
            .into_iter()
            .try_for_each(|heap| tidy(Op::DeleteHeap, &mut || self.delete_heap(heap).map(drop)))?;
        if self.tracking.load(Relaxed) {
            tidy(Op::Untrack, &mut || self.track(false))?;
        }
        self.outcome().ending = ending;
        let mut model = self.model();
        model.budget.begin_row();
        model.heaps.values_mut().for_each(|heap| heap.budget.begin_row());
        Ok(())
    }
}
