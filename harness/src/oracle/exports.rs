//! Judges which functions a library exports.

use super::check::Check;
use super::verdict::Verdict;
use crate::api::{Function, Profile, WrongConstant};
use sbconform_cases::Clause;

pub fn check(profile: &Profile, verdict: &Verdict, clause: Clause, wanted: &[Function]) {
    let names = |functions: &[Function]| {
        functions.iter().map(|function| function.name()).collect::<Vec<_>>().join(", ")
    };
    let missing: Vec<_> = wanted.iter().copied().filter(|it| !profile.has(*it)).collect();
    verdict.verify(clause, missing.is_empty(), || {
        let actual = format!("it does not export {}", names(&missing));
        Check::Exported(missing[0]).failed(names(wanted), actual)
    });
    for WrongConstant { name, value, rule } in
        profile.wrong_constants.iter().filter(|_| clause == Clause::ExportsRequired)
    {
        verdict.verify(clause, false, || {
            Check::Holds(format!("!own(\"{name}\") || *(size_t *)own(\"{name}\") != {value}u"))
                .failed(format!("{name} is {rule}"), format!("{name} is {value}"))
        });
    }
}
