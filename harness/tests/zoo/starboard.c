// Starboard's memory.h over libc and mmap, as any version from 9 to 15.
#include "pool.h"

#include <malloc.h>

#ifndef SB_API_VERSION
#define SB_API_VERSION 12
#endif

enum { RESERVED = 0, READ = 1, WRITE = 2, EXEC = 4 };

typedef struct {
    void (*on_alloc)(void *context, const void *memory, size_t size);
    void (*on_dealloc)(void *context, const void *memory);
    void (*on_mapmem)(void *context, const void *memory, size_t size);
    void (*on_unmapmem)(void *context, const void *memory, size_t size);
    void *context;
} Reporter;

// Other Starboard modules define these, so a library of the memory sources alone lacks them.
void SbLogRaw(const char *message);
void SbSystemBreakIntoDebugger(void);

// Constants to a client. The constructor sets them, since the page size is the machine's.
size_t kSbMemoryPageSize = 4096;
size_t kSbMallocAlignment = MAX_ALIGN;

static const Reporter *_Atomic reporter;

#define REPORT(event, ...)                                                            \
    do {                                                                              \
        const Reporter *current = reporter;                                           \
        if (current && current->event) current->event(current->context, __VA_ARGS__); \
    } while (false)

bool SbMemorySetReporter(const Reporter *new_reporter) {
    if (IS(tracking_compiled_out)) return false;
    reporter = new_reporter;
    return true;
}

static void log_and_break(const char *message) {
    SbLogRaw(message);
    SbSystemBreakIntoDebugger();
}

static size_t page_size(void) { return IS(large_pages) ? 4 * PAGE : PAGE; }

// The heap: libc's, or a static pool

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static Pool pool;

static bool uses_pool(void) {
    return IS(static_pool) || IS(declares_8_byte_alignment) || IS(pool_half_aligned) ||
           IS(pool_unlocked);
}

static void lock_pool(void) {
    if (!IS(pool_unlocked)) lock(&mutex);
}

static void unlock_pool(void) {
    if (!IS(pool_unlocked)) unlock(&mutex);
}

static void *allocate(size_t size) {
    on_call();
    if ((IS(zero_gives_null) || IS(checked_aborts_on_zero)) && size == 0) return NULL;
    if (IS(size_rounding_wraps)) size = round_up(size, MAX_ALIGN);
    if (uses_pool()) {
        lock_pool();
        void *block = pool_allocate(&pool, size, 1);
        unlock_pool();
        return block;
    }
    void *block = malloc(size);
    if (IS(exhaustion_aborts) && !block && size < GiB) abort();
    if (IS(junk_filled) && block) fill_with_junk(block, size);
    if (IS(success_changes_errno)) errno = ENOMEM;
    return block;
}

static size_t capacity(void *block) {
    if (!uses_pool()) return malloc_usable_size(block);
    lock_pool();
    size_t size = pool_capacity(block);
    unlock_pool();
    return size;
}

static void release(void *block) {
    on_call();
    if (!block) return;
    if (IS(junk_filled)) fill_with_junk(block, capacity(block));
    if (uses_pool()) {
        lock_pool();
        pool_free(&pool, block);
        unlock_pool();
    } else {
        free(block);
    }
}

static void *move(void *block, size_t size) {
    void *moved = allocate(size);
    if (!moved) return NULL;
    size_t kept = MIN(size, capacity(block));
    memcpy(moved, block, IS(copy_length_is_16_bits) ? (uint16_t)kept : kept);
    if (!IS(realloc_leaks_old_block)) release(block);
    return moved;
}

static void *reallocate(void *block, size_t size) {
    if (!block) return IS(realloc_null_fails) ? NULL : allocate(size);
    if (size == 0) {
        if (!IS(realloc_zero_keeps_block)) release(block);
        if (IS(realloc_zero_gives_freed_block)) return block;
        return IS(realloc_zero_gives_block) ? allocate(0) : NULL;
    }
    bool copies = IS(copy_length_is_16_bits) || IS(realloc_leaks_old_block);
    if (uses_pool() || (copies && size < 64 * MiB)) return move(block, size);
    on_call();
    void *moved = realloc(block, size);
    if (IS(realloc_failure_frees) && !moved) free(block);
    return moved;
}

// The word before an aligned block points at the plain block that holds it.
static void *allocate_aligned(size_t alignment, size_t size) {
    if (IS(logging_undefined) && !is_power_of_two(alignment)) log_and_break("bad alignment");
    if (IS(zero_gives_null) && size == 0) return NULL;
    if (IS(small_alignments_refused) && alignment < sizeof(void *)) return NULL;
    if (IS(large_alignments_refused) && alignment > 4096) return NULL;
    if (IS(alignment_stops_at_256)) alignment = MIN(alignment, 256);
    alignment = MAX(alignment, MAX_ALIGN);
    size_t padded = size + alignment + sizeof(void *);
    if (padded < size && !IS(alignment_padding_wraps)) return NULL;
    char *plain = allocate(padded);
    if (IS(aligned_exhaustion_unchecked) && size < GiB) *plain = 0;
    if (!plain) return NULL;
    void **block = (void **)align_up(plain + sizeof(void *), alignment);
    block[-1] = plain;
    return block;
}

static void release_aligned(void *block) {
    if (block || IS(free_aligned_null_crashes)) release(((void **)block)[-1]);
}

// Unchecked

void *SbMemoryAllocateUnchecked(size_t size) {
    void *block = allocate(size);
    if (IS(unchecked_is_reported) && block) REPORT(on_alloc, block, size);
    return block;
}

void *SbMemoryReallocateUnchecked(void *block, size_t size) { return reallocate(block, size); }

void *SbMemoryAllocateAlignedUnchecked(size_t alignment, size_t size) {
    return allocate_aligned(alignment, size);
}

void SbMemoryFree(void *block) { release(block); }

void SbMemoryFreeAligned(void *block) {
    if (!IS(free_aligned_leaks)) release_aligned(block);
}

// Checked

static void *or_abort(void *block, size_t size) {
    if (block || (size == 0 && !IS(checked_aborts_on_zero))) return block;
    if (IS(checked_gives_null)) return NULL;
    if (IS(checked_exits_with_0)) exit(0);
    if (IS(checked_traps)) __builtin_trap();
    if (IS(logging_undefined_on_failure)) log_and_break("out of memory");
    abort();
}

void *SbMemoryAllocateChecked(size_t size) { return or_abort(allocate(size), size); }

void *SbMemoryReallocateChecked(void *block, size_t size) {
    if (IS(client_traps_on_zero) && block && size == 0) __builtin_trap();
    void *moved = reallocate(block, size);
    return IS(reallocate_checked_gives_null) ? moved : or_abort(moved, size);
}

void *SbMemoryAllocateAlignedChecked(size_t alignment, size_t size) {
    if (IS(checked_drops_alignment)) alignment = 1;
    return or_abort(allocate_aligned(alignment, size), size);
}

// Client

static void *for_client(void *block, size_t size) {
    return IS(client_aborts) ? or_abort(block, size) : block;
}

static void *reported(void *block, size_t size) {
    if (block) REPORT(on_alloc, block, size);
    return for_client(block, size);
}

static void report_dealloc(void *block) {
    if (block) REPORT(on_dealloc, block);
}

void *SbMemoryAllocate(size_t size) { return reported(allocate(size), size); }

void *SbMemoryAllocateAligned(size_t alignment, size_t size) {
    return reported(allocate_aligned(alignment, size), size);
}

void *SbMemoryAllocateNoReport(size_t size) {
    return SB_API_VERSION >= 13 ? reported(allocate(size), size) : for_client(allocate(size), size);
}

void *SbMemoryReallocate(void *block, size_t size) {
    if (IS(client_traps_on_zero) && block && size == 0) __builtin_trap();
    if (IS(reallocate_reports_null) && !block) REPORT(on_dealloc, NULL);
    void *moved = reallocate(block, size);
    if (IS(reported_failure_frees) && reporter && block && size && !moved) release(block);
    bool ended = moved || (size == 0 && !IS(realloc_zero_keeps_block));
    if (ended && !(IS(resize_in_place_unreported) && moved == block)) report_dealloc(block);
    return reported(moved, size);
}

void SbMemoryDeallocate(void *block) {
    report_dealloc(block);
    release(block);
}

void SbMemoryDeallocateAligned(void *block) {
    report_dealloc(block);
    release_aligned(block);
}

void SbMemoryDeallocateNoReport(void *block) {
    if (SB_API_VERSION >= 13) report_dealloc(block);
    if (!IS(no_report_leaks)) release(block);
}

// Pages

static _Atomic size_t mapped_bytes;

// For ports that, as on Windows, keep a record of each mapping.
static size_t *recorded_length(void *pages) {
    static size_t lengths[1 << 20];
    return &lengths[(uintptr_t)pages / PAGE % (1 << 20)];
}

static bool records_mappings(void) { return IS(unmap_stops_at_first) || IS(unmap_refuses_parts); }

// Gives 0 for a size that no range can have.
static size_t length_of(int64_t size) {
    if (IS(map_truncates_size) && size > 0) size = (size_t)size;
    return size > 0 && (uint64_t)size <= PTRDIFF_MAX ? round_up(size, page_size()) : 0;
}

static int rights_for(int flags) {
    if (IS(write_alone_gives_nothing) && flags == WRITE) return PROT_NONE;
    if (IS(write_implies_read) && flags & WRITE) flags |= READ;
    if (IS(exec_dropped)) flags &= ~EXEC;
    return (flags & READ ? PROT_READ : 0) | (flags & WRITE ? PROT_WRITE : 0) |
           (flags & EXEC ? PROT_EXEC : 0);
}

static bool may_map(size_t length, int flags, const char *name) {
    if (IS(longest_name_refused) && name && strlen(name) >= 32) return false;
    if (IS(reserved_counts_against_budget) && length + mapped_bytes > 128 * MiB) return false;
    if (IS(large_mappings_refused) && flags != RESERVED && length > 32 * MiB) return false;
    if (flags == RESERVED) return SB_API_VERSION >= 10 && !IS(reserved_refused);
    if (!(flags & EXEC) || IS(map_allows_exec)) return true;
    if (IS(map_refuses_only_write_with_exec)) return !(flags & WRITE);
    return SB_API_VERSION < 10 && !IS(exec_refused);
}

static char *map(size_t length, int flags) {
    int rights = rights_for(flags);
    if (IS(map_always_writable) && flags & READ) rights |= PROT_WRITE;
    if (IS(reserved_is_readable)) rights |= PROT_READ;
    if (IS(map_rounds_down) && length > page_size()) length -= page_size();
    if (IS(map_length_is_32_bits)) length = cut_to_32_bits(length);
    bool apart = IS(gaps_between_mappings) || IS(large_pages) || IS(map_rounds_down) ||
                 IS(map_length_is_32_bits);
    char *pages = apart ? map_pages_apart(length, rights, page_size()) : map_pages(length, rights);
    if (IS(dirty_fresh_pages) && pages && flags & WRITE) fill_with_junk(pages, length);
    return pages;
}

void *SbMemoryMap(int64_t size, int flags, const char *name) {
    on_call();
    size_t length = length_of(IS(map_zero_gives_a_page) && size == 0 ? 1 : size);
    if (IS(map_negative_wraps) && size < 0) length = MAX(round_up(size, PAGE), PAGE);
    char *pages = length && may_map(length, flags, name) ? map(length, flags) : NULL;
    if (!pages) return IS(map_failure_gives_null) ? NULL : MAP_FAILED;
    if (records_mappings()) *recorded_length(pages) = length;
    if (IS(reserved_counts_against_budget)) mapped_bytes += length;
    REPORT(on_mapmem, pages, size);
    return pages;
}

bool SbMemoryUnmap(void *pages, int64_t size) {
    on_call();
    size_t length = length_of(size);
    if (records_mappings()) {
        size_t recorded = *recorded_length(pages);
        if (IS(unmap_refuses_parts) && (!recorded || length < recorded)) return false;
        if (IS(unmap_stops_at_first) && recorded) length = MIN(length, recorded);
        *recorded_length(pages) = 0;
    }
    REPORT(on_unmapmem, pages, size);
    if (IS(reserved_counts_against_budget)) mapped_bytes -= length;
    if (IS(unmap_takes_a_page_more)) length = round_down(size, PAGE) + PAGE;
    if (IS(unmap_keeps_partial_page) && length > PAGE) length = round_down(size, PAGE);
    if (IS(unmap_length_is_32_bits)) length = (uint32_t)length;
    if (IS(unmap_only_discards)) return madvise(pages, length, MADV_DONTNEED) == 0;
    if (IS(unmap_keeps_address_space))
        return !mprotect(pages, length, PROT_NONE) && !madvise(pages, length, MADV_DONTNEED);
    return munmap(pages, length) == 0;
}

bool SbMemoryProtect(void *pages, int64_t size, int flags) {
    size_t length = length_of(size);
    if (IS(exec_refused) && flags & EXEC) return false;
    if (IS(write_with_exec_refused) && flags & EXEC && flags & WRITE) return false;
    if (IS(protect_ignores_reserved) && flags == RESERVED) return true;
    if (IS(protect_takes_a_page_more)) length = round_down(size, PAGE) + PAGE;
    if (IS(protect_skips_partial_page) && length > PAGE) length = round_down(size, PAGE);
    if (IS(protect_length_is_int)) length = MIN(length, round_down(INT_MAX, PAGE));
    if (IS(reserving_discards_contents) && flags == RESERVED) madvise(pages, length, MADV_DONTNEED);
    // A port that overshoots into a hole would notice, if it looked at the result.
    return mprotect(pages, length, rights_for(flags)) == 0 || IS(protect_takes_a_page_more);
}

void SbMemoryFlush(void *start, int64_t size) {
    if (IS(flush_traps_when_unaligned) && (uintptr_t)start % PAGE) __builtin_trap();
    if (IS(flush_discards_pages)) madvise(start, size, MADV_DONTNEED);
    __builtin___clear_cache((char *)start, (char *)start + size);
}

// Stack

void SbMemoryGetStackBounds(void **high, void **low) {
    static void *first_high, *first_low;
    pthread_attr_t attributes;
    size_t size;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0) abort();
    pthread_attr_getstack(&attributes, low, &size);
    pthread_attr_destroy(&attributes);
    *high = (char *)*low + size;
    if (IS(stack_low_is_current_frame)) *low = __builtin_frame_address(0);
    if (IS(stack_size_assumed)) *low = (char *)*high - 8 * MiB;
    if (IS(stack_bounds_cached_once)) {
        if (!first_high) first_high = *high, first_low = *low;
        *high = first_high, *low = first_low;
    }
}

// Bytes

void *SbMemoryCopy(void *to, const void *from, size_t count) {
    memcpy(to, from, IS(long_copy_drops_tail) && count >= 256 ? round_down(count, 16) : count);
    return IS(copy_returns_end) ? (char *)to + count : to;
}

void *SbMemoryMove(void *to, const void *from, size_t count) {
    bool overlaps_by_last_byte = (uintptr_t)to - (uintptr_t)from == count - 1;
    if (IS(move_copies_forward) || (IS(move_overlap_off_by_one) && overlaps_by_last_byte)) {
        for (size_t i = 0; i < count; i++) ((char *)to)[i] = ((const char *)from)[i];
        return to;
    }
    return memmove(to, from, count);
}

void *SbMemorySet(void *to, int value, size_t count) {
    memset(to, value, IS(set_writes_whole_words) ? round_up(count, 4) : count);
    if (IS(set_spreads_unmasked_value)) {
        uint32_t word = (uint32_t)value * 0x01010101;
        for (size_t i = 0; i + 4 <= count; i += 4) memcpy((char *)to + i, &word, 4);
    }
    return to;
}

int SbMemoryCompare(const void *left, const void *right, size_t count) {
    const unsigned char *a = left, *b = right;
    size_t i = 0;
    while (i < count && a[i] == b[i] && !(IS(compare_stops_at_nul) && !a[i])) i++;
    if (i == count) return 0;
    int difference = IS(compare_is_signed) ? (int8_t)a[i] - (int8_t)b[i] : a[i] - b[i];
    return IS(compare_gives_difference) ? difference : (difference > 0) - (difference < 0);
}

const void *SbMemoryFindByte(const void *start, int value, size_t count) {
    if (IS(find_compares_whole_int) && value != (unsigned char)value) return NULL;
    if (IS(find_gives_last_match)) return memrchr(start, value, count);
    if (IS(find_reads_before_checking_count)) {
        const volatile unsigned char *bytes = start;
        size_t i = 0;
        while (bytes[i] != (unsigned char)value && i < count) i++;
        return i < count ? (const char *)start + i : NULL;
    }
    return memchr(start, value, count);
}

// Helpers

void *SbMemoryCalloc(size_t count, size_t each) {
    size_t size;
    if (__builtin_mul_overflow(count, each, &size) && !IS(calloc_ignores_overflow)) return NULL;
    // libc knows which pages are fresh, so a huge block costs no real memory.
    if (size >= 64 * MiB && !uses_pool()) return reported(calloc(1, size), size);
    void *block = allocate(size);
    if (block) memset(block, 0, IS(calloc_clears_one_element) ? MIN(each, size) : size);
    return reported(block, size);
}

bool SbMemoryIsAligned(const void *address, size_t alignment) {
    return (uintptr_t)address % alignment == 0;
}

bool SbMemoryIsZero(const void *start, size_t count) {
    if (IS(is_zero_skips_tail)) count = round_down(count, sizeof(void *));
    for (size_t i = 0; i < count; i++)
        if (((const char *)start)[i]) return false;
    return true;
}

size_t SbMemoryAlignToPageSize(size_t size) {
    return round_up(size + IS(align_to_page_overshoots), page_size());
}

__attribute__((constructor)) static void start(void) {
    static char pool_memory[32 * MiB];
    kSbMemoryPageSize = IS(page_size_in_kib) ? page_size() / KiB : page_size();
    if (IS(declares_8_byte_alignment)) kSbMallocAlignment = 8;
    if (IS(declares_more_alignment_than_given)) kSbMallocAlignment = 64;
    if (uses_pool()) {
        pool.grain = IS(pool_half_aligned) ? MAX_ALIGN / 2 : kSbMallocAlignment;
        pool_add(&pool, pool_memory, sizeof pool_memory);
    }
}

__attribute__((used)) static void choose_exports(void) {
    if (IS(free_aligned_missing)) HIDE(SbMemoryFreeAligned);
    if (IS(no_page_functions)) HIDE(SbMemoryMap);
    if (IS(no_page_functions) || IS(unmap_missing)) HIDE(SbMemoryUnmap);
    if (IS(no_page_functions) || SB_API_VERSION < 10) HIDE(SbMemoryProtect);
    if (IS(no_page_functions)) HIDE(SbMemoryFlush);
    if (IS(stack_bounds_missing) || SB_API_VERSION >= 15) HIDE(SbMemoryGetStackBounds);
    if (SB_API_VERSION < 12) {
        HIDE(kSbMemoryPageSize);
        HIDE(kSbMallocAlignment);
    }
    if (SB_API_VERSION >= 13) {
        HIDE(SbMemoryCopy);
        HIDE(SbMemoryMove);
        HIDE(SbMemorySet);
        HIDE(SbMemoryCompare);
        HIDE(SbMemoryFindByte);
    }
    if (IS(port_functions_only) || IS(no_helpers)) {
        HIDE(SbMemoryCalloc);
        HIDE(SbMemoryIsAligned);
        HIDE(SbMemoryIsZero);
        HIDE(SbMemoryAlignToPageSize);
    }
    if (IS(port_functions_only)) {
        HIDE(SbMemoryAllocate);
        HIDE(SbMemoryReallocate);
        HIDE(SbMemoryAllocateAligned);
        HIDE(SbMemoryAllocateNoReport);
        HIDE(SbMemoryDeallocate);
        HIDE(SbMemoryDeallocateAligned);
        HIDE(SbMemoryDeallocateNoReport);
        HIDE(SbMemoryAllocateChecked);
        HIDE(SbMemoryReallocateChecked);
        HIDE(SbMemoryAllocateAlignedChecked);
        HIDE(SbMemorySetReporter);
    }
}
