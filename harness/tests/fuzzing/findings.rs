//! What a campaign finds, and what it saves of that.

use crate::common::campaign::{
    Campaign, PLANTED, calls_in, ever_longer, is_shrunk, programs_in, time_option,
};
use crate::common::zoo::{Zoo, breached};
use crate::common::{run, sbconform, scratch, succeed};
use crate::watched_port;
use sbconform::case::Case;
use sbconform_cases::Clause;
use sbconform_reports::Status;
use std::ffi::OsStr;
use std::process::Command;

/// The finding fails on the port and passes on the reference, and its C program fails on the port.
fn assert_replays(library: impl AsRef<OsStr>, finding: &Case) {
    let file = finding.file.as_ref().unwrap();
    let (code, replayed) = run(sbconform().arg("replay").arg(&library).arg(file));
    assert_eq!(code, 1, "{}", finding.to_yaml());
    assert!(breached(&replayed, Status::Fail).contains(finding.clause.id()));
    assert_eq!(
        run(sbconform().args(["replay", "--reference"]).arg(file)).0,
        0,
        "{}",
        finding.to_yaml()
    );
    let program = file.with_extension("bin");
    succeed(
        Command::new("cc")
            .args(["-Wall", "-Wextra", "-Werror", "-pthread"])
            .arg(file.with_extension("c"))
            .arg("-o")
            .arg(&program),
    );
    let ended = Command::new(program).arg(library).output().unwrap();
    assert_eq!(ended.status.code(), Some(1), "{}{ended:?}", finding.to_yaml());
}

#[test]
fn planted_faults_are_found_and_shrunk_to_six_calls() {
    for port in PLANTED.map(Zoo::fault) {
        let folder = scratch();
        let library = port.build(folder.path());
        let mut campaign = Campaign::start(&library, &folder.path().join("out"), &[]);
        let finding = campaign.finding(|case| {
            Some(case.clause) == port.clause && is_shrunk(case) && calls_in(case) <= 6
        });
        assert_eq!(campaign.stop("TERM").unwrap().0, 1);
        assert_replays(&library, &finding);
    }
}

#[test]
fn debians_mimalloc_has_a_violation() {
    let (library, folder) = ("libmimalloc.so.2", scratch());
    let mut campaign = Campaign::start(library, &folder.path().join("out"), &[]);
    let finding = campaign.finding(|case| is_shrunk(case) && case.clause == Clause::ErrnoOnFailure);
    campaign.stop("TERM");
    assert_replays(library, &finding);
}

#[test]
fn a_finding_keeps_the_history_that_it_needs() {
    let folder = scratch();
    let library = Zoo::fault("malloc/periodic_purge_wipes_neighbours").build(folder.path());
    let mut campaign = Campaign::start(&library, &folder.path().join("out"), &[]);
    let finding = campaign.finding(|case| case.clause == Clause::BlockStable);
    campaign.stop("TERM");
    let (code, replayed) =
        run(sbconform().arg("replay").arg(&library).arg(folder.path().join("out")));
    assert_eq!(code, 1);
    assert!(breached(&replayed, Status::Fail).contains(finding.clause.id()));
}

#[test]
fn a_fault_that_does_not_come_again_is_kept_and_marked() {
    let folder = scratch();
    let mut campaign = Campaign::start(
        watched_port(folder.path(), &["-DFAILS_ONCE"]),
        &folder.path().join("out"),
        &[],
    );
    let finding = campaign.finding(|_| true);
    let (code, run) = campaign.stop("INT").unwrap();
    assert_eq!((code, finding.clause), (1, Clause::CallocZeroed));
    assert!(finding.about.starts_with("Unconfirmed"));
    assert!(run.results[0].failures[0].unconfirmed);
}

#[test]
fn a_fault_of_realloc_is_not_reported_again_under_its_extensions() {
    let folder = scratch();
    let library = Zoo::fault("malloc/shrink_copies_whole_words").build(folder.path());
    // So many programs meet the fault through each function that resizes.
    let attempt = |time| {
        let out = scratch();
        run(sbconform()
            .arg("fuzz")
            .arg(&library)
            .args([&time_option(time), "--out"])
            .arg(out.path()))
    };
    let (code, run) =
        ever_longer(attempt, |(_, run)| programs_in(run) >= 1000 && !run.results.is_empty());
    let findings: Vec<_> = run.results.iter().map(|result| result.case.as_str()).collect();
    assert_eq!((code, &findings[..]), (1, &["malloc/finding/realloc.keeps-contents-realloc"][..]));
}
