# The variants of the ports in this folder. Each is built as
#   cc -shared -fPIC -O1 -pthread -fno-builtin -Wall -Wextra -Werror -DVARIANT=name [cflags] source.c
#
# clause  what the fault must fail under; it may breach other clauses too
# or      another clause that it may fail under, where the address layout or the order of hangs decides
# kind    the family of real bugs: wrap, realloc, errno, boundary, mapping, calloc, alignment, leak,
#         huge (past 2 or 4 GiB), exhaustion or race (thread exit and fork too)
# args    the flags that sbconform needs for this port
# cases   filters for the cases that its variant bears on. The tests run just those, and the benchmarks all.
# bits    the fault exists only where pointers have this width
# racy    the fault shows only under contention, and a schedule must find it unless it needs a fork
# hangs   a call never returns
# warns   the should clauses that a legal port breaks

# The variants of ../rust/heap.rs, which ../rust/main.rs checks. One without a clause is legal.
rust:
  - { variant: none }
  - { variant: small_heap }
  - { variant: tiny_blocks_are_one, clause: block.disjoint }
  - { variant: realloc_forgets_alignment, clause: aligned.address }
  - { variant: realloc_forgets_tail, clause: realloc.keeps-contents }
  - { variant: zeroed_only_when_plain, clause: calloc.zeroed }
  - { variant: padding_overflows, clause: alloc.no-unwind }
  - { variant: large_blocks_leak, clause: free.reuse }
  - { variant: large_aligned_leak, clause: free.reuse }
  - { variant: large_blocks_refused, clause: alloc.succeeds }
  - { variant: exhaustion_is_permanent, clause: alloc.exhaustion }
  - { variant: exhaustion_aborts, clause: alloc.exhaustion }

faulty:
  # First batch: at least one fault for every must and should clause.
  - { source: starboard, variant: free_aligned_missing, clause: exports.required, batch: first }
  - { source: starboard, variant: unmap_missing, clause: exports.required, batch: first }
  - { source: malloc, variant: calloc_missing, clause: exports.required, batch: first }
  - { source: libheap, variant: three_functions_missing, clause: exports.required, batch: first }
  - { source: mem, variant: realloc_not_exported, clause: exports.required, batch: first }
  - { source: starboard, variant: stack_bounds_missing, clause: exports.usual, batch: first }
  - { source: malloc, variant: valloc_missing, clause: exports.usual, batch: first }
  - { source: malloc, variant: large_forgets_header, clause: block.usable, batch: first, kind: boundary }
  - { source: mem, variant: bump_checks_only_the_start, clause: block.usable, batch: first, kind: boundary }
  - { source: malloc, variant: first_slot_given_twice, clause: block.disjoint, batch: first }
  - { source: mem, variant: bump_rounds_down, clause: block.disjoint, batch: first, kind: boundary }
  - { source: malloc, variant: free_tags_live_neighbour, clause: block.stable, batch: first }
  - { source: libheap, variant: free_tags_live_neighbour, clause: block.stable, batch: first }
  - { source: starboard, variant: pool_half_aligned, clause: block.aligned, batch: first, kind: alignment }
  - { source: starboard, variant: declares_more_alignment_than_given, clause: block.aligned, batch: first, kind: alignment }
  - { source: malloc, variant: odd_classes_half_aligned, clause: block.aligned, batch: first, kind: alignment }
  - { source: malloc, variant: tiny_blocks_half_aligned, clause: block.aligned-always, batch: first, kind: alignment }
  - { source: libheap, variant: aligns_to_2, clause: block.aligned-always, batch: first, kind: alignment }

  - { source: malloc, variant: large_blocks_refused, clause: alloc.succeeds, batch: first }
  - { source: starboard, variant: size_rounding_wraps, clause: alloc.impossible, batch: first, kind: wrap }
  - { source: malloc, variant: header_addition_wraps, clause: alloc.impossible, batch: first, kind: wrap }
  - { source: malloc, variant: failure_exits_with_0, clause: alloc.impossible, batch: first }
  - { source: malloc, variant: failure_retries_forever, clause: alloc.impossible, batch: first, hangs: true }
  - { source: libheap, variant: chunk_size_wraps, clause: alloc.impossible, batch: first, kind: wrap }
  - { source: mem, variant: chunk_size_wraps, clause: alloc.impossible, batch: first, kind: wrap }
  - { source: starboard, variant: exhaustion_aborts, clause: alloc.exhaustion, batch: first, kind: exhaustion }
  - { source: malloc, variant: exhaustion_is_permanent, clause: alloc.exhaustion, batch: first, kind: exhaustion }
  - { source: mem, variant: full_arena_aborts, clause: alloc.exhaustion, batch: first, kind: exhaustion }
  - { source: malloc, variant: zero_blocks_are_one, clause: alloc.zero, batch: first }
  - { source: mem, variant: zero_gives_block, clause: alloc.zero, batch: first }
  - { source: starboard, variant: free_aligned_null_crashes, clause: free.null, batch: first }
  - { source: malloc, variant: free_null_crashes, clause: free.null, batch: first }
  - { source: libheap, variant: free_null_is_an_error, clause: free.null, batch: first }
  - { source: starboard, variant: free_aligned_leaks, clause: free.reuse, batch: first, kind: leak }
  - { source: malloc, variant: large_blocks_leak, clause: free.reuse, batch: first, kind: leak }
  - { source: mem, variant: large_blocks_leak, clause: free.reuse, batch: first, kind: leak }
  - { source: starboard, variant: pool_unlocked, clause: threads.safe, batch: first, kind: race, racy: true }
  - { source: malloc, variant: no_locks, clause: threads.safe, batch: first, kind: race, racy: true }
  - { source: libheap, variant: no_locks, clause: threads.safe, batch: first, kind: race, racy: true, cases: [threads/tight-loop] }
  - { source: malloc, variant: no_fork_handlers, clause: threads.fork, batch: first, kind: race, racy: true, hangs: true }

  - { source: starboard, variant: realloc_leaks_old_block, clause: realloc.keeps-contents, batch: first, kind: leak }
  - { source: malloc, variant: realloc_forgets_tail, clause: realloc.keeps-contents, batch: first, kind: realloc }
  - { source: malloc, variant: realloc_takes_lock_twice, clause: realloc.keeps-contents, batch: first, hangs: true }
  - { source: libheap, variant: realloc_forgets_last_word, clause: realloc.keeps-contents, batch: first, kind: realloc }
  - { source: mem, variant: realloc_frees_before_copying, clause: realloc.keeps-contents, batch: first, kind: realloc }
  - { source: starboard, variant: realloc_null_fails, clause: realloc.null, batch: first }
  - { source: malloc, variant: realloc_null_fails, clause: realloc.null, batch: first }
  - { source: starboard, variant: realloc_failure_frees, clause: realloc.failure-intact, batch: first, kind: realloc }
  - { source: malloc, variant: realloc_failure_frees, clause: realloc.failure-intact, batch: first, kind: realloc }
  - { source: libheap, variant: realloc_failure_frees, clause: realloc.failure-intact, batch: first, kind: realloc }
  - { source: mem, variant: realloc_failure_keeps_block, clause: realloc.failure-frees, batch: first, kind: realloc }
  - { source: starboard, variant: realloc_zero_gives_freed_block, clause: realloc.zero, batch: first }
  - { source: malloc, variant: realloc_zero_leaks, clause: realloc.zero, batch: first, kind: leak }
  - { source: libheap, variant: realloc_zero_leaks, clause: realloc.zero, batch: first, kind: leak }
  - { source: mem, variant: realloc_zero_keeps_block, clause: realloc.zero, batch: first }
  - { source: libheap, variant: shrink_moves, clause: realloc.shrink-in-place, batch: first }

  - { source: starboard, variant: alignment_stops_at_256, clause: aligned.address, batch: first, kind: alignment }
  - { source: malloc, variant: zero_size_loses_alignment, clause: aligned.address, batch: first, kind: alignment }
  - { source: libheap, variant: resize_ignores_alignment, clause: aligned.address, batch: first, kind: alignment }
  - { source: starboard, variant: small_alignments_refused, clause: aligned.accepted, batch: first }
  - { source: malloc, variant: word_alignment_refused, clause: aligned.accepted, batch: first }
  - { source: libheap, variant: page_alignment_refused, clause: aligned.accepted, batch: first }
  - { source: malloc, variant: valloc_assumes_small_pages, clause: valloc.page, batch: first, kind: alignment }
  - { source: starboard, variant: calloc_clears_one_element, clause: calloc.zeroed, batch: first, kind: calloc }
  - { source: malloc, variant: calloc_never_clears, clause: calloc.zeroed, batch: first, kind: calloc }
  - { source: starboard, variant: calloc_ignores_overflow, clause: calloc.overflow, batch: first, kind: wrap }
  - { source: malloc, variant: calloc_ignores_overflow, clause: calloc.overflow, batch: first, kind: wrap }
  - { source: malloc, variant: malloc_forgets_errno, clause: errno.on-failure, batch: first, kind: errno }
  - { source: malloc, variant: memalign_forgets_errno, clause: errno.on-aligned-failure, batch: first, kind: errno }
  - { source: malloc, variant: free_clears_errno, clause: errno.free-preserves, batch: first, kind: errno }
  - { source: malloc, variant: posix_memalign_takes_small_alignments, clause: posix.memalign, batch: first }
  - { source: malloc, variant: aligned_alloc_is_malloc, clause: posix.aligned-alloc, batch: first, kind: alignment }
  - { source: malloc, variant: reallocarray_ignores_overflow, clause: posix.reallocarray, batch: first, kind: wrap }
  - { source: malloc, variant: usable_size_too_small, clause: posix.usable-size, batch: first }
  - { source: malloc, variant: sized_free_of_null_crashes, clause: free.sized, batch: field }
  - { source: malloc, variant: sized_free_keeps_large_blocks, clause: free.reuse, batch: field, kind: leak }
  - { source: malloc, variant: aligned_sized_free_swaps_arguments, clause: free.sized, batch: field }
  - { source: malloc, variant: aligned_alloc_missing, clause: exports.complete, batch: field, args: [--load, preload] }
  - { source: malloc, variant: pvalloc_rounding_wraps, clause: pvalloc.pages, batch: field, kind: wrap }
  - { source: malloc, variant: pvalloc_is_unaligned, clause: pvalloc.pages, batch: field, kind: alignment }
  - { source: malloc, variant: trim_rounds_up, clause: trim.keeps-blocks, batch: field, kind: boundary }
  - { source: operators, variant: new_gives_null, clause: new.never-null, batch: field, args: [--api, malloc] }
  - { source: operators, variant: empty_blocks_are_one, clause: alloc.zero, batch: field, args: [--api, malloc] }
  - { source: operators, variant: rounding_wraps, clause: alloc.impossible, batch: field, kind: wrap, args: [--api, malloc] }
  - { source: operators, variant: new_throws_another_type, clause: new.throws, batch: field, args: [--api, malloc] }
  - { source: operators, variant: nothrow_aborts, clause: new.nothrow, batch: field, args: [--api, malloc] }
  - { source: operators, variant: aligned_new_skips_handler, clause: new.handler, batch: field, kind: exhaustion, args: [--api, malloc] }
  - { source: operators, variant: handler_is_called_once, clause: new.handler, batch: field, kind: exhaustion, args: [--api, malloc] }
  - { source: operators, variant: one_form_ignores_alignment, clause: aligned.address, batch: field, kind: alignment, args: [--api, malloc] }
  - { source: operators, variant: one_delete_leaks, clause: free.reuse, batch: field, kind: leak, cases: [each-delete], args: [--api, malloc] }
  - { source: operators, variant: sized_delete_keeps_large_blocks, clause: free.reuse, batch: field, kind: leak, cases: [sized], args: [--api, malloc] }
  - { source: operators, variant: sized_delete_reads_null, clause: free.sized, batch: field, args: [--api, malloc] }

  - { source: starboard, variant: checked_gives_null, clause: checked.aborts, batch: first }
  - { source: starboard, variant: checked_exits_with_0, clause: checked.aborts, batch: first }
  - { source: starboard, variant: client_aborts, clause: client.returns-null, batch: first }
  - { source: starboard, variant: unchecked_is_reported, clause: tracker.reports, batch: first }
  - { source: starboard, variant: align_to_page_overshoots, clause: helpers.results, batch: first }
  - { source: starboard, variant: is_zero_skips_tail, clause: helpers.results, batch: first }
  - { source: starboard, variant: map_rounds_down, clause: map.usable, batch: first, kind: mapping }
  - { source: starboard, variant: map_failure_gives_null, clause: map.failure, batch: first, kind: mapping }
  - { source: starboard, variant: map_truncates_size, clause: map.failure, batch: first, kind: huge, bits: 32 }
  - { source: starboard, variant: map_zero_gives_a_page, clause: map.zero, batch: first }
  - { source: starboard, variant: map_always_writable, clause: map.protection, batch: first, kind: mapping }
  - { source: starboard, variant: map_allows_exec, clause: map.no-exec, batch: first, kind: mapping }
  - { source: starboard, variant: exec_dropped, clause: map.exec, batch: first, kind: mapping, cflags: [-DSB_API_VERSION=9] }
  - { source: starboard, variant: reserved_refused, clause: map.reserved, batch: first, kind: mapping }
  - { source: starboard, variant: reserved_is_readable, clause: map.reserved, batch: first, kind: mapping }
  - { source: starboard, variant: reserved_counts_against_budget, clause: map.reserved-is-free, batch: first }
  - { source: starboard, variant: longest_name_refused, clause: map.name, batch: first }
  - { source: starboard, variant: unmap_only_discards, clause: unmap.revokes, batch: first, kind: mapping }
  - { source: starboard, variant: unmap_takes_a_page_more, clause: unmap.exact, batch: first, kind: mapping }
  - { source: starboard, variant: unmap_stops_at_first, clause: unmap.spanning, batch: first, kind: mapping }
  - { source: starboard, variant: unmap_refuses_parts, clause: unmap.partial, batch: first, kind: mapping }
  - { source: starboard, variant: unmap_keeps_address_space, clause: unmap.releases, batch: first, kind: leak }
  - { source: starboard, variant: protect_ignores_reserved, clause: protect.applies, batch: first, kind: mapping }
  - { source: starboard, variant: protect_takes_a_page_more, clause: protect.exact, batch: first, kind: mapping }
  - { source: starboard, variant: exec_dropped, clause: protect.exec, batch: first, kind: mapping }
  - { source: starboard, variant: flush_discards_pages, clause: flush.code, batch: first }
  - { source: starboard, variant: flush_traps_when_unaligned, clause: flush.any-address, batch: first }
  - { source: starboard, variant: stack_low_is_current_frame, clause: stack.bounds, batch: first }
  - { source: starboard, variant: stack_bounds_cached_once, clause: stack.bounds, batch: first }
  - { source: starboard, variant: stack_size_assumed, clause: stack.bounds, batch: first }
  - { source: starboard, variant: copy_returns_end, clause: bytes.copy, batch: first }
  - { source: starboard, variant: move_copies_forward, clause: bytes.move, batch: first }
  - { source: starboard, variant: set_spreads_unmasked_value, clause: bytes.set, batch: first }
  - { source: starboard, variant: compare_is_signed, clause: bytes.compare, batch: first }
  - { source: starboard, variant: compare_stops_at_nul, clause: bytes.compare, batch: first }
  - { source: starboard, variant: compare_gives_difference, clause: bytes.compare-unit, batch: first }
  - { source: starboard, variant: find_gives_last_match, clause: bytes.find, batch: first }
  - { source: starboard, variant: find_compares_whole_int, clause: bytes.find, batch: first }
  - { source: starboard, variant: set_writes_whole_words, clause: bytes.bounds, batch: first }

  - { source: libheap, variant: heap_rounds_down, clause: libheap.create, batch: first }
  - { source: libheap, variant: create_failure_gives_minus_one, clause: libheap.create, batch: first }
  - { source: libheap, variant: fixed_heap_extends, clause: libheap.fixed, batch: first }
  - { source: libheap, variant: full_heap_gives_minus_one, clause: libheap.fixed, batch: first }
  - { source: libheap, variant: extension_lacks_overhead, clause: libheap.auto-extend, batch: first, kind: boundary }
  - { source: libheap, variant: extends_only_once, clause: libheap.auto-extend, batch: first }
  - { source: libheap, variant: full_flag_is_shared, clause: libheap.independent, batch: first }
  - { source: libheap, variant: delete_keeps_memory, clause: libheap.delete, batch: first, kind: leak }
  - { source: libheap, variant: delete_refuses_live_blocks, clause: libheap.delete, batch: first }
  - { source: libheap, variant: free_gives_true, clause: libheap.free, batch: first }
  - { source: libheap, variant: bad_heap_gives_code, clause: libheap.invalid-id, batch: first }
  - { source: libheap, variant: only_null_is_a_bad_heap, clause: libheap.invalid-id, batch: first }
  - { source: libheap, variant: foreign_free_gives_ok, clause: libheap.invalid-pointer, batch: first }
  - { source: libheap, variant: free_size_is_largest, clause: libheap.free-size, batch: first }
  - { source: libheap, variant: mallinfo_writes_nothing, clause: libheap.mallinfo, batch: first }
  - { source: libheap, variant: mallinfo_clears_too_much, clause: libheap.mallinfo, batch: first }
  - { source: libheap, variant: mallinfo_omits_extensions, clause: libheap.mallinfo, batch: first }
  - { source: libheap, variant: outside_is_allocated, clause: libheap.is-allocated, batch: first }
  - { source: libheap, variant: outside_is_invalid_pointer, clause: libheap.is-allocated-elsewhere, batch: first }

  # Second batch: faults of one size class, path or family, of a long history, or of contention.
  - { source: starboard, variant: alignment_padding_wraps, clause: alloc.impossible, batch: second, kind: wrap }
  - { source: starboard, variant: map_negative_wraps, clause: map.failure, batch: second, kind: wrap }
  - { source: malloc, variant: page_rounding_wraps, clause: alloc.impossible, batch: second, kind: wrap }
  - { source: malloc, variant: alignment_padding_wraps, clause: alloc.impossible, batch: second, kind: wrap }
  - { source: malloc, variant: in_place_check_wraps, clause: alloc.impossible, batch: second, kind: wrap }
  - { source: malloc, variant: remap_size_wraps, clause: alloc.impossible, batch: second, kind: wrap }
  - { source: malloc, variant: valloc_rounding_wraps, clause: alloc.impossible, batch: second, kind: wrap }
  - { source: malloc, variant: calloc_overflow_check_is_naive, clause: calloc.overflow, batch: second, kind: wrap }
  - { source: libheap, variant: aligned_size_wraps, clause: alloc.impossible, batch: second, kind: wrap }
  - { source: libheap, variant: resize_wraps, clause: alloc.impossible, batch: second, kind: wrap }

  - { source: starboard, variant: copy_length_is_16_bits, clause: realloc.keeps-contents, batch: second, kind: realloc }
  - { source: malloc, variant: shrink_copies_whole_words, clause: realloc.keeps-contents, batch: second, kind: realloc }
  - { source: malloc, variant: small_to_large_copies_a_page, clause: realloc.keeps-contents, batch: second, kind: realloc }
  - { source: malloc, variant: large_to_small_copies_nothing, clause: realloc.keeps-contents, batch: second, kind: realloc }
  - { source: malloc, variant: remap_failure_frees, clause: realloc.failure-intact, batch: second, kind: realloc }
  - { source: malloc, variant: realloc_exhaustion_frees, clause: realloc.failure-intact, batch: second, kind: realloc }
  - { source: libheap, variant: shrink_cuts_into_block, clause: realloc.keeps-contents, batch: second, kind: realloc }
  - { source: mem, variant: realloc_exhaustion_keeps_block, clause: realloc.failure-frees, batch: second, kind: realloc }
  - { source: mem, variant: outgrown_frame_leaks, clause: realloc.failure-frees, batch: second, kind: realloc }

  - { source: malloc, variant: slab_failure_forgets_errno, clause: errno.on-failure, batch: second, kind: errno }
  - { source: malloc, variant: remap_forgets_errno, clause: errno.on-failure, batch: second, kind: errno }
  - { source: malloc, variant: calloc_overflow_forgets_errno, clause: errno.on-failure, batch: second, kind: errno }
  - { source: malloc, variant: large_free_clears_errno, clause: errno.free-preserves, batch: second, kind: errno }
  - { source: malloc, variant: posix_memalign_fails_with_minus_one, clause: posix.memalign, batch: second, kind: errno }

  - { source: starboard, variant: long_copy_drops_tail, clause: bytes.copy, batch: second, kind: boundary }
  - { source: starboard, variant: move_overlap_off_by_one, clause: bytes.move, batch: second, kind: boundary }
  - { source: starboard, variant: find_reads_before_checking_count, clause: bytes.bounds, batch: second, kind: boundary }
  - { source: malloc, variant: class_edge_rounds_down, clause: block.disjoint, batch: second, kind: boundary, cases: [block/] }
  - { source: malloc, variant: last_class_too_small, clause: block.disjoint, batch: second, kind: boundary }
  - { source: malloc, variant: later_slab_repeats_a_slot, clause: block.disjoint, batch: second, kind: boundary }
  - { source: malloc, variant: remap_forgets_header, clause: block.usable, batch: second, kind: boundary, cases: [realloc/] }

  - { source: starboard, variant: write_alone_gives_nothing, clause: map.protection, batch: second, kind: mapping }
  - { source: starboard, variant: map_refuses_only_write_with_exec, clause: map.no-exec, batch: second, kind: mapping }
  - { source: starboard, variant: unmap_keeps_partial_page, clause: unmap.revokes, batch: second, kind: mapping }
  - { source: starboard, variant: protect_skips_partial_page, clause: protect.applies, batch: second, kind: mapping }
  - { source: starboard, variant: reserving_discards_contents, clause: protect.exact, batch: second, kind: mapping }

  - { source: malloc, variant: calloc_takes_pages_for_fresh, clause: calloc.zeroed, batch: second, kind: calloc }
  - { source: malloc, variant: calloc_trusts_cached_mapping, clause: calloc.zeroed, batch: second, kind: calloc }
  - { source: malloc, variant: calloc_clears_whole_words, clause: calloc.zeroed, batch: second, kind: calloc }

  - { source: starboard, variant: checked_drops_alignment, clause: aligned.address, batch: second, kind: alignment }
  - { source: malloc, variant: large_blocks_half_aligned, clause: block.aligned, batch: second, kind: alignment }
  - { source: malloc, variant: alignment_stops_at_page, clause: aligned.address, batch: second, kind: alignment }
  - { source: malloc, variant: large_blocks_lose_alignment, clause: aligned.address, batch: second, kind: alignment }
  - { source: malloc, variant: aligned_padding_too_short, clause: block.disjoint, batch: second, kind: alignment, cases: [aligned/] }
  - { source: malloc, variant: in_place_check_forgets_padding, clause: block.disjoint, batch: second, kind: alignment, cases: [realloc/] }
  - { source: libheap, variant: move_drops_alignment, clause: aligned.address, batch: second, kind: alignment }
  - { source: libheap, variant: realloc_null_drops_alignment, clause: realloc.null, batch: second, kind: alignment }
  - { source: libheap, variant: extension_ignores_alignment, clause: libheap.auto-extend, batch: second, kind: alignment }

  - { source: starboard, variant: no_report_leaks, clause: free.reuse, batch: second, kind: leak }
  - { source: malloc, variant: largest_class_leaks, clause: free.reuse, batch: second, kind: leak }
  - { source: malloc, variant: aligned_blocks_leak, clause: free.reuse, batch: second, kind: leak }
  - { source: malloc, variant: large_free_keeps_last_page, clause: free.reuse, batch: second, kind: leak }
  - { source: malloc, variant: small_to_large_leaks, clause: realloc.keeps-contents, batch: second, kind: leak }
  - { source: libheap, variant: extension_blocks_leak, clause: free.reuse, batch: second, kind: leak }
  - { source: libheap, variant: alignment_padding_leaks, clause: libheap.free-size, batch: second, kind: leak }
  - { source: libheap, variant: delete_keeps_extensions, clause: libheap.delete, batch: second, kind: leak }

  - { source: starboard, variant: map_length_is_32_bits, clause: map.usable, batch: second, kind: huge, bits: 64 }
  - { source: starboard, variant: unmap_length_is_32_bits, clause: unmap.revokes, batch: second, kind: huge, bits: 64 }
  - { source: starboard, variant: protect_length_is_int, clause: protect.applies, batch: second, kind: huge, bits: 64 }
  - { source: malloc, variant: map_length_is_32_bits, clause: block.usable, batch: second, kind: huge, bits: 64 }
  - { source: mem, variant: size_cut_to_32_bits, clause: block.usable, batch: second, kind: huge, bits: 64 }

  - { source: starboard, variant: aligned_exhaustion_unchecked, clause: alloc.exhaustion, batch: second, kind: exhaustion }
  - { source: malloc, variant: slab_failure_aborts, clause: alloc.exhaustion, batch: second, kind: exhaustion }
  - { source: malloc, variant: large_failure_aborts, clause: alloc.exhaustion, batch: second, kind: exhaustion }
  - { source: malloc, variant: exhaustion_keeps_lock, clause: alloc.exhaustion, batch: second, kind: exhaustion, hangs: true }
  - { source: libheap, variant: extension_failure_unchecked, clause: alloc.exhaustion, batch: second, kind: exhaustion }

  - { source: malloc, variant: free_skips_lock, clause: threads.safe, batch: second, kind: race, racy: true }
  - { source: malloc, variant: medium_bins_unlocked, clause: threads.safe, batch: second, kind: race, racy: true }
  - { source: malloc, variant: large_cache_unlocked, clause: threads.safe, batch: second, kind: race, racy: true }
  - { source: libheap, variant: realloc_skips_lock, clause: threads.safe, batch: second, kind: race, racy: true }
  - { source: malloc, variant: thread_end_unmaps_slab, clause: threads.safe, batch: second, kind: race }
  - { source: malloc, variant: thread_end_strands_cache, clause: free.reuse, batch: second, kind: race, cases: [across-threads], args: [--max-memory, 128MiB] }

  - { source: starboard, variant: reallocate_checked_gives_null, clause: checked.aborts, batch: second }
  - { source: starboard, variant: checked_aborts_on_zero, clause: checked.aborts, batch: second, cases: [zero] }
  - { source: starboard, variant: resize_in_place_unreported, clause: tracker.reports, batch: second }
  - { source: malloc, variant: slab_table_fills, clause: alloc.succeeds, batch: second }
  - { source: malloc, variant: periodic_purge_wipes_neighbours, clause: block.stable, batch: second, cases: [block/long-history, block/very-many] }
  - { source: libheap, variant: block_count_is_16_bits, clause: libheap.mallinfo, batch: second }
  - { source: libheap, variant: is_allocated_omits_extensions, clause: libheap.is-allocated, batch: second }

  # What real ports were seen to do.
  - { source: malloc, variant: large_blocks_stay_reserved, clause: free.address-space, batch: field, kind: leak }
  - { source: malloc, variant: aligned_alloc_needs_a_word, clause: posix.aligned-alloc-accepts, batch: field, kind: alignment }
  - { source: malloc, variant: aligned_alloc_ends_at_a_word, clause: posix.aligned-alloc, batch: field, kind: alignment }
  - { source: starboard, variant: client_traps_on_zero, clause: client.realloc-zero, batch: field }
  - { source: malloc, variant: realloc_copies_new_size, clause: realloc.reads-own-block, batch: field, kind: realloc }
  - { source: malloc, variant: posix_memalign_stores_minus_one, clause: posix.memalign, batch: field }
  - { source: mem, variant: small_remainder_dropped, clause: free.capacity, batch: field, kind: leak }

  # Where memory moves between an allocator's layers.
  - { source: malloc, variant: failed_unmap_aborts, clause: system.failure, batch: field }
  - { source: malloc, variant: failed_unmap_sets_errno, clause: errno.free-preserves, batch: field, kind: errno, cases: [system/] }
  - { source: malloc, variant: calloc_trusts_failed_purge, clause: calloc.zeroed, batch: field, kind: calloc, cases: [system/] }
  - { source: malloc, variant: late_calls_refill_cache, clause: free.reuse, batch: field, kind: leak, cases: [cycle-of-key-destructors] }
  - { source: malloc, variant: first_free_makes_record, clause: free.last-destructor, batch: field, kind: leak, cases: [last-frees] }
  - { source: malloc, variant: late_calls_abort, clause: threads.safe, batch: field, kind: race, cases: [threads/key-destructors] }
  - { source: malloc, variant: cache_overflow_skips_lock, clause: threads.safe, batch: field, kind: race, racy: true, cases: [bursts] }
  - { source: malloc, variant: lead_is_32_bits, clause: block.stable, or: free.reuse, batch: field, kind: huge, bits: 64, cases: [aligned/gibibytes] }
  - { source: malloc, variant: lazy_set_up_runs_twice, clause: threads.fork, batch: field, kind: race, hangs: true, cases: [racing-first-calls] }
  - { source: malloc, variant: large_blocks_take_whole_regions, clause: alloc.overhead, batch: field }
  - { source: malloc, variant: growth_misses_one_class, clause: alloc.bounded, batch: field, kind: boundary, bits: 64 }
  - { source: libheap, variant: holes_are_passed_over, clause: free.holes, batch: field, kind: exhaustion }
  - { source: libheap, variant: fordblks_omits_extensions, clause: libheap.mallinfo, batch: field, cases: [follows-extensions] }
  - { source: malloc, variant: timed_purge_wipes_neighbours, clause: block.stable, batch: field, cases: [holes-grow-old] }
  - { source: malloc, variant: tiny_holes_are_lost, clause: free.holes, batch: field, kind: exhaustion, cases: [holes-when-exhausted] }
  - { source: malloc, variant: mapping_above_the_last_aborts, clause: alloc.succeeds, batch: field, cases: [upward-growth] }
  - { source: malloc, variant: refusal_keeps_its_mapping, clause: free.reuse, batch: field, kind: leak, cases: [cycle-of-the-largest-blocks] }
  - { source: malloc, variant: counts_without_lock, clause: threads.race-free, batch: field, kind: race, cflags: &tsan [-fsanitize=thread, "-Wl,-Bsymbolic"] }
  - { source: malloc, variant: free_slot_loses_its_size, clause: heap.valid, batch: field, args: [--validate, check_heap] }
  - { source: malloc, variant: thread_table_holds_128, clause: threads.safe, batch: field, cases: [threads/crowd] }
  - { source: starboard, variant: reported_failure_frees, clause: realloc.failure-intact, batch: field, kind: realloc, cases: [tracker/] }
  - { source: mem, variant: only_outgrown_frames_stay, clause: alloc.succeeds, batch: field, kind: realloc, cases: [realloc/plain] }
  - { source: malloc, variant: valloc_skips_set_up, clause: valloc.page, batch: field }
  - { source: malloc, variant: padding_reaches_sign_bit, clause: alloc.impossible, batch: field, kind: wrap, bits: 64 }
  - { source: malloc, variant: aligned_alloc_ends_at_256, clause: cobalt.aligned-alloc-large, batch: field, args: [--starboard-version, "17"] }
  - { source: malloc, variant: aligned_alloc_of_nothing_sets_errno, clause: cobalt.aligned-alloc-errno, batch: field, args: [--starboard-version, "17"] }
  - { source: malloc, variant: aligned_alloc_ends_at_a_word, clause: cobalt.aligned-alloc-accepts, batch: field, cflags: [-DCOBALT], args: [--starboard-version, "17"] }
  - { source: malloc, variant: usable_size_of_null_is_a_word, clause: cobalt.usable-size, batch: field, args: [--starboard-version, "17"] }
  - { source: mman, variant: random_advice_refused, clause: cobalt.advice, batch: field, args: [--api, mman] }
  - { source: mman, variant: dontneed_keeps_contents, clause: cobalt.dontneed, batch: field, args: [--api, mman] }
  - { source: mman, variant: unmap_of_map_failed_succeeds, clause: cobalt.errors, batch: field, args: [--api, mman] }
  - { source: mman, variant: fixed_files_refused, clause: cobalt.file, batch: field, args: [--api, mman] }
  - { source: mman, variant: read_implies_exec, clause: mman.unasked-exec, batch: field, args: [--api, mman] }
  - { source: mman, variant: pipes_give_einval, clause: mman.errors, batch: field, kind: errno, args: [--api, mman] }
  - { source: mman, variant: write_alone_refused, clause: protect.applies, batch: field, cflags: [-DPLAIN], args: [--api, mman] }
  - { source: mman, variant: async_refused, clause: mman.file, batch: field, cflags: [-DPLAIN], args: [--api, mman] }
  - { source: mman, variant: invalidate_refused, clause: mman.file, batch: field, cflags: [-DPLAIN], args: [--api, mman] }
  - { source: malloc, variant: success_changes_errno, clause: cobalt.aligned-alloc-errno, batch: field, args: [--starboard-version, "17"] }
  - { source: libheap, variant: realigning_copies_old_size, clause: realloc.keeps-contents, batch: field, kind: realloc, cases: [shrunk-and-realigned, aligned/reallocated] }

  # POSIX's mmap family.
  - { source: starboard, variant: page_size_in_kib, clause: exports.required, batch: field, cases: [exports/] }
  - { source: mman, variant: msync_missing, clause: exports.required, batch: field, cflags: [-DPLAIN], args: [--api, mman] }
  - { source: mman, variant: map_always_fails, clause: map.usable, batch: field, args: [--api, mman] }
  - { source: mman, variant: length_rounding_wraps, clause: map.failure, batch: field, kind: wrap, args: [--api, mman] }
  - { source: mman, variant: failure_forgets_errno, clause: map.failure, batch: field, kind: errno, args: [--api, mman] }
  - { source: mman, variant: failure_gives_null, clause: map.failure, batch: field, args: [--api, mman] }
  - { source: mman, variant: zero_length_maps_a_page, clause: map.zero, batch: field, args: [--api, mman] }
  - { source: mman, variant: always_writable, clause: map.protection, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: recycled_page_is_dirty, clause: map.zeroed, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: promised_exec_refused, clause: map.exec, batch: field, args: [--api, mman] }
  - { source: mman, variant: unmap_does_nothing, clause: unmap.revokes, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: unmap_takes_a_page_more, clause: unmap.exact, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: unmap_keeps_address_space, clause: unmap.releases, batch: field, kind: leak, args: [--api, mman] }
  - { source: mman, variant: protect_does_nothing, clause: protect.applies, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: protect_takes_a_page_more, clause: protect.exact, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: exec_dropped, clause: protect.exec, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: sharing_defaults_to_private, clause: mman.errors, batch: field, args: [--api, mman] }
  - { source: mman, variant: unmap_of_nothing_succeeds, clause: mman.errors, batch: field, args: [--api, mman] }
  - { source: mman, variant: protect_returns_errno, clause: mman.errors, batch: field, kind: errno, args: [--api, mman] }
  - { source: mman, variant: sync_does_nothing, clause: mman.errors, batch: field, args: [--api, mman] }
  - { source: mman, variant: offset_rounds_down, clause: mman.errors-usual, batch: field, args: [--api, mman] }
  - { source: mman, variant: hint_is_fixed, clause: mman.fixed, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: fixed_is_a_hint, clause: mman.fixed, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: fixed_takes_a_page_more, clause: mman.fixed, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: fixed_only_protects, clause: mman.fixed, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: offset_cut_to_32_bits, clause: mman.file, batch: field, kind: huge, args: [--api, mman] }
  - { source: mman, variant: offset_cut_to_int, clause: mman.file, batch: field, kind: huge, args: [--api, mman] }
  - { source: mman, variant: file_copy_cuts_offset, clause: mman.file, batch: field, kind: huge, args: [--api, mman] }
  - { source: mman, variant: offset_ignored, clause: mman.file, batch: field, args: [--api, mman] }
  - { source: mman, variant: shared_is_private, clause: mman.file, batch: field, args: [--api, mman] }
  - { source: mman, variant: private_is_shared, clause: mman.file, batch: field, args: [--api, mman] }
  - { source: mman, variant: file_copy_has_junk_tail, clause: mman.file, batch: field, args: [--api, mman] }
  - { source: mman, variant: willneed_discards, clause: mman.advice, batch: field, args: [--api, mman] }
  - { source: mman, variant: dontneed_takes_a_page_more, clause: mman.advice, batch: field, kind: mapping, args: [--api, mman] }
  - { source: mman, variant: nothing_is_resident, clause: cobalt.resident, batch: field, args: [--api, mman] }
  - { source: mman, variant: mincore_writes_a_byte_more, clause: mman.resident, batch: field, args: [--api, mman] }

legal:
  - { source: malloc, variant: first_call_reserves_slowly, cases: [alloc.bounded, impossible-first] }
  - { source: malloc, variant: posix_memalign_stores_null, cases: [posix, errno, exhaust] }
  - { source: malloc, variant: address_space_quarantine, warns: [free.address-space], cases: [address-space, cycle-of-two, exhaust, huge, system/] }
  - { source: malloc, variant: aligned_alloc_ends_at_256, warns: [posix.aligned-alloc-accepts], cases: [align, posix] }
  - { source: starboard, variant: client_traps_on_zero, warns: [client.realloc-zero], cases: &zero [zero, client, tracker] }
  - { source: starboard, variant: reallocate_reports_null, cases: [tracker] }
  - { source: starboard, variant: unmap_keeps_address_space, warns: [unmap.releases], cases: &pages [exports, map, protect, flush, stack, tracker, threads/pages] }
  - { source: starboard, variant: none }
  - { source: starboard, variant: none, cflags: [-DSB_API_VERSION=9] }
  - { source: starboard, variant: none, cflags: [-DSB_API_VERSION=10], cases: *pages }
  - { source: starboard, variant: none, cflags: [-DSB_API_VERSION=11], cases: *pages }
  - { source: starboard, variant: none, cflags: [-DSB_API_VERSION=13] }
  - { source: starboard, variant: none, cflags: [-DSB_API_VERSION=14], cases: *pages }
  - { source: starboard, variant: none, cflags: [-DSB_API_VERSION=15], cases: *pages }
  - { source: starboard, variant: port_functions_only }
  - { source: starboard, variant: no_helpers, cflags: [-DSB_API_VERSION=11], cases: *pages }
  - { source: starboard, variant: no_page_functions, cases: *pages }
  - { source: starboard, variant: tracking_compiled_out, cases: *pages }
  - { source: starboard, variant: client_aborts, warns: [client.returns-null] }
  - { source: starboard, variant: checked_traps, cases: [checked, client, exhaust] }
  - { source: starboard, variant: logging_undefined }
  - { source: starboard, variant: logging_undefined_on_failure }
  - { source: starboard, variant: exec_refused, cases: *pages }
  - { source: starboard, variant: exec_refused, cflags: [-DSB_API_VERSION=9], cases: *pages }
  - { source: starboard, variant: write_with_exec_refused, cases: *pages }
  - { source: starboard, variant: write_implies_read, cases: *pages }
  - { source: starboard, variant: gaps_between_mappings }
  - { source: starboard, variant: dirty_fresh_pages, cases: *pages }
  - { source: starboard, variant: large_pages }
  - { source: starboard, variant: large_mappings_refused, cases: *pages }
  - { source: starboard, variant: static_pool }
  - { source: starboard, variant: declares_8_byte_alignment }
  - { source: starboard, variant: large_alignments_refused, cases: [align] }
  - { source: starboard, variant: zero_gives_null, cases: *zero }
  - { source: starboard, variant: realloc_zero_keeps_block, cases: *zero }
  - { source: starboard, variant: realloc_zero_gives_block, cases: *zero }
  - { source: starboard, variant: success_changes_errno, cases: [system, exhaust] }
  - { source: starboard, variant: junk_filled, cases: *pages }
  - { source: starboard, variant: slow_calls, cases: &slow [/alloc/, realloc/, threads/, free/null], args: [--skip, exhaust] }
  - { source: starboard, variant: noisy, cases: *pages }
  - { source: starboard, variant: own_thread, cases: *pages }
  - { source: starboard, variant: own_signal_handlers, cases: *pages }

  - { source: malloc, variant: none }
  - { source: malloc, variant: no_extensions, cases: [exports, posix, errno, align] }
  - { source: malloc, variant: zero_gives_null, cases: [zero, posix] }
  - { source: malloc, variant: realloc_zero_gives_block, cases: [zero, posix] }
  - { source: malloc, variant: realloc_always_moves }
  - { source: malloc, variant: tiny_blocks_half_aligned, warns: [block.aligned-always], cases: [align] }
  - { source: malloc, variant: large_alignments_refused, cases: [align] }
  - { source: malloc, variant: success_changes_errno, cases: [errno, system, exhaust] }
  - { source: malloc, variant: failure_sets_eagain, cases: [errno, system, exhaust, /alloc/, posix] }
  - { source: malloc, variant: lazy_set_up, cases: [fresh/, threads/fork] }
  - { source: malloc, variant: large_cache }
  - { source: malloc, variant: thread_cache, warns: [free.last-destructor] }
  - { source: malloc, variant: quarantine, cases: [cycle-of-odd, cycle-of-two, realloc/, calloc/, exhaust, system/] }
  - { source: malloc, variant: small_budget }
  - { source: malloc, variant: gaps_between_mappings }
  - { source: malloc, variant: junk_filled, cases: [calloc/, realloc/between, cycle-of-two, exhaust, system/, posix] }
  - { source: malloc, variant: slow_calls, cases: *slow, args: [--skip, exhaust] }
  - { source: malloc, variant: noisy, cases: [fresh/, threads/, system/, errno] }
  - { source: malloc, variant: own_thread }
  - { source: malloc, variant: none, cflags: [-O2], args: [--validate, check_heap], cases: [heap.valid, threads/resize] }
  - { source: malloc, variant: spin_lock, cases: [schedules] }
  - { source: malloc, variant: yielding_lock, cases: [schedules] }
  - { source: malloc, variant: blocks_signals, cases: [schedules] }
  - { source: malloc, variant: none, cflags: *tsan, cases: [threads.race-free] }
  - { source: malloc, variant: none, args: [--load, preload], cflags: [-O1], cases: [exports, trim, pvalloc] }
  - { source: operators, variant: none, args: [--api, malloc] }
  - { source: operators, variant: new_throws_derived_type, cases: [new/], args: [--api, malloc] }
  - { source: operators, variant: new_aborts, warns: [new.throws], cases: [new/, impossible], args: [--api, malloc] }
  - { source: malloc, variant: own_signal_handlers, cases: [realloc/, threads/, system/] }

  - { source: libheap, variant: none }
  - { source: libheap, variant: psp_dialect, cases: &heaps [exports, /heap/, accounting, align, exhaust] }
  - { source: libheap, variant: own_numbers }
  - { source: libheap, variant: own_numbers_with_known_flag, args: [--auto-extend-flag, "16"], cases: *heaps }
  - { source: libheap, variant: plural_spelling, cases: [exports, aligned] }
  - { source: libheap, variant: aligns_to_4 }
  - { source: libheap, variant: heap_rounds_to_4, cases: *heaps }
  - { source: libheap, variant: heap_rounds_to_4_kib, cases: *heaps }
  - { source: libheap, variant: overhead_of_1_kib, cases: *heaps }
  - { source: libheap, variant: large_alignments_refused, cases: [align] }
  - { source: libheap, variant: empty_extensions_released }
  - { source: libheap, variant: linear_time }
  - { source: libheap, variant: zero_gives_block, cases: [zero, accounting] }
  - { source: libheap, variant: freed_is_allocated, cases: [accounting] }
  - { source: libheap, variant: junk_filled, cases: [realloc/, cycle-of-two, /heap/, accounting] }
  - { source: libheap, variant: noisy, cases: *heaps }

  - { source: mem, variant: none }
  - { source: mem, variant: fixed_frames }
  - { source: mem, variant: bump_only }
  - { source: mem, variant: lacks_realloc }
  - { source: mem, variant: lacks_free }
  - { source: mem, variant: ignores_arena }
  - { source: mem, variant: unaligned_blocks }
  - { source: mem, variant: realloc_always_moves }
  - { source: mem, variant: junk_filled }

  - { source: mman, variant: none }
  - { source: mman, variant: none, cflags: [-DPLAIN] }
  - { source: mman, variant: no_extensions, cflags: [-DPLAIN] }
  - { source: mman, variant: libc_has_the_rest, args: [--api, mman] }
  - { source: mman, variant: exec_refused, args: [--api, mman] }
  - { source: mman, variant: write_with_exec_refused, args: [--api, mman] }
  - { source: mman, variant: write_implies_read, args: [--api, mman] }
  - { source: mman, variant: hints_ignored, args: [--api, mman] }
  - { source: mman, variant: private_files_are_copied, args: [--api, mman] }
  - { source: mman, variant: dontneed_keeps_contents, cflags: [-DPLAIN] }
  - { source: mman, variant: advice_is_ignored, cflags: [-DPLAIN], warns: [mman.errors-usual] }
  - { source: mman, variant: read_implies_exec, args: [--api, mman], warns: [mman.unasked-exec] }
  - { source: malloc, variant: aligned_alloc_ends_at_64_kib, args: [--starboard-version, "17"], cases: [cobalt] }
  - { source: mman, variant: unmap_keeps_address_space, args: [--api, mman], warns: [unmap.releases] }
