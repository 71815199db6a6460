//! Builds for coverage, and the clocks that a port may read.

use crate::place::Place;

#[test]
fn clangs_hooks_for_loads_and_stores_are_defined() {
    let place = Place::new();
    place.write("port.c", include_str!("tiny.c"));
    let flags =
        "-fsanitize-coverage=trace-pc-guard,trace-loads,trace-stores -DON_MALLOC=errno=errno";
    place.sh(&format!("clang -shared -fPIC -w {flags} port.c -o libport.so")).exits(0);
    place.run("libport.so realloc/plain --complete").exits(0);
}

#[test]
fn a_profile_goes_to_the_path_that_was_compiled_in() {
    let place = Place::new();
    place.write("port.c", include_str!("tiny.c"));
    place.sh("clang -shared -fPIC -w -fprofile-instr-generate=$PWD/out/port.profraw port.c -o libport.so").exits(0);
    place.run("libport.so realloc/plain").exits(0);
    place.sh("ls out/port-*.profraw && ! ls default*").exits(0);
}

#[test]
fn each_clock_is_moved() {
    let place = Place::new();
    place.write(
        "own.yaml",
        "- {case: own, clause: alloc.succeeds, steps: [alloc(1), wait(60), alloc(1)]}",
    );
    for seconds in [
        "std::chrono::steady_clock::now().time_since_epoch() / std::chrono::seconds(1)",
        "std::chrono::system_clock::now().time_since_epoch() / std::chrono::seconds(1)",
        "({ timespec now; timespec_get(&now, TIME_UTC); now.tv_sec; })",
    ] {
        let source = format!(
            r#"#include <chrono>
            #include <cstdlib>
            #include <ctime>
            extern "C" void *my_malloc(size_t size) {{
                static long first;
                long now = {seconds};
                if (!first) first = now;
                if (now - first >= 59) abort();
                return malloc(size);
            }}
            extern "C" void my_free(void *block) {{ free(block); }}"#
        );
        place.write("port.cc", source);
        place.sh("c++ -shared -fPIC port.cc -o libport.so").exits(0);
        place.run("replay libport.so own.yaml --prefix my_").exits(1).says("SIGABRT");
    }
}
