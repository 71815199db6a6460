//! Walks a program: writes its loops, and hands each call on with the checks that belong to it.

use super::handles::counter_identifier;
use super::helpers::used_names;
use super::numbers::Variable;
use super::writer::{Checks, Lines, Threads, Writer, Written, braced, cannot_check, under};
use super::{blocks, functions, heaps, mman, pages, scenarios};
use crate::api::{Family, Op};
use crate::oracle::{Breach, CROWD, Check, Growth, is_race};
use crate::program::{self, Call, Expect, Expr, Loop, Mode, Name, Step};
use crate::sys::imports::Purpose;

/// How often a cycle runs that is not the one at fault.
const PLAIN_CYCLE_ROUNDS: u64 = 100;

/// Which steps under a line get the check of the breach.
#[derive(Clone, Copy)]
enum Target {
    None,
    /// The step that is so many lines further on.
    Site(u32),
    /// Each call of this operation, in a release that is spelled out here.
    Every(Op),
    /// Each allocation, in a cycle that ran out of memory.
    Served,
}

/// The statements of a program, up to the step of the breach.
pub fn write(writer: &mut Writer, steps: &[Step]) -> Lines {
    let (mut lines, mut site, mut part) = (Lines::new(), 0, 0);
    let end = Step::Call(Call::new(Op::Release, []));
    let calls = program::calls(steps);
    calls.iter().rev().for_each(|call| writer.handles.assign(call));
    writer.handles.note_uses(&calls);
    writer.runs_code = calls.iter().any(|call| call.op == Op::RunCode);
    lines.extend(may_abort(writer, &calls).then(|| "may_abort();".into()));
    for (index, step) in steps.iter().chain([&end]).enumerate() {
        let offset = writer
            .breach
            .and_then(|breach| breach.site.checked_sub(site))
            .filter(|it| *it < step.sites());
        let written = if *step == end {
            let release =
                program::release_of(&steps[std::mem::replace(&mut part, index + 1)..index]);
            let op = writer.breach.map(|breach| breach.signature.op);
            write_release(writer, &release, offset.and(op).map_or(Target::None, Target::Every))
        } else {
            write_outermost(writer, step, offset.map_or(Target::None, Target::Site))
        };
        lines.extend(written.unwrap_or_else(|reason| vec![cannot_check(reason)]));
        if offset.is_some() {
            break;
        }
        site += step.sites();
    }
    lines
}

/// Whether an abort is how the program passes.
fn may_abort(writer: &Writer, calls: &[&Call]) -> bool {
    let aborts = |call: &&Call| {
        call.place
            .as_ref()
            .and_then(|it| Family::named(&it.name))
            .is_some_and(|it| writer.profile.aborts(it))
    };
    writer.breach.map_or(calls.iter().any(aborts), |breach| breach.check == Check::Aborts)
}

fn write_release(writer: &mut Writer, release: &[Step], target: Target) -> Written {
    let repeats = std::mem::replace(&mut writer.repeats, true);
    let lines = write_body(writer, release, target);
    writer.repeats = repeats;
    lines
}

/// A step that is under no loop, after the heaps and the allocator that it is the first to need.
fn write_outermost(writer: &mut Writer, step: &Step, target: Target) -> Written {
    let calls = program::calls(std::slice::from_ref(step));
    let in_creation =
        |check: &&Check| matches!(target, Target::Site(_)) && **check != Check::Survives;
    let breach = writer.breach.filter(|it| {
        it.signature.op == Op::CreateHeap && calls.iter().all(|call| call.op != Op::CreateHeap)
    });
    let checks = breach.map(|it| &it.check).filter(in_creation).map_or(Checks::None, Checks::One);
    let contexts = calls
        .iter()
        .map(|call| heaps::make_context(writer, call, checks))
        .collect::<Written<Vec<_>>>()?;
    Ok([contexts.concat(), write_step(writer, step, target)?].concat())
}

fn write_body(writer: &mut Writer, body: &[Step], mut target: Target) -> Written {
    let mut lines = Lines::new();
    for step in body {
        let own = match target {
            Target::Site(site) if site >= step.sites() => {
                target = Target::Site(site - step.sites());
                Target::None
            }
            Target::Site(_) => std::mem::replace(&mut target, Target::None),
            other => other,
        };
        lines.extend(write_step(writer, step, own)?);
    }
    Ok(lines)
}

fn write_step(writer: &mut Writer, step: &Step, target: Target) -> Written {
    let (head, body) = match step {
        Step::Call(call) => return write_call(writer, call, target),
        Step::Loop(head, body) => (head, body),
    };
    let inner = match target {
        // A long life that ran out of memory shows that at an allocation.
        Target::Site(_) if *head != Loop::Cycle && writer.breach.is_some_and(ran_out_in_a_life) => {
            Target::Served
        }
        Target::Site(site) => site.checked_sub(1).map_or(Target::None, Target::Site),
        other => other,
    };
    let outer = (std::mem::replace(&mut writer.repeats, true), writer.in_round.clone());
    let lines = match head {
        Loop::Cycle => write_cycle(writer, body, matches!(target, Target::Site(_)), inner),
        Loop::Repeat(counter, count) => write_repeat(writer, *counter, count, body, inner),
        Loop::Threads(counter, count) => {
            write_threads(writer, Threads::Together, *counter, count, body, inner)
        }
        Loop::Exiting(counter, count) => {
            write_threads(writer, Threads::Exiting, *counter, count, body, inner)
        }
    };
    (writer.repeats, writer.in_round) = outer;
    lines
}

fn ran_out_in_a_life(breach: &Breach) -> bool {
    breach.signature.op == Op::Level && matches!(breach.check, Check::Levels(Growth::RanOut(_)))
}

/// The steps under a loop with a counter, and the counter's name in C.
fn counted(
    writer: &mut Writer,
    counter: Name,
    count: &Expr,
    body: &[Step],
    target: Target,
) -> Written<(String, Lines)> {
    let (identifier, most) = (counter_identifier(counter), writer.scope.bounds(count)?.1);
    writer.scope.variables.push(Variable {
        name: counter,
        identifier: identifier.clone(),
        bounds: (0, (most - 1).max(0)),
    });
    let lines = if most > 0 { write_body(writer, body, target) } else { Ok(Vec::new()) };
    writer.scope.variables.pop();
    Ok((identifier, lines?))
}

fn write_repeat(
    writer: &mut Writer,
    counter: Name,
    count: &Expr,
    body: &[Step],
    target: Target,
) -> Written {
    let is_steady = writer
        .breach
        .filter(|it| matches!(target, Target::Site(_)) && !is_race(it.signature.clause));
    if let Some(round) =
        is_steady.and_then(|breach| breach.rounds.get(writer.scope.variables.len()))
    {
        let own = format!("{} == {round}", counter_identifier(counter));
        writer.in_round =
            Some(writer.in_round.take().map_or(own.clone(), |outer| format!("{outer} && {own}")));
    }
    let (name, lines) = counted(writer, counter, count, body, target)?;
    let (signed, end) = (writer.scope.bounds(count)?.0 < 0, writer.value(count)?);
    let test = if signed {
        format!("(long long){name} < (long long)({end})")
    } else {
        format!("{name} < {}", bracketed(&end))
    };
    Ok(if lines.is_empty() {
        lines
    } else {
        under(&format!("for (Number {name} = 0; {test}; {name}++)"), lines)
    })
}

fn bracketed(value: &str) -> String {
    if value.contains(['|', '<']) { format!("({value})") } else { value.into() }
}

fn write_threads(
    writer: &mut Writer,
    threads: Threads,
    counter: Name,
    count: &Expr,
    body: &[Step],
    target: Target,
) -> Written {
    // Where a race shows is chance, so every block is checked.
    let breach = writer.breach.take_if(|it| {
        matches!(target, Target::Site(_)) && is_race(it.signature.clause) && is_damage(&it.check)
    });
    let written = counted(writer, counter, count, body, target);
    writer.breach = writer.breach.or(breach);
    let (name, mut lines) = written?;
    if used_names(&lines.join("\n")).contains(&name.as_str()) {
        lines.insert(0, format!("Number {name} = (size_t)index;"));
    }
    let may_be_crowd = writer.scope.bounds(count)?.1 >= CROWD.into();
    let count = writer.value(count)?;
    if may_be_crowd && threads == Threads::Together {
        lines.push(format!("if ({count} >= {CROWD}) pthread_barrier_wait(&start);"));
    }
    Ok(writer.on_threads(threads, &count, lines))
}

fn is_damage(check: &Check) -> bool {
    matches!(
        check,
        Check::Survives | Check::Apart(_) | Check::Intact(_) | Check::Kept | Check::ReadsBack
    )
}

fn write_cycle(writer: &mut Writer, body: &[Step], is_at_fault: bool, target: Target) -> Written {
    let breach = writer.breach.filter(|_| is_at_fault);
    let head = |rounds: u64| format!("for (Number round = 0; round < {rounds}; round++)");
    match breach.map(|breach| (&breach.check, breach.calls.last())) {
        Some((Check::Levels(Growth::RanOut(round)), _)) => {
            Ok(braced(&head(2 * round), write_body(writer, body, Target::Served)?, "}"))
        }
        Some((&Check::Levels(Growth::Footprint { rounds, last, bytes, resident }), _)) => {
            let measure = format!("statm({})", u8::from(resident));
            let mut round = vec![format!("if (round == {}) before = {measure};", rounds - last)];
            round.extend(write_body(writer, body, Target::None)?);
            let check = writer.expect(&format!("{measure} - before < {}", bytes / 2));
            Ok([braced(&head(rounds), round, "}"), vec![check]].concat())
        }
        Some((_, Some(last))) => {
            let rounds = last.number / least_calls(writer, body).max(1) + 1;
            Ok(braced(&head(rounds), write_body(writer, body, target)?, "}"))
        }
        _ => Ok(braced(&head(PLAIN_CYCLE_ROUNDS), write_body(writer, body, target)?, "}")),
    }
}

/// How many calls some steps make at least. One on a handle may be left out.
fn least_calls(writer: &Writer, steps: &[Step]) -> u64 {
    let of_step = |step: &Step| match step {
        Step::Call(call) => u64::from(call.op.allocates() && call.subject.is_none()),
        Step::Loop(head, body) => {
            let bounds = head.counter().and_then(|(_, count)| writer.scope.bounds(count).ok());
            let rounds = bounds.map_or(0, |(least, _)| least.max(0) as u64);
            rounds.saturating_mul(least_calls(writer, body))
        }
    };
    steps.iter().map(of_step).fold(0, u64::saturating_add)
}

fn write_call(writer: &mut Writer, call: &Call, target: Target) -> Written {
    let must_be_served = || {
        let size = call.args.get(usize::from(call.op.allocates() && call.args.len() > 1));
        let sizes = size.and_then(|size| writer.scope.bounds(size).ok());
        let is_possible = sizes.is_some_and(|(least, most)| {
            least > 0 && most < (writer.profile.size_max() / 2).into()
        });
        call.op.gives_handle() && is_possible && call.expect != Some(Expect::Null)
    };
    let checks = match (writer.breach, target) {
        (None, _) => Checks::Basic,
        (Some(breach), Target::Site(_)) => Checks::One(&breach.check),
        (Some(breach), Target::Every(op)) if op == call.op || call.op == Op::Recover => {
            Checks::One(&breach.check)
        }
        (Some(_), Target::Served) if must_be_served() => Checks::One(&Check::Served),
        _ => Checks::None,
    };
    match (call.mode, call.op) {
        _ if call.exhausts() => {
            writer.exhausted = Some(call.clone());
            scenarios::exhaust(writer, call, checks)
        }
        (Some(Mode::Weigh), _) => scenarios::weigh(writer, call, checks),
        (Some(_), _) => scenarios::churn(writer, call),
        (_, Op::Fresh | Op::EndsOnly) => Ok(Vec::new()),
        (_, Op::Level) => {
            Ok([vec!["alarm(PATIENCE);".into()], scenarios::level(writer, checks)].concat())
        }
        (_, Op::Wait) if !writer.profile.reads_clock() => Ok(Vec::new()),
        (_, Op::Wait) => {
            Ok(vec![format!("alarm(0), sleep({}), alarm(PATIENCE);", writer.value(&call.args[0])?)])
        }
        (_, Op::SlowSetUp) => Ok(scenarios::slow_set_up(writer)),
        (_, Op::MapUpward) if !writer.profile.maps_through_libc() => Ok(Vec::new()),
        (_, Op::MapUpward) => {
            let period = format!("gap_period = {};", writer.value(&call.args[0])?);
            Ok([vec![period], scenarios::redirect(writer, Purpose::Mapping, "upward")].concat())
        }
        (_, Op::FailSystem) => {
            writer.exhausted = Some(call.clone());
            Ok(vec![format!("fail_system({});", writer.values(&call.args)?.join(", "))])
        }
        (_, Op::Recover) => writer
            .exhausted
            .take()
            .map_or(Ok(Vec::new()), |it| scenarios::recover(writer, &it, checks)),
        (_, Op::Reserve) => scenarios::reserve(writer, call, checks),
        (_, op) if op.allocates() => blocks::allocate(writer, call, checks),
        (_, Op::Free) => blocks::free(writer, call, checks),
        (_, Op::UsableSize) => blocks::usable_size(writer, call, checks),
        (_, Op::NaturalAlignment | Op::ReturnsToSystem) => {
            scenarios::allocate_and_free(writer, call)
        }
        (_, Op::MapFile) => mman::map_file(writer, call, checks),
        (_, Op::Misuse) => mman::misuse(writer, call, checks),
        (_, Op::Capacity) => scenarios::capacity(writer, call, checks),
        (_, Op::Check) => {
            Ok([blocks::check_contents(writer, checks), pages::check_pages(writer, checks)]
                .concat())
        }
        (_, Op::Release) => Err("a release under a loop has no C"),
        (_, Op::CreateHeap) => heaps::create(writer, call, checks),
        (_, Op::DeleteHeap) => {
            // Another thread's blocks may be changing.
            let checked = if matches!(checks, Checks::One(_)) {
                blocks::check_contents(writer, checks)
            } else {
                Vec::new()
            };
            Ok([checked, heaps::ask(writer, call, checks)?].concat())
        }
        (_, Op::FreeSize | Op::Mallinfo | Op::IsAllocated) => heaps::ask(writer, call, checks),
        (_, op) if op.gives_handle() => pages::map(writer, call, checks),
        (_, op) if op.takes_handle() => pages::on_mapping(writer, call, checks),
        (_, Op::StackBounds | Op::StackBoundsOfThread) => {
            functions::stack_bounds(writer, call, checks)
        }
        (_, Op::Track | Op::Untrack) => Ok(functions::track(writer, call)),
        (_, Op::RequiredExports | Op::UsualExports) => Ok(functions::exports(writer, call, checks)),
        (_, Op::IsAligned | Op::AlignToPage) => functions::helper(writer, call, checks),
        _ => functions::bytes(writer, call, checks),
    }
}
