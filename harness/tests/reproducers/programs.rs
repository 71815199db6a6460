//! Programs that no built-in case is like: generated ones, as findings are, and odd ones.

use crate::common;
use crate::common::reproducer::{self as tools, COMPILERS, Reproducer};
use sbconform::api::Profile;
use sbconform::case::{self, Case, Rows};
use sbconform::generate::{self, Style};
use sbconform::program::Step;
use sbconform::reproducer::{self, Subject};
use sbconform::supervisor::Session;
use sbconform::worker::protocol::Workload;
use sbconform::{Api, PortSpec, Settings};
use sbconform_cases::Clause;
use std::path::Path;

fn open(library: &Path) -> Session {
    let mut settings = Settings::default();
    settings.runner = Some(shlex::try_quote(common::SBCONFORM).unwrap().into());
    Session::open(PortSpec::library(library), settings).unwrap()
}

fn profiles(library: &Path) -> Vec<Profile> {
    open(library).profiles().to_vec()
}

fn step(line: &str) -> Step {
    Step::Call(line.parse().unwrap())
}

fn whole(profile: &Profile, case: &Case) -> String {
    let rows = Vec::from_iter(0..Rows::new(case, profile).unwrap().count());
    reproducer::of_case(Subject::new(profile, case), &rows).unwrap()
}

/// Each program is cut to another length, which decides the helpers that it gets. Only one that the oracle skips may fail to check.
fn generated_programs_do_not_fail(count: usize) {
    let session = open(&tools::reference());
    let profiles = session.profiles();
    let indices: Vec<_> = (0..count).map(|index| (format!("program {index}"), index)).collect();
    tools::check_all(&indices, |index| {
        let (profile, nth) = (&profiles[index % profiles.len()], index / profiles.len());
        let mut steps = generate::seeded(profile, Style::Full, 1, *index as u64);
        steps.drain(..steps.len().saturating_sub([1000, 3, 10, 1, 30][nth % 5]));
        let case = Case::of_program(profile.api, Clause::BlockUsable, steps);
        let ended =
            Reproducer::build(&whole(profile, &case), COMPILERS[nth % 4])?.on(tools::reference());
        let rows = 0..Rows::new(&case, profile).unwrap().count();
        let report = session.run(&session.job(profile, Workload::Case(case), rows)).unwrap();
        let is_skipped = !report.skipped.is_empty() && ended.code == Some(77);
        ended.expect(if is_skipped { 77 } else { 0 }, "the reference")
    });
}

#[test]
fn a_few_generated_programs_do_not_fail_on_the_reference() {
    generated_programs_do_not_fail(8);
}

#[test]
#[ignore = "slow"]
fn many_generated_programs_do_not_fail_on_the_reference() {
    generated_programs_do_not_fail(400);
}

/// Steps of the built-in cases in ones, twos and threes, which need odd sets of helpers.
#[test]
#[ignore = "slow"]
fn any_few_steps_compile() {
    let (cases, mut random) = (case::built_in().unwrap(), fastrand::Rng::with_seed(1));
    let mut sources = Vec::new();
    for profile in profiles(&tools::reference()) {
        let fitting = cases.iter().filter(|case| case.fits(profile.api));
        let programs = fitting.filter_map(|case| {
            Rows::new(case, &profile).ok().map(|rows| rows.program(random.u64(..rows.count())))
        });
        let steps: Vec<_> =
            programs.flatten().chain([step("release()"), step("natural_alignment(8)")]).collect();
        for count in [1, 2, 3].repeat(40) {
            let chosen = (0..count).map(|_| random.choice(&steps).unwrap().clone()).collect();
            let case = Case::of_program(profile.api, Clause::BlockUsable, chosen);
            sources.push((case.to_yaml(), whole(&profile, &case)));
        }
    }
    tools::check_all(&sources, |source| Reproducer::build(source, &["clang", "-O0"]).map(drop));
}

fn source_of(library: &Path, yaml: &str) -> String {
    let case = case::parse_file("case.yaml".as_ref(), yaml.as_bytes()).unwrap().remove(0);
    let profile = profiles(library).into_iter().find(|profile| case.fits(profile.api)).unwrap();
    whole(&profile, &case)
}

#[test]
fn names_text_and_arithmetic_that_c_would_misread_are_safe() {
    let yaml = r#"
- case: odd
  clause: helpers.results
  about: "*/ ??/ \\\n#error \u00e9"
  steps:
    - int = alloc(1)
    - errno[-3] = alloc(2)
    - errno = map(PAGE, Read)
    - repeat int < 5:
        - main[int - 2] = alloc(8 | int << 1 + 2)
        - align_to_page(PAGE + (int - 4) * 3 / 2 + 6) -> PAGE + (int + 3) / 4 * PAGE
        - align_to_page((SIZE_MAX + 1) / 2 / (int + 1) / PAGE * PAGE) -> (1 << 63) / (int + 1) / PAGE * PAGE
    - repeat i < 0 - 1:
        - alloc(1) -> null
    - release()
    - free(int)"#;
    let source = source_of(&tools::reference(), yaml);
    assert_eq!(
        source.matches("= port_SbMemoryAlignToPageSize(").count(),
        2 * 4,
        "two for each family: {source}"
    );
    for compiler in [COMPILERS[1], COMPILERS[2]] {
        let reproducer = Reproducer::build(&source, compiler).unwrap();
        reproducer.on(tools::reference()).expect(0, "the reference").unwrap();
    }
}

#[test]
fn a_hang_is_a_failure() {
    let folder = common::scratch();
    let port =
        common::zoo_port(folder.path(), "malloc", "failure_retries_forever", common::NO_FLAGS);
    let steps = vec![step("alloc(SIZE_MAX - 8MiB)")];
    let case = Case::of_program(Api::Malloc, Clause::AllocImpossible, steps);
    let source = whole(&profiles(&port)[0], &case);
    let ended = Reproducer::build(&source, &["cc", "-DPATIENCE=1"]).unwrap().on(port);
    ended.expect(1, "the port").unwrap();
    assert!(ended.message.contains("Alarm"), "{ended:?}");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_32_bit_target_gets_whole_map_sizes_and_no_size_that_it_cannot_hold() {
    let (folder, compiler) = (common::scratch(), COMPILERS[6]);
    let port = folder.path().join("libport.so");
    common::succeed(
        std::process::Command::new(compiler[0])
            .args(["-shared", "-fPIC", "-O1", "-pthread", "-DVARIANT=map_truncates_size", "-o"])
            .args([&port, &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/zoo/starboard.c")]),
    );
    let wide = profiles(&tools::reference()).remove(0);
    let (narrow, cases) = (Profile { word: 4, ..wide.clone() }, case::built_in().unwrap());
    for (profile, id, code) in [
        (&narrow, "map/beyond-the-address-space", 1),
        (&narrow, "alloc/pages-under-size-max", 0),
        (&wide, "free/null", 77),
    ] {
        let case = cases.iter().find(|case| case.id == id).unwrap();
        let source = whole(profile, case);
        Reproducer::build(&source, compiler).unwrap().on(&port).expect(code, id).unwrap();
    }
}
