- case: free/null
  clause: free.null
  about: Frees NULL before, between and after other calls.
  steps:
    - free(null)
    - p = alloc(100)
    - free(null)
    - q = alloc(100)
    - free(p)
    - free(null)
    - r = alloc(100)

- case: free/cycle
  clause: free.reuse
  about: Allocates and frees one block again and again.
  for: { size: [64, 5000, 200000] }
  steps:
    - cycle:
        - p = any(size)
        - free(p)

- case: free/cycle-of-many
  clause: free.reuse
  about: Allocates and frees more blocks at a time than a cache holds.
  needs: [own-heap]
  for: { size: [48, 200, 1000, 3000] }
  steps:
    - cycle:
        - repeat i < 1200:
            - p[i] = alloc(size)
        - repeat i < 1200:
            - free(p[i * 7 % 1200])

- case: free/cycle-of-all-sizes
  clause: free.reuse
  about: Allocates and frees a block of each size class again and again.
  needs: [own-heap]
  for: { power: [4..18] }
  steps:
    - cycle:
        - repeat i < 4:
            - p = alloc((5 + i) * (1 << power) / 4)
            - free(p)

- case: free/cycle-of-aligned
  clause: free.reuse
  about: Allocates and frees aligned blocks, whose padding must come back too.
  needs: [aligns]
  for: { alignment: [32, 4096], size: [100, 200000] }
  steps:
    - cycle:
        - p = aligned(alignment, size)
        - q = aligned(alignment, size)
        - free(p)
        - free(q)

- case: free/cycle-across-threads
  clause: free.reuse
  about: Allocates on threads that end, and frees on others.
  needs: [own-heap, grows]
  for: { size: [500, 20000] }
  steps:
    - cycle:
        - threads t < 1:
            - repeat i < 64:
                - p[i] = alloc(size)
            - repeat i < 32:
                - free(p[i])
        - repeat i < 32:
            - free(p[32 + i])

- case: free/cycle-of-key-destructors
  clause: free.reuse
  about: Allocates on threads, and again from their key destructors, with a round left for the port to clean up in.
  needs: [own-heap, grows]
  steps:
    - cycle:
        - exiting r < 4:
            - repeat i < 32:
                - p[i] = alloc(100 + 16 * i * i)
            - repeat i < 32:
                - free(p[i])

- case: free/cycle-of-late-first-calls
  clause: free.reuse
  about: Makes the first calls of threads from their key destructors, after thread-local destructors have run.
  needs: [own-heap, grows]
  steps:
    - cycle:
        - exiting r < 2:
            - repeat i < 48 * r:
                - p[i] = alloc(100 + 12 * i * i)
            - repeat i < 48 * r:
                - free(p[i])

- case: free/cycle-of-threads-that-only-free
  clause: free.reuse
  about: Frees on threads that never allocate.
  needs: [own-heap, grows]
  steps:
    - cycle:
        - repeat i < 48:
            - p[i] = alloc(100 + 12 * i * i)
        - exiting r < 1:
            - repeat i < 48:
                - free(p[i])

- case: free/address-space-in-a-cycle
  clause: free.address-space
  about: Allocates and frees a large block again and again, and counts inaccessible space too.
  needs: [own-heap, grows]
  for: { alignment: [16, 64KiB], size: [200000, 3MiB] }
  steps:
    - cycle:
        - p = aligned(alignment, size)
        - q = alloc(size)
        - free(p)
        - free(q)

- case: free/address-space-after-exhaustion
  clause: free.address-space
  about: Takes large blocks until the address space ends, frees them all, and takes them again.
  needs: [own-heap, grows]
  steps:
    - exhaust alloc(1MiB)
    - recover()

- case: free/capacity-after-refilled-holes
  clause: free.capacity
  about: Puts slightly smaller blocks into holes, so that remainders are too small to split off, and frees all.
  needs: [main]
  for: { size: [40, 100], less: [4, 8, 16, 24] }
  steps:
    - capacity()
    - repeat i < 8:
        - p[i] = alloc(size + 4 * i)
    - repeat i < 4:
        - free(p[2 * i])
    - repeat i < 4:
        - p[2 * i] = alloc(size + 8 * i - less)
    - repeat i < 8:
        - free(p[i * 3 % 8])
    - capacity()

- case: free/capacity-after-resizing
  clause: free.capacity
  about: Shrinks and grows blocks of each entry point by a little, and frees all.
  needs: [main]
  steps:
    - capacity()
    - repeat i < 6:
        - p[i] = any(96)
        - q[i] = alloc(90)
        - realloc(q[i], 86 - 12 * i)
    - repeat i < 6:
        - free(p[i])
        - realloc(q[i], 94 + 12 * i)
    - repeat i < 6:
        - free(q[5 - i])
    - capacity()

- case: free/capacity-after-exhaustion
  clause: free.capacity
  about: Splits every part of the heap, by filling it with blocks of one size, and frees all.
  needs: [main]
  for: { size: [100, 5000] }
  steps:
    - capacity()
    - exhaust alloc(size)
    - recover()
    - capacity()

- case: free/holes-when-exhausted
  clause: free.holes
  about: Frees every other block once memory has run out, and asks for blocks that fit the holes.
  needs: [own-heap]
  for: { size: [200, 3000, 40000] }
  steps:
    - refill alloc(size)

- case: free/uneven-holes-when-exhausted
  clause: free.holes
  about: Makes small holes at mixed offsets once memory has run out, widens them by a few size classes, and asks for blocks that fit.
  needs: [own-heap]
  steps:
    - refill_spaced alloc(56)

- case: free/large-block
  clause: free.returns-to-system
  about: Watches the resident size while a large block is freed.
  steps:
    - returns_to_system(8MiB)

- case: free/cycle-of-the-largest-blocks
  clause: free.reuse
  about: Allocates and frees blocks above every port's threshold for a mapping of their own, plain and aligned.
  needs: [own-heap, grows]
  for: { alignment: [16, 64KiB] }
  steps:
    - cycle:
        - p = aligned(alignment, 40MiB)
        - free(p)

- case: free/cycle-of-large-resizes
  clause: free.reuse
  about: Shrinks and grows a block that has its own mapping again and again, whose tail must come back.
  needs: [own-heap, process-wide]
  steps:
    - cycle:
        - p = alloc(12MiB)
        - realloc(p, 7MiB)
        - realloc(p, 8MiB)
        - free(p)

- case: free/cycle-of-two-regimes
  clause: free.reuse
  about: Takes turns between a small block and a large one, so that the heap grows and is trimmed around what the other left.
  needs: [own-heap, grows]
  for: { small: [100, 1300, 20000, 33MiB], large: [500000, 3000000, 38MiB] }
  steps:
    - cycle:
        - p = alloc(small)
        - free(p)
        - p = alloc(large)
        - free(p)

- case: free/cycle-among-holes
  clause: free.reuse
  about: Allocates and frees many blocks while holes of many sizes, all a little too small for them, stay open.
  needs: [own-heap]
  for: { size: [120, 1032, 1480, 5000] }
  steps:
    - repeat i < 12:
        - pin[i] = alloc(16)
        - hole[i] = alloc(size - 16 - i * 5 % 12 * size / 32)
    - pin[12] = alloc(16)
    - repeat i < 12:
        - free(hole[i])
    - cycle:
        - repeat i < 100:
            - p[i] = alloc(size)
        - repeat i < 100:
            - free(p[i])

- case: free/cycle-beside-a-large-hole
  clause: free.reuse
  about: Allocates and frees one large block again and again, beside a hole of two thirds of its size.
  needs: [own-heap, grows]
  for: { size: [3MiB, 20MiB] }
  fresh: true
  steps:
    - first = alloc(16)
    - hole = alloc(size / 3 * 2)
    - pin = alloc(1100KiB)
    - free(hole)
    - cycle:
        - p = alloc(size)
        - free(p)

- case: free/cycle-of-mixed-owners
  clause: free.reuse
  about: Frees in turn a thread's own blocks and those of another that has ended.
  needs: [own-heap, process-wide]
  steps:
    - cycle:
        - repeat i < 100:
            - p[2 * i] = alloc(1000)
        - threads t < 1:
            - repeat i < 100:
                - p[2 * i + 1] = alloc(1000)
        - repeat i < 200:
            - free(p[i])

- case: free/cycle-among-large-holes
  clause: free.reuse
  about: Allocates and frees blocks of several sizes, from about a growth step upward, beside slightly smaller holes of many sizes.
  needs: [own-heap, grows]
  for: { size: [22000, 50000, 176000, 400000, 1408000, 5632000, 14000000] }
  fresh: true
  ends_only: true
  steps:
    # The holes lie side by side in what this block leaves.
    - first = alloc(12 * size)
    - realloc(first, 16)
    - repeat i < 12:
        - hole[i] = alloc(size - 100 - random(i, size / 4))
        - pin[i] = alloc(size / 64)
    - repeat i < 12:
        - free(hole[i])
    - cycle:
        - repeat i < 8:
            - p[i] = alloc(size + i * size / 100)
        - repeat i < 8:
            - free(p[i])

- case: free/cycle-with-refusals
  clause: free.reuse
  about: Asks for many impossible sizes in each round, none of which may leave memory behind.
  needs: [own-heap, process-wide]
  steps:
    - cycle:
        - repeat i < 127:
            - p = alloc(100)
            - alloc((i + 1 << 56) + 96) -> null
            - free(p)
