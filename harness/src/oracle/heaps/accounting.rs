//! Judges the figures that a libheap heap gives about itself.

use crate::api::{Function, KIB, MALLINFO_FIELDS as FIELDS, code_name};
use crate::oracle::check::Claim;
use crate::oracle::ledger::{HEAP_OVERHEAD, Pool};
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, Verdict};
use crate::program::Operator::*;
use crate::program::{Expr, Seen};
use sbconform_cases::Clause::{self, *};
use std::ops::Range;

/// What the words of a mallinfo, and those around it, hold before the call.
pub const UNWRITTEN: i32 = -0x5BC0_5BC0;
/// The words that are watched: enough for a struct whose fields are 64 bits wide, and more.
pub const WATCHED_WORDS: Range<i8> = -8..40;

/// What a heap said before its first block. Later figures are judged against it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Baseline {
    free_size: Option<i32>,
    info: Option<[i32; FIELDS.len()]>,
}

impl Baseline {
    pub fn or(self, other: Baseline) -> Baseline {
        Baseline { free_size: self.free_size.or(other.free_size), info: self.info.or(other.info) }
    }
}

/// A heap at the moment of a call.
pub struct Figures {
    pub pool: Pool,
    pub baseline: Baseline,
}

/// All that one call has shown.
struct Answer<'v, 'a> {
    verdict: &'v Verdict<'a>,
    heap: Figures,
    result: i32,
    words: &'v [i32],
}

pub fn free_size(
    Shared { calls, verdict, .. }: &Shared,
    heap: usize,
    figures: impl FnOnce(Baseline) -> Option<Figures>,
) -> Judged<i128> {
    let result = calls.call(LibheapFreeSize, Function::HeapFreeSize, &[heap as u64])?.int();
    if let Some(heap) = figures(Baseline { free_size: Some(result), info: None }) {
        verdict.verify_claim(LibheapFreeSize, Claim::result(result, AtLeast, 0), || {
            ("a size".into(), format!("it returned {}", code_name(result)))
        });
        if heap.baseline.free_size.is_some() {
            let answer = Answer { verdict, heap, result, words: &[] };
            answer.check_free_room(LibheapFreeSize, "the free size", Seen::Result, Seen::First);
        }
    }
    Ok(result.into())
}

pub fn mallinfo(
    Shared { calls, verdict, .. }: &Shared,
    heap: usize,
    figures: impl FnOnce(Baseline) -> Option<Figures>,
) -> Judged<i128> {
    let (mut words, start) =
        ([UNWRITTEN; WATCHED_WORDS.end.abs_diff(WATCHED_WORDS.start) as usize], position(0));
    let out = words.as_mut_ptr().wrapping_add(start).expose_provenance();
    let result =
        calls.call(LibheapMallinfo, Function::HeapMallinfo, &[heap as u64, out as u64])?.int();
    verdict.verify_ok(LibheapMallinfo, result);
    if check_written(verdict, &words) {
        let info = std::array::from_fn(|field| words[start + field]);
        if let Some(heap) = figures(Baseline { free_size: None, info: Some(info) }) {
            Answer { verdict, heap, result, words: &words }.check_fields();
        }
    }
    Ok(result.into())
}

/// Where a word lies among the watched ones.
fn position(word: i8) -> usize {
    word.abs_diff(WATCHED_WORDS.start).into()
}

/// Checks that the struct was written and nothing else, and tells whether all of it was.
fn check_written(verdict: &Verdict, words: &[i32]) -> bool {
    let field = |word: i8| FIELDS.get(usize::try_from(word).ok()?).copied();
    let is_wrong = |word: &i8| field(*word).is_some() == (words[position(*word)] == UNWRITTEN);
    let unwritten: Vec<_> = WATCHED_WORDS.filter(is_wrong).filter_map(field).collect();
    for word in WATCHED_WORDS.filter(is_wrong) {
        let relation = if field(word).is_some() { Unequal } else { Equal };
        let claim = Expr::binary(Seen::Word(word), relation, Expr::Number(UNWRITTEN.into()));
        verdict.verify_claim(
            LibheapMallinfo,
            Claim::new(claim, |_| words[position(word)].into()),
            || match field(word) {
                Some(_) => (
                    "all ten fields are written".into(),
                    format!("it left out {}", unwritten.join(", ")),
                ),
                None => (
                    "only the ten int fields are written".into(),
                    "it wrote outside the struct".into(),
                ),
            },
        );
    }
    unwritten.is_empty()
}

impl Answer<'_, '_> {
    fn value(&self, seen: Seen) -> i128 {
        let Baseline { free_size, info } = self.heap.baseline;
        match seen {
            Seen::Word(word) => self.words[position(word)].into(),
            Seen::FirstWord(field) => info.unwrap_or_default()[field as usize].into(),
            Seen::First => free_size.unwrap_or(0).into(),
            Seen::Held => self.heap.pool.bytes.into(),
            _ => self.result.into(),
        }
    }

    fn claim(&self, that: Expr) -> Claim {
        Claim::new(that, |seen| self.value(seen)).at_this_moment()
    }

    fn describe_live(&self) -> String {
        format!("{} blocks with {} bytes are live", self.heap.pool.blocks, self.heap.pool.bytes)
    }

    /// On a fixed heap, free room falls by at least the live bytes, and by no more than they can take.
    fn check_free_room(&self, clause: Clause, what: &str, now: Seen, first: Seen) {
        let (&Pool { size, bytes: live, room, extends, .. }, empty) =
            (&self.heap.pool, self.value(first));
        let fits = Expr::binary(Seen::Held, AtMost, Expr::binary(first, Max, size));
        let fits = self.claim(fits.to(Either, Expr::binary(first, Below, size / 2)));
        if extends {
            return;
        } else if !fits.holds {
            return self.verdict.verify_claim(LibheapFixed, fits, || {
                let actual = format!("it had {empty} bytes free, and now holds {live} live bytes");
                ("a fixed heap never grows".into(), actual)
            });
        }
        // Caches and splinters may keep an eighth and a page, and a new heap owes half of its size.
        let kept = Expr::binary(first, Divide, 8).to(Add, room + 4 * KIB);
        let owed = (size.saturating_sub(8 * KIB) / 2).saturating_sub(room);
        let (least, most) = (
            Expr::binary(first, Subtract, kept).to(Max, owed),
            Expr::binary(first, Subtract, live),
        );
        let within = Expr::binary(now, AtLeast, least.clone())
            .to(Both, Expr::binary(now, AtMost, most.clone()));
        self.verdict.verify_claim(clause, self.claim(within), || {
            let [least, most] = [least, most].map(|it| Claim::value(&it, |seen| self.value(seen)));
            let live = self.describe_live();
            let expected = format!("{what} is from {least} to {most}: it was {empty} in the new heap of {size}, and {live}");
            (expected, format!("it is {}", self.value(now)))
        });
    }

    fn check_fields(&self) {
        let verify = |clause, that: Expr, expected: &str| {
            self.verdict.verify_claim(clause, self.claim(that), || {
                let fields = FIELDS.iter().zip(&self.words[position(0)..]);
                let shown: Vec<_> = fields.map(|(name, it)| format!("{name} {it}")).collect();
                (format!("{expected}; {}", self.describe_live()), shown.join(", "))
            });
        };
        let check = |that, expected| verify(LibheapMallinfo, that, expected);
        let [arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost] =
            std::array::from_fn(|field| Seen::Word(field as i8));
        let [first_arena, first_ordblks, _, first_hblks, .., first_fordblks, _]: [_; FIELDS.len()] =
            std::array::from_fn(|field| Seen::FirstWord(field as i8));
        let (&Pool { size, bytes: live, blocks, extends, .. }, that) =
            (&self.heap.pool, Expr::from);
        let unused = that(smblks).to(Or, usmblks).to(Or, fsmblks).to(Or, keepcost);
        check(unused.to(Equal, 0), "smblks, usmblks, fsmblks and keepcost are 0");
        check(that(arena).to(Equal, hblkhd), "arena equals hblkhd");
        check(
            that(uordblks).to(Min, arena).to(AtLeast, live),
            "uordblks and arena are at least the live bytes",
        );
        check(that(fordblks).to(AtLeast, 0), "fordblks is not negative");
        if !extends {
            check(
                that(uordblks).to(Add, fordblks).to(AtMost, arena),
                "fordblks is at most arena less uordblks",
            );
        } else if blocks == 0 {
            // Each extension may have a record of its own, and caches may keep much of the rest.
            let least =
                that(arena).to(Divide, 2).to(Subtract, that(hblks).to(Multiply, HEAP_OVERHEAD));
            check(
                that(fordblks).to(AtLeast, least),
                "fordblks of an empty heap is at least half of its arena",
            );
        }
        if !extends && self.value(arena) > 0 && self.value(arena) == self.value(hblkhd) {
            // The heap's own record may lie outside its arena.
            let is_large = that(arena).to(AtLeast, size.saturating_sub(2 * KIB));
            verify(LibheapCreate, is_large, &format!("an arena of {size} bytes or more"));
        }
        if self.heap.baseline.info.is_none() {
            return;
        }
        let change = that(ordblks).to(Subtract, first_ordblks);
        check(
            change.to(Equal, Expr::Number(blocks.into())),
            "ordblks has changed by the number of live blocks",
        );
        self.check_free_room(LibheapMallinfo, "fordblks", fordblks, first_fordblks);
        if extends {
            let has_risen = that(hblks).to(Above, first_hblks);
            check(
                that(first_arena).to(AtLeast, live).to(Either, has_risen),
                "hblks rises when the heap extends",
            );
        } else if self.value(first_arena) >= size.into() {
            verify(
                LibheapFixed,
                that(arena).to(AtMost, first_arena),
                "the arena of a fixed heap never grows",
            );
        }
    }
}
