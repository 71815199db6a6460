/* MemAllocator, as libsbreference.so and libsbreference_frame.so export it. */

#ifndef SBCONFORM_MEM_ALLOCATOR_H
#define SBCONFORM_MEM_ALLOCATOR_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The table that starts every allocator. Any entry may be NULL. */
typedef struct MemAllocator MemAllocator;
struct MemAllocator {
  void* (*alloc)(MemAllocator* self, size_t size);
  void* (*realloc)(MemAllocator* self, void* memory, size_t size);
  void (*free)(MemAllocator* self, void* memory);
};

/* Size 0 gives NULL. */
void* mem_alloc(MemAllocator* allocator, size_t size);
/* Unlike C's realloc, NULL always means that the block was freed. */
void* mem_realloc(MemAllocator* allocator, void* memory, size_t size);
void mem_free(MemAllocator* allocator, void* memory);

/* sbconform's own entry point: makes an allocator, which may live in the lent arena. */
MemAllocator* sbconform_mem_allocator(void* arena, size_t length);

#ifdef __cplusplus
}
#endif

#endif
