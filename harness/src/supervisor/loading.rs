//! Chooses how a port is loaded. dlopen comes first: it gives each case a fresh port, and a broken
//! one cannot take the worker down.

use super::Settings;
use super::link::{Interrupted, Link};
use crate::port::{Load, PortSpec};
use crate::worker::protocol::{Environment, Opening, Survey};
use anyhow::Result;
use std::time::Instant;

/// A port that a worker has loaded and surveyed.
pub struct Loaded {
    pub opening: Opening,
    pub link: Link,
    pub survey: Survey,
}

pub fn load(spec: &PortSpec, settings: &Settings) -> Result<Loaded> {
    // The outer error is the worker's, and the inner one the port's.
    let attempt = |environment| -> Result<Result<Loaded>> {
        let timeout = settings.timeout;
        let mut opening = Opening { spec: spec.clone(), environment, timeout, surveyed_file: None };
        let mut link = Link::open(&opening, settings)?;
        Ok(link.survey().map(|survey| {
            opening.surveyed_file = survey.file.clone();
            Loaded { opening, link, survey }
        }))
    };
    if spec.load == Some(Load::Preload) {
        return attempt(Environment::Preloaded)?;
    }
    let mut started = Instant::now();
    let mut opened = attempt(Environment::Plain)?;
    if opened.as_ref().is_err_and(|error| error.to_string().contains("static TLS")) {
        started = Instant::now();
        opened = attempt(Environment::StaticTls)?;
    }
    // A constructor that hangs is not waited for twice.
    let why = why_preload(&opened).filter(|_| {
        spec.load.is_none() && (opened.is_ok() || started.elapsed() < settings.timeout)
    });
    let Some(why) = why else { return opened };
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

fn why_preload(opened: &Result<Loaded>) -> Option<String> {
    match opened {
        Ok(loaded) => loaded.survey.why_preload.clone(),
        Err(error) => {
            error.to_string().starts_with("cannot load").then(|| "dlopen cannot load it".into())
        }
    }
}
