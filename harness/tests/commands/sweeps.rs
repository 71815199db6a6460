//! The sweeps, `--thorough`, and a campaign's walk through them.

use crate::place::Place;

/// Builds a port whose `nth` malloc aborts if `condition` holds. That can see `first`, `second` and `size`.
fn aborting_at(nth: u32, condition: &str) -> Place {
    let place = Place::new();
    let remember =
        "static size_t n, first, second; n++; if (n == 1) first = size; if (n == 2) second = size";
    let fault = format!("-DON_MALLOC={remember}; if (n == {nth} && {condition}) abort()");
    place.tiny("libport.so", &[&fault]);
    place
}

/// Only a process's first two sizes show this, each within one doubling.
const PAIR: &str = "first >> 9 == 1 && size >> 18 == 1";
/// This needs a fourth call, which takes the first size again.
const FOURTH_CALL: &str = "first >> 18 == 1 && second >> 9 == 1 && size == first";

#[test]
fn a_fault_in_one_pair_of_first_sizes_is_found_and_shrunk() {
    let place = aborting_at(2, PAIR);
    let run = place.saved("libport.so sweep/", 1);
    assert_eq!(run.causes.len(), 1);
    let (_, failure) = run.failures().next().unwrap();
    assert!(failure.trace.len() <= 3, "{:?}", failure.trace);
    assert!(run.summary.is_empty(), "a sweep that failed covers nothing");
}

#[test]
fn thorough_adds_a_fourth_call() {
    let place = aborting_at(3, FOURTH_CALL);
    place.run("libport.so --exact sweep/reuse").exits(0);
    place.run("libport.so --exact sweep/reuse --thorough").exits(1);
    place.write("sbconform.yaml", "version: 1\nthorough: true");
    place.run("libport.so --exact sweep/reuse --config sbconform.yaml").exits(1);
}

#[test]
fn a_pass_says_what_it_covered_only_if_every_sweep_ran() {
    let place = Place::new();
    let covered = "up to 3 calls on each pair of 20 sizes";
    place.run("libc.so.6 sweep/").exits(0).says(covered);
    place.run("libc.so.6 sweep/ --skip sweep/reuse").exits(0).lacks(covered);
}

#[test]
fn a_baseline_from_before_the_sweeps_excuses_only_the_clauses_that_it_lists() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=if (size >> 18 == 1) abort()"]);
    let entry = |clause| format!("known:\n- {{case: malloc/older, clause: {clause}, kind: crash}}");
    let check = "libport.so --exact sweep/reuse --baseline known.yaml";
    let clause = &place.saved("libport.so --exact sweep/reuse", 1).results[0].clause;
    place.write("known.yaml", format!("version: 1\n{}", entry(clause.as_str())));
    place.run(check).exits(0).says("the baseline is older than cases such as malloc/sweep/reuse");
    place.write("known.yaml", format!("version: 1\n{}", entry("free.null")));
    place.run(check).exits(1);
    place.write("known.yaml", format!("version: 1\nsuite: 2\n{}", entry(clause.as_str())));
    place.run(check).exits(1);
}

#[test]
fn a_campaign_walks_on_to_the_bounds_of_thorough() {
    let place = Place::new();
    place.tiny("libport.so", &[]);
    // Each run carries on where the last one stopped.
    let mut runs = (0..100).map(|_| place.run("fuzz libport.so --time 5s"));
    runs.find(|ran| ran.has("the bounds of --thorough")).expect("the walk gets there").exits(0);
    place.campaign_until("fuzz libport.so", "walk through").lacks("into a plain check's bounds");
}

#[test]
fn a_crowd_of_threads_has_room_to_start_while_memory_is_gone() {
    let place = Place::new();
    let steps = "[{ exhaust alloc(40000): [{ threads t < 60: ['p[t] = alloc(24)'] }] }]";
    let case = "- case: crowd\n  clause: block.disjoint\n  needs: [main]\n  for: { again: [1..20] }\n  fresh: true";
    place.write("crowd.yaml", format!("{case}\n  steps: {steps}"));
    let run = place.saved("replay --reference --api malloc crowd.yaml", 0);
    assert_eq!(run.results[0].rows.passed, 20);
}

#[test]
fn a_c_program_gives_threads_their_variables_before_memory_runs_out() {
    let place = Place::new();
    let fault = "-DON_MALLOC=static __thread char *cache[8192]; \
        if (!*cache && gettid() != getpid()) *(*cache = __libc_malloc(64 << 20)) = 0, __libc_free(*cache)";
    place.tiny("libport.so", &[fault]);
    place.run("libport.so --exact sweep/conditions --emit-c repro.c").exits(1);
    place
        .sh("cc repro.c -o repro -pthread -ldl && ./repro ./libport.so")
        .exits(1)
        .says("Segmentation");
}
