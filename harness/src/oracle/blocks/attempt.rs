//! A request on its way to the port: what the contract says of it, and which clause says so.

use super::block::Block;
use super::live::Live;
use super::operators;
use super::request::Request;
use crate::api::{OnFailure, Op, Profile, Type, UNTOUCHED_ERRNO, errno_name};
use crate::oracle::check::Claim;
use crate::oracle::handles::Key;
use crate::oracle::journal::Phase;
use crate::oracle::ledger::Demand;
use crate::oracle::outcome::Topic;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::verdict::{Judged, Verdict, not_applicable};
use crate::program::{Expr, Operator, Seen};
use crate::sys::coverage;
use sbconform_cases::Clause::{self, *};
use sbconform_cases::Level;

/// The largest alignment that Cobalt's tests give to aligned_alloc without allowing a refusal.
pub const COBALTS_ALIGNMENT: u64 = 128;

/// What a step wants of a request's result.
#[derive(Clone, Copy)]
pub struct Wish {
    /// The handle that will hold it.
    pub key: Key,
    pub fill: Fill,
    /// Whether the step says `-> null` or `-> any`.
    pub may_fail: bool,
}

impl Wish {
    /// A block for the oracle's own use.
    pub fn unnamed(fill: Fill) -> Wish {
        Wish { key: Key::default(), fill, may_fail: false }
    }
}

#[derive(Clone, Copy)]
pub struct Attempt<'r, 'a> {
    pub shared: &'r Shared<'a>,
    pub live: &'r Live<'a>,
    pub request: &'r Request,
    pub demand: Demand,
    /// The block that is being reallocated.
    pub old: Option<Block>,
    pub wish: Wish,
    /// errno, or what posix_memalign returned.
    pub error: i32,
}

impl<'r, 'a> Attempt<'r, 'a> {
    /// Classifies a request and charges it to its budget, or says why it must not be made.
    pub fn new(
        shared: &'r Shared<'a>,
        live: &'r Live<'a>,
        request: &'r Request,
        old: Option<Block>,
        wish: Wish,
    ) -> Judged<Self> {
        let Shared { profile, verdict, ledger, .. } = shared;
        let demand = match request.count.checked_mul(request.size) {
            Some(product) if product > profile.size_max() => Demand::Overflow,
            None => Demand::Overflow,
            Some(_)
                if profile.exceeds_heap(request.bytes())
                    || request.bytes() > profile.size_max() =>
            {
                Demand::Impossible
            }
            Some(_) => ledger.demand(
                request.place.receiver,
                request.bytes(),
                request.alignment.unwrap_or(0),
            )?,
        };
        let fails = matches!(demand, Demand::Impossible | Demand::Overflow | Demand::Exhausted);
        let about_failing = verdict
            .focus()
            .is_none_or(|it| [CheckedAborts, profile.rules().abort_clause].contains(&it));
        if fails && request.place.family.on_failure == OnFailure::Throw {
            shared.calls.cxx_runtime()?;
        }
        if fails && !about_failing && profile.aborts(request.place.family) {
            return not_applicable(match request.place.family.on_failure {
                OnFailure::Abort => "checked functions end the process on failure",
                OnFailure::Throw => "operator new ends the process on failure",
                _ if profile.rules().has_layouts => "the allocator ends the process on failure",
                _ => "the client functions end the process on failure",
            });
        }
        if fails && old.is_some() {
            verdict.needs(ReallocFailureIntact)?;
        }
        let bytes = request.bytes();
        if profile.exceeds_heap(bytes)
            && !wish.may_fail
            && !ledger.has_shortage()
            && bytes < profile.impossible().min(profile.size_max() / 2)
        {
            // The step is after a block, and the rest of its program would check little without one.
            ledger.count_refusal();
            verdict.leave_declined("it needs more than --heap-size");
        }
        Ok(Attempt { shared, live, request, demand, old, wish, error: 0 })
    }

    /// Calls the port, and gives the address of the result.
    pub fn make(&mut self) -> Judged<usize> {
        let (Shared { calls, verdict, .. }, request) = (self.shared, self.request);
        let mut stored = 0_usize;
        let pointer = match request.stores_result() {
            true => (&raw mut stored).expose_provenance(),
            false => self.old.map_or(0, |block| block.span.address),
        };
        let (clause, args) = (self.clause_at_stake(), request.args(pointer));
        if clause == ReallocZero && self.is_common_layers_resize() {
            verdict.needs(ClientReallocZero)?;
            verdict.count(ClientReallocZero);
        }
        coverage::ask_for(request.bytes());
        let asked = request.bytes().saturating_add(request.alignment.unwrap_or(0));
        let returned = calls
            .bounded(asked, || calls.call_in(self.phase(), clause, request.function, &args))?;
        if request.place.family.is_cxx() {
            operators::judge(self, returned)?;
        }
        let address;
        (address, self.error) = match request.stores_result() {
            true => (if returned.int() == 0 { stored } else { 0 }, returned.int()),
            false => (returned.address(), returned.errno),
        };
        if request.stores_result() && request.size > 0 {
            verdict.require_claim(
                PosixMemalign,
                stored_claim(Operator::Unequal, self.error, stored),
                || {
                    (
                        "0 and a block, or an error".into(),
                        "it returned 0 and stored no block".into(),
                    )
                },
            )?;
        }
        if request.stores_result() && self.error != 0 {
            check_nothing_stored(verdict, self.error, stored);
        }
        self.observe(address);
        Ok(address)
    }

    fn phase(&self) -> Phase {
        let family = self.request.place.family;
        let may_abort = match self.demand {
            Demand::Zero if family.on_failure == OnFailure::Throw => {
                self.shared.ledger.has_shortage()
            }
            Demand::Zero => self.is_common_layers_resize(),
            Demand::Modest => false,
            Demand::Beyond if self.shared.profile.may_abort_unforeseen() => true,
            Demand::Beyond | Demand::ModestIfFresh => self.shared.profile.aborts(family),
            _ => family.on_failure != OnFailure::Null,
        };
        let sizes = [
            self.request.bytes(),
            self.request.alignment.unwrap_or(0),
            self.old.map_or(0, |it| it.span.size as u64),
        ];
        match may_abort {
            true => Phase::CallThatMayAbort,
            false if sizes.iter().all(|size| *size <= Profile::MODEST_SIZE) => Phase::ModestCall,
            false => Phase::Call,
        }
    }

    /// Whether the call passes through Cobalt's common layer, which may trap on size 0.
    pub fn is_common_layers_resize(&self) -> bool {
        self.old.is_some() && self.request.place.family.on_failure != OnFailure::Null
    }

    /// The clause that says what this call must do.
    pub fn clause_at_stake(&self) -> Clause {
        let request = self.request;
        let checked = request.place.family.on_failure == OnFailure::Abort;
        let is_nothrow = request.function.params().contains(&Type::Nothrow);
        match self.demand {
            Demand::Zero if self.old.is_some() => ReallocZero,
            Demand::Zero | Demand::Impossible | Demand::Exhausted if checked => CheckedAborts,
            Demand::Impossible | Demand::Exhausted
                if is_nothrow && self.shared.verdict.is_for(NewNothrow) =>
            {
                NewNothrow
            }
            Demand::Impossible if request.op == Op::Pvalloc => {
                self.shared.verdict.focused(AllocImpossible, &[PvallocPages])
            }
            Demand::Zero => AllocZero,
            Demand::Overflow => request.own_clause(CallocOverflow),
            Demand::Impossible => AllocImpossible,
            Demand::Exhausted => self.clause_when_full(),
            Demand::Modest | Demand::ModestIfFresh | Demand::Beyond => self.clause_of_plain_call(),
        }
    }

    fn clause_when_full(&self) -> Clause {
        let fixed = self.shared.ledger.fixed_pool(self.request.place.receiver).is_some();
        let clause = if fixed { LibheapFixed } else { AllocExhaustion };
        self.shared.verdict.focused(clause, &[AllocExhaustion])
    }

    fn clause_of_plain_call(&self) -> Clause {
        let request = self.request;
        if self.old.is_some() {
            request.own_clause(ReallocKeepsContents)
        } else if request.op == Op::Realloc {
            ReallocNull
        } else if request.op.aligns() {
            // Where a refusal only warns, a crash is blamed on a `must` clause, so that it fails the run.
            let binding = AlignedAccepted.level(self.shared.profile.api) == Some(Level::Must);
            request.own_clause(if binding { AlignedAccepted } else { AlignedAddress })
        } else if self.demand == Demand::Beyond && request.bytes() > Profile::MODEST_SIZE {
            BlockUsable
        } else {
            request.own_clause(AllocSucceeds)
        }
    }

    /// The clause that says that a modest request must be served.
    pub fn clause_that_owes(&self) -> Clause {
        let (Shared { ledger, verdict, .. }, request) = (self.shared, self.request);
        let pool = ledger.pool(request.place.receiver);
        let must_extend = pool.is_some_and(|pool| pool.may_need_to_extend(request.bytes()));
        // An alignment that was served before is not what is being refused.
        if must_extend && request.alignment.is_none_or(|it| self.live.has_served_alignment(it)) {
            return LibheapAutoExtend;
        }
        match request.op {
            Op::Aligned | Op::AlignedZeroed | Op::ReallocAligned => AlignedAccepted,
            Op::Realloc if self.old.is_none() => ReallocNull,
            Op::AlignedAlloc if request.may_lack_alignment(self.shared.profile) => {
                match request.alignment {
                    Some(1 | 64) => self
                        .shared
                        .profile
                        .stricter(CobaltAlignedAllocAccepts, PosixAlignedAllocAccepts),
                    _ => PosixAlignedAllocAccepts,
                }
            }
            _ => request
                .own_clause(verdict.focused(AllocSucceeds, &[LibheapCreate, MapReservedIsFree])),
        }
    }

    fn observe(&self, address: usize) {
        let Shared { verdict, .. } = self.shared;
        let topic = match self.demand {
            Demand::Zero if self.old.is_some() => Topic::ReallocToZero,
            Demand::Zero => Topic::ZeroSize,
            _ => Topic::Served,
        };
        verdict
            .observe(topic, || if address == 0 { "gives NULL" } else { "gives a pointer" }.into());
        if self.request.place.family.sets_errno() && !self.request.stores_result() {
            let failed = address == 0 && self.demand != Demand::Zero;
            let topic = if failed { Topic::ErrnoOnFailure } else { Topic::ErrnoOnSuccess };
            let verb = if self.error == UNTOUCHED_ERRNO { "leaves errno" } else { "sets errno to" };
            verdict.observe(topic, || format!("{verb} {}", errno_name(self.error)));
        }
    }
}

/// Checks what posix_memalign has left, after a failure, in a place that held NULL.
pub fn check_nothing_stored(verdict: &Verdict, error: i32, stored: usize) {
    verdict.verify_claim(PosixMemalign, stored_claim(Operator::Equal, error, stored), || {
        let expected = "a failure leaves the result as it was, or stores NULL";
        (expected.into(), format!("it stored {stored:#x}"))
    });
}

/// That posix_memalign's result, or else what it stored, stands in this relation to 0.
fn stored_claim(relation: Operator, error: i32, stored: usize) -> Claim {
    let [result, place] = [Seen::Result, Seen::Stored].map(|it| Expr::binary(it, relation, 0));
    let value = |seen| if seen == Seen::Stored { stored as i128 } else { error.into() };
    Claim::new(result.to(Operator::Either, place), value)
}
