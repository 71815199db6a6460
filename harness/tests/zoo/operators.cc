// C++'s twenty operators over libc's malloc, which the library leaves as it is.
#include "variant.h"

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <new>
#include <stdexcept>

using std::align_val_t, std::nothrow_t, std::size_t;

namespace {
constexpr size_t PLAIN = alignof(std::max_align_t);

struct OutOfMemory : std::bad_alloc {};

std::max_align_t shared;

void *attempt(size_t size, size_t alignment) {
    if (IS(empty_blocks_are_one) && size == 0 && alignment == PLAIN) return &shared;
    if (IS(rounding_wraps)) size = (size + alignment - 1) & -alignment;
    void *block;
    return posix_memalign(&block, std::max(alignment, PLAIN), std::max<size_t>(size, 1)) ? nullptr : block;
}

void *or_null(size_t size, size_t alignment) {
    for (;;) {
        if (void *block = attempt(size, alignment)) return block;
        std::new_handler handler = std::get_new_handler();
        if (!handler || (IS(aligned_new_skips_handler) && alignment != PLAIN)) return nullptr;
        handler();
        if (IS(handler_is_called_once)) return attempt(size, alignment);
    }
}

void *or_throw(size_t size, size_t alignment) {
    void *block = or_null(size, alignment);
    if (block || IS(new_gives_null)) return block;
    if (IS(none)) throw std::bad_alloc();  // this is what makes none a known variant
    if (IS(new_aborts)) abort();
    if (IS(new_throws_another_type)) throw std::length_error("new");
    if (IS(new_throws_derived_type)) throw OutOfMemory();
    throw std::bad_alloc();
}

void *without_throwing(size_t size, size_t alignment) {
    void *block = or_null(size, alignment);
    if (IS(nothrow_aborts) && !block) abort();
    return block;
}

void release(void *block) {
    if (block != &shared) free(block);
}

void release_sized(void *block, size_t size) {
    if (IS(sized_delete_reads_null)) (void)*static_cast<volatile char *>(block);
    if (!IS(sized_delete_keeps_large_blocks) || size < 65536) release(block);
}
}  // namespace

void *operator new(size_t size) { return or_throw(size, PLAIN); }
void *operator new[](size_t size) { return or_throw(size, PLAIN); }
void *operator new(size_t size, align_val_t alignment) { return or_throw(size, size_t(alignment)); }
void *operator new[](size_t size, align_val_t alignment) { return or_throw(size, size_t(alignment)); }

void *operator new(size_t size, const nothrow_t &) noexcept { return without_throwing(size, PLAIN); }
void *operator new[](size_t size, const nothrow_t &) noexcept { return without_throwing(size, PLAIN); }
void *operator new(size_t size, align_val_t alignment, const nothrow_t &) noexcept {
    return without_throwing(size, size_t(alignment));
}
void *operator new[](size_t size, align_val_t alignment, const nothrow_t &) noexcept {
    return without_throwing(size, IS(one_form_ignores_alignment) ? PLAIN : size_t(alignment));
}

void operator delete(void *block) noexcept { release(block); }
void operator delete[](void *block) noexcept { release(block); }
void operator delete(void *block, align_val_t) noexcept { release(block); }
void operator delete[](void *block, align_val_t) noexcept { release(block); }

void operator delete(void *block, const nothrow_t &) noexcept { release(block); }
void operator delete[](void *block, const nothrow_t &) noexcept { release(block); }
void operator delete(void *block, align_val_t, const nothrow_t &) noexcept { release(block); }
void operator delete[](void *block, align_val_t, const nothrow_t &) noexcept {
    if (!IS(one_delete_leaks)) release(block);
}

void operator delete(void *block, size_t size) noexcept { release_sized(block, size); }
void operator delete[](void *block, size_t size) noexcept { release_sized(block, size); }
void operator delete(void *block, size_t size, align_val_t) noexcept { release_sized(block, size); }
void operator delete[](void *block, size_t size, align_val_t) noexcept { release_sized(block, size); }
