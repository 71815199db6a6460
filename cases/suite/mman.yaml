# What POSIX's mmap family has beyond the cases of map.yaml, unmap.yaml and protect.yaml.

- case: mman/sizes
  clause: map.usable
  about: Probes every page of mappings whose sizes lie around page multiples.
  apis: [mman]
  for: { pages: [1, 2, 3, 16, 17, 64, 256], less: [0, 1, PAGE / 2, PAGE - 1] }
  steps:
    - a = map(pages * PAGE - less, ReadWrite)
    - b = map(pages * PAGE - less, ReadWrite)

- case: mman/under-size-max
  clause: map.failure
  about: Maps sizes that wrap when they are rounded up to pages or to larger chunks.
  apis: [mman]
  for: { power: [0..23] }
  steps:
    - map(SIZE_MAX + 1 - (1 << power), ReadWrite) -> null
    - map(SIZE_MAX - (1 << power), Read) -> null

- case: mman/many-live
  clause: block.disjoint
  about: Unmaps and maps mixed sizes in a scattered order, so that holes split and merge.
  apis: [mman]
  steps:
    - repeat i < 300:
        - unmap(m[random(i, 20)])
        - m[random(i, 20)] = map(1 + random(i + 1000, 6 * PAGE), ReadWrite)

- case: mman/neighbours
  clause: block.stable
  about: Maps into the holes between live mappings.
  apis: [mman]
  for: { size: [1, PAGE, 2 * PAGE + 1] }
  steps:
    - repeat i < 8:
        - m[i] = map(size, ReadWrite)
    - repeat i < 4:
        - unmap(m[2 * i])
        - n[i] = map(size, ReadWrite)
    - check()

- case: mman/zeroes
  clause: map.zeroed
  about: Reads fresh pages where dirty ones have just been, also after opening them.
  apis: [mman]
  for: { pages: [1, 2, 16, 200], rights: [Reserved, Read, ReadWrite] }
  steps:
    - repeat i < 2:
        - m = map(pages * PAGE - 1, rights)
        - protect(m, 0, pages * PAGE, ReadWrite)
        - unmap(m)

- case: mman/exec
  clause: map.exec
  about: Runs code in a mapping that was made writable and executable.
  apis: [mman]
  steps:
    - m = map(2 * PAGE, ReadWrite | Exec)
    - repeat i < 2:
        - write_code(m, i * PAGE, 42 + i)
        - flush(m, i * PAGE, PAGE)
        - run_code(m, i * PAGE)

- case: mman/exec-without-write
  clause: map.exec
  about: Maps pages that are executable but not writable.
  apis: [mman]
  steps:
    - m = map(2 * PAGE, Read | Exec)

- case: mman/exec-alone
  clause: protect.exec
  about: Runs code in a page that was given PROT_EXEC and nothing else.
  apis: [mman]
  steps:
    - m = map(2 * PAGE, ReadWrite)
    - write_code(m, 0, 42)
    - flush(m, 0, PAGE)
    - protect(m, 0, 2 * PAGE, Exec)
    - run_code(m, 0)

- case: mman/unasked-exec
  clause: mman.unasked-exec
  about: Looks for an execute right on pages that were mapped or protected without one.
  for: { rights: [Read, ReadWrite] }
  steps:
    - m = map(2 * PAGE, rights)
    - check_exec(m)
    - protect(m, 0, 2 * PAGE, Reserved)
    - protect(m, 0, 2 * PAGE, rights)
    - check_exec(m)

- case: mman/write-alone
  clause: protect.applies
  about: Changes pages to PROT_WRITE alone from each set of rights, and back.
  apis: [mman]
  for: { other: [Reserved, Read, ReadWrite] }
  steps:
    - m = map(8 * PAGE, other)
    - protect(m, 0, 8 * PAGE, Write)
    - protect(m, 0, 8 * PAGE, other)

- case: mman/protect-across-mappings
  clause: protect.applies
  about: Changes pages of several adjacent mappings in one call.
  apis: [mman]
  for: { to: [Reserved, Read] }
  steps:
    - m = adjacent(3, 2 * PAGE)
    - protect(m, PAGE, 4 * PAGE, to)
    - protect(m, 0, 6 * PAGE, ReadWrite)

- case: mman/errors
  clause: mman.errors
  about: Makes each wrong call that POSIX says must fail.
  for: { number: [0..7, 19..21] }
  steps:
    - misuse(number)

- case: mman/usual-errors
  clause: mman.errors-usual
  about: Makes each wrong call whose outcome Linux defines.
  for: { number: [8..18] }
  steps:
    - misuse(number)

- case: mman/fixed
  clause: mman.fixed
  about: Replaces the start, the middle or the end of a mapping among others, and opens the new pages.
  for:
    first: [0, 1, 4]
    size: [1, PAGE, PAGE + 1, 2 * PAGE]
    rights: [Reserved, Read, ReadWrite]
  steps:
    - above = map(PAGE, ReadWrite)
    - m = map(6 * PAGE, ReadWrite)
    - below = map(PAGE, ReadWrite)
    - map_fixed(m, first * PAGE, size, rights)
    - protect(m, first * PAGE, size, ReadWrite)

- case: mman/fixed-in-reserved
  clause: mman.fixed
  about: Commits pages inside a reservation and gives them up again, as a JavaScript engine does.
  steps:
    - m = map(40 * PAGE, Reserved)
    - repeat i < 8:
        - map_fixed(m, i * 17 % 38 * PAGE, 2 * PAGE, ReadWrite)
    - map_fixed(m, 0, 40 * PAGE, Reserved)

- case: mman/hint
  clause: mman.fixed
  about: Gives live pages as the hint, at a page's start and inside one.
  for: { offset: [0, 1, PAGE, 2 * PAGE + 100], size: [1, PAGE + 1], rights: [Reserved, ReadWrite] }
  steps:
    - m = map(4 * PAGE, rights)
    - map_hinted(m, offset, size)

- case: mman/file
  clause: mman.file
  about: Maps the end of a file privately and shared, with sizes around page multiples.
  for:
    offset: [0, PAGE, 17 * PAGE]
    size: [1, PAGE - 1, PAGE, PAGE + 1, 40 * PAGE + 100]
    sharing: [Private, Shared]
    rights: [Read, ReadWrite]
  steps:
    - map_file(offset, size, sharing, rights)

- case: mman/file-past-2-and-4-gib
  clause: mman.file
  about: Maps a sparse file from offsets that no longer fit 31 or 32 bits.
  for: { offset: [2GiB - PAGE, 2GiB, 4GiB - PAGE, 4GiB, 4GiB + PAGE, 260GiB], sharing: [Private, Shared] }
  steps:
    - map_file(offset, PAGE + 100, sharing, ReadWrite)

- case: mman/advice
  clause: mman.advice
  about: Gives each advice, from MADV_NORMAL to MADV_DONTNEED, on a part of a mapping among others.
  for: { advice: [0..DontNeed], first: [0, 2], size: [1, PAGE + 1, 2 * PAGE] }
  steps:
    - above = map(PAGE, ReadWrite)
    - m = map(4 * PAGE, ReadWrite)
    - below = map(PAGE, ReadWrite)
    - advise(m, first * PAGE, size, advice)

- case: mman/resident
  clause: mman.resident
  about: Asks about pages that were just written, in ranges that end inside a page and at its end.
  for: { first: [0, 3], size: [1, PAGE, PAGE + 1, 8 * PAGE, 70 * PAGE - 1] }
  steps:
    - m = map(80 * PAGE, ReadWrite)
    - resident(m, first * PAGE, size)
