//! Allocators that are written to be the process's malloc.

use crate::common::reproducer::{QUICK, Reproducer};
use crate::place::Place;

const PRELOADED: &str = "loaded with LD_PRELOAD";

#[test]
fn a_library_that_dlopen_refuses_is_preloaded() {
    let place = Place::new();
    let banner = r#"-DON_LOAD=puts("starting"), fflush(stdout)"#;
    place.tiny("libport.so", &["-Wl,-z,nodlopen", banner]);
    place.run("libport.so").exits(0).says(PRELOADED).says("PASS: libport.so conforms");
    place.campaign("fuzz libport.so").exits(0).says(PRELOADED);
    place.run("libport.so --load dlopen").refuses("give --load preload");
}

#[test]
fn one_that_frees_what_libc_gave_is_preloaded() {
    let place = Place::new();
    let tagged = r#"
        #include <malloc.h>
        #include <string.h>
        #include <stdlib.h>
        void *__libc_malloc(size_t), __libc_free(void *);
        void *malloc(size_t n) { size_t *p = n >> 30 ? 0 : __libc_malloc(n + 16); return p ? *p = 42, (char *)p + 16 : 0; }
        void free(void *p) { if (p) { p = (char *)p - 16; if (*(size_t *)p != 42) abort(); __libc_free(p); } }
        void *calloc(size_t n, size_t each) { void *p = malloc(n * each); return p ? memset(p, 0, n * each) : 0; }
        void *realloc(void *p, size_t n) {
            void *q = malloc(n);
            for (size_t i = 0; p && q && i < n && i + 16 < malloc_usable_size((char *)p - 16); i++) ((char *)q)[i] = ((char *)p)[i];
            return free(p), q;
        }
        __attribute__((constructor)) static void read_options(void) { free(strdup("verbose")); }"#;
    place.build("libport.so", tagged, &[]);
    place.run("libport.so free/null").exits(0).says(PRELOADED);
    place.run("libport.so free/null --load dlopen").refuses("SIGABRT");
}

#[test]
fn one_that_cleans_up_threads_in_its_own_pthread_create_is_preloaded() {
    let place = Place::new();
    let wrapper = r#"
        #include <dlfcn.h>
        #include <sys/mman.h>
        static __thread char *state __attribute__((tls_model("initial-exec")));
        static void *run(void *given) {
            void **start = given, *result = ((void *(*)(void *))start[0])(start[1]);
            if (state) munmap(state, 1 << 20);
            return __libc_free(given), result;
        }
        int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*work)(void *), void *argument) {
            void **start = __libc_malloc(2 * sizeof *start);
            start[0] = work, start[1] = argument;
            return ((int (*)(void *, void *, void *, void *))dlsym(RTLD_NEXT, "pthread_create"))(thread, attributes, run, start);
        }"#;
    let source = include_str!("tiny.c")
        .replace("static inline void hang", &format!("{wrapper}\nstatic inline void hang"));
    let takes_state =
        "-DON_MALLOC=if (!state) state = mmap(0, 1 << 20, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)";
    place.build("libport.so", &source, &[takes_state]);
    let command = "libport.so --max-memory 64MiB free/cycle-across-threads";
    place.run(command).exits(0).says("because it wraps pthread_create");
    place.run(&format!("{command} --load dlopen")).exits(1).lacks(PRELOADED);
}

#[test]
fn a_thread_with_a_small_stack_starts() {
    let place = Place::new();
    let start = "-DON_LOAD=pthread_t t; pthread_attr_t a; pthread_attr_init(&a); \
        pthread_attr_setstacksize(&a, 65536); if (pthread_create(&t, &a, (void *)hang, 0)) abort()";
    place.tiny("libport.so", &["-D_GNU_SOURCE=", "-include", "pthread.h", start]);
    place.run("libport.so free/null threads/tight").exits(0);
}

#[test]
fn a_fault_of_a_preloaded_port_is_found_and_reproduced() {
    let place = Place::new();
    place.tiny("libport.so", &["-g", "-Wl,-z,nodlopen", "-DON_MALLOC=if (size == 100000) abort()"]);
    place
        .run("libport.so alloc/modest-sizes --emit-c repro.c")
        .exits(1)
        .says("malloc(100000)")
        .says("source.c:");
    let program = Reproducer::build(&place.read("repro.c"), QUICK).unwrap();
    program.on(place.file("libport.so")).expect(1, "the port").unwrap();
    program.on("libc.so.6").expect(0, "glibc").unwrap();
}

#[test]
fn one_that_no_program_can_start_with_gets_no_verdict_when_preloaded() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=abort()"]);
    place.run("libport.so --load preload").refuses("SIGABRT").says("--load dlopen");
    place.run("libport.so free/null").exits(1).lacks(PRELOADED);
}

#[test]
fn the_harness_never_maps_through_a_preloaded_port() {
    let place = Place::new();
    let traps = r#"
        #include <sys/syscall.h>
        void *mmap(void *at, size_t size, int rights, int flags, int file, long offset) {
            // Rust's runtime maps a small stack for signals.
            return size < 1 << 20 ? (void *)syscall(SYS_mmap, at, size, rights, flags, file, offset) : (abort(), NULL);
        }
        void *mmap64() __attribute__((alias("mmap")));"#;
    place.build("libport.so", &format!("{}{traps}", include_str!("tiny.c")), &[]);
    place
        .run("libport.so --load preload alloc/exhaustion free/null")
        .exits(0)
        .says("--load preload");
}
