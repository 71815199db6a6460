//! The operation at fault in a shrunk program, and other programs without it.

use crate::api::mman::Misuse;
use crate::api::{Family, Op, Profile, Receiver};
use crate::program::{self, Call, Expect, Expr, Handle, Head, Name, Operator, Step};
use std::collections::HashMap;

/// The largest page that a processor has.
const LARGEST_ALIGNMENT: i128 = 1 << 30;

/// What a call is given, as far as that takes it down a path of its own in most ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Input {
    Ordinary,
    /// NULL, or memory of no heap, as its block.
    NoBlock,
    Zero,
    /// An ordinary size, until memory runs out.
    Exhausting,
    /// A size that must fail, or any size once memory has run out.
    Failing,
    /// An alignment that no program asks for.
    Outlandish,
    /// No heap as its handle.
    NoHeap,
}

/// A kind of call. The more basic comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Operation {
    input: Input,
    /// The family, where that has functions of its own and is not the API's first. For a
    /// wrong call, its function.
    family: Option<Name>,
    op: Op,
}

impl Operation {
    fn of(profile: &Profile, call: &Call, exhausted: bool) -> Operation {
        let is_special = |handle: &Option<Handle>| handle.as_ref().is_some_and(Handle::is_special);
        let in_round = |round: u64| {
            let mut size = call.size()?;
            size.substitute(&mut |_| Some(round.into()));
            // A product may overflow even here.
            let is_product = matches!(size, Expr::Binary(Operator::Multiply, _));
            Some(size.evaluate(profile).unwrap_or(if is_product { -1 } else { 1 }))
        };
        // A loop's second round stands for all of them, unless its first asks for no bytes.
        let size = in_round(0).filter(|size| *size == 0).or_else(|| in_round(1));
        let possible = 0..i128::from(
            profile
                .impossible()
                .min(profile.size_max() / 2)
                .min(profile.heap_size.unwrap_or(u64::MAX)),
        );
        let alignment = call.args.first().filter(|_| call.op.aligns() && !call.op.aligns_to_page());
        let is_outlandish =
            alignment.is_some_and(|it| it.evaluate(profile).is_ok_and(|it| it > LARGEST_ALIGNMENT));
        let input = match size {
            _ if is_special(&call.place) => Input::NoHeap,
            _ if call.exhausts() || call.op == Op::Capacity => Input::Exhausting,
            _ if is_outlandish => Input::Outlandish,
            Some(0) => Input::Zero,
            Some(size)
                if !possible.contains(&size) || exhausted || call.expect == Some(Expect::Null) =>
            {
                Input::Failing
            }
            _ if is_special(&call.subject) => Input::NoBlock,
            _ => Input::Ordinary,
        };
        let family = call.place.as_ref().and_then(|place| Family::named(&place.name));
        let family = family.filter(|it| {
            *it != profile.main_family() && profile.rules().receiver != Receiver::Heap
        });
        let op = if call.op == Op::Capacity { Op::Alloc } else { call.op.plainest() };
        let misuse = call.args.first().filter(|_| call.op == Op::Misuse);
        let misused = misuse.and_then(|it| Misuse::numbered(it.evaluate(profile).ok()?));
        let family = family.map(|it| it.name).or(misused.map(|it| it.function.name()));
        Operation { input, family: family.map(program::name), op }
    }

    /// The operations of a program, in order.
    fn all(profile: &Profile, steps: &[Step]) -> Vec<Operation> {
        let mut all = Vec::new();
        rewrite(profile, steps, &mut false, &mut |_, operation| {
            all.push(operation);
            Vec::new()
        });
        all
    }

    /// The least basic operation of a program, and the last of those. None if it only allocates
    /// and frees in the plainest way.
    pub fn at_fault(profile: &Profile, steps: &[Step]) -> Option<Operation> {
        let special = Operation::all(profile, steps).into_iter().filter(|it| !it.is_plain());
        special.max_by_key(|it| (it.input, !matches!(it.op, Op::Alloc | Op::Map)))
    }

    /// Whether programs make such a call every day.
    pub fn is_everyday(&self) -> bool {
        self.input <= Input::Zero
    }

    /// Whether it is a plain allocation that must fail.
    pub fn is_failing_allocation(&self) -> bool {
        self.op == Op::Alloc && self.input == Input::Failing
    }

    fn is_plain(&self) -> bool {
        use Op::*;
        let is_basic = matches!(
            self.op,
            Alloc
                | Free
                | CreateHeap
                | Check
                | Release
                | Recover
                | Fresh
                | EndsOnly
                | SlowSetUp
                | MapUpward
                | Level
        );
        (is_basic && self.input == Input::Ordinary && self.family.is_none())
            || self.op == FailSystem
    }

    /// Whether `other` is this operation, or one that ports build on it.
    fn covers(&self, other: &Operation) -> bool {
        use Input::*;
        let builds_on = match self.op {
            Op::Alloc => other.op.allocates(),
            Op::Aligned | Op::Realloc => other.op == Op::ReallocAligned,
            _ => false,
        };
        let input = self.input == other.input
            || matches!(
                (self.input, other.input),
                (Ordinary, NoBlock | Zero | Exhausting)
                    | (NoBlock | Failing, Exhausting)
                    | (Exhausting, Failing)
            );
        (self.op == other.op || builds_on)
            && input
            && self.family.is_none_or(|it| other.family == Some(it))
    }

    /// A program in which this operation is done in a plainer way, or else left out.
    pub fn avoided_in(&self, profile: &Profile, steps: &[Step]) -> Vec<Step> {
        let has_plain_form = self.input <= Input::NoBlock && self.family.is_none();
        let mut plain = Plain::default();
        rewrite(profile, steps, &mut false, &mut |call, operation| match plain.form(call, None) {
            _ if !self.covers(&operation) => vec![call.clone()],
            calls if has_plain_form => calls,
            _ => Vec::new(),
        })
    }
}

/// How many of a program's calls ask for no bytes.
pub fn zero_sizes(profile: &Profile, steps: &[Step]) -> usize {
    Operation::all(profile, steps).iter().filter(|it| it.input == Input::Zero).count()
}

/// The program with plain allocations in the place of all others. There is one for each amount of
/// padding that a port is likely to add for an alignment, and one without the calls that fail.
pub fn plain_programs(profile: &Profile, steps: &[Step]) -> Vec<Vec<Step>> {
    let with_padding = |(less, keeps_failing): (Option<u64>, bool)| {
        let mut plain = Plain::default();
        rewrite(profile, steps, &mut false, &mut |call, operation| {
            if operation.input == Input::Failing && !keeps_failing {
                return Vec::new();
            }
            let padding = call
                .alignment()
                .zip(less)
                .map(|(alignment, less)| alignment.to(Operator::Subtract, less));
            if call.op.allocates() { plain.form(call, padding) } else { vec![call.clone()] }
        })
    };
    let mut programs =
        [(None, true), (None, false), (Some(profile.alignment), true), (Some(0), true)]
            .map(with_padding)
            .to_vec();
    programs.dedup();
    programs
}

/// Whether a program needs threads.
pub fn has_threads(steps: &[Step]) -> bool {
    churns(steps) || program::has_block(steps, &Head::starts_threads)
}

/// Whether a step of a program makes many calls, which no shrinker can take apart.
pub fn has_scenario(steps: &[Step]) -> bool {
    let is_scenario = |call: &&Call| {
        call.scenario.is_some()
            || matches!(call.op, Op::Reserve | Op::Adjacent | Op::Capacity | Op::FailSystem)
    };
    program::calls(steps).iter().any(is_scenario)
}

/// Whether a program has a tight loop on several threads.
pub fn churns(steps: &[Step]) -> bool {
    program::calls(steps).iter().any(|call| call.churns())
}

/// Remembers where each handle's block came from.
#[derive(Default)]
struct Plain(HashMap<Name, Option<Handle>>);

impl Plain {
    /// Plain calls that take and give back the same sizes as `call`, if there are any.
    fn form(&mut self, call: &Call, padding: Option<Expr>) -> Vec<Call> {
        let Some(size) = call.size().filter(|_| call.op.allocates()) else { return Vec::new() };
        let size =
            padding.map_or(size.clone(), |padding| Expr::binary(size, Operator::Add, padding));
        let size = if call.op == Op::Alloc { call.args[0].clone() } else { size };
        let old = call.subject.clone().filter(|subject| !subject.is_special());
        let place = call.place.clone().or_else(|| self.0.get(&old.as_ref()?.name)?.clone());
        let result = call.result.clone().or(old.clone());
        self.0.extend(result.iter().map(|handle| (handle.name, place.clone())));
        let free = old.map(|old| Call { subject: Some(old), ..Call::new(Op::Free, []) });
        let alloc =
            Call { op: Op::Alloc, result, place, subject: None, args: vec![size], ..call.clone() };
        free.into_iter().chain([alloc]).collect()
    }
}

/// Replaces each call by what `change` makes of it and its operation.
fn rewrite(
    profile: &Profile,
    steps: &[Step],
    exhausted: &mut bool,
    change: &mut dyn FnMut(&Call, Operation) -> Vec<Call>,
) -> Vec<Step> {
    let mut rewritten = Vec::new();
    for step in steps {
        match step {
            Step::Block(head, body) => {
                rewritten.push(Step::Block(head.clone(), rewrite(profile, body, exhausted, change)))
            }
            Step::Statement(_) => rewritten.push(step.clone()),
            Step::Call(call) => {
                *exhausted |= call.starts_shortage();
                *exhausted &= !matches!(call.op, Op::Recover | Op::Release);
                let operation = Operation::of(profile, call, *exhausted);
                rewritten.extend(change(call, operation).into_iter().map(Step::Call));
            }
        }
    }
    rewritten
}
