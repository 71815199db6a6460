//! Ports that are linked into a program with `libsbworker.a`.

use crate::common::zoo::{Zoo, breached};
use crate::place::Place;
use sbconform_reports::Status;
use std::{env, fs};

/// A place with `port-check`, of an archive that is not position-independent.
fn linked(source: &str, flags: &str) -> Place {
    let place = Place::new();
    let built = fs::read_dir(env::current_exe().unwrap().parent().unwrap()).unwrap().flatten();
    let archives = built.filter(|it| {
        it.file_name()
            .to_str()
            .is_some_and(|it| it.starts_with("libsbworker") && it.ends_with(".a"))
    });
    let worker = archives.max_by_key(|it| it.metadata().unwrap().modified().unwrap()).unwrap();
    std::os::unix::fs::symlink(worker.path(), place.file("libsbworker.a")).unwrap();
    let source = format!("{}/tests/{source}", env!("CARGO_MANIFEST_DIR"));
    place.sh(&format!("cc -c -O1 -g -w -fno-pic -fno-builtin -fvisibility=hidden {flags} {source} -o port.o && ar rc libport.a port.o")).exits(0);
    // The message for an archive has the commands.
    let refusal = place.run("libport.a").refuses("it is a static archive");
    let link = refusal.stderr.lines().find(|line| line.contains("cc -o port-check")).unwrap();
    place.sh(&format!("{link} -no-pie")).exits(0);
    place
}

const TINY: &str = "commands/tiny.c";
const PREFIXED: &str = "'-DNAME(f)=my_##f'";

#[test]
fn a_fault_has_its_line_and_a_program_that_links_the_archive() {
    let place =
        linked(TINY, &format!("{PREFIXED} '-DON_MALLOC=if (size == 100) *(volatile int *)8 = 0'"));
    place.run("./port-check").refuses("give --prefix my_");
    let check = "./port-check --prefix my_ free/null";
    place
        .run(&format!("{check} --emit-c repro.c"))
        .exits(1)
        .says("linked in")
        .says("my_malloc tiny.c:");
    let command = place.read("repro.c").lines().nth(1).unwrap().replace("// ", "");
    place.sh(&command).exits(1).says("Segmentation fault");
    place.run(&format!("{check} --runner ./port-check")).exits(1).says("my_malloc tiny.c:");
    place.sh("cp port-check whole && strip port-check").exits(0);
    place.run(check).refuses("--symbols");
    place.run(&format!("{check} --symbols whole")).exits(1).says("my_malloc tiny.c:");
    place.sh("./port-check").exits(2).says("sbconform PROGRAM");
}

#[test]
fn fuzz_and_diff_work_on_the_programs_own_malloc() {
    let place = linked("zoo/malloc.c", "-fvisibility=default -DVARIANT=calloc_clears_whole_words");
    place.campaign_until("fuzz ./port-check", "calloc.zeroed").exits(1);
    place.run("replay ./port-check findings").exits(1).says("calloc.zeroed");
    place.campaign_until("diff ./port-check --out other", "calloc.zeroed").exits(1);
}

#[test]
fn a_sound_archive_passes_in_full() {
    let place = linked("zoo/malloc.c", "-fvisibility=default");
    place
        .run("./port-check --strict --complete")
        .exits(0)
        .says("conforms")
        .says("thread schedules passed");
}

#[test]
fn an_archive_breaks_the_clauses_that_its_shared_library_does() {
    for name in [
        "starboard/unmap_stops_at_first",
        "malloc/timed_purge_wipes_neighbours",
        "libheap/no_locks",
    ] {
        let port = Zoo::fault(name);
        let place =
            linked(&format!("zoo/{}.c", port.source), &format!("-DVARIANT={}", port.variant));
        place.zoo(&port.source, &port.variant, &[]);
        let filter = port.cases.first().map_or(port.clause.unwrap().id(), String::as_str);
        let clauses =
            |file: &str| breached(&place.saved(&format!("{file} {filter}"), 1), Status::Warn);
        assert_eq!(clauses("./port-check"), clauses("./libport.so"), "{name}");
    }
}
