//! The one answer that a run gives.

use crate::{CaseResult, Failure, FailureId, Kind, Run, SkipKind, Status};

/// What a run says of its port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// No violation, beyond those of the baseline, in what was run.
    Pass,
    /// The port breaks its contract.
    Violation,
    /// The run is incomplete, or checked nothing.
    Unjudged,
    /// As `Pass`, but the baseline lists failures that are gone.
    Stale,
}

impl Verdict {
    /// The exit code of a command that reaches this verdict.
    pub fn exit_code(self) -> u8 {
        match self {
            Verdict::Pass => 0,
            Verdict::Violation => 1,
            Verdict::Unjudged => 2,
            Verdict::Stale => 3,
        }
    }
}

impl Run {
    /// What the run says of its port.
    pub fn verdict(&self) -> Verdict {
        if self.incomplete.is_some() || !self.judged_anything() {
            Verdict::Unjudged
        } else if self.failures().any(|(_, failure)| failure.is_new_violation()) {
            Verdict::Violation
        } else if self.is_less_than_complete() {
            Verdict::Unjudged
        } else if !self.stale.is_empty() {
            Verdict::Stale
        } else {
            Verdict::Pass
        }
    }

    /// Whether it had to be complete, and has no new violation but a skip that the machine caused.
    pub fn is_less_than_complete(&self) -> bool {
        self.must_be_complete
            && self.skips.iter().any(|skip| skip.kind == SkipKind::Machine)
            && !self.failures().any(|(_, failure)| failure.is_new_violation())
    }

    /// Every failure, with the result that holds it.
    pub fn failures(&self) -> impl Iterator<Item = (&CaseResult, &Failure)> {
        self.results.iter().flat_map(|result| result.failures.iter().map(move |f| (result, f)))
    }

    /// The failure with this id, and the result that holds it.
    pub fn failure(&self, id: &FailureId) -> Option<(&CaseResult, &Failure)> {
        let result = self.results.iter().find(|result| result.case == id.case)?;
        Some((result, result.failures.get(id.index)?))
    }

    /// Whether the run is anything but a complete check with every case.
    pub(crate) fn leaves_cases_out(&self) -> bool {
        self.kind != Kind::Check
            || self.incomplete.is_some()
            || !self.options.filters.is_empty()
            || self.lacks_shards()
    }

    fn judged_anything(&self) -> bool {
        self.exercised.as_ref().is_some_and(|exercised| exercised.programs > 0)
            || self.results.iter().any(|result| result.status != Status::Skip)
    }
}

impl Kind {
    /// Whether the run's programs were generated, so that its results are only findings.
    pub fn is_generated(self) -> bool {
        matches!(self, Kind::Fuzz | Kind::Diff)
    }
}

impl Status {
    /// Whether this is `fail`, `timeout` or `crash`.
    pub fn is_violation(self) -> bool {
        self >= Status::Fail
    }
}

impl Failure {
    /// Whether this is a violation that no baseline excuses.
    pub fn is_new_violation(&self) -> bool {
        self.status.is_violation() && !self.known
    }
}

impl CaseResult {
    /// Whether a breach of `clause` in this case is a race, which hits other rows on each run.
    pub(crate) fn is_racy(&self, clause: &str) -> bool {
        [clause, &self.checks].iter().any(|id| id.starts_with("threads."))
    }
}
