# What Cobalt's own tests ask from Starboard 17, beyond POSIX. docs/starboard.md maps each of them to its clause.

- case: cobalt/aligned-alloc-large
  clause: cobalt.aligned-alloc-large
  about: Asks for an alignment of 1 MiB.
  since: 17
  for: { size: [1MiB, 2MiB] }
  steps:
    - p = aligned_alloc(1MiB, size)

- case: cobalt/aligned-alloc-errno
  clause: cobalt.aligned-alloc-errno
  about: Reads errno after aligned_alloc has served each kind of size, and after size 0.
  since: 17
  for: { power: [0, 3, 6, 7, 12, 16], multiple: [0, 1, 3, 64] }
  steps:
    - p = aligned_alloc(1 << power, multiple << power)

- case: cobalt/aligned-alloc-accepts
  clause: cobalt.aligned-alloc-accepts
  about: Asks for the two alignments that Cobalt needs and ISO C leaves open.
  since: 17
  for: { alignment: [1, 64], multiple: [1, 2, 100] }
  steps:
    - p = aligned_alloc(alignment, multiple * alignment)

- case: cobalt/usable-size
  clause: cobalt.usable-size
  about: Asks for the usable size of NULL, and of blocks from no bytes to 128 KiB.
  since: 17
  for: { size: [0, 1, 100, 128KiB] }
  steps:
    - usable_size(null)
    - p = alloc(size)
    - usable_size(p)

- case: cobalt/advice
  clause: cobalt.advice
  about: Gives MADV_NORMAL and MADV_RANDOM on a page at the start of a mapping, and inside it.
  since: 17
  for: { advice: [0, 1], first: [0, 4], rights: [Read, ReadWrite] }
  steps:
    - m = map(8 * PAGE, rights)
    - advise(m, first * PAGE, PAGE, advice)

- case: cobalt/dontneed
  clause: cobalt.dontneed
  about: Drops written pages with MADV_DONTNEED, and reads them.
  since: 17
  for: { first: [0, 2], pages: [1, 3, 64] }
  steps:
    - m = map(70 * PAGE, ReadWrite)
    - advise(m, first * PAGE, pages * PAGE, DontNeed)

- case: cobalt/errors
  clause: cobalt.errors
  about: Makes each wrong call whose outcome only Cobalt's tests require.
  since: 17
  for: { number: [22..30] }
  steps:
    - misuse(number)

- case: cobalt/file
  clause: cobalt.file
  about: Unmaps a file that was written to, and maps it again in the same place.
  since: 17
  for: { size: [1, 8 * PAGE], sharing: [Private, Shared] }
  steps:
    - map_file(0, size, sharing, ReadWrite)

- case: cobalt/resident
  clause: cobalt.resident
  about: Asks whether a byte that was just written is resident.
  since: 17
  steps:
    - m = map(1, ReadWrite)
    - resident(m, 0, 1)
