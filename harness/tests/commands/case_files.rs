//! A porter's own cases, through `--cases` and `replay`.

use crate::place::{CRASHES, Place, Ran, encodings};
use sbconform_reports::{Run, Status};

const FORMAT_1: &str = include_str!("frozen/cases-format-1.yaml");
/// The first two lines of a case.
const HEAD: &str = "- case: own\n  clause: block.usable\n";

fn replay(file: impl AsRef<[u8]>) -> Ran {
    let place = Place::new();
    place.write("own.yaml", file);
    place.run("replay libc.so.6 own.yaml")
}

fn outline(run: Run) -> Vec<(String, String, Status, u64)> {
    run.results.into_iter().map(|it| (it.case, it.about, it.status, it.rows.passed)).collect()
}

#[test]
fn a_file_of_format_1_runs() {
    let place = Place::new();
    place.write("own.yaml", FORMAT_1);
    let results = outline(place.saved("replay --reference own.yaml", 0));
    assert_eq!(results.len(), 7);
    assert!(results.iter().all(|(_, _, status, _)| *status == Status::Pass), "{results:?}");
}

#[test]
fn a_case_may_name_families_of_which_none_has_all_its_calls() {
    let place = Place::new();
    let steps = "['a = malloc.calloc(1, 8)', 'b = op_new.alloc(8)', 'free_nothrow(b)']";
    place.write(
        "own.yaml",
        format!("- {{ case: mixed, clause: block.stable, apis: [malloc], steps: {steps} }}"),
    );
    assert_eq!(place.saved("replay --reference own.yaml", 0).results[0].status, Status::Pass);
}

#[test]
fn every_encoding_gives_the_same_result() {
    let place = Place::new();
    let results = |bytes: &[u8]| {
        place.write("own/a.yml", bytes);
        outline(place.saved("libc.so.6 --cases own frozen", 0))
    };
    let expected = results(FORMAT_1.as_bytes());
    assert_eq!(expected.len(), 2);
    encodings(FORMAT_1).iter().for_each(|bytes| assert_eq!(results(bytes), expected));
    replay([HEAD.as_bytes(), b"  about: caf\xe9\n"].concat())
        .refuses("own.yaml:3: this is not valid UTF-8");
}

#[test]
fn a_folder_adds_its_yaml_files_to_the_suite() {
    let place = Place::new();
    place.tiny("libport.so", &[CRASHES]);
    place.write("own/notes.txt", "{");
    place.write("own/._a.yaml", "\0");
    place.run("libport.so --cases own").refuses("own holds no .yaml file");
    place.write("own/a.yaml", format!("{HEAD}  steps: [alloc(100)]"));
    let ran = place.run("libport.so --cases own --exact own exports.required").exits(1);
    ran.says("CRASH malloc/own").says("1 pass");

    place.run("libport.so --cases own/a.yaml").refuses("sbconform replay LIB own/a.yaml");
    place.write("own/b.yaml", place.read("own/a.yaml"));
    place.run("libport.so --cases own").refuses("own/b.yaml: another file has a case `own`");
}

#[test]
fn ends_only_spares_the_middle_of_blocks_until_the_next_release() {
    let place = Place::new();
    for (offset, first, code) in [
        (500, "", 1),
        (500, "ends_only(),", 0),
        (999, "ends_only(),", 1),
        (500, "ends_only(), release(),", 1),
    ] {
        let spoils = format!(
            "-DON_MALLOC=static char *last; if (last) last[{offset}] = 0; if (size == 1000) return last = __libc_malloc(size)"
        );
        place.tiny("libport.so", &[&spoils]);
        place.write("own.yaml", format!("{HEAD}  steps: [{first} alloc(1000), alloc(8)]"));
        place.run("replay libport.so own.yaml").exits(code);
    }
}

#[test]
fn a_mistake_is_refused_with_its_file_and_line() {
    let steps = "  steps: [alloc(1)]\n";
    for (text, line, cause) in [
        (String::new(), 1, "there is no case"),
        ("case: own\n".into(), 1, "each beginning with `- case: NAME`"),
        (HEAD.into(), 1, "missing field `steps`"),
        (format!("{HEAD}\t{steps}"), 3, "tab character"),
        (format!("{HEAD}  clause: free.null\n"), 3, "duplicate key `clause`"),
        (format!("{HEAD}  for:\n    n: [1]\n    n: [2]\n"), 5, "duplicate key `n`"),
        (format!("{HEAD}  step: []\n"), 3, "unknown field `step`"),
        (HEAD.replace("usable", "useful"), 2, "unknown clause `block.useful`"),
        (format!("{HEAD}  apis: [posix]\n"), 3, "`posix`, expected one of `starboard`"),
        (format!("{HEAD}  format: 4\n"), 3, "upgrade it"),
        (format!("{HEAD}  steps:\n  - alloc(1)\n  - aloc(1)\n"), 5, "unknown step `aloc`"),
        (format!("{HEAD}  steps:\n  - cycle:\n    - alloc()\n"), 5, "the form is alloc(size)"),
        (format!("{HEAD}  steps: [alloc(n)]\n"), 1, "`n` is no constant"),
        (format!("{HEAD}  steps: [free(p)]\n"), 1, "no step assigns `p`"),
        (
            format!("{HEAD}  steps:\n  - cases = alloc(1)\n{HEAD}{steps}"),
            5,
            "an earlier case has this id",
        ),
    ] {
        replay(text).refuses(&format!("own.yaml:{line}:")).says(cause);
    }
    let for_another_api = HEAD.replace("block.usable", "map.usable") + steps;
    replay(for_another_api).refuses("no case for an API of libc.so.6");
}

#[test]
fn a_file_past_a_limit_is_refused() {
    let laughs: String = (1..30).map(|n| format!("- &a{n} [*a{0}, *a{0}]\n", n - 1)).collect();
    let flat = format!("- &a {}\n{}", "x".repeat(1 << 20), "- *a\n".repeat(100));
    for (text, cause) in [
        ("#".repeat((16 << 20) + 1), "larger than 16 MiB"),
        (format!("- &a0 x\n{laughs}"), "aliases"),
        (flat, "once aliases are expanded"),
        ("[".repeat(1 << 20), "nested more than 32 deep"),
        ("- ".repeat(1 << 16), "nested more than 32 deep"),
        (format!("{HEAD}  steps: [alloc({})]", "(".repeat(9999)), "longer than 400 bytes"),
        (
            format!("{HEAD}  for: {{a: [1..999], b: [1..999]}}\n  steps: [alloc(a)]"),
            "more than 100000 rows",
        ),
    ] {
        replay(text).refuses(cause).says("own.yaml");
    }
    Place::new().run("replay libc.so.6 /dev/zero").refuses("larger than 16 MiB");
}

#[test]
fn what_is_undefined_or_endless_never_reaches_the_port() {
    for (step, reason) in [
        ("free(outside)", "does not define this call"),
        ("free(freed)", "does not define this call"),
        ("aligned(3, 8)", "does not define this alignment"),
        ("alloc(-1)", "does not fit"),
        ("alloc(1 / 0)", "divides by zero"),
        ("repeat i < 1 << 60: [alloc(1)]", "too many rounds"),
        ("threads t < 9999: [alloc(1)]", "up to 250 threads"),
    ] {
        let file = format!("{HEAD}  steps:\n  - p = alloc(8)\n  - free(p)\n  - {step}\n");
        replay(file).exits(2).says(reason).says("NO VERDICT");
    }
    // glibc would abort on the second free.
    replay(format!("{HEAD}  steps: [p = alloc(8), free(p), free(p)]")).exits(0);
}

#[test]
fn a_case_that_is_too_large_for_the_harness_is_not_held_against_the_port() {
    let place = Place::new();
    place.write(
        "own.yaml",
        format!("{HEAD}  steps:\n  - repeat i < 9000000:\n    - p[i] = alloc(1)"),
    );
    place.run("replay libc.so.6 own.yaml --max-memory 64MiB").exits(2).says("NO VERDICT");
}

#[test]
fn a_handle_may_have_the_name_of_a_mode() {
    let steps =
        "  - weigh = alloc(8)\n  - refill[1] = alloc(8)\n  - burst = alloc(8)\n  - free(weigh)\n";
    replay(format!("{HEAD}  steps:\n{steps}")).exits(0);
}

/// The cases of the manual's YAML examples that begin with this text.
fn example(start: &str) -> String {
    let manual = include_str!("../../../docs/cases.md");
    let mut blocks = manual.split("```yaml\n").filter_map(|rest| rest.split("```").next());
    blocks.find(|it| it.starts_with(start)).unwrap().into()
}

#[test]
fn conditions_nest_and_the_few_that_cannot_say_so() {
    let place = Place::new();
    place.write("own.yaml", example("- case: example/nested"));
    let results = outline(place.saved("replay libc.so.6 own.yaml", 0));
    assert_eq!((results[0].2, results[0].3), (Status::Pass, 1));

    let steps = "  steps: [{'threads t < 2': [exhaust alloc(100)]}]";
    place.write("own.yaml", format!("{HEAD}{steps}"));
    place.run("replay libc.so.6 own.yaml --verbose").says("exhaust does not run among threads");
}

#[test]
fn a_fault_under_nested_conditions_is_found_and_its_c_program_shows_it() {
    let place = Place::new();
    place.zoo("malloc", "slab_failure_forgets_errno", &[]);
    let steps = "  steps: [{exhaust alloc(100): [{'threads t < 1': [p = alloc(100)]}]}]";
    place.write("own.yaml", format!("- case: own\n  clause: errno.on-failure\n{steps}"));
    let ran = place.run("replay ./libport.so own.yaml --strict").exits(1);
    ran.lacks("did not show the fault").lacks("no C program");
}

#[test]
fn fragments_take_values_and_a_call() {
    let place = Place::new();
    place.write("own.yaml", example("- fragment: fill_and_drain"));
    let results = outline(place.saved("replay libc.so.6 own.yaml", 0));
    assert_eq!((results[0].2, results[0].3), (Status::Pass, 2));

    let with = |steps: &str| {
        replay(format!(
            "- fragment: f\n  takes: [n]\n  steps: [use f(n)]\n{HEAD}  steps: [{steps}]"
        ))
    };
    with("use g()").refuses("this file has no fragment `g`");
    with("use f()").refuses("the form is `use f(n)`");
    with("use f(1)").refuses("`f` uses itself");
    with("given()").refuses("`given()` is for a fragment");
}

#[test]
fn if_and_random_choose_the_same_steps_in_the_oracle_and_in_c() {
    // Only a wrong choice asks for a size that must be refused.
    let steps = "  steps:
    - repeat i < 50:
        - if random(i, 7) > 6 || random(i, 7) != random(i, 7): ['alloc(SIZE_MAX) -> ok']
        - if i > 40 && random(i, 2): ['alloc(1) -> null']";
    let place = Place::new();
    place.write("own.yaml", format!("{HEAD}{steps}"));
    let ran = place.run("replay libc.so.6 own.yaml").exits(1);
    ran.says("malloc(1)").lacks("did not show the fault");
}

#[test]
fn a_case_runs_on_the_families_that_have_what_it_needs() {
    let rows = |needs: &str| {
        let place = Place::new();
        place.write("own.yaml", format!("{HEAD}  needs: [{needs}]\n  steps: [alloc(8)]"));
        let results = outline(place.saved("replay --reference own.yaml", 0));
        Vec::from_iter(results.into_iter().map(|(case, _, _, passed)| format!("{case} {passed}")))
    };
    assert_eq!(rows("zeroes"), ["starboard/own 1", "malloc/own 1"]);
    assert_eq!(rows("grows, own-heap"), ["starboard/own 1", "malloc/own 1", "libheap/own 1"]);
}
