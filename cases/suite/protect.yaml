- case: protect/every-change
  clause: protect.applies
  about: Changes all pages from each set of rights to each other, and back.
  since: 10
  for:
    from: &rights [Reserved, Read, ReadWrite]
    to: *rights
    size: [1, PAGE, 2 * PAGE + 1, 70 * PAGE]
  steps:
    - m = map(size, from)
    - protect(m, 0, size, to)
    - protect(m, 0, size, from)

- case: protect/large
  clause: protect.applies
  about: Changes a range whose size no longer fits 32 bits.
  since: 10
  for: { size: [64MiB, 4GiB + PAGE] }
  steps:
    - m = map(size, Read)
    - protect(m, 0, size, Reserved)

- case: protect/takes-exec-away
  clause: protect.applies
  about: Observes that no page stays or becomes executable.
  since: 10
  for: { to: *rights }
  steps:
    - m = map(2 * PAGE, ReadWrite)
    - protect(m, 0, PAGE, Read | Exec)
    - protect(m, 0, 2 * PAGE, to)
    - check_exec(m)

- case: protect/part
  clause: protect.exact
  about: Changes some pages of a mapping among others, and changes them back.
  since: 10
  for: { first: [0, 1, 4], size: [1, PAGE, PAGE + 1, 2 * PAGE], to: *rights }
  steps:
    - above = map(PAGE, ReadWrite)
    - m = map(6 * PAGE, ReadWrite)
    - below = map(PAGE, ReadWrite)
    - protect(m, first * PAGE, size, to)
    - protect(m, first * PAGE, size, ReadWrite)

- case: protect/opens-a-part
  clause: protect.exact
  about: Opens reserved pages one by one, which must leave the others closed.
  since: 10
  steps:
    - m = map(40 * PAGE, Reserved)
    - repeat i < 8:
        - protect(m, i * 17 % 40 * PAGE, PAGE, ReadWrite)

- case: protect/exec
  clause: protect.exec
  about: Writes code, makes it executable, and runs it.
  since: 10
  for: { rights: [Read | Exec, ReadWrite | Exec], page: [0, 2] }
  steps:
    - m = map(3 * PAGE, ReadWrite)
    - write_code(m, page * PAGE, 42)
    - flush(m, 0, 3 * PAGE)
    - protect(m, 0, 3 * PAGE, rights)
    - run_code(m, page * PAGE)

- case: flush/rewritten-code
  clause: flush.code
  about: Rewrites, flushes and runs code several times.
  since: 10
  for: { page: [0, 2] }
  steps:
    - m = map(3 * PAGE, ReadWrite)
    - repeat i < 8:
        - write_code(m, page * PAGE, 1 + i)
        - protect(m, 0, 3 * PAGE, Read | Exec)
        - flush(m, 0, 3 * PAGE)
        - run_code(m, page * PAGE)
        - protect(m, 0, 3 * PAGE, ReadWrite)

- case: flush/rewritten-code-before-protect
  clause: flush.code
  about: Rewrites, flushes and runs code in a mapping that is writable and executable.
  until: 9
  steps:
    - m = map(PAGE, ReadWrite | Exec)
    - repeat i < 8:
        - write_code(m, 0, 1 + i)
        - flush(m, 0, PAGE)
        - run_code(m, 0)

- case: flush/keeps-contents
  clause: flush.code
  about: Flushes pages of data.
  for: { first: [0, 1], pages: [1, 3] }
  steps:
    - m = map(4 * PAGE, ReadWrite)
    - flush(m, first * PAGE, pages * PAGE)

- case: flush/unaligned
  clause: flush.any-address
  about: Flushes ranges that start or end inside a page.
  for: { offset: [0, 1, 64, PAGE - 1], size: [1, 100, PAGE + 1] }
  steps:
    - m = map(3 * PAGE, ReadWrite)
    - flush(m, offset, size)
