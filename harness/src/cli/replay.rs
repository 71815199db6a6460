//! Works out what each argument of `replay` is.

use crate::case::{self, Case};
use crate::supervisor::Session;
use crate::worker::protocol::Workload;
use crate::{fuzz, yaml};
use anyhow::{Result, ensure};
use sbconform_cases::{Api, Clause};
use std::path::{Path, PathBuf};

/// What libFuzzer calls the inputs that it saves.
const LIBFUZZER_PREFIXES: [&str; 6] =
    ["crash-", "timeout-", "oom-", "leak-", "slow-unit-", "minimized-from-"];

pub enum Input {
    Cases(PathBuf, Vec<Case>),
    /// The generator's bytes, as a fuzz target was given them.
    Bytes(PathBuf, Vec<u8>),
}

impl Input {
    pub fn read(path: &Path) -> Result<Input> {
        let cases = |cases| Ok(Input::Cases(path.into(), cases));
        if path.is_dir() {
            return cases(cases_in(path)?);
        }
        if !path.exists() {
            let built_in = built_in_by_id(&path.to_string_lossy())?;
            ensure!(
                !built_in.is_empty(),
                "{} is no file and no built-in case; `sbconform list` names those",
                path.display()
            );
            return cases(built_in);
        }
        let (bytes, name) =
            (yaml::read(path)?, path.file_name().unwrap_or_default().to_string_lossy());
        ensure!(
            !bytes.starts_with(&object::elf::ELFMAG),
            "{} is a library or a program; the order is `sbconform replay LIB FILE...`",
            path.display()
        );
        let named_by_libfuzzer =
            LIBFUZZER_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) || name.len() == 40;
        match case::parse_file(path, &bytes) {
            Err(_)
                if !case::is_yaml(path)
                    && (named_by_libfuzzer || yaml::decode(&name, &bytes).is_err()) =>
            {
                Ok(Input::Bytes(path.into(), bytes))
            }
            parsed => cases(parsed?),
        }
    }

    pub fn cases(self, session: &Session) -> Result<Vec<Case>> {
        match self {
            Input::Cases(path, cases) => {
                let fits =
                    cases.iter().any(|case| session.apis().into_iter().any(|api| case.fits(api)));
                ensure!(
                    fits,
                    "{} has no case for an API of {}",
                    path.display(),
                    session.spec.name()
                );
                Ok(cases)
            }
            Input::Bytes(path, bytes) => {
                // A case is written for a clause, so a first run finds out which.
                let (index, steps) = fuzz::program_of_input(session.profiles(), &bytes);
                ensure!(
                    !crate::program::calls(&steps).is_empty(),
                    "{} is too short to stand for any call",
                    path.display()
                );
                let profile = &session.profiles()[index];
                let faults = session
                    .run(&session.job(profile, Workload::Program(steps.clone()), 0..1))?
                    .faults;
                let clauses = faults.iter().map(|fault| fault.breach.signature.clause);
                let clause = clauses
                    .max_by_key(|clause| clause.level(profile.api))
                    .unwrap_or(Clause::BlockStable);
                let name = path
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .replace(|c: char| !c.is_ascii_alphanumeric(), "-");
                let (id, about) = (
                    format!("input/{name}"),
                    "The program that a libFuzzer input stands for.".into(),
                );
                Ok(vec![Case {
                    id,
                    about,
                    file: Some(path),
                    ..Case::of_program(profile.api, clause, steps)
                }])
            }
        }
    }
}

/// The cases of a folder that a user named, which must hold some.
pub fn cases_in(folder: &Path) -> Result<Vec<Case>> {
    let (cases, name) = (case::load_folder(folder)?, folder.display());
    ensure!(!cases.is_empty(), "{name} holds no .yaml file; give the folder of your case files");
    Ok(cases)
}

/// The built-in case with this id. An id that begins with an API means the case on that API alone.
pub fn built_in_by_id(id: &str) -> Result<Vec<Case>> {
    let narrow = |case: Case| match Api::ALL
        .into_iter()
        .find(|api| case.fits(*api) && case.full_id(*api) == id)
    {
        Some(api) => Some(Case { apis: vec![api], ..case }),
        None => (case.id == id).then_some(case),
    };
    Ok(case::built_in()?.into_iter().filter_map(narrow).collect())
}
