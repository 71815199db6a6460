//! Seeds, shards, signals and reruns.

use crate::common::campaign::{Campaign, calls_in, is_shrunk, run_briefly};
use crate::common::zoo::Zoo;
use crate::common::{run, sbconform, scratch};
use crate::watched_port;
use sbconform::case;
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

/// More processes than one batch starts. A campaign that is stopped within its first batch has no verdict.
const LINES: usize = 24;

/// The first sizes that each of a campaign's first processes asks for, a line for each process. Left out
/// are lines with few distinct sizes, which two seeds may share, and lines with only small sizes,
/// which come from the long life or the search for boundaries.
fn beginnings(folder: &Path, out: &str, args: &[&str]) -> Vec<String> {
    let log = folder.join("log");
    fs::write(&log, "").unwrap();
    let mut campaign = Campaign::start(folder.join("libwatched.so"), &folder.join(out), args);
    let lines = campaign.wait_for(|| {
        let text = fs::read_to_string(&log).unwrap();
        let varied = text
            .lines()
            .map(|line| (line, line.split(' ').collect::<BTreeSet<_>>()))
            .filter(|(_, sizes)| sizes.len() > 20 && sizes.iter().any(|size| size.len() > 3))
            .map(|(line, _)| line);
        Some(varied.take(LINES).map(String::from).collect::<Vec<_>>())
            .filter(|lines| lines.len() == LINES)
    });
    assert_eq!(campaign.stop("INT").unwrap().0, 0);
    lines
}

#[test]
fn a_seed_repeats_its_programs_but_shards_and_reruns_do_not() {
    let folder = scratch();
    watched_port(folder.path(), &[]);
    let begin = |out, args: &[&str]| beginnings(folder.path(), out, args);
    let shared =
        |one: &[String], other: &[String]| one.iter().filter(|line| other.contains(line)).count();
    let first = begin("first", &["--seed", "5"]);
    assert_eq!(begin("again", &["--seed", "5"])[0], first[0]);
    assert_eq!(shared(&begin("other", &["--seed", "6"]), &first), 0);
    // A rerun repeats only the batch that was under way.
    assert_eq!(shared(&begin("first", &["--seed", "5"]), &first[..2]), 0);
    assert_eq!(
        shared(&begin("shards", &["--shard", "1/2"]), &begin("shards", &["--shard", "2/2"])),
        0
    );
}

#[test]
fn a_killed_campaign_keeps_its_finding_and_a_rerun_shrinks_it() {
    let folder = scratch();
    let (library, out) =
        (Zoo::fault("malloc/remap_forgets_errno").build(folder.path()), folder.path().join("out"));
    let mut campaign = Campaign::start(&library, &out, &[]);
    let saved = campaign.finding(|_| true);
    assert!(campaign.stop("KILL").is_none());
    assert!(case::load_folder(&out).unwrap().iter().any(|case| case.clause == saved.clause));

    let (code, rerun) =
        run(sbconform().arg("fuzz").arg(&library).args(["--time", "1ms", "--out"]).arg(&out));
    let kept = case::load_folder(&out).unwrap();
    assert_eq!((code, rerun.results.len(), kept.len()), (1, 1, 1));
    assert!(is_shrunk(&kept[0]) && calls_in(&kept[0]) <= calls_in(&saved));
}

#[test]
fn a_finding_that_was_fixed_stays_in_its_folder_and_fails_nothing() {
    let folder = scratch();
    let out = folder.path().join("out");
    let mut campaign =
        Campaign::start(Zoo::fault("malloc/calloc_never_clears").build(folder.path()), &out, &[]);
    let file = campaign.finding(is_shrunk).file.unwrap();
    campaign.stop("TERM");
    let (code, rerun) = run_briefly(&["fuzz", "libc.so.6"], &out);
    assert_eq!(code, 0);
    assert!(file.exists() && rerun.warnings.concat().contains("did not fail this time"));
}

#[test]
fn a_bookmark_from_a_newer_release_is_refused_and_kept() {
    let folder = scratch();
    let (bookmark, text) =
        (folder.path().join("progress-seed0-shard1of1.json"), r#"{"format":2,"next_batch":3}"#);
    fs::write(&bookmark, text).unwrap();
    let output =
        sbconform().args(["fuzz", "--reference", "--out"]).arg(folder.path()).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("newer sbconform"));
    assert_eq!(fs::read_to_string(bookmark).unwrap(), text);
}

#[test]
fn a_bookmark_of_format_1_is_carried_on_from() {
    let folder = scratch();
    let out = folder.path().join("out");
    let bookmark = out.join("progress-seed0-shard1of1.json");
    fs::create_dir(&out).unwrap();
    fs::write(&bookmark, r#"{"format":1,"next_batch":9000}"#).unwrap();
    let next_batch = || {
        let saved: serde_json::Value =
            serde_json::from_slice(&fs::read(&bookmark).unwrap()).unwrap();
        saved["next_batch"].as_u64().unwrap()
    };
    let mut campaign = Campaign::start("--reference", &out, &[]);
    let moved_to = campaign.wait_for(|| Some(next_batch()).filter(|batch| *batch != 9000));
    assert_eq!(campaign.stop("INT").unwrap().0, 0);
    assert!(moved_to > 9000);
}
