// ---- Freeing blocks.

// The memory that a MemAllocator is lent.
static uint8_t *lent;

static void *allocator(void) {
    static void *made;
    if (made) return made;
    if (!(lent = map_guarded(ARENA_SIZE, MAP_PRIVATE))) cannot_check("no arena can be mapped");
    made = port_sbconform_mem_allocator(lent, ARENA_SIZE);
    require(made, "an allocator, but it gave NULL");
    return made;
}

static void admit(Record *block) {
    claim(block);
    account(block, 1); //if libheap
    //if mem
    size_t offset = (uintptr_t)block->at - (uintptr_t)lent;
    require(offset >= ARENA_SIZE || block->size <= ARENA_SIZE - offset,
            "a block that ends in the lent arena, but the %zu bytes at %p reach past it",
            block->size, block->at);
    //end
}

// This comes before the call that frees, after which another thread may be given the addresses.
static void dismiss(Record *block) {
    check_block(block);
    unclaim(block);
    account(block, -1); //if libheap
}

static void call_paired_free(Request request) {
    int (*function)(Request *) = request.family->free;
    if (request.alignment) function = request.family->free_aligned; //if starboard
    clear_reports(); //if reports
    give(function(&request)); //if libheap || expects
    function(&request); //if !libheap && !expects
    //if malloc && errno.free-preserves
    require(errno == UNTOUCHED, "errno to stay %d, but it became %d", UNTOUCHED, errno);
    //end
    //if libheap && libheap.free || libheap && free.null || libheap && realloc.failure-intact
    require(!gave, "SCE_OK, but it gave %#x", (unsigned)gave);
    //end
}

static void free_block(Handle handle) {
    Record *block = held_by(handle, BLOCK);
    if (!block) return;
    Request request = block->request;
    request.pointer = block->at;
    size_t size = block->size; //if reports
    dismiss(block);
    forget(block);
    last_freed = request; //if libheap && step:is_allocated
    call_paired_free(request);
    if (size) check_block_reports(request.family, request.pointer, NULL, 0); //if reports
}

// The request says which function frees NULL. A block goes to the one that pairs with its own.
static void free_step(Request request, Handle handle) {
    //if libheap
    Record *block = held_by(handle, BLOCK);
    if (!find_heap(request.heap, &request.context)) return;
    if (handle == OUTSIDE || (block && block->request.heap != request.heap)) {
        int code = port_sceHeapFreeHeapMemory(request.context, block ? block->at : outside());
        if (is_bad_heap(request.heap)) return check_invalid_id(code);
        give(code);
        check_code(code, INVALID_POINTER, "INVALID_POINTER"); //if libheap.invalid-pointer
        check_code(code, 0, "INVALID_POINTER"); //if !libheap.invalid-pointer
        return;
    }
    //end
    if (handle == NULL_POINTER) call_paired_free(request);
    else free_block(handle);
}

static void use_usable_size(Handle handle) {
    Record *block = held_by(handle, BLOCK);
    if (!block) return;
    block->busy = true; //if threads
    size_t usable = port_malloc_usable_size(block->at);
    block->busy = false; //if threads
    give(usable);
    //if posix.usable-size
    require(usable >= block->size, "at least %zu, but it gave %zu", block->size, usable);
    dismiss(block);
    block->size = usable;
    admit(block);
    fill_block(block);
    //end
}
