// ---- Starboard's Map, Unmap, Protect and Flush, judged by what the pages then allow.

#define SB_MEMORY_MAP_FAILED ((void *)-1)

#define AT(mapping, offset) mapping, offset

static const char *name_of_length(Number length) {
    if (length > 32) cannot_check("a name has up to 32 bytes");
    return &"a-mapping-name-of-32-b-sbconform"[32 - length];
}

static void check_rights_exist(Number rights) {
    if (rights > (READ | WRITE | EXEC)) cannot_check("there are no such page rights");
}

static Record *new_mapping(uint8_t *at, size_t size, int rights, bool light) {
    Record *mapping = new_record(MAPPING, at, size), *last = mapping;
    Number pages = howmany(size, PAGE), count = light ? MIN(pages, 2) : pages > 256 ? 16 : pages;
    for (Number nth = 0, from = 0, to; nth < count; nth++, from = to) {
        to = nth + 1 == count ? pages : (nth + 1) * (pages - 1) / (count - 1);
        last = last->next_piece = new_record(PIECE, at + from * PAGE, (to - from) * PAGE);
        last->region = at, last->region_end = at + size, last->rights = rights;
        claim(last);
        check_piece(last);
    }
    return mapping;
}

static Handle map(Number size, Number rights, const char *name) {
    check_rights_exist(rights);
    if (!SB_API_VERSION && (!rights || rights & EXEC)) cannot_check("the version is unknown");
    if (SB_API_VERSION < 10 && !rights) cannot_check("Reserved arrived with Starboard 10");
    Demand demand = demand_of(size, 0);
    bool must_fail = demand == MUST_REFUSE || (SB_API_VERSION >= 10 && rights & EXEC);
    clear_reports(); //if reports
    uint8_t *at = port_SbMemoryMap(size, rights, name);
    give(at != SB_MEMORY_MAP_FAILED && size); //if expects
    if (at == SB_MEMORY_MAP_FAILED) {
        require(demand != MUST_SERVE || rights & EXEC,
                "a mapping, but it gave SB_MEMORY_MAP_FAILED");
        tally.refused += !must_fail && size && demand != EXHAUSTED; //if cycle
        return 0;
    }
    if (!at && rights_at(at)) cannot_check("the port mapped page 0");
    if (!size) return 0; //if !map.zero
    require(at && size && !must_fail, "SB_MEMORY_MAP_FAILED, but it gave %p", at);
    require((uintptr_t)at % PAGE == 0, "a multiple of %llu, but it gave %p", PAGE, at);
    check_page_report("on_mapmem", at, size); //if reports
    return new_mapping(at, size, rights, sparing || demand == EXHAUSTED)->handle;
}

static bool unmap_range(Range range) {
    Record *mapping = range.mapping, *before = mapping;
    bool whole = range.at == range.first->region && end_of(range.last) >= range.last->region_end;
    for (EACH_PIECE(piece, range)) check_piece(piece), unclaim(piece);
    clear_reports(); //if reports
    mapping->busy = true; //if threads
    bool done = port_SbMemoryUnmap(range.at, range.size);
    mapping->busy = false; //if threads
    give(done); //if expects
    require(done || !whole, "true, but it gave false");
    require(done, "true for a part of a mapping, but it gave false"); //if unmap.partial
    if (!done) {
        for (EACH_PIECE(piece, range)) claim(piece);
        return false;
    }
    while (before->next_piece != range.first) before = before->next_piece;
    before->next_piece = range.last->next_piece;
    for (EACH_PIECE(piece, range)) {
        int has = threaded ? 0 : rights_at(piece->at + PAGE / 2);  // or another thread may map it
        require(!has, "no access to the page at %p, but it still has %s access", piece->at,
                name_of_rights(has));
        forget(piece);
    }
    check_page_report("on_unmapmem", range.at, range.size); //if reports
    check_around(&range);
    if (!mapping->next_piece) forget(mapping);
    return true;
}

static void unmap(Handle handle, Number offset, Number size) {
    Range range;
    if (find_range(&range, handle, offset, size, true)) unmap_range(range);
}

// Unmaps what is left of a mapping, with a call for each run of pages from one Map call.
static void unmap_whole(Handle handle) {
    for (Record *mapping; (mapping = held_by(handle, MAPPING));) {
        Record *first = mapping->next_piece, *last = first, *next;
        for (; (next = last->next_piece); last = next)
            if (next->region != first->region || next->at != end_of(last)) break;
        size_t size = MIN(end_of(last), first->region_end) - first->at;
        if (!unmap_range((Range){mapping, first, last, first->at, size})) return;
    }
}

static void protect(Handle handle, Number offset, Number size, Number rights) {
    Range range;
    check_rights_exist(rights);
    if (!find_range(&range, handle, offset, size, true)) return;
    range.mapping->busy = true; //if threads
    bool done = port_SbMemoryProtect(range.at, size, rights);
    range.mapping->busy = false; //if threads
    give(done); //if expects
    if (done) {
        for (EACH_PIECE(piece, range)) piece->rights = rights;
    } else if (range.first->region == range.last->region) {
        // Nothing is promised for other rights, or for more memory than a port owes.
        bool is_modest = rights == (READ | WRITE) && demand_of(size, 0) == MUST_SERVE;
        require(rights > READ && !is_modest, "true, but it gave false");
    }
    check_around(&range);
}

static void flush(Handle handle, Number offset, Number size) {
    Range range;
    if (!find_range(&range, handle, offset, size, false)) return;
    for (EACH_PIECE(piece, range))
        if (!(piece->rights & READ)) return;
    range.mapping->busy = true; //if threads
    port_SbMemoryFlush(range.at, size);
    range.mapping->busy = false; //if threads
    for (EACH_PIECE(piece, range)) {
        piece->flushed |= range.at <= piece->at && piece->at + 8 <= range.at + size;
        check_piece(piece);
    }
}

static Record *last_piece(Record *piece) {
    while (piece->next_piece) piece = piece->next_piece;
    return piece;
}

// Maps regions until `count` of them lie side by side, and joins those under one handle. The
// others stay, as neighbours that nothing may harm.
static Handle map_adjacent(Number count, Number size) {
    Record *regions[64];
    if (count < 2 || count > 16) cannot_check("2 to 16 regions can be joined");
    for (size_t made = 0; made < 64; made++) {
        Record *region = held_by(map(size, READ | WRITE, "sbconform"), MAPPING);
        if (!region) break;
        size_t index = made, first = 0;
        for (; index && regions[index - 1]->at > region->at; index--)
            regions[index] = regions[index - 1];
        regions[index] = region;
        for (size_t i = 1; i <= made; i++) {
            if (end_of(last_piece(regions[i - 1])) != regions[i]->at) first = i;
            if (i - first + 1 < count) continue;
            for (size_t j = first + 1; j <= i; j++)
                last_piece(regions[first])->next_piece = regions[j]->next_piece, forget(regions[j]);
            return regions[first]->handle;
        }
    }
    unchecked = "the port gave no adjacent mappings";
    return 0;
}

// Reserves address space while the process may take only a little more memory.
static void reserve(Number size) {
    if (threaded || hoarding) cannot_check("reserve needs the process to itself");
    if (!set_limits(false)) unchecked = NO_LIMITS;
    void *own = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (own == MAP_FAILED || munmap(own, size)) cannot_check("so much cannot be reserved here");
    for (Number done = 0, before = resident_bytes(); done < size; done += 8 * MiB)
        require(map(8 * MiB, 0, "sbconform") && resident_bytes() <= before + 16 * MiB,
                "to reserve %llu MiB at no cost, but Map failed or took memory after %llu MiB",
                size / MiB, done / MiB);
    lift_limits();
    asked = 0;
}
