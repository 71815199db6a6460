//! Saved runs, and `report` on one, on shards and on several.

use crate::place::{CRASHES, Place, encodings};
use sbconform_reports::Run;
use serde_json::Value;

/// A place with a passing run in `good.json` and a failing one in `bad.json`.
fn two_ports() -> Place {
    let place = Place::new();
    place.tiny("libgood.so", &[]);
    place.tiny("libbad.so", &[CRASHES]);
    place.run("libgood.so free/null exports --json good.json").exits(0);
    place.run("libbad.so free/null exports --json bad.json").exits(1);
    place
}

/// The tests of `sbconform-reports` hold `run.schema.json` to the type that reads these runs.
#[test]
fn the_run_of_every_command_is_saved_whole() {
    let place = Place::new();
    place.tiny("libport.so", &[CRASHES]);
    for arguments in [
        "libport.so free/null exports valloc alloc/zero --shard 1/1",
        "replay --reference free/null",
        "fuzz libc.so.6 --time 200ms -j1",
        "diff libc.so.6 --time 200ms -j1",
    ] {
        let ran = place.run(&format!("{arguments} --json run.json"));
        let saved = place.read("run.json");
        let run = Run::from_json(saved.as_bytes()).unwrap();
        assert_eq!(serde_json::to_value(run).unwrap(), saved.parse::<Value>().unwrap());
        assert_eq!(place.run("report run.json").stdout, ran.stdout);
    }
}

#[test]
fn a_run_records_its_evidence() {
    let run = Place::new().saved("libc.so.6 exports --seed 9 --strict --max-memory 64M", 0);
    assert_eq!((run.options.seed, run.options.strict), (9, true));
    assert_eq!(run.options.filters, ["exports"]);
    assert_eq!(run.options.arguments, ["--max-memory 64MiB"]);
    assert_eq!(run.suite_version, env!("CARGO_PKG_VERSION"));
    assert_eq!(
        (run.target.arch.as_str(), run.target.pointer_bits),
        (std::env::consts::ARCH, usize::BITS)
    );
}

#[test]
fn several_ports_give_a_matrix_and_the_worst_verdict() {
    let place = two_ports();
    let ran = place.run("report good.json bad.json --html m.html --markdown m.md --junit m.xml");
    ran.exits(1).says("2 runs compared").says("free.null pass crash").lacks("realloc");
    for report in ["m.html", "m.md", "m.xml"].map(|file| place.read(file)) {
        assert!(report.contains("libgood.so") && report.contains("libbad.so"));
    }
    place.run("report good.json bad.json --json m.json").exits(2).says("a JSON file holds one run");
}

#[test]
fn two_runs_of_one_port_show_what_changed() {
    let place = two_ports();
    place.sh("cp libbad.so libgood.so; sbconform libgood.so free/null --json later.json").exits(1);
    place.run("report later.json good.json").exits(1).says("free.null: was clean, now crash");
    place.tiny("libbad.so", &[]);
    place.run("libbad.so free/null --json later.json").exits(0);
    place.run("report bad.json later.json").exits(1).says("free.null: was crash, now clean");
}

#[test]
fn shards_merge_and_a_missing_one_is_noticed() {
    let place = two_ports();
    let command = "libbad.so free/null exports --skip complete";
    for (shard, code) in [(1, 0), (2, 0), (3, 1)] {
        place.run(&format!("{command} --shard {shard}/3 --json {shard}.json")).exits(code);
    }
    place.run("report 1.json 2.json --json part.json").exits(2).says("shard 3 of 3 is missing");
    let statuses =
        |run: Run| Vec::from_iter(run.results.into_iter().map(|it| (it.case, it.status)));
    assert_eq!(
        statuses(place.saved("report 3.json part.json", 1)),
        statuses(place.saved(command, 1))
    );

    place.run("report 1.json 1.json").refuses("given twice");
    place.run(&format!("{command} --shard 2/3 --seed 5 --json 2.json")).exits(0);
    place.run("report 1.json 2.json 3.json").refuses("differ in their seed");
}

#[test]
fn a_run_that_went_through_a_windows_shell_opens() {
    let place = two_ports();
    for bytes in encodings(&place.read("bad.json")) {
        place.write("copy.json", bytes);
        place.run("report copy.json").exits(1).says("SIGABRT");
    }
}

#[test]
fn what_is_no_readable_run_is_refused() {
    let place = two_ports();
    let good = place.read("good.json");
    place.write("newer.json", good.replace("\"schema\": 1", "\"schema\": 2"));
    place.write("cut.json", &good[..500]);
    place.write("other.json", "{}");
    for (file, cause) in [
        ("newer.json", "upgrade sbconform"),
        ("cut.json", "not valid JSON"),
        ("other.json", "not a saved run"),
        ("libgood.so", "is not text"),
        ("absent.json", "cannot read"),
    ] {
        place.run(&format!("report good.json {file}")).refuses(cause).says(file);
    }
    place.run("report good.json --html good.json").refuses("is an input");
}
