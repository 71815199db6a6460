//! Writes programs as standalone C, which confirms a fault without any of the harness.
//!
//! The checks are written again in the snippets under `c/`. `steps` and `calls` write a program's
//! lines, `port` gives the checks the port's names, and `snippets` keeps only what is needed.

mod calls;
mod features;
mod numbers;
mod port;
mod snippets;
mod steps;

use crate::api::Profile;
use crate::case::{Case, Rows};
use crate::program::{Expr, Name, Step};
use anyhow::{Result, anyhow, ensure};
use features::Features;
use numbers::{Scope, literal};
use steps::{Writer, indent};

/// The headers that every reproducer needs.
const HEADERS: &str = "dlfcn errno limits signal stdarg stdbool stdint stdio stdlib string \
    sys/mman sys/param sys/prctl sys/wait unistd";

/// The other headers, each with a name that shows the need for it.
const OPTIONAL_HEADERS: [(&str, &str); 8] = [
    ("fcntl", "O_RDONLY"),
    ("fcntl", "O_NONBLOCK"),
    ("pthread", "pthread_"),
    ("setjmp", "jmp_buf"),
    ("sys/queue", "TAILQ_"),
    ("sys/resource", "rlimit"),
    ("sys/syscall", "SYS_gettid"),
    ("time", "timespec"),
];

/// A parameter of a case, with those of its values that the target has.
struct Parameter {
    name: Name,
    values: Vec<(i128, String)>,
}

/// A C program that runs each of `programs` in a fresh process, and fails if the port breaks the
/// clause of `case`, or does something after which the steps cannot go on.
pub fn emit(profile: &Profile, case: &Case, programs: &[Vec<Step>]) -> String {
    write(profile, case, programs, None)
}

/// A whole case as C, which checks every `must` clause beside its own. Parameters become loops.
pub fn of_case(profile: &Profile, case: &Case) -> Result<String> {
    let refuse = |reason| anyhow!("{} cannot be written as C: {reason}", case.id);
    let scope = Scope { profile, variables: Vec::new() };
    let mut parameters = Vec::new();
    for (name, exprs) in Rows::new(case, profile).map_err(refuse)?.parameters() {
        let value = |expr: &Expr| Some((scope.bounds(expr).ok()?.0, scope.value(expr).ok()?));
        let values: Vec<_> = exprs.iter().filter_map(value).collect();
        ensure!(!values.is_empty(), refuse(format!("`{name}` has no value on this port")));
        parameters.push(Parameter { name: *name, values });
    }
    let template = Case { parameters: Default::default(), ..case.clone() };
    let rows = Rows::new(&template, profile).map_err(refuse)?;
    let programs: Vec<_> = (0..rows.count()).map(|row| rows.program(row)).collect();
    Ok(write(profile, case, &programs, Some(&parameters)))
}

fn write(
    profile: &Profile,
    case: &Case,
    programs: &[Vec<Step>],
    grid: Option<&[Parameter]>,
) -> String {
    let features = Features::new(profile, case.clause, grid.is_some(), programs);
    let mut writer = Writer::new(profile, &features);
    let (tables, loops, label) = loops(&mut writer, grid.unwrap_or_default());
    let races = grid.is_none() && features.holds("threads") && !features.holds("cycle");
    let run = if races { "run_racing_row" } else { "run_row" };
    let rows = programs.iter().map(|steps| format!("{run}({});\n", writer.program(steps)));
    let rows = loops.iter().rev().fold(label + &rows.collect::<String>(), |inner, head| {
        format!("{head} {{\n{}}}\n", indent(&inner))
    });
    let by_luck = grid.is_none() && features.holds("aligns") && features.holds("alignments");
    let again = if by_luck { "start_again(argv);\n" } else { "" };
    let main = indent(&format!("set_up(argc, argv);\n{rows}{again}return conclude();"));
    let program = format!(
        "\n// ---- The steps.\n\n{tables}{}\nint main(int argc, char **argv) {{\n{main}}}\n",
        writer.finish(),
    );
    let select = |snippet| snippets::select(snippet, &|word| features.holds(word));
    let mut sources = vec![port::constants(profile)];
    sources.extend(snippets::LOADING.map(select));
    sources.push(port::symbols(profile));
    sources.extend(snippets::CHECKS.map(select));
    sources.extend(port::bindings(profile, &features));
    let helpers = snippets::needed_by(&program, &sources);
    format!("{}\n{}{helpers}{program}", introduction(profile, case), includes(&helpers))
}

/// The tables of the parameters, the heads of their loops, and the statement that names a row.
fn loops(writer: &mut Writer, parameters: &[Parameter]) -> (String, Vec<String>, String) {
    let (mut tables, mut heads) = (String::new(), Vec::new());
    let (mut formats, mut args) = (Vec::new(), String::new());
    for Parameter { name, values } in parameters {
        let numbers: Vec<_> = values.iter().map(|(number, _)| *number).collect();
        let bounds = numbers.iter().fold((i128::MAX, i128::MIN), |(least, most), number| {
            (least.min(*number), most.max(*number))
        });
        let (id, count) = (writer.parameter(*name, bounds), values.len());
        let stride = numbers.get(1).map_or(0, |second| second - numbers[0]);
        let value = if count > 8 && numbers.windows(2).all(|pair| pair[1] - pair[0] == stride) {
            format!("{} + {id}nth * {}", values[0].1, literal(stride))
        } else {
            let texts: Vec<_> = values.iter().map(|(_, text)| text.as_str()).collect();
            tables += &format!(
                "static const Number {id}values[] = {{\n{}}};\n",
                wrap("    ", &texts, ", ")
            );
            format!("{id}values[{id}nth]")
        };
        heads.push(format!(
            "for (Number {id}nth = 0; {id}nth < {count} && ({id} = {value}, true); {id}nth++)"
        ));
        formats.push(format!("{name}={}", if bounds.0 < 0 { "%lld" } else { "%llu" }));
        args += &format!(", {}{id}", if bounds.0 < 0 { "(long long)" } else { "" });
    }
    let label =
        format!("snprintf(row_label, sizeof row_label, \"{}\"{args});\n", formats.join(" "));
    (tables, heads, if parameters.is_empty() { String::new() } else { label })
}

/// Words on lines of about 100 characters.
fn wrap(prefix: &str, words: &[&str], separator: &str) -> String {
    let mut lines = vec![prefix.to_owned()];
    for word in words {
        if lines[lines.len() - 1].len() + word.len() > 99 {
            lines.push(prefix.into());
        }
        lines.last_mut().into_iter().for_each(|line| line.extend([word, separator]));
    }
    lines.iter().map(|line| format!("{}\n", line.trim_end())).collect()
}

fn introduction(profile: &Profile, case: &Case) -> String {
    // A case file is anyone's text, and a backslash or a trigraph could join the next line to it.
    let comment = |text: &str| {
        let plain = text.replace(|c: char| !(' '..='~').contains(&c) || "\\?".contains(c), " ");
        wrap("// ", &plain.split_whitespace().collect::<Vec<_>>(), " ")
    };
    let (clause, id) = (case.clause, case.full_id(profile.api));
    let level = clause.level(profile.api).map_or(String::new(), |level| format!(" ({level})"));
    format!(
        "{}//\n{}//
//     cc repro.c -o repro -pthread -ldl -lrt
//     ./repro ./libport.so        or        LD_PRELOAD=./libport.so ./repro
//
// Exits with 1 if the fault shows, with 0 if it does not, and with 77 if it cannot check.
// The steps are at the end of the file. In gdb, `set follow-fork-mode child` reaches them.
",
        comment(&format!("A reproducer for {id}, written by sbconform. {}", case.about)),
        comment(&format!("{clause}{level}: {}", clause.text())),
    )
}

fn includes(helpers: &str) -> String {
    let optional = OPTIONAL_HEADERS.iter().filter(|(_, sign)| helpers.contains(sign));
    let headers: std::collections::BTreeSet<_> =
        HEADERS.split(' ').chain(optional.map(|(header, _)| *header)).collect();
    let lines: String = headers.iter().map(|header| format!("#include <{header}.h>\n")).collect();
    format!("#define _GNU_SOURCE\n{lines}")
}
