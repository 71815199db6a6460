//! Hands each call to its checks, with the family, heap, block or mapping that it names.

use super::executor::{Gave, Variables};
use super::exhaust::Source;
use super::heaps::outside;
use super::mapping::Mapping;
use super::model::{Block, Key, Place};
use super::{Judged, Oracle, unfit};
use crate::api::{Family, Function, MIB};
use crate::program::{Call, Expect, Handle, Mode, Op};
use sbconform_cases::{Api, Clause};

/// A size above this may be served even where a step says `-> null`.
const HUGE: usize = 1024 * MIB as usize;

impl Oracle<'_> {
    /// The family or the heap that a step names. None for a handle that holds no heap.
    pub(super) fn place(
        &self,
        handle: Option<&Handle>,
        variables: &Variables,
    ) -> Judged<Option<Place>> {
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
    pub(super) fn run_block_call(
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

    pub(super) fn with_mapping(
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

    pub(super) fn run_mapping_call(
        &self,
        op: Op,
        mapping: &mut Mapping,
        args: &[i128],
    ) -> Judged<Gave> {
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

    pub(super) fn run_plain_call(
        &self,
        call: &Call,
        result: Option<Key>,
        args: &[i128],
    ) -> Judged<Gave> {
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
}
