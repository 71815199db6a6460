//! The room of libheap's heaps: creating and deleting them, and their figures.

mod accounting;
pub mod strangers;

pub use accounting::{UNWRITTEN, WATCHED_WORDS};

use super::check::Check;
use super::handles::{Key, Table};
use super::journal::Position;
use super::ledger::{Demand, HEAP_OVERHEAD};
use super::shared::Shared;
use super::verdict::{Judged, declined, not_applicable, unchecked};
use crate::api::{Constant, Family, Function, Op};
use crate::program::name;
use crate::skip::Obstacle;
use crate::sys::lock;
use crate::sys::span::Span;
use accounting::{Baseline, Figures};
use sbconform_cases::Clause::*;
use std::collections::BTreeMap;
use std::sync::Mutex;

/// What the ledger does not know of a live heap.
struct Heap {
    baseline: Baseline,
    /// The thread that made it, and may delete it. A family's heap has none, and lasts.
    owner: Option<u8>,
}

#[derive(Default)]
struct Model {
    /// The address behind each handle.
    handles: Table<usize>,
    heaps: BTreeMap<usize, Heap>,
}

pub struct Heaps<'a> {
    shared: Shared<'a>,
    model: Mutex<Model>,
}

impl<'a> Heaps<'a> {
    pub fn new(shared: Shared<'a>) -> Heaps<'a> {
        Heaps { shared, model: Mutex::default() }
    }

    /// The heap that a handle holds.
    pub fn held_by(&self, key: Key) -> Option<usize> {
        lock(&self.model).handles.get(key).copied()
    }

    /// The heap of a family, which is made on first use.
    pub fn of_family(&self, family: &'static Family) -> Judged<usize> {
        let key = Key { name: name(family.name), index: None };
        if let Some(heap) = self.held_by(key) {
            return Ok(heap);
        }
        let (size, flags) = self
            .shared
            .profile
            .heap_of(family)
            .or_else(|_| unchecked(Obstacle::UnknownAutoExtend))?;
        let step = Position::current();
        step.doing(Op::CreateHeap, key, Key::default()).enter();
        let created = self.create_for(None, size.into(), flags, key);
        step.enter();
        created?.map_or_else(|| declined("the port gave no heap to allocate from"), Ok)
    }

    /// Creates a heap that `key` will hold, and tells whether there is one.
    pub fn create(&self, size: i128, flags: i128, key: Key) -> Judged<bool> {
        self.create_for(Some(Position::current().thread), size, flags, key).map(|it| it.is_some())
    }

    fn create_for(
        &self,
        owner: Option<u8>,
        size: i128,
        flags: i128,
        key: Key,
    ) -> Judged<Option<usize>> {
        let Shared { profile, calls, verdict, ranges, ledger, .. } = &self.shared;
        let extends = flags != 0;
        if !(1..=i32::MAX.into()).contains(&size)
            || (extends && profile.constant(Constant::AutoExtend) != Ok(flags))
        {
            return not_applicable("create_heap takes a positive int, and 0 or AUTO_EXTEND");
        }
        let size = size as u64;
        let demand = ledger.demand(None, size, 0)?;
        let args = [c"sbconform".as_ptr().expose_provenance() as u64, size, flags as u64, 0];
        let address = calls.call(LibheapCreate, Function::HeapCreate, &args)?.address();
        if address == 0 {
            return self.refused(demand, size).map(|()| None);
        }
        // A handle need not be an address, so a small number is one.
        if (address as i32) < 0 {
            ranges.check_is_no_error(address, LibheapCreate, "a heap, or NULL")?;
        }
        ledger.count_served(Span { address, size: size as usize });
        let mut model = lock(&self.model);
        verdict.require(LibheapCreate, ledger.open_pool(address, size, extends), || {
            let twin = model.handles.iter().find(|(_, other)| **other == address);
            Check::Apart(twin.map(|(key, _)| key).unwrap_or_default())
                .failed("a new heap", format!("{address:#x} is the handle of a live heap"))
        })?;
        model.heaps.insert(address, Heap { baseline: Baseline::default(), owner });
        model.handles.keep(key, address, |_| {});
        Ok(Some(address))
    }

    fn refused(&self, demand: Demand, size: u64) -> Judged {
        let Shared { verdict, ledger, .. } = &self.shared;
        // A heap too small for its own overhead may be refused.
        let may = demand != Demand::Modest || size < 2 * HEAP_OVERHEAD;
        verdict
            .require(LibheapCreate, may, || Check::Served.failed("a heap", "it returned NULL"))?;
        if demand != Demand::Beyond || !verdict.is_for(LibheapCreate) {
            ledger.accept_refusal(
                demand,
                "the port refused a heap beyond the modest ones, as it may",
            );
        }
        Ok(())
    }

    /// Hands every heap but the families' to the main thread, and gives their addresses.
    pub fn adopt_all(&self) -> Vec<usize> {
        let mut model = lock(&self.model);
        let owners =
            model.heaps.iter_mut().filter_map(|(address, it)| Some((*address, it.owner.as_mut()?)));
        let adopt = |(address, owner): (usize, &mut u8)| {
            *owner = 0;
            address
        };
        owners.map(adopt).collect()
    }

    /// Deletes a heap, once `forget_contents` has dealt with what is in it.
    pub fn delete(&self, address: usize, forget_contents: impl FnOnce() -> Judged) -> Judged<i128> {
        let Shared { calls, verdict, ledger, .. } = &self.shared;
        calls.needs(Function::HeapDelete)?;
        let mut model = lock(&self.model);
        if model
            .heaps
            .get(&address)
            .is_none_or(|heap| heap.owner != Some(Position::current().thread))
        {
            return not_applicable(
                "a heap is deleted only by the thread that created it, and a family's never",
            );
        }
        model.handles.retain(|heap| *heap != address);
        model.heaps.remove(&address);
        drop(model);
        forget_contents()?;
        ledger.close_pool(address);
        let result = calls.call(LibheapDelete, Function::HeapDelete, &[address as u64])?.int();
        verdict.must_harm_nothing(LibheapIndependent);
        verdict.verify_ok(LibheapDelete, result);
        Ok(result.into())
    }

    pub fn free_size(&self, heap: usize) -> Judged<i128> {
        accounting::free_size(&self.shared, heap, |first| self.figures(heap, first))
    }

    pub fn mallinfo(&self, heap: usize) -> Judged<i128> {
        accounting::mallinfo(&self.shared, heap, |first| self.figures(heap, first))
    }

    /// What is known of a heap, with `first` offered as its baseline. None while nothing can be.
    fn figures(&self, heap: usize, first: Baseline) -> Option<Figures> {
        let pool = self
            .shared
            .ledger
            .pool(Some(heap))
            .filter(|it| !it.uncertain && !self.shared.calls.threaded())?;
        let mut model = lock(&self.model);
        let baseline = &mut model.heaps.get_mut(&heap)?.baseline;
        if !pool.ever_used {
            *baseline = baseline.or(first);
        }
        Some(Figures { pool, baseline: *baseline })
    }
}
