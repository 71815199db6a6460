//! Reads the YAML that users write: case files and baselines.
//!
//! serde_yaml alone misreads a byte-order mark, lets a duplicate key win and expands aliases
//! without limit, so every file is decoded and measured here before it is given a type.

use crate::files;
use anyhow::{Result, bail};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer};
use std::collections::HashSet;
use std::fmt;
use std::path::Path;

const MOST_BYTES: usize = 16 << 20;
const MOST_NODES: usize = 1_000_000;
const MOST_DEPTH: usize = 32;

/// Reads a whole file that is within the size limit.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    files::read(path, MOST_BYTES)
}

/// Without the command line there are only the built-in files, which are UTF-8.
#[cfg(not(feature = "cli"))]
pub fn decode(_: &str, bytes: &[u8]) -> Result<String> {
    Ok(str::from_utf8(bytes)?.into())
}

/// Decodes UTF-8, or UTF-16 with or without a byte-order mark.
#[cfg(feature = "cli")]
pub fn decode(file: &str, bytes: &[u8]) -> Result<String> {
    let unmarked = match bytes {
        [0, 1..=127, 0, ..] => encoding_rs::UTF_16BE,
        [1..=127, 0, _, 0, ..] => encoding_rs::UTF_16LE,
        _ => encoding_rs::UTF_8,
    };
    let (text, encoding, damaged) = unmarked.decode(bytes);
    if text.contains('\0') {
        bail!("{file} is not text in UTF-8 or UTF-16; check the path, or save it as UTF-8");
    }
    if damaged {
        let line =
            text.lines().position(|line| line.contains(char::REPLACEMENT_CHARACTER)).unwrap_or(0);
        bail!("{file}:{}: this is not valid {}; save the file as UTF-8", line + 1, encoding.name());
    }
    Ok(text.into_owned())
}

/// Parses the text of `file`. An error names the file and the line.
pub fn parse<T: DeserializeOwned>(file: &str, text: &str) -> Result<T> {
    refuse_deep_brackets(file, text)?;
    let measure = Measure { depth: 0, totals: &mut Totals::default(), siblings: None };
    let measured = measure.deserialize(serde_yaml::Deserializer::from_str(text));
    measured.and_then(|()| serde_yaml::from_str(text)).or_else(|error| {
        let (line, column) = error.location().map_or((1, 1), |at| (at.line(), at.column()));
        let message = error.to_string().replace(&format!(" at line {line} column {column}"), "");
        let message = message.replace("repetition limit exceeded", "its aliases expand too far");
        bail!("{file}:{line}: {}", message.trim_start_matches('.'))
    })
}

/// The scanner takes quadratic time on open brackets, before any visitor can count them.
fn refuse_deep_brackets(file: &str, text: &str) -> Result<()> {
    let mut depth = 0_usize;
    for (index, line) in
        text.lines().enumerate().filter(|(_, line)| !line.trim_start().starts_with('#'))
    {
        for byte in line.bytes() {
            depth = (depth + usize::from(b"[{".contains(&byte)))
                .saturating_sub(usize::from(b"]}".contains(&byte)));
            if depth > 8 * MOST_DEPTH {
                bail!("{file}:{}: nested more than {MOST_DEPTH} deep", index + 1);
            }
        }
    }
    Ok(())
}

#[derive(Default)]
struct Totals {
    nodes: usize,
    bytes: usize,
}

/// Walks a document with its aliases expanded, and keeps none of it.
struct Measure<'a> {
    depth: usize,
    totals: &'a mut Totals,
    /// The earlier keys of the map, when this node is a key.
    siblings: Option<&'a mut HashSet<String>>,
}

impl Measure<'_> {
    fn count<E: de::Error>(&mut self, bytes: usize) -> Result<(), E> {
        self.totals.nodes += 1;
        self.totals.bytes += bytes;
        if self.depth > MOST_DEPTH {
            Err(E::custom(format!("nested more than {MOST_DEPTH} deep")))
        } else if self.totals.nodes > MOST_NODES || self.totals.bytes > 2 * MOST_BYTES {
            let mib = (2 * MOST_BYTES) >> 20;
            Err(E::custom(format!(
                "more than {MOST_NODES} values or {mib} MiB once aliases are expanded"
            )))
        } else {
            Ok(())
        }
    }

    fn child<'a>(&'a mut self, siblings: Option<&'a mut HashSet<String>>) -> Measure<'a> {
        Measure { depth: self.depth + 1, totals: self.totals, siblings }
    }
}

impl<'de> DeserializeSeed<'de> for Measure<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! count_scalars {
    ($($method:ident($($type:ty)?)),*) => {
        $(fn $method<E: de::Error>(mut self $(, _: $type)?) -> Result<(), E> { self.count(0) })*
    };
}

impl<'de> de::Visitor<'de> for Measure<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("YAML without tags")
    }

    count_scalars!(visit_unit(), visit_none(), visit_bool(bool), visit_f64(f64));
    count_scalars!(visit_i64(i64), visit_u64(u64), visit_i128(i128), visit_u128(u128));

    fn visit_str<E: de::Error>(mut self, text: &str) -> Result<(), E> {
        if self.siblings.as_mut().is_some_and(|keys| !keys.insert(text.to_owned())) {
            return Err(E::custom(format!("duplicate key `{text}`; remove one")));
        }
        self.count(text.len())
    }

    fn visit_seq<A: de::SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        self.count(0)?;
        while items.next_element_seed(self.child(None))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: de::MapAccess<'de>>(mut self, mut map: A) -> Result<(), A::Error> {
        self.count(0)?;
        let mut keys = HashSet::new();
        while map.next_key_seed(self.child(Some(&mut keys)))?.is_some() {
            map.next_value_seed(self.child(None))?;
        }
        Ok(())
    }
}
