//! Judges which functions and constants a library exports.

use super::check::Check;
use super::verdict::Verdict;
use crate::api::{Function, Profile, WrongConstant};
use sbconform_cases::Clause;

pub fn check(verdict: &Verdict, profile: &Profile, clause: Clause, wanted: &[Function]) {
    let names = |functions: &[Function]| {
        functions.iter().map(|function| function.name()).collect::<Vec<_>>().join(", ")
    };
    let missing: Vec<_> = wanted.iter().copied().filter(|it| !profile.has(*it)).collect();
    verdict.verify(clause, missing.is_empty(), || {
        let actual = format!("it does not export {}", names(&missing));
        Check::Exported(missing[0]).failed(names(wanted), actual)
    });
}

pub fn check_constants(verdict: &Verdict, profile: &Profile) {
    for WrongConstant { name, value, rule } in &profile.wrong_constants {
        verdict.verify(Clause::ExportsRequired, false, || {
            Check::ConstantIsNot(name.clone(), *value)
                .failed(format!("{name} is {rule}"), format!("{name} is {value}"))
        });
    }
}
