// ---- Threads. A timer pauses each at arbitrary instructions, because on a busy machine they
// take turns on one core and would rarely meet inside the port.

static __thread timer_t timer;
static __thread volatile int pauses_left;

static void arm_timer(void) {
    struct itimerspec once = {.it_value.tv_nsec = 40000};
    if (pauses_left > 0) pauses_left--, timer_settime(timer, 0, &once, NULL);
}

static void stumble(int number) {
    int saved = errno;
    if (number) nanosleep(&(struct timespec){.tv_nsec = 1}, NULL);
    arm_timer();
    errno = saved;
}

static void (*thread_steps)(Number);
static pthread_barrier_t all_started;

static void *run_thread(void *index) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGRTMIN + 9};
    event._sigev_un._tid = syscall(SYS_gettid);
    bool has_timer = !timer_create(CLOCK_MONOTONIC, &event, &timer);
    line = watch->line;
    thread_number = 1 + (uintptr_t)index; //if libheap
    pthread_barrier_wait(&all_started);
    pauses_left = has_timer ? 1000 : 0;
    arm_timer();
    pthread_mutex_lock(&turn), takes_turns = true;
    thread_steps((uintptr_t)index);
    takes_turns = false, pthread_mutex_unlock(&turn);
    pauses_left = 0;
    if (has_timer) timer_delete(timer);
    return NULL;
}

static void on_threads(Number count, void (*steps)(Number)) {
    pthread_t threads[64];
    pthread_attr_t attributes;
    if (count > 64) cannot_check("there can be up to 64 threads");
    if (hoarding) cannot_check("threads need memory to spare"); //if exhaust
    if (!count) return;
    struct sigaction action = {.sa_handler = stumble, .sa_flags = SA_RESTART};
    sigaction(SIGRTMIN + 9, &action, NULL);
    pthread_attr_init(&attributes), pthread_attr_setstacksize(&attributes, MiB);
    pthread_barrier_init(&all_started, NULL, count);
    thread_steps = steps, threaded = true;
    for (uintptr_t i = 0; i < count; i++)
        if (pthread_create(&threads[i], &attributes, run_thread, (void *)i))
            cannot_check("a thread cannot be started");
    for (uintptr_t i = 0; i < count; i++) pthread_join(threads[i], NULL);
    threaded = false;
    pthread_barrier_destroy(&all_started), pthread_attr_destroy(&attributes);
}

// The call that tight loops make. They keep no records, so that their threads meet in the port.
static Request tight;

// A block on its way to be freed by whichever thread comes next.
static void *handover;

static void free_tight(void *at) {
    Request request = tight;
    request.pointer = at;
    int (*function)(Request *) = request.family->free;
    if (request.alignment) function = request.family->free_aligned; //if starboard
    if (at) function(&request);
}

static void churn_once(Number tag) {
    Request request = tight;
    size_t head = MIN(request.count * request.size, 32);
    uint8_t *blocks[6];
    for (int i = 0; i < 6; i++)
        if ((blocks[i] = request.call(&request))) fill_range(blocks[i], 0, head, tag * 6 + i + 1);
    for (int i = 0; i < 6; i++) {
        if (!blocks[i]) continue;
        check_range(blocks[i], 0, head, tag * 6 + i + 1, "a thread's blocks to be its own");
        free_tight(i ? blocks[i] : __atomic_exchange_n(&handover, blocks[i], __ATOMIC_ACQ_REL));
    }
}

static volatile double churn_end;

static void churn_on_thread(Number index) {
    takes_turns = false, pthread_mutex_unlock(&turn);
    for (Number i = 0; i % 8 || seconds() < churn_end; i++) churn_once(i * 64 + index);
    pthread_mutex_lock(&turn);
}

static void run_tight(Request request, Number count, void (*steps)(Number), double duration) {
    Number size = request.count * request.size;
    if (!held_by(request.heap, HEAP)) return; //if libheap
    if (threaded) cannot_check("a tight loop needs threads of its own");
    if (!size || size > 256 * KiB || request.alignment > 4096 || !has_valid_alignment(&request))
        cannot_check("a tight loop takes up to 256 KiB, and alignments up to 4096");
    Record *first = held_by(allocate(request), BLOCK);
    if (!first) cannot_check("the port serves no block of this size");
    tight = first->request;
    free_block(first->handle);
    // The records see none of these calls, so the port owes nothing more.
    asked += MODEST_TOTAL;
    held_by(request.heap, HEAP)->heap.asked += INT_MAX; //if libheap
    churn_end = seconds() + duration;
    on_threads(count, steps);
    free_tight(handover), handover = NULL;
}

static void churn(Request request) {
    long cores = sysconf(_SC_NPROCESSORS_ONLN);
    run_tight(request, MIN(MAX(2 * cores, 4), 8), churn_on_thread, 0.05);
}

// Makes the call in a tight loop on more threads than cores, and frees across them.
#define CHURN(call) (mode = churn, call)

static void fork_once(void) {
    Request request = tight;
    int status = 0;
    pid_t child = fork();
    if (child < 0) cannot_check("fork failed");
    if (!child) {
        // More than a thread's cache holds, so that the child reaches the shared locks.
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        for (Number i = MIN(MiB / (request.count * request.size), 256); i; i--)
            if (!request.call(&request)) _exit(CANNOT_CHECK);
        _exit(0);
    }
    for (int waits = 0; waitpid(child, &status, WNOHANG) != child; waits++) {
        require(waits < 500 * PATIENCE, "a forked child to allocate, but it hung");
        usleep(1000), watch->progress++;
    }
    if (status == CANNOT_CHECK << 8) cannot_check("the port refused a forked child's requests");
    require(!status, "a forked child to allocate, but it ended with wait status %#x", status);
}

static void fork_or_churn(Number index) {
    if (index) return churn_on_thread(index);
    takes_turns = false, pthread_mutex_unlock(&turn);
    for (int i = 0; i < 24; i++) fork_once();
    churn_end = 0;
    pthread_mutex_lock(&turn);
}

static void fork_among_threads(Request request) { run_tight(request, 4, fork_or_churn, 20); }

// Makes the call in children that are forked while other threads churn.
#define IN_FORKED_CHILDREN(call) (mode = fork_among_threads, call)
