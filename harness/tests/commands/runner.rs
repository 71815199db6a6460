//! `--runner`, with scripts in place of a device.

use crate::place::{CRASHES, Place, Ran};

/// The loader itself asks a preloaded port for small sizes.
const CRASHES_WHEN_LARGE: &str = "-DON_MALLOC=if (size == 100000) abort()";

/// Checks glibc through a runner that is this script.
fn through(script: &str) -> Ran {
    let place = Place::new();
    place.write("runner", script);
    place.run("libc.so.6 exports free/null --runner 'bash runner'")
}

#[test]
fn the_library_is_looked_for_on_the_runners_side() {
    let place = Place::new();
    place.write("device/runner", "echo Welcome; printf 'tv$ '; cd device; exec sbconform \"$@\"");
    place.tiny("device/libport.so", &[CRASHES]);
    place.run("libport.so free/null --runner 'sh device/runner'").exits(1).says("SIGABRT");
}

#[test]
fn the_runners_own_children_are_left_alone() {
    through("exec sbconform \"$@\" > >(cat)").exits(0);
}

#[test]
fn a_command_that_starts_no_worker_is_refused() {
    let place = Place::new();
    for (runner, cause) in [
        ("", "the runner is empty"),
        ("sh \"x", "an open quote"),
        ("./absent", "cannot start ./absent"),
        ("false", "no worker answered"),
        ("echo no such", "the command printed `no such worker`"),
        ("yes", "no worker answered"),
    ] {
        let ran = place.run(&format!("libc.so.6 --runner '{runner}'"));
        ran.refuses(cause).says("ends in the target's sbconform");
    }
}

#[test]
fn another_release_is_refused() {
    through("echo sbconform worker 0.0.1").refuses("0.0.1").says("install the same release");
}

/// The option for a runner that, like an old adbd, runs a line of shell on a terminal of its own.
fn on_a_terminal(place: &Place, line: &str) -> &'static str {
    place.write("device", line);
    place.write("runner", "script --quiet --echo always --command 'bash device' /dev/null");
    "--runner 'bash runner'"
}

#[test]
fn a_terminal_carries_long_lines_and_is_left_as_it_was() {
    let place = Place::new();
    place.tiny("libport.so", &[CRASHES_WHEN_LARGE]);
    let runner = on_a_terminal(&place, "stty -g >before; sbconform worker; stty -g >after");
    // The first request holds the reason, which is longer than a line that a terminal can edit.
    place.write("long.yaml", format!("version: 1\nwaive:\n  errno: {}", "é ".repeat(3000)));
    for load in ["dlopen", "preload"] {
        let options = format!("--config long.yaml --load {load} {runner}");
        place.run(&format!("libport.so alloc/modest-sizes {options}")).exits(1).says("SIGABRT");
        // The worker ended by itself, though no end of input reached it.
        place.sh("cmp before after && rm after").exits(0);
    }
}

#[test]
fn what_else_is_printed_on_a_terminal_is_not_taken_for_a_reply() {
    let place = Place::new();
    place.tiny("libport.so", &[r#"-DON_LOAD=dprintf(open("/dev/tty", O_WRONLY), "{}\n")"#]);
    let noisy =
        r#"sbconform worker | while read -r line; do echo "$line"; echo low battery >&2; done"#;
    let runner = on_a_terminal(&place, noisy);
    place.run(&format!("libport.so free/null {runner}")).exits(0).says("low battery");
}

#[test]
fn a_terminal_beyond_the_workers_reach_gets_advice_that_works() {
    let place = Place::new();
    let check = |line| place.run(&format!("libc.so.6 free/null {}", on_a_terminal(&place, line)));
    check("sbconform worker < <(cat)").refuses("garbled").says("ssh -T").says("stty raw -echo;");
    check("stty raw -echo; sbconform worker < <(cat)").exits(0);
}

#[test]
fn endless_other_output_is_refused() {
    through("sbconform worker </dev/null; yes").exits(2).says("garbled");
}

#[test]
fn a_device_that_is_slow_to_load_keeps_its_verdict_while_a_hang_is_shrunk() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_LOAD=usleep(80000)", "-DON_MALLOC=if (size == 100) hang()"]);
    place.run("libport.so free/null --timeout 1s").exits(1).says("no progress");
}

#[test]
fn it_starts_through_the_loader_which_keeps_its_options() {
    let place = Place::new();
    place.write("deps/x", "");
    place.build("deps/liblog.so", "void SbLogRaw(const char *text) {}", &[]);
    place.tiny("libport.so", &[CRASHES_WHEN_LARGE, "-DON_LOAD=SbLogRaw(0)", "-Ldeps", "-llog"]);
    let loader = r"$(ldd /bin/sh | grep -o '/[^ ]*/ld-[^ ]*' | tail -n1)";
    let start = format!("{loader} --library-path deps");
    place.sh("ln -s \"$(type -p sbconform)\" linked").exits(0);
    for load in ["dlopen", "preload"] {
        let check = format!("libport.so alloc/modest-sizes --load {load}");
        place.sh(&format!("{start} ./linked {check}")).exits(1).says("SIGABRT");
        place.run(&format!("{check} --runner \"{start} ./linked\"")).exits(1).says("SIGABRT");
    }
}

#[test]
fn a_dropped_connection_gives_a_partial_report_and_no_verdict() {
    // It passes on the requests to open, to survey, to try a plain allocation and to run one case.
    let ran = through("for _ in 1 2 3 4; do read -r line; echo \"$line\"; done | { cat; until [ $(cat answered 2>&- | wc -l) = 2 ]; do sleep 0.01; done; } |
        sbconform worker | while read -r line; do echo \"$line\"; [[ $line != '{\"Ran'* ]] || echo >>answered; done");
    ran.exits(2).says("dropped, after 1 of 4 cases").says("1 pass").says("NO VERDICT");
}
