- case: threads/tight-loop
  clause: threads.safe
  about: Allocates and frees one size on more threads than cores, and frees across them.
  needs: [own-heap, grows]
  for: { size: [16, 200, 3000, 140000] }
  steps:
    - churn alloc(size)

- case: threads/tight-loop-by-entry-point
  clause: threads.safe
  about: Allocates and frees in a tight loop on more threads than cores, through each entry point of each family.
  steps:
    - churn any(64)

- case: threads/resize
  clause: threads.safe
  about: Allocates, resizes and frees mixed sizes on several threads.
  for: { most: [200, 6000] }
  steps:
    - threads t < 4:
        - repeat i < 400:
            - free(p[t * 8 + i % 8])
            - p[t * 8 + i % 8] = alloc(1 + random(2 * i, most))
            - realloc(p[t * 8 + (i + 3) % 8], 1 + random(2 * i + 1, most))

- case: threads/race-free
  clause: threads.race-free
  about: Has threads make their first calls, grow the heap in sizes of their own and in shared ones, and free each other's blocks.
  needs: [own-heap, roomy]
  for: { size: [16, 300, 5000, 200000], shared: [0, 1] }
  fresh: true
  ends_only: true
  steps:
    - let count = min(200, ROOM / 64 / size)
    - repeat round < 2:
        - threads t < 3:
            - repeat i < count:
                - free(p[1000 * (1 - round) + 300 * ((t + 1) % 3) + i])
                - p[1000 * round + 300 * t + i] = alloc(size + (1 - shared * i % 2) * t * size) -> any

- case: threads/free-after-exit
  clause: threads.safe
  about: Frees blocks whose threads have ended, while new threads allocate.
  for: { size: [24, 1000, 40000] }
  steps:
    - repeat round < 3:
        - threads t < 4:
            - repeat i < 12:
                - free(p[(round + 1) % 2 * 100 + (t + 1) % 4 * 12 + i])
                - p[round % 2 * 100 + t * 12 + i] = alloc(size)
                - own[t] = alloc(size)
                - free(own[t])
        - check()

- case: threads/pages
  clause: threads.safe
  about: Maps, protects and unmaps on several threads.
  apis: [starboard, mman]
  since: 10
  steps:
    - threads t < 4:
        - repeat i < 150:
            - m[t] = map(PAGE * (1 + i % 3), ReadWrite)
            - protect(m[t], 0, PAGE, Read)
            - unmap(m[t])

- case: threads/heaps-of-their-own
  clause: threads.safe
  about: Creates, uses and deletes heaps on several threads.
  apis: [libheap]
  steps:
    - threads t < 4:
        - repeat round < 100:
            - h[t] = create_heap(32KiB, 0)
            - repeat i < 4:
                - p[t * 4 + i] = h[t].alloc(100)
            - h[t].delete()

- case: threads/one-heap
  clause: threads.safe
  about: Checks a heap's figures after several threads have used it.
  apis: [libheap]
  steps:
    - h = create_heap(256KiB, 0)
    - h.mallinfo()
    - threads t < 4:
        - repeat i < 1000:
            - p[t] = h.alloc(16 + i % 200)
            - h.mallinfo()
            - free(p[t])
    - h.mallinfo()

- case: threads/fork
  clause: threads.fork
  about: Forks while other threads allocate, and allocates in each child.
  needs: [own-heap]
  for: { size: [64, 5MiB] }
  steps:
    - fork alloc(size)

- case: threads/fork-after-racing-first-calls
  clause: threads.fork
  about: Forks after several threads have made the first calls, each of which may have registered the port's fork handlers.
  needs: [own-heap]
  fresh: true
  steps:
    - slow_set_up()
    - threads t < 4:
        - p[t] = alloc(24)
    - fork alloc(40000)

- case: threads/stack-bounds
  clause: threads.safe
  about: Asks for the stack bounds on several threads at once.
  apis: [starboard]
  steps:
    - threads t < 4:
        - repeat i < 20:
            - stack_bounds()

- case: threads/bursts
  clause: threads.safe
  about: Allocates whole slabs at a time on several threads, in two size classes, and frees each other's.
  needs: [own-heap, grows]
  for: { size: [48, 1500] }
  steps:
    - burst alloc(size)

- case: threads/key-destructors
  clause: threads.safe
  about: Calls from each round of an ending thread's key destructors, also where the thread made no call before.
  needs: [own-heap, grows]
  for: { first: [0, 1, 4], size: [24, 40000] }
  steps:
    - repeat i < 2:
        - given = alloc(size)
        - exiting r < 5:
            - if r >= first:
                - free(given)
                - given = alloc(size)
                - p[r] = alloc(size)
                - realloc(p[r], 2 * size)
        - repeat r < 5:
            - free(p[r])
        - free(given)

- case: threads/crowd
  clause: threads.safe
  about: Has more threads alive at once than a table of 64 or 128 holds, each with blocks of its own.
  needs: [own-heap, process-wide]
  steps:
    - threads t < 140:
        - p[t] = alloc(100)

- case: threads/resize-first
  clause: threads.safe
  about: Makes a reallocation the first call of a thread, within the block's size class and beyond it.
  needs: [own-heap, grows]
  for: { size: [100, 40000] }
  steps:
    - repeat i < 3:
        - p[i] = alloc(size)
    - threads t < 3:
        - realloc(p[t], size / 2 + t * size / 2 + 1)
