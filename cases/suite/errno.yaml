- case: errno/impossible-sizes
  clause: errno.on-failure
  about: Reads errno after each way in which a size can be too large.
  needs: [sets-errno]
  for: { huge: &huge [SIZE_MAX, SIZE_MAX - 15, SIZE_MAX - PAGE, SIZE_MAX - 8MiB, 1 << 57, (1 << 63) - 1MiB, 1 << 63] }
  steps:
    - alloc(huge) -> null
    - calloc(1, huge) -> null
    - calloc(huge, huge) -> null
    - realloc(null, huge) -> null
    - small = alloc(100)
    - realloc(small, huge) -> null
    - large = alloc(300000)
    - realloc(large, huge) -> null

- case: errno/exhaustion
  clause: errno.on-failure
  about: Reads errno after calls that fail because nothing is left.
  needs: [sets-errno]
  for: { size: [24, 3000, 300000] }
  steps:
    - p = alloc(size)
    - exhaust alloc(size)
    - calloc(1, size)
    - realloc(p, size * 4)
    - realloc(p, 2MiB)

- case: errno/aligned-impossible-sizes
  clause: errno.on-aligned-failure
  about: Reads errno after aligned calls for too large a size.
  needs: [sets-errno]
  for: { huge: *huge }
  steps:
    - any(huge / WORD * WORD) -> null
    - aligned(PAGE, huge) -> null

- case: errno/aligned-exhaustion
  clause: errno.on-aligned-failure
  about: Reads errno after aligned calls that fail because nothing is left.
  needs: [sets-errno]
  for: { size: [64, 300000] }
  steps:
    - exhaust aligned(64, size)
    - aligned(PAGE, 2MiB)

- case: errno/free
  clause: errno.free-preserves
  about: Reads errno after freeing NULL, and enough blocks of each regime to give memory back.
  needs: [sets-errno]
  for: { size: [0, 24, 1000, 40000, 200000, 4MiB] }
  ends_only: true
  steps:
    - free(null)
    - repeat i < 2 + 1MiB / (size + 4000):
        - p[i] = any(size)
