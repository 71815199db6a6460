//! Judges NULL.

use super::attempt::Attempt;
use super::block::Block;
use crate::api::{MIB, OnFailure, Op, Profile, errno_name};
use crate::oracle::check::Check;
use crate::oracle::ledger::Demand;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::Judged;
use sbconform_cases::Clause::*;

/// Judges NULL, and gives the old block if it is still live.
pub fn judge(attempt: &Attempt) -> Judged<Option<Block>> {
    let Shared { profile, verdict, ledger, .. } = attempt.shared;
    let attempt = &match attempt.demand {
        Demand::Modest => {
            Attempt { demand: ledger.standing(attempt.request.place.receiver), ..*attempt }
        }
        _ => *attempt,
    };
    let on_failure = attempt.request.place.family.on_failure;
    if on_failure == OnFailure::Abort {
        let complaint =
            Check::Aborts.failed("a block, or the end of the process", "it returned NULL");
        return verdict.stop(CheckedAborts, complaint);
    }
    match attempt.demand {
        Demand::Modest => refused_what_it_owes(attempt)?,
        Demand::Impossible | Demand::Overflow | Demand::Exhausted => {
            verdict.count(attempt.clause_at_stake())
        }
        _ => refused_what_it_may(attempt),
    }
    if on_failure == OnFailure::NullOrAbort {
        verdict.count(profile.rules().abort_clause);
    }
    if attempt.request.place.family.sets_errno() {
        check_error(attempt);
    }
    let Some(old) = attempt.old.filter(|_| !profile.rules().failed_realloc_frees) else {
        return Ok(None);
    };
    let survivor = Block { survivor: true, ..old };
    attempt.live.admit(&survivor)?;
    attempt.live.check_contents(&survivor).map(|()| Some(survivor))
}

fn refused_what_it_owes(attempt: &Attempt) -> Judged {
    let (Shared { verdict, ledger, .. }, clause) = (attempt.shared, attempt.clause_that_owes());
    ledger.check_machine_has(attempt.request.bytes())?;
    if verdict.judges(clause) {
        let expected = format!("a block of size {}", attempt.request.bytes());
        return verdict.stop(clause, Check::Served.failed(expected, "the request was refused"));
    }
    verdict.needs(clause)?;
    ledger.accept_refusal(attempt.demand, "the port refuses an alignment that it should accept");
    Ok(())
}

fn refused_what_it_may(attempt: &Attempt) {
    let (Shared { profile, verdict, ledger, .. }, request) = (attempt.shared, attempt.request);
    if request.alignment > Some(Profile::MODEST_ALIGNMENT) && !request.op.aligns_to_page() {
        if request.op == Op::AlignedAlloc
            && request.alignment == Some(MIB)
            && attempt.demand != Demand::Zero
        {
            verdict.verify(CobaltAlignedAllocLarge, attempt.error == libc::ENOMEM, || {
                let actual = format!("it gave NULL, and errno is {}", errno_name(attempt.error));
                Check::Errno(vec![libc::ENOMEM]).failed("a block, or NULL with ENOMEM", actual)
            });
        }
        verdict.note(AlignedAccepted, || "refuses some alignments above 4096".into());
        ledger.count_refusal();
    } else if !attempt.wish.may_fail {
        let reason = match profile.limits {
            Some(_) => "it needs more than the allocator's limits allow",
            None => "the port refused a request beyond the modest ones, as it may",
        };
        ledger.accept_refusal(attempt.demand, reason);
    }
}

fn check_error(&Attempt { shared, request, demand, error, .. }: &Attempt) {
    use libc::{EAGAIN, EINVAL, ENOMEM};
    let (clause, usual): (_, &[i32]) = match request.op {
        Op::PosixMemalign => (PosixMemalign, &[ENOMEM]),
        Op::ReallocArray
            if demand == Demand::Overflow && !shared.profile.waives(ErrnoOnFailure) =>
        {
            (PosixReallocarray, &[ENOMEM])
        }
        op if op.aligns() => (ErrnoOnAlignedFailure, &[ENOMEM, EAGAIN]),
        _ => (ErrnoOnFailure, &[ENOMEM, EAGAIN]),
    };
    // For an alignment that a port does not support, EINVAL is as apt.
    let unsupported = request.may_lack_alignment(shared.profile).then_some(EINVAL);
    shared.verdict.verify(clause, usual.contains(&error) || unsupported == Some(error), || {
        let what = if request.stores_result() { "the result" } else { "errno" };
        let names: Vec<_> = usual.iter().copied().map(errno_name).collect();
        Check::Errno(usual.iter().copied().chain(unsupported).collect()).failed(
            format!("{what} {}", names.join(" or ")),
            format!("{what} is {}", errno_name(error)),
        )
    });
}
