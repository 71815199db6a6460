//! Cases: programs with a name, a clause and a grid of parameters, as YAML files hold them.

mod covering;
mod ladder;
mod load;
mod rows;
mod validate;

pub use ladder::Ladder;
pub use load::{built_in, built_in_file, is_yaml, load_folder, parse, parse_file, read_found};
pub use rows::Rows;

use crate::api::{Capability, Constant, Family, Rules};
use crate::program::{self, Leaf, Name, Step, Values};
use crate::sys::preemption::Stop;
use sbconform_cases::{Api, Clause};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::str::FromStr;

/// One case of a case file. `docs/cases.md` describes the format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    /// The version of the format.
    #[serde(default, deserialize_with = "program::from_text", skip_serializing)]
    pub format: Format,
    /// Its id, without the API.
    #[serde(rename = "case")]
    pub id: String,
    /// The clause that it is written for.
    pub clause: Clause,
    /// One sentence on what it does.
    #[serde(default)]
    pub about: String,
    /// How far it has come, if it is a finding.
    #[serde(default)]
    pub stage: Option<Stage>,
    /// The APIs that it runs on. Empty means all that have the clause.
    #[serde(default)]
    pub apis: Vec<Api>,
    /// What a family must be able to do for it to run on that.
    #[serde(default)]
    pub needs: Vec<Capability>,
    /// The families that it runs on, by name. Empty means all that have what it needs.
    #[serde(default)]
    pub families: Vec<Name>,
    /// The first Starboard version that it holds for.
    #[serde(default)]
    pub since: Option<u32>,
    /// The last Starboard version that it holds for.
    #[serde(default)]
    pub until: Option<u32>,
    /// Whether each row has a process of its own.
    #[serde(default)]
    pub fresh: bool,
    /// Whether its blocks are written and checked at their ends alone.
    #[serde(default)]
    pub ends_only: bool,
    /// Whether each of its blocks is used up to its usable size, where the port reports one.
    #[serde(default)]
    pub use_all: bool,
    /// Whether it has rows for each pair of values, and not for each combination of them all.
    #[serde(default)]
    pub combine: bool,
    /// How many schedules of its `preempt(0, 0)` steps a plain check tries.
    #[serde(default)]
    pub schedules: u32,
    /// The schedules that were chosen for one port. Each is then a row.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plan: Vec<Schedule>,
    /// The parameters whose values are words.
    #[serde(default)]
    pub choose: BTreeMap<Name, Vec<Name>>,
    /// The values of each parameter. There is a row for each combination.
    #[serde(default, rename = "for")]
    pub parameters: BTreeMap<Name, Vec<Values>>,
    /// What it does.
    pub steps: Vec<Step>,
    /// The file that it came from, unless it is built in.
    #[serde(skip)]
    pub file: Option<std::path::PathBuf>,
}

/// A row of a case, and where its threads are stopped. With None they search for such places.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schedule(pub u64, pub Option<Vec<Stop>>);

/// How far a finding has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stage {
    /// It did not come again in a fresh process.
    Unconfirmed,
    /// It came again, and is yet to be shrunk.
    Confirmed,
    /// It is as short as it could be made.
    Shrunk,
}

impl Stage {
    /// What a finding at this stage says of itself.
    pub fn about(self) -> &'static str {
        match self {
            Stage::Unconfirmed => {
                "Unconfirmed: it broke the clause once, but not again in a fresh process. It may be a race."
            }
            Stage::Confirmed => {
                "A generated program that breaks the clause. A rerun of the campaign shrinks it."
            }
            Stage::Shrunk => "A generated program that breaks the clause.",
        }
    }
}

/// The version of the case format, which is 1 where a file does not say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Format;

impl Format {
    /// Version 2 has `stage`. Version 3 has fragments, `if`, `needs`, `fresh` and `ends_only` too.
    const CURRENT: u32 = 3;
}

impl FromStr for Format {
    type Err = String;

    fn from_str(text: &str) -> Result<Format, String> {
        match text.parse() {
            Ok(1..=Format::CURRENT) => Ok(Format),
            _ => Err(format!(
                "this sbconform reads case formats up to {}, not `{text}`; upgrade it",
                Format::CURRENT
            )),
        }
    }
}

impl Case {
    /// A case that is one program for one API, as a finding is.
    pub fn of_program(api: Api, clause: Clause, steps: Vec<Step>) -> Case {
        Case {
            format: Format,
            id: "program".into(),
            clause,
            about: String::new(),
            stage: None,
            apis: vec![api],
            needs: Vec::new(),
            families: Vec::new(),
            fresh: false,
            ends_only: false,
            use_all: false,
            combine: false,
            schedules: 0,
            plan: Vec::new(),
            choose: BTreeMap::new(),
            since: None,
            until: None,
            parameters: BTreeMap::new(),
            steps,
            file: None,
        }
    }

    /// How far it has come as a finding. Format 1 says so only in `about`, and a case that is no
    /// finding is left as it is.
    pub fn stage(&self) -> Stage {
        self.stage.unwrap_or(match &self.about {
            about if about.starts_with("Unconfirmed: it broke the clause once") => {
                Stage::Unconfirmed
            }
            about if about.ends_with("A rerun of the campaign shrinks it.") => Stage::Confirmed,
            _ => Stage::Shrunk,
        })
    }

    /// Whether it runs on `api`.
    pub fn fits(&self, api: Api) -> bool {
        let has_family = Family::of(api).any(|family| self.runs_on(family));
        let needs_blocks = || program::calls(&self.steps).iter().any(|call| call.op.has_place());
        self.clause.level(api).is_some()
            && (self.apis.is_empty() || self.apis.contains(&api))
            && has_family
            && (Rules::of(api).has_blocks || !needs_blocks())
    }

    /// Whether it scales with `--heap-size`.
    pub fn needs_heap_size(&self) -> bool {
        let names_it = |leaf| leaf == Leaf::Constant(Constant::HeapSize);
        let mut values = self.parameters.values().flatten().flat_map(Values::exprs);
        let mut found = values.any(|expr| expr.has(&names_it));
        program::visit_steps(&mut self.steps.clone(), &mut |step| {
            found |= step.exprs_mut().iter().any(|expr| expr.has(&names_it))
        });
        found
    }

    /// Whether it has every program within a bound, which `--thorough` widens.
    pub fn is_sweep(&self) -> bool {
        self.combine
            || self.schedules > 0
            || self
                .parameters
                .values()
                .flatten()
                .any(|it| matches!(it, Values::Scale(..) | Values::Sites))
    }

    /// The words of all its choices. Each stands for its place among them.
    fn words(&self) -> Vec<Name> {
        self.choose.values().flatten().copied().collect()
    }

    fn runs_on(&self, family: &Family) -> bool {
        (self.families.is_empty() || self.families.iter().any(|name| name == family.name))
            && self.needs.iter().all(|capability| family.has(*capability))
    }

    /// Its id in reports and filters.
    pub fn full_id(&self, api: Api) -> String {
        format!("{api}/{}", self.id)
    }

    /// The case file of a case made by [`Case::of_program`].
    pub fn to_yaml(&self) -> String {
        let apis: Vec<_> = self.apis.iter().map(|api| api.id()).collect();
        let stage = self
            .stage
            .map_or(String::new(), |stage| format!("  stage: {stage:?}\n").to_lowercase());
        format!(
            "- format: {}\n  case: {}\n  clause: {}\n  about: {}\n{stage}  apis: [{}]\n  steps:\n    {}\n",
            Format::CURRENT,
            self.id,
            self.clause,
            serde_json::Value::from(self.about.as_str()),
            apis.join(", "),
            program::lines(&self.steps).join("\n    "),
        )
    }
}
