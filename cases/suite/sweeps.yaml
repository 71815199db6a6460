# Each sweep has every program within a bound. BREADTH is 0 in a plain check and 1 with --thorough, which
# also gives each ladder two sizes in a doubling, and combines three choices in the place of two.

- fragment: fourth_call
  takes: [call, size]
  steps:
    - if call == 1: ['realloc(q, size) -> any']
    - if call == 2: [r = alloc(size) -> any]
    - if call == 3: [free(q), q = alloc(size) -> any]

- case: sweep/resize
  clause: realloc.keeps-contents
  about: Starts a process with a block of each size, and resizes that to each size.
  needs: [own-heap, roomy, resizes]
  for: &pairs
    first: [&sizes 'ladder 8..min(8MiB, ROOM / 4)']
    second: [*sizes]
    fourth: ['0..3 * min(BREADTH, 1)']
  fresh: true
  ends_only: true
  use_all: true
  steps:
    - q = alloc(first) -> any
    - realloc(q, second) -> any
    - use fourth_call(fourth, first)

- case: sweep/two-blocks
  clause: block.disjoint
  about: Starts a process with two blocks of each pair of sizes, and frees the older one.
  needs: [own-heap, roomy]
  for: *pairs
  fresh: true
  ends_only: true
  use_all: true
  steps:
    - p = alloc(first) -> any
    - q = alloc(second) -> any
    - free(p)
    - use fourth_call(fourth, first)

- case: sweep/reuse
  clause: block.usable
  about: Starts a process with a block of each size, frees it, and takes one of each size.
  needs: [own-heap, roomy]
  for: *pairs
  fresh: true
  ends_only: true
  use_all: true
  steps:
    - p = alloc(first) -> any
    - free(p)
    - q = alloc(second) -> any
    - use fourth_call(fourth, first)

- case: sweep/entry-points
  clause: block.usable
  about: Starts a process through each entry point, with each size and on both sides of the port's size classes.
  needs: [own-code]
  combine: true
  choose: { then: [shrinks, grows, comes_again, gets_neighbour] }
  for:
    size: [*sizes, 'edges 8..min(8MiB, ROOM / 4)']
    alignment: &alignments [32, 256, 4096, 64KiB]
  fresh: true
  ends_only: true
  use_all: true
  steps:
    - p = any(size) -> any
    - if then == shrinks: ['realloc(p, size / 3) -> any']
    - if then == grows: ['realloc(p, size + 1) -> any', 'realloc(p, 3 * size) -> any']
    - if then == comes_again: [free(p), p = any(size) -> any]
    - if then == gets_neighbour: [q = any(size) -> any, free(p)]

- case: sweep/fill-and-drain
  clause: block.disjoint
  about: Fills a new heap with blocks of each size, past two growth steps of 64 MiB where they are large, and drains it, twice.
  needs: [own-heap, roomy]
  for: { size: [*sizes] }
  fresh: true
  ends_only: true
  use_all: true
  steps:
    - let blocks = min(min(130MiB, ROOM / 3) / size, 1500 + 30000 * min(BREADTH, 1))
    - repeat i < blocks: ['p[i] = alloc(size) -> any']
    - repeat i < blocks: ['free(p[i])']
    - repeat i < blocks: ['p[i] = alloc(size) -> any']
    - repeat i < blocks: ['free(p[blocks - 1 - i])']

- case: sweep/second-lives
  clause: calloc.zeroed
  about: Asks for zeroes where a block of each size has been, up to a quarter of --max-memory.
  needs: [zeroes]
  for: { size: [&large_sizes 'ladder 8..ROOM / 4'] }
  fresh: true
  ends_only: true
  use_all: true
  steps:
    - p = alloc(size) -> any
    - free(p)
    - p = calloc(1, size) -> any

- case: sweep/second-lives-resized
  clause: realloc.keeps-contents
  about: Takes a block of each size where one has been, and grows and shrinks it, up to a quarter of --max-memory.
  needs: [own-heap, roomy, resizes]
  for: { size: [*large_sizes] }
  fresh: true
  ends_only: true
  use_all: true
  steps:
    - p = alloc(size / 2) -> any
    - free(p)
    - p = alloc(size / 2) -> any
    - realloc(p, size * 3 / 4) -> any
    - realloc(p, size / 4) -> any

- fragment: take_some
  takes: [owner, blocks, fails_too]
  steps:
    - repeat i < blocks:
        - p[blocks * owner + i] = given()
    - if fails_too: [alloc(SIZE_MAX - 1MiB) -> null, any(SIZE_MAX - 1MiB) -> null]

- fragment: free_a_share
  takes: [share, shares, blocks]
  steps:
    - repeat i < (blocks + shares - 1) / shares:
        - free(p[share + shares * i])

- fragment: hand_over
  about: Has `taker` allocate some blocks on each of its threads, and `giver` free them all. Of their words, the destructors' come last.
  takes: [each, fails_too]
  steps:
    - let takers = 1 + 2 * (taker == few) + 16 * (taker == crowd)
    - let givers = 1 + 2 * (giver == few) + 16 * (giver == crowd)
    - if taker == main: ['use take_some(0, each, fails_too)']
    - if taker == thread || takers > 1:
        - threads t < takers: ['use take_some(t, each, fails_too)']
    - if taker >= destructor:
        - exiting r < 5:
            - if r == 1 + 3 * (taker > destructor): ['use take_some(0, each, fails_too)']
    - if giver == main: ['use free_a_share(0, 1, each * takers)']
    - if giver == thread || givers > 1:
        - threads t < givers: ['use free_a_share(t, givers, max(each * takers, givers))']
    - if giver >= destructor:
        - exiting r < 5:
            - if r == 1 + 3 * (giver > destructor): ['use free_a_share(0, 1, each * takers)']

- case: sweep/conditions
  clause: block.disjoint
  about: Combines the entry point, size, alignment, who allocates, who frees, and whether memory is gone or system calls fail.
  needs: [own-code, grows]
  combine: true
  choose:
    taker: &who [main, thread, few, crowd, destructor, last_destructor]
    giver: *who
    memory: [plenty, gone, failing, gone_and_failing]
  for: { size: [24, 1000, 40000, 300000], alignment: *alignments }
  fresh: true
  ends_only: true
  steps:
    - if memory == plenty: ['use hand_over(3, true) with any(size)']
    - if memory == gone:
        - exhaust alloc(40000): ['use hand_over(3, false) with any(size)']
    - if memory == failing:
        - free(null)
        - fail_system(1, 1000): ['use hand_over(3, false) with any(size)']
    - if memory == gone_and_failing:
        - exhaust alloc(40000):
            - fail_system(1, 1000): ['use hand_over(3, false) with any(size)']
    - q = alloc(size)

- case: sweep/conditions-in-a-cycle
  clause: free.reuse
  about: Combines the entry point, alignment, who allocates and who frees, and repeats each combination.
  needs: [own-heap, grows]
  combine: true
  # No port can clean up after an allocation in the last round of destructors. The next sweep has frees there.
  choose: { taker: &in_time [main, thread, few, crowd, destructor], giver: *in_time }
  for: { alignment: [32, 4096], small: ['0..min(BREADTH, 1)'] }
  fresh: true
  steps:
    # Threads are slow to start. So a round has many blocks, and a plain check has the main thread on one side.
    # It takes millions of small blocks to fill a cache, so a round has yet more of those.
    - let each = (128 << 3 * small) / (1 + 3 * (taker == few) + 15 * (taker == crowd))
    - if BREADTH || taker == main || giver == main:
        - cycle: ['use hand_over(each, false) with any(5000 - 4976 * small)']

- case: sweep/last-frees-in-a-cycle
  clause: free.last-destructor
  about: Frees blocks of each size regime in the last round of key destructors, on threads that make no other call.
  needs: [own-heap, grows]
  combine: true
  for: { size: [1000, 40000, 300000] }
  fresh: true
  steps:
    - let blocks = min(128, 1MiB / size)
    - cycle:
        - repeat i < blocks: ['p[i] = alloc(size)']
        - exiting r < 5:
            - if r == 4: ['use free_a_share(0, 1, blocks)']

- fragment: wave
  takes: [size, blocks]
  steps:
    - repeat i < blocks: ['p[i] = alloc(size)']
    - repeat i < blocks: ['free(p[i])']

- fragment: waves
  steps:
    - use wave(200, 1500)
    - use wave(5000, 600)
    - use wave(70000, 150)
    - use wave(7MiB, 3)

- case: sweep/system-calls
  clause: system.failure
  about: Fails the first system call from each place in the port, deep in waves of each size regime, and goes on using the heap.
  needs: [own-heap, grows]
  for: { nth: [sites], count: ['1..1 + min(BREADTH, 1)'] }
  fresh: true
  ends_only: true
  steps:
    - pin = alloc(100)
    - fail_system(nth, count):
        - use waves()
        - wait(11)
        - large = alloc(1MiB)
        - realloc(large, 5MiB)
        - realloc(large, 200000)
        - use waves()
    - use waves()

- case: sweep/zeroes-after-system-calls
  clause: system.failure
  about: Fails the first system call from each place in the port, deep in waves of each size regime, and then asks for zeroes.
  needs: [own-heap, grows, zeroes]
  for: { nth: [sites] }
  fresh: true
  ends_only: true
  steps:
    - pin = alloc(100)
    - fail_system(nth, 1):
        - repeat regime < 4:
            - let size = 200 << 4 * regime
            - repeat round < 2:
                - repeat i < 1500 / (1 << 3 * regime): ['p[i] = calloc(1, size)']
                - repeat i < 1500 / (1 << 3 * regime): ['free(p[i])']
        - repeat round < 2: ['large = calloc(1, 7MiB)', free(large)]

- case: sweep/mappings
  clause: map.usable
  about: Starts a process with two mappings of each pair of sizes, and replaces, outlives or protects the first.
  apis: [starboard, mman]
  since: 10
  combine: true
  choose: { then: [comes_again, outlives, is_protected] }
  for: { first: [&pages ladder 1..256], second: [*pages], rights: [Read, ReadWrite], short_by: [0, 1] }
  fresh: true
  steps:
    - m = map(first * PAGE, ReadWrite)
    - n = map(second * PAGE - short_by, rights)
    - if then == comes_again: [unmap(m), 'm = map(second * PAGE, ReadWrite)']
    - if then == outlives: [unmap(n)]
    - if then == is_protected: ['protect(m, (first - 1) * PAGE, PAGE, Read)']
    - check()

- case: sweep/holes
  clause: block.disjoint
  about: Makes one hole of each size and offset in a full heap, and asks for blocks of each size and alignment that may just fit it.
  combine: true
  for:
    offset: [8..64 step 8]
    hole: [8..128 step 8, 'ladder 128..HEAP_SIZE / 16']
    spare: [0, 1, 8, 16, 24, 32, 64]
    alignment: [8, 16, 32, 64, 128]
  use_all: true
  steps:
    - low = alloc(offset)
    - gap = alloc(hole)
    - high = alloc(8)
    - exhaust alloc(8):
        - free(gap)
        - p = any(max(hole - spare, 8))
        - q = alloc(8)
        - free(p)
        - realloc(low, offset + hole - min(spare, hole))
        - check()
        - free(low)
        - free(q)
