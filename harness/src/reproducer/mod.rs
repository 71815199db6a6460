//! Writes a program as standalone C, which shows a fault without any of the harness.
//!
//! The C knows no clause. It holds the program's calls, and the one [`Check`] that failed with the
//! values that the oracle worked out. `steps` walks the program, and `helpers.c` has what is shared.

mod allocation;
mod blocks;
mod functions;
mod handles;
mod heaps;
mod helpers;
mod mman;
mod numbers;
mod pages;
mod scenarios;
mod steps;
mod writer;

use crate::api::Profile;
use crate::case::{Case, Rows};
use crate::oracle::{Breach, Check, Options, is_race};
use crate::program::{self, Step};
use anyhow::{Result, anyhow};
use handles::counter_identifier;
use numbers::Variable;
use sbconform_reports::Status;
use std::path::Path;
use writer::{Lines, Writer, braced, cannot_check, function, packed};

/// The seconds after which a program has hung: one of single calls, and one with loops.
const PATIENCE: (u32, u32) = (5, 60);

/// What a reproducer is written for.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The port's API.
    pub profile: &'a Profile,
    /// The seed of block patterns.
    pub seed: u64,
    /// The case that the program comes from.
    pub case: &'a Case,
    /// The function that is called before anything else.
    pub init: Option<&'a str>,
    /// Whether the port must be in LD_PRELOAD.
    pub preloads: bool,
    /// Whether the port is called by names that it does not export.
    pub has_hidden_names: bool,
    /// The file that has those names, if the port is stripped.
    pub symbols: Option<&'a Path>,
}

impl<'a> Subject<'a> {
    /// A case on a port that needs no set-up.
    pub fn new(profile: &'a Profile, case: &'a Case) -> Subject<'a> {
        Subject {
            profile,
            seed: 0,
            case,
            init: None,
            preloads: false,
            has_hidden_names: false,
            symbols: None,
        }
    }
}

/// How often `main` starts a child that runs the steps.
enum Runs {
    Once,
    /// Once, and the child runs them many times, because a block may be aligned by luck. This call
    /// moves the addresses on in between.
    AtManyAddresses(&'static str),
    /// Again and again, for a race.
    ForSomeSeconds,
    /// Once as written, and then with each of the first system calls as the one that fails.
    ForEachFailure,
    /// Once for each of so many rows.
    Rows(usize),
}

/// A C program that makes the calls of `steps` up to the breach, and fails as they did.
pub fn of_failure(subject: Subject, steps: &[Step], breach: &Breach) -> String {
    let mut writer = Writer::new(subject.profile, Some(breach));
    let body = steps::write(&mut writer, steps);
    let has_scenario = program::calls(steps).iter().any(|call| call.mode.is_some());
    let has_loops = has_scenario || steps.iter().any(|step| matches!(step, Step::Loop(..)));
    let runs = match breach.check {
        _ if body.iter().any(|line| line.contains("fail_system(")) => Runs::ForEachFailure,
        _ if is_race(breach.signature.clause) => Runs::ForSomeSeconds,
        // A contended lock may be what changes errno.
        Check::Errno(_) if body.iter().any(|line| line.contains("together(")) => {
            Runs::ForSomeSeconds
        }
        _ if program::calls(steps)
            .iter()
            .any(|call| aligns_to_gibibytes(subject.profile, call))
            && !has_loops =>
        {
            Runs::AtManyAddresses(
                "mmap(NULL, n ? 1 << 29 : 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)",
            )
        }
        Check::Aligned | Check::MultipleOf(_) if !has_scenario => {
            Runs::AtManyAddresses("malloc(n % 2 ? n * n : 2048 * (80 + n))")
        }
        _ => Runs::Once,
    };
    let patience = if has_loops && breach.signature.status != Status::Timeout {
        PATIENCE.1
    } else {
        PATIENCE.0
    };
    assemble(subject, breach.signature.clause, writer, body, &runs, patience)
}

fn aligns_to_gibibytes(profile: &Profile, call: &program::Call) -> bool {
    let is_large = |alignment: i128| alignment >= 1 << 30;
    call.op.aligns()
        && call.args.len() > 1
        && call.args[0].evaluate(profile, &[]).is_ok_and(is_large)
}

/// Some rows of a case as C, which checks their stated expectations, and each block's contents and alignment.
pub fn of_case(subject @ Subject { profile, case, .. }: Subject, chosen: &[u64]) -> Result<String> {
    let rows = Rows::new(case, profile)
        .map_err(|reason| anyhow!("{} cannot be written as C: {reason}", case.id))?;
    let (mut writer, mut table, mut body) = (Writer::new(profile, None), Vec::new(), Lines::new());
    for (entry, group) in chosen.chunk_by(|a, b| rows.is_same_entry(*a, *b)).enumerate() {
        let values: Vec<_> = group.iter().map(|row| rows.numbers(*row, profile)).collect();
        let parameter = |(nth, name): (usize, &program::Name)| {
            let column = || values.iter().map(|row| row[nth]);
            let bounds = (column().min().unwrap_or(0), column().max().unwrap_or(0));
            Variable { name: *name, identifier: counter_identifier(*name), bounds }
        };
        writer.scope.variables = case.parameters.keys().enumerate().map(parameter).collect();
        // Each row has a new process, so it needs heaps of its own.
        writer.handles.variables.retain(|it| {
            crate::api::Family::named(&it.name).is_none() || it.kind != handles::Kind::Heap
        });
        let mut template = rows.template(group[0]);
        program::name_results(&mut template);
        body.extend(braced(
            &format!("if (rows[row].entry == {entry})"),
            steps::write(&mut writer, &template),
            "}",
        ));
        for (row, values) in group.iter().zip(values) {
            let values: String =
                values.iter().map(|value| format!("{:#x}, ", *value as u64)).collect();
            table.push(format!(
                "{{{}, {entry}, {{{values}0}}}},",
                writer::string(&rows.label(*row))
            ));
        }
    }
    if chosen.is_empty() {
        return Ok(assemble(
            subject,
            case.clause,
            writer,
            vec![cannot_check("the case checks nothing on this port")],
            &Runs::Once,
            PATIENCE.0,
        ));
    }
    let head = format!(
        "static const struct {{ const char *label; int entry; Number values[{}]; }} rows[] =",
        case.parameters.len() + 1
    );
    writer
        .declare(format!("static size_t row;\n{}", braced(&head, packed(table), "};").join("\n")));
    let used =
        helpers::used_names(&body.join("\n")).into_iter().map(String::from).collect::<Vec<_>>();
    let parameters = case
        .parameters
        .keys()
        .map(|name| counter_identifier(*name))
        .enumerate()
        .filter(|(_, it)| used.contains(it));
    body.splice(
        0..0,
        packed(parameters.map(|(nth, name)| format!("Number {name} = rows[row].values[{nth}];"))),
    );
    Ok(assemble(subject, case.clause, writer, body, &Runs::Rows(chosen.len()), PATIENCE.1))
}

fn assemble(
    subject: Subject,
    clause: sbconform_cases::Clause,
    writer: Writer,
    mut body: Lines,
    runs: &Runs,
    patience: u32,
) -> String {
    // A size_t of another width would change such numbers.
    let has_wide_number = body.iter().any(|line| line.replace("NULL", "").contains("ULL"));
    if has_wide_number || matches!(runs, Runs::Rows(_)) {
        let word = subject.profile.word;
        body.insert(
            0,
            format!(
                "if (sizeof(size_t) != {word}) {}",
                cannot_check("it is for another pointer size")
            ),
        );
    }
    let steps = steps_function(&writer, body);
    let code = format!("{steps}\n{}", main_function(subject, runs));
    let first_tag = Options { seed: subject.seed, ..Options::default() }.first_tag();
    let code = format!("{}\n\n{code}", helpers::needed_by(&code, subject.profile, first_tag));
    let code = match subject.has_hidden_names {
        true => format!("{}\n{}", hidden_lookup(subject), code.replace("$DLSYM", "lookup")),
        false => code.replace("$DLSYM", "dlsym"),
    };
    let setting = |name: &str, seconds: u32, about: &str| {
        format!("#ifndef {name}\n#define {name} {seconds}  // {about}\n#endif\n")
    };
    let mut settings = setting("PATIENCE", patience, "the seconds after which the port has hung");
    if let Runs::ForSomeSeconds = runs {
        settings += &setting("RACE_SECONDS", 3, "for how long the race is tried");
    }
    format!(
        "{}#define _GNU_SOURCE\n{}{settings}{code}\n",
        introduction(subject, clause),
        helpers::includes(&code)
    )
}

/// The function that stands for `$DLSYM`, and tries the library's symbol table first.
fn hidden_lookup(subject: Subject) -> String {
    let given = subject.symbols.and_then(|file| std::path::absolute(file).ok());
    let file = given.map_or("NULL".into(), |file| writer::string(&file.to_string_lossy()));
    include_str!("hidden.c").replace("$SYMBOLS", &file)
}

/// The function `steps`, after what it needs of its own.
fn steps_function(writer: &Writer, body: Lines) -> String {
    let code = [writer.definitions.as_slice(), &body].concat().join("\n");
    let (used, lookups) = (helpers::used_names(&code), writer.lookups());
    let lookups: Vec<_> = lookups
        .into_iter()
        .zip(&writer.functions)
        .filter(|(_, it)| used.contains(&format!("port_{}", it.name()).as_str()))
        .collect();
    let mut outside = packed(writer.handles.declarations(&used));
    let has_threads = writer.definitions.iter().any(|definition| definition.contains("port_"));
    let set_up = if has_threads {
        outside.extend(packed(
            lookups.iter().map(|((declarator, _), _)| format!("static {declarator};")),
        ));
        packed(
            lookups
                .iter()
                .map(|((_, lookup), function)| format!("port_{} = {lookup};", function.name())),
        )
    } else {
        packed(lookups.iter().map(|((declarator, lookup), _)| format!("{declarator} = {lookup};")))
    };
    outside.extend(writer.definitions.iter().cloned());
    outside.push(function("static void steps(void)", [set_up, body].concat()));
    outside.join("\n")
}

/// The steps run in a child, so that a crash, an exit and a hang all end as failures. A child that
/// has a verdict exits with 100 more than it, and the loader with 127 for an undefined symbol.
fn main_function(subject: Subject, runs: &Runs) -> String {
    let (variable, value) = match subject.preloads {
        true => ("LD_PRELOAD", "argv[1]"),
        false => ("GLIBC_TUNABLES", r#""glibc.rtld.optional_static_tls=65536""#),
    };
    let start = format!(
        r#"int status = 177 << 8, binding = dlsym(port, "__asan_init") ? RTLD_LAZY : RTLD_LAZY | RTLD_DEEPBIND;
if (argc > 1 && !getenv("{variable}")) setenv("{variable}", {value}, 1), execv("/proc/self/exe", argv);"#
    );
    const CHILD: &str = r#"if (path = argc > 1 ? argv[1] : getenv("LD_PRELOAD"), fork()) wait(&status);
else if (alarm(PATIENCE), argc > 1 && !(port = dlopen(path, binding))) END(77, "cannot check: %s\n", dlerror());"#;
    const END: &str = r#"if (status == 100 << 8) return puts("pass"), 0;
if (status == 101 << 8 || status == 177 << 8 || status == 127 << 8) return status == 101 << 8 ? 1 : 77;
return fprintf(stderr, "FAIL: expected to go on, but got: %s\n", status % 128 ? strsignal(status % 128) : "exit"), 1;"#;
    let lines = |text: &str| text.lines().map(String::from).collect::<Lines>();
    let init = subject.init.map(writer::string).map_or(String::new(), |name| {
        format!("((void (*)(void))($DLSYM(port, {name}) ?: (void *)ignore))(), ")
    });
    let steps = match runs {
        Runs::AtManyAddresses(spacer) => format!(
            "else {{  // a block may be aligned by luck\n    for (int n = ({init}0); n < 16 && (spacer = {spacer}); n++) steps();\n    _exit(100);\n}}"
        ).replace("(0)", "0"),
        _ => format!("else {init}steps(), _exit(100);"),
    };
    let child = lines(&format!("{CHILD}\n{steps}"));
    let while_passing = |more: &str| {
        braced("do", child.clone(), &format!("}} while (status == 100 << 8 && {more});"))
    };
    let children = match runs {
        Runs::Once | Runs::AtManyAddresses(_) => child.clone(),
        Runs::ForSomeSeconds => {
            [lines("time_t end = time(NULL) + RACE_SECONDS;"), while_passing("time(NULL) < end")]
                .concat()
        }
        Runs::ForEachFailure => while_passing("++attempt < 40"),
        Runs::Rows(count) => {
            let name_row =
                r#"if (status != 100 << 8) fprintf(stderr, "in the row %s\n", rows[row].label);"#;
            [while_passing(&format!("++row < {count}")), lines(name_row)].concat()
        }
    };
    braced("int main(int argc, char **argv)", [lines(&start), children, lines(END)].concat(), "}")
        .join("\n")
}

fn introduction(Subject { profile, case, .. }: Subject, clause: sbconform_cases::Clause) -> String {
    let level = clause.level(profile.api).map_or(String::new(), |level| format!(" ({level})"));
    format!(
        "// {clause}{level}, from sbconform's {}
// cc repro.c -o repro -pthread -ldl && ./repro ./libport.so    (or LD_PRELOAD=./libport.so ./repro)
// It exits with 1 if the fault shows, with 0 if it does not, and with 77 if it cannot check.
",
        case.full_id(profile.api)
    )
}
