//! Ports in this very process, for a coverage-guided engine that saves an input when it crashes.

use super::diff;
use crate::api::{MIB, Profile};
use crate::diagnose::trace;
use crate::generate::{Style, from_bytes};
use crate::oracle::{Ending, Journal, Options, Oracle, Outcome};
use crate::port::{self, Port, PortSpec};
use crate::program::{self, Step};
use crate::sys::{heap, process};
use crate::worker;
use sbconform_cases::Level;

/// Which of a port's APIs an input is for, and its program. `replay` reads inputs the same way.
pub fn program_of_input(profiles: &[Profile], input: &[u8]) -> (usize, Vec<Step>) {
    let (first, rest) = input.split_first().unwrap_or((&0, input));
    let index = usize::from(*first) % profiles.len();
    (index, from_bytes(&profiles[index], Style::Contained, rest))
}

/// A port that stays loaded for the rest of the process, with an oracle for each of its APIs.
pub struct InProcess {
    profiles: &'static [Profile],
    oracles: Vec<Oracle<'static>>,
}

impl InProcess {
    /// Surveys the port in children, and then loads it here. Call it before other threads start.
    pub fn load(spec: PortSpec, observe: bool) -> Result<InProcess, String> {
        let survey = worker::survey_here(spec.clone())?;
        let profiles: &[Profile] = survey.profiles.leak();
        let journal = heap::isolate(192 * MIB as usize)
            .and_then(|()| Journal::new())
            .map_err(|error| error.to_string())?;
        if !port::sanitizer_is_loaded() {
            process::default_fault_handling();
        }
        let port: &Port = Box::leak(Box::new(
            Port::load(&spec, None, &survey.hidden, false).map_err(|error| error.to_string())?,
        ));
        let options = Options { observe, ..Options::default() };
        Ok(InProcess {
            profiles,
            oracles: profiles
                .iter()
                .map(|profile| Oracle::new(port, profile, journal, options))
                .collect(),
        })
    }

    /// What is known of each API of the port.
    pub fn profiles(&self) -> &[Profile] {
        self.profiles
    }

    /// Runs an input. An error describes a breach of a `must` clause.
    pub fn run(&mut self, input: &[u8]) -> Result<(), String> {
        let (index, steps) = program_of_input(self.profiles, input);
        self.judge(index, &steps).map(drop)
    }

    /// Runs an input here and on `other`, and describes each legal difference. An error describes
    /// a breach of a `must` clause on either side.
    pub fn compare(
        &mut self,
        other: &mut InProcess,
        input: &[u8],
    ) -> Result<Vec<(&'static str, String)>, String> {
        let (index, steps) = program_of_input(self.profiles, input);
        let ours = self.judge(index, &steps)?;
        let Some(index) =
            other.profiles.iter().position(|profile| profile.api == self.profiles[index].api)
        else {
            return Ok(Vec::new());
        };
        let theirs =
            other.judge(index, &steps).map_err(|breach| format!("the other side: {breach}"))?;
        let describe = |found: diff::Divergence| {
            let [ours, theirs] = found.sides;
            (
                diff::title(found.topic),
                format!(
                    "`{}`: the port {ours}, the other {theirs}",
                    program::bare_lines(&steps[found.step..=found.step]).concat()
                ),
            )
        };
        Ok(diff::divergences(&ours.observations, &theirs.observations, &steps)
            .into_iter()
            .map(describe)
            .collect())
    }

    fn judge(&mut self, index: usize, steps: &[Step]) -> Result<Outcome, String> {
        let (api, outcome) = (self.profiles[index].api, self.oracles[index].run_alone(steps));
        let last =
            if let Ending::Broken(breach) = &outcome.ending { Some(&**breach) } else { None };
        // After a breach that ends a program the model is of no more use, whatever its level.
        let Some(breach) = last.or(outcome
            .breaches
            .iter()
            .find(|breach| breach.signature.clause.level(api) == Some(Level::Must)))
        else {
            return Ok(outcome);
        };
        let trace: String = trace::lines(&self.profiles[index], steps, breach)
            .iter()
            .map(|line| format!("    {} -> {}\n", line.call, line.result))
            .collect();
        Err(format!(
            "{api} breaks {}\n{trace}  expected  {}\n  actual    {}",
            breach.signature.clause, breach.expected, breach.actual
        ))
    }
}
