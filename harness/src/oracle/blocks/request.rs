//! A request for a block: its arguments, and whether the contract defines it.

use super::block::{Block, Place};
use crate::api::{Function, Op, Profile, Type};
use crate::oracle::calls::Calls;
use crate::oracle::verdict::{Judged, not_applicable};
use arrayvec::ArrayVec;
use sbconform_cases::Clause;

/// One allocating, reallocating or freeing call, without the block that it is made on.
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

impl Request {
    /// The request behind an allocating step, if the contract defines it.
    pub fn new(calls: &Calls, op: Op, place: Place, args: &[i128]) -> Judged<Request> {
        let Some(function) = place.family.function(op) else {
            return not_applicable(format!(
                "the {} family has no {}",
                place.family.name,
                op.name()
            ));
        };
        calls.needs(function)?;
        let (first, size) = (calls.size(args[0])?, calls.size(args[args.len() - 1])?);
        let (count, alignment) = match op {
            _ if op.takes_count() => (first, None),
            _ if op.aligns() && args.len() == 1 => (1, Some(calls.profile.page)),
            _ => (1, op.aligns().then_some(first)),
        };
        let request = Request { op, function, place, count, size, alignment };
        if op != Op::PosixMemalign && !request.has_valid_alignment(calls.profile) {
            return not_applicable("the API does not define this alignment");
        }
        if op == Op::AlignedAlloc && size % first != 0 {
            return not_applicable("aligned_alloc takes only multiples of the alignment");
        }
        Ok(request)
    }

    /// A plain allocation.
    pub fn plain(calls: &Calls, place: Place, size: u64) -> Judged<Request> {
        Request::new(calls, Op::Alloc, place, &[size.into()])
    }

    /// The request that gives a block back through `function`.
    pub fn returning(op: Op, function: Function, block: &Block) -> Request {
        let Block { place, asked: size, alignment, .. } = *block;
        Request { op, function, place, count: 1, size, alignment }
    }

    pub fn has_valid_alignment(&self, profile: &Profile) -> bool {
        let least = if self.op == Op::AlignedAlloc { 1 } else { profile.least_alignment() };
        self.alignment.is_none_or(|it| it.is_power_of_two() && it >= least)
    }

    /// Whether a port may refuse the alignment as one that it does not support.
    pub fn may_lack_alignment(&self, profile: &Profile) -> bool {
        self.alignment.is_some_and(|alignment| match self.op {
            // ISO C promises only the fundamental alignments.
            Op::AlignedAlloc => !(profile.word..=profile.alignment).contains(&alignment),
            _ => alignment > Profile::MODEST_ALIGNMENT,
        })
    }

    /// The product of the factors, or the largest value where that overflows.
    pub fn bytes(&self) -> u64 {
        self.count.saturating_mul(self.size)
    }

    /// Whether the block is stored through a pointer, and the result is an error number.
    pub fn stores_result(&self) -> bool {
        self.function.result() == Type::Errno
    }

    /// The arguments, with `block` as the pointer to reallocate or as the place for the result.
    pub fn args(&self, block: usize) -> ArrayVec<u64, 4> {
        self.args_of(self.function, block)
    }

    /// The same for any function on its block, such as the one that frees that.
    pub fn args_of(&self, function: Function, block: usize) -> ArrayVec<u64, 4> {
        let argument = |param: &Type| match param {
            Type::Receiver => self.place.receiver.unwrap_or(0) as u64,
            Type::Pointer | Type::Out => block as u64,
            Type::Count => self.count,
            Type::Alignment | Type::AllocOption => self.alignment.unwrap_or(0),
            _ if function.params().contains(&Type::Count) => self.size,
            _ => self.bytes(),
        };
        function.params().iter().map(argument).collect()
    }

    /// What frees the block that it gives.
    pub fn free(&self) -> Function {
        self.place.family.free(self.op)
    }

    /// The clause of this entry point, where it has one, and otherwise `shared`.
    pub fn own_clause(&self, shared: Clause) -> Clause {
        self.op.own_clause().unwrap_or(shared)
    }
}
