- case: heap/holds-its-size
  clause: libheap.create
  about: Fills new heaps, which must hold most of what they were asked for.
  for: { size: [16KiB, 20001, 64KiB, 100002, 255KiB, 1MiB - 1] }
  steps:
    - h = create_heap(size, 0)
    - exhaust h.alloc(960)

- case: heap/rounds-up
  clause: libheap.create
  about: Reads the arena of new heaps whose sizes lie just under and over round numbers.
  for: { size: [16KiB, 64KiB, 192KiB, 1MiB], by: [-1000, -4, -1, 0, 1] }
  steps:
    - h = create_heap(size + by, 0)
    - h.mallinfo()

- case: heap/many-with-one-name
  clause: libheap.create
  about: Keeps several heaps of the same name live.
  steps:
    - repeat i < 8:
        - h[i] = create_heap(16KiB + i, 0)
        - p[i] = h[i].alloc(1000)

- case: heap/too-large
  clause: libheap.create
  about: Creates heaps near the largest int, which give NULL or a heap that works.
  for: { size: [2GiB - 1, 2GiB - 4, 2GiB - PAGE] }
  steps:
    - h = create_heap(size, 0)
    - p = h.alloc(1MiB)

- case: heap/create-when-exhausted
  clause: libheap.create
  about: Creates heaps while the system has no memory left.
  steps:
    - exhaust extending.alloc(40000)
    - repeat i < 4:
        - h[i] = create_heap(1MiB, 0)
        - p[i] = h[i].alloc(1000)

- case: heap/full
  clause: libheap.fixed
  about: Fills fixed heaps through each entry point until they give NULL.
  for: { heap: [16KiB, 64KiB, 1MiB], size: [16, 1000, 5000] }
  steps:
    - h = create_heap(heap, 0)
    - h.free_size()
    - h.mallinfo()
    - p = h.alloc(100)
    - exhaust h.any(size)
    - realloc(p, heap * 2)
    - h.free_size()
    - h.mallinfo()
    - recover()

- case: heap/extends-often
  clause: libheap.auto-extend
  about: Allocates many times what a heap was created with.
  for: { heap: [16KiB, 64KiB], size: [500, 9000] }
  steps:
    - h = create_heap(heap, AUTO_EXTEND)
    - repeat i < 40 * heap / size / 2:
        - p[i] = h.alloc(size)

- case: heap/extends-for-one-block
  clause: libheap.auto-extend
  about: Allocates blocks larger than the heap, leaving every amount of room in their last page.
  for: { size: [16KiB, 20KiB, 32KiB, 64KiB, 128KiB] }
  steps:
    - repeat i < 50:
        - h = create_heap(16KiB, AUTO_EXTEND)
        - p = h.alloc(size + 1 - i * i * i / 100 - 3 * i)
        - h.delete()

- case: heap/extends-for-an-aligned-block
  clause: libheap.auto-extend
  about: Allocates aligned blocks larger than the heap, whose padding needs room too.
  for: { alignment: [16, 256, 4096], size: [32KiB, 128KiB] }
  steps:
    - extending.aligned(alignment, 1)
    - repeat i < 24:
        - h = create_heap(16KiB, AUTO_EXTEND)
        - p = h.aligned(alignment, size - 8 * i * i)
        - h.delete()

- case: heap/extends-by-entry-point
  clause: libheap.auto-extend
  about: Makes a heap extend through each entry point, and by growing a block.
  for: { size: [32KiB - 64, 100000, 1MiB] }
  steps:
    - h = create_heap(16KiB, AUTO_EXTEND)
    - p = h.alloc(100)
    - q = h.any(size)
    - realloc(p, size)
    - free(q)
    - q = h.alloc(size)

- case: heap/others-are-unaffected
  clause: libheap.independent
  about: Fills and deletes a heap between two others, which then go on working.
  for: { victim: [0, 1, 2] }
  steps:
    - repeat i < 3:
        - h[i] = create_heap(64KiB, 0)
        - p[i] = h[i].alloc(1000)
    - exhaust h[victim].alloc(200)
    - repeat i < 2:
        - q[i] = h[(victim + 1 + i) % 3].alloc(10000)
    - h[victim].delete()
    - check()
    - repeat i < 3:
        - r[i] = h[i].alloc(5000)

- case: heap/delete-with-live-blocks
  clause: libheap.delete
  about: Creates and deletes a fixed heap with live blocks, again and again.
  for: { size: [16KiB, 100000, 1MiB] }
  steps:
    - cycle:
        - h = create_heap(size, 0)
        - p = h.alloc(1000)
        - h.delete() -> 0

- case: heap/delete-extended
  clause: libheap.delete
  about: Creates and deletes a heap that has extended several times, again and again.
  for: { freed: [0, 3] }
  steps:
    - cycle:
        - h = create_heap(16KiB, AUTO_EXTEND)
        - repeat i < 3:
            - p[i] = h.alloc(60000)
        - repeat i < freed:
            - free(p[i])
        - h.delete() -> 0

- case: heap/free-gives-ok
  clause: libheap.free
  about: Frees blocks from each entry point.
  for: { size: [1, 100, 5000, 200000] }
  steps:
    - repeat i < 3:
        - p[i] = any(size)
    - repeat i < 3:
        - free(p[(i + 1) % 3]) -> 0

- case: heap/bad-handle
  clause: libheap.invalid-id
  about: Asks NULL and zeroed memory for a block, through each entry point.
  steps:
    - p = fixed.alloc(100)
    - null.any(100)
    - outside.any(100)
    - null.realloc(p, 200)
    - outside.realloc(p, 200)

- case: heap/bad-handle-free
  clause: libheap.invalid-id
  about: Frees a live block into NULL and zeroed memory, and deletes both.
  steps:
    - p = fixed.alloc(100)
    - null.free(p)
    - outside.free(p)
    - q = fixed.alloc(100)
    - null.delete()
    - outside.delete()

- case: heap/bad-handle-free-size
  clause: libheap.invalid-id
  about: Asks NULL and zeroed memory for their free size.
  steps:
    - null.free_size()
    - outside.free_size()

- case: heap/bad-handle-mallinfo
  clause: libheap.invalid-id
  about: Asks NULL and zeroed memory for their mallinfo.
  steps:
    - null.mallinfo()
    - outside.mallinfo()

- case: heap/bad-handle-is-allocated
  clause: libheap.invalid-id
  about: Asks NULL and zeroed memory about a live block.
  steps:
    - p = fixed.alloc(100)
    - null.is_allocated(p)
    - outside.is_allocated(p)

- case: heap/foreign-pointer
  clause: libheap.invalid-pointer
  about: Frees memory of no heap, and blocks of the heaps on either side.
  for: { size: [100, 5000] }
  steps:
    - repeat i < 3:
        - h[i] = create_heap(64KiB, 0)
        - p[i] = h[i].alloc(size)
    - h[1].free(outside)
    - h[1].free(p[0])
    - h[1].free(p[2])
    - free(outside)
    - free(p[1])
    - repeat i < 6:
        - q[i] = h[i % 3].alloc(size)

- case: heap/foreign-pointer-extended
  clause: libheap.invalid-pointer
  about: Frees blocks of a heap that lies between the extensions of another.
  steps:
    - h = create_heap(16KiB, AUTO_EXTEND)
    - other = create_heap(16KiB, AUTO_EXTEND)
    - repeat i < 3:
        - p[i] = h.alloc(20000)
        - q[i] = other.alloc(20000)
    - repeat i < 3:
        - h.free(q[i])
        - r[i] = h.alloc(20000)
