//! Turns a port's frames into functions, files and lines, from its debug information on this machine.

use crate::port::{self, elf};
use crate::supervisor::Session;
use crate::sys::frames::Frame;
use addr2line::Loader;

use sbconform_reports::Location;
use std::path::{Path, PathBuf};

/// The innermost frames tell where the fault is. The rest is mostly the way into the port.
const MOST_LOCATIONS: usize = 8;

/// Where the port was, innermost first.
pub fn locate(session: &Session, frames: &[Frame]) -> Vec<Location> {
    let port = session.survey.file.as_deref();
    let is_port = |frame: &Frame| Some(frame.file.as_str()) == port;
    let mut loaders: Vec<(&str, Option<Loader>)> = Vec::new();
    let mut locations = Vec::new();
    for frame in frames.iter().filter(|frame| is_port(frame) || !frame.is_in_libc()) {
        let known = loaders.iter().position(|(file, _)| *file == frame.file).unwrap_or_else(|| {
            let file =
                if is_port(frame) { file_of_port(session) } else { file_of_other(session, frame) };
            loaders.push((&frame.file, file.and_then(|file| Loader::new(file).ok())));
            loaders.len() - 1
        });
        locations.extend(resolve(frame, loaders[known].1.as_ref()));
    }
    // A port that is linked in shares its file with the harness.
    let ours = locations
        .iter()
        .position(|it| it.function.starts_with(concat!(env!("CARGO_CRATE_NAME"), "::")));
    locations.truncate(ours.unwrap_or(usize::MAX).min(MOST_LOCATIONS));
    locations
}

/// The file here that has the port's symbols. Behind a runner, the same path may hold another build.
fn file_of_port(session: &Session) -> Option<PathBuf> {
    let library = &session.survey.library;
    let installed = library.build_id.as_ref().and_then(|id| {
        Some(PathBuf::from(format!(
            "/usr/lib/debug/.build-id/{}/{}.debug",
            id.get(..2)?,
            id.get(2..)?
        )))
    });
    let paths = session
        .survey
        .file
        .iter()
        .map(PathBuf::from)
        .chain(session.spec.library.as_deref().and_then(port::file_of));
    let is_same = |file: &PathBuf| {
        elf::identify(file).is_ok_and(|(sha256, build_id)| {
            Some(sha256) == library.sha256 || (build_id.is_some() && build_id == library.build_id)
        })
    };
    session.settings.symbols.clone().or_else(|| installed.into_iter().chain(paths).find(is_same))
}

/// The file here of a library that the port links.
fn file_of_other(session: &Session, frame: &Frame) -> Option<PathBuf> {
    session.settings.runner.is_none().then(|| frame.file.clone().into())
}

/// A frame with the functions that were inlined there, or what little its library tells.
fn resolve(frame: &Frame, loader: Option<&Loader>) -> Vec<Location> {
    let demangle = |name: &str| addr2line::demangle_auto(name.into(), None).into_owned();
    let symbol = loader.and_then(|loader| loader.find_symbol_info(frame.offset));
    // Without a symbol table, the nearest export may be another function altogether.
    let symbol =
        symbol.map(|it| it.name()).filter(|_| frame.symbol.is_empty()).unwrap_or(&frame.symbol);
    let bare = Location {
        function: demangle(symbol),
        place: format!("{}+{:#x}", frame.file_name(), frame.offset),
    };
    let mut locations = Vec::new();
    if let Some(mut inlined) = loader.and_then(|loader| loader.find_frames(frame.offset).ok()) {
        while let Ok(Some(found)) = inlined.next() {
            let function = found.function.as_ref().and_then(|function| function.demangle().ok());
            let place = found.location.and_then(|it| {
                Some(format!("{}:{}", Path::new(it.file?).file_name()?.display(), it.line?))
            });
            locations.push(Location {
                function: function.map_or(bare.function.clone(), String::from),
                place: place.unwrap_or(bare.place.clone()),
            });
        }
    }
    if locations.is_empty() { vec![bare] } else { locations }
}
