//! Picks the paragraphs of `helpers.c` that one program needs, and gives them the oracle's values.

use super::Subject;
use super::writer::string;
use crate::api::{Function, MALLINFO_FIELDS, Type, mman};
use crate::oracle::{self, FileCheck, Options};
use crate::program::Operator;
use crate::sys::imports::{DELAY, LATE_CALLS};
use crate::sys::span::Pattern;
use crate::sys::{threads, turns, upward};
use std::collections::BTreeSet;

/// The headers that the steps themselves may need.
const HEADERS: [&str; 4] =
    ["#include <errno.h>", "#include <string.h>", "#include <sys/mman.h>", "#include <time.h>"];

/// The helpers of one program.
pub struct Helpers {
    pub includes: BTreeSet<String>,
    pub code: String,
    /// The port's functions that they call.
    pub functions: Vec<Function>,
    /// Every name that they define or use.
    pub names: BTreeSet<String>,
}

/// The helpers of these names, and those that they need in turn, in their order.
pub fn named(subject: Subject, mut names: BTreeSet<String>) -> Helpers {
    let fill_in =
        |text: String, (name, value): &(&str, String)| text.replace(&format!("${name}"), value);
    let source = values(subject).iter().fold(include_str!("helpers.c").to_owned(), fill_in);
    let mut lines = Vec::from(HEADERS);
    // C defines a name before it is used, so one pass from the end finds them all.
    for paragraph in source.trim_end().rsplit("\n\n") {
        if paragraph.lines().flat_map(defined_names).any(|name| names.contains(name)) {
            names.extend(paragraph.lines().flat_map(identifiers).map(String::from));
            lines.splice(0..0, paragraph.lines().chain([""]));
        }
    }
    let (includes, code): (Vec<_>, Vec<_>) =
        lines.into_iter().partition(|line| line.starts_with("#include"));
    let is_called = |it: &Function| names.contains(&format!("port_{}", it.name()));
    let functions = Function::ALL.iter().copied().filter(is_called).collect();
    Helpers {
        includes: includes.into_iter().map(String::from).collect(),
        code: code.join("\n"),
        functions,
        names,
    }
}

/// What each `$NAME` stands for. No name begins with one that comes before it.
fn values(subject @ Subject { profile, .. }: Subject) -> Vec<(&'static str, String)> {
    let symbols = subject.symbols.and_then(|file| std::path::absolute(file).ok());
    let syncs = mman::SYNCS.map(|it| mman::spelled(Type::SyncFlags, it).unwrap_or_default());
    let words = [
        ("LOOKUP", if subject.has_hidden_names { "hidden" } else { "dlsym" }.into()),
        ("MAY_BE_LIBC", if subject.is_linked_in { "0" } else { "!path || !*path" }.into()),
        ("SYMBOLS", symbols.map_or("NULL".into(), |file| string(&file.to_string_lossy()))),
        ("ANY_EXPORT", string(profile.exports.values().next().map_or("", String::as_str))),
        ("FIELDS", MALLINFO_FIELDS.join(", ")),
        ("SYNCS", syncs.join(", ")),
        ("SCATTER", format!("{:#x}", Operator::SCATTER)),
        ("TAG_FACTOR", format!("{:#x}", Pattern::TAG_FACTOR)),
        ("WORD_FACTOR", format!("{:#x}", Pattern::WORD_FACTOR)),
        (
            "FIRST_TAG",
            format!("{}u", Options { seed: subject.seed, ..Options::default() }.first_tag()),
        ),
        ("FIRST_MAPPING", format!("{:#x}", upward::first(profile.word))),
    ];
    let numbers: [(_, &dyn ToString); _] = [
        ("MOST_TURNS", &turns::MOST_THREADS),
        ("PAGE", &profile.page),
        ("ALIGNMENT", &profile.alignment),
        ("LATE_CALLS", &LATE_CALLS),
        ("DELAY", &DELAY.as_micros()),
        ("WIDEST_GAP", &upward::WIDEST_GAP),
        ("STRIDE", &threads::STRIDE.as_nanos()),
        ("MOST_PAUSES", &threads::MOST_PAUSES),
        ("MOST_THREADS", &oracle::MOST_THREADS),
        ("MOST_REGIONS", &oracle::MOST_REGIONS),
        ("CROWD", &oracle::CROWD),
        ("HEAD", &oracle::HEAD),
        ("BATCH", &oracle::BATCH),
        ("FORKS", &oracle::FORKS),
        ("BURST_BLOCKS", &oracle::BURST.blocks),
        ("BURST_BYTES", &oracle::BURST.bytes),
        ("FRAME", &oracle::FRAME),
        ("GUARD", &oracle::GUARD),
        ("UNANSWERED", &oracle::UNANSWERED),
        ("UNWRITTEN", &oracle::UNWRITTEN),
        ("WORDS_BEFORE", &-oracle::WATCHED_WORDS.start),
        ("WORDS_AFTER", &(oracle::WATCHED_WORDS.end as usize - MALLINFO_FIELDS.len())),
    ];
    let stages = [
        ("Maps", FileCheck::Maps),
        ("Appears", FileCheck::Appears),
        ("EndsInZeroes", FileCheck::EndsInZeroes),
        ("Syncs", FileCheck::Syncs),
        ("Written", FileCheck::Written),
        ("Refreshed", FileCheck::Refreshed),
        ("Protects", FileCheck::Protects),
        ("Untouched", FileCheck::Untouched),
        ("UnmapWrites", FileCheck::WrittenByUnmap),
        ("AgainMaps", FileCheck::MapsAgain),
    ];
    let numbers = numbers.map(|(name, value)| (name, value.to_string()));
    words
        .into_iter()
        .chain(numbers)
        .chain(stages.map(|(name, it)| (name, string(it.expected()))))
        .collect()
}

/// The macros, types, functions and variables that a line defines outside any function.
fn defined_names(line: &str) -> Vec<&str> {
    match line.split_once(' ') {
        Some(("#define", rest)) => identifiers(rest).take(1).collect(),
        Some(("typedef", rest)) => identifiers(rest).last().into_iter().collect(),
        Some(("static", rest)) => {
            // The last word before the parameters of a function, or before the end of each variable.
            let is_function = rest.ends_with('{') || rest.ends_with("{}");
            let rest = rest.split("= {").next().unwrap_or(rest);
            let declarators = rest.split(',').take(if is_function { 1 } else { usize::MAX });
            let without_type = declarators.map(|it| {
                it.split_once("(*").filter(|_| !is_function).map_or(it, |(_, pointer)| pointer)
            });
            let heads = without_type.filter_map(|it| it.split(['(', ')', '[', '=', ';']).next());
            heads.filter_map(|head| identifiers(head).last()).collect()
        }
        _ => Vec::new(),
    }
}

/// The identifiers on a line of `helpers.c`, without members and the words of comments and strings.
fn identifiers(line: &str) -> impl Iterator<Item = &str> {
    let code = line.split("//").next().unwrap_or_default().split('"').step_by(2);
    let paths =
        code.flat_map(|it| it.split(|c: char| !c.is_ascii_alphanumeric() && !"_.".contains(c)));
    paths.filter_map(|path| path.split('.').next()).filter(|name| !name.is_empty())
}
