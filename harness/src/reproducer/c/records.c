// ---- What is live. The records are static, so keeping them never disturbs the port.

// Names a block, a mapping or a heap. A step on a handle that holds nothing is left out.
typedef Number Handle;

#define NULL_POINTER ((Handle)1)

// Readable zeroed memory that no heap owns.
#define OUTSIDE ((Handle)2)

// The block that was freed last.
#define FREED ((Handle)3)

// Those from REALLOC_ALIGNED on take an alignment.
typedef enum { ALLOC, CALLOC, REALLOC, REALLOCARRAY, REALLOC_ALIGNED, ALIGNED, VALLOC,
               POSIX_MEMALIGN, ALIGNED_ALLOC } Op;

// One allocating call.
typedef struct Request {
    void *(*call)(struct Request *);
    const struct Family *family;
    Op op;
    Number count, size, alignment;
    Handle old; //if resizes
    Handle heap; //if libheap
    void *context;  // the heap or the allocator //if libheap || mem
    void *pointer;  // the block to reallocate or to free
    int code; //if step:posix_memalign
} Request;
// Functions whose blocks belong together.
typedef struct Family {
    int (*free)(Request *);
    void *(*allocate)(Request *); //if exhaust
    //if starboard
    int (*free_aligned)(Request *);
    void *(*reallocate)(Request *); //if resizes
    bool must_abort, may_abort, aborts;  // on failure; the last is what this port was seen to do
    int reported;                        // to the reporter; -1 where that is unknown
    //end
} Family;

typedef struct {
    Number size, asked;
    bool extends, lasts, ever_used;
    bool uncertain;  // it may hold more than we know of, or than an int can count
    int thread;      // the one that made it, and may delete it
    long long blocks, bytes, room;  // what is live, and the most room that it can take
    bool has_first_free, has_first_info;
    int first_free, first_info[10];  // its figures before its first block
} Heap;

typedef enum { BLOCK, MAPPING, PIECE, HEAP, UNUSED } Kind;

typedef struct Record {
    Handle handle;
    Kind kind;
    uint8_t *at;
    size_t size;
    Number seed;  // of its pattern
    bool light;   // only its ends hold the pattern //if large
    bool busy;    // another thread is working on it //if threads
    Request request; //if blocks
    Heap heap; //if libheap
    //if pages
    struct Record *next_piece;
    uint8_t *region, *region_end;  // what the Map call that made the piece was for
    int rights, code;
    bool filled, flushed;
    //end
    TAILQ_ENTRY(Record) link; //if many
    bool claimed; //if !many
} Record;

//if many
typedef TAILQ_HEAD(, Record) List;

// The records of each kind, oldest first.
static List lists[UNUSED + 1];

#define MOST_RECORDS (1 << 18)
static Record records[MOST_RECORDS];

#define FOR_EACH(record, wanted)                              \
    for (Record *record = TAILQ_FIRST(&lists[wanted]), *next; \
         record && (next = TAILQ_NEXT(record, link), true); record = next)

static void append(Record *record, Kind kind) {
    if (TAILQ_EMPTY(&lists[kind])) TAILQ_INIT(&lists[kind]);
    TAILQ_INSERT_TAIL(&lists[kind], record, link);
    record->kind = kind;
}

// Running totals, from which a cycle reads what its steps did.
typedef struct { Number served, bytes, refused, outstanding; uintptr_t lowest, highest; } Tally;
static Tally tally;

static Record *new_record(Kind kind, void *at, size_t size) {
    static Number serial, used;
    Record *record = TAILQ_FIRST(&lists[UNUSED]);
    if (record) TAILQ_REMOVE(&lists[UNUSED], record, link);
    else if (used < MOST_RECORDS) record = &records[used++];
    else cannot_check("too many blocks are live");
    Handle handle = ++serial * MOST_RECORDS + (record - records);
    *record = (Record){.handle = handle, .at = at, .size = size, .seed = serial};
    append(record, kind);
    //if cycle
    tally.outstanding++;
    if (kind == PIECE) return record;
    tally.served++, tally.bytes += size;
    tally.lowest = MIN(tally.lowest, (uintptr_t)at);
    tally.highest = MAX(tally.highest, (uintptr_t)at);
    //end
    return record;
}

static void forget(Record *record) {
    TAILQ_REMOVE(&lists[record->kind], record, link);
    append(record, UNUSED);
    tally.outstanding--; //if cycle
}

static Record *held_by(Handle handle, Kind kind) {
    Record *record = &records[handle % MOST_RECORDS];
    if (record->busy) return NULL; //if threads
    return handle && record->handle == handle && record->kind == kind ? record : NULL;
}
//else
// A handle is an index. The first few are the special ones.
static Record records[256];

#define FOR_EACH(record, wanted) \
    for (Record *record = records + 4; record->handle; record++) if (record->kind == wanted)

static Record *new_record(Kind kind, void *at, size_t size) {
    static Handle last = 3;
    last++;
    records[last] = (Record){.handle = last, .kind = kind, .at = at, .size = size, .seed = last};
    return &records[last];
}

static void forget(Record *record) { record->kind = UNUSED; }

static Record *held_by(Handle handle, Kind kind) {
    return handle > 3 && records[handle].kind == kind ? &records[handle] : NULL;
}
//end
