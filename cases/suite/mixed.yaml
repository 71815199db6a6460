# Histories that follow no plan, for the paths that nobody thought of. Powers of a counter, taken modulo
# a prime, stand in for random numbers. A size is from 32 to 63 sixteenths of a power of two.

- case: block/mixed-history
  clause: block.stable
  about: Frees, allocates and resizes small blocks of every size in a young heap, which grows all the while.
  families: [unchecked, malloc, extending, mem]
  for: { seed: [1..6] }
  steps:
    - fresh()
    - repeat i < 500:
        - free(p[(i + 31 * seed) * i * i % 1013 % (4 << seed % 3 * 2)])
        - free(p[(i + 57 * seed) * i % 1009 % (4 << seed % 3 * 2)])
        - p[(i + 57 * seed) * i % 1009 % (4 << seed % 3 * 2)] = alloc((32 + i * i % 1021 % 32 << (i + seed) * i * i % 1019 % (7 + seed % 2 * 3)) / 4)
        - realloc(p[(i + 83 * seed) * i % 1031 % (6 << seed % 3 * 2)], (32 + i * i % 1033 % 32 << (i + seed) * i % 1039 % (7 + seed % 2 * 3)) / 4)
        - repeat k < i % 50 / 49:
            - grown[i] = alloc(70000)

- case: block/short-mixed-histories
  clause: block.stable
  about: Starts a process with a few such calls, and then has the heap grow, whatever lies at its ends.
  families: [unchecked, malloc, extending]
  for: { seed: [1..12] }
  steps:
    - fresh()
    - repeat round < 4:
        - repeat i < 6:
            - free(p[((i + 6 * round + 31 * seed) * (i + seed) + round) % 1013 % 3])
            - free(p[i % 3])
            - p[i % 3] = alloc(13 << (i + 7 * seed) * (i + round + seed) % 1019 % 9)
        - free(p[(seed + round) % 3])
        - large[round] = alloc(1100KiB)
        - free(large[round - seed % 2])
