// ---- Starboard's stack bounds.

typedef struct { uintptr_t low, high; } Bounds;

// Checks the bounds in each of several large frames.
__attribute__((noinline)) static Bounds stack_bounds(int depth) {
    volatile char frame[16 * KiB];
    void *high = NULL, *low = NULL;
    port_SbMemoryGetStackBounds(&high, &low);
    Bounds bounds = {(uintptr_t)low, (uintptr_t)high};
    require(bounds.low <= (uintptr_t)frame && (uintptr_t)frame + sizeof frame <= bounds.high,
            "a range that holds the local at %p, but it is %p to %p", (void *)frame, low, high);
    require(bounds.high % sizeof(void *) == 0, "one past the highest byte, but high is %p", high);
    Bounds deeper = depth ? stack_bounds(depth - 1) : bounds;
    require(deeper.low == bounds.low && deeper.high == bounds.high,
            "%p to %p at every depth, but deeper down it is %p to %p", low, high,
            (void *)deeper.low, (void *)deeper.high);
    return bounds;
}

// An end may be off by a guard, and a port may leave out the TLS above the first frame.
static void *check_given_stack(void *argument) {
    const Bounds *given = argument;
    line = watch->line;
    Bounds got = stack_bounds(1);
    require(got.low + 64 * KiB >= given->low && got.low <= given->low + 64 * KiB &&
                got.high >= (uintptr_t)&got && got.high <= given->high + 64 * KiB,
            "about %p to %p, the thread's stack, but it is %p to %p", (void *)given->low,
            (void *)given->high, (void *)got.low, (void *)got.high);
    return NULL;
}

static void stack_bounds_of_new_thread(Number size) {
    if (size < 256 * KiB || size > 64 * MiB) cannot_check("a stack has 256 KiB to 64 MiB");
    size_t page = getpagesize(), length = roundup(size, page);
    char *stack = map_guarded(length, MAP_PRIVATE);
    Bounds given = {(uintptr_t)stack, (uintptr_t)stack + length};
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    if (!stack || pthread_attr_setstack(&attributes, stack, length) ||
        pthread_create(&thread, &attributes, check_given_stack, &given))
        cannot_check("a thread cannot be started");
    pthread_join(thread, NULL);
    pthread_attr_destroy(&attributes);
    munmap(stack - page, length + 2 * page);
}
