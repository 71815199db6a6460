//! Writes programs as standalone C.

use crate::api::Profile;
use crate::case::Case;
use crate::program::Step;

/// A C program that runs `programs`, the rows of `case`, and checks them as the oracle does.
pub fn emit(_profile: &Profile, _case: &Case, _programs: &[Vec<Step>]) -> String {
    String::new()
}

/// A whole case as C.
pub fn of_case(profile: &Profile, case: &Case) -> anyhow::Result<String> {
    let rows = crate::case::Rows::new(case, profile)
        .map_err(|reason| anyhow::anyhow!("{} cannot be written as C: {reason}", case.id))?;
    Ok(emit(profile, case, &(0..rows.count()).map(|row| rows.program(row)).collect::<Vec<_>>()))
}
