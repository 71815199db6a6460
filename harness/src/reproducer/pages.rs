//! Steps on mappings as C.

use super::allocation::{one_of, prepare_for};
use super::handles::Kind;
use super::mman;
use super::writer::{Checks, Lines, Writer, Written, cannot_check, string, under};
use crate::api::mman::ANONYMOUS;
use crate::api::rights::{READ, READ_WRITE, RESERVED};
use crate::api::{Function, Op, Type};
use crate::oracle::{Check, Key, mapping_name};
use crate::program::{Call, Expr};

/// The call of Map that a step makes.
pub fn map_call(writer: &mut Writer, call: &Call) -> Written<String> {
    if writer.profile.rules().pages.map == Function::Mmap {
        let args = writer.values(&call.args)?;
        return Ok(mman::map_call(writer, "NULL", &args[0], &args[1], ANONYMOUS));
    }
    let length = call.args.get(2);
    let name = match length.filter(|length| length.varies()) {
        Some(length) => {
            let longest = mapping_name(Some(32)).unwrap_or_default().to_string_lossy();
            format!("&{}[32 - ({})]", string(&longest), writer.value(length)?)
        }
        None => {
            let length = length.map(|it| it.evaluate(writer.profile, &[])).transpose()?;
            string(&mapping_name(length).ok_or("a name is too long")?.to_string_lossy())
        }
    };
    let args = [writer.value(&call.args[0])?, writer.value(&call.args[1])?, name];
    Ok(writer.call(Function::SbMap, &args))
}

/// The check of what Map gave as `made`.
pub fn map_check(writer: &Writer, call: &Call, checks: Checks) -> Written<Option<String>> {
    let Checks::One(check) = checks else {
        return writer.expect_stated(call, checks, "mapped(made, 0).at");
    };
    Ok(Some(match check {
        Check::Served => writer.expect_of(call, "made != (void *)-1"),
        Check::Refused => writer.expect_of(call, "made == (void *)-1"),
        Check::Errno(allowed) => {
            writer.expect_of(call, &format!("made != (void *)-1 || {}", one_of("errno", allowed)))
        }
        Check::IsNot(value) => writer.expect(&format!("(size_t)made != {value}")),
        Check::MultipleOf(page) => {
            writer.expect(&format!("made == (void *)-1 || (size_t)made % {page} == 0"))
        }
        Check::Apart(other) => {
            let size = writer.value(&call.args[0])?;
            writer.expect_for(*other, |other| {
                format!("made == (void *)-1 || APART({other}, made, {size})")
            })
        }
        Check::ReadsBack => {
            let last = format!("(unsigned char *)made + ({}) - 1", writer.value(&call.args[0])?);
            writer.expect(&format!(
                "made == (void *)-1 || (rights({last}) && rights({last} - ({}) / 2))",
                writer.value(&call.args[0])?
            ))
        }
        Check::Reported(due) => reported(writer, *due, '+', "made", &writer.value(&call.args[0])?),
        _ => return writer.expect_stated(call, checks, "mapped(made, 0).at"),
    }))
}

fn reported(writer: &Writer, due: bool, sign: char, at: &str, size: &str) -> String {
    writer.expect(&if due {
        format!("HEARD(\"{sign}%p:%zu \", {at}, (size_t)({size}))")
    } else {
        "!*heard".into()
    })
}

pub fn map(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let (mut lines, args) = (Lines::new(), writer.values(&call.args)?);
    let mapping = if call.op == Op::Adjacent {
        let region = Call::new(Op::Map, [call.args[1].clone(), u64::from(READ_WRITE).into()]);
        format!("ADJACENT({}, {}, {})", map_call(writer, &region)?, args[0], args[1])
    } else if let Some(check) = map_check(writer, call, checks)? {
        let before =
            if let Checks::One(check) = checks { prepare_for(check, false) } else { String::new() };
        lines.extend([format!("{before}made = {};", map_call(writer, call)?), check]);
        format!("mapped(made, (size_t)({}))", args[0])
    } else {
        format!("mapped({}, (size_t)({}))", map_call(writer, call)?, args[0])
    };
    writer.handles.assign(call);
    let mapping = mapping.replace(&format!("(size_t)({})", args[0]), &size_t(&args[0]));
    match &call.result {
        Some(holder) => {
            lines.push(format!("{} = {mapping};", writer.lvalue(holder, Kind::Mapping)?))
        }
        None => lines.push(mapping + ";"),
    }
    Ok([lines, mark(writer), check_pages(writer, checks), soil(writer, call)?].concat())
}

/// A size that may not fit `size_t`, without a compiler's warning.
fn size_t(size: &str) -> String {
    if size.parse::<u32>().is_ok() { size.into() } else { format!("(size_t)({size})") }
}

/// Writes to a mapping, if the breach is that such bytes show up in a fresh one.
fn soil(writer: &mut Writer, call: &Call) -> Written {
    let is_wanted = writer.breach.is_some_and(|it| matches!(it.check, Check::PageZero(..)));
    let holder = call.result.as_ref().or(call.subject.as_ref()).filter(|_| is_wanted);
    holder
        .map(|it| Ok(format!("soil({});", writer.lvalue(it, Kind::Mapping)?)))
        .into_iter()
        .collect()
}

/// Writes the byte that the check of the breach reads, as soon as its page can be written.
fn mark(writer: &Writer) -> Lines {
    let Some(Check::PageIntact(mapping, offset)) = writer.breach.map(|breach| &breach.check) else {
        return Vec::new();
    };
    let found = writer.handles.find(*mapping, &[Kind::Mapping]);
    found.map(|(_, mapping)| format!("mark(&{mapping}, {offset});")).into_iter().collect()
}

/// The check of one page's rights or contents.
pub fn check_pages(writer: &Writer, checks: Checks) -> Lines {
    let of = |mapping: Key, condition: &dyn Fn(&str) -> String| match writer
        .handles
        .find(mapping, &[Kind::Mapping])
    {
        Some((_, mapping)) => {
            writer.expect_now(&format!("!{mapping}.at || {}", condition(&mapping)))
        }
        None => cannot_check("no handle holds the page at fault"),
    };
    vec![match checks {
        Checks::One(&Check::Rights { mapping, offset, rights }) => {
            of(mapping, &|it| match rights {
                // Reading may come with writing or executing.
                _ if rights != RESERVED && rights & READ == 0 => {
                    format!("(rights({it}.at + {offset}) & 2) == {}", rights & READ_WRITE)
                }
                _ => format!("rights({it}.at + {offset}) == {}", rights & READ_WRITE),
            })
        }
        Checks::One(&Check::NotExecutable(mapping, offset)) => {
            of(mapping, &|it| format!("!executable({it}.at + {offset})"))
        }
        Checks::One(&Check::PageZero(mapping, offset)) => {
            of(mapping, &|it| format!("zeroed({it}.at + {offset}, {})", writer.profile.page))
        }
        Checks::One(&Check::PageIntact(mapping, offset)) => of(mapping, &|it| {
            format!("!{it}.tag || !rights({it}.at + {offset}) || {it}.at[{offset}] == {it}.tag")
        }),
        _ => return Vec::new(),
    }]
}

/// A step whose first argument is a mapping.
pub fn on_mapping(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let mapping =
        writer.lvalue(call.subject.as_ref().ok_or("there is no mapping")?, Kind::Mapping)?;
    let args = writer.values(&call.args)?;
    let at = match args.first().filter(|offset| *offset != "0") {
        Some(offset) if offset.parse::<u64>().is_ok() => format!("{mapping}.at + {offset}"),
        Some(offset) => format!("{mapping}.at + ({offset})"),
        None => format!("{mapping}.at"),
    };
    let mut lines = match call.op {
        Op::Unmap => unmap_rest(writer, call, checks, &mapping)?,
        Op::UnmapRange => unmap(writer, call, checks, &at, &args[1])?,
        Op::Protect => protect(writer, call, checks, &at)?,
        Op::Flush => vec![match writer.profile.rules().pages.flush {
            Some(function) => writer.call(function, &[&at, &args[1]]) + ";",
            None => format!("__builtin___clear_cache((char *){at}, (char *){at} + ({}));", args[1]),
        }],
        Op::MapFixed | Op::MapHinted | Op::Advise | Op::Resident => {
            mman::on_range(writer, call, checks, &at)?
        }
        Op::WriteCode => vec![format!("write_code({at}, (unsigned char)({}));", args[1])],
        Op::RunCode => writer.numeric(call, checks, &format!("((int (*)(void))({at}))()"))?,
        _ => Vec::new(),
    };
    // The pages of an Unmap are checked before the call, too.
    let is_before =
        writer.breach.is_some_and(|it| it.calls.last().is_some_and(|last| last.site != it.site));
    lines.splice(
        if is_before { 0..0 } else { lines.len()..lines.len() },
        check_pages(writer, checks),
    );
    if matches!(call.op, Op::Protect | Op::MapFixed) && !matches!(checks, Checks::One(_)) {
        lines.extend([mark(writer), soil(writer, call)?].concat());
    }
    lines.extend(
        (call.op == Op::Unmap && writer.repeats).then(|| format!("{mapping} = (Block){{0}};")),
    );
    // NULL is not for these functions, and Exec or a size above the modest ones may be refused.
    let may_be_refused = |size: &Expr| !writer.scope.bounds(size).is_ok_and(|it| it.1 <= 1 << 20);
    let has_exec = |rights: &Expr| {
        writer.scope.bounds(rights).is_ok_and(|it| it.1 >= crate::api::rights::EXEC.into())
    };
    let origin = call.subject.as_ref().and_then(|it| writer.handles.origin(it.name, Kind::Mapping));
    let careful = writer.repeats
        || origin.is_none_or(|origin| {
            origin.args.iter().any(may_be_refused)
                || (origin.op != Op::Adjacent && has_exec(&origin.args[1]))
        });
    Ok(if careful && !lines.is_empty() {
        under(&format!("if ({mapping}.at)"), lines)
    } else {
        lines
    })
}

/// A call as an expression that is 1 if it was done.
fn done(writer: &mut Writer, function: Function, args: &[&str]) -> String {
    let made = writer.call(function, args);
    if function.result() == Type::Status { format!("!{made}") } else { made }
}

fn unmap(writer: &mut Writer, call: &Call, checks: Checks, at: &str, size: &str) -> Written {
    let made = done(writer, writer.profile.rules().pages.unmap, &[at, size]);
    match checks {
        Checks::One(Check::Reported(due)) => {
            Ok(vec![format!("*heard = 0, {made};"), reported(writer, *due, '-', at, size)])
        }
        _ => writer.numeric(call, checks, &made),
    }
}

/// Unmaps what is left of a mapping: whole, region by region, or page by page.
fn unmap_rest(writer: &mut Writer, call: &Call, checks: Checks, mapping: &str) -> Written {
    let name = call.subject.as_ref().map(|subject| subject.name).unwrap_or_default();
    let is_cut = writer.handles.uses(name).contains(&Op::UnmapRange);
    let regions =
        writer.handles.origin(name, Kind::Mapping).filter(|origin| origin.op == Op::Adjacent);
    let piece = match regions.map(|origin| origin.args[0].clone()) {
        _ if is_cut => writer.profile.page.to_string(),
        Some(count) => format!("{mapping}.size / ({})", writer.value(&count)?),
        None => {
            return unmap(
                writer,
                call,
                checks,
                &format!("{mapping}.at"),
                &format!("{mapping}.size"),
            );
        }
    };
    let at = format!("{mapping}.at + n");
    let mut lines = unmap(writer, call, checks, &at, &piece)?;
    if is_cut {
        lines = under(&format!("if (rights({at}))"), lines);
    }
    Ok(under(&format!("for (size_t n = 0; n < {mapping}.size; n += {piece})"), lines))
}

fn protect(writer: &mut Writer, call: &Call, checks: Checks, at: &str) -> Written {
    let args = writer.values(&call.args)?;
    let function = writer.profile.rules().pages.protect;
    let made =
        done(writer, function, &[at, &args[1], &mman::spelled(function.params()[2], &args[2])]);
    let is_about_result =
        matches!(checks, Checks::One(Check::Served | Check::AsStated)) || call.expect.is_some();
    if !is_about_result && writer.runs_code {
        return Ok(under(
            &format!("if (!{made})").replace("!!", ""),
            vec![cannot_check("Protect refuses, as it may")],
        ));
    }
    writer.numeric(call, checks, &made)
}
