//! One fault gives one short entry, which blames what broke and says where.

use crate::common::zoo::Zoo;
use crate::place::{CRASHES, Place};
use sbconform_reports::{Failure, Run, Status};

/// The leading failure of each cause that fails the run.
fn leaders(run: &Run) -> Vec<&Failure> {
    let all = run.causes.iter().map(|cause| run.failure(&cause.failures[0]).unwrap().1);
    all.filter(|failure| failure.status.is_violation()).collect()
}

/// The line of `tiny.c` at which `ON_MALLOC` runs.
fn line_of_fault() -> String {
    let line = include_str!("tiny.c").lines().position(|line| line.trim() == "ON_MALLOC;");
    format!("source.c:{}", line.unwrap() + 1)
}

#[test]
fn a_damaged_block_names_the_call_that_changed_it() {
    let place = Place::new();
    let library = Zoo::fault("malloc/free_tags_live_neighbour").build(place.path());
    let run = place.saved(&format!("{} --skip threads", library.display()), 1);
    let [failure] = leaders(&run)[..] else { panic!("{:#?}", run.causes) };
    assert!(run.causes[0].failures.len() > 1 && failure.trace.len() <= 4, "{failure:#?}");
    assert!(failure.trace.last().unwrap().call.starts_with("free("));
    assert!(failure.actual.starts_with("this call changed"), "{failure:#?}");
    let program = failure.reproducer.as_ref().unwrap();
    let steps = program.lines().skip_while(|line| *line != "static void steps(void) {");
    assert!((4..=30).contains(&steps.take_while(|line| *line != "}").count()), "{program}");
    // Not every machine has a watchpoint to give.
    assert!(run.causes[0].frames.first().is_none_or(|frame| frame.function == "release"));
}

#[test]
fn two_faults_give_two_entries() {
    let place = Place::new();
    place.zoo("malloc", "calloc_never_clears", &["-DSECOND=realloc_forgets_tail"]);
    let run = place.saved("libport.so", 1);
    let mut clauses: Vec<_> = leaders(&run).iter().map(|it| it.clause.as_str()).collect();
    clauses.sort();
    assert_eq!(clauses, ["calloc.zeroed", "realloc.keeps-contents"]);
}

#[test]
fn a_crash_and_a_hang_show_the_line_also_through_a_runner() {
    let place = Place::new();
    for fault in [CRASHES, "-DON_MALLOC=if (size == 100) hang()"] {
        place.tiny("libport.so", &["-g", fault]);
        for runner in ["", "--runner sbconform"] {
            place
                .run(&format!("libport.so free/null --timeout 200ms {runner}"))
                .exits(1)
                .says(&line_of_fault());
        }
    }
}

#[test]
fn threads_that_crash_together_still_show_the_line() {
    let place = Place::new();
    let fault = "-DON_MALLOC=static _Atomic int threads; \
        if (gettid() != getpid()) { for (threads++; threads < 2;) {} *(volatile int *)8 = 0; }";
    place.tiny("libport.so", &["-g", fault]);
    for _ in 0..5 {
        place.run("libport.so --exact threads/tight-loop").exits(1).says(&line_of_fault());
    }
}

#[test]
fn a_stripped_library_shows_its_function_or_with_symbols_its_line() {
    let place = Place::new();
    place.tiny("libfull.so", &["-g", CRASHES]);
    place.tiny("libother.so", &["-g"]);
    place.sh("strip libfull.so -o libport.so").exits(0);
    place.run("libport.so free/null").exits(1).says("malloc libport.so+0x");
    place.run("libport.so free/null --symbols libfull.so").exits(1).says(&line_of_fault());
    place.run("libport.so free/null --symbols libother.so").refuses("libother.so");
}

#[test]
fn a_leak_is_blamed_on_realloc_only_with_one_in_its_trace() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_FREE=return"]);
    let run = place.saved("libport.so --exact realloc/cycle-of-small-growth --waive free.reuse", 1);
    let [failure] = leaders(&run)[..] else { panic!("{:#?}", run.causes) };
    assert!(failure.trace.iter().any(|it| it.call.contains("realloc(")), "{failure:#?}");
}

#[test]
fn a_realloc_that_never_works_is_blamed_on_nothing_else() {
    let place = Place::new();
    place.build(
        "libport.so",
        &include_str!("tiny.c").replace("__libc_realloc(block, size)", "NULL"),
        &[],
    );
    let run = place.saved("libport.so", 1);
    let failed = run.results.iter().filter(|it| it.status.is_violation());
    assert_eq!(Vec::from_iter(failed.map(|it| &it.case)), ["malloc/realloc/plain"]);
}

#[test]
fn an_error_code_is_not_taken_for_a_pointer() {
    let place = Place::new();
    for (value, name) in [("-1", "-1"), ("0xFFFFFFFF", "0xFFFFFFFF"), ("-ENOMEM", "ENOMEM")] {
        place.tiny(
            "libport.so",
            &[&format!("-DON_MALLOC=if (size == 1000) return (void *){value}")],
        );
        let run = place.saved("libport.so alloc/modest-sizes", 1);
        assert!(leaders(&run)[0].actual.contains(name), "{:?}", leaders(&run));
        assert_eq!(leaders(&run)[0].status, Status::Fail);
    }
}

#[test]
fn a_leak_that_needs_no_threads_is_shown_without() {
    let place = Place::new();
    place.zoo("malloc", "largest_class_leaks", &[]);
    let run = place.saved("libport.so free/cycle", 1);
    let [failure] = leaders(&run)[..] else { panic!("{:#?}", run.causes) };
    assert!(failure.trace.iter().all(|line| !line.call.contains("threads")), "{failure:#?}");
}

#[test]
fn a_missing_export_beside_a_similar_name_gets_a_hint() {
    let place = Place::new();
    place.build("libport.so", &include_str!("tiny.c").replace("NAME(calloc)", "my_calloc"), &[]);
    place.run("libport.so exports").exits(1).says("--symbol calloc=my_calloc");
}

#[test]
fn a_page_size_alone_is_no_hidden_function() {
    let place = Place::new();
    let constant = "const size_t kSbMemoryPageSize = 4096;";
    place.build("libport.so", &format!("{}{constant}", include_str!("tiny.c")), &[]);
    place.run("libport.so exports").exits(0).lacks("SbMemory");
}

#[test]
fn counters_come_only_when_asked_for() {
    let place = Place::new();
    for command in ["fuzz libc.so.6", "diff libc.so.6"] {
        place.campaign(command).exits(0).lacks("block.disjoint");
        place.campaign_until(&format!("{command} --verbose"), "block.disjoint").exits(0);
    }
}

#[test]
fn explain_names_each_clauses_own_source() {
    let place = Place::new();
    place.run("explain posix.usable-size").exits(0).says("GNU").lacks("malloc(3C)");
    place.run("explain errno.free-preserves").exits(0).says("Solaris").says("2.33");
    place.run("explain threads.fork").exits(0).says("custom");
}
