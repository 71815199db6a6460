version: 1
known:
- case: malloc/alloc/impossible-sizes
  clause: alloc.impossible
  kind: crash
  rows:
  - size=SIZE_MAX
  - size=SIZE_MAX - 15
  - size=SIZE_MAX - 63
  - size=SIZE_MAX - PAGE
- case: malloc/threads/one-size
  clause: threads.safe
  kind: timeout
- case: starboard/unmap/two-adjacent-regions
  clause: unmap.spanning
  kind: fail
