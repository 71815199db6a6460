//! The room of blocks: allocating, reallocating and freeing, for every API and entry point.
//!
//! `live` is its model. `attempt` says which clause a call is held to, and `served` and `refused`
//! judge the two ways in which it can return.

mod attempt;
mod block;
mod live;
mod operators;
mod refused;
mod request;
mod served;

pub use attempt::Wish;
pub use block::{Block, Place, covered};
pub use live::Live;
pub use request::Request;

use super::check::{Check, Claim};
use super::handles::Key;
use super::journal::Position;
use super::ledger::Demand;
use super::options::Options;
use super::outcome::Topic;
use super::shared::{Fill, Shared};
use super::tracker::Report;
use super::verdict::{Judged, declined, not_applicable};
use crate::api::{Function, Op, Profile, Type, UNTOUCHED_ERRNO, errno_name};
use crate::program::Operator::{AtLeast, Equal};
use crate::sys::span::untagged;
use attempt::Attempt;
use sbconform_cases::Clause::{self, *};

/// The sizes that show the natural alignment of every other one. Without the others between them,
/// blocks that only follow each other would seem aligned.
pub fn alignment_sample(size: u64) -> impl Iterator<Item = u64> {
    (0..32).flat_map(move |index| [size, 8 + 8 * (index % 7)])
}

pub struct Blocks<'a> {
    shared: Shared<'a>,
    pub live: Live<'a>,
}

impl<'a> Blocks<'a> {
    pub fn new(shared: Shared<'a>, options: &Options) -> Blocks<'a> {
        Blocks { live: Live::new(shared.clone(), options), shared }
    }

    /// Makes a request that is on no block, and gives the new one.
    pub fn allocate(&self, request: &Request, wish: Wish) -> Judged<Option<Block>> {
        self.reallocate(request, &mut None, wish)
    }

    /// Makes a request and gives the new block. `old` is the block to reallocate, if any, and
    /// afterwards holds it only if it is still live.
    pub fn reallocate(
        &self,
        request: &Request,
        old: &mut Option<Block>,
        wish: Wish,
    ) -> Judged<Option<Block>> {
        let Shared { profile, tracker, .. } = &self.shared;
        if !request.has_valid_alignment(profile) {
            return self.misaligned_posix_memalign(request).map(|()| None);
        }
        check_defined(profile, request, old.as_ref())?;
        let mut attempt = Attempt::new(&self.shared, &self.live, request, *old, wish)?;
        if let Some(block) = old.take() {
            self.live.check_contents(&block)?;
            self.live.mark_new_end(&block, request.bytes());
            self.live.dismiss(&block);
        }
        let address = attempt.make()?;
        let is_block = match attempt.demand {
            Demand::Zero => self.judge_zero(&attempt, address)?,
            _ if address == 0 => {
                refused::judge(&attempt).map(|kept| *old = kept).map(|()| false)?
            }
            _ => true,
        };
        let block = (is_block && address != 0).then(|| served::judge(&attempt, address));
        tracker.discard();
        block.transpose()
    }

    fn misaligned_posix_memalign(&self, request: &Request) -> Judged {
        let Shared { calls, verdict, .. } = &self.shared;
        let mut stored = 0_usize;
        let args = request.args((&raw mut stored).expose_provenance());
        let code = calls.call(PosixMemalign, request.function, &args)?.int();
        let also_too_large = code == libc::ENOMEM && request.size > Profile::MODEST_SIZE;
        let due = if also_too_large { libc::ENOMEM } else { libc::EINVAL };
        verdict.verify_claim(PosixMemalign, Claim::result(code, Equal, due.into()), || {
            ("EINVAL, for this alignment".into(), format!("it returned {}", errno_name(code)))
        });
        if code != 0 {
            attempt::check_nothing_stored(verdict, code, stored);
        }
        Ok(())
    }

    /// Judges the result of a request for no bytes, and tells whether it is a block to keep.
    fn judge_zero(&self, attempt: &Attempt, address: usize) -> Judged<bool> {
        let is_block = served::judge_zero(attempt, address)?;
        let may_be_kept = address == 0 && !self.shared.profile.rules().realloc_zero_frees;
        if let Some(old) = attempt.old.filter(|_| may_be_kept) {
            self.shared.ledger.count_abandoned();
            self.note_whether_freed(attempt.request, &old)?;
        }
        Ok(is_block)
    }

    /// A block whose address is handed out again was freed. If it is not, nothing is known.
    fn note_whether_freed(&self, resize: &Request, old: &Block) -> Judged {
        let Shared { profile, calls, verdict, .. } = &self.shared;
        if !verdict.is_for(ReallocZero) || old.span.size == 0 {
            return Ok(());
        }
        let request = Request::plain(calls, old.place, old.span.size as u64)?;
        let Some(block) = self.allocate(&request, Wish::unnamed(Fill::Whole))? else {
            return Ok(());
        };
        if untagged(block.span.address) == untagged(old.span.address) {
            let name = profile.spelling(resize.function).into();
            verdict
                .note_of_call(ReallocZero, || ("with NULL, the block is freed".into(), Some(name)));
        }
        self.free(block).map(drop)
    }

    /// Frees a block in the plain way.
    pub fn free(&self, block: Block) -> Judged<i128> {
        self.free_through(Op::Free, block.place.family.free(block.origin), block)
    }

    /// The function behind the freeing `op` for a block, if the contract lets it free that.
    pub fn freeing(&self, op: Op, block: &Block) -> Judged<Function> {
        let Some(function) = block.place.family.freeing(op, block.origin) else {
            return not_applicable(format!(
                "{} is not for a block of {}",
                op.name(),
                block.origin.name()
            ));
        };
        self.shared.calls.needs(function).map(|()| function)
    }

    pub fn free_through(&self, op: Op, function: Function, block: Block) -> Judged<i128> {
        let (Shared { profile, verdict, tracker, .. }, Block { place, span, .. }) =
            (&self.shared, block);
        Position { subject: block.key, ..Position::current() }.enter();
        self.live.check_contents(&block)?;
        self.live.retire(&block);
        let clause = match span.size {
            _ if let Some(own) = op.own_clause() => own,
            _ if block.survivor => ReallocFailureIntact,
            0 => verdict.focused(AllocZero, &[ReallocZero]),
            _ => profile.rules().free_clause,
        };
        let result =
            self.call_free(clause, &Request::returning(op, function, &block), span.address)?;
        if span.size > 0 {
            tracker.check(Some(place.family), [Report::Dealloc(span.address)]);
        }
        tracker.discard();
        Ok(result)
    }

    /// Frees the block that a handle holds, if it holds one.
    pub fn free_key(&self, key: Key) -> Judged {
        self.live.take(key).map_or(Ok(()), |block| self.free(block).map(drop))
    }

    /// Gives NULL to each function behind the freeing `op`.
    pub fn free_null(&self, op: Op, place: Place) -> Judged<i128> {
        let Shared { profile, calls, verdict, tracker, .. } = &self.shared;
        let Some(plain) = place.family.function(op).filter(|_| profile.rules().takes_null) else {
            return not_applicable("the API does not free NULL");
        };
        let (clause, alignment) = (op.own_clause().unwrap_or(FreeNull), Some(profile.alignment));
        calls.needs(plain)?;
        verdict.must_harm_nothing(clause);
        let mut functions = place.family.frees(op).filter(|it| calls.has(*it));
        let free = |_, function| {
            let request =
                Request { op, function, place, count: 1, size: 0, alignment, old_size: 0 };
            self.call_free(clause, &request, 0)
        };
        functions.try_fold(0, free).inspect(|_| tracker.discard())
    }

    fn call_free(&self, clause: Clause, request: &Request, address: usize) -> Judged<i128> {
        let Shared { profile, calls, verdict, ledger, .. } = &self.shared;
        // A refusal may have left the port locked or half changed.
        let follows_refusal = clause == profile.rules().free_clause && ledger.has_shortage();
        let at_stake = if follows_refusal { AllocExhaustion } else { clause };
        let returned = calls.call(at_stake, request.function, &request.args(address))?;
        request.op.own_clause().into_iter().for_each(|own| verdict.must_harm_nothing(own));
        if request.function.result() == Type::Code {
            verdict.verify_ok(clause, returned.int());
        }
        if request.place.family.sets_errno() {
            verdict.verify(ErrnoFreePreserves, returned.errno == UNTOUCHED_ERRNO, || {
                let actual = format!("errno became {}", errno_name(returned.errno));
                Check::Errno(vec![UNTOUCHED_ERRNO]).failed("errno is unchanged", actual)
            });
        }
        Ok(returned.int().into())
    }

    /// Lets the port give memory back, but for `spare` bytes.
    pub fn trim(&self, place: Place, spare: i128) -> Judged {
        let Shared { calls, verdict, .. } = &self.shared;
        let Some(function) = place.family.function(Op::Trim) else {
            return not_applicable("the family has no trim");
        };
        calls.call(TrimKeepsBlocks, function, &[calls.size(spare)?])?;
        verdict.must_harm_nothing(TrimKeepsBlocks);
        Ok(())
    }

    /// Asks for the usable size of the block at `address`, and gives it with the clause that it is held to.
    fn usable_size(&self, place: Place, address: usize) -> Judged<(usize, Clause)> {
        let Shared { profile, calls, verdict, .. } = &self.shared;
        let Some(function) = place.family.function(Op::UsableSize) else {
            return not_applicable("the API has no usable size");
        };
        let clause = profile.stricter(CobaltUsableSize, PosixUsableSize);
        let usable = calls.call(clause, function, &[address as u64])?.address();
        verdict.count(PosixUsableSize);
        Ok((usable, clause))
    }

    /// Asks for the usable size of NULL.
    pub fn usable_size_of_null(&self, place: Place) -> Judged<i128> {
        let (usable, clause) = self.usable_size(place, 0)?;
        self.shared.verdict.verify_claim(clause, Claim::result(usable as u64, Equal, 0), || {
            ("0".into(), format!("it returned {usable}"))
        });
        Ok(usable as i128)
    }

    /// Asks for a block's usable size, then writes the bytes beyond the request.
    pub fn use_usable_size(&self, block: &mut Block) -> Judged<i128> {
        let (verdict, size) = (&self.shared.verdict, block.span.size);
        let (usable, clause) = self.usable_size(block.place, block.span.address)?;
        let claim = Claim::result(usable as u64, AtLeast, size as i128).at_this_moment();
        verdict.verify_claim(clause, claim, || {
            (format!("at least {size}"), format!("it returned {usable}"))
        });
        if usable > size && verdict.judges(PosixUsableSize) {
            verdict.suspect(PosixUsableSize);
            verdict.taint_process();
            self.live.check_contents(block)?;
            self.live.dismiss(block);
            block.span.size = usable;
            self.live.admit(block)?;
            self.live.write(block, PosixUsableSize)?;
        }
        Ok(usable as i128)
    }

    /// Observes the alignment, up to a cache line, that many live blocks of one size share.
    pub fn natural_alignment(&self, place: Place, size: i128) -> Judged {
        let Shared { calls, verdict, .. } = &self.shared;
        let size @ 1.. = calls.size(size)? else {
            return not_applicable("no bytes need no alignment");
        };
        let allocate =
            |size| self.allocate(&Request::plain(calls, place, size)?, Wish::unnamed(Fill::Whole));
        let blocks = alignment_sample(size).map(allocate).collect::<Judged<Vec<_>>>()?;
        let mut sampled = blocks.iter().step_by(2);
        let bits = sampled.try_fold(64, |bits, block| Some(bits | block.as_ref()?.span.address));
        if let Some(common) = bits.map(|bits| 1 << bits.trailing_zeros()) {
            verdict.observe(Topic::NaturalAlignment, || {
                format!("aligns to {common}{}", if common == 64 { " or more" } else { "" })
            });
        }
        blocks.into_iter().flatten().try_for_each(|block| self.free(block).map(drop))
    }
}

fn check_defined(profile: &Profile, request: &Request, old: Option<&Block>) -> Judged {
    match old {
        None if request.op.takes_block() && !profile.rules().takes_null => {
            not_applicable("the API does not reallocate NULL")
        }
        Some(block) if block.origin.aligns() && !profile.rules().reallocates_aligned => {
            not_applicable("the API does not reallocate aligned blocks")
        }
        Some(_) if profile.limits.is_some_and(|limits| !limits.reallocates) => {
            declined("the allocator has no realloc")
        }
        _ => Ok(()),
    }
}
