// ---- Measuring and limiting this process, without stdio, which would allocate.

static char *read_file(const char *path) {
    static char text[8 * MiB];
    size_t length = 0;
    int file = open(path, O_RDONLY);
    if (file < 0) cannot_check("/proc cannot be read");
    for (ssize_t got; (got = read(file, text + length, sizeof text - 1 - length)) > 0;)
        length += got;
    close(file);
    text[length] = 0;
    return text;
}

// Reads one line of /proc/self/maps, and moves on to the next.
static bool next_region(char **text, Number *from, Number *to, bool *executable) {
    char *rest, *newline = strchr(*text, '\n');
    if (!newline) return false;
    *from = strtoull(*text, &rest, 16);
    *to = strtoull(rest + 1, &rest, 16);
    *executable = rest[3] == 'x';
    *text = newline + 1;
    return true;
}

static Number statm_bytes(int field) {
    char *text = read_file("/proc/self/statm");
    while (field--) strtoull(text, &text, 10);
    return strtoull(text, NULL, 10) * getpagesize();
}

// An emulator shows its guest's maps, but its own statm.
static Number mapped_bytes(void) {
    char *text = read_file("/proc/self/maps");
    Number sum = 0, from, to;
    for (bool executable; next_region(&text, &from, &to, &executable);) sum += to - from;
    return sum;
}

// The counts in statm may lag.
static Number resident_bytes(void) {
    const char *exact = "/proc/self/smaps_rollup";
    char *found = access(exact, R_OK) ? NULL : strstr(read_file(exact), "Anonymous:");
    return found ? strtoull(found + strlen("Anonymous:"), NULL, 10) * KiB : statm_bytes(1);
}

static bool limited;

static struct rlimit old_data, old_space;

static void lift_limits(void) {
    if (limited) setrlimit(RLIMIT_DATA, &old_data), setrlimit(RLIMIT_AS, &old_space);
    limited = false;
}

// The main stack grows on demand, which a full address space would turn into a crash.
__attribute__((noinline)) static void grow_stack(void) {
    volatile char frame[256 * KiB];
    for (size_t i = sizeof frame; i; i -= KiB) frame[i - KiB] = 0;
}

#define NO_LIMITS "memory limits (setrlimit) have no effect here, as under an emulator"

// Lets the process take HEADROOM more, and tells whether that has any effect.
static bool set_limits(bool on_address_space) {
    grow_stack();
    getrlimit(RLIMIT_DATA, &old_data), getrlimit(RLIMIT_AS, &old_space);
    struct rlimit data = {MIN(statm_bytes(5) + HEADROOM, old_data.rlim_cur), old_data.rlim_max};
    struct rlimit space = {MIN(statm_bytes(0) + HEADROOM, old_space.rlim_cur), old_space.rlim_max};
    setrlimit(RLIMIT_DATA, &data);
    if (on_address_space) setrlimit(RLIMIT_AS, &space);
    limited = true;
    void *beyond = mmap(NULL, 2 * HEADROOM, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (beyond != MAP_FAILED) munmap(beyond, 2 * HEADROOM), lift_limits();
    return limited;
}
