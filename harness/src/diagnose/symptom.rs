//! What a breach looks like, whichever clause it is blamed on.

use crate::api::{Family, Function, Op};
use crate::oracle::{Breach, Check};
use crate::program::Sign;
use crate::sys::frames::Frame;
use sbconform_cases::Clause;
use sbconform_reports::Status;

/// Two stalls this close together are in one loop.
const LOOP_BYTES: u64 = 256;

/// The kinds of breach that one fault can give under many clauses, the most telling first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Symptom {
    /// Memory is handed out that is not free, live memory is changed, or the process dies or hangs.
    Damage,
    /// A reallocation loses bytes.
    LostBytes,
    Leak,
    /// Something that is owed is refused.
    Refusal,
    Misalignment,
    /// A failure is reported wrongly.
    Errno,
    /// The port's figures of a heap or a block are wrong.
    Figures,
    /// This operation gives a wrong result.
    Result(Op),
    /// What only this clause asks.
    Other(Clause),
}

impl Symptom {
    pub fn of(breach: &Breach) -> Symptom {
        use Check::*;
        match breach.check {
            Survives | Undisturbed | ReadsBack | InArena | Apart(_) | Intact(_) | AsLibc => {
                Symptom::Damage
            }
            Rights { .. } | PageIntact(..) | NotExecutable(..) => Symptom::Damage,
            Refused | IsNot(_) | Overfull(_) => Symptom::Damage,
            DoesNotPanicAt(_) | Valid => Symptom::Damage,
            NeverNull | ThrowsBadAlloc | DoesNotThrow | Handled => {
                Symptom::Other(breach.signature.clause)
            }
            Kept => Symptom::LostBytes,
            Levels(_) => Symptom::Leak,
            Served | Required(_, Sign::Refusal) | ReservesWithin(_) => Symptom::Refusal,
            Aligned | MultipleOf(_) => Symptom::Misalignment,
            Errno(_) | ErrnoUntouched => Symptom::Errno,
            Figures(_) | Required(_, Sign::Figure) => Symptom::Figures,
            Holds(_) | ConstantIsNot(..) | AsStated | File(_) | AsDefined => {
                Symptom::Result(op_of(breach))
            }
            Bounded(_) | Aborts | Exported(_) | NotCopied(_) | Zeroed | PageZero(..) | Stays
            | Reported(_) => Symptom::Other(breach.signature.clause),
        }
    }

    /// Whether a fault that shows as `self` can also show as `other`.
    pub fn can_cause(self, other: Symptom) -> bool {
        use Symptom::*;
        let follows = matches!(
            (self, other),
            (Damage, LostBytes | Refusal | Figures)
                | (LostBytes, Damage)
                | (Leak, Refusal | Figures)
                | (Refusal, Leak | Figures)
        );
        self == other || follows
    }
}

/// Whether a port on 64 bits gave or crashed at an address that looks cut to 32. In a port that has never served
/// a block any such address does, and else one whose low bits are near a block's.
pub fn has_cut_pointer(breach: &Breach, never_serves: bool) -> bool {
    const NULL_WITH_OFFSET: u32 = 1 << 16;
    const NEAR: u32 = 16 << 20;
    let is_short = |address: u64| matches!(address >> 32, 0 | 0xFFFF_FFFF);
    let unusable =
        if let Check::IsNot(pointer) = breach.check { Some(pointer) } else { breach.bad_address };
    let Some(low) = unusable.filter(|it| is_short(*it)).map(|it| it as u32) else {
        return false;
    };
    let mut blocks = breach.calls.iter().filter_map(|call| Some(call.returned?.value));
    low.min(!low) > NULL_WITH_OFFSET
        && (never_serves
            || blocks.any(|block| !is_short(block) && (block as u32).abs_diff(low) < NEAR))
}

/// Whether two crashes, hangs or stray writes were at one place in the port.
pub fn same_place(one: &Breach, other: &Breach) -> bool {
    fn innermost(breach: &Breach) -> Option<&Frame> {
        breach.frames.iter().find(|frame| !frame.is_in_libc()).or(breach.frames.first())
    }
    let tolerance = if one.signature.status == Status::Timeout { LOOP_BYTES } else { 0 };
    // A function that fails by aborting does so in one place, whatever made it fail.
    let refuses = [one, other].iter().any(|breach| breach.check == Check::Served);
    innermost(one).zip(innermost(other)).is_some_and(|(ours, theirs)| {
        let is_near = ours.file == theirs.file && ours.offset.abs_diff(theirs.offset) <= tolerance;
        is_near && !refuses && one.signature.status == other.signature.status
    })
}

/// Whether two hangs are one. Where the port gave no frames, the function must do.
pub fn same_hang(one: &Breach, other: &Breach) -> bool {
    let both_hang = [one, other].iter().all(|it| it.signature.status == Status::Timeout);
    let are_unplaced = one.frames.is_empty() && other.frames.is_empty();
    both_hang
        && (same_place(one, other) || (are_unplaced && function_of(one) == function_of(other)))
}

/// Whether one operation gave the very same wrong result in both. An error value, a block past the
/// arena's end, a panic's place and an operator's way to fail are the same from any operation.
pub fn same_result(one: &Breach, other: &Breach) -> bool {
    let returned = |it: &Breach| it.calls.last()?.returned;
    let are_equal = returned(one).is_some() && returned(one) == returned(other);
    let both = |is_such: fn(&Check) -> bool| is_such(&one.check) && is_such(&other.check);
    let is_one_error = function_of(one) == function_of(other)
        && function_of(one).is_some_and(Function::is_on_pages)
        && both(|it| matches!(it, Check::Errno(_) | Check::AsDefined | Check::File(_)));
    let is_one_answer = op_of(one) == op_of(other)
        && both(|it| matches!(it, Check::Holds(_) | Check::Refused | Check::IsNot(_)));
    let is_telling = matches!(
        one.check,
        Check::InArena
            | Check::IsNot(_)
            | Check::DoesNotPanicAt(_)
            | Check::NeverNull
            | Check::ThrowsBadAlloc
            | Check::DoesNotThrow
            | Check::Handled
    );
    (are_equal && (is_one_error || is_one_answer)) || (is_telling && one.check == other.check)
}

/// Whether both fail one check of one clause in one function, and no frames tell them apart.
pub fn same_complaint(one: &Breach, other: &Breach) -> bool {
    let kind = |it: &Breach| (it.signature.clause, it.signature.status, function_of(it));
    kind(one) == kind(other)
        && one.check == other.check
        && (one.frames.is_empty() || other.frames.is_empty())
}

fn function_of(breach: &Breach) -> Option<Function> {
    breach.calls.last().map(|call| call.function)
}

/// The operation that gave a wrong result. Many steps free, beside what they are for.
fn op_of(breach: &Breach) -> Op {
    let frees = |function: Function| {
        Family::of(function.api()).any(|family| family.function(Op::Free) == Some(function))
    };
    let is_of_free = matches!(breach.check, Check::Holds(_))
        && breach.calls.last().is_some_and(|call| frees(call.function));
    if is_of_free { Op::Free } else { breach.signature.op.plainest() }
}
