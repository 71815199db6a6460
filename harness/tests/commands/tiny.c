// A correct malloc over glibc's, which a test spoils by defining one of the macros below.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

// The exported name of each function.
#ifndef NAME
#define NAME(function) function
#endif
// Statements for the constructor, for the start of malloc, which can see `size`, and for that of free.
#ifndef ON_LOAD
#define ON_LOAD
#endif
#ifndef ON_MALLOC
#define ON_MALLOC
#endif
#ifndef ON_FREE
#define ON_FREE
#endif

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void __libc_free(void *);
// Nothing here defines these.
void SbLogRaw(const char *);
extern int log_level;

static inline void hang(void) {
    for (;;) pause();
}

__attribute__((constructor)) static void load(void) { ON_LOAD; }

void *NAME(malloc)(size_t size) {
    ON_MALLOC;
    return __libc_malloc(size);
}

void *NAME(calloc)(size_t count, size_t size) { return __libc_calloc(count, size); }

void *NAME(realloc)(void *block, size_t size) { return __libc_realloc(block, size); }

void NAME(free)(void *block) {
    ON_FREE;
    __libc_free(block);
}
