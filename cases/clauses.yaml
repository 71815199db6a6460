# The clauses of the contracts. Ids are public: reports and baselines use them.
# `texts` words a clause for the APIs whose rule differs from `text`.
# `sources` names where a clause comes from, for the APIs whose main document it is not.
# `since` marks a clause that holds only for Starboard ports, from that version on.

- topic: Exports
  clauses:
    - id: exports.required
      levels: { must: [starboard, malloc, libheap, mem, mman] }
      text: The library exports the functions that every port of the API has.
      texts:
        malloc: The library exports malloc and free. So it does calloc and realloc, unless --heap-size declares it to be a pool.
        starboard: The library exports the functions that every port has. Any kSbMemoryPageSize is a multiple of the system's page, and any kSbMallocAlignment a power of two.
      sources:
        - { apis: [mem], source: "mem_allocator(9); the constructor sbconform_mem_allocator is sbconform's own" }
    - id: exports.usual
      levels: { should: [starboard, malloc] }
      text: The library exports the other functions that ports of the API usually have.
      sources:
        - { apis: [malloc], source: "Solaris's malloc(3C); ISO C and current POSIX have neither memalign nor valloc" }
    - id: exports.complete
      levels: { should: [malloc] }
      text: A library in LD_PRELOAD that replaces malloc and free also replaces every other function whose blocks go to free, and malloc_usable_size. Otherwise a program mixes two allocators.
      sources:
        - { apis: [malloc], source: "glibc's manual, Replacing malloc" }

- topic: Blocks
  clauses:
    - id: block.usable
      levels: { must: [starboard, malloc, libheap, mem, rust] }
      text: Every requested byte can be written and read back.
      texts:
        mem: Every requested byte can be written and read back. A block that starts in the lent arena ends in it.
      sources:
        - { apis: [mem], source: "mem_allocator(9); the lent arena is sbconform's own" }
    - id: block.disjoint
      levels: { must: [starboard, malloc, libheap, mem, mman, rust] }
      text: Live blocks and mappings never overlap.
      sources:
        - { apis: [starboard], source: "ISO C's malloc, which SbMemoryAllocate is documented to replace" }
        - { apis: [malloc], source: "ISO C, memory management functions" }
    - id: block.stable
      levels: { must: [starboard, malloc, libheap, mem, mman, rust] }
      text: No call changes the bytes of a live block.
      sources:
        - { apis: [starboard], source: "ISO C's malloc, which SbMemoryAllocate is documented to replace" }
        - { apis: [malloc], source: "ISO C: an object keeps its last stored value throughout its lifetime" }
    - id: block.aligned
      levels: { must: [starboard, malloc] }
      text: A block is aligned for any object that fits in it.
      sources:
        - { apis: [starboard], source: "kSbMallocAlignment in configuration_constants.h; ISO C's malloc" }
        - { apis: [malloc], source: "Solaris's malloc(3C), relaxed for small blocks as in ISO C23" }
    - id: block.aligned-always
      levels: { should: [starboard, malloc, libheap] }
      text: Even a tiny block has the full alignment.
      texts:
        libheap: Even a tiny block is aligned to 4 bytes.
      sources:
        - { apis: [starboard], source: "kSbMallocAlignment in Starboard's configuration_constants.h" }
        - { apis: [libheap], source: "custom: blocks are aligned to 4 bytes, the smallest alignment option" }

- topic: Allocate and free
  clauses:
    - id: alloc.succeeds
      levels: { must: [starboard, malloc, libheap, mem, rust] }
      text: A fresh process serves modest requests, of up to 1 MiB each and 16 MiB in all, within the limits of its heap.
      sources:
        - { apis: [starboard, malloc, libheap, mem, rust], source: "custom: the figures are sbconform's own" }
    - id: alloc.impossible
      levels: { must: [starboard, malloc, libheap, mem, rust] }
      text: A size that the address space or a fixed heap cannot hold gives NULL, and no crash, exit or hang.
      sources:
        - { apis: [malloc], source: "ISO C and POSIX: a request that cannot be served gives NULL" }
    - id: alloc.exhaustion
      levels: { must: [starboard, malloc, libheap, mem], should: [rust] }
      text: When memory runs out, calls give NULL and live blocks stay whole. Once all are freed, such blocks can be had again.
      sources:
        - { apis: [rust], source: "custom: GlobalAlloc encourages null when memory runs out, but allows an abort" }
    - id: alloc.no-unwind
      levels: { must: [rust] }
      text: No call panics.
    - id: alloc.overhead
      levels: { should: [starboard, malloc, libheap, rust] }
      text: Many blocks of one size, asked for in a row, cost the process no more writable memory than about eight times that size each.
      sources:
        - { apis: [starboard, malloc, libheap, rust], source: "custom: no document says what a block may cost" }
    - id: alloc.bounded
      levels: { should: [starboard, malloc, libheap, rust] }
      text: Once a block has been served, no call goes on mapping memory, piece by piece, past 2 GiB and 16 times its size and alignment.
      sources:
        - { apis: [starboard, malloc, libheap, rust], source: "custom: no document says what a call may take" }
    - id: alloc.zero
      levels: { must: [starboard, malloc, mem], note: [libheap] }
      text: Size 0 gives NULL, or a pointer that differs from every live one and can be freed.
      texts:
        mem: Size 0 gives NULL.
        libheap: What size 0 gives is left open.
    - id: free.null
      levels: { must: [starboard, malloc, libheap] }
      text: Freeing NULL does nothing.
      texts:
        libheap: Freeing NULL does nothing, and gives SCE_OK.
    - id: free.reuse
      levels: { must: [starboard, malloc, libheap, mem, rust] }
      text: Freed memory becomes available again, so the footprint of a repeated cycle levels off.
    - id: free.last-destructor
      levels: { should: [starboard, malloc, libheap, rust] }
      text: A thread whose only call is a free in the last round of its key destructors leaves nothing behind.
      sources:
        - { apis: [starboard, malloc, libheap, rust], source: "custom: the C library frees a thread's own buffers that late" }
    - id: free.address-space
      levels: { should: [starboard, malloc, libheap, rust] }
      text: Freed memory does not pile up as inaccessible address space, even where that is limited.
      sources:
        - { apis: [starboard, malloc, libheap, rust], source: "custom: no document says when address space is given back" }
    - id: free.capacity
      levels: { should: [starboard, malloc, libheap, mem, rust] }
      text: In a heap of known size, once everything is freed, the largest block is as large as at first.
      sources:
        - { apis: [starboard, malloc, libheap, mem, rust], source: "custom: no document says that free space is merged" }
    - id: free.holes
      levels: { should: [starboard, malloc, libheap, mem, rust] }
      text: When memory has run out, and every other of 64 or more blocks of one size is freed, half of the holes serve requests of that size or of half of it. So they do once they are widened.
      sources:
        - { apis: [starboard, malloc, libheap, mem, rust], source: "custom: no document says how soon freed memory is used again" }
    - id: system.failure
      levels: { should: [starboard, malloc, libheap, rust] }
      text: The port survives a munmap, madvise or mprotect that fails as its manual allows, and an mmap, mremap or brk that fails although it only gives memory up.
      sources:
        - { apis: [starboard, malloc, libheap, rust], source: "custom: Linux's manual pages allow these failures, for locked pages and at vm.max_map_count" }
    - id: heap.valid
      levels: { must: [starboard, malloc, libheap, mem] }
      text: The port's own check of its heap, which --validate names, holds between calls.
      sources:
        - { apis: [starboard, malloc, libheap, mem], source: "the port's own check" }
    - id: free.returns-to-system
      levels: { note: [malloc] }
      text: Whether a large block goes back to the system when it is freed.

- topic: Threads
  clauses:
    - id: threads.safe
      levels: { must: [starboard, malloc, libheap, mman, rust] }
      text: Several threads may call at once, and any thread may free a block, also after the one that made it has ended. Key destructors may call too.
      sources:
        - { apis: [starboard], source: "custom: memory.h is silent, but its functions replace the thread-safe malloc family" }
        - { apis: [rust], source: "Rust's Sync, which every static has" }
    - id: threads.race-free
      levels: { should: [starboard, malloc, libheap] }
      text: In a build with -fsanitize=thread, ThreadSanitizer sees no data race in the port.
      sources:
        - { apis: [starboard, malloc, libheap], source: "custom: ISO C and C++ leave a program with a data race undefined" }
    - id: threads.fork
      levels: { should: [malloc] }
      text: A child that is forked while other threads allocate can allocate.
      sources:
        - { apis: [malloc], source: "custom: glibc allows it; POSIX allows such a child only async-signal-safe calls" }

- topic: Reallocate
  clauses:
    - id: realloc.keeps-contents
      levels: { must: [starboard, malloc, libheap, mem, rust] }
      text: The bytes up to the smaller of the two sizes survive, and the old space of a moved block is freed.
    - id: realloc.reads-own-block
      levels: { should: [starboard, malloc, libheap, mem, rust] }
      text: A grown block's new tail holds no bytes of another live block, which would show that the copy ran past the old one.
      sources:
        - { apis: [starboard, malloc, libheap, mem, rust], source: "custom: the new bytes are unspecified, but such a read crashes at the end of a mapping" }
    - id: realloc.null
      levels: { must: [starboard, malloc, libheap] }
      text: Reallocating NULL allocates.
    - id: realloc.failure-intact
      levels: { must: [starboard, malloc, libheap, rust] }
      text: A failed reallocation gives NULL and leaves the block allocated and unchanged.
      sources:
        - { apis: [libheap], source: "custom: the libheap reference is silent, but callers rely on it as with C's realloc" }
    - id: realloc.failure-frees
      levels: { must: [mem] }
      text: A failed reallocation gives NULL and frees the block.
    - id: realloc.zero
      levels: { must: [starboard, malloc, libheap, mem] }
      text: Reallocating to size 0 frees the block, and gives NULL or a unique pointer.
      texts:
        starboard: Reallocating to size 0 gives NULL or a unique pointer. With NULL, the block may be kept.
        libheap: Reallocating to size 0 frees the block, and gives NULL.
        mem: Reallocating to size 0 frees the block, and gives NULL.
    - id: realloc.shrink-in-place
      levels: { should: [libheap] }
      text: A block moves only to grow or to meet an alignment.

- topic: Alignment
  clauses:
    - id: aligned.address
      levels: { must: [starboard, malloc, libheap, rust] }
      text: An aligned allocation is a multiple of its alignment, at size 0 too.
      texts:
        libheap: An aligned allocation is a multiple of its alignment, at size 0 and after a reallocation with options too.
        rust: Each block is a multiple of its layout's alignment, after a reallocation too.
    - id: aligned.accepted
      levels: { must: [starboard, malloc], should: [libheap, rust] }
      text: Alignments that are powers of two up to 4096 succeed. Larger ones give NULL or an aligned block.
      sources:
        - { apis: [starboard], source: "memory.h allows any power of two; Cobalt's NPLB tests try 2 to 4096" }
        - { apis: [malloc], source: "Solaris's malloc(3C) for memalign; the limit of 4096 is sbconform's own" }
        - { apis: [rust], source: "custom: GlobalAlloc allows null for any layout" }
    - id: valloc.page
      levels: { must: [malloc] }
      text: valloc gives page-aligned blocks, and is otherwise as malloc.

- topic: Calloc and errno
  clauses:
    - id: calloc.zeroed
      levels: { must: [starboard, malloc, rust] }
      text: Calloc gives zeroes, also where the memory was used before.
      texts:
        rust: alloc_zeroed gives zeroes, also where the memory was used before.
    - id: calloc.overflow
      levels: { must: [malloc], should: [starboard] }
      text: Calloc gives NULL for a product that overflows.
      sources:
        - { apis: [starboard], source: "custom: as C's calloc; memory.h's inline SbMemoryCalloc does not check" }
        - { apis: [malloc], source: "ISO C23 and Linux's malloc(3); Solaris's malloc(3C) only implies it" }
    - id: errno.on-failure
      levels: { must: [malloc] }
      text: A failed malloc, calloc or realloc sets errno to ENOMEM or EAGAIN.
    - id: errno.on-aligned-failure
      levels: { should: [malloc] }
      text: A failed memalign, valloc or aligned_alloc sets errno to ENOMEM or EAGAIN.
      sources:
        - { apis: [malloc], source: "custom: Solaris's malloc(3C) promises errno only for malloc, calloc and realloc" }
    - id: errno.free-preserves
      levels: { must: [malloc] }
      text: free leaves errno as it was.
      sources:
        - { apis: [malloc], source: "Solaris's malloc(3C) and POSIX.1-2024; glibc keeps errno only from 2.33" }

- topic: POSIX extensions
  clauses:
    - id: posix.memalign
      levels: { must: [malloc] }
      text: posix_memalign gives 0 and an aligned block, EINVAL for an alignment that is no power-of-two multiple of a pointer's size, and ENOMEM on failure. A failure leaves the result as it was, or stores NULL.
      sources:
        - { apis: [malloc], source: "POSIX, posix_memalign" }
    - id: posix.aligned-alloc
      levels: { must: [malloc] }
      text: aligned_alloc aligns its blocks, and serves every alignment from a pointer's size to max_align_t's.
      sources:
        - { apis: [malloc], source: "ISO C11, aligned_alloc" }
    - id: posix.aligned-alloc-accepts
      levels: { should: [malloc] }
      text: aligned_alloc serves every alignment that is a power of two from 1 to 4096.
      sources:
        - { apis: [malloc], source: "custom: ISO C leaves the supported alignments to the implementation" }
    - id: posix.reallocarray
      levels: { must: [malloc] }
      text: reallocarray is as realloc. A product that overflows fails with ENOMEM and keeps the block.
      sources:
        - { apis: [malloc], source: "POSIX.1-2024, reallocarray; first in OpenBSD 5.6" }
    - id: posix.usable-size
      levels: { should: [malloc] }
      text: malloc_usable_size is at least the request, and all of it is usable. It is 0 for NULL.
      sources:
        - { apis: [malloc], source: "malloc_usable_size(3), a GNU extension" }
    - id: free.sized
      levels: { must: [malloc] }
      text: A sized free or delete gives the block back as the plain one does, and does nothing for NULL.
      sources:
        - { apis: [malloc], source: "ISO C23, free_sized and free_aligned_sized; ISO C++, [new.delete]" }
    - id: pvalloc.pages
      levels: { must: [malloc] }
      text: pvalloc gives page-aligned blocks that are usable up to the next multiple of a page. A size that wraps when it is rounded gives NULL.
      sources:
        - { apis: [malloc], source: "pvalloc(3), a GNU extension" }
    - id: trim.keeps-blocks
      levels: { must: [malloc] }
      text: malloc_trim changes no live block, and calloc still gives zeroes afterwards.
      sources:
        - { apis: [malloc], source: "malloc_trim(3), a GNU extension" }

- topic: C++'s operators
  clauses:
    - id: new.never-null
      levels: { must: [malloc] }
      text: A throwing form of operator new never returns NULL. Size 0 gives a pointer that differs from every live one.
      sources:
        - { apis: [malloc], source: &cxx "ISO C++, [new.delete]" }
    - id: new.throws
      levels: { should: [malloc] }
      text: A throwing form that fails throws std::bad_alloc. A build without exceptions ends the process instead.
      sources:
        - { apis: [malloc], source: *cxx }
    - id: new.nothrow
      levels: { must: [malloc] }
      text: A nothrow form that fails returns NULL. It neither throws nor ends the process.
      sources:
        - { apis: [malloc], source: *cxx }
    - id: new.handler
      levels: { should: [malloc] }
      text: Before it gives up, each form calls the new-handler and tries again.
      sources:
        - { apis: [malloc], source: "ISO C++, [new.delete], which asks it of the default operators" }

- topic: Cobalt's tests
  clauses:
    - id: cobalt.aligned-alloc-large
      levels: { must: [malloc] }
      text: From Starboard 17, aligned_alloc with an alignment of 1 MiB gives a block, or NULL with ENOMEM.
      since: 17
      sources:
        - { apis: [malloc], source: &nplb "Cobalt's NPLB tests, which ask more than POSIX" }
    - id: cobalt.aligned-alloc-errno
      levels: { must: [malloc] }
      text: From Starboard 17, aligned_alloc leaves errno alone when it succeeds, and at size 0.
      since: 17
      sources:
        - { apis: [malloc], source: *nplb }
    - id: cobalt.aligned-alloc-accepts
      levels: { must: [malloc] }
      text: From Starboard 17, aligned_alloc serves the alignments 1 and 64.
      since: 17
      sources:
        - { apis: [malloc], source: *nplb }
    - id: cobalt.usable-size
      levels: { must: [malloc] }
      text: From Starboard 17, malloc_usable_size is at least the request, and 0 for NULL.
      since: 17
      sources:
        - { apis: [malloc], source: *nplb }
    - id: cobalt.advice
      levels: { must: [mman] }
      text: From Starboard 17, madvise accepts MADV_NORMAL and MADV_RANDOM on a mapping.
      since: 17
      sources:
        - { apis: [mman], source: *nplb }
    - id: cobalt.dontneed
      levels: { should: [mman] }
      text: From Starboard 17, MADV_DONTNEED succeeds on private anonymous pages, which then read as zero.
      since: 17
      sources:
        - { apis: [mman], source: "custom: no test of Cobalt's asks it, but its PartitionAlloc relies on both" }
    - id: cobalt.errors
      levels: { must: [mman] }
      text: From Starboard 17, munmap of MAP_FAILED gives EINVAL. madvise gives ENOMEM without a mapping, and EINVAL for a length of SIZE_MAX. An address or offset that is no page multiple gives EINVAL from madvise and mincore, and from any other call that refuses it.
      since: 17
      sources:
        - { apis: [mman], source: *nplb }
    - id: cobalt.file
      levels: { must: [mman] }
      text: From Starboard 17, shared writes are in the file after munmap, without an msync. MAP_FIXED maps a file where a mapping has just been removed.
      since: 17
      sources:
        - { apis: [mman], source: *nplb }
    - id: cobalt.resident
      levels: { must: [mman] }
      text: From Starboard 17, mincore reports a page that was just written as resident.
      since: 17
      sources:
        - { apis: [mman], source: *nplb }

- topic: Starboard's common layer
  clauses:
    - id: checked.aborts
      levels: { must: [starboard] }
      text: A checked function ends the process when it fails, with SIGABRT, SIGILL or SIGTRAP. NULL for size 0 is no failure.
      sources:
        - { apis: [starboard], source: "the comments on the Checked functions in Starboard's memory.h" }
    - id: client.returns-null
      levels: { should: [starboard] }
      text: Client functions give NULL on failure. Cobalt's default build aborts instead (abort_on_allocation_failure).
    - id: client.realloc-zero
      levels: { should: [starboard] }
      text: Client and checked Reallocate return for size 0. Later Cobalt's common layer traps there in all but gold builds.
      sources:
        - { apis: [starboard], source: "memory.h allows size 0; later Cobalt's common layer traps on it in all but gold builds" }
    - id: tracker.reports
      levels: { should: [starboard] }
      text: A reporter hears of client calls, Map and Unmap with their pointer and size, and of no unchecked or checked call.
      sources:
        - { apis: [starboard], source: "Starboard's memory_reporter.h, and Cobalt's starboard/common/memory.cc" }
    - id: helpers.results
      levels: { must: [starboard] }
      text: IsAligned, IsZero and AlignToPageSize answer as named.

- topic: Map
  clauses:
    - id: map.usable
      levels: { must: [starboard, mman] }
      text: A mapping is page-aligned and covers its size rounded up to whole pages.
      sources:
        - { apis: [starboard], source: "memory.h, which maps whole pages; the alignment is implied, as with POSIX's mmap" }
    - id: map.failure
      levels: { must: [starboard, mman] }
      text: An impossible or negative size gives SB_MEMORY_MAP_FAILED.
      texts:
        mman: An impossible size gives MAP_FAILED, and sets errno.
    - id: map.zero
      levels: { should: [starboard], must: [mman] }
      text: Mapping 0 bytes fails.
      texts:
        mman: Mapping 0 bytes fails with EINVAL.
      sources:
        - { apis: [starboard], source: "custom: Cobalt's NPLB tests expect it, and POSIX's mmap fails likewise" }
    - id: map.protection
      levels: { must: [starboard, mman] }
      text: A mapping has the rights that were asked for, and no write or execute right beyond them.
      texts:
        mman: A mapping has the rights that were asked for, and no write right beyond them. PROT_NONE gives none at all.
    - id: map.no-exec
      levels: { must: [starboard] }
      text: From Starboard 10, Map fails for every flag set with Exec.
    - id: map.exec
      levels: { must: [starboard, mman] }
      text: Up to Starboard 9, mapping with Exec fails or gives memory whose code runs.
      texts:
        mman: Mapping with PROT_EXEC fails or gives memory whose code runs. A Starboard port whose kSbCanMapExecutableMemory is true grants it with PROT_READ.
      sources:
        - { apis: [starboard], source: "memory.h up to Starboard 9, and Cobalt's NPLB tests" }
    - id: map.reserved
      levels: { must: [starboard, mman] }
      text: From Starboard 10, a mapping without rights succeeds, nothing in it is accessible, and Protect opens it later.
      texts:
        mman: A mapping with PROT_NONE succeeds, nothing in it is accessible, and mprotect opens it later.
    - id: map.reserved-is-free
      levels: { should: [starboard] }
      text: Reserved space counts against no memory budget.
    - id: map.name
      levels: { must: [starboard] }
      text: Map accepts names of up to 32 bytes.
    - id: map.zeroed
      levels: { note: [starboard], must: [mman] }
      text: Fresh pages are zero.
      texts:
        starboard: Whether fresh pages are zero is left open.
      sources:
        - { apis: [starboard], source: "custom: memory.h is silent; anonymous mmap gives zeroes" }

- topic: Unmap
  clauses:
    - id: unmap.revokes
      levels: { must: [starboard, mman] }
      text: Unmapping a mapping succeeds, and none of the range can then be read or written.
    - id: unmap.exact
      levels: { must: [starboard, mman] }
      text: Pages outside an unmapped range keep their rights and contents.
    - id: unmap.spanning
      levels: { must: [starboard, mman] }
      text: One call frees adjacent regions that were mapped by separate calls.
    - id: unmap.partial
      levels: { should: [starboard], must: [mman] }
      text: Part of a mapping can be unmapped.
      sources:
        - { apis: [starboard], source: "custom: memory.h is silent; POSIX's munmap allows it" }
    - id: unmap.releases
      levels: { should: [starboard, mman] }
      text: Unmapping gives the address space back.
      sources:
        - { apis: [starboard], source: "custom: memory.h promises only that the range becomes inaccessible" }

- topic: Protect and Flush
  clauses:
    - id: protect.applies
      levels: { must: [starboard, mman] }
      text: Among Reserved, Read and ReadWrite, protecting succeeds and every page of the range has exactly the new rights.
      texts:
        mman: mprotect succeeds for rights without PROT_EXEC, and every page of the range has the new rights.
    - id: protect.exact
      levels: { must: [starboard, mman] }
      text: Protecting leaves contents and neighbouring pages unchanged.
    - id: protect.exec
      levels: { must: [starboard, mman] }
      text: Where protecting with Exec succeeds, code that was written and flushed there runs.
      texts:
        mman: Where mprotect with PROT_EXEC succeeds, code that was written and flushed there runs. A Starboard port whose kSbCanMapExecutableMemory is true grants it with PROT_READ.
    - id: flush.code
      levels: { must: [starboard] }
      text: After a rewrite and a Flush the new code runs. A flushed range keeps its contents.
    - id: flush.any-address
      levels: { should: [starboard] }
      text: A flushed range need not be page-aligned.
      sources:
        - { apis: [starboard], source: "custom: memory.h asks for no alignment, but Cobalt's POSIX port calls msync" }

- topic: POSIX mappings
  clauses:
    - id: mman.errors
      levels: { must: [mman] }
      text: mmap, munmap, mprotect and msync fail with POSIX's errno for bad flags, a closed or read-only file, a pipe, length 0 and a hole.
    - id: mman.errors-usual
      levels: { should: [mman] }
      text: An address or offset that is no page multiple, and unknown advice, give EINVAL. madvise and mincore give ENOMEM over a hole. munmap of a hole succeeds.
      sources:
        - { apis: [mman], source: "Linux's manual pages; POSIX allows these errors without requiring them" }
    - id: mman.fixed
      levels: { must: [mman] }
      text: MAP_FIXED over the port's own mapping gives that address, and replaces just those pages. A mere hint replaces nothing.
    - id: mman.file
      levels: { must: [mman] }
      text: A file's bytes appear from the offset, past 4 GiB too, and the rest of the last page is zero. The mapping outlives the descriptor. Private writes never reach the file; shared ones do by msync, which accepts MS_SYNC or MS_ASYNC, with or without MS_INVALIDATE. mprotect works on the mapping.
    - id: mman.advice
      levels: { must: [mman] }
      text: Advice changes no contents, but for MADV_DONTNEED in its own range.
      sources:
        - { apis: [mman], source: "Linux's madvise(2), and POSIX's posix_madvise" }
    - id: mman.unasked-exec
      levels: { should: [mman] }
      text: A page is executable only if that was asked for.
      sources:
        - { apis: [mman], source: "custom: POSIX lets a system grant more rights than were asked for" }
    - id: mman.resident
      levels: { should: [mman] }
      text: mincore reports a page that was just written as resident, and writes one byte a page.
      sources:
        - { apis: [mman], source: "Linux's mincore(2)" }

- topic: Stack
  clauses:
    - id: stack.bounds
      levels: { must: [starboard] }
      text: GetStackBounds gives the calling thread's lowest stack byte and one past its highest, the same at every depth.

- topic: Bytes
  clauses:
    - id: bytes.copy
      levels: { must: [starboard] }
      text: Copy is as memcpy, and returns the destination.
    - id: bytes.move
      levels: { must: [starboard] }
      text: Move is as memmove for any overlap, and returns the destination.
    - id: bytes.set
      levels: { must: [starboard] }
      text: Set is as memset with the value's low 8 bits, and returns the destination.
    - id: bytes.compare
      levels: { must: [starboard] }
      text: Compare has the sign of memcmp.
    - id: bytes.compare-unit
      levels: { should: [starboard] }
      text: Compare gives exactly -1, 0 or 1.
    - id: bytes.find
      levels: { must: [starboard] }
      text: FindByte gives the first match of the value's low 8 bits, or NULL.
    - id: bytes.bounds
      levels: { must: [starboard] }
      text: A byte function writes nothing outside its ranges, and reads no page outside them.
      sources:
        - { apis: [starboard], source: "ISO C's memcpy, memmove, memset, memcmp and memchr, which these functions replace" }

- topic: Heaps
  clauses:
    - id: libheap.create
      levels: { must: [libheap] }
      text: CreateHeap gives a heap of at least heapblocksize bytes, overhead included, or NULL on failure. Names need not differ.
    - id: libheap.fixed
      levels: { must: [libheap] }
      text: Without AUTO_EXTEND a heap never grows, and a full heap gives NULL.
    - id: libheap.auto-extend
      levels: { must: [libheap] }
      text: With AUTO_EXTEND a heap grows as often as needed, also for a block larger than heapblocksize.
    - id: libheap.independent
      levels: { must: [libheap] }
      text: Filling or deleting one heap does not affect another.
    - id: libheap.delete
      levels: { must: [libheap] }
      text: DeleteHeap gives SCE_OK, with live blocks too, and returns all of the heap's memory to the system.
    - id: libheap.free
      levels: { must: [libheap] }
      text: Freeing a live block gives SCE_OK.
    - id: libheap.invalid-id
      levels: { must: [libheap] }
      text: A bad heap handle gives INVALID_ID, and NULL from the allocating calls.
    - id: libheap.invalid-pointer
      levels: { must: [libheap] }
      text: Freeing a pointer from outside the heap gives INVALID_POINTER and harms nothing.

- topic: Heap accounting
  clauses:
    - id: libheap.free-size
      levels: { must: [libheap] }
      text: GetTotalFreeSize is the sum of all free areas. On a fixed heap it falls by at least what is allocated, and recovers when that is freed.
    - id: libheap.mallinfo
      levels: { must: [libheap] }
      text: GetMallinfo writes its ten fields and nothing more, and they describe the heap. ordblks counts live blocks.
    - id: libheap.is-allocated
      levels: { must: [libheap] }
      text: IsAllocatedHeapMemory gives 1 for a live block of the heap, and 0 or INVALID_POINTER for anything outside it.
    - id: libheap.is-allocated-elsewhere
      levels: { should: [libheap] }
      text: IsAllocatedHeapMemory gives 0 for a live block of another heap.
