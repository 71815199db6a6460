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
    /// What the caller chose, or for Rust what the `Layout` has.
    pub alignment: Option<u64>,
    /// The size that the block which is reallocated was asked to have.
    pub old_size: u64,
}

impl Request {
    /// The request behind an allocating step, if the contract defines it. `old` is the block to reallocate.
    pub fn on(
        calls: &Calls,
        op: Op,
        place: Place,
        args: &[i128],
        old: Option<&Block>,
    ) -> Judged<Request> {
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
            _ if op.aligns_to_page() => (1, Some(calls.profile.page)),
            _ => (1, op.aligns().then_some(first)),
        };
        let old_size = old.map_or(0, |it| it.asked);
        let mut request = Request { op, function, place, count, size, alignment, old_size };
        if calls.profile.rules().has_layouts && !op.aligns() {
            let natural = calls.profile.layout_alignment(request.bytes());
            request.alignment = old.and_then(|it| it.alignment).or(Some(natural));
        }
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
        let request = Request::on(calls, Op::Alloc, place, &[size.into()], None)?;
        if request.has_valid_layout(calls.profile) {
            Ok(request)
        } else {
            not_applicable("no Layout has this size")
        }
    }

    /// The request that gives a block back through `function`.
    pub fn returning(op: Op, function: Function, block: &Block) -> Request {
        let Block { place, asked: size, alignment, .. } = *block;
        Request { op, function, place, count: 1, size, alignment, old_size: 0 }
    }

    /// Whether Rust's `GlobalAlloc` may be asked for it. It is true for any other API.
    pub fn has_valid_layout(&self, profile: &Profile) -> bool {
        let padded = self.bytes().checked_next_multiple_of(self.alignment.unwrap_or(1));
        !profile.rules().has_layouts
            || padded.is_some_and(|it| (1..=profile.size_max()).contains(&it))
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

    /// The size of the block that it asks for, or the largest value where that overflows.
    pub fn bytes(&self) -> u64 {
        match (self.op, self.alignment) {
            (Op::Pvalloc, Some(page)) => {
                self.size.checked_next_multiple_of(page).unwrap_or(u64::MAX)
            }
            _ => self.count.saturating_mul(self.size),
        }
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
            Type::Alignment | Type::AllocOption | Type::LayoutAlignment => {
                self.alignment.unwrap_or(0)
            }
            Type::Nothrow => 0,
            Type::LayoutSize if function.params().contains(&Type::Size) => self.old_size,
            Type::Size if function == self.function => self.size,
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
