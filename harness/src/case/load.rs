//! Finds and reads case files.

use super::Case;
use crate::yaml;
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Deserializer, de};
use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fmt, fs};

/// The cases that come with sbconform.
pub fn built_in() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for (_, text) in sbconform_cases::SUITE {
        // A test holds them to the checks of `parse`, which would double the time of a start.
        cases.extend(serde_yaml::from_str::<Cases>(text)?.0);
    }
    Ok(cases)
}

/// The built-in cases of one file, such as `plain.yaml`.
pub fn built_in_file(name: &str) -> Result<Vec<Case>> {
    let text = sbconform_cases::SUITE.iter().find(|(file, _)| *file == name);
    parse(name, text.map_or("", |(_, text)| text).as_bytes())
}

/// Whether a file is named as YAML.
pub fn is_yaml(path: &Path) -> bool {
    path.extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("yaml") || end.eq_ignore_ascii_case("yml"))
}

/// The cases of every `.yaml` and `.yml` file in a folder.
pub fn load_folder(folder: &Path) -> Result<Vec<Case>> {
    let name = folder.display();
    ensure!(
        !folder.is_file(),
        "{name} is a file; give its folder, or `sbconform replay LIB {name}`"
    );
    let entries = fs::read_dir(folder).with_context(|| format!("cannot read the folder {name}"))?;
    let mut paths = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    // Editors and macOS leave hidden files with the same ending.
    let is_hidden = |path: &Path| path.file_name().is_some_and(|name| name.as_bytes()[0] == b'.');
    paths.retain(|path| is_yaml(path) && !is_hidden(path));
    paths.sort();
    let files = paths.iter().map(|path| read_found(path));
    Ok(files.collect::<Result<Vec<_>>>()?.concat())
}

/// The cases of a file that was found in a folder. Nobody would write to a FIFO there.
pub fn read_found(path: &Path) -> Result<Vec<Case>> {
    crate::files::require_regular(path)?;
    parse_file(path, &yaml::read(path)?)
}

/// The cases in the bytes of a user's file, which they remember.
pub fn parse_file(path: &Path, bytes: &[u8]) -> Result<Vec<Case>> {
    let cases = parse(&path.display().to_string(), bytes)?;
    Ok(cases.into_iter().map(|case| Case { file: Some(path.into()), ..case }).collect())
}

/// The cases in the bytes of a case file. An error names `file` and the line.
pub fn parse(file: &str, bytes: &[u8]) -> Result<Vec<Case>> {
    let text = yaml::decode(file, bytes)?;
    let Cases(cases) = yaml::parse(file, &text)?;
    if cases.is_empty() {
        bail!("{file}:1: there is no case in this file; a case begins with `- case: NAME`");
    }
    let mut ids = HashSet::new();
    for (index, case) in cases.iter().enumerate() {
        let checked = if ids.insert(&case.id) {
            case.validate()
        } else {
            Err("an earlier case has this id".into())
        };
        if let Err(problem) = checked {
            bail!("{file}:{}: case `{}`: {problem}", line_of_case(&text, index), case.id);
        }
    }
    Ok(cases)
}

/// A list of cases, which says what is expected of a file that holds something else.
struct Cases(Vec<Case>);

impl<'de> Deserialize<'de> for Cases {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Cases, D::Error> {
        deserializer.deserialize_seq(Cases(Vec::new()))
    }
}

impl<'de> de::Visitor<'de> for Cases {
    type Value = Cases;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of cases, each beginning with `- case: NAME`")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, cases: A) -> Result<Cases, A::Error> {
        Vec::deserialize(de::value::SeqAccessDeserializer::new(cases)).map(Cases)
    }
}

fn line_of_case(text: &str, index: usize) -> usize {
    let names_case = |line: &str| {
        let key = line.split(':').next().unwrap_or_default();
        key.trim_matches([' ', '-', '[', '{', '"', '\'']) == "case"
    };
    text.lines()
        .zip(1..)
        .filter(|(line, _)| names_case(line))
        .nth(index)
        .map_or(1, |(_, number)| number)
}
