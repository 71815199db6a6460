// ---- Running the steps.

static void check_everything(void) {
    if (threaded) cannot_check("check is not for threads"); //if threads
    FOR_EACH(block, BLOCK) check_block(block); //if blocks
    FOR_EACH(piece, PIECE) check_piece(piece); //if pages
}

// Gives back whatever is live, oldest first.
static void release(void) {
    if (threaded) cannot_check("release is not for threads"); //if threads
    check_everything(); //if pages
    sparing = false; //if cycle
    drop_hoard(); //if exhaust
    FOR_EACH(block, BLOCK) free_block(block->handle); //if blocks
    FOR_EACH(mapping, MAPPING) unmap_whole(mapping->handle); //if pages
    //if libheap && heaps
    FOR_EACH(heap, HEAP) if (!heap->heap.lasts) heap->heap.thread = 0, delete_heap(heap->handle);
    //end
    if (tracking) set_reporter(NULL); //if step:track
}

// Runs steps that may end early, where a call is undefined or cannot be checked.
static void attempt(void (*steps)(void)) {
    jmp_buf ended;
    next_part = &ended;
    if (!setjmp(ended)) steps();
    next_part = NULL, unchecked = NULL;
    mode = NULL; //if modes
    meant_to_fail = false; //if expects && large
}

// Runs steps that only bring the port into the state in which the fault shows.
static void prepare(void (*steps)(void)) { attempt(steps), attempt(release); }

static void run_in_child(void (*steps)(void)) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (sizeof(void *) != WORD) cannot_check("this file is for a target with another pointer size");
    load_port();
    steps();
    watch->line = line = 0;
    release();
    if (unchecked) cannot_check(unchecked); //if pages
    end(PASS, "pass");
}

// Waits for the child, and works out its verdict if it died or hung without one.
static void watch_over(pid_t child) {
    int status = 0, idle = 0;
    for (unsigned seen = 0; waitpid(child, &status, WNOHANG) != child; usleep(1000)) {
        idle = seen == watch->progress ? idle + 1 : 0;
        seen = watch->progress;
        if (idle == 1000 * PATIENCE) kill(child, SIGKILL);
    }
    if (watch->verdict != UNDECIDED) return;
    int number = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    // Status 127 is the loader's, which has named an undefined symbol.
    watch->verdict = watch->function && status != 127 << 8 ? FAIL : CANNOT_CHECK;
    //if starboard && blocks
    if (watch->function && (number == SIGABRT || number == SIGILL || number == SIGTRAP))
        watch->verdict = watch->if_it_aborts;
    //end
    snprintf(watch->message, sizeof watch->message, "expected to go on, but the process %s%s",
             idle >= 1000 * PATIENCE ? "hung" : number ? "died: " : "exited",
             idle < 1000 * PATIENCE && number ? strsignal(number) : "");
}

// The parameters of the row that is running.
static char row_label[400];

static void print_verdict(const char *verdict) {
    fprintf(stderr, "%s", verdict);
    if (*row_label) fprintf(stderr, " with %s", row_label); //if grid
    if (watch->line) fprintf(stderr, " at line %d", watch->line);
    if (watch->function) fprintf(stderr, " (%s)", watch->function);
    fprintf(stderr, ": %s\n", watch->message);
}

static int rows_passed;

// Runs steps in a fresh process. A failure ends the program.
static void run_row(void (*steps)(void)) {
    *watch = (Watch){.verdict = UNDECIDED};
    watch->if_it_aborts = FAIL; //if starboard && blocks
    pid_t child = fork();
    if (child < 0) perror("cannot check: fork"), _exit(CANNOT_CHECK);
    if (!child) run_in_child(steps);
    watch_over(child);
    if (watch->verdict == FAIL) print_verdict("FAIL"), _exit(FAIL);
    rows_passed += watch->verdict == PASS;
}

// A race does not show every time.
static void run_racing_row(void (*steps)(void)) {
    double stop = seconds() + RACE_SECONDS;
    do run_row(steps);
    while (watch->verdict == PASS && seconds() < stop);
}

static void set_up(int argc, char **argv) {
    port_path = argc > 1 ? argv[1] : NULL;
    // Some allocators can only be loaded into a process that started with room for their TLS.
    if (port_path && !getenv("GLIBC_TUNABLES")) {
        setenv("GLIBC_TUNABLES", "glibc.rtld.optional_static_tls=65536", 1);
        execv("/proc/self/exe", argv);
    }
    watch = map_guarded(sizeof *watch, MAP_SHARED);
    if (!watch) perror("cannot check: mmap"), _exit(CANNOT_CHECK);
}

// A block may be aligned by luck, and a new program gets other addresses.
static void start_again(char **argv) {
    int starts = atoi(getenv("REPRO_STARTS") ?: "1");
    if (!rows_passed || starts >= 16) return;
    char text[12];
    snprintf(text, sizeof text, "%d", starts + 1);
    setenv("REPRO_STARTS", text, 1);
    execv("/proc/self/exe", argv);
}

static int conclude(void) {
    if (rows_passed) return puts("pass"), PASS;
    return print_verdict("cannot check"), CANNOT_CHECK;
}
