#include "check.h"

#include <errno.h>
#include <libheap.h>
#include <stdlib.h>
#include <sys/resource.h>

#define HEADROOM (32 * MIB)

/* Allocates until that fails, frees everything, and gives the number of bytes that it got. */
static size_t exhaust(size_t size) {
  void** last = NULL;
  size_t total = 0;
  for (void** block; (block = malloc(size)); total += size) {
    *block = last;
    last = block;
  }
  assert(errno == ENOMEM && last);
  errno = 0;
  assert(!realloc(last, 2 * HEADROOM) && errno == ENOMEM);
  while (last) {
    void** previous = *last;
    free(last);
    last = previous;
  }
  return total;
}

static void every_size_gets_most_of_the_memory_again(int resource) {
  const size_t sizes[] = {200, 7 * MIB, 5000, MIB, 20 * MIB, 200};
  struct rlimit before, limit;
  assert(getrlimit(resource, &before) == 0);
  limit = (struct rlimit){mapped_bytes() + HEADROOM, before.rlim_max};
  assert(setrlimit(resource, &limit) == 0);
  for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
    assert(exhaust(sizes[i]) > HEADROOM / 2);
  assert(setrlimit(resource, &before) == 0);
}

static void memory_goes_back_to_the_system(void) {
  size_t before = mapped_bytes();
  void* block = malloc(16 * MIB);
  assert(mapped_bytes() >= before + 16 * MIB);
  free(block);
  assert(mapped_bytes() == before);

  void* heap = sceHeapCreateHeap("heap", 4096, SCE_HEAP_AUTO_EXTEND, NULL);
  for (int i = 0; i < 20; i++) assert(sceHeapAllocHeapMemory(heap, MIB));
  assert(sceHeapDeleteHeap(heap) == SCE_OK && mapped_bytes() == before);
}

int main(void) {
  memory_goes_back_to_the_system();
  every_size_gets_most_of_the_memory_again(RLIMIT_AS);
  every_size_gets_most_of_the_memory_again(RLIMIT_DATA);
}
