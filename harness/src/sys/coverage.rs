//! What an instrumented port tells of itself: the code that it reaches, and the sizes that it compares with.
//!
//! The hooks run inside the port, on any thread, so they take no lock and allocate nothing.

use std::ops::Range;
use std::ptr;
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize, Ordering::Relaxed};

/// Blocks without counters of their own share so many. An allocator has some thousand.
const SHARED_COUNTERS: usize = 1 << 15;
/// A port may add this much to a size before it compares it: a header, and rounding.
const OVERHEAD: u64 = 128;

static COUNTERS: [AtomicU8; SHARED_COUNTERS] = [const { AtomicU8::new(0) }; _];
/// The start and the end of each library's own counters.
static SECTIONS: [[AtomicUsize; 2]; 8] = [const { [const { AtomicUsize::new(0) }; 2] }; _];
/// Where the port was loaded, which differs from worker to worker.
static BASE: AtomicUsize = AtomicUsize::new(0);
/// The size of the latest request.
static ASKED: AtomicU64 = AtomicU64::new(0);
static CONSTANTS: [AtomicU64; 1024] = [const { AtomicU64::new(0) }; _];
/// Most variables hold the size of some block, so few are kept.
static VARIABLES: [AtomicU64; 16] = [const { AtomicU64::new(0) }; _];

/// What the first side of a comparison is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operand {
    /// The compiler knew it.
    Constant,
    /// It was worked out.
    Variable,
}

/// A counter's index, and the bucket of how often it was reached, as `index * 8 + bucket`.
pub type Feature = u32;

/// How many features one counter has.
pub const BUCKETS: Feature = 8;

fn slot<T>(table: &[T], key: u64) -> &T {
    &table[(key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40) as usize % table.len()]
}

/// Counts the block of code that this address stands for.
pub fn reach(address: usize) {
    let counter = slot(&COUNTERS, address.wrapping_sub(BASE.load(Relaxed)) as u64);
    counter.store(counter.load(Relaxed).saturating_add(1), Relaxed);
}

pub use super::preemption::at_hook;

/// Takes in a library's own counters, a byte each.
pub fn add_counters(section: Range<usize>) {
    let is_free =
        |[start, _]: &&[AtomicUsize; 2]| [0, section.start].contains(&start.load(Relaxed));
    if let Some([start, end]) = SECTIONS.iter().find(is_free) {
        start.store(section.start, Relaxed);
        end.store(section.end, Relaxed);
    }
}

/// Says which size the port is about to be asked for.
pub fn ask_for(size: u64) {
    ASKED.store(size, Relaxed);
}

/// Keeps the size that would have made both sides of a comparison equal.
pub fn compare(kind: Operand, first: u64, second: u64) {
    let asked = ASKED.load(Relaxed);
    // The size may have been turned into grains or pages.
    let solve = |value: u64, other: u64| {
        [0, 3, 4, 12].into_iter().find_map(|shift| {
            let slack = OVERHEAD.max(1 << shift);
            let is_the_size = asked > 4 * slack && (value << shift).abs_diff(asked) <= slack;
            is_the_size.then(|| asked.wrapping_add(other.wrapping_sub(value) << shift))
        })
    };
    if kind == Operand::Constant {
        [Some(first), solve(second, first)]
            .into_iter()
            .flatten()
            .for_each(|size| keep(&CONSTANTS, size));
    } else if let Some(size) = solve(second, first).or_else(|| solve(first, second)) {
        keep(&VARIABLES, size);
    }
}

fn keep(table: &[AtomicU64], size: u64) {
    slot(table, size).store(size, Relaxed);
}

/// The same for each label of a `switch`. `table` holds their number, their width, and then the labels.
pub fn switch(value: u64, table: usize) {
    // SAFETY: the compiler has laid the table out so.
    let word =
        |index: usize| unsafe { ptr::with_exposed_provenance::<u64>(table).add(index).read() };
    (0..word(0) as usize).for_each(|index| compare(Operand::Constant, word(2 + index), value));
}

/// Gives the sizes that have been compared with since this was last asked.
pub fn take_sizes() -> Vec<u64> {
    let slots = CONSTANTS.iter().chain(&VARIABLES).filter(|slot| slot.load(Relaxed) != 0);
    slots.map(|slot| slot.swap(0, Relaxed)).collect()
}

/// Tells the features that this process has not had before.
pub struct Novelty {
    /// The buckets that each counter has been in.
    seen: Vec<u8>,
}

impl Novelty {
    /// Starts counting, for a port that was loaded at `base`.
    pub fn new(base: usize) -> Novelty {
        BASE.store(base, Relaxed);
        counters().flatten().for_each(|counter| counter.store(0, Relaxed));
        Novelty { seen: vec![0; counters().map(<[_]>::len).sum()] }
    }

    /// The new features since this was last asked.
    pub fn take(&mut self) -> Vec<Feature> {
        let (mut features, mut first) = (Vec::new(), 0);
        for section in counters() {
            for (index, counter) in (first..).zip(section).filter(|(_, it)| it.load(Relaxed) != 0) {
                let bucket = counter.swap(0, Relaxed).max(1).ilog2();
                if let Some(seen) =
                    self.seen.get_mut(index).filter(|seen| **seen & 1 << bucket == 0)
                {
                    *seen |= 1 << bucket;
                    features.push(index as Feature * BUCKETS + bucket);
                }
            }
            first += section.len();
        }
        features
    }
}

fn counters() -> impl Iterator<Item = &'static [AtomicU8]> {
    let sections = SECTIONS.iter().map(|[start, end]| (start.load(Relaxed), end.load(Relaxed)));
    let own = sections.filter(|(start, _)| *start != 0).map(|(start, end)| {
        // SAFETY: the range is data of a library that is never unloaded.
        unsafe { std::slice::from_raw_parts(ptr::with_exposed_provenance(start), end - start) }
    });
    std::iter::once(&COUNTERS[..]).chain(own)
}
