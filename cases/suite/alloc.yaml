- case: alloc/modest-sizes
  clause: alloc.succeeds
  about: Asks each entry point for sizes up to 1 MiB.
  for: { size: [1, 8, 100, 1000, 4096, 10000, 100000, 1MiB] }
  steps:
    - p = any(size)

- case: alloc/modest-total
  clause: alloc.succeeds
  about: Keeps nearly 16 MiB live, in blocks of one size.
  needs: [own-heap, roomy]
  for: { size: [16KiB, 1MiB] }
  ends_only: true
  steps:
    - repeat i < 15MiB / size:
        - p[i] = alloc(size)

- case: alloc/under-size-max
  clause: alloc.impossible
  about: Asks for each size just under the largest, where adding a header or rounding up wraps.
  steps:
    - repeat i < 160:
        - any(SIZE_MAX - i) -> null

- case: alloc/around-the-sign-bit
  clause: alloc.impossible
  about: Asks for each size around half of the largest, where adding a header or rounding up turns it negative.
  needs: [resizes, gives-null]
  steps:
    - repeat i < 160:
        - any(SIZE_MAX / 2 + 16 - i) -> null
    - repeat i < 16:
        - any(SIZE_MAX / 2 + 1 - (256 << i)) -> null

- case: alloc/pages-under-size-max
  clause: alloc.impossible
  about: Asks for sizes that wrap when they are rounded up to pages or to larger chunks.
  for: { power: [8..23] }
  steps:
    - repeat i < 12:
        - any(SIZE_MAX + 1 - (1 << power) + 8 * (i - 9)) -> null
    - any(SIZE_MAX - (1 << power)) -> null

- case: alloc/high-bits
  clause: alloc.impossible
  about: Asks for sizes that look small once their high bits are lost, or that turn negative.
  apis: [starboard, malloc, mem, rust]
  for: { base: [1 << 57, 1 << 62, 1 << 63, 3 << 62, (1 << 64) - 4GiB], by: [-4096, -32, -1, 0, 1, 16, 1000, 1MiB] }
  steps:
    - any(base + by) -> null

- case: alloc/far-under-high-powers
  clause: alloc.impossible
  about: Asks a heap with holes for sizes at each distance under a high power of two, whose class may wrap to a small one.
  apis: [starboard, malloc, mem, rust]
  needs: [main, roomy]
  for: { power: [57..63] }
  steps:
    - kept = alloc(100)
    - repeat i < 45:
        - alloc((1 << power) - (4096 << i)) -> null

- case: alloc/far-under-high-powers-among-holes
  clause: alloc.impossible
  about: Asks for aligned blocks far under a high power of two, and resizes a block between two holes to those sizes, which may wrap and then fit.
  needs: [resizes-aligned, process-wide]
  for: { power: [58, 63, 64] }
  steps:
    - repeat i < 4:
        - p[i] = aligned(64, 3000)
    - free(p[0])
    - free(p[2])
    - repeat i < 54:
        - aligned(32 << i % 8, (1 << power) - (8 << i)) -> null
        - realloc(p[1], (1 << power) - (8 << i)) -> null

- case: alloc/beyond-the-heap
  clause: alloc.impossible
  about: Asks a fixed heap for more than it holds, also for sizes that are negative as an int.
  apis: [libheap]
  families: [fixed]
  for: { base: [64MiB, 1GiB, 2GiB, 3GiB], by: [-64, -16, -8, -1, 0, 1, 16] }
  steps:
    - any(base + by) -> null

- case: alloc/aligned-under-size-max
  clause: alloc.impossible
  about: Asks for sizes that wrap when room for the alignment is added.
  needs: [aligns]
  for: { power: [3..12, 16, 20] }
  steps:
    - repeat i < 40:
        - aligned(1 << power, SIZE_MAX - i * (1 << power) / 16) -> null
        - aligned(1 << power, SIZE_MAX - (1 << power) - 4 * i) -> null

- case: alloc/resize-under-size-max
  clause: alloc.impossible
  about: Reallocates small and large blocks to each size just under the largest.
  apis: [starboard, malloc, libheap, rust]
  for: { size: [1, 100, 5000, 300000, 2MiB] }
  steps:
    - p = alloc(size)
    - repeat i < 40:
        - realloc(p, SIZE_MAX - i * i * i / 8 - i) -> null
    - repeat i < 10:
        - realloc(p, SIZE_MAX - (16KiB << i)) -> null

- case: alloc/resize-huge-under-size-max
  clause: alloc.impossible
  about: Reallocates blocks so large that a port remaps them, to each size just under the largest.
  needs: [resizes, gives-null, grows]
  for: { size: [9MiB, 40MiB] }
  steps:
    - p = alloc(size)
    - repeat i < 24:
        - realloc(p, SIZE_MAX + 1 - (1 << i)) -> null

- case: alloc/resize-and-lose-under-size-max
  clause: alloc.impossible
  about: Reallocates a new block to each size just under the largest, since each failure frees one.
  apis: [mem]
  for: { size: [1, 100, 5000, 300000] }
  steps:
    - repeat i < 40:
        - p = alloc(size)
        - realloc(p, SIZE_MAX - i * i * i / 8 - i) -> null

- case: alloc/exhaustion
  clause: alloc.exhaustion
  about: Takes blocks through each entry point until none is left, frees them all, and takes them again.
  for: { size: [24, 1MiB] }
  steps:
    - kept = alloc(100)
    - exhaust any(size)
    - check()
    - recover()

- case: alloc/exhaustion-by-medium-blocks
  clause: alloc.exhaustion
  about: Takes medium blocks until none is left, frees them all, and takes them again.
  for: { size: [1000, 40000] }
  steps:
    - kept = alloc(100)
    - exhaust alloc(size)
    - check()
    - recover()

- case: alloc/exhausted-other-sizes
  clause: alloc.exhaustion
  about: Asks for every kind of size while nothing is left.
  steps:
    - exhaust alloc(64)
    - repeat i < 19:
        - p[i] = any(8 << i)
    - check()
    - recover()

- case: alloc/exhausted-each-small-size
  clause: alloc.exhaustion
  about: Asks for every small size while nothing is left, so that each search runs past the last bin.
  needs: [main]
  steps:
    - exhaust alloc(8)
    - repeat i < 140:
        - p[i] = alloc(4 + 4 * i)
    - recover()

- case: alloc/overhead
  clause: alloc.overhead
  about: Measures what many live blocks of one size add to the process, which a small address space must hold.
  needs: [own-heap, grows]
  for: { size: [24, 3000, 40000] }
  steps:
    - weigh alloc(size)

- case: alloc/overhead-of-aligned
  clause: alloc.overhead
  about: Measures what many live aligned blocks of one size add to the process.
  needs: [own-heap, grows]
  for: { size: [24, 3000] }
  steps:
    - weigh aligned(32, size)

- case: alloc/each-huge-class
  clause: alloc.bounded
  about: Takes and frees a block in each eighth of each power of two, from 2 GiB down to 1 MiB, where a search may never find what the heap grew by.
  needs: [own-heap, grows]
  ends_only: true
  steps:
    - pin = alloc(24)
    # Downward, so that a port that fills its blocks reaches --max-memory at once.
    - repeat i < 88:
        - p = alloc((31 - i % 8 * 2) * 64MiB / (1 << i / 8))
        - free(p)

- case: alloc/zero
  clause: alloc.zero
  about: Asks for no bytes many times, among live blocks, and frees what comes.
  steps:
    - repeat i < 40:
        - z[i] = any(0)
        - p[i] = alloc(1 + i % 16)
    - repeat i < 40:
        - free(z[i])
        - q[i] = alloc(1)

- case: alloc/zero-factor
  clause: alloc.zero
  about: Asks calloc for no elements, and for elements of no size.
  apis: [starboard, malloc]
  for: { other: [0, 1, 100, SIZE_MAX] }
  steps:
    - p = calloc(0, other)
    - q = calloc(other, 0)
