//! Declarations, on the pool of the manual's page on small heaps.

use crate::common::reproducer::{QUICK, Reproducer};
use crate::place::Place;
use sbconform_reports::Status;

const PAGE: &str = include_str!("../../../docs/small-heaps.md");
const DECLARED: &str = "libpool.so --prefix my_ --init my_init --heap-size 64KiB --alignment 8";

/// The page's block of code in this language.
fn block(language: &str) -> &'static str {
    PAGE.split_once(&format!("```{language}\n")).unwrap().1.split("```").next().unwrap()
}

/// The page's files with some text replaced, and its library.
fn pool(changes: &[(&str, &str)]) -> Place {
    let place = Place::new();
    let mut files = [
        ("pool.h", include_str!("../../../docs/example/pool.h")),
        ("pool.c", include_str!("../../../docs/example/pool.c")),
        ("shim.c", block("c")),
        ("sbconform.yaml", block("yaml")),
    ]
    .map(|(name, text)| (name, text.to_owned()));
    for (old, new) in changes {
        let (_, text) = files.iter_mut().find(|(_, text)| text.contains(old)).expect(old);
        *text = text.replace(old, new);
    }
    files.iter().for_each(|(name, text)| place.write(name, text));
    place.sh(block("sh").lines().next().unwrap()).exits(0);
    place
}

#[test]
fn a_pool_may_do_without_calloc_and_realloc() {
    let place = pool(&[
        ("void *my_calloc", "static void *no_calloc"),
        ("void *my_realloc", "static void *no_realloc"),
    ]);
    place.run("--config sbconform.yaml --strict").exits(0).says("it does without calloc, realloc");
    place.campaign("fuzz --config sbconform.yaml").exits(0);
    place.run("libpool.so --prefix my_ --init my_init exports.required").exits(1);
}

#[test]
fn the_ports_own_check_names_the_call_that_did_the_damage() {
    let place = Place::new();
    let source =
        format!("static int hurt;\nint sound(void) {{ return hurt; }}\n{}", include_str!("tiny.c"));
    place.build("libport.so", &source, &["-DON_MALLOC=hurt |= size == 100"]);
    place.run("libport.so free/null").exits(0);
    place.write("port.yaml", "version: 1\nlibrary: libport.so\nvalidate: sound");
    let ran = place.run("--config port.yaml free/null --emit-c repro.c").exits(1);
    ran.says("heap.valid").says("malloc(100)").says("sound() gives 0").says("--validate sound");
    let reproducer = Reproducer::build(&place.read("repro.c"), QUICK).unwrap();
    reproducer.on(place.file("libport.so")).expect(1, "the port").unwrap();
    place.run("libport.so --validate absent").refuses("--validate takes the whole name");
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_pointer_that_is_cut_to_32_bits_gets_its_own_hint() {
    let place = Place::new();
    place.tiny(
        "libport.so",
        &["-DON_MALLOC=static char pool[999]; return (void *)(size_t)(unsigned)(size_t)pool"],
    );
    place.run("libport.so alloc/plain").exits(1).says("build it for i686 or ARM").lacks("--init");
    place.tiny("libport.so", &["-DON_MALLOC=*(volatile int *)8 = 0"]);
    place.run("libport.so alloc/plain").exits(1).says("--init").lacks("i686");
}

#[test]
fn the_page_leads_to_a_verdict() {
    let place = pool(&[]);
    for command in block("sh").lines().skip(1) {
        let ran = place.sh(command).exits(0).says("PARTIAL PASS").says("--heap-size 64KiB");
        ran.says("threads: The firmware allocates from one task.");
    }
    place.campaign("diff --config sbconform.yaml").exits(0);
    place.run("replay --config sbconform.yaml malloc/alloc/exhaustion").exits(0);
}

#[test]
fn a_pool_with_a_lock_and_errno_needs_no_waiver() {
    let lock = "#include <errno.h>\n#include <pthread.h>\nstatic pthread_mutex_t lock;\n\
        #define LOCKED(it) (pthread_mutex_lock(&lock), it, pthread_mutex_unlock(&lock))\n";
    let place = pool(&[
        ("// shim.c\n", lock),
        (
            "return pool_take(&pool, size);",
            "void *p; LOCKED(p = pool_take(&pool, size)); errno = ENOMEM; return p;",
        ),
        ("pool_give(&pool, block);", "LOCKED(pool_give(&pool, block));"),
        ("    size_t size;\n", "    size_t size; errno = ENOMEM;\n"),
    ]);
    let run = place.saved(&format!("{DECLARED} --strict --skip exports --skip fork"), 0);
    let status = |case: &str| run.results.iter().find(|it| it.case == case).unwrap().status;
    for case in ["alloc/exhaustion", "errno/exhaustion", "threads/tight-loop", "free/cycle"] {
        assert_eq!(status(&format!("malloc/{case}")), Status::Pass, "{case}");
    }
}

#[test]
fn the_least_heap_gets_a_verdict() {
    let place = pool(&[("64 << 10", "4 << 10")]);
    place
        .run("--config sbconform.yaml --strict --heap-size 4KiB")
        .exits(0)
        .says("--heap-size 4KiB");
}

#[test]
fn a_real_fault_is_the_only_entry_and_its_program_calls_init() {
    let wraps = "if (old && size && (unsigned)size <= pool_size_of(old)) return old;\n";
    let first = "    void *block = old && !size";
    let beyond = "if (size > (size_t)(pool->end - pool->start)) return NULL;";
    for change in [(first, &*format!("{wraps}{first}")), (beyond, "")] {
        let place = pool(&[change]);
        let run = place.saved("--config sbconform.yaml --emit-c repro.c", 1);
        assert!(run.failures().any(|(_, it)| it.clause == "alloc.impossible"), "{change:?}");
        assert!(run.failures().all(|(_, it)| it.clause.contains("alloc")), "{change:?}");
        let program = Reproducer::build(&place.read("repro.c"), QUICK).unwrap();
        program.on(place.file("libpool.so")).expect(1, "the pool").unwrap();
        program.on(pool(&[]).file("libpool.so")).expect(0, "the mended pool").unwrap();
    }
}

#[test]
fn without_its_init_call_it_gets_one_failure_and_a_hint() {
    let run = pool(&[]).saved("libpool.so --prefix my_ --waive exports.usual", 1);
    assert_eq!(run.failures().map(|(it, _)| &it.case).collect::<Vec<_>>(), ["malloc/alloc/plain"]);
    assert!(run.causes[0].hint.as_ref().unwrap().contains("--init"));
    let mut others = run.results.iter().filter(|it| !it.checks.starts_with("exports"));
    assert!(others.all(|it| it.status != Status::Pass));
}

#[test]
fn a_waiver_keeps_its_calls_from_being_made() {
    let place = Place::new();
    let alone = "-DON_MALLOC=if (gettid() != getpid() || size == 0 || size > SIZE_MAX / 2) abort()";
    place.tiny("libport.so", &[alone]);
    let waivers = "--waive threads --waive 'alloc.zero=It asserts.' --waive alloc.impossible";
    place.run(&format!("libport.so {waivers}")).exits(0).says("alloc.zero: It asserts.");
    place.campaign(&format!("fuzz libport.so {waivers}")).exits(0);
}

#[test]
fn declarations_that_make_no_sense_are_refused() {
    let place = Place::new();
    for (option, problem) in [
        ("--waive thread", "`thread` names no clause"),
        ("--heap-size 4095", "from 4KiB"),
        ("--alignment 12", "a power of two"),
        ("--init absent", "does not export absent"),
    ] {
        place.run(&format!("libc.so.6 {option}")).refuses(problem);
    }
    let mut port = sbconform::PortSpec::library("libc.so.6");
    port.waivers.insert("nothing".into(), String::new());
    let opened = sbconform::supervisor::Session::open(port, Default::default());
    assert!(opened.is_err_and(|error| error.to_string().contains("names no clause")));
}
