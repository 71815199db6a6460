//! Hands each call to its room or its scenario, with the family, heap, block or mapping that it names.

use super::blocks::{Block, Place, Request, Wish};
use super::handles::Key;
use super::heaps::strangers::{self, Owner, outside};
use super::journal::Position;
use super::pages::{MapRequest, Mapping, posix, protect, unmap};
use super::rooms::Rooms;
use super::scenarios::capacity::Capacity;
use super::scenarios::failing::Failing;
use super::scenarios::level::Level;
use super::scenarios::{Exhaustion, Source, churn, footprint, holes};
use super::shared::{Fill, Shared};
use super::verdict::{Judged, declined, not_applicable};
use super::{exports, files};
use crate::api::{Context, Family, MIB, Op};
use crate::program::{self, Call, Expect};
use crate::sys::lock;
use sbconform_cases::Clause;
use std::sync::Mutex;

/// A size above this may be served even where a step says `-> null`, as on a 32-bit target.
const HUGE: usize = 1024 * MIB as usize;

/// What a step gave: a number, or 0 and 1 for NULL and a pointer. None where no call was made.
type Gave = Option<i128>;

/// What a handle in a step stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Absent,
    Null,
    Outside,
    Freed,
    /// A family, or a handle of the program's own.
    Named(Key),
}

impl Target {
    pub fn key(self) -> Option<Key> {
        if let Target::Named(key) = self { Some(key) } else { None }
    }
}

/// What the loops around a call, and `ends_only`, make of it.
#[derive(Clone, Copy)]
pub struct Mode {
    pub fill: Fill,
    pub in_cycle: bool,
}

impl Default for Mode {
    fn default() -> Mode {
        Mode { fill: Fill::Whole, in_cycle: false }
    }
}

/// A call with its handles and arguments worked out.
pub struct Operands<'c> {
    pub call: &'c Call,
    pub place: Target,
    pub subject: Target,
    pub result: Key,
    pub args: &'c [i128],
    pub mode: Mode,
}

pub struct Dispatcher<'a> {
    pub rooms: Rooms<'a>,
    /// What lasts from an `exhaust` step to its `recover`.
    exhaustion: Mutex<Option<Exhaustion<'a>>>,
    /// The same for a `fail_system` step.
    failing: Mutex<Option<Failing<'a>>>,
    capacity: Capacity,
    level: Mutex<Level>,
}

impl<'a> Dispatcher<'a> {
    pub fn new(rooms: Rooms<'a>) -> Dispatcher<'a> {
        Dispatcher {
            rooms,
            exhaustion: Mutex::default(),
            failing: Mutex::default(),
            capacity: Capacity::default(),
            level: Mutex::default(),
        }
    }

    pub fn run(&self, step: &Operands) -> Judged<Gave> {
        match step.subject {
            _ if step.call.op.has_place() || step.call.op.takes_block() => {
                self.run_block_call(step)
            }
            Target::Named(key) => {
                let run = |mapping: &mut Mapping| self.run_mapping_call(step, mapping);
                self.rooms.pages.live.with(key, run).map(Option::flatten)
            }
            Target::Absent => self.run_plain_call(step),
            Target::Null | Target::Outside | Target::Freed => Ok(None),
        }
    }

    /// The family or the heap that a step names. None for a handle that holds no heap.
    pub fn place(&self, target: Target) -> Judged<Option<Place>> {
        let (profile, first) =
            (self.rooms.shared.profile, Family::first(self.rooms.shared.profile.api));
        let named = target.key().and_then(|key| Family::named(&key.name));
        if let Some(family) = named.or((target == Target::Absent).then_some(first)) {
            return self.place_of_family(family).map(Some);
        }
        let heap = match target {
            _ if profile.rules().context != Context::Heap => {
                return not_applicable("only libheap has heaps");
            }
            Target::Named(key) => self.rooms.heaps.held_by(key),
            Target::Null => Some(0),
            _ => Some(outside()),
        };
        Ok(heap.map(|heap| Place { family: first, context: Some(heap) }))
    }

    fn place_of_family(&self, family: &'static Family) -> Judged<Place> {
        let Rooms { shared: Shared { profile, .. }, heaps, blocks, .. } = &self.rooms;
        let context = match profile.rules().context {
            _ if family.api != profile.api => {
                return not_applicable("the family belongs to another API");
            }
            Context::None => None,
            Context::Heap => Some(heaps.of_family(family)?),
            Context::Allocator => Some(blocks.live.allocator()?),
        };
        Ok(Place { family, context })
    }

    /// A step on a family, a heap or a block. The block is out of the model while the step runs.
    fn run_block_call(&self, step: &Operands) -> Judged<Gave> {
        let (live, key) = (&self.rooms.blocks.live, step.subject.key());
        let names_place = step.place != Target::Absent;
        let named = if names_place || key.is_none() { self.place(step.place)? } else { None };
        let mut block = key.and_then(|key| live.take(key));
        let place = match (named, &block) {
            (None, Some(block)) if !names_place => Some(block.place),
            // A block always goes back to its own family.
            (Some(named), Some(block)) if named.context == block.place.context => Some(block.place),
            _ => named.filter(|_| key.is_some() == block.is_some()),
        };
        let gave = place.map_or(Ok(None), |place| self.run_placed_call(step, place, &mut block));
        block.into_iter().for_each(|block| live.keep(block));
        gave
    }

    fn run_placed_call(
        &self,
        step: &Operands,
        place: Place,
        block: &mut Option<Block>,
    ) -> Judged<Gave> {
        let Rooms { shared, blocks, heaps, .. } = &self.rooms;
        let has_heaps = shared.profile.rules().context == Context::Heap;
        if let Some(heap) = place.context.filter(|_| has_heaps)
            && let Some(gave) = self.run_heap_call(step, heap, place, block.as_ref())?
        {
            return Ok(Some(gave));
        }
        let is_foreign = block.is_some_and(|block| block.place.context != place.context);
        match (step.call.op, step.subject) {
            (Op::Free, Target::Null) => blocks.free_null(place).map(Some),
            (Op::Free, Target::Named(_)) if step.mode.in_cycle && !shared.profile.frees() => {
                declined("the allocator has no free")
            }
            (Op::Free, Target::Named(_)) => {
                block.take().map(|block| blocks.free(block)).transpose()
            }
            (Op::UsableSize, Target::Named(_)) => {
                block.as_mut().map(|it| blocks.use_usable_size(it)).transpose()
            }
            (Op::UsableSize, Target::Null) => blocks.usable_size_of_null(place).map(Some),
            (Op::NaturalAlignment, _) => {
                blocks.natural_alignment(place, step.args[0]).map(|()| None)
            }
            (Op::ReturnsToSystem, _) => {
                footprint::returns_to_system(&self.rooms, place, step.args[0]).map(|()| None)
            }
            (Op::Capacity, _) => self.capacity.check(&self.rooms, place).map(Some),
            (Op::FreeSize, _) => heaps.free_size(place.context).map(Some),
            (Op::Mallinfo, _) => heaps.mallinfo(place.context).map(Some),
            (op, Target::Absent | Target::Null | Target::Named(_))
                if op.allocates() && !is_foreign =>
            {
                self.run_request(step, place, block)
            }
            _ => not_applicable("the contract does not define this call"),
        }
    }

    /// The calls that only a heap defines. None for any other.
    fn run_heap_call(
        &self,
        step: &Operands,
        heap: usize,
        place: Place,
        block: Option<&Block>,
    ) -> Judged<Gave> {
        let (shared, op) = (&self.rooms.shared, step.call.op);
        let address = block.map(|block| block.span.address);
        let owner = match block {
            Some(block) if block.place.context == place.context => Owner::ThisHeap,
            Some(_) => Owner::AnotherHeap,
            None => Owner::Nobody,
        };
        let bad_handle = matches!(step.place, Target::Null | Target::Outside | Target::Freed);
        let gave = match (op, step.subject, owner) {
            (Op::Capacity, ..) if bad_handle => not_applicable("capacity needs a heap"),
            _ if bad_handle && op.allocates() => {
                let request = Request::new(&shared.calls, op, place, step.args)?;
                strangers::call_bad_handle(
                    shared,
                    request.function,
                    &request.args(address.unwrap_or(0)),
                )
            }
            _ if bad_handle => strangers::ask_bad_handle(shared, op, heap, address),
            (Op::Free, Target::Outside, _) | (Op::Free, _, Owner::AnotherHeap) => {
                strangers::free_foreign(shared, heap, address.unwrap_or(outside()))
            }
            (Op::IsAllocated, Target::Named(_) | Target::Outside, _) => {
                strangers::is_allocated(shared, heap, address.unwrap_or(outside()), owner)
            }
            (Op::IsAllocated, Target::Freed, _) => strangers::is_freed_allocated(
                shared,
                heap,
                self.rooms.blocks.live.last_freed(place.context),
            ),
            (Op::DeleteHeap, ..) => self.delete_heap(heap),
            _ => return Ok(None),
        };
        gave.map(Some)
    }

    fn delete_heap(&self, heap: usize) -> Judged<i128> {
        self.capacity.forget();
        self.rooms.heaps.delete(heap, || {
            lock(&self.exhaustion).take_if(|exhaustion| exhaustion.context() == Some(heap));
            self.rooms.blocks.live.abandon(Some(heap))
        })
    }

    fn run_request(&self, step: &Operands, place: Place, old: &mut Option<Block>) -> Judged<Gave> {
        let Rooms { shared, blocks, .. } = &self.rooms;
        let request = Request::new(&shared.calls, step.call.op, place, step.args)?;
        let scenario = match step.call.mode {
            Some(program::Mode::Exhaust) => self.exhaust(Source::Blocks(request), Exhaustion::run),
            Some(mode @ (program::Mode::Refill | program::Mode::RefillSpaced)) => self
                .exhaust(Source::Blocks(request), |it, rooms| {
                    holes::refill(it, rooms, &request, mode)
                }),
            Some(program::Mode::Weigh) => footprint::weigh(&self.rooms, &request),
            Some(program::Mode::Churn) => churn::churn(&self.rooms, &request),
            Some(program::Mode::Burst) => churn::burst(&self.rooms, &request),
            Some(program::Mode::Fork) => churn::fork(&self.rooms, &request),
            None => {
                let failure = step.call.expect == Some(Expect::Null);
                let wish = Wish { key: step.result, fill: step.mode.fill, failure };
                let Some(block) = blocks.reallocate(&request, old, wish)? else {
                    return Ok(Some(0));
                };
                blocks.live.keep(block);
                let excused = failure && block.span.size > HUGE;
                return if excused {
                    not_applicable("the port serves this size")
                } else {
                    Ok(Some(1))
                };
            }
        };
        scenario.map(|()| None)
    }

    fn exhaust(
        &self,
        source: Source,
        run: impl FnOnce(&mut Exhaustion<'a>, &Rooms<'a>) -> Judged,
    ) -> Judged {
        let mut exhaustion = lock(&self.exhaustion);
        if self.rooms.shared.calls.threaded()
            || exhaustion.is_some()
            || lock(&self.failing).is_some()
        {
            return not_applicable("exhaust runs neither among threads nor twice before recover");
        }
        run(exhaustion.insert(Exhaustion::new(source)), &self.rooms)
    }

    fn run_mapping_call(&self, step: &Operands, mapping: &mut Mapping) -> Judged<Gave> {
        let (live, args) = (&self.rooms.pages.live, step.args);
        let truth = |done: bool| Some(done.into());
        match step.call.op {
            Op::Unmap => unmap::all(live, mapping).map(truth),
            Op::UnmapRange => unmap::range(live, mapping, args[0], args[1]).map(truth),
            Op::Protect => protect::protect(live, mapping, args[0], args[1], args[2]).map(truth),
            Op::Flush => protect::flush(live, mapping, args[0], args[1]).map(|()| None),
            Op::WriteCode => protect::write_code(live, mapping, args[0], args[1]).map(|()| None),
            Op::RunCode => protect::run_code(live, mapping, args[0]).map(|()| None),
            Op::MapFixed => posix::map_fixed(live, mapping, args).map(|()| None),
            Op::MapHinted => posix::map_hinted(live, mapping, args).map(|()| None),
            Op::Advise => posix::advise(live, mapping, args).map(|()| None),
            Op::Resident => posix::resident(live, mapping, args).map(|()| None),
            _ => live.check_exec(mapping).map(|()| None),
        }
    }

    /// A step that names no family, block or mapping, and may give something.
    fn run_plain_call(
        &self,
        step @ Operands { call, args, result, mode, .. }: &Operands,
    ) -> Judged<Gave> {
        let Rooms { pages, heaps, bytes, .. } = &self.rooms;
        let keep =
            |mapping: Option<Mapping>| mapping.map(|it| pages.live.keep(it)).is_some().into();
        let request =
            || MapRequest { size: args[0], rights: args[1], name_length: args.get(2).copied() };
        let gave = match call.op {
            Op::Map if call.mode.is_some() => {
                return self.exhaust(Source::Pages(request()), Exhaustion::run).map(|()| None);
            }
            Op::Map | Op::MapNamed => keep(pages.map(request(), *result, mode.fill)?),
            Op::Adjacent => keep(pages.adjacent(args[0], args[1], *result)?),
            Op::CreateHeap => heaps.create(args[0], args[1], *result)?.into(),
            Op::IsAligned => bytes.is_aligned(args[0], args[1])?,
            Op::AlignToPage => bytes.align_to_page(args[0])?,
            _ => return self.run_statement(step).map(|()| None),
        };
        Ok(Some(gave))
    }

    /// A step that gives nothing.
    fn run_statement(&self, Operands { call, args, .. }: &Operands) -> Judged {
        let Rooms { shared, blocks, pages, bytes, stack, .. } = &self.rooms;
        let Shared { profile, calls, verdict, ledger, tracker, .. } = shared;
        let check_exports =
            |clause, wanted: Vec<_>| exports::check(profile, verdict, clause, &wanted);
        match call.op {
            Op::Check | Op::Release if calls.threaded() => {
                return not_applicable("check and release are not for threads");
            }
            Op::StackBoundsOfThread if ledger.has_shortage() => {
                return not_applicable("a thread needs memory to spare");
            }
            Op::Check => blocks.live.check_all().and_then(|()| pages.live.check_all())?,
            Op::Release => self.release()?,
            Op::Recover => {
                lock(&self.failing).take().map_or(Ok(()), |it| it.finish(shared))?;
                lock(&self.exhaustion).take().map_or(Ok(()), |mut it| it.recover(&self.rooms))?
            }
            Op::FailSystem => {
                *lock(&self.failing) = Some(Failing::start(shared, args[0], args[1])?)
            }
            Op::Level => lock(&self.level).check(&self.rooms)?,
            Op::Wait => calls.wait(args[0])?,
            Op::SlowSetUp => calls.slow_set_up()?,
            Op::MapUpward => calls.map_upward(args[0])?,
            Op::Fresh => {
                verdict.want_fresh_process();
                verdict.taint_process();
            }
            Op::MapFile => files::map_file(shared, args)?,
            Op::Misuse => files::misuse(shared, args[0])?,
            Op::Reserve => footprint::reserve(&self.rooms, args[0])?,
            Op::StackBounds => stack.check_this_thread()?,
            Op::StackBoundsOfThread => stack.check_new_thread(args[0])?,
            Op::Track | Op::Untrack => tracker.listen(call.op == Op::Track)?,
            Op::RequiredExports => check_exports(Clause::ExportsRequired, profile.required()),
            Op::UsualExports => check_exports(Clause::ExportsUsual, profile.usual()),
            op => bytes.run(op, args)?,
        }
        Ok(())
    }

    /// Gives back everything, oldest first. What the port lacks the function for is left behind.
    pub fn release(&self) -> Judged {
        let Rooms { shared: Shared { verdict, ledger, tracker, .. }, blocks, pages, heaps, .. } =
            &self.rooms;
        let tidy = |op, work: &mut dyn FnMut() -> Judged| {
            Position::current().doing(op, Key::default(), Key::default()).enter();
            verdict.tidying(work)
        };
        lock(&self.failing).take();
        let exhaustion = lock(&self.exhaustion).take();
        exhaustion
            .map_or(Ok(()), |mut it| tidy(Op::Free, &mut || it.give_all_back(&self.rooms)))?;
        blocks
            .live
            .keys()
            .into_iter()
            .try_for_each(|key| tidy(Op::Free, &mut || blocks.free_key(key)))?;
        pages
            .live
            .keys()
            .into_iter()
            .try_for_each(|key| tidy(Op::Unmap, &mut || pages.unmap_key(key)))?;
        if !pages.live.keys().is_empty() {
            verdict.taint_process();
        }
        let delete = |heap| tidy(Op::DeleteHeap, &mut || self.delete_heap(heap).map(drop));
        heaps.adopt_all().into_iter().try_for_each(delete)?;
        if tracker.is_listening() {
            tidy(Op::Untrack, &mut || tracker.listen(false))?;
        }
        self.capacity.forget();
        *lock(&self.level) = Level::default();
        ledger.begin_row();
        Ok(())
    }
}
