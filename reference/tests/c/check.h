/* What the C tests share. */

#define _GNU_SOURCE
#include <assert.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define MIB ((size_t)1 << 20)

static inline bool all_equal(const void* memory, int value, size_t count) {
  const unsigned char* bytes = memory;
  return count == 0 || (bytes[0] == value && memcmp(bytes, bytes + 1, count - 1) == 0);
}

static inline size_t page_size(void) { return (size_t)sysconf(_SC_PAGESIZE); }

/* The process's address space in bytes. */
static inline size_t mapped_bytes(void) {
  size_t pages = 0;
  FILE* file = fopen("/proc/self/statm", "r");
  assert(file && fscanf(file, "%zu", &pages) == 1);
  fclose(file);
  return pages * page_size();
}

/* Runs `action` in a child and gives its wait status. */
static inline int status_of(void (*action)(void)) {
  int status;
  pid_t child = fork();
  if (child == 0) {
    action();
    _exit(0);
  }
  assert(waitpid(child, &status, 0) == child);
  return status;
}
