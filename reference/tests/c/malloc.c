#include "check.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

static void impossible_sizes_fail_and_keep_the_block(size_t size) {
  char* block = memset(malloc(size), 7, size);
  for (size_t below = 0; below < 3 * page_size(); below += 7) {
    size_t huge = SIZE_MAX - below;
    void* result = NULL;
    errno = 0;
    assert(!malloc(huge) && errno == ENOMEM);
    errno = 0;
    assert(!realloc(block, huge) && errno == ENOMEM);
    assert(!realloc(block, huge / 2 + MIB) && !reallocarray(block, huge / 2 + MIB, 2));
    assert(!calloc(huge / 2 + MIB, 2) && !memalign(4096, huge) && !valloc(huge) && !pvalloc(huge));
    assert(posix_memalign(&result, 64, huge) == ENOMEM && !result);
  }
  assert(all_equal(block, 7, size));
  errno = EDOM;
  free(block);
  assert(errno == EDOM);
}

static void realloc_keeps_contents(size_t from, size_t to) {
  char* block = realloc(memset(memalign(256, from), 9, from), to);
  assert(all_equal(block, 9, from < to ? from : to) && malloc_usable_size(block) >= to);
  assert(!realloc(memset(block, 1, malloc_usable_size(block)), 0));
  block = calloc(to, 1);
  assert(all_equal(block, 0, to));
  free(block);
}

static void realloc_stays_in_place_when_there_is_room(void) {
  void* block = malloc(MIB);
  assert(realloc(block, 5000) == block && realloc(block, MIB) == block);
  free(block);
}

static void alignments_are_met_or_refused(void) {
  void* block = NULL;
  for (size_t alignment = sizeof(void*); alignment <= 16 * MIB; alignment *= 2) {
    assert(posix_memalign(&block, alignment, 0) == 0 && block && (uintptr_t)block % alignment == 0);
    free(block);
  }
  assert(posix_memalign(&block, 24, 1) == EINVAL && posix_memalign(&block, 2, 1) == EINVAL);
  assert(!aligned_alloc(24, 48) && errno == EINVAL);
}

int main(void) {
  const size_t sizes[] = {1, 100, 5000, MIB, 7 * MIB, 9 * MIB};
  const size_t count = sizeof sizes / sizeof *sizes;
  realloc_stays_in_place_when_there_is_room();
  alignments_are_met_or_refused();
  for (size_t from = 0; from < count; from++) {
    impossible_sizes_fail_and_keep_the_block(sizes[from]);
    for (size_t to = 0; to < count; to++) realloc_keeps_contents(sizes[from], sizes[to]);
  }
}
