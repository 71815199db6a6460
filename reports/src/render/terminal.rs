//! Text for a terminal. The verdict comes last, where the eye lands.

use crate::view::{Breach, Cell, Entry, Headline, List, Mark, Matrix, Table, View};
use anstyle::{AnsiColor, Style};

/// Prose wraps here. Calls and commands never wrap, so that they can be copied.
const WIDTH: usize = 100;
const WIDEST_COLUMN: usize = 48;
const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();

pub fn report(view: &View, color: bool, verbose: bool) -> String {
    let mut screen = Screen { text: String::new(), color };
    screen.line(&screen.paint(&view.title(), BOLD));
    let arguments = &view.run.options.arguments;
    let declared =
        (!arguments.is_empty()).then(|| ("options", crate::words::some_of(arguments, 32, " ")));
    for (label, value) in view.found().into_iter().chain(declared) {
        screen.line(&format!("  {label:10} {value}"));
    }
    for warning in &view.run.warnings {
        screen.labelled("warning:", style(Mark::Warn), warning);
    }
    // What generated programs reached is no news, and would bury what they found.
    let counts = verbose || !view.run.kind.is_generated();
    if counts {
        screen.table(&view.topics());
    }
    view.breaches.iter().for_each(|breach| screen.breach(breach));
    view.lists(verbose).iter().for_each(|list| screen.list(list));
    if counts {
        view.exercised().iter().for_each(|table| screen.table(table));
    }
    screen.line("");
    screen.verdict(&view.headline);
    screen.text
}

pub fn failures(view: &View) -> String {
    let mut screen = Screen { text: String::new(), color: false };
    view.breaches.iter().for_each(|breach| screen.breach(breach));
    screen.text
}

pub fn matrix(matrix: &Matrix, color: bool) -> String {
    let mut screen = Screen { text: String::new(), color };
    screen.line(&screen.paint(&matrix.title(), BOLD));
    matrix.tables.iter().for_each(|table| screen.table(table));
    matrix.changes.iter().for_each(|list| screen.list(list));
    for (label, view) in &matrix.ports {
        let facts = [label.as_str(), &view.run.target.arch, &view.run.started];
        screen.heading(&Vec::from_iter(facts.into_iter().filter(|it| !it.is_empty())).join(", "));
        for warning in &view.run.warnings {
            screen.labelled("warning:", style(Mark::Warn), warning);
        }
        screen.verdict(&view.headline);
    }
    screen.text
}

fn style(mark: Mark) -> Style {
    match mark {
        Mark::Pass => AnsiColor::Green.on_default(),
        Mark::Exercised => AnsiColor::Cyan.on_default(),
        Mark::Skip | Mark::NotApplicable => DIM,
        Mark::Warn => AnsiColor::Yellow.on_default(),
        Mark::Known => AnsiColor::Magenta.on_default(),
        Mark::Fail | Mark::Timeout | Mark::Crash => AnsiColor::Red.on_default().bold(),
    }
}

struct Screen {
    text: String,
    color: bool,
}

impl Screen {
    fn paint(&self, text: &str, style: Style) -> String {
        if self.color { format!("{style}{text}{style:#}") } else { text.to_owned() }
    }

    fn line(&mut self, line: &str) {
        self.text += line.trim_end();
        self.text.push('\n');
    }

    fn heading(&mut self, title: &str) {
        self.line("");
        self.line(&self.paint(title, BOLD));
    }

    fn wrapped(&mut self, first_indent: &str, indent: &str, text: &str) {
        let options = textwrap::Options::new(WIDTH)
            .initial_indent(first_indent)
            .subsequent_indent(indent)
            .word_splitter(textwrap::WordSplitter::NoHyphenation)
            .break_words(false);
        textwrap::wrap(text, options).iter().for_each(|line| self.line(line));
    }

    fn labelled(&mut self, label: &str, style: Style, text: &str) {
        self.wrapped(&format!("{} ", self.paint(label, style)), "  ", text);
    }

    fn verdict(&mut self, headline: &Headline) {
        if let Some(caveat) = headline.caveat() {
            self.wrapped("", "  ", &caveat);
        }
        let word = self.paint(headline.word, style(headline.tone).bold());
        self.line(&format!("{word}: {}", headline.sentence()));
    }

    fn breach(&mut self, breach: &Breach) {
        breach.leading().into_iter().for_each(|entry| self.failure(entry));
        if let Some((mark, sentence)) = breach.known() {
            self.line("");
            self.labelled(&mark.word().to_uppercase(), style(mark), &sentence);
        }
    }

    fn failure(&mut self, entry: &Entry) {
        let word = entry.mark().word().to_uppercase();
        let case = format!("{:1$}", entry.result.case, 61 - word.len());
        let (word, case) = (self.paint(&word, style(entry.mark())), self.paint(&case, BOLD));
        self.line("");
        self.line(&format!("{word} {case} {}", entry.clause()));
        entry.lines().iter().for_each(|line| self.line(&format!("  {line}")));
    }

    fn list(&mut self, list: &List) {
        self.heading(&list.title);
        for item in &list.items {
            self.wrapped("  - ", "    ", &item.text);
            if !item.names.is_empty() {
                self.wrapped("      ", "      ", &item.some_names());
            }
            item.code.iter().for_each(|line| self.line(&format!("      {line}")));
        }
    }

    fn table(&mut self, table: &Table) {
        if table.rows.is_empty() {
            return;
        }
        // The title takes the corner, which saves a line.
        let head = [&table.title].into_iter().chain(&table.head[1..]);
        let mut grid = vec![head.map(|text| (text.clone(), BOLD)).collect::<Vec<_>>()];
        for (name, cells) in &table.rows {
            let styled =
                |cell: &Cell| (cell.text.clone(), cell.mark.map(style).unwrap_or_default());
            let name = (format!("  {name}"), Style::new());
            grid.push([name].into_iter().chain(cells.iter().map(styled)).collect());
        }
        let widest = |column: usize| grid.iter().map(|row| row[column].0.chars().count()).max();
        let widths: Vec<_> = (0..table.head.len()).filter_map(widest).collect();

        self.line("");
        for row in &grid {
            let cells =
                row.iter().zip(&widths).enumerate().map(|(column, ((text, style), width))| {
                    let padding =
                        " ".repeat(WIDEST_COLUMN.min(*width).saturating_sub(text.chars().count()));
                    let text =
                        if text.is_empty() { String::new() } else { self.paint(text, *style) };
                    if table.numeric && column > 0 { padding + &text } else { text + &padding }
                });
            self.line(&cells.collect::<Vec<_>>().join("   "));
        }
    }
}
