//! What is known about one API of one port before any case runs.

use super::{
    Constant, Family, Function, KIB, MIB, OnFailure, Op, Rules, rights, starboard,
    takes_wide_offset,
};
use crate::sys::imports::{Import, Linkage, Purpose};
use crate::sys::preemption::Means;
use sbconform_cases::{Api, Clause};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The numbers of a libheap implementation, which its documentation leaves open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Dialect {
    /// Errors from 0x804F0000, and AUTO_EXTEND is 0x1.
    Vita,
    /// Errors from 0x80000100, and AUTO_EXTEND is 0x8000.
    Psp,
}

impl Dialect {
    /// The code for a bad heap handle.
    pub fn invalid_id(self) -> i32 {
        match self {
            Dialect::Vita => 0x804F_0000_u32.cast_signed(),
            Dialect::Psp => 0x8000_0100_u32.cast_signed(),
        }
    }

    /// The code for a pointer from outside the heap.
    pub fn invalid_pointer(self) -> i32 {
        match self {
            Dialect::Vita => 0x804F_0001_u32.cast_signed(),
            Dialect::Psp => 0x8000_0103_u32.cast_signed(),
        }
    }

    /// The flag that lets a heap grow.
    pub fn auto_extend(self) -> u32 {
        match self {
            Dialect::Vita => 0x1,
            Dialect::Psp => 0x8000,
        }
    }
}

/// A constant of Starboard's with a value that it cannot have.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WrongConstant {
    /// Its name.
    pub name: String,
    /// Its value.
    pub value: u64,
    /// What it must be.
    pub rule: String,
}

/// What a MemAllocator was found to offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MemLimits {
    /// The size of the arena that it is lent.
    pub arena: u64,
    /// The largest size that it serves, if it has one.
    pub largest: Option<u64>,
    /// The size in which its capacity was measured.
    pub unit: u64,
    /// How many blocks of `unit` bytes it holds, if that has an end.
    pub units: Option<u64>,
    /// Whether it ever reallocates.
    pub reallocates: bool,
    /// Whether it ever reuses a freed block.
    pub frees: bool,
}

/// One API of one port on its target. Cases, generated programs and reproducers depend on
/// nothing else, so the host and the worker derive the same ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Profile {
    /// The API.
    pub api: Api,
    /// The functions that the port exports, each with the symbol that it has there.
    pub exports: BTreeMap<Function, String>,
    /// The size of a pointer.
    pub word: u64,
    /// The size of a page, as the API defines it.
    pub page: u64,
    /// The alignment that suits any object.
    pub alignment: u64,
    /// How much memory a process of the run may keep resident.
    pub max_memory: u64,
    /// How wide the bounds of its sweeps are: 0 in a plain check, 1 with `--thorough`, and more in a campaign.
    pub breadth: u32,
    /// The Starboard version, unless the exports leave it open.
    pub version: Option<u32>,
    /// The families that should give NULL on failure, but end the process.
    pub aborting: Vec<String>,
    /// The constants that it has with values that no platform has.
    pub wrong_constants: Vec<WrongConstant>,
    /// Whether the port says that it grants Exec.
    pub grants_exec: bool,
    /// Whether the port tells which of its code is reached.
    pub is_instrumented: bool,
    /// How a thread can be stopped in one of its calls, if it can.
    pub preemption: Option<Means>,
    /// Whether the port is built with ThreadSanitizer.
    pub has_tsan: bool,
    /// Whether the port writes coverage data when its process exits.
    pub writes_coverage: bool,
    /// What the port leaves to other libraries.
    pub linkage: Linkage,
    /// Whether the port is in LD_PRELOAD.
    pub is_preloaded: bool,
    /// Whether the port has a pthread_create of its own.
    pub wraps_threads: bool,
    /// libheap's numbers, unless the port has its own.
    pub dialect: Option<Dialect>,
    /// libheap's AUTO_EXTEND flag, where it is known.
    pub auto_extend: Option<u32>,
    /// The size of the heap of libheap's `fixed` family.
    pub fixed_heap_size: u64,
    /// All that the port can hand out, overhead included, where that is declared.
    pub heap_size: Option<u64>,
    /// The symbol of the port's own check of its heap, where that is declared.
    pub validator: Option<String>,
    /// The clauses that are never judged.
    pub waived: Vec<Clause>,
    /// A MemAllocator's limits.
    pub limits: Option<MemLimits>,
}

impl Profile {
    /// The largest single request that a fresh process must serve.
    pub const MODEST_SIZE: u64 = MIB;
    /// The [`Profile::headroom`] where `--max-memory` does not lower it.
    pub const FULL_HEADROOM: u64 = 32 * MIB;
    /// The largest alignment that a port must accept.
    pub const MODEST_ALIGNMENT: u64 = 4096;

    /// The profile of a port on this machine, before any call has shown more.
    pub fn plain(api: Api, exports: BTreeMap<Function, String>, max_memory: u64) -> Profile {
        Profile {
            api,
            exports,
            word: size_of::<usize>() as u64,
            page: crate::sys::pages::page_size() as u64,
            alignment: Rules::of(api).alignment.unwrap_or(align_of::<libc::max_align_t>() as u64),
            max_memory,
            breadth: 0,
            version: None,
            aborting: Vec::new(),
            wraps_threads: false,
            is_preloaded: false,
            wrong_constants: Vec::new(),
            is_instrumented: false,
            preemption: None,
            has_tsan: false,
            validator: None,
            writes_coverage: false,
            linkage: Linkage::default(),
            grants_exec: false,
            dialect: None,
            auto_extend: None,
            fixed_heap_size: MIB,
            heap_size: None,
            waived: Vec::new(),
            limits: None,
        }
    }

    /// The rules of its API.
    pub fn rules(&self) -> &'static Rules {
        Rules::of(self.api)
    }

    /// The port's symbol for `function`, or the standard name where it has none.
    pub fn symbol(&self, function: Function) -> &str {
        self.exports.get(&function).map_or(function.name(), String::as_str)
    }

    /// What a report calls `function`.
    pub fn spelling(&self, function: Function) -> &str {
        function.operator().map_or(self.symbol(function), |it| it.name())
    }

    /// Whether the port defines any of C++'s operators.
    pub fn has_operators(&self) -> bool {
        self.exports.keys().any(|function| function.operator().is_some())
    }

    /// Whether it has those, and leaves C's functions to others.
    pub fn has_only_operators(&self) -> bool {
        // They come last in the table.
        self.exports.keys().next().is_some_and(|function| function.operator().is_some())
    }

    /// Whether the port exports `function`.
    pub fn has(&self, function: Function) -> bool {
        self.exports.contains_key(&function)
    }

    /// The functions of libc's that the port calls for a purpose.
    pub fn imports(&self, purpose: Purpose) -> impl Iterator<Item = &Import> {
        self.linkage.redirectable.iter().filter(move |import| import.purpose == purpose)
    }

    /// Whether the port reads a clock that can be moved on.
    pub fn reads_clock(&self) -> bool {
        self.imports(Purpose::Clock).next().is_some()
    }

    /// Whether the port's mappings can be placed.
    pub fn maps_through_libc(&self) -> bool {
        self.imports(Purpose::Mapping).next().is_some()
    }

    /// Whether `family` has a function for `op`, and the port exports it.
    pub fn supports(&self, family: &Family, op: Op) -> bool {
        family.function(op).is_some_and(|function| self.has(function))
    }

    /// The API's first family, and each other one that the port has.
    pub fn families(&self) -> impl Iterator<Item = &'static Family> {
        let first = Some(Family::first(self.api)).filter(|_| !self.has_only_operators());
        Family::of(self.api)
            .filter(move |family| Some(*family) == first || self.supports(family, Op::Alloc))
    }

    /// The family that a call goes to if it names none.
    pub fn main_family(&self) -> &'static Family {
        self.families().next().unwrap_or(Family::first(self.api))
    }

    /// Whether a failure in `family` ends the process.
    pub fn aborts(&self, family: &Family) -> bool {
        family.on_failure == OnFailure::Abort
            || self.aborting.iter().any(|name| name == family.name)
    }

    /// Whether the API lets any refusal be an abort, although the port refused the survey with NULL.
    pub fn may_abort_unforeseen(&self) -> bool {
        self.rules().abort_clause == Clause::AllocExhaustion && self.aborting.is_empty()
    }

    /// The largest value of the API's size type.
    pub fn size_max(&self) -> u64 {
        // A `Layout` ends at `isize::MAX`.
        let bits = 8 * self.word - u64::from(self.rules().has_layouts);
        self.rules().size_max.unwrap_or(u64::MAX >> (64 - bits))
    }

    /// The alignment in the `Layout` of a plain allocation: the largest that a type of this size can have.
    pub fn layout_alignment(&self, size: u64) -> u64 {
        1 << size.trailing_zeros().min(self.alignment.ilog2())
    }

    /// The smallest size that the address space cannot hold.
    pub fn impossible(&self) -> u64 {
        // The harness alone takes more than 16 MiB, and no 64-bit Linux maps more than 56 bits.
        if self.word == 4 { (1 << 32) - 16 * MIB } else { 1 << 56 }
    }

    /// The smallest alignment that the API's aligned calls take.
    pub fn least_alignment(&self) -> u64 {
        self.rules().least_alignment.unwrap_or(self.word)
    }

    /// The alignment that a plain block of this size must have: any object that fits suits it.
    pub fn alignment_for(&self, size: u64) -> u64 {
        self.alignment.min(1 << size.max(1).ilog2())
    }

    /// How much a fresh process must serve in all.
    pub fn modest_total(&self) -> u64 {
        // A heap may spend some KiB on itself, round each block to a power of two, and fragment.
        let share = |heap: u64| (heap.saturating_sub(8 * KIB) / 4).max(heap / 16);
        (16 * MIB).min(self.max_memory / 8).min(self.heap_size.map_or(u64::MAX, share))
    }

    /// Whether `clause` is part of this port's contract.
    pub fn has_clause(&self, clause: Clause) -> bool {
        clause.level(self.api).is_some() && clause.since() <= self.version
    }

    /// `cobalts` where Cobalt's tests hold for this port and ask more, and otherwise `plain`.
    pub fn stricter(&self, cobalts: Clause, plain: Clause) -> Clause {
        if self.has_clause(cobalts) && !self.waives(cobalts) { cobalts } else { plain }
    }

    /// The Starboard version, where this API stands in for memory.h.
    pub fn posix_version(&self) -> Option<u32> {
        self.version.filter(|_| self.rules().is_posix)
    }

    /// The Starboard version whose steps on pages the port knows. POSIX has all that any has.
    pub fn page_version(&self) -> Option<u32> {
        if self.rules().has_blocks { self.version } else { Some(starboard::NEWEST) }
    }

    /// Whether a mapping can never be made with Exec, as from Starboard 10.
    pub fn forbids_exec(&self) -> bool {
        Clause::MapNoExec.level(self.api).is_some() && self.version >= Some(10)
    }

    /// Whether the port must grant these rights, although they hold Exec.
    pub fn owes_exec(&self, asked: u8) -> bool {
        self.grants_exec && asked == rights::READ | rights::EXEC
    }

    /// Whether its mmap takes an offset of 64 bits.
    pub fn has_wide_offset(&self) -> bool {
        takes_wide_offset(self.symbol(Function::Mmap), self.word)
    }

    /// Whether the porter has waived `clause`.
    pub fn waives(&self, clause: Clause) -> bool {
        self.waived.contains(&clause)
    }

    /// Whether a waiver keeps every call of `op` from being made.
    pub fn waives_op(&self, op: Op) -> bool {
        op.own_clause().is_some_and(|clause| self.waives(clause))
            || (op.aligns() && self.waives(Clause::AlignedAccepted))
    }

    /// Whether more than one thread may call the port.
    pub fn allows_threads(&self) -> bool {
        self.rules().thread_safe && !self.waives(Clause::ThreadsSafe)
    }

    /// Whether `size` is more than the declared heap holds.
    pub fn exceeds_heap(&self, size: u64) -> bool {
        self.heap_size.is_some_and(|heap| size > heap)
    }

    /// Whether the port runs out of blocks without a limit of ours.
    pub fn is_bounded(&self) -> bool {
        // A heap that does not fit --max-memory runs into our limit first.
        self.heap_size.is_some_and(|heap| heap <= self.max_memory / 2)
            || self.limits.is_some_and(|limits| limits.units.is_some())
    }

    /// The most that the port can hand out, where that is declared or was found.
    pub fn known_size(&self) -> Option<u64> {
        self.heap_size.or(self.is_bounded().then(|| self.arena()))
    }

    /// Whether the port ever reuses a freed block.
    pub fn frees(&self) -> bool {
        self.limits.is_none_or(|limits| limits.frees)
    }

    /// The largest size that the port was found to serve, if it has one.
    pub fn largest(&self) -> Option<u64> {
        self.limits.and_then(|limits| limits.largest)
    }

    /// The size of the arena that a MemAllocator is lent.
    pub fn arena(&self) -> u64 {
        self.limits.map_or(MIB, |limits| limits.arena)
    }

    /// The `heapblocksize` and the flags of a libheap family's heap, or why it can have none.
    pub fn heap_of(&self, family: &Family) -> Result<(u64, i128), &'static str> {
        // Small, so that most programs make it extend.
        const EXTENDING_SIZE: u64 = 64 << 10;
        match family.extends {
            true => Ok((EXTENDING_SIZE, self.constant(Constant::AutoExtend)?)),
            false => Ok((self.fixed_heap_size, 0)),
        }
    }

    /// How much an exhaustion step lets the port take, and the most that a MemAllocator is lent.
    pub fn headroom(&self) -> u64 {
        Self::FULL_HEADROOM.min(self.max_memory / 4 / MIB * MIB)
    }

    /// Whether --max-memory leaves room for blocks of tens of MiB.
    pub fn is_roomy(&self) -> bool {
        self.max_memory >= 256 * MIB
    }

    /// How much freed memory a cache or a quarantine may hold back before it counts as a leak.
    pub fn quarantine(&self) -> u64 {
        (128 * MIB).min(self.max_memory / 4)
    }

    /// The value of a constant on this target, or why it has none.
    pub fn constant(&self, constant: Constant) -> Result<i128, &'static str> {
        Ok(match constant {
            Constant::Page => self.page.into(),
            Constant::Word => self.word.into(),
            Constant::SizeMax => self.size_max().into(),
            Constant::Int64Max => i64::MAX.into(),
            Constant::Largest => self.largest().ok_or("the allocator has no largest size")?.into(),
            Constant::HeapSize => self.heap_size.ok_or("it is for a port with --heap-size")?.into(),
            Constant::Room => self.known_size().unwrap_or(self.max_memory).into(),
            Constant::Breadth => self.breadth.into(),
            Constant::AutoExtend => self
                .auto_extend
                .ok_or("the value of AUTO_EXTEND is unknown; give --auto-extend-flag")?
                .into(),
            Constant::Reserved => rights::RESERVED.into(),
            Constant::Read => rights::READ.into(),
            Constant::Write => rights::WRITE.into(),
            Constant::ReadWrite => rights::READ_WRITE.into(),
            Constant::Exec => rights::EXEC.into(),
            Constant::Private => libc::MAP_PRIVATE.into(),
            Constant::Shared => libc::MAP_SHARED.into(),
            Constant::DontNeed => libc::MADV_DONTNEED.into(),
            Constant::True => 1,
            Constant::False => 0,
        })
    }

    /// The functions that `exports.required` asks of this port.
    pub fn required(&self) -> Vec<Function> {
        use Function::*;
        if let Some(version) = self.posix_version() {
            return starboard::posix_functions(version).filter(|it| it.api() == self.api).collect();
        }
        let unmap = self.has(SbMap).then_some(SbUnmap);
        let protect = (self.has(SbMap) && self.version >= Some(10)).then_some(SbProtect);
        let always =
            self.rules().required.iter().copied().filter(|it| !self.optional().contains(it));
        always.chain(unmap).chain(protect).collect()
    }

    /// The functions that are otherwise required, and that a pool of a declared size may do without.
    pub fn optional(&self) -> &'static [Function] {
        let is_pool =
            self.api == Api::Malloc && self.heap_size.is_some() && self.posix_version().is_none();
        if is_pool { &[Function::Calloc, Function::Realloc] } else { &[] }
    }

    /// Whether it does without the function behind `op`. Such a call is left out of a program.
    pub fn does_without(&self, family: &Family, op: Op) -> bool {
        self.optional().iter().any(|it| family.function(op) == Some(*it) && !self.has(*it))
    }

    /// The functions that a library replaces along with malloc, or a program would mix two allocators.
    pub const REPLACED_TOGETHER: [Function; 8] = {
        use Function::*;
        [Calloc, Realloc, AlignedAlloc, PosixMemalign, Memalign, Valloc, Pvalloc, UsableSize]
    };

    /// Whether it defines malloc and free under those names.
    pub fn replaces_malloc(&self) -> bool {
        let has_own_name =
            |it: Function| self.exports.get(&it).is_some_and(|symbol| symbol == it.name());
        has_own_name(Function::Malloc)
            && has_own_name(Function::Free)
            && self.posix_version().is_none()
    }

    /// The functions that `exports.usual` asks of this port.
    pub fn usual(&self) -> Vec<Function> {
        use Function::*;
        if self.posix_version().is_some() {
            return Vec::new();
        }
        let until = |last| self.version.is_some_and(|version| version <= last);
        (self.rules().usual.iter().copied())
            .chain(Function::BYTES.into_iter().filter(|_| until(12)))
            .chain(until(14).then_some(SbGetStackBounds))
            .chain(self.has(SbMap).then_some(SbFlush))
            .collect()
    }
}
