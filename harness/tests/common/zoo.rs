//! The list of the zoo's ports, which `zoo/zoo.yaml` holds and explains.

use sbconform_cases::{Api, Clause};
use sbconform_reports::{Run, Status};
use serde::Deserialize;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Deserialize)]
pub struct Zoo {
    pub faulty: Vec<Port>,
    pub legal: Vec<Port>,
    pub rust: Vec<Port>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Port {
    pub source: String,
    pub variant: String,
    pub clause: Option<Clause>,
    pub or: Option<Clause>,
    pub batch: String,
    pub kind: String,
    pub cflags: Vec<String>,
    pub args: Vec<String>,
    pub cases: Vec<String>,
    pub bits: Option<u32>,
    pub racy: bool,
    pub hangs: bool,
    pub warns: BTreeSet<String>,
}

impl Zoo {
    pub fn read() -> Zoo {
        serde_yaml::from_str(include_str!("../zoo/zoo.yaml")).unwrap()
    }

    /// The faulty port with this [`Port::name`].
    pub fn fault(name: &str) -> Port {
        Zoo::read().faulty.into_iter().find(|port| port.name() == name).expect(name)
    }
}

impl Port {
    pub fn name(&self) -> String {
        format!("{}/{}{}", self.source, self.variant, self.cflags.concat())
    }

    /// The API that its source has.
    pub fn api(&self) -> Api {
        if self.source == "operators" { Api::Malloc } else { self.source.parse().unwrap() }
    }

    /// Whether its fault exists on this machine.
    pub fn fits_here(&self) -> bool {
        self.bits.is_none_or(|bits| bits == usize::BITS)
    }

    pub fn build(&self, folder: &Path) -> PathBuf {
        super::zoo_port(folder, &self.source, &self.variant, &self.cflags)
    }

    /// The command that checks the port, once it is built as `library`.
    pub fn check(&self, library: &Path) -> Command {
        let mut command = super::sbconform();
        command.arg(library).args(&self.args);
        command
    }

    /// Whether a run has a failure under the port's clause.
    pub fn is_caught_by(&self, run: &Run) -> bool {
        breached(run, Status::Warn).iter().any(|clause| self.fails_under(clause))
    }

    pub fn fails_under(&self, clause: &str) -> bool {
        self.clause.iter().chain(&self.or).any(|own| own.id() == clause)
    }
}

/// The clauses that a run breaches with at least this status.
pub fn breached(run: &Run, least: Status) -> BTreeSet<String> {
    let failures = run.results.iter().flat_map(|result| &result.failures);
    failures
        .filter(|failure| failure.status >= least)
        .map(|failure| failure.clause.clone())
        .collect()
}
