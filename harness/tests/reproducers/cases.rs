//! Whole cases as C.

use crate::common;
use crate::common::reproducer::{self as tools, COMPILERS, Reproducer};
use sbconform_reports::Status;
use std::path::Path;

fn emitted(library: &Path, case: &str) -> String {
    tools::emitted(library, &["check", "--exact", case])
}

/// Each case that passes on a library, with the next compiler for this machine in turn.
fn every_case_passes(library: &Path, options: &[&str]) {
    let results = common::run(common::sbconform().arg(library).args(options)).1.results;
    let passed = results.into_iter().filter(|result| result.status == Status::Pass).enumerate();
    let cases: Vec<_> =
        passed.map(|(index, result)| (result.case.clone(), (result.case, index))).collect();
    tools::check_all(&cases, |(case, index)| {
        let source = tools::emitted(library, &[&["check", "--exact", case], options].concat());
        Reproducer::build(&source, COMPILERS[4 + index % 3])?;
        Reproducer::build(&source, COMPILERS[index % 4])?.on(library).expect(0, "the reference")
    });
}

#[test]
#[ignore = "slow"]
fn every_case_passes_on_the_reference() {
    every_case_passes(&tools::reference(), &[]);
}

#[test]
#[ignore = "slow"]
fn every_case_of_mman_passes_on_glibc() {
    every_case_passes("libc.so.6".as_ref(), &["--api", "mman"]);
}

#[test]
#[ignore = "slow"]
fn every_case_passes_on_the_fixed_frame_reference() {
    every_case_passes(&tools::frame_reference(), &[]);
}

#[test]
fn cases_with_each_kind_of_loop_pass_with_each_compiler() {
    let cases = [
        "malloc/threads/fork",
        "starboard/threads/pages",
        "libheap/free/cycle-across-threads",
        "mem/alloc/exhausted-other-sizes",
        "starboard/flush/rewritten-code",
        "starboard/map/impossible-sizes",
        "libheap/aligned/enormous",
    ];
    let cases: Vec<_> =
        cases.into_iter().zip(COMPILERS).map(|pair| (pair.0.to_owned(), pair)).collect();
    tools::check_all(&cases, |(case, compiler)| {
        let reproducer = Reproducer::build(&emitted(&tools::reference(), case), compiler)?;
        let is_native = matches!(compiler[0], "gcc" | "clang");
        if is_native {
            reproducer.on(tools::reference()).expect(0, "the reference")
        } else {
            Ok(())
        }
    });
}

#[test]
fn a_case_from_one_port_finds_the_fault_of_another_and_names_the_row() {
    let folder = common::scratch();
    let port = common::zoo_port(
        folder.path(),
        "starboard",
        "set_spreads_unmasked_value",
        common::NO_FLAGS,
    );
    let source = emitted(&tools::reference(), "starboard/bytes/set");
    assert_eq!(source.matches(" check_set(").count(), 2, "one helper, and one call for all rows");
    let ended = Reproducer::build(&source, tools::QUICK).unwrap().on(port);
    ended.expect(1, "the port").unwrap();
    assert!(
        ended.message.contains("value=421") && ended.message.contains("SbMemorySet"),
        "{ended:?}"
    );
}
