// What all the ports in C share.
#pragma once

#define _GNU_SOURCE
#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "variant.h"

// Takes a symbol out of the exports. It acts at build time, wherever the optimiser keeps it.
#define HIDE(symbol) __asm__(".hidden " #symbol)

#define KiB ((size_t)1 << 10)
#define MiB ((size_t)1 << 20)
#define GiB ((size_t)1 << 30)
#define PAGE ((size_t)getpagesize())
#define MAX_ALIGN _Alignof(max_align_t)
#define READ_WRITE (PROT_READ | PROT_WRITE)

static inline size_t round_down(size_t value, size_t unit) { return value & ~(unit - 1); }

static inline size_t round_up(size_t value, size_t unit) {
    return round_down(value + unit - 1, unit);
}

static inline char *align_up(void *address, size_t alignment) {
    return (char *)round_up((uintptr_t)address, alignment);
}

static inline bool is_power_of_two(size_t value) { return value && !(value & (value - 1)); }

// A size that passes a check against 1 TiB, and is then kept in 32 bits.
static inline size_t cut_to_32_bits(uint64_t size) { return size >> 40 ? size : (uint32_t)size; }

// Stops at 1 MiB, so that a huge block costs no real memory.
static inline void fill_with_junk(void *block, size_t size) { memset(block, 0xA5, MIN(size, MiB)); }

// Gives NULL on failure, and leaves errno to the caller.
static inline char *map_pages(size_t length, int rights) {
    int saved = errno;
    void *pages = mmap(NULL, length, rights, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    errno = saved;
    return pages == MAP_FAILED ? NULL : pages;
}

// Leaves a hole on each side, so that an overrun faults and does not land in a neighbour.
static inline char *map_pages_apart(size_t length, int rights, size_t page) {
    size_t padded = length + 3 * page;
    char *start = padded > length ? map_pages(padded, rights) : NULL;
    if (!start) return NULL;
    char *pages = align_up(start + page, page);
    munmap(start, pages - start);
    munmap(pages + length, start + padded - (pages + length));
    return pages;
}

static inline void lock(pthread_mutex_t *mutex) {
    while (IS(spin_lock) && pthread_mutex_trylock(mutex)) continue;
    while (IS(yielding_lock) && pthread_mutex_trylock(mutex)) sched_yield();
    if (!IS(no_locks) && !IS(spin_lock) && !IS(yielding_lock)) pthread_mutex_lock(mutex);
}

static inline void unlock(pthread_mutex_t *mutex) {
    if (!IS(no_locks)) pthread_mutex_unlock(mutex);
}

static inline void print(int file, const char *text) {
    int saved = errno;
    if (write(file, text, strlen(text)) < 0) errno = saved;
}

static inline int64_t microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000) + now.tv_nsec / 1000;
}

// Every port calls this as it allocates or frees.
static inline void on_call(void) {
    static _Atomic unsigned calls;
    if (IS(slow_calls)) {
        int64_t end = microseconds() + (++calls % 20000 ? 20 : 200000);
        while (microseconds() < end) continue;
    }
    if (IS(noisy) && calls++ % 64 == 0) print(STDOUT_FILENO, "{\"memory\": \"FAIL?\"}\n\xff\x01 ");
}

static void *housekeep(void *unused) {
    while (true) usleep(1000);
    return unused;
}

static void report_crash(int number) {
    print(STDERR_FILENO, "port: caught a fatal signal\n");
    signal(number, SIG_DFL);
    raise(number);
}

__attribute__((constructor)) static void start_oddities(void) {
    if (IS(none)) return;  // this is what makes none a known variant
    if (IS(noisy)) print(STDOUT_FILENO, "port: starting, and no newline follows");
    if (IS(own_thread)) {
        pthread_t thread;
        pthread_create(&thread, NULL, housekeep, NULL);
    }
    if (IS(own_signal_handlers)) {
        signal(SIGSEGV, report_crash);
        signal(SIGBUS, report_crash);
        signal(SIGABRT, report_crash);
        signal(SIGALRM, SIG_IGN);
        signal(SIGPIPE, SIG_IGN);
    }
}
