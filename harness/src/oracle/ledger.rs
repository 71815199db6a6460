//! What has been asked of the port and what it has served, and so what it owes.

use super::verdict::{Judged, Verdict, not_applicable, unchecked};
use crate::api::{KIB, MIB, Profile};
use crate::skip::Obstacle;
use crate::sys::span::Span;
use crate::sys::{limits, lock};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

/// What a port may spend on a block beside its bytes: the largest headers seen, and rounding.
const BLOCK_OVERHEAD: u64 = 64;
/// What a heap may spend on itself.
pub const HEAP_OVERHEAD: u64 = 8 * KIB;
/// How far a port may round a heap's size up, beyond a power of two.
const HEAP_ROUNDING: u64 = 4 * MIB;

/// The most that a port may map at once in order to grow: one of glibc's arenas.
const LARGEST_STEP: u64 = 64 * MIB;

/// The heap or the allocator that a request goes to. None is the process as a whole.
pub type ReceiverId = Option<usize>;

/// What the contract says of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    /// It is for no bytes.
    Zero,
    /// It must be served.
    Modest,
    /// It would be modest in a fresh process.
    ModestIfFresh,
    /// It may be served or refused.
    Beyond,
    /// It may be served or refused, and memory has been used up on purpose.
    Exhausted,
    /// It must be refused.
    Impossible,
    /// Its size is a product that overflows.
    Overflow,
}

/// How much a port owes. Freeing gives nothing back: a cache, a quarantine or fragmentation may keep it.
#[derive(Clone, Copy, Debug, Default)]
struct Budget {
    limit: u64,
    asked: u64,
    asked_in_row: u64,
}

impl Budget {
    fn new(limit: u64) -> Budget {
        Budget { limit, ..Budget::default() }
    }

    /// A MemAllocator owes a quarter of what it was found to hold.
    fn of_process(profile: &Profile) -> Budget {
        let capacity = profile.limits.and_then(|it| Some((it.units? / 4).max(1) * it.unit));
        Budget::new(profile.modest_total().min(capacity.unwrap_or(u64::MAX)))
    }

    fn charge(&mut self, bytes: u64) -> Demand {
        self.asked = self.asked.saturating_add(bytes);
        self.asked_in_row = self.asked_in_row.saturating_add(bytes);
        self.standing()
    }

    fn standing(&self) -> Demand {
        match (self.asked <= self.limit, self.asked_in_row <= self.limit) {
            (true, _) => Demand::Modest,
            (_, true) => Demand::ModestIfFresh,
            _ => Demand::Beyond,
        }
    }
}

/// A live heap, and its live blocks in sum.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pool {
    /// How many things the port had handed out when it was created.
    pub number: u64,
    /// The size that it was created with.
    pub size: u64,
    pub extends: bool,
    pub blocks: i64,
    pub bytes: u64,
    /// The most room that the blocks can take: each may be rounded to a power of two, and hold a slab.
    pub room: u64,
    pub ever_used: bool,
    /// Whether it may hold more than we know, or than an `int` can count.
    pub uncertain: bool,
    /// What it owes, if it is fixed: half of its room, since blocks may be rounded to powers of two.
    budget: Budget,
}

impl Pool {
    /// The most that a fixed heap of its size can hold.
    pub fn most_bytes(&self) -> u64 {
        self.size.next_power_of_two() + HEAP_ROUNDING
    }

    /// Whether a request might not fit without an extension.
    pub fn may_need_to_extend(&self, bytes: u64) -> bool {
        self.extends && self.bytes + bytes + HEAP_OVERHEAD > self.size / 2
    }

    fn room_of(size: u64, alignment: u64) -> u64 {
        2 * (size + alignment) + 4 * KIB
    }

    pub fn add(&mut self, size: u64, alignment: u64) {
        self.blocks += 1;
        self.bytes += size;
        self.room += Self::room_of(size, alignment);
        self.ever_used = true;
        self.uncertain |= self.room > 1 << 30;
    }

    pub fn remove(&mut self, size: u64, alignment: u64) {
        self.blocks -= 1;
        self.bytes -= size;
        self.room -= Self::room_of(size, alignment);
    }
}

/// Running totals, from which a cycle reads what its steps did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Blocks, mappings and heaps that were handed out.
    pub served: u64,
    /// The mappings among them.
    pub mappings: u64,
    pub bytes: u64,
    pub refused: u64,
    /// Live heaps, and blocks that the port may or may not have freed.
    pub held: u64,
    /// The lowest and the highest address handed out.
    pub reach: Option<(usize, usize)>,
}

/// Where memory has been used up on purpose.
#[derive(Clone, Copy, PartialEq)]
pub struct Shortage {
    /// The heap or the allocator that ran out.
    pub receiver: ReceiverId,
    /// Whether the whole process is under a limit of ours.
    pub limited: bool,
}

/// Keeps a [`Shortage`] in force until it is dropped.
pub struct ShortageGuard<'a>(Arc<Ledger<'a>>, Shortage);

impl Drop for ShortageGuard<'_> {
    fn drop(&mut self) {
        let shortages = &mut self.0.books().shortages;
        let own = shortages.iter().position(|it| *it == self.1);
        own.into_iter().for_each(|index| _ = shortages.remove(index));
    }
}

#[derive(Default)]
struct Books {
    process: Budget,
    pools: BTreeMap<usize, Pool>,
    tally: Tally,
    shortages: Vec<Shortage>,
}

pub struct Ledger<'a> {
    profile: &'a Profile,
    verdict: Arc<Verdict<'a>>,
    books: Mutex<Books>,
}

impl<'a> Ledger<'a> {
    pub fn new(profile: &'a Profile, verdict: Arc<Verdict<'a>>) -> Ledger<'a> {
        let books = Books { process: Budget::of_process(profile), ..Books::default() };
        Ledger { profile, verdict, books: Mutex::new(books) }
    }

    fn books(&self) -> MutexGuard<'_, Books> {
        lock(&self.books)
    }

    /// Classifies a request and charges it to its budget, or says why it must not be made.
    pub fn demand(&self, receiver: ReceiverId, bytes: u64, alignment: u64) -> Judged<Demand> {
        let Books { process, pools, shortages, .. } = &mut *self.books();
        let limited = shortages.iter().any(|shortage| shortage.limited);
        // All of a declared heap's parts draw on the same memory.
        let drained = shortages.iter().any(|it| {
            self.profile.heap_size.is_some() || (receiver.is_some() && it.receiver == receiver)
        });
        if limited && bytes.saturating_add(alignment) > self.profile.headroom() / 2 {
            return match bytes.saturating_add(alignment) <= Profile::FULL_HEADROOM / 2 {
                true => unchecked(Obstacle::MaxMemory),
                false => not_applicable("a single request is above the memory limit"),
            };
        }
        let fixed = receiver.and_then(|heap| pools.get_mut(&heap)).filter(|pool| !pool.extends);
        if bytes >= self.profile.impossible()
            || fixed.as_ref().is_some_and(|it| bytes > it.most_bytes())
        {
            return Ok(Demand::Impossible);
        }
        let cost = match self.profile.limits {
            Some(limits) => bytes.max(1).next_multiple_of(limits.unit),
            None => (bytes + BLOCK_OVERHEAD).saturating_add(alignment),
        };
        let by_budget = fixed.map_or(process, |pool| &mut pool.budget).charge(cost);
        let largest = self.profile.largest().unwrap_or(u64::MAX).min(Profile::MODEST_SIZE);
        Ok(match by_budget {
            _ if bytes == 0 => Demand::Zero,
            _ if limited || drained => Demand::Exhausted,
            _ if bytes > largest || alignment > Profile::MODEST_ALIGNMENT => Demand::Beyond,
            demand => demand,
        })
    }

    /// What has become of a modest request by now. Other threads' requests may have reached the port first.
    pub fn standing(&self, receiver: ReceiverId) -> Demand {
        let Books { process, pools, .. } = &*self.books();
        let fixed = receiver.and_then(|heap| pools.get(&heap)).filter(|pool| !pool.extends);
        fixed.map_or(process, |pool| &pool.budget).standing()
    }

    /// Ends the program if a refusal of so many bytes may be the machine's doing.
    pub fn check_machine_has(&self, bytes: u64) -> Judged {
        // Under a limit of ours, the refusal is the very thing that is checked.
        if limits::is_ours() || limits::can_map(bytes + LARGEST_STEP) {
            Ok(())
        } else {
            unchecked(Obstacle::MachineIsFull)
        }
    }

    /// Takes in that the port refused something that it may refuse.
    pub fn accept_refusal(&self, demand: Demand, reason: &'static str) {
        if demand == Demand::ModestIfFresh {
            self.verdict.want_fresh_process();
        }
        if demand != Demand::Exhausted {
            self.count_refusal();
            self.verdict.leave_declined(reason);
        }
    }

    pub fn count_refusal(&self) {
        self.books().tally.refused += 1;
    }

    /// Counts a block that the port may or may not have freed.
    pub fn count_abandoned(&self) {
        self.books().tally.held += 1;
    }

    /// Counts something that the port handed out.
    pub fn count_served(&self, span: Span) {
        let Span { address, size } = span.untagged();
        let tally = &mut self.books().tally;
        let (lowest, highest) = tally.reach.unwrap_or((address, address));
        tally.reach = Some((lowest.min(address), highest.max(address)));
        tally.bytes += size as u64;
        tally.served += 1;
    }

    pub fn count_mapping(&self) {
        self.books().tally.mappings += 1;
    }

    pub fn tally(&self) -> Tally {
        self.books().tally
    }

    /// Starts the lowest and the highest address anew.
    pub fn forget_reach(&self) {
        self.books().tally.reach = None;
    }

    /// Adds a heap, and tells whether its address is a new one.
    pub fn open_pool(&self, address: usize, size: u64, extends: bool) -> bool {
        let budget = Budget::new(size.saturating_sub(HEAP_OVERHEAD) / 2);
        let mut books = self.books();
        books.tally.held += 1;
        let number = books.tally.served;
        books
            .pools
            .insert(address, Pool { number, size, extends, budget, ..Pool::default() })
            .is_none()
    }

    pub fn close_pool(&self, address: usize) {
        let mut books = self.books();
        books.tally.held -= 1;
        books.pools.remove(&address);
    }

    /// The heap that a receiver stands for, as it is now.
    pub fn pool(&self, receiver: ReceiverId) -> Option<Pool> {
        receiver.and_then(|heap| self.books().pools.get(&heap).copied())
    }

    /// The same, if it never grows.
    pub fn fixed_pool(&self, receiver: ReceiverId) -> Option<Pool> {
        self.pool(receiver).filter(|pool| !pool.extends)
    }

    pub fn update_pool(&self, receiver: ReceiverId, change: impl FnOnce(&mut Pool)) {
        receiver.and_then(|heap| self.books().pools.get_mut(&heap).map(change));
    }

    /// Takes in calls that were not counted, after which the port owes nothing more.
    pub fn spend_budget(&self, receiver: ReceiverId) {
        self.books().process.charge(u64::MAX);
        self.update_pool(receiver, |pool| _ = pool.budget.charge(u64::MAX));
    }

    /// Forgets what has been asked of the process, because it should have cost nothing.
    pub fn refund_budget(&self) {
        self.books().process = Budget::of_process(self.profile);
    }

    pub fn begin_row(&self) {
        let Books { process, pools, .. } = &mut *self.books();
        process.asked_in_row = 0;
        pools.values_mut().for_each(|pool| pool.budget.asked_in_row = 0);
    }

    pub fn begin_shortage(self: &Arc<Self>, shortage: Shortage) -> ShortageGuard<'a> {
        self.books().shortages.push(shortage);
        ShortageGuard(self.clone(), shortage)
    }

    pub fn has_shortage(&self) -> bool {
        !self.books().shortages.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::oracle::Journal;
    use sbconform_cases::Api;

    fn with_ledger(api: Api, test: impl FnOnce(Arc<Ledger>, &Profile)) {
        let profile = Profile::plain(api, BTreeMap::new(), 512 * MIB);
        let verdict = Arc::new(Verdict::new(&profile, Journal::new().unwrap(), Default::default()));
        test(Arc::new(Ledger::new(&profile, verdict)), &profile);
    }

    #[test]
    fn a_request_is_classed_by_its_size_and_alignment() {
        with_ledger(Api::Malloc, |ledger, profile| {
            let demand = |bytes, alignment| ledger.demand(None, bytes, alignment).unwrap();
            assert_eq!(demand(0, 0), Demand::Zero);
            assert_eq!(demand(Profile::MODEST_SIZE, Profile::MODEST_ALIGNMENT), Demand::Modest);
            assert_eq!(demand(Profile::MODEST_SIZE + 1, 0), Demand::Beyond);
            assert_eq!(demand(1, 2 * Profile::MODEST_ALIGNMENT), Demand::Beyond);
            assert_eq!(demand(profile.impossible() - 1, 0), Demand::Beyond);
            assert_eq!(demand(profile.impossible(), 0), Demand::Impossible);
        });
    }

    #[test]
    fn what_earlier_rows_have_spent_is_owed_only_by_a_fresh_process() {
        with_ledger(Api::Malloc, |ledger, profile| {
            let demand = || ledger.demand(None, 1000, 0).unwrap();
            let owed =
                std::iter::repeat_with(demand).take_while(|it| *it == Demand::Modest).count();
            assert_eq!(owed as u64, profile.modest_total() / (1000 + BLOCK_OVERHEAD));
            assert_eq!(demand(), Demand::Beyond);
            ledger.begin_row();
            assert_eq!(demand(), Demand::ModestIfFresh);
            ledger.refund_budget();
            assert_eq!(demand(), Demand::Modest);
        });
    }

    #[test]
    fn a_modest_request_is_no_longer_owed_once_others_have_spent_the_budget() {
        with_ledger(Api::Malloc, |ledger, profile| {
            assert_eq!(ledger.demand(None, 1000, 0).unwrap(), Demand::Modest);
            assert_eq!(ledger.standing(None), Demand::Modest);
            ledger.demand(None, profile.modest_total(), 0).unwrap();
            assert_eq!(ledger.standing(None), Demand::Beyond);
        });
    }

    #[test]
    fn a_fixed_heap_owes_half_of_its_room_and_cannot_hold_much_more_than_its_size() {
        with_ledger(Api::Libheap, |ledger, _| {
            assert!(ledger.open_pool(1, 72 * KIB, false) && ledger.open_pool(2, 72 * KIB, true));
            let demand = |heap, bytes| ledger.demand(Some(heap), bytes, 0).unwrap();
            assert_eq!([demand(1, 31 * KIB), demand(1, KIB)], [Demand::Modest, Demand::Beyond]);
            assert_eq!(
                [demand(1, 5 * MIB), demand(2, 5 * MIB)],
                [Demand::Impossible, Demand::Beyond]
            );
        });
    }

    #[test]
    fn a_shortage_excuses_its_own_heap_and_a_limit_excuses_all() {
        with_ledger(Api::Libheap, |ledger, _| {
            let demands = || [1, 2].map(|heap| ledger.demand(Some(heap), 100, 0).unwrap());
            let full_heap = ledger.begin_shortage(Shortage { receiver: Some(1), limited: false });
            assert_eq!(demands(), [Demand::Exhausted, Demand::Modest]);
            let limit = ledger.begin_shortage(Shortage { receiver: None, limited: true });
            drop(full_heap);
            assert_eq!(demands(), [Demand::Exhausted; 2]);
            drop(limit);
            assert_eq!(demands(), [Demand::Modest; 2]);
        });
    }
}
