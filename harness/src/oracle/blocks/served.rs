//! Judges a pointer, and whatever a request for no bytes gives.

use super::attempt::{Attempt, COBALTS_ALIGNMENT};
use super::block::{Block, last_sample};
use crate::api::{Op, UNTOUCHED_ERRNO, Zero, errno_name};
use crate::oracle::check::Check;
use crate::oracle::ledger::Demand;
use crate::oracle::shared::Shared;
use crate::oracle::tracker::Report;
use crate::oracle::verdict::Judged;
use crate::sys::span::{Pattern, Span, untagged};
use sbconform_cases::Clause::{self, *};

/// Judges a pointer, and gives it as a block.
pub fn judge(attempt: &Attempt, address: usize) -> Judged<Block> {
    let Attempt { shared, live, request, demand, old, wish, .. } = *attempt;
    let span = Span { address, size: request.bytes() as usize };
    let exhausted = demand == Demand::Exhausted;
    let should_fail = matches!(demand, Demand::Impossible | Demand::Overflow);
    // What a port gives when it has nothing left is more likely a failure than a bad block.
    let usable = if exhausted || should_fail { attempt.clause_at_stake() } else { BlockUsable };
    if span.size > 0 {
        shared.ranges.check_is_no_error(address, usable, "a block, or NULL")?;
        shared.calls.journal.mark_set_up();
    }
    if should_fail {
        let why = match demand {
            Demand::Overflow => "the product overflows",
            _ if shared.profile.heap_size.is_some() => "it is more than --heap-size",
            _ => "no block can be so large",
        };
        let (expected, actual) =
            (format!("a failure, because {why}"), format!("it gave {address:#x}"));
        return shared.verdict.stop(usable, Check::Refused.failed(expected, actual));
    }
    if request.op == Op::Pvalloc {
        shared.verdict.must_harm_nothing(PvallocPages);
    }
    if shared.profile.rules().has_layouts {
        shared.verdict.count(AllocNoUnwind);
    }
    let block = live.add(request, span, wish.key, wish.fill)?;
    check_place(attempt, span, usable)?;
    live.populate(&block);
    if let Some(old) = old {
        check_kept(attempt, &old, &block)?;
        check_tail(attempt, &old, span);
        check_stayed(attempt, &old, span);
    } else if request.op.zeroes() {
        check_zeroed(shared, &block, usable);
    }
    live.write(&block, usable)?;
    check_alignment(attempt, span);
    if request.op == Op::AlignedAlloc && !exhausted && span.size > 0 {
        check_cobalts_aligned_alloc(attempt);
    }
    if demand == Demand::Modest {
        // Cobalt's clause takes this one's place, and asks no less.
        if request.op == Op::AlignedAlloc && request.may_lack_alignment(shared.profile) {
            shared.verdict.count(PosixAlignedAllocAccepts);
        }
        let clause = attempt.clause_that_owes();
        let plain = if request.op.aligns() { AlignedAccepted } else { AllocSucceeds };
        [clause]
            .into_iter()
            .chain((clause != plain).then_some(plain))
            .for_each(|it| shared.verdict.count(it));
    }
    if request.op != Op::Calloc && span.size > 0 {
        let freed = old.map(|old| Report::Dealloc(old.span.address));
        shared
            .tracker
            .check(Some(request.place.family), freed.into_iter().chain([Report::Alloc(span)]));
    }
    Ok(block)
}

/// Judges the result of a request for no bytes, and tells whether a pointer is a block to keep.
pub fn judge_zero(attempt: &Attempt, address: usize) -> Judged<bool> {
    let (Shared { profile, calls, verdict, ledger, .. }, request) =
        (attempt.shared, attempt.request);
    let (clause, rule) = match attempt.old {
        Some(_) => (ReallocZero, profile.rules().realloc_zero),
        None => (AllocZero, profile.rules().alloc_zero),
    };
    verdict.require(clause, rule != Zero::Null || address == 0, || {
        Check::Refused.failed("NULL", format!("it returned {address:#x}"))
    })?;
    if request.op == Op::AlignedAlloc {
        check_cobalts_aligned_alloc(attempt);
    }
    if rule != Zero::Null {
        let gives = if address == 0 { "NULL" } else { "a pointer" };
        verdict.note_of_call(clause, || {
            let name = profile.spelling(request.function);
            match attempt.old {
                Some(_) => {
                    (format!("resizing a block to 0 bytes gives {gives}"), Some(name.into()))
                }
                None => {
                    let of_null = if request.op.takes_block() { " of NULL" } else { "" };
                    (format!("asking for 0 bytes gives {gives}"), Some(format!("{name}{of_null}")))
                }
            }
        });
    }
    if rule == Zero::Unspecified && address != 0 {
        // It may or may not be a block.
        let freed =
            calls.call(AllocZero, request.free(), &request.args_of(request.free(), address))?;
        ledger.update_pool(request.place.receiver, |pool| pool.uncertain |= freed.int() != 0);
        check_alignment(attempt, Span { address, size: 0 });
    }
    Ok(rule == Zero::NullOrUnique)
}

/// Checks that a new block lies where a block can.
fn check_place(attempt: &Attempt, span: Span, usable: Clause) -> Judged {
    let Span { address, size } = span.untagged();
    let Shared { verdict, ranges, ledger, .. } = attempt.shared;
    let (limit, what, check) = match attempt.live.arena().filter(|arena| arena.contains(&address)) {
        Some(arena) => (arena.end, "lent arena", Check::InArena),
        None => (usize::MAX, "address space", Check::ReadsBack),
    };
    verdict.require(usable, size <= limit - address, || {
        let actual = format!("the {size} bytes at {address:#x} reach past {limit:#x}");
        check.failed(format!("a block that ends in the {what}"), actual)
    })?;
    ranges.check_is_not_ours(span, usable)?;
    let Some(heap) = ledger.fixed_pool(attempt.request.place.receiver) else { return Ok(()) };
    verdict.require(LibheapFixed, heap.bytes <= heap.most_bytes(), || {
        let actual = format!("a fixed heap of {} bytes holds {} live bytes", heap.size, heap.bytes);
        Check::Overfull(heap.most_bytes()).failed("NULL, because the heap is full", actual)
    })
}

/// Checks that the bytes of `old` arrived in `new`.
fn check_kept(attempt: &Attempt, old: &Block, new: &Block) -> Judged {
    let Shared { calls, verdict, .. } = attempt.shared;
    let clause = attempt.request.own_clause(ReallocKeepsContents);
    let kept = old.span.size.min(new.span.size);
    let moved =
        Block { span: Span { address: new.span.address, ..old.span }, key: new.key, ..*old };
    let lost = calls.touch(clause, || {
        moved
            .first_mismatch(kept)
            .or_else(|| new.span.first_mismatch(last_sample(kept), old.pattern))
    });
    verdict.require(clause, lost.is_none(), || {
        let actual = moved.describe_damage(lost.unwrap_or(0));
        let expected = match kept {
            1 => "the first byte survives".into(),
            _ => format!("the first {kept} bytes survive"),
        };
        Check::Kept.failed(expected, actual)
    })
}

/// A copy of the new size brings along whatever lay behind the old block. No other place ever held
/// a live block's pattern, so stale memory cannot be taken for that.
fn check_tail(attempt: &Attempt, old: &Block, new: Span) {
    /// Too many bytes to match by chance.
    const SAMPLE: usize = 8;
    let Shared { calls, verdict, ranges, .. } = attempt.shared;
    if new.size <= old.span.size || !verdict.judges(ReallocReadsOwnBlock) || calls.threaded() {
        return;
    }
    verdict.count(ReallocReadsOwnBlock);
    let mut next = ranges.next_after(old.span.address);
    if next.is_some_and(|it| it.span.address == untagged(new.address)) {
        next = ranges.next_after(new.address);
    }
    let Some(other) = next.and_then(|it| attempt.live.held_by(it.owner)) else { return };
    let offset = untagged(other.span.address).wrapping_sub(untagged(old.span.address));
    if other.span.size < SAMPLE || offset.saturating_add(SAMPLE) > new.size {
        return;
    }
    let tail = Span { address: new.address + offset, size: SAMPLE };
    let differs = calls.touch(BlockUsable, || tail.first_mismatch(0..SAMPLE, other.pattern));
    verdict.verify(ReallocReadsOwnBlock, differs.is_some(), || {
        let actual = format!("from byte {offset} it holds the bytes of {}", other.key);
        Check::NotCopied(other.key).failed("nothing is copied from beyond the old block", actual)
    });
}

fn check_stayed(attempt: &Attempt, old: &Block, new: Span) {
    let was = old.span.address;
    let misaligned = attempt.request.alignment.is_some_and(|to| !(was as u64).is_multiple_of(to));
    if new.size <= old.span.size && !misaligned {
        attempt.shared.verdict.verify(
            ReallocShrinkInPlace,
            untagged(new.address) == untagged(was),
            || {
                let actual = format!("it moved to {:#x}", new.address);
                Check::Stays.failed(format!("the block stays at {was:#x}"), actual)
            },
        );
    }
}

/// What Cobalt's own tests ask of an aligned_alloc that succeeds, or is for no bytes.
fn check_cobalts_aligned_alloc(&Attempt { shared, request, error, demand, .. }: &Attempt) {
    // Its tests leave larger alignments open, and a refusal of one sets errno.
    if demand == Demand::Zero
        && (request.alignment > Some(COBALTS_ALIGNMENT) || shared.ledger.has_shortage())
    {
        return;
    }
    shared.verdict.count(CobaltAlignedAllocLarge);
    shared.verdict.verify(CobaltAlignedAllocErrno, error == UNTOUCHED_ERRNO, || {
        Check::ErrnoUntouched
            .failed("errno is unchanged", format!("errno became {}", errno_name(error)))
    });
}

fn check_zeroed(Shared { calls, verdict, .. }: &Shared, block: &Block, usable: Clause) {
    let zeroes = Block { pattern: Pattern::Zero, ..*block };
    let dirty = calls.touch(usable, || zeroes.first_mismatch(block.span.size));
    verdict.verify(CallocZeroed, dirty.is_none(), || {
        let offset = dirty.unwrap_or(0);
        let actual = format!("{} is {:#04x}", block.byte_name(offset), block.span.get(offset));
        Check::Zeroed.failed("every byte is 0", actual)
    });
}

fn check_alignment(attempt: &Attempt, Span { address, size }: Span) {
    let (Shared { profile, verdict, .. }, request) = (attempt.shared, attempt.request);
    let verify = |clause, alignment: u64, check: Check| {
        verdict.verify(clause, address as u64 & (alignment - 1) == 0, || {
            let has = 1_u64 << address.trailing_zeros();
            let actual = format!("{address:#x} is a multiple of {has} only");
            check.failed(format!("a multiple of {alignment}"), actual)
        });
    };
    match request.alignment {
        Some(alignment) if request.op == Op::ReallocAligned => {
            verify(verdict.focused(AlignedAddress, &[ReallocNull]), alignment, Check::Aligned)
        }
        Some(alignment) => verify(
            verdict.focused(request.own_clause(AlignedAddress), &[AlignedAddress]),
            alignment,
            Check::Aligned,
        ),
        None if size == 0 => {}
        None => {
            verify(BlockAligned, profile.alignment_for(size as u64), Check::Aligned);
            if (size as u64) < profile.alignment || BlockAligned.level(profile.api).is_none() {
                verify(BlockAlignedAlways, profile.alignment, Check::MultipleOf(profile.alignment));
            }
        }
    }
}
