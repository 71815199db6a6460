//! Calls on libheap's heaps as C, and the making of what other calls are made on.

use super::variables::Kind;
use super::writer::{Checks, Lines, Writer, Written};
use crate::api::{Family, Function, OnHeap, Op, Receiver};
use crate::oracle::Check;
use crate::program::{Call, Handle, Leaf, Seen};

impl Writer<'_> {
    /// The variable of the heap that a call names, or else of the first family's, if the API has heaps.
    pub fn heap(&self, place: Option<&Handle>) -> Written<Option<String>> {
        let first = Handle::named(Family::first(self.profile.api).name);
        let has_heaps = self.profile.rules().receiver == Receiver::Heap;
        has_heaps.then(|| self.lvalue(place.unwrap_or(&first), Kind::Heap)).transpose()
    }

    /// The heap or the allocator that a call is made on.
    pub fn receiver(&self, call: &Call) -> Written<String> {
        Ok(match (&call.place, self.block(call)?) {
            _ if self.profile.rules().receiver == Receiver::Allocator => {
                self.uses("allocator").into()
            }
            (Some(place), _) if place.is_special() => self.special(place).into(),
            (None, Some(block)) => format!("{block}.heap"),
            (place, _) => {
                self.heap(place.as_ref())?.map_or("NULL".into(), |heap| format!("{heap}.id"))
            }
        })
    }

    /// Makes the allocator, or the heap of a family, that a call is the first to need.
    pub fn make_receiver(&self, call: &Call) -> Written {
        let named = call.place.as_ref().and_then(|place| Family::named(&place.name));
        let Some(family) = named.or(call.needs_family().then(|| Family::first(self.profile.api)))
        else {
            return Ok(Lines::new());
        };
        let holder = Handle::named(family.name);
        let is_made = self.file.borrow().variables.receivers.contains(&holder.name);
        self.file.borrow_mut().variables.receivers.push(holder.name);
        match self.profile.rules().receiver {
            _ if family.api != self.profile.api => Err("the family belongs to another API"),
            Receiver::Heap if !is_made => {
                let (size, flags) = self.profile.heap_of(family)?;
                let create = Call::new(Op::CreateHeap, [size.into(), (flags as u64).into()]);
                self.create_heap(&Call { result: Some(holder), ..create })
            }
            Receiver::Allocator if !is_made => {
                let size = self.value(&self.profile.arena().into())?;
                let made = self.port(Function::MemAllocator, &["lent_arena", &size]);
                Ok(vec![
                    self.set("lent_arena", &self.helper("guarded", &[&size])),
                    self.set("allocator", &made),
                ])
            }
            Receiver::None | Receiver::Heap | Receiver::Allocator => Ok(Lines::new()),
        }
    }

    pub fn create_heap(&self, call: &Call) -> Written {
        let args = self.values(&call.args)?;
        let mut lines = vec![self.set(
            "made",
            &self.port(Function::HeapCreate, &["\"sbconform\"", &args[0], &args[1], "NULL"]),
        )];
        lines.extend(match self.check() {
            Some(Check::Served) => self.expect_of(call, "made"),
            Some(Check::IsNot(value)) => {
                self.expect(&format!("(size_t)made != (size_t){value:#x}"))
            }
            Some(Check::Apart(other)) => {
                self.expect_for(*other, &[Kind::Heap], |it| format!("!made || made != {it}.id"))?
            }
            _ => self.expect_stated(call, "(made != NULL)")?,
        });
        let keep = |holder| {
            format!("{holder} = {};", self.helper("heap_of", &["made", &args[0], &args[1]]))
        };
        Ok(lines.into_iter().chain(self.holder(call)?.map(keep)).collect())
    }

    /// Deleting a heap, and asking about it.
    pub fn on_heap(&self, op: OnHeap, call: &Call) -> Written {
        let heap = self.receiver(call)?;
        let (mut lines, made) = match op {
            // Another thread's blocks may be changing.
            OnHeap::DeleteHeap if matches!(self.checks, Checks::Basic) => {
                (Lines::new(), self.port(Function::HeapDelete, &[heap]))
            }
            OnHeap::DeleteHeap => (self.check_blocks()?, self.port(Function::HeapDelete, &[heap])),
            OnHeap::FreeSize => (Lines::new(), self.port(Function::HeapFreeSize, &[heap])),
            OnHeap::Mallinfo => (
                vec![self.helper("blank_info", &[]) + ";"],
                self.port(Function::HeapMallinfo, &[&heap, "&info.arena"]),
            ),
            OnHeap::IsAllocated => {
                (Lines::new(), self.port(Function::HeapIsAllocated, &[heap, self.pointer(call)?]))
            }
        };
        lines.push(self.set("result", &made));
        let is_of_new_heap = |leaf| matches!(leaf, Leaf::Seen(Seen::First | Seen::FirstWord(_)));
        let breach = self.breach.filter(|it| it.signature.op == call.op);
        if breach.is_some_and(
            |it| matches!(&it.check, Check::Figures(claim) if claim.has(&is_of_new_heap)),
        ) {
            lines.push(self.helper("remember_if_first", &[]) + ";");
        }
        lines.extend(Writer { scenario: Some(call), ..self.clone() }.expect_result(call)?);
        if op == OnHeap::DeleteHeap && call.place.as_ref().is_none_or(|it| !it.is_special()) {
            lines.extend(
                self.heap(call.place.as_ref())?
                    .map(|it| self.helper("forget_heap", &[&format!("&{it}")]) + ";"),
            );
        }
        self.if_present(call, lines)
    }
}
