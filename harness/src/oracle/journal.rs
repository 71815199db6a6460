//! What a child is doing, in memory that its worker shares, so that a crash or a hang can be blamed.
//!
//! A wild port may scribble here, so the worker trusts no index that it reads.

use super::handles::Key;
use crate::api::{Function, Op};
use crate::port::Returned;
use crate::port::cxx::Thrown;
use crate::program::Name;
use crate::sys::injection::{Attempt, SystemCall};
use crate::sys::{frames, pages};
use arrayvec::ArrayVec;
use sbconform_cases::Clause;
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The journal keeps the last calls of each of the last steps, so that a long loop cannot push
/// out the calls before it. A report shows no more lines than this.
const KEPT_STEPS: usize = 64;
const KEPT_CALLS_OF_A_STEP: usize = 4;
/// Its number, its head, two keys of three words, six arguments, a result, and errno with what was thrown.
const RECORD_WORDS: usize = 16;
/// The bit of a record's head that says that the call returned.
const RETURNED: u64 = 1 << 16;
/// Where a head has the system call that failed in its call, counted from 1.
const FAILURE_SHIFT: u32 = 24;
/// The counters of loops that are nested deeper than this go unrecorded.
const DEEPEST_LOOP: usize = 4;

type Counts<T> = Vec<(T, u64)>;

thread_local! {
    static POSITION: Cell<Position> = const { Cell::new(Position::START) };
}

/// Where in its program a thread is.
#[derive(Clone, Copy)]
pub struct Position {
    /// The index of the outermost step.
    pub step: u32,
    pub site: u32,
    pub op: Op,
    pub result: Key,
    pub subject: Key,
    /// 0 for the main thread.
    pub thread: u8,
    pub rounds: Rounds,
}

/// The counters of the loops that a thread is in, outermost first.
#[derive(Clone, Copy)]
pub struct Rounds([u32; DEEPEST_LOOP], usize);

impl Rounds {
    pub fn new(counters: impl Iterator<Item = i128>) -> Rounds {
        let mut rounds = [0; DEEPEST_LOOP];
        let depth =
            rounds.iter_mut().zip(counters).map(|(slot, round)| *slot = round as u32).count();
        Rounds(rounds, depth)
    }

    pub fn to_vec(self) -> Vec<u32> {
        self.0[..self.1].to_vec()
    }
}

impl Position {
    const NO_KEY: Key = Key { name: Name::EMPTY, index: None };
    pub const START: Position = Position {
        step: 0,
        site: 0,
        op: Op::Check,
        result: Self::NO_KEY,
        subject: Self::NO_KEY,
        thread: 0,
        rounds: Rounds([0; DEEPEST_LOOP], 0),
    };

    /// The position of the calling thread.
    pub fn current() -> Position {
        POSITION.get()
    }

    /// Makes this the position of the calling thread.
    pub fn enter(self) {
        POSITION.set(self);
    }

    /// The same place, for a call that the oracle makes of its own accord.
    pub fn doing(self, op: Op, result: Key, subject: Key) -> Position {
        Position { op, result, subject, ..self }
    }
}

/// What the child is in the middle of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Loading the port.
    Loading,
    /// A call.
    Call,
    /// A call that asks for a modest size, and so has no reason to take much memory.
    ModestCall,
    /// A call that fails by ending the process, and may.
    CallThatMayAbort,
    /// Using memory that the port handed out.
    Touch,
    /// Running code in a mapping.
    Code,
    /// The port's own check of its heap.
    Validation,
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
    /// The operation that it is at.
    pub op: Op,
    /// The line of the program that it is at.
    pub site: u32,
    /// Whether several threads are calling the port.
    pub threaded: bool,
}

/// All that the journal said at one moment, which the child may since have left behind.
pub struct Moment {
    /// What the child was doing.
    pub activity: Activity,
    /// The row that it was at.
    pub row: u64,
    /// The last system call that was made to fail in it.
    pub failure: Option<Attempt>,
    /// The calls of the row that were still kept.
    pub calls: Vec<Record>,
    /// Whether the port's code had breakpoints of ours.
    pub has_breakpoints: bool,
}

/// One call of the port.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// How many calls of its row came before it.
    pub number: u64,
    /// The line of the program that made it.
    pub site: u32,
    /// What was called.
    pub function: Function,
    /// The thread that called, or 0 for the main one.
    pub thread: u8,
    /// The arguments.
    pub args: ArrayVec<u64, 6>,
    /// The handle that keeps the result.
    pub result: Key,
    /// The handle of the block or the mapping that it was made on.
    pub subject: Key,
    /// What it gave, if it returned.
    pub returned: Option<Returned>,
    /// The first system call that was made to fail in it.
    pub failure: Option<SystemCall>,
}

/// How far a child has come. The figures are those of a long life's latest `level` step.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Pulse {
    /// How many such steps there have been.
    pub rounds: u64,
    /// How many calls its row has made.
    pub calls: u64,
    /// The bytes that were live.
    pub live: u64,
    /// The resident memory of the process.
    pub footprint: u64,
    /// Whether its current call has stalled. Only the worker knows that.
    pub is_stalled: bool,
}

#[derive(Clone, Copy)]
enum Cursor {
    Activity,
    Progress,
    Row,
    FirstCallOfRow,
    LastCall,
    Failure,
    Allowance,
    SetUp,
    Rounds,
    Live,
    Footprint,
    Breakpoints,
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

/// Says that several threads are calling the port, until it is dropped.
pub struct Threaded(Journal);

impl Drop for Threaded {
    fn drop(&mut self) {
        self.0.set(Cursor::Threaded, 0);
    }
}

/// Counts may miss a little under threads, which is cheaper than a locked add.
fn bump(cell: &AtomicU64) {
    cell.store(cell.load(Relaxed).wrapping_add(1), Relaxed);
}

impl Journal {
    /// A journal that children forked from now on share.
    pub fn new() -> io::Result<Journal> {
        let sizes = [Cursor::Threaded as usize + 1, Function::ALL.len(), Clause::COUNT];
        let records = KEPT_STEPS * KEPT_CALLS_OF_A_STEP * RECORD_WORDS;
        let all = pages::shared_words(sizes.iter().sum::<usize>() + records)?;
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
        self.set(Cursor::Failure, 0);
        self.set(Cursor::Allowance, 0);
        self.set(Cursor::SetUp, 0);
        self.set(Cursor::Rounds, 0);
        self.set(Cursor::Breakpoints, 0);
        self.set(Cursor::Threaded, 0);
        self.enter(Phase::Loading, Clause::ExportsRequired);
    }

    /// Marks the start of a row.
    pub fn begin_row(&self, row: u64) {
        self.set(Cursor::Row, row);
        self.set(Cursor::FirstCallOfRow, self.get(Cursor::LastCall).wrapping_add(1));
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
        let Position { op, site, .. } = Position::current();
        let word = phase as u64 | (clause as u64) << 8 | (op as u64) << 16 | u64::from(site) << 32;
        self.set(Cursor::Activity, word);
        frames::note_activity(word);
        self.make_progress();
    }

    pub(super) fn make_progress(&self) {
        bump(&self.cursors[Cursor::Progress as usize]);
    }

    /// Runs `call`, which may add so many bytes to the address space.
    pub(super) fn allowing<T>(&self, bytes: u64, call: impl FnOnce() -> T) -> T {
        self.set(Cursor::Allowance, bytes);
        let result = call();
        self.set(Cursor::Allowance, 0);
        result
    }

    /// How many bytes the current call may add to the address space, if that is limited.
    pub fn allowance(&self) -> Option<u64> {
        Some(self.get(Cursor::Allowance)).filter(|bytes| *bytes > 0)
    }

    /// Takes in that the port has served some bytes.
    pub(super) fn mark_set_up(&self) {
        self.set(Cursor::SetUp, 1);
    }

    /// Whether the port has served some bytes. Until then it may be building a pool of any size.
    pub fn is_set_up(&self) -> bool {
        self.get(Cursor::SetUp) != 0
    }

    /// What the journal says now.
    pub fn moment(&self) -> Moment {
        Moment {
            activity: self.activity(),
            row: self.row(),
            failure: self.failure(),
            calls: self.records(),
            has_breakpoints: self.get(Cursor::Breakpoints) != 0,
        }
    }

    /// The word that is not 0 while the port's code has breakpoints of ours.
    pub(super) fn breakpoints(&self) -> &'static AtomicU64 {
        &self.cursors[Cursor::Breakpoints as usize]
    }

    pub(super) fn start_threads(&self) -> Threaded {
        self.set(Cursor::Threaded, 1);
        Threaded(*self)
    }

    pub(super) fn threaded(&self) -> bool {
        self.get(Cursor::Threaded) != 0
    }

    /// What the child did last, on whichever of its threads.
    pub fn activity(&self) -> Activity {
        self.activity_of(self.get(Cursor::Activity))
    }

    /// What a thread was doing that has noted this word for its crash.
    pub fn activity_of(&self, word: u64) -> Activity {
        use Phase::*;
        let [phase, clause, op, ..] = word.to_le_bytes().map(usize::from);
        Activity {
            phase: *[Loading, Call, ModestCall, CallThatMayAbort, Touch, Code, Validation]
                .get(phase)
                .unwrap_or(&Between),
            clause: Clause::from_index(clause).unwrap_or(Clause::BlockStable),
            op: *Op::ALL.get(op).unwrap_or(&Op::Check),
            site: (word >> 32) as u32,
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

    /// Records a call around `make`, which makes it.
    pub(super) fn record(
        &self,
        function: Function,
        args: &[u64],
        make: impl FnOnce() -> Returned,
    ) -> Returned {
        let Position { step, site, result, subject, thread, .. } = Position::current();
        let number = self.cursors[Cursor::LastCall as usize].fetch_add(1, Relaxed).wrapping_add(1);
        let place = step as usize % KEPT_STEPS * KEPT_CALLS_OF_A_STEP
            + number as usize % KEPT_CALLS_OF_A_STEP;
        let slot = &self.records[place * RECORD_WORDS..][..RECORD_WORDS];
        let head = function as u64 | u64::from(thread) << 8 | u64::from(site) << 32;
        let write = |first: usize, words: &[u64]| {
            slot[first..].iter().zip(words).for_each(|(cell, word)| cell.store(*word, Relaxed))
        };
        write(0, &[number, head]);
        write(2, &pack(result));
        write(5, &pack(subject));
        write(8, args);
        bump(&self.calls[function as usize]);
        let returned = make();
        let thrown = returned.thrown.map_or(0, |it| it as u64 + 1);
        write(14, &[returned.value, u64::from(returned.errno.cast_unsigned()) | thrown << 32]);
        write(1, &[slot[1].load(Relaxed) | RETURNED]);
        returned
    }

    pub(super) fn record_level(&self, rounds: u64, live: u64, footprint: u64) {
        self.set(Cursor::Live, live);
        self.set(Cursor::Footprint, footprint);
        self.set(Cursor::Rounds, rounds);
    }

    /// How far the child has come, if it lives long.
    pub fn pulse(&self) -> Pulse {
        let calls = self
            .get(Cursor::LastCall)
            .wrapping_sub(self.get(Cursor::FirstCallOfRow))
            .wrapping_add(1);
        Pulse {
            rounds: self.get(Cursor::Rounds),
            calls,
            live: self.get(Cursor::Live),
            footprint: self.get(Cursor::Footprint),
            is_stalled: false,
        }
    }

    /// Takes in that a system call is made to fail in the current call.
    pub(super) fn record_failure(&self, Attempt { call, takes_memory }: Attempt) {
        self.set(Cursor::Failure, (call as u64 + 1) | u64::from(takes_memory) << 8);
        let is_current = |slot: &&[AtomicU64]| slot[0].load(Relaxed) == self.get(Cursor::LastCall);
        if let Some([_, head, ..]) = self.records.chunks(RECORD_WORDS).find(is_current)
            && failure_of(head.load(Relaxed) >> FAILURE_SHIFT).is_none()
        {
            head.fetch_or((call as u64 + 1) << FAILURE_SHIFT, Relaxed);
        }
    }

    /// The last system call that was made to fail in this child.
    pub fn failure(&self) -> Option<Attempt> {
        let word = self.get(Cursor::Failure);
        Some(Attempt { call: failure_of(word)?, takes_memory: word >> 8 != 0 })
    }

    /// The calls of this row that are still kept, oldest first.
    pub fn records(&self) -> Vec<Record> {
        let first = self.get(Cursor::FirstCallOfRow);
        let read = |slot: &[AtomicU64]| {
            let number = slot[0].load(Relaxed).checked_sub(first)?;
            let word: Vec<_> = slot.iter().map(|cell| cell.load(Relaxed)).collect();
            let [function, thread, ..] = word[1].to_le_bytes();
            let function = *Function::ALL.get(usize::from(function))?;
            let thrown = Thrown::ALL.get(((word[15] >> 32) as usize).wrapping_sub(1)).copied();
            let returned = Returned { value: word[14], errno: word[15] as i32, thrown };
            Some(Record {
                number,
                site: (word[1] >> 32) as u32,
                function,
                thread,
                args: word[8..][..function.params().len()].iter().copied().collect(),
                result: unpack(&word[2..5]),
                subject: unpack(&word[5..8]),
                returned: (word[1] & RETURNED != 0).then_some(returned),
                failure: failure_of(word[1] >> FAILURE_SHIFT),
            })
        };
        let mut records: Vec<_> = self.records.chunks(RECORD_WORDS).filter_map(read).collect();
        records.sort_unstable_by_key(|record| record.number);
        records
    }
}

fn failure_of(word: u64) -> Option<SystemCall> {
    SystemCall::ALL.get(usize::from(word as u8).checked_sub(1)?).copied()
}

fn pack(Key { name, index }: Key) -> [u64; 3] {
    let letters = name.bits();
    [letters as u64, (letters >> 64) as u64, index.unwrap_or(u64::MAX)]
}

fn unpack(words: &[u64]) -> Key {
    let name = Name::from_bits(u128::from(words[0]) | u128::from(words[1]) << 64);
    Key { name, index: (words[2] != u64::MAX).then_some(words[2]) }
}
