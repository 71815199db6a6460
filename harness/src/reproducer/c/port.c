// ---- The port. Every call goes through a pointer from dlsym, so no compiler can drop it.

typedef struct {
    const char *name;
    const char *renamed; //if renamed
    void *address;
} Symbol;

// NULL stands for what is loaded already.
static const char *port_path;
static void *port;

// dlsym falls through to libc, whose functions must not be taken for the port's.
static void *bystander;

// A library without the names that this file was written for is asked for the standard ones.
static bool is_renamed;

static void load_port(void) {
    // Without DEEPBIND the port's calls to its own malloc reach libc's. ASan refuses it.
    int binding = dlsym(RTLD_DEFAULT, "__asan_init") ? RTLD_LOCAL : RTLD_DEEPBIND;
    port = dlopen(port_path, RTLD_LAZY | (port_path ? binding : 0));
    if (!port) cannot_check(dlerror());
    is_renamed = dlsym(port, A_RENAMED_SYMBOL); //if renamed
    //if malloc
    void *libc = dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD);
    bool is_libc = port_path ? port == libc : dlsym(port, "malloc") == dlsym(libc, "malloc");
    bystander = is_libc ? NULL : libc;
    //end
}

static void *look_up(const Symbol *symbol) {
    const char *name = symbol->name;
    if (is_renamed && symbol->renamed) return dlsym(port, symbol->renamed); //if renamed
    void *address = dlsym(port, name);
    if (bystander && address == dlsym(bystander, name)) return NULL; //if malloc
    //if libheap
    char plural[64];  // the documentation spells WithOption both ways
    snprintf(plural, sizeof plural, "%ss", name);
    if (!address && strstr(name, "WithOption")) address = dlsym(port, plural);
    //end
    return address;
}

static void expect_export(const Symbol *symbol) {
    require(look_up(symbol), "%s, but the library does not export it", symbol->name);
}

// A thread holds this while it runs steps, and lets go of it for each call of the port.
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static __thread bool takes_turns;

// What errno holds before each call: a code that no allocator has a reason to set.
#define UNTOUCHED EDOM

static void *enter(Symbol *symbol) {
    watch->function = last_called = symbol->name;
    watch->progress++;
    if (!symbol->address && !(symbol->address = look_up(symbol)))
        cannot_check("the library does not export this function");
    if (takes_turns) pthread_mutex_unlock(&turn); //if threads
    errno = UNTOUCHED; //if malloc
    return symbol->address;
}

//if threads
static void leave(void **function) {
    if (takes_turns && function) pthread_mutex_lock(&turn);
}

#define PORT(type, symbol, ...) ({                                         \
        __attribute__((cleanup(leave))) void *function = enter(&symbol);   \
        ((type)function)(__VA_ARGS__);                                     \
    })
//else
#define PORT(type, symbol, ...) ((type)enter(&symbol))(__VA_ARGS__)
//end
