//! `--config`: a YAML file whose keys are the options' names. It becomes words of the command line,
//! so each option is defined once, in `args`.

use super::args::{Check, Cli};
use crate::yaml;
use anyhow::Result;
use clap::parser::ValueSource;
use clap::{Arg, Args, Command, CommandFactory};
use serde::de::{self, Deserialize, DeserializeSeed, Deserializer};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::{error::Error, fmt};

const VERSION: &str = "1";
/// The options that say what to do this once, and so are no keys.
const NO_KEYS: [&str; 4] = ["config", "reference", "list", "help"];
/// The options of the form `NAME=VALUE`. A file has them as maps, which the command line adds to.
const MAPS: [&str; 2] = ["symbol", "waive"];

/// The keys of a file, each with its values.
struct Config(Vec<(Arg, Vec<String>)>);

/// Adds what the file of `--config` declares to a command line, unless the line says otherwise.
pub fn expand(words: &mut Vec<OsString>) -> Result<()> {
    let cli = Cli::command();
    // The caller reports what is wrong with the line itself.
    let Ok(matches) = cli.clone().try_get_matches_from(words.iter()) else { return Ok(()) };
    let (command, given, first) = match matches.subcommand() {
        Some((name, given)) => (cli.find_subcommand(name).unwrap_or(&cli), given, 2),
        None => (&cli, &matches, 1),
    };
    let Ok(Some(file)) = given.try_get_one::<PathBuf>("config") else { return Ok(()) };
    let name = file.to_string_lossy();
    let Config(keys) = yaml::parse(&name, &yaml::decode(&name, &yaml::read(file)?)?)?;
    let is_overruled = |id: &str| match id {
        "library" => {
            given.get_flag("reference")
                || given.get_one::<OsString>(id).is_some_and(|it| is_library(it))
        }
        _ => !MAPS.contains(&id) && given.value_source(id) == Some(ValueSource::CommandLine),
    };
    let folder = file.parent().unwrap_or(Path::new(""));
    let declared = keys
        .iter()
        .filter(|(arg, _)| command.get_arguments().any(|it| it.get_id() == arg.get_id()))
        .filter(|(arg, _)| !is_overruled(arg.get_id().as_str()))
        .flat_map(|(arg, values)| values.iter().filter_map(|value| word(arg, value, folder)));
    words.splice(first..first, declared);
    Ok(())
}

/// Whether a word names a library, and is no filter or file to replay.
pub fn is_library(word: &OsStr) -> bool {
    let mut magic = [0; 4];
    let is_file = Path::new(word).is_file()
        && File::open(word).and_then(|mut it| it.read_exact(&mut magic)).is_ok();
    is_named_as_library(&word.to_string_lossy()) || (is_file && magic == object::elf::ELFMAG)
}

/// Whether a word looks like the name of a shared library.
pub fn is_named_as_library(word: &str) -> bool {
    word.ends_with(".so") || word.contains(".so.")
}

/// One value as a word of the command line. A path is relative to `folder`.
fn word(arg: &Arg, value: &str, folder: &Path) -> Option<OsString> {
    let beside = Path::new(".").join(folder).join(value).components().collect::<PathBuf>();
    let is_path = match arg.get_value_names().and_then(|names| names.first()).map(|it| it.as_str())
    {
        Some("FILE" | "DIR") => value != "-",
        // Any other is a soname.
        Some("LIB") => value.contains('/') || beside.exists(),
        _ => false,
    };
    let value = if is_path { beside.into() } else { OsString::from(value) };
    match arg.get_long() {
        None => Some(value),
        Some(long) if arg.get_action().takes_values() => {
            Some([format!("--{long}=").into(), value].join(OsStr::new("")))
        }
        Some(long) => value.eq_ignore_ascii_case("true").then(|| format!("--{long}").into()),
    }
}

fn options() -> Command {
    Check::augment_args(Command::new("").no_binary_name(true))
}

fn key_of(arg: &Arg) -> Option<&str> {
    let key = arg.get_long().or((arg.get_id() == "library").then_some("library"));
    key.filter(|key| !NO_KEYS.contains(key))
}

impl<'de> Deserialize<'de> for Config {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Config, D::Error> {
        deserializer.deserialize_map(Config(Vec::new()))
    }
}

impl<'de> de::Visitor<'de> for Config {
    type Value = Config;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`version: {VERSION}`, and then a key for each option")
    }

    fn visit_map<A: de::MapAccess<'de>>(mut self, mut map: A) -> Result<Config, A::Error> {
        let mut has_version = false;
        while let Some(arg) = map.next_key_seed(Text(&option_of))? {
            let Some(arg) = arg else {
                has_version = map.next_value_seed(Text(&check_version))?;
                continue;
            };
            let values = match arg.get_action() {
                clap::ArgAction::Append => map.next_value_seed(Values(&arg))?,
                _ => vec![map.next_value_seed(Text(&|text| checked(&arg, text)))?],
            };
            self.0.push((arg, values));
        }
        if has_version {
            Ok(self)
        } else {
            Err(de::Error::custom(format!("add `version: {VERSION}`")))
        }
    }
}

/// The option behind a key. None for the version.
fn option_of(key: &str) -> Result<Option<Arg>, String> {
    match options().get_arguments().find(|arg| key_of(arg) == Some(key)) {
        None if key != "version" => Err(format!(
            "unknown key `{key}`; keys are `library` and the names of options, such as heap-size"
        )),
        found => Ok(found.cloned()),
    }
}

fn check_version(text: &str) -> Result<bool, String> {
    (text == VERSION)
        .then_some(true)
        .ok_or_else(|| format!("this sbconform reads version {VERSION}, not `{text}`; upgrade it"))
}

/// The value, if the option takes it.
fn checked(arg: &Arg, value: &str) -> Result<String, String> {
    if value.is_empty() {
        return Err("give a value".into());
    } else if !arg.get_action().takes_values()
        && !["true", "false"].contains(&&*value.to_lowercase())
    {
        return Err("give true or false".into());
    }
    options().try_get_matches_from(word(arg, value, Path::new(""))).map(|_| value.into()).map_err(
        |error| {
            let choices: Vec<_> =
                arg.get_possible_values().iter().map(|it| it.get_name().to_owned()).collect();
            error
                .source()
                .map_or_else(|| format!("give {}", choices.join(" or ")), ToString::to_string)
        },
    )
}

/// One scalar. It is read inside the visitor, so that an error keeps its line.
struct Text<'a, T>(&'a dyn Fn(&str) -> Result<T, String>);

impl<'de, T> DeserializeSeed<'de> for Text<'_, T> {
    type Value = T;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<T, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<T> de::Visitor<'_> for Text<'_, T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.0(text).map_err(E::custom)
    }
}

/// The values of an option that may be repeated: one, a list, or a map for `NAME=VALUE`.
struct Values<'a>(&'a Arg);

impl<'de> DeserializeSeed<'de> for Values<'_> {
    type Value = Vec<String>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Vec<String>, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> de::Visitor<'de> for Values<'_> {
    type Value = Vec<String>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a name, or several as a list or a map")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<String>, E> {
        Ok(vec![checked(self.0, text).map_err(E::custom)?])
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Vec<String>, A::Error> {
        std::iter::from_fn(|| {
            items.next_element_seed(Text(&|text| checked(self.0, text))).transpose()
        })
        .collect()
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Vec<String>, A::Error> {
        if !MAPS.contains(&self.0.get_id().as_str()) {
            return Err(de::Error::custom("give a list"));
        }
        let mut values = Vec::new();
        while let Some(name) = map.next_key::<String>()? {
            values.push(
                map.next_value_seed(Text(&|text| checked(self.0, &format!("{name}={text}"))))?,
            );
        }
        Ok(values)
    }
}
