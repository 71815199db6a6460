// ---- What the contract says of a request before it is made.

typedef enum { ZERO, MUST_SERVE, MAY_REFUSE, EXHAUSTED, MUST_REFUSE } Demand;

// Freeing takes nothing off this: a cache, a quarantine or fragmentation may keep it.
static Number asked;

// Whether memory has been used up on purpose, and from which heap or allocator.
static bool hoarding;

static void *drained;

// The most that a fixed heap can hold, however far the port rounds its size up.
static Number most_bytes(const Heap *heap) {
    Number rounded = 1;
    while (rounded < heap->size) rounded *= 2;
    return rounded + 4 * MiB;
}

// Classifies a request, and charges it to what is owed.
static Demand charge(Number *spent, Number owed, Number bytes, Number alignment) {
    //if exhaust
    if (hoarding && limited && MAX(bytes, bytes + alignment) > HEADROOM / 2)
        cannot_check("a single request is above the memory limit");
    //end
    if (bytes >= IMPOSSIBLE) return MUST_REFUSE;
    *spent = MIN(*spent + roundup(MAX(bytes, 1), UNIT), IMPOSSIBLE); //if mem
    *spent = MIN(*spent + bytes + alignment + 64, IMPOSSIBLE); //if !mem
    if (!bytes) return ZERO;
    if (hoarding && limited) return EXHAUSTED; //if exhaust
    return bytes <= MODEST_SIZE && alignment <= 4096 && *spent <= owed ? MUST_SERVE : MAY_REFUSE;
}

static Demand demand_of(Number bytes, Number alignment) {
    return charge(&asked, MODEST_TOTAL, bytes, alignment);
}

// A fixed heap owes half of its room, since blocks may be rounded to powers of two.
static Demand demand_on_fixed(Heap *heap, Number bytes, Number alignment) {
    if (bytes > most_bytes(heap)) return MUST_REFUSE;
    return charge(&heap->asked, (heap->size - MIN(heap->size, 8 * KiB)) / 2, bytes, alignment);
}

static bool overflows(const Request *request) {
    return request->size && request->count > SIZE_MAX / request->size;
}

static bool has_valid_alignment(const Request *request) {
    Number alignment = request->alignment;
    return request->op < REALLOC_ALIGNED || (alignment >= LEAST_ALIGNMENT && powerof2(alignment));
}

static Demand classify(const Request *request) {
    Number bytes = request->count * request->size;
    //if narrow
    if (MAX(request->count, MAX(request->size, request->alignment)) > SIZE_MAX)
        cannot_check("a size does not fit the API's size type");
    //end
    //if aligns
    if (request->op != POSIX_MEMALIGN && !has_valid_alignment(request))
        cannot_check("the API does not define this alignment");
    //end
    //if step:aligned_alloc
    if (request->op == ALIGNED_ALLOC && bytes % request->alignment)
        cannot_check("aligned_alloc takes only multiples of the alignment");
    //end
    if (overflows(request)) return MUST_REFUSE; //if step:calloc || step:reallocarray
    //if libheap
    Record *heap = held_by(request->heap, HEAP);
    Demand demand = !heap || heap->heap.extends
                        ? demand_of(bytes, request->alignment)
                        : demand_on_fixed(&heap->heap, bytes, request->alignment);
    //else
    Demand demand = charge(&asked, MODEST_TOTAL, bytes, request->alignment);
    //end
    //if exhaust && libheap || exhaust && mem
    if (hoarding && request->context == drained && (demand == MUST_SERVE || demand == MAY_REFUSE))
        return EXHAUSTED;
    //end
    return demand;
}
