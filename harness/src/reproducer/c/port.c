// ---- The port. Every call goes through a pointer from dlsym, so no compiler can drop it.

typedef struct {
    const char *name;
    const char *renamed; //if renamed
    void *address;
} Symbol;

// NULL stands for what is loaded already.
static const char *port_path;
static void *port = RTLD_DEFAULT;

// dlsym falls through to libc, whose functions must not be taken for the port's.
static bool port_is_libc;

static bool is_in_libc(void *address) {
    Dl_info owner, libc;
    return dladdr(address, &owner) && dladdr(dlsym(RTLD_DEFAULT, "gnu_get_libc_version"), &libc) &&
           owner.dli_fbase == libc.dli_fbase;
}

// A library without the names that this file was written for is asked for the standard ones.
static bool is_renamed;

// A preloaded port is left alone: dlopen allocates, and some faults show only in the first call.
static void load_port(void) {
    if (port_path) {
        // Without DEEPBIND the port's calls to its own malloc reach libc's. ASan refuses it.
        int binding = dlsym(RTLD_DEFAULT, "__asan_init") ? RTLD_LOCAL : RTLD_DEEPBIND;
        if (!(port = dlopen(port_path, RTLD_LAZY | binding))) cannot_check(dlerror());
    }
    is_renamed = dlsym(port, A_RENAMED_SYMBOL); //if renamed
    //if malloc
    port_is_libc = port_path ? port == dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD)
                             : is_in_libc(dlsym(port, "malloc"));
    //end
}

static void *look_up(const Symbol *symbol) {
    const char *name = symbol->name;
    if (is_renamed && symbol->renamed) return dlsym(port, symbol->renamed); //if renamed
    void *address = dlsym(port, name);
    if (!port_is_libc && is_in_libc(address)) return NULL; //if malloc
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
