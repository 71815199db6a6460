//! Shrinks a program: drops steps, unwraps loops, then simplifies calls and numbers.

use crate::program::{self, Call, Expr, Head, Leaf, Name, Op, Step, with_value};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

/// A loop that needs more rounds than this reads better as a loop.
const MOST_UNROLLED: i128 = 6;

/// What becomes of the numbers in a program's calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Numbers {
    /// Each becomes as small or as round as it can.
    Lowered,
    /// They stay.
    Kept,
}

/// The smallest program found that `still_fails`. It must hold for `steps`, and can end the search
/// early by giving None.
pub fn shrink(
    steps: Vec<Step>,
    numbers: Numbers,
    still_fails: &mut dyn FnMut(&[Step]) -> Option<bool>,
) -> Vec<Step> {
    let mut shrinker = Shrinker { best: steps, still_fails, tried: HashSet::new() };
    let _ = shrinker.run(numbers);
    shrinker.best
}

/// Whether `candidate` has lost the delay that makes threads meet. One trial may fail without it, and the next pass.
fn leaves_race_to_luck(best: &[Step], candidate: &[Step]) -> bool {
    let delays = |steps| program::has_call(steps, &|call| call.op == Op::SlowSetUp);
    delays(best) && !delays(candidate) && program::has_block(candidate, &Head::starts_threads)
}

/// Whether threads that take turns assign the same handle. Each then loses the other's block, and so would the C program.
fn share_a_handle(steps: &[Step]) -> bool {
    fn is_common(step: &Step, thread: Name) -> bool {
        let tells_apart = |expr: &Expr| expr.has(&|leaf| leaf == Leaf::Variable(thread));
        match step {
            Step::Call(call) => {
                call.result.as_ref().is_some_and(|it| !it.index.as_deref().is_some_and(tells_apart))
            }
            Step::Block(Head::If(condition), _) if tells_apart(condition) => false,
            Step::Block(_, body) => body.iter().any(|it| is_common(it, thread)),
            Step::Statement(_) => false,
        }
    }
    steps.iter().any(|step| match step {
        Step::Block(Head::Turns(thread, _), body) => body.iter().any(|it| is_common(it, *thread)),
        Step::Block(_, body) => share_a_handle(body),
        Step::Call(_) | Step::Statement(_) => false,
    })
}

struct Shrinker<'a> {
    best: Vec<Step>,
    /// The programs that were tried, which later passes would try again.
    tried: HashSet<Vec<String>>,
    still_fails: &'a mut dyn FnMut(&[Step]) -> Option<bool>,
}

impl Shrinker<'_> {
    fn run(&mut self, numbers: Numbers) -> Option<()> {
        loop {
            let before = self.best.clone();
            self.drop_steps(&[])?;
            self.each_step(|step| matches!(step, Step::Block(..)), Self::shrink_numbers)?;
            self.each_step(|_| true, Self::simplify)?;
            self.attempt(|steps| program::name_elements(steps))?;
            self.merge_reallocations()?;
            self.drop_steps(&[])?;
            if numbers == Numbers::Lowered {
                self.shrink_equal_numbers()?;
                self.each_step(|_| true, Self::shrink_numbers)?;
            }
            if self.best == before {
                return Some(());
            }
        }
    }

    /// Tries a change to the best program, and keeps it if the program still fails.
    fn attempt(&mut self, change: impl FnOnce(&mut Vec<Step>)) -> Option<bool> {
        let mut candidate = self.best.clone();
        change(&mut candidate);
        let candidate = program::without_orphans(candidate);
        let kept = candidate != self.best
            && !program::calls(&candidate).is_empty()
            && !leaves_race_to_luck(&self.best, &candidate)
            && (share_a_handle(&self.best) || !share_a_handle(&candidate))
            && self.tried.insert(program::lines(&candidate))
            && (self.still_fails)(&candidate)?;
        if kept {
            self.best = candidate;
        }
        Some(kept)
    }

    /// Drops ever shorter runs of the steps under `path`, then does so in each loop that is left.
    fn drop_steps(&mut self, path: &[usize]) -> Option<()> {
        let length = |best: &mut Vec<Step>| list_at(best, path).map_or(0, |list| list.len());
        let mut run = length(&mut self.best).div_ceil(2);
        while run > 0 {
            let mut end = length(&mut self.best);
            while end > 0 {
                let start = end.saturating_sub(run);
                self.attempt(|steps| replace(steps, path, start..end, Vec::new()))?;
                end = start.min(length(&mut self.best));
            }
            run /= 2;
        }
        (0..length(&mut self.best))
            .try_for_each(|index| self.drop_steps(&[path, &[index]].concat()))
    }

    /// Runs a pass on the path of each chosen step, the last first.
    fn each_step(
        &mut self,
        chosen: fn(&Step) -> bool,
        pass: fn(&mut Self, &[usize]) -> Option<()>,
    ) -> Option<()> {
        fn collect(
            steps: &[Step],
            above: &[usize],
            chosen: fn(&Step) -> bool,
            paths: &mut Vec<Vec<usize>>,
        ) {
            for (index, step) in steps.iter().enumerate() {
                let path = [above, &[index]].concat();
                paths.extend(chosen(step).then(|| path.clone()));
                if let Step::Block(_, body) = step {
                    collect(body, &path, chosen, paths);
                }
            }
        }
        let mut paths = Vec::new();
        collect(&self.best, &[], chosen, &mut paths);
        paths.iter().rev().try_for_each(|path| pass(self, path))
    }

    fn simplify(&mut self, path: &[usize]) -> Option<()> {
        let (index, above) = path.split_last()?;
        let Some(step) = step_at(&mut self.best, path).cloned() else { return Some(()) };
        for simpler in simpler_forms(&step) {
            let same_kind = matches!((&step, &simpler[..]), (Step::Call(_), [Step::Call(_)]));
            if self.attempt(|steps| replace(steps, above, *index..index + 1, simpler))? {
                return if same_kind { self.simplify(path) } else { Some(()) };
            }
        }
        Some(())
    }

    /// Turns `realloc(p, n)` into the call that first gave `p`, with the new size.
    fn merge_reallocations(&mut self) -> Option<()> {
        for index in (0..self.best.len()).rev() {
            let Some(Step::Call(Call { op: Op::Realloc, subject: Some(block), args, .. })) =
                self.best.get(index).cloned()
            else {
                continue;
            };
            let first = self.best[..index].iter().position(
                |step| matches!(step, Step::Call(call) if call.result.as_ref() == Some(&block)),
            );
            if let Some((first, Step::Call(call))) =
                first.map(|first| (first, self.best[first].clone()))
            {
                self.attempt(|steps| {
                    steps[index] = Call {
                        result: call.result,
                        place: call.place,
                        ..Call::new(Op::Alloc, args)
                    }
                    .into();
                    steps.remove(first);
                })?;
            }
        }
        Some(())
    }

    fn shrink_numbers(&mut self, path: &[usize]) -> Option<()> {
        let count = step_at(&mut self.best, path).map_or(0, |step| numbers(step).len());
        (0..count).try_for_each(|nth| {
            let value = step_at(&mut self.best, path)
                .and_then(|step| numbers(step).get(nth).map(|number| **number));
            self.lower(value.unwrap_or(0), &|steps, _, lower| {
                step_at(steps, path)
                    .into_iter()
                    .flat_map(numbers)
                    .skip(nth)
                    .take(1)
                    .for_each(|number| *number = lower);
            })
        })
    }

    /// Sizes that matter because they are equal can only shrink together.
    fn shrink_equal_numbers(&mut self) -> Option<()> {
        let (mut seen, mut repeated) = (BTreeSet::new(), BTreeSet::new());
        program::visit_steps(&mut self.best, &mut |step| {
            repeated.extend(
                numbers(step)
                    .into_iter()
                    .map(|number| *number)
                    .filter(|number| !seen.insert(*number)),
            )
        });
        repeated.into_iter().try_for_each(|value| {
            self.lower(value, &|steps, value, lower| {
                program::visit_steps(steps, &mut |step| {
                    numbers(step)
                        .into_iter()
                        .filter(|number| **number == value)
                        .for_each(|number| *number = lower)
                });
            })
        })
    }

    /// Lowers a number to a power of two or one above, and else by ever smaller amounts.
    fn lower(&mut self, mut value: i128, set: &dyn Fn(&mut Vec<Step>, i128, i128)) -> Option<()> {
        let powers = (0..=20).chain([31, 32, 56, 63]).map(|power| 1_i128 << power);
        let below = value;
        for round in [0].into_iter().chain(powers).take_while(|round| *round < below) {
            if self.attempt(|steps| set(steps, value, round))? {
                return Some(());
            }
        }
        let mut amount = value / 2;
        while amount > 0 && value.count_ones() > 1 {
            if amount < value && self.attempt(|steps| set(steps, value, value - amount))? {
                value -= amount;
            } else {
                amount /= 2;
            }
        }
        Some(())
    }
}

/// The steps under a path of indices. The empty path is the program.
fn list_at<'a>(steps: &'a mut Vec<Step>, path: &[usize]) -> Option<&'a mut Vec<Step>> {
    let Some((first, rest)) = path.split_first() else { return Some(steps) };
    match steps.get_mut(*first)? {
        Step::Block(_, body) => list_at(body, rest),
        Step::Call(_) | Step::Statement(_) => None,
    }
}

fn replace(steps: &mut Vec<Step>, path: &[usize], range: Range<usize>, with: Vec<Step>) {
    if let Some(list) = list_at(steps, path) {
        list.splice(range, with);
    }
}

fn step_at<'a>(steps: &'a mut Vec<Step>, path: &[usize]) -> Option<&'a mut Step> {
    let (index, above) = path.split_last()?;
    list_at(steps, above)?.get_mut(*index)
}

fn numbers(step: &mut Step) -> Vec<&mut i128> {
    fn within(expr: &mut Expr) -> Vec<&mut i128> {
        match expr {
            Expr::Number(number) => vec![number],
            Expr::Binary(_, sides) => {
                [&mut sides.0, &mut sides.1].into_iter().flat_map(within).collect()
            }
            Expr::Leaf(_) => Vec::new(),
        }
    }
    // Another index could make two threads share a handle, and simplifies nothing.
    let exprs = match step {
        Step::Call(call) => {
            // An offset is a place in the port, and no amount.
            let amounts = if call.op == Op::Preempt { 1 } else { usize::MAX };
            call.args.iter_mut().take(amounts).collect()
        }
        _ => step.exprs_mut(),
    };
    exprs.into_iter().flat_map(within).collect()
}

/// What might stand in a step's place, the simplest first.
fn simpler_forms(step: &Step) -> Vec<Vec<Step>> {
    match step {
        Step::Block(head, body) => {
            let Some((counter, count)) = head.counter() else { return vec![body.clone()] };
            let round = |round: i128| with_value(body, counter, round);
            let Expr::Number(count) = *count else { return vec![round(0)] };
            let last = |rounds: i128| ((count - rounds).max(0)..count).flat_map(round).collect();
            let mut forms = vec![round(0), last(1), last(2), last(MOST_UNROLLED)];
            if !matches!(head, Head::Repeat(..)) {
                forms.push(vec![Step::Block(
                    Head::Repeat(counter, Expr::Number(count)),
                    body.clone(),
                )]);
            }
            forms.dedup();
            forms
        }
        Step::Statement(_) => Vec::new(),
        Step::Call(call) => simpler_calls(call)
            .into_iter()
            .filter(|simpler| simpler != call)
            .map(|call| vec![call.into()])
            .collect(),
    }
}

fn simpler_calls(call: &Call) -> Vec<Call> {
    let mut forms =
        vec![Call { scenario: None, ..call.clone() }, Call { place: None, ..call.clone() }];
    if let Some(size) = call.size().filter(|_| call.op.allocates()) {
        let subject = call.subject.clone().filter(|subject| !subject.is_special());
        let op = if subject.is_some() { Op::Realloc } else { Op::Alloc };
        forms.push(Call { op, subject, args: vec![size.clone()], ..call.clone() });
        if call.op.takes_count() && call.args[0] != 1.into() {
            forms.push(Call { args: vec![1.into(), size], ..call.clone() });
        }
    }
    if call.op.frees() {
        forms.push(Call { op: Op::Free, ..call.clone() });
    }
    if call.op == Op::MapNamed {
        forms.push(Call { op: Op::Map, args: call.args[..2].to_vec(), ..call.clone() });
    }
    for (nth, arg) in call.args.iter().enumerate() {
        let Expr::Binary(_, sides) = arg else { continue };
        let mut form = call.clone();
        form.args[nth] = sides.0.clone();
        forms.push(form);
    }
    forms
}

/// Numbers the handles from 1, in the order in which they appear.
pub fn rename_handles(steps: &mut [Step]) {
    let mut names = HashMap::<Name, Name>::new();
    program::visit_steps(steps, &mut |step| {
        let Step::Call(call) = step else { return };
        for handle in [&mut call.place, &mut call.subject, &mut call.result]
            .into_iter()
            .flatten()
            .filter(|handle| handle.is_assignable())
        {
            let fresh = program::name(&format!("{}{}", &handle.name[..1], names.len() + 1));
            handle.name = *names.entry(handle.name).or_insert(fresh);
        }
    });
}
