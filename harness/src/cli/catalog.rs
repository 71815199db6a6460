//! `list` and `explain`.

use super::args::List;
use super::replay::built_in_by_id;
use crate::case::{self, Case};
use crate::program;
use crate::supervisor::Selection;
use anyhow::{Result, bail, ensure};
use sbconform_cases::{Api, Clause};

pub fn list(args: &List) -> Result<String> {
    let apis = if args.api.is_empty() { &Api::ALL[..] } else { &args.api };
    if !args.clauses {
        return Ok(table(
            &Selection { filters: args.filters.clone(), ..Selection::default() }
                .choose(apis, &case::built_in()?)?,
        ));
    }
    let matches = |clause: &Clause| {
        args.filters.is_empty() || args.filters.iter().any(|filter| clause.id().contains(filter))
    };
    let clauses = Clause::all()
        .filter(matches)
        .filter(|clause| apis.iter().any(|api| clause.level(*api).is_some()));
    let lines: String =
        clauses.map(|clause| format!("{clause:32}{}\n", levels(clause, apis))).collect();
    ensure!(!lines.is_empty(), "no clause matches; `sbconform list --clauses` names them all");
    Ok(lines)
}

/// A line for each case: its id, its clause and what it does.
pub fn table(cases: &[(Api, &Case)]) -> String {
    let width = cases.iter().map(|(api, case)| case.full_id(*api).len()).max().unwrap_or(0);
    let line = |(api, case): &(Api, &Case)| {
        format!(
            "{:width$}  {:32}{}\n",
            case.full_id(*api),
            case.clause,
            sbconform_reports::plain(&case.about, 200)
        )
    };
    cases.iter().map(line).collect()
}

fn levels(clause: Clause, apis: &[Api]) -> String {
    apis.iter()
        .filter_map(|api| Some(format!("{api} ({})", clause.level(*api)?)))
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn explain(id: &str) -> Result<String> {
    if let Ok(clause) = id.parse() {
        return explain_clause(clause);
    }
    if let Some(case) = built_in_by_id(id)?.first() {
        return Ok(explain_case(case));
    }
    let first_word = id.split(['.', '/']).next().unwrap_or(id);
    let near: Vec<_> = Clause::all()
        .map(Clause::id)
        .filter(|clause| clause.contains(first_word))
        .take(12)
        .collect();
    let hint =
        if near.is_empty() { String::new() } else { format!(" (near it are {})", near.join(", ")) };
    bail!(
        "`{id}` is no clause and no case{hint}; `sbconform list` and `sbconform list --clauses` name them all"
    )
}

fn explain_clause(clause: Clause) -> Result<String> {
    let sources: String = Api::ALL
        .iter()
        .filter_map(|api| {
            let own = Some(clause.text_for(*api)).filter(|text| *text != clause.text());
            let own = own.map_or(String::new(), |text| format!("{:21}{text}\n", ""));
            Some(format!("  {api:11}{:8}{}\n{own}", clause.level(*api)?, clause.source(*api)))
        })
        .collect();
    let cases = case::built_in()?.into_iter().filter(|case| case.clause == clause);
    let cases: String =
        cases.map(|case| format!("  {}\n      {}\n", case.id, case.about)).collect();
    Ok(format!("{clause}\n  {}\n\nLevel and source\n{sources}\nCases\n{cases}", clause.text()))
}

fn explain_case(case: &Case) -> String {
    let apis: Vec<_> = Api::ALL.into_iter().filter(|api| case.fits(*api)).collect();
    let mut text = format!(
        "{}\n  {}\n\n{}: {}\n  {}\n",
        case.id,
        case.about,
        case.clause,
        levels(case.clause, &apis),
        case.clause.text()
    );
    for (name, values) in &case.parameters {
        text += &format!(
            "\nFor each {name} of {}",
            values.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
        );
    }
    format!("{text}\nSteps\n  {}\n", program::lines(&case.steps).join("\n  "))
}
