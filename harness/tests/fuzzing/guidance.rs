//! What a campaign learns, keeps and finds beyond blind programs.

use crate::common::campaign::{
    Campaign, deep_port, ever_longer, is_shrunk, programs_in, run_briefly, time_option,
};
use crate::common::reproducer::{QUICK, Reproducer};
use crate::common::{run, sbconform, scratch, succeed};
use sbconform::case::{self, Stage};
use sbconform::program;
use sbconform_cases::Clause;
use std::fs;
use std::path::Path;
use std::process::Command;

const GCC: [&str; 2] = ["gcc", "-fsanitize-coverage=trace-pc,trace-cmp"];
const CLANG: [&str; 2] = ["clang", "-fsanitize=fuzzer-no-link"];

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect()
}

fn finds_the_size(compiler: &[&str], fault: &str, size: &str, args: &[&str]) {
    let folder = scratch();
    let library = deep_port(folder.path(), compiler, fault);
    let mut campaign = Campaign::start(&library, &folder.path().join("out"), args);
    let finding = campaign.finding(is_shrunk);
    assert_eq!(finding.clause, Clause::BlockAligned);
    assert!(program::lines(&finding.steps).concat().contains(size), "{}", finding.to_yaml());
}

#[test]
fn a_size_that_gccs_build_compares_with_is_found() {
    finds_the_size(&GCC, "-DODD_SIZE=612361", "612345", &[]);
}

#[test]
fn gccs_undefined_behaviour_sanitizer_does_not_take_the_comparisons() {
    let compiler = [GCC[0], GCC[1], "-fsanitize=undefined", "-Wl,--no-as-needed"];
    finds_the_size(&compiler, "-DODD_SIZE=612361", "612345", &[]);
}

#[test]
fn a_size_that_clangs_build_compares_with_is_found_through_a_runner() {
    let runner = format!("env {}", crate::common::SBCONFORM);
    finds_the_size(&CLANG, "-DODD_SIZE=198781", "198765", &["--runner", &runner]);
}

#[test]
fn the_edge_of_a_plain_builds_size_class_is_found() {
    finds_the_size(&["cc"], "-DEDGE=54321", "54321", &[]);
}

#[test]
fn an_instrumented_port_loads_in_every_command() {
    let folder = scratch();
    for compiler in [&GCC[..], &CLANG, &["clang", "-fsanitize-coverage=trace-pc-guard,trace-div"]] {
        let library = deep_port(folder.path(), compiler, "-DNO_FAULT");
        for load in [&[][..], &["--load=preload"]] {
            let (code, _) = run(sbconform().arg("check").arg(&library).arg("free/null").args(load));
            assert_eq!(code, 0, "{compiler:?} {load:?}");
        }
        let (code, _) =
            run_briefly(&["diff", library.to_str().unwrap()], &folder.path().join("out"));
        assert_eq!(code, 0, "{compiler:?}");
    }
}

#[test]
fn the_corpus_outlives_a_kill_and_starts_the_next_campaign() {
    let folder = scratch();
    let (library, out) = (deep_port(folder.path(), &GCC, "-DNO_FAULT"), folder.path().join("out"));
    let (corpus, mut campaign) = (out.join("corpus"), Campaign::start(&library, &out, &[]));
    campaign.wait_for(|| (names(&corpus).len() > 5).then_some(()));
    assert!(campaign.stop("KILL").is_none());
    assert!(case::load_folder(&corpus).unwrap().len() >= 5);

    // Another shard's corpus is merged by copying. This program alone reaches the fault.
    let theirs =
        "[{ case: theirs, clause: block.disjoint, apis: [malloc], steps: [alloc(700001)] }]";
    fs::write(corpus.join("theirs.yaml"), theirs).unwrap();
    fs::write(corpus.join("torn.yaml"), "- case: [").unwrap();
    let library =
        deep_port(folder.path(), &["gcc", "-fsanitize-coverage=trace-pc"], "-DODD_SIZE=700017");
    let mut campaign = Campaign::start(&library, &out, &[]);
    campaign.finding(is_shrunk);
    let (code, run) = campaign.stop("INT").unwrap();
    assert_eq!(code, 1);
    assert!(run.warnings.concat().contains("torn.yaml") && corpus.join("torn.yaml").exists());
}

#[test]
fn a_fault_after_more_calls_than_a_batch_makes_is_found_and_replays() {
    let folder = scratch();
    let (library, out) =
        (deep_port(folder.path(), &["cc"], "-DFATAL_FREE=600000"), folder.path().join("out"));
    let mut campaign = Campaign::start(&library, &out, &[]);
    let finding =
        campaign.finding(|it| it.about.contains("long life") && it.stage() != Stage::Unconfirmed);
    let (code, stopped) = campaign.stop("INT").unwrap();
    assert_eq!(code, 1);
    let plots = stopped.plots;
    assert!(
        plots[0].series.iter().all(|it| it.points.iter().any(|(_, bytes)| *bytes > 0)),
        "{plots:?}"
    );

    let file = finding.file.unwrap();
    let program =
        Reproducer::build(&fs::read_to_string(file.with_extension("c")).unwrap(), QUICK).unwrap();
    program.on(&library).expect(1, "the port").unwrap();
    program.on("libc.so.6").expect(0, "glibc").unwrap();
}

#[test]
fn a_leak_that_cycles_pass_shows_in_a_long_life() {
    let folder = scratch();
    let library = deep_port(folder.path(), &["cc"], "-DLEAK_AFTER=300000");
    let mut campaign =
        Campaign::start(&library, &folder.path().join("out"), &["--max-memory", "32MiB"]);
    let finding = campaign.finding(|it| it.about.contains("long life"));
    assert_eq!(finding.clause, Clause::FreeReuse);
}

#[test]
fn coverage_builds_leave_their_data() {
    let clang = ["clang", "-fprofile-instr-generate", "-fcoverage-mapping"];
    for (compiler, ending) in [(&["gcc", "--coverage"][..], ".gcda"), (&clang, ".profraw")] {
        for command in ["check", "fuzz"] {
            let folder = scratch();
            let library = deep_port(folder.path(), compiler, "-DNO_FAULT");
            let run_with = |argument: &str| {
                let mut here = sbconform();
                here.current_dir(folder.path()).env_remove("LLVM_PROFILE_FILE");
                run(here.arg(command).arg(&library).arg(argument))
            };
            let (code, _) = match command {
                "check" => run_with("realloc/null"),
                _ => {
                    ever_longer(|time| run_with(&time_option(time)), |it| programs_in(&it.1) >= 500)
                }
            };
            assert_eq!(code, 0);
            let data = names(folder.path()).into_iter().find(|name| name.ends_with(ending));
            let data = data.unwrap_or_else(|| panic!("{compiler:?} {command} left nothing"));
            if ending == ".gcda" {
                let source = succeed(
                    Command::new("gcov").args(["--stdout", &data]).current_dir(folder.path()),
                );
                let line = source.lines().find(|line| line.contains("void *moved =")).unwrap();
                assert!(line.trim_start().starts_with(|it: char| it.is_ascii_digit()), "{line}");
            }
        }
    }
}
