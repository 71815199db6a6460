// ---- Live blocks and pages never overlap.

// A block of no bytes still needs an address of its own.
static uintptr_t last_byte(const Record *record) {
    return (uintptr_t)record->at + MAX(record->size, 1) - 1;
}

static void check_apart(const Record *new, const Record *old) {
    require(last_byte(old) < (uintptr_t)new->at || last_byte(new) < (uintptr_t)old->at,
            "unused memory, but the %zu bytes at %p overlap the %zu live bytes at %p", new->size,
            new->at, old->size, old->at);
}

//if many
// Sorted by address.
static Record *claims[MOST_RECORDS];
static size_t claim_count;

static size_t claims_up_to(uintptr_t address) {
    size_t low = 0, high = claim_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((uintptr_t)claims[middle]->at <= address) low = middle + 1;
        else high = middle;
    }
    return low;
}

static void claim(Record *record) {
    size_t index = claims_up_to((uintptr_t)record->at);
    if (index) check_apart(record, claims[index - 1]);
    if (index < claim_count) check_apart(record, claims[index]);
    memmove(claims + index + 1, claims + index, (claim_count++ - index) * sizeof *claims);
    claims[index] = record;
}

static void unclaim(const Record *record) {
    size_t index = claims_up_to((uintptr_t)record->at);
    memmove(claims + index - 1, claims + index, (claim_count-- - index) * sizeof *claims);
}
//else
static void claim(Record *record) {
    FOR_EACH(other, BLOCK) if (other->claimed) check_apart(record, other);
    record->claimed = true;
}

static void unclaim(Record *record) { record->claimed = false; }
//end
