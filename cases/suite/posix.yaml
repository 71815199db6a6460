- case: posix/memalign-grid
  clause: posix.memalign
  about: Keeps blocks of each alignment live.
  for: { power: [0..14], size: [0, 1, 100, 5000, 200000] }
  steps:
    - repeat i < 3:
        - p[i] = posix_memalign(WORD << power, size)

- case: posix/memalign-bad-alignment
  clause: posix.memalign
  about: Gives alignments that are too small or no power of two.
  for: { alignment: [0, 1, 2, WORD / 2, WORD + 1, WORD * 3, WORD * 6, 100, 4095, 3 * PAGE, SIZE_MAX], size: [1, 5000] }
  steps:
    - posix_memalign(alignment, size)

- case: posix/memalign-failure
  clause: posix.memalign
  about: Reads the result for impossible sizes, and when nothing is left.
  for: { alignment: [WORD, 64, 4096] }
  steps:
    - repeat i < 24:
        - posix_memalign(alignment, SIZE_MAX - (1 << i) + 1) -> null
    - exhaust posix_memalign(alignment, 20000)

- case: posix/aligned-alloc-grid
  clause: posix.aligned-alloc
  about: Keeps multiples of each alignment live.
  for: { power: [0..13], multiple: [1, 2, 3, 17] }
  steps:
    - repeat i < 3:
        - p[i] = aligned_alloc(WORD << power, multiple * (WORD << power))

- case: posix/aligned-alloc-every-alignment
  clause: posix.aligned-alloc-accepts
  about: Asks for each alignment from 1 to 4096.
  for: { power: [0..12], multiple: [1, 3] }
  steps:
    - p = aligned_alloc(1 << power, multiple << power)

- case: posix/reallocarray-resizes
  clause: posix.reallocarray
  about: Grows and shrinks an array between live neighbours.
  for: { count: [1, 7, 1000], size: [1, 24, 300] }
  steps:
    - p = reallocarray(null, count, size)
    - pin = alloc(size)
    - reallocarray(p, 3 * count, size)
    - reallocarray(p, size, count)
    - reallocarray(p, 0, size)

- case: posix/reallocarray-overflow
  clause: posix.reallocarray
  about: Gives factors whose product wraps to a small size.
  for: { factor: [2, 3, 24, 65536, 2GiB, 4GiB, SIZE_MAX], more: [1, 2] }
  steps:
    - p = alloc(100)
    - reallocarray(p, factor, SIZE_MAX / factor + more) -> null
    - reallocarray(p, SIZE_MAX / factor + more, factor) -> null
    - reallocarray(null, factor, SIZE_MAX / factor + more) -> null
    - q = alloc(100)

- case: posix/usable-size
  clause: posix.usable-size
  about: Writes all that is said to be usable, in blocks with live neighbours.
  steps:
    - repeat i < 100:
        - p[i] = any(8 + i / 2 * 8)
        - q[i] = alloc(5 + i / 2 * 8)
    - repeat i < 32:
        - p[100 + i] = any((1000 + i / 30 * 250) * (1 + i / 2) << i / 28 + i / 30)
        - q[100 + i] = alloc(((1000 + i / 30 * 250) * (1 + i / 2) << i / 28 + i / 30) - 3)
    - repeat i < 132:
        - usable_size(p[i])
        - usable_size(q[i])

- case: posix/usable-size-of-null
  clause: posix.usable-size
  about: Asks for the usable size of NULL.
  steps:
    - usable_size(null)

- case: free/sized
  clause: free.sized
  about: Frees NULL and blocks of each origin with their sizes, and takes blocks of those sizes again.
  for: { size: [1, 24, 1000, 40000, 1MiB] }
  steps:
    - free_sized(null)
    - repeat round < 2:
        - p[0] = alloc(size)
        - p[1] = calloc(3, size)
        - p[2] = alloc(4 * size)
        - realloc(p[2], size)
        - pin[round] = alloc(size)
        - repeat i < 3:
            - free_sized(p[i])

- case: free/cycle-of-sized-frees
  clause: free.reuse
  about: Allocates a block and frees it with its size, again and again.
  apis: [malloc]
  for: { size: [24, 1MiB] }
  steps:
    - cycle:
        - p = alloc(size)
        - free_sized(p)

- case: free/aligned-sized
  clause: free.sized
  about: Frees blocks of aligned_alloc with their alignments and sizes, and takes such blocks again.
  for: { alignment: [WORD, 64, 4096], multiple: [1, 3, 100] }
  steps:
    - repeat round < 3:
        - p = aligned_alloc(alignment, multiple * alignment)
        - pin[round] = alloc(multiple * alignment)
        - free_sized(p)

- case: free/cycle-of-aligned-sized-frees
  clause: free.reuse
  about: Takes a block from aligned_alloc and frees it with its alignment and size, again and again.
  apis: [malloc]
  for: { size: [128, 1MiB] }
  steps:
    - cycle:
        - p = aligned_alloc(64, size)
        - free_sized(p)

- case: pvalloc/whole-pages
  clause: pvalloc.pages
  about: Fills the last page of blocks whose sizes end early and late in it, beside live neighbours.
  for: { pages: [0, 1, 40], more: [1, 100, PAGE - 1, PAGE] }
  steps:
    - repeat i < 4:
        - p[i] = pvalloc(pages * PAGE + more)
        - pin[i] = alloc(more)

- case: pvalloc/rounding-wraps
  clause: pvalloc.pages
  about: Asks for sizes that pass SIZE_MAX when they are rounded up to a page.
  for: { below: [0, 1, 100, PAGE - 2] }
  steps:
    - pvalloc(SIZE_MAX - below) -> null

- case: trim/between-live-blocks
  clause: trim.keeps-blocks
  about: Trims a heap in which live and freed blocks of each size alternate, and then asks for zeroes.
  for: { size: [ladder 16..512KiB], spare: [0, 100000] }
  steps:
    - let blocks = min(max(256KiB / size, 4), 64)
    - trim(spare)
    - repeat i < 4 * blocks: ['p[i] = alloc(size)']
    - repeat i < 3 * blocks: ['free(p[i + i / 3])']
    - trim(spare)
    - check()
    - repeat i < 3 * blocks: ['p[i + i / 3] = calloc(1, size)']
