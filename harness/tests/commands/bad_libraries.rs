//! A library that cannot be checked gets exit 2, and one message with the cause and the next step.

use crate::place::Place;
use std::fs;

#[test]
fn files_that_are_no_shared_library() {
    let place = Place::new();
    place.write("folder/x", "");
    place.write("empty.so", "");
    place.write("text.so", "GROUP ( libc.so.6 )\n");
    place.write("libport.a", "!<arch>\n");
    place.write("port.dll", b"MZ\x90\0");
    place.build("port.o", "int x;", &["-c"]);
    for (library, cause, step) in [
        ("libnone.so", "no such file", "give the library's path"),
        ("./libnone.so", "No such file", "check the path"),
        ("folder", "it is a folder", "give the path of a shared library"),
        ("/dev/zero", "no regular file", "give the path of a shared library"),
        ("empty.so", "is empty", "build it again"),
        ("text.so", "a text file", "cc -shared"),
        ("libport.a", "a static archive", "--whole-archive"),
        ("port.dll", "not an ELF file", "for Linux"),
        ("port.o", "an object file", "cc -shared"),
    ] {
        place.run(library).refuses(cause).says(step).says(library);
    }
}

#[test]
fn a_library_that_is_cut_short_anywhere() {
    let place = Place::new();
    place.tiny("libport.so", &[]);
    let whole = fs::read(place.file("libport.so")).unwrap();
    for length in [4, 20, 64, 1000, whole.len() / 2, whole.len() - 1] {
        place.write("libcut.so", &whole[..length]);
        place.run("libcut.so").refuses("truncated").says("copy it again");
    }
}

#[test]
fn another_architecture_gets_the_command_to_use() {
    const MACHINE: usize = 18;
    let (machine, emulator) =
        if cfg!(target_arch = "arm") { (3, "qemu-i386") } else { (40, "qemu-arm") };
    let place = Place::new();
    place.tiny("libport.so", &[]);
    let mut bytes = fs::read(place.file("libport.so")).unwrap();
    bytes[MACHINE] = machine;
    place.write("libport.so", bytes);
    place.run("libport.so").refuses(&format!("--runner '{emulator}"));
}

#[test]
fn a_missing_dependency_is_named_and_the_advice_works() {
    let place = Place::new();
    place.write("deps/x", "");
    place.build("deps/liblog.so", "void SbLogRaw(const char *text) {}", &[]);
    place.tiny("libport.so", &["-DON_MALLOC=SbLogRaw(0)", "-Ldeps", "-llog"]);
    place.run("libport.so").refuses("it needs liblog.so").says("LD_LIBRARY_PATH");
    place.sh("LD_LIBRARY_PATH=deps sbconform libport.so free/null").exits(0);
}

#[test]
fn a_library_that_only_links_libc_does_not_get_its_verdict() {
    let place = Place::new();
    place.build("libother.so", "#include <stdlib.h>\nvoid *make(void) { return malloc(1); }", &[]);
    for library in ["libother.so", "libm.so.6"] {
        place.run(library).refuses("defines no memory API").says("nm -D");
    }
}

#[test]
fn a_starboard_build_without_sb_export() {
    let place = Place::new();
    place.zoo("starboard", "none", &["-fvisibility=hidden"]);
    place.run("libport.so exports").exits(0).says("hidden");
    place.sh("strip libport.so && sbconform libport.so").refuses("--symbols");
}

#[test]
fn a_mem_allocator_that_cannot_be_had() {
    let place = Place::new();
    let alloc = "void *mem_alloc(void *self, unsigned long size) { return 0; }";
    place.build("libport.so", alloc, &[]);
    place.run("libport.so").refuses("MemAllocator* sbconform_mem_allocator(void* arena");
    for (body, cause) in [
        ("return 0", "sbconform_mem_allocator gives NULL"),
        ("abort()", "SIGABRT in sbconform_mem_allocator"),
        ("return arena", "serves no size at all"),
    ] {
        let constructor = format!("void *sbconform_mem_allocator(void *arena) {{ {body}; }}");
        place.build("libport.so", &format!("#include <stdlib.h>\n{alloc}{constructor}"), &[]);
        place.run("libport.so").refuses(cause);
    }
}

#[test]
fn a_constructor_that_never_comes_back() {
    let place = Place::new();
    for (body, cause) in [
        (
            r#"printf("no /dev/gpu"); raise(SIGSEGV)"#,
            "SIGSEGV in its constructor; run that under a debugger. It printed: | no /dev/gpu",
        ),
        ("exit(0)", "exited with status 0 in its constructor"),
        (
            "SbLogRaw(0)",
            "a function that is undefined; give a library that defines it with --preload",
        ),
    ] {
        place.tiny("libport.so", &[&format!("-DON_LOAD={body}")]);
        place.run("libport.so").refuses(cause);
    }

    place.tiny("libport.so", &["-DON_LOAD=hang()"]);
    place.run("libport.so --timeout 100ms").refuses("within 100ms; raise --timeout");
}
