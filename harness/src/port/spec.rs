//! Which port to check, and what a porter declares about it.

use crate::api::{Dialect, Function, KIB, MIB, Profile, starboard};
use sbconform_cases::{Api, Clause};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ffi::OsString;

/// How a port gets into a process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum Load {
    /// Beside libc's allocator, in a fresh state for each case.
    Dlopen,
    /// Through LD_PRELOAD, as the process's own malloc.
    Preload,
}

/// A Rust allocator that is linked into the program which checks it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Linked {
    /// Its type.
    pub name: String,
    /// The test target that is that program.
    pub target: String,
    /// Whether it has an init function.
    pub has_init: bool,
    /// Whether the program was given a command of sbconform's, and not libtest's arguments.
    pub has_command: bool,
}

/// Which port to check, and what its exports cannot say about it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PortSpec {
    /// A path or a soname. None is the built-in reference.
    pub library: Option<OsString>,
    /// What is checked in the place of the reference, where there is no library.
    #[doc(hidden)]
    pub linked: Option<Linked>,
    /// The APIs to check. Empty means all that the library has.
    pub apis: Vec<Api>,
    /// What every symbol begins with.
    pub prefix: String,
    /// The port's own name for a standard one.
    pub symbols: BTreeMap<String, String>,
    /// Libraries to load first, for the symbols that the port leaves undefined.
    pub preload: Vec<OsString>,
    /// The Starboard version, where it is not to be inferred.
    pub starboard_version: Option<u32>,
    /// libheap's numbers, where they are not to be inferred.
    pub dialect: Option<Dialect>,
    /// libheap's AUTO_EXTEND flag, where the dialect does not give it.
    pub auto_extend: Option<u32>,
    /// How much memory a process of the run may keep resident.
    pub max_memory: u64,
    /// How it is loaded. None is dlopen, unless that cannot give a fair verdict.
    pub load: Option<Load>,
    /// The whole name of a `void f(void)` that is called once before anything else.
    pub init: Option<String>,
    /// The whole name of an `int f(void)` that gives 0 while the port's heap is sound.
    pub validate: Option<String>,
    /// All that the port can hand out, overhead included, from 4 KiB.
    pub heap_size: Option<u64>,
    /// The platform's full alignment, where that is not `max_align_t`'s.
    pub alignment: Option<u64>,
    /// What is never judged: a clause or the part before its dot, with a reason that may be empty.
    pub waivers: BTreeMap<String, String>,
}

impl PortSpec {
    /// The default of `max_memory`.
    pub const MAX_MEMORY: u64 = 512 * MIB;

    /// The built-in reference.
    pub fn reference() -> PortSpec {
        PortSpec {
            library: None,
            linked: None,
            apis: Vec::new(),
            prefix: String::new(),
            symbols: BTreeMap::new(),
            preload: Vec::new(),
            starboard_version: None,
            dialect: None,
            auto_extend: None,
            max_memory: Self::MAX_MEMORY,
            load: None,
            init: None,
            validate: None,
            heap_size: None,
            alignment: None,
            waivers: BTreeMap::new(),
        }
    }

    /// The reference as a stand-in for a port: the same APIs, and the nearest Starboard version.
    #[doc(hidden)]
    pub fn reference_for(profiles: &[Profile]) -> PortSpec {
        let version = profiles.iter().find_map(|profile| profile.version);
        let has_memory_h = profiles.iter().any(|profile| profile.rules().versioned);
        PortSpec {
            apis: profiles.iter().map(|profile| profile.api).collect(),
            starboard_version: version
                .map(|version| version.clamp(9, if has_memory_h { 15 } else { starboard::NEWEST })),
            ..Self::reference()
        }
    }

    /// A library, by its path or its soname.
    pub fn library(library: impl Into<OsString>) -> PortSpec {
        PortSpec { library: Some(library.into()), ..Self::reference() }
    }

    /// Refuses declarations that make no sense, as the command line does.
    pub(crate) fn check(&self) -> Result<(), String> {
        self.heap_size.map(check_heap_size).transpose().map_err(|it| format!("heap_size: {it}"))?;
        self.alignment.map(check_alignment).transpose().map_err(|it| format!("alignment: {it}"))?;
        self.waivers.keys().try_for_each(|name| clauses_of_waiver(name).map(drop))
    }

    /// Puts the declarations into a profile.
    pub(crate) fn declare(&self, profile: &mut Profile) {
        profile.heap_size = self.heap_size;
        profile.validator.clone_from(&self.validate);
        profile.waived =
            self.waivers.keys().flat_map(|name| clauses_of_waiver(name)).flatten().collect();
        if let (Some(alignment), None) = (self.alignment, profile.rules().alignment) {
            profile.alignment = alignment;
        }
    }

    /// The symbol that the port has for a standard name.
    pub(crate) fn symbol_for(&self, standard: &str) -> String {
        self.symbols.get(standard).cloned().unwrap_or_else(|| format!("{}{standard}", self.prefix))
    }

    /// The symbols that the port may have for a function, the preferred one first. An operator takes no prefix.
    pub(crate) fn symbols_of(&self, function: Function) -> impl Iterator<Item = String> {
        let own = move |name: String| {
            if function.operator().is_some() { name } else { self.symbol_for(&name) }
        };
        self.symbols.get(function.name()).cloned().into_iter().chain(function.spellings().map(own))
    }

    /// The port's name in reports.
    pub fn name(&self) -> String {
        let built_in = self.linked.as_ref().map_or("reference", |it| &it.name);
        self.library
            .as_deref()
            .map_or(built_in.into(), |library| library.to_string_lossy().into_owned())
    }
}

/// The size, if a heap can have it.
pub fn check_heap_size(size: u64) -> Result<u64, String> {
    if size >= 4 * KIB {
        Ok(size)
    } else {
        Err("give a size from 4KiB, such as 64KiB or 8MiB".into())
    }
}

/// The alignment, if a platform can have it.
pub fn check_alignment(alignment: u64) -> Result<u64, String> {
    let is_possible = alignment.is_power_of_two() && alignment <= Profile::MODEST_ALIGNMENT;
    if is_possible {
        Ok(alignment)
    } else {
        Err("give a power of two up to 4096, such as 8".into())
    }
}

/// The clauses that have `name` as their id, or as the part before its dot.
pub fn clauses_of_waiver(name: &str) -> Result<Vec<Clause>, String> {
    let is_named = |id: &str| id == name || id.split('.').next() == Some(name);
    let clauses: Vec<_> = Clause::all().filter(|clause| is_named(clause.id())).collect();
    if clauses.is_empty() {
        return Err(format!(
            "the waiver `{name}` names no clause; give an id such as threads.safe or the part before \
             its dot. `sbconform list --clauses` names them all"
        ));
    }
    Ok(clauses)
}
