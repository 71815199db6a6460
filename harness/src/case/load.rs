//! Finds and reads case files.

use super::Case;
use crate::program::{Expansion, Fragment};
use crate::yaml;
use anyhow::{Context, Result, bail, ensure};
use serde::de::{self, IntoDeserializer};
use serde::{Deserialize, Deserializer};
use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{fmt, fs};

/// The cases that come with sbconform.
pub fn built_in() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for (_, text) in sbconform_cases::SUITE {
        // A test holds them to the checks of `parse`, which would double the time of a start.
        let File { cases: own, fragments } = serde_yaml::from_str(text)?;
        for mut case in own {
            case.steps =
                Expansion::of_case(&fragments).expand(&case.steps).map_err(anyhow::Error::msg)?;
            cases.push(case);
        }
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
    let File { mut cases, fragments } = yaml::parse(file, &text)?;
    if cases.is_empty() {
        bail!("{file}:1: there is no case in this file; a case begins with `- case: NAME`");
    }
    let mut ids = HashSet::new();
    let mut names = HashSet::new();
    if let Some(twice) = fragments.iter().find(|it| !names.insert(it.name)) {
        bail!("{file}: two fragments have the name `{}`; rename one", twice.name);
    }
    for (index, case) in cases.iter_mut().enumerate() {
        let checked = if ids.insert(case.id.clone()) {
            let expanded = Expansion::of_case(&fragments).expand(&case.steps);
            expanded.map(|steps| case.steps = steps).and_then(|()| case.validate())
        } else {
            Err("an earlier case has this id".into())
        };
        if let Err(problem) = checked {
            bail!("{file}:{}: case `{}`: {problem}", line_of_case(&text, index), case.id);
        }
    }
    Ok(cases)
}

/// What a case file holds.
#[derive(Default)]
struct File {
    cases: Vec<Case>,
    fragments: Vec<Fragment>,
}

impl<'de> Deserialize<'de> for File {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<File, D::Error> {
        deserializer.deserialize_seq(File::default())
    }
}

impl<'de> de::Visitor<'de> for File {
    type Value = File;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of cases, each beginning with `- case: NAME`")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(mut self, mut entries: A) -> Result<File, A::Error> {
        while entries.next_element_seed(Entry(&mut self))?.is_some() {}
        Ok(self)
    }
}

/// Adds one entry to a file. Its first key tells a fragment from a case.
struct Entry<'f>(&'f mut File);

impl<'de> de::DeserializeSeed<'de> for Entry<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> de::Visitor<'de> for Entry<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a case, beginning with `- case: NAME`")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let first: Option<String> = map.next_key()?;
        let is_fragment = first.as_deref() == Some("fragment");
        let whole = de::value::MapAccessDeserializer::new(WithFirstKey(first, map));
        match is_fragment {
            true => Fragment::deserialize(whole).map(|it| self.0.fragments.push(it)),
            false => Case::deserialize(whole).map(|it| self.0.cases.push(it)),
        }
    }
}

/// A map whose first key has already been read.
struct WithFirstKey<A>(Option<String>, A);

impl<'de, A: de::MapAccess<'de>> de::MapAccess<'de> for WithFirstKey<A> {
    type Error = A::Error;

    fn next_key_seed<K: de::DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, A::Error> {
        match self.0.take() {
            Some(first) => seed.deserialize(first.into_deserializer()).map(Some),
            None => self.1.next_key_seed(seed),
        }
    }

    fn next_value_seed<V: de::DeserializeSeed<'de>>(
        &mut self,
        seed: V,
    ) -> Result<V::Value, A::Error> {
        self.1.next_value_seed(seed)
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
