//! Groups the faults of a run by their cause.
//!
//! The most basic fault is shrunk, and takes every other that it explains: one that crashes in the
//! same place, or that meets its trigger and vanishes once that is avoided. Then the most
//! basic of the rest is shrunk, and so on.

use super::incident::{Evidence, Incident};
use super::operation::{Operation, churns, has_scenario, has_threads, plain_programs};
use super::symptom::{Symptom, same_complaint, same_place, same_result};
use super::trial::{Trials, rows_needed, tries_for};
use super::trigger;
use crate::api::Profile;
use crate::oracle::{Breach, Check, is_race};
use crate::program::{self, Step};
use crate::supervisor::Session;
use anyhow::Result;
use sbconform_reports::Status;
use std::collections::HashSet;
use std::time::{Duration, Instant};

/// A port with very many faults gets so many times one fault's time for shrinking.
const MOST_SHRINKS: u32 = 5;

/// Few programs ever ask for more at once.
const EVERYDAY_BYTES: u64 = 1 << 30;
/// A program with more steps holds many rows, and takes long to shrink.
const LONG_HISTORY: usize = 100;

/// One cause, and the incidents that it explains.
pub struct Group {
    /// The index of the incident that shows it best.
    pub leader: usize,
    /// The indices of the others.
    pub members: Vec<usize>,
    /// The leader's evidence, shrunk.
    pub evidence: Evidence,
    /// Whether that came again in a fresh process.
    pub confirmed: bool,
    /// The same program stopped at the call that damages a block.
    pub culprit: Option<Breach>,
    /// What else was found out about it.
    pub hint: Option<&'static str>,
}

/// An incident that no group has yet.
struct Suspect<'a> {
    index: usize,
    trials: Trials<'a>,
    evidence: Evidence,
}

/// The causes of the incidents of one API, those that everyday calls reach first. Each is shrunk for up to
/// `shrink_time`, if there is any.
pub fn group(
    session: &Session,
    profile: &Profile,
    incidents: &[Incident],
    shrink_time: Option<Duration>,
) -> Result<Vec<Group>> {
    let own: Vec<_> =
        incidents.iter().enumerate().filter(|(_, it)| it.api() == profile.api).collect();
    let (mut suspects, ended) =
        session.map(&own, |(index, incident)| suspect(session, *index, incident));
    ended?;
    suspects.sort_by_cached_key(|it| {
        std::cmp::Reverse(rank(session, profile, &incidents[it.index], &it.evidence))
    });
    let deadline = shrink_time.map(|time| Instant::now() + time * MOST_SHRINKS);
    let (mut groups, mut put_off) = (Vec::<(Group, Trials)>::new(), HashSet::new());
    while let Some(Suspect { index, trials, evidence }) = suspects.pop() {
        let time = shrink_time
            .zip(deadline)
            .map(|(time, end)| time.min(end.saturating_duration_since(Instant::now())));
        let mut new = lead(session, index, &trials, evidence, time)?;
        // One that does not come again can explain nothing, but a later one may explain it.
        if !new.confirmed && put_off.insert(index) {
            suspects.insert(0, Suspect { index, trials, evidence: new.evidence });
            continue;
        }
        let (explained, ended) = session.map(&suspects, |it| {
            explains(profile, (&new.evidence, &trials), (&it.evidence, &it.trials))
        });
        ended?;
        let mut explained = explained.into_iter();
        new.members
            .extend(suspects.extract_if(.., |_| explained.next() == Some(true)).map(|it| it.index));
        join(session, profile, &mut groups, new, trials)?;
    }
    groups.sort_by_key(|(group, _)| {
        let is_rare =
            Operation::at_fault(profile, &group.evidence.steps).is_some_and(|it| !it.is_everyday());
        let is_huge = trigger::largest(&group.evidence.breach) > EVERYDAY_BYTES;
        (is_race(group.evidence.breach.signature.clause), is_rare || is_huge)
    });
    Ok(groups.into_iter().map(|(group, _)| group).collect())
}

/// An incident with as much of its process's history as it needs.
fn suspect<'a>(
    session: &'a Session,
    index: usize,
    incident @ Incident { job, fault }: &Incident,
) -> Result<Suspect<'a>> {
    let (trials, row) =
        (Trials::new(session, incident.api(), incident.focus()).keeping_status(), fault.rows[0]);
    let rows = rows_needed(session, job, fault)?.filter(|rows| rows.start < row);
    let with_history =
        rows.map(|rows| trials.shows(&job.joined(rows)?, &fault.breach)).transpose()?;
    let alone = || anyhow::Ok(Evidence::new(job.joined(row..row + 1)?, (*fault).clone()));
    Ok(Suspect { index, evidence: with_history.flatten().map_or_else(alone, Ok)?, trials })
}

/// Lower is more basic, and quicker to shrink.
fn rank(
    session: &Session,
    profile: &Profile,
    incident: &Incident,
    evidence: &Evidence,
) -> impl Ord + use<> {
    let Evidence { steps, breach, .. } = evidence;
    (
        session.status_of(profile.api, breach.signature) == Status::Warn,
        is_race(breach.signature.clause),
        // A schedule shows its race every time, and other faults are better shown without one.
        is_race(breach.signature.clause) != program::takes_turns(steps),
        Symptom::of(breach),
        has_threads(steps) && !churns(steps),
        steps.len() > LONG_HISTORY,
        has_scenario(steps),
        Operation::at_fault(profile, steps),
        incident.focus() != breach.signature.clause,
        breach.calls.last().map(|call| call.number),
    )
}

fn hint(session: &Session, trials: &Trials, evidence: &Evidence) -> Result<Option<&'static str>> {
    // The reference would be blamed for the port's exports and constants, which are not run.
    let makes_calls = !evidence.breach.calls.is_empty();
    Ok(if session.survey.is_emulated && makes_calls && trials.fails_on_reference(evidence)? {
        Some(
            "The emulator causes this: sbconform's reference fails there in the same way. Check it on real hardware.",
        )
    } else {
        let first =
            "It needs the port's very first call: after one other allocation, the same calls pass.";
        trials.needs_first_call(evidence)?.then_some(first)
    })
}

fn lead(
    session: &Session,
    index: usize,
    trials: &Trials,
    evidence: Evidence,
    time: Option<Duration>,
) -> Result<Group> {
    let shrunk =
        time.map_or(Ok(Some(evidence.clone())), |time| trials.minimise(&evidence, time))?;
    let (confirmed, evidence) = (shrunk.is_some(), shrunk.unwrap_or(evidence));
    Ok(Group {
        leader: index,
        members: Vec::new(),
        culprit: trials.find_culprit(&evidence)?,
        hint: if confirmed { hint(session, trials, &evidence)? } else { None },
        evidence,
        confirmed,
    })
}

/// Adds a group, unless its shrunk program shows that it and an earlier one have one cause.
fn join<'a>(
    session: &Session,
    profile: &Profile,
    groups: &mut Vec<(Group, Trials<'a>)>,
    mut new: Group,
    trials: Trials<'a>,
) -> Result<()> {
    let take = |into: &mut Group, from: &Group| {
        into.members.extend([from.leader].iter().chain(&from.members))
    };
    for (earlier, its_trials) in groups.iter_mut() {
        let same_write = earlier
            .culprit
            .as_ref()
            .zip(new.culprit.as_ref())
            .is_some_and(|(a, b)| same_place(a, b));
        if same_write
            || explains(profile, (&earlier.evidence, its_trials), (&new.evidence, &trials))?
        {
            take(earlier, &new);
            return Ok(());
        }
    }
    let status = |group: &Group| {
        session.status_of(profile.api, group.evidence.breach.signature).is_violation()
    };
    let mut place = groups.len();
    for index in (0..groups.len()).rev() {
        let (earlier, its_trials) = &groups[index];
        if status(&new) >= status(earlier)
            && explains(profile, (&new.evidence, &trials), (&earlier.evidence, its_trials))?
        {
            take(&mut new, &groups.remove(index).0);
            place = index;
        }
    }
    groups.insert(place.min(groups.len()), (new, trials));
    Ok(())
}

/// Whether the fault behind the shrunk `cause` accounts for `other`, where that needs no trial.
fn explains_at_sight(cause: &Evidence, other: &Evidence) -> Option<bool> {
    if same_place(&cause.breach, &other.breach) || same_result(&cause.breach, &other.breach) {
        return Some(true);
    }
    // No call can be left out of a scenario, so there it must do that the complaint is the same.
    if has_scenario(&other.steps) && same_complaint(&cause.breach, &other.breach) {
        return Some(true);
    }
    let [ours, theirs] = [cause, other].map(|it| it.breach.signature.clause);
    if is_race(ours) {
        // A child that hangs after a fork lacks a fork handler, which no lock mends.
        return Some(is_race(theirs) && (ours == theirs || !other.slow));
    }
    // A tight loop that passes on one thread is a race, whatever else is wrong. A long life
    // would take too long to try again.
    let lives_long =
        other.slow && program::has_call(&other.steps, &|it| it.op == program::Op::Level);
    let can_cause = Symptom::of(&cause.breach).can_cause(Symptom::of(&other.breach));
    (lives_long || !can_cause || (is_race(theirs) && churns(&other.steps))).then_some(false)
}

/// Whether the fault behind the shrunk `cause` accounts for `other`. Each comes with its trials.
fn explains(
    profile: &Profile,
    (cause, cause_trials): (&Evidence, &Trials),
    (other, trials): (&Evidence, &Trials),
) -> Result<bool> {
    if let Some(answer) = explains_at_sight(cause, other) {
        return Ok(answer);
    }
    let (ours, theirs) = (Symptom::of(&cause.breach), Symptom::of(&other.breach));
    if !trigger::is_met(profile, cause, cause_trials, &other.breach)? {
        return Ok(false);
    }
    let shows = |trials: &Trials, steps: &[Step], wanted: &dyn Fn(Symptom) -> bool| {
        for _ in 0..tries_for(&other.breach) {
            let faults = trials.quick(&other.breach).faults(steps)?;
            if faults.iter().any(|fault| wanted(Symptom::of(&fault.breach))) {
                return anyhow::Ok(true);
            }
        }
        Ok(false)
    };
    if let Some(operation) = Operation::at_fault(profile, &cause.steps) {
        let mut explicit = other.steps.clone();
        program::name_results(&mut explicit);
        let explicit = program::spell_out_releases(&explicit);
        let without = operation.avoided_in(profile, &explicit);
        let vanishes =
            without != explicit && !shows(&trials.without_release(), &without, &|it| it == theirs)?;
        // A resize in place reaches no allocation, so a wrong answer to one must show without it too.
        let may_be_its_own = operation.is_failing_allocation()
            && other.breach.check == Check::Refused
            && other.breach.signature.op.takes_block();
        if !vanishes || !may_be_its_own {
            return Ok(vanishes);
        }
        return shows(trials, &plain_programs(profile, &other.steps)[0], &|it| ours.can_cause(it));
    }
    // Whether one block is aligned is luck, so no trial can tell two such faults apart.
    if ours == Symptom::Misalignment && !other.breach.signature.op.aligns() {
        return Ok(true);
    }
    // Plain calls cannot be avoided, so the other must fail with nothing but those.
    for plain in plain_programs(profile, &other.steps) {
        if plain == other.steps || shows(trials, &plain, &|symptom| ours.can_cause(symptom))? {
            return Ok(true);
        }
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::oracle::Signature;
    use crate::sys::frames::Frame;
    use sbconform_cases::Clause::{self, *};

    /// A fault at one call, which crashed at an offset of the port if there is one.
    fn fault(line: &str, clause: Clause, check: Check, crashed_at: Option<u64>) -> Evidence {
        let call: program::Call = line.parse().unwrap();
        let status = if crashed_at.is_some() { Status::Crash } else { Status::Fail };
        let frame = |offset| Frame { file: "libport.so".into(), offset, symbol: String::new() };
        let breach = Breach {
            signature: Signature { clause, status, op: call.op },
            check,
            expected: String::new(),
            actual: String::new(),
            site: 0,
            rounds: Vec::new(),
            accesses: Vec::new(),
            bad_address: None,
            calls: Vec::new(),
            frames: crashed_at.map(frame).into_iter().collect(),
        };
        Evidence { steps: vec![call.into()], breach, output: String::new(), slow: false }
    }

    #[test]
    fn crashes_at_one_instruction_are_one_fault_and_others_need_a_trial() {
        let crash = |line, offset| fault(line, AllocSucceeds, Check::Survives, Some(offset));
        assert_eq!(
            explains_at_sight(&crash("alloc(1)", 64), &crash("calloc(9, 9)", 64)),
            Some(true)
        );
        assert_eq!(explains_at_sight(&crash("alloc(1)", 64), &crash("alloc(1)", 68)), None);
    }

    #[test]
    fn one_abort_for_every_refusal_does_not_make_them_one_fault() {
        let abort = |line| fault(line, AllocSucceeds, Check::Served, Some(64));
        assert_eq!(explains_at_sight(&abort("alloc(1)"), &abort("aligned(64, 1)")), None);
    }

    #[test]
    fn sharing_a_function_is_no_evidence() {
        let misaligned = fault("aligned(64, 1)", BlockAligned, Check::Aligned, None);
        let overlapping = fault("aligned(64, 1)", BlockDisjoint, Check::ReadsBack, None);
        assert_eq!(explains_at_sight(&misaligned, &overlapping), Some(false));
        assert_eq!(explains_at_sight(&overlapping, &misaligned), Some(false));
        assert_eq!(explains_at_sight(&overlapping, &overlapping), None);
    }

    #[test]
    fn a_race_explains_other_races_but_no_hang_after_a_fork_and_nothing_on_one_thread() {
        let race = fault("churn alloc(1)", ThreadsSafe, Check::Undisturbed, None);
        let fork = fault("fork alloc(1)", ThreadsFork, Check::Undisturbed, None);
        let plain = fault("alloc(1)", BlockDisjoint, Check::ReadsBack, None);
        assert_eq!(explains_at_sight(&race, &fork), Some(true));
        assert_eq!(explains_at_sight(&race, &Evidence { slow: true, ..fork }), Some(false));
        assert_eq!(
            [explains_at_sight(&race, &plain), explains_at_sight(&plain, &race)],
            [Some(false); 2]
        );
    }
}
