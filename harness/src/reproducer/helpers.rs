//! The C helpers and headers that one program needs.

use crate::api::Profile;
use crate::oracle::{MOST_REGIONS, MOST_TAKEN, MOST_THREADS};
use crate::sys::imports::DELAYS;
use crate::sys::span::Pattern;
use crate::sys::upward;
use std::collections::{BTreeSet, HashSet};

const SOURCE: &str = include_str!("helpers.c");

/// The headers that every program needs, and the others with a word that shows the need.
const HEADERS: [&str; 6] = ["dlfcn", "stdio", "stdlib", "string", "sys/wait", "unistd"];
const OPTIONAL_HEADERS: [(&str, &[&str]); 12] = [
    ("linux/filter", &["sock_filter"]),
    ("linux/seccomp", &["sock_filter"]),
    ("sys/ioctl", &["ioctl"]),
    ("sys/prctl", &["prctl"]),
    ("sys/syscall", &["syscall"]),
    ("errno", &["errno", "EINVAL", "ENOMEM"]),
    ("fcntl", &["O_RDONLY"]),
    ("link", &["link_map"]),
    ("pthread", &["pthread_t"]),
    ("sys/mman", &["mmap", "mprotect", "port_mmap", "port_mprotect", "port_msync", "port_madvise"]),
    ("sys/resource", &["rlimit"]),
    ("time", &["time"]),
];

/// The paragraphs of the helpers that `program` reaches, in their order, with the oracle's values.
pub fn needed_by(program: &str, profile: &Profile, first_tag: u64) -> String {
    let mut wanted: HashSet<_> = used_names(program).into_iter().collect();
    let mut needed = Vec::new();
    // C defines a name before it is used, so one pass from the end finds them all.
    for paragraph in SOURCE.trim_end().rsplit("\n\n") {
        if defined_names(paragraph).any(|name| wanted.contains(name)) {
            wanted.extend(used_names(paragraph));
            needed.insert(0, paragraph);
        }
    }
    let values = [
        ("$TAG_FACTOR", format!("{:#x}", Pattern::FACTORS.0)),
        ("$WORD_FACTOR", format!("{:#x}", Pattern::FACTORS.1)),
        ("$FIRST_TAG", format!("{first_tag}u")),
        ("$PAGE", profile.page.to_string()),
        ("$ALIGNMENT", profile.alignment.to_string()),
        ("$LATE_CALLS", DELAYS.0.to_string()),
        ("$DELAY", DELAYS.1.as_micros().to_string()),
        ("$FIRST_MAPPING", format!("{:#x}", upward::first(profile.word))),
        ("$WIDEST_GAP", upward::WIDEST_GAP.to_string()),
        ("$MOST_THREADS", MOST_THREADS.to_string()),
        ("$MOST_TAKEN", MOST_TAKEN.to_string()),
        ("$MOST_REGIONS", MOST_REGIONS.to_string()),
    ];
    values.iter().fold(needed.join("\n"), |text, (name, value)| text.replace(name, value))
}

/// The `#include` lines for some code.
pub fn includes(code: &str) -> String {
    let names = used_names(code);
    let optional =
        OPTIONAL_HEADERS.iter().filter(|(_, signs)| signs.iter().any(|it| names.contains(it)));
    let headers: BTreeSet<_> =
        HEADERS.into_iter().chain(optional.map(|(header, _)| *header)).collect();
    headers.iter().map(|header| format!("#include <{header}.h>\n")).collect()
}

/// The macros, types, functions and variables that a paragraph defines.
fn defined_names(paragraph: &str) -> impl Iterator<Item = &str> {
    paragraph.lines().filter_map(|line| match line.split_once(' ')? {
        ("#define", rest) => used_names(rest).first().copied(),
        ("typedef", rest) => used_names(rest).pop(),
        ("static", rest) => used_names(rest.split(['(', '[', ',', ';']).next()?).pop(),
        _ => None,
    })
}

/// The identifiers in C code, without members and the words of comments and strings.
pub fn used_names(code: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let (mut names, mut rest) = (Vec::new(), code);
    while let Some(first) = rest.chars().next() {
        let past = |from: usize, end: &str| rest[from..].find(end).map(|at| from + at + 1);
        let length = match first {
            '"' => past(1, "\""),
            '/' if rest.starts_with("//") => past(2, "\n"),
            '/' if rest.starts_with("/*") => past(2, "/"),
            _ if is_word(first) => rest.find(|c| !is_word(c)),
            _ => Some(first.len_utf8()),
        };
        let (before, length) = (&code[..code.len() - rest.len()], length.unwrap_or(rest.len()));
        if is_word(first)
            && !first.is_ascii_digit()
            && !before.ends_with('.')
            && !before.ends_with("->")
        {
            names.push(&rest[..length]);
        }
        rest = &rest[length..];
    }
    names
}
