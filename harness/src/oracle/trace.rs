//! Turns the journal's latest calls into the lines that a failure shows.

use super::journal::{Journal, Record};
use crate::api::{Function, Profile, Rules, Type, rights};
use crate::port::{Returned, UNTOUCHED_ERRNO};
use sbconform_reports::TraceLine;
use std::collections::HashMap;

/// How many of the last calls are always shown.
const LAST_CALLS: usize = 8;

impl Journal {
    /// The last calls of the row, and the earlier ones that gave a pointer which the last call
    /// takes or `message` mentions.
    pub fn trace(&self, profile: &Profile, message: &str) -> Vec<TraceLine> {
        let (mut hidden, records) = self.records();
        let mut names = HashMap::new();
        let mut lines = Vec::new();
        let last_args =
            records.last().map_or(&[][..], |last| &last.args[..last.function.params().len()]);
        for (index, record) in records.iter().enumerate() {
            let pointer = pointer_from(record);
            let latest = || records[index + 1..].iter().all(|later| pointer_from(later) != pointer);
            let wanted = |pointer| {
                message.contains(&format!("{pointer:#x}")) || last_args.contains(&pointer)
            };
            if index + LAST_CALLS >= records.len()
                || record.returned.is_none()
                || (pointer.is_some_and(wanted) && latest())
            {
                if hidden > 0 {
                    let calls = if hidden == 1 { "call" } else { "calls" };
                    lines.push(TraceLine {
                        call: format!("... {} {calls}", std::mem::take(&mut hidden)),
                        result: String::new(),
                    });
                }
                lines.push(line(record, profile, &names));
                names.extend(
                    pointer
                        .zip(record.handle)
                        .map(|(pointer, handle)| (pointer, handle.to_string())),
                );
            } else {
                hidden += 1;
                pointer.map(|pointer| names.remove(&pointer));
            }
        }
        lines
    }
}

fn pointer_from(record: &Record) -> Option<u64> {
    let value = record.returned?.value;
    (record.function.result() == Type::Pointer && value != 0).then_some(value)
}

fn line(record: &Record, profile: &Profile, names: &HashMap<u64, String>) -> TraceLine {
    let function = record.function;
    let show = |(kind, value): (&Type, u64)| match (kind, names.get(&value), record.handle) {
        (Type::Pointer, Some(name), _) => name.clone(),
        (Type::Out, _, Some(handle)) => format!("&{handle}"),
        _ => argument(*kind, value, profile),
    };
    let args: Vec<_> = function.params().iter().zip(record.args).map(show).collect();
    let thread =
        if record.thread == 0 { String::new() } else { format!("[thread {}] ", record.thread - 1) };
    let handle = record
        .handle
        .filter(|_| function.result() == Type::Pointer && function != Function::MemAllocator);
    let assigned = handle.map_or(String::new(), |handle| format!("{handle} = "));
    let symbol = profile.exports.get(&function).map_or(function.name(), String::as_str);
    TraceLine {
        call: format!("{thread}{assigned}{symbol}({})", args.join(", ")),
        result: record
            .returned
            .map_or("did not return".into(), |returned| result(function, returned, profile)),
    }
}

fn result(function: Function, returned: Returned, profile: &Profile) -> String {
    let text = match function.result() {
        _ if function == Function::SbMap && returned.address() == usize::MAX => {
            "SB_MEMORY_MAP_FAILED".into()
        }
        Type::Int if function == Function::PosixMemalign => errno_name(returned.int()),
        Type::Int if function != Function::SbCompare => code(returned.int()),
        kind => argument(kind, returned.value, profile),
    };
    let failed = function.result() == Type::Pointer && returned.value == 0;
    if failed && Rules::of(profile.api).sets_errno {
        format!("{text}, errno {}", errno_name(returned.errno))
    } else {
        text
    }
}

fn argument(kind: Type, value: u64, profile: &Profile) -> String {
    match kind {
        Type::Void => String::new(),
        Type::Pointer if value == 0 => "NULL".into(),
        Type::Pointer => format!("{value:#x}"),
        Type::Out => "&out".into(),
        Type::Text => "name".into(),
        Type::Bool => (value != 0).to_string(),
        Type::Int => (value as i32).to_string(),
        Type::Int64 => value.cast_signed().to_string(),
        Type::Rights => rights::name(value as u8),
        Type::AllocOption => format!("&{{.alignment = {value}}}"),
        Type::Unsigned if value >= 1 << 31 => format!("{value:#x}"),
        Type::Size | Type::Unsigned => match profile.size_max().wrapping_sub(value) {
            0 => "SIZE_MAX".into(),
            below @ ..0x100_0000 => format!("SIZE_MAX - {below}"),
            _ if value >= 1 << 31 => format!("{value:#x}"),
            _ => value.to_string(),
        },
    }
}

/// A libheap result: an error in hex, as its documentation has them.
pub(super) fn code(code: i32) -> String {
    if code < 0 { format!("{code:#X}") } else { code.to_string() }
}

/// The name of an errno value.
pub(super) fn errno_name(errno: i32) -> String {
    match errno {
        UNTOUCHED_ERRNO => "unchanged".into(),
        libc::ENOMEM => "ENOMEM".into(),
        libc::EAGAIN => "EAGAIN".into(),
        libc::EINVAL => "EINVAL".into(),
        other => other.to_string(),
    }
}
