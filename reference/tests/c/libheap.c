#include "check.h"

#include <libheap.h>
#include <stdlib.h>

static SceHeapMallinfo info_of(void* heap) {
  SceHeapMallinfo info;
  assert(sceHeapGetMallinfo(heap, &info) == SCE_OK);
  assert(info.arena == info.hblkhd && info.uordblks + info.fordblks <= info.arena);
  assert(info.fordblks == sceHeapGetTotalFreeSize(heap));
  return info;
}

/* Random calls, after which every block must merge into one again. */
static void churn_leaves_nothing_behind(int flags) {
  enum { SLOTS = 200 };
  void* blocks[SLOTS] = {0};
  unsigned sizes[SLOTS] = {0};
  void* heap = sceHeapCreateHeap("churn", 128 << 10, flags, NULL);
  int live = 0, whole = sceHeapGetTotalFreeSize(heap);
  for (int round = 0; round < 50000; round++) {
    int slot = rand() % SLOTS;
    unsigned size = rand() % 4 ? rand() % (1 << rand() % 16) : 0;
    SceHeapAllocOptParam option = {sizeof option, 1u << rand() % 13};
    assert(all_equal(blocks[slot], slot, sizes[slot]));
    void* block = sceHeapReallocHeapMemoryWithOption(heap, blocks[slot], size, &option);
    if (!block && size) {
      assert(flags == 0);
      continue;
    }
    assert((uintptr_t)block % option.alignment == 0);
    assert(all_equal(block, slot, size < sizes[slot] ? size : sizes[slot]));
    live += !!block - !!blocks[slot];
    blocks[slot] = block ? memset(block, slot, size) : NULL;
    sizes[slot] = size;
    assert(info_of(heap).ordblks == live);
  }
  for (int slot = 0; slot < SLOTS; slot++)
    assert(sceHeapFreeHeapMemory(heap, blocks[slot]) == SCE_OK);
  assert(info_of(heap).uordblks == 0);
  assert(flags || sceHeapGetTotalFreeSize(heap) == whole);
  assert(flags || !sceHeapAllocHeapMemory(heap, whole + 1));
  assert(sceHeapAllocHeapMemory(heap, whole) && sceHeapDeleteHeap(heap) == SCE_OK);
}

static void extensions_leave_room_for_overhead(void) {
  for (unsigned size = 4 * page_size() - 200; size <= 4 * page_size(); size++) {
    void* heap = sceHeapCreateHeap("small", 1, SCE_HEAP_AUTO_EXTEND, NULL);
    assert(info_of(heap).hblks == 1 && sceHeapAllocHeapMemory(heap, size));
    assert(info_of(heap).hblks == 2 && !sceHeapAllocHeapMemory(heap, 0xFFFFFFFF));
    assert(sceHeapDeleteHeap(heap) == SCE_OK);
  }
}

static void only_live_blocks_and_heaps_are_accepted(void) {
  void* heap = sceHeapCreateHeap("one", 4096, 0, NULL);
  void* other = sceHeapCreateHeap("other", 4096, 0, NULL);
  char* freed = sceHeapAllocHeapMemory(heap, 100);
  char* block = memset(sceHeapAllocHeapMemory(heap, 100), 2, 100);
  assert(sceHeapFreeHeapMemory(heap, freed) == SCE_OK);
  for (char* address = block - 8192; address < block + 8192; address++)
    assert(sceHeapIsAllocatedHeapMemory(heap, address) == (address == block));
  assert(sceHeapFreeHeapMemory(heap, freed) == SCE_HEAP_ERROR_INVALID_POINTER);
  assert(sceHeapFreeHeapMemory(other, block) == SCE_HEAP_ERROR_INVALID_POINTER);
  assert(sceHeapReallocHeapMemory(heap, block, 10) == block);
  assert(sceHeapDeleteHeap(other) == SCE_OK);

  void* bad_handles[] = {NULL, block, other, (void*)1};
  for (int i = 0; i < 4; i++) {
    assert(sceHeapDeleteHeap(bad_handles[i]) == SCE_HEAP_ERROR_INVALID_ID);
    assert(sceHeapFreeHeapMemory(bad_handles[i], NULL) == SCE_HEAP_ERROR_INVALID_ID);
    assert(!sceHeapAllocHeapMemoryWithOption(bad_handles[i], 1, NULL));
  }
  assert(!sceHeapCreateHeap("negative", -1, 0, NULL));
}

int main(void) {
  churn_leaves_nothing_behind(0);
  churn_leaves_nothing_behind(SCE_HEAP_AUTO_EXTEND);
  extensions_leave_room_for_overhead();
  only_live_blocks_and_heaps_are_accepted();
}
