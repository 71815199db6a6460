//! Judges calls with a handle that is no heap, and with pointers that may not be the heap's.

use crate::api::{Dialect, Function, Op, Type, code_name};
use crate::oracle::blocks::{Place, Request};
use crate::oracle::check::{Check, Claim};
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, not_applicable};
use crate::program::Operator::{Below, Either, Equal};
use crate::program::{Expr, Seen};
use sbconform_cases::Clause::{self, *};
use std::sync::atomic::AtomicU64;

/// Zeroed memory that no heap owns. It is writable, because a faulty port may write to it.
static OUTSIDE: [AtomicU64; 1024] = [const { AtomicU64::new(0) }; 1024];

/// An address in that memory, with room for a header before it.
pub fn outside() -> usize {
    OUTSIDE[256..].as_ptr().expose_provenance().next_multiple_of(64)
}

/// Whose block a pointer is.
#[derive(Clone, Copy)]
pub enum Owner {
    ThisHeap,
    AnotherHeap,
    Nobody,
}

/// Checks an error code. Without a dialect, any negative one will do.
fn check_code(
    Shared { profile, verdict, .. }: &Shared,
    clause: Clause,
    result: i32,
    zero_will_do: bool,
) {
    let (name, code): (_, fn(Dialect) -> i32) = match clause {
        LibheapInvalidId => ("INVALID_ID", Dialect::invalid_id),
        _ => ("INVALID_POINTER", Dialect::invalid_pointer),
    };
    let code = profile.dialect.map(code);
    let is = |relation, code: i32| Expr::binary(Seen::Result, relation, Expr::Number(code.into()));
    let is_code = code.map_or(is(Below, 0), |code| is(Equal, code));
    let that = if zero_will_do { is_code.to(Either, is(Equal, 0)) } else { is_code };
    verdict.verify_claim(clause, Claim::new(that, |_| result.into()), || {
        let (zero, code) = (
            if zero_will_do { "0 or " } else { "" },
            code.map_or("a negative code".into(), code_name),
        );
        (format!("{zero}{name} ({code})"), format!("it returned {}", code_name(result)))
    });
}

/// Makes a call on a handle that is no heap. `block` is live in a real one.
pub fn call_no_heap(
    shared: &Shared,
    op: Op,
    place: Place,
    args: &[i128],
    block: Option<usize>,
) -> Judged<i128> {
    if op.allocates() {
        let request = Request::on(&shared.calls, op, place, args, None)?;
        return call_bad_handle(shared, request.function, &request.args(block.unwrap_or(0)));
    }
    let mut info = [0_i32; 16];
    let (function, second) = match op {
        Op::Free if block.is_some() => (Function::HeapFree, block),
        Op::IsAllocated if block.is_some() => (Function::HeapIsAllocated, block),
        Op::DeleteHeap => (Function::HeapDelete, None),
        Op::FreeSize => (Function::HeapFreeSize, None),
        Op::Mallinfo => (Function::HeapMallinfo, Some(info.as_mut_ptr().expose_provenance())),
        _ => return not_applicable("the contract does not define this call on a bad handle"),
    };
    let args: Vec<_> = place.receiver.into_iter().chain(second).map(|arg| arg as u64).collect();
    call_bad_handle(shared, function, &args)
}

/// Makes a call whose first argument is no heap.
fn call_bad_handle(shared: &Shared, function: Function, args: &[u64]) -> Judged<i128> {
    let Shared { calls, verdict, .. } = shared;
    let returned = calls.call(LibheapInvalidId, function, args)?;
    verdict.must_harm_nothing(LibheapInvalidId);
    if function.result() == Type::Pointer {
        verdict.require(LibheapInvalidId, returned.value == 0, || {
            Check::Refused.failed("NULL", format!("it returned {:#x}", returned.value))
        })?;
    } else {
        check_code(shared, LibheapInvalidId, returned.int(), false);
        if returned.int() == 0 {
            verdict.taint_process();
        }
    }
    Ok(returned.int().into())
}

/// Frees a pointer from outside the heap.
pub fn free_foreign(shared: &Shared, heap: usize, address: usize) -> Judged<i128> {
    let Shared { calls, verdict, .. } = shared;
    let args = [heap as u64, address as u64];
    let result = calls.call(LibheapInvalidPointer, Function::HeapFree, &args)?.int();
    verdict.must_harm_nothing(LibheapInvalidPointer);
    // A port that took the pointer has damaged some heap.
    verdict.require_claim(LibheapInvalidPointer, Claim::result(result, Below, 0), || {
        ("INVALID_POINTER".into(), format!("it returned {}", code_name(result)))
    })?;
    check_code(shared, LibheapInvalidPointer, result, false);
    Ok(result.into())
}

/// Asks about a live block of any heap, or about a pointer outside them all.
pub fn is_allocated(shared: &Shared, heap: usize, address: usize, owner: Owner) -> Judged<i128> {
    let args = [heap as u64, address as u64];
    let result = shared.calls.call(LibheapIsAllocated, Function::HeapIsAllocated, &args)?.int();
    let expect = |clause, value: i32| {
        shared.verdict.verify_claim(clause, Claim::result(result, Equal, value.into()), || {
            (value.to_string(), format!("it returned {}", code_name(result)))
        })
    };
    match owner {
        Owner::ThisHeap => expect(LibheapIsAllocated, 1),
        Owner::AnotherHeap => {
            check_code(shared, LibheapIsAllocated, result, true);
            expect(LibheapIsAllocatedElsewhere, 0);
        }
        Owner::Nobody => check_code(shared, LibheapIsAllocated, result, true),
    }
    Ok(result.into())
}

/// Notes what a fixed heap, whose memory is still there, says of the block that was freed last.
pub fn is_freed_allocated(shared: &Shared, heap: usize, freed: Option<usize>) -> Judged<i128> {
    let Some(freed) = freed.filter(|_| shared.ledger.fixed_pool(Some(heap)).is_some()) else {
        return not_applicable("no block of this fixed heap was freed last");
    };
    let args = [heap as u64, freed as u64];
    let result = shared.calls.call(LibheapIsAllocated, Function::HeapIsAllocated, &args)?.int();
    shared.verdict.note(LibheapIsAllocated, || {
        format!("IsAllocatedHeapMemory gives {} for a freed block", code_name(result))
    });
    Ok(result.into())
}
