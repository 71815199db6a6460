# Each `preempt(0, 0)` finds the places that the calls after it reach in the port. A schedule then stops
# thread 0 at one of them while thread 1 does its work, and sometimes stops that one too.

- fragment: take
  takes: [first, count, size]
  steps:
    - repeat i < count: ['p[first + i] = alloc(size) -> any']

- fragment: give
  takes: [first, count]
  steps:
    - repeat i < count: ['free(p[first + i])']

- fragment: interfere
  about: What thread 1 does while thread 0 is stopped. Each kind starts with another call, since one that waits for a lock ends its turn.
  takes: [count, size]
  steps:
    - preempt(0, 0)
    - if work == 0: ['use take(3000, count, size)']
    - if work == 1: ['use give(0, count)', 'use take(3000, count / 2, size)']
    - smaller = alloc(size / 2) -> any
    - larger = alloc(2 * size) -> any
    - if work == 2: ['use take(3000, 1, size)', 'use give(4001, 1)']

- case: threads/schedules
  clause: threads.safe
  about: Stops a thread as it grows a new heap, frees its own blocks or another's, reuses them, ends, or adopts what a third has left.
  needs: [own-heap, roomy]
  schedules: 210
  choose: { first: [grows, frees_own, frees_others, reuses, ends, adopts] }
  # Thread 1's work is to take many blocks, to give many back, or to make a few calls in other sizes first.
  for: { regime: [48, 1500, 40000, 300000], other: ['0..2 * min(BREADTH, 1)'], work: [0..2] }
  fresh: true
  ends_only: true
  steps:
    - let size = min(regime + other * random(3 * BREADTH + other, 2 * regime), ROOM / 64)
    - let count = max(min(220 + 400 * other, min((1 + 2 * other) * 1MiB, ROOM / 16) / size), 4)
    # One thread takes the blocks from 0 on. Threads 0 and 1 both free those, and whoever comes first does.
    - let maker = (first == frees_others) + 2 * (first == adopts)
    - let frees = first == frees_own || first == frees_others
    - turns t < 2 + (first == adopts):
        - if first != grows:
            - if t == 1 && first != adopts: ['use take(4000, 2, size)', 'use give(4000, 1)']
            - if t == maker: ['use take(0, count, size)', 'use give(0, 2 + (frees == 0) * count / 2)']
            - if t < 2: [pass_turn()]
        - if t == 0:
            - preempt(0, 0)
            - if frees: ['use give(0, count - 2)']
            - if frees == 0 && first != ends: ['use take(6000, count, size)']
            - if first != ends: ['preempt(0, 0)', 'use give(count - 2, 2)', 'use take(8000, 8, size)']
        - if t == 1: ['use interfere(count, size)']
    - use take(10000, count, size)

- case: threads/schedules-by-entry-point
  clause: threads.safe
  about: Stops a thread in each allocating function and in a reallocation, while another makes the same calls.
  needs: [own-heap, roomy]
  schedules: 60
  combine: true
  for: { regime: [200, 200000], alignment: [256] }
  fresh: true
  ends_only: true
  steps:
    - let size = min(regime, ROOM / 64)
    - repeat i < 4: ['p[i] = any(size) -> any']
    - use give(0, 2)
    - turns t < 2:
        - preempt(0, 0)
        - q[t] = any(size) -> any
        - free(p[2 + t])
        - p[t] = alloc(size) -> any
        - realloc(p[t], 3 * size) -> any
        - realloc(p[t], size / 3) -> any
    - use take(4, 8, size)

- case: threads/schedules-of-pages
  clause: threads.safe
  about: Stops a thread as it maps, protects and unmaps, while another does the same.
  apis: [starboard, mman]
  since: 10
  schedules: 40
  fresh: true
  steps:
    - turns t < 2:
        - preempt(0, 0)
        - repeat i < 3: ['m[4 * t + i] = map(PAGE * (1 + i), ReadWrite)']
        - protect(m[4 * t], 0, PAGE, Read)
        - unmap(m[4 * t + 1])
        - m[4 * t + 3] = map(PAGE, ReadWrite)
