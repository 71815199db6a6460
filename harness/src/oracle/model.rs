//! The shadow of what a port has handed out.

use super::exhaust::Hoard;
use super::heaps::Heap;
use super::mapping::Mapping;
use crate::api::Family;
use crate::program::Name;
use crate::sys::span::{Pattern, Span};
use rustc_hash::FxHashMap;
use sbconform_cases::Clause;
use std::collections::BTreeMap;
use std::fmt;

/// A handle with its index worked out. What no handle holds has a key without a name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Key {
    pub name: Name,
    pub index: Option<u64>,
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.index.iter().try_for_each(|index| write!(f, "[{index}]"))
    }
}

/// Where blocks come from.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub family: &'static Family,
    /// The heap or the allocator, for the APIs whose calls take one first.
    pub context: Option<usize>,
}

/// A live block.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub span: Span,
    pub place: Place,
    /// The alignment that it was asked to have.
    pub alignment: Option<u64>,
    /// Its place in the order of allocation.
    pub serial: u64,
    pub pattern: Pattern,
    /// Whether only its ends hold the pattern.
    pub light: bool,
    /// Whether a reallocation of it has failed, which must have left it alone.
    pub survivor: bool,
}

/// Addresses that belong to a block or a mapping.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub span: Span,
    /// The clause that is broken if the port hands them out again.
    pub clause: Clause,
}

/// How much a port owes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    limit: u64,
    asked: u64,
    asked_in_row: u64,
}

/// Whether a request is within a budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owed {
    Yes,
    /// Only earlier rows have used the budget up.
    IfFresh,
    No,
}

impl Budget {
    pub fn new(limit: u64) -> Budget {
        Budget { limit, ..Budget::default() }
    }

    /// Freeing gives nothing back: a cache, a quarantine or fragmentation may keep it.
    pub fn charge(&mut self, bytes: u64) -> Owed {
        self.asked = self.asked.saturating_add(bytes);
        self.asked_in_row = self.asked_in_row.saturating_add(bytes);
        match (self.asked <= self.limit, self.asked_in_row <= self.limit) {
            (true, _) => Owed::Yes,
            (_, true) => Owed::IfFresh,
            _ => Owed::No,
        }
    }

    pub fn begin_row(&mut self) {
        self.asked_in_row = 0;
    }
}

/// Running totals, from which a cycle reads what its steps did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Blocks, mappings and heaps that were handed out.
    pub served: u64,
    pub bytes: u64,
    pub refused: u64,
    /// Blocks that the port may or may not have freed.
    pub abandoned: u64,
    /// The lowest and the highest address handed out.
    pub reach: Option<(usize, usize)>,
}

/// Everything that is live. A thread takes a block or a mapping out while it works on it, so no
/// two calls ever share one.
#[derive(Default)]
pub struct Model {
    pub blocks: FxHashMap<Key, Block>,
    pub mappings: FxHashMap<Key, Mapping>,
    /// The address of the heap behind each handle.
    pub heap_handles: FxHashMap<Key, usize>,
    pub heaps: BTreeMap<usize, Heap>,
    pub hoard: Option<Hoard>,
    pub budget: Budget,
    pub tally: Tally,
    pub last_freed: Option<Block>,
    /// Every alignment that the port has served, as the bits of one number.
    pub accepted_alignments: u64,
    extents: BTreeMap<usize, Extent>,
    unnamed: u64,
}

impl Model {
    /// A key for something that no handle holds.
    pub fn unnamed(&mut self) -> Key {
        self.unnamed += 1;
        Key { name: Name::new(), index: Some(self.unnamed) }
    }

    /// Puts a thing under a handle. What the handle held stays live until the program ends.
    pub fn keep<T>(
        &mut self,
        table: fn(&mut Model) -> &mut FxHashMap<Key, T>,
        key: Option<Key>,
        thing: T,
    ) {
        let key = key.unwrap_or_else(|| self.unnamed());
        if let Some(displaced) = table(self).insert(key, thing) {
            self.keep(table, None, displaced);
        }
    }

    /// Counts something that the port handed out, and gives it a serial number.
    pub fn count_served(&mut self, span: Span) -> u64 {
        let (lowest, highest) = self.tally.reach.unwrap_or((span.address, span.address));
        self.tally.reach = Some((lowest.min(span.address), highest.max(span.address)));
        self.tally.bytes += span.size as u64;
        self.tally.served += 1;
        self.tally.served
    }

    /// Takes addresses, or gives the extent that already has some of them.
    pub fn occupy(&mut self, extent: Extent) -> Result<(), Extent> {
        // A block of no bytes still needs an address of its own.
        let last = |span: Span| span.address.saturating_add(span.size.saturating_sub(1));
        match self.extents.range(..=last(extent.span)).next_back() {
            Some((_, other)) if last(other.span) >= extent.span.address => Err(*other),
            _ => {
                self.extents.insert(extent.span.address, extent);
                Ok(())
            }
        }
    }

    /// Gives up the extent that starts at `address`.
    pub fn vacate(&mut self, address: usize) {
        self.extents.remove(&address);
    }

    /// Takes a block's addresses, and its share of its heap.
    pub fn admit(&mut self, block: &Block) -> Result<(), Extent> {
        let clause = match block {
            Block { survivor: true, .. } => Clause::ReallocFailureIntact,
            Block { span: Span { size: 0, .. }, .. } => Clause::AllocZero,
            _ => Clause::BlockDisjoint,
        };
        self.occupy(Extent { span: block.span, clause })?;
        if let Some(heap) = self.heap(block.place) {
            heap.live.add(block);
        }
        Ok(())
    }

    /// Undoes [`Model::admit`]. It comes before the call that frees, after which another thread
    /// may be given the same addresses.
    pub fn dismiss(&mut self, block: &Block) {
        self.vacate(block.span.address);
        if let Some(heap) = self.heap(block.place) {
            heap.live.remove(block);
        }
    }

    /// The libheap heap that a place stands for.
    pub fn heap(&mut self, place: Place) -> Option<&mut Heap> {
        self.heaps.get_mut(&place.context?)
    }

    /// How many things the port may still be holding for us.
    pub fn outstanding(&self) -> u64 {
        (self.extents.len() + self.heaps.len()) as u64 + self.tally.abandoned
    }
}
