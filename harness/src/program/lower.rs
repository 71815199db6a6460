//! Lowers a program to core steps, which the oracle runs and a reproducer prints.
//!
//! Each scenario becomes the steps of its fragment in `cases/fragments.yaml`, under one head that
//! keeps its line's site. So a scenario is written once, and means the same to both.

use super::fragment::{Bindings, Expansion, Fragment};
use super::{Call, Expr, Handle, Head, Name, Op, Scenario, Seen, Statement, Step, name};
use crate::api::{Family, Profile, Receiver};
use std::borrow::Cow;
use std::sync::LazyLock;

/// What the built-in fragments can observe, by the names that they have for it.
const OBSERVATIONS: [(&str, Seen); 7] = [
    ("RESULT", Seen::Result),
    ("HELD", Seen::Held),
    ("LIVE", Seen::Live),
    ("HEAP_NUMBER", Seen::HeapNumber),
    ("EXHAUSTED", Seen::Exhausted),
    ("WRITABLE", Seen::Writable),
    ("ACCESSIBLE", Seen::Accessible),
];

static FRAGMENTS: LazyLock<Vec<Fragment>> = LazyLock::new(|| {
    let mut all: Vec<Fragment> =
        serde_yaml::from_str(sbconform_cases::FRAGMENTS).expect("the built-in fragments parse");
    for Fragment { takes, steps, .. } in &mut all {
        takes.iter_mut().for_each(hide);
        super::visit_steps(steps, &mut hide_names);
    }
    all
});

/// Reads the built-in fragments, so that processes which are forked later need not.
pub fn prepare_lowering() {
    LazyLock::force(&FRAGMENTS);
}

/// Makes a name one that no program can spell.
fn hide(own: &mut Name) {
    *own = name(&format!("_{own}"));
}

fn hide_names(step: &mut Step) {
    for expr in step.exprs_mut() {
        expr.substitute(&mut |mut own| {
            let seen = OBSERVATIONS.iter().find(|(text, _)| own == **text);
            hide(&mut own);
            Some(seen.map_or(own.into(), |(_, seen)| (*seen).into()))
        });
    }
    match step {
        Step::Call(Call { result, subject, .. }) => {
            [result, subject].into_iter().flatten().for_each(|it| hide(&mut it.name))
        }
        Step::Block(Head::Repeat(counter, _), _) => hide(counter),
        Step::Block(..) => {}
        Step::Statement(statement) => {
            if let Statement::Let(own, _) | Statement::Set(own, _) = &mut **statement {
                hide(own)
            }
        }
    }
}

/// The core steps of a program.
pub fn lower<'s>(steps: &'s [Step], profile: &Profile) -> Cow<'s, [Step]> {
    let is_lowered = |call: &Call| fragment_of(call).is_some() || call.op == Op::Recover;
    if !super::has_call(steps, &is_lowered) {
        return steps.into();
    }
    // Under a loop, a `recover()` may come before the step that it ends.
    let last = super::calls(steps).into_iter().rfind(|it| it.starts_shortage()).cloned();
    Lowering { profile, open: Vec::new(), last }.list(steps).into()
}

/// The fragment that a call stands for, if it is no core step.
fn fragment_of(call: &Call) -> Option<&'static str> {
    match call.scenario {
        Some(Scenario::Churn | Scenario::Fork | Scenario::Burst) => None,
        Some(
            it @ (Scenario::Exhaust | Scenario::Refill | Scenario::RefillSpaced | Scenario::Weigh),
        ) => Some(it.name()),
        None => (call.op == Op::Capacity).then(|| call.op.name()),
    }
}

struct Lowering<'p> {
    profile: &'p Profile,
    /// The steps whose shortages are in force, outermost first.
    open: Vec<Call>,
    last: Option<Call>,
}

impl Lowering<'_> {
    fn list(&mut self, steps: &[Step]) -> Vec<Step> {
        let lower = |step: &Step| match step {
            Step::Call(call) => self.call(call),
            Step::Block(head, body) => Step::Block(head.clone(), self.list(body)),
            Step::Statement(_) => step.clone(),
        };
        steps.iter().map(lower).collect()
    }

    fn call(&mut self, call: &Call) -> Step {
        self.open.extend(call.starts_shortage().then(|| call.clone()));
        if call.op == Op::Release {
            self.open.clear();
        }
        let (line, steps) = match fragment_of(call) {
            Some(fragment) => (call.clone(), self.expand(fragment, call)),
            None if call.op != Op::Recover => return call.clone().into(),
            None => match self.open.pop().or_else(|| self.last.clone()) {
                Some(start) if start.exhausts() => (
                    Call { place: start.place.clone(), ..call.clone() },
                    self.expand("recover", &start),
                ),
                _ => (call.clone(), vec![Call::new(Op::EndFailing, []).into()]),
            },
        };
        Step::Block(Head::Scenario(Box::new(line)), steps)
    }

    fn expand(&self, fragment: &str, call: &Call) -> Vec<Step> {
        let given = Call { scenario: None, ..call.clone() };
        let mut steps = Expansion::of_scenario(&FRAGMENTS, self.facts(call))
            .fragment(name(fragment), Vec::new(), Some(&given))
            .expect("the built-in fragments use each other rightly");
        super::visit_steps(&mut steps, &mut |step| match step {
            Step::Call(inner) if inner.needs_family() => inner.place.clone_from(&call.place),
            Step::Call(_) | Step::Block(..) | Step::Statement(_) => {}
        });
        steps
    }

    /// What every fragment is told of its call and of the port. `cases/fragments.yaml` says what each means.
    fn facts(&self, call: &Call) -> Bindings {
        let (profile, of_blocks) = (self.profile, call.op.has_place());
        let known = |expr: Expr| expr.evaluate(profile).map_or(expr, Expr::Number);
        let family =
            call.place.as_ref().map_or(Some(profile.main_family()), |it| Family::named(&it.name));
        let fixed = match family {
            _ if profile.rules().receiver != Receiver::Heap || !of_blocks => 0.into(),
            Some(family) => if family.extends { 0 } else { profile.fixed_heap_size }.into(),
            None => Seen::FixedSize.into(),
        };
        let is_special = call.place.as_ref().is_some_and(Handle::is_special);
        let for_blocks = |value: Option<u64>| value.filter(|_| of_blocks).unwrap_or(0).into();
        let truth = |holds: bool| u64::from(holds).into();
        let facts: [(&str, Expr); 11] = [
            ("_size", known(call.size().unwrap_or(0.into()))),
            ("_alignment", known(call.alignment().unwrap_or(0.into()))),
            ("_of_blocks", truth(of_blocks)),
            ("_fixed", fixed),
            ("_declared", for_blocks(profile.heap_size)),
            ("_known", for_blocks(profile.known_size())),
            ("_bounded", truth(of_blocks && profile.is_bounded())),
            ("_headroom", profile.headroom().into()),
            ("_largest", profile.largest().unwrap_or(u32::MAX.into()).into()),
            ("_frees", truth(profile.frees())),
            ("_may_fail", truth(!is_special && family.is_none_or(|it| !profile.aborts(it)))),
        ];
        facts.map(|(text, value)| (name(text), value)).into()
    }
}
