- case: realloc/between-size-regimes
  clause: realloc.keeps-contents
  about: Resizes a block between live neighbours, for every pair of size regimes.
  for:
    from: &sizes [1, 13, 64, 100, 1000, 4097, 20001, 140001, 600001]
    to: *sizes
  steps:
    - before = alloc(from)
    - p = alloc(from)
    - after = alloc(from)
    - gap = alloc(to)
    - pin = alloc(to)
    - free(gap)
    - realloc(p, to)
    - next = alloc(from)

- case: realloc/into-freed-neighbours
  clause: realloc.keeps-contents
  about: Grows a block whose neighbour before it, after it or both are free.
  for: { size: [24, 100, 1000, 9000], freed: [1..3], thirds: [4, 6, 8] }
  steps:
    - repeat i < 5:
        - p[i] = alloc(size)
    - repeat i < freed % 2:
        - free(p[1])
    - repeat i < freed / 2:
        - free(p[3])
    - realloc(p[2], size * thirds / 3)
    - repeat i < 3:
        - q[i] = alloc(size / 2)

- case: realloc/byte-by-byte
  clause: realloc.keeps-contents
  about: Grows two blocks in small steps and shrinks them again, through every size class.
  for: { stride: [1, 67] }
  steps:
    - p = alloc(1)
    - q = alloc(1)
    - repeat i < 300:
        - realloc(p, 1 + i * stride)
        - realloc(q, 2 + i * stride)
    - repeat i < 300:
        - realloc(p, 1 + (299 - i) * stride)
        - realloc(q, 2 + (299 - i) * stride)

- case: realloc/around-page-multiples
  clause: realloc.keeps-contents
  about: Resizes a large block by a little, across the end of its last page.
  for: { pages: [8, 40] }
  steps:
    - p = alloc(pages * PAGE - 100)
    - q = alloc(pages * PAGE - 100)
    - repeat i < 16:
        - realloc(p, pages * PAGE - 96 + 8 * i)
    - repeat i < 4:
        - realloc(p, (pages - i) * PAGE - 8 * i)
        - r[i] = alloc(PAGE)

- case: realloc/from-each-entry-point
  clause: realloc.keeps-contents
  about: Resizes blocks that came from each entry point.
  for: { from: [96, 200000], to: [40, 5000, 300000] }
  steps:
    - p = any(from)
    - q = any(from)
    - realloc(p, to)
    - realloc(q, to)

- case: realloc/huge
  clause: realloc.keeps-contents
  about: Grows a block past 2 and 4 GiB, and shrinks it again.
  needs: [own-heap, process-wide]
  for: { from: [100, 3MiB], to: [8MiB, 2GiB + PAGE, 4GiB + 64] }
  steps:
    - p = alloc(from)
    - realloc(p, to)
    - realloc(p, from * 2)

- case: realloc/between-large-sizes
  clause: realloc.keeps-contents
  about: Resizes blocks so large that a port remaps them.
  needs: [own-heap, roomy]
  for: { from: &large [1MiB + 1, 4MiB - 8, 9MiB + 100], to: *large }
  steps:
    - p = alloc(from)
    - pin = alloc(200000)
    - realloc(p, to)

- case: realloc/second-life
  clause: realloc.keeps-contents
  about: Grows a block that lies where a freed one did, in each size regime up to tens of MiB.
  needs: [own-heap, grows]
  for: { power: [8..22, 24] }
  steps:
    - p = alloc((17 << power) / 16)
    - free(p)
    - p = alloc((17 << power) / 16)
    - realloc(p, (19 << power) / 16)

- case: realloc/aligned-blocks
  clause: realloc.keeps-contents
  about: Shrinks and grows blocks of each large alignment, whose offset in their region must not be forgotten.
  needs: [resizes-aligned]
  for: { power: [7, 12, 16, 20], size: [1000, 150000] }
  steps:
    - p = aligned(1 << power, size)
    - q = aligned(1 << power, size)
    - realloc(p, size / 2)
    - realloc(q, size * 2)
    - realloc(p, size * 2)

- case: realloc/shrunk-and-realigned
  clause: block.stable
  about: Shrinks a block to a new alignment, so that it moves into a hole between live blocks.
  apis: [libheap]
  for: { power: [5, 6, 8] }
  steps:
    - repeat i < 16:
        - pin[i] = alloc(20)
        - hole[i] = alloc(100 + (2 << power))
    - repeat i < 4:
        - p[i] = alloc(3000 + 4 * i)
    - repeat i < 16:
        - free(hole[i])
    - repeat i < 4:
        - realloc_aligned(p[i], 1 << power, 16)
    - check()

- case: realloc/tail-beside-live-blocks
  clause: realloc.reads-own-block
  about: Grows a block past its live neighbours, and looks for their bytes in its new tail.
  for: { size: [8, 40, 100, 1000, 5000], times: [4, 16] }
  steps:
    - repeat i < 4:
        - p[i] = alloc(size)
    - repeat i < 3:
        - realloc(p[(i + 1) % 3], size * times + 64)

- case: realloc/tail-after-moving-down
  clause: realloc.reads-own-block
  about: Grows aligned blocks that have a large hole before them, and looks for their neighbours' bytes in the new tail.
  needs: [resizes-aligned]
  for: { alignment: [16, 64, 1024] }
  fresh: true
  steps:
    - repeat i < 4:
        - hole[i] = alloc(20000 + 16 * i)
        - p[i] = aligned(alignment, 100)
        - next[i] = alloc(9000)
    - repeat i < 4:
        - free(hole[i])
        - realloc(p[i], 10000)

- case: realloc/cycle-of-moves
  clause: realloc.keeps-contents
  about: Makes a block move again and again, so that old space that is not freed adds up.
  for: { from: [100, 150000], to: [64, 900, 400000] }
  steps:
    - cycle:
        - p = alloc(from)
        - pin = alloc(from)
        - realloc(p, to)
        - free(p)
        - free(pin)

- case: realloc/cycle-in-place
  clause: realloc.keeps-contents
  about: Shrinks a block and grows it into its own tail again and again, in each size regime.
  needs: [own-heap]
  for: { power: [9..21 step 2] }
  steps:
    - cycle:
        - p = alloc((1 << power) - 100)
        - realloc(p, (1 << power) / 5)
        - realloc(p, (1 << power) / 2)
        - free(p)

- case: realloc/null
  clause: realloc.null
  about: Reallocates NULL to each kind of size.
  for: { size: [1, 16, 100, 5000, 200000, 1MiB] }
  steps:
    - p = realloc(null, size)
    - q = realloc(null, size)
    - realloc(p, size + 1)

- case: realloc/null-with-alignment
  clause: realloc.null
  about: Reallocates NULL with an alignment.
  apis: [libheap]
  for: { power: [2..12], size: [1, 5000] }
  steps:
    - repeat i < 3:
        - p[i] = realloc_aligned(null, 1 << power, size)

- case: realloc/failure-keeps-block
  clause: realloc.failure-intact
  about: Reallocates to an impossible size, and then allocates where the block would have been freed.
  for:
    size: [1, 100, 5000, 300000]
    huge: [SIZE_MAX, SIZE_MAX - 15, SIZE_MAX - PAGE, SIZE_MAX - 8MiB, 1 << 62, 1 << 63]
  steps:
    - p = alloc(size)
    - next = alloc(size)
    - pin = alloc(size)
    - free(next)
    - realloc(p, huge) -> null
    - repeat i < 3:
        - q[i] = alloc(size)
    - realloc(p, size + 1)

- case: realloc/exhaustion-keeps-block
  clause: realloc.failure-intact
  about: Grows blocks while nothing is left.
  for: { size: [24, 1000, 20000, 300000] }
  steps:
    - repeat i < 4:
        - p[i] = alloc(size)
    - exhaust alloc(64)
    - realloc(p[0], size * 2)
    - realloc(p[1], 2MiB)
    - realloc(p[2], size / 2)
    - repeat i < 3:
        - q[i] = alloc(size)
    - recover()
    - repeat i < 3:
        - r[i] = alloc(size)

- case: realloc/failure-frees-block
  clause: realloc.failure-frees
  about: Fails to reallocate again and again, which must not use the allocator up.
  for: { size: [64, 1000, LARGEST / 4], huge: [SIZE_MAX, SIZE_MAX - PAGE, LARGEST * 2] }
  steps:
    - cycle:
        - p = alloc(size)
        - realloc(p, huge) -> null

- case: realloc/zero
  clause: realloc.zero
  about: Reallocates to no bytes, among live blocks.
  for: { size: [1, 100, 5000, 300000] }
  steps:
    - repeat i < 4:
        - p[i] = alloc(size)
    - realloc(p[1], 0)
    - realloc(p[2], 0)
    - repeat i < 4:
        - q[i] = alloc(1 + i % 2 * size)

- case: realloc/cycle-to-zero
  clause: realloc.zero
  about: Reallocates to no bytes again and again, which must free the block.
  apis: [malloc, libheap, mem]
  for: { size: [100, 5000, 300000] }
  steps:
    - cycle:
        - p = alloc(size)
        - realloc(p, 0)
        - free(p)

- case: realloc/shrink-stays
  clause: realloc.shrink-in-place
  about: Shrinks a block by a little and by a lot, with free space before it.
  for: { size: [16, 100, 5000, 200000], to: [1, 8, 15, 16] }
  steps:
    - gap = alloc(size)
    - p = aligned(16, size)
    - free(gap)
    - realloc(p, size * to / 16)
    - realloc_aligned(p, 16, size * to / 32 + 1)

- case: realloc/shrink-then-regrow
  clause: realloc.keeps-contents
  about: Shrinks a block, lets another take the tail, and grows it again within its first size, in each regime.
  needs: [own-heap, grows]
  for: { size: [3000, 100000, 900000, 8MiB] }
  steps:
    - p = alloc(size)
    - realloc(p, size / 8 * 7)
    - q = alloc(size / 10)
    - realloc(p, size / 16 * 15)
    - free(p)
    - check()

- case: realloc/largest-blocks-aligned
  clause: realloc.keeps-contents
  about: Grows, shrinks and frees aligned blocks that have their own mappings, beside each other.
  needs: [resizes-aligned, process-wide]
  for: { alignment: [64, 64KiB] }
  steps:
    - repeat i < 2:
        - p[i] = aligned(alignment, 7MiB)
    - realloc(p[1], 8MiB)
    - realloc(p[1], 6MiB + 100)
    - free(p[1])
    - check()

- case: realloc/to-the-size-of-its-hole
  clause: realloc.keeps-contents
  about: Puts a smaller block into a hole, and grows it to about the size of the block that was there.
  needs: [own-heap]
  for: { size: [360, 2000, 70000] }
  steps:
    - repeat i < 6:
        - p[i] = alloc(size)
        - pin[i] = alloc(size)
        - free(p[i])
        - p[i] = alloc(size / 8 + i % 2 * size / 3)
        - realloc(p[i], size + 16 - i / 2 * 16)
        - q[i] = alloc(size / 8)

- case: realloc/largest-modest-aligned
  clause: alloc.succeeds
  about: Shrinks an aligned block whose padding takes it past 1 MiB, where ports change their ways.
  needs: [resizes-aligned, process-wide]
  steps:
    - p = aligned(8KiB, 1MiB)
    - realloc(p, 100)

- case: realloc/within-the-padding
  clause: block.disjoint
  about: Grows aligned blocks by less than their alignment, and allocates behind each.
  needs: [resizes-aligned]
  fresh: true
  steps:
    - repeat i < 12:
        - p[i] = aligned(4KiB << i % 4, 100)
        - realloc(p[i], (4KiB << i % 4) - 200)
        - q[i] = alloc(33KiB + i % 3 * 4KiB)

- case: realloc/cycle-into-exact-holes
  clause: realloc.keeps-contents
  about: Shrinks blocks between live neighbours and grows them to about their first size, so that little or nothing of the hole is left.
  needs: [own-heap]
  for: { size: [200, 128KiB - 100] }
  steps:
    - cycle:
        - repeat i < 10:
            - p[i] = alloc(size)
        - repeat i < 9:
            - realloc(p[i], size * 15 / 32)
            - realloc(p[i], size + 16 - 8 * i)
        - repeat i < 10:
            - free(p[9 - i])

- case: realloc/to-the-end-of-a-region
  clause: realloc.keeps-contents
  about: Grows and shrinks the last block of a young heap across a growth step, with a small block behind it each time.
  needs: [own-heap, grows]
  for: { step: [64KiB, 1MiB] }
  fresh: true
  ends_only: true
  steps:
    - p = alloc(step - 3000)
    - repeat down < 2:
        - repeat i < 190:
            - realloc(p, step - 3000 + 16 * (i + down * (189 - 2 * i)))
            - q = alloc(24)
            - free(q)

- case: realloc/each-size-between-holes
  clause: realloc.reads-own-block
  about: Resizes a block to each size that the holes on its two sides could just hold, or just not, and fills what is left.
  needs: [main, resizes-aligned]
  for: { alignment: [8, 64], before: [0, 2, 9], after: [0, 2] }
  steps:
    - repeat i < 56:
        - first = alloc(24)
        - repeat k < before:
            - low[k] = alloc(24)
        - p = aligned(alignment, 100)
        - repeat k < after:
            - high[k] = alloc(40)
        - last = alloc(24)
        - repeat k < before:
            - free(low[k])
        - repeat k < after:
            - free(high[k])
        - realloc(p, 1 + 8 * i)
        - repeat k < 2:
            - q[k] = alloc(8 + 32 * k)
        - free(first)
        - free(p)
        - free(last)
        - free(q[0])
        - free(q[1])
