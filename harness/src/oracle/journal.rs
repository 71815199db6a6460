//! What a child is doing, in memory that its worker shares, so that a crash or a hang can be blamed.
//!
//! A wild port may scribble here, so the worker trusts no index that it reads.

use super::model::Key;
use crate::api::Function;
use crate::port::Returned;
use crate::program::{Name, Op};
use crate::sys::pages;
use sbconform_cases::Clause;
use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many of the latest calls are kept.
const KEPT_CALLS: u64 = 256;
const RECORD_WORDS: usize = 10;

type Counts<T> = Vec<(T, u64)>;

thread_local! {
    /// The step that this thread is at.
    pub(super) static CURRENT: Cell<Current> = const { Cell::new(Current { op: Op::Check, result: None, thread: 0 }) };
}

#[derive(Clone, Copy)]
pub(super) struct Current {
    pub op: Op,
    pub result: Option<Key>,
    /// 0 for the main thread.
    pub thread: u8,
}

/// What the child is in the middle of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Loading the port.
    Loading,
    /// A call.
    Call,
    /// A call that fails by ending the process, and may.
    CallThatMayAbort,
    /// Using memory that the port handed out.
    Touch,
    /// Running code in a mapping.
    Code,
    /// Anything else.
    Between,
}

/// What to make of the child's death at this moment.
#[derive(Clone, Copy, Debug)]
pub struct Activity {
    /// What it is doing.
    pub phase: Phase,
    /// The clause that its death would break.
    pub clause: Clause,
    /// The step that it is at.
    pub op: Op,
    /// Whether several threads are calling the port.
    pub threaded: bool,
}

/// One call, as it is read back.
pub(super) struct Record {
    pub function: Function,
    pub thread: u8,
    pub args: [u64; 4],
    pub handle: Option<Key>,
    pub returned: Option<Returned>,
}

#[derive(Clone, Copy)]
enum Cursor {
    Activity,
    Progress,
    Row,
    FirstCallOfRow,
    NextCall,
    Threaded,
}

/// The shared record of one child.
#[derive(Clone, Copy)]
pub struct Journal {
    cursors: &'static [AtomicU64],
    calls: &'static [AtomicU64],
    checks: &'static [AtomicU64],
    records: &'static [AtomicU64],
}

/// Counts may miss a little under threads, which is cheaper than a locked add.
fn bump(cell: &AtomicU64) {
    cell.store(cell.load(Relaxed).wrapping_add(1), Relaxed);
}

impl Journal {
    /// A journal that children forked from now on share.
    pub fn new() -> io::Result<Journal> {
        let sizes = [Cursor::Threaded as usize + 1, Function::ALL.len(), Clause::COUNT];
        let all =
            pages::shared_words(sizes.iter().sum::<usize>() + KEPT_CALLS as usize * RECORD_WORDS)?;
        let (cursors, rest) = all.split_at(sizes[0]);
        let (calls, rest) = rest.split_at(sizes[1]);
        let (checks, records) = rest.split_at(sizes[2]);
        Ok(Journal { cursors, calls, checks, records })
    }

    fn get(&self, cursor: Cursor) -> u64 {
        self.cursors[cursor as usize].load(Relaxed)
    }

    fn set(&self, cursor: Cursor, value: u64) {
        self.cursors[cursor as usize].store(value, Relaxed);
    }

    /// Gets ready for a new child, which will load the port and then run `row`.
    pub fn begin_child(&self, row: u64) {
        self.begin_row(row);
        self.set_threaded(false);
        self.enter(Phase::Loading, Clause::ExportsRequired);
    }

    /// Marks the start of a row.
    pub fn begin_row(&self, row: u64) {
        self.set(Cursor::Row, row);
        self.set(Cursor::FirstCallOfRow, self.get(Cursor::NextCall));
        self.enter(Phase::Between, Clause::BlockStable);
    }

    /// The row that the child is at.
    pub fn row(&self) -> u64 {
        self.get(Cursor::Row)
    }

    /// A number that changes for as long as the child gets anywhere.
    pub fn progress(&self) -> u64 {
        self.get(Cursor::Progress)
    }

    /// Says what this thread does next, and which clause its death would break.
    pub fn enter(&self, phase: Phase, clause: Clause) {
        self.set(
            Cursor::Activity,
            phase as u64 | (clause as u64) << 8 | (CURRENT.get().op as u64) << 16,
        );
        self.make_progress();
    }

    pub(super) fn make_progress(&self) {
        bump(&self.cursors[Cursor::Progress as usize]);
    }

    pub(super) fn set_threaded(&self, threaded: bool) {
        self.set(Cursor::Threaded, threaded.into());
    }

    pub(super) fn threaded(&self) -> bool {
        self.get(Cursor::Threaded) != 0
    }

    /// What the child did last.
    pub fn activity(&self) -> Activity {
        use Phase::*;
        let [phase, clause, op, ..] = self.get(Cursor::Activity).to_le_bytes().map(usize::from);
        Activity {
            phase: *[Loading, Call, CallThatMayAbort, Touch, Code].get(phase).unwrap_or(&Between),
            clause: Clause::all().nth(clause).unwrap_or(Clause::BlockStable),
            op: *Op::ALL.get(op).unwrap_or(&Op::Check),
            threaded: self.threaded(),
        }
    }

    /// Counts one check of a clause.
    pub fn count_check(&self, clause: Clause) {
        bump(&self.checks[clause as usize]);
    }

    pub(super) fn checks_of(&self, clause: Clause) -> u64 {
        self.checks[clause as usize].load(Relaxed)
    }

    pub(super) fn count_calls(&self, function: Function, calls: u64) {
        self.calls[function as usize].fetch_add(calls, Relaxed);
    }

    /// The calls of each function and the checks of each clause since this was last asked.
    pub fn take_counts(&self) -> (Counts<Function>, Counts<Clause>) {
        fn take<T>(names: impl Iterator<Item = T>, cells: &[AtomicU64]) -> Counts<T> {
            names
                .zip(cells.iter().map(|cell| cell.swap(0, Relaxed)))
                .filter(|(_, count)| *count > 0)
                .collect()
        }
        (take(Function::ALL.iter().copied(), self.calls), take(Clause::all(), self.checks))
    }

    fn slot(&self, number: u64) -> &[AtomicU64] {
        &self.records[(number % KEPT_CALLS) as usize * RECORD_WORDS..][..RECORD_WORDS]
    }

    /// Records a call around `make`, which makes it.
    pub(super) fn record(
        &self,
        function: Function,
        args: &[u64],
        make: impl FnOnce() -> Returned,
    ) -> Returned {
        let slot = self.slot(self.cursors[Cursor::NextCall as usize].fetch_add(1, Relaxed));
        let Current { result, thread, .. } = CURRENT.get();
        let Key { name, index } = result.unwrap_or_default();
        let mut letters = [0; 16];
        letters[..name.len()].copy_from_slice(name.as_bytes());
        let letters = u128::from_le_bytes(letters);
        let head = function as u64 | u64::from(thread) << 8;
        let words = [head, letters as u64, (letters >> 64) as u64, index.unwrap_or(u64::MAX)];
        slot.iter()
            .zip(words.iter().chain(args))
            .for_each(|(cell, word)| cell.store(*word, Relaxed));
        bump(&self.calls[function as usize]);
        let returned = make();
        slot[8].store(returned.value, Relaxed);
        slot[9].store(returned.errno as u64, Relaxed);
        slot[0].store(head | 1 << 16, Relaxed);
        returned
    }

    /// How many calls of this row are no longer kept, and the rest of them.
    pub(super) fn records(&self) -> (u64, Vec<Record>) {
        let (first, end) = (self.get(Cursor::FirstCallOfRow), self.get(Cursor::NextCall));
        let oldest = first.max(end.saturating_sub(KEPT_CALLS));
        let read = |number| {
            let word: Vec<_> = self.slot(number).iter().map(|cell| cell.load(Relaxed)).collect();
            let [function, thread, done, ..] = word[0].to_le_bytes();
            let letters = [word[1].to_le_bytes(), word[2].to_le_bytes()].concat();
            let name = Name::from(str::from_utf8(&letters).ok()?.trim_end_matches('\0')).ok()?;
            Some(Record {
                function: *Function::ALL.get(usize::from(function))?,
                thread,
                args: [word[4], word[5], word[6], word[7]],
                handle: (!name.is_empty())
                    .then_some(Key { name, index: (word[3] != u64::MAX).then_some(word[3]) }),
                returned: (done != 0).then_some(Returned { value: word[8], errno: word[9] as i32 }),
            })
        };
        (oldest - first, (oldest..end).filter_map(read).collect())
    }
}
