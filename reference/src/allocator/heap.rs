//! An arena that maps its regions, called extents, from the system and gives them back.

use core::ptr::NonNull;

use super::arena::{self, Arena, REGION_OVERHEAD};
use super::block::Block;
use crate::system::mapped::{Mapped, MappedList};
use crate::system::pages;

/// The most that a heap grows by of its own accord. It is small enough to use nearly all of a
/// tight address-space limit.
pub const EXTENT_SIZE: usize = 8 << 20;
/// How many bytes of empty extents are kept, to save system calls and page faults.
const SPARE_LIMIT: usize = 2 * EXTENT_SIZE;

type Extent = Mapped<()>;

/// A single-threaded heap. Dropping it unmaps all of its memory, live blocks included.
pub struct Heap {
    arena: Arena,
    extents: MappedList<()>,
    spares: MappedList<()>,
    /// The address of the extent that stays even when it is empty.
    permanent: Option<usize>,
    least_extension: usize,
    limit: usize,
}

/// A heap's accounts, in bytes unless named otherwise.
pub struct Usage {
    /// Held from the system.
    pub held_bytes: usize,
    /// The number of mappings held.
    pub extents: usize,
    /// The number of live blocks.
    pub live_blocks: usize,
    /// Taken by live blocks, headers included.
    pub live_bytes: usize,
    /// The sum of what each free area could serve.
    pub free_bytes: usize,
}

impl Heap {
    /// A heap that starts with nothing and grows without limit.
    pub const fn unbounded() -> Self {
        Self {
            arena: Arena::new(),
            extents: MappedList::new(),
            spares: MappedList::new(),
            permanent: None,
            least_extension: EXTENT_SIZE,
            limit: usize::MAX,
        }
    }

    /// A heap that always holds `size` bytes, rounded up to pages, and never grows past `limit`.
    pub fn with_size(size: usize, limit: usize) -> Option<Self> {
        let extent = Extent::new((), size)?;
        let permanent = Some(extent.start().addr().get());
        let mut heap = Self { permanent, least_extension: size, limit, ..Self::unbounded() };
        heap.adopt(extent);
        Some(heap)
    }

    /// A block for `size` bytes at a multiple of `alignment`, which is a power of two.
    #[inline]
    pub fn allocate(&mut self, size: usize, alignment: usize) -> Option<Block> {
        self.arena.allocate(size, alignment).or_else(|| self.extend_and_allocate(size, alignment))
    }

    /// Frees one of this heap's blocks.
    #[inline]
    pub fn free(&mut self, block: Block) {
        let merged = self.arena.free(block);
        if merged.fills_region() {
            self.retire(merged);
        }
    }

    /// Makes a block hold `size` bytes without moving it, if it can. Shrinking always works.
    pub fn resize(&mut self, block: Block, size: usize) -> bool {
        self.arena.resize(block, size)
    }

    /// This heap's live block with this payload. Any address may be asked about.
    pub fn find_live(&self, payload: NonNull<u8>) -> Option<Block> {
        let extent = self.extents.iter().find(|extent| extent.contains(payload))?;
        // SAFETY: `adopt` formatted the room of every extent in this list.
        unsafe { Block::find_live(extent.room(), payload.addr().get()) }
    }

    /// Gives the empty extents back to the system.
    pub fn release_spares(&mut self) {
        self.spares.clear();
    }

    /// The current accounts.
    pub fn usage(&self) -> Usage {
        let spare_bytes = self.spares.iter().map(|spare| spare.room().len() - REGION_OVERHEAD);
        Usage {
            held_bytes: self.extents.bytes() + self.spares.bytes(),
            extents: self.extents.iter().chain(self.spares.iter()).count(),
            live_blocks: self.arena.live_blocks(),
            live_bytes: self.arena.live_bytes(),
            free_bytes: self.arena.free_bytes() + spare_bytes.sum::<usize>(),
        }
    }

    #[cold]
    fn extend_and_allocate(&mut self, size: usize, alignment: usize) -> Option<Block> {
        let room = arena::room_for(size, alignment)?;
        let needed = pages::round_up(room + REGION_OVERHEAD + Extent::OVERHEAD)?;
        let extent = self.spares.remove(|spare| spare.length() >= needed);
        let extent = extent.or_else(|| self.map_extent(needed))?;
        self.adopt(extent);
        self.arena.allocate(size, alignment)
    }

    fn map_extent(&mut self, needed: usize) -> Option<Extent> {
        // Growing in proportion keeps the list that `find_live` walks short.
        let generous = (self.extents.bytes() / 2).min(EXTENT_SIZE).max(self.least_extension);
        self.map_within_limit(generous.max(needed)).or_else(|| {
            self.release_spares();
            self.map_within_limit(needed)
        })
    }

    fn map_within_limit(&self, length: usize) -> Option<Extent> {
        let allowed = self.limit.saturating_sub(self.extents.bytes() + self.spares.bytes());
        Extent::new((), pages::round_up(length).filter(|&length| length <= allowed)?)
    }

    fn adopt(&mut self, extent: Extent) {
        // SAFETY: the room is aligned and nearly a page or more, and the extent stays in the list
        // until `retire` takes it out of the arena.
        unsafe { self.arena.add_region(extent.room()) };
        self.extents.push(extent);
    }

    /// Keeps as a spare, or unmaps, the extent that the free block `whole` fills.
    #[cold]
    fn retire(&mut self, whole: Block) {
        let removable = |extent: &Extent| {
            extent.contains(whole.start()) && Some(extent.start().addr().get()) != self.permanent
        };
        let Some(extent) = self.extents.remove(removable) else { return };
        self.arena.remove_region(whole);
        if extent.length() <= EXTENT_SIZE && self.spares.bytes() + extent.length() <= SPARE_LIMIT {
            self.spares.push(extent);
        }
    }
}
