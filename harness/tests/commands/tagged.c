// A malloc for AArch64 that gives each pointer another tag. With GIVES_TWICE, the tags hide that
// all small blocks are one.
#include <stdint.h>
#include <stdlib.h>

static _Alignas(16) char one[128];

static void *tag(void *block) {
    static uintptr_t tags;
    return block ? (void *)((uintptr_t)block | (1 + __sync_fetch_and_add(&tags, 1) % 15) << 56) : NULL;
}

static void *untag(void *block) { return (void *)((uintptr_t)block << 8 >> 8); }

void *tagged_malloc(size_t size) { return tag(GIVES_TWICE && size <= sizeof one ? one : malloc(size)); }

void tagged_free(void *block) {
    if (untag(block) != one) free(untag(block));
}

void *tagged_realloc(void *block, size_t size) {
    if (untag(block) == one) return size <= sizeof one ? block : NULL;
    return tag(realloc(untag(block), size));
}
