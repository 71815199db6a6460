//! Joins the shards of a split run.

use crate::{Cause, Error, Exercised, Library, Run, Shards, plain};
use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

/// Merges the shards of each split run into one run, and passes other runs through.
///
/// A run that still lacks shards is marked incomplete until it is merged with them.
pub fn merge(runs: Vec<Run>) -> Result<Vec<Run>, Error> {
    let mut merged: Vec<Run> = Vec::new();
    let (unstarted, started): (Vec<_>, Vec<_>) = runs.into_iter().partition(is_unstarted_shard);
    for mut run in started.into_iter().chain(unstarted) {
        forget_missing_shards(&mut run);
        // It knows too little to be matched in full, and leaves its shard missing.
        if let Some(whole) = merged.iter_mut().find(|whole| is_gap_in(&run, whole)) {
            let why = run.incomplete.unwrap_or_default();
            whole.warnings.push(format!("A shard gave no verdict: {why}"));
            continue;
        }
        match merged.iter_mut().find(|other| belong_together(other, &run)) {
            Some(whole) => absorb(whole, run)?,
            None => merged.push(run),
        }
    }
    refuse_misfits(&merged)?;
    merged.iter_mut().for_each(note_missing_shards);
    Ok(merged)
}

impl Run {
    /// Whether some shards of the run are elsewhere.
    pub(crate) fn lacks_shards(&self) -> bool {
        self.options.shards.as_ref().is_some_and(|shards| shards.missing().next().is_some())
    }

    /// When the run began, if that can be read.
    pub(crate) fn start_time(&self) -> Option<SystemTime> {
        humantime::parse_rfc3339(&self.started).ok()
    }
}

impl Library {
    /// The name without its folders, by which builds of one port are recognised.
    pub(crate) fn file_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }

    fn identity(&self) -> &str {
        self.sha256.as_deref().unwrap_or(&self.name)
    }
}

impl Shards {
    fn missing(&self) -> impl Iterator<Item = u32> {
        let present: BTreeSet<u32> = self.present.iter().copied().collect();
        (1..=self.total).filter(move |shard| !present.contains(shard))
    }
}

/// Whether it is a shard whose command ended before its port was loaded.
fn is_unstarted_shard(run: &Run) -> bool {
    run.apis.is_empty() && run.incomplete.is_some() && run.options.shards.is_some()
}

fn is_gap_in(part: &Run, whole: &Run) -> bool {
    let total = |run: &Run| run.options.shards.as_ref().map(|shards| shards.total);
    is_unstarted_shard(part)
        && !is_unstarted_shard(whole)
        && (part.kind, total(part), part.library.file_name())
            == (whole.kind, total(whole), whole.library.file_name())
}

fn belong_together(a: &Run, b: &Run) -> bool {
    // Two whole runs are there to be compared, however alike they are.
    (a.lacks_shards() || b.lacks_shards()) && mismatch(a, b).is_none()
}

/// What keeps two runs from being shards of one.
fn mismatch(a: &Run, b: &Run) -> Option<&'static str> {
    let total = |run: &Run| run.options.shards.as_ref().map(|shards| shards.total);
    let against = |run: &Run| run.against.as_ref().map(|other| other.identity().to_owned());
    // An earlier release did not save these.
    let agree = |a: &Option<String>, b: &Option<String>| a.is_none() || b.is_none() || a == b;
    let agreements = [
        ("command", a.kind == b.kind),
        ("library's SHA-256", a.library.identity() == b.library.identity()),
        ("--against library", against(a) == against(b)),
        ("target", a.target == b.target),
        ("suite version", a.suite_version == b.suite_version),
        ("number of shards", total(a) == total(b)),
        ("seed", a.options.seed == b.options.seed),
        ("use of --strict", a.options.strict == b.options.strict),
        ("filters", a.options.filters == b.options.filters),
        ("baseline", a.options.baseline == b.options.baseline),
        ("arguments", a.options.arguments == b.options.arguments),
        ("use of --complete", a.must_be_complete == b.must_be_complete),
        ("C library", agree(&a.libc, &b.libc)),
        ("way of loading", agree(&a.loading, &b.loading)),
        (
            "set of cases",
            agree(&a.case_set, &b.case_set)
                && (a.apis.keys().eq(b.apis.keys()) || a.apis.is_empty() || b.apis.is_empty()),
        ),
    ];
    agreements.into_iter().find(|(_, same)| !same).map(|(what, _)| what)
}

fn refuse_misfits(runs: &[Run]) -> Result<(), Error> {
    let partial: Vec<_> = runs.iter().filter(|run| run.lacks_shards()).collect();
    for (index, a) in partial.iter().enumerate() {
        for b in &partial[..index] {
            let one_port = a.library.file_name() == b.library.file_name()
                || a.library.identity() == b.library.identity();
            if one_port && let Some(what) = mismatch(a, b) {
                return Err(Error::MismatchedShards { library: plain(&a.library.name, 200), what });
            }
        }
    }
    Ok(())
}

fn absorb(whole: &mut Run, part: Run) -> Result<(), Error> {
    if let (Some(ours), Some(theirs)) = (&mut whole.options.shards, &part.options.shards) {
        if let Some(&shard) = theirs.present.iter().find(|shard| ours.present.contains(shard)) {
            return Err(Error::RepeatedShard { library: plain(&part.library.name, 200), shard });
        }
        ours.present.extend(&theirs.present);
        ours.present.sort_unstable();
    }
    if part.start_time() < whole.start_time() {
        whole.started = part.started;
    }
    whole.seconds = (whole.seconds + part.seconds).clamp(0.0, f64::MAX);
    whole.incomplete = both_reasons(whole.incomplete.take(), part.incomplete);
    whole.apis.extend(part.apis);
    add_new(&mut whole.warnings, part.warnings, String::clone);
    add_new(&mut whole.obstacles, part.obstacles, String::clone);
    add_new(&mut whole.skips, part.skips, Clone::clone);
    for (api, sources) in part.sources {
        whole.sources.entry(api).or_default().extend(sources);
    }
    add_new(&mut whole.stale, part.stale, String::clone);
    add_new(&mut whole.notes, part.notes, Clone::clone);
    add_new(&mut whole.clauses, part.clauses, |clause| (clause.api, clause.id.clone()));

    whole.differences.extend(part.differences);
    whole.differences.sort_by_key(|it| (it.api, it.topic.clone(), it.example.len()));
    whole.differences.dedup_by_key(|it| (it.api, it.topic.clone()));

    // Shards may find the same, and each adds the case of a basic operation that fails.
    add_new(&mut whole.results, part.results, |it| {
        (it.api, it.case.clone(), it.clause.clone(), it.status)
    });
    for cause in part.causes {
        add_cause(&mut whole.causes, cause);
    }
    whole.results.sort_by(|a, b| (a.api, &a.case).cmp(&(b.api, &b.case)));

    whole.summary.extend(part.summary);
    whole.plots.extend(part.plots);
    if let Some(exercised) = part.exercised {
        add_exercised(whole.exercised.get_or_insert_default(), exercised);
    }
    Ok(())
}

fn add_new<T, K: Ord>(items: &mut Vec<T>, more: Vec<T>, key: impl Fn(&T) -> K) {
    let mut seen: BTreeSet<K> = items.iter().map(&key).collect();
    items.extend(more.into_iter().filter(|item| seen.insert(key(item))));
}

/// Causes of two shards are one if they share a failure, or a place in the port.
fn add_cause(causes: &mut Vec<Cause>, new: Cause) {
    let is_same = |old: &&mut Cause| {
        let same_place = !new.frames.is_empty() && old.frames.first() == new.frames.first();
        old.api == new.api
            && (same_place || old.failures.iter().any(|it| new.failures.contains(it)))
    };
    match causes.iter_mut().find(is_same) {
        Some(old) => add_new(&mut old.failures, new.failures, |it| (it.case.clone(), it.index)),
        None => causes.push(new),
    }
}

fn add_exercised(sum: &mut Exercised, part: Exercised) {
    sum.programs = sum.programs.saturating_add(part.programs);
    add_counts(&mut sum.calls, part.calls);
    for (api, checks) in part.checks {
        add_counts(sum.checks.entry(api).or_default(), checks);
    }
}

fn add_counts(sums: &mut BTreeMap<String, u64>, counts: BTreeMap<String, u64>) {
    for (name, count) in counts {
        let sum = sums.entry(name).or_default();
        *sum = sum.saturating_add(count);
    }
}

fn both_reasons(first: Option<String>, second: Option<String>) -> Option<String> {
    match (first, second) {
        (Some(first), Some(second)) if !first.contains(&second) => {
            Some(format!("{first}; {second}"))
        }
        (first, second) => first.or(second),
    }
}

fn missing_shards(run: &Run) -> Option<String> {
    const MOST_NAMED: usize = 20;
    let shards = run.options.shards.as_ref()?;
    let missing: Vec<_> = shards.missing().take(MOST_NAMED).map(|it| it.to_string()).collect();
    let more = if shards.missing().nth(MOST_NAMED).is_some() { " and more" } else { "" };
    match missing.as_slice() {
        [] => None,
        [one] => Some(format!("shard {one} of {} is missing", shards.total)),
        many => Some(format!("shards {}{more} of {} are missing", many.join(", "), shards.total)),
    }
}

fn note_missing_shards(run: &mut Run) {
    run.incomplete = both_reasons(run.incomplete.take(), missing_shards(run));
}

/// Undoes `note_missing_shards`, and keeps any other reason for being incomplete.
fn forget_missing_shards(run: &mut Run) {
    if let (Some(reasons), Some(missing)) = (&run.incomplete, missing_shards(run))
        && let Some(others) = reasons.strip_suffix(&missing)
    {
        run.incomplete = others.strip_suffix("; ").map(str::to_owned);
    }
}
