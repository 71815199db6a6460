//! Judges the figures that a libheap heap gives about itself.

use super::model::{Block, Place};
use super::trace::code;
use super::{Judged, Oracle, unfit};
use crate::api::{Function, KIB};
use sbconform_cases::Clause::{self, *};

const FIELDS: [&str; 10] = [
    "arena", "ordblks", "smblks", "hblks", "hblkhd", "usmblks", "fsmblks", "uordblks", "fordblks",
    "keepcost",
];

/// The live blocks of a heap, in sum.
#[derive(Clone, Copy, Debug, Default)]
pub struct Live {
    pub blocks: i64,
    pub bytes: u64,
    /// The most room that they can take: each may be rounded to a power of two, and hold a slab.
    room: u64,
    ever_used: bool,
    /// Whether the heap may hold more than the model knows, or than an `int` can count.
    pub uncertain: bool,
}

impl Live {
    fn room_of(block: &Block) -> u64 {
        2 * (block.span.size as u64 + block.alignment.unwrap_or(0)) + 4 * KIB
    }

    pub fn add(&mut self, block: &Block) {
        self.blocks += 1;
        self.bytes += block.span.size as u64;
        self.room += Self::room_of(block);
        self.ever_used = true;
        self.uncertain |= self.room > 1 << 30;
    }

    pub fn remove(&mut self, block: &Block) {
        self.blocks -= 1;
        self.bytes -= block.span.size as u64;
        self.room -= Self::room_of(block);
    }
}

/// What a heap said before its first block. Later figures are judged against it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Baseline {
    free_size: Option<i64>,
    info: Option<[i64; 10]>,
}

/// A heap at the moment of a call.
struct Snapshot {
    size: u64,
    extends: bool,
    live: Live,
    baseline: Baseline,
}

impl Oracle<'_> {
    /// The heap, with `first` offered as its baseline. None while its figures cannot be known.
    fn snapshot(&self, place: Place, first: Baseline) -> Option<Snapshot> {
        let mut model = self.model();
        let heap =
            model.heap(place).filter(|heap| !heap.live.uncertain && !self.journal.threaded())?;
        if !heap.live.ever_used {
            heap.baseline = Baseline {
                free_size: heap.baseline.free_size.or(first.free_size),
                info: heap.baseline.info.or(first.info),
            };
        }
        Some(Snapshot {
            size: heap.size,
            extends: heap.extends,
            live: heap.live,
            baseline: heap.baseline,
        })
    }

    fn call_heap(
        &self,
        clause: Clause,
        function: Function,
        place: Place,
        args: &[u64],
    ) -> Judged<i32> {
        if self.model().heap(place).is_none() {
            return unfit("only a libheap heap has figures");
        }
        Ok(self.call(clause, function, &place.args(args))?.int())
    }

    pub(super) fn free_size(&self, place: Place) -> Judged<i128> {
        let free = self.call_heap(LibheapFreeSize, Function::HeapFreeSize, place, &[])?;
        if let Some(heap) =
            self.snapshot(place, Baseline { free_size: Some(free.into()), info: None })
        {
            self.verify(LibheapFreeSize, free >= 0, || {
                ("a size".into(), format!("it returned {}", code(free)))
            });
            self.check_free_room(
                LibheapFreeSize,
                "the free size",
                &heap,
                heap.baseline.free_size,
                free.into(),
            );
        }
        Ok(free.into())
    }

    /// On a fixed heap, free room falls by at least the live bytes, and by no more than they can take.
    fn check_free_room(
        &self,
        clause: Clause,
        what: &str,
        heap: &Snapshot,
        empty: Option<i64>,
        free: i64,
    ) {
        let Some(empty) = empty.filter(|_| !heap.extends) else { return };
        let (live, room) = (heap.live.bytes as i64, heap.live.room as i64);
        if live > empty.max(heap.size as i64) && empty >= heap.size as i64 / 2 {
            return self.verify(LibheapFixed, false, || {
                (
                    "a fixed heap never grows".into(),
                    format!("it had {empty} bytes free, and now holds {live} live bytes"),
                )
            });
        }
        // Caches and splinters may keep a little.
        let least = (empty - room - empty / 8 - 4 * KIB as i64)
            .max((heap.size as i64 - 8 * KIB as i64) / 2 - room)
            .max(0);
        self.verify(clause, (least..=empty - live).contains(&free), || {
            let state = format!(
                "it was {empty} in the new heap of {}, and {} blocks with {live} bytes are live",
                heap.size, heap.live.blocks
            );
            (
                format!("{what} is from {least} to {}: {state}", empty - live),
                format!("it is {free}"),
            )
        });
    }

    pub(super) fn mallinfo(&self, place: Place) -> Judged<i128> {
        const UNWRITTEN: i32 = -0x5BC0_5BC0;
        let mut buffer = [UNWRITTEN; 8 + FIELDS.len() + 30];
        let out = buffer.as_mut_ptr().wrapping_add(8).expose_provenance();
        let result =
            self.call_heap(LibheapMallinfo, Function::HeapMallinfo, place, &[out as u64])?;
        let info: [i64; 10] = std::array::from_fn(|field| buffer[8 + field].into());
        let shown = || {
            FIELDS
                .iter()
                .zip(info)
                .map(|(name, value)| format!("{name} {value}"))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let unwritten: Vec<_> = FIELDS
            .into_iter()
            .zip(info)
            .filter(|(_, value)| *value == i64::from(UNWRITTEN))
            .map(|(name, _)| name)
            .collect();
        self.verify(LibheapMallinfo, result == 0, || {
            ("SCE_OK".into(), format!("it returned {}", code(result)))
        });
        self.verify(LibheapMallinfo, unwritten.is_empty(), || {
            ("all ten fields are written".into(), format!("it left out {}", unwritten.join(", ")))
        });
        self.verify(
            LibheapMallinfo,
            buffer[..8].iter().chain(&buffer[18..]).all(|word| *word == UNWRITTEN),
            || ("only the ten int fields are written".into(), "it wrote outside the struct".into()),
        );
        let heap = unwritten
            .is_empty()
            .then(|| self.snapshot(place, Baseline { free_size: None, info: Some(info) }));
        let Some(heap) = heap.flatten() else { return Ok(result.into()) };
        let check = |clause, kept, expected: &str| {
            self.verify(clause, kept, || {
                (
                    format!(
                        "{expected}; {} blocks with {} bytes are live",
                        heap.live.blocks, heap.live.bytes
                    ),
                    shown(),
                )
            });
        };
        let [arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost] =
            info;
        let live = heap.live.bytes as i64;
        check(
            LibheapMallinfo,
            [smblks, usmblks, fsmblks, keepcost] == [0; 4],
            "smblks, usmblks, fsmblks and keepcost are 0",
        );
        check(LibheapMallinfo, arena == hblkhd, "arena equals hblkhd");
        check(
            LibheapMallinfo,
            uordblks >= live && arena >= live,
            "uordblks and arena are at least the live bytes",
        );
        check(
            LibheapMallinfo,
            fordblks >= 0 && (heap.extends || uordblks + fordblks <= arena),
            "fordblks is from 0 to arena less uordblks",
        );
        if !heap.extends && arena > 0 && arena == hblkhd {
            // The heap's own record may lie outside its arena.
            check(
                LibheapCreate,
                arena + 2 * KIB as i64 >= heap.size as i64,
                &format!("an arena of {} bytes or more", heap.size),
            );
        }
        if let Some([first_arena, first_ordblks, _, first_hblks, .., first_fordblks, _]) =
            heap.baseline.info
        {
            check(
                LibheapMallinfo,
                ordblks - first_ordblks == heap.live.blocks,
                "ordblks has changed by the number of live blocks",
            );
            self.check_free_room(
                LibheapMallinfo,
                "fordblks",
                &heap,
                Some(first_fordblks),
                fordblks,
            );
            if heap.extends {
                check(
                    LibheapMallinfo,
                    live <= first_arena || hblks > first_hblks,
                    "hblks rises when the heap extends",
                );
            } else if first_arena >= heap.size as i64 {
                check(LibheapFixed, arena <= first_arena, "the arena of a fixed heap never grows");
            }
        }
        Ok(result.into())
    }
}
