// ---- Real exhaustion: taking memory until the port has none, and checking that it recovers.

// A port that gives more than this, or than 1 GiB, has reserves that no limit of ours reaches.
#define MOST_PIECES 100000

static Handle hoard[3 * (MOST_PIECES + 1) + 1];
static size_t hoarded;

// What is taken again and again, and how often it was served. Without a call it is a mapping.
static Request source;
static size_t served;

static Number source_rights;

static bool take(Request request) {
    if (request.call) hoard[hoarded] = allocate(request); //if blocks
    if (!request.call) hoard[hoarded] = map(request.size, source_rights, "sbconform"); //if pages
    return hoard[hoarded] && ++hoarded;
}

static size_t take_all(Request request) {
    size_t count = 0;
    while (take(request))
        if (++count > MOST_PIECES || count * request.count * request.size > GiB)
            cannot_check("the port's memory did not run out");
    return count;
}

static void give_back(Handle handle) {
    free_block(handle); //if blocks
    unmap_whole(handle); //if pages
}

static void empty_hoard(void) {
    for (size_t i = 0; i < hoarded; i++) give_back(hoard[i]);
    hoarded = 0;
}

static void drop_hoard(void) {
    empty_hoard();
    hoarding = false;
    lift_limits();
}

// Larger blocks take most of the memory first, so that few small ones are needed.
static void take_ballast(Request request, Number size) {
    if (!request.call || size < 16 * request.count * request.size) return;
    request.call = request.family->allocate, request.op = ALLOC;
    request.count = 1, request.size = size, request.alignment = 0;
    if (take_all(request)) give_back(hoard[--hoarded]);
}

static void exhaust(Request request) {
    Number size = request.count * request.size;
    Number largest = MODEST_SIZE; //if blocks
    bool bounded = HAS_BOUNDED_CAPACITY;
    //if libheap
    if (!held_by(request.heap, HEAP)) return;
    const Heap *heap = &held_by(request.heap, HEAP)->heap;
    find_heap(request.heap, &request.context);
    if (!heap->extends) bounded = true, largest = heap->size / 16;
    //end
    if (threaded || hoarding) cannot_check("exhaustion needs the process to itself");
    if (!size || size > HEADROOM / 4) cannot_check("this size does not suit the memory limit");
    if (!bounded && dlsym(RTLD_DEFAULT, "__asan_init"))
        cannot_check("a sanitizer's runtime cannot survive running out of memory");
    // The port may set itself up with more memory than the limit will leave it.
    source = request, hoarded = 0;
    if (!take(request)) cannot_check("the port serves no block of this size");
    if (!bounded && !set_limits(true)) cannot_check(NO_LIMITS);
    hoarding = true;
    drained = request.context; //if libheap || mem
    take_ballast(request, MIN(largest, MiB)); //if blocks
    take_ballast(request, MIN(largest, 32 * KiB)); //if blocks
    served = 1 + take_all(request);
    //if libheap && fills_new_heap
    if (bounded && size >= 512)
        require(heap->bytes >= ((long long)heap->size - 8192 - (long long)size) * 2 / 3,
                "a heap of %llu bytes, but it is full with %lld", heap->size, heap->bytes);
    //end
}

#define EXHAUST(call) (mode = exhaust, call)

static void exhaust_mappings(Number size, Number rights) {
    source_rights = rights;
    exhaust((Request){.count = 1, .size = size});
}

// Frees the hoard, and checks under the same limit that its blocks can be had again.
static void recover(void) {
    if (!hoarding) return;
    empty_hoard();
    cannot_check("the allocator has no free"); //if lacks_free
    // A quarantine may hold back many of them.
    size_t wanted = MIN(MAX(served / 8, 1), 64);
    for (size_t had = 0; had < wanted; had++)
        require(take(source), "%zu blocks again after freeing all %zu, but it refused after %zu",
                wanted, served, had);
    drop_hoard();
}
