# What only C++'s operators have. The cases on blocks, alignment, reuse and threads run on them too.

- case: new/impossible-sizes
  clause: new.never-null
  about: Asks each throwing form for too large a size.
  needs: [throws]
  for: { huge: &huge [SIZE_MAX, SIZE_MAX - 63, SIZE_MAX - PAGE, SIZE_MAX - 8MiB] }
  steps:
    - any(huge) -> null

- case: new/zero-size
  clause: new.never-null
  about: Asks each throwing form for no bytes, which is no reason to fail.
  needs: [throws]
  steps:
    - repeat i < 8:
        - p[i] = any(0)

- case: new/throws-for-impossible-sizes
  clause: new.throws
  about: Catches what each throwing form throws for too large a size, and goes on.
  needs: [throws]
  for: { huge: [SIZE_MAX, SIZE_MAX - 8MiB] }
  steps:
    - any(huge) -> null
    - p = any(100)

- case: new/throws-when-exhausted
  clause: new.throws
  about: Catches what each throwing form throws when nothing is left.
  needs: [throws]
  steps:
    - exhaust any(40000)

- case: new/nothrow-for-impossible-sizes
  clause: new.nothrow
  about: Asks each nothrow form for too large a size, and goes on.
  families: [op_nothrow, op_nothrow_array]
  for: { huge: *huge }
  steps:
    - any(huge) -> null
    - p = any(100)

- case: new/nothrow-when-exhausted
  clause: new.nothrow
  about: Calls each nothrow form until nothing is left.
  families: [op_nothrow, op_nothrow_array]
  steps:
    - exhaust any(40000)

- case: new/handler
  clause: new.handler
  about: Has each form run out of memory while there is a new-handler, which removes itself after one call or two.
  needs: [operators]
  for: { calls: [1, 2] }
  steps:
    - exhaust alloc(40000):
        - new_handler(calls)
        - p = any(8MiB)

- fragment: delete_by
  takes: [form, nth]
  steps:
    - if form == 0: ['free(p[nth])']
    - if form == 1: ['free_sized(p[nth])']
    - if form == 2: ['free_nothrow(p[nth])']

- case: new/each-delete
  clause: block.disjoint
  about: Gives blocks of each form, size and alignment back through each delete that may take them, and takes such blocks again.
  needs: [operators]
  combine: true
  for: { form: [0..2], size: [0, 'ladder 1..1MiB'], alignment: [1, 32, 256, 4096] }
  ends_only: true
  steps:
    - repeat round < 2:
        - repeat i < 3: ['p[i] = any(size)']
        - pin[round] = any(size + 64)
        - repeat i < 3: ['use delete_by(form, i)']

- case: new/sized-delete-of-null
  clause: free.sized
  about: Gives NULL to each sized form of delete.
  needs: [operators]
  steps:
    - free_sized(null)

- case: new/nothrow-delete-of-null
  clause: free.null
  about: Gives NULL to each nothrow form of delete.
  needs: [operators]
  steps:
    - free_nothrow(null)

- case: new/cycle-of-each-delete
  clause: free.reuse
  about: Gives blocks back through each of the twelve forms of delete, again and again.
  needs: [throws]
  for: { form: [0..2], size: [1000, 100000] }
  steps:
    - cycle:
        - p[0] = any(size)
        - use delete_by(form, 0)
