//! The programs that reached new code, as case files in a campaign's folder.
//!
//! Each file is written whole and named after its contents, so a kill damages none, and two
//! corpora merge by being copied into one folder.

use crate::case::{self, Case};
use crate::files;
use crate::program::{self, Step};
use anyhow::{Context, Result};
use sbconform_cases::{Api, Clause};
use sha2::{Digest, Sha256};
use std::fs;
use std::path::{Path, PathBuf};

pub struct Corpus {
    folder: PathBuf,
    stored: Vec<Case>,
    /// The files that could not be read. They are left alone.
    pub warnings: Vec<String>,
}

impl Corpus {
    /// The corpus in a campaign's folder, which need not have one.
    pub fn open(out: &Path) -> Corpus {
        let mut corpus =
            Corpus { folder: out.join("corpus"), stored: Vec::new(), warnings: Vec::new() };
        let mut paths: Vec<_> = fs::read_dir(&corpus.folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|it| it.path())
            .collect();
        paths.sort();
        for path in paths.iter().filter(|path| case::is_yaml(path)) {
            match case::read_found(path) {
                Ok(cases) => corpus.stored.extend(cases),
                Err(error) => {
                    corpus.warnings.push(format!("A file of the corpus was passed over: {error:#}"))
                }
            }
        }
        corpus
    }

    /// The stored programs of an API, the shortest first.
    pub fn programs(&self, api: Api) -> Vec<Vec<Step>> {
        let own =
            self.stored.iter().filter(|case| case.apis == [api] && case.parameters.is_empty());
        let mut programs: Vec<_> = own.map(|case| case.steps.clone()).collect();
        programs.sort_by_key(|steps| program::sites(steps));
        programs
    }

    pub fn add(&self, api: Api, steps: &[Step]) -> Result<()> {
        let (file, case) = self.entry(api, steps);
        if program::calls(steps).is_empty() || file.exists() {
            return Ok(());
        }
        fs::create_dir_all(&self.folder)
            .with_context(|| format!("cannot create {}", self.folder.display()))?;
        files::write(&file, &case.to_yaml())
    }

    /// Deletes a program's file, if a campaign wrote it.
    pub fn remove(&self, api: Api, steps: &[Step]) {
        let _ = fs::remove_file(self.entry(api, steps).0);
    }

    fn entry(&self, api: Api, steps: &[Step]) -> (PathBuf, Case) {
        let digest = Sha256::digest(program::lines(steps).join("\n"));
        let hash = digest[..8].iter().fold(0_u64, |hash, byte| hash << 8 | u64::from(*byte));
        let (id, about) =
            (format!("corpus/{hash:016x}"), "A generated program that reached new code.".into());
        let case =
            Case { id, about, ..Case::of_program(api, Clause::BlockDisjoint, steps.to_vec()) };
        (self.folder.join(format!("{api}-{hash:016x}.yaml")), case)
    }
}
