- case: block/every-small-size
  clause: block.usable
  about: Fills blocks of every size up to 4 KiB, with their neighbours in size live.
  for: { first: [1..4096 step 256] }
  steps:
    - repeat i < 256:
        - p[i] = alloc(first + i)

- case: block/class-boundaries
  clause: block.usable
  about: Fills blocks on both sides of each power of two, and of each quarter between.
  for: { power: [3..13], quarters: [4..7] }
  steps:
    - repeat i < 6:
        - p[i] = any((quarters << power) - 1 + i % 3)

- case: block/under-page-multiples
  clause: block.usable
  about: Fills blocks that leave every amount of room for a header in their last page.
  for: { pages: [1, 2, 3, 4, 8, 16, 32, 33, 64] }
  steps:
    - repeat i < 44:
        - free(p[i % 3])
        - p[i % 3] = alloc(pages * PAGE + 1 - i * i / 16 - i / 2)

- case: block/large-boundaries
  clause: block.usable
  about: Fills large blocks on both sides of the sizes at which allocators turn to mmap.
  for: { size: [64KiB, 128KiB, 256KiB, 512KiB, 1MiB] }
  steps:
    - p = any(size)
    - q = any(size + 1)
    - r = any(size - 8)

- case: block/beyond-modest
  clause: block.usable
  about: Probes blocks of several MiB, which a port may refuse.
  needs: [roomy]
  for: { size: [2MiB, 4MiB, 8MiB], by: [-8, 0, 1] }
  steps:
    - p = alloc(size + by)
    - q = alloc(size + by)

- case: block/large-classes
  clause: block.disjoint
  about: Keeps the last few of many large sizes live, eight for each power of two, so that each passes the holes of smaller ones.
  needs: [own-heap, grows]
  ends_only: true
  steps:
    - repeat i < 48:
        - free(p[i % 3])
        - p[i % 3] = alloc((8 + i % 8) * (32KiB << i / 8) + 100 - i % 3 * 100)

- case: block/past-2-and-4-gib
  clause: block.usable
  about: Probes blocks whose size no longer fits 31 or 32 bits.
  needs: [process-wide]
  for: { size: [64MiB, 2GiB + PAGE, 4GiB + 64] }
  steps:
    - before = alloc(64)
    - p = alloc(size)
    - after = alloc(64)

- case: block/under-powers-of-two
  clause: block.stable
  about: Asks for a little less than each large power of two, which rounds up to the end of a table of classes.
  needs: [own-heap, grows]
  for: { power: [20..30] }
  steps:
    - first = alloc(200)
    - second = alloc(24)
    - p = alloc((1 << power) - (1 << power) / 256)
    - check()

- case: block/under-huge-powers-of-two
  clause: block.stable
  about: Asks for a little less than each power of two from 2 GiB on, which most ports refuse.
  needs: [main]
  for: { power: [31..56] }
  steps:
    - first = alloc(200)
    - second = alloc(24)
    - p = alloc((1 << power) - (1 << power) / 256) -> null
    - check()

- case: block/past-the-arena
  clause: block.usable
  about: Asks for more than was lent, in sizes that look small once they are cut to 31 or 32 bits.
  apis: [mem]
  for: { size: [2GiB + 64, 4GiB + 64, 8GiB + 64] }
  steps:
    - before = alloc(64)
    - p = alloc(size) -> null
    - realloc(before, size) -> null

- case: block/aligned-past-4-gib
  clause: block.usable
  about: Probes aligned blocks whose size no longer fits 31 or 32 bits.
  needs: [process-wide]
  for: { size: [2GiB + PAGE, 4GiB + PAGE] }
  steps:
    - p = aligned(PAGE, size)

- case: block/largest
  clause: block.usable
  about: Fills blocks at the allocator's largest size.
  apis: [mem]
  for: { size: [LARGEST, LARGEST - 1, LARGEST / 2 + 1] }
  steps:
    - p = alloc(size)

- case: block/many-of-one-size
  clause: block.disjoint
  about: Keeps enough blocks of one size live to fill several slabs, and refills the gaps.
  for: { size: [1, 8, 16, 24, 32, 48, 64, 100, 128, 256, 512, 1000] }
  steps:
    - repeat i < 1100:
        - p[i] = alloc(size)
    - repeat i < 550:
        - free(p[i * 2])
    - repeat i < 600:
        - q[i] = alloc(size)

- case: block/very-many
  clause: block.disjoint
  about: Keeps more blocks live than 16 bits can count.
  needs: [own-heap, process-wide]
  steps:
    - repeat i < 66000:
        - p[i] = alloc(16)
    - repeat i < 66000:
        - free(p[i])

- case: block/long-history
  clause: block.disjoint
  about: Replaces blocks more often than 16 bits can count, beside one that stays.
  needs: [main]
  steps:
    - old = alloc(40)
    - repeat i < 66000:
        - free(p[i % 7])
        - p[i % 7] = alloc(40)

- case: block/splits-and-merges
  clause: block.disjoint
  about: Frees and allocates mixed sizes in a scattered order, so that free space splits and merges.
  for: { most: [100, 1000, 20000] }
  steps:
    - repeat i < 700:
        - free(p[random(i, 50)])
        - p[random(i, 50)] = any(8 + 8 * random(i + 1000, most / 8))

- case: block/neighbours-of-freed
  clause: block.stable
  about: Frees and reuses blocks between live neighbours, upwards and downwards.
  for:
    size: [1, 8, 15, 16, 17, 24, 32, 40, 64, 100, 128, 256, 500, 1024, 2048, 4096, 5000, 40000]
    order: [1, 11]
  steps:
    - repeat i < 12:
        - p[i] = alloc(size)
    - repeat i < 12:
        - free(p[i * order % 12 / 2 * 2])
        - check()
    - repeat i < 12:
        - q[i] = alloc(size / 2 + 1 + i)
        - free(p[i * order % 12])
    - check()

- case: block/alignment
  clause: block.aligned
  about: Checks the addresses of several live blocks of each small size.
  for: { first: [1..512 step 64] }
  steps:
    - repeat i < 256:
        - p[i] = alloc(first + i / 4)

- case: block/alignment-by-entry-point
  clause: block.aligned
  about: Checks the addresses of blocks from each entry point, and after they are resized.
  for: { size: [8, 16, 24, 40, 72, 200, 1000, 5000, 70000, 300000] }
  steps:
    - repeat i < 4:
        - p[i] = any(size)
    - repeat i < 4:
        - realloc(p[i], size + 24 * i)

- case: block/tiny-alignment
  clause: block.aligned-always
  about: Checks the addresses of blocks that are smaller than the full alignment.
  for: { size: [1..17, 30, 101] }
  steps:
    - repeat i < 8:
        - p[i] = alloc(size)
    - repeat i < 8:
        - realloc(p[i], size + i)

- case: block/holes-that-are-too-small
  clause: block.disjoint
  about: Shrinks a block between its neighbours, and asks for blocks a little and much larger than the hole.
  needs: [own-heap, grows]
  for: { power: [14..20 step 2], eighths: [1, 4] }
  fresh: true
  ends_only: true
  steps:
    - repeat i < 3:
        - p[i] = alloc((1 << power) - 100)
    - realloc(p[1], (1 << power) / 8 * (8 - eighths) - 100)
    - q = alloc((1 << power) / 8 * eighths * 5 / 4 - 100)
    - r = alloc((1 << power) / 8 * eighths * 7 / 4 - 100)
    - check()

- case: block/each-size-beside-small-holes
  clause: block.disjoint
  about: Asks for every size up to 1,200 bytes beside holes that are too small, which the last class of each table must pass over.
  needs: [own-heap, grows]
  fresh: true
  steps:
    - repeat i < 16:
        - hole[i] = alloc(8 + i % 2 * 24)
        - pin[i] = alloc(24)
    - repeat i < 16:
        - free(hole[i])
    - repeat i < 1140:
        - p = alloc(64 + i)
        - free(p)

- case: block/each-class-beside-a-smaller-hole
  clause: block.disjoint
  about: Asks for both ends of sixteen classes for each power of two up to 8 MiB, beside a hole from the low end.
  needs: [own-heap, grows]
  fresh: true
  ends_only: true
  steps:
    - repeat i < 208:
        - hole = alloc((16 + i % 16) * (64 << i / 16) + (1 << i / 16) - 24)
        - pin = alloc(24 << i / 16)
        - free(hole)
        - p = alloc((16 + i % 16) * (64 << i / 16) + (60 << i / 16))
        - q = alloc((16 + i % 16) * (64 << i / 16) - 16)
        - free(p)
        - free(pin)
        - free(q)

- case: heap/valid
  clause: heap.valid
  about: Has the port check its own heap after each call of a mixed history, as it does in every other case.
  for: { most: [64, 1000] }
  steps:
    - repeat i < 200:
        - free(p[random(2 * i, 12)])
        - p[random(2 * i, 12)] = alloc(1 + random(2 * i + 1, min(most, ROOM / 64))) -> any
