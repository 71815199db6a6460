# A porter's file in format 1. Every release must open and run it, so never edit it.
- format: 1
  case: frozen/blocks
  clause: realloc.failure-intact
  about: Uses parameters, ranges, constants, operators and expectations — and text beyond ASCII.
  apis: [starboard, malloc]
  families: [unchecked, malloc]
  for:
    size: &sizes [1, 0x40, 4KiB, 100..300 step 100]
    huge: [SIZE_MAX, SIZE_MAX - (PAGE * 2 | WORD)]
  steps:
    - p = any(size) -> ok
    - q = aligned(1 << 6, size / 2 + size % 2)
    - r = alloc(size)
    - realloc(r, huge) -> null
    - check()
    - free(q)

- case: frozen/loops
  clause: threads.safe
  apis: [malloc]
  for: { size: *sizes }
  steps:
    - threads t < 2:
        - repeat i < 4:
            - p[t * 4 + i] = calloc(2, size)
    - free(p[0])
    - release()

- case: frozen/cycle
  clause: free.reuse
  apis: [mem]
  steps:
    - cycle:
        - p = alloc(1_000)
        - free(p)

- case: frozen/exhaustion
  clause: alloc.exhaustion
  apis: [mem]
  steps:
    - exhaust alloc(1MiB)
    - recover()

- case: frozen/pages
  clause: protect.applies
  since: 10
  until: 15
  steps:
    - m = map(2 * PAGE, Reserved)
    - protect(m, 0, PAGE, ReadWrite) -> true
    - unmap(m)

- case: frozen/heaps
  clause: libheap.delete
  steps:
    - h = create_heap(64KiB, AUTO_EXTEND)
    - p = h.alloc(100)
    - h.is_allocated(p) -> 1
    - h.delete()
