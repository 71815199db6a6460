//! The formats. Each lays out a [`View`] or a [`Matrix`], and escapes what its syntax needs.

#[cfg(feature = "markup")]
mod html;
#[cfg(feature = "markup")]
mod junit;
mod markdown;
#[cfg(feature = "markup")]
mod plot;
mod terminal;

use crate::plain::plain_run;
use crate::view::{Matrix, View};
use crate::{Error, Run};

/// A form of report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Text for a terminal or a log, with the verdict last.
    Terminal {
        /// Whether to use ANSI colours.
        color: bool,
    },
    /// The saved run, from which every other format can be made.
    Json,
    /// JUnit XML for a CI server.
    Junit,
    /// One self-contained page.
    Html,
    /// A summary that fits in a pull request comment.
    Markdown,
}

/// Renders the report of one run, or the matrix of several. [`merge`](crate::merge) shards first.
///
/// Nothing in the runs is trusted: every string is made plain and escaped here.
pub fn render(runs: &[Run], format: Format) -> Result<String, Error> {
    let runs = runs.iter().map(plain_run).collect::<Result<Vec<_>, _>>()?;
    let views: Vec<_> = runs.iter().map(View::of).collect();
    Ok(match (format, views.as_slice()) {
        (_, []) => return Err(Error::NoRuns),
        (Format::Json, [view]) => json(view.run)?,
        (Format::Json, _) => return Err(Error::SeveralRunsAsJson(runs.len())),
        #[cfg(feature = "markup")]
        (Format::Junit, _) => junit::report(&views),
        (Format::Terminal { color }, [view]) => terminal::report(view, color, false),
        (Format::Terminal { color }, _) => terminal::matrix(&Matrix::of(&views), color),
        #[cfg(not(feature = "markup"))]
        (Format::Html | Format::Junit, _) => return Err(Error::NoMarkup),
        #[cfg(feature = "markup")]
        (Format::Html, [view]) => html::report(view),
        #[cfg(feature = "markup")]
        (Format::Html, _) => html::matrix(&Matrix::of(&views)),
        (Format::Markdown, [view]) => markdown::report(view),
        (Format::Markdown, _) => markdown::matrix(&Matrix::of(&views)),
    })
}

/// As [`render`] for a terminal, and for `fuzz` and `diff` with the counts of what they exercised.
pub fn render_verbose(runs: &[Run], color: bool) -> Result<String, Error> {
    match runs {
        [run] => Ok(terminal::report(&View::of(&plain_run(run)?), color, true)),
        _ => render(runs, Format::Terminal { color }),
    }
}

/// The failures of a run as a terminal shows them, without the summary and the verdict.
pub fn render_failures(run: &Run) -> Result<String, Error> {
    Ok(terminal::failures(&View::of(&plain_run(run)?)))
}

fn json(run: &Run) -> Result<String, Error> {
    let json = serde_json::to_string_pretty(run);
    json.map(|json| json + "\n").map_err(|error| Error::Damaged(error.to_string()))
}
