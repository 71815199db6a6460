/* Starboard's memory functions, as libsbreference.so exports them.
 * Define SB_API_VERSION to the version that the library was built as. */

#ifndef SBCONFORM_STARBOARD_MEMORY_H
#define SBCONFORM_STARBOARD_MEMORY_H

#ifndef SB_API_VERSION
#define SB_API_VERSION 12
#endif

/* From version 16, use <stdlib.h> and <sys/mman.h>. */
#if SB_API_VERSION < 16

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if SB_API_VERSION >= 12
extern const size_t kSbMemoryPageSize;
extern const size_t kSbMallocAlignment;
#endif

/* Client functions: reported to the tracker, and NULL on failure.
 * An alignment is a power of two. An aligned block is never reallocated. */
void* SbMemoryAllocate(size_t size);
void* SbMemoryReallocate(void* memory, size_t size);
void* SbMemoryAllocateAligned(size_t alignment, size_t size);
void SbMemoryDeallocate(void* memory);
void SbMemoryDeallocateAligned(void* memory);

/* Hidden from the tracker up to version 12, and the same as the client functions after that. */
void* SbMemoryAllocateNoReport(size_t size);
void SbMemoryDeallocateNoReport(void* memory);

/* Unchecked functions: not reported, and NULL on failure. */
void* SbMemoryAllocateUnchecked(size_t size);
void* SbMemoryReallocateUnchecked(void* memory, size_t size);
void* SbMemoryAllocateAlignedUnchecked(size_t alignment, size_t size);
void SbMemoryFree(void* memory);
void SbMemoryFreeAligned(void* memory);

/* Checked functions: not reported, and abort on failure. Their blocks go to the two above. */
void* SbMemoryAllocateChecked(size_t size);
void* SbMemoryReallocateChecked(void* memory, size_t size);
void* SbMemoryAllocateAlignedChecked(size_t alignment, size_t size);

#define SB_MEMORY_MAP_FAILED ((void*)-1)

typedef enum SbMemoryMapFlags {
#if SB_API_VERSION >= 10
  kSbMemoryMapProtectReserved = 0,
#endif
  kSbMemoryMapProtectRead = 1,
  kSbMemoryMapProtectWrite = 2,
  kSbMemoryMapProtectReadWrite = 3,
  kSbMemoryMapProtectExec = 4
} SbMemoryMapFlags;

/* From version 10, Map refuses Exec: write the code first, then Protect and Flush it. */
void* SbMemoryMap(int64_t size, int flags, const char* name);
bool SbMemoryUnmap(void* start, int64_t size);
#if SB_API_VERSION >= 10
bool SbMemoryProtect(void* start, int64_t size, int flags);
#endif
void SbMemoryFlush(void* start, int64_t size);

#if SB_API_VERSION < 15
/* The calling thread's stack is the bytes from *low up to, but not including, *high. */
void SbMemoryGetStackBounds(void** high, void** low);
#endif

#if SB_API_VERSION < 13
void* SbMemoryCopy(void* to, const void* from, size_t count);
void* SbMemoryMove(void* to, const void* from, size_t count);
void* SbMemorySet(void* to, int value, size_t count);
/* Gives -1, 0 or 1. */
int SbMemoryCompare(const void* left, const void* right, size_t count);
const void* SbMemoryFindByte(const void* memory, int value, size_t count);
#endif

/* Inline in Starboard's own header, and exported here so that they can be checked. */
void* SbMemoryCalloc(size_t count, size_t size);
bool SbMemoryIsAligned(const void* memory, size_t alignment);
bool SbMemoryIsZero(const void* memory, size_t count);
size_t SbMemoryAlignToPageSize(size_t size);

typedef struct SbMemoryReporter {
  void (*on_alloc)(void* context, const void* memory, size_t size);
  void (*on_dealloc)(void* context, const void* memory);
  void (*on_mapmem)(void* context, const void* memory, size_t size);
  void (*on_unmapmem)(void* context, const void* memory, size_t size);
  void* context;
} SbMemoryReporter;

/* The reporter is not copied, so it must stay valid. NULL stops the reports. */
bool SbMemorySetReporter(SbMemoryReporter* reporter);

#ifdef __cplusplus
}
#endif

#endif /* SB_API_VERSION < 16 */
#endif
