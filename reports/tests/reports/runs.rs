//! Made-up runs for the tests.

use sbconform_cases::Clause;
use sbconform_reports::*;

pub const TERMINAL: Format = Format::Terminal { color: false };
/// Every format but JSON, which holds the run itself.
pub const REPORTS: [Format; 4] = [TERMINAL, Format::Junit, Format::Html, Format::Markdown];

pub fn show(run: &Run, format: Format) -> String {
    render(std::slice::from_ref(run), format).unwrap()
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}

/// A check of the malloc API whose clauses are those that `results` are written for.
pub fn check(results: Vec<CaseResult>) -> Run {
    let ids = results.iter().map(|result| result.checks.parse::<Clause>().unwrap());
    let mut clauses: Vec<_> = ids.collect();
    clauses.sort();
    clauses.dedup();
    Run {
        schema: SCHEMA,
        suite_version: "0.1.0".into(),
        started: "2026-03-01T10:00:00Z".into(),
        seconds: 1.5,
        library: Library {
            name: "./libport.so".into(),
            sha256: Some("ab".repeat(32)),
            build_id: None,
        },
        target: Target { arch: "x86_64".into(), pointer_bits: 64, page_size: 4096 },
        apis: [(Api::Malloc, "10 functions".into())].into(),
        clauses: clauses.into_iter().filter_map(|it| info(Api::Malloc, it)).collect(),
        results,
        ..Run::default()
    }
}

pub fn info(api: Api, clause: Clause) -> Option<ClauseInfo> {
    let (id, topic, text) = (clause.id().into(), clause.topic().into(), clause.text().into());
    Some(ClauseInfo { api, id, topic, level: clause.level(api)?, text })
}

/// A campaign that checked `block.usable` and never reached `free.null`.
pub fn fuzz(findings: Vec<CaseResult>) -> Run {
    let exercised = Exercised {
        programs: 1200,
        calls: [("malloc".into(), 1_234_567), ("free".into(), 900)].into(),
        checks: [(Api::Malloc, [("block.usable".into(), 5000)].into())].into(),
    };
    let run = check(vec![passing("a", "block.usable"), passing("b", "free.null")]);
    Run { kind: Kind::Fuzz, results: findings, exercised: Some(exercised), ..run }
}

pub fn passing(case: &str, clause: &str) -> CaseResult {
    CaseResult {
        api: Api::Malloc,
        case: format!("malloc/{case}"),
        about: "A made-up case.".into(),
        checks: clause.into(),
        clause: clause.into(),
        status: Status::Pass,
        message: String::new(),
        rows: Rows { passed: 10, failed: 0, skipped: 0 },
        failures: Vec::new(),
        seconds: 0.01,
    }
}

pub fn skipped(case: &str, clause: &str, reason: &str) -> CaseResult {
    let rows = Rows { passed: 0, failed: 0, skipped: 10 };
    CaseResult { status: Status::Skip, message: reason.into(), rows, ..passing(case, clause) }
}

pub fn failing(case: &str, clause: &str, status: Status, rows: &[&str]) -> CaseResult {
    let failure = Failure {
        clause: clause.into(),
        status,
        rows: rows.iter().map(|row| row.to_string()).collect(),
        trace: vec![TraceLine { call: "p = malloc(SIZE_MAX)".into(), result: "0x1000".into() }],
        expected: "NULL".into(),
        actual: "a pointer".into(),
        output: String::new(),
        rerun: format!("sbconform ./libport.so --exact malloc/{case}"),
        reproducer: None,
        unconfirmed: false,
        known: false,
    };
    CaseResult {
        status,
        message: "expected NULL".into(),
        rows: Rows { passed: 0, failed: rows.len() as u64, skipped: 0 },
        failures: vec![failure],
        ..passing(case, clause)
    }
}

pub fn shard(mut run: Run, index: u32, total: u32) -> Run {
    run.options.shards = Some(Shards { present: vec![index], total });
    run
}

pub fn frozen_check() -> Run {
    Run::from_json(include_bytes!("../frozen/check-schema-1.json")).unwrap()
}

pub fn frozen_diff() -> Run {
    Run::from_json(include_bytes!("../frozen/diff-schema-1.json")).unwrap()
}

/// The frozen check, a later build of its port with one fix and one regression, and another port.
pub fn three_runs() -> Vec<Run> {
    let mut later = frozen_check();
    later.started = "2026-03-08T10:00:00Z".into();
    later.results.retain(|it| !["alloc.impossible", "free.null"].contains(&it.checks.as_str()));
    later.results.push(passing("alloc/impossible-sizes", "alloc.impossible"));
    later.results.push(failing("free/null", "free.null", Status::Crash, &[""]));
    let mut other = check(vec![passing("a", "block.usable"), passing("b", "alloc.impossible")]);
    other.library.name = "libc.so.6".into();
    vec![frozen_check(), later, other]
}

/// The frozen diff with `text` added to every string that a saved run is free to choose.
pub fn poisoned(text: &str) -> Run {
    fn poison(field: &str, value: &mut serde_json::Value, text: &str) {
        use serde_json::Value;
        match value {
            Value::String(_) if ["kind", "api", "status", "level"].contains(&field) => {}
            Value::String(string) => *string += text,
            Value::Array(items) => items.iter_mut().for_each(|it| poison(field, it, text)),
            Value::Object(fields) => {
                fields.iter_mut().for_each(|(name, it)| poison(name, it, text))
            }
            _ => {}
        }
    }
    let mut value = serde_json::to_value(frozen_diff()).unwrap();
    poison("", &mut value, text);
    let mut run: Run = serde_json::from_value(value).unwrap();
    run.exercised.as_mut().unwrap().calls.insert(text.into(), 1);
    run
}
