//! What is wrong with the set-up or the machine is never a pass, and never the port's fault.

use crate::place::Place;
use sbconform_reports::{Run, Verdict};

const REPORTS: &str = "--json run.json --junit=run.xml --html run.html --markdown run.md";

#[test]
fn fuzz_and_diff_give_no_verdict_where_check_gives_none() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=SbLogRaw(0)"]);
    for command in
        ["fuzz libport.so --time 2s", "diff libport.so", "diff libc.so.6 --against libport.so"]
    {
        place.run(command).refuses("called SbLogRaw").says("--preload");
    }
}

#[test]
fn an_undefined_symbol_is_in_the_headline_of_a_partial_pass() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=if (size > SIZE_MAX / 2) SbLogRaw(0)"]);
    let headline = "PARTIAL PASS: no violation found in libport.so, but SbLogRaw is undefined";
    place.run("libport.so").exits(0).says(headline);
    place.campaign_until("fuzz libport.so", headline).exits(0);
}

#[test]
fn no_earlier_report_outlives_an_exit_2() {
    let place = Place::new();
    for (command, why) in [
        ("./absent.so", "cannot load"),
        ("libc.so.6 no-such-case", "no-such-case"),
        ("libc.so.6 --no-such-option", "no-such-option"),
        ("fuzz --config absent.yaml", "absent.yaml"),
    ] {
        place.run(&format!("libc.so.6 free/null {REPORTS}")).exits(0);
        place.run(&format!("{command} {REPORTS}")).exits(2);
        let run = Run::from_json(place.read("run.json").as_bytes()).unwrap();
        assert_eq!(run.verdict(), Verdict::Unjudged);
        for report in ["run.xml", "run.html", "run.md"].map(|name| place.read(name)) {
            assert!(report.contains("NO VERDICT") && report.contains(why), "{report}");
        }
        place.run("report run.json").exits(2).says(why);
    }
}

#[test]
fn a_shard_without_a_verdict_leaves_a_gap_in_the_merged_run() {
    let place = Place::new();
    place.run("libc.so.6 exports --skip complete --shard 1/2 --json 1.json").exits(0);
    place
        .run("libc.so.6 exports --skip complete --shard 2/2 --json 2.json --runner false")
        .exits(2);
    let merged = place.run("report 2.json 1.json --json all.json").exits(2);
    merged.says("shard 2 of 2 is missing").says("no worker answered").says("1 pass");
}

#[test]
fn a_word_in_a_reports_place_is_not_overwritten() {
    let place = Place::new();
    place.tiny("libport.so", &[]);
    place.run("--json libport.so").refuses("name the library");
    place.run("libport.so free/null").exits(0);
}

#[test]
fn a_limit_of_the_machine_is_named_with_what_helps() {
    let place = Place::new();
    let under = |limit: &str, more: &str| {
        place.run(&format!("libc.so.6 --runner 'prlimit --{limit} sbconform' {more}"))
    };
    under("stack=262144", "").refuses("limits the stack to 256 KiB").says("ulimit -s 1024");
    under("data=210000000", "").refuses("data to 200 MiB").says("--max-memory");
    let advice = under("as=220160000", "").refuses("address space to 209 MiB").stderr;
    let option = advice.split_once("give ").unwrap().1.split(',').next().unwrap();
    under("as=220160000", &format!("{option} -j2")).exits(0).says("no violation found");
}

#[test]
fn a_kill_from_outside_is_no_crash() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=if (size == 1000) raise(SIGKILL)"]);
    let ran = place.run("libport.so alloc/modest-sizes").exits(0).says("--max-memory");
    ran.says("but a process was killed from outside");
    place.tiny("libport.so", &["-DON_MALLOC=raise(SIGKILL)"]);
    place.run("libport.so alloc/plain exports").exits(2).says("SIGKILL came from outside");
}
