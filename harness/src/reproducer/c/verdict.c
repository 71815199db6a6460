// ---- Verdicts. The steps run in a child process, which its parent watches.

// Steps compute in 64 bits on every target, so that no size is cut short unseen.
typedef unsigned long long Number;

typedef enum { PASS = 0, FAIL = 1, UNDECIDED = 2, CANNOT_CHECK = 77 } Verdict;

// What the child shares with its parent.
typedef struct {
    Verdict verdict;
    Verdict if_it_aborts; //if starboard
    int line;
    const char *function;
    volatile unsigned progress;
    char message[400];
} Watch;
static Watch *watch;

static __thread int line;
static __thread const char *last_called;

// Nothing here allocates, because the port may be this process's malloc.
__attribute__((noreturn, format(printf, 2, 3)))
static void end(Verdict verdict, const char *format, ...) {
    //if threads
    static bool ending;
    while (__atomic_exchange_n(&ending, true, __ATOMIC_ACQ_REL)) pause();
    //end
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(watch->message, sizeof watch->message, format, arguments);
    va_end(arguments);
    watch->line = line;
    watch->function = last_called;
    watch->verdict = verdict;
    _exit(verdict);
}

#define require(kept, ...) ((kept) ? (void)0 : end(FAIL, "expected " __VA_ARGS__))

// Whether steps are running on several threads.
static bool threaded;

// Set during the steps that only prepare the port's state.
static __thread jmp_buf *next_part;

__attribute__((noreturn)) static void cannot_check(const char *reason) {
    if (next_part && !threaded) longjmp(*next_part, 1); //if history
    end(CANNOT_CHECK, "%s", reason);
}

// Why the steps cannot pass, though they go on and may still fail.
static const char *unchecked;

// What the last step gave: a number, or 0 and 1 for NULL and a pointer. A step on a handle that
// holds nothing makes no call, and gives nothing.
static __thread long long gave;

static __thread bool gave_something;

static void give(long long value) { gave_something = true, gave = value; }

static void begin_step(int at) {
    watch->line = line = at;
    watch->progress++;
    gave_something = false; //if expects
}

#define STEP(step) (begin_step(__LINE__), step)

// An int code may be written as its 32 bits.
static void expect_value(Number value) {
    bool equal = (Number)gave == value || (gave < 0 && (uint32_t)gave == value);
    require(!gave_something || equal, "%lld, but it gave %lld", (long long)value, gave);
}

static __thread bool meant_to_fail;

static void expect_null(void) {
    meant_to_fail = false; //if large
    require(!gave_something || !gave, "a failure, but it succeeded");
}

static void expect_ok(void) { require(!gave_something || gave, "success, but it failed"); }

#define EXPECT(step, value) (step, expect_value(value))

#define EXPECT_NULL(step) (meant_to_fail = true, step, expect_null()) //if large
#define EXPECT_NULL(step) (step, expect_null()) //if !large

#define EXPECT_OK(step) (step, expect_ok())

static Number nonzero(Number divisor) {
    if (!divisor) cannot_check("a step divides by zero");
    return divisor;
}

// Zeroed pages of our own between two inaccessible ones, where a port's overrun stops.
static void *map_guarded(size_t size, int sharing) {
    size_t page = getpagesize();
    char *start = mmap(NULL, roundup(size, page) + 2 * page, PROT_NONE,
                       sharing | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED || mprotect(start + page, size, PROT_READ | PROT_WRITE)) return NULL;
    return start + page;
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}
