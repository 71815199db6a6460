//! Writes a session's options back as a command line.

use super::{Session, Settings};
use crate::api::{KIB, MIB, Profile};
use crate::case::Case;
use crate::port::{Linked, PortSpec};
use sbconform_cases::Clause;
use sbconform_reports::{Kind, plain};
use std::ffi::OsStr;

impl Session {
    /// The options that bear on the verdict and differ from their defaults, quoted for a shell.
    pub(super) fn port_arguments(&self) -> Vec<String> {
        let Session { spec, settings, .. } = self;
        let memory = size(spec.max_memory);
        let timeout = humantime::format_duration(settings.timeout).to_string();
        let single = [
            ("--prefix", Some(spec.prefix.clone()).filter(|prefix| !prefix.is_empty())),
            ("--init", spec.init.clone()),
            ("--validate", spec.validate.clone()),
            ("--heap-size", spec.heap_size.map(size)),
            ("--alignment", spec.alignment.map(|alignment| alignment.to_string())),
            ("--load", spec.load.map(|load| format!("{load:?}").to_lowercase())),
            ("--starboard-version", spec.starboard_version.map(|version| version.to_string())),
            (
                "--libheap-dialect",
                spec.dialect.map(|dialect| format!("{dialect:?}").to_lowercase()),
            ),
            ("--auto-extend-flag", spec.auto_extend.map(|flag| format!("{flag:#x}"))),
            ("--max-memory", (spec.max_memory != PortSpec::MAX_MEMORY).then_some(memory)),
            ("--timeout", (settings.timeout != Settings::default().timeout).then_some(timeout)),
        ];
        let given = single.into_iter().filter_map(|(flag, value)| Some((flag, quote(value?))));
        let symbols = (spec.symbols.iter())
            .map(|(standard, own)| ("--symbol", quote(format!("{standard}={own}"))));
        let preloads = spec.preload.iter().map(|library| ("--preload", quote(library)));
        given
            .chain(symbols)
            .chain(preloads)
            .chain(spec.waivers.keys().map(|name| ("--waive", quote(name))))
            .map(|(flag, value)| format!("{flag} {value}"))
            .chain(settings.thorough.then(|| "--thorough".into()))
            .collect()
    }

    /// The command that runs one case again: from the suite, from `--cases`, or as a finding.
    pub(crate) fn rerun_command(&self, kind: Kind, profile: &Profile, case: &Case) -> String {
        let Session { spec, settings, .. } = self;
        // Every command begins with the survey, so the quickest case shows its failure too.
        let is_mishap =
            case.file.is_none() && self.survey.mishaps.iter().any(|it| it.case.id == case.id);
        let quickest = if profile.has_clause(Clause::ExportsRequired) {
            "exports/required"
        } else {
            "alloc/plain"
        };
        let exact =
            format!("--exact {}/{}", profile.api, if is_mishap { quickest } else { &case.id });
        let (program, library) = match &spec.linked {
            Some(Linked { target, has_command: false, .. }) => {
                return format!("cargo test --test {target} -- {exact}");
            }
            Some(Linked { target, .. }) => {
                (format!("cargo test --test {target} -- sbconform"), String::new())
            }
            None => (
                "sbconform".into(),
                spec.library.as_ref().map_or("--reference".into(), quote) + " ",
            ),
        };
        let mut words = vec![match (&case.file, kind) {
            (None, _) => format!("{program} {library}{exact}"),
            (Some(file), Kind::Check) => {
                let folder = quote(file.parent().unwrap_or(file));
                format!("{program} {library}--cases {folder} {exact}")
            }
            (Some(file), _) => format!("{program} replay {library}{}", quote(file)),
        }];
        // The APIs that were left out may be ones that keep the port from being checked.
        words.extend((!spec.apis.is_empty()).then(|| format!("--api {}", profile.api)));
        words.extend(self.port_arguments());
        words.extend(settings.runner.iter().map(|runner| format!("--runner {}", quote(runner))));
        words.extend(settings.symbols.iter().map(|file| format!("--symbols {}", quote(file))));
        words.extend((settings.seed != 0).then(|| format!("--seed {}", settings.seed)));
        words.extend(settings.strict.then(|| "--strict".into()));
        words.join(" ")
    }
}

/// A size in the largest unit that it is a multiple of.
fn size(bytes: u64) -> String {
    let unit =
        [(MIB, "MiB"), (KIB, "KiB")].into_iter().find(|(unit, _)| bytes.is_multiple_of(*unit));
    unit.map_or(bytes.to_string(), |(unit, name)| format!("{}{name}", bytes / unit))
}

/// Quotes a word for a shell. What a report would spell out goes in `$'…'`, which survives that.
fn quote(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref();
    let readable = word.to_str().filter(|text| plain(text, usize::MAX) == *text);
    match readable.map(shlex::try_quote) {
        Some(Ok(quoted)) => quoted.into(),
        _ => format!("$'{}'", word.as_encoded_bytes().escape_ascii()),
    }
}
