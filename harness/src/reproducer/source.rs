//! Puts a C file together: its helpers, its steps, and a `main` that runs those in a child.

use super::writer::{Lines, Writer, braced, string, when};
use super::{Reproducer, Subject, helpers};
use crate::api::{Function, Profile, Type};
use crate::port::Sanitizer;
use sbconform_cases::Clause;

/// How often the steps run.
#[derive(Clone, Copy, PartialEq)]
pub enum Runs {
    Once,
    /// Many times in one child, with a call of this helper in between to move the addresses on.
    AtManyAddresses(&'static str),
    /// In some children, each of which has its mappings a page further on.
    InManyLayouts,
    /// Again and again, for a race.
    ForSomeSeconds,
    /// Once as written, and then with each of the first system calls as the one that fails.
    ForEachFailure,
    /// Once for each of so many rows.
    Rows(usize),
}

/// How often the steps run when an address may be right by luck.
pub const ADDRESSES: u32 = 16;

/// The whole file around the statements of the steps.
pub fn assemble(
    subject: Subject,
    writer: &Writer,
    steps: Lines,
    runs: Runs,
    patience: u32,
) -> Reproducer {
    if subject.profile.has_tsan {
        let (_, options) = Sanitizer::Thread.options();
        let body = vec![format!("return {};", string(&options.replace(":symbolize=0", "")))];
        writer.define(braced("const char *__tsan_default_options(void)", body).join("\n"));
    }
    let (start, main) = (start(subject, writer), main(subject, writer, runs));
    let run = match runs {
        Runs::AtManyAddresses(spacer) => braced(
            &format!("for (int n = 0; n < {ADDRESSES}; n++)"),
            vec![writer.helper(spacer, &["n"]) + ";", "steps();".into()],
        ),
        Runs::InManyLayouts => {
            vec![writer.helper("shift_mappings", &["attempt"]) + ";", "steps();".into()]
        }
        Runs::Once | Runs::ForSomeSeconds | Runs::ForEachFailure | Runs::Rows(_) => {
            vec!["steps();".into()]
        }
    };
    let pick = || helpers::named(subject, writer.file.borrow().helpers.clone());
    let mut functions = writer.file.borrow().functions.clone();
    functions.extend(pick().functions);
    let lookups = functions.iter().map(|function| lookup(writer, *function)).collect();
    let (helpers, file) = (pick(), writer.file.borrow());
    let setting = |name: &str, seconds: u32, about: &str| {
        format!("#ifndef {name}\n#define {name} {seconds}  // {about}\n#endif")
    };
    // A helper may have more than these steps need.
    let mut settings = Vec::from(
        ["function", "variable"]
            .map(|it| format!("#pragma GCC diagnostic ignored \"-Wunused-{it}\"")),
    );
    settings.extend([setting("PATIENCE", patience, "the seconds after which the port has hung")]);
    settings.extend(
        (runs == Runs::ForSomeSeconds)
            .then(|| setting("RACE_SECONDS", 3, "for how long the race is tried")),
    );
    let mut variables = file.variables.declarations();
    variables.extend(helpers.names.contains("variables").then(|| file.variables.table()));
    let (cxx, end) =
        if file.has_cxx { (include_str!("operators.cc"), "#endif\n") } else { ("", "") };
    let arguments: [(bool, &[&str]); 6] = [
        (true, &["repro.c"]),
        (
            subject.is_linked_in,
            &["-no-pie", "-Wl,--whole-archive", "libport.a", "-Wl,--no-whole-archive"],
        ),
        (file.has_cxx, &["-x", "c++", "repro.c", "-lstdc++"]),
        (file.has_hooks, &["-rdynamic"]),
        (subject.profile.has_tsan, &["-Wl,--no-as-needed", "-ltsan"]),
        (true, &["-o", "repro", "-pthread", "-ldl", "-lrt"]),
    ];
    let arguments =
        Vec::from_iter(arguments.into_iter().filter(|it| it.0).flat_map(|it| it.1).copied());
    let parts = [
        [introduction(subject, writer.clause, &arguments) + cxx + "#define _GNU_SOURCE"]
            .into_iter()
            .chain(helpers.includes)
            .collect(),
        settings,
        functions.iter().map(|function| declaration(subject.profile, *function)).collect(),
        vec![helpers.code.trim_end().into()],
        variables,
        Vec::from_iter(Some(file.definitions.join("\n\n")).filter(|it| !it.is_empty())),
        braced("static void steps(void)", steps),
        braced("static void run(void)", [start, lookups, run].concat()),
        braced("int main(int argc, char **argv)", main),
    ];
    let parts = parts.iter().filter(|it| !it.is_empty()).map(|lines| lines.join("\n") + "\n");
    Reproducer { source: Vec::from_iter(parts).join("\n") + end, arguments }
}

/// What a child does before it looks the port's functions up.
fn start(subject: Subject, writer: &Writer) -> Lines {
    let is_other_word = [format!("sizeof(size_t) != {}", subject.profile.word)];
    let depends_on_word = writer.file.borrow().depends_on_word;
    let mut lines = if depends_on_word {
        when(&is_other_word, writer.cannot_check("it is for another pointer size"))
    } else {
        Lines::new()
    };
    lines.extend(subject.init.map(|name| writer.helper("call_if_present", &[&string(name)]) + ";"));
    lines
}

fn main(subject: Subject, writer: &Writer, runs: Runs) -> Lines {
    let setting = match subject.preloads {
        true => ["argv", "\"LD_PRELOAD\"", "argv[1]"],
        false => ["argv", "\"GLIBC_TUNABLES\"", "\"glibc.rtld.optional_static_tls=65536\""],
    };
    ["Number", "Unsigned", "verdict_of"].into_iter().for_each(|name| _ = writer.uses(name));
    let mut lines = vec!["(void)argc;".into(), writer.helper("start_with", &setting) + ";"];
    lines.extend(
        (runs == Runs::ForSomeSeconds).then(|| "time_t end = time(NULL) + RACE_SECONDS;".into()),
    );
    lines.push("int verdict = verdict_of(argv, run);".into());
    let goes_on = match runs {
        Runs::Once | Runs::AtManyAddresses(_) => None,
        Runs::ForSomeSeconds => Some("time(NULL) < end".into()),
        Runs::ForEachFailure | Runs::InManyLayouts => {
            Some(format!("++{} < 40", writer.uses("attempt")))
        }
        Runs::Rows(count) => Some(format!("++row < {count}")),
    };
    lines.extend(goes_on.map(|more| {
        format!("while (verdict == PASSED && {more}) verdict = verdict_of(argv, run);")
    }));
    let name_row = r#"if (verdict != PASSED) fprintf(stderr, "in the row %s\n", rows[row].label);"#;
    lines.extend(matches!(runs, Runs::Rows(_)).then(|| name_row.into()));
    lines.extend([r#"if (verdict == PASSED) puts("pass");"#.into(), "return verdict;".into()]);
    lines
}

/// The statement that finds a function. A library that lacks the name which this file was written
/// for is asked for the standard one.
fn lookup(writer @ Writer { profile, .. }: &Writer, function: Function) -> String {
    let is_wide = function == Function::Mmap && profile.word == 4 && profile.has_wide_offset();
    let (symbol, standard) =
        (profile.symbol(function), if is_wide { "mmap64" } else { function.name() });
    let standard = if function.operator().is_some() { symbol } else { standard };
    let found = match symbol == standard && profile.posix_version().is_none() {
        true => writer.helper("find", &[&string(standard)]),
        false => writer.helper("find_either", &[&string(symbol), &string(standard)]),
    };
    format!("port_{} = {found};", function.name())
}

fn declaration(profile: &Profile, function: Function) -> String {
    let c_type = |kind: &Type| match kind {
        Type::Void => "void",
        Type::Pointer | Type::Receiver | Type::Mapping | Type::Out | Type::AllocOption => "void *",
        Type::Text => "const char *",
        Type::Size | Type::Count | Type::Alignment => "size_t",
        Type::Nothrow | Type::LayoutSize | Type::LayoutAlignment => "size_t",
        Type::Unsigned => "unsigned",
        Type::Int | Type::Code | Type::Errno | Type::Rights => "int",
        Type::Status | Type::Protection | Type::MapFlags | Type::SyncFlags | Type::Advice => "int",
        Type::Offset if !profile.has_wide_offset() => "long",
        Type::Int64 | Type::Offset => "long long",
        Type::Bool => "_Bool",
    };
    let (result, params) =
        (c_type(&function.result()), Vec::from_iter(function.params().iter().map(c_type)));
    format!(
        "static {result}{}(*port_{})({});",
        if result.ends_with('*') { "" } else { " " },
        function.name(),
        params.join(", ")
    )
}

fn introduction(subject: Subject, clause: Clause, arguments: &[&str]) -> String {
    format!(
        "{}
// cc {} && ./repro{}
// It exits with 1 if the fault shows, with 0 if it does not, and with 77 if it cannot check.
",
        subject.title(clause),
        arguments.join(" "),
        if subject.is_linked_in {
            ""
        } else {
            " ./libport.so    (or LD_PRELOAD=./libport.so ./repro)"
        }
    )
}
