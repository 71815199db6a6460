//! Derives `run.schema.json` from the types. Only tests build this, so users need no schemars.

use crate::Run;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use std::borrow::Cow;
use std::{env, fs};

/// Describes [`crate::Api`], which belongs to another crate.
pub struct Api;

impl JsonSchema for Api {
    fn schema_name() -> Cow<'static, str> {
        "Api".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "enum": crate::Api::ALL })
    }
}

/// Describes [`crate::Level`], which belongs to another crate.
pub struct Level;

impl JsonSchema for Level {
    fn schema_name() -> Cow<'static, str> {
        "Level".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        use crate::Level::{Must, Note, Should};
        json_schema!({ "type": "string", "enum": [Must, Should, Note] })
    }
}

#[test]
fn the_published_schema_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/run.schema.json");
    let derived = serde_json::to_string_pretty(&schemars::schema_for!(Run)).unwrap() + "\n";
    if env::var_os("UPDATE_EXPECTED").is_some() {
        fs::write(path, &derived).unwrap();
    }
    let published = fs::read_to_string(path).unwrap();
    assert!(published == derived, "run.schema.json is out of date; rerun with UPDATE_EXPECTED=1");
}
