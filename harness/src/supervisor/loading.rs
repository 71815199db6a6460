//! Chooses how a port is loaded. dlopen comes first: it gives each case a fresh port, and a broken
//! one cannot take the worker down.

use super::Settings;
use super::link::{Interrupted, Link};
use crate::port::{Load, LoadError, PortSpec, SymbolTable};
use crate::worker::protocol::{Environment, Opening, Survey};
use anyhow::{Result, anyhow};
use std::path::PathBuf;

/// A port that a worker has loaded and surveyed.
pub struct Loaded {
    pub opening: Opening,
    pub link: Link,
    pub survey: Survey,
}

pub fn load(spec: &PortSpec, settings: &Settings) -> Result<Loaded> {
    let read = |file: &PathBuf| {
        SymbolTable::read(file, spec)
            .map_err(|problem| anyhow!("cannot read --symbols {}: {problem}", file.display()))
    };
    let hidden = settings.symbols.as_ref().map(read).transpose()?;
    // The outer error is the worker's, and the inner one the port's.
    let attempt = |environment| -> Result<Result<Loaded>> {
        let timeout = settings.timeout;
        let mut opening = Opening {
            spec: spec.clone(),
            environment,
            timeout,
            surveyed_file: None,
            hidden: hidden.clone(),
        };
        let mut link = Link::open(&opening, settings)?;
        Ok(link.survey().map(|survey| {
            (opening.surveyed_file, opening.hidden) =
                (survey.file.clone(), Some(survey.hidden.clone()));
            Loaded { opening, link, survey }
        }))
    };
    if spec.load == Some(Load::Preload) {
        return attempt(Environment::Preloaded)?;
    }
    let mut opened = attempt(Environment::Plain)?;
    // The loader gives no code for a lack of static TLS, so any refusal is tried again with more.
    if matches!(load_error(&opened), Some(LoadError::Loader(_))) {
        opened = attempt(Environment::StaticTls)?;
    }
    let Some(why) = why_preload(&opened).filter(|_| spec.load.is_none()) else { return opened };
    let (loaded, warning) = match attempt(Environment::Preloaded).and_then(|loaded| loaded) {
        Err(error) if error.is::<Interrupted>() => return Err(error),
        Ok(loaded) => (
            Ok(loaded),
            format!("It was loaded with LD_PRELOAD, because {why}. --load dlopen overrules that."),
        ),
        Err(_) => (
            opened,
            format!(
                "It was loaded with dlopen, which may be unfair because {why}. --load preload says why LD_PRELOAD failed."
            ),
        ),
    };
    let mut loaded = loaded?;
    loaded.survey.warnings.push(warning);
    Ok(loaded)
}

fn load_error(opened: &Result<Loaded>) -> Option<&LoadError> {
    opened.as_ref().err()?.downcast_ref()
}

fn why_preload(opened: &Result<Loaded>) -> Option<String> {
    match load_error(opened) {
        Some(LoadError::Loader(_) | LoadError::Constructor(_)) => {
            Some("dlopen cannot load it".into())
        }
        Some(LoadError::Other(_)) | None => opened.as_ref().ok()?.survey.why_preload.clone(),
    }
}
