// ---- Starboard's memory reporter.

// What this thread has been told of blocks and of pages. A port may build either on the other.
static __thread char heard[2][200];

#define CONTEXT ((void *)0x5BC0)

static void write_report(char *text, const char *name, const void *at, size_t size) {
    size_t used = strlen(text), room = sizeof heard[0] - used;
    snprintf(text + used, room, size ? " %s(%p, %zu)" : " %s(%p)", name, at, size);
}

static void hear(void *context, bool of_pages, const char *name, const void *at, size_t size) {
    write_report(heard[of_pages], context == CONTEXT ? name : "wrong_context", at, size);
}

static void on_alloc(void *c, const void *at, size_t size) { hear(c, 0, "on_alloc", at, size); }

static void on_dealloc(void *c, const void *at) { hear(c, 0, "on_dealloc", at, 0); }

static void on_map(void *c, const void *at, size_t size) { hear(c, 1, "on_mapmem", at, size); }

static void on_unmap(void *c, const void *at, size_t size) { hear(c, 1, "on_unmapmem", at, size); }

static void *reporter[] = {on_alloc, on_dealloc, on_map, on_unmap, CONTEXT};

static bool tracking;

static void set_reporter(void *to) {
    if (threaded) cannot_check("SetReporter is not for threads");
    tracking = port_SbMemorySetReporter(to) && to;
    if (to && !tracking) cannot_check("tracking is compiled out");
}

static void clear_reports(void) { heard[0][0] = heard[1][0] = 0; }

static void check_reports(const char *actual, const char *due) {
    if (!tracking) due = "";
    require(!strcmp(actual, due), "the reports [%s ], but they were [%s ]", due, actual);
}

// A call that freed one block, gave another, or both.
static void check_block_reports(const Family *family, void *freed, void *given, size_t size) {
    char due[sizeof heard[0]] = "";
    if (family->reported && freed) write_report(due, "on_dealloc", freed, 0);
    if (family->reported && given) write_report(due, "on_alloc", given, size);
    if (family->reported >= 0) check_reports(heard[0], due);
}

static void check_page_report(const char *name, void *at, size_t size) {
    char due[sizeof heard[0]] = "";
    write_report(due, name, at, size);
    check_reports(heard[1], due);
}
