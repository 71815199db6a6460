//! The steps that only POSIX's mmap family has, as C.

use super::writer::{Checks, Lines, Writer, Written, braced, expect};
use crate::api::mman::{self, ANONYMOUS, Argument, Misuse};
use crate::api::rights::{READ, READ_WRITE};
use crate::api::{Function, Op, Type, errno_name};
use crate::oracle::{Check, FileCheck, UNANSWERED};
use crate::program::Call;
use sbconform_cases::Clause;

/// A value by its names, where it is a number that has some.
pub fn spelled(kind: Type, value: &str) -> String {
    value.parse().ok().and_then(|number| mman::spelled(kind, number)).unwrap_or(value.into())
}

/// A call of mmap without a file.
pub fn map_call(writer: &mut Writer, at: &str, size: &str, rights: &str, flags: i32) -> String {
    let (rights, flags) =
        (spelled(Type::Protection, rights), spelled(Type::MapFlags, &flags.to_string()));
    writer.call(Function::Mmap, &[at, size, &rights, &flags, "-1", "0"])
}

/// A step on the range at `at`, whose size is the step's second number.
pub fn on_range(writer: &mut Writer, call: &Call, checks: Checks, at: &str) -> Written {
    let args = writer.values(&call.args)?;
    let size = &args[1];
    Ok(match call.op {
        Op::MapFixed => {
            let made = map_call(writer, at, size, &args[2], ANONYMOUS | libc::MAP_FIXED);
            match checks {
                Checks::One(Check::Stays) | Checks::Basic => {
                    vec![expect(&format!("{made} == {at}"), "the address that was asked for")]
                }
                _ => vec![made + ";"],
            }
        }
        Op::MapHinted => {
            let made = map_call(writer, at, size, &READ_WRITE.to_string(), ANONYMOUS);
            let check = match checks {
                Checks::One(Check::Served) => writer.expect("made != (void *)-1"),
                Checks::One(Check::Apart(other)) => {
                    writer.expect_for(*other, |it| format!("APART({it}, made, {size})"))
                }
                Checks::One(_) => return Ok(vec![made + ";"]),
                _ => writer.call(Function::Munmap, &["made", size]) + ";",
            };
            vec![format!("made = {made};"), check]
        }
        Op::Advise => {
            let advised =
                writer.call(Function::Madvise, &[at, size, &spelled(Type::Advice, &args[2])]);
            match checks {
                Checks::One(Check::Served) => vec![writer.expect(&format!("{advised} == 0"))],
                _ => vec![advised + ";"],
            }
        }
        _ => {
            let asked = writer.call(Function::Mincore, &[at, size, "answer"]);
            let kept = format!("!{asked} && all_resident({size})");
            let check = if let Checks::None = checks {
                asked + ";"
            } else {
                expect(&kept, "each page is resident")
            };
            vec![
                format!(
                    "touch_pages({at}, {size}), memset(answer, {UNANSWERED}, sizeof answer - 1);"
                ),
                check,
            ]
        }
    })
}

/// The life of a file's mapping, as far as the check that failed.
pub fn map_file(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let [offset, size, flags, rights] = &writer.values(&call.args)?[..] else {
        return Err("map_file has four numbers");
    };
    let (flags, rights) = (spelled(Type::MapFlags, flags), spelled(Type::Protection, rights));
    let mapped = writer.call(Function::Mmap, &["NULL, size, rights_, flags, given, offset"]);
    let (sync, unmap) = (
        writer.call(Function::Msync, &["at, size, how"]),
        writer.call(Function::Munmap, &["at, size"]),
    );
    let protect = writer.call(Function::Mprotect, &["at, size, how"]);
    let again =
        writer.call(Function::Mmap, &["at, size, PROT_READ, MAP_SHARED | MAP_FIXED, file, offset"]);
    let is_cobalts = writer.profile.has_clause(Clause::CobaltFile);
    let page = writer.profile.page;
    let stages = [
        (
            FileCheck::Maps,
            format!("unsigned char *at = {mapped}; close(given);"),
            format!("at && (size_t)at % {page} == 0"),
        ),
        (FileCheck::Appears, String::new(), "intact((Block){at, size, first.tag, 0})".into()),
        (FileCheck::EndsInZeroes, String::new(), format!("zeroed(at + size, -size % {page})")),
        (
            FileCheck::Syncs,
            format!(
                "last = rights_ & PROT_WRITE ? filled(at, size) : first; int syncs[] = {{{}}}, how = result = 0; \
     for (int n = 0; n < {} && !result; n++) {{ how = syncs[n], result = {sync}; }}",
                mman::SYNCS.map(|it| spelled(Type::SyncFlags, &it.to_string())).join(", "),
                mman::SYNCS.len(),
            ),
            "result == 0".into(),
        ),
        (
            FileCheck::Written,
            String::new(),
            "flags != MAP_SHARED || file_holds(file, offset, last)".into(),
        ),
        (
            FileCheck::Refreshed,
            format!(
                "if (flags == MAP_SHARED) last = filled(guarded(size), size), result = pwrite64(file, last.at, size, offset), how = MS_SYNC | MS_INVALIDATE, {sync};"
            ),
            "flags != MAP_SHARED || intact((Block){at, size, last.tag, 0})".into(),
        ),
        (
            FileCheck::Protects,
            format!("for (how = result = 0; how <= rights_ && !result; how++) result = {protect};"),
            "result == 0".into(),
        ),
        (
            FileCheck::Untouched,
            format!("if (rights_ & PROT_WRITE) {{ last = filled(at, size); }} {unmap};"),
            "flags == MAP_SHARED || file_holds(file, offset, first)".into(),
        ),
        (
            FileCheck::WrittenByUnmap,
            String::new(),
            "flags != MAP_SHARED || file_holds(file, offset, last)".into(),
        ),
        (FileCheck::MapsAgain, String::new(), format!("{again} == at && !{unmap}")),
    ];
    let mut lines = vec![
        format!("Number offset = {offset}; size_t size = {size}; int flags = {flags}, rights_ = {rights};"),
        "Block first = filled(guarded(size), size), last __attribute__((unused));".into(),
        "int file = file_with(first, offset), given = reopened(file, flags == MAP_SHARED && rights_ & PROT_WRITE);".into(),
    ];
    for (stage, statements, condition) in
        stages.into_iter().filter(|it| is_cobalts || it.0.clause() != Clause::CobaltFile)
    {
        lines.extend((!statements.is_empty()).then_some(statements));
        lines.push(expect(&condition, stage.expected()));
        if matches!(checks, Checks::One(Check::File(failed)) if *failed == stage) {
            break;
        }
    }
    lines.push("close(file);".into());
    Ok(braced("do", lines, "} while (0);"))
}

/// One wrong call, after what it needs.
pub fn misuse(writer: &mut Writer, call: &Call, checks: Checks) -> Written {
    let (least, most) = writer.scope.bounds(&call.args[0])?;
    let mut lines = Lines::new();
    for number in least.max(0)..=most.min(mman::MISUSES.len() as i128 - 1) {
        let misuse = Misuse::numbered(number)
            .filter(|it| writer.profile.has(it.function) && writer.profile.has_clause(it.clause));
        let head = if least == most {
            "if (1)".into()
        } else {
            format!("if ({} == {number})", writer.value(&call.args[0])?)
        };
        let own = misuse.map(|it| one_misuse(writer, it, checks)).unwrap_or_default();
        lines.extend(if least == most && !writer.repeats { own } else { braced(&head, own, "}") });
    }
    Ok(lines)
}

fn one_misuse(writer: &mut Writer, misuse: &Misuse, checks: Checks) -> Lines {
    const FILE: &str = "reopened(file_with(filled(guarded(1), 1), 2 * getpagesize()), 0)";
    let (page, mut lines, mut args) = (writer.profile.page, Lines::new(), Vec::new());
    for (argument, kind) in misuse.args.iter().zip(misuse.function.params()) {
        if let Argument::Start | Argument::Skewed | Argument::Hole = argument {
            let made = map_call(
                writer,
                "NULL",
                &(3 * page).to_string(),
                &READ_WRITE.to_string(),
                ANONYMOUS,
            );
            lines.push(format!("made = {made};"));
            lines.push(
                writer.call(Function::Munmap, &[format!("(char *)made + {page}, {page}")]) + ";",
            );
        }
        args.push(match *argument {
            Argument::Value(value) if value != 0 && *kind == Type::Pointer => {
                format!("(void *){value}")
            }
            Argument::Value(value) => spelled(*kind, &value.to_string()),
            Argument::Pipe => {
                lines.push("int ends[2]; result = pipe(ends) ? -1 : ends[0];".into());
                "result".into()
            }
            Argument::Pages(count) => (count * page).to_string(),
            Argument::Start => "made".into(),
            Argument::Skewed => "(char *)made + 1".into(),
            Argument::Hole => format!("(char *)made + {page}"),
            Argument::ReadOnlyFile => {
                lines.push(format!("result = {FILE};"));
                "result".into()
            }
            Argument::ClosedFile => {
                lines.push("close(result = dup(2));".into());
                "result".into()
            }
            Argument::FilePage => {
                let rights = spelled(Type::Protection, &READ.to_string());
                lines.push(format!("result = {FILE};"));
                lines.push(format!(
                    "made = {};",
                    writer.call(
                        Function::Mmap,
                        &[format!("NULL, {page}, {rights}, MAP_SHARED, result, 0")]
                    )
                ));
                "made".into()
            }
            Argument::Answer => "answer".into(),
        });
    }
    lines.push(format!("errno = 0, result = (ssize_t){};", writer.call(misuse.function, &args)));
    let (condition, outcome) = match misuse.error.map(errno_name) {
        Some(error) if misuse.may_succeed => {
            (format!("result != -1 || errno == {error}"), format!("success or {error}"))
        }
        Some(error) => (format!("result == -1 && errno == {error}"), error),
        None => ("result == 0".into(), "0".into()),
    };
    match checks {
        Checks::One(Check::File(_)) => lines.push(writer.expect("made != (void *)-1")),
        Checks::None => {}
        _ => lines.push(expect(&condition, &format!("{outcome}, for {}", misuse.fault))),
    }
    lines
}
