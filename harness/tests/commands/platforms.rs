//! The files that a Cobalt porter has, and the worlds that they may come from.

use crate::common::reproducer::{QUICK, Reproducer};
use crate::place::Place;

/// A Starboard 17 platform whose wrapper of mmap cuts offsets with `-DFAULTY`.
const PLATFORM: &str = "#include <stdint.h>
    #include <sys/mman.h>
    #ifndef PAGE
    #define PAGE 4096
    #endif
    const size_t kSbMemoryPageSize = PAGE;
    const _Bool kSbCanMapExecutableMemory = 1;
    void *__abi_wrap_mmap(void *at, size_t size, int rights, int flags, int file, int64_t offset) {
    #ifdef FAULTY
        if (flags & MAP_SHARED) flags ^= MAP_SHARED | MAP_PRIVATE;
    #endif
        return mmap(at, size, rights, flags, file, offset);
    }";

/// The commands of the manual's section on version 16, each with the exit code in its comment.
fn documented_commands() -> Vec<(&'static str, i32)> {
    let page = include_str!("../../../docs/starboard.md");
    let section =
        page.split("\n## From version 16\n").nth(1).unwrap().split("\n## ").next().unwrap();
    let commands = section.lines().filter_map(|line| line.strip_prefix("sbconform "));
    commands.map(|line| (line, if line.contains("# exit 2") { 2 } else { 0 })).collect()
}

#[test]
fn the_manuals_commands_take_each_kind_of_file_to_a_verdict() {
    let place = Place::new();
    place.write("unstripped/x", "");
    place.build("unstripped/libloader_app.so", PLATFORM, &["-fvisibility=hidden", "-g"]);
    place.write("main.c", format!("{PLATFORM}\nint main(void) {{}}"));
    place.write("device/tv", "shift; exec sbconform \"${@:2}\"");
    place
        .sh("strip unstripped/libloader_app.so -o libloader_app.so && cc main.c -o loader_app")
        .exits(0);
    let commands = documented_commands();
    assert!(commands.len() >= 5, "{commands:?}");
    for (command, code) in commands {
        let (command, _) = command.split_once('#').unwrap_or((command, ""));
        let ran = place
            .sh(&format!("sbconform {}", command.replace("'ssh tv ", "'bash device/tv tv ")))
            .exits(code);
        ran.says(if code == 0 { "PASS: " } else { "sbconform libc.so.6 --starboard-version 17" });
    }
}

#[test]
fn a_hidden_function_is_checked_by_each_command_and_its_c_program() {
    let place = Place::new();
    place.build("libport.so", PLATFORM, &["-fvisibility=hidden", "-DFAULTY"]);
    place.build("libfixed.so", PLATFORM, &["-fvisibility=hidden"]);
    place.sh("strip libport.so -o libstripped.so").exits(0);
    let ran =
        place.run("libport.so mman.file").exits(1).says("Starboard version 17 or 18 (inferred)");
    ran.says("symbol table gave the hidden __abi_wrap_mmap")
        .says("with 1 function of its own (1 hidden) and 12 of libc.so.6");
    for command in ["fuzz", "diff"] {
        let arguments = format!("{command} libport.so --api mman --out {command}");
        place.campaign_until(&arguments, "FAIL").exits(1);
    }
    let remote = "libstripped.so --symbols libport.so --runner 'env sbconform' mman.file";
    let run = place.saved(remote, 1);
    let source = run.failures().next().unwrap().1.reproducer.as_deref().unwrap();
    let program = Reproducer::build(source, QUICK).unwrap();
    for (library, code) in [("libport.so", 1), ("libstripped.so", 1), ("libfixed.so", 0)] {
        program.on(place.file(library)).expect(code, library).unwrap();
    }
    place.run("libstripped.so --symbols libfixed.so").refuses("their build ids differ");
    place
        .run("libstripped.so --starboard-version 17")
        .refuses("give the unstripped build with --symbols");
}

#[test]
fn any_library_with_an_allocator_linked_in_is_checked() {
    let place = Place::new();
    let source = format!("{}\nvoid start(void) {{ is_ready = 1; }}", include_str!("tiny.c"));
    let flags = ["-fvisibility=hidden", "-DNAME(it)=my_##it", "-DON_MALLOC=if (!is_ready) abort()"];
    place.build("libport.so", &format!("static int is_ready;\n{source}"), &flags);
    place.run("libport.so").refuses("give --prefix my_");
    let ran = place.run("libport.so --prefix my_ --init start realloc/plain").exits(0);
    ran.says("with 4 functions of its own (4 hidden)");
}

#[test]
fn the_page_size_is_any_multiple_of_the_real_one() {
    let place = Place::new();
    for page in ["16384", "12288"] {
        place.build("libport.so", PLATFORM, &[&format!("-DPAGE={page}")]);
        place.run("libport.so exports mman/ --strict").exits(0);
    }
    place.build("libport.so", PLATFORM, &["-DPAGE=1024"]);
    let run = place.saved("libport.so exports mman/", 1);
    assert_eq!(
        Vec::from_iter(run.failures().map(|(_, it)| &it.actual)),
        ["kSbMemoryPageSize is 1024"]
    );
}

#[test]
fn a_library_that_supplies_nothing_gets_the_command_for_a_plain_device() {
    let ran = Place::new().run("libm.so.6 --starboard-version 18");
    ran.refuses("sbconform libc.so.6 --starboard-version 18");
}

#[test]
fn the_verdict_names_the_library_whose_functions_ran() {
    let place = Place::new();
    place.tiny("liballoc.so", &[]);
    place.build(
        "libport.so",
        "int nothing;",
        &["-L.", "-Wl,--no-as-needed,-rpath,$ORIGIN", "-lalloc"],
    );
    place
        .run("libport.so exports/required")
        .exits(0)
        .says("0 functions of its own and 4 of liballoc.so");
}

#[test]
fn a_program_is_refused_with_the_library_that_its_malloc_comes_from() {
    let place = Place::new();
    place.write("lib/x", "");
    place.tiny("lib/liballoc.so", &[]);
    place.write("main.c", "int main(void) {}");
    for pie in ["-pie", "-no-pie"] {
        place
            .sh(&format!(
                "cc {pie} main.c -o app -Llib -Wl,--no-as-needed,-rpath,'$ORIGIN/lib' -lm -lalloc"
            ))
            .exits(0);
        place.run("./app").refuses("it is a program").says("sbconform ./lib/liballoc.so");
    }
    place.write("main.c", format!("{}\nint main(void) {{}}", include_str!("tiny.c")));
    place.sh("cc -w main.c -o app").exits(0);
    place.run("./app").refuses("its allocator is linked into it").says("libsbworker.a");
}

#[test]
fn a_library_for_another_c_library_is_named_and_not_judged() {
    let place = Place::new();
    place.write("port.c", "#include <stdlib.h>\nvoid *my_malloc(size_t n) { return malloc(n); }");
    place.sh("musl-gcc -shared -fPIC port.c -o libport.so").exits(0);
    place.run("libport.so").refuses("it is for musl");
    place.sh("sbconform /usr/lib/*-linux-musl*/libc.so").refuses("it is for musl");
    let note = r#"__asm__(".section .note.android.ident, \"a\", %note\n.long 8, 4, 1\n.asciz \"Android\"\n.long 21\n.text");"#;
    place.build("libport.so", &[include_str!("tiny.c"), note].concat(), &[]);
    place.run("libport.so").refuses("it is for Android's bionic");
}

#[test]
fn another_malloc_in_ld_preload_is_kept_out_and_other_libraries_are_not() {
    let place = Place::new();
    place.build("liblog.so", "void SbLogRaw(const char *text) {}", &[]);
    place.tiny("libport.so", &["-DON_MALLOC=SbLogRaw(0)"]);
    let preloading = |arguments: &str| {
        place.sh(&format!("LD_PRELOAD='libjemalloc.so.2 ./liblog.so' sbconform {arguments}"))
    };
    let ran = preloading("libc.so.6 --strict").exits(0).says("PASS: libc.so.6 conforms");
    ran.says("libjemalloc.so.2 replaces malloc, so it was taken out of LD_PRELOAD");
    for load in ["dlopen", "preload"] {
        preloading(&format!("libport.so realloc/plain --complete --load {load}")).exits(0);
    }
}
