# These scale with --heap-size, and are left out without it.

- case: alloc/beyond-the-heap-size
  clause: alloc.impossible
  about: Asks for more than the heap holds, also for sizes that look small in 16 or 32 bits.
  for: { base: [HEAP_SIZE + 1, 2 * HEAP_SIZE, HEAP_SIZE << 4, HEAP_SIZE << 16], by: [0, 1, 16, 1000] }
  steps:
    - kept = alloc(16)
    - any(base + by) -> null

- case: realloc/beyond-the-heap-size
  clause: realloc.failure-intact
  about: Reallocates a block to more than the heap holds, and then allocates where it would have been freed.
  for: { size: [1, 40], huge: [HEAP_SIZE + 1, 2 * HEAP_SIZE, HEAP_SIZE << 4, HEAP_SIZE << 16] }
  steps:
    - p = alloc(size)
    - realloc(p, huge) -> null
    - q = alloc(size)

- case: block/nearly-the-whole-heap
  clause: block.usable
  about: Asks for each size just under that of the heap, where its own overhead must be counted.
  for: { below: [0..128 step 4] }
  steps:
    - kept = alloc(16)
    - free(kept)
    - p = alloc(HEAP_SIZE - below)
    - free(p)
    - q = alloc(16)

- case: realloc/between-shares-of-the-heap
  clause: realloc.keeps-contents
  about: Resizes a block between live neighbours, for every pair of sizes that the heap has room for.
  for: { from: &shares [16, 64, 256], to: *shares, by: [0, 1, 7] }
  steps:
    - before = alloc(HEAP_SIZE / from + by)
    - p = alloc(HEAP_SIZE / from + by)
    - after = alloc(HEAP_SIZE / from + by)
    - gap = alloc(HEAP_SIZE / to)
    - pin = alloc(16)
    - free(gap)
    - realloc(p, HEAP_SIZE / to)
    - next = alloc(HEAP_SIZE / from)

- case: free/cycle-of-a-share-of-the-heap
  clause: free.reuse
  about: Fills part of the heap with blocks of mixed sizes and empties it, again and again.
  for: { share: [128, 256, 1024] }
  steps:
    - cycle:
        - repeat i < 12:
            - p[i] = alloc(HEAP_SIZE / share + 5 * i)
        - repeat i < 12:
            - free(p[i * 7 % 12])

- case: block/tiny-blocks-at-the-bottom
  clause: block.disjoint
  about: Starts the heap with each pair of tiny blocks, of which a freed one must not take the live one along.
  for: { first: &tiny [0, 1, 9, 17], second: *tiny, freed: [0, 1] }
  fresh: true
  steps:
    - p[0] = alloc(first)
    - p[1] = alloc(second)
    - free(p[freed])
    - repeat i < 4:
        - q[i] = alloc(i * 8)
    - large = alloc(HEAP_SIZE / 32)

- case: block/tiny-blocks-at-the-top
  clause: block.disjoint
  about: Puts a tiny block behind one that takes nearly the whole heap, which is then freed and taken again.
  for: { below: [8..136 step 8], tiny: *tiny }
  steps:
    - p = alloc(HEAP_SIZE - below)
    - last = alloc(tiny)
    - free(p)
    - p = alloc(HEAP_SIZE - below)
    - repeat i < 4:
        - q[i] = alloc(i * 8)

- case: block/heap-filled-by-halves
  clause: block.disjoint
  about: Fills the heap to its last byte with blocks just under each power of two, from the largest down.
  for: { below: [0..48 step 4] }
  steps:
    - exhaust alloc(HEAP_SIZE / 4 - below)
    - repeat i < 48:
        - p[i] = alloc((HEAP_SIZE / (8 << i / 3) | 64) - below)
    - repeat i < 24:
        - q[i] = alloc(56 - i / 3 * 8)
    - check()

- case: free/capacity-after-mixed-history
  clause: free.capacity
  about: Frees, aligns and resizes blocks of mixed sizes in a scattered order, and frees all.
  for: { most: [40, 200, HEAP_SIZE / 256], seed: [1..4] }
  steps:
    - capacity()
    - &history
      repeat i < 600:
        - let key = 8 * (1000 * seed + i)
        - free(p[random(key, 24)])
        - p[random(key, 24)] = alloc(random(key + 1, most))
        - free(p[random(key + 2, 48)])
        - realloc(p[random(key + 3, 48)], 1 + random(key + 4, most))
        - if i % 2:
            - free(q[random(key + 5, 6)])
            - q[random(key + 5, 6)] = aligned(16 << random(key + 6, 2 + seed), 1 + random(key + 7, most))
    - &give-back
      repeat i < 24:
        - free(p[i])
        - free(q[i])
    - capacity()

- case: alloc/exhausted-among-small-holes
  clause: alloc.exhaustion
  about: Allocates, resizes and frees small blocks in the few holes of a full heap.
  for: { most: [40, 200, HEAP_SIZE / 256], seed: [1..4] }
  steps: [*history, exhaust alloc(8), *history, check(), *give-back, recover()]

- case: free/holes-of-each-small-size
  clause: free.holes
  about: Makes holes of each small size in a full heap, where each may have a bin of its own.
  for: { size: [4..200 step 4] }
  steps:
    - pin = alloc(HEAP_SIZE / 64)
    - refill alloc(size)

- case: free/holes-at-each-offset
  clause: free.holes
  about: Makes tiny holes at each offset from an alignment, by which a port may sort them too.
  for: { size: [8..48 step 8], offset: [8..64 step 8] }
  steps:
    - pin = alloc(HEAP_SIZE / 64 + offset)
    - refill alloc(size)

- case: free/uneven-holes-of-each-small-size
  clause: free.holes
  about: Makes holes of each small size at mixed offsets, and widens them by a few size classes.
  for: { size: [8..200 step 8] }
  steps:
    - pin = alloc(HEAP_SIZE / 64)
    - refill_spaced alloc(size)
