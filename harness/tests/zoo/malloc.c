// The C allocator. A block lies in a slot, behind a header. Small slots are cut from slabs, one
// size to a slab, and recycled through bins. A large slot is a mapping of its own.
#include "zoo.h"

#include <malloc.h>

enum { GRAIN = 16, LARGEST_SMALL = 32 * KiB, SLAB = 256 * KiB };

typedef struct {
    size_t slot_size;
    size_t lead;  // from the slot to the block
} Header;

// What a slot holds while it is free.
typedef struct Slot {
    struct Slot *next;
    size_t size;
} Slot;

typedef struct {
    Slot *free;
    char *unused, *end;  // the rest of the newest slab
} Bin;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static Bin bins[LARGEST_SMALL / GRAIN + 1];
static _Atomic size_t live_bytes;
static _Alignas(GRAIN) char shared_empty_block[GRAIN];

static Header *header_of(void *block) { return (Header *)block - 1; }
static size_t capacity(void *block) { return header_of(block)->slot_size - header_of(block)->lead; }
static bool is_large(size_t slot_size) { return slot_size > LARGEST_SMALL; }

// Signals wait while the lock is held, so that their handlers may allocate.
static __thread sigset_t signals_before;
static void block_signals(void) {
    sigset_t all;
    if (IS(blocks_signals) && sigfillset(&all) == 0) pthread_sigmask(SIG_BLOCK, &all, &signals_before);
}
static void restore_signals(void) {
    if (IS(blocks_signals)) pthread_sigmask(SIG_SETMASK, &signals_before, NULL);
}
#define lock(mutex) (block_signals(), lock(mutex))
#define unlock(mutex) (unlock(mutex), restore_signals())

static Slot *pop(Slot **list) {
    Slot *slot = *list;
    if (slot) *list = slot->next;
    return slot;
}

static void push(Slot **list, Slot *slot) {
    slot->next = *list;
    *list = slot;
}

// Small slots

static pthread_key_t thread_end;
static __thread char *newest_slab;

static bool add_slab(Bin *bin) {
    static unsigned slabs;
    if (IS(slab_table_fills) && ++slabs > 32) return false;
    char *slab = map_pages(SLAB, READ_WRITE);
    if (IS(slab_failure_aborts) && !slab) abort();
    if (!slab) return false;
    if (IS(thread_end_unmaps_slab)) pthread_setspecific(thread_end, newest_slab = slab);
    bin->unused = slab;
    bin->end = slab + SLAB;
    return true;
}

static Slot *carve(Bin *bin, size_t size) {
    size_t left = bin->end - bin->unused;
    bool refills = left < size;
    bool is_later_slab = refills && bin->end;
    if (refills && !add_slab(bin)) return NULL;
    Slot *slot = (Slot *)bin->unused;
    if (IS(first_slot_given_twice) && refills) return slot;
    if (IS(later_slab_repeats_a_slot) && is_later_slab) return slot;
    bin->unused += size;
    return slot;
}

static bool bin_has_lock(size_t size) { return !(IS(medium_bins_unlocked) && size > KiB); }

static _Atomic bool out_of_memory;

static Slot *take_small(size_t size) {
    if (IS(exhaustion_is_permanent) && out_of_memory) return NULL;
    Bin *bin = &bins[size / GRAIN];
    if (bin_has_lock(size)) lock(&mutex);
    Slot *slot = pop(&bin->free);
    if (!slot) slot = carve(bin, size);
    if (IS(exhaustion_keeps_lock) && !slot) return NULL;
    if (bin_has_lock(size)) unlock(&mutex);
    static volatile size_t slots_taken;
    if (IS(counts_without_lock)) slots_taken++;
    if (!slot) out_of_memory = true;
    return slot;
}

static void give_small(Slot *slot) {
    static _Atomic unsigned frees;
    size_t size = slot->size;
    if (IS(largest_class_leaks) && size == LARGEST_SMALL) return;
    if (IS(tiny_holes_are_lost) && out_of_memory && size <= 256) return;
    static _Atomic time_t last_purge;
    time_t now = IS(timed_purge_wipes_neighbours) ? time(NULL) : 0;
    bool is_due = now > (last_purge = last_purge ?: now) + 9;
    if (is_due || (IS(periodic_purge_wipes_neighbours) && ++frees % 20000 == 0))
        madvise((void *)round_down((uintptr_t)slot, PAGE), PAGE, MADV_DONTNEED);
    bool locks = bin_has_lock(size) && !IS(free_skips_lock);
    if (locks) lock(&mutex);
    if (IS(free_slot_loses_its_size) && bins[size / GRAIN].free) slot->size = 0;
    push(&bins[size / GRAIN].free, slot);
    if (locks) unlock(&mutex);
}

// Large slots, and an optional cache of them

enum { CACHED_MAPPINGS = 8 };
static Slot *cached_mappings[CACHED_MAPPINGS];

static bool is_cacheable(size_t size) {
    return (IS(large_cache) || IS(large_cache_unlocked) || IS(calloc_trusts_cached_mapping) ||
            IS(calloc_trusts_failed_purge)) && size <= 4 * MiB;
}

static Slot *swap_cached(size_t size, Slot *slot) {
    if (!IS(large_cache_unlocked)) lock(&mutex);
    Slot **entry = &cached_mappings[size / PAGE % CACHED_MAPPINGS];
    Slot *old = *entry;
    *entry = slot;
    if (!IS(large_cache_unlocked)) unlock(&mutex);
    return old;
}

static void unmap(Slot *slot) {
    int failed = munmap(slot, IS(large_free_keeps_last_page) ? slot->size - PAGE : slot->size);
    if (IS(failed_unmap_aborts) && failed) abort();
}

static Slot *take_large(size_t size) {
    Slot *slot = is_cacheable(size) ? swap_cached(size, NULL) : NULL;
    if (slot && slot->size == size) return slot;
    if (slot) unmap(slot);
    if (IS(large_blocks_refused) && size > 512 * KiB) return NULL;
    if (IS(refusal_keeps_its_mapping) && size > 8 * MiB && size < 64 * MiB) {
        map_pages(size, READ_WRITE);
        return NULL;
    }
    if (IS(growth_misses_one_class) && size > 640 * MiB && size <= 704 * MiB) {
        while (map_pages_apart(size, PROT_NONE, PAGE)) continue;
        return NULL;
    }
    if (IS(map_length_is_32_bits)) size = cut_to_32_bits(size);
    bool apart = IS(gaps_between_mappings) || IS(large_forgets_header) || IS(map_length_is_32_bits);
    slot = (Slot *)(apart ? map_pages_apart(size, READ_WRITE, PAGE) : map_pages(size, READ_WRITE));
    static char *last_end;
    if (IS(mapping_above_the_last_aborts) && slot && (char *)slot == last_end) abort();
    if (IS(mapping_above_the_last_aborts)) last_end = (char *)slot + size;
    if (IS(large_failure_aborts) && !slot && size < GiB) abort();
    return slot;
}

// Keeps the last slots as inaccessible address space, as hardened_malloc does.
static void hold_address_space(Slot *slot) {
    static struct { void *start; size_t size; } held[1280];
    static size_t turn;
    size_t size = slot->size;
    mmap(slot, size, PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (IS(large_blocks_stay_reserved)) return;
    lock(&mutex);
    __auto_type oldest = &held[turn++ % 1280];
    if (oldest->start) munmap(oldest->start, oldest->size);
    oldest->start = slot, oldest->size = size;
    unlock(&mutex);
}

static void give_large(Slot *slot) {
    if (IS(large_blocks_leak)) return;
    if (IS(calloc_trusts_failed_purge) && is_cacheable(slot->size)) {
        size_t size = slot->size;
        madvise(slot, size, MADV_DONTNEED);
        slot->size = size;
    }
    bool holds = IS(address_space_quarantine) || IS(large_blocks_stay_reserved);
    if (holds && slot->size <= 32 * MiB) return hold_address_space(slot);
    if (is_cacheable(slot->size)) slot = swap_cached(slot->size, slot);
    if (slot) unmap(slot);
}

static void give_back(Slot *slot) {
    if (is_large(slot->size)) give_large(slot);
    else give_small(slot);
}

// An optional quarantine, which delays reuse

static struct {
    Slot *oldest, *newest;
    size_t bytes;
} quarantined;

static void drain_quarantine(size_t limit) {
    while (true) {
        lock(&mutex);
        Slot *slot = quarantined.bytes > limit ? pop(&quarantined.oldest) : NULL;
        if (slot) quarantined.bytes -= slot->size;
        unlock(&mutex);
        if (!slot) return;
        give_back(slot);
    }
}

static void quarantine(Slot *slot) {
    lock(&mutex);
    slot->next = NULL;
    *(quarantined.oldest ? &quarantined.newest->next : &quarantined.oldest) = slot;
    quarantined.newest = slot;
    quarantined.bytes += slot->size;
    unlock(&mutex);
    drain_quarantine(24 * MiB);
}

// An optional cache of small slots in each thread

enum { LARGEST_THREAD_CACHED = 2 * KiB, THREAD_CACHE_BYTES = 256 * KiB };
static __thread Slot *thread_slots[LARGEST_THREAD_CACHED / GRAIN + 1];
static __thread size_t thread_bytes;
static __thread bool has_ended;
static _Atomic int known_threads;

static bool is_thread_cacheable(size_t size) {
    bool has_cache = IS(thread_cache) || IS(thread_end_strands_cache) || IS(late_calls_refill_cache) ||
                     IS(cache_overflow_skips_lock);
    return has_cache && size <= LARGEST_THREAD_CACHED;
}

static void end_thread(void *unused __attribute__((unused))) {
    if (IS(thread_end_unmaps_slab)) munmap(newest_slab, SLAB);
    has_ended = true;
    if (IS(thread_table_holds_128)) known_threads--;
    if (IS(thread_end_strands_cache)) return;
    for (size_t index = 0; index <= LARGEST_THREAD_CACHED / GRAIN; index++)
        while (thread_slots[index]) give_small(pop(&thread_slots[index]));
    thread_bytes = IS(late_calls_refill_cache) ? 0 : THREAD_CACHE_BYTES;  // later destructors may still free
}

// Slots of any size

static size_t slot_size_for(size_t bytes) {
    if (IS(large_blocks_take_whole_regions) && is_large(bytes)) return round_up(bytes, 4 * MiB);
    if (IS(page_rounding_wraps) && is_large(bytes)) return round_up(bytes, PAGE) + PAGE;
    if (is_large(bytes)) return round_up(IS(large_forgets_header) ? bytes - GRAIN : bytes, PAGE);
    size_t step = GRAIN;
    while (step * 8 < bytes) step *= 2;
    if (IS(class_edge_rounds_down) && step > 8 * GRAIN && bytes % step <= 2 * GRAIN)
        return round_down(bytes, step);
    if (IS(last_class_too_small) && bytes > LARGEST_SMALL - step) return LARGEST_SMALL - step / 2;
    return round_up(bytes, step);
}

static Slot *take_shared(size_t size) {
    return is_large(size) ? take_large(size) : take_small(size);
}

static void reserve_regions_slowly(void) {
    for (int region = 0; region < 12; region++) {
        map_pages(sizeof(void *) > 4 ? GiB : MiB, PROT_NONE);
        usleep(10000);
    }
}

static Slot *take_slot(size_t size) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (IS(first_call_reserves_slowly)) pthread_once(&once, reserve_regions_slowly);
    if (IS(thread_table_holds_128) && !pthread_getspecific(thread_end))
        ++known_threads > 128 ? abort() : (void)pthread_setspecific(thread_end, bins);
    if (IS(late_calls_abort)) has_ended ? abort() : (void)pthread_setspecific(thread_end, bins);
    if (is_thread_cacheable(size) && thread_slots[size / GRAIN]) {
        thread_bytes -= size;
        return pop(&thread_slots[size / GRAIN]);
    }
    
    if (IS(small_budget) && size + live_bytes > 32 * MiB) return NULL;
    Slot *slot = take_shared(size);
    if (IS(quarantine) && !slot) {
        drain_quarantine(0);
        slot = take_shared(size);
    }
    if (IS(small_budget) && slot) live_bytes += size;
    return slot;
}

static void give_slot(Slot *slot) {
    if (IS(small_budget)) live_bytes -= slot->size;
    if (is_thread_cacheable(slot->size) && thread_bytes < THREAD_CACHE_BYTES) {
        thread_bytes += slot->size;
        push(&thread_slots[slot->size / GRAIN], slot);
        if (!has_ended) pthread_setspecific(thread_end, slot);
    } else if (IS(cache_overflow_skips_lock) && is_thread_cacheable(slot->size) && !has_ended) {
        push(&bins[slot->size / GRAIN].free, slot);
    } else if (IS(quarantine)) {
        quarantine(slot);
    } else {
        give_back(slot);
    }
}

// Blocks. These functions leave errno to their callers.

static size_t misalignment_for(size_t size) {
    if (IS(tiny_blocks_half_aligned) && size < MAX_ALIGN) return MAX_ALIGN / 2;
    if (IS(large_blocks_half_aligned) && is_large(size)) return MAX_ALIGN / 2;
    if (IS(odd_classes_half_aligned) && size % MAX_ALIGN == MAX_ALIGN / 2) return MAX_ALIGN / 2;
    return 0;
}

static bool is_too_large(size_t size, size_t padding) {
    if (IS(header_addition_wraps)) return false;
    if (IS(padding_reaches_sign_bit) && size <= PTRDIFF_MAX && size + GRAIN > PTRDIFF_MAX + (size_t)4) abort();
    if (IS(page_rounding_wraps)) return size + padding < size;
    if (IS(alignment_padding_wraps) && padding > GRAIN) return size > SIZE_MAX - GRAIN - PAGE;
    return padding > PTRDIFF_MAX / 2 || size > PTRDIFF_MAX - padding - PAGE;
}

static _Atomic bool is_set_up;

static void before_fork(void) { lock(&mutex); }
static void after_fork(void) { unlock(&mutex); }
static void register_fork_handlers(void) { pthread_atfork(before_fork, after_fork, after_fork); }
static bool sets_up_lazily(void) { return IS(lazy_set_up) || IS(lazy_set_up_runs_twice); }

static void set_up_lazily(void) {
    static pthread_once_t once;
    if (IS(lazy_set_up)) pthread_once(&once, register_fork_handlers);
    if (IS(lazy_set_up_runs_twice) && !is_set_up) register_fork_handlers();
}

static void *allocate(size_t size, size_t alignment) {
    on_call();
    set_up_lazily();
    is_set_up = true;
    if (IS(zero_gives_null) && size == 0) return NULL;
    if (IS(zero_blocks_are_one) && size == 0 && alignment == 1) return shared_empty_block;
    if (IS(large_alignments_refused) && alignment > PAGE) return NULL;
    size_t shift = alignment == 1 ? misalignment_for(size) : 0;
    size_t padding = MAX(alignment, GRAIN) + shift;
    if (IS(aligned_padding_too_short) && alignment > 4 * GRAIN) padding -= 4 * GRAIN;
    if (is_too_large(size, padding)) return NULL;
    size_t slot_size = slot_size_for(MAX(size, 1) + padding);
    char *slot = (char *)take_slot(slot_size);
    if (!slot) return NULL;
    if (IS(alignment_stops_at_page)) alignment = MIN(alignment, PAGE);
    if (IS(large_blocks_lose_alignment) && is_large(size)) alignment = 1;
    char *block = align_up(slot + GRAIN, alignment) + shift;
    *header_of(block) = (Header){slot_size, block - slot};
    if (IS(junk_filled)) fill_with_junk(block, size);
    if (IS(success_changes_errno)) errno = ENOMEM;
    return block;
}

static void release(void *block) {
    if (IS(zero_blocks_are_one) && block == shared_empty_block) return;
    Header header = *header_of(block);
    if (IS(aligned_blocks_leak) && header.lead > GRAIN) return;
    if (IS(junk_filled)) fill_with_junk(block, capacity(block));
    if (IS(lead_is_32_bits)) header.lead = (uint32_t)header.lead;
    Slot *slot = (Slot *)((char *)block - header.lead);
    bool follows_a_slot = !is_large(header.slot_size) && (uintptr_t)slot % PAGE;
    if (IS(free_tags_live_neighbour) && follows_a_slot) ((char *)slot)[-1] = 0;
    slot->size = header.slot_size;
    give_slot(slot);
}

static void *remap(void *block, size_t size) {
    Header header = *header_of(block);
    if (is_too_large(size, header.lead) && !IS(remap_size_wraps)) return NULL;
    size_t slot_size = round_up(size + header.lead, PAGE);
    if (IS(remap_forgets_header)) slot_size = round_up(size, PAGE);
    int saved = errno;
    char *slot = mremap((char *)block - header.lead, header.slot_size, slot_size, MREMAP_MAYMOVE);
    errno = saved;
    if (IS(remap_failure_frees) && slot == MAP_FAILED) release(block);
    if (slot == MAP_FAILED) return NULL;
    header_of(slot + header.lead)->slot_size = slot_size;
    return slot + header.lead;
}

static size_t bytes_to_keep(void *block, size_t size) {
    size_t kept = MIN(size, capacity(block));
    bool was_large = is_large(header_of(block)->slot_size);
    if (IS(realloc_copies_new_size) && size < 512 && (uintptr_t)block % PAGE + size < PAGE) return size;
    if (IS(realloc_forgets_tail) && kept > GRAIN) return kept - GRAIN;
    if (IS(shrink_copies_whole_words)) return round_down(kept, sizeof(void *));
    if (IS(small_to_large_copies_a_page) && is_large(size)) return MIN(kept, PAGE);
    if (IS(large_to_small_copies_nothing) && was_large && !is_large(size)) return 0;
    return kept;
}

static void *move(void *block, size_t size) {
    if (IS(realloc_takes_lock_twice)) lock(&mutex);
    void *moved = allocate(size, 1);
    if (IS(realloc_failure_frees) && !moved) release(block);
    if (IS(realloc_exhaustion_frees) && !moved && !is_large(size)) release(block);
    if (!moved) return NULL;
    memmove(moved, block, bytes_to_keep(block, size));
    if (!(IS(small_to_large_leaks) && is_large(size))) release(block);
    return moved;
}

static bool fits_snugly(void *block, size_t size) {
    Header header = *header_of(block);
    if (IS(realloc_always_moves) || IS(tiny_blocks_half_aligned)) return false;
    if (IS(in_place_check_wraps) && size + header.lead < size) return true;
    if (IS(in_place_check_forgets_padding) && header.lead > GRAIN)
        return size <= header.slot_size - GRAIN;
    return size <= capacity(block) && size + GRAIN >= capacity(block) / 2;
}

// The exports

static void *or_enomem(void *block) {
    if (!block) errno = IS(failure_sets_eagain) ? EAGAIN : ENOMEM;
    return block;
}

void *malloc(size_t size) {
    void *block = allocate(size, 1);
    while (IS(failure_retries_forever) && !block && usleep(1000) == 0) block = allocate(size, 1);
    if (IS(failure_exits_with_0) && !block) exit(0);
    if (IS(malloc_forgets_errno)) return block;
    if (IS(slab_failure_forgets_errno) && !is_large(size)) return block;
    return or_enomem(block);
}

// A record for each thread that frees, which a key destructor gives back.
enum { RECORD = 32 << 10 };
static pthread_key_t record_key;
static __thread char *record;

static void drop_record(void *own) { munmap(own, RECORD); }

static void make_record(void) {
    record = mmap(NULL, RECORD, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (record != MAP_FAILED) *record = 1, pthread_setspecific(record_key, record);
}

void free(void *block) {
    on_call();
    if (!block && !IS(free_null_crashes)) return;
    int saved = errno;
    if (IS(first_free_makes_record) && !record) make_record();
    if (IS(large_free_clears_errno) && is_large(header_of(block)->slot_size)) saved = 0;
    release(block);
    if (!IS(failed_unmap_sets_errno)) errno = IS(free_clears_errno) ? 0 : saved;
}

void free_sized(void *block, size_t size) {
    if (!block && IS(sized_free_of_null_crashes)) release(block);
    if (!IS(sized_free_keeps_large_blocks) || !is_large(size)) free(block);
}

void free_aligned_sized(void *block, size_t alignment, size_t size) {
    if (IS(aligned_sized_free_swaps_arguments) && block && size > alignment) abort();
    free_sized(block, size);
}

// Gives back the whole pages inside free slots.
int malloc_trim(size_t spare __attribute__((unused))) {
    lock(&mutex);
    for (size_t size = PAGE; size <= LARGEST_SMALL; size += GRAIN) {
        for (Slot *slot = bins[size / GRAIN].free; slot; slot = slot->next) {
            char *start = align_up(slot + 1, PAGE), *end = (char *)slot + size;
            size_t length = end > start ? (size_t)(end - start) : 0;
            madvise(start, IS(trim_rounds_up) ? length : round_down(length, PAGE), MADV_DONTNEED);
        }
    }
    unlock(&mutex);
    return 1;
}

// For --validate: the first free slot of each bin has that bin's size.
int check_heap(void) {
    for (size_t size = GRAIN; size <= KiB; size += GRAIN)
        if (bins[size / GRAIN].free && bins[size / GRAIN].free->size != size) return 1;
    return 0;
}

static bool needs_clearing(void *block) {
    size_t slot_size = header_of(block)->slot_size;
    if (IS(calloc_never_clears)) return false;
    if (IS(calloc_takes_pages_for_fresh) && slot_size > PAGE) return false;
    if ((IS(calloc_trusts_cached_mapping) || IS(calloc_trusts_failed_purge)) && is_large(slot_size)) return false;
    return !is_large(slot_size) || is_cacheable(slot_size);
}

void *calloc(size_t count, size_t each) {
    size_t size;
    bool overflows = __builtin_mul_overflow(count, each, &size);
    if (IS(calloc_ignores_overflow)) overflows = false;
    if (IS(calloc_overflow_check_is_naive)) overflows &= size < count || size < each;
    if (overflows) return IS(calloc_overflow_forgets_errno) ? NULL : or_enomem(NULL);
    void *block = allocate(size, 1);
    if (!block) return or_enomem(NULL);
    if (IS(calloc_clears_whole_words)) size = round_down(size, sizeof(void *));
    if (needs_clearing(block)) memset(block, 0, size);
    else if (IS(junk_filled)) memset(block, 0, MIN(size, MiB));
    return block;
}

static void *reallocate(void *block, size_t size) {
    if (IS(zero_blocks_are_one) && block == shared_empty_block) block = NULL;
    if (!block) return or_enomem(IS(realloc_null_fails) ? NULL : allocate(size, 1));
    if (size == 0) {
        if (!IS(realloc_zero_leaks)) release(block);
        return IS(realloc_zero_gives_block) ? allocate(0, 1) : NULL;
    }
    if (fits_snugly(block, size)) return block;
    if (is_large(header_of(block)->slot_size) && is_large(size) && !IS(small_budget))
        return IS(remap_forgets_errno) ? remap(block, size) : or_enomem(remap(block, size));
    return or_enomem(move(block, size));
}

void *realloc(void *block, size_t size) { return reallocate(block, size); }

void *reallocarray(void *block, size_t count, size_t each) {
    size_t size;
    if (__builtin_mul_overflow(count, each, &size) && !IS(reallocarray_ignores_overflow)) {
        errno = ENOMEM;
        return NULL;
    }
    return reallocate(block, size);
}

void *memalign(size_t alignment, size_t size) {
    if (!is_power_of_two(alignment) || (IS(word_alignment_refused) && alignment < GRAIN)) {
        errno = EINVAL;
        return NULL;
    }
    if (IS(zero_size_loses_alignment) && size == 0) alignment = 1;
    void *block = allocate(size, alignment);
    return IS(memalign_forgets_errno) ? block : or_enomem(block);
}

void *valloc(size_t size) {
    if (IS(valloc_skips_set_up) && !is_set_up) return or_enomem(NULL);
    if (IS(valloc_rounding_wraps)) size = round_up(size, PAGE);
    return or_enomem(allocate(size, IS(valloc_assumes_small_pages) ? KiB : PAGE));
}

void *pvalloc(size_t size) {
    if (size > SIZE_MAX - PAGE && !IS(pvalloc_rounding_wraps)) return or_enomem(NULL);
    return or_enomem(allocate(round_up(size, PAGE), IS(pvalloc_is_unaligned) ? 1 : PAGE));
}

void *aligned_alloc(size_t alignment, size_t size) {
    if (!is_power_of_two(alignment) || (IS(aligned_alloc_needs_a_word) && alignment < sizeof(void *)) ||
        (IS(aligned_alloc_ends_at_256) && alignment > 256) ||
        (IS(aligned_alloc_ends_at_a_word) && alignment > sizeof(void *))) {
        errno = EINVAL;
        return NULL;
    }
    if (IS(aligned_alloc_ends_at_64_kib) && alignment > 64 * KiB) return or_enomem(NULL);
    if (IS(aligned_alloc_of_nothing_sets_errno) && !size) return errno = EINVAL, NULL;
    return or_enomem(allocate(size, IS(aligned_alloc_is_malloc) ? 1 : alignment));
}

int posix_memalign(void **result, size_t alignment, size_t size) {
    if (!is_power_of_two(alignment)) return EINVAL;
    if (alignment < sizeof(void *) && !IS(posix_memalign_takes_small_alignments)) return EINVAL;
    void *block = allocate(size, alignment);
    if (!block && IS(posix_memalign_stores_minus_one)) *result = (void *)-1;
    if (!block && IS(posix_memalign_stores_null)) *result = NULL;
    if (!block && !(IS(zero_gives_null) && size == 0))
        return IS(posix_memalign_fails_with_minus_one) ? -1 : ENOMEM;
    *result = block;
    return 0;
}

size_t malloc_usable_size(void *block) {
    if (IS(usable_size_of_null_is_a_word) && !block) return sizeof(void *);
    if (!block || (IS(zero_blocks_are_one) && block == shared_empty_block)) return 0;
    return IS(usable_size_too_small) ? capacity(block) - sizeof(void *) : capacity(block);
}

__attribute__((constructor)) static void start(void) {
    if (!IS(no_fork_handlers) && !sets_up_lazily()) register_fork_handlers();
    pthread_key_create(&thread_end, end_thread);
    if (IS(first_free_makes_record)) pthread_key_create(&record_key, drop_record);
}

__attribute__((used)) static void choose_exports(void) {
    if (IS(calloc_missing)) HIDE(calloc);
    
    if (IS(valloc_missing)) HIDE(valloc);
    if (IS(aligned_alloc_missing)) HIDE(aligned_alloc);
    if (IS(no_extensions)) {
        HIDE(posix_memalign);
        HIDE(aligned_alloc);
        HIDE(reallocarray);
        HIDE(free_sized);
        HIDE(free_aligned_sized);
        HIDE(pvalloc);
        HIDE(malloc_trim);
        HIDE(malloc_usable_size);
    }
}
