//! The clauses that sbconform checks, and the cases that check them.
//!
//! `clauses.yaml`, `fragments.yaml` and `suite/` are the source; this crate embeds them so that packages carry them.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::fmt;
use std::str::FromStr;

include!(concat!(env!("OUT_DIR"), "/generated.rs"));

/// The scenarios of the case language, as core steps.
#[doc(hidden)]
pub const FRAGMENTS: &str = include_str!("../fragments.yaml");

/// A memory API with a contract.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Api {
    /// Starboard's `memory.h`.
    Starboard,
    /// C's malloc family.
    Malloc,
    /// libheap's `sceHeap*` functions.
    Libheap,
    /// MemAllocator.
    Mem,
    /// POSIX's mmap family.
    Mman,
    /// Rust's `GlobalAlloc`.
    Rust,
}

impl Api {
    /// Every API, in the order of reports.
    pub const ALL: [Api; 6] =
        [Api::Starboard, Api::Malloc, Api::Libheap, Api::Mem, Api::Mman, Api::Rust];

    /// The name in case ids and after `--api`.
    pub fn id(self) -> &'static str {
        match self {
            Api::Starboard => "starboard",
            Api::Malloc => "malloc",
            Api::Libheap => "libheap",
            Api::Mem => "mem",
            Api::Mman => "mman",
            Api::Rust => "rust",
        }
    }

    /// The document that most of the API's clauses come from.
    pub fn source(self) -> &'static str {
        match self {
            Api::Starboard => "the Starboard module reference for memory.h",
            Api::Malloc => "Solaris's malloc(3C)",
            Api::Libheap => "the libheap reference",
            Api::Mem => "mem_allocator(9)",
            Api::Mman => "POSIX's sys/mman.h",
            Api::Rust => "the documentation of Rust's GlobalAlloc",
        }
    }
}

impl fmt::Display for Api {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.id())
    }
}

impl FromStr for Api {
    type Err = String;

    fn from_str(id: &str) -> Result<Self, String> {
        let known = Api::ALL.into_iter().find(|api| api.id() == id);
        known.ok_or_else(|| {
            format!("unknown API `{id}`; use starboard, malloc, libheap, mem, mman or rust")
        })
    }
}

/// How binding a clause is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// The implementation may choose, and the choice is recorded.
    Note,
    /// Custom: a breach is a warning, and a failure with `--strict`.
    Should,
    /// The API's documentation promises it.
    Must,
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Level::Note => "note",
            Level::Should => "should",
            Level::Must => "must",
        })
    }
}

struct Entry {
    clause: Clause,
    id: &'static str,
    topic: &'static str,
    text: &'static str,
    texts: &'static [(Api, &'static str)],
    levels: &'static [(Api, Level)],
    sources: &'static [(Api, &'static str)],
    since: Option<u32>,
}

impl Clause {
    /// How many clauses there are. `clause as usize` is below it.
    pub const COUNT: usize = CLAUSES.len();

    /// Every clause, in the order of reports.
    pub fn all() -> impl Iterator<Item = Clause> {
        CLAUSES.iter().map(|entry| entry.clause)
    }

    /// The clause for which `clause as usize` is `index`.
    #[doc(hidden)]
    #[inline]
    pub fn from_index(index: usize) -> Option<Clause> {
        CLAUSES.get(index).map(|entry| entry.clause)
    }

    /// The public id, such as `unmap.spanning`.
    pub fn id(self) -> &'static str {
        CLAUSES[self as usize].id
    }

    /// The heading that reports list the clause under.
    pub fn topic(self) -> &'static str {
        CLAUSES[self as usize].topic
    }

    /// The requirement.
    pub fn text(self) -> &'static str {
        CLAUSES[self as usize].text
    }

    /// The requirement as `api` has it.
    pub fn text_for(self, api: Api) -> &'static str {
        let mut texts = CLAUSES[self as usize].texts.iter();
        texts.find(|(other, _)| *other == api).map_or(self.text(), |(_, text)| text)
    }

    /// Where the requirement comes from, for `api`.
    pub fn source(self, api: Api) -> &'static str {
        let mut sources = CLAUSES[self as usize].sources.iter();
        sources.find(|(other, _)| *other == api).map_or(api.source(), |(_, source)| source)
    }

    /// The Starboard version from which it holds, if it holds for no other port.
    #[inline]
    pub fn since(self) -> Option<u32> {
        CLAUSES[self as usize].since
    }

    /// How binding the clause is for `api`, if it is part of that contract.
    #[inline]
    pub fn level(self, api: Api) -> Option<Level> {
        let mut levels = CLAUSES[self as usize].levels.iter();
        levels.find(|(other, _)| *other == api).map(|(_, level)| *level)
    }
}

impl fmt::Display for Clause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.id())
    }
}

impl FromStr for Clause {
    type Err = String;

    fn from_str(id: &str) -> Result<Self, String> {
        let known = Clause::all().find(|clause| clause.id() == id);
        known.ok_or_else(|| {
            format!("unknown clause `{id}`; `sbconform list --clauses` names them all")
        })
    }
}

impl Serialize for Clause {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.id())
    }
}

impl<'de> Deserialize<'de> for Clause {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // An error raised inside a visitor keeps its line; one raised after it does not.
        struct Id;
        impl de::Visitor<'_> for Id {
            type Value = Clause;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a clause id")
            }

            fn visit_str<E: de::Error>(self, id: &str) -> Result<Clause, E> {
                id.parse().map_err(E::custom)
            }
        }
        deserializer.deserialize_str(Id)
    }
}
