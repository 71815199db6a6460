//! The options that tell sbconform about a port, and what it infers without them.

use crate::place::{CRASHES, Place};
use sbconform::Api;
use sbconform_reports::Status;

const LOGGING: &str = "void SbLogRaw(const char *text) {} int log_level;";

#[test]
fn a_library_is_a_path_a_file_here_or_a_soname() {
    let place = Place::new();
    place.tiny("libport.so", &[]);
    let sum = place.sh("sha256sum libport.so").stdout;
    for library in ["libport.so", "./libport.so", "\"$PWD/libport.so\"", "check libport.so"] {
        let run = place.saved(&format!("{library} free/null"), 0);
        assert_eq!(run.library.sha256.unwrap(), sum[..64]);
    }
    assert!(place.saved("libc.so.6 free/null", 0).library.build_id.is_some());
}

#[test]
fn every_worker_leaves_libcs_malloc_in_the_same_state() {
    let place = Place::new();
    // A large file, which notes at each load whether libc gives a block a mapping of its own.
    let source = r#"
        #include <malloc.h>
        const char ballast[1 << 20] = {1};
        __attribute__((constructor)) static void note(void) {
            size_t before = mallinfo2().hblks;
            __libc_malloc(900000);
            FILE *notes = fopen("notes", "a");
            fprintf(notes, "%zu\n", mallinfo2().hblks - before);
            fclose(notes);
        }"#;
    place.sh("mkdir lib").exits(0);
    place.build("lib/libport.so", &[include_str!("tiny.c"), source].concat(), &[]);
    place.sh("export LD_LIBRARY_PATH=lib; sbconform libport.so --jobs 3 /calloc/").exits(0);
    let notes = place.read("notes");
    // The first loads are the survey's, before any worker has read the file.
    let of_cases = Vec::from_iter(notes.lines().skip_while(|note| *note == "1"));
    assert!(of_cases.len() > 3 && of_cases.iter().all(|note| *note == "0"), "{notes}");
}

#[test]
fn what_the_port_lacks_is_not_taken_from_libc() {
    let place = Place::new();
    place.tiny("libport.so", &[]);
    place.run("libport.so exports").exits(0).says("4 of 14").says("not export memalign, valloc");
}

#[test]
fn a_dependency_of_the_port_counts() {
    let place = Place::new();
    place.tiny("libinner.so", &[CRASHES]);
    place.build("libport.so", "", &["-Wl,--no-as-needed,-rpath,$ORIGIN", "-L.", "-linner"]);
    place.run("libport.so free/null").exits(1).says("SIGABRT");
}

#[test]
fn the_ports_calls_to_its_own_malloc_stay_inside_it() {
    let place = Place::new();
    place.tiny("libport.so", &[CRASHES, "-DON_LOAD=free(malloc(100))"]);
    place.run("libport.so").refuses("SIGABRT in its constructor");
}

#[test]
fn a_port_may_have_much_static_tls() {
    let place = Place::new();
    let flags = ["-ftls-model=initial-exec", "-DON_MALLOC=static __thread char c[30000]; c[1]++"];
    place.tiny("libport.so", &flags);
    place.run("libport.so free/null").exits(0);
    // A runner may drop the environment, as ssh does.
    place.run("libport.so free/null --runner \"env -i '$(type -p sbconform)'\"").exits(0);
}

#[test]
fn a_prefix_is_suggested_and_followed() {
    let place = Place::new();
    place.tiny("libport.so", &["-DNAME(function)=je_##function", CRASHES]);
    place.run("libport.so").refuses("give --prefix je_");
    place.run("libport.so --prefix tc_").refuses("give --prefix je_");
    place.run("libport.so --prefix je_ free/null").exits(1).says("je_malloc(100)");
    place.run("libc.so.6 --prefix no_").refuses("leave out --prefix");
}

#[test]
fn symbols_are_given_one_by_one() {
    let place = Place::new();
    place.tiny("libport.so", &["-DNAME(function)=function##_v2", CRASHES]);
    let symbols = "--symbol malloc=malloc_v2 --symbol free=free_v2";
    place.run(&format!("libport.so {symbols} free/null")).exits(1).says("malloc_v2(100)");
    place.run("libport.so --symbol malloc=absent").refuses("does not export absent");
    place.run("libport.so --symbol malloc_v2=malloc").refuses("the standard name comes first");
}

#[test]
fn a_port_whose_malloc_needs_an_undefined_function_is_not_judged_without_it() {
    let place = Place::new();
    place.build("liblog.so", LOGGING, &[]);
    place.tiny("libport.so", &["-DON_MALLOC=SbLogRaw(0)"]);
    // calloc and realloc work, which must not earn a pass.
    let command = "libport.so alloc/modest-sizes exports";
    place.run(command).exits(2).says("called SbLogRaw").says("--preload").says("NO VERDICT");
    place.run(&format!("{command} --preload liblog.so")).exits(0).lacks("SbLogRaw");
    place.run(&format!("{command} --preload libnone.so")).refuses("cannot load libnone.so");
}

#[test]
fn an_undefined_function_on_a_failure_path_only_skips_it() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=if (size > SIZE_MAX / 2) SbLogRaw(0)"]);
    place.run("libport.so alloc/modest-sizes errno/impossible").exits(0).says("called SbLogRaw");
}

#[test]
fn symbols_that_cannot_be_bound_lazily_take_a_preload() {
    let place = Place::new();
    place.build("liblog.so", LOGGING, &[]);
    for flags in [&["-DON_MALLOC=log_level++"][..], &["-DON_MALLOC=SbLogRaw(0)", "-Wl,-z,now"]] {
        place.tiny("libport.so", flags);
        place.run("libport.so").refuses("libport.so: undefined symbol").says("--preload");
        place.run("libport.so --preload liblog.so free/null").exits(0);
    }
}

#[test]
fn every_api_is_checked_unless_some_are_chosen() {
    let place = Place::new();
    let apis = |options| {
        let run = place.saved(&format!("--reference exports/required {options}"), 0);
        run.results.iter().map(|result| result.api).collect::<Vec<_>>()
    };
    assert_eq!(apis(""), [Api::Starboard, Api::Malloc, Api::Libheap, Api::Mem]);
    assert_eq!(apis("--starboard-version 17"), [Api::Malloc, Api::Libheap, Api::Mem, Api::Mman]);
    assert_eq!(apis("--api libheap,malloc"), [Api::Malloc, Api::Libheap]);
    place.run("libc.so.6 --api starboard").refuses("only malloc and mman; change --api");
}

#[test]
fn a_given_starboard_version_overrules_the_inferred_one() {
    let place = Place::new();
    place.zoo("starboard", "none", &["-DSB_API_VERSION=9"]);
    let run = place.saved("libport.so exports map.no-exec", 0);
    assert!(run.apis[&Api::Starboard].starts_with("version 9 or earlier (inferred)"));
    assert_eq!(run.results.last().unwrap().status, Status::Skip);
    let as_ten = place.run("libport.so exports map.no-exec --starboard-version 10");
    as_ten.exits(1).says("version 10 (given)").says("not export SbMemoryProtect");
}

#[test]
fn a_given_dialect_overrules_the_inferred_one() {
    let place = Place::new();
    place.zoo("libheap", "psp_dialect", &[]);
    let command = "libport.so libheap.invalid-id";
    place.run(command).exits(0).says("psp dialect (inferred)");
    place.run(&format!("{command} --libheap-dialect vita")).exits(1).says("vita dialect (given)");
}

#[test]
fn a_libheap_with_its_own_numbers_needs_the_flag_to_extend() {
    let place = Place::new();
    place.zoo("libheap", "own_numbers", &[]);
    place.run("libport.so libheap.auto-extend").exits(2).says("--auto-extend-flag");
    place.run("libport.so libheap.auto-extend --auto-extend-flag 0x10").exits(0);
}
