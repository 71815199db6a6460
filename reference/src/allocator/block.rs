//! The layout of a block: a header, then the caller's bytes.
//!
//! Blocks tile a region from end to end. Each header holds its own size and that of the block
//! before, so both neighbours are one step away. A header of size 0 closes the region.

use core::ffi::c_void;
use core::ptr::{self, NonNull};

/// The alignment of every payload and block size: at least `max_align_t`'s on every target.
pub const ALIGNMENT: usize = 16;
/// The bytes before each payload.
pub const HEADER_SIZE: usize = size_of::<Header>();
/// The smallest block, which has room for a free block's links.
pub const MIN_SIZE: usize = HEADER_SIZE + ALIGNMENT;

const STATE_BITS: usize = ALIGNMENT - 1;

#[repr(C, align(16))]
struct Header {
    previous_size: usize,
    size_and_state: usize,
}

/// Who has a block.
#[derive(Clone, Copy)]
pub enum State {
    /// Its arena.
    Free = 1,
    /// A caller, who got it from an arena.
    Live = 2,
    /// A caller, and the block has a mapping to itself.
    Large = 3,
}

/// The list links that a block keeps in its payload while no caller has it.
#[derive(Clone, Copy)]
pub enum Link {
    /// Towards the end of the list.
    Next = 0,
    /// Towards its start.
    Previous = 1,
}

/// The size of the smallest block that holds `payload_size` bytes. `None` if no object is so large.
#[inline]
pub fn size_for(payload_size: usize) -> Option<usize> {
    (payload_size <= isize::MAX as usize - MIN_SIZE)
        .then(|| (payload_size.max(1) + HEADER_SIZE).next_multiple_of(ALIGNMENT))
}

/// What C gets for the result of an allocation.
#[inline]
pub fn payload_or_null(block: Option<Block>) -> *mut c_void {
    block.map_or(ptr::null_mut(), |block| block.payload().as_ptr().cast())
}

/// A handle on a block.
///
/// Making one is unsafe and using it is not: whoever makes it vouches for the memory, and drops
/// every copy when the block is merged away or unmapped. Fields are reached one at a time and
/// never by reference, because an owner reads its size without the lock while a neighbour, under
/// the lock, writes `previous_size`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Block(NonNull<Header>);

// SAFETY: a block is plain memory, tied to no thread.
unsafe impl Send for Block {}

impl Block {
    /// Lays out `region` as one free block and the header that closes it.
    ///
    /// # Safety
    /// The caller owns `region`, whose start and length are multiples of [`ALIGNMENT`] and which
    /// holds at least [`MIN_SIZE`] + [`HEADER_SIZE`] bytes.
    pub unsafe fn format_region(region: NonNull<[u8]>) -> Self {
        let first = Self(region.cast());
        first.set_previous_size(0);
        first.reshape(region.len() - HEADER_SIZE, State::Free);
        first.next().set(0, State::Live);
        first
    }

    /// Lays out a large block from `offset` to the end of `mapping`.
    ///
    /// # Safety
    /// The caller owns `mapping`, and `offset` is aligned and leaves room for a block.
    pub unsafe fn format_large(mapping: NonNull<[u8]>, offset: usize) -> Self {
        // SAFETY: the caller's promise.
        let block = Self(unsafe { mapping.byte_add(offset) }.cast());
        block.set_previous_size(offset);
        block.set(mapping.len() - offset, State::Large);
        block
    }

    /// The block of a pointer that C gives back. `None` for null.
    ///
    /// # Safety
    /// `payload` is null or a live block's payload.
    #[inline]
    pub unsafe fn from_payload(payload: *mut c_void) -> Option<Self> {
        // SAFETY: a header precedes every payload.
        NonNull::new(payload).map(|payload| Self(unsafe { payload.cast::<Header>().sub(1) }))
    }

    /// The live block of `region` whose payload is at `address`, if its header and those of both
    /// neighbours agree that there is one. Reads nothing outside the region.
    ///
    /// # Safety
    /// `region` was given to [`Self::format_region`] and is still mapped.
    pub unsafe fn find_live(region: NonNull<[u8]>, address: usize) -> Option<Self> {
        let offset = address.checked_sub(region.addr().get() + HEADER_SIZE)?;
        let room = (region.len() - HEADER_SIZE).checked_sub(offset)?;
        if !offset.is_multiple_of(ALIGNMENT) {
            return None;
        }
        // SAFETY: a whole, aligned header at `offset` lies in the region.
        let block = Self(unsafe { region.byte_add(offset) }.cast());
        let (size, before) = (block.size(), block.previous_size());
        let in_bounds = (MIN_SIZE..=room).contains(&size)
            && before <= offset
            && before.is_multiple_of(ALIGNMENT);
        let genuine = in_bounds
            && block.is(State::Live)
            && block.next().previous_size() == size
            && block.previous().map_or(offset == 0, |previous| previous.size() == before);
        genuine.then_some(block)
    }

    /// Where the header is.
    #[inline]
    pub fn start(self) -> NonNull<u8> {
        self.0.cast()
    }

    /// Where the caller's bytes are.
    #[inline]
    pub fn payload(self) -> NonNull<u8> {
        // SAFETY: the payload follows the header in the same region.
        unsafe { self.0.add(1) }.cast()
    }

    /// The size, header included.
    #[inline]
    pub fn size(self) -> usize {
        self.size_and_state() & !STATE_BITS
    }

    /// How many bytes the caller may use.
    #[inline]
    pub fn capacity(self) -> usize {
        self.size() - HEADER_SIZE
    }

    /// Whether the block is in this state.
    #[inline]
    pub fn is(self, state: State) -> bool {
        self.size_and_state() & STATE_BITS == state as usize
    }

    /// Copies the payload into a different block, as far as both have room.
    pub fn copy_to(self, other: Self) {
        let count = self.capacity().min(other.capacity());
        // SAFETY: both payloads hold `count` bytes, and different blocks do not overlap.
        unsafe { self.payload().copy_to_nonoverlapping(other.payload(), count) }
    }

    /// Fills the first `count` bytes of the payload with zeros.
    pub fn zero(self, count: usize) {
        // SAFETY: the count is cut to the payload.
        unsafe { self.payload().write_bytes(0, count.min(self.capacity())) }
    }

    /// The size of the block before, or 0. For a large block, the padding before it.
    #[inline]
    pub(super) fn previous_size(self) -> usize {
        // SAFETY: a handle points at a header.
        unsafe { (*self.0.as_ptr()).previous_size }
    }

    /// The neighbour above in an arena, which may be the closing header.
    #[inline]
    pub(super) fn next(self) -> Self {
        // SAFETY: another header follows every block of a region.
        Self(unsafe { self.0.byte_add(self.size()) })
    }

    /// The neighbour below in an arena.
    #[inline]
    pub(super) fn previous(self) -> Option<Self> {
        let distance = self.previous_size();
        // SAFETY: `reshape` keeps this distance equal to the neighbour's size.
        (distance != 0).then(|| Self(unsafe { self.0.byte_sub(distance) }))
    }

    /// Whether this is its region's only block.
    #[inline]
    pub(super) fn fills_region(self) -> bool {
        self.previous_size() == 0 && self.next().size() == 0
    }

    /// Changes the state alone.
    #[inline]
    pub(super) fn mark(self, state: State) {
        self.set(self.size(), state);
    }

    /// Cuts the block after `size` bytes and returns the rest, which gets `state`. Both parts must
    /// be at least [`MIN_SIZE`]. The first is left live.
    #[inline]
    pub(super) fn split(self, size: usize, state: State) -> Self {
        let rest_size = self.size() - size;
        debug_assert!(size >= MIN_SIZE && rest_size >= MIN_SIZE);
        self.reshape(size, State::Live);
        self.next().reshape(rest_size, state);
        self.next()
    }

    /// Takes in the neighbour above, and gives the whole `state`.
    #[inline]
    pub(super) fn absorb_next(self, state: State) {
        self.reshape(self.size() + self.next().size(), state);
    }

    /// Reads a link that [`Self::set_link`] wrote.
    #[inline]
    pub(super) fn link(self, link: Link) -> Option<Self> {
        // SAFETY: every payload has aligned room for both links.
        unsafe { self.payload().cast().add(link as usize).read() }
    }

    /// Overwrites part of the payload with a link.
    #[inline]
    pub(super) fn set_link(self, link: Link, target: Option<Self>) {
        // SAFETY: every payload has aligned room for both links.
        unsafe { self.payload().cast().add(link as usize).write(target) }
    }

    #[inline]
    fn reshape(self, size: usize, state: State) {
        self.set(size, state);
        self.next().set_previous_size(size);
    }

    #[inline]
    fn size_and_state(self) -> usize {
        // SAFETY: a handle points at a header.
        unsafe { (*self.0.as_ptr()).size_and_state }
    }

    #[inline]
    fn set(self, size: usize, state: State) {
        // SAFETY: a handle points at a header.
        unsafe { (*self.0.as_ptr()).size_and_state = size | state as usize }
    }

    #[inline]
    fn set_previous_size(self, size: usize) {
        // SAFETY: a handle points at a header.
        unsafe { (*self.0.as_ptr()).previous_size = size }
    }
}
