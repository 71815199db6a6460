//! Turns a breach's calls into the lines that a failure shows.
//!
//! A step outside any loop is shown as the calls that it made. A loop is shown as its steps, and
//! then the last of its calls if the breach came in it.

use super::words;
use crate::api::{Function, Profile, Receiver, Type, code_name, errno_name, mman, rights};
use crate::oracle::{Breach, Check, Growth, Record};
use crate::port::Returned;
use crate::program::{self, Call, Step};
use sbconform_reports::TraceLine;

const ALLOCATOR: &str = "allocator";

/// The calls that led to a breach of `steps`, oldest first.
pub fn lines(profile: &Profile, steps: &[Step], breach: &Breach) -> Vec<TraceLine> {
    let mut trace =
        Trace { profile, steps, calls: &breach.calls, lines: Vec::new(), explained: Vec::new() };
    let mut first = 0;
    for step in steps {
        let sites = first..first + step.sites();
        let calls: Vec<_> = breach.calls.iter().filter(|call| sites.contains(&call.site)).collect();
        first = sites.end;
        match step {
            _ if sites.start > breach.site => break,
            Step::Call(call) if is_one_call(call) => trace.add_calls(&calls),
            _ => trace.add_loop(
                step,
                if sites.contains(&breach.site) && last_calls_tell(step, breach) {
                    &calls
                } else {
                    &[]
                },
            ),
        }
    }
    let release: Vec<_> =
        breach.calls.iter().filter(|call| call.site >= program::sites(steps)).collect();
    trace.add_calls(&release);
    trace.lines
}

/// Whether a step's calls say all that there is to say of it.
fn is_one_call(call: &Call) -> bool {
    call.scenario.is_none() && !call.op.is_compound()
}

/// A tight loop's calls go unrecorded, and a leak is no more in the last round than in any other.
fn last_calls_tell(step: &Step, breach: &Breach) -> bool {
    let churns = matches!(step, Step::Call(call) if call.churns());
    !churns && !matches!(breach.check, Check::Levels(Growth::Footprint { .. }))
}

struct Trace<'a> {
    profile: &'a Profile,
    steps: &'a [Step],
    calls: &'a [Record],
    lines: Vec<TraceLine>,
    /// The meanings that earlier lines have given.
    explained: Vec<&'static str>,
}

impl Trace<'_> {
    fn remark(&mut self, call: String) {
        self.lines.push(TraceLine { call, result: String::new() });
    }

    fn add_loop(&mut self, step: &Step, last_calls: &[&Record]) {
        let steps = std::slice::from_ref(step);
        for (site, line) in (0..).zip(program::bare_lines(steps)) {
            let meaning = program::path_to(steps, site).pop().and_then(words::meaning);
            match meaning.filter(|it| !self.explained.contains(it)) {
                Some(meaning) => {
                    self.explained.push(meaning);
                    self.remark(format!("{line:32}  # {meaning}"))
                }
                None => self.remark(line),
            }
        }
        if !last_calls.is_empty() {
            self.remark("its last calls:".into());
            last_calls.iter().for_each(|call| self.add_call(call, "    "));
        }
    }

    fn add_calls(&mut self, calls: &[&Record]) {
        let earlier = calls.first().map_or(0, |first| {
            let before = self.calls.iter().rfind(|call| call.number < first.number);
            first.number - before.map_or(0, |call| call.number + 1)
        });
        if earlier > 0 && calls.len() > 1 {
            self.remark(format!("... {earlier} more like these"));
        }
        calls.iter().for_each(|call| self.add_call(call, ""));
    }

    fn add_call(&mut self, call: &Record, indent: &str) {
        let function = call.function;
        let args = function
            .params()
            .iter()
            .zip(&call.args)
            .map(|(kind, value)| self.argument(call, *kind, *value));
        let thread =
            call.thread.checked_sub(1).map_or(String::new(), |it| format!("[thread {it}] "));
        let assigned = holder(call).map_or(String::new(), |name| format!("{name} = "));
        let symbol = addr2line::demangle_auto(self.profile.spelling(function).into(), None);
        // A C++ name comes with its parameters.
        let symbol = symbol.split('(').next().unwrap_or_default();
        self.lines.push(TraceLine {
            call: format!(
                "{indent}{thread}{assigned}{symbol}({})",
                args.collect::<Vec<_>>().join(", ")
            ),
            result: outcome(self.profile, call),
        });
    }

    fn argument(&self, call: &Record, kind: Type, value: u64) -> String {
        match kind {
            Type::Out if call.result.is_named() => format!("&{}", call.result),
            Type::Pointer | Type::Receiver if value != 0 => self
                .pointer(call, kind, value)
                .or_else(|| self.as_written(call, kind))
                .unwrap_or(format!("{value:#x}")),
            _ => plain_value(self.profile, kind, value),
        }
    }

    /// A heap, or memory of no heap, as the step names it.
    fn as_written(&self, call: &Record, kind: Type) -> Option<String> {
        let Step::Call(step) = program::path_to(self.steps, call.site).pop()? else { return None };
        let handle = match kind {
            Type::Receiver if self.profile.rules().receiver == Receiver::Allocator => {
                return Some(ALLOCATOR.into());
            }
            Type::Receiver => step.place.as_ref(),
            _ => step.subject.as_ref().filter(|subject| subject.is_special()),
        };
        handle.map(ToString::to_string)
    }

    /// A pointer by the handle that holds it, or that holds the mapping that it is in.
    fn pointer(&self, call: &Record, kind: Type, value: u64) -> Option<String> {
        let is_mapping_call = call.function.is_on_pages();
        if kind == Type::Pointer && call.subject.is_named() && !is_mapping_call {
            return Some(call.subject.to_string());
        }
        let mut earlier = self.calls.iter().rev().filter(|it| it.number < call.number);
        earlier.find_map(|giver| {
            let mut args = giver.function.params().iter().zip(&giver.args);
            let size = args.find(|(kind, _)| matches!(kind, Type::Int64 | Type::Size));
            let length =
                size.filter(|_| giver.function.result() == Type::Mapping).map_or(1, |it| *it.1);
            match (
                holder(giver)?,
                value.checked_sub(giver.returned?.value).filter(|it| *it < length)?,
            ) {
                (name, 0) => Some(name),
                (name, offset) => Some(format!("{name} + {offset}")),
            }
        })
    }
}

/// The name of what a call gives.
fn holder(call: &Record) -> Option<String> {
    match call.function.result() {
        _ if call.function == Function::MemAllocator => Some(ALLOCATOR.into()),
        Type::Pointer | Type::Mapping => call.result.is_named().then(|| call.result.to_string()),
        _ => None,
    }
}

fn outcome(profile: &Profile, call: &Record) -> String {
    let gave =
        call.returned.map_or("did not return".into(), |it| result(profile, call.function, it));
    let Some(failure) = call.failure else { return gave };
    let remark =
        format!("(its {} was made to fail with {})", failure.name(), errno_name(failure.error()));
    format!("{gave} {remark}").trim_start().into()
}

fn result(profile: &Profile, function: Function, returned: Returned) -> String {
    if let Some(thrown) = returned.thrown {
        return format!("threw {}", thrown.name());
    }
    let failed = match function.result() {
        Type::Mapping => returned.value == u64::MAX >> (64 - 8 * profile.word),
        Type::Status => returned.int() == -1,
        kind => kind == Type::Pointer && returned.value == 0,
    };
    match failed {
        true if profile.rules().sets_errno && function.operator().is_none() => {
            format!("{}, errno {}", function.failure_name(), errno_name(returned.errno))
        }
        true => function.failure_name().into(),
        false => plain_value(profile, function.result(), returned.value),
    }
}

fn plain_value(profile: &Profile, kind: Type, value: u64) -> String {
    match kind {
        Type::Void => String::new(),
        Type::Pointer | Type::Receiver | Type::Mapping if value == 0 => "NULL".into(),
        Type::Pointer | Type::Receiver | Type::Mapping => format!("{value:#x}"),
        Type::Out => "&out".into(),
        Type::Text => "name".into(),
        Type::Nothrow => "std::nothrow".into(),
        Type::LayoutSize => format!("Layout {{ size: {}", plain_value(profile, Type::Size, value)),
        Type::LayoutAlignment => format!("align: {value} }}"),
        Type::Bool => (value != 0).to_string(),
        Type::Int
        | Type::Status
        | Type::Protection
        | Type::MapFlags
        | Type::SyncFlags
        | Type::Advice => mman::spelled(kind, value as i32).unwrap_or((value as i32).to_string()),
        Type::Offset if value >= 1 << 31 => format!("{value:#x}"),
        Type::Code => code_name(value as i32),
        Type::Errno => errno_name(value as i32),
        Type::Int64 | Type::Offset => value.cast_signed().to_string(),
        Type::Rights => rights::name(value as u8),
        Type::AllocOption => format!("&{{.alignment = {value}}}"),
        Type::Unsigned if value >= 1 << 31 => format!("{value:#x}"),
        Type::Size | Type::Count | Type::Alignment | Type::Unsigned => {
            let most = if profile.rules().has_layouts { "isize::MAX" } else { "SIZE_MAX" };
            match profile.size_max().wrapping_sub(value) {
                0 => most.into(),
                below @ ..0x100_0000 => format!("{most} - {below}"),
                _ if value >= 1 << 31 => format!("{value:#x}"),
                _ => value.to_string(),
            }
        }
    }
}
