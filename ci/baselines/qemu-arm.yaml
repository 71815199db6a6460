version: 1
known:
- case: mman/cobalt/errors
  clause: cobalt.errors
  kind: fail
  rows:
  - number=23
  - number=26
- case: mman/mman/errors
  clause: mman.errors
  kind: fail
  rows:
  - number=4
  - number=6
- case: mman/mman/file-past-2-and-4-gib
  clause: mman.file
  kind: fail
  rows:
  - offset=4GiB sharing=Private
  - offset=4GiB sharing=Shared
  - offset=4GiB+PAGE sharing=Private
  - offset=4GiB+PAGE sharing=Shared
  - offset=260GiB sharing=Private
  - offset=260GiB sharing=Shared
- case: mman/mman/usual-errors
  clause: mman.errors-usual
  kind: fail
  rows:
  - number=15
  - number=16
