version: 1
known:
- case: mman/cobalt/errors
  clause: cobalt.errors
  kind: fail
  rows:
  - number=23
  - number=26
- case: mman/mman/usual-errors
  clause: mman.errors-usual
  kind: fail
  rows:
  - number=15
  - number=16
