//! No command destroys what a user has, or waits for ever.

use crate::common::campaign::{Campaign, is_shrunk};
use crate::place::{Place, eventually};
use std::fs;

#[test]
fn a_build_with_an_undefined_symbol_leaves_the_corpus_whole() {
    let place = Place::new();
    let build = |call: &str| {
        let branches = format!(
            "-DON_MALLOC=for (size_t n = size; n; n >>= 2) if (n % 4 == 1) errno = errno; if (size % 8 == 5) {call}"
        );
        place.tiny("libport.so", &["-fsanitize-coverage=trace-pc", &branches]);
    };
    let corpus = || {
        fs::read_dir(place.file("findings/corpus"))
            .into_iter()
            .flatten()
            .flatten()
            .map(|it| it.path())
    };
    build("");
    let mut campaign = Campaign::start(place.file("libport.so"), &place.file("findings"), &[]);
    campaign.wait_for(|| (corpus().count() >= 8).then_some(()));
    campaign.stop("TERM");
    let before = Vec::from_iter(corpus());
    build("SbLogRaw(0)");
    place.campaign_until("fuzz libport.so", "SbLogRaw is undefined").exits(0);
    assert!(before.iter().all(|file| file.exists()));
}

#[test]
fn a_busy_folder_is_refused() {
    let place = Place::new();
    let mut campaign = Campaign::start("libc.so.6", &place.file("findings"), &[]);
    campaign
        .wait_for(|| place.file("findings/progress-seed0-shard1of1.json").exists().then_some(()));
    for command in ["fuzz", "diff"] {
        place
            .run(&format!("{command} libc.so.6 --time 1s"))
            .refuses("another campaign is using findings");
    }
    campaign.stop("TERM");
    place.campaign("diff libc.so.6").exits(0);
}

#[test]
fn no_report_replaces_the_symbols_file() {
    let place = Place::new();
    place.tiny("libport.so", &[]);
    place.tiny("libport.debug", &[]);
    place.run("libport.so --symbols libport.debug --html libport.debug").refuses("is an input");
    place.sh("cmp libport.so libport.debug").exits(0);
}

#[test]
fn a_fifo_in_a_campaigns_folder_is_named() {
    let place = Place::new();
    place.sh("mkdir -p findings/corpus && mkfifo findings/corpus/a.yaml").exits(0);
    place.campaign_until("fuzz libc.so.6", "a.yaml is no regular file").exits(0);
    place.sh("mkfifo findings/b.yaml").exits(0);
    place.run("fuzz libc.so.6 --time 200ms").refuses("b.yaml is no regular file");
}

#[test]
fn a_runner_that_only_chatters_is_given_up_with_its_children() {
    let place = Place::new();
    place.write(
        "runner",
        "sleep 1000 >/dev/null 2>&1 & echo $! >child; while echo wait; do sleep 1; done",
    );
    place.run("libc.so.6 --runner 'bash runner'").refuses("no worker answered");
    let state = format!("/proc/{}/stat", place.read("child").trim());
    eventually("the child ends", || {
        fs::read_to_string(&state).map_or(true, |it| it.contains(") Z"))
    });
}

#[test]
fn a_waived_entry_point_does_not_end_the_long_life() {
    let waivers = "--waive posix.reallocarray --waive posix.memalign --waive realloc.null";
    let ran = Place::new().campaign_until(&format!("fuzz libc.so.6 {waivers}"), "one process made");
    ran.exits(0).lacks("ended early");
}

#[test]
fn a_hang_does_not_keep_a_campaign_from_its_other_findings() {
    let place = Place::new();
    place.tiny(
        "libport.so",
        &["-DON_MALLOC=if (size % 16 == 13) hang(); if (size % 16 == 14 && size > 5000) abort()"],
    );
    // The timeout is longer than the campaign, so the other finding must come while the call hangs.
    let mut campaign =
        Campaign::start(place.file("libport.so"), &place.file("findings"), &["--timeout", "200s"]);
    campaign.finding(is_shrunk);
    let (_, run) = campaign.stop("TERM").unwrap();
    assert!(run.failures().all(|(_, failure)| failure.actual.contains("SIGABRT")), "{run:?}");
}
