//! The C helpers, cut down to what one program needs.
//!
//! Two things cut them down. A line that ends in `//if CONDITION`, or lines between such a line of
//! its own and `//else` or `//end`, stay only where the condition holds. Then only the paragraphs
//! stay that define a name which the program reaches.

use std::collections::HashSet;

/// The helpers that come before the port's symbols.
pub const LOADING: [&str; 2] = [include_str!("c/verdict.c"), include_str!("c/port.c")];

/// The helpers that call the port, each after those that it uses.
pub const CHECKS: [&str; 19] = [
    include_str!("c/records.c"),
    include_str!("c/claims.c"),
    include_str!("c/patterns.c"),
    include_str!("c/tracker.c"),
    include_str!("c/process.c"),
    include_str!("c/demand.c"),
    include_str!("c/heaps.c"),
    include_str!("c/accounting.c"),
    include_str!("c/free.c"),
    include_str!("c/results.c"),
    include_str!("c/allocate.c"),
    include_str!("c/pieces.c"),
    include_str!("c/pages.c"),
    include_str!("c/exhaust.c"),
    include_str!("c/cycle.c"),
    include_str!("c/threads.c"),
    include_str!("c/stack.c"),
    include_str!("c/bytes.c"),
    include_str!("c/run.c"),
];

/// Starts the comment at the top of a snippet, which stays if any of the snippet does.
const HEADING: &str = "// ----";

/// Drops the lines whose condition does not hold. A condition is `a && !b || c`, without brackets.
pub fn select(source: &str, holds: &dyn Fn(&str) -> bool) -> String {
    let term = |term: &str| term.strip_prefix('!').map_or_else(|| holds(term), |word| !holds(word));
    let is_met = |condition: &str| condition.split(" || ").any(|all| all.split(" && ").all(term));
    let (mut open, mut kept) = (Vec::<bool>::new(), String::new());
    for line in source.lines() {
        let (code, condition) = line.split_once("//if ").unzip();
        let (code, met) = (code.unwrap_or(line).trim_end(), condition.is_none_or(is_met));
        match code.trim_start() {
            "" if condition.is_some() => open.push(met),
            "//else" => open.last_mut().into_iter().for_each(|met| *met = !*met),
            "//end" => drop(open.pop()),
            _ if met && !open.contains(&false) => kept.extend([code, "\n"]),
            _ => {}
        }
    }
    kept
}

/// The paragraphs of `sources` that `program` needs, in their order.
pub fn needed_by(program: &str, sources: &[String]) -> String {
    let split: Vec<Vec<&str>> = sources
        .iter()
        .map(|source| source.split("\n\n").map(|paragraph| paragraph.trim_matches('\n')).collect())
        .collect();
    // C defines a name before it is used, so one pass from the end finds them all.
    let mut wanted: HashSet<_> = used_names(program).into_iter().collect();
    let mut needed = HashSet::new();
    for paragraph in split.iter().flatten().rev() {
        if defined_names(paragraph).iter().any(|name| wanted.contains(name)) {
            wanted.extend(used_names(paragraph));
            needed.insert(*paragraph);
        }
    }
    let mut text = String::new();
    for paragraphs in split.iter().filter(|all| all.iter().any(|one| needed.contains(one))) {
        let mut was_short = false;
        for paragraph in
            paragraphs.iter().filter(|one| needed.contains(*one) || one.starts_with(HEADING))
        {
            let is_short = !paragraph.contains('\n') && !paragraph.starts_with(HEADING);
            text.extend([if is_short && was_short { "" } else { "\n" }, paragraph, "\n"]);
            was_short = is_short;
        }
    }
    text
}

/// What a paragraph defines: its macros, functions, variables, types and enumerators.
fn defined_names(paragraph: &str) -> Vec<&str> {
    if paragraph.lines().any(|line| line.starts_with("typedef enum")) {
        return used_names(paragraph).into_iter().filter(|name| !is_keyword(name)).collect();
    }
    let mut names = Vec::new();
    for line in paragraph.lines().map(|line| line.split("//").next().unwrap_or(line).trim_end()) {
        if let Some(definition) = line.strip_prefix("#define ") {
            names.extend(used_names(definition).first());
        } else if line.starts_with(['t', '}']) {
            names.extend(used_names(line).last().filter(|_| line.ends_with(';')));
        } else if let Some((_, rest)) =
            line.split_once("static ").filter(|_| line.starts_with(['s', '_']))
        {
            // A name in brackets is a pointer to a function.
            let rest = rest
                .split_once(" (*")
                .filter(|(before, _)| !before.contains('('))
                .map_or(rest, |(_, name)| name);
            let declarators = rest.split(['(', ')', '[', '=']).next().unwrap_or(rest);
            names.extend(declarators.split(',').filter_map(|one| used_names(one).pop()));
        }
    }
    names
}

fn is_keyword(name: &str) -> bool {
    matches!(name, "typedef" | "enum")
}

/// The identifiers in C code, without members and the words of comments and strings.
pub fn used_names(code: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let (mut names, mut rest) = (Vec::new(), code);
    while let Some(first) = rest.chars().next() {
        let past = |from: usize, end: &str| rest[from..].find(end).map(|at| from + at + 1);
        let length = match first {
            '"' => past(1, "\""),
            '/' if rest.starts_with("//") => past(2, "\n"),
            '/' if rest.starts_with("/*") => past(2, "/"),
            _ if is_word(first) => rest.find(|c| !is_word(c)),
            _ => Some(first.len_utf8()),
        };
        let (before, length) = (&code[..code.len() - rest.len()], length.unwrap_or(rest.len()));
        if is_word(first)
            && !first.is_ascii_digit()
            && !before.ends_with('.')
            && !before.ends_with("->")
        {
            names.push(&rest[..length]);
        }
        rest = &rest[length..];
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conditions_choose_lines_and_blocks() {
        let source = "a //if x\nb //if !x\n//if x && y || z\nc\n//else\nd //if x\n//end\ne\n";
        assert_eq!(select(source, &|word| word == "x"), "a\nd\ne\n");
        assert_eq!(select(source, &|word| word == "z"), "b\nc\ne\n");
    }

    #[test]
    fn only_what_the_program_reaches_stays() {
        let sources = [
            "// ---- One\n\n#define A 1\n\nstatic int b;\n\nstatic int c(void) { return A + s.b; }",
            "// ---- Two\n\nstatic void d(void) {}",
        ];
        assert_eq!(
            needed_by("c(); // d\nputs(\"d\");", &sources.map(String::from)),
            "\n// ---- One\n\n#define A 1\nstatic int c(void) { return A + s.b; }\n"
        );
    }
}
