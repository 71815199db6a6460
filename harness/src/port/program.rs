//! Tells someone who gave a program what to check in its place.

use super::PortSpec;
use super::elf::{self, Facts};
use crate::api::starboard;
use crate::sys::c_library::LIBC;
use crate::sys::libraries;
use std::collections::{HashSet, VecDeque};
use std::env;
use std::path::{Path, PathBuf};

/// The way to check a port that is no shared library.
pub const HOW_TO_LINK: &str = "link its objects or archives with sbconform's worker, and check that program:\n  \
    cc -o port-check -Wl,--whole-archive libport.a -Wl,--no-whole-archive libsbworker.a -lm\n  \
    sbconform ./port-check";

/// Why a program cannot be checked, and what can.
pub fn refusal(program: &Path, facts: &Facts, spec: &PortSpec) -> String {
    let holds = |name: &str| facts.exports.contains(name) || facts.hidden.contains(name);
    if holds("malloc") || facts.prefix.is_some() {
        return format!("it is a program, and its allocator is linked into it; {HOW_TO_LINK}");
    }
    let is_cobalts = holds(starboard::MMAP_WRAPPER) || starboard::CONSTANTS.into_iter().any(holds);
    let version = spec.starboard_version.or(is_cobalts.then_some(starboard::FIRST_POSIX + 1));
    let version =
        version.map_or(String::new(), |version| format!(" --starboard-version {version}"));
    let own = match holds(starboard::MMAP_WRAPPER) {
        true => format!(
            "That leaves out its own {}; to check that too, {HOW_TO_LINK}",
            starboard::MMAP_WRAPPER
        ),
        false => String::new(),
    };
    match home_of_malloc(program, facts) {
        Ok(library) => format!(
            "it is a program, and its malloc comes from {library}. Check that:\n  sbconform {library}{version}\n{own}"
        ),
        Err(missing) => format!(
            "it is a program, whose malloc may come from {missing}, which was not found; add its folder to LD_LIBRARY_PATH"
        ),
    }
    .trim_end()
    .into()
}

/// The first library that defines malloc, in the order in which the loader looks, or else the
/// name of one that is missing.
fn home_of_malloc(program: &Path, facts: &Facts) -> Result<String, String> {
    let needs = |file: &Path, facts: &Facts| {
        let folders = folders(file, facts);
        Vec::from_iter(facts.needed.iter().map(|name| (name.clone(), folders.clone())))
    };
    let (mut queue, mut seen) = (VecDeque::from(needs(program, facts)), HashSet::new());
    while let Some((name, folders)) = queue.pop_front() {
        if LIBC.has_file(&name) {
            break;
        } else if !seen.insert(name.clone()) {
            continue;
        }
        let mut files = folders.iter().map(|folder| folder.join(&name));
        let found = files.find_map(|file| Some((elf::inspect(&file).ok()?, file)));
        let (facts, file) = found.ok_or(name)?;
        if facts.exports.contains("malloc") {
            return Ok(file.display().to_string());
        }
        queue.extend(needs(&file, &facts));
    }
    Ok(LIBC.soname.into())
}

/// Where the loader looks for the libraries that `file` needs.
fn folders(file: &Path, facts: &Facts) -> Vec<PathBuf> {
    let origin = file.parent().unwrap_or(Path::new(".")).to_string_lossy();
    let own = facts.search_path.replace("${ORIGIN}", &origin).replace("$ORIGIN", &origin);
    let given = env::var("LD_LIBRARY_PATH").unwrap_or_default();
    let named =
        given.split(':').chain(own.split(':')).filter(|it| !it.is_empty()).map(PathBuf::from);
    let system =
        libraries::loaded().into_iter().filter_map(|it| Some(it.file.parent()?.to_owned()));
    let usual = ["/usr/local/lib", "/usr/lib", "/lib"].map(PathBuf::from);
    named.chain(system.filter(|folder| folder.is_absolute())).chain(usual).collect()
}
