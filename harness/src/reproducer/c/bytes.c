// ---- Starboard's byte functions and helpers. Each is called twice: with its ranges `gap` bytes
// after an inaccessible page, and as far before one.

#define AREA (MiB + 64 * KiB)

// A range, the bytes around it that are watched, and a copy that the step works on itself.
typedef struct { uint8_t *at, *wanted; long size, before, after; } Window;

static Window open_window(int which, Number size, Number gap, bool at_end) {
    static __thread uint8_t *areas[2], *copies[2];
    if (MAX(MAX(size, gap), size + gap) > AREA) cannot_check("a range has up to 1 MiB");
    if (!areas[which]) areas[which] = map_guarded(AREA, MAP_PRIVATE);
    if (!copies[which]) copies[which] = map_guarded(AREA, MAP_PRIVATE);
    if (!areas[which] || !copies[which]) cannot_check("no buffer can be mapped");
    Number start = at_end ? AREA - gap - size : gap;
    Window w = {areas[which] + start, copies[which] + start, size, MIN(start, 128),
                MIN(AREA - start - size, 128)};
    fill_range(w.wanted - w.before, 0, w.before + w.size + w.after, 1 + which);
    for (long i = 0; i < w.size; i += 3) w.wanted[i] &= 0xFE;  // the pattern has only odd bytes
    if (size > 1) w.wanted[1] = 0;                             // a string function would stop here
    return w;
}

// Gives the real range the bytes of the copy.
static void stage(Window w) {
    memcpy(w.at - w.before, w.wanted - w.before, w.before + w.size + w.after);
}

static void check_window(Window w) {
    if (!memcmp(w.at - w.before, w.wanted - w.before, w.before + w.size + w.after)) return;
    for (long i = -w.before; i < w.size + w.after; i++)
        require(w.at[i] == w.wanted[i], "0x%02x at offset %ld of %ld bytes, but it is 0x%02x",
                w.wanted[i], i, w.size, w.at[i]);
}

static void check_destination(const void *result, const void *to) {
    require(result == to, "the destination %p, but it gave %p", to, result);
}

static void try_copy(Number size, Number to_gap, Number from_gap) {
    for (int at_end = 0; at_end < 2; at_end++) {
        Window to = open_window(0, size, to_gap, at_end);
        Window from = open_window(1, size, from_gap, at_end);
        stage(to), stage(from);
        memcpy(to.wanted, from.wanted, size);
        check_destination(port_SbMemoryCopy(to.at, from.at, size), to.at);
        check_window(to), check_window(from);
    }
}

static void try_move(Number size, Number gap, Number shift) {
    Number to = (long long)shift > 0 ? shift : 0, from = to - shift;
    if (MAX(size, to + from) > AREA) cannot_check("a range has up to 1 MiB");
    for (int at_end = 0; at_end < 2; at_end++) {
        Window w = open_window(0, size + to + from, gap, at_end);
        stage(w);
        memmove(w.wanted + to, w.wanted + from, size);
        check_destination(port_SbMemoryMove(w.at + to, w.at + from, size), w.at + to);
        check_window(w);
    }
}

static void try_set(Number size, Number gap, Number value) {
    for (int at_end = 0; at_end < 2; at_end++) {
        Window w = open_window(0, size, gap, at_end);
        stage(w);
        memset(w.wanted, value & 0xFF, size);
        check_destination(port_SbMemorySet(w.at, value, size), w.at);
        check_window(w);
    }
}

// The ranges are equal before `at`, and what follows that byte points the other way.
static void try_compare(Number size, Number gap, Number at, Number left_byte, Number right_byte) {
    for (int at_end = 0; at_end < 2; at_end++) {
        Window left = open_window(0, size, gap, at_end);
        Window right = open_window(1, size, gap * 3 % 17, at_end);
        memcpy(right.wanted, left.wanted, size);
        for (Number i = at; i < size; i++) {
            left.wanted[i] = i == at ? left_byte : right_byte;
            right.wanted[i] = i == at ? right_byte : left_byte;
        }
        stage(left), stage(right);
        int result = port_SbMemoryCompare(left.at, right.at, size);
        int order = memcmp(left.wanted, right.wanted, size), sign = (order > 0) - (order < 0);
        require((result > 0) - (result < 0) == sign,
                "the sign of %d for %llu bytes, but it gave %d", sign, size, result);
        require(result == sign, "%d, but it gave %d", sign, result); //if bytes.compare-unit
        check_window(left), check_window(right);
    }
}

// Every byte from `at` on matches, as do those around the range.
static void try_find(Number size, Number gap, Number at, Number value) {
    for (int at_end = 0; at_end < 2; at_end++) {
        Window w = open_window(0, size, gap, at_end);
        for (long i = -w.before; i < w.size + w.after; i++) {
            if (i < 0 || (Number)i >= MIN(at, size)) w.wanted[i] = value;
            else if (w.wanted[i] == (uint8_t)value) w.wanted[i] ^= 0x80;
        }
        stage(w);
        const void *found = port_SbMemoryFindByte(w.at, value, size);
        const void *first = at < size ? w.at + at : NULL;
        require(found == first, "%p in the %llu bytes at %p, but it gave %p", first, size, w.at,
                found);
        check_window(w);
    }
}

static void check_answer(Number answer, Number wanted) {
    require(answer == wanted, "%llu, but it gave %llu", wanted, answer);
    give(answer); //if expects
}

// Only the byte at `at` is not zero.
static void try_is_zero(Number size, Number gap, Number at) {
    for (int at_end = 0; at_end < 2; at_end++) {
        Window w = open_window(0, size, gap, at_end);
        memset(w.at - w.before, 0xFF, w.before + w.size + w.after);
        memset(w.at, 0, size);
        if (at < size) w.at[at] = 1 << at % 8;
        check_answer(port_SbMemoryIsZero(w.at, size), at >= size);
    }
}

static void is_aligned(Number address, Number alignment) {
    if (MAX(address, alignment) > SIZE_MAX) cannot_check("a value does not fit size_t"); //if narrow
    if (!alignment || !powerof2(alignment)) cannot_check("the API does not define this alignment");
    void *pointer = (void *)(uintptr_t)address;
    check_answer(port_SbMemoryIsAligned(pointer, alignment), address % alignment == 0);
}

static void align_to_page(Number size) {
    if (size > SIZE_MAX - PAGE + 1) cannot_check("the rounded size does not fit size_t");
    check_answer(port_SbMemoryAlignToPageSize(size), roundup(size, PAGE));
}
