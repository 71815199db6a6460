//! Turns `clauses.yaml` into the `Clause` enum and lists the files of `suite/`.

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Topic {
    topic: String,
    clauses: Vec<Entry>,
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    id: String,
    levels: BTreeMap<String, Vec<String>>,
    text: String,
    #[serde(default)]
    texts: BTreeMap<String, String>,
    #[serde(default)]
    sources: Vec<Source>,
    since: Option<u32>,
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct Source {
    apis: Vec<String>,
    source: String,
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=clauses.yaml");
    println!("cargo::rerun-if-changed=suite");
    let generated = Path::new(&env::var("OUT_DIR")?).join("generated.rs");
    Ok(fs::write(generated, clauses()? + &suite()?)?)
}

fn clauses() -> Result<String, Box<dyn Error>> {
    let topics: Vec<Topic> = serde_yaml::from_str(&fs::read_to_string("clauses.yaml")?)?;
    let (mut variants, mut entries) = (String::new(), String::new());
    for Topic { topic, clauses } in &topics {
        for Entry { id, levels, text, texts, sources, since } in clauses {
            let texts: String = texts
                .iter()
                .map(|(api, text)| format!("(Api::{}, {text:?}),", camel_case(api)))
                .collect();
            let name = camel_case(id);
            let levels: String = levels
                .iter()
                .flat_map(|(level, apis)| apis.iter().map(move |api| (api, level)))
                .map(|(api, level)| {
                    format!("(Api::{}, Level::{}),", camel_case(api), camel_case(level))
                })
                .collect();
            let sources: String = sources
                .iter()
                .flat_map(|it| {
                    it.apis
                        .iter()
                        .map(|api| format!("(Api::{}, {:?}),", camel_case(api), it.source))
                })
                .collect();
            writeln!(variants, "#[doc = \"`{id}`\"] {name},")?;
            writeln!(
                entries,
                "Entry {{ clause: Clause::{name}, id: {id:?}, topic: {topic:?}, text: {text:?}, texts: &[{texts}], levels: &[{levels}], sources: &[{sources}], since: {since:?} }},"
            )?;
        }
    }
    Ok(format!(
        "/// One requirement of a contract.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Clause {{ {variants} }}
        const CLAUSES: &[Entry] = &[{entries}];"
    ))
}

fn suite() -> Result<String, Box<dyn Error>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("suite"))? {
        let entry = entry?;
        files.push(format!("({:?}, include_str!({:?})),", entry.file_name(), entry.path()));
    }
    files.sort();
    Ok(format!(
        "/// The built-in case files, each as its name and its YAML.
        pub const SUITE: &[(&str, &str)] = &[{}];",
        files.concat()
    ))
}

fn camel_case(id: &str) -> String {
    id.split(['.', '-']).map(|word| word[..1].to_uppercase() + &word[1..]).collect()
}
