// MemAllocator: a general allocator by default; frames, a bump pointer or libc as variants.
#include "pool.h"

typedef struct MemAllocator MemAllocator;

typedef struct {
    void *(*alloc)(MemAllocator *, size_t);
    void *(*realloc)(MemAllocator *, void *, size_t);
    void (*free)(MemAllocator *, void *);
} Table;

struct MemAllocator {
    Table table;
    Pool pool;
    char *unused, *end;  // what the bump and frame allocators have not yet given out
    void *free_frames;
};

enum { FRAME = 1000, GRAIN = 8 };

static void *general_alloc(MemAllocator *self, size_t size) {
    if (IS(size_cut_to_32_bits)) size = cut_to_32_bits(size);
    void *block = pool_allocate(&self->pool, size, 1);
    if (IS(full_arena_aborts) && !block && size < 16 * MiB) abort();
    if (IS(junk_filled) && block) fill_with_junk(block, size);
    return block;
}

static void general_free(MemAllocator *self, void *block) {
    if (IS(large_blocks_leak) && pool_capacity(block) > 64 * KiB) return;
    if (IS(junk_filled)) fill_with_junk(block, pool_capacity(block));
    pool_free(&self->pool, block);
}

static void *general_realloc(MemAllocator *self, void *block, size_t size) {
    if (IS(realloc_zero_keeps_block) && size == 0) return block;
    if (size && !IS(realloc_always_moves) && pool_resize(&self->pool, block, size)) return block;
    void *moved = size ? general_alloc(self, size) : NULL;
    bool failed = size && !moved;
    if (IS(realloc_failure_keeps_block) && failed) return NULL;
    if (IS(realloc_exhaustion_keeps_block) && failed && size <= LARGEST_REQUEST) return NULL;
    size_t kept = MIN(size, pool_capacity(block));
    if (IS(realloc_frees_before_copying)) general_free(self, block);
    if (moved) memmove(moved, block, kept);
    if (!IS(realloc_frees_before_copying)) general_free(self, block);
    return moved;
}

static void *bump_alloc(MemAllocator *self, size_t size) {
    size_t left = self->unused < self->end ? self->end - self->unused : 0;
    if (IS(bump_checks_only_the_start) && left && size <= MiB) left = size;
    if (size > left) return NULL;
    char *block = self->unused;
    self->unused += IS(bump_rounds_down) ? round_down(size, GRAIN) : round_up(size, GRAIN);
    return block;
}

static void *frame_alloc(MemAllocator *self, size_t size) {
    if (size > FRAME) return NULL;
    void **frame = self->free_frames;
    if (!frame) return bump_alloc(self, FRAME);
    self->free_frames = *frame;
    return frame;
}

static void frame_free(MemAllocator *self, void *frame) {
    *(void **)frame = self->free_frames;
    self->free_frames = frame;
}

static void *frame_realloc(MemAllocator *self, void *frame, size_t size) {
    if (size && (size <= FRAME) != IS(only_outgrown_frames_stay)) return frame;
    if (!(IS(outgrown_frame_leaks) && size)) frame_free(self, frame);
    return NULL;
}

static void *libc_alloc(MemAllocator *self __attribute__((unused)), size_t size) {
    return malloc(size);
}

static void libc_free(MemAllocator *self __attribute__((unused)), void *block) { free(block); }

static void *libc_realloc(MemAllocator *self __attribute__((unused)), void *block, size_t size) {
    void *moved = size ? realloc(block, size) : NULL;
    if (!moved) free(block);
    return moved;
}

static Table choose_table(void) {
    if (IS(fixed_frames) || IS(outgrown_frame_leaks) || IS(only_outgrown_frames_stay))
        return (Table){frame_alloc, frame_realloc, frame_free};
    if (IS(bump_only) || IS(bump_checks_only_the_start) || IS(bump_rounds_down))
        return (Table){bump_alloc, NULL, NULL};
    if (IS(ignores_arena)) return (Table){libc_alloc, libc_realloc, libc_free};
    if (IS(lacks_realloc)) return (Table){general_alloc, NULL, general_free};
    if (IS(lacks_free)) return (Table){general_alloc, general_realloc, NULL};
    return (Table){general_alloc, general_realloc, general_free};
}

MemAllocator *sbconform_mem_allocator(void *arena, size_t length) {
    if (IS(realloc_not_exported)) HIDE(mem_realloc);
    MemAllocator *self = IS(ignores_arena) ? malloc(sizeof *self) : arena;
    *self = (MemAllocator){.table = choose_table(), .pool.grain = GRAIN};
    if (IS(ignores_arena)) return self;
    self->unused = align_up(self + 1, GRAIN);
    self->end = (char *)arena + MIN(length, GiB);
    if (self->table.alloc == general_alloc)
        pool_add(&self->pool, self->unused, self->end - self->unused);
    return self;
}

void *mem_alloc(MemAllocator *self, size_t size) {
    on_call();
    if (size == 0 && !IS(zero_gives_block)) return NULL;
    return self->table.alloc ? self->table.alloc(self, size) : NULL;
}

void *mem_realloc(MemAllocator *self, void *block, size_t size) {
    on_call();
    return self->table.realloc ? self->table.realloc(self, block, size) : NULL;
}

void mem_free(MemAllocator *self, void *block) {
    on_call();
    if (self->table.free) self->table.free(self, block);
}
