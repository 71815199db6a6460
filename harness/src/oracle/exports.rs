//! Judges which functions and constants a library exports.

use super::check::Check;
use super::verdict::{Judged, Verdict, not_applicable};
use crate::api::{Function, Profile, WrongConstant};
use crate::sys::c_library::LIBC;
use sbconform_cases::Clause;

fn names(functions: &[Function]) -> String {
    functions.iter().map(|function| function.name()).collect::<Vec<_>>().join(", ")
}

fn missing(profile: &Profile, wanted: &[Function]) -> Vec<Function> {
    wanted.iter().copied().filter(|it| !profile.has(*it)).collect()
}

pub fn check(verdict: &Verdict, profile: &Profile, clause: Clause, wanted: &[Function]) -> Judged {
    if profile.has_only_operators() {
        return not_applicable("the library has C++'s operators, and leaves malloc to another");
    }
    let missing = missing(profile, wanted);
    verdict.verify(clause, missing.is_empty(), || {
        let actual = format!("it does not export {}", names(&missing));
        Check::Exported(missing[0]).failed(names(wanted), actual)
    });
    Ok(())
}

/// What a library lacks does harm only where it is the process's malloc. Elsewhere that is a note.
pub fn check_complete(verdict: &Verdict, profile: &Profile) -> Judged {
    let mut wanted = Vec::from(Profile::REPLACED_TOGETHER);
    wanted.retain(|function| !LIBC.lacks.contains(&function.name()));
    let missing = missing(profile, &wanted);
    if !profile.replaces_malloc() {
        return not_applicable("the library does not replace malloc");
    } else if missing.is_empty() || profile.is_preloaded {
        return check(verdict, profile, Clause::ExportsComplete, &wanted);
    }
    verdict.note(Clause::ExportsComplete, || {
        format!("in LD_PRELOAD it would leave {} to libc", names(&missing))
    });
    not_applicable("it is judged only with --load preload")
}

/// Notes the functions that a pool does without.
pub fn note_optional(verdict: &Verdict, profile: &Profile) {
    let missing = missing(profile, profile.optional());
    if !missing.is_empty() {
        verdict.note(Clause::ExportsRequired, || {
            format!("it does without {}, so those calls are left out", names(&missing))
        });
    }
}

pub fn check_constants(verdict: &Verdict, profile: &Profile) {
    for WrongConstant { name, value, rule } in &profile.wrong_constants {
        verdict.verify(Clause::ExportsRequired, false, || {
            Check::ConstantIsNot(name.clone(), *value)
                .failed(format!("{name} is {rule}"), format!("{name} is {value}"))
        });
    }
}
