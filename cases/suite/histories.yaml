# Histories that move memory between an allocator's layers.

- case: fresh/each-function-first
  clause: alloc.succeeds
  about: Makes each allocating function the first call of a process, which must set the port up.
  for: { size: [24, 200000] }
  fresh: true
  ends_only: true
  steps:
    - p = any(size)
    - q = alloc(size)

- case: fresh/free-first
  clause: free.null
  about: Makes freeing NULL the first call of a process.
  fresh: true
  steps:
    - free(null)
    - p = alloc(24)

- case: fresh/impossible-first
  clause: alloc.impossible
  about: Starts a process with each size under half of the largest, to which a port adds the room for its own tables.
  needs: [own-heap, process-wide]
  fresh: true
  steps:
    - repeat i < 400:
        - alloc(SIZE_MAX / 2 + 1 - 8 * (399 - i)) -> null
    - p = alloc(100)

- case: fresh/first-size
  clause: alloc.succeeds
  about: Starts a process with a size near a multiple of 4 or 64 KiB, where a growth step must count the overhead.
  needs: [own-heap, grows]
  for: { multiple: [4KiB, 64KiB, 1MiB], under: [0, 8, 24, 40, 56, 72, 96] }
  fresh: true
  ends_only: true
  steps:
    - p = alloc(multiple - under)
    - q = alloc(24)

- case: fresh/growth-steps
  clause: block.usable
  about: Keeps blocks near a multiple of 4 or 64 KiB live, so that the heap grows for each amount of spare room.
  needs: [own-heap, grows]
  for: { multiple: [4KiB, 64KiB, 128KiB] }
  fresh: true
  ends_only: true
  steps:
    - repeat i < 20:
        - p[i] = alloc(multiple - 8 * i)

- case: fresh/each-size-that-grows-the-heap
  clause: alloc.succeeds
  about: Keeps blocks of every size under 64 KiB and its nearest size classes live, where a growth step may be a class too small.
  needs: [own-heap, grows]
  for: { class: [0, 512, 1024, 2048] }
  fresh: true
  ends_only: true
  steps:
    # What is left of the first block's step may hold the second.
    - repeat i < 160:
        - p[i] = alloc(64KiB - class - i / 2)

- case: fresh/aligned-sizes-that-grow-the-heap
  clause: aligned.accepted
  about: Keeps aligned blocks of every size under 64 KiB live, whose padding a growth step must count.
  needs: [own-heap, grows]
  for: { alignment: [32, 64] }
  fresh: true
  ends_only: true
  steps:
    - repeat i < 200:
        - p[i] = aligned(alignment, 64KiB - i / 2 * 16)

- case: fresh/each-alignment-that-grows-the-heap
  clause: block.usable
  about: Keeps blocks near growth steps of 64 KiB and 1 MiB live, with alignments on both sides of a page.
  needs: [own-heap, grows]
  for: { power: [7, 9, 13, 16] }
  fresh: true
  ends_only: true
  steps:
    - repeat i < 48:
        - p[i] = aligned(1 << power, (64KiB << i / 24 * 4) + (1 << power) * (i % 2) - (1 << power) % 64KiB - i % 24 / 2 * 16)

- case: fresh/each-size-under-a-step
  clause: alloc.succeeds
  about: Takes and frees every size just under each power of two, plain and aligned, which a heap that shrinks must grow for each time.
  needs: [own-heap, grows]
  fresh: true
  ends_only: true
  steps:
    - pin = alloc(24)
    - repeat power < 7:
        - repeat i < 200:
            - p = alloc((16KiB << power) - 199 + i)
            - free(p)
        - repeat i < 96:
            - p = aligned(64 << i / 48 * 6, (16KiB << power) - (64 << i / 48 * 6) * (1 + i % 2) - i % 48 / 2 * 8)
            - free(p)

- case: fresh/threads-first
  clause: threads.safe
  about: Has several threads make the first calls of a process at once.
  needs: [own-heap, process-wide]
  for: { size: [24, 3000, 40000, 300000] }
  fresh: true
  steps:
    - slow_set_up()
    - threads t < 4:
        - p[t] = alloc(size)

- case: block/holes-grow-old
  clause: block.stable
  about: Leaves holes between live blocks, and goes on allocating while a port's timers purge them.
  needs: [own-heap, grows]
  fresh: true
  steps:
    - large = alloc(5MiB)
    - repeat i < 60:
        - p[i] = alloc(3000 + i % 8 * i % 7 * 20000)
    - free(large)
    - repeat round < 4:
        - repeat i < 10:
            - free(p[6 * i + round + i % 2])
        - wait(11)
        # A port may read its clock once in so many calls, or in so many MiB.
        - repeat i < 300:
            - q = alloc(200 + i % 4 / 3 * 70000)
            - free(q)
        - check()
    - large = alloc(5MiB)
    - repeat i < 20:
        - r[i] = alloc(3000 + i % 7 * 20000)

- case: block/regions-grow-old
  clause: block.stable
  about: Empties whole regions and large blocks, some on threads that end, and takes them again while a port's timers unmap them.
  needs: [own-heap, grows]
  fresh: true
  steps:
    - repeat round < 4:
        - threads t < 1:
            - repeat i < 9 - 2 * round:
                - p[i] = alloc(900000)
            - kept[round] = alloc(3000)
        - repeat i < 2:
            - large[i] = alloc(1100KiB + i * 400KiB)
        - repeat i < 9 - 2 * round:
            - free(p[i])
        - free(large[0])
        - wait(6)
        - free(large[1])
        - repeat i < 70:
            - q = alloc(66000)
            - free(q)
        - check()

- case: block/many-large-sizes
  clause: block.disjoint
  about: Frees more large blocks than a cache of mappings holds, and asks for slightly smaller and larger ones.
  needs: [own-heap, grows]
  ends_only: true
  steps:
    - repeat i < 10:
        - p[i] = alloc(1100KiB + i * 7 % 10 * 50KiB)
    - repeat i < 10:
        - free(p[i])
    - repeat i < 10:
        - p[i] = alloc(1075KiB + i * 3 % 10 * 60KiB)
    - check()

- case: calloc/after-a-purge
  clause: calloc.zeroed
  about: Asks for zeroes where blocks were freed some seconds ago, and where others were just now.
  needs: [zeroes]
  for: { size: [40000, 5MiB] }
  steps:
    - repeat round < 3:
        - repeat i < 2:
            - p[i] = calloc(1, size)
        - free(p[0])
        - wait(11)
        - repeat i < 70:
            - q = alloc(66000)
            - free(q)
        - free(p[1])

- case: block/waves
  clause: block.stable
  about: Fills and drains 24 MiB of one small size three times, among large blocks that stay.
  needs: [own-heap, grows]
  ends_only: true
  steps:
    - repeat wave < 3:
        - repeat part < 4:
            - repeat i < 800:
                - p[part * 800 + i] = alloc(7900)
            - large[wave * 4 + part] = alloc(300000)
        - repeat i < 3200:
            - free(p[i])
        - check()

- case: free/cycle-of-odd-sizes
  clause: free.reuse
  about: Keeps several blocks of odd sizes live in each round, whose pads and last pages must come back.
  for: { size: [1001, 135001] }
  steps:
    - cycle:
        - repeat i < 3:
            - p[i] = any(size + 1366 * i)
        - repeat i < 3:
            - free(p[(i + 1) % 3])

- case: free/cycle-of-two-sizes
  clause: free.reuse
  about: Keeps a block and a slightly smaller one live in each round, so that the smaller one fits the other's hole.
  needs: [own-heap]
  for: { size: [300, 5300, 85000], first: [0, 1] }
  steps:
    - cycle:
        - p[0] = alloc(size)
        - p[1] = alloc(size * 15 / 16)
        - free(p[first])
        - free(p[1 - first])

- case: aligned/gibibytes
  clause: block.stable
  about: Frees and resizes blocks with alignments around 4 GiB, at each eighth of the alignment from their region's start.
  needs: [own-heap, process-wide]
  for: { power: [31, 32, 33] }
  steps:
    - repeat i < 8:
        - p[i] = aligned(1 << power, 100)
        - shift[i] = aligned((1 << power) / 8, 100)
    - repeat i < 8:
        - free(p[i * 3 % 8])
        - check()

- case: realloc/aligned-to-gibibytes
  clause: realloc.keeps-contents
  about: Resizes blocks with an alignment of 8 GiB, whose offset in their region may not fit 32 bits.
  needs: [resizes-aligned, process-wide]
  for: { power: [33], to: [50, 300000] }
  steps:
    - repeat i < 4:
        - p[i] = aligned(1 << power, 70000)
        - shift[i] = aligned((1 << power) / 4, 100)
    - repeat i < 4:
        - realloc(p[i], to)

- case: block/upward-growth
  clause: block.stable
  about: Grows and trims a heap whose mappings follow each other upward, so that it can extend the last one.
  needs: [own-heap, grows]
  for: { period: [0, 1, 3] }
  fresh: true
  steps:
    - map_upward(period)
    - repeat i < 60:
        - free(p[random(i, 7)])
        - p[random(i, 7)] = alloc(1000 + random(i + 100, 100000))
        - if i % 10 == 9:
            - large = alloc(1100KiB + i * 40KiB)
            - free(large)

- case: free/upward-cycle
  clause: free.reuse
  about: Allocates and frees again and again while mappings follow each other upward.
  needs: [own-heap, grows]
  for: { period: [0, 1, 3] }
  fresh: true
  steps:
    - map_upward(period)
    - cycle:
        - p = alloc(3000000)
        - q = alloc(100)
        - free(q)
        - free(p)

- case: block/upward-gaps
  clause: block.usable
  about: Takes blocks that each need a mapping, of which some fill a gap between two older ones.
  needs: [own-heap, grows]
  fresh: true
  steps:
    - map_upward(3)
    - repeat i < 12:
        - p[i] = alloc(128KiB - 200)

- case: free/upward-cycle-of-pairs
  clause: free.reuse
  about: Frees an aligned block and then the one behind it, which must merge with it before the heap is trimmed.
  needs: [own-heap, grows]
  for: { size: [11000, 30000], next: [45000, 61000] }
  fresh: true
  steps:
    - map_upward(0)
    - cycle:
        - p = aligned(4096, size)
        - q = alloc(next)
        - free(p)
        - free(q)

- case: alloc/overhead-upward
  clause: alloc.overhead
  about: Measures what small blocks cost while mappings follow each other upward.
  needs: [own-heap, grows]
  for: { period: [0, 1] }
  fresh: true
  steps:
    - map_upward(period)
    - weigh alloc(100)

- case: alloc/exhaustion-among-separate-mappings
  clause: alloc.exhaustion
  about: Frees some slightly smaller blocks first, where no two mappings merge, so that the search must pass over their holes.
  needs: [own-heap, grows]
  fresh: true
  steps:
    - map_upward(1)
    - repeat i < 3:
        - smaller[i] = alloc(1088KiB + i * 128KiB - 200)
    - exhaust alloc(1472KiB - 200)
    - last = alloc(256KiB - 200)
    - repeat i < 3:
        - free(smaller[i])
    - recover()

- case: block/where-an-aligned-one-was
  clause: block.usable
  about: Frees a large aligned block, and takes plain ones that fit its mapping with the padding.
  needs: [own-heap, grows]
  for: { alignment: [64KiB, 8MiB] }
  steps:
    - repeat i < 2:
        - p = aligned(alignment, 2MiB)
        - free(p)
        - p = alloc(2MiB + i * alignment / 8 * 7)
        - free(p)

- case: threads/each-function-from-key-destructors
  clause: threads.safe
  about: Calls each entry point from key destructors, after a port has taken the thread's cache down.
  needs: [own-heap, process-wide]
  steps:
    - exiting r < 4:
        - repeat i < 3:
            - p[3 * r + i] = any(96)

- case: free/cycle-of-a-dozen-large-blocks
  clause: free.reuse
  about: Frees more large blocks in each round than a cache of mappings holds.
  needs: [own-heap, grows]
  steps:
    - cycle:
        - repeat i < 12:
            - p[i] = alloc(2MiB)
        - repeat i < 12:
            - free(p[i])

- case: free/cycle-while-time-passes
  clause: free.reuse
  about: Lets a port's timers evict a freed large block in each round, also from a cache that is empty again.
  needs: [own-heap, grows]
  for: { again: [0, 1] }
  fresh: true
  steps:
    - cycle:
        - p = alloc(6MiB)
        - free(p)
        - if again:
            - p = alloc(6MiB)
        - wait(11)
        - repeat i < 70:
            - q = alloc(66000)
            - free(q)
        - q = alloc(2MiB)
        - free(q)
        - free(p)

- case: realloc/cycle-of-small-growth
  clause: realloc.keeps-contents
  about: Shrinks a large block to a few bytes and grows it by a little, so that nearly all of its tail stays free.
  needs: [own-heap, grows]
  for: { size: [60000, 500000] }
  fresh: true
  steps:
    - cycle:
        - p = alloc(size)
        - realloc(p, 100)
        - realloc(p, 200)
        - free(p)

- case: free/upward-cycle-of-split-holes
  clause: free.reuse
  about: Serves a small block from a larger hole in each round, while mappings follow each other upward.
  needs: [own-heap, grows]
  fresh: true
  steps:
    - map_upward(0)
    - cycle:
        - hole = alloc(1000)
        - pin = alloc(1000)
        - free(hole)
        - p = alloc(200)
        - free(p)
        - free(pin)

- case: free/upward-cycle-of-full-regions
  clause: free.reuse
  about: Has a region trimmed, fills it to each amount of spare room, and has the heap go on in a separate mapping.
  needs: [own-heap, grows]
  fresh: true
  steps:
    - map_upward(1)
    - cycle:
        - repeat i < 10:
            - p = alloc(4MiB - 300)
            - realloc(p, 100)
            - q = alloc(100000)
            - free(q)
            - realloc(p, 64KiB - 8 - 16 * i)
            - q = alloc(4MiB - 300)
            - free(p)
            - free(q)

- case: fresh/each-size-upward
  clause: block.usable
  about: Keeps blocks near a growth step live, plain and aligned, while the heap can extend its last mapping by what is missing.
  needs: [own-heap, grows]
  for: { alignment: [16, 4096] }
  fresh: true
  ends_only: true
  steps:
    - map_upward(0)
    - repeat i < 200:
        - p[i] = aligned(alignment, 64KiB - alignment - random(i, 600))

- case: block/last-bytes-of-a-region
  clause: block.stable
  about: Fills the end of an older region with tiny blocks, and frees them upward between trims, so that the region looks empty too soon.
  needs: [own-heap, grows]
  for: { under: [4000, 4016] }
  fresh: true
  ends_only: true
  steps:
    - map_upward(1)
    - p = alloc(64KiB - under)
    - pin = alloc(100000)
    - repeat i < 128:
        - tiny[i] = alloc(8)
    - free(p)
    - repeat i < 128:
        - free(tiny[i])
        - large = alloc(3MiB)
        - free(large)
