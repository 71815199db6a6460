// What a reproducer may need beside its steps. It gets the paragraphs whose names it reaches.

#define END(code, ...) (fprintf(stderr, __VA_ARGS__), _exit(100 + code))
#define EXPECT(kept, what) ((kept) ? (void)0 : END(1, "FAIL at line %d: expected %s, but it is not so\n", __LINE__, what))

static char *path, *port;

static void *own(const char *name) {  // libc's functions do not stand in for the port's
    Dl_info home; int known = dladdr($DLSYM(port, name), &home), shuns_libc = path && *path && !strstr(path, "libc.so");
    return known && !(shuns_libc && strstr(home.dli_fname, "/libc.so")) ? $DLSYM(port, name) : NULL;
}

#define FIND(name) (own(name) ?: (END(77, "cannot check: the library does not export " name "\n"), NULL))

typedef unsigned long long Number;

typedef struct { unsigned char *at; size_t size; unsigned long long tag; void *heap; } Block;

#define EACH(i, b) for (size_t i = 0; i < b.size; i += i > 1 << 24 && b.size - i > 1 << 24 ? 1 << 20 : 1)

#define BYTE(b, i) (unsigned char)((b.tag * $TAG_FACTOR + i / 8 * $WORD_FACTOR) >> i % 8 * 8 | 1)

static Block filled(void *at, size_t size) {
    static unsigned long long tags = $FIRST_TAG; Block b = {at, at ? size : 0, ++tags, NULL};
    EACH(i, b) { b.at[i] = BYTE(b, i); } return b;
}

static int intact(Block b) { EACH(i, b) { if (b.at[i] != BYTE(b, i)) return 0; } return 1; }

static int kept(Block b, char *at, size_t n) { EACH(i, b) { if (i < n && at[i] != (char)BYTE(b, i)) return 0; } return 1; }

static int zeroed(void *at, size_t n) { Block b = {at, n, 0, 0}; EACH(i, b) { if (b.at[i]) return 0; } return 1; }

#define PLACE(p) ((size_t)(p) << sizeof(size_t) / 8 * 8 >> sizeof(size_t) / 8 * 8)  // without AArch64's tag
#define APART(b, p, n) (!b.at || PLACE(p) >= PLACE(b.at) + (b.size ?: 1) || PLACE(b.at) >= PLACE(p) + ((n) ?: 1))

// The alignment of the largest object that fits.
static size_t fitting(size_t size) { return size >= $ALIGNMENT ? $ALIGNMENT : size < 2 ? 1 : 2 * fitting(size / 2); }

static size_t declared(size_t most) { size_t *it = $DLSYM(port, "kSbMallocAlignment"); return it && *it < most ? *it : most; }

static long long nonzero(long long divisor) { return divisor ?: (END(77, "cannot check: a step divides by zero\n"), 0); }

static void passed(int signal) { END(0, "signal %d ends the process, as it should\n", signal); }
static void may_abort(void) { signal(SIGABRT, passed), signal(SIGILL, passed), signal(SIGTRAP, passed); }

static unsigned char *guarded(size_t size) {  // whole pages, between two inaccessible ones
    char *at = mmap(NULL, size + 2 * getpagesize(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return mprotect(at += getpagesize(), size, PROT_READ | PROT_WRITE) ? END(77, "cannot check\n"), NULL : (void *)at;
}

static char outside[8192] __attribute__((aligned(64)));

typedef struct { int arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost; } Mallinfo;

static long long statm(int field) {  // 0 is the address space, 1 resident memory and 5 writable memory
    char text[200] = {0}, *at = text;
    int file = open("/proc/self/statm", O_RDONLY);
    if (read(file, text, sizeof text - 1) <= 0 || close(file)) END(77, "cannot check: /proc is missing\n");
    while (field--) strtoll(at, &at, 10);
    return strtoll(at, NULL, 10) * getpagesize();
}

static long long peak(void) {  // the most address space that this process ever had
    char text[4096] = {0};
    int file = open("/proc/self/status", O_RDONLY);
    if (read(file, text, sizeof text - 1) <= 0 || close(file) || !strstr(text, "VmPeak:")) END(77, "cannot check: /proc is missing\n");
    return strtoll(strstr(text, "VmPeak:") + 7, NULL, 10) << 10;
}

static void limit(int resource, long long bytes) {
    struct rlimit limits;
    getrlimit(resource, &limits);
    limits.rlim_cur = bytes < 0 ? limits.rlim_max : (rlim_t)bytes;
    setrlimit(resource, &limits);
}

static Block taken[2 * $MOST_TAKEN];
static size_t count;
static int took(Block b) {  // a library that still has memory after so many blocks is let go on
    return count < sizeof taken / sizeof *taken && (taken[count] = b).at && ++count;
}

static pthread_barrier_t start;
static void together(size_t threads, void *(*work)(void *)) {
    pthread_t all[$MOST_THREADS];
    pthread_barrier_init(&start, NULL, threads);
    for (size_t n = 0; n < threads; n++)
        if (pthread_create(&all[n], NULL, work, (void *)n)) END(77, "cannot check: there is no thread\n");
    for (size_t n = 0; n < threads; n++) pthread_join(all[n], NULL);
}

static pthread_key_t ending;
static size_t rounds, most_rounds;
static void *next_round(void *work) {  // the thread's function, and then the destructor of its key
    if (++rounds < most_rounds) pthread_setspecific(ending, work);
    return ((void *(*)(void *))work)((void *)(rounds - 1));
}
static void exiting(size_t count_, void *(*work)(void *)) {
    pthread_t id; rounds = 0, most_rounds = count_, pthread_key_create(&ending, (void *)next_round);
    if (pthread_create(&id, NULL, next_round, work) || pthread_join(id, NULL)) END(77, "cannot check: there is no thread\n");
    pthread_key_delete(ending);
}

#ifdef SYS_mmap2
#undef SYS_mmap
#define SYS_mmap SYS_mmap2
#endif
static volatile int listener, passing, failing, attempt;
static void *reply_to_calls(void *unused) {  // the filter holds each memory system call until this thread answers it
    for (struct seccomp_notif call; memset(&call, 0, sizeof call);) {
        if (!listener || ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call)) continue;
        int nr = call.data.nr, counts = (int)call.pid == getpid() && (nr != SYS_brk || call.data.args[0]);
        struct seccomp_notif_resp reply = {call.id, 0, 0, SECCOMP_USER_NOTIF_FLAG_CONTINUE};
        if (counts && failing && passing-- <= 0 && failing--) reply.flags = 0, reply.val = nr == SYS_brk ? (size_t)syscall(nr, 0L) : 0,
            reply.error = nr == SYS_brk ? 0 : nr == SYS_madvise ? -EINVAL : -ENOMEM;
        ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &reply);
    }
    return unused;
}
#define HOLD(nr) BPF_JUMP(BPF_JMP | BPF_JEQ, nr, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_USER_NOTIF)
static void fail_system(int nth, int count_) {  // later attempts try each call in turn, since a heap may start otherwise here
    struct sock_filter filter[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0), HOLD(SYS_mmap), HOLD(SYS_mremap), HOLD(SYS_brk),
        HOLD(SYS_munmap), HOLD(SYS_madvise), HOLD(SYS_mprotect), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
    pthread_t id; pthread_create(&id, NULL, reply_to_calls, NULL), prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L);
    passing = (attempt ?: nth) - 1, failing = count_;
    listener = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &(struct sock_fprog){14, filter});
    if (listener < 0) END(77, "cannot check: system calls cannot be made to fail here\n");
}

static void redirect(const char *known, const char *name, void *to) {  // in the library that defines `known`
    Dl_info home; struct link_map *map; size_t at[DT_NUM] = {0}, page = getpagesize();
    if (!dladdr1($DLSYM(port, known), &home, (void **)&map, RTLD_DL_LINKMAP)) return;
    for (ElfW(Dyn) *entry = map->l_ld; entry->d_tag; entry++) if (entry->d_tag < DT_NUM) at[entry->d_tag] = entry->d_un.d_val;
    size_t tables[] = {at[DT_JMPREL], at[DT_PLTRELSZ], at[DT_RELA] | at[DT_REL], at[DT_RELASZ] | at[DT_RELSZ]};
    for (int n = 0; n < 4; n += 2) for (size_t *r = (void *)tables[n]; (size_t)r < tables[n] + tables[n + 1]; r += at[DT_RELA] ? 3 : 2)
        if (!strcmp((char *)at[DT_STRTAB] + ((ElfW(Sym) *)at[DT_SYMTAB])[r[1] >> (sizeof r == 8 ? 32 : 8)].st_name, name))
            mprotect((void *)((map->l_addr + *r) & -page), page, PROT_READ | PROT_WRITE), *(void **)(map->l_addr + *r) = to;
}

#define LATE(name) static size_t late_##name(size_t a, size_t b, size_t c, size_t d) { static int calls; \
    if (calls++ < $LATE_CALLS) { usleep($DELAY); } return ((size_t (*)(size_t, size_t, size_t, size_t))dlsym(NULL, #name))(a, b, c, d); }

static size_t top = $FIRST_MAPPING;  // each mapping goes just above the last
static void resized(void *at, size_t from, size_t to) { if (top == (((size_t)at + from + $PAGE - 1) & -$PAGE)) top = ((size_t)at + to + $PAGE - 1) & -$PAGE; }

static size_t gap_period, placed, gap;  // one mapping in each period leaves a gap, which the next one fills
static void *upward_mmap64(void *at, size_t size, int prot, int flags, int file, off64_t offset) {
    if (!at && gap_period && ++placed % gap_period == 0) gap = top, top += (size < $WIDEST_GAP ? size : $WIDEST_GAP) & -$PAGE;
    else if (!at) at = (void *)gap, gap = 0;
    return at = mmap64(at ?: (void *)top, size, prot, flags, file, offset), resized(at, 0, size), at;
}

static void *upward_mmap(void *at, size_t size, int prot, int flags, int file, long offset) { return upward_mmap64(at, size, prot, flags, file, offset); }

static int upward_munmap(void *at, size_t size) { return munmap(at, size) ?: (resized(at, size, 0), 0); }

static void *upward_mremap(void *at, size_t from, size_t to, int flags, void *wish) {
    return wish = mremap(at, from, to, flags, wish), resized(at, from, wish == at ? to : wish == MAP_FAILED ? from : 0), wish;
}

static void on_stack(size_t size, void *(*work)(void *)) {
    pthread_t id; pthread_attr_t a; void *at = guarded(size); pthread_attr_init(&a), pthread_attr_setstack(&a, at, size);
    if (pthread_create(&id, &a, work, at) || pthread_join(id, NULL)) END(77, "cannot check: there is no thread\n");
}

static Block mapped(void *at, size_t size) { return (Block){at == (void *)-1 ? NULL : at, size, 0, NULL}; }

static int rights(unsigned char *at) {  // 1 to read and 2 to write: the kernel tries each for us
    int ends[2], readable = !pipe(ends) && write(ends[1], at, 1) == 1;
    int writable = (readable || write(ends[1], "", 1) == 1) && read(ends[0], at, 1) == 1;
    return close(ends[0]), close(ends[1]), readable | writable << 1;
}

static void mark(Block *m, size_t at) { if (m->at && !m->tag && rights(m->at + at) == 3) m->at[at] = m->tag = 0x5A; }

static int executable(void *at) {
    FILE *maps = fopen("/proc/self/maps", "r");
    char modes[8];
    for (size_t low, high; maps && fscanf(maps, "%zx-%zx %7s%*[^\n]", &low, &high, modes) == 3;)
        if (low <= (size_t)at && (size_t)at < high) return modes[2] == 'x';
    return 0;
}

#define ADJACENT(map, regions, size) ({ unsigned char *low = NULL, *high = NULL, *at; \
    for (size_t n = 0, whole = ((size) + $PAGE - 1) / $PAGE * $PAGE; (size_t)(high - low) < (regions) * whole; n++) { \
        if (n == $MOST_REGIONS) END(77, "cannot check: no mappings are adjacent\n"); \
        if ((at = map) + whole == low) low = at; \
        else low = at == high ? low : at, high = at + whole; \
    } mapped(low, high - low); })

static void soil(Block m) { for (size_t n = 0; m.at && n < m.size && n < 1 << 20; n += $PAGE) if (rights(m.at + n) == 3) m.at[n] = 1; }

static unsigned char answer[4097];

static void touch_pages(volatile unsigned char *at, size_t size) { for (size_t n = 0; n < size; n += getpagesize()) at[n] = at[n]; }

static int all_resident(size_t size) {  // and no byte after the last page's is written
    size_t n = 0, pages = (size - 1) / getpagesize() + 1;
    while (n < pages && answer[n] & 1) n++;
    return n == pages && answer[n] == answer[n + 64];
}

static int file_with(Block b, Number offset) {  // sparse, and without a name
    FILE *file = tmpfile64();
    return file && pwrite64(fileno(file), b.at, b.size, offset) > 0 ? fileno(file) : (END(77, "cannot check: there is no file\n"), 0);
}

static int reopened(int file, int writes) {
    char name[40];
    return sprintf(name, "/proc/self/fd/%d", file), open64(name, writes ? O_RDWR : O_RDONLY);
}

static int file_holds(int file, Number offset, Block b) { return b.at = guarded(b.size), pread64(file, b.at, b.size, offset) > 0 && intact(b); }

static void write_code(void *at, unsigned value) {  // int f(void) { return value; }
#if defined __arm__ || defined __aarch64__
    unsigned code[2][2] = {{0xE3A00000 | value, 0xE12FFF1E}, {0x52800000 | value << 5, 0xD65F03C0}};
    memcpy(at, code[sizeof at / 8], 8);
#else
    memcpy(at, (unsigned char[]){0xB8, value, 0, 0, 0, 0xC3}, 6);
#endif
}

typedef struct { unsigned char *at, *area; size_t length; } Range;
static Range ranged(size_t size, size_t gap, int at_end, int seed) {  // beside an inaccessible page
    size_t length = (size + gap) / getpagesize() * getpagesize() + getpagesize();
    Range r = {NULL, guarded(length), length};
    r.at = r.area + (at_end ? length - gap - size : gap);
    for (size_t i = 0; i < length; i++) r.area[i] = i * seed % 251 * (r.area + i != r.at + 1);
    return r;
}

#define SAME(a, b) !memcmp(a.area, b.area, a.length)

static char heard[300];
#define HEAR(...) (void)snprintf(heard + strlen(heard), sizeof heard - strlen(heard), __VA_ARGS__)

#define HEARD(...) ({ char due[300]; snprintf(due, sizeof due, __VA_ARGS__); !strcmp(heard, due); })

static void on_new(void *context, void *at, size_t size) { HEAR("%s+%p:%zu ", context == heard ? "" : "?", at, size); }

static void on_dealloc(void *context, void *at) { if (at) HEAR("%s-%p ", context == heard ? "" : "?", at); }

static void on_unmap(void *context, void *at, size_t size) { HEAR("%s-%p:%zu ", context == heard ? "" : "?", at, size); }

static void ignore(void) {}

static void *volatile spacer;
