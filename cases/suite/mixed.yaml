# Histories that follow no plan, for the paths that nobody thought of. Powers of a counter, taken modulo
# a prime, stand in for random numbers.

- case: block/mixed-history
  clause: block.stable
  about: Frees, allocates and resizes small blocks of every size in a young heap, which grows all the while.
  needs: [own-heap, roomy]
  for: { seed: [1..4] }
  fresh: true
  steps:
    - repeat i < 500:
        - free(p[(i + 31 * seed) * i * i % 1013 % (4 << seed % 3 * 2)])
        - free(p[(i + 57 * seed) * i % 1009 % (4 << seed % 3 * 2)])
        - p[(i + 57 * seed) * i % 1009 % (4 << seed % 3 * 2)] = alloc((32 + i * i % 1021 % 32 << (i + seed) * i * i % 1019 % (7 + seed % 2 * 3)) / 4)
        - realloc(p[(i + 83 * seed) * i % 1031 % (6 << seed % 3 * 2)], (32 + i * i % 1033 % 32 << (i + seed) * i % 1039 % (7 + seed % 2 * 3)) / 4)
        - if i % 50 == 49:
            - grown[i] = alloc(70000)

- case: block/short-mixed-histories
  clause: block.stable
  about: Starts a process with a few mixed allocations and frees, and then has the heap grow, whatever lies at its ends.
  needs: [own-heap, grows]
  for: { seed: [1..12] }
  fresh: true
  steps:
    - repeat round < 4:
        - repeat i < 6:
            - free(p[((i + 6 * round + 31 * seed) * (i + seed) + round) % 1013 % 3])
            - free(p[i % 3])
            - p[i % 3] = alloc(13 << (i + 7 * seed) * (i + round + seed) % 1019 % 9)
        - free(p[(seed + round) % 3])
        - large[round] = alloc(1100KiB)
        - free(large[round - seed % 2])

- case: free/cycle-of-mixed-history
  clause: free.reuse
  about: Repeats a history of a few sizes, which often fit each other's holes exactly, with aligned blocks among them.
  needs: [own-heap, grows]
  for: { unit: [16, 180, 1300, 4096, 30000], powers: [1] }
  steps:
    - &cycle
      cycle:
        - &history
          repeat i < 110:
            - free(p[i * i * i % 1013 % 8])
            - p[i * i * i % 1013 % 8] = alloc(unit * (1 + i * i % 1021 % 5) << i * i % 1019 % powers)
            - free(p[(i + 31) * i % 1009 % 14])
            - realloc(p[(i + 83) * i % 1031 % 8], unit * (1 + (i + 7) * i * i % 1033 % 5) << i % powers)
            - if i % 6 == 5:
                - free(q[i / 6 % 3])
                - q[i / 6 % 3] = aligned(64 << i % 7, unit * 2 << i % powers)
        - &give-back
          repeat i < 8:
            - free(p[i])
            - free(q[i])

- case: free/cycle-of-mixed-regimes
  clause: free.reuse
  about: Repeats a history of allocations, resizes and frees whose sizes span several regimes.
  needs: [own-heap, grows]
  for: { unit: [40], powers: [5, 9] }
  steps: [*cycle]

- case: free/cycle-of-mixed-history-upward
  clause: free.reuse
  about: Repeats a mixed history while mappings follow each other upward, with gaps and without.
  needs: [own-heap, grows]
  for: { unit: [5700, 12000], powers: [2], period: [0, 1, 3] }
  fresh: true
  steps: [map_upward(period), *cycle]

- case: free/cycle-of-mixed-large-sizes
  clause: free.reuse
  about: Repeats a history of blocks that each make the heap grow, among small ones of many alignments.
  needs: [own-heap, grows]
  for: { seed: [1..3] }
  fresh: true
  ends_only: true
  steps:
    - cycle:
        - repeat i < 40:
            - free(p[(i + seed) * i * i % 1013 % 6])
            - p[(i + seed) * i * i % 1013 % 6] = alloc((64 + i * i % 1021 % 64 << 10 + (i + 5 * seed) * i % 1019 % (2 * seed + 1)) - i * 8)
            - free(q[i % 2])
            - q[i % 2] = aligned(16 << i * i % 1031 % 9, 24 << i % 7)
        - *give-back

- case: threads/mixed-history-in-turns
  clause: threads.safe
  about: Has threads that end take turns at a mixed history with the main one, each on the blocks that the other left.
  needs: [own-heap, grows]
  for: { unit: [100], powers: [10] }
  steps:
    - repeat round < 3:
        - threads t < 1: [*history]
        - *history

- case: alloc/exhausted-mixed-history
  clause: alloc.exhaustion
  about: Goes on with a mixed history once memory has run out, where each call takes a port's last resort.
  needs: [own-heap, grows]
  for: { unit: [300], powers: [9] }
  steps: [*history, exhaust alloc(40000), *history, check(), *give-back, recover()]

- case: calloc/mixed-history
  clause: calloc.zeroed
  about: Asks for zeroes among blocks that are freed and resized, while a port's timers purge some of the holes.
  needs: [zeroes]
  steps:
    - repeat i < 100:
        - free(p[i * i * i % 1013 % 12])
        - p[i * i * i % 1013 % 12] = calloc(1 + i * i % 1021 % 5, 1000 << i * i % 1019 % 6)
        - realloc(p[(i + 83) * i % 1031 % 36], 9000 * (1 + i % 13))
        - if i % 16 == 15:
            - wait(4)

- case: realloc/mixed-history-of-aligned
  clause: realloc.keeps-contents
  about: Resizes blocks of many alignments among free neighbours, into which they may grow or move down, and repeats that.
  apis: [malloc, libheap]
  for: { unit: [8, 200] }
  steps:
    - &aligned-history
      repeat i < 110:
        - free(p[i * i * i % 1013 % 12])
        - p[i * i * i % 1013 % 12] = aligned(8 << i * i % 1019 % 8, unit * (1 + i * i % 1021 % 24))
        - free(p[(i + 31) * i % 1009 % 20])
        - realloc(p[(i + 83) * i % 1031 % 12], unit * (1 + (i + 7) * i * i % 1033 % 40))
    - &aligned-back
      repeat i < 12:
        - free(p[i])
    - cycle: [*aligned-history, *aligned-back]
