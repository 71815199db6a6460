// ---- libheap's heaps, and handles and pointers that are not theirs.

// 0 on the main thread.
static __thread int thread_number;

// Writable, because a faulty port may write to it.
static void *outside(void) {
    static _Alignas(64) char zeroes[8 * KiB];
    return zeroes + 2 * KiB;
}

static bool is_bad_heap(Handle heap) { return heap == NULL_POINTER || heap == OUTSIDE; }

// Gives false where the handle holds no heap, and the step is left out.
static bool find_heap(Handle handle, void **address) {
    Record *heap = held_by(handle, HEAP);
    *address = heap ? heap->at : handle == OUTSIDE ? outside() : NULL;
    return heap || is_bad_heap(handle);
}

static Handle heap_of(Handle handle) {
    Record *block = held_by(handle, BLOCK);
    return block ? block->request.heap : 0;
}

// Counts a block in its heap (1), or out of it (-1). It may be rounded up, and hold a slab.
static void account(const Record *block, int sign) {
    Heap *heap = &held_by(block->request.heap, HEAP)->heap;
    heap->blocks += sign;
    heap->bytes += sign * (long long)block->size;
    heap->room += sign * (long long)(2 * (block->size + block->request.alignment) + 4 * KiB);
    heap->ever_used = true;
    heap->uncertain |= heap->room > 1 << 30;
    require(heap->extends || (Number)heap->bytes <= most_bytes(heap),
            "NULL, but a fixed heap of %llu bytes holds %lld live bytes", heap->size, heap->bytes);
}

static Handle create_heap(const char *name, Number size, Number flags, void *reserved) {
    if (!size || size > INT_MAX || (flags && flags != AUTO_EXTEND))
        cannot_check("CreateHeap takes a positive int, and 0 or AUTO_EXTEND");
    Demand demand = demand_of(size, 0);
    void *address = port_sceHeapCreateHeap(name, size, flags, reserved);
    give(address != NULL); //if expects
    // A heap too small for its own overhead may be refused.
    require(address || demand != MUST_SERVE || size < 16 * KiB, "a heap, but it gave NULL");
    tally.refused += !address; //if cycle
    if (!address) return 0;
    // A handle need not be an address, but one that is a negative int and no memory is an error.
    intptr_t number = (intptr_t)address;
    bool fits_int = number == (int)number || number == (intptr_t)(unsigned)number;
    require(!fits_int || (int)number > 0 || !msync((void *)(number & -getpagesize()), 1, MS_ASYNC),
            "a heap or NULL, but it gave %p", address);
    FOR_EACH(other, HEAP) require(other->at != address, "a new heap, but %p is live", address);
    Record *heap = new_record(HEAP, address, size);
    heap->heap = (Heap){.size = size, .extends = flags, .thread = thread_number};
    return heap->handle;
}

// A heap that is made on first use, and never deleted.
static Handle lasting_heap(Handle *handle, Number size, Number flags) {
    if (!*handle && !(*handle = create_heap("sbconform", size, flags, NULL)))
        cannot_check("the port gave no heap to allocate from");
    held_by(*handle, HEAP)->heap.lasts = true;
    return *handle;
}

static Handle fixed_heap(void) {
    static Handle heap;
    return lasting_heap(&heap, FIXED_HEAP_SIZE, 0);
}

static Handle extending_heap(void) {
    static Handle heap;
    if (!AUTO_EXTEND) cannot_check("the value of AUTO_EXTEND is unknown");
    return lasting_heap(&heap, 64 * KiB, AUTO_EXTEND);
}

// Where the port has numbers of its own, the wanted code is 0 and any negative one will do.
static void check_code(int code, int wanted, const char *name) {
    require(wanted ? code == wanted : code < 0, "%s, but it gave %#x", name, (unsigned)code);
}

static void check_invalid_id(int code) {
    give(code);
    check_code(code, INVALID_ID, "INVALID_ID"); //if libheap.invalid-id
}

// The block that was freed last, and its heap.
static Request last_freed;

static void delete_heap(Handle handle) {
    void *address;
    if (!find_heap(handle, &address)) return;
    if (is_bad_heap(handle)) return check_invalid_id(port_sceHeapDeleteHeap(address));
    Record *heap = held_by(handle, HEAP);
    if (heap->heap.lasts || heap->heap.thread != thread_number)
        cannot_check("a heap is deleted only by the thread that created it");
    //if blocks
    FOR_EACH(block, BLOCK) {
        if (block->request.heap != handle) continue;
        check_block(block), unclaim(block), forget(block);
    }
    //end
    if (hoarding && drained == address) hoarding = false, lift_limits(); //if exhaust
    forget(heap);
    give(port_sceHeapDeleteHeap(address));
    require(!gave, "SCE_OK, but it gave %#x", (unsigned)gave); //if libheap.delete
}

static void is_allocated(Handle heap, Handle handle) {
    Record *block = held_by(handle, BLOCK), *record = held_by(heap, HEAP);
    void *address, *pointer = block ? block->at : handle == FREED ? last_freed.pointer : outside();
    if (!find_heap(heap, &address) || !(block || handle == OUTSIDE || handle == FREED)) return;
    if (handle == FREED && (last_freed.heap != heap || record->heap.extends))
        cannot_check("no block of this fixed heap was freed last");
    int code = port_sceHeapIsAllocatedHeapMemory(address, pointer);
    if (!record) return check_invalid_id(code);
    give(code);
    //if libheap.is-allocated
    if (block && block->request.heap == heap)
        require(code == 1, "1 for a live block, but it gave %#x", (unsigned)code);
    else if (code && handle != FREED) check_code(code, INVALID_POINTER, "0 or INVALID_POINTER");
    //end
    //if libheap.is-allocated-elsewhere
    require(!block || block->request.heap == heap || !code,
            "0 for another heap's block, but it gave %#x", (unsigned)code);
    //end
}
