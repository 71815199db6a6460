// What a reproducer may need beside its steps. It gets the paragraphs whose names it reaches.

#include <stdint.h>
typedef long long Number;

typedef unsigned long long Unsigned;

#define KIB 1024LL

#define MIB (1024LL * 1024)

#define PAGE ((Number)$PAGE)

#define LENGTH(array) (Number)(sizeof array / sizeof *array)

#define MIN(a, b) ((a) < (b) ? (a) : (b))

#define MAX(a, b) ((a) > (b) ? (a) : (b))

#include <stdio.h>
#include <unistd.h>
// A child that has a verdict exits with VERDICT more than it, unlike one that the port ends.
#define VERDICT 100
#define PASSED 0
#define FAILED 1
#define UNCHECKED 77
#define END(verdict, ...) (fprintf(stderr, __VA_ARGS__), _exit(VERDICT + verdict))

#define CANNOT_CHECK(why) END(UNCHECKED, "cannot check: %s\n", why)

#define EXPECT(kept, what) \
    ((kept) ? (void)0 : END(FAILED, "FAIL at line %d: expected %s, but it is not so\n", __LINE__, what))

static __thread void *made;  // the pointer that the last call gave

static __thread Number result;  // the number that the last call gave

static __thread void *stored;  // what posix_memalign left

#include <dlfcn.h>
#ifndef RTLD_DEEPBIND
#define RTLD_DEEPBIND 0  // musl has none
#endif
static char *path;  // of the library
static void *port;  // its handle, or NULL if it is only preloaded

#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#ifndef SYMBOLS
#define SYMBOLS $SYMBOLS  // the unstripped build of the library, if that is stripped
#endif
// The library does not export its functions, so they are looked up in its symbol table.
static void *hidden(void *library, const char *name) {
    struct link_map *loaded;
    void *own = library ? library : dlopen(getenv("LD_PRELOAD"), RTLD_LAZY | RTLD_NOLOAD);
    if (!own || dlinfo(own, RTLD_DI_LINKMAP, &loaded)) return dlsym(library, name);
    const char *files[] = {*loaded->l_name ? loaded->l_name : "/proc/self/exe", SYMBOLS};
    for (int n = 0; n < 2 && files[n]; n++) {
        int file = open(files[n], O_RDONLY);
        char *bytes = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ, MAP_PRIVATE, file, 0);
        if (close(file) || bytes == MAP_FAILED) continue;
        ElfW(Ehdr) *head = (void *)bytes;
        ElfW(Shdr) *sections = (void *)(bytes + head->e_shoff);
        for (ElfW(Shdr) *table = sections; table < sections + head->e_shnum; table++) {
            if (table->sh_type != SHT_SYMTAB) continue;
            ElfW(Sym) *symbols = (void *)(bytes + table->sh_offset);
            char *names = bytes + sections[table->sh_link].sh_offset;
            for (size_t i = 0; i < table->sh_size / sizeof *symbols; i++)
                if (symbols[i].st_shndx && !strcmp(names + symbols[i].st_name, name))
                    return (void *)(loaded->l_addr + symbols[i].st_value);
            return dlsym(library, name);
        }
    }
    CANNOT_CHECK("the library is stripped; compile this with -DSYMBOLS='\"UNSTRIPPED.so\"'");
    return NULL;
}

#include <string.h>
// A function of the library's own: libc's do not stand in for it.
static void *exported(const char *name) {
    void *function = $LOOKUP(port, name);
    Dl_info home;
    if (!dladdr(function, &home)) return NULL;
    int checks_libc = $MAY_BE_LIBC || (path && strstr(path, "libc.so"));
    return checks_libc || !(strstr(home.dli_fname, "/libc.so") || strstr(home.dli_fname, "/ld-musl-")) ? function : NULL;
}

static void *find(const char *name) {
    if (!exported(name)) END(UNCHECKED, "cannot check: the library does not export %s\n", name);
    return exported(name);
}

static void *find_either(const char *name, const char *standard_name) {
    return $LOOKUP(port, name) ? $LOOKUP(port, name) : find(standard_name);
}

static void call_if_present(const char *name) {
    void (*function)(void) = $LOOKUP(port, name);
    if (function) function();
}

// What the port's own check says of its heap.
static int validation(const char *name) {
    int (*function)(void) = $LOOKUP(port, name);
    return function ? function() : 0;
}

static Number constant(const char *name, Number otherwise) {
    size_t *value = $LOOKUP(port, name);
    return value ? (Number)*value : otherwise;
}

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
// Starts this program again with a variable that the library needs in order to load.
static void start_with(char **argv, const char *variable, const char *value) {
    path = argv[1] ? argv[1] : getenv("LD_PRELOAD");
    if (!argv[1] || getenv(variable)) return;
    setenv(variable, value, 1);
    execv("/proc/self/exe", argv);
}

// Runs the steps in a child, so that a crash, an exit and a hang all end as failures.
static int verdict_of(char **argv, void (*steps)(void)) {
    int status = 0;
    if (fork() == 0) {
        int binding = dlsym(NULL, "__sanitizer_set_death_callback") ? RTLD_LAZY : RTLD_LAZY | RTLD_DEEPBIND;
        alarm(PATIENCE);
        port = argv[1] ? dlopen(path, binding) : NULL;
        if (argv[1] && !port) CANNOT_CHECK(dlerror());
        steps();
        _exit(VERDICT + PASSED);
    }
    if (wait(&status) < 0) return UNCHECKED;
    int code = WIFEXITED(status) ? WEXITSTATUS(status) : 0;
    if (code == 127) return UNCHECKED;  // the loader has met an undefined symbol
    if (code == VERDICT + PASSED || code == VERDICT + FAILED || code == VERDICT + UNCHECKED) return code - VERDICT;
    fprintf(stderr, "FAIL: expected to go on, but got: %s\n", WIFEXITED(status) ? "exit" : strsignal(WTERMSIG(status)));
    return FAILED;
}

static Number nonzero(Number divisor) {
    if (!divisor) CANNOT_CHECK("a step divides by zero");
    return divisor;
}

// A number below `bound` that depends on the key alone.
static Number scattered(Unsigned key, Unsigned bound) {
    key += $SCATTER;
    for (int n = 0; n < 2; n++) key = (key ^ key >> 32) * $SCATTER;
    return (key >> 16) % bound;
}

// A block or a mapping. Its tag decides the bytes that are written to it.
typedef struct { unsigned char *at; size_t size, asked, alignment; Unsigned tag; void *heap; const char *origin; int is_busy; } Block;

#define FROM(block, call) ((block).origin && strcmp((block).origin, call) == 0)

#define NOTHROW ((size_t)"")  // any address serves for std::nothrow

// Each byte of a block, but only one in each MiB of the middle of a huge one.
#define EACH_BYTE(i, size) for (size_t i = 0; i < (size); i += i > 1 << 24 && (size) - i > 1 << 24 ? 1 << 20 : 1)

#define PATTERN(block, i) (unsigned char)(((block).tag * $TAG_FACTOR + i / 8 * $WORD_FACTOR) >> i % 8 * 8 | 1)

static Block fill(void *at, Unsigned size) {
    static Unsigned tags = $FIRST_TAG;
    Block block = {.at = at, .size = at ? size : 0, .asked = size, .tag = ++tags};
    EACH_BYTE(i, block.size) block.at[i] = PATTERN(block, i);
    return block;
}

static void forget(Block *block) {
    *block = (Block){0};
}

// Fills the block that a reallocation has made of `old`.
static Block resized(Block *old, void *at, Unsigned size) {
    Block block = fill(at, size);
    block.heap = old->heap;
    forget(old);
    return block;
}

static void fill_usable(Block *block, size_t usable) {
    if (usable <= block->size) return;
    block->size = usable;
    block->tag = fill(block->at, usable).tag;
}

// Whether the bytes at `at` are those that were written to the block.
static int holds_bytes_of(Block block, unsigned char *at, Unsigned size) {
    EACH_BYTE(i, block.size) if (i < size && at[i] != PATTERN(block, i)) return 0;
    return 1;
}

static int intact(Block block) {
    return holds_bytes_of(block, block.at, block.size);
}

static int zeroed(unsigned char *at, Unsigned size) {
    EACH_BYTE(i, size) if (at[i]) return 0;
    return 1;
}

#define UNTAGGED(at) ((size_t)(at) << sizeof(size_t) / 8 * 8 >> sizeof(size_t) / 8 * 8)  // AArch64 tags the top byte
static int apart(Block block, void *at, Unsigned size) {
    if (!block.at || !at) return 1;
    return UNTAGGED(at) >= UNTAGGED(block.at) + MAX(block.size, 1) || UNTAGGED(block.at) >= UNTAGGED(at) + MAX(size, 1);
}

// Whether a reallocation of `old` has copied the first bytes of its neighbour too.
static int copied_along(Block neighbour, Block old, unsigned char *at, Unsigned size) {
    size_t offset = neighbour.at - old.at;
    return at && neighbour.size >= 8 && offset - 1 < size - 8 && !memcmp(at + offset, neighbour.at, 8);
}

static int aligned(void *at, Unsigned alignment) {
    return !alignment || ((size_t)at & (alignment - 1)) == 0;
}

// The alignment of the largest object that fits.
static Number fitting(Unsigned size) {
    return size >= $ALIGNMENT ? $ALIGNMENT : size < 2 ? 1 : 2 * fitting(size / 2);
}

// An alignment beyond the platform's own is owed only by a library that declares it.
static Number as_declared(Number alignment) {
    return MIN(alignment, constant("kSbMallocAlignment", alignment));
}

typedef struct { Block *blocks; Number length; } Variable;
extern const Variable variables[];  // each one that holds blocks
#define EACH_BLOCK(block) \
    for (const Variable *variable = variables; variable->blocks; variable++) \
        for (Block *block = variable->blocks; block < variable->blocks + variable->length; block++)

static int all_intact(void) {
    EACH_BLOCK(block) if (!intact(*block)) return 0;
    return 1;
}

static Number live_blocks(void) {
    Number blocks = 0;
    EACH_BLOCK(block) blocks += block->at != NULL;
    return blocks;
}

static Number held_in(void *heap) {
    Number bytes = 0;
    EACH_BLOCK(block) bytes += block->heap == heap ? block->size : 0;
    return bytes;
}

typedef struct { void *id; Number fixed_size, number; } Heap;

static Heap heap_of(void *id, Number size, Number flags) {
    static Number heaps;
    return (Heap){id, flags ? 0 : size, ++heaps};
}

static void forget_heap(Heap *heap) {
    EACH_BLOCK(block) if (block->at && block->heap == heap->id) forget(block);
    heap->id = NULL;
}

static void *lent_arena, *allocator;

static char no_heap[8192] __attribute__((aligned(64)));
#define OUTSIDE (no_heap + 2048)

static void *freed;

// A mallinfo, with room on both sides that must not be written.
typedef struct { int before[$WORDS_BEFORE], $FIELDS, after[$WORDS_AFTER]; } Info;
static __thread Info info;

static void blank_info(void) {
    for (size_t n = 0; n < sizeof info / sizeof(int); n++) ((int *)&info)[n] = $UNWRITTEN;
}

static Number first_result;  // what the new heap said of itself
static Info first_info;
static void remember_if_first(void) {
    static int calls;
    if (calls++) return;
    first_result = result;
    first_info = info;
}

#include <signal.h>
static void on_abort(int signal) {
    END(PASSED, "signal %d ends the process, as it should\n", signal);
}
static void let_abort(void) {
    signal(SIGABRT, on_abort);
    signal(SIGILL, on_abort);
    signal(SIGTRAP, on_abort);
}

#include <sys/mman.h>
// Whole pages, between two inaccessible ones.
static unsigned char *guarded(size_t size) {
    unsigned char *at = mmap(NULL, size + 2 * getpagesize(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mprotect(at + getpagesize(), size, PROT_READ | PROT_WRITE)) CANNOT_CHECK("there is no memory");
    return at + getpagesize();
}

#include <stdlib.h>
#include <sys/mman.h>
// A block may be aligned by luck, so the steps run at many addresses.
static void *volatile spacer;
static void space_by_blocks(int n) {
    spacer = malloc(n % 2 ? n * n : 2048 * (80 + n));
}

// Where a block with a large alignment lies in its mapping depends on the mapping's address.
static void shift_mappings(int pages) {
    int gaps = pages ? (8 << 20) / PAGE : 0;  // between the libraries, where small mappings would go unmoved
    for (int n = 0; n < gaps + pages; n++)
        if (mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED)
            CANNOT_CHECK("there is no address space");
}

static void *volatile wide_spacer;
static void space_by_mappings(int n) {
    wide_spacer = mmap(NULL, n ? 1 << 29 : 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#define SPACE "VmSize:"
#define PEAK_SPACE "VmPeak:"
#define RESIDENT "VmRSS:"
#define WRITABLE "VmData:"
static Number bytes_of(const char *measure) {
    char text[4096] = {0};
    int file = open("/proc/self/status", O_RDONLY);
    if (read(file, text, sizeof text - 1) <= 0 || !strstr(text, measure)) CANNOT_CHECK("/proc is missing");
    close(file);
    return strtoll(strstr(text, measure) + strlen(measure), NULL, 10) * 1024;
}

static Number earlier;  // a measure, to compare a later one with

#include <sys/resource.h>
// A leak stops growing at a limit such as that of `ulimit -v`, which must not count as a pass.
static void check_far_from_limits(void) {
    struct rlimit space, writable;
    getrlimit(RLIMIT_AS, &space);
    getrlimit(RLIMIT_DATA, &writable);
    if ((space.rlim_cur != RLIM_INFINITY && bytes_of(SPACE) > (Number)(space.rlim_cur / 2)) ||
        (writable.rlim_cur != RLIM_INFINITY && bytes_of(WRITABLE) > (Number)(writable.rlim_cur / 2)))
        CANNOT_CHECK("a limit on memory may have stopped the growth");
}

static Number levels;

#include <sys/resource.h>
#define UNLIMITED -1
// Sets a limit, and gives the one that was in force.
static Number limit(int resource, Number bytes) {
    struct rlimit limits;
    getrlimit(resource, &limits);
    Number old = limits.rlim_cur == limits.rlim_max ? UNLIMITED : (Number)limits.rlim_cur;
    limits.rlim_cur = bytes == UNLIMITED ? limits.rlim_max : (rlim_t)bytes;
    setrlimit(resource, &limits);
    return old;
}

static int exhausted;

// A heap that has an end of its own gets no headroom, and no limit.
static void limit_memory(Number headroom) {
    exhausted = 1;
    if (!headroom) return;
    limit(RLIMIT_DATA, bytes_of(WRITABLE) + headroom);
    limit(RLIMIT_AS, bytes_of(SPACE) + headroom);
}

static int lift_space_limit(Number writable) {
    if (limit(RLIMIT_AS, UNLIMITED) == UNLIMITED) return 0;
    limit(RLIMIT_DATA, writable);
    return 1;
}

static void end_limit(void) {
    exhausted = 0;
    limit(RLIMIT_DATA, UNLIMITED);
    limit(RLIMIT_AS, UNLIMITED);
}

#include <pthread.h>
static void (*thread_work)(void), (*as_each_exists)(void), (*once_all_exist)(void), (*as_each_starts)(void);
static __thread Number thread;  // the number of this thread, or of its round of destructors
static void start_thread(pthread_t *id, void *(*function)(void *), size_t number) {
    if (pthread_create(id, NULL, function, (void *)number)) CANNOT_CHECK("there is no thread");
}

static pthread_barrier_t all_exist, all_done;
static Number thread_count;
static void *one_of_many(void *number) {
    thread = (size_t)number;
    if (as_each_exists) {
        as_each_exists();
        pthread_barrier_wait(&all_exist);
    }
    pthread_barrier_wait(&all_exist);
    if (as_each_starts) as_each_starts();
    thread_work();
    if (thread_count >= $CROWD) pthread_barrier_wait(&all_done);  // so that the port has them all at once
    return NULL;
}
static void together(Number threads, void (*work)(void)) {
    pthread_t ids[$MOST_THREADS];
    thread_work = work;
    thread_count = threads;
    pthread_barrier_init(&all_exist, NULL, threads + 1);
    pthread_barrier_init(&all_done, NULL, MAX(threads, 1));
    for (Number n = 0; n < threads; n++) start_thread(&ids[n], one_of_many, n);
    if (as_each_exists) pthread_barrier_wait(&all_exist);
    if (once_all_exist) once_all_exist();
    pthread_barrier_wait(&all_exist);
    for (Number n = 0; n < threads; n++) pthread_join(ids[n], NULL);
}

static pthread_key_t ending;
static Number ending_rounds;
static void next_round(void *key_value) {
    if (thread + 1 < ending_rounds) pthread_setspecific(ending, key_value);
    thread_work();
    thread++;
}
static void *first_round(void *unused) {
    if (as_each_exists) as_each_exists();
    if (once_all_exist) once_all_exist();
    next_round(&ending);
    return unused;
}
// Runs the work on a new thread, and then in the rounds of that thread's key destructors.
static void exiting(Number rounds, void (*work)(void)) {
    pthread_t id;
    thread_work = work;
    ending_rounds = rounds;
    pthread_key_create(&ending, next_round);
    start_thread(&id, first_round, 0);
    pthread_join(id, NULL);
    pthread_key_delete(ending);
}

#include <signal.h>
// Threads that take turns run one at a time.
static volatile Number turn = -1, progress;
static void wait_for_turn(int signal) {
    (void)signal;
    while (turn != thread) usleep(100);
}
static void pass_turn(void) {
    turn = -1;
    wait_for_turn(0);
}

// Has this thread pass its turn when its nth call from here reaches an offset in the library.
static __thread Number calls_to_go;
static __thread char *volatile stop_at, *place;
static void (*start_watching)(void);
static void preempt(Number nth, size_t offset) {
    Dl_info home;
    if (!dladdr($LOOKUP(port, $ANY_EXPORT), &home)) CANNOT_CHECK("the library's address is unknown");
    place = (char *)home.dli_fbase + offset;
    calls_to_go = nth;
}
static int stops_at(char *address) {
    if (!stop_at || address != stop_at) return 0;
    stop_at = NULL;
    pass_turn();
    return 1;
}
static void count_call(void) {
    progress++;
    stop_at = --calls_to_go == 0 ? place : NULL;
    if (stop_at && start_watching) start_watching();
}
#define COUNTED(call) (count_call(), call)

#include <sys/syscall.h>
#include <ucontext.h>
// Goes through a call one instruction at a time, until it is at its place or back in this program.
#if defined __x86_64__ || defined __i386__
#ifdef __i386__
#define REG_RIP REG_EIP
#endif
#define TRAP_FLAG 0x100
extern char __executable_start, etext;
static __thread enum { IN_RAISE, BEFORE_CALL, IN_CALL, AFTER_CALL } stage;
static void on_step(int signal, siginfo_t *cause, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    char *next = (char *)registers[REG_RIP];
    int is_here = next >= &__executable_start && next < &etext;
    (void)signal;
    progress++;
    if (cause->si_code != TRAP_TRACE) stage = IN_RAISE;
    else if (is_here != (stage == BEFORE_CALL)) stage++;
    registers[REG_EFL] |= TRAP_FLAG;
    if (!stop_at || stage == AFTER_CALL || (stage == IN_CALL && stops_at(next))) registers[REG_EFL] &= ~TRAP_FLAG;
}
static void step(void) {
    struct sigaction action = {.sa_sigaction = on_step, .sa_flags = SA_SIGINFO};
    sigaction(SIGTRAP, &action, NULL);
    syscall(SYS_tgkill, getpid(), syscall(SYS_gettid), SIGTRAP);
}
#else
static void step(void) {
    CANNOT_CHECK("this processor takes no single steps");
}
#endif

// Defines a function that the instrumented library calls, and at which it can be stopped.
#define HOOK(name) void name(void) { stops_at((char *)((size_t)__builtin_return_address(0) & ~(size_t)1)); }

static void stop_watching(void *unused) {
    (void)unused;
    stop_at = NULL;
}
static void *one_in_turn(void *number) {
    pthread_key_t last;
    thread = (size_t)number;
    wait_for_turn(0);
    thread_work();
    pthread_key_create(&last, stop_watching);
    pthread_setspecific(last, &last);
    return COUNTED(NULL);  // the thread's end runs the port's destructors
}
// A thread keeps its turn until it passes it on, ends, or has waited for a stopped one for 100 ms.
static void in_turns(Number threads, void (*work)(void)) {
    pthread_t ids[$MOST_TURNS];
    int has_ended[$MOST_TURNS] = {0};
    thread_work = work;
    signal(SIGURG, wait_for_turn);
    for (Number n = 0; n < threads; n++) start_thread(&ids[n], one_in_turn, n);
    if (once_all_exist) once_all_exist();
    for (Number n = 0, left = threads; left > 0; n = (n + 1) % threads) {
        turn = n;
        for (Number seen = progress, waited = 0; turn == n && !has_ended[n]; usleep(1000)) {
            left -= has_ended[n] = pthread_tryjoin_np(ids[n], NULL) == 0;
            waited = seen == progress ? waited + 1 : 0;
            seen = progress;
            if (waited < 100 || has_ended[n]) continue;
            turn = -1;
            pthread_kill(ids[n], SIGURG);
        }
    }
    turn = -1;
}

// ThreadSanitizer does not see how this program passes a block from one thread to another.
void __tsan_release(void *), __tsan_acquire(void *);
#define HAND_OVER(at) ((at) ? __tsan_release(at) : (void)0)
#define TAKE_OVER(at) __tsan_acquire(at)

#include <link.h>
// The loader allocates a thread's variables at their first use, and ends the process if it cannot.
void *__tls_get_addr(size_t *module_and_offset);
static int use_thread_variables_of(struct dl_phdr_info *library, size_t size, void *unused) {
    (void)size;
    (void)unused;
    if (library->dlpi_tls_modid) __tls_get_addr((size_t[]){library->dlpi_tls_modid, 0});
    return 0;
}
static void use_thread_variables(void) {
    dl_iterate_phdr(use_thread_variables_of, NULL);
}

// The limits are lifted for this program's own needs, and then leave as much as they did before.
static Number data_limit, space_limit, data_before, space_before;
static void lift_limits(void) {
    data_before = bytes_of(WRITABLE);
    space_before = bytes_of(SPACE);
    data_limit = limit(RLIMIT_DATA, UNLIMITED);
    space_limit = limit(RLIMIT_AS, UNLIMITED);
}
static void limit_again(void) {
    if (data_limit != UNLIMITED) limit(RLIMIT_DATA, data_limit + bytes_of(WRITABLE) - data_before);
    if (space_limit != UNLIMITED) limit(RLIMIT_AS, space_limit + bytes_of(SPACE) - space_before);
    once_all_exist = NULL;
}

static void make_room_for_threads(void) {
    lift_limits();
    as_each_exists = use_thread_variables;
    once_all_exist = limit_again;
}

#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <time.h>
// A timer pauses each thread at arbitrary instructions, so that threads meet even on one core.
static __thread timer_t pause_timer;
static __thread int pauses;
#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid
#endif
static void arm_pause(void) {
    struct itimerspec once = {.it_value.tv_nsec = $STRIDE};
    if (pauses++ < $MOST_PAUSES) timer_settime(pause_timer, 0, &once, NULL);
}
static void on_pause(int signal) {
    int error = errno;
    (void)signal;
    usleep(1);
    arm_pause();
    errno = error;
}
static void pause_now_and_then(void) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGURG};
    event.sigev_notify_thread_id = syscall(SYS_gettid);
    signal(SIGURG, on_pause);
    if (timer_create(CLOCK_MONOTONIC, &event, &pause_timer) == 0) arm_pause();
}

// The call that threads make in a tight loop, for `times` its size, and the call that frees its block.
static void *(*take)(Number times);
static void (*give_back)(void *at, Number times);
static Number churned_size;
static Block take_marked(Number times) {
    return fill(take(times), MIN(churned_size, $HEAD));
}
#define UNDISTURBED "each thread's blocks are its own"

// Allocates a batch, and frees it but for one block, which goes to whichever thread comes next.
static void take_batch(void) {
    static void *handover;
    Block blocks[$BATCH];
    int length = thread % 2 ? 1 : $BATCH;
    for (int n = 0; n < length; n++) blocks[n] = take_marked(1);
    for (int n = 0; n < length; n++) {
        EXPECT(intact(blocks[n]), UNDISTURBED);
        void *at = n ? blocks[n].at : __atomic_exchange_n(&handover, blocks[n].at, __ATOMIC_ACQ_REL);
        if (at) give_back(at, 1);
    }
}

// Each thread fills a list of its own, swaps it for the one that is left, and frees that.
typedef struct { Number times; Block blocks[$BURST_BLOCKS + 1]; } Burst;
static Burst bursts[5], *left_burst = &bursts[4], *own_burst[4] = {&bursts[0], &bursts[1], &bursts[2], &bursts[3]};
static void free_burst(Burst *burst) {
    for (Block *block = burst->blocks; block->at; block++) {
        EXPECT(intact(*block), UNDISTURBED);
        give_back(block->at, burst->times);
        forget(block);
    }
}
static void take_burst(void) {
    Burst *burst = own_burst[thread];
    burst->times = 1 + thread / 2;
    for (Number n = 0; n < $BURST_BLOCKS && n * churned_size * burst->times < $BURST_BYTES; n++)
        burst->blocks[n] = take_marked(burst->times);
    own_burst[thread] = __atomic_exchange_n(&left_burst, burst, __ATOMIC_ACQ_REL);
    free_burst(own_burst[thread]);
}

static void churn(void) {
    for (int round = 0; round < 20000; round++) take_batch();
}

static void churn_in_bursts(void) {
    for (int round = 0; round < 200; round++) take_burst();
}

static void churn_and_fork(void) {
    static volatile int forks;
    for (int status = 0; thread == 0 && forks < $FORKS; forks++) {
        if (fork() == 0) {
            alarm(2);
            free_burst(left_burst);
            for (int n = 0; n < 256 && n * churned_size < MIB; n++) take(1);
            _exit(0);
        }
        EXPECT(wait(&status) < 0 || status == 0, "a forked child can allocate");
    }
    while (forks < $FORKS) {
        if (thread == 1) take_burst();
        take_batch();
    }
}

static int attempt;  // A heap may start otherwise here, so later attempts fail each system call nearby in turn.

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#ifdef SYS_mmap2
#undef SYS_mmap
#define SYS_mmap SYS_mmap2
#endif
static volatile int listener, passing, failing;
// A filter holds each memory system call of the other threads until this one answers it.
static void *answer_calls(void *unused) {
    for (;;) {
        struct seccomp_notif call = {0};
        if (!listener || ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call)) continue;
        struct seccomp_notif_resp reply = {.id = call.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
        int number = call.data.nr;
        int counts = failing && (number != SYS_brk || call.data.args[0]);
        if (counts && passing-- <= 0) {
            failing--;
            reply.flags = 0;
            if (number == SYS_brk) reply.val = (size_t)syscall(SYS_brk, 0L);
            else reply.error = number == SYS_madvise ? -EINVAL : -ENOMEM;
        }
        ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &reply);
    }
    return unused;
}
#define HOLD(number) BPF_JUMP(BPF_JMP | BPF_JEQ, number, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_USER_NOTIF)
static void fail_system(int nth, int calls) {
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        HOLD(SYS_mmap), HOLD(SYS_mremap), HOLD(SYS_brk), HOLD(SYS_munmap), HOLD(SYS_madvise), HOLD(SYS_mprotect),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {LENGTH(filter), filter};
    pthread_t id;
    if (pthread_create(&id, NULL, answer_calls, NULL)) CANNOT_CHECK("there is no thread");
    prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L);
    passing = (attempt ? MAX(nth - 20, 0) + attempt : nth) - 1;
    failing = calls;
    listener = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &program);
    if (listener < 0) CANNOT_CHECK("system calls cannot be made to fail here");
}

// The system calls that start threads are not the port's, and do not fail.
static int failing_later;
static void (*after_failing_resumes)(void);
static void fail_again(void) {
    failing = failing_later;
    once_all_exist = after_failing_resumes;
    if (once_all_exist) once_all_exist();
}
static void let_threads_start(void) {
    failing_later = failing;
    failing = 0;
    after_failing_resumes = once_all_exist;
    once_all_exist = fail_again;
}

#include <link.h>
#include <sys/mman.h>
// Points the port's calls of one function of libc's at another.
static void redirect(const char *name, void *to) {
    Dl_info home;
    struct link_map *map;
    size_t dynamic[DT_NUM] = {0}, page = getpagesize();
    if (!dladdr1($LOOKUP(port, $ANY_EXPORT), &home, (void **)&map, RTLD_DL_LINKMAP)) return;
    for (ElfW(Dyn) *entry = map->l_ld; entry->d_tag; entry++)
        if (entry->d_tag < DT_NUM) dynamic[entry->d_tag] = entry->d_un.d_val;
    size_t tables[] = {dynamic[DT_JMPREL], dynamic[DT_RELA] | dynamic[DT_REL]};
    size_t sizes[] = {dynamic[DT_PLTRELSZ], dynamic[DT_RELASZ] | dynamic[DT_RELSZ]};
    for (int n = 0; n < 2; n++) {
        for (size_t *entry = (void *)tables[n]; (size_t)entry < tables[n] + sizes[n]; entry += dynamic[DT_RELA] ? 3 : 2) {
            ElfW(Sym) *symbol = (ElfW(Sym) *)dynamic[DT_SYMTAB] + (entry[1] >> (sizeof entry == 8 ? 32 : 8));
            if (strcmp((char *)dynamic[DT_STRTAB] + symbol->st_name, name)) continue;
            mprotect((void *)((map->l_addr + entry[0]) & -page), page, PROT_READ | PROT_WRITE);
            *(void **)(map->l_addr + entry[0]) = to;
        }
    }
}

// Defines a function that is late the first few times, so that other threads get their turn.
#define LATE(name) \
    static size_t late_##name(size_t a, size_t b, size_t c, size_t d) { \
        static int calls; \
        if (calls++ < $LATE_CALLS) usleep($DELAY); \
        return ((size_t (*)(size_t, size_t, size_t, size_t))dlsym(NULL, #name))(a, b, c, d); \
    }

static Number seconds_ahead;

// Defines a clock that is ahead. It stores its seconds at `now`, and some clocks give them too.
#define AHEAD(name, Seconds, now, gives_seconds) \
    static Seconds ahead_##name(void *one, void *other) { \
        Seconds gave = ((Seconds (*)(void *, void *))dlsym(NULL, #name))(one, other); \
        if (now) *(Seconds *)now += seconds_ahead; \
        return gave + gives_seconds * seconds_ahead; \
    }

#include <sys/mman.h>
#define WHOLE_PAGES(size) (((size) + PAGE - 1) / PAGE * PAGE)

static size_t top = $FIRST_MAPPING;  // each mapping goes just above the last
static void move_top(void *at, size_t from, size_t to) {
    if (top == (size_t)at + (size_t)WHOLE_PAGES((Unsigned)from)) top = (size_t)at + WHOLE_PAGES((Unsigned)to);
}

static size_t gap_period;  // one mapping in each period leaves a gap, which the next one fills

static void *upward_mmap64(void *at, size_t size, int rights, int flags, int file, off64_t offset) {
    static size_t placed, gap;
    if (!at && gap_period && ++placed % gap_period == 0) {
        gap = top;
        top += MIN(size, $WIDEST_GAP) / PAGE * PAGE;
    } else if (!at) {
        at = (void *)gap;
        gap = 0;
    }
    at = mmap64(at ? at : (void *)top, size, rights, flags, file, offset);
    move_top(at, 0, size);
    return at;
}

static void *upward_mmap(void *at, size_t size, int rights, int flags, int file, long offset) {
    return upward_mmap64(at, size, rights, flags, file, offset);
}

static int upward_munmap(void *at, size_t size) {
    if (munmap(at, size)) return -1;
    move_top(at, size, 0);
    return 0;
}

static void *upward_mremap(void *at, size_t from, size_t to, int flags, void *wish) {
    void *now = mremap(at, from, to, flags, wish);
    if (now != MAP_FAILED) move_top(at, from, now == at ? to : 0);
    return now;
}

#include <sys/mman.h>
static Block mapping(void *at, Unsigned size) {
    return (Block){.at = at == MAP_FAILED ? NULL : at, .size = size};
}

#include <sys/mman.h>
// What a page allows. The kernel tries to read it and to write it for us.
static int rights_at(unsigned char *at) {
    int ends[2];
    if (pipe(ends)) CANNOT_CHECK("there is no pipe");
    int readable = write(ends[1], at, 1) == 1;
    int writable = (readable || write(ends[1], "", 1) == 1) && read(ends[0], at, 1) == 1;
    close(ends[0]);
    close(ends[1]);
    return (readable ? PROT_READ : 0) | (writable ? PROT_WRITE : 0);
}

// Writes the byte that is checked later, as soon as its page can be written.
static void mark(Block *pages, size_t offset) {
    if (!pages->at || pages->tag || rights_at(pages->at + offset) != (PROT_READ | PROT_WRITE)) return;
    pages->tag = pages->at[offset] = 0x5A;
}

static int is_still_marked(Block pages, size_t offset) {
    return !pages.tag || !rights_at(pages.at + offset) || pages.at[offset] == pages.tag;
}

// Writes to each page, so that it shows if a later mapping is not fresh.
static void soil(Block pages) {
    for (size_t n = 0; pages.at && n < MIN(pages.size, 1 << 20); n += PAGE)
        if (rights_at(pages.at + n) == (PROT_READ | PROT_WRITE)) pages.at[n] = 1;
}

static int executable(void *at) {
    FILE *maps = fopen("/proc/self/maps", "r");
    char modes[8];
    for (size_t low, high; maps && fscanf(maps, "%zx-%zx %7s%*[^\n]", &low, &high, modes) == 3;)
        if (low <= (size_t)at && (size_t)at < high) return modes[2] == 'x';
    return 0;
}

// Adds a region to a run of adjacent ones, or starts another run. It tells whether the run is long enough.
static int joins(Block *run, unsigned char *region, size_t size, size_t regions) {
    if (++run->asked > $MOST_REGIONS) CANNOT_CHECK("no mappings are adjacent");
    size = WHOLE_PAGES(size);
    if (region + size != run->at && region != run->at + run->size) run->size = 0;
    run->at = run->size ? MIN(run->at, region) : region;
    run->size += size;
    return run->size >= regions * size;
}

// Writes the machine code of `int f(void) { return value; }`.
static void write_code(void *at, unsigned char value) {
#if defined __arm__
    unsigned code[] = {0xE3A00000 | value, 0xE12FFF1E};
#elif defined __aarch64__
    unsigned code[] = {0x52800000 | value << 5, 0xD65F03C0};
#else
    unsigned char code[] = {0xB8, value, 0, 0, 0, 0xC3};
#endif
    memcpy(at, code, sizeof code);
}

static unsigned char residence[4097];

static void check_resident(volatile unsigned char *at, size_t size) {
    size_t pages = (size - 1) / getpagesize() + 1;
    for (size_t n = 0; n < size; n += getpagesize()) at[n] = at[n];
    memset(residence, $UNANSWERED, sizeof residence);
    EXPECT(port_mincore((void *)at, size, residence) == 0, "mincore gives 0");
    for (size_t n = 0; n < pages; n++) EXPECT(residence[n] & 1, "each page is resident");
    EXPECT(residence[pages] == $UNANSWERED, "no byte after the last page's is written");
}

#include <fcntl.h>
// A sparse file without a name, which has the block's bytes at the offset.
static int file_with(Block block, Number offset) {
    FILE *file = tmpfile64();
    if (!file || pwrite64(fileno(file), block.at, block.size, offset) <= 0) CANNOT_CHECK("there is no file");
    return fileno(file);
}
static int reopened(int file, int access) {
    char name[40];
    sprintf(name, "/proc/self/fd/%d", file);
    return open64(name, access);
}

static int read_only_file(void) {
    return reopened(file_with(fill(guarded(1), 1), 2 * getpagesize()), O_RDONLY);
}

static int closed_file(void) {
    int file = dup(2);
    close(file);
    return file;
}

static int pipe_end(void) {
    int ends[2];
    return pipe(ends) ? -1 : ends[0];
}

// Three pages, of which the second is unmapped.
static void *pages_around_hole(void) {
    char *at = port_mmap(NULL, 3 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    port_munmap(at + PAGE, PAGE);
    return at;
}

static int file_holds(int file, Number offset, Block block) {
    unsigned char *copy = guarded(block.size);
    return pread64(file, copy, block.size, offset) > 0 && holds_bytes_of(block, copy, block.size);
}
static void check_file_mapping(Number offset, size_t size, int sharing, int rights, int as_cobalt) {
    int shared = sharing == MAP_SHARED, writable = rights & PROT_WRITE, syncs[] = {$SYNCS};
    Block original = fill(guarded(size), size), latest = original;
    int file = file_with(original, offset), given = reopened(file, shared && writable ? O_RDWR : O_RDONLY);
    unsigned char *at = port_mmap(NULL, size, rights, sharing, given, offset);
    close(given);
    EXPECT(at && aligned(at, PAGE), $Maps);
    EXPECT(holds_bytes_of(original, at, size), $Appears);
    EXPECT(zeroed(at + size, WHOLE_PAGES(size) - size), $EndsInZeroes);
    if (writable) latest = fill(at, size);
    for (int n = 0; n < LENGTH(syncs); n++) EXPECT(port_msync(at, size, syncs[n]) == 0, $Syncs);
    if (shared) {
        EXPECT(file_holds(file, offset, latest), $Written);
        latest = fill(guarded(size), size);
        if (pwrite64(file, latest.at, size, offset) <= 0) CANNOT_CHECK("there is no file");
        port_msync(at, size, MS_SYNC | MS_INVALIDATE);
        EXPECT(holds_bytes_of(latest, at, size), $Refreshed);
    }
    for (int fewer = 0; fewer <= rights; fewer++) EXPECT(port_mprotect(at, size, fewer) == 0, $Protects);
    if (writable) latest = fill(at, size);
    port_munmap(at, size);
    if (!shared) EXPECT(file_holds(file, offset, original), $Untouched);
    if (as_cobalt) {
        if (shared) EXPECT(file_holds(file, offset, latest), $UnmapWrites);
        EXPECT(port_mmap(at, size, PROT_READ, MAP_SHARED | MAP_FIXED, file, offset) == at, $AgainMaps);
        port_munmap(at, size);
    }
    close(file);
}

// A range of bytes in an area, `gap` bytes from the inaccessible page at one end of that.
typedef struct { unsigned char *at, *area; size_t length; } Range;
static Range range_of(size_t size, size_t gap, int at_end, int seed) {
    size_t length = (size + gap) / getpagesize() * getpagesize() + getpagesize();
    Range range = {.area = guarded(length), .length = length};
    range.at = range.area + (at_end ? length - gap - size : gap);
    for (size_t i = 0; i < length; i++) range.area[i] = range.area + i == range.at + 1 ? 0 : i * seed % 251;
    return range;
}
#define SAME(a, b) (memcmp(a.area, b.area, a.length) == 0)
#define AS_LIBC(function) function " does what libc would, and no more"

static void check_copy(Number size, Number to_gap, Number from_gap, int at_end) {
    Range to = range_of(size, to_gap, at_end, 7), twin = range_of(size, to_gap, at_end, 7);
    Range from = range_of(size, from_gap, at_end, 11);
    memcpy(twin.at, from.at, size);
    EXPECT(port_SbMemoryCopy(to.at, from.at, size) == to.at && SAME(to, twin), AS_LIBC("SbMemoryCopy"));
}

static void check_move(Number size, Number gap, Number shift, int at_end) {
    size_t up = MAX(shift, 0), down = MAX(-shift, 0);
    Range own = range_of(size + up + down, gap, at_end, 7), twin = range_of(size + up + down, gap, at_end, 7);
    memmove(twin.at + up, twin.at + down, size);
    void *gave = port_SbMemoryMove(own.at + up, own.at + down, size);
    EXPECT(gave == own.at + up && SAME(own, twin), AS_LIBC("SbMemoryMove"));
}

static void check_set(Number size, Number gap, Number value, int at_end) {
    Range own = range_of(size, gap, at_end, 7), twin = range_of(size, gap, at_end, 7);
    memset(twin.at, value, size);
    EXPECT(port_SbMemorySet(own.at, value, size) == own.at && SAME(own, twin), AS_LIBC("SbMemorySet"));
}

static void check_compare(Number size, Number gap, Number at, Number left, Number right, int at_end) {
    Range one = range_of(size, gap, at_end, 7), other = range_of(size, gap * 3 % 17, at_end, 11);
    memcpy(other.at, one.at, size);
    for (Number n = at; n >= 0 && n < size; n++) {
        one.at[n] = n > at ? right : left;
        other.at[n] = n > at ? left : right;
    }
    int due = memcmp(one.at, other.at, size);
    result = port_SbMemoryCompare(one.at, other.at, size);
    EXPECT((result > 0) == (due > 0) && (result < 0) == (due < 0), AS_LIBC("SbMemoryCompare"));
}

static void check_find(Number size, Number gap, Number at, Number value, int at_end) {
    Range own = range_of(size, gap, at_end, 7);
    unsigned char byte = value, *first = own.at + (at >= 0 && at < size ? at : size);
    for (unsigned char *p = own.area; p < own.area + own.length; p++) {
        if (p < own.at || p >= first) *p = byte;
        else if (*p == byte) *p ^= 0x80;
    }
    EXPECT(port_SbMemoryFindByte(own.at, value, size) == memchr(own.at, value, size), AS_LIBC("SbMemoryFindByte"));
}

static void check_is_zero(Number size, Number gap, Number at, int at_end) {
    Range own = range_of(size, gap, at_end, 7);
    int has_bit = at >= 0 && at < size;
    memset(own.area, 255, own.length);
    memset(own.at, 0, size);
    if (has_bit) own.at[at] = 1 << at % 8;
    EXPECT(port_SbMemoryIsZero(own.at, size) == !has_bit, "SbMemoryIsZero looks at each byte, and at no other");
}

typedef struct { size_t low, high; } Bounds;
// Asks for the stack's bounds here, and under so many more large frames.
static Bounds check_stack(int depth) {
    volatile char frame[$FRAME] = {0};
    Bounds own = {0, 0};
    port_SbMemoryGetStackBounds(&own.high, &own.low);
    EXPECT(own.low <= (size_t)frame && (size_t)frame + sizeof frame <= own.high, "a range that holds the locals");
    EXPECT(own.high % sizeof(void *) == 0, "high is one past the highest byte, and so a multiple of a word");
    Bounds deeper = depth ? check_stack(depth - 1) : own;
    EXPECT(deeper.low == own.low && deeper.high == own.high, "the same range at every depth");
    return own;
}

#include <pthread.h>
static void *check_given_stack(void *stack) {
    Bounds *given = stack, own = check_stack(1);
    EXPECT(own.low + $GUARD >= given->low && own.low <= given->low + $GUARD, "the low end of the thread's stack");
    EXPECT(own.high >= (size_t)&own && own.high <= given->high + $GUARD, "the high end of the thread's stack");
    return NULL;
}
static void check_stack_of_thread(size_t size) {
    unsigned char *stack = guarded(size);
    Bounds given = {(size_t)stack, (size_t)stack + size};
    pthread_attr_t attributes;
    pthread_t id;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, size);
    if (pthread_create(&id, &attributes, check_given_stack, &given)) CANNOT_CHECK("there is no thread");
    pthread_join(id, NULL);
}

#include <string.h>
static char heard[300];  // what the reporter was told: + for what is new, and - for what is gone
#define HEAR(...) (void)snprintf(heard + strlen(heard), sizeof heard - strlen(heard), __VA_ARGS__)
#define CONTEXT(context) ((context) == heard ? "" : "?")
static void on_new(void *context, void *at, size_t size) {
    HEAR("%s+%p:%zu ", CONTEXT(context), at, size);
}
static void on_other(void) {}

static void on_dealloc(void *context, void *at) {
    if (at) HEAR("%s-%p ", CONTEXT(context), at);
}
static void *block_reporter[] = {on_new, on_dealloc, on_other, on_other, heard};

static void on_unmap(void *context, void *at, size_t size) {
    HEAR("%s-%p:%zu ", CONTEXT(context), at, size);
}
static void *page_reporter[] = {on_other, on_other, on_new, on_unmap, heard};

#include <stdarg.h>
static int was_heard(const char *format, ...) {
    char due[sizeof heard];
    va_list values;
    va_start(values, format);
    vsnprintf(due, sizeof due, format, values);
    va_end(values);
    return strcmp(heard, due) == 0;
}
