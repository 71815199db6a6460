//! One page that needs no other file. It reads in full without its script, which only filters.

use super::plot::plot;
use crate::Api;
use crate::view::{
    Breach, Cell, Entry, Item, List, Mark, Matrix, Standing, Table, View, grouped, legend,
};
use crate::words::{MOST_LABELS, some_of};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use std::collections::HashSet;

/// The page loads nothing, even if markup should ever get into it.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
/// More names than this are folded away.
const MOST_OPEN_NAMES: usize = 6;
const MOST_ROWS: usize = 200;

pub fn report(view: &View) -> String {
    let title = format!("{}: {}", view.headline.word, view.title());
    let mut linked = HashSet::new();
    page(
        &title,
        html! {
            header {
                p.command { (view.title()) }
                div.verdict.(view.headline.tone.class()) {
                    h1 { (verdict(view, &view.headline.claim)) }
                    (causes(view))
                    (scope(view))
                }
                p.found { @for (label, value) in view.found() { span { span.quiet { (label) } " " (value) } " " } }
            }
            (filter())
            @if !view.breaches.is_empty() {
                section data-group {
                    h2 { "Failures" }
                    p.quiet { (legend(&view.breaches)) }
                    @for (index, it) in view.breaches.iter().enumerate() { (breach(index, it, &mut linked)) }
                }
            }
            @if !view.run.plots.is_empty() {
                section data-group { h2 { "Over time" } @for it in &view.run.plots { (plot(it)) } }
            }
            @for (api, clauses) in grouped(view.clauses.iter().map(|clause| (clause.api, clause))) {
                (clauses_by_topic(api, &clauses))
            }
            @for it in view.lists(false) { (list(&it)) }
            @for it in view.exercised() { (table(&it)) }
            section { h2 { "Evidence" } (facts(&view.evidence())) }
        },
    )
}

pub fn matrix(matrix: &Matrix) -> String {
    page(
        &matrix.title(),
        html! {
            header {
                h1.title { (matrix.title()) }
                div.ports {
                    @for (label, view) in &matrix.ports {
                        div.verdict.(view.headline.tone.class()) {
                            h2 { (verdict(view, label)) }
                            p.quiet { (view.run.target.arch) ", " (view.run.started) }
                            (scope(view))
                            details { summary { "Evidence" } (facts(&view.evidence())) }
                        }
                    }
                }
            }
            (filter())
            @for it in &matrix.changes { (list(it)) }
            @for it in &matrix.tables { (table(it)) }
        },
    )
}

fn page(title: &str, content: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                main { (content) }
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
        "\n"
    };
    page.into_string()
}

fn verdict(view: &View, claim: &str) -> Markup {
    html! { span.word { (view.headline.word) } " " span.claim { (claim) } }
}

/// A line for each cause, which links to it.
fn causes(view: &View) -> Markup {
    html! {
        @if !view.breaches.is_empty() {
            ul.causes {
                @for (index, breach) in view.breaches.iter().enumerate() {
                    @let (subject, outcome) = breach.summary();
                    li {
                        (badge(breach.entries[0].mark())) " "
                        a href={ "#cause-" (index + 1) } { code { (breach.entries[0].clause()) } } " "
                        span { code.subject { (subject) } " " (outcome) }
                    }
                }
            }
        }
    }
}

/// How far a verdict reaches: the count of clauses, its limits and the warnings.
fn scope(view: &View) -> Markup {
    let tally = &view.headline.tally;
    html! {
        @if !tally.is_empty() {
            div.bar aria-hidden="true" {
                @for (mark, count) in tally { span.(mark.class()) style={ "flex-grow:" (count) } {} }
            }
            p.tally {
                "Clauses: "
                @for (mark, count) in tally {
                    span.mark.(mark.class()) { (count) " " (mark.word()) } " "
                }
            }
        }
        @if let Some(caveat) = view.headline.caveat() { p.caveat { (caveat) } }
        @for warning in &view.run.warnings { p { b { "Warning: " } (warning) } }
    }
}

fn filter() -> Markup {
    html! {
        search #filter hidden {
            input #words type="search" placeholder="Filter"
                aria-label="Filter by clause, case or text";
            label { input #problems type="checkbox"; "Problems only" }
        }
        p #nothing hidden role="status" { "Nothing matches the filter." }
    }
}

fn badge(mark: Mark) -> Markup {
    html! { span.mark.(mark.class()) { (mark.word()) } }
}

fn anchor(api: Api, clause: &str) -> String {
    format!("{api}:{clause}")
}

/// A cause's first failure, with the others folded under it. A clause links to the first cause
/// that breaks it, and `linked` holds those that already do.
fn breach<'a>(index: usize, breach: &Breach<'a>, linked: &mut HashSet<(Api, &'a str)>) -> Markup {
    let clauses =
        breach.entries.iter().map(|entry| (entry.result.api, entry.failure.clause.as_str()));
    let anchors: Vec<_> = clauses.filter(|clause| linked.insert(*clause)).collect();
    html! {
        div.cause id={ "cause-" (index + 1) } {
            @for (api, clause) in anchors { span id=(anchor(api, clause)) {} }
            @if let Some(entry) = breach.leading() { (failure(entry, &[], true)) }
            @for alike in breach.others() { (failure(alike[0], &alike[1..], false)) }
        }
    }
}

/// One failure in full, and a line for each that is `alike`.
fn failure(entry: &Entry, alike: &[&Entry], open: bool) -> Markup {
    let (failure, trace) = (entry.failure, entry.trace());
    html! {
        details.failure data-item data-problem open[open] {
            summary {
                (badge(entry.mark())) " "
                code.case { (entry.result.case) } " "
                code.quiet { (entry.clause()) }
                @if !alike.is_empty() { " " span.quiet { "and " (alike.len()) " more like it" } }
            }
            p { (entry.requirement) }
            @if !entry.result.about.is_empty() { p.quiet { "The case: " (entry.result.about) } }
            @if !trace.is_empty() { pre { (trace.join("\n")) } }
            (facts(&entry.findings()))
            @if !failure.output.is_empty() {
                h3 { "What the port printed" }
                pre { (failure.output) }
            }
            @if !failure.rerun.is_empty() { h3 { "Rerun" } pre.copy { (failure.rerun) } }
            @if failure.rows.len() > MOST_LABELS {
                details.aside {
                    summary { "The rows that fail" }
                    pre { (some_of(&entry.rows(), MOST_ROWS, "\n")) }
                }
            }
            @if !alike.is_empty() {
                h3 { "Cases that fail like it" }
                ul { @for it in alike { li { code { (it.result.case) } " " span.quiet { (it.failure.actual) } } } }
            }
            @if let Some(source) = &failure.reproducer {
                details.aside { summary { "Reproducer" } pre.copy { (source) } }
            }
        }
    }
}

fn clauses_by_topic(api: Api, clauses: &[&Standing]) -> Markup {
    html! {
        section data-group {
            h2 { "Clauses of " (api) }
            @for (topic, clauses) in grouped(clauses.iter().map(|clause| (clause.topic, clause))) {
                div data-group {
                    h3.topic { (topic) }
                    @for it in clauses { (clause(it)) }
                }
            }
        }
    }
}

fn clause(clause: &Standing) -> Markup {
    let broken = clause.mark >= Mark::Warn;
    html! {
        div.clause data-item={ (clause.api) " " (clause.topic) } data-problem[broken] {
            (badge(clause.mark)) " "
            span {
                @if broken {
                    a href={ "#" (anchor(clause.api, clause.id)) } { code { (clause.id) } }
                } @else {
                    code { (clause.id) }
                }
                " " small.quiet { (clause.level) }
            }
            " "
            p {
                (clause.text)
                @if let Some(gap) = clause.gap {
                    @let label = if clause.mark == Mark::Skip { "Skipped: " } else { "Does not apply: " };
                    " " span.reason { (label) (gap.reason()) }
                }
            }
        }
    }
}

fn list(list: &List) -> Markup {
    html! {
        section data-group {
            h2 { (list.title) }
            ul {
                @for it in &list.items { li data-item data-problem[list.problems] { (item(it)) } }
            }
        }
    }
}

fn item(item: &Item) -> Markup {
    let names = html! { p.names.quiet { code { (item.names.join(", ")) } } };
    html! {
        (item.text) " "
        @if item.names.len() > MOST_OPEN_NAMES {
            details { summary.quiet { "All " (item.names.len()) } (names) }
        } @else if !item.names.is_empty() {
            (names)
        }
        @if !item.code.is_empty() { pre { (item.code.join("\n")) } }
    }
}

fn table(table: &Table) -> Markup {
    html! {
        section data-group {
            h2 { (table.title) }
            div.scrolls tabindex="0" {
                table.numeric[table.numeric] {
                    thead { tr { @for title in &table.head { th scope="col" { (title) } } } }
                    tbody { @for (name, cells) in &table.rows { (row(name, cells)) } }
                }
            }
        }
    }
}

fn row(name: &str, cells: &[Cell]) -> Markup {
    let broken = cells.iter().any(|cell| cell.mark >= Some(Mark::Warn));
    html! {
        tr data-item data-problem[broken] {
            th scope="row" { code { (name) } " " }
            @for cell in cells {
                td {
                    @match cell.mark {
                        Some(mark) => span.mark.(mark.class()) { (cell.text) },
                        None => (cell.text),
                    }
                    " "
                }
            }
        }
    }
}

fn facts(facts: &[(&str, String)]) -> Markup {
    html! { dl { @for (label, value) in facts { dt { (label) } " " dd { (value) } " " } } }
}
