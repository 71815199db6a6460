//! Every violation that sbconform reports on Debian's allocators is confirmed by plain C.

use crate::common;
use crate::common::reproducer::{self as tools, Reproducer};
use sbconform_reports::Failure;
use std::process::Command;

/// Whether one case fails in each of three runs.
fn fails(library: &str, prefix: Option<&str>, case: &str) -> bool {
    (0..3).all(|_| {
        let options = prefix.into_iter().flat_map(|prefix| ["--prefix", prefix]);
        common::run(common::sbconform().args([library, "--exact", case]).args(options)).0 == 1
    })
}

/// Confirms each violation, and gives sbconform's exit code. A library with a prefix replaces
/// nothing when it is preloaded, so it is given as the argument.
fn confirm(library: &str, prefix: Option<&str>) -> i32 {
    let options = prefix.into_iter().flat_map(|prefix| ["--prefix", prefix]);
    let (code, run) = common::run(common::sbconform().arg(library).args(options));
    let mut failures = Vec::new();
    for result in run.results {
        // On a slow day a port's own timer has a free purge memory, and errno shows the failed call. No program can time that.
        let is_timed = |failure: &Failure| {
            failure.clause == "errno.free-preserves" && !fails(library, prefix, &result.case)
        };
        let violations =
            result.failures.iter().filter(|it| it.status.is_violation() && !is_timed(it)).cloned();
        failures.extend(
            violations.map(|failure| (format!("{} in {}", failure.clause, result.case), failure)),
        );
    }
    if failures.is_empty() {
        return code;
    }
    tools::check_all(&failures, |failure| {
        let reproducer = Reproducer::build(failure.reproducer.as_deref().unwrap(), tools::QUICK)?;
        // A preloaded allocator has served pthread_create, which hides a race in its first calls.
        let preloaded = prefix.is_none().then(|| reproducer.preloading(library));
        let may_be_hidden = failure.clause == "threads.safe";
        let ended = preloaded
            .filter(|ended| ended.code != Some(0) || !may_be_hidden)
            .unwrap_or_else(|| reproducer.on(library));
        println!("{}: {}\n    {}", failure.rerun, failure.clause, ended.message);
        ended
            .expect(1, library)
            .map_err(|error| format!("{error}; sbconform: {}", failure.actual))?;
        match reproducer.on("libc.so.6") {
            // glibc has no operators, so their programs cannot check it.
            ended if ended.code == Some(77) => {
                reproducer.on(tools::reference()).expect(0, "the reference")
            }
            ended => ended.expect(0, "glibc"),
        }
    });
    code
}

#[test]
fn jemalloc() {
    assert_eq!(confirm("libjemalloc.so.2", None), 1);
}

#[test]
fn mimalloc() {
    assert_eq!(confirm("libmimalloc.so.2", None), 1);
}

#[test]
fn tcmalloc() {
    assert_eq!(confirm("libtcmalloc_minimal.so.4", None), 1);
}

#[test]
fn tbb_proxy() {
    assert_eq!(confirm("libtbbmalloc_proxy.so.2", None), 1);
}

#[test]
fn tbb_by_prefix() {
    assert_eq!(confirm("libtbbmalloc.so.2", Some("scalable_")), 1);
}

#[test]
#[ignore = "slow"]
fn electric_fence() {
    assert_eq!(confirm("libefence.so.0", None), 1);
}

#[test]
#[ignore = "slow"]
fn scudo() {
    let name =
        format!("-print-file-name=libclang_rt.scudo_standalone-{}.so", std::env::consts::ARCH);
    assert!(confirm(common::succeed(Command::new("clang").arg(name)).trim(), None) < 2);
}

#[test]
#[ignore = "slow"]
fn duma() {
    assert!(confirm("libduma.so.0", None) < 2);
}

#[test]
#[ignore = "slow"]
fn dmalloc() {
    assert!(confirm("libdmalloc.so.5", None) < 2);
}

#[test]
fn a_library_without_an_allocator_gets_no_verdict_from_either() {
    assert_eq!(common::sbconform().arg("libz.so.1").output().unwrap().status.code(), Some(2));
    let source = tools::emitted("libc.so.6".as_ref(), &["check", "--exact", "malloc/free/null"]);
    let reproducer = Reproducer::build(&source, tools::QUICK).unwrap();
    reproducer.on("libz.so.1").expect(77, "libz").unwrap();
    reproducer.on("./missing.so").expect(77, "a missing file").unwrap();
    reproducer.preloading("").expect(0, "glibc").unwrap();
}
