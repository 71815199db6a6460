//! Judges the results that are no ordinary block: NULL, and whatever a request for no bytes gives.

use super::allocate::Attempt;
use super::model::Block;
use super::request::Demand;
use super::trace::errno_name;
use super::{Judged, Oracle};
use crate::api::{OnFailure, Profile, Zero};
use crate::program::Op;
use sbconform_cases::Clause::*;

impl Oracle<'_> {
    /// Judges NULL, and gives the old block if it is still live.
    pub(super) fn refused(&self, attempt: &Attempt) -> Judged<Option<Block>> {
        let Attempt { request, demand, .. } = *attempt;
        if demand == Demand::Zero {
            self.zero_gave(attempt, 0)?;
            return Ok(None);
        }
        if request.place.family.on_failure == OnFailure::Abort {
            return self.stop(
                CheckedAborts,
                ("a block, or the end of the process".into(), "it returned NULL".into()),
            );
        }
        match demand {
            Demand::Modest => {
                let clause = self.clause_that_owes(attempt);
                if self.judges(clause) {
                    return self.stop(
                        clause,
                        (
                            format!("a block of {} bytes", request.bytes()),
                            "the request was refused".into(),
                        ),
                    );
                }
                self.accept_refusal(demand, "the port refuses an alignment that it should accept");
            }
            Demand::Impossible | Demand::Overflow | Demand::Exhausted => {
                self.journal.count_check(self.clause_at_stake(attempt))
            }
            _ if request.alignment > Some(Profile::MODEST_ALIGNMENT)
                && request.op != Op::Valloc =>
            {
                self.note(AlignedAccepted, "refuses some alignments above 4096");
                self.model().tally.refused += 1;
            }
            _ if attempt.meant_to_fail => {}
            _ if self.profile.limits.is_some() => {
                self.accept_refusal(demand, "it needs more than the allocator's limits allow")
            }
            _ => self.accept_refusal(
                demand,
                "the port refused a request beyond the modest ones, as it may",
            ),
        }
        if request.place.family.on_failure == OnFailure::NullOrAbort {
            self.journal.count_check(ClientReturnsNull);
        }
        self.check_error(attempt);
        attempt
            .old
            .filter(|_| !self.rules.failed_realloc_frees)
            .map(|block| self.survive(block))
            .transpose()
    }

    fn check_error(&self, attempt: &Attempt) {
        let Attempt { request, error, .. } = *attempt;
        let out_of_memory = error == libc::ENOMEM || error == libc::EAGAIN;
        // For an alignment that a port does not support, EINVAL is as apt.
        let unsupported =
            error == libc::EINVAL && request.alignment > Some(Profile::MODEST_ALIGNMENT);
        let (clause, kept, expected) = match request.op {
            _ if !self.rules.sets_errno => return,
            Op::PosixMemalign => {
                (PosixMemalign, error == libc::ENOMEM || unsupported, "the result ENOMEM")
            }
            Op::ReallocArray if attempt.demand == Demand::Overflow => {
                (PosixReallocarray, error == libc::ENOMEM, "errno ENOMEM")
            }
            _ if request.alignment.is_some() => {
                (ErrnoOnAlignedFailure, out_of_memory || unsupported, "errno ENOMEM or EAGAIN")
            }
            _ => (ErrnoOnFailure, out_of_memory, "errno ENOMEM or EAGAIN"),
        };
        self.verify(clause, kept, || {
            let what = if request.op == Op::PosixMemalign { "the result" } else { "errno" };
            (expected.into(), format!("{what} is {}", errno_name(error)))
        });
    }

    /// Takes back a block whose reallocation failed.
    fn survive(&self, block: Block) -> Judged<Block> {
        let block = Block { survivor: true, ..block };
        self.admit(&block)?;
        self.check_contents(&block)?;
        Ok(block)
    }

    /// Judges the result of a request for no bytes, and tells whether it is a block to keep.
    pub(super) fn zero_gave(&self, attempt: &Attempt, address: usize) -> Judged<bool> {
        let (clause, rule) = match attempt.old {
            Some(_) => (ReallocZero, self.rules.realloc_zero),
            None => (AllocZero, self.rules.alloc_zero),
        };
        self.require(clause, rule != Zero::Null || address == 0, || {
            ("NULL".into(), format!("it returned {address:#x}"))
        })?;
        if rule != Zero::Null && self.focus == Some(clause) {
            let gives = if address == 0 { "NULL" } else { "a pointer" };
            let what = if attempt.request.alignment.is_some() {
                "an aligned request"
            } else {
                "a request"
            };
            self.note(clause, format!("{what} for 0 bytes gives {gives}"));
        }
        if attempt.old.is_some() && address == 0 && !self.rules.realloc_zero_frees {
            self.model().tally.abandoned += 1;
            self.note_whether_freed(attempt)?;
        }
        if rule == Zero::Unspecified && address != 0 {
            self.drop_unspecified(attempt.request.place, address)?;
        }
        Ok(rule == Zero::NullOrUnique)
    }

    /// A block whose address is handed out again was freed. If it is not, nothing is known.
    fn note_whether_freed(&self, attempt: &Attempt) -> Judged {
        let Some(old) =
            attempt.old.filter(|old| self.focus == Some(ReallocZero) && old.span.size > 0)
        else {
            return Ok(());
        };
        let request = self.request(Op::Alloc, old.place, &[old.span.size as i128])?;
        if let Some(block) = self.allocate(&request, &mut None, false)? {
            if block.span.address == old.span.address {
                self.note(ReallocZero, "the block is freed");
            }
            self.free(block)?;
        }
        Ok(())
    }
}
