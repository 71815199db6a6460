- case: accounting/free-size-follows-blocks
  clause: libheap.free-size
  about: Reads the free size after each allocation, resize and free.
  for: { size: [1, 100, 5000, 40000] }
  steps:
    - h = create_heap(1MiB, 0)
    - h.free_size()
    - repeat i < 6:
        - p[i] = h.any(size)
        - h.free_size()
    - repeat i < 6:
        - realloc(p[i], size * i / 2 + 1)
        - h.free_size()
    - repeat i < 6:
        - free(p[i])
        - h.free_size()

- case: accounting/free-size-recovers-padding
  clause: libheap.free-size
  about: Reads the free size after many live blocks of one alignment have all been freed.
  for: { alignment: [4, 64, 1024] }
  steps:
    - h = create_heap(256KiB, 0)
    - h.free_size()
    - repeat i < 110KiB / (alignment + 72):
        - p[i] = h.aligned(alignment, 8)
    - repeat i < 110KiB / (alignment + 72):
        - free(p[i])
    - h.free_size()

- case: accounting/free-size-is-a-sum
  clause: libheap.free-size
  about: Reads the free size of a heap whose free space is in many pieces.
  steps:
    - h = create_heap(1MiB, 0)
    - h.free_size()
    - repeat i < 14:
        - p[i] = h.alloc(30000)
        - pin[i] = h.alloc(16)
    - repeat i < 14:
        - free(p[i])
    - h.free_size()

- case: accounting/free-size-does-not-drift
  clause: libheap.free-size
  about: Reads the free size after many calls that leave the heap empty.
  steps:
    - h = create_heap(32KiB, 0)
    - h.free_size()
    - repeat i < 2000:
        - p = h.any(1 + i % 300)
        - q = h.alloc(24)
        - realloc(p, 1 + i * 7 % 500)
        - realloc(q, i % 2 * 24)
        - free(p)
        - free(q)
    - h.free_size()

- case: accounting/mallinfo-follows-blocks
  clause: libheap.mallinfo
  about: Reads a fixed heap's mallinfo after each allocation, resize and free.
  for: { size: [1, 100, 5000, 40000] }
  steps:
    - h = create_heap(1MiB, 0)
    - h.mallinfo()
    - repeat i < 6:
        - p[i] = h.any(size)
        - h.mallinfo()
    - h.alloc(64MiB) -> null
    - realloc(p[0], 64MiB) -> null
    - repeat i < 6:
        - realloc(p[i], size * i / 2)
        - h.mallinfo()
    - repeat i < 6:
        - free(p[i * 5 % 6])
        - h.mallinfo()

- case: accounting/mallinfo-does-not-drift
  clause: libheap.mallinfo
  about: Reads mallinfo after many calls that leave the heap empty.
  steps:
    - h = create_heap(32KiB, 0)
    - h.mallinfo()
    - repeat i < 2000:
        - p = h.any(1 + i % 300)
        - realloc(p, 1 + i * 7 % 500)
        - free(p)
    - h.mallinfo()

- case: accounting/mallinfo-of-very-many
  clause: libheap.mallinfo
  about: Reads mallinfo on the way to more live blocks than 16 bits can count.
  steps:
    - h = create_heap(1MiB, AUTO_EXTEND)
    - h.mallinfo()
    - repeat round < 33:
        - repeat i < 2000:
            - h.alloc(8)
        - h.mallinfo()
    - h.delete()

- case: accounting/mallinfo-follows-extensions
  clause: libheap.mallinfo
  about: Reads mallinfo while a heap extends and empties.
  for: { size: [5000, 100000] }
  steps:
    - h = create_heap(16KiB, AUTO_EXTEND)
    - h.mallinfo()
    - repeat i < 20:
        - p[i] = h.alloc(size)
        - h.mallinfo()
    - repeat i < 20:
        - free(p[i])
        - h.mallinfo()

- case: accounting/is-allocated
  clause: libheap.is-allocated
  about: Asks about live blocks, about another heap's, and about memory of no heap.
  for: { size: [1, 100, 5000, 200000] }
  steps:
    - other = create_heap(64KiB, 0)
    - foreign = other.alloc(100)
    - repeat i < 4:
        - p[i] = any(size)
    - realloc(p[1], size * 2)
    - repeat i < 4:
        - is_allocated(p[i])
        - other.is_allocated(p[i])
    - is_allocated(outside)

- case: accounting/is-allocated-after-free
  clause: libheap.is-allocated
  about: Notes the answer for a freed block.
  steps:
    - h = create_heap(64KiB, 0)
    - repeat i < 3:
        - p[i] = h.alloc(100)
    - free(p[1])
    - h.is_allocated(freed)

- case: accounting/is-allocated-elsewhere
  clause: libheap.is-allocated-elsewhere
  about: Asks each of two heaps about the other's block.
  steps:
    - repeat i < 2:
        - h[i] = create_heap(64KiB, 0)
        - p[i] = h[i].alloc(100)
    - repeat i < 2:
        - h[i].is_allocated(p[1 - i])
