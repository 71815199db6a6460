//! Numbers and lists as they read in a sentence.

use std::fmt::Display;

/// `1234567` as `1,234,567`.
pub fn number(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", number(value / 1000), value % 1000),
    }
}

/// `1 row`, `2 rows`.
pub fn count(how_many: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(how_many as u64), if how_many == 1 { "" } else { "s" })
}

/// The first `most` items, and how many more there are.
pub fn some_of(items: &[impl Display], most: usize, separator: &str) -> String {
    let named: Vec<_> = items.iter().take(most).map(ToString::to_string).collect();
    match items.len() - named.len() {
        0 => named.join(separator),
        more => format!("{} and {more} more", named.join(separator)),
    }
}

/// How many `labels` names.
pub(crate) const MOST_LABELS: usize = 3;

/// `2 rows: size=1; size=2`.
pub fn labels(labels: &[impl Display], noun: &str) -> String {
    format!("{}: {}", count(labels.len(), noun), some_of(labels, MOST_LABELS, "; "))
}

/// `1.4 s`, `20 min`, `8.0 h`.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..120.0 => format!("{:.1} s", seconds.max(0.0)),
        120.0..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds.min(1e12) / 3600.0),
    }
}
