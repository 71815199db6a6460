//! Expands a case into rows: one program for each family, entry point and parameter value.

use super::{Case, Ladder, Schedule, covering};
use crate::api::{Family, Profile, Rules};
use crate::program::{
    self, Call, Constant, Expr, Handle, Head, Name, Op, Operator, Scale, Step, Values,
};
use crate::skip::{Obstacle, Skip};
use crate::sys::preemption::Stop;
use sbconform_cases::Clause;
use std::sync::Arc;

/// The most combinations of parameter values in one case.
const MOST_ROWS: u128 = 100_000;

/// The alignment with which `any` tries the aligned entry points, unless the case combines a parameter `alignment`.
const SOME_ALIGNMENT: u64 = 64;

/// The family and what `any` stands for, each where the case has a use for it.
type Entry = (Option<&'static Family>, Option<Op>);

/// The rows of one case for one API of one port, by index.
pub struct Rows<'a> {
    case: &'a Case,
    profile: &'a Profile,
    entries: Vec<Entry>,
    parameters: Vec<(Name, Vec<Expr>)>,
    /// The places in the grid of entries and parameters that have a row, unless all do.
    chosen: Option<Arc<[u64]>>,
    /// What `aligned` stands for. From Starboard 16 a port need not have memalign.
    aligned: Op,
}

impl<'a> Rows<'a> {
    /// The rows, or why the case has none on this port.
    pub fn new(case: &'a Case, profile: &'a Profile) -> Result<Rows<'a>, Skip> {
        check_version(case, profile)?;
        let mut rows = Self::of_any_version(case, profile)
            .map_err(|reason| Skip::NotApplicable(reason.into()))?;
        if case.plan.iter().any(|Schedule(row, _)| *row >= rows.count()) {
            return Err(Skip::NotApplicable("its plan names a row that it does not have".into()));
        } else if !case.plan.is_empty() {
            rows.chosen = Some(case.plan.iter().map(|Schedule(row, _)| rows.place(*row)).collect());
        }
        Ok(rows)
    }

    fn of_any_version(case: &'a Case, profile: &'a Profile) -> Result<Rows<'a>, String> {
        let lacks_memalign = profile.posix_version().is_some()
            && !profile.supports(Family::first(profile.api), Op::Aligned);
        let aligned = if lacks_memalign { Op::PosixMemalign } else { Op::Aligned };
        let words = |(name, words): (&Name, &Vec<Name>)| {
            (*name, words.iter().map(|it| (*it).into()).collect())
        };
        let (entries, parameters) =
            (entries(case, profile)?, case.choose.iter().map(words).collect());
        let mut rows = Rows { case, profile, entries, parameters, chosen: None, aligned };
        for (name, list) in &case.parameters {
            let mut all = Vec::new();
            for values in list {
                all.extend(expand(values, profile, Ladder::new(profile.breadth, case.combine))?);
                Self::check_count(all.len() as u128)?;
            }
            rows.parameters.push((*name, all));
        }
        let mut sizes = vec![rows.entries.len() as u64];
        sizes.extend(rows.parameters.iter().map(|(_, values)| values.len() as u64));
        let product = |sizes: &[u64]| {
            sizes.iter().fold(1, |product: u128, it| product.saturating_mul((*it).into()))
        };
        if !case.combine || sizes.contains(&0) {
            return Self::check_count(product(&sizes[1..])).map(|()| rows);
        }
        let (strength, mut largest) = (Self::strength(profile), sizes.clone());
        largest.sort_unstable_by(|a, b| b.cmp(a));
        largest.truncate(strength as usize);
        Self::check_count(if product(&sizes) > u64::MAX.into() {
            u128::MAX
        } else {
            product(&largest)
        })?;
        rows.chosen = Some(covering::rows(&sizes, strength, profile.breadth.into()));
        Ok(rows)
    }

    /// How many parameters meet in all their values, where a case combines them.
    pub fn strength(profile: &Profile) -> u32 {
        2 + profile.breadth.min(1)
    }

    /// How many rows there are.
    pub fn count(&self) -> u64 {
        self.chosen
            .as_ref()
            .map_or(self.entries.len() as u64 * self.combinations(), |it| it.len() as u64)
    }

    /// The names of the parameters.
    pub fn names(&self) -> impl Iterator<Item = Name> {
        self.parameters.iter().map(|(name, _)| *name)
    }

    /// A row's place in the grid of entries and parameters.
    fn place(&self, row: u64) -> u64 {
        self.chosen.as_ref().map_or(row, |chosen| chosen[row as usize])
    }

    /// Whether two rows differ in nothing but their parameters.
    pub fn is_same_entry(&self, one: u64, other: u64) -> bool {
        self.place(one) / self.combinations() == self.place(other) / self.combinations()
    }

    /// The first row from this one on in which the last parameter starts over.
    pub fn end_of_sweep(&self, row: u64) -> u64 {
        let last = self.parameters.last().filter(|_| !self.case.is_sweep());
        row.next_multiple_of(last.map_or(1, |(_, values)| values.len() as u64))
    }

    /// How many rows in a row differ only in the parameter that sorts last.
    pub fn variants(&self) -> u64 {
        self.parameters
            .last()
            .filter(|_| !self.case.combine)
            .map_or(1, |(_, values)| values.len() as u64)
    }

    /// The value of each parameter in a row. One that has none on this port is 0.
    pub fn numbers(&self, row: u64) -> Vec<i128> {
        let number = |(_, value): (Name, &Expr)| {
            self.without_words(value).evaluate(self.profile).unwrap_or(0)
        };
        self.values(row).into_iter().map(number).collect()
    }

    /// The name of a row in reports and baselines, such as `client via=calloc size=100`.
    pub fn label(&self, row: u64) -> String {
        let (family, any) = self.entry(row);
        let family =
            family.filter(|family| family.is_spelled_out()).map(|family| family.name.to_owned());
        let any = any.map(|op| format!("via={}", op.name()));
        let values = self
            .values(row)
            .into_iter()
            .map(|(name, value)| format!("{name}={value}").replace(' ', ""));
        let stops = self
            .stops(row)
            .into_iter()
            .flatten()
            .map(|it| format!("stop={}@{:#x}", it.call, it.offset));
        family.into_iter().chain(any).chain(values).chain(stops).collect::<Vec<_>>().join(" ")
    }

    /// The program of a row. It has no parameters and no `any`, and each call names its family.
    pub fn program(&self, row: u64) -> Vec<Step> {
        let (mut steps, values) = (self.template(row), self.values(row));
        program::visit_steps(&mut steps, &mut |step| {
            for expr in step.exprs_mut() {
                let value = |name| values.iter().find(|(parameter, _)| *parameter == name);
                expr.substitute(&mut |name| {
                    value(name).map(|(_, value)| self.without_words(value))
                });
                // A sweep's sums are its own bookkeeping. Those of another case tell its reader something.
                if self.case.is_sweep() {
                    expr.settle(self.profile);
                    expr.fold();
                }
            }
        });
        let steps = self.decided(steps);
        match self.stops(row) {
            Some(stops) => stopped_at(steps, stops, &mut 0),
            None => steps,
        }
    }

    fn stops(&self, row: u64) -> Option<&[Stop]> {
        self.case.plan.get(row as usize)?.1.as_deref()
    }

    /// Steps without the `if`s that no counter bears on.
    fn decided(&self, steps: Vec<Step>) -> Vec<Step> {
        let decide = |step| match step {
            Step::Block(Head::If(value), body) if let Ok(value) = value.evaluate(self.profile) => {
                if value == 0 {
                    Vec::new()
                } else {
                    self.decided(body)
                }
            }
            Step::Block(head, body) => Vec::from_iter(
                Some(self.decided(body))
                    .filter(|it| !it.is_empty())
                    .map(|it| Step::Block(head, it)),
            ),
            Step::Call(_) | Step::Statement(_) => vec![step],
        };
        steps.into_iter().flat_map(decide).collect()
    }

    fn without_words(&self, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        expr.substitute(&mut |name| {
            Some((self.case.choose.values().flatten().position(|it| *it == name)? as u64).into())
        });
        expr
    }

    /// Steps in which each new block is used up to its usable size.
    fn using_all(steps: Vec<Step>) -> Vec<Step> {
        let extend = |step| match step {
            Step::Call(call) => {
                let block = call
                    .result
                    .as_ref()
                    .or(call.subject.as_ref())
                    .filter(|it| call.op.allocates() && !it.is_special());
                let usable = block
                    .map(|it| Call { subject: Some(it.clone()), ..Call::new(Op::UsableSize, []) });
                [call].into_iter().chain(usable).map(Step::Call).collect()
            }
            Step::Block(head, body) => vec![Step::Block(head, Self::using_all(body))],
            Step::Statement(_) => vec![step],
        };
        steps.into_iter().flat_map(extend).collect()
    }

    /// The same, with the parameters still in it.
    pub fn template(&self, row: u64) -> Vec<Step> {
        let (Case { fresh, ends_only, .. }, (family, any)) = (self.case, self.entry(row));
        let settings = [fresh.then_some(Op::Fresh), ends_only.then_some(Op::EndsOnly)];
        let settings = settings.into_iter().flatten().map(|op| Call::new(op, []).into());
        let mut steps: Vec<_> = settings.chain(self.case.steps.iter().cloned()).collect();
        let alignment = self.names().find(|name| self.case.combine && name == "alignment");
        program::visit_steps(&mut steps, &mut |step| {
            if !self.case.choose.is_empty() {
                step.exprs_mut().into_iter().for_each(|it| *it = self.without_words(it));
            }
            let Step::Call(call) = step else { return };
            if let Some(family) = family.filter(|_| call.needs_family()) {
                call.place = Some(Handle::named(family.name));
            }
            if call.op == Op::Aligned && !family.is_some_and(Family::is_cxx) {
                call.op = self.aligned;
            }
            if let Some(op) = any.filter(|_| call.op == Op::Any) {
                allocate_through(op, call, alignment);
            }
        });
        let has_usable_size = family.is_some_and(|it| self.profile.supports(it, Op::UsableSize));
        if self.case.use_all && has_usable_size { Self::using_all(steps) } else { steps }
    }

    fn combinations(&self) -> u64 {
        self.parameters.iter().map(|(_, values)| values.len() as u64).product()
    }

    fn entry(&self, row: u64) -> Entry {
        self.entries[(self.place(row) / self.combinations()) as usize]
    }

    fn values(&self, row: u64) -> Vec<(Name, &Expr)> {
        let (mut period, row) = (self.combinations(), self.place(row));
        let values = self.parameters.iter().map(|(name, values)| {
            period /= values.len() as u64;
            (*name, &values[(row / period % values.len() as u64) as usize])
        });
        values.collect()
    }

    pub(super) fn range_length(first: i128, last: i128, stride: i128) -> Result<u128, String> {
        if first > last || stride <= 0 {
            return Err(format!("the range {first}..{last} step {stride} is empty"));
        }
        Ok((last.abs_diff(first) / stride.unsigned_abs()).saturating_add(1))
    }

    pub(super) fn check_count(rows: u128) -> Result<(), String> {
        if rows > MOST_ROWS {
            Err(format!("the parameters make more than {MOST_ROWS} rows"))
        } else {
            Ok(())
        }
    }
}

/// Steps with a `preempt` for each of these stops, and no other. The first of them is at `site`.
fn stopped_at(steps: Vec<Step>, stops: &[Stop], site: &mut u32) -> Vec<Step> {
    let decide = |step| {
        let stop = stops.iter().find(|stop| stop.site == *site);
        *site += 1;
        match step {
            Step::Call(Call { op: Op::Preempt, .. }) => stop.map(|it| {
                Call::new(Op::Preempt, [u64::from(it.call).into(), (it.offset as u64).into()])
                    .into()
            }),
            Step::Block(head, body) => Some(stopped_at(body, stops, site))
                .filter(|it| !it.is_empty())
                .map(|it| Step::Block(head, it)),
            Step::Call(_) | Step::Statement(_) => Some(step),
        }
    };
    steps.into_iter().filter_map(decide).collect()
}

fn check_version(case: &Case, profile: &Profile) -> Result<(), Skip> {
    if case.clause == Clause::HeapValid && profile.validator.is_none() {
        return Err(Skip::NotApplicable(
            "it needs the port's own check of its heap; name that with --validate".into(),
        ));
    }
    match (profile.page_version(), case.since, case.until) {
        (_, None, None) => Ok(()),
        (None, ..) => Err(Obstacle::UnknownVersion.into()),
        (Some(version), Some(since), _) if version < since => {
            Err(Skip::NotApplicable(format!("it holds from Starboard {since} on").into()))
        }
        (Some(version), _, Some(until)) if version > until => {
            Err(Skip::NotApplicable(format!("it holds up to Starboard {until}").into()))
        }
        _ => Ok(()),
    }
}

fn entries(case: &Case, profile: &Profile) -> Result<Vec<Entry>, String> {
    let calls = program::calls(&case.steps);
    let has_any = calls.iter().any(|call| call.op == Op::Any);
    let by_family = calls.iter().any(|call| call.needs_family());
    let mut entries = Vec::new();
    // The operators take only the cases that are all theirs, and no family one on a free that the port lacks.
    let can_make = |family: &Family, call: &Call| match call.op {
        Op::Free | Op::Any => true,
        op if op.frees() => family.frees(op).any(|function| profile.has(function)),
        op if op.allocates() || matches!(op, Op::UsableSize | Op::Trim) => {
            !family.is_cxx() || family.function(op).is_some() || case.combine
        }
        _ => true,
    };
    // A case that names families, as a finding does, may have calls that no single one can make.
    let names_families = calls
        .iter()
        .any(|call| call.place.as_ref().is_some_and(|it| Family::named(&it.name).is_some()));
    let fits = |family: &&Family| {
        case.runs_on(family) && (names_families || calls.iter().all(|call| can_make(family, call)))
    };
    for family in profile.families().filter(fits).take(if by_family { usize::MAX } else { 1 }) {
        // A missing entry point is for its own cases to mention.
        let ops = family.functions.iter().map(|(op, _)| *op);
        let allocating =
            ops.filter(|op| op.allocates() && (*op == Op::Alloc || profile.supports(family, *op)));
        let usable = allocating.filter(|op| !op.takes_block() || Rules::of(profile.api).takes_null);
        let ops: Vec<_> = if has_any { usable.map(Some).collect() } else { vec![None] };
        entries.extend(ops.into_iter().map(|op| (by_family.then_some(family), op)));
    }
    if entries.is_empty() && profile.families().any(|family| case.runs_on(family)) {
        return Err("the library lacks a function that it calls".into());
    } else if entries.is_empty() {
        let fitting = Family::of(profile.api).filter(|family| case.runs_on(family));
        let families: Vec<_> = fitting.map(|family| family.name).collect();
        return Err(format!(
            "the library lacks the {} functions that it calls",
            families.join(" or ")
        ));
    }
    Ok(entries)
}

fn expand(values: &Values, profile: &Profile, ladder: Ladder) -> Result<Vec<Expr>, String> {
    match values {
        Values::Scale(Scale::Ladder, first, last) => Ok(ladder
            .rungs(first.evaluate(profile)?..=last.evaluate(profile)?)
            .into_iter()
            .map(Expr::Number)
            .collect()),
        // Only trials on the port give these their values: see `check/fitting.rs`.
        Values::Scale(Scale::Edges, ..) => Ok(Vec::new()),
        Values::Sites => Ok(vec![0.into()]),
        Values::One(value) => Ok(vec![value.clone()]),
        Values::Range { first, last, stride } => {
            let (first, stride) = (first.evaluate(profile)?, stride.evaluate(profile)?);
            let length = Rows::range_length(first, last.evaluate(profile)?, stride)?;
            Rows::check_count(length)?;
            let numbers = std::iter::successors(Some(first), |number| number.checked_add(stride));
            Ok(numbers.take(length as usize).map(Expr::Number).collect())
        }
    }
}

/// Rewrites `any(size)` as a call of one entry point.
fn allocate_through(op: Op, call: &mut Call, alignment: Option<Name>) {
    call.op = op;
    call.subject = op.takes_block().then(|| Handle::named(Handle::NULL));
    let first: Expr = match op {
        Op::AlignedAlloc if let Some(alignment) = alignment => {
            let whole = call.args[0].clone().to(Operator::Add, alignment).to(Operator::Subtract, 1);
            call.args[0] = whole.to(Operator::Divide, alignment).to(Operator::Multiply, alignment);
            alignment.into()
        }
        // Its size must be a multiple of the alignment, and the smallest suits the most sizes.
        Op::AlignedAlloc => Constant::Word.into(),
        _ if op.takes_count() => 1.into(),
        _ if op.params().contains(&"alignment") => {
            alignment.map_or(SOME_ALIGNMENT.into(), Expr::from)
        }
        _ => return,
    };
    call.args.insert(0, first);
}
