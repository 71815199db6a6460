#include "check.h"

#include <signal.h>
#include <starboard/memory.h>
#include <sys/resource.h>

static void note(char* events, char kind, const void* memory, size_t size) {
  assert(memory);
  sprintf(events + strlen(events), "%c%zu ", kind, size);
}

static void on_alloc(void* events, const void* at, size_t size) { note(events, 'a', at, size); }
static void on_dealloc(void* events, const void* at) { note(events, 'd', at, 0); }
static void on_map(void* events, const void* at, size_t size) { note(events, 'm', at, size); }
static void on_unmap(void* events, const void* at, size_t size) { note(events, 'u', at, size); }

static void the_tracker_hears_client_calls(void) {
  char events[200] = "";
  SbMemoryReporter reporter = {on_alloc, on_dealloc, on_map, on_unmap, events};
  assert(SbMemorySetReporter(&reporter));
  void* block = SbMemoryReallocate(SbMemoryCalloc(2, 5), 20);
  assert(SbMemoryIsZero(block, 10) && !SbMemoryReallocate(block, SIZE_MAX));
  SbMemoryDeallocate(block);
  SbMemoryFree(SbMemoryReallocateChecked(SbMemoryAllocateUnchecked(1), 2));
  assert(SbMemoryUnmap(SbMemoryMap(30, kSbMemoryMapProtectRead, "name"), 30));
  SbMemoryDeallocateNoReport(SbMemoryAllocateNoReport(40));
  assert(SbMemorySetReporter(NULL));
  assert(!strcmp(events, SB_API_VERSION < 13 ? "a10 d0 a20 d0 m30 u30 "
                                             : "a10 d0 a20 d0 m30 u30 a40 d0 "));
}

static void fail_a_checked_call(void) { SbMemoryAllocateChecked(SIZE_MAX); }

static volatile char* target;
static void write_to_target(void) { *target = 1; }

static bool is_writable(void* address) {
  target = address;
  return status_of(write_to_target) == 0;
}

static void pages_have_the_rights_asked_for(void) {
  size_t page = SbMemoryAlignToPageSize(1);
  const int64_t bad_sizes[] = {0, -1, INT64_MAX, ((int64_t)1 << 62) + 4096};
  for (int i = 0; i < 4; i++)
    assert(SbMemoryMap(bad_sizes[i], kSbMemoryMapProtectRead, "bad") == SB_MEMORY_MAP_FAILED);
  assert((SbMemoryMap(1, 5, "code") == SB_MEMORY_MAP_FAILED) == (SB_API_VERSION >= 10));
  assert((SbMemoryMap(1, 0, "reserved") == SB_MEMORY_MAP_FAILED) == (SB_API_VERSION < 10));

  char* start = SbMemoryMap(page + 1, kSbMemoryMapProtectReadWrite, "two pages");
  assert(page == page_size() && is_writable(start + 2 * page - 1));
  SbMemoryFlush(start + 1, page);
#if SB_API_VERSION >= 10
  assert(SbMemoryProtect(start, 1, kSbMemoryMapProtectRead));
  assert(!is_writable(start) && is_writable(start + page));
#endif
  assert(SbMemoryUnmap(start + page, page) && !is_writable(start + page));
}

int main(void) {
  assert(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}) == 0);
  the_tracker_hears_client_calls();
  pages_have_the_rights_asked_for();
  assert(WTERMSIG(status_of(fail_a_checked_call)) == SIGABRT);
  assert(SbMemoryIsAligned(SbMemoryAllocateAligned(4096, 1), 4096));
#if SB_API_VERSION >= 12
  assert(kSbMemoryPageSize == page_size() && kSbMallocAlignment == 16);
#endif
#if SB_API_VERSION < 15
  void *high, *low;
  SbMemoryGetStackBounds(&high, &low);
  assert(low < (void*)&low && (void*)&low < high);
#endif
#if SB_API_VERSION < 13
  char text[] = "abcdef";
  assert(SbMemoryMove(text + 1, text, 3) == text + 1 && SbMemorySet(text, 256 + 'z', 1) == text);
  assert(SbMemoryCompare(text, "zabcef", 6) == 0 && SbMemoryCompare(text, "a", 1) == 1);
  assert(SbMemoryFindByte(text, 'c', 6) == text + 3 && !SbMemoryFindByte(text, 'c', 3));
#endif
}
