//! Saved runs and their schema.

use crate::runs::*;
use sbconform_reports::*;
use serde_json::{Value, json};

fn validates(run: &Value) -> bool {
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    let schema = serde_json::from_str(include_str!("../../run.schema.json")).unwrap();
    compiler.add_resource("urn:sbconform:run", schema).unwrap();
    let schema = compiler.compile("urn:sbconform:run", &mut schemas).unwrap();
    schemas.validate(run, schema).is_ok()
}

fn saved(run: &Run) -> Value {
    serde_json::from_str(&show(run, Format::Json)).unwrap()
}

fn open(run: &Value) -> Result<Run, Error> {
    Run::from_json(run.to_string().as_bytes())
}

#[test]
fn runs_validate_and_survive_saving() {
    for run in [frozen_check(), frozen_diff(), fuzz(Vec::new())] {
        assert!(validates(&saved(&run)));
        assert_eq!(open(&saved(&run)).unwrap(), run);
    }
}

#[test]
fn the_schema_and_the_reader_refuse_the_same_damage() {
    let damage = [
        ("/results/0/status", json!("fine")),
        ("/results/0/api", json!("jemalloc")),
        ("/apis", json!({ "jemalloc": "" })),
        ("/options/seed", json!(-1)),
        ("/library", json!({})),
    ];
    for (place, value) in damage {
        let mut run = saved(&frozen_check());
        *run.pointer_mut(place).unwrap() = value;
        assert!(!validates(&run), "{place}");
        assert!(matches!(open(&run), Err(Error::Damaged(_))), "{place}");
    }
}

#[test]
fn a_run_that_contradicts_itself_is_refused() {
    let mut hidden_failure = check(vec![passing("a", "free.null")]);
    hidden_failure.results[0].status = Status::Crash;
    for run in [hidden_failure, shard(frozen_check(), 0, 2), shard(frozen_check(), 3, 2)] {
        assert!(matches!(open(&saved(&run)), Err(Error::Damaged(_))));
    }
}

#[test]
fn other_files_get_a_message_that_names_the_cause() {
    let deep = "[".repeat(100_000);
    let files: [(&[u8], &str); 7] = [
        (br#"{"schema": 2, "results": "another shape"}"#, "upgrade sbconform"),
        (br#"{"name": "a package"}"#, "not a saved run"),
        (b"[1]", "not a saved run"),
        (br#"{"schema": 1, "kind": "#, "not valid JSON"),
        (b"", "not valid JSON"),
        (b"\x7fELF\xff\xfe", "not valid JSON"),
        (deep.as_bytes(), "not valid JSON"),
    ];
    for (bytes, cause) in files {
        assert_has(&Run::from_json(bytes).unwrap_err().to_string(), cause);
    }
}

#[test]
fn a_byte_order_mark_is_ignored() {
    let text = format!("\u{feff}{}", saved(&frozen_check()));
    assert_eq!(Run::from_json(text.as_bytes()).unwrap(), frozen_check());
}

#[test]
fn json_holds_exactly_one_run() {
    assert_eq!(render(&three_runs(), Format::Json), Err(Error::SeveralRunsAsJson(3)));
    assert_eq!(render(&[], Format::Json), Err(Error::NoRuns));
}
