//! Steps on blocks as C, and what they do to the program's handles.

use super::allocation::{Allocation, bytes, call_free, one_of, place, pointer, prepare_for};
use super::handles::Kind;
use super::writer::{Checks, Lines, Writer, Written, expect, under};
use crate::api::{Context, Family, Function, MIB, Type};
use crate::oracle::{Check, Growth};
use crate::program::{self, Call, Handle};

/// Whether the check of the breach needs the bytes that are live.
pub fn counts_bytes(writer: &mut Writer) -> bool {
    let counts = writer.breach.is_some_and(|breach| match &breach.check {
        Check::Holds(condition) | Check::Figures(condition) => condition.contains("held"),
        check => matches!(check, Check::Overfull(_)),
    });
    if counts {
        writer.declare("static long long held;");
    }
    counts
}

/// The check that a block that is about to be freed or resized still has its bytes.
fn intact(writer: &Writer, block: &str, checks: Checks) -> Option<String> {
    match checks {
        Checks::Basic => Some(expect(&format!("intact({block})"), "a live block keeps its bytes")),
        Checks::One(Check::Intact(_)) => Some(writer.expect(&format!("intact({block})"))),
        _ => None,
    }
}

/// Leaves statements out where their block or their heap may be missing.
pub fn if_present(writer: &mut Writer, call: &Call, lines: Lines) -> Written {
    let mut present = Vec::new();
    if let Some(heap) = call.place.as_ref().filter(|it| it.is_assignable() && writer.repeats) {
        present.push(writer.lvalue(heap, Kind::Heap)?);
    }
    let careful = writer.repeats || !writer.profile.rules().takes_null;
    if let Some(block) = call.subject.as_ref().filter(|it| !it.is_special() && careful) {
        present.push(pointer(writer, block)?);
    }
    Ok(if present.is_empty() {
        lines
    } else {
        under(&format!("if ({})", present.join(" && ")), lines)
    })
}

/// Filling these in thousands of rounds would take minutes, and their leak shows without it.
fn leaks_large_blocks(writer: &Writer, call: &Call) -> bool {
    let shows_unwritten = writer.breach.is_some_and(|breach| match breach.check {
        Check::Levels(Growth::Footprint { resident, .. }) => !resident,
        Check::Levels(_) => true,
        _ => false,
    });
    shows_unwritten && writer.scope.bounds(&bytes(call)).is_ok_and(|(_, most)| most > MIB.into())
}

pub fn allocate(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let allocation = Allocation::of(writer, call)?;
    let Allocation { size, old, place, .. } = &allocation;
    writer.handles.assign(call);
    let holder =
        call.result.as_ref().map(|it| writer.lvalue(it, Kind::Block)).transpose()?.or(old.clone());
    let check_old = old.as_ref().and_then(|old| intact(writer, old, checks));
    let (checked, made) = allocation.checked(writer, call, checks)?;
    let mut lines: Lines = check_old.iter().cloned().chain(checked).collect();
    let is_last = !writer.repeats && made == "made" && matches!(checks, Checks::One(_));
    let size_fits =
        writer.scope.bounds(&bytes(call)).is_ok_and(|it| it.0 <= writer.profile.size_max().into());
    let written = if size_fits && !leaks_large_blocks(writer, call) { size } else { "0" };
    let filled = |made: &str| format!("filled({made}, {written})");
    match holder.filter(|_| !call.place.as_ref().is_some_and(Handle::is_special)) {
        _ if is_last => {}
        None => lines.push(format!("{};", filled(&made))),
        Some(holder) => {
            let mut effects =
                vec![format!("{holder} = {}", filled(if old.is_some() { "made" } else { &made }))];
            if let Some(heap) =
                place.context.as_ref().filter(|it| it.ends_with(']') || it.ends_with(".heap"))
            {
                effects[0] = format!("heap = {heap}, {}, {holder}.heap = heap", effects[0]);
            }
            effects.extend(
                old.iter().filter(|old| **old != holder).map(|old| format!("{old} = (Block){{0}}")),
            );
            if counts_bytes(writer) {
                effects.splice(0..0, old.iter().map(|old| format!("held -= {old}.size")));
                effects.push(format!("held += {holder}.size"));
            }
            lines.extend(assign(writer, call, &allocation, &made, effects.join(", ") + ";")?);
        }
    }
    // A failed reallocation must leave the block alone.
    let touches = matches!(checks, Checks::One(Check::Survives));
    lines.extend(
        check_old.or(old
            .as_ref()
            .filter(|_| touches)
            .map(|old| writer.expect(&format!("intact({old})")))),
    );
    if_present(writer, call, lines)
}

/// Runs `effects` unless a failed reallocation leaves the old block where it is.
fn assign(
    writer: &Writer,
    call: &Call,
    allocation: &Allocation,
    made: &str,
    effects: String,
) -> Written {
    if allocation.old.is_none() {
        return Ok(vec![effects]);
    }
    let (least, most) = writer.scope.bounds(&bytes(call)).unwrap_or((1, i128::MAX));
    let made = if made == "made" { made.into() } else { format!("(made = {made})") };
    Ok(if writer.profile.rules().failed_realloc_frees || most == 0 {
        vec![if made == "made" {
            effects
        } else {
            format!("{}, {effects}", &made[1..made.len() - 1])
        }]
    } else if least <= 0 {
        under(&format!("if ({made} || ({}) == 0)", allocation.size), vec![effects])
    } else {
        under(&format!("if ({made})"), vec![effects])
    })
}

pub fn free(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let (place, subject) =
        (place(writer, call)?, call.subject.as_ref().ok_or("there is no block")?);
    let (pointer, function) = (pointer(writer, subject)?, place.family.free(place.aligned));
    let block = pointer.strip_suffix(".at");
    let mut lines: Lines =
        block.and_then(|block| intact(writer, block, checks)).into_iter().collect();
    if !writer.repeats && !lines.is_empty() {
        return Ok(lines);
    }
    if let Some(aligned) =
        place.family.free_aligned.filter(|it| pointer == "NULL" && writer.profile.has(*it))
    {
        lines.push(call_free(writer, &place, aligned, &pointer) + ";");
    }
    let made = call_free(writer, &place, function, &pointer);
    match checks {
        Checks::One(check @ (Check::Errno(_) | Check::Reported(_))) => {
            lines.push(format!("{}{made};", prepare_for(check, false)));
            lines.push(writer.expect(&match check {
                Check::Errno(allowed) => one_of("errno", allowed),
                Check::Reported(true) => format!("HEARD(\"-%p \", {pointer})"),
                _ => "!*heard".into(),
            }));
        }
        _ if function.result() == Type::Void => lines.push(made + ";"),
        _ => lines.extend(writer.numeric(call, checks, &made)?),
    }
    if let Some(block) = block.filter(|_| is_own_heap(writer, call)) {
        let effects = after_free(writer, subject, block);
        match lines.last_mut().filter(|line| !line.contains("EXPECT") && !effects.is_empty()) {
            Some(line) => line.replace_range(line.len() - 1.., &format!(", {effects};")),
            None => lines.extend((!effects.is_empty()).then(|| effects + ";")),
        }
    }
    if_present(writer, call, lines)
}

/// Whether a free goes to the heap that the block came from, and so frees it.
fn is_own_heap(writer: &Writer, call: &Call) -> bool {
    let origin = call.subject.as_ref().and_then(|it| writer.handles.origin(it.name, Kind::Block));
    let first = Handle::named(Family::first(writer.profile.api).name);
    let is_same = |origin: &Call| {
        call.place.as_ref().is_none_or(|place| place == origin.place.as_ref().unwrap_or(&first))
    };
    writer.profile.rules().context != Context::Heap || origin.is_none_or(is_same)
}

fn after_free(writer: &mut Writer, subject: &Handle, block: &str) -> String {
    let on = |name| writer.handles.uses(name).len();
    let (asks_for_freed, is_used_again) = (
        on(program::name(Handle::FREED)) > 0,
        writer.repeats || subject.index.is_some() || on(subject.name) > 1,
    );
    if asks_for_freed {
        writer.declare("static void *freed;");
    }
    let effects = [
        asks_for_freed.then(|| format!("freed = {block}.at")),
        counts_bytes(writer).then(|| format!("held -= {block}.size")),
        is_used_again.then(|| format!("{block} = (Block){{0}}")),
    ];
    effects.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// Asks for a block's usable size, and fills all of it.
pub fn usable_size(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    if call.subject == Some(Handle::named(Handle::NULL)) {
        let asked = writer.call(Function::UsableSize, &["NULL"]);
        return writer.numeric(call, checks, &asked);
    }
    let block = writer.lvalue(call.subject.as_ref().ok_or("there is no block")?, Kind::Block)?;
    let asked = writer.call(Function::UsableSize, &[format!("{block}.at")]);
    let mut lines: Lines = intact(writer, &block, checks).into_iter().collect();
    lines.push(format!("result = {asked};"));
    match checks {
        Checks::One(Check::Figures(condition)) => lines.push(writer.expect_now(condition)),
        Checks::One(Check::Apart(other)) => lines.push(writer.expect_for(*other, |other| {
            format!("{other}.at == {block}.at || APART({other}, {block}.at, (size_t)result)")
        })),
        _ => lines.extend(writer.expect_stated(call, checks, "result")?),
    }
    lines.push(format!("if ((size_t)result > {block}.size) {block} = filled({block}.at, result);"));
    if_present(writer, call, lines)
}

/// Checks the block at fault, or all of them.
pub fn check_contents(writer: &Writer, checks: Checks) -> Lines {
    match checks {
        Checks::One(Check::Intact(victim)) => {
            vec![writer.expect_for(victim.key, |it| format!("intact({it})"))]
        }
        Checks::Basic => each_block(writer, |block| {
            expect(&format!("intact({block})"), "a live block keeps its bytes")
        }),
        _ => Vec::new(),
    }
}

/// A statement for each block variable so far.
pub fn each_block(writer: &Writer, statement: impl Fn(&str) -> String) -> Lines {
    let blocks = writer.handles.variables.iter().filter(|it| it.kind == Kind::Block);
    let for_each = |name: &str| {
        format!(
            "for (size_t n = 0; n < sizeof {name} / sizeof *{name}; n++) {}",
            statement(&format!("{name}[n]"))
        )
    };
    blocks
        .map(|it| {
            if it.indices.is_some() { for_each(&it.identifier) } else { statement(&it.identifier) }
        })
        .collect()
}
