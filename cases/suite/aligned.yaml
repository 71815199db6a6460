- case: aligned/grid
  clause: aligned.address
  about: Keeps many blocks of each alignment live, in sizes around it, among plain ones.
  for: { power: [0..12], size: [1, 24, 1000, 9000] }
  steps:
    - repeat i < 6:
        - p[i] = aligned(1 << power, size + i)
        - q[i] = aligned(1 << power, (1 << power) * (1 + i / 3) + i % 3)
        - plain[i] = alloc(8 + 16 * i)
    - repeat i < 3:
        - free(p[2 * i])
        - r[i] = aligned(1 << power, size)

- case: aligned/large-blocks
  clause: aligned.address
  about: Aligns blocks that are large enough to get pages of their own.
  for: { power: [4, 6, 9, 12], size: [140000, 256KiB] }
  steps:
    - p = aligned(1 << power, size)
    - q = aligned(1 << power, size - 16)

- case: aligned/beyond-a-page
  clause: aligned.address
  about: Asks for alignments above 4096, which a port may refuse but not miss.
  for: { power: [13..20], size: [1, 70000] }
  steps:
    - aligned(4096, size)
    - repeat i < 2:
        - p[i] = aligned(1 << power, size)

- case: aligned/zero-size
  clause: aligned.address
  about: Aligns blocks of no bytes.
  for: { power: [2..12] }
  steps:
    - aligned(1 << power, 1)
    - repeat i < 6:
        - p[i] = aligned(1 << power, 0)

- case: aligned/reallocated
  clause: aligned.address
  about: Reallocates with an alignment that the block does not have yet.
  apis: [libheap]
  for: { power: [2..12], from: [24, 5000], to: [8, 24, 5000, 70000] }
  steps:
    - repeat i < 3:
        - p[i] = alloc(from + 4 * i)
    - repeat i < 3:
        - realloc_aligned(p[i], 1 << power, to)
    - q = realloc_aligned(null, 1 << power, to)

- case: aligned/powers-of-two
  clause: aligned.accepted
  about: Asks for each alignment that must be accepted.
  for: { power: [0..12], size: [1, 100, 5000] }
  steps:
    - p = aligned(1 << power, size)

- case: aligned/accepted-by-a-small-heap
  clause: aligned.accepted
  about: Asks a heap for each alignment that must be accepted, when it has room for just a few times that much.
  apis: [libheap]
  for: { power: [2..12] }
  steps:
    - h = create_heap(32KiB, 0)
    - p = h.aligned(1 << power, 16)

- case: aligned/enormous
  clause: aligned.accepted
  about: Asks for alignments up to the highest bit, which give NULL or an aligned block.
  needs: [main, aligns]
  for: { power: [22, 26, 30, 31, 32, 33, 62, 63] }
  steps:
    - p = aligned(1 << power, 100)

- case: valloc/sizes
  clause: valloc.page
  about: Keeps page-aligned blocks of each kind of size live.
  for: { size: [1, 100, PAGE - 1, PAGE, PAGE + 1, 3 * PAGE, 200000] }
  steps:
    - repeat i < 4:
        - p[i] = valloc(size)
        - plain[i] = alloc(24)

- case: aligned/beyond-a-page-at-each-offset
  clause: block.disjoint
  about: Keeps blocks aligned beyond a page live between spacers, so that their room starts at each page offset.
  needs: [own-heap, grows]
  for: { pages: [2, 4, 16], size: [100, 3 * PAGE - 100, 3 * PAGE] }
  steps:
    - repeat i < 16:
        - p[i] = aligned(pages * PAGE, size)
        - spacer[i] = alloc((5 + i * i / 3 % 4) * PAGE - 100)
    - check()

- case: aligned/beyond-a-page-in-each-size
  clause: aligned.address
  about: Asks for large alignments with sizes around them, so that size and padding cross a port's limits apart and together.
  needs: [own-heap, grows]
  for: { power: [15..21], eighths: [3, 7, 13] }
  steps:
    - aligned(4096, 1)
    - p = aligned(1 << power, (1 << power) / 8 * eighths)

- case: aligned/among-tiny-holes
  clause: aligned.address
  about: Asks for small aligned blocks among tiny holes at every offset, which a port may sort by their alignment.
  needs: [main, aligns]
  for: { seed: [1..2] }
  steps:
    - repeat i < 400:
        - let key = 4 * (1000 * seed + i)
        - free(p[random(key, 40)])
        - p[random(key, 40)] = alloc(8 + 8 * random(key + 1, 4 * seed))
        - free(p[random(key + 2, 40)])
        - q = aligned(16 << i % 3, 8 + 8 * random(key + 3, 4 * seed))
        - free(q)
