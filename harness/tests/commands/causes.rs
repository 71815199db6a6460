//! One fault does not hide another, and an entry says what it takes to see its own.

use crate::place::Place;
use sbconform_reports::{Failure, Run, Status};

fn leaders(run: &Run) -> Vec<&Failure> {
    run.causes.iter().map(|cause| run.failure(&cause.failures[0]).unwrap().1).collect()
}

fn last_call(failure: &Failure) -> &str {
    &failure.trace.last().unwrap().call
}

#[test]
fn two_faults_of_one_function_get_two_entries_with_the_everyday_one_first() {
    let place = Place::new();
    let memalign = "void *__libc_memalign(size_t, size_t);
        void *memalign(size_t alignment, size_t size) {
            static _Alignas(64) char one[64];
            if (alignment >> 40) abort();
            return alignment == 64 && size <= 64 ? one : __libc_memalign(alignment, size);
        }";
    let source = [include_str!("tiny.c"), memalign].concat();
    place.build("libport.so", &source, &["-DON_FREE=return"]);
    place.write(
        "own.yaml",
        "- {case: exotic, clause: aligned.accepted, steps: ['aligned(1 << 62, 1)']}
- {case: everyday, clause: block.disjoint, steps: ['aligned(64, 8)', 'aligned(64, 8)']}",
    );
    let run = place.saved("replay libport.so own.yaml", 1);
    assert_eq!(
        Vec::from_iter(leaders(&run).iter().map(|it| it.status)),
        [Status::Fail, Status::Crash]
    );
}

#[test]
fn two_faults_of_plain_allocations_get_two_entries_and_one_of_many_sizes_gets_one() {
    let place = Place::new();
    place.write(
        "own.yaml",
        "- {case: small, clause: block.disjoint, steps: [alloc(48), alloc(48)]}
- {case: large, clause: block.disjoint, steps: [alloc(200000), alloc(200000)]}",
    );
    let entries = |statements: &str| {
        let flag = format!("-DON_MALLOC=static _Alignas(16) char one[200000]; {statements}");
        place.tiny("libport.so", &[&flag, "-DON_FREE=return"]);
        place.saved("replay libport.so own.yaml", 1).causes.len()
    };
    assert_eq!(entries("if (size == 48) return one; if (size == 200000) abort()"), 2);
    assert_eq!(entries("if (size == 48 || size == 200000) return one"), 1);
}

#[test]
fn the_status_is_that_of_the_calls_that_are_shown() {
    let place = Place::new();
    // Two blocks overlap, and a shorter program crashes in its place.
    let flag = "-DON_MALLOC=static _Alignas(16) char one[100]; if (size == 100) return one; if (size == 64) return (void *)8192";
    place.tiny("libport.so", &[flag, "-DON_FREE=return"]);
    place.write("own.yaml", "- {case: own, clause: block.usable, steps: [alloc(100), alloc(100)]}");
    let run = place.saved("replay libport.so own.yaml", 1);
    let leader = leaders(&run)[0];
    assert_eq!(leader.status, Status::Fail);
    assert!(leader.actual.contains("overlaps") && last_call(leader).contains("100"), "{leader:?}");
}

#[test]
fn an_entry_says_when_it_needs_the_very_first_call() {
    let place = Place::new();
    place.write("own.yaml", "- {case: own, clause: alloc.succeeds, steps: [fresh(), alloc(100)]}");
    let check = |condition: &str| {
        place.tiny(
            "libport.so",
            &[&format!("-DON_MALLOC=static int calls; if ({condition}) abort()")],
        );
        place.run("replay libport.so own.yaml").exits(1)
    };
    check("!calls++ && size == 100").says("needs the port's very first call");
    check("size == 100").lacks("very first call");
}

#[test]
fn a_leak_says_what_grows_and_its_steps_are_explained() {
    let place = Place::new();
    place.write(
        "own.yaml",
        "- {case: own, clause: free.reuse, steps: [cycle: [p = alloc(20000), free(p)]]}",
    );
    let check = |fill: &str| {
        let leaks = format!(
            "-DON_MALLOC=memset(mmap(0, 16384, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1, {fill})"
        );
        place.tiny("libport.so", &[&leaks]);
        place.run("replay libport.so own.yaml --max-memory 128MiB").exits(1)
    };
    check("16384").says("KiB of resident memory").says("cycle: # again and again");
    check("0").says("KiB of address space");
}

#[test]
fn each_report_names_libc_the_loading_and_the_source_and_no_other_api() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_FREE=if (!block) abort()"]);
    let reports = "--html r.html --markdown r.md --junit r.xml --json r.json >r.txt";
    place.run(&format!("libport.so free.null {reports}")).exits(1);
    for name in ["r.html", "r.md", "r.xml", "r.json", "r.txt"] {
        let report = place.read(name);
        for fact in ["glibc 2.", "dlopen", "Solaris"] {
            assert!(report.contains(fact), "{name} lacks {fact}");
        }
        assert!(!report.contains("libheap") && !report.contains("MemAllocator"), "{name}");
    }
    let opening = |name: &str, end: &str| place.read(name).split(end).next().unwrap().to_owned();
    assert!(opening("r.md", "###").contains("- **CRASH** free.null (must): free(NULL)"));
    assert!(opening("r.html", "</header>").contains("free(NULL)</code> the process was killed"));
}
