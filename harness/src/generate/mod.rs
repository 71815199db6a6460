//! The generator: turns any bytes into a valid program. It knows no fuzzing engine.
//!
//! Each program leaves out a random set of operations, families and size regimes, so that one
//! fault cannot hide the others, and what is left gets many turns.

mod blocks;
mod conditions;
mod episodes;
mod heaps;
mod histories;
mod life;
mod mman;
mod mutate;
mod pages;
mod sizes;

pub use life::life;
pub use mutate::Aim;

use crate::api::{Family, Profile};
use crate::program::{self, Call, Expr, Handle, Op, Step};
use arbitrary::Unstructured;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// How many bytes decide a seeded program.
const ENTROPY: usize = 2048;

/// What a program may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Style {
    /// Everything.
    Full,
    /// Nothing that limits, measures or ends the process, which a fuzzing engine shares.
    Contained,
    /// Single calls on one thread, whose outcomes two ports can be compared by.
    Flat,
}

/// The program that a seed gives at an index.
pub fn seeded(profile: &Profile, style: Style, seed: u64, index: u64) -> Vec<Step> {
    from_bytes(profile, style, &entropy(seed, index))
}

fn entropy(seed: u64, index: u64) -> [u8; ENTROPY] {
    let mut bytes = [0; ENTROPY];
    let stream = fastrand::Rng::with_seed(seed).u64(..) ^ fastrand::Rng::with_seed(!index).u64(..);
    fastrand::Rng::with_seed(stream).fill(&mut bytes);
    bytes
}

/// The program that these bytes stand for.
pub fn from_bytes(profile: &Profile, style: Style, bytes: &[u8]) -> Vec<Step> {
    Generator::new(profile, style, bytes).program()
}

/// Something that adds steps, and how often it is chosen against the others.
type Action<'a> = (fn(&mut Generator<'a>), u8);

struct Generator<'a> {
    entropy: Unstructured<'a>,
    profile: &'a Profile,
    style: Style,
    steps: Vec<Step>,
    families: Vec<&'static Family>,
    /// The allocating and reallocating operations that this program uses, with each family that has them.
    ops: Vec<(&'static Family, Op)>,
    sizes: sizes::Sizes,
    blocks: Vec<blocks::Known>,
    mappings: Vec<pages::Known>,
    heaps: Vec<Handle>,
    /// The index that keeps each thread's handles its own, while a thread's steps are made.
    lane: Option<Expr>,
    names: u32,
}

impl<'a> Generator<'a> {
    fn new(profile: &'a Profile, style: Style, bytes: &'a [u8]) -> Generator<'a> {
        let mut generator = Generator {
            entropy: Unstructured::new(bytes),
            profile,
            style,
            steps: Vec::with_capacity(128),
            families: Vec::new(),
            ops: Vec::new(),
            sizes: sizes::Sizes::default(),
            blocks: Vec::new(),
            mappings: Vec::new(),
            heaps: Vec::new(),
            lane: None,
            names: 0,
        };
        let usable = |family: &&Family| {
            profile.supports(family, Op::Alloc)
                && (!family.extends || profile.auto_extend.is_some())
        };
        let (operators, others): (Vec<_>, Vec<_>) =
            profile.families().filter(usable).partition(|it| it.is_cxx());
        // The operators have four families, which must not crowd out the one that can reallocate.
        let has_operators = others.is_empty() || (!operators.is_empty() && generator.one_in(3));
        generator.families =
            generator.some_of(if has_operators { [others, operators].concat() } else { others });
        let ops = generator.some_of(Op::ALL.iter().copied().filter(|op| op.allocates()).collect());
        let pairs = profile.families().flat_map(|family| ops.iter().map(move |op| (family, *op)));
        generator.ops = pairs
            .filter(|(family, op)| profile.supports(family, *op) && !profile.waives_op(*op))
            .collect();
        generator.choose_sizes();
        generator
    }

    fn program(mut self) -> Vec<Step> {
        let episode = self.choose_episode();
        let actions = self.choose_actions();
        let length = 4 << self.number(0..=5);
        self.mix(&actions, length);
        if let Some(episode) = episode {
            episode(&mut self);
            self.mix(&actions, length / 4);
        }
        self.end_in_abort();
        self.steps
    }

    fn choose_actions(&mut self) -> Vec<Action<'a>> {
        let groups = [
            self.block_actions(),
            self.page_actions(),
            self.other_starboard_actions(),
            self.heap_actions(),
        ];
        let groups = self.some_of(groups.into_iter().filter(|group| !group.is_empty()).collect());
        // The first of a group makes what the others work on.
        groups
            .into_iter()
            .flat_map(|group| [vec![group[0]], self.some_of(group[1..].to_vec())].concat())
            .collect()
    }

    fn mix(&mut self, actions: &[Action<'a>], count: u64) {
        for _ in 0..count {
            if let (false, Some(action)) = (self.entropy.is_empty(), self.weighted(actions)) {
                action(self);
            }
        }
    }

    /// The steps that `make` adds, apart from the program's and on blocks of their own.
    fn apart(&mut self, lane: Option<Expr>, make: impl FnOnce(&mut Self)) -> Vec<Step> {
        use std::mem::{replace, take};
        let outer = (
            take(&mut self.steps),
            take(&mut self.blocks),
            take(&mut self.mappings),
            replace(&mut self.lane, lane),
        );
        make(self);
        let inner = take(&mut self.steps);
        (self.steps, self.blocks, self.mappings, self.lane) = outer;
        inner
    }

    fn number(&mut self, range: RangeInclusive<u64>) -> u64 {
        self.entropy.int_in_range(range.clone()).unwrap_or(*range.start())
    }

    /// True once in `times`, and never when the bytes have run out.
    fn one_in(&mut self, times: u64) -> bool {
        self.number(1..=times) == times
    }

    fn index(&mut self, length: usize) -> Option<usize> {
        length.checked_sub(1).map(|last| self.number(0..=last as u64) as usize)
    }

    fn pick<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.number(0..=N as u64 - 1) as usize]
    }

    fn weighted<T: Copy>(&mut self, choices: &[(T, u8)]) -> Option<T> {
        let mut ticket =
            self.index(choices.iter().map(|(_, weight)| usize::from(*weight)).sum())?;
        let mut holds_ticket =
            |weight: u8| ticket.checked_sub(weight.into()).map(|rest| ticket = rest).is_none();
        choices.iter().find(|(_, weight)| holds_ticket(*weight)).map(|(choice, _)| *choice)
    }

    /// About half of the choices, and at least one.
    fn some_of<T>(&mut self, choices: Vec<T>) -> Vec<T> {
        let (certain, mask) =
            (self.index(choices.len()), self.number(0..=(1 << choices.len()) - 1));
        let chosen = choices
            .into_iter()
            .enumerate()
            .filter(|(index, _)| Some(*index) == certain || mask >> index & 1 == 1);
        chosen.map(|(_, choice)| choice).collect()
    }

    /// A handle that no step has used yet.
    fn handle(&mut self, letter: char) -> Handle {
        self.names += 1;
        let mut name = arrayvec::ArrayString::<16>::new();
        name.push(letter);
        name.push_str(itoa::Buffer::new().format(self.names));
        Handle { name: program::name(&name), index: self.lane.clone().map(Box::new) }
    }

    fn push(&mut self, call: Call) {
        self.steps.push(call.into());
    }
}

/// A call with numbers for its arguments.
fn call<const N: usize>(op: Op, args: [u64; N]) -> Call {
    Call::new(op, args.map(Expr::from))
}

/// The same on a block or a mapping.
fn call_on<const N: usize>(op: Op, subject: &Handle, args: [u64; N]) -> Call {
    Call { subject: Some(subject.clone()), ..call(op, args) }
}
