//! The model of the live blocks: their handles, their addresses and their contents.

use super::block::{Block, last_sample};
use super::request::Request;
use crate::api::Function;
use crate::oracle::check::{Check, Victim};
use crate::oracle::handles::{Key, Table};
use crate::oracle::ledger::ReceiverId;
use crate::oracle::options::Options;
use crate::oracle::ranges::Extent;
use crate::oracle::shared::{Fill, Shared};
use crate::oracle::verdict::{Judged, Need};
use crate::sys::lock;
use crate::sys::pages::{self, Guarded};
use crate::sys::span::{Pattern, Span};
use sbconform_cases::Clause::{self, *};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

/// The unit in which [`Live::populate`] remembers addresses.
const STRETCH: usize = 64 << 10;

pub struct Live<'a> {
    shared: Shared<'a>,
    first_tag: u64,
    watch: Option<Victim>,
    table: Mutex<Table<Block>>,
    last_freed: Mutex<Option<(ReceiverId, usize)>>,
    serial: AtomicU64,
    /// Every alignment that the port has served, as the bits of one number.
    accepted_alignments: AtomicU64,
    /// The stretches of memory in which large blocks have lately been.
    populated: [AtomicUsize; 256],
    /// A MemAllocator, and the arena that it was lent.
    allocator: OnceLock<(usize, Guarded)>,
}

impl<'a> Live<'a> {
    pub(super) fn new(shared: Shared<'a>, options: &Options) -> Live<'a> {
        Live {
            shared,
            first_tag: options.first_tag(),
            watch: options.watch,
            table: Mutex::default(),
            last_freed: Mutex::default(),
            serial: AtomicU64::new(0),
            accepted_alignments: AtomicU64::new(0),
            populated: [const { AtomicUsize::new(0) }; _],
            allocator: OnceLock::new(),
        }
    }

    /// Takes a block from its handle, for as long as a step works on it.
    pub fn take(&self, key: Key) -> Option<Block> {
        lock(&self.table).take(key)
    }

    /// The block that a handle holds.
    pub(super) fn held_by(&self, key: Key) -> Option<Block> {
        lock(&self.table).get(key).copied()
    }

    /// Puts a block under its handle.
    pub fn keep(&self, block: Block) {
        lock(&self.table).keep(block.key, block, |displaced| {
            displaced.key = Key::default();
            self.shared.ranges.disown(displaced.span.address);
        });
    }

    /// The keys of all blocks, oldest first.
    pub fn keys(&self) -> Vec<Key> {
        lock(&self.table).keys_by(|block| Some(block.serial))
    }

    /// The address of the block that was freed last, if it was one of this heap.
    pub fn last_freed(&self, receiver: ReceiverId) -> Option<usize> {
        lock(&self.last_freed).filter(|(own, _)| *own == receiver).map(|(_, address)| address)
    }

    /// Checks the blocks of a heap that is about to be deleted, and forgets them.
    pub fn abandon(&self, receiver: ReceiverId) -> Judged {
        // Held to the end, or another thread could put a block of its own under one of the keys.
        let mut table = lock(&self.table);
        let keys =
            table.keys_by(|block| (block.place.receiver == receiver).then_some(block.serial));
        lock(&self.last_freed).take_if(|(own, _)| *own == receiver);
        let mut checked = Ok(());
        for block in keys.into_iter().filter_map(|key| table.take(key)) {
            self.dismiss(&block);
            checked = checked.and_then(|()| self.check_contents(&block));
        }
        checked
    }

    /// Checks every block, oldest first.
    pub fn check_all(&self) -> Judged {
        let table = lock(&self.table);
        let mut blocks: Vec<_> = table.iter().map(|(_, block)| (block.serial, block)).collect();
        blocks.sort_unstable_by_key(|(serial, _)| *serial);
        blocks.into_iter().try_for_each(|(_, block)| self.check_contents(block))
    }

    /// The port's MemAllocator, which is made on first use.
    pub fn allocator(&self) -> Judged<usize> {
        let Shared { profile, calls, verdict, .. } = &self.shared;
        if let Some((allocator, _)) = self.allocator.get() {
            return Ok(*allocator);
        }
        let arena = Need::Memory.met(Guarded::new(profile.arena() as usize))?;
        let args = [arena.range().start as u64, arena.range().len() as u64];
        let allocator = calls.call(AllocSucceeds, Function::MemAllocator, &args)?.address();
        verdict.require(AllocSucceeds, allocator != 0, || {
            Check::Served.failed("an allocator", "it returned NULL")
        })?;
        Ok(self.allocator.get_or_init(|| (allocator, arena)).0)
    }

    pub(super) fn arena(&self) -> Option<Range<usize>> {
        self.allocator.get().map(|(_, arena)| arena.range())
    }

    pub(super) fn has_served_alignment(&self, alignment: u64) -> bool {
        self.accepted_alignments.load(Relaxed) & alignment != 0
    }

    /// Admits what the port gave, with a pattern that no other block of this process has.
    pub(super) fn add(&self, request: &Request, span: Span, key: Key, fill: Fill) -> Judged<Block> {
        let (Request { op: origin, place, alignment, .. }, asked) = (*request, request.bytes());
        self.shared.ledger.count_served(span);
        if let Some(alignment) = alignment {
            self.accepted_alignments.fetch_or(alignment, Relaxed);
        }
        let serial = self.serial.fetch_add(1, Relaxed) + 1;
        let pattern = Pattern::Tagged(self.first_tag.wrapping_add(serial));
        let block = Block {
            span,
            key,
            place,
            origin,
            asked,
            alignment,
            serial,
            pattern,
            fill,
            survivor: false,
        };
        self.admit(&block).map(|()| block)
    }

    /// Takes a block's addresses, and its share of its heap.
    pub(super) fn admit(&self, block: &Block) -> Judged {
        let clause = match block.span.size {
            _ if block.survivor => ReallocFailureIntact,
            0 => AllocZero,
            _ => BlockDisjoint,
        };
        self.shared.ranges.claim(Extent { span: block.span, owner: block.key, clause })?;
        let (size, alignment) = (block.span.size as u64, block.alignment.unwrap_or(0));
        self.shared.ledger.update_pool(block.place.receiver, |pool| pool.add(size, alignment));
        Ok(())
    }

    /// Undoes [`Live::admit`]. It comes before the call that frees, after which another thread
    /// may be given the same addresses.
    pub(super) fn dismiss(&self, block: &Block) {
        self.shared.ranges.vacate(block.span.address);
        let (size, alignment) = (block.span.size as u64, block.alignment.unwrap_or(0));
        self.shared.ledger.update_pool(block.place.receiver, |pool| pool.remove(size, alignment));
    }

    /// Dismisses a block that is about to be freed.
    pub(super) fn retire(&self, block: &Block) {
        self.dismiss(block);
        if block.place.receiver.is_some() {
            *lock(&self.last_freed) = Some((block.place.receiver, block.span.address));
        }
    }

    /// Brings in the pages of a new block, but for those that have been used before and are likely there.
    pub(super) fn populate(&self, block: &Block) {
        if !block.has_many_pages() {
            return;
        }
        let (start, end) = (block.span.address, block.span.end());
        let is_new = |stretch: &usize| {
            self.populated[stretch % self.populated.len()].swap(*stretch, Relaxed) != *stretch
        };
        let mut new = (start / STRETCH..=end / STRETCH).filter(is_new);
        if let Some(first) = new.next() {
            let last = new.last().unwrap_or(first);
            pages::populate(
                start.max(first * STRETCH)..end.min((last * STRETCH).saturating_add(STRETCH)),
            );
        }
    }

    /// Writes a block's pattern. A block that does not take it breaks `clause`.
    pub(super) fn write(&self, block: &Block, clause: Clause) -> Judged {
        let Shared { calls, verdict, .. } = &self.shared;
        if let Some(offset) = calls.touch(clause, || block.write()) {
            let actual = block.describe_damage(offset);
            return verdict.stop(clause, Check::ReadsBack.failed("every byte reads back", actual));
        }
        if let Some(victim) = self.watch.filter(|victim| victim.serial == block.serial) {
            calls.watch(victim, block.span, block.byte_name(victim.offset));
        }
        Ok(())
    }

    pub(super) fn check_contents(&self, block: &Block) -> Judged {
        let clause = if block.survivor { ReallocFailureIntact } else { BlockStable };
        let changed = self.shared.calls.touch(clause, || block.first_mismatch(block.span.size));
        self.shared.verdict.require(clause, changed.is_none(), || {
            let victim = Victim {
                key: block.key,
                serial: block.serial,
                offset: changed.unwrap_or(0),
                is_caught_in_the_act: false,
            };
            Check::Intact(victim)
                .failed("a live block keeps its bytes", block.describe_damage(victim.offset))
        })
    }

    /// Covers the last bytes that a shrinking reallocation must keep.
    pub(super) fn mark_new_end(&self, block: &Block, new_size: u64) {
        if new_size < block.span.size as u64 {
            let mark = || block.span.fill(last_sample(new_size as usize), block.pattern);
            self.shared.calls.touch(BlockUsable, mark);
        }
    }
}
