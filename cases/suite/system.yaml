# Each sweep ends at the first `nth` that the port's system calls do not reach.

- case: system/modest-blocks
  clause: system.failure
  about: Fails each system call behind small and medium blocks in turn, once and from then on, and then allocates again.
  needs: [own-heap, grows]
  for: { count: [1000, 1], nth: [1..300] }
  ends_only: true
  steps:
    - free(null)
    - fail_system(nth, count)
    - p = alloc(100)
    - q = alloc(300000)
    - realloc(q, 700000)
    - r = aligned(64KiB, 200000)
    - realloc(q, 200000)
    - free(q)
    - free(r)
    - recover()
    - q = alloc(200000)
    - r = alloc(100)

- case: system/large-blocks
  clause: system.failure
  about: Fails each system call in turn behind blocks that a port maps, purges or gives back one by one.
  needs: [own-heap, grows]
  for: { count: [1000, 1], nth: [1..300] }
  ends_only: true
  steps:
    - pin = alloc(100)
    - fail_system(nth, count)
    - repeat i < 2:
        - p = alloc(9MiB + 5MiB * i)
        - free(p)
    - recover()

- case: system/large-resizes
  clause: system.failure
  about: Fails each system call in turn while a large block grows and shrinks.
  needs: [own-heap, process-wide]
  for: { count: [1000, 1], nth: [1..300] }
  steps:
    - p = alloc(6MiB + 64)
    - fail_system(nth, count)
    - realloc(p, 7MiB)
    - realloc(p, 6MiB + 64)
    - recover()

- case: system/zeroes-after-a-failed-purge
  clause: system.failure
  about: Fails the system calls of a free, and asks for zeroes where its block was.
  apis: [malloc, rust]
  for: { size: [300000, 9MiB], turn: [1..100] }
  steps:
    - p = alloc(size)
    - fail_system(turn, 1000)
    - free(p)
    - recover()
    - p = calloc(1, size)

- case: system/upward-growth
  clause: system.failure
  about: Fails each system call in turn while the heap extends its last mapping, and has it grow again afterwards.
  needs: [own-heap, grows]
  for: { count: [1000, 1], nth: [1..300] }
  fresh: true
  ends_only: true
  steps:
    - map_upward(0)
    - p = alloc(60000)
    - fail_system(nth, count)
    - q = alloc(100000)
    - realloc(q, 9MiB)
    - free(q)
    - recover()
    - q = alloc(200000)
    - r = alloc(1MiB)

- case: system/heaps
  clause: system.failure
  about: Fails each system call of a heap's life in turn.
  apis: [libheap]
  for: { count: [1000, 1], nth: [1..300] }
  steps:
    - fail_system(nth, count)
    - h = create_heap(256KiB, 0)
    - p = h.alloc(1000)
    - h.delete()
    - recover()
    - h = create_heap(256KiB, 0)
    - p = h.alloc(1000)
