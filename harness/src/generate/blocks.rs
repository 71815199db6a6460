//! Steps that allocate, reallocate and free blocks.

use super::{Action, Generator, Style, call, call_on};
use crate::api::{Family, Function, Rules};
use crate::program::{Call, Expr, Handle, Op, Operator};
use sbconform_cases::Clause;

/// A block that is probably live.
#[derive(Clone)]
pub struct Known {
    pub handle: Handle,
    pub family: &'static Family,
    /// The operation that made it, as far as that decides how it may be freed.
    pub origin: Op,
}

impl<'a> Generator<'a> {
    pub(super) fn block_actions(&mut self) -> Vec<Action<'a>> {
        let mut actions: Vec<Action> = vec![
            (Self::allocate, 10),
            (Self::free, 7),
            (Self::reallocate, 6),
            (Self::free_null, 1),
        ];
        // Using a usable size costs the process, so few programs do.
        if self.families.iter().any(|family| self.profile.supports(family, Op::UsableSize))
            && self.style == Style::Full
            && self.one_in(64)
        {
            actions.push((Self::usable_size, 3));
        }
        if self.profile.has(Function::Trim) && !self.profile.waives_op(Op::Trim) && self.one_in(8) {
            actions.push((Self::trim, 1));
        }
        if self.style == Style::Flat && self.one_in(16) {
            actions.push((Self::natural_alignment, 1));
        }
        if self.families.is_empty() { Vec::new() } else { actions }
    }

    /// A family, and the name of it or of a heap of the program's own.
    pub(super) fn place(&mut self) -> (&'static Family, Option<Handle>) {
        let family = self
            .index(self.families.len())
            .map_or(self.profile.main_family(), |index| self.families[index]);
        let heap = self
            .index(self.heaps.len())
            .filter(|_| !self.one_in(4))
            .map(|index| self.heaps[index].clone());
        (family, heap.or(family.is_spelled_out().then(|| Handle::named(family.name))))
    }

    fn choose_op(&mut self, family: &Family, fits: impl Fn(Op) -> bool) -> Option<Op> {
        let own = self.ops.iter().filter(|(owner, _)| *owner == family);
        let ops: arrayvec::ArrayVec<Op, 16> =
            own.map(|(_, op)| *op).filter(|op| fits(*op)).collect();
        self.index(ops.len()).map(|index| ops[index])
    }

    /// A call that gives a new block of about `size` bytes through any entry point.
    pub(super) fn allocation(
        &mut self,
        family: &Family,
        place: Option<Handle>,
        size: Expr,
        may_fail: bool,
    ) -> Call {
        let takes_null =
            Rules::of(self.profile.api).takes_null && !self.profile.waives(Clause::ReallocNull);
        let op = self.choose_op(family, |op| takes_null || !op.takes_block()).unwrap_or(Op::Alloc);
        let subject = op.takes_block().then(|| Handle::named(Handle::NULL));
        Call { place, subject, ..Call::new(op, self.arguments(op, size, may_fail)) }
    }

    fn arguments(&mut self, op: Op, size: Expr, may_fail: bool) -> Vec<Expr> {
        match op {
            Op::Calloc | Op::ReallocArray => {
                match (may_fail.then(|| self.overflowing_factors()).flatten(), size) {
                    (Some(factors), _) => factors.into(),
                    (None, Expr::Number(size)) if self.one_in(2) => {
                        let count = self.number(1..=16);
                        vec![
                            Expr::Number((size + i128::from(count) - 1) / i128::from(count)),
                            count.into(),
                        ]
                    }
                    (None, size) => vec![1.into(), size],
                }
            }
            Op::PosixMemalign if may_fail && self.one_in(24) => {
                vec![self.pick([0, 1, 2, 3, 12, 24, 100]).into(), self.size().into()]
            }
            Op::Aligned | Op::AlignedZeroed | Op::PosixMemalign | Op::ReallocAligned => {
                vec![self.alignment(may_fail).into(), size]
            }
            Op::AlignedAlloc => {
                let alignment = self.alignment(may_fail);
                let multiple = match size {
                    Expr::Number(size) => Expr::Number(
                        (size.cast_unsigned().next_multiple_of(alignment.into())).cast_signed(),
                    ),
                    size => Expr::binary(
                        Expr::binary(size, Operator::Divide, alignment),
                        Operator::Multiply,
                        alignment,
                    ),
                };
                vec![alignment.into(), multiple]
            }
            _ => vec![size],
        }
    }

    pub(super) fn allocate(&mut self) {
        let (family, place) = self.place();
        let may_fail = !self.profile.aborts(family);
        let size = self.any_size(may_fail);
        let call = self.allocation(family, place, size, may_fail);
        self.push_allocation(family, call);
    }

    pub(super) fn push_allocation(&mut self, family: &'static Family, call: Call) {
        let handle = self.handle('p');
        self.blocks.push(Known { handle: handle.clone(), family, origin: call.op });
        self.push(Call { result: Some(handle), ..call });
    }

    /// A block, more often a recent one.
    pub(super) fn some_block(&mut self) -> Option<usize> {
        let span = if self.one_in(2) { self.blocks.len() } else { self.blocks.len().min(3) };
        self.index(span).map(|back| self.blocks.len() - 1 - back)
    }

    pub(super) fn free(&mut self) {
        if let Some(block) = self.some_block().map(|index| self.blocks.remove(index)) {
            let may_free = |op: &Op| {
                let function = block.family.freeing(*op, block.origin);
                function.is_some_and(|it| self.profile.has(it)) && !self.profile.waives_op(*op)
            };
            let forms =
                Vec::from_iter(Op::ALL.iter().copied().filter(|op| op.frees()).filter(may_free));
            let form = self.index(forms.len()).map_or(Op::Free, |index| forms[index]);
            self.push(call_on(form, &block.handle, []));
        }
    }

    fn trim(&mut self) {
        let spare = self.pick([0, 0, 4096, 1 << 20]);
        self.push(call(Op::Trim, [spare]));
    }

    /// A call that reallocates a block, if the block can be.
    pub(super) fn reallocation(
        &mut self,
        block: &Known,
        size: Expr,
        may_fail: bool,
    ) -> Option<Call> {
        let possible = self.profile.limits.is_none_or(|limits| limits.reallocates)
            && (!block.origin.aligns() || self.profile.rules().reallocates_aligned)
            && !(self.profile.rules().has_layouts && size == 0.into())
            && self.profile.supports(block.family, Op::Realloc);
        let op = possible
            .then(|| self.choose_op(block.family, Op::takes_block).unwrap_or(Op::Realloc))?;
        Some(Call {
            subject: Some(block.handle.clone()),
            ..Call::new(op, self.arguments(op, size, may_fail))
        })
    }

    pub(super) fn reallocate(&mut self) {
        let Some(index) = self.some_block() else { return };
        let block = self.blocks[index].clone();
        let may_fail = !self.profile.aborts(block.family);
        let size = self.any_size(may_fail);
        let call = self.reallocation(&block, size, may_fail);
        if call.is_some() {
            // Whether it succeeds decides which frees fit the block, and only the plain one fits either way.
            self.blocks[index].origin = Op::ReallocArray;
        }
        self.steps.extend(call.map(Into::into));
    }

    fn free_null(&mut self) {
        let (_, place) = self.place();
        if Rules::of(self.profile.api).takes_null {
            self.push(Call { place, ..call_on(Op::Free, &Handle::named(Handle::NULL), []) });
        }
    }

    fn usable_size(&mut self) {
        if let Some(index) = self.some_block().filter(|it| !self.blocks[*it].family.is_cxx()) {
            self.push(call_on(Op::UsableSize, &self.blocks[index].handle, []));
        }
    }

    fn natural_alignment(&mut self) {
        let ((_, place), size) = (self.place(), self.size().min(4096));
        self.push(Call { place, ..call(Op::NaturalAlignment, [size]) });
    }

    /// Now and then, a last call that must end the process.
    pub(super) fn end_in_abort(&mut self) {
        let (family, place) = self.place();
        if self.style == Style::Full && self.profile.aborts(family) && self.one_in(48) {
            let size = self.impossible_size();
            let call = self.allocation(family, place, size, false);
            self.push(call);
        }
    }
}
