//! A request for a block: its arguments, and what the contract says of it before it is made.

use super::model::{Budget, Owed, Place};
use super::{Judged, Oracle, unfit};
use crate::api::{Function, OnFailure, Profile};
use crate::program::Op;
use arrayvec::ArrayVec;
use sbconform_cases::{Api, Clause};

/// What a port may spend on a block beside its bytes.
const OVERHEAD: u64 = 64;

/// One allocating or reallocating call, without the block that it is made on.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub op: Op,
    pub function: Function,
    pub place: Place,
    /// The factors of the size. The count is 1 for the calls that take none.
    pub count: u64,
    pub size: u64,
    pub alignment: Option<u64>,
}

/// What the contract says of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    /// It is for no bytes.
    Zero,
    /// It must be served.
    Modest,
    /// It would be modest in a fresh process.
    ModestIfFresh,
    /// It may be served or refused.
    Beyond,
    /// It may be served or refused, and memory has been used up on purpose.
    Exhausted,
    /// It must be refused.
    Impossible,
    /// Its size is a product that overflows.
    Overflow,
}

impl Request {
    /// The product of the factors, or the largest value where that overflows.
    pub fn bytes(&self) -> u64 {
        self.count.saturating_mul(self.size)
    }

    /// The arguments, with `block` as the pointer to reallocate or as the place for the result.
    pub fn args(&self, block: usize) -> ArrayVec<u64, 4> {
        let (block, alignment) = (block as u64, self.alignment.unwrap_or(0));
        let own: &[u64] = match self.op {
            Op::Calloc => &[self.count, self.size],
            Op::Aligned if self.function.api() == Api::Libheap => &[self.size, alignment],
            Op::Aligned | Op::AlignedAlloc => &[alignment, self.size],
            Op::PosixMemalign => &[block, alignment, self.size],
            Op::Realloc => &[block, self.size],
            Op::ReallocArray => &[block, self.count, self.size],
            Op::ReallocAligned => &[block, self.size, alignment],
            _ => &[self.size],
        };
        self.place.args(own)
    }

    /// The clause of this entry point, where it has one, and otherwise `shared`.
    pub fn own_clause(&self, shared: Clause) -> Clause {
        match self.op {
            Op::Valloc => Clause::VallocPage,
            Op::PosixMemalign => Clause::PosixMemalign,
            Op::AlignedAlloc => Clause::PosixAlignedAlloc,
            Op::ReallocArray => Clause::PosixReallocarray,
            _ => shared,
        }
    }
}

impl Place {
    /// The arguments of a call here: the heap or the allocator, if there is one, then `own`.
    pub fn args(&self, own: &[u64]) -> ArrayVec<u64, 4> {
        self.context.map(|context| context as u64).into_iter().chain(own.iter().copied()).collect()
    }
}

/// What a fresh process owes. A MemAllocator owes a quarter of what it was found to hold.
pub fn process_budget(profile: &Profile) -> Budget {
    let capacity = profile.limits.and_then(|limits| Some((limits.units? / 4).max(1) * limits.unit));
    Budget::new(profile.modest_total().min(capacity.unwrap_or(u64::MAX)))
}

impl Oracle<'_> {
    /// The request behind an allocating step, if the contract defines it.
    pub(super) fn request(&self, op: Op, place: Place, args: &[i128]) -> Judged<Request> {
        let Some(function) = place.family.function(op) else {
            return unfit(format!("the {} family has no {}", place.family.name, op.name()));
        };
        self.needs(function)?;
        let (first, size) = (self.size(args[0])?, self.size(args[args.len() - 1])?);
        let (count, alignment) = match op {
            Op::Calloc | Op::ReallocArray => (first, None),
            Op::Valloc => (1, Some(self.profile.page)),
            _ => (1, (args.len() == 2).then_some(first)),
        };
        let request = Request { op, function, place, count, size, alignment };
        if op != Op::PosixMemalign && !self.is_valid_alignment(&request) {
            return unfit("the API does not define this alignment");
        }
        if op == Op::AlignedAlloc && size % first != 0 {
            return unfit("aligned_alloc takes only multiples of the alignment");
        }
        Ok(request)
    }

    pub(super) fn is_valid_alignment(&self, request: &Request) -> bool {
        request.alignment.is_none_or(|alignment| {
            alignment.is_power_of_two() && alignment >= self.profile.least_alignment()
        })
    }

    /// A value of the API's size type.
    pub(super) fn size(&self, value: i128) -> Judged<u64> {
        match u64::try_from(value) {
            Ok(size) if size <= self.profile.size_max() => Ok(size),
            _ => unfit("a size does not fit the API's size type on this target"),
        }
    }

    /// Classifies a request and charges it to its budget, or says why it must not be made.
    pub(super) fn demand(&self, request: &Request) -> Judged<Demand> {
        let (bytes, alignment) = (request.bytes(), request.alignment.unwrap_or(0));
        let demand = if request
            .count
            .checked_mul(request.size)
            .is_none_or(|bytes| bytes > self.profile.size_max())
        {
            Demand::Overflow
        } else {
            self.demand_of(Some(request.place), bytes, alignment)?
        };
        let fails = matches!(demand, Demand::Impossible | Demand::Overflow | Demand::Exhausted);
        let about_failing = self
            .focus
            .is_none_or(|focus| matches!(focus, Clause::CheckedAborts | Clause::ClientReturnsNull));
        if fails && !about_failing && self.profile.aborts(request.place.family) {
            return unfit(match request.place.family.on_failure {
                OnFailure::Abort => "checked functions end the process on failure",
                _ => "the client functions end the process on failure",
            });
        }
        Ok(demand)
    }

    /// Classifies a block from `place`, or else a mapping or a heap.
    pub(super) fn demand_of(
        &self,
        place: Option<Place>,
        bytes: u64,
        alignment: u64,
    ) -> Judged<Demand> {
        let mut model = self.model();
        let hoard = model.hoard.as_ref();
        let limited = hoard.is_some_and(|hoard| hoard.limit.is_some());
        let drained = hoard.zip(place).is_some_and(|(hoard, place)| hoard.context == place.context);
        if limited && bytes.saturating_add(alignment) > self.profile.headroom() / 2 {
            return unfit("a single request is above the memory limit");
        }
        let fixed = place.and_then(|place| model.heap(place)).filter(|heap| !heap.extends);
        if bytes >= self.profile.impossible()
            || fixed.as_ref().is_some_and(|heap| bytes > heap.most_bytes())
        {
            return Ok(Demand::Impossible);
        }
        let limits = self.profile.limits;
        let cost = match limits {
            Some(limits) => bytes.max(1).next_multiple_of(limits.unit),
            None => (bytes + OVERHEAD).saturating_add(alignment),
        };
        let owed = match fixed {
            Some(heap) => heap.budget.charge(cost),
            None => model.budget.charge(cost),
        };
        let largest =
            limits.and_then(|limits| limits.largest).unwrap_or(u64::MAX).min(Profile::MODEST_SIZE);
        Ok(match owed {
            _ if bytes == 0 => Demand::Zero,
            _ if limited || drained => Demand::Exhausted,
            _ if bytes > largest || alignment > Profile::MODEST_ALIGNMENT => Demand::Beyond,
            Owed::Yes => Demand::Modest,
            Owed::IfFresh => Demand::ModestIfFresh,
            Owed::No => Demand::Beyond,
        })
    }

    /// Takes in that the port refused something that it may refuse.
    pub(super) fn accept_refusal(&self, demand: Demand, reason: &'static str) {
        if demand != Demand::Exhausted {
            self.model().tally.refused += 1;
            self.outcome().wants_fresh_process |= demand == Demand::ModestIfFresh;
            self.leave_unchecked(reason);
        }
    }
}
