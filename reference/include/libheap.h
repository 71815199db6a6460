/* libheap, as libsbreference.so exports it.
 * Define SCE_HEAP_PSP if the library was built with the psp feature. */

#ifndef SBCONFORM_LIBHEAP_H
#define SBCONFORM_LIBHEAP_H

#ifdef __cplusplus
extern "C" {
#endif

#define SCE_OK 0
#ifdef SCE_HEAP_PSP
#define SCE_HEAP_ERROR_INVALID_ID ((int)0x80000100)
#define SCE_HEAP_ERROR_INVALID_POINTER ((int)0x80000103)
#define SCE_HEAP_AUTO_EXTEND 0x8000
#else
#define SCE_HEAP_ERROR_INVALID_ID ((int)0x804F0000)
#define SCE_HEAP_ERROR_INVALID_POINTER ((int)0x804F0001)
#define SCE_HEAP_AUTO_EXTEND 0x1
#endif

typedef struct SceHeapOptParam {
  unsigned size; /* sizeof(SceHeapOptParam) */
} SceHeapOptParam;

typedef struct SceHeapAllocOptParam {
  unsigned size;      /* sizeof(SceHeapAllocOptParam) */
  unsigned alignment; /* a power of two */
} SceHeapAllocOptParam;

typedef struct SceHeapMallinfo {
  int arena;    /* bytes held from the system */
  int ordblks;  /* live blocks */
  int smblks;   /* 0 */
  int hblks;    /* blocks got from the system */
  int hblkhd;   /* the same as arena */
  int usmblks;  /* 0 */
  int fsmblks;  /* 0 */
  int uordblks; /* bytes in use */
  int fordblks; /* bytes that can still be allocated */
  int keepcost; /* 0 */
} SceHeapMallinfo;

/* Functions that return a pointer give NULL on failure; the others give a negative error. */
void* sceHeapCreateHeap(const char* name, int heapblocksize, int flags,
                        const SceHeapOptParam* reserved);
int sceHeapDeleteHeap(void* heap);

void* sceHeapAllocHeapMemory(void* heap, unsigned nbytes);
void* sceHeapAllocHeapMemoryWithOption(void* heap, unsigned nbytes,
                                       const SceHeapAllocOptParam* option);

/* Size 0 frees the block. A failure leaves it as it was. */
void* sceHeapReallocHeapMemory(void* heap, void* ptr, unsigned nbytes);
void* sceHeapReallocHeapMemoryWithOption(void* heap, void* ptr, unsigned nbytes,
                                         const SceHeapAllocOptParam* option);
int sceHeapFreeHeapMemory(void* heap, void* ptr);

int sceHeapGetTotalFreeSize(void* heap);
int sceHeapGetMallinfo(void* heap, SceHeapMallinfo* info);
/* Gives 1 for a live block of this heap, and 0 for any other address. */
int sceHeapIsAllocatedHeapMemory(void* heap, void* ptr);

#ifdef __cplusplus
}
#endif

#endif
