//! Filters, listings and the commands that rerun a failure.

use crate::place::{CRASHES, Place};
use sbconform_reports::Run;
use std::collections::BTreeSet;

fn ids(arguments: &str) -> Vec<String> {
    let listing = Place::new().run(arguments).exits(0).stdout;
    listing.lines().map(|line| line.split(' ').next().unwrap().into()).collect()
}

#[test]
fn filters_match_ids_and_clauses() {
    let (required, usual) = ("malloc/exports/required", "malloc/exports/usual");
    for (filters, expected) in [
        ("exports", &[required, usual, "malloc/exports/complete"][..]),
        (
            "exports/u free.null --skip new/",
            &[usual, "malloc/free/null", "malloc/fresh/free-first"],
        ),
        ("exports --skip usual --skip complete", &[required]),
        ("--exact malloc/exports/usual", &[usual]),
        ("--exact exports/usual exports.required", &[required, usual]),
        ("--exact exports/usual --skip usual", &[usual]),
    ] {
        assert_eq!(ids(&format!("libc.so.6 --list {filters}")), expected);
        let run = Place::new().saved(&format!("libc.so.6 {filters}"), 0);
        assert_eq!(Vec::from_iter(run.results.iter().map(|result| &result.case)), expected);
    }
}

#[test]
fn a_filter_that_matches_nothing_is_refused() {
    let place = Place::new();
    for filters in ["exports absent", "--exact exports", "unmap", "--list absent"] {
        place.run(&format!("libc.so.6 {filters}")).refuses("no malloc case matches");
    }
    place.run("libc.so.6 exports --skip exports").refuses("check --skip");
    place.run("list absent").refuses("no case matches `absent`");
}

#[test]
fn a_filtered_run_says_so_and_shows_only_what_ran() {
    let ran = Place::new().run("libc.so.6 exports").exits(0);
    ran.says("filtered by exports").says("PARTIAL PASS").lacks("Skipped").lacks("Reallocate");
}

#[test]
fn shards_split_the_cases_without_overlap() {
    let mut parts =
        [1, 2, 3].map(|part| ids(&format!("libc.so.6 --list --shard {part}/3"))).concat();
    parts.sort();
    assert_eq!(parts, Vec::from_iter(BTreeSet::from_iter(ids("libc.so.6 --list"))));
}

#[test]
fn explain_shows_a_clause_or_a_case() {
    let place = Place::new();
    assert_eq!(ids("list --clauses unmap.sp"), ["unmap.spanning"]);
    let clause = place.run("explain unmap.spanning").exits(0);
    clause.says("must").says("memory.h").says("unmap/two-adjacent-regions");
    for id in ["free/null", "malloc/free/null"] {
        place.run(&format!("explain {id}")).exits(0).says("free.null").says("- free(null)");
    }
    place.run("explain unmap.span").refuses("unmap.spanning");
}

/// Runs a failing command, and then the rerun command that it printed.
fn assert_reruns(place: &Place, arguments: &str) {
    let first = place.saved(arguments, 1);
    let (result, failure) = first.failures().next().unwrap();
    let again = place.sh(&format!("{} --json -", failure.rerun)).exits(1);
    let again = Run::from_json(again.stdout.as_bytes()).unwrap();
    assert_eq!(again.results.len(), 1, "{}", failure.rerun);
    assert_eq!(again.results[0].case, result.case);
    assert_eq!(again.results[0].failures[0].rerun, failure.rerun);
    assert_eq!(again.options.arguments, first.options.arguments);
    assert_eq!(
        (again.options.seed, again.options.strict),
        (first.options.seed, first.options.strict)
    );
}

#[test]
fn a_rerun_keeps_every_option_that_matters() {
    let place = Place::new();
    place.build("lib log.so", "int log_level;", &[]);
    place.tiny("libport.so", &["-DNAME(function)=my_##function", "-DON_LOAD=log_level++", CRASHES]);
    let options = "--prefix my_ --symbol free=my_free --preload 'lib log.so' --seed 7 --strict \
        --timeout 90.5 --max-memory 100000001 --runner 'env sbconform' --starboard-version 16 \
        --libheap-dialect psp --auto-extend-flag 16";
    assert_reruns(&place, &format!("libport.so free/null exports/required {options}"));
}

#[test]
fn a_rerun_leaves_out_an_api_that_cannot_be_checked() {
    let place = Place::new();
    place.build(
        "libport.so",
        &[include_str!("tiny.c"), "void mem_alloc() {}"].concat(),
        &[CRASHES],
    );
    place.run("libport.so").refuses("choose its other APIs with --api");
    assert_reruns(&place, "libport.so --api malloc free/null");
}

#[test]
fn a_rerun_finds_its_files_whatever_their_names() {
    let place = Place::new();
    place.tiny("libport.so", &[CRASHES]);
    for name in [r#""it's \$HOME; *.so""#, r"$'lib\xff\e[1m\n\'.so'"] {
        place.sh(&format!("cp libport.so {name}")).exits(0);
        assert_reruns(&place, &format!("{name} free/null"));
    }
    place.write("my cases/a.yaml", "- {case: mine, clause: block.usable, steps: [alloc(100)]}");
    assert_reruns(&place, "libport.so --cases 'my cases' mine");
    assert_reruns(&place, "replay libport.so 'my cases'");
}
