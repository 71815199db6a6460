//! The C that depends on the port: its constants, its symbols, and a checked call under the name of
//! each of its functions. All of it is written, and `snippets` drops what a program does not use.

use super::features::Features;
use super::numbers::literal;
use crate::api::{Dialect, Family, Function, OnFailure, Profile, Type};
use crate::program::Op;
use sbconform_cases::Api;

/// A function that the port exports under a name of its own, with that name.
pub fn renamed(profile: &Profile) -> Option<(Function, &str)> {
    let mut exports = profile.exports.iter().map(|(function, symbol)| (*function, &**symbol));
    exports.find(|(function, symbol)| function.spellings().all(|name| name != *symbol))
}

/// The symbol that the port has for a standard name, or would have with its prefix.
fn symbol(profile: &Profile, standard: &str) -> String {
    let exported = profile.exports.iter().find(|(function, _)| function.name() == standard);
    let prefix =
        renamed(profile).and_then(|(function, symbol)| symbol.strip_suffix(function.name()));
    exported.map_or(format!("{}{standard}", prefix.unwrap_or("")), |(_, symbol)| symbol.clone())
}

/// What steps call a function: its symbol, unless that could clash with another name in the file.
pub fn name(profile: &Profile, function: Function) -> String {
    let symbol = symbol(profile, function.name());
    let is_identifier = symbol.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !symbol.starts_with(|c: char| c.is_ascii_digit());
    let clashes = ["port_", "call_"].iter().any(|ours| symbol.starts_with(ours));
    if is_identifier && !clashes && symbol.contains(function.name()) {
        symbol
    } else {
        function.name().into()
    }
}

/// A C string of any text.
pub fn string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b' '..=b'~' if !b"\"\\?".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}

/// What was found out about the port and its target.
pub fn constants(profile: &Profile) -> String {
    let (limits, dialect) = (profile.limits, profile.dialect);
    let largest = limits.and_then(|limits| limits.largest).unwrap_or(u64::MAX);
    let capacity = limits.and_then(|limits| Some((limits.units? / 4).max(1) * limits.unit));
    let code = |code: Option<i32>| code.map_or("0".into(), |code| format!("((int){code:#x})"));
    let number = |value: u64| match literal(value.into()) {
        plain if plain.parse::<u64>().is_ok() => plain + "ULL",
        other => other,
    };
    let constants = [
        ("KiB", "1024ULL".into(), ""),
        ("MiB", "(1024 * KiB)".into(), ""),
        ("GiB", "(1024 * MiB)".into(), ""),
        ("WORD", number(profile.word), "the size of a pointer"),
        ("PAGE", number(profile.page), ""),
        ("FULL_ALIGNMENT", number(profile.alignment), "suits any object"),
        ("LEAST_ALIGNMENT", number(profile.least_alignment()), "that aligned calls take"),
        ("IMPOSSIBLE", number(profile.impossible()), "no address space holds this size"),
        ("MODEST_SIZE", number(largest.min(Profile::MODEST_SIZE)), "up to this must be served"),
        (
            "MODEST_TOTAL",
            number(profile.modest_total().min(capacity.unwrap_or(u64::MAX))),
            "in a fresh process, in all",
        ),
        ("HEADROOM", number(profile.headroom()), "what the port may take under a limit"),
        ("QUARANTINE", number(profile.quarantine()), "what a cache may hold back"),
        ("HAS_BOUNDED_CAPACITY", capacity.is_some().to_string(), "it runs out without a limit"),
        ("SB_API_VERSION", profile.version.unwrap_or(0).to_string(), "0 if unknown"),
        ("AUTO_EXTEND", number(profile.auto_extend.unwrap_or(0).into()), "0 if unknown"),
        ("INVALID_ID", code(dialect.map(Dialect::invalid_id)), "0 if unknown"),
        ("INVALID_POINTER", code(dialect.map(Dialect::invalid_pointer)), "0 if unknown"),
        ("FIXED_HEAP_SIZE", number(profile.heap_size), ""),
        ("ARENA_SIZE", number(limits.map_or(1 << 20, |limits| limits.arena)), ""),
        ("UNIT", number(limits.map_or(1, |limits| limits.unit)), "of the allocator's capacity"),
        ("LARGEST", number(largest), "that the allocator serves"),
        ("A_RENAMED_SYMBOL", string(renamed(profile).map_or("", |(_, symbol)| symbol)), ""),
    ];
    let define = |(name, value, about): (&str, String, &str)| {
        format!("#define {name} {value}{}{about}", if about.is_empty() { "" } else { "  // " })
    };
    let setting = |name: &str, value: u32, about: &str| {
        format!("#ifndef {name}\n#define {name} {value}  // {about}\n#endif")
    };
    let mut paragraphs =
        vec!["// ---- The port and the target that this file was written for.".into()];
    paragraphs.extend(constants.map(define));
    paragraphs.extend([
        format!(
            "#undef SIZE_MAX\n#define SIZE_MAX {:#x}ULL  // of the API's size type",
            profile.size_max()
        ),
        setting("PATIENCE", 5, "seconds without progress that count as a hang"),
        setting("RACE_SECONDS", 3, "for how long a race is tried"),
    ]);
    paragraphs.join("\n\n")
}

fn c_type(kind: Type) -> &'static str {
    match kind {
        Type::Void => "void",
        Type::Pointer | Type::Out | Type::AllocOption => "void *",
        Type::Text => "const char *",
        Type::Size => "size_t",
        Type::Unsigned => "unsigned",
        Type::Int | Type::Rights => "int",
        Type::Int64 => "int64_t",
        Type::Bool => "bool",
    }
}

/// For each function, `port_NAME(...)`, which calls it and checks nothing.
pub fn symbols(profile: &Profile) -> String {
    let declare = |standard: &str| {
        let own = renamed(profile)
            .map(|_| format!(", .renamed = {}", string(&symbol(profile, standard))));
        format!(
            "static Symbol {standard}_symbol = {{.name = \"{standard}\"{}}};",
            own.unwrap_or_default()
        )
    };
    let mut paragraphs =
        vec!["// ---- The port's functions.".into(), declare("kSbMallocAlignment")];
    paragraphs.extend(Function::ALL.iter().map(|function| declare(function.name())));
    paragraphs.extend(Function::ALL.iter().map(|function| {
        let params: Vec<_> = function.params().iter().map(|param| c_type(*param)).collect();
        let (name, result, params) =
            (function.name(), c_type(function.result()), params.join(", "));
        format!("#define port_{name}(...) PORT({result} (*)({params}), {name}_symbol, __VA_ARGS__)")
    }));
    paragraphs.join("\n\n")
}

/// The members of a `Request` that an allocating function takes, in its order. `option` and `out`
/// stand for libheap's struct with the alignment, and for the place of posix_memalign's result.
pub fn members(api: Api, op: Op) -> Vec<&'static str> {
    let own: &[&str] = match op {
        Op::Calloc => &["count", "size"],
        Op::Aligned if api == Api::Libheap => &["size", "option"],
        Op::Aligned | Op::AlignedAlloc => &["alignment", "size"],
        Op::PosixMemalign => &["out", "alignment", "size"],
        Op::Realloc => &["old", "size"],
        Op::ReallocArray => &["old", "count", "size"],
        Op::ReallocAligned => &["old", "size", "option"],
        Op::Free => &["old"],
        _ => &["size"],
    };
    let place = match api {
        Api::Libheap => Some("heap"),
        Api::Mem => Some("context"),
        Api::Starboard | Api::Malloc => None,
    };
    place.into_iter().chain(own.iter().copied()).collect()
}

/// `call_NAME(request)`, which makes the call that a `Request` describes.
fn thunk(function: Function, op: Op) -> String {
    let argument = |member| match member {
        "heap" => "r->context".into(),
        "old" => "r->pointer".into(),
        "out" => "&block".into(),
        "option" => "option".into(),
        _ => format!("r->{member}"),
    };
    let members = members(function.api(), op);
    let args: Vec<String> = members.iter().copied().map(argument).collect();
    let (name, call) = (function.name(), format!("port_{}({})", function.name(), args.join(", ")));
    let (result, body) = match op {
        Op::Free if function.result() == Type::Void => ("int ", format!("return {call}, 0;")),
        Op::Free => ("int ", format!("return {call};")),
        Op::PosixMemalign => (
            "void *",
            format!(
                "void *block = NULL;\n    r->code = {call};\n    return r->code ? NULL : block;"
            ),
        ),
        _ if members.contains(&"option") => {
            ("void *", format!("unsigned option[] = {{8, r->alignment}};\n    return {call};"))
        }
        _ => ("void *", format!("return {call};")),
    };
    format!("static {result}call_{name}(Request *r) {{\n    {body}\n}}")
}

fn family_table(profile: &Profile, features: &Features, family: &Family) -> String {
    let call = |member: &str, function: Option<Function>, is_used: bool| {
        function.filter(|_| is_used).map(|function| format!(".{member} = call_{}", function.name()))
    };
    let is_starboard = family.api == Api::Starboard;
    let flag =
        |name: &str, is_set: bool| (is_set && is_starboard).then(|| format!(".{name} = true"));
    let reported =
        family.reported_since.filter(|_| features.holds("reports")).map(|since| match since {
            0 => ".reported = 1".into(),
            _ => format!(".reported = SB_API_VERSION ? SB_API_VERSION >= {since} : -1"),
        });
    let members = [
        call("free", family.function(Op::Free), true),
        call("allocate", family.function(Op::Alloc), features.holds("exhaust")),
        call(
            "free_aligned",
            family.free_aligned,
            features.holds("aligns") || features.holds("frees_null"),
        ),
        call("reallocate", family.function(Op::Realloc), is_starboard && features.holds("resizes")),
        flag("must_abort", family.on_failure == OnFailure::Abort),
        flag("may_abort", family.on_failure == OnFailure::NullOrAbort),
        flag("aborts", profile.aborts(family)),
        reported,
    ];
    let lines: String =
        members.into_iter().flatten().map(|member| format!("    {member},\n")).collect();
    format!("static const Family {}_family = {{\n{lines}}};", family.name)
}

/// The macro that steps call an allocating function or a free by.
fn block_macro(name: &str, helper: &str, family: &Family, function: Function, op: Op) -> String {
    let members: Vec<_> =
        members(family.api, op).into_iter().filter(|member| *member != "out").collect();
    let params: Vec<_> = ["a", "b", "c", "d"].into_iter().take(members.len()).collect();
    let mut fields = vec![format!(".family = &{}_family", family.name)];
    for (member, param) in
        members.iter().zip(&params).filter(|(member, _)| op != Op::Free || **member != "old")
    {
        fields.push(format!(".{} = {param}", member.replace("option", "alignment")));
    }
    let step = if op == Op::Free {
        // An alignment picks the free that pairs with aligned blocks.
        fields.extend((family.free_aligned == Some(function)).then(|| ".alignment = 1".into()));
        format!("free_step((Request){{{}}}, {})", fields.join(", "), params[params.len() - 1])
    } else {
        fields.extend((!members.contains(&"count")).then(|| ".count = 1".into()));
        fields.extend((op == Op::Valloc).then(|| ".alignment = PAGE".into()));
        let (call, op) = (function.name(), op.name().to_uppercase());
        format!(
            "{helper}((Request){{.call = call_{call}, .op = {op}, \\\n        {}}})",
            fields.join(", ")
        )
    };
    format!("#define {name}({}) \\\n    STEP({step})", params.join(", "))
}

/// The helper behind each of the other functions that steps call by name.
const HELPERS: [(Function, &str); 13] = [
    (Function::UsableSize, "use_usable_size"),
    (Function::SbMap, "map"),
    (Function::SbUnmap, "unmap"),
    (Function::SbProtect, "protect"),
    (Function::SbFlush, "flush"),
    (Function::SbIsAligned, "is_aligned"),
    (Function::SbAlignToPageSize, "align_to_page"),
    (Function::SbSetReporter, "set_reporter"),
    (Function::HeapCreate, "create_heap"),
    (Function::HeapDelete, "delete_heap"),
    (Function::HeapFreeSize, "total_free_size"),
    (Function::HeapMallinfo, "get_mallinfo"),
    (Function::HeapIsAllocated, "is_allocated"),
];

/// What joins the helpers to the port, and the macros that give them the port's names.
pub fn bindings(profile: &Profile, features: &Features) -> [String; 2] {
    let mut calls = vec!["// ---- The calls behind requests.".into()];
    let mut macros =
        vec!["// ---- From here on, a function's name stands for its call and its checks.".into()];
    let helper = if features.holds("modes") { "make" } else { "allocate" };
    let (mut bound, mut tables) = (Vec::new(), Vec::new());
    for family in Family::of(profile.api) {
        tables.push(family_table(profile, features, family));
        let aligned_free = family.free_aligned.map(|function| (Op::Free, function));
        for (op, function) in family.functions.iter().copied().chain(aligned_free) {
            if op != Op::UsableSize && !bound.contains(&function) {
                bound.push(function);
                calls.push(thunk(function, op));
                macros.push(block_macro(&name(profile, function), helper, family, function, op));
            }
        }
    }
    macros.extend(HELPERS.map(|(function, helper)| {
        format!("#define {}(...) STEP({helper}(__VA_ARGS__))", name(profile, function))
    }));
    calls.extend(tables);
    [calls.join("\n\n"), macros.join("\n\n")]
}
