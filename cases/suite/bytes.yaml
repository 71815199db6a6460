# Each step runs twice: with its ranges just after an inaccessible page, and just before one.

- case: bytes/copy
  clause: bytes.copy
  about: Copies each small size, and larger ones, between ranges of each alignment.
  for: { size: &sizes [0..72, 127..129, 255..257, 1000, 4095..4097, 70001] }
  steps:
    - repeat i < 16:
        - copy(size, i, i * i % 9)

- case: bytes/move
  clause: bytes.move
  about: Moves each size up and down, by overlaps from all of it to none.
  for: { size: *sizes }
  steps:
    - repeat i < 19:
        - move(size, i % 3, i - 9)
    - repeat i < 9:
        - move(size, 0, (i - 4) * size / 4)
        - move(size, 1, (i - 4) * 16)

- case: bytes/set
  clause: bytes.set
  about: Fills each size with values that have bits above the low eight, too.
  for: { size: *sizes, value: [0, 0x5A, 0xFF, 0x1A5, -2] }
  steps:
    - repeat gap < 4:
        - set(size, gap * gap, value)

- case: bytes/compare
  clause: bytes.compare
  about: Compares ranges that first differ at each place, or nowhere.
  for: { size: [0..34, 64, 65], left: [0, 0x7F, 0x80], right: [1, 0xFF] }
  steps:
    - repeat at < size + 1:
        - compare(size, at % 2 * size % 8, at, left, right)
        - compare(size, 0, at, right, left)

- case: bytes/compare-long
  clause: bytes.compare
  about: Compares long ranges that differ near their ends.
  for: { size: &long [255, 256, 4097, 70001] }
  steps:
    - repeat i < 18:
        - compare(size, i % 4, size - i, 1, 2)

- case: bytes/compare-unit
  clause: bytes.compare-unit
  about: Compares bytes that are far apart.
  for: { size: [1, 8, 100], left: [0, 2, 0xFF], right: [0, 0x80] }
  steps:
    - compare(size, 0, size / 2, left, right)

- case: bytes/find
  clause: bytes.find
  about: Looks for a value that first occurs at each place, or nowhere in the range.
  for: { size: [0..34, 64, 65], value: [0, 0x41, 0x80, 0xFF, 0x141, -2] }
  steps:
    - repeat at < size + 1:
        - find(size, at % 2 * size % 8, at, value)

- case: bytes/find-long
  clause: bytes.find
  about: Looks for a value near the end of a long range.
  for: { size: *long }
  steps:
    - repeat i < 18:
        - find(size, i % 4, size - i, 0x41)

- case: bytes/beside-inaccessible-pages
  clause: bytes.bounds
  about: Calls each byte function on ranges that touch an inaccessible page.
  for: { size: [0..40, 63..65, 4095..4097, 1MiB] }
  steps:
    - copy(size, 0, 0)
    - copy(size, 5, 0)
    - move(size, 0, 1)
    - move(size, 0, -1)
    - set(size, 0, 1)
    - compare(size, 0, size, 0, 0)
    - find(size, 0, size, 1)
