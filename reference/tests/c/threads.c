#include "check.h"

#include <libheap.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum { THREADS = 6, SLOTS = 64, ROUNDS = 50000, FORKS = 20 };

static void* heap;
static _Atomic(unsigned char*) slots[SLOTS];

/* Swaps blocks with other threads. Each block's bytes all hold its length in 8-byte units. */
static void* trade_blocks(void* seed_value) {
  unsigned seed = (unsigned)(uintptr_t)seed_value;
  for (int round = 0; round < ROUNDS; round++) {
    int units = 1 + rand_r(&seed) % 255;
    unsigned char* block = memset(malloc(units * 8), units, units * 8);
    block = atomic_exchange(&slots[rand_r(&seed) % SLOTS], block);
    assert(!block || all_equal(block, *block, *block * 8));
    free(block);
    assert(sceHeapFreeHeapMemory(heap, sceHeapAllocHeapMemory(heap, units)) == SCE_OK);
  }
  return NULL;
}

static void allocate_in_child(void) {
  alarm(60);
  assert(malloc(100) && sceHeapAllocHeapMemory(heap, 100));
}

int main(void) {
  pthread_t threads[THREADS];
  SceHeapMallinfo info;
  heap = sceHeapCreateHeap("shared", MIB, 0, NULL);
  for (uintptr_t i = 0; i < THREADS; i++)
    assert(pthread_create(&threads[i], NULL, trade_blocks, (void*)i) == 0);
  for (int i = 0; i < FORKS; i++) assert(status_of(allocate_in_child) == 0);
  for (int i = 0; i < THREADS; i++) assert(pthread_join(threads[i], NULL) == 0);
  assert(sceHeapGetMallinfo(heap, &info) == SCE_OK && info.ordblks == 0);
}
