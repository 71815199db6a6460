//! Rewrites a program into another that makes the same calls.

use super::{Call, Expect, Expr, Handle, Head, Name, Op, Operator, Step, calls, name, visit_steps};
use std::collections::HashSet;

/// A loop's steps with a value for its counter, and the sums worked out.
pub fn with_value(body: &[Step], counter: Name, value: i128) -> Vec<Step> {
    let mut body = body.to_vec();
    visit_steps(&mut body, &mut |step| {
        for expr in step.exprs_mut() {
            expr.substitute(&mut |name| (name == counter).then_some(Expr::Number(value)));
            expr.fold();
        }
    });
    body
}

/// Gives a handle to each result that has none, so that a report and a reproducer can name it.
pub fn name_results(steps: &mut [Step]) {
    fn walk(steps: &mut [Step], index: Option<&Expr>, fresh: &mut dyn FnMut(Op) -> Name) {
        for step in steps {
            match step {
                Step::Call(call) if gives_new_handle(call) && call.result.is_none() => {
                    call.result =
                        Some(Handle { name: fresh(call.op), index: index.cloned().map(Box::new) });
                }
                Step::Call(_) | Step::Statement(_) => {}
                Step::Block(head, body) => {
                    let Some((counter, count)) = head.counter() else {
                        walk(body, index, fresh);
                        continue;
                    };
                    let own = Expr::from(counter);
                    let scaled =
                        index.map(|it| Expr::binary(it.clone(), Operator::Multiply, count.clone()));
                    let index =
                        scaled.map_or(own.clone(), |it| Expr::binary(it, Operator::Add, own));
                    walk(body, Some(&index), fresh);
                }
            }
        }
    }
    let mut fresh = fresh_names(steps);
    walk(steps, None, &mut fresh);
}

/// Gives a handle of its own to each result that goes into an array, where no loop uses the array.
pub fn name_elements(steps: &mut [Step]) {
    let names = |call: &Call| {
        Vec::from_iter(
            [&call.place, &call.subject, &call.result].into_iter().flatten().map(|it| it.name),
        )
    };
    let loops = steps.iter().filter(|step| matches!(step, Step::Block(..)));
    let looped: HashSet<_> =
        loops.flat_map(|it| calls(std::slice::from_ref(it))).flat_map(names).collect();
    let (mut fresh, mut current) = (fresh_names(steps), Vec::<(Handle, Handle)>::new());
    for step in steps {
        let Step::Call(call) = step else { continue };
        for handle in [&mut call.place, &mut call.subject].into_iter().flatten() {
            if let Some((_, new)) = current.iter().rfind(|(old, _)| old == handle) {
                *handle = new.clone();
            }
        }
        if let Some(result) =
            call.result.as_mut().filter(|it| it.index.is_some() && !looped.contains(&it.name))
        {
            let new = Handle { name: fresh(call.op), index: None };
            current.push((std::mem::replace(result, new.clone()), new));
        }
    }
}

/// Gives names that `steps` do not use, each in the style of what an operation gives.
fn fresh_names(steps: &[Step]) -> impl FnMut(Op) -> Name + use<> {
    let mut used: HashSet<_> =
        calls(steps).iter().filter_map(|it| Some(it.result.as_ref()?.name)).collect();
    let mut number = 1;
    move |op| {
        let letters: &[&str] = match op.undone_by() {
            Some(Op::Unmap) => &["m"],
            Some(Op::DeleteHeap) => &["h"],
            _ => &["a", "b", "c", "d", "e", "f"],
        };
        let numbered = std::iter::repeat_with(|| {
            number += 1;
            name(&format!("{}{number}", letters[0]))
        });
        letters
            .iter()
            .map(|it| name(it))
            .chain(numbered)
            .find(|it| used.insert(*it))
            .unwrap_or_default()
    }
}

/// Whether a call gives something that no handle held before.
fn gives_new_handle(call: &Call) -> bool {
    let resizes = call.subject.as_ref().is_some_and(|subject| !subject.is_special());
    call.op.gives_handle()
        && call.scenario.is_none()
        && !resizes
        && call.expect != Some(Expect::Null)
}

/// The program with steps of its own in the place of each `release()`, and of the one at its end.
pub fn spell_out_releases(steps: &[Step]) -> Vec<Step> {
    let parts = steps.split(|step| matches!(step, Step::Call(call) if call.op == Op::Release));
    parts.flat_map(|part| [part.to_vec(), release_of(part)].concat()).collect()
}

/// The steps that give back what the handles of `steps` may still hold.
pub fn release_of(steps: &[Step]) -> Vec<Step> {
    let last = |wanted: &dyn Fn(&Call) -> bool| calls(steps).into_iter().rposition(wanted);

    let tracking = last(&|it| it.op == Op::Track) > last(&|it| it.op == Op::Untrack);
    let still_open = |open: usize, call: &&Call| {
        (open + usize::from(call.starts_shortage())).saturating_sub((call.op == Op::Recover).into())
    };
    let mut release =
        vec![Step::from(Call::new(Op::Recover, [])); calls(steps).iter().fold(0, still_open)];
    for undo in [Op::Free, Op::Unmap, Op::DeleteHeap] {
        for step in undoing(steps, undo) {
            if !release.contains(&step) {
                release.push(step);
            }
        }
    }
    release.extend(tracking.then(|| Call::new(Op::Untrack, []).into()));
    release
}

/// A call of `undo` for each result that it gives back, under the same loops.
fn undoing(steps: &[Step], undo: Op) -> Vec<Step> {
    let undo_step = |step: &Step| match step {
        Step::Call(call) => {
            let handle = call.result.clone().filter(|_| call.op.undone_by() == Some(undo));
            let call = handle.map(|handle| match undo.takes_handle() {
                true => Call { subject: Some(handle), ..Call::new(undo, []) },
                false => Call { place: Some(handle), ..Call::new(undo, []) },
            });
            call.into_iter().map(Step::Call).collect()
        }
        Step::Statement(_) => Vec::new(),
        Step::Block(Head::If(_), body) => undoing(body, undo),
        Step::Block(head, body) => {
            let Some((counter, count)) = head.counter() else { return Vec::new() };
            let body = undoing(body, undo);
            let counts = with_value(&body, counter, 0) != with_value(&body, counter, 1);
            if counts {
                vec![Step::Block(Head::Repeat(counter, count.clone()), body)]
            } else {
                with_value(&body, counter, 0)
            }
        }
    };
    steps.iter().flat_map(undo_step).collect()
}

/// A program without the steps on handles that nothing assigns, which do nothing and which a case file refuses.
pub fn without_orphans(mut steps: Vec<Step>) -> Vec<Step> {
    fn retain(steps: &mut Vec<Step>, known: &dyn Fn(&Handle) -> bool) {
        steps.retain_mut(|step| match step {
            Step::Call(call) => call.place.iter().chain(&call.subject).all(known),
            Step::Statement(_) => true,
            Step::Block(_, body) => {
                retain(body, known);
                !body.is_empty()
            }
        });
    }
    loop {
        let all = calls(&steps);
        let count = all.len();
        let assigned: HashSet<Name> =
            all.iter().filter_map(|call| Some(call.result.as_ref()?.name)).collect();
        retain(&mut steps, &|handle| assigned.contains(&handle.name) || !handle.is_assignable());
        if calls(&steps).len() == count {
            return steps;
        }
    }
}
