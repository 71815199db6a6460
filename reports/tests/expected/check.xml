<?xml version="1.0" encoding="UTF-8"?>
<testsuites name="sbconform" tests="12" failures="2" errors="2">
<testsuite name="libport_so.verdict" tests="1" time="0.000" failures="1" errors="0" skipped="0">
<properties><property name="library" value="./libport.so"></property><property name="SHA-256" value="f8d397a33fcb9725db96501e653bf3cfa4455c5639482b9936c22b221634d659"></property><property name="build id" value="062d8a9dec0fa507d19f3b3481b4980ca139455f"></property><property name="target" value="x86_64, 64-bit, 4096-byte pages"></property><property name="starboard" value="version 12 (inferred)"></property><property name="malloc" value="6 functions"></property><property name="suite version" value="0.1.0"></property><property name="seed" value="20260301"></property><property name="options" value="--max-memory 128MiB"></property><property name="started" value="2026-03-01T10:00:00Z"></property><property name="took" value="6.4 s"></property></properties>
<testcase classname="libport_so.verdict" name="full conformance" time="0.000"><failure message="FAIL: ./libport.so breaks 3 clauses (clauses: 5 pass, 3 skip, 1 warn, 1 fail, 1 timeout, 1 crash)">FAIL: ./libport.so breaks 3 clauses (clauses: 5 pass, 3 skip, 1 warn, 1 fail, 1 timeout, 1 crash)
warning: the client functions abort on failure, so failure paths use the unchecked ones

Skipped
  - --max-memory rules out blocks above 128 MiB
      malloc/block/sizes (2 of its rows)
  - the library defines no POSIX extension
      malloc/posix/memalign
      malloc/posix/reallocarray
  - no case for it was run
      malloc threads.fork

The port's choices
  - starboard map.zeroed: fresh pages are zero</failure></testcase>
</testsuite>
<testsuite name="libport_so.starboard" tests="4" time="0.080" failures="1" errors="0" skipped="0">
<testcase classname="libport_so.starboard" name="starboard/block/sizes" time="0.020"></testcase>
<testcase classname="libport_so.starboard" name="starboard/map/fresh-pages" time="0.020"></testcase>
<testcase classname="libport_so.starboard" name="starboard/unmap/two-adjacent-regions" time="0.020"><failure message="FAIL unmap.spanning (must): it is still readable and writable">FAIL unmap.spanning (must)
One call frees adjacent regions from separate Map calls.
  a = SbMemoryMap(4096, ReadWrite)   -&gt; 0x7f3a1c201000
  b = SbMemoryMap(4096, ReadWrite)   -&gt; 0x7f3a1c200000
  SbMemoryUnmap(b, 8192)             -&gt; true
expected  0x7f3a1c201000 is inaccessible
actual    it is still readable and writable
rerun     sbconform ./libport.so --exact starboard/unmap/two-adjacent-regions</failure></testcase>
<testcase classname="libport_so.starboard" name="starboard/unmap/neighbours" time="0.020"></testcase>
</testsuite>
<testsuite name="libport_so.malloc" tests="7" time="0.140" failures="0" errors="2" skipped="2">
<testcase classname="libport_so.malloc" name="malloc/block/sizes" time="0.020"><system-out>--max-memory rules out blocks above 128 MiB</system-out></testcase>
<testcase classname="libport_so.malloc" name="malloc/block/tiny" time="0.020"><system-out>WARN block.aligned-always (should)
Even a tiny block has the full alignment (libheap's is 4 bytes).
  p = malloc(1)   -&gt; 0x55d0c8a01008
expected  a multiple of 16
actual    a multiple of 8
in        2 rows: size=1; size=8
rerun     sbconform ./libport.so --exact malloc/block/tiny</system-out></testcase>
<testcase classname="libport_so.malloc" name="malloc/alloc/impossible-sizes" time="0.020"><error message="CRASH alloc.impossible (must): the process died of SIGABRT">CRASH alloc.impossible (must)
A size that the address space or a fixed heap cannot hold gives NULL, and no crash, exit or hang.
  p = malloc(SIZE_MAX)
expected  NULL
actual    the process died of SIGABRT
in        4 rows: size=SIZE_MAX; size=SIZE_MAX - 15; size=SIZE_MAX - 63 and 1 more
printed   | port: size class out of range
          | port: aborting
rerun     sbconform ./libport.so --exact malloc/alloc/impossible-sizes</error></testcase>
<testcase classname="libport_so.malloc" name="malloc/free/null" time="0.020"></testcase>
<testcase classname="libport_so.malloc" name="malloc/threads/one-size" time="0.020"><error message="TIMEOUT threads.safe (must): it made no progress for 5 s">TIMEOUT threads.safe (must)
Several threads may call at once, and any thread may free a block, also after the one that made it has ended.
  ... 40 earlier calls
  free(p)
expected  the call returns
actual    it made no progress for 5 s
in        1 row: size=64
note      it did not come again in a fresh process, as with a race
rerun     sbconform ./libport.so --exact malloc/threads/one-size</error></testcase>
<testcase classname="libport_so.malloc" name="malloc/posix/memalign" time="0.020"><skipped message="the library defines no POSIX extension"></skipped><system-out>the library defines no POSIX extension</system-out></testcase>
<testcase classname="libport_so.malloc" name="malloc/posix/reallocarray" time="0.020"><skipped message="the library defines no POSIX extension"></skipped><system-out>the library defines no POSIX extension</system-out></testcase>
</testsuite>
</testsuites>
