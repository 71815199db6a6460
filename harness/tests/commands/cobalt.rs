//! Starboard 16 and later, whose ports are checked as `malloc` and `mman`.

use crate::place::Place;
use sbconform::Api;
use sbconform_reports::Status;

const QUICK: &str = "exports map.usable aligned.address";
const MARKER: &str = "const _Bool kSbCanMapExecutableMemory = 1;";

#[test]
fn glibc_passes_as_a_device_of_each_version() {
    for version in [16, 18] {
        Place::new()
            .run(&format!("libc.so.6 --starboard-version {version} --strict"))
            .exits(0)
            .says("PASS: libc.so.6 conforms");
    }
    let run = Place::new().saved("libc.so.6 --starboard-version 17 --strict", 0);
    assert_eq!(Vec::from_iter(run.apis.keys().copied()), [Api::Malloc, Api::Mman]);
    assert!(run.apis[&Api::Mman].contains("libc defines mmap"), "{:?}", run.apis);
    let of_cobalt =
        |it: &&sbconform_reports::CaseResult| it.api == Api::Mman || it.case.contains("cobalt");
    for result in run.results.iter().filter(of_cobalt) {
        assert_eq!(result.status, Status::Pass, "{}: {}", result.case, result.message);
    }
}

#[test]
fn without_a_version_the_mappings_of_a_library_with_another_api_do_not_apply() {
    let place = Place::new();
    let run = place.saved("libc.so.6 exports", 0);
    assert_eq!(Vec::from_iter(run.apis.keys().copied()), [Api::Malloc]);
    assert!(run.warnings.is_empty() && run.skips[0].reason.contains("--api mman"), "{run:?}");
    assert!(run.clauses.iter().all(|clause| !clause.id.starts_with("cobalt")));
    place.run("libc.so.6 exports --api malloc").exits(0).lacks("mman");
}

#[test]
fn the_version_is_inferred_and_libc_defines_what_the_port_lacks() {
    let place = Place::new();
    for (more, version) in [("", "17 or 18"), ("const unsigned long kSbMallocAlignment = 8;", "16")]
    {
        place.build("libport.so", &format!("{MARKER} {more}"), &[]);
        let ran = place.run(&format!("libport.so {QUICK} --strict")).exits(0);
        let ran =
            ran.says(&format!("Starboard version {version} (inferred)")).lacks("memalign valloc");
        if version == "16" {
            ran.lacks("madvise")
        } else {
            ran.says("msync madvise mincore")
        };
    }
    place.zoo("mman", "libc_has_the_rest", &[]);
    let ran = place.run(&format!("libport.so {QUICK}")).exits(0);
    ran.says(
        "the port defines __abi_wrap_mmap madvise mincore, libc defines munmap mprotect msync",
    );
}

#[test]
fn a_port_from_16_is_asked_for_posix_memalign_and_not_for_memalign() {
    let place = Place::new();
    let source = "#include <stdlib.h>
        int posix_memalign(void **result, size_t alignment, size_t size) { return !(*result = malloc(size)); }";
    place.build("libport.so", source, &[]);
    place.run("libport.so exports --starboard-version 16 --strict").exits(0);
    place.run("libport.so aligned/grid --starboard-version 16").exits(1).says("posix_memalign(");
}

#[test]
fn a_version_above_the_newest_names_the_profile_that_is_used() {
    let ran = Place::new().run("libc.so.6 exports --starboard-version 19").exits(0);
    ran.says("Starboard 19 is newer than this sbconform knows").says("profile of version 18");
}

#[test]
fn mman_is_fuzzed_and_compared() {
    let place = Place::new();
    place.campaign("diff libc.so.6 --api mman --strict").exits(0).says("against");
    place.zoo("mman", "willneed_discards", &["-DPLAIN"]);
    place.campaign_until("diff libport.so", "MADV_WILLNEED").exits(1);
    place.build("libport.so", "void *gone(void); void *mmap(void) { return gone(); }", &[]);
    place.run("fuzz libport.so --time 1s").refuses("gone");
}

#[test]
fn no_file_is_left_and_a_limit_on_files_is_a_skip() {
    let place = Place::new();
    place.sh("ulimit -f 1000; sbconform libc.so.6 --api mman mman.file").exits(0).says("too large");
    assert_eq!(place.listing(), [""; 0]);
}
