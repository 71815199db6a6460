# The scenarios of the case language, as core steps. The oracle runs these and a reproducer prints them.
#
# `given()` is the scenario's call, and any other call goes to the same heap. Every fragment knows:
#   size, alignment   what the call asks for; the alignment is 0 where it asks for none
#   of_blocks         whether it gives blocks, and not mappings
#   fixed             the size of its heap, if that is one of libheap's and never grows
#   declared, known   what --heap-size gives; that, or else what a MemAllocator was found to hold
#   bounded           whether the port runs out without a limit of ours
#   headroom          how much a limit of ours lets the port take
#   largest           the largest size that the port serves
#   frees, may_fail   whether the port reuses freed blocks; whether the process outlives a refusal
# A size that does not apply is 0. Names in capitals are observed as the steps run: see `Seen`.

- fragment: exhaust
  steps:
    - set count = 0
    - use run_out()

- fragment: take
  about: Takes one piece, and leaves in RESULT whether there was one.
  steps:
    - taken[count] = given()
    - set count = count + RESULT

- fragment: take_all
  takes: [bytes]
  steps:
    - set first = count
    - use take()
    - while RESULT:
        # A port that gives this much has reserves that no limit reaches.
        - skip:
            unless: count - first <= 100000 && (count - first) * bytes <= 1GiB
            Unchecked: NeverRunsOut
        - use take()

- fragment: ballast
  about: Takes most of the memory in large blocks, so that few of `size` are needed, and leaves the room of one.
  takes: [bytes]
  steps:
    - if bytes / 16 >= size:
        - use take_all(bytes) with alloc(bytes)
        - if count > first:
            - set count = count - 1
            - free(taken[count])

- fragment: run_out
  steps:
    - skip:
        unless: size > 0 && size <= 8MiB
        NotApplicable: exhaust takes sizes from 1 to a quarter of the memory limit
    - skip: { unless: size <= headroom / 4, Unchecked: MaxMemory }
    - skip:
        unless: declared == 0 || 4 * size <= declared
        NotApplicable: exhaust takes sizes up to a quarter of --heap-size
    # The port may set itself up with more memory than the limit will leave it.
    - use take()
    - skip: { unless: RESULT, Declined: the port serves no block of this size }
    - if of_blocks == 0: [limit_pages()]
    - if of_blocks:
        - limit_blocks()
        - let heap = fixed + (fixed == 0) * declared
        - let most = min(largest, heap / 16 + (heap == 0) * 1MiB)
        - if most > 32KiB:
            - use ballast(min(most, 1MiB))
        - if most > 4KiB:
            - use ballast(min(most, 32KiB))
        - use ballast(min(most, 4KiB))
    - use take_all(size)
    - set served = 1 + count - first
    - if fixed == 0 && bounded == 0:
        - set writable = WRITABLE
    # Smaller blocks may be mostly header. A heap may spend 8 KiB on itself, and size classes a third.
    - if fixed && size >= 512:
        - require:
            that: HELD >= max(fixed - 8KiB - size, 0) * 2 / 3
            clause: libheap.create
            in_own_cases: true
            shows: figure
            expected: a heap of {fixed} bytes, overhead included
            actual: it is full with {HELD} live bytes

- fragment: free_down_to
  takes: [left]
  steps:
    - while count > left:
        - set count = count - 1
        - free(taken[count])

- fragment: give_all_back
  steps:
    - repeat piece < count:
        - if of_blocks: ['free(taken[piece])']
        - if of_blocks == 0: ['unmap(taken[piece])']
    - set count = 0

- fragment: take_again
  about: The holes may hold the size of an aligned block, but not the padding that aligning it takes.
  steps:
    - use take()
    - if RESULT == 0:
        - set was_refused = 1
        - if alignment:
            - use take() with alloc(size)

- fragment: recover
  about: Frees all that was taken, and checks under the same limit that such pieces can be had again.
  steps:
    - if EXHAUSTED:
        - use give_all_back()
        - skip: { unless: frees, Declined: the allocator has no free }
        # A quarantine may hold back many of them.
        - set wanted = min(max(served / 8, 1), 64)
        - set was_refused = 0
        - repeat had < wanted:
            - use take_again()
            - set at_once = RESULT
            - if at_once == 0 && fixed == 0 && bounded == 0:
                - lift_space_limit(writable)
                - if RESULT:
                    - use take_again()
            - require:
                that: RESULT
                clause: alloc.exhaustion
                shows: refusal
                expected: at least {wanted} such blocks again, now that all {served} are freed
                actual: it refused after {had}
            - if fixed == 0 && bounded == 0 && of_blocks:
                - require:
                    that: at_once
                    clause: free.address-space
                    goes_on: true
                    shows: refusal
                    expected: at least {wanted} such blocks again, now that all {served} are freed
                    actual: it refused after {had}, until the limit on address space was lifted
            - if of_blocks == 0:
                - require:
                    that: at_once
                    clause: unmap.releases
                    goes_on: true
                    shows: refusal
                    expected: at least {wanted} such mappings again, now that all {served} are unmapped
                    actual: it refused after {had}, until the limit on address space was lifted
        - use give_all_back()
        - end_limit()
        - if was_refused:
            - use take()
            - require:
                that: RESULT
                clause: alloc.exhaustion
                shows: refusal
                expected: such a block again, now that there is memory to spare
                actual: it refused
            - use give_all_back()

- fragment: refill
  steps:
    - use make_holes(0)

- fragment: refill_spaced
  steps:
    - use make_holes(1)

- fragment: make_holes
  about: Takes pairs of blocks, with a small spacer in each if `spaced`, runs out of memory, and frees the first of each.
  takes: [spaced]
  steps:
    - let memory = fixed + (fixed == 0) * (known + (known == 0) * headroom)
    # Fewer than 32 holes may all fit a cache, and 600 are more than a thread's cache holds.
    - let holes = min(memory / 8 / max(size, 1), 600)
    - let period = 2 + spaced
    - skip:
        unless: size >= 2 && alignment == 0 && holes >= 32
        NotApplicable: refill takes plain blocks, of which the memory holds 256 or more
    - skip: { unless: frees, Declined: the allocator has no free }
    - set count = 0
    - repeat piece < holes * period:
        - if spaced && piece % period == 1:
            - use take() with alloc(8 + 8 * random(piece, 9))
        - if spaced == 0 || piece % period != 1:
            - use take()
        - skip: { unless: RESULT, Declined: the port serves too few blocks of this size }
    - use run_out()
    - set unfilled = count
    - use fill_holes(holes, holes * period, 0, period)
    # Wider holes lie in other bins than the request's.
    - use free_down_to(unfilled)
    - use fill_holes(holes, holes * period, 1, 4 - spaced)

- fragment: fill_hole
  about: A good fit rounds the request up, and so passes over a hole of its very size.
  steps:
    - use take()
    - if RESULT == 0:
        - use take() with alloc(size / 2)

- fragment: fill_holes
  takes: [holes, pieces, from, stride]
  steps:
    - repeat hole < (pieces - from + stride - 1) / stride:
        - free(taken[from + hole * stride])
    - repeat had < holes / 2:
        - use fill_hole()
        # Address space that is held back is another clause's matter.
        - if RESULT == 0 && fixed == 0 && bounded == 0:
            - lift_space_limit(writable)
            - if RESULT:
                - use fill_hole()
        - require:
            that: RESULT
            clause: free.holes
            shows: refusal
            expected: "{holes / 2} such blocks, or smaller ones, where {holes} were freed between live blocks"
            actual: it refused after {had}

- fragment: weigh
  about: Checks that live blocks do not cost many times their size.
  steps:
    - skip:
        unless: size > 0 && size <= 1MiB && alignment <= PAGE
        NotApplicable: weigh takes up to 1 MiB, and alignments up to a page
    - let blocks = min(max(1MiB / size, 8), 1500)
    # Beside each block's header and rounding, a batch may start a slab or two.
    - let allowed = blocks * (8 * (size + alignment) + 256) + 512KiB
    # A heap may grow by a large step in one batch, but not in each.
    - repeat batch < 3:
        - if batch == 0 || cost > allowed:
            - set before = ACCESSIBLE
            - repeat block < blocks:
                - given()
                - skip: { unless: RESULT, Declined: the port serves too few blocks of this size }
            - set growth = max(ACCESSIBLE - before, 0)
            - if batch == 0 || growth < cost:
                - set cost = growth
    - require:
        that: cost <= allowed
        clause: alloc.overhead
        shows: figure
        expected: "{blocks} blocks of {size} bytes take at most {allowed / 1KiB} KiB of writable memory"
        actual: they took {cost / 1KiB} KiB or more, 3 times in a row

- fragment: capacity
  about: Finds the largest block of an empty heap by halving, and compares it with the first that was found.
  steps:
    - skip:
        unless: fixed || known
        NotApplicable: it is for a heap of known size, such as --heap-size declares
    - skip:
        unless: LIVE == 0 && may_fail
        NotApplicable: capacity needs an empty heap, and calls that may fail
    - skip: { unless: frees, Declined: the allocator has no free }
    - set fits = 0
    # A port may round a heap's size up to a power of two, and add a step of its own.
    - set too_large = (fixed > 0) * (2 * fixed + 4MiB) + (fixed == 0) * known + 1
    - while too_large > fits + 1:
        - set middle = (fits + too_large) / 2
        - trial = alloc(middle) -> any
        - if RESULT == 0:
            - set too_large = middle
        - if RESULT:
            - set fits = middle
            - free(trial)
    - if measured == HEAP_NUMBER:
        - require:
            that: fits >= at_first
            clause: free.capacity
            goes_on: true
            shows: figure
            expected: the largest block is as large as at first
            actual: it has {fits} bytes, and had {at_first}
    - if measured != HEAP_NUMBER:
        - set measured = HEAP_NUMBER
        - set at_first = fits
    - give fits
