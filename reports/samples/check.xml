<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="sbconform" tests="220" failures="19" errors="0">
<testsuite name="libmimalloc_so_2.verdict" tests="1" time="0.000" failures="1" errors="0" skipped="0">
<properties><property name="library" value="libmimalloc.so.2"></property><property name="SHA-256" value="6be283f8dd7676fa9a27654845c28c6ae84fbb0d3ae43b07324c5352343e3925"></property><property name="build id" value="d07f4e7dc9a039fcbe7747f416476bd65cb48e8b"></property><property name="target" value="x86_64, 64-bit, 4096-byte pages, glibc 2.36"></property><property name="loading" value="dlopen"></property><property name="malloc" value="11 of 14 functions, 16 of 20 operators; 29 more exports seem to allocate, such as mi_aligned_alloc, and are not checked"></property><property name="suite version" value="0.1.0"></property><property name="seed" value="0"></property><property name="options" value="none"></property><property name="started" value="2026-12-31T10:23:11.279Z"></property><property name="took" value="4.8 s"></property></properties>
<testcase classname="libmimalloc_so_2.verdict" name="full conformance" time="0.000"><failure message="FAIL: libmimalloc.so.2 breaks 3 clauses (clauses: 40 pass, 4 warn, 3 fail)">FAIL: libmimalloc.so.2 breaks 3 clauses (clauses: 40 pass, 4 warn, 3 fail)

The port's choices
  - malloc aligned.accepted: refuses some alignments above 4096
  - malloc alloc.zero: asking for 0 bytes gives a pointer (aligned_alloc, calloc, malloc, memalign, operator new, operator new[], posix_memalign, pvalloc, realloc of NULL, reallocarray of NULL, valloc)
  - malloc free.returns-to-system: a freed block of 8192 KiB stays in the process
  - malloc realloc.zero: resizing a block to 0 bytes gives a pointer (realloc)

What the sweeps covered
  - malloc: 2179 programs passed, among them short ones of up to 3 calls on each pair of 20 sizes from 12 to 5912608 bytes, and every pair of conditions together.
  - malloc: 270 thread schedules passed, which stop a thread at 183 places in the port.</failure></testcase>
</testsuite>
<testsuite name="libmimalloc_so_2.malloc" tests="219" time="10.006" failures="18" errors="0" skipped="19">
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/grid" time="0.014"><failure message="FAIL aligned.address (must): 0x2c9f6100980 is a multiple of 128 only">FAIL aligned.address (must)
An aligned allocation is a multiple of its alignment, at size 0 too.
  repeat i &lt; 6:                     # a loop that counts from 0
      p[i] = malloc.aligned(1 &lt;&lt; 8, 1 + i)  # an allocation with this alignment and size, as by memalign
      q[i] = malloc.aligned(1 &lt;&lt; 8, (1 &lt;&lt; 8) * (1 + i / 3) + i % 3)
      plain[i] = malloc.alloc(8 + 16 * i)  # a plain allocation, as by malloc
  its last calls:
      p[0] = memalign(256, 1)     -&gt; 0x2c9f6100900
      q[0] = memalign(256, 256)   -&gt; 0x2c9f6100980
expected  a multiple of 256
actual    0x2c9f6100980 is a multiple of 128 only
source    Solaris's malloc(3C)
in        60 rows: power=8 size=1; power=8 size=24; power=8 size=1000 and 57 more
rerun     sbconform libmimalloc.so.2 --exact malloc/aligned/grid</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/large-blocks" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/beyond-a-page" time="0.007"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/zero-size" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/powers-of-two" time="0.005"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/enormous" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/valloc/sizes" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/beyond-a-page-at-each-offset" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/beyond-a-page-in-each-size" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/among-tiny-holes" time="0.007"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/modest-sizes" time="0.004"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/modest-total" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/under-size-max" time="0.006"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  repeat i &lt; 160:                   # a loop that counts from 0
      malloc.realloc(null, SIZE_MAX - i) -&gt; null
  its last calls:
      realloc(NULL, SIZE_MAX)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        3 rows: via=alloc; via=calloc; via=realloc
rerun     sbconform libmimalloc.so.2 --exact malloc/alloc/under-size-max</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/around-the-sign-bit" time="0.004"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  repeat i &lt; 160:                   # a loop that counts from 0
      malloc.realloc(null, SIZE_MAX / 2 + 16 - i) -&gt; null
  its last calls:
      realloc(NULL, 0x800000000000000f)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        3 rows: via=alloc; via=calloc; via=realloc
rerun     sbconform libmimalloc.so.2 --exact malloc/alloc/around-the-sign-bit</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/pages-under-size-max" time="0.007"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  repeat i &lt; 12:                    # a loop that counts from 0
      malloc.realloc(null, SIZE_MAX + 1 - (1 &lt;&lt; 8) + 8 * (i - 9)) -&gt; null
  its last calls:
      realloc(NULL, SIZE_MAX - 327)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        48 rows: via=alloc power=8; via=alloc power=9; via=alloc power=10 and 45 more
rerun     sbconform libmimalloc.so.2 --exact malloc/alloc/pages-under-size-max</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/high-bits" time="0.005"><failure message="FAIL errno.on-failure (must): errno is ENOENT">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  malloc(0x8000000000000000)   -&gt; NULL, errno ENOENT
expected  errno ENOMEM or EAGAIN
actual    errno is ENOENT
source    Solaris's malloc(3C)
in        63 rows: via=alloc base=1&lt;&lt;63 by=0; via=alloc base=1&lt;&lt;63 by=1; via=alloc base=1&lt;&lt;63 by=16 and 60 more
also      12 more cases fail the same way, 1 of them under errno.on-aligned-failure
rerun     sbconform libmimalloc.so.2 --exact malloc/alloc/high-bits</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/far-under-high-powers" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/far-under-high-powers-among-holes" time="0.002"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  repeat i &lt; 4:                     # a loop that counts from 0
      p[i] = malloc.aligned(64, 3000)  # an allocation with this alignment and size, as by memalign
  free(p[0])
  free(p[2])
  repeat i &lt; 54:
      malloc.aligned(32 &lt;&lt; i % 8, (1 &lt;&lt; 64) - (8 &lt;&lt; i)) -&gt; null
      realloc(p[1], (1 &lt;&lt; 64) - (8 &lt;&lt; i)) -&gt; null
  its last calls:
      memalign(32, SIZE_MAX - 7)           -&gt; NULL, errno unchanged
      p[1] = realloc(p[1], SIZE_MAX - 7)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        1 row: power=64
rerun     sbconform libmimalloc.so.2 --exact malloc/alloc/far-under-high-powers-among-holes</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/aligned-under-size-max" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/resize-under-size-max" time="0.005"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  p = malloc(1)                  -&gt; 0x2b57c010180
  repeat i &lt; 40:                    # a loop that counts from 0
      realloc(p, SIZE_MAX - i * i * i / 8 - i) -&gt; null
  its last calls:
      p = realloc(p, SIZE_MAX)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        5 rows: size=1; size=100; size=5000 and 2 more
rerun     sbconform libmimalloc.so.2 --exact malloc/alloc/resize-under-size-max</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/resize-huge-under-size-max" time="0.006"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  p = malloc(9437184)            -&gt; 0x302ec010000
  repeat i &lt; 24:                    # a loop that counts from 0
      realloc(p, SIZE_MAX + 1 - (1 &lt;&lt; i)) -&gt; null
  its last calls:
      p = realloc(p, SIZE_MAX)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        2 rows: size=9MiB; size=40MiB
rerun     sbconform libmimalloc.so.2 --exact malloc/alloc/resize-huge-under-size-max</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/exhaustion" time="0.197"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/exhaustion-by-medium-blocks" time="0.039"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/exhausted-other-sizes" time="0.124"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/exhausted-each-small-size" time="0.028"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/overhead" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/overhead-of-aligned" time="0.009"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/each-huge-class" time="0.004"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/zero" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/zero-factor" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/every-small-size" time="0.020"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/class-boundaries" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/under-page-multiples" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/large-boundaries" time="0.013"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/beyond-modest" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/large-classes" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/past-2-and-4-gib" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/under-powers-of-two" time="0.012"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/under-huge-powers-of-two" time="0.012"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/aligned-past-4-gib" time="0.012"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/many-of-one-size" time="0.082"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/very-many" time="0.115"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/long-history" time="0.069"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/splits-and-merges" time="0.070"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/neighbours-of-freed" time="0.018"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/alignment" time="0.019"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/alignment-by-entry-point" time="0.005"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/tiny-alignment" time="0.002"><system-out>WARN block.aligned-always (should)
Even a tiny block has the full alignment.
  a = malloc(1)   -&gt; 0x3a91e010180
  b = malloc(1)   -&gt; 0x3a91e010188
expected  a multiple of 16
actual    0x3a91e010188 is a multiple of 8 only
source    Solaris's malloc(3C)
in        8 rows: size=1; size=2; size=3 and 5 more
rerun     sbconform libmimalloc.so.2 --exact malloc/block/tiny-alignment</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/holes-that-are-too-small" time="0.014"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/each-size-beside-small-holes" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/each-class-beside-a-smaller-hole" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/heap/valid" time="0.000"><skipped message="it needs the port's own check of its heap; name that with --validate"></skipped><system-out>it needs the port's own check of its heap; name that with --validate</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/calloc/after-dirty-blocks" time="0.015"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/calloc/every-small-size" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/calloc/from-merged-space" time="0.011"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/calloc/after-resizing" time="0.004"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/calloc/overflowing-product" time="0.002"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  calloc(2, 0x8000000000000000)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        36 rows: factor=2 more=1; factor=2 more=2; factor=2 more=100 and 33 more
rerun     sbconform libmimalloc.so.2 --exact malloc/calloc/overflowing-product</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/errno/impossible-sizes" time="0.003"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  malloc(SIZE_MAX)             -&gt; NULL, errno ENOENT
  calloc(1, SIZE_MAX)          -&gt; NULL, errno unchanged
  calloc(SIZE_MAX, SIZE_MAX)   -&gt; NULL, errno unchanged
  realloc(NULL, SIZE_MAX)      -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        7 rows: huge=SIZE_MAX; huge=SIZE_MAX-15; huge=SIZE_MAX-PAGE and 4 more
rerun     sbconform libmimalloc.so.2 --exact malloc/errno/impossible-sizes</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/errno/exhaustion" time="0.023"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/errno/aligned-impossible-sizes" time="0.003"><failure message="FAIL errno.on-failure (must): errno is ENOENT">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  malloc(SIZE_MAX - 7)   -&gt; NULL, errno ENOENT
expected  errno ENOMEM or EAGAIN
actual    errno is ENOENT
source    Solaris's malloc(3C)
in        15 rows: via=alloc huge=SIZE_MAX; via=alloc huge=SIZE_MAX-15; via=alloc huge=SIZE_MAX-PAGE and 12 more
rerun     sbconform libmimalloc.so.2 --exact malloc/errno/aligned-impossible-sizes

WARN errno.on-aligned-failure (should)
A failed memalign, valloc or aligned_alloc sets errno to ENOMEM or EAGAIN.
  malloc(SIZE_MAX - 7)       -&gt; NULL, errno ENOENT
  memalign(4096, SIZE_MAX)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    custom: Solaris's malloc(3C) promises errno only for malloc, calloc and realloc
in        45 rows: via=alloc huge=SIZE_MAX; via=alloc huge=SIZE_MAX-15; via=alloc huge=SIZE_MAX-PAGE and 42 more
rerun     sbconform libmimalloc.so.2 --exact malloc/errno/aligned-impossible-sizes</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/errno/aligned-exhaustion" time="0.013"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/errno/free" time="0.017"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/exports/required" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/exports/usual" time="0.001"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/exports/complete" time="0.001"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/null" time="0.001"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle" time="0.077"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-many" time="0.027"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-all-sizes" time="0.036"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-aligned" time="0.024"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-across-threads" time="0.031"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-key-destructors" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-late-first-calls" time="0.007"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-threads-that-only-free" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/address-space-in-a-cycle" time="0.004"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/address-space-after-exhaustion" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/capacity-after-refilled-holes" time="0.003"><skipped message="it is for a heap of known size, such as --heap-size declares"></skipped><system-out>it is for a heap of known size, such as --heap-size declares</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/capacity-after-resizing" time="0.002"><skipped message="it is for a heap of known size, such as --heap-size declares"></skipped><system-out>it is for a heap of known size, such as --heap-size declares</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/capacity-after-exhaustion" time="0.001"><skipped message="it is for a heap of known size, such as --heap-size declares"></skipped><system-out>it is for a heap of known size, such as --heap-size declares</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/holes-when-exhausted" time="0.018"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/uneven-holes-when-exhausted" time="0.020"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/large-block" time="0.016"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-the-largest-blocks" time="0.181"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-large-resizes" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-two-regimes" time="0.184"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-among-holes" time="0.012"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-beside-a-large-hole" time="0.103"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-mixed-owners" time="0.019"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-among-large-holes" time="0.031"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-with-refusals" time="0.009"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/each-function-first" time="0.065"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/free-first" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/impossible-first" time="0.002"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  repeat i &lt; 400:                   # a loop that counts from 0
      malloc.alloc(SIZE_MAX / 2 + 1 - 8 * (399 - i)) -&gt; null  # a plain allocation, as by malloc
  its last calls:
      malloc(0x7fffffffffffffe8)   -&gt; NULL, errno ENOMEM
      malloc(0x7ffffffffffffff0)   -&gt; NULL, errno ENOMEM
      malloc(0x7ffffffffffffff8)   -&gt; NULL, errno ENOMEM
      malloc(0x8000000000000000)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
rerun     sbconform libmimalloc.so.2 --exact malloc/fresh/impossible-first</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/first-size" time="0.036"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/growth-steps" time="0.004"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/each-size-that-grows-the-heap" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/aligned-sizes-that-grow-the-heap" time="0.005"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/each-alignment-that-grows-the-heap" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/each-size-under-a-step" time="0.004"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/threads-first" time="0.015"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/holes-grow-old" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/regions-grow-old" time="0.030"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/many-large-sizes" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/calloc/after-a-purge" time="0.019"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/waves" time="0.040"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-odd-sizes" time="0.055"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-two-sizes" time="0.017"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/aligned/gibibytes" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/aligned-to-gibibytes" time="0.007"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/upward-growth" time="0.009"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/upward-cycle" time="0.011"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/upward-gaps" time="0.004"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/upward-cycle-of-pairs" time="0.018"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/overhead-upward" time="0.018"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/exhaustion-among-separate-mappings" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/where-an-aligned-one-was" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/each-function-from-key-destructors" time="0.013"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-a-dozen-large-blocks" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-while-time-passes" time="0.005"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/cycle-of-small-growth" time="0.005"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/upward-cycle-of-split-holes" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/upward-cycle-of-full-regions" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/fresh/each-size-upward" time="0.005"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/last-bytes-of-a-region" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/mixed-history" time="0.014"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/block/short-mixed-histories" time="0.030"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-mixed-history" time="0.038"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-mixed-regimes" time="0.036"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-mixed-history-upward" time="0.053"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-mixed-large-sizes" time="0.024"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/mixed-history-in-turns" time="0.031"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/exhausted-mixed-history" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/calloc/mixed-history" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/mixed-history-of-aligned" time="0.005"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/impossible-sizes" time="0.001"><skipped message="operator new ends the process on failure"></skipped><system-out>operator new ends the process on failure</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/zero-size" time="0.001"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/throws-for-impossible-sizes" time="0.014"><system-out>WARN new.throws (should)
A throwing form that fails throws std::bad_alloc. A build without exceptions ends the process instead.
  operator new(SIZE_MAX)   -&gt; did not return
expected  std::bad_alloc
actual    the process was killed by SIGABRT in the call
at        libmimalloc.so.2+0x66d9
source    ISO C++, [new.delete]
in        8 rows: op_new via=alloc huge=SIZE_MAX; op_new via=alloc huge=SIZE_MAX-8MiB; op_new via=aligned huge=SIZE_MAX and 5 more
also      malloc/new/throws-when-exhausted fails the same way
rerun     sbconform libmimalloc.so.2 --exact malloc/new/throws-for-impossible-sizes</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/throws-when-exhausted" time="0.013"><system-out>WARN new.throws (should)
A throwing form that fails throws std::bad_alloc. A build without exceptions ends the process instead.
  exhaust op_new.aligned(64, 40000)  # this call until memory has run out
  its last calls:
      taken[60] = operator new(1048576)   -&gt; 0x4b1b5c10000
      taken[61] = operator new(1048576)   -&gt; 0x4b1b5d10000
      taken[62] = operator new(1048576)   -&gt; 0x4b1b5e10000
      taken[63] = operator new(1048576)   -&gt; did not return
expected  std::bad_alloc
actual    the process was killed by SIGABRT in the call
source    ISO C++, [new.delete]
in        4 rows: op_new via=alloc; op_new via=aligned; op_new_array via=alloc and 1 more
rerun     sbconform libmimalloc.so.2 --exact malloc/new/throws-when-exhausted</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/nothrow-for-impossible-sizes" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/nothrow-when-exhausted" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/handler" time="0.053"><system-out>WARN new.handler (should)
Before it gives up, each form calls the new-handler and tries again.
  exhaust alloc(1)                  # this call until memory has run out
  new_handler(1)                    # sets a new-handler that removes itself after so many calls
  p = operator new(1, std::nothrow)   -&gt; NULL
expected  it calls the new-handler and tries again, for as long as there is one
actual    it gave up while the handler was still set, for 1 more calls
source    ISO C++, [new.delete], which asks it of the default operators
in        8 rows: op_nothrow via=alloc calls=1; op_nothrow via=alloc calls=2; op_nothrow via=aligned calls=1 and 5 more
rerun     sbconform libmimalloc.so.2 --exact malloc/new/handler</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/each-delete" time="0.000"><skipped message="the library lacks a function that it calls"></skipped><system-out>the library lacks a function that it calls</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/sized-delete-of-null" time="0.001"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/nothrow-delete-of-null" time="0.000"><skipped message="the library lacks a function that it calls"></skipped><system-out>the library lacks a function that it calls</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/new/cycle-of-each-delete" time="0.000"><skipped message="the library lacks a function that it calls"></skipped><system-out>the library lacks a function that it calls</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/alloc/plain" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/plain" time="0.001"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/memalign-grid" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/memalign-bad-alignment" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/memalign-failure" time="0.011"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/aligned-alloc-grid" time="0.004"><failure message="FAIL posix.aligned-alloc (must): 0x39b46010180 is a multiple of 128 only">FAIL posix.aligned-alloc (must)
aligned_alloc aligns its blocks, and serves every alignment from a pointer's size to max_align_t's.
  a = aligned_alloc(256, 256)   -&gt; 0x39b46010180
expected  a multiple of 256
actual    0x39b46010180 is a multiple of 128 only
source    ISO C11, aligned_alloc
in        5 rows: multiple=1 power=5; multiple=1 power=6; multiple=1 power=7 and 2 more
also      4 more cases fail the same way, 2 of them under aligned.address
rerun     sbconform libmimalloc.so.2 --exact malloc/posix/aligned-alloc-grid</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/aligned-alloc-every-alignment" time="0.002"><failure message="FAIL posix.aligned-alloc (must): 0x2ae24060180 is a multiple of 128 only">FAIL posix.aligned-alloc (must)
aligned_alloc aligns its blocks, and serves every alignment from a pointer's size to max_align_t's.
  p = aligned_alloc(256, 256)   -&gt; 0x2ae24060180
expected  a multiple of 256
actual    0x2ae24060180 is a multiple of 128 only
source    ISO C11, aligned_alloc
in        3 rows: multiple=1 power=8; multiple=1 power=9; multiple=1 power=10
rerun     sbconform libmimalloc.so.2 --exact malloc/posix/aligned-alloc-every-alignment</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/reallocarray-resizes" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/reallocarray-overflow" time="0.001"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/usable-size" time="0.023"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/posix/usable-size-of-null" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/sized" time="0.000"><skipped message="the library lacks a function that it calls"></skipped><system-out>the library lacks a function that it calls</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-sized-frees" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/aligned-sized" time="0.000"><skipped message="the library lacks a function that it calls"></skipped><system-out>the library lacks a function that it calls</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/free/cycle-of-aligned-sized-frees" time="0.000"><skipped message="the library lacks a function that it calls"></skipped><system-out>the library lacks a function that it calls</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/pvalloc/whole-pages" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/pvalloc/rounding-wraps" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/trim/between-live-blocks" time="0.001"><skipped message="the library does not export malloc_trim"></skipped><system-out>the library does not export malloc_trim</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/between-size-regimes" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/into-freed-neighbours" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/byte-by-byte" time="0.007"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/around-page-multiples" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/from-each-entry-point" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/huge" time="0.035"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/between-large-sizes" time="0.025"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/second-life" time="0.026"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/aligned-blocks" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/tail-beside-live-blocks" time="0.004"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/tail-after-moving-down" time="0.007"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/cycle-of-moves" time="0.007"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/cycle-in-place" time="0.026"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/null" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/failure-keeps-block" time="0.005"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  p = malloc(1)              -&gt; 0x288e8010180
  next = malloc(1)           -&gt; 0x288e8010188
  pin = malloc(1)            -&gt; 0x288e8010190
  free(next)
  p = realloc(p, SIZE_MAX)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        20 rows: huge=SIZE_MAX size=1; huge=SIZE_MAX size=100; huge=SIZE_MAX size=5000 and 17 more
rerun     sbconform libmimalloc.so.2 --exact malloc/realloc/failure-keeps-block</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/exhaustion-keeps-block" time="0.018"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/zero" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/cycle-to-zero" time="0.012"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/shrink-then-regrow" time="0.006"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/largest-blocks-aligned" time="0.010"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/to-the-size-of-its-hole" time="0.003"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/largest-modest-aligned" time="0.002"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/within-the-padding" time="0.007"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/cycle-into-exact-holes" time="0.008"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/to-the-end-of-a-region" time="0.005"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/realloc/each-size-between-holes" time="0.013"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/schedules" time="1.515"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/schedules-by-entry-point" time="0.791"><failure message="FAIL posix.aligned-alloc (must): 0x2d59a010180 is a multiple of 128 only">FAIL posix.aligned-alloc (must)
aligned_alloc aligns its blocks, and serves every alignment from a pointer's size to max_align_t's.
  repeat i &lt; 4:                     # a loop that counts from 0
      p[i] = malloc.aligned_alloc(256, 256) -&gt; any
  its last calls:
      p[0] = aligned_alloc(256, 256)   -&gt; 0x2d59a010180
  the first thread was stopped here, and the next then made its calls:
        libmimalloc.so.2+0x75f4
expected  a multiple of 256
actual    0x2d59a010180 is a multiple of 128 only
source    ISO C11, aligned_alloc
in        3 rows: via=aligned_alloc alignment=256 regime=200 stop=6@0x75f4; via=aligned_alloc alignment=256 regime=200 stop=6@0xcac0; via=aligned_alloc alignment=256 regime=200 stop=6@0xe654
rerun     sbconform libmimalloc.so.2 --exact malloc/threads/schedules-by-entry-point</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/resize" time="0.364"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/two-blocks" time="0.301"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/reuse" time="0.299"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/entry-points" time="1.260"><failure message="FAIL posix.aligned-alloc (must): 0x4fcde010180 is a multiple of 128 only">FAIL aligned.address (must)
An aligned allocation is a multiple of its alignment, at size 0 too.
  p = memalign(256, 512)   -&gt; 0x2965c010180
expected  a multiple of 256
actual    0x2965c010180 is a multiple of 128 only
source    Solaris's malloc(3C)
in        3 rows: via=aligned then=grows alignment=256 size=512; op_new via=aligned then=grows alignment=256 size=512; op_new_array via=aligned then=grows alignment=256 size=256
rerun     sbconform libmimalloc.so.2 --exact malloc/sweep/entry-points

FAIL posix.aligned-alloc (must)
aligned_alloc aligns its blocks, and serves every alignment from a pointer's size to max_align_t's.
  p = aligned_alloc(256, 256)   -&gt; 0x4fcde010180
expected  a multiple of 256
actual    0x4fcde010180 is a multiple of 128 only
source    ISO C11, aligned_alloc
in        2 rows: via=aligned_alloc then=grows alignment=256 size=32; via=aligned_alloc then=gets_neighbour alignment=256 size=58
rerun     sbconform libmimalloc.so.2 --exact malloc/sweep/entry-points</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/fill-and-drain" time="0.197"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/second-lives" time="0.409"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/second-lives-resized" time="0.386"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/conditions" time="0.636"><failure message="FAIL errno.on-failure (must): errno is unchanged">FAIL errno.on-failure (must)
A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
  exiting r &lt; 5:                    # first on a new thread, then in each round of its key destructors
      if r == 1:
          repeat i &lt; 3:             # a loop that counts from 0
              p[i] = malloc.realloc(null, 24)
          malloc.alloc(SIZE_MAX - 1MiB) -&gt; null  # a plain allocation, as by malloc
          malloc.realloc(null, SIZE_MAX - 1MiB) -&gt; null
  its last calls:
      [thread 0] p[1] = realloc(NULL, 24)            -&gt; 0x35e3a0101a0
      [thread 0] p[2] = realloc(NULL, 24)            -&gt; 0x35e3a0101c0
      [thread 0] malloc(SIZE_MAX - 1048576)          -&gt; NULL, errno unchanged
      [thread 0] realloc(NULL, SIZE_MAX - 1048576)   -&gt; NULL, errno unchanged
expected  errno ENOMEM or EAGAIN
actual    errno is unchanged
source    Solaris's malloc(3C)
in        13 rows: via=alloc giver=crowd memory=plenty taker=last_destructor alignment=256 size=1000; via=calloc giver=main memory=plenty taker=few alignment=4096 size=1000; via=realloc giver=thread memory=plenty taker=destructor alignment=64KiB size=24 and 10 more
rerun     sbconform libmimalloc.so.2 --exact malloc/sweep/conditions</failure></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/conditions-in-a-cycle" time="0.275"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/last-frees-in-a-cycle" time="0.025"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/system-calls" time="0.028"><skipped message="the port makes no system call that could fail"></skipped><system-out>the port makes no system call that could fail</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/sweep/zeroes-after-system-calls" time="0.019"><skipped message="the port makes no system call that could fail"></skipped><system-out>the port makes no system call that could fail</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/system/modest-blocks" time="0.011"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/system/large-blocks" time="0.005"><skipped message="the port makes no system call that could fail"></skipped><system-out>the port makes no system call that could fail</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/system/large-resizes" time="0.022"><skipped message="the port makes no system call that could fail"></skipped><system-out>the port makes no system call that could fail</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/system/zeroes-after-a-failed-purge" time="0.007"><skipped message="the port makes no system call that could fail"></skipped><system-out>the port makes no system call that could fail</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/system/upward-growth" time="0.006"><skipped message="the port makes no system call that could fail"></skipped><system-out>the port makes no system call that could fail</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/tight-loop" time="0.046"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/tight-loop-by-entry-point" time="0.100"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/resize" time="0.023"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/race-free" time="0.014"><skipped message="it needs a build with -fsanitize=thread"></skipped><system-out>it needs a build with -fsanitize=thread</system-out></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/free-after-exit" time="0.051"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/fork" time="0.040"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/fork-after-racing-first-calls" time="0.012"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/bursts" time="0.034"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/key-destructors" time="0.015"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/crowd" time="0.035"></testcase>
<testcase classname="libmimalloc_so_2.malloc" name="malloc/threads/resize-first" time="0.012"></testcase>
</testsuite>
</testsuites>
