/* glibc's malloc, but each process appends its first sizes to LOG as one line.
   With FAILS_ONCE it keeps no log, and the first calloc of 100 to 999 bytes anywhere is dirty. */
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void __libc_free(void *);

enum { SIZES = 60 };

void *malloc(size_t size) {
#ifndef FAILS_ONCE
  static size_t sizes[SIZES];
  static unsigned count;
  unsigned index = __atomic_fetch_add(&count, 1, __ATOMIC_RELAXED);
  if (index < SIZES) sizes[index] = size;
  if (index == SIZES) {
    char line[SIZES * 22], *end = line;
    for (int i = 0; i < SIZES; i++) end += sprintf(end, "%zu%c", sizes[i], i + 1 < SIZES ? ' ' : '\n');
    int log = open(LOG, O_WRONLY | O_APPEND | O_CREAT, 0600);
    if (write(log, line, end - line) < 0) _exit(1);
    close(log);
  }
#endif
  return __libc_malloc(size);
}

void *calloc(size_t count, size_t size) {
  char *block = __libc_calloc(count, size);
#ifdef FAILS_ONCE
  if (block && count * size >= 100 && count * size < 1000 &&
      open(LOG, O_WRONLY | O_CREAT | O_EXCL, 0600) >= 0)
    block[50] = 1;
#endif
  return block;
}

void *realloc(void *block, size_t size) { return __libc_realloc(block, size); }

void free(void *block) { __libc_free(block); }
