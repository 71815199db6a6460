//! Whether another failure's calls ask for anything like what sets a fault off.
//!
//! Two faults may share a function, so leaving that function out mends both. Their sizes and
//! alignments tell them apart.

use super::incident::Evidence;
use super::symptom::{Symptom, same_place};
use super::trial::Trials;
use crate::api::{Profile, Type};
use crate::oracle::{Breach, Check, Record};
use crate::program::{self, Op, Step};
use anyhow::Result;
use sbconform_reports::Status;

/// Numbers within this factor of each other mostly take one path through a port.
const NEAR: u64 = 16;
/// So do all that are smaller than this.
const TINY: u64 = 64;
/// No loop asks for so much among other sizes.
const OUTLANDISH: u64 = 1 << 30;

/// What a call for a block asks for.
#[derive(Clone, Copy)]
struct Ask {
    size: u64,
    alignment: u64,
}

impl Ask {
    fn of(call: &Record) -> Option<Ask> {
        let arguments = || call.function.params().iter().zip(call.args.iter().copied());
        let find =
            |kinds: &[Type]| arguments().find(|(kind, _)| kinds.contains(kind)).map(|it| it.1);
        let size = find(&[Type::Size, Type::Unsigned]).filter(|_| !call.function.is_on_pages());
        let size =
            size.or(find(&[Type::LayoutSize]).filter(|_| call.function.result() != Type::Void))?;
        Some(Ask {
            size: size.saturating_mul(find(&[Type::Count]).unwrap_or(1)),
            alignment: find(&[Type::Alignment, Type::AllocOption, Type::LayoutAlignment])
                .unwrap_or(0),
        })
    }

    /// The room that it takes, where an alignment is made by padding.
    fn room(self) -> u64 {
        self.size.saturating_add(self.alignment).max(TINY)
    }

    fn is_near(self, other: Ask) -> bool {
        self.room().max(other.room()) / NEAR <= self.room().min(other.room())
    }
}

fn asks(breach: &Breach) -> Vec<Ask> {
    let calls =
        breach.calls.iter().filter(|call| call.function != crate::api::Function::MemAllocator);
    calls.filter_map(Ask::of).collect()
}

/// The size that was last asked for before a breach.
pub fn last_size(breach: &Breach) -> Option<u64> {
    asks(breach).last().map(|ask| ask.size)
}

/// The most room that a call before a breach asked for.
pub fn largest(breach: &Breach) -> u64 {
    asks(breach).into_iter().map(Ask::room).max().unwrap_or(0)
}

/// Whether the calls of `other` may have set off the fault behind the shrunk `cause`, which is
/// tried with `trials`. They may if one is near its largest, or shows it in that one's place.
pub fn is_met(
    profile: &Profile,
    cause: &Evidence,
    trials: &Trials,
    other: &Breach,
) -> Result<bool> {
    let theirs = asks(other);
    let Some((largest, last)) =
        asks(&cause.breach).into_iter().max_by_key(|it| it.room()).zip(theirs.last())
    else {
        return Ok(true);
    };
    // A leak's sizes are not shrunk, and a loop's last calls are not all of them.
    let is_vague = |breach: &Breach| {
        matches!(breach.check, Check::Levels(_))
            || breach.calls.last().is_some_and(|it| it.number >= breach.calls.len() as u64)
    };
    let may_hide_it = is_vague(other) && largest.room() < OUTLANDISH;
    if is_vague(&cause.breach) || may_hide_it || theirs.iter().any(|it| it.is_near(largest)) {
        return Ok(true);
    }
    let most = theirs.iter().max_by_key(|it| it.room()).unwrap_or(last);
    for ask in [last, most] {
        let faults =
            trials.quick(&cause.breach).faults(&asking(profile, &cause.steps, largest, *ask))?;
        if faults.iter().any(|fault| is_same_fault(&cause.breach, &fault.breach)) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_same_fault(one: &Breach, other: &Breach) -> bool {
    match (one.signature.status, other.signature.status) {
        (Status::Fail, Status::Fail) => Symptom::of(one) == Symptom::of(other),
        _ if one.frames.is_empty() && other.frames.is_empty() => {
            Symptom::of(one) == Symptom::of(other)
        }
        _ => same_place(one, other),
    }
}

/// A program that asks for `new` wherever it asked for `old`.
fn asking(profile: &Profile, steps: &[Step], old: Ask, new: Ask) -> Vec<Step> {
    let mut steps = steps.to_vec();
    program::visit_steps(&mut steps, &mut |step| {
        let Step::Call(call) = step else { return };
        let size = call.size().and_then(|size| size.evaluate(profile).ok());
        if !call.op.allocates() || size != Some(old.size.into()) {
            return;
        }
        call.args = match (call.op, &call.args[..]) {
            (Op::Calloc | Op::ReallocArray, _) => vec![1.into(), new.size.into()],
            (_, [_, _]) if new.alignment > 0 => vec![new.alignment.into(), new.size.into()],
            (_, [alignment, _]) => vec![alignment.clone(), new.size.into()],
            _ => vec![new.size.saturating_add(new.alignment).into()],
        };
    });
    steps
}
