# Rust's allocators are told each block's size and alignment at every call, and may rely on both.

- case: layout/every-alignment
  clause: aligned.address
  about: Keeps blocks of each alignment live, with sizes below it, at it and above it.
  apis: [rust]
  for: { power: [0..12], size: [1, 2, 3, 7, 8, 9, 24, 100] }
  steps:
    - repeat i < 4:
        - p[i] = aligned(1 << power, size) -> any
        - q[i] = aligned_zeroed(1 << power, (1 << power) + size - 1) -> any
    - repeat i < 4: ['free(p[i])', 'free(q[i])']

- case: layout/tiny-blocks
  clause: block.disjoint
  about: Keeps many blocks live that are smaller than a pointer, and reuses every other one.
  apis: [rust]
  for: { size: [1..9], alignment: [1, 2, 4, 8] }
  steps:
    - repeat i < 32: ['p[i] = aligned(alignment, size)']
    - repeat i < 16: ['free(p[2 * i])']
    - repeat i < 16: ['p[2 * i] = aligned(alignment, size)']

- case: layout/resize-at-every-alignment
  clause: aligned.address
  about: Grows and shrinks a block of each alignment, with and without a live neighbour.
  apis: [rust]
  for: { power: [0..13], size: [1, 100, 5000, 200000], pinned: [0, 1] }
  ends_only: true
  steps:
    - first = aligned(1, 1)
    - p = aligned(1 << power, size) -> any
    - if pinned: ['pin = aligned(1, size) -> any']
    - realloc(p, 3 * size + 1) -> any
    - realloc(p, size / 2 + 1) -> any
    - realloc(p, 1) -> any
    - realloc(p, 2 * size) -> any

- case: layout/extremes
  clause: alloc.no-unwind
  about: Passes the smallest and the largest layouts that Rust has, with each alignment.
  apis: [rust]
  for: { power: [0..20] }
  ends_only: true
  steps:
    - let largest = SIZE_MAX + 1 - (1 << power)
    - small = aligned(1, 1)
    - p = aligned(1 << power, 1) -> any
    - q = aligned(1 << power, largest) -> any
    - r = aligned_zeroed(1 << power, largest) -> any
    - realloc(p, largest) -> any

- case: layout/zeroes-at-every-alignment
  clause: calloc.zeroed
  about: Asks for zeroes with each alignment, where blocks of that layout have been.
  apis: [rust]
  for: { power: [0..12], size: [1, 100, 5000, 200000] }
  steps:
    - repeat i < 3: ['p[i] = aligned(1 << power, size) -> any']
    - pin = aligned(1, 1)
    - repeat i < 3: ['free(p[i])']
    - repeat i < 3: ['p[i] = aligned_zeroed(1 << power, size) -> any']

- case: layout/resize-beside-holes
  clause: realloc.keeps-contents
  about: Grows a block of each alignment and offset, with a hole below it, above it, or on both sides.
  apis: [rust]
  for: { power: [0..8], offset: [8..128 step 24], size: [64, 250, 1024], holes: [1..3] }
  steps:
    - first = aligned(1, offset)
    - below = aligned(1, 2 * size + offset)
    - p = aligned(1 << power, size) -> any
    - above = aligned(1, size)
    - pin = aligned(1, 2 * size)
    - if holes != 2: [free(below)]
    - if holes != 1: [free(above)]
    - realloc(p, 2 * size) -> any
