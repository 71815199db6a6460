//! Hands each core call to its room, with the family, heap, block or mapping that it names.

use super::blocks::{Block, Place, Request, Wish};
use super::handles::Key;
use super::heaps::strangers::{self, Owner, outside};
use super::journal::Position;
use super::pages::{MapRequest, Mapping, posix, protect, unmap};
use super::rooms::Rooms;
use super::scenarios::level::LongLife;
use super::scenarios::{churn, footprint, threads};
use super::shared::{Fill, Shared};
use super::verdict::{Judged, declined, not_applicable};
use super::{exports, files};
use crate::api::{
    Family, Group, MIB, Making, OnBlocks, OnHeap, OnMapping, Op, Receiver, Setting, Standalone,
};
use crate::program::{Call, Expect, Scenario, Seen};
use crate::sys::limits::Resource;
use crate::sys::lock;
use sbconform_cases::Clause;
use std::sync::Mutex;

/// A size above this may be served even where a step says `-> null`, as on a 32-bit target.
const HUGE: usize = 1024 * MIB as usize;

const UNDEFINED: &str = "the contract does not define this call";
const NOT_LOWERED: &str = "the step has not been lowered to core steps";

/// What a step gave: a number, or 0 and 1 for NULL and a pointer. None where no call was made.
type Gave = Option<i128>;

/// What a handle in a step stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    Absent,
    Null,
    Outside,
    Freed,
    /// A family, or a handle of the program's own.
    Named(Key),
}

impl Operand {
    pub fn key(self) -> Option<Key> {
        if let Operand::Named(key) = self { Some(key) } else { None }
    }
}

/// A call with its handles and arguments worked out.
pub struct Operands<'c> {
    pub call: &'c Call,
    pub place: Operand,
    pub subject: Operand,
    pub result: Key,
    pub args: &'c [i128],
    pub fill: Fill,
    pub in_cycle: bool,
}

pub struct Dispatcher<'a> {
    pub rooms: Rooms<'a>,
    life: Mutex<LongLife>,
}

impl<'a> Dispatcher<'a> {
    pub fn new(rooms: Rooms<'a>) -> Dispatcher<'a> {
        Dispatcher { rooms, life: Mutex::default() }
    }

    pub fn run(&self, step: &Operands) -> Judged<Gave> {
        match step.call.op.group() {
            Group::Allocating(_) => {
                self.placed(step, |place, block| self.allocate(step, place, block))
            }
            Group::Freeing(_) => self.placed(step, |place, block| self.free(step, place, block)),
            Group::OnBlocks(op) => {
                self.placed(step, |place, block| self.on_blocks(op, step, place, block))
            }
            Group::OnHeap(op) => {
                self.placed(step, |place, block| self.on_heap(op, step, place, block))
            }
            Group::Making(op) => self.make(op, step).map(|made| Some(made.into())),
            Group::OnMapping(op) => {
                let run = |mapping: &mut Mapping| self.on_mapping(op, step.args, mapping);
                let ran = step.subject.key().map(|key| self.rooms.pages.live.with(key, run));
                Ok(ran.transpose()?.flatten().flatten())
            }
            Group::OnBytes(op) => self.rooms.bytes.run(op, step.args).map(|()| None),
            Group::Setting(op) => self.set(op, step.args),
            Group::Standalone(op) => self.standalone(op, step.args),
        }
    }

    /// What a fragment sees of the process, or of the heap that its scenario names.
    pub fn observe(&self, seen: Seen, place: Operand) -> Judged<i128> {
        let Rooms { shared: Shared { ledger, ranges, .. }, conditions, .. } = &self.rooms;
        let pool = || self.place(place).map(|place| place.and_then(|it| ledger.pool(it.receiver)));
        Ok(match seen {
            Seen::Held => pool()?.map_or(0, |it| it.bytes),
            Seen::FixedSize => pool()?.filter(|it| !it.extends).map_or(0, |it| it.size),
            Seen::HeapNumber => 1 + pool()?.map_or(0, |it| it.number),
            Seen::Live => ranges.count() as u64,
            Seen::Exhausted => conditions.is_exhausted().into(),
            Seen::Writable => Resource::Data.used().unwrap_or(0),
            Seen::Accessible => footprint::measure_space()?.accessible,
            Seen::Result | Seen::Stored | Seen::First | Seen::Word(_) | Seen::FirstWord(_) => {
                return not_applicable("only the check of a call sees this");
            }
        }
        .into())
    }

    /// The family or the heap that a step names. None for a handle that holds no heap.
    pub fn place(&self, operand: Operand) -> Judged<Option<Place>> {
        let profile = self.rooms.shared.profile;
        let named = operand.key().and_then(|key| Family::named(&key.name));
        if let Some(family) =
            named.or_else(|| (operand == Operand::Absent).then(|| profile.main_family()))
        {
            return self.place_of_family(family).map(Some);
        }
        let heap = match operand {
            _ if profile.rules().receiver != Receiver::Heap => {
                return not_applicable("only libheap has heaps");
            }
            Operand::Named(key) => self.rooms.heaps.held_by(key),
            Operand::Null => Some(0),
            Operand::Absent | Operand::Outside | Operand::Freed => Some(outside()),
        };
        Ok(heap.map(|heap| Place { family: profile.main_family(), receiver: Some(heap) }))
    }

    fn place_of_family(&self, family: &'static Family) -> Judged<Place> {
        let Rooms { shared: Shared { profile, .. }, heaps, blocks, .. } = &self.rooms;
        let receiver = match profile.rules().receiver {
            _ if family.api != profile.api => {
                return not_applicable("the family belongs to another API");
            }
            Receiver::None => None,
            Receiver::Heap => Some(heaps.of_family(family)?),
            Receiver::Allocator => Some(blocks.live.allocator()?),
        };
        Ok(Place { family, receiver })
    }

    /// Runs a step on a family, a heap or a block. The block is out of the model meanwhile.
    fn placed(
        &self,
        step: &Operands,
        run: impl FnOnce(Place, &mut Option<Block>) -> Judged<Gave>,
    ) -> Judged<Gave> {
        let (live, key) = (&self.rooms.blocks.live, step.subject.key());
        let names_place = step.place != Operand::Absent;
        let named = if names_place || key.is_none() { self.place(step.place)? } else { None };
        let mut block = key.and_then(|key| live.take(key));
        let place = match (named, &block) {
            (None, Some(block)) if !names_place => Some(block.place),
            // A block always goes back to its own family.
            (Some(named), Some(block)) if named.receiver == block.place.receiver => {
                Some(block.place)
            }
            _ => named.filter(|_| key.is_some() == block.is_some()),
        };
        let gave = match (place, step.place) {
            (None, _) => Ok(None),
            (Some(place), Operand::Null | Operand::Outside | Operand::Freed) => {
                let address = block.map(|block| block.span.address);
                strangers::call_no_heap(&self.rooms.shared, step.call.op, place, step.args, address)
                    .map(Some)
            }
            (Some(place), Operand::Absent | Operand::Named(_)) => run(place, &mut block),
        };
        block.into_iter().for_each(|block| live.keep(block));
        gave
    }

    fn allocate(&self, step: &Operands, place: Place, old: &mut Option<Block>) -> Judged<Gave> {
        let Rooms { shared, blocks, .. } = &self.rooms;
        let is_foreign = old.is_some_and(|block| block.place.receiver != place.receiver);
        if is_foreign || matches!(step.subject, Operand::Outside | Operand::Freed) {
            return not_applicable(UNDEFINED);
        }
        if shared.profile.does_without(place.family, step.call.op) {
            return Ok(None);
        }
        let request = Request::on(&shared.calls, step.call.op, place, step.args, old.as_ref())?;
        if !request.has_valid_layout(shared.profile) {
            // The steps after a reallocation to 0 bytes count on the block being gone.
            let is_left_out = step.call.scenario.is_none() && (old.is_none() || request.size > 0);
            return if is_left_out { Ok(None) } else { not_applicable("no Layout has this size") };
        }
        if let Some(scenario) = step.call.scenario {
            return match scenario {
                Scenario::Churn => churn::churn(&self.rooms, &request),
                Scenario::Burst => churn::burst(&self.rooms, &request),
                Scenario::Fork => churn::fork(&self.rooms, &request),
                Scenario::Exhaust | Scenario::Refill | Scenario::RefillSpaced | Scenario::Weigh => {
                    not_applicable(NOT_LOWERED)
                }
            }
            .map(|()| None);
        }
        let may_fail = matches!(step.call.expect, Some(Expect::Null | Expect::Any));
        let wish = Wish { key: step.result, fill: step.fill, may_fail };
        let Some(block) = blocks.reallocate(&request, old, wish)? else { return Ok(Some(0)) };
        blocks.live.keep(block);
        if step.call.expect == Some(Expect::Null) && block.span.size > HUGE {
            return not_applicable("the port serves this size");
        }
        Ok(Some(1))
    }

    fn free(&self, step: &Operands, place: Place, block: &mut Option<Block>) -> Judged<Gave> {
        let (Rooms { shared, blocks, .. }, op) = (&self.rooms, step.call.op);
        let heap = place.receiver.filter(|_| shared.profile.rules().receiver == Receiver::Heap);
        match (*block, step.subject, heap) {
            (None, Operand::Null, _) if shared.profile.rules().has_layouts => return Ok(None),
            (None, Operand::Null, _) => blocks.free_null(op, place),
            (None, Operand::Outside, Some(heap)) => {
                strangers::free_foreign(shared, heap, outside())
            }
            (None, ..) => not_applicable(UNDEFINED),
            (Some(other), _, Some(heap)) if other.place.receiver != place.receiver => {
                strangers::free_foreign(shared, heap, other.span.address)
            }
            (Some(_), ..) if step.in_cycle && !shared.profile.frees() => {
                declined("the allocator has no free")
            }
            (Some(own), ..) => {
                let function = blocks.freeing(op, &own)?;
                *block = None;
                blocks.free_through(op, function, own)
            }
        }
        .map(Some)
    }

    fn on_blocks(
        &self,
        op: OnBlocks,
        step: &Operands,
        place: Place,
        block: &mut Option<Block>,
    ) -> Judged<Gave> {
        let Rooms { blocks, conditions, .. } = &self.rooms;
        match (op, block) {
            (OnBlocks::UsableSize, Some(block)) => return blocks.use_usable_size(block).map(Some),
            (OnBlocks::UsableSize, None) if step.subject == Operand::Null => {
                return blocks.usable_size_of_null(place).map(Some);
            }
            (OnBlocks::UsableSize, None) => not_applicable(UNDEFINED),
            (OnBlocks::Trim, _) => blocks.trim(place, step.args[0]),
            (OnBlocks::NaturalAlignment, _) => blocks.natural_alignment(place, step.args[0]),
            (OnBlocks::ReturnsToSystem, _) => {
                footprint::returns_to_system(&self.rooms, place, step.args[0])
            }
            (OnBlocks::LimitBlocks, _) => conditions.limit(Some(place.receiver)),
            (OnBlocks::Capacity, _) => not_applicable(NOT_LOWERED),
        }
        .map(|()| None)
    }

    fn on_heap(
        &self,
        op: OnHeap,
        step: &Operands,
        place: Place,
        block: &mut Option<Block>,
    ) -> Judged<Gave> {
        let Rooms { shared, blocks, heaps, .. } = &self.rooms;
        let Some(heap) =
            place.receiver.filter(|_| shared.profile.rules().receiver == Receiver::Heap)
        else {
            return not_applicable("only libheap has heaps");
        };
        match op {
            OnHeap::DeleteHeap => self.delete_heap(heap),
            OnHeap::FreeSize => heaps.free_size(heap),
            OnHeap::Mallinfo => heaps.mallinfo(heap),
            OnHeap::IsAllocated => match (block, step.subject) {
                (Some(block), _) => {
                    let is_own = block.place.receiver == place.receiver;
                    let owner = if is_own { Owner::ThisHeap } else { Owner::AnotherHeap };
                    strangers::is_allocated(shared, heap, block.span.address, owner)
                }
                (None, Operand::Outside) => {
                    strangers::is_allocated(shared, heap, outside(), Owner::Nobody)
                }
                (None, Operand::Freed) => strangers::is_freed_allocated(
                    shared,
                    heap,
                    blocks.live.last_freed(place.receiver),
                ),
                (None, Operand::Absent | Operand::Null | Operand::Named(_)) => {
                    not_applicable(UNDEFINED)
                }
            },
        }
        .map(Some)
    }

    fn delete_heap(&self, heap: usize) -> Judged<i128> {
        self.rooms.heaps.delete(heap, || {
            self.rooms.conditions.end_limit(Some(heap));
            self.rooms.blocks.live.abandon(Some(heap))
        })
    }

    /// Makes a mapping or a heap, and tells whether there is one.
    fn make(&self, op: Making, &Operands { args, result, fill, .. }: &Operands) -> Judged<bool> {
        let Rooms { pages, heaps, .. } = &self.rooms;
        let mapping = match op {
            Making::CreateHeap => return heaps.create(args[0], args[1], result),
            Making::Adjacent => pages.adjacent(args[0], args[1], result)?,
            Making::Map | Making::MapNamed => {
                let request = MapRequest {
                    size: args[0],
                    rights: args[1],
                    name_length: args.get(2).copied(),
                };
                pages.map(request, result, fill)?
            }
        };
        Ok(mapping.map(|it| pages.live.keep(it)).is_some())
    }

    fn on_mapping(&self, op: OnMapping, args: &[i128], mapping: &mut Mapping) -> Judged<Gave> {
        let (live, truth) = (&self.rooms.pages.live, |done: bool| Some(done.into()));
        match op {
            OnMapping::Unmap => return unmap::all(live, mapping).map(truth),
            OnMapping::UnmapRange => {
                return unmap::range(live, mapping, args[0], args[1]).map(truth);
            }
            OnMapping::Protect => {
                return protect::protect(live, mapping, args[0], args[1], args[2]).map(truth);
            }
            OnMapping::Flush => protect::flush(live, mapping, args[0], args[1]),
            OnMapping::WriteCode => protect::write_code(live, mapping, args[0], args[1]),
            OnMapping::RunCode => protect::run_code(live, mapping, args[0]),
            OnMapping::CheckExec => live.check_exec(mapping),
            OnMapping::MapFixed => posix::map_fixed(live, mapping, args),
            OnMapping::MapHinted => posix::map_hinted(live, mapping, args),
            OnMapping::Advise => posix::advise(live, mapping, args),
            OnMapping::Resident => posix::resident(live, mapping, args),
        }
        .map(|()| None)
    }

    fn set(&self, op: Setting, args: &[i128]) -> Judged<Gave> {
        let Rooms { shared: Shared { calls, verdict, tracker, .. }, conditions, .. } = &self.rooms;
        match op {
            Setting::FailSystem => conditions.fail_system(args[0], args[1])?,
            Setting::EndFailing => conditions.finish_failing()?,
            Setting::LimitPages => conditions.limit(None)?,
            Setting::LiftSpaceLimit => {
                return Ok(Some(conditions.lift_space_limit(args[0] as u64).into()));
            }
            Setting::EndLimit => conditions.end_limit(None),
            Setting::Recover => not_applicable(NOT_LOWERED)?,
            Setting::Wait => calls.wait(args[0])?,
            Setting::NewHandler => calls.set_new_handler(args[0])?,
            Setting::Preempt => threads::preempt(args[0], args[1]),
            Setting::PassTurn => threads::pass_turn(),
            Setting::SlowSetUp => calls.slow_set_up()?,
            Setting::MapUpward => calls.map_upward(args[0])?,
            Setting::Fresh => {
                verdict.want_fresh_process();
                verdict.taint_process();
            }
            // The executor keeps that.
            Setting::EndsOnly => {}
            Setting::Track => tracker.listen(true)?,
            Setting::Untrack => tracker.listen(false)?,
        }
        Ok(None)
    }

    fn standalone(&self, op: Standalone, args: &[i128]) -> Judged<Gave> {
        let Rooms {
            shared: shared @ Shared { profile, verdict, .. },
            blocks,
            pages,
            bytes,
            stack,
            ..
        } = &self.rooms;
        match op {
            Standalone::Check => blocks.live.check_all().and_then(|()| pages.live.check_all())?,
            Standalone::Release => self.release()?,
            Standalone::Level => lock(&self.life).check(&self.rooms)?,
            Standalone::Reserve => footprint::reserve(&self.rooms, args[0])?,
            Standalone::MapFile => files::map_file(shared, args)?,
            Standalone::Misuse => files::misuse(shared, args[0])?,
            Standalone::StackBounds => stack.check_this_thread()?,
            Standalone::StackBoundsOfThread => stack.check_new_thread(args[0])?,
            Standalone::IsAligned => return bytes.is_aligned(args[0], args[1]).map(Some),
            Standalone::AlignToPage => return bytes.align_to_page(args[0]).map(Some),
            Standalone::RequiredExports => {
                exports::check(verdict, profile, Clause::ExportsRequired, &profile.required())?;
                exports::check_constants(verdict, profile);
                exports::note_optional(verdict, profile);
            }
            Standalone::UsualExports => {
                exports::check(verdict, profile, Clause::ExportsUsual, &profile.usual())?
            }
            Standalone::CompleteExports => exports::check_complete(verdict, profile)?,
        }
        Ok(None)
    }

    /// Gives back everything, oldest first. What the port lacks the function for is left behind.
    pub fn release(&self) -> Judged {
        let Rooms {
            shared: Shared { verdict, ledger, tracker, .. },
            blocks,
            pages,
            heaps,
            conditions,
            ..
        } = &self.rooms;
        let tidy = |op, work: &mut dyn FnMut() -> Judged| {
            Position::current().doing(op, Key::default(), Key::default()).enter();
            verdict.tidying(work)
        };
        conditions.end_failing();
        for key in blocks.live.keys() {
            tidy(Op::Free, &mut || blocks.free_key(key))?;
        }
        for key in pages.live.keys() {
            tidy(Op::Unmap, &mut || pages.unmap_key(key))?;
        }
        conditions.end_limit(None);
        if !pages.live.keys().is_empty() {
            verdict.taint_process();
        }
        for heap in heaps.adopt_all() {
            tidy(Op::DeleteHeap, &mut || self.delete_heap(heap).map(drop))?;
        }
        if tracker.is_listening() {
            tidy(Op::Untrack, &mut || tracker.listen(false))?;
        }
        *lock(&self.life) = LongLife::default();
        ledger.begin_row();
        Ok(())
    }
}
