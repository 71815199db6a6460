// ---- The figures that a libheap heap gives about itself.

// The heap, if its figures can be known just now.
static Heap *known_heap(Handle handle) {
    Heap *heap = &held_by(handle, HEAP)->heap;
    return heap->uncertain || threaded ? NULL : heap;
}

// Whether a fixed heap holds more than it had room for when it was new.
static bool has_grown(const Heap *heap, long long empty) {
    return heap->bytes > MAX(empty, (long long)heap->size) && empty >= (long long)heap->size / 2;
}

static void check_not_grown(const Heap *heap, long long empty) {
    require(heap->extends || !has_grown(heap, empty),
            "a fixed heap, but it had %lld bytes free and holds %lld", empty, heap->bytes);
}

// On a fixed heap, free room falls by at least the live bytes, and by no more than they can take.
// Caches and splinters may keep a little.
static void check_free_room(const Heap *heap, const char *what, long long empty, long long now) {
    if (heap->extends || has_grown(heap, empty)) return;
    long long usable = MAX(empty - empty / 8 - 4096, ((long long)heap->size - 8192) / 2);
    long long least = MAX(usable - heap->room, 0), most = empty - heap->bytes;
    require(least <= now && now <= most,
            "%s from %lld to %lld with %lld bytes live, but it is %lld", what, least, most,
            heap->bytes, now);
}

static void total_free_size(Handle handle) {
    void *address;
    if (!find_heap(handle, &address)) return;
    int size = port_sceHeapGetTotalFreeSize(address);
    if (is_bad_heap(handle)) return check_invalid_id(size);
    give(size);
    Heap *heap = known_heap(handle);
    if (!heap) return;
    require(size >= 0, "a size, but it gave %#x", (unsigned)size); //if libheap.free-size
    if (!heap->ever_used && !heap->has_first_free)
        heap->has_first_free = true, heap->first_free = size;
    if (!heap->has_first_free) return;
    check_not_grown(heap, heap->first_free); //if libheap.fixed
    check_free_room(heap, "a free size", heap->first_free, size); //if libheap.free-size
}

typedef enum { ARENA, ORDBLKS, SMBLKS, HBLKS, HBLKHD, USMBLKS, FSMBLKS, UORDBLKS, FORDBLKS,
               KEEPCOST, FIELDS } Field;

static void check_figures(const Heap *heap, const int *info) {
    const int *first = heap->first_info;
    require(!info[SMBLKS] && !info[USMBLKS] && !info[FSMBLKS] && !info[KEEPCOST],
            "smblks, usmblks, fsmblks and keepcost to be 0, but they are %d, %d, %d and %d",
            info[SMBLKS], info[USMBLKS], info[FSMBLKS], info[KEEPCOST]);
    require(info[ARENA] == info[HBLKHD], "arena to equal hblkhd, but they are %d and %d",
            info[ARENA], info[HBLKHD]);
    require(MIN(info[UORDBLKS], info[ARENA]) >= heap->bytes,
            "uordblks and arena of at least the %lld live bytes, but they are %d and %d",
            heap->bytes, info[UORDBLKS], info[ARENA]);
    long long room = heap->extends ? INT_MAX : (long long)info[ARENA] - info[UORDBLKS];
    require(info[FORDBLKS] >= 0 && info[FORDBLKS] <= room, "fordblks from 0 to %lld, but it is %d",
            room, info[FORDBLKS]);
    if (!heap->has_first_info) return;
    require(info[ORDBLKS] == first[ORDBLKS] + heap->blocks, "ordblks to be %lld, but it is %d",
            first[ORDBLKS] + heap->blocks, info[ORDBLKS]);
    check_free_room(heap, "fordblks", first[FORDBLKS], info[FORDBLKS]);
    require(!heap->extends || heap->bytes <= first[ARENA] || info[HBLKS] > first[HBLKS],
            "hblks to rise when the heap extends, but it is %d", info[HBLKS]);
}

#define UNWRITTEN (-0x5BC05BC0)

static void get_mallinfo(Handle handle) {
    void *address;
    int buffer[8 + FIELDS + 30], *info = buffer + 8, written = 0, strays = 0;
    if (!find_heap(handle, &address)) return;
    for (int i = -8; i < FIELDS + 30; i++) info[i] = UNWRITTEN;
    give(port_sceHeapGetMallinfo(address, info));
    if (is_bad_heap(handle)) return check_invalid_id(gave);
    for (int i = -8; i < FIELDS + 30; i++)
        *(i >= 0 && i < FIELDS ? &written : &strays) += info[i] != UNWRITTEN;
    //if libheap.mallinfo
    require(!gave, "SCE_OK, but it gave %#x", (unsigned)gave);
    require(written == FIELDS && !strays,
            "ten fields and nothing more, but it wrote %d of them and %d others", written, strays);
    //end
    Heap *heap = known_heap(handle);
    if (!heap || written < FIELDS) return;
    if (!heap->ever_used && !heap->has_first_info)
        heap->has_first_info = true, memcpy(heap->first_info, info, sizeof heap->first_info);
    check_figures(heap, info); //if libheap.mallinfo
    //if libheap.create
    // The heap's own record may lie outside its arena.
    if (!heap->extends && info[ARENA] > 0 && info[ARENA] == info[HBLKHD])
        require(info[ARENA] + 2 * KiB >= heap->size, "an arena of %llu bytes, but it has %d",
                heap->size, info[ARENA]);
    //end
    //if libheap.fixed
    if (heap->extends || !heap->has_first_info) return;
    int arena = heap->first_info[ARENA];
    check_not_grown(heap, heap->first_info[FORDBLKS]);
    require(arena < (long long)heap->size || info[ARENA] <= arena,
            "a fixed heap, but its arena grew from %d to %d", arena, info[ARENA]);
    //end
}
