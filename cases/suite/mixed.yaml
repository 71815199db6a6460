# Seeded random histories, for the long paths that no sweep has.

- fragment: history
  about: Replaces, frees and resizes random blocks of `live`. A size is 1 to 5 units, times one of the first `powers` of two.
  takes: [seed, turns, live, unit, powers]
  steps:
    - repeat i < turns:
        - let key = 8 * (1000 * seed + i)
        - free(p[random(key, live)])
        - p[random(key, live)] = alloc(unit + random(key + 1, 4 * unit) << random(key + 2, powers))
        - free(p[random(key + 3, 2 * live)])
        - realloc(p[random(key + 4, live)], unit + random(key + 5, 4 * unit) << random(key + 6, powers))

- fragment: fitting_history
  about: The same with whole units, so that blocks often fit each other's holes exactly, and with aligned blocks among them.
  takes: [turns, unit, powers]
  steps:
    - repeat i < turns:
        - let key = 8 * i
        - free(p[random(key, 8)])
        - p[random(key, 8)] = alloc(unit * (1 + random(key + 1, 5)) << random(key + 2, powers))
        - free(p[random(key + 3, 14)])
        - realloc(p[random(key + 4, 8)], unit * (1 + random(key + 5, 5)) << random(key + 6, powers))
        - if i % 6 == 5:
            - free(p[14 + i / 6 % 3])
            - p[14 + i / 6 % 3] = aligned(64 << i % 7, unit * 2 << i % powers)

- fragment: free_all
  steps:
    - repeat i < 17: ['free(p[i])']

- case: block/mixed-history
  clause: block.stable
  about: Frees, allocates and resizes small blocks of every size in a young heap, which grows all the while.
  needs: [own-heap, roomy]
  for: { seed: [1..4] }
  fresh: true
  steps:
    - repeat round < 10:
        - use history(10 * seed + round, 50, 4 << seed % 3 * 2, 4, 7 + seed % 2 * 3)
        - grown[round] = alloc(70000)

- case: block/short-mixed-histories
  clause: block.stable
  about: Starts a process with a few mixed allocations and frees, and then has the heap grow, whatever lies at its ends.
  needs: [own-heap, grows]
  for: { seed: [1..12] }
  fresh: true
  steps:
    - repeat round < 4:
        - use history(10 * seed + round, 6, 3, 8, 8)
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
        - use fitting_history(110, unit, powers)
        - use free_all()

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
        - repeat round < 8:
            - use history(10 * seed + round, 3, 6, 32KiB, 2 * seed)
            - free(p[15 + round % 2])
            - p[15 + round % 2] = aligned(16 << round, 24 << random(round, 7))
        - use free_all()

- case: threads/mixed-history-in-turns
  clause: threads.safe
  about: Has threads that end take turns at a mixed history with the main one, each on the blocks that the other left.
  needs: [own-heap, grows]
  for: { unit: [100], powers: [10] }
  steps:
    - repeat round < 3:
        - threads t < 1: ['use fitting_history(110, unit, powers)']
        - use fitting_history(110, unit, powers)

- case: alloc/exhausted-mixed-history
  clause: alloc.exhaustion
  about: Goes on with a mixed history once memory has run out, where each call takes a port's last resort.
  needs: [own-heap, grows]
  for: { unit: [300], powers: [9] }
  steps:
    - use fitting_history(110, unit, powers)
    - exhaust alloc(40000):
        - use fitting_history(110, unit, powers)
        - check()
        - use free_all()

- case: calloc/mixed-history
  clause: calloc.zeroed
  about: Asks for zeroes among blocks that are freed and resized, while a port's timers purge some of the holes.
  needs: [zeroes]
  steps:
    - repeat i < 100:
        - let key = 4 * i
        - free(p[random(key, 12)])
        - p[random(key, 12)] = calloc(1 + random(key + 1, 5), 1000 << random(key + 2, 6))
        - realloc(p[random(key + 3, 36)], 9000 * (1 + i % 13))
        - if i % 16 == 15: [wait(4)]

- fragment: aligned_history
  takes: [unit]
  steps:
    - repeat i < 110:
        - let key = 8 * i
        - free(p[random(key, 12)])
        - p[random(key, 12)] = aligned(8 << random(key + 1, 8), unit * (1 + random(key + 2, 24)))
        - free(p[random(key + 3, 20)])
        - realloc(p[random(key + 4, 12)], unit * (1 + random(key + 5, 40)))
    - use free_all()

- case: realloc/mixed-history-of-aligned
  clause: realloc.keeps-contents
  about: Resizes blocks of many alignments among free neighbours, into which they may grow or move down, and repeats that.
  needs: [resizes-aligned]
  for: { unit: [8, 200] }
  steps:
    - use aligned_history(unit)
    - cycle: [use aligned_history(unit)]
