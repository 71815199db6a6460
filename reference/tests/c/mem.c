/* Runs on both allocators. LARGEST is the largest size that the one under test must serve. */

#include "check.h"

#include <mem_allocator.h>

static char arena[64 << 10];

static int capacity(MemAllocator* allocator) {
  char* blocks[sizeof arena / LARGEST];
  int count = 0;
  for (char* block; (block = mem_alloc(allocator, LARGEST)); count++) {
    assert(block > arena && block + LARGEST <= arena + sizeof arena);
    blocks[count] = memset(block, count, LARGEST);
  }
  for (int i = 0; i < count; i++) {
    assert(all_equal(blocks[i], i, LARGEST));
    mem_free(allocator, blocks[i]);
  }
  return count;
}

int main(void) {
  assert(!sbconform_mem_allocator(NULL, MIB) && !sbconform_mem_allocator(arena, 40));
  MemAllocator* allocator = sbconform_mem_allocator(arena + 1, sizeof arena - 1);
  int whole = capacity(allocator);
  assert(whole * LARGEST > 50 << 10);
  assert(!mem_alloc(allocator, 0) && !mem_alloc(allocator, SIZE_MAX));

  void* block = memset(mem_alloc(allocator, 10), 5, 10);
  void* neighbour = mem_alloc(allocator, LARGEST);
  block = mem_realloc(allocator, block, LARGEST);
  assert(all_equal(block, 5, 10) && capacity(allocator) == whole - 2);
  assert(!mem_realloc(allocator, block, SIZE_MAX) && !mem_realloc(allocator, neighbour, 0));
  assert(capacity(allocator) == whole);

  allocator->realloc = NULL;
  assert(!mem_realloc(allocator, mem_alloc(allocator, LARGEST), 1) && capacity(allocator) == whole);
  MemAllocator empty = {0};
  mem_free(&empty, arena);
  assert(!mem_alloc(&empty, 1));
}
