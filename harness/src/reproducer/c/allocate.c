// ---- Allocating and reallocating, through any entry point.

// Checks that the bytes of `old` arrived at their new address.
static void check_kept(Record old, uint8_t *at, const Request *request) {
    size_t size = request->count * request->size, kept = MIN(size, old.size);
    //if libheap && realloc.shrink-in-place
    bool fits = size <= old.size && (uintptr_t)old.at % MAX(request->alignment, 1) == 0;
    require(!fits || at == old.at, "the block to stay at %p, but it moved to %p", old.at, at);
    //end
    old.at = at;
    check_bytes(&old, kept, old.seed, "the contents to survive");
    check_range(at, kept - MIN(kept, 64), kept, old.seed, "the contents to survive"); //if large
}

// The block that a request reallocates, which is always done in its own family.
static Record *find_old(Request *request) {
    Record *old = held_by(request->old, BLOCK);
    if (!old) return NULL;
    //if starboard
    request->family = old->request.family;
    request->call = request->family->reallocate;
    if (!request->call || old->request.alignment) cannot_check("this block cannot be reallocated");
    //end
    //if libheap
    if (request->heap != old->request.heap && !is_bad_heap(request->heap))
        cannot_check("a block is reallocated in another heap");
    //end
    request->pointer = old->at;
    return old;
}

// A sampled block must cover the last bytes that survive.
static void cover_new_end(const Record *old, Number size) {
    if (size < old->size) fill_range(old->at, size - MIN(size, 64), size, old->seed);
}

// What NULL means for the block that was being reallocated.
static void take_back(Record *old, Demand demand) {
    // Nothing says that it was freed. //if starboard && cycle
    tally.outstanding += demand == ZERO; //if starboard && cycle
    if (demand == ZERO) return forget(old);
    old->busy = false; //if threads
    admit(old);
    check_bytes(old, old->size, old->seed, "a failure to leave the block as it was");
}

static void check_posix_memalign(const Request *request, void *at) {
    if (has_valid_alignment(request))
        require(at || request->code || !request->size, "a block or an error, but it gave neither");
    //if posix.memalign
    else
        require(request->code == EINVAL || (request->code == ENOMEM && request->size > MODEST_SIZE),
                "EINVAL for this alignment, but the result is %d", request->code);
    //end
}

// What a heap gives for 0 bytes may or may not be a block.
static Handle drop_unspecified(const Request *request, void *at) {
    require(!request->pointer, "NULL for 0 bytes, but it gave %p", at);
    bool freed = !port_sceHeapFreeHeapMemory(request->context, at);
    held_by(request->heap, HEAP)->heap.uncertain |= !freed;
    give(0); //if expects
    return 0;
}

// Makes one call and judges it.
static Handle allocate(Request request) {
    if (!find_heap(request.heap, &request.context)) return 0; //if libheap
    //if resizes
    Record *old = find_old(&request);
    bool takes_block = request.op >= REALLOC && request.op <= REALLOC_ALIGNED;
    if (takes_block && !old && request.old != NULL_POINTER) return 0;
    //end
    Demand demand = classify(&request);
    Number size = request.count * request.size;
    //if bad_heaps
    if (is_bad_heap(request.heap)) {
        void *at = request.call(&request);
        require(!at, "NULL for a bad heap, but it gave %p", at);
        return give(0), 0;
    }
    //end
    Verdict if_it_aborts = verdict_on_abort(request.family, demand); //if starboard
    //if resizes
    if (old) dismiss(old);
    if (old) cover_new_end(old, size); //if large
    if (old) old->busy = true; //if threads
    //end
    clear_reports(); //if reports
    watch->if_it_aborts = if_it_aborts; //if starboard
    uint8_t *at = request.call(&request);
    watch->if_it_aborts = FAIL; //if starboard
    give(at != NULL); //if expects
    //if step:posix_memalign
    if (request.op == POSIX_MEMALIGN) check_posix_memalign(&request, at);
    if (!has_valid_alignment(&request)) return 0;
    //end
    if (!at) {
        check_refusal(&request, demand);
        if (old) take_back(old, demand); //if resizes && !mem
        if (old) forget(old);  // a MemAllocator frees it //if resizes && mem
        return 0;
    }
    require(demand != MUST_REFUSE, "a failure for %llu x %llu bytes, but it gave %p", request.count,
            request.size, at);
    require(size, "NULL for 0 bytes, but it gave %p", at); //if mem
    if (request.alignment) check_multiple(at, request.alignment); //if aligns && alignments
    //if block.aligned || block.aligned-always
    if (!request.alignment) check_natural_alignment(at, size);
    //end
    served_alignments |= request.alignment; //if libheap && aligns && !aligned.accepted
    if (!size) return drop_unspecified(&request, at); //if libheap
    Record *block = new_record(BLOCK, at, size);
    block->request = request;
    block->light = sparing || demand == EXHAUSTED; //if cycle || exhaust
    admit(block);
    if (old) check_kept(*old, at, &request), forget(old); //if resizes
    //if step:calloc && calloc.zeroed
    if (request.op == CALLOC) check_bytes(block, size, 0, "zeroes");
    //end
    fill_block(block);
    //if reports
    if (size && request.op != CALLOC)
        check_block_reports(request.family, request.pointer, at, size);
    //end
    if (meant_to_fail && size > GiB) cannot_check("the port serves it"); //if expects && large
    return block->handle;
}

// Set by a macro such as EXHAUST, for the call inside it.
static __thread void (*mode)(Request);

static Handle make(Request request) {
    void (*algorithm)(Request) = mode;
    mode = NULL;
    return algorithm ? algorithm(request), 0 : allocate(request);
}

// Makes a request several times, and then frees the blocks.
static void batch(Request request) {
    Handle blocks[48];
    int count = request.size < MiB ? 48 : 1;
    for (int i = 0; i < count; i++) blocks[i] = allocate(request);
    for (int i = 0; i < count; i++) free_block(blocks[i]);
}

#define IN_A_BATCH(call) (mode = batch, call)
