//! Markdown for a pull request or a job summary. What matters most comes first, since the end may
//! be cut.

use crate::view::{Breach, Cell, Headline, List, Mark, Matrix, Table, View, legend};

/// A GitHub comment holds 65,536 characters.
const MOST_BYTES: usize = 60_000;
/// A longer list is no summary.
const MOST_CAUSES: usize = 20;
/// No section may crowd out those after it.
const MOST_SECTION_BYTES: usize = MOST_BYTES / 2;

pub fn report(view: &View) -> String {
    let mut page = Page::default();
    page.section([format!("## sbconform: {}\n", view.headline.word), verdict(&view.headline)]);
    page.section(causes(view));
    page.section(warnings(view));
    page.section(table(&view.topics()));
    let heading = (!view.breaches.is_empty())
        .then(|| format!("\n### Failures\n\n{}\n", text(&legend(&view.breaches))));
    page.section(heading.into_iter().chain(view.breaches.iter().flat_map(breach)));
    page.section(evidence(view));
    view.lists(false).iter().for_each(|it| page.section(list(it)));
    view.exercised().iter().for_each(|it| page.section(table(it)));
    page.text
}

pub fn matrix(matrix: &Matrix) -> String {
    let mut page = Page::default();
    page.section([format!("## {}\n", matrix.title())]);
    page.section(matrix.ports.iter().flat_map(|(label, view)| {
        let heading = format!("\n### {}: {}\n", text(label), view.headline.word);
        [heading + &verdict(&view.headline)].into_iter().chain(warnings(view))
    }));
    matrix.changes.iter().for_each(|it| page.section(list(it)));
    matrix.tables.iter().for_each(|it| page.section(table(it)));
    matrix.ports.iter().for_each(|(_, view)| page.section(evidence(view)));
    page.text
}

#[derive(Default)]
struct Page {
    text: String,
}

impl Page {
    /// Adds whole blocks for as long as they fit, so that no fence or table row is left open.
    fn section(&mut self, blocks: impl IntoIterator<Item = String>) {
        const CUT: &str = "\n*Cut to fit. The HTML report has the rest.*\n";
        let end = MOST_BYTES.min(self.text.len() + MOST_SECTION_BYTES) - CUT.len();
        for block in blocks {
            if self.text.len() + block.len() > end {
                if !self.text.ends_with(CUT) {
                    self.text += CUT;
                }
                return;
            }
            self.text += &block;
        }
    }
}

fn verdict(headline: &Headline) -> String {
    let caveat = headline.caveat().map(|it| format!("\n> {}\n", text(&crate::plain(&it, 2000))));
    format!("\n**{}**\n{}", text(&headline.sentence()), caveat.unwrap_or_default())
}

fn causes(view: &View) -> impl Iterator<Item = String> {
    view.breaches.iter().take(MOST_CAUSES).enumerate().map(|(index, breach)| {
        let (first, gap) = (&breach.entries[0], if index == 0 { "\n" } else { "" });
        let (subject, outcome) = breach.summary();
        let summary = crate::plain(&format!("{subject}: {outcome}"), 200);
        let word = first.mark().word().to_uppercase();
        format!("{gap}- **{word}** {}: {}\n", text(&first.clause()), text(&summary))
    })
}

fn warnings(view: &View) -> impl Iterator<Item = String> {
    view.run.warnings.iter().map(|warning| format!("\n> **Warning:** {}\n", text(warning)))
}

fn breach(breach: &Breach) -> Vec<String> {
    let word = |mark: Mark| mark.word().to_uppercase();
    let leading = breach.leading().into_iter().map(|entry| {
        let (case, clause) = (text(&entry.result.case), text(&entry.clause()));
        format!("\n**{}** {case}: {clause}\n\n{}", word(entry.mark()), fenced(&entry.lines(), ""))
    });
    let rest = breach.known().map(|(mark, rest)| format!("\n**{}** {}\n", word(mark), text(&rest)));
    leading.chain(rest).collect()
}

fn evidence(view: &View) -> [String; 1] {
    let facts = view.evidence().into_iter().map(|(label, value)| format!("{label:14} {value}"));
    let lines: Vec<_> = [view.title()].into_iter().chain(facts).collect();
    [format!("\n<details><summary>Evidence</summary>\n\n{}\n</details>\n", fenced(&lines, ""))]
}

fn list(list: &List) -> Vec<String> {
    let items = list.items.iter().map(|item| {
        let mut block = format!("- {}", text(&item.text));
        if !item.names.is_empty() {
            block += &format!(": {}", text(&item.some_names()));
        }
        block.push('\n');
        if !item.code.is_empty() {
            block += &fenced(&item.code, "  ");
        }
        block
    });
    [format!("\n### {}\n\n", text(&list.title))].into_iter().chain(items).collect()
}

fn table(table: &Table) -> Vec<String> {
    if table.rows.is_empty() {
        return Vec::new();
    }
    let row = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let cell = |cell: &Cell| match cell.mark {
        Some(Mark::Warn | Mark::Known) => format!("*{}*", text(&cell.text)),
        Some(Mark::Fail | Mark::Timeout | Mark::Crash) => format!("**{}**", text(&cell.text)),
        _ => text(&cell.text),
    };
    let rule = if table.numeric { " ---: |" } else { " --- |" }.repeat(table.head.len() - 1);
    let head = row(table.head.iter().map(|title| text(title)).collect());
    let rows = (table.rows.iter())
        .map(|(name, cells)| row([text(name)].into_iter().chain(cells.iter().map(cell)).collect()));
    [format!("\n### {}\n\n{head}| --- |{rule}\n", table.title)].into_iter().chain(rows).collect()
}

/// Escapes one line so that it makes no markup, link or mention.
fn text(line: &str) -> String {
    let mut escaped = String::new();
    for c in line.trim().chars() {
        let starts_list = escaped.chars().all(|it| it.is_ascii_digit()) && "-+.)".contains(c);
        if starts_list || "\\`*_[]<>|&~#$".contains(c) {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    // Forges find mentions after they undo escapes, so those need a zero-width space.
    escaped.replace("://", "\\://").replace("www.", "www\\.").replace('@', "@&#8203;")
}

/// A code block whose fence is longer than any run of backticks in it.
fn fenced(lines: &[String], indent: &str) -> String {
    let runs = lines.iter().flat_map(|line| line.split(|c| c != '`')).map(str::len);
    let fence = "`".repeat(runs.max().unwrap_or(0).max(2) + 1);
    let body: String = lines.iter().map(|line| format!("{indent}{line}\n")).collect();
    format!("{indent}{fence}text\n{body}{indent}{fence}\n")
}
