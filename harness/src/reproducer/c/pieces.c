// ---- The pages of a mapping. A piece is one page, or a part of a large mapping that is
// represented by its first page.

#define kSbMemoryMapProtectReserved 0ULL

#define kSbMemoryMapProtectRead 1ULL

#define kSbMemoryMapProtectWrite 2ULL

#define kSbMemoryMapProtectReadWrite 3ULL

#define kSbMemoryMapProtectExec 4ULL

typedef enum { READ = 1, WRITE = 2, EXEC = 4 } Right;

static const char *name_of_rights(int rights) {
    static const char *const names[] = {"no", "read", "write", "read and write"};
    return names[rights & (READ | WRITE)];
}

// Sends a byte through a pipe and back. The kernel reports a bad address without a signal.
static int rights_at(uint8_t *at) {
    static int ends[2];
    if (!ends[1] && pipe2(ends, O_NONBLOCK)) cannot_check("no pipe can be made");
    uint8_t spare = 0;
    int rights = write(ends[1], at, 1) == 1 ? READ : 0;
    if (!rights && write(ends[1], &spare, 1) != 1) cannot_check("the pipe takes no byte");
    if (read(ends[0], at, 1) == 1) return rights | WRITE;
    while (read(ends[0], &spare, 1) > 0) continue;
    return rights;
}

// Checks a piece's rights, then its contents. The first time that it can, it fills the piece.
static void check_piece(Record *piece) {
    int has = rights_at(piece->at + PAGE / 2), wanted = piece->rights & (READ | WRITE);
    // Reading may come with writing or executing.
    require(has == wanted || (piece->rights && has == (wanted | READ)),
            "%s access to the page at %p, but it has %s access", name_of_rights(wanted), piece->at,
            name_of_rights(has));
    if (!piece->filled && has & WRITE) {
        fill_range(piece->at, 0, 64, piece->seed);
        fill_range(piece->at, PAGE - 64, PAGE, piece->seed);
        piece->filled = true;
    } else if (piece->filled && has & READ) {
        check_range(piece->at, piece->code ? 8 : 0, 64, piece->seed, "a page to keep its bytes");
        check_range(piece->at, PAGE - 64, PAGE, piece->seed, "a page to keep its bytes");
    }
}

static uint8_t *end_of(const Record *piece) { return piece->at + piece->size; }

// A range of a mapping, and the pieces under it.
typedef struct { Record *mapping, *first, *last; uint8_t *at; size_t size; } Range;

#define EACH_PIECE(piece, range) \
    Record *piece = (range).first; piece; piece = piece == (range).last ? NULL : piece->next_piece

// Gives false where a call on the range would be undefined, and the step is left out.
static bool find_range(Range *range, Handle handle, Number offset, Number size, bool whole_pages) {
    Record *mapping = held_by(handle, MAPPING);
    if (!mapping || !size || MAX(offset, size) >= IMPOSSIBLE) return false;
    Number start = (uintptr_t)mapping->at + offset, stop = start + size;
    Record *first = mapping->next_piece;
    while (first && last_byte(first) < start) first = first->next_piece;
    Record *last = first;
    while (last && last_byte(last) < stop - 1)
        last = last->next_piece && last->next_piece->at == end_of(last) ? last->next_piece : NULL;
    if (!last || start < (uintptr_t)first->at) return false;
    *range = (Range){mapping, first, last, mapping->at + offset, size};
    return !whole_pages || (range->at == first->at && last_byte(last) - (stop - 1) < PAGE);
}

// Checks what is left of a range's mapping, and the pages of others close by.
static void check_around(const Range *range) {
    for (Record *piece = range->mapping->next_piece; piece; piece = piece->next_piece)
        check_piece(piece);
    if (threaded) return;  // another thread's pages may be changing
    size_t from = claims_up_to((uintptr_t)range->at - 2 * PAGE - 1);
    size_t to = claims_up_to((uintptr_t)range->at + range->size + 2 * PAGE);
    for (size_t i = from; i < to; i++)
        if (claims[i]->kind == PIECE) check_piece(claims[i]);
}

static void check_exec(Handle handle) {
    Record *mapping = held_by(handle, MAPPING);
    if (!mapping) return;
    char *maps = read_file("/proc/self/maps"), *text = maps;
    Number from, to;
    bool executable;
    while (next_region(&text, &from, &to, &executable))
        if (executable && from <= (uintptr_t)watch && (uintptr_t)watch < to)
            cannot_check("every readable page is executable here");
    for (text = maps; next_region(&text, &from, &to, &executable);)
        for (Record *piece = mapping->next_piece; piece && executable; piece = piece->next_piece)
            require(piece->rights & EXEC || (uintptr_t)piece->at - from >= to - from,
                    "no execute right, but the page at %p has it", piece->at);
}

// Writes int f(void) { return value; } at the start of a page.
static void write_code(Handle handle, Number offset, Number number) {
    Range range;
    uint8_t value = number;
    if (!find_range(&range, handle, offset, 1, true) || !(range.first->rights & WRITE)) return;
#if defined __x86_64__ || defined __i386__
    uint8_t code[] = {0xB8, value, 0, 0, 0, 0xC3};  // mov eax, value; ret
#elif defined __aarch64__
    uint32_t code[] = {0x52800000 | value << 5, 0xD65F03C0};  // mov w0, value; ret
#elif defined __arm__
    uint32_t code[] = {0xE3A00000 | value, 0xE12FFF1E};  // mov r0, value; bx lr
#else
    uint8_t code[] = {value};
    cannot_check("there is no machine code for this processor");
#endif
    memcpy(range.at, code, sizeof code);
    range.first->code = 1 + value;
    range.first->flushed = false;
}

static void run_code(Handle handle, Number offset) {
    Range range;
    if (!find_range(&range, handle, offset, 1, true)) return;
    if (!range.first->code || !range.first->flushed || !(range.first->rights & EXEC)) {
        unchecked = "the page holds no flushed, executable code";
        return;
    }
    watch->function = last_called = "the code in the mapping";
    int result = ((int (*)(void))(uintptr_t)range.at)();
    require(result == range.first->code - 1, "the new code to return %d, but it returned %d",
            range.first->code - 1, result);
}
