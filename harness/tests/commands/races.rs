//! Races that schedules and ThreadSanitizer find.

use crate::common::reproducer::{QUICK, Reproducer};
use crate::place::Place;

/// A pool of slabs with a lock for each size. Without ATOMIC, two sizes may take the same slab.
const SLABS: &str = "#include <pthread.h>
#include <stdlib.h>
static _Alignas(16) char slabs[4096][4096];
static struct { pthread_mutex_t lock; char *next, *end; } sizes[17];
static volatile int taken;
void *my_malloc(size_t size) {
    if (size > 256) return malloc(size);
    size_t kind = (size + 15) / 16 + !size;
    pthread_mutex_lock(&sizes[kind].lock);
    if (sizes[kind].end - sizes[kind].next < 256) {
#ifdef ATOMIC
        int slab = __sync_fetch_and_add(&taken, 1);
#else
        int slab = taken;
        taken = slab + 1;
#endif
        sizes[kind].next = slabs[slab], sizes[kind].end = slabs[slab + 1];
    }
    char *block = (sizes[kind].next += 16 * kind) - 16 * kind;
    pthread_mutex_unlock(&sizes[kind].lock);
    return block;
}
void my_free(void *block) { if ((size_t)((char *)block - slabs[0]) >= sizeof slabs) free(block); }";
const RACY_LINE: &str = "source.c:15";

fn slabs(flags: &[&str]) -> Place {
    let place = Place::new();
    place.build("libracy.so", SLABS, &[&["-O1", "-g"], flags].concat());
    place.build("libsound.so", SLABS, &[&["-O1", "-g", "-DATOMIC"], flags].concat());
    place
}

#[test]
#[cfg(any(target_arch = "x86_64", target_arch = "x86"))]
fn a_schedule_names_its_line_and_its_c_program_forces_it() {
    let (place, check) = (slabs(&[]), "--prefix my_ --exact threads/schedules");
    place.run(&format!("libsound.so {check}")).exits(0).says("thread schedules passed");
    let ran = place.run(&format!("libracy.so {check} --emit-c repro.c")).exits(1);
    let ran =
        ran.says("threads.safe").says("was stopped here").says(RACY_LINE).lacks("did not show");
    // These would stand for other numbers in a run with other options.
    ran.lacks("BREADTH").lacks("ROOM");
    let reproducer = Reproducer::build(&place.read("repro.c"), QUICK).unwrap();
    for _ in 0..5 {
        reproducer.on(place.file("libracy.so")).expect(1, "the port").unwrap();
    }
    reproducer.on(place.file("libsound.so")).expect(0, "the mended port").unwrap();
}

#[test]
#[cfg(any(target_arch = "x86_64", target_arch = "x86"))]
fn a_stored_schedule_replays_every_time_and_harms_no_other_build() {
    let place = slabs(&[]);
    let run = place.saved("libracy.so --prefix my_ --exact threads/schedules", 1);
    let trace = run.results[0].failures[0].trace.iter().map(|line| &line.call);
    let offset: u64 = trace
        .filter_map(|it| it.split_once("preempt(")?.1.split([' ', ')']).nth(1)?.parse().ok())
        .next()
        .unwrap();
    let case = |offsets: String| {
        let steps =
            "[turns t < 2: [if t == 0: ['preempt(1, offset)'], 'p[t] = alloc(16 + 16 * t)']]";
        place.write("race.yaml", format!("- {{case: race, clause: threads.safe, fresh: true, for: {offsets}, steps: {steps}}}"));
    };
    case(format!("{{offset: [{offset}], again: [1..20]}}"));
    assert_eq!(
        place.saved("replay libracy.so --prefix my_ race.yaml", 1).results[0].rows.failed,
        20
    );
    // Most of these are in the middle of an instruction.
    case(format!("{{offset: [{}..{}]}}", offset - 40, offset + 40));
    assert!(place.saved("replay libsound.so --prefix my_ race.yaml", 0).results[0].rows.passed > 5);
}

#[test]
fn thread_sanitizer_of_either_compiler_gives_both_stacks() {
    let place = slabs(&["-fsanitize=thread"]);
    place.write("source.c", SLABS);
    let clang = "clang -shared -fPIC -O1 -g -fsanitize=thread source.c -o";
    place.sh(&format!("{clang} libclangracy.so && {clang} libclangsound.so -DATOMIC")).exits(0);
    for build in ["", "clang"] {
        let check = "--prefix my_ --strict threads.race-free";
        place.run(&format!("lib{build}sound.so {check}")).exits(0).says("1 pass");
        let ran = place.run(&format!("lib{build}racy.so {check}")).exits(1);
        ran.says("one thread").says("another had").says(RACY_LINE);
    }
}
