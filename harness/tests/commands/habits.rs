//! Odd habits of a port that are no fault, and what our own doing must not make of them.

use crate::place::Place;

/// Builds `tiny.c` after some declarations, and has it pass the chosen cases with `--strict`.
#[track_caller]
fn passes(declarations: &str, flags: &[&str], cases: &str) {
    let place = Place::new();
    let source = include_str!("tiny.c").replace("// Nothing here", &format!("{declarations}\n//"));
    place.build("libport.so", &source, flags);
    place.run(&format!("libport.so {cases} --strict --complete --timeout 2s")).exits(0);
}

const RING: &str =
    "-DON_MALLOC=static size_t next; ring[__sync_fetch_and_add(&next, 1) % (1 << 20)] = size";

#[test]
fn a_table_of_a_fixed_size_is_no_leak() {
    passes("static volatile size_t ring[1 << 20];", &[RING], "free.reuse");
    let maps = "-DON_LOAD=ring = mmap(0, 8 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)";
    passes("static volatile size_t *ring;", &[RING, maps], "free.reuse");
}

#[test]
fn a_port_that_leaks_a_tables_entries_still_runs_out() {
    let place = Place::new();
    let leaks = "-DON_MALLOC=static char entries[50000][64]; static int used; \
        if (used == 50000) return errno = ENOMEM, NULL; entries[used++][0] = 1";
    place.tiny("libport.so", &[leaks]);
    place.write(
        "own.yaml",
        "- {case: own, clause: free.reuse, steps: [cycle: [p = alloc(100), free(p)]]}",
    );
    place.run("replay libport.so own.yaml").exits(1).says("NULL, errno ENOMEM");
}

#[test]
fn resetting_handlers_ignoring_children_and_closing_descriptors_are_no_faults() {
    let once = "static int done; if (!__sync_fetch_and_or(&done, 1))";
    let resets = format!(
        "-DON_MALLOC=if (gettid() != getpid()) {{ {once} for (int n = 1; n < NSIG; n++) signal(n, SIG_DFL); }}"
    );
    passes("", &[&resets], "threads");
    passes("", &["-DON_LOAD=signal(SIGCHLD, SIG_IGN)"], "threads.fork");
    let closes = "for (int n = 0; n < 256; n++) close(n)";
    passes("", &[&format!("-DON_LOAD={closes}")], "alloc.succeeds alloc.exhaustion system.failure");
    passes(
        "",
        &[&format!("-DON_MALLOC={once} {closes}")],
        "alloc.succeeds alloc.exhaustion system.failure",
    );
}

/// Has a port pass a case that moves its clock before `malloc(100)`, which runs `statement`.
#[track_caller]
fn passes_later(declarations: &str, statement: &str) {
    let place = Place::new();
    let source = include_str!("tiny.c").replace("// Nothing here", &format!("{declarations}\n//"));
    place.build(
        "libport.so",
        &source,
        &[&format!("-DON_MALLOC=if (size == 100) {{ {statement}; }}")],
    );
    place.write("own.yaml", "- {case: own, clause: alloc.succeeds, steps: [wait(60), alloc(100)]}");
    place.run("replay libport.so own.yaml --complete --timeout 2s").exits(0);
}

#[test]
fn a_moved_clock_moves_deadlines_too() {
    for wait in [
        "pthread_mutex_t lock = {0}; pthread_cond_t never = {0}; pthread_mutex_lock(&lock); pthread_cond_timedwait(&never, &lock, &now)",
        "sem_t never; sem_init(&never, 0, 0); sem_timedwait(&never, &now)",
        "clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &now, 0)",
        "int word = 0; syscall(SYS_futex, &word, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 0, &now, 0, -1)",
    ] {
        let headers = "#include <semaphore.h>\n#include <linux/futex.h>";
        passes_later(
            headers,
            &format!("struct timespec now; clock_gettime(CLOCK_REALTIME, &now); {wait}"),
        );
    }
}

#[test]
fn a_clock_moves_and_system_calls_fail_after_memory_has_run_out() {
    let place = Place::new();
    // It opens pages of a reservation until no page more can be made writable.
    let fault = "-DON_MALLOC=static char *next; static time_t first; \
        if (!next) next = mmap(0, 1 << 30, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), first = time(0); \
        if (time(0) > first + 50) abort(); \
        if (size > 1 << 20 || mprotect(next, size, PROT_READ | PROT_WRITE)) return errno = ENOMEM, NULL; \
        void *block = next; next += (size + 4095) / 4096 * 4096; return block";
    place.tiny("libport.so", &[fault, "-DON_FREE=return", "-Wl,-z,now"]);
    let steps = "[exhaust alloc(4096), 'fail_system(1, 1)', wait(60), alloc(100)]";
    place.write(
        "cases/own.yaml",
        format!("- {{case: own, clause: alloc.exhaustion, steps: {steps}}}"),
    );
    place.run("libport.so --cases cases --exact own").exits(1).says("SIGABRT");
    // A case that passes is written whole.
    place.run("libc.so.6 --cases cases --exact own --emit-c whole.c").exits(0);
    place.sh("cc whole.c -o whole -pthread -ldl && ./whole libc.so.6").exits(0);
}

#[test]
fn a_variable_that_began_as_a_clock_keeps_what_the_port_put_there() {
    let declarations = "time_t (*volatile hook)(time_t *) = time;
        __attribute__((constructor)) static void unhook(void) { hook = 0; }";
    passes_later(declarations, "if (hook) abort()");
}

#[test]
fn a_failed_call_that_only_gives_memory_up_is_no_exhaustion() {
    let place = Place::new();
    place.write("own.yaml", "- {case: own, clause: system.failure, steps: [alloc(1), 'fail_system(1, 1)', alloc(100), recover()]}");
    for (call, clause) in [
        (
            "mmap(spare, 4096, PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)",
            "system.failure",
        ),
        ("mremap(spare, 8192, 4096, 0)", "system.failure"),
        (
            "mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)",
            "alloc.exhaustion",
        ),
    ] {
        let aborts = format!(
            "-DON_MALLOC=static _Alignas(4096) char spare[8192]; if (size == 100 && {call} == MAP_FAILED) abort()"
        );
        place.tiny("libport.so", &[&aborts]);
        let run = place.saved("replay libport.so own.yaml --strict", 1);
        assert_eq!(run.results[0].clause, clause, "{call}");
    }
}
