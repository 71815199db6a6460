- case: checked/impossible-sizes
  clause: checked.aborts
  about: Asks each checked function for an impossible size.
  needs: [aborts]
  for: { huge: [SIZE_MAX, SIZE_MAX - 15, SIZE_MAX - PAGE, SIZE_MAX - 8MiB, 1 << 62] }
  steps:
    - any(huge)

- case: checked/impossible-resize
  clause: checked.aborts
  about: Reallocates small and large blocks to an impossible size.
  needs: [aborts]
  for: { size: [100, 300000], huge: [SIZE_MAX, SIZE_MAX - 8MiB] }
  steps:
    - p = alloc(size)
    - realloc(p, huge)

- case: checked/exhaustion
  clause: checked.aborts
  about: Takes blocks through each checked function until none is left.
  needs: [aborts]
  steps:
    - exhaust any(1MiB)

- case: client/impossible-sizes
  clause: client.returns-null
  about: Asks each client function for an impossible size.
  families: [client, noreport]
  steps:
    - any(SIZE_MAX - 8MiB) -> null

- case: client/impossible-resize
  clause: client.returns-null
  about: Reallocates a block to an impossible size.
  families: [client]
  steps:
    - p = alloc(100)
    - realloc(p, SIZE_MAX - 8MiB) -> null

- case: client/resize-to-zero
  clause: client.realloc-zero
  about: Reallocates a block to no bytes.
  families: [client, checked]
  steps:
    - p = alloc(100)
    - realloc(p, 0)

- case: tracker/blocks
  clause: tracker.reports
  about: Listens to the reports of each family, and to the silence once the reporter is removed.
  for: { size: [1, 100, 200000] }
  steps:
    - track()
    - p = any(size)
    - free(p)
    - untrack()
    - q = any(size)

- case: tracker/resize
  clause: tracker.reports
  about: Listens to the reports of reallocations that move a block, and of ones that need not.
  for: { to: [99, 100, 5000, 200000] }
  steps:
    - track()
    - p = alloc(100)
    - realloc(p, to)
    - free(p)

- case: tracker/failures-and-edges
  clause: realloc.failure-intact
  about: Takes the rarer paths with a reporter set, where the common layer does more than pass a call on.
  apis: [starboard]
  families: [client]
  for: { size: [100, 200000] }
  steps:
    - track()
    - p = alloc(size)
    - realloc(p, SIZE_MAX - 8MiB) -> null
    - alloc(SIZE_MAX - 8MiB) -> null
    - free(null)
    - q = realloc(null, size)
    - r = aligned(64, size)
    - realloc(p, size + 1)
    - z = alloc(0)

- case: tracker/pages
  clause: tracker.reports
  about: Listens to the reports of Map and Unmap.
  for: { pages: [1, 5] }
  steps:
    - track()
    - m = map(pages * PAGE, ReadWrite)
    - unmap(m)

- case: helpers/is-aligned
  clause: helpers.results
  about: Asks about addresses with each low and high bit set.
  steps:
    - repeat a < WORD * 8:
        - repeat b < WORD * 8:
            - is_aligned(1 << a, 1 << b)
        - is_aligned(0, 1 << a)
        - is_aligned(SIZE_MAX - (1 << a) + 1, 16)
        - is_aligned(48, 1 << a)

- case: helpers/is-zero
  clause: helpers.results
  about: Asks about ranges with one byte set at each place, and with none.
  for: { size: [0..40, 64, 257], gap: [0, 3] }
  steps:
    - repeat at < size + 1:
        - is_zero(size, gap, at)

- case: helpers/align-to-page
  clause: helpers.results
  about: Rounds sizes on both sides of page multiples.
  for: { base: [PAGE, 2 * PAGE, 1MiB, 2GiB, 4GiB, SIZE_MAX + 1 - 2 * PAGE], by: [-PAGE, 1 - PAGE, -1, 0, 1] }
  steps:
    - align_to_page(base + by)
