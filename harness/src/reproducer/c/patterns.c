// ---- Contents. Each block holds a pattern of its own, without a zero byte.

#define PERIOD 65521

// Up to PERIOD bytes of a pattern, from an offset on. Seed 0 gives zeroes.
static const uint8_t *pattern(Number seed, size_t offset) {
    static uint8_t noise[2 * PERIOD], zeroes[PERIOD];
    if (!noise[0])
        for (uint32_t i = 0, state = 1; i < PERIOD; i++)
            noise[i] = noise[PERIOD + i] = (state = state * 1664525 + 1013904223) >> 24 | 1;
    return seed ? noise + (seed * 7919 + offset) % PERIOD : zeroes;
}

static void fill_range(uint8_t *at, size_t from, size_t to, Number seed) {
    for (size_t length; from < to; from += length)
        memcpy(at + from, pattern(seed, from), length = MIN(to - from, PERIOD));
}

static void check_range(const uint8_t *at, size_t from, size_t to, Number seed, const char *what) {
    for (size_t length; from < to; from += length) {
        const uint8_t *wanted = pattern(seed, from);
        if (!memcmp(at + from, wanted, length = MIN(to - from, PERIOD))) continue;
        for (size_t i = 0; i < length; i++)
            require(at[from + i] == wanted[i], "%s, but byte %zu at %p is 0x%02x, not 0x%02x", what,
                    from + i, at, at[from + i], wanted[i]);
    }
}

//if large
// The nth range of a block that holds its pattern. Blocks of over 1 MiB are sampled.
static bool covered(const Record *block, size_t nth, size_t *from, size_t *to) {
    size_t size = block->size, edge = size, samples = 0;
    if (block->light) edge = size > 128 ? 64 : size;
    else if (size > MiB + 16 * KiB) edge = 8 * KiB, samples = 61;
    *from = nth <= samples ? size / (samples + 1) * nth : size - edge;
    *to = *from + (nth == 0 || nth > samples ? edge : 64);
    return nth == 0 || (edge < size && nth <= samples + 1);
}

// Checks the covered bytes below a limit.
static void check_bytes(const Record *block, size_t limit, Number seed, const char *what) {
    for (size_t nth = 0, from, to; covered(block, nth, &from, &to); nth++)
        check_range(block->at, from, MIN(to, limit), seed, what);
}

static void fill_block(const Record *block) {
    for (size_t nth = 0, from, to; covered(block, nth, &from, &to); nth++)
        fill_range(block->at, from, to, block->seed);
    if (block->size > MiB) check_bytes(block, block->size, block->seed, "every byte to read back");
}
//else
static void check_bytes(const Record *block, size_t limit, Number seed, const char *what) {
    check_range(block->at, 0, limit, seed, what);
}

static void fill_block(const Record *block) { fill_range(block->at, 0, block->size, block->seed); }
//end

static void check_block(const Record *block) {
    check_bytes(block, block->size, block->seed, "a live block to keep its bytes");
}

// Set while only the ends of new blocks and mappings are written.
static bool sparing;
