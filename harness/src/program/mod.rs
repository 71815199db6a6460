//! The one program form: cases, generated programs, findings and reproducers are all lists of steps.
//!
//! Any list of steps is safe to run. The executor leaves out a call that would be undefined, such
//! as one on a handle that holds nothing, so the shrinker may drop or change whatever it likes.

mod edit;
mod expr;
mod fragment;
mod lower;
mod name;
mod parse;
mod statement;
mod text;

pub use crate::api::{Constant, Op};
pub use edit::{
    name_elements, name_results, release_of, spell_out_releases, with_value, without_orphans,
};
pub use expr::{Expr, Leaf, Operator, Seen};
pub use fragment::{Expansion, Fragment};
pub use lower::{lower, prepare_lowering};
pub use name::Name;
pub use parse::{Scale, Values};
pub use statement::{Precondition, Requirement, Sentence, Sign, Statement};
pub use text::{bare_lines, from_text, lines};

/// Makes a name from text that is known to be short enough.
pub const fn name(text: &str) -> Name {
    Name::new(text).expect("built-in names are short")
}

/// One line of a program, or a line with others under it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// A call.
    Call(Call),
    /// Steps under a head.
    Block(Head, Vec<Step>),
    /// A line that calls nothing.
    Statement(Box<Statement>),
}

/// How the steps under a line are run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Head {
    /// `repeat i < 10`: one after the other, counting from 0.
    Repeat(Name, Expr),
    /// `threads t < 4`: at once, each on a thread of its own.
    Threads(Name, Expr),
    /// `exiting r < 3`: round 0 on a new thread, and each later one in its key destructors.
    Exiting(Name, Expr),
    /// `turns t < 2`: each on a thread of its own, of which only one runs at a time.
    Turns(Name, Expr),
    /// `cycle`: until the footprint levels off, or plainly does not.
    Cycle,
    /// `if i < 3`: once, unless the value is 0.
    If(Expr),
    /// `while RESULT`: until the value is 0. Only the built-in fragments have it.
    While(Expr),
    /// Once, as the core steps of this call. They all have its line's site.
    Scenario(Box<Call>),
}

impl Head {
    /// Its counter and how far that goes, if it counts.
    pub fn counter(&self) -> Option<(Name, &Expr)> {
        match self {
            Head::Repeat(counter, count)
            | Head::Threads(counter, count)
            | Head::Turns(counter, count)
            | Head::Exiting(counter, count) => Some((*counter, count)),
            Head::Cycle | Head::If(_) | Head::While(_) | Head::Scenario(_) => None,
        }
    }

    /// Whether its steps run on other threads.
    pub fn starts_threads(&self) -> bool {
        matches!(self, Head::Threads(..) | Head::Exiting(..) | Head::Turns(..))
    }
}

/// Where a block, a mapping or a heap is kept: `p`, or `p[i]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Handle {
    /// Its name.
    pub name: Name,
    /// Its index, where the name stands for many.
    pub index: Option<Box<Expr>>,
}

impl Handle {
    /// The NULL pointer, as a block or as a heap.
    pub const NULL: &str = "null";
    /// Readable zeroed memory that no heap owns, as a block or as a heap.
    pub const OUTSIDE: &str = "outside";
    /// The block that was freed last.
    pub const FREED: &str = "freed";

    /// A handle without an index.
    pub fn named(text: &str) -> Handle {
        Handle { name: name(text), index: None }
    }

    /// Whether it is one of the names above, which nothing can be assigned to.
    pub fn is_special(&self) -> bool {
        matches!(self.name.as_str(), Self::NULL | Self::OUTSIDE | Self::FREED)
    }

    /// Whether it is a name of the program's own: no special one, and no family's.
    pub fn is_assignable(&self) -> bool {
        !self.is_special() && crate::api::Family::named(&self.name).is_none()
    }
}

/// An algorithm that makes one allocating call many times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scenario {
    /// `exhaust`: until memory runs out.
    Exhaust,
    /// `churn`: in a tight loop on more threads than cores, freeing across them.
    Churn,
    /// `fork`: in children that are forked while other threads churn.
    Fork,
    /// `burst`: as `churn`, in two sizes and in more blocks at a time than a thread's cache holds.
    Burst,
    /// `refill`: as `exhaust`, and then into holes that are made between the blocks.
    Refill,
    /// `refill_spaced`: as `refill`, with small blocks of many sizes between the others.
    RefillSpaced,
    /// `weigh`: in batches, to measure what its blocks cost the process.
    Weigh,
}

impl Scenario {
    /// Every one.
    pub const ALL: [Scenario; 7] = {
        use Scenario::*;
        [Exhaust, Churn, Fork, Burst, Refill, RefillSpaced, Weigh]
    };

    /// The word that comes before its call.
    pub fn name(self) -> &'static str {
        match self {
            Scenario::Exhaust => "exhaust",
            Scenario::Churn => "churn",
            Scenario::Fork => "fork",
            Scenario::Burst => "burst",
            Scenario::Refill => "refill",
            Scenario::RefillSpaced => "refill_spaced",
            Scenario::Weigh => "weigh",
        }
    }
}

/// What a case expects of a call beyond what the contract says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expect {
    /// `-> null`: it fails.
    Null,
    /// `-> ok`: it succeeds.
    Ok,
    /// `-> any`: it may fail, and the program checks no less if it does.
    Any,
    /// `-> 0`, `-> true`: it gives this.
    Value(Expr),
}

/// `[scenario] [result =] [place.]op([subject,] args) [-> expect]`
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    /// The algorithm that makes the call, where it is not made just once.
    pub scenario: Option<Scenario>,
    /// The handle that keeps the result.
    pub result: Option<Handle>,
    /// The family or the heap that is called.
    pub place: Option<Handle>,
    /// What is done.
    pub op: Op,
    /// The block or the mapping that it is done to.
    pub subject: Option<Handle>,
    /// The other arguments.
    pub args: Vec<Expr>,
    /// What the case expects.
    pub expect: Option<Expect>,
}

impl Call {
    /// Whether it is a tight loop on several threads.
    pub fn churns(&self) -> bool {
        matches!(self.scenario, Some(Scenario::Churn | Scenario::Fork | Scenario::Burst))
    }

    /// Whether it is made until memory runs out.
    pub fn exhausts(&self) -> bool {
        matches!(self.scenario, Some(Scenario::Exhaust | Scenario::Refill | Scenario::RefillSpaced))
    }

    /// Whether memory may run short from here until `recover`.
    pub fn starts_shortage(&self) -> bool {
        self.exhausts() || self.op == Op::FailSystem
    }

    /// A plain call without handles.
    pub fn new(op: Op, args: impl Into<Vec<Expr>>) -> Call {
        Call {
            scenario: None,
            result: None,
            place: None,
            op,
            subject: None,
            args: args.into(),
            expect: None,
        }
    }

    /// Whether the row's family decides what is called. A live block remembers its own.
    pub fn needs_family(&self) -> bool {
        self.op.has_place()
            && self.place.is_none()
            && self.subject.as_ref().is_none_or(Handle::is_special)
    }

    /// How many bytes it asks for, if it gives a block, a mapping or a heap.
    pub fn size(&self) -> Option<Expr> {
        let mut params = self.op.params().iter().skip(self.subject.iter().len());
        let size = self.args
            [params.position(|it| *it == "size").filter(|_| self.op.gives_handle())?]
        .clone();
        let mut bytes = if self.op.takes_count() {
            Expr::binary(self.args[0].clone(), Operator::Multiply, size)
        } else if self.op == Op::Pvalloc {
            let last = size.to(Operator::Add, Constant::Page).to(Operator::Subtract, 1);
            last.to(Operator::Divide, Constant::Page).to(Operator::Multiply, Constant::Page)
        } else {
            size
        };
        bytes.fold();
        Some(bytes)
    }

    /// The alignment that it asks for, if it asks for one.
    pub fn alignment(&self) -> Option<Expr> {
        match &self.args[..] {
            [alignment, _] => self.op.aligns().then(|| alignment.clone()),
            _ => self.op.aligns().then(|| Constant::Page.into()),
        }
    }

    /// Every expression in the call.
    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let handles = [&mut self.result, &mut self.place, &mut self.subject].into_iter().flatten();
        let expected = match &mut self.expect {
            Some(Expect::Value(value)) => Some(value),
            _ => None,
        };
        handles
            .filter_map(|handle| handle.index.as_deref_mut())
            .chain(&mut self.args)
            .chain(expected)
    }
}

impl From<Call> for Step {
    fn from(call: Call) -> Step {
        Step::Call(call)
    }
}

impl From<Statement> for Step {
    fn from(statement: Statement) -> Step {
        Step::Statement(Box::new(statement))
    }
}

/// Every call of a program, those under heads too.
pub fn calls(steps: &[Step]) -> Vec<&Call> {
    let mut found = Vec::new();
    for step in steps {
        match step {
            Step::Call(call) => found.push(call),
            Step::Block(_, body) => found.extend(calls(body)),
            Step::Statement(_) => {}
        }
    }
    found
}

/// Whether a program has such a call, at any depth.
pub fn has_call(steps: &[Step], is_such: &impl Fn(&Call) -> bool) -> bool {
    steps.iter().any(|step| match step {
        Step::Call(call) => is_such(call),
        Step::Block(_, body) => has_call(body, is_such),
        Step::Statement(_) => false,
    })
}

/// Whether a program has such a head, at any depth.
pub fn has_block(steps: &[Step], is_such: &dyn Fn(&Head) -> bool) -> bool {
    steps.iter().any(
        |it| matches!(it, Step::Block(head, body) if is_such(head) || has_block(body, is_such)),
    )
}

/// Whether a program has threads that run one at a time.
pub fn takes_turns(steps: &[Step]) -> bool {
    has_block(steps, &|head| matches!(head, Head::Turns(..)))
}

/// Whether a program stops a thread in a call, or searches where it could.
pub fn preempts(steps: &[Step]) -> bool {
    has_call(steps, &|call| call.op == Op::Preempt)
}

/// How many lines a program has. A line's place among them, counted from 0, is its *site*.
pub fn sites(steps: &[Step]) -> u32 {
    steps.iter().map(Step::sites).sum()
}

/// The step at a site, after the loops that it is under, outermost first.
pub fn path_to(steps: &[Step], mut site: u32) -> Vec<&Step> {
    for step in steps {
        match step {
            _ if site >= step.sites() => site -= step.sites(),
            Step::Block(_, body) if site > 0 => {
                return [vec![step], path_to(body, site - 1)].concat();
            }
            _ => return vec![step],
        }
    }
    Vec::new()
}

/// Calls `visit` on every step of a program, a loop before the steps under it.
pub fn visit_steps(steps: &mut [Step], visit: &mut impl FnMut(&mut Step)) {
    for step in steps {
        visit(step);
        if let Step::Block(_, body) = step {
            visit_steps(body, visit);
        }
    }
}

impl Step {
    /// How many lines it has, with those under it.
    pub fn sites(&self) -> u32 {
        match self {
            Step::Call(_) | Step::Statement(_) | Step::Block(Head::Scenario(_), _) => 1,
            Step::Block(_, body) => 1 + sites(body),
        }
    }

    /// Every expression on this line, without those under it.
    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Step::Call(call) => call.exprs_mut().collect(),
            Step::Block(
                Head::Repeat(_, value)
                | Head::Threads(_, value)
                | Head::Exiting(_, value)
                | Head::Turns(_, value)
                | Head::If(value)
                | Head::While(value),
                _,
            ) => vec![value],
            Step::Block(Head::Cycle | Head::Scenario(_), _) => Vec::new(),
            Step::Statement(statement) => statement.exprs_mut(),
        }
    }
}
