//! The words that the conditions in the C snippets ask about.

use crate::api::Profile;
use crate::program::{self, Call, Handle, Loop, Mode, Op, Step};
use sbconform_cases::{Api, Clause, Level};

/// So many calls without a loop fit the small table of records.
const FEW_CALLS: usize = 200;

/// What a reproducer does and checks.
pub struct Features<'a> {
    profile: &'a Profile,
    clause: Clause,
    /// Whether it has parameters, and checks every `must` clause and not only its own.
    whole_case: bool,
    calls: Vec<&'a Call>,
    has_loops: bool,
    has_threads: bool,
    has_cycle: bool,
}

fn has_loop(steps: &[Step], is_wanted: fn(&Loop) -> bool) -> bool {
    steps.iter().any(|step| match step {
        Step::Loop(head, body) => is_wanted(head) || has_loop(body, is_wanted),
        Step::Call(_) => false,
    })
}

/// Whether some of the steps become a C function of their own.
pub fn has_inner_function(steps: &[Step]) -> bool {
    has_loop(steps, |head| !matches!(head, Loop::Repeat(..)))
}

impl<'a> Features<'a> {
    /// The features of `programs`, which are written for `clause`.
    pub fn new(
        profile: &'a Profile,
        clause: Clause,
        whole_case: bool,
        programs: &'a [Vec<Step>],
    ) -> Features<'a> {
        let any = |is_wanted| programs.iter().any(|steps| has_loop(steps, is_wanted));
        Features {
            profile,
            clause,
            whole_case,
            calls: programs.iter().flat_map(|steps| program::calls(steps)).collect(),
            has_loops: any(|_| true),
            has_threads: any(|head| matches!(head, Loop::Threads(..))),
            has_cycle: any(|head| *head == Loop::Cycle),
        }
    }

    /// Whether a word holds: an API, a clause that is checked, `step:OP`, or one of those below.
    pub fn holds(&self, word: &str) -> bool {
        use Op::*;
        let any = |is_wanted: &dyn Fn(&Call) -> bool| self.calls.iter().any(|call| is_wanted(call));
        let uses = |ops: &[Op]| any(&|call| ops.contains(&call.op));
        let checks = |clauses: &[Clause]| clauses.iter().any(|clause| self.checks(*clause));
        let (api, profile) = (self.profile.api, self.profile);
        match word {
            "blocks" => any(&|call| {
                call.op.allocates()
                    || call.op.takes_block()
                    || matches!(call.op, NaturalAlignment | ReturnsToSystem)
            }),
            "resizes" => uses(&[Realloc, ReallocArray, ReallocAligned]),
            "aligns" => uses(&[Aligned, Valloc, PosixMemalign, AlignedAlloc, ReallocAligned]),
            "pages" => api == Api::Starboard && uses(&[Map, MapNamed, Adjacent, Reserve]),
            "frees_null" => any(&|call| {
                call.op == Free && call.subject.as_ref().is_some_and(Handle::is_special)
            }),
            "heaps" => uses(&[CreateHeap]),
            "bad_heaps" => {
                api == Api::Libheap
                    && any(&|call| call.place.as_ref().is_some_and(Handle::is_special))
            }
            "threads" => {
                self.has_threads || any(&|call| matches!(call.mode, Some(Mode::Churn | Mode::Fork)))
            }
            "cycle" => self.has_cycle,
            "exhaust" => any(&|call| call.mode == Some(Mode::Exhaust)),
            "modes" => {
                uses(&[NaturalAlignment, ReturnsToSystem])
                    || any(&|call| call.mode.is_some() && call.op.allocates())
            }
            "expects" => any(&|call| call.expect.is_some()),
            "many" => {
                self.has_loops
                    || self.calls.len() > FEW_CALLS
                    || self.holds("modes")
                    || self.holds("pages")
            }
            "large" => {
                self.has_cycle
                    || self.holds("exhaust")
                    || self.holds("modes")
                    || uses(&[UsableSize])
                    || any(&|call| self.may_give_large_block(call))
            }
            "history" => uses(&[Release]),
            "grid" => self.whole_case,
            "narrow" => profile.size_max() < u64::MAX,
            "lacks_free" => profile.limits.is_some_and(|limits| !limits.frees),
            "renamed" => super::port::renamed(profile).is_some(),
            "reports" => self.checks(Clause::TrackerReports),
            "fills_new_heap" => self.clause == Clause::LibheapCreate,
            "errors" => checks(&[
                Clause::ErrnoOnFailure,
                Clause::ErrnoOnAlignedFailure,
                Clause::PosixMemalign,
                Clause::PosixReallocarray,
            ]),
            "alignments" => checks(&[
                Clause::AlignedAddress,
                Clause::ReallocNull,
                Clause::VallocPage,
                Clause::PosixMemalign,
                Clause::PosixAlignedAlloc,
            ]),
            _ => match (word.strip_prefix("step:"), word.parse::<Api>()) {
                (Some(name), _) => any(&|call| call.op.name() == name),
                (_, Ok(named)) => named == api,
                _ => self.checks(word.parse().expect("the snippets ask only about known words")),
            },
        }
    }

    fn may_give_large_block(&self, call: &Call) -> bool {
        let factors = if matches!(call.op, Op::Calloc | Op::ReallocArray) { 2 } else { 1 };
        let bytes = call.args.iter().rev().take(factors).try_fold(1_i128, |bytes, factor| {
            Some(bytes.saturating_mul(factor.evaluate(self.profile, &[]).ok()?))
        });
        let large = i128::from(Profile::MODEST_SIZE) + 1..self.profile.impossible().into();
        call.op.allocates() && bytes.is_none_or(|bytes| large.contains(&bytes))
    }

    /// A breach after which the steps could go on is looked for only under a clause that is
    /// checked, so that a port's other faults do not hide the one to be shown.
    fn checks(&self, clause: Clause) -> bool {
        let level = clause.level(self.profile.api);
        (clause == self.clause && level.is_some())
            || (self.whole_case && level == Some(Level::Must))
    }
}
