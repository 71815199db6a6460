// ---- Leaks. A cycle runs in windows of growing length, and passes at the first one in which
// nothing grows. It fails only once more has been freed than any cache may hold.

// High-water marks. The reach of the blocks shows a leak from a pool that is already resident.
typedef struct { Number mapped, resident, reach; } Level;

// The steps of a cycle, what one round allocates, and the totals after the first round.
typedef struct { void (*steps)(void); Number blocks, bytes; Tally first; double deadline; } Cycle;

// Long windows are measured on the way, because a cache may be emptied at any time.
static Level run_window(const Cycle *c, Number rounds, Level level) {
    Number stride = MAX(MAX(rounds / 16, 4096 / c->blocks), 1);
    for (Number round = 1; round <= rounds; round++) {
        c->steps();
        require(tally.refused == c->first.refused,
                "freed memory to be had again, but it ran out after %llu rounds",
                1 + (tally.served - c->first.served) / c->blocks);
        if (tally.outstanding != c->first.outstanding)
            cannot_check("the cycle keeps some of what it takes");
        if (round < rounds && round % stride) continue;
        Number mapped = mapped_bytes(), resident = resident_bytes();
        level = (Level){MAX(level.mapped, mapped), MAX(level.resident, resident),
                        tally.highest - tally.lowest};
    }
    return level;
}

// How much the footprint grew in the last window, and how much memory has been taken in all.
typedef struct { Number rounds, growth, held; } Leak;

static Leak find_leak(const Cycle *c) {
    Number rounds = MAX(MIN(512 / c->blocks, 32 * MiB / c->bytes), 2);
    Level start = run_window(c, rounds, (Level){0, 0, 0}), level = start;
    for (Leak earlier = {0, 0, 0}; seconds() < c->deadline;) {
        Number blocks = rounds * c->blocks;
        bool caches_are_full = (rounds * c->bytes >= QUARANTINE && blocks >= 1024) ||
                               level.resident - start.resident >= QUARANTINE || blocks >= 4000000;
        Number length = caches_are_full ? howmany(rounds, 4) : rounds;
        Level next = run_window(c, length, level);
        Leak last = {length, MAX(next.mapped - level.mapped, next.resident - level.resident),
                     next.resident - start.resident};
        // It must grow plainly, and at no less than half the rate of the window before.
        if (caches_are_full && MIN(last.growth, earlier.growth) >= 256 * KiB &&
            2 * last.growth * earlier.rounds >= earlier.growth * last.rounds)
            return last;
        if (caches_are_full ? !last.growth || blocks >= 200000
                            : !last.growth && next.reach == level.reach)
            return (Leak){0, 0, 0};
        rounds += length, level = next, earlier = last;
    }
    cannot_check("the port is too slow to tell a cache from a leak");
}

static void until_level(void (*steps)(void)) {
    cannot_check("the allocator has no free"); //if lacks_free
    if (hoarding) cannot_check("a cycle cannot run while memory is used up"); //if exhaust
    sparing = true;
    tally.lowest = UINTPTR_MAX, tally.highest = 0;
    Tally before = tally;
    steps();
    Cycle c = {steps, tally.served - before.served, MAX(tally.bytes - before.bytes, 1), tally,
               seconds() + 60};
    if (tally.refused > before.refused || !c.blocks)
        cannot_check("the port does not serve the cycle's requests");
    Leak leak = find_leak(&c);
    // Blocks that wander through a pool with only their ends written make it resident slowly,
    // which looks like a small leak. Filled blocks have made it resident before it is judged.
    sparing = false;
    if (leak.growth && leak.held < QUARANTINE / 2) leak = find_leak(&c);
    require(!leak.growth, "the footprint to level off, but it grew by %llu KiB in %llu rounds",
            leak.growth / KiB, leak.rounds);
}
