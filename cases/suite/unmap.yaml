- case: unmap/whole
  clause: unmap.revokes
  about: Unmaps mappings of each size and rights, and probes every page.
  for: { size: [1, PAGE, PAGE + 1, 3 * PAGE - 1, 16 * PAGE, 200 * PAGE, 16MiB], rights: [Read, ReadWrite] }
  steps:
    - m = map(size, rights)
    - unmap(m) -> true

- case: unmap/many
  clause: unmap.revokes
  about: Keeps many mappings live, and unmaps them in a scattered order.
  steps:
    - repeat i < 300:
        - m[i] = map(PAGE, ReadWrite)
    - repeat i < 300:
        - unmap(m[i * 7 % 300])

- case: unmap/after-protect
  clause: unmap.revokes
  about: Unmaps a mapping whose pages have different rights.
  since: 10
  steps:
    - m = map(3 * PAGE, Reserved)
    - protect(m, PAGE, PAGE, ReadWrite)
    - unmap(m) -> true

- case: unmap/between-neighbours
  clause: unmap.exact
  about: Unmaps the middle one of several mappings.
  for: { size: [1, PAGE, PAGE + 1, 4 * PAGE, 64 * PAGE] }
  steps:
    - repeat i < 7:
        - m[i] = map(size, ReadWrite)
    - repeat i < 3:
        - unmap(m[1 + 2 * i])

- case: unmap/two-adjacent-regions
  clause: unmap.spanning
  about: Unmaps two adjacent regions in one call.
  for: { pages: [1, 4] }
  steps:
    - m = adjacent(2, pages * PAGE)
    - unmap(m, 0, 2 * pages * PAGE)

- case: unmap/some-adjacent-regions
  clause: unmap.spanning
  about: Unmaps several of a row of adjacent regions in one call.
  for: { first: [0, 1], count: [2, 3, 4], pages: [1, 3] }
  steps:
    - m = adjacent(5, pages * PAGE)
    - unmap(m, first * pages * PAGE, count * pages * PAGE)

- case: unmap/part
  clause: unmap.partial
  about: Unmaps the start, the middle or the end of a mapping, and then the rest.
  for: { first: [0, 1, 4], size: [PAGE, PAGE + 1, 2 * PAGE] }
  steps:
    - m = map(6 * PAGE, ReadWrite)
    - unmap(m, first * PAGE, size)
    - unmap(m)

- case: unmap/cycle
  clause: unmap.releases
  about: Maps and unmaps again and again.
  for: { size: [PAGE, 16 * PAGE + 1, 1MiB] }
  steps:
    - cycle:
        - m = map(size, ReadWrite)
        - unmap(m)
