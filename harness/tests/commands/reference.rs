//! The reference's shared libraries pass with `--strict`, in every way that they can be built.

use crate::common;
use crate::place::Place;
use sbconform::Api;
use sbconform_reports::Status;

/// The cases whose running depends on the Starboard version.
const BY_VERSION: &str = "exports map.no-exec map.exec map.reserved tracker protect.applies";

/// Builds a package of the reference, and puts its library in a new place.
fn build(package: &str, library: &str, version: u32, features: &str) -> Place {
    let place = Place::new();
    common::build_reference(package, library, version, features, &place.file("libport.so"));
    place
}

fn shared(version: u32, features: &str) -> Place {
    build("sbconform-reference-shared", "libsbreference.so", version, features)
}

#[test]
fn the_default_build_skips_only_what_is_for_older_versions_or_small_heaps() {
    let run = shared(12, "").saved("libport.so --strict", 0);
    assert!(
        run.apis
            .keys()
            .copied()
            .eq(Api::ALL.into_iter().filter(|api| ![Api::Mman, Api::Rust].contains(api)))
    );
    for result in run.results.iter().filter(|result| result.status != Status::Pass) {
        assert!(
            ["Starboard", "--heap-size", "-fsanitize=thread", "--validate"]
                .iter()
                .any(|it| result.message.contains(it)),
            "{}: {}",
            result.case,
            result.message
        );
    }
}

#[test]
fn each_starboard_version_is_recognised_and_passes() {
    for (version, inferred) in [(9, "9 or earlier"), (10, "10 to 12"), (13, "13 or 14"), (15, "15")]
    {
        let ran =
            shared(version, "").run(&format!("libport.so --strict --api starboard {BY_VERSION}"));
        ran.exits(0).says(&format!("version {inferred} (inferred)"));
    }
}

#[test]
fn version_16_has_mman_for_starboard_and_the_psp_dialect_passes() {
    let place = shared(16, "psp");
    place.run("libport.so --api starboard").refuses("nothing of the starboard API");
    let ran = place.run("libport.so --strict --api mman --load preload").exits(0);
    ran.says("Starboard version 16 (inferred)").says("the port defines mmap").lacks("Skipped");
    let ran = place.run("libport.so --strict libheap.invalid libheap.auto-extend free.null");
    ran.exits(0).says("psp dialect (inferred)").lacks("Skipped");
}

#[test]
fn the_frame_allocator_passes_within_its_limits() {
    let place = build("sbconform-reference-frame", "libsbreference_frame.so", 12, "");
    place.run("libport.so --strict").exits(0).says("the largest size is 1024 bytes");
}
