//! Mistakes on the command line, and the help that comes from its definition.

use crate::place::Place;

#[test]
fn a_mistake_is_named() {
    let place = Place::new();
    for (arguments, message) in [
        ("--strict", "name the library to check"),
        ("''", "name the library to check"),
        ("chek libc.so.6", "`chek` is no command and no file"),
        ("--strict fuzz libc.so.6", "the command comes before its options"),
        ("--reference libc.so.6", "not both"),
        ("--reference --libheap-dialect psp", "cannot be used with"),
        ("libc.so.6 --list --json run.json", "cannot be used with"),
        ("libc.so.6 --api jemalloc", "use starboard, malloc, libheap, mem, mman or rust"),
        ("libc.so.6 --timeout 0", "a time above zero"),
        ("libc.so.6 --timeout 1e99", "a time above zero"),
        ("libc.so.6 --max-memory 128", "a size from 32MiB"),
        ("libc.so.6 --max-memory 99999999999999GiB", "a size from 32MiB"),
        ("libc.so.6 --shard 0/2", "I from 1 to N"),
        ("libc.so.6 --jobs 0", "--jobs"),
        ("libc.so.6 --auto-extend-flag 0", "other than 0"),
        ("replay libc.so.6", "name what to replay"),
        ("replay libc.so.6 nothing", "no file and no built-in case"),
        ("replay case.yaml \"$(type -p ls)\"", "the order is"),
    ] {
        place.run(arguments).refuses(message);
    }
}

#[test]
fn no_arguments_give_the_help() {
    Place::new().run("").exits(2).says("Usage: sbconform").says("Exit status");
}

#[test]
fn the_usage_page_names_every_option() {
    let (place, page) = (Place::new(), include_str!("../../../docs/usage.md"));
    for command in ["check", "replay", "fuzz", "diff", "list", "report"] {
        let help = place.run(&format!("{command} -h")).exits(0).stdout;
        let words = help.split(|c: char| c != '-' && !c.is_ascii_lowercase());
        for option in words.filter(|word| word.starts_with("--") && *word != "--help") {
            assert!(page.contains(option), "{command} {option}");
        }
    }
}

#[test]
fn bash_completes_commands_and_options() {
    let place = Place::new();
    let complete =
        "source <(sbconform completions bash); COMP_CWORD=$(($# - 1)); COMP_WORDS=(\"$@\");
        _sbconform sbconform \"${@: -1}\" \"${@: -2:1}\"; echo \"${COMPREPLY[@]}\"";
    place.sh(&format!("set -- sbconform exp; {complete}")).says("explain");
    place.sh(&format!("set -- sbconform check --write; {complete}")).says("--write-baseline");
    for shell in ["zsh", "fish"] {
        place.run(&format!("completions {shell}")).exits(0).says("write-baseline");
    }
}

#[test]
fn there_is_a_man_page_for_each_command() {
    let place = Place::new();
    place.run("man").exits(0).says(".TH sbconform 1").says(r"\-\-preload").says("Exit status");
    place.sh("sbconform man pages && ls pages").says("sbconform-fuzz.1").lacks("worker");
}
