//! Judges allocating and reallocating calls, for every API and entry point.

use super::model::Block;
use super::request::{Demand, Request};
use super::trace::errno_name;
use super::tracker::Report;
use super::{Judged, Oracle, Phase, Topic, skip, unfit};
use crate::api::{OnFailure, Profile};
use crate::port::UNTOUCHED_ERRNO;
use crate::program::Op;
use crate::sys::span::{Pattern, Span};
use sbconform_cases::Clause::{self, *};
use sbconform_cases::{Api, Level};

/// A request on its way through the checks.
#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    pub request: &'a Request,
    pub demand: Demand,
    /// The block that is being reallocated.
    pub old: Option<Block>,
    /// errno, or what posix_memalign returned.
    pub error: i32,
    /// Whether the step says `-> null`.
    pub meant_to_fail: bool,
}

impl Oracle<'_> {
    /// Makes a request and gives the new block. `old` is the block to reallocate, if any, and
    /// afterwards holds it only if it is still live.
    pub(super) fn allocate(
        &self,
        request: &Request,
        old: &mut Option<Block>,
        meant_to_fail: bool,
    ) -> Judged<Option<Block>> {
        if !self.is_valid_alignment(request) {
            return self.misaligned_posix_memalign(request).map(|()| None);
        }
        self.check_defined(request, old.as_ref())?;
        let mut attempt =
            Attempt { request, demand: self.demand(request)?, old: *old, error: 0, meant_to_fail };
        if let Some(block) = old.take() {
            self.check_contents(&block)?;
            self.mark_new_end(&block, request.bytes());
            self.model().dismiss(&block);
        }
        let mut stored = 0_usize;
        let pointer = attempt.old.map_or(0, |block| block.span.address);
        let pointer = if request.op == Op::PosixMemalign {
            (&raw mut stored).expose_provenance()
        } else {
            pointer
        };
        let may_abort = match attempt.demand {
            Demand::Zero | Demand::Modest => false,
            Demand::Beyond | Demand::ModestIfFresh => self.profile.aborts(request.place.family),
            _ => request.place.family.on_failure != OnFailure::Null,
        };
        let phase = if may_abort { Phase::CallThatMayAbort } else { Phase::Call };
        let returned = self.call_in(
            phase,
            self.clause_at_stake(&attempt),
            request.function,
            &request.args(pointer),
        )?;
        let address = if request.op == Op::PosixMemalign {
            attempt.error = returned.int();
            self.require(
                PosixMemalign,
                returned.int() != 0 || stored != 0 || request.size == 0,
                || {
                    (
                        "0 and a block, or an error".into(),
                        "it returned 0 and stored no block".into(),
                    )
                },
            )?;
            if returned.int() == 0 { stored } else { 0 }
        } else {
            attempt.error = returned.errno;
            returned.address()
        };
        self.observe_result(&attempt, address);
        if address == 0 {
            self.discard_reports();
            *old = self.refused(&attempt)?;
            return Ok(None);
        }
        self.served(&attempt, address)
    }

    fn check_defined(&self, request: &Request, old: Option<&Block>) -> Judged {
        match old {
            None if request.op.takes_block() && !self.rules.takes_null => {
                unfit("the API does not reallocate NULL")
            }
            Some(block) if block.alignment.is_some() && !self.rules.reallocates_aligned => {
                unfit("the API does not reallocate aligned blocks")
            }
            Some(_) if self.profile.limits.is_some_and(|limits| !limits.reallocates) => {
                skip("the allocator has no realloc")
            }
            _ => Ok(()),
        }
    }

    fn misaligned_posix_memalign(&self, request: &Request) -> Judged {
        let mut stored = 0_usize;
        let code = self
            .call(
                PosixMemalign,
                request.function,
                &request.args((&raw mut stored).expose_provenance()),
            )?
            .int();
        let also_too_large = code == libc::ENOMEM && request.size > Profile::MODEST_SIZE;
        self.verify(PosixMemalign, code == libc::EINVAL || also_too_large, || {
            ("EINVAL, for this alignment".into(), format!("it returned {}", errno_name(code)))
        });
        Ok(())
    }

    /// The clause that says what this call must do.
    pub(super) fn clause_at_stake(&self, attempt: &Attempt) -> Clause {
        let request = attempt.request;
        let checked = request.place.family.on_failure == OnFailure::Abort;
        match attempt.demand {
            Demand::Zero | Demand::Impossible | Demand::Exhausted if checked => CheckedAborts,
            Demand::Zero if attempt.old.is_some() => ReallocZero,
            Demand::Zero => AllocZero,
            Demand::Overflow => request.own_clause(CallocOverflow),
            Demand::Impossible => AllocImpossible,
            Demand::Exhausted => self.exhaustion_clause(request.place),
            _ if attempt.old.is_some() => request.own_clause(ReallocKeepsContents),
            _ if request.op == Op::Realloc => ReallocNull,
            _ if request.alignment.is_some() => {
                // A crash is never only a warning.
                let binding = AlignedAccepted.level(self.profile.api) == Some(Level::Must);
                request.own_clause(if binding { AlignedAccepted } else { AlignedAddress })
            }
            Demand::Beyond if request.bytes() > Profile::MODEST_SIZE => BlockUsable,
            _ => request.own_clause(AllocSucceeds),
        }
    }

    /// The clause that says that a modest request must be served.
    pub(super) fn clause_that_owes(&self, attempt: &Attempt) -> Clause {
        let request = attempt.request;
        let must_extend = self
            .model()
            .heap(request.place)
            .is_some_and(|heap| heap.may_need_to_extend(request.bytes()));
        match request.op {
            // An alignment that was served before is not what is being refused.
            _ if must_extend
                && request
                    .alignment
                    .is_none_or(|to| self.model().accepted_alignments & to != 0) =>
            {
                LibheapAutoExtend
            }
            Op::Aligned | Op::ReallocAligned => AlignedAccepted,
            Op::Realloc if attempt.old.is_none() => ReallocNull,
            _ => {
                request.own_clause(self.focused(AllocSucceeds, &[LibheapCreate, MapReservedIsFree]))
            }
        }
    }

    /// Judges a pointer, and gives it as a block unless it is none to keep.
    fn served(&self, attempt: &Attempt, address: usize) -> Judged<Option<Block>> {
        let Attempt { request, demand, old, .. } = *attempt;
        if matches!(demand, Demand::Impossible | Demand::Overflow) {
            let why = if demand == Demand::Overflow {
                "the product overflows"
            } else {
                "no block can be so large"
            };
            return self.stop(
                self.clause_at_stake(attempt),
                (format!("a failure, because {why}"), format!("it gave {address:#x}")),
            );
        }
        let span = Span { address, size: request.bytes() as usize };
        if demand == Demand::Zero && !self.zero_gave(attempt, address)? {
            self.check_alignment(request, span);
            return Ok(None);
        }
        let block = self.new_block(request, span, demand == Demand::Exhausted)?;
        // What a port gives when it has nothing left is more likely an error code than a bad block.
        let usable =
            if demand == Demand::Exhausted { self.clause_at_stake(attempt) } else { BlockUsable };
        self.check_place(&block, usable)?;
        if let Some(old) = old {
            self.check_kept(request.own_clause(ReallocKeepsContents), &old, span)?;
            let had_to_move = span.size > old.span.size
                || request
                    .alignment
                    .is_some_and(|to| !(old.span.address as u64).is_multiple_of(to));
            if !had_to_move {
                self.verify(ReallocShrinkInPlace, address == old.span.address, || {
                    (
                        format!("the block stays at {:#x}", old.span.address),
                        format!("it moved to {address:#x}"),
                    )
                });
            }
        } else if request.op == Op::Calloc {
            let dirty = self.touch(usable, || {
                Block { pattern: Pattern::Zero, ..block }.first_mismatch(span.size)
            });
            self.verify(CallocZeroed, dirty.is_none(), || {
                let offset = dirty.unwrap_or(0);
                (
                    "every byte is 0".into(),
                    format!(
                        "byte {offset} of the block at {address:#x} is {:#04x}",
                        span.get(offset)
                    ),
                )
            });
        }
        self.fill(&block, usable)?;
        self.check_alignment(request, span);
        if demand == Demand::Modest {
            let clause = self.clause_that_owes(attempt);
            self.journal.count_check(clause);
            let plain = if request.alignment.is_some() { AlignedAccepted } else { AllocSucceeds };
            if clause != plain {
                self.journal.count_check(plain);
            }
        }
        if request.op != Op::Calloc && span.size > 0 {
            let freed = old.map(|old| Report::Dealloc(old.span.address));
            self.check_reports(
                Some(request.place.family),
                freed.into_iter().chain([Report::Alloc(span)]),
            );
        }
        self.discard_reports();
        Ok(Some(block))
    }

    fn check_alignment(&self, request: &Request, span: Span) {
        let check = |clause, alignment: u64| {
            self.verify(clause, span.address as u64 & (alignment - 1) == 0, || {
                let has = 1_u64 << span.address.trailing_zeros();
                (
                    format!("a multiple of {alignment}"),
                    format!("{:#x} is a multiple of {has} only", span.address),
                )
            });
        };
        match request.alignment {
            Some(alignment) if request.op == Op::ReallocAligned => {
                check(self.focused(AlignedAddress, &[ReallocNull]), alignment)
            }
            Some(alignment) => check(request.own_clause(AlignedAddress), alignment),
            None if span.size == 0 => {}
            None => {
                check(BlockAligned, self.profile.alignment.min(1 << span.size.ilog2()));
                if (span.size as u64) < self.profile.alignment || self.profile.api == Api::Libheap {
                    check(BlockAlignedAlways, self.profile.alignment);
                }
            }
        }
    }

    fn observe_result(&self, attempt: &Attempt, address: usize) {
        let gives = || if address == 0 { "gives NULL" } else { "gives a pointer" }.to_owned();
        match attempt.demand {
            Demand::Zero if attempt.old.is_some() => self.observe(Topic::ReallocToZero, gives),
            Demand::Zero => self.observe(Topic::ZeroSize, gives),
            _ => self.observe(Topic::Served, gives),
        }
        if self.rules.sets_errno && attempt.request.op != Op::PosixMemalign {
            let topic = if address == 0 && attempt.demand != Demand::Zero {
                Topic::ErrnoOnFailure
            } else {
                Topic::ErrnoOnSuccess
            };
            let verb =
                if attempt.error == UNTOUCHED_ERRNO { "leaves errno" } else { "sets errno to" };
            self.observe(topic, || format!("{verb} {}", errno_name(attempt.error)));
        }
    }
}
