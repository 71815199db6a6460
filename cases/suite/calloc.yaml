- case: calloc/after-dirty-blocks
  clause: calloc.zeroed
  about: Dirties and frees blocks of each size regime, and then asks for zeroed ones.
  for: { size: [1, 7, 8, 16, 24, 100, 256, 1000, 2048, 4096, 5001, 20000, 70000, 140000, 300000, 1MiB] }
  steps:
    - repeat round < 2:
        - repeat i < 4:
            - p[i] = calloc(1, size)
        - pin = alloc(16)
        - repeat i < 4:
            - free(p[i])

- case: calloc/every-small-size
  clause: calloc.zeroed
  about: Asks for zeroes where a block of the same size has just been, for each small size.
  steps:
    - repeat i < 1100:
        - p = alloc(1 + i)
        - free(p)
        - p = calloc(1 + i, 1)
        - free(p)

- case: calloc/from-merged-space
  clause: calloc.zeroed
  about: Asks for zeroes where blocks of another size have been.
  for: { dirty: [100, 3000, 200000], count: [3, 64], size: [7, 1000, 5000] }
  steps:
    - repeat i < 600000 / (dirty + 1000):
        - p[i] = alloc(dirty)
    - repeat i < 600000 / (dirty + 1000):
        - free(p[i])
    - repeat i < 4:
        - q[i] = calloc(count, size)

- case: calloc/after-resizing
  clause: calloc.zeroed
  about: Asks for zeroes where a block was shrunk or moved away.
  for: { size: [200, 9000, 400000] }
  steps:
    - p = alloc(size)
    - realloc(p, size / 4)
    - q = calloc(2, size / 4)
    - realloc(p, size * 2)
    - r = calloc(1, size / 4)

- case: calloc/overflowing-product
  clause: calloc.overflow
  about: Gives factors whose product wraps to a small size.
  for:
    factor: [2, 3, 8, 24, 1000, 65536, 65537, 2GiB, 4GiB, 4GiB + 1, SIZE_MAX / 2 + 1, SIZE_MAX]
    more: [1, 2, 100]
  steps:
    - calloc(factor, SIZE_MAX / factor + more) -> null
    - calloc(SIZE_MAX / factor + more, factor) -> null
