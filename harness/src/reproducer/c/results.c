// ---- Judging what an allocating call gave.

// Starboard's checked functions end the process when they fail, and its client functions may.
static Verdict verdict_on_abort(const Family *family, Demand demand) {
    if (demand == ZERO || demand == MUST_SERVE) return FAIL;
    if (demand == MAY_REFUSE) return family->aborts ? CANNOT_CHECK : FAIL;
    if (next_part && family->aborts) cannot_check("the process would end"); //if history
    if (family->must_abort) return PASS;
    return FAIL; //if client.returns-null
    return family->may_abort ? CANNOT_CHECK : FAIL; //if !client.returns-null
}

// For an alignment that a port does not support, EINVAL is as apt as ENOMEM.
static void check_error(const Request *request, int error) {
    bool apt = error == ENOMEM || (error == EINVAL && request->alignment > 4096);
    //if step:posix_memalign && posix.memalign
    if (request->op == POSIX_MEMALIGN) {
        apt = request->code == ENOMEM || (request->code == EINVAL && request->alignment > 4096);
        require(apt, "the result ENOMEM, but it is %d", request->code);
    }
    //end
    if (request->op == POSIX_MEMALIGN) return; //if step:posix_memalign
    //if step:reallocarray
    if (request->op == REALLOCARRAY && overflows(request)) {
        require(apt, "errno ENOMEM, but it is %d", error); //if posix.reallocarray
        return;
    }
    //end
    bool judged = false;
    judged |= !request->alignment; //if errno.on-failure
    judged |= request->alignment != 0; //if errno.on-aligned-failure
    require(!judged || apt || error == EAGAIN, "errno ENOMEM or EAGAIN, but it is %d%s", error,
            error == UNTOUCHED ? ", as before the call" : "");
}

// Every alignment that the port has served, as the bits of one number.
static Number served_alignments;

// libheap may refuse an alignment, but not one that it has served, for want of an extension.
static bool may_refuse_alignment(const Request *request) {
    const Heap *heap = &held_by(request->heap, HEAP)->heap;
    bool must_extend = heap->extends && heap->bytes + request->size + 8 * KiB > heap->size / 2;
    return request->alignment && !(must_extend && (served_alignments & request->alignment));
}

static void check_refusal(const Request *request, Demand demand) {
    if (demand == ZERO) return;
    check_error(request, errno); //if malloc && errors
    require(!request->family->must_abort, "an abort, but it gave NULL"); //if starboard
    tally.refused += demand <= MAY_REFUSE && !meant_to_fail; //if cycle
    if (may_refuse_alignment(request)) return; //if libheap && aligns && !aligned.accepted
    require(demand != MUST_SERVE, "a block of %llu bytes, but the request was refused",
            request->count * request->size);
}

static void check_multiple(const void *at, Number alignment) {
    require((uintptr_t)at % alignment == 0, "a multiple of %llu, but it gave %p", alignment, at);
}

// The alignment that suits any object.
static Number full_alignment(void) {
    //if starboard
    const size_t *declared = look_up(&kSbMallocAlignment_symbol);
    if (declared) return *declared;
    //end
    return FULL_ALIGNMENT;
}

static void check_natural_alignment(const void *at, size_t size) {
    static Number full;
    if (!full) full = full_alignment();
    Number alignment = full;
    while (alignment > size) alignment /= 2; //if !block.aligned-always
    if (size) check_multiple(at, alignment);
}
