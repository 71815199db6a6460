//! libheap's heaps: creating and deleting them, and handles and pointers that are not theirs.

use super::accounting::{Baseline, Live};
use super::journal::{CURRENT, Current};
use super::model::{Block, Budget, Key, Place};
use super::request::Demand;
use super::trace::code;
use super::{Judged, Oracle, skip, unfit};
use crate::api::{Family, Function, KIB, MIB};
use crate::program::{Constant, Op, name};
use crate::sys::pages;
use crate::sys::span::Span;
use sbconform_cases::Clause::{self, *};
use std::sync::atomic::AtomicU64;

/// What a heap may spend on itself.
const HEAP_OVERHEAD: u64 = 8 * KIB;
/// How far a port may round a heap's size up, beyond a power of two.
const ROUNDING: u64 = 4 * MIB;
/// The `heapblocksize` of the `extending` family's heap.
const EXTENSION: u64 = 64 * KIB;

/// Zeroed memory that no heap owns. It is writable, because a faulty port may write to it.
static OUTSIDE: [AtomicU64; 1024] = [const { AtomicU64::new(0) }; 1024];

pub fn outside() -> usize {
    OUTSIDE[256..].as_ptr().expose_provenance().next_multiple_of(64)
}

/// A live heap.
pub struct Heap {
    /// Its `heapblocksize`.
    pub size: u64,
    pub extends: bool,
    /// What it owes, if it is fixed: half of its room, since blocks may be rounded to powers of two.
    pub budget: Budget,
    pub live: Live,
    pub baseline: Baseline,
    /// The thread that made it, and may delete it. A family's heap has none, and lasts.
    pub owner: Option<u8>,
}

impl Heap {
    /// The most that a fixed heap of its size can hold.
    pub fn most_bytes(&self) -> u64 {
        self.size.next_power_of_two() + ROUNDING
    }

    /// Whether a request might not fit without an extension.
    pub fn may_need_to_extend(&self, bytes: u64) -> bool {
        self.extends && self.live.bytes + bytes + HEAP_OVERHEAD > self.size / 2
    }
}

impl Oracle<'_> {
    /// The heap of a libheap family, which is made on first use.
    pub(super) fn heap_of_family(&self, family: &'static Family) -> Judged<usize> {
        let key = Key { name: name(family.name), index: None };
        if let Some(heap) = self.model().heap_handles.get(&key) {
            return Ok(*heap);
        }
        let (size, flags) = match family.extends {
            true => (EXTENSION, self.profile.constant(Constant::AutoExtend).or_else(skip)?),
            false => (self.profile.heap_size, 0),
        };
        let step =
            CURRENT.replace(Current { op: Op::CreateHeap, result: Some(key), ..CURRENT.get() });
        let created = self.create_heap(size.into(), flags);
        CURRENT.set(step);
        let Some(heap) = created? else { return skip("the port gave no heap to allocate from") };
        let mut model = self.model();
        model.heaps.entry(heap).and_modify(|heap| heap.owner = None);
        model.keep(|model| &mut model.heap_handles, Some(key), heap);
        Ok(heap)
    }

    pub(super) fn create_heap(&self, size: i128, flags: i128) -> Judged<Option<usize>> {
        let extends = flags != 0;
        if !(1..=i32::MAX.into()).contains(&size)
            || (extends && self.profile.constant(Constant::AutoExtend) != Ok(flags))
        {
            return unfit("create_heap takes a positive int, and 0 or AUTO_EXTEND");
        }
        let size = size as u64;
        let demand = self.demand_of(None, size, 0)?;
        let args = [c"sbconform".as_ptr().expose_provenance() as u64, size, flags as u64, 0];
        let address = self.call(LibheapCreate, Function::HeapCreate, &args)?.address();
        if address == 0 {
            // A heap too small for its own overhead may be refused.
            self.require(
                LibheapCreate,
                demand != Demand::Modest || size < 2 * HEAP_OVERHEAD,
                || ("a heap".into(), "it returned NULL".into()),
            )?;
            if demand != Demand::Beyond || self.focus != Some(LibheapCreate) {
                self.accept_refusal(
                    demand,
                    "the port refused a heap beyond the modest ones, as it may",
                );
            }
            return Ok(None);
        }
        // A handle need not be an address, but one that is a negative int and no memory is an error.
        let fits_int = address as i32 as usize == address || address as u32 as usize == address;
        let is_error = (address as i32) < 0 && fits_int && !pages::readable(address & !7);
        self.require(LibheapCreate, !is_error, || {
            ("a heap, or NULL".into(), format!("it returned {address:#x}"))
        })?;
        let budget = Budget::new(size.saturating_sub(HEAP_OVERHEAD) / 2);
        let owner = Some(CURRENT.get().thread);
        let heap = Heap {
            size,
            extends,
            budget,
            live: Live::default(),
            baseline: Baseline::default(),
            owner,
        };
        let mut model = self.model();
        model.count_served(Span { address, size: size as usize });
        let taken = model.heaps.insert(address, heap).is_some();
        drop(model);
        self.require(LibheapCreate, !taken, || {
            ("a new heap".into(), format!("{address:#x} is the handle of a live heap"))
        })?;
        Ok(Some(address))
    }

    pub(super) fn delete_heap(&self, address: usize) -> Judged<i128> {
        self.needs(Function::HeapDelete)?;
        let mut model = self.model();
        if model.heaps.get(&address).is_none_or(|heap| heap.owner != Some(CURRENT.get().thread)) {
            return unfit(
                "a heap is deleted only by the thread that created it, and a family's never",
            );
        }
        let is_inside = |block: &Block| block.place.context == Some(address);
        let mut blocks: Vec<_> =
            model.blocks.extract_if(|_, block| is_inside(block)).map(|(_, block)| block).collect();
        let hoard = model.hoard.take_if(|hoard| hoard.context == Some(address));
        blocks.extend(hoard.iter().flat_map(|hoard| hoard.blocks()));
        blocks.iter().for_each(|block| model.dismiss(block));
        model.last_freed.take_if(|block| is_inside(block));
        model.heap_handles.retain(|_, heap| *heap != address);
        model.heaps.remove(&address);
        drop((model, hoard));
        blocks.iter().try_for_each(|block| self.check_contents(block))?;
        let result = self.call(LibheapDelete, Function::HeapDelete, &[address as u64])?.int();
        self.must_harm_nothing(LibheapIndependent);
        self.verify(LibheapDelete, result == 0, || {
            ("SCE_OK".into(), format!("it returned {}", code(result)))
        });
        Ok(result.into())
    }

    pub(super) fn check_heap_is_not_overfull(&self, place: Place) -> Judged {
        let fixed = self
            .model()
            .heap(place)
            .filter(|heap| !heap.extends)
            .map(|heap| (heap.size, heap.live.bytes, heap.most_bytes()));
        let Some((size, live, most)) = fixed else { return Ok(()) };
        self.require(LibheapFixed, live <= most, || {
            (
                "NULL, because the heap is full".into(),
                format!("a fixed heap of {size} bytes holds {live} live bytes"),
            )
        })
    }

    /// Checks that a new heap, filled with blocks that waste little, was as large as it was asked to be.
    pub(super) fn check_heap_held_enough(&self, place: Place, block: u64) -> Judged {
        let heap = self
            .model()
            .heap(place)
            .filter(|heap| !heap.extends)
            .map(|heap| (heap.size, heap.live.bytes));
        let Some((size, live)) = heap.filter(|_| self.focus == Some(LibheapCreate) && block >= 512)
        else {
            return Ok(());
        };
        self.require(
            LibheapCreate,
            live >= size.saturating_sub(HEAP_OVERHEAD + block) * 2 / 3,
            || {
                (
                    format!("a heap of {size} bytes, overhead included"),
                    format!("it is full with {live} live bytes"),
                )
            },
        )
    }

    /// Frees what a heap gave for size 0, which may or may not be a block.
    pub(super) fn drop_unspecified(&self, place: Place, address: usize) -> Judged {
        let freed =
            self.call(AllocZero, Function::HeapFree, &place.args(&[address as u64]))?.int() == 0;
        if let Some(heap) = self.model().heap(place) {
            heap.live.uncertain |= !freed;
        }
        Ok(())
    }

    /// Checks an error code. Without a dialect, any negative one will do.
    fn check_code(&self, clause: Clause, result: i32, zero_will_do: bool) {
        let (name, expected) = match clause {
            LibheapInvalidId => {
                ("INVALID_ID", self.profile.dialect.map(|dialect| dialect.invalid_id()))
            }
            _ => ("INVALID_POINTER", self.profile.dialect.map(|dialect| dialect.invalid_pointer())),
        };
        let kept = expected.map_or(result < 0, |expected| result == expected)
            || (zero_will_do && result == 0);
        self.verify(clause, kept, || {
            let zero = if zero_will_do { "0 or " } else { "" };
            (
                format!("{zero}{name} ({})", expected.map_or("a negative code".into(), code)),
                format!("it returned {}", code(result)),
            )
        });
    }

    /// Makes a call on a handle that is no heap. `block` is NULL or a live block of a real one.
    pub(super) fn call_bad_handle(
        &self,
        op: Op,
        place: Place,
        block: usize,
        args: &[i128],
    ) -> Judged<i128> {
        let mut info = [0_i32; 16];
        let (function, args) = match op {
            _ if op.allocates() => self
                .request(op, place, args)
                .map(|request| (request.function, request.args(block)))?,
            Op::Free if block != 0 => (Function::HeapFree, place.args(&[block as u64])),
            Op::IsAllocated if block != 0 => {
                (Function::HeapIsAllocated, place.args(&[block as u64]))
            }
            Op::DeleteHeap => (Function::HeapDelete, place.args(&[])),
            Op::FreeSize => (Function::HeapFreeSize, place.args(&[])),
            Op::Mallinfo => (
                Function::HeapMallinfo,
                place.args(&[info.as_mut_ptr().expose_provenance() as u64]),
            ),
            _ => return unfit("the contract does not define this call on a bad handle"),
        };
        let returned = self.call(LibheapInvalidId, function, &args)?;
        self.must_harm_nothing(LibheapInvalidId);
        if op.allocates() {
            self.require(LibheapInvalidId, returned.value == 0, || {
                ("NULL".into(), format!("it returned {:#x}", returned.value))
            })?;
        } else {
            self.check_code(LibheapInvalidId, returned.int(), false);
            self.outcome().spent_process |= returned.int() == 0;
        }
        Ok(returned.int().into())
    }

    /// Frees a pointer from outside the heap.
    pub(super) fn free_foreign(&self, place: Place, address: usize) -> Judged<i128> {
        let result = self
            .call(LibheapInvalidPointer, Function::HeapFree, &place.args(&[address as u64]))?
            .int();
        self.must_harm_nothing(LibheapInvalidPointer);
        // A port that took the pointer has damaged some heap.
        self.require(LibheapInvalidPointer, result < 0, || {
            ("INVALID_POINTER".into(), format!("it returned {}", code(result)))
        })?;
        self.check_code(LibheapInvalidPointer, result, false);
        Ok(result.into())
    }

    /// Asks about a live block of any heap, or about a pointer outside them all.
    pub(super) fn is_allocated(&self, place: Place, block: Option<&Block>) -> Judged<i128> {
        let address = block.map_or(outside(), |block| block.span.address);
        let result = self
            .call(LibheapIsAllocated, Function::HeapIsAllocated, &place.args(&[address as u64]))?
            .int();
        let actual = || format!("it returned {}", code(result));
        match block {
            Some(block) if block.place.context == place.context => {
                self.verify(LibheapIsAllocated, result == 1, || ("1".into(), actual()))
            }
            Some(_) => {
                self.check_code(LibheapIsAllocated, result, true);
                self.verify(LibheapIsAllocatedElsewhere, result == 0, || ("0".into(), actual()));
            }
            None => self.check_code(LibheapIsAllocated, result, true),
        }
        Ok(result.into())
    }

    /// Notes what a fixed heap, whose memory is still there, says of the block that was freed last.
    pub(super) fn is_freed_allocated(&self, place: Place) -> Judged<i128> {
        let freed = self.model().last_freed.filter(|block| block.place.context == place.context);
        let Some(freed) =
            freed.filter(|_| self.model().heap(place).is_some_and(|heap| !heap.extends))
        else {
            return unfit("no block of this fixed heap was freed last");
        };
        let args = place.args(&[freed.span.address as u64]);
        let result = self.call(LibheapIsAllocated, Function::HeapIsAllocated, &args)?.int();
        self.note(
            LibheapIsAllocated,
            format!("IsAllocatedHeapMemory gives {} for a freed block", code(result)),
        );
        Ok(result.into())
    }
}
