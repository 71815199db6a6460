//! What could not be checked rules out a full pass, and what does not apply is not even mentioned.

use crate::place::Place;
use sbconform_reports::SkipKind;

/// A full check of `tiny.c` with this statement is partial for a cause, and says the remedy.
#[track_caller]
fn is_partial(flag: &str, options: &str, cause: &str, remedy: &str) {
    let place = Place::new();
    place.tiny("libport.so", &[flag]);
    let ran = place.run(&format!("libport.so {options} --json run.json")).exits(0);
    ran.says("PARTIAL PASS").says(cause).says(remedy);
    let run = sbconform_reports::Run::from_json(place.read("run.json").as_bytes()).unwrap();
    assert!(run.skips.iter().any(|it| it.kind == SkipKind::Machine && it.reason.contains(remedy)));
}

#[test]
fn no_more_descriptors() {
    let flag = "-DON_LOAD=struct rlimit few = {3, 3}; setrlimit(RLIMIT_NOFILE, &few)";
    is_partial(flag, "", "but no more files could be opened", "ulimit -n");
}

#[test]
fn no_more_threads() {
    // The limit does not hold for root.
    let flag = "-DON_LOAD=struct rlimit few = {1, 1}; setuid(65534); setrlimit(RLIMIT_NPROC, &few)";
    is_partial(flag, "threads exports", "the machine gave no more threads", "ulimit -u");
}

#[test]
fn too_little_memory() {
    let flag =
        "-DON_MALLOC=if (size == 100) memset(__libc_malloc(80 << 20), 1, 80 << 20), usleep(200000)";
    is_partial(
        flag,
        "free/null exports --max-memory 32MiB",
        "--max-memory is too low",
        "raise that",
    );
}

#[test]
fn a_clock_that_cannot_be_moved() {
    let flag = "-DON_MALLOC=if (size == 123456789) timer_settime(0, time(0), 0, 0)";
    is_partial(flag, "", "the port's clock could not be moved", "timer_settime");
}

#[test]
fn no_proc() {
    let place = Place::new();
    let source = r#"#define _GNU_SOURCE
        #include <errno.h>
        #include <string.h>
        #include <sys/syscall.h>
        #include <fcntl.h>
        #include <unistd.h>
        static int hidden(const char *path) { return !strncmp(path, "/proc", 5) && (errno = ENOENT); }
        int open64(const char *path, int flags, ...) { return hidden(path) ? -1 : syscall(SYS_openat, AT_FDCWD, path, flags, 0666); }
        ssize_t readlink(const char *path, char *to, size_t size) { return hidden(path) ? -1 : readlinkat(AT_FDCWD, path, to, size); }"#;
    place.build("libnoproc.so", source, &[]);
    let ran = place.sh("LD_PRELOAD=./libnoproc.so sbconform --reference --api malloc").exits(0);
    ran.says("PARTIAL PASS").says("but /proc cannot be read").says("mount it");
}

#[test]
fn complete_gives_no_verdict_in_place_of_such_a_pass() {
    let place = Place::new();
    place.tiny("libport.so", &["-DON_MALLOC=if (size == 100) SbLogRaw(0)"]);
    let check = |more: &str| place.run(&format!("libport.so free/null exports/required {more}"));
    check("").exits(0).says("PARTIAL PASS");
    check("--complete --json run.json").exits(2).says("NO VERDICT").says("SbLogRaw is undefined");
    place.run("report run.json").exits(2);
    place.write("sbconform.yaml", "version: 1\ncomplete: True");
    check("--config sbconform.yaml").exits(2).says("had to be complete");
    // A filter and a waiver are the user's own choice, and a violation is a verdict.
    place.run("libport.so exports/required --waive threads --complete").exits(0);
    place.run("libport.so free/null exports --strict --complete").exits(1);
    place.tiny("libport.so", &["-DON_MALLOC=if (size % 16 == 13) SbLogRaw(0)"]);
    place.campaign_until("fuzz libport.so --complete", "SbLogRaw is undefined").exits(2);
}

#[test]
fn what_does_not_apply_is_for_verbose_and_json() {
    let place = Place::new();
    let ran = place.run("libc.so.6 --json run.json").exits(0).says("PASS: libc.so.6 conforms (");
    ran.lacks("warning").lacks("skip").lacks("Skipped").lacks("Does not apply");
    place.run("report run.json --verbose").exits(0).says("Does not apply").says("--api mman");
    assert!(place.read("run.json").contains("not-applicable"));
}

#[test]
fn shards_with_different_cases_do_not_merge() {
    let place = Place::new();
    for (shard, size) in [(1, 1), (2, 2)] {
        let case = |name| {
            format!("- {{case: own/{name}, clause: block.usable, steps: [alloc({size})]}}\n")
        };
        place.write("own/own.yaml", case("a") + &case("b"));
        place
            .run(&format!(
                "libc.so.6 own/a own/b --cases own --shard {shard}/2 --json {shard}.json"
            ))
            .exits(0);
    }
    place.run("report 1.json 2.json").refuses("differ in their set of cases");
}
