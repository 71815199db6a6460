//! Makes untrusted text harmless. Cleaning twice gives the same as cleaning once.

use crate::{Error, Run};
use serde_json::Value;

const MOST_CHARS: usize = 1000;
const MOST_COMMAND_CHARS: usize = 8000;
const MOST_OUTPUT_LINES: usize = 100;
const MOST_OUTPUT_LINE_CHARS: usize = 300;
const MOST_REPRODUCER_LINES: usize = 20_000;

/// Gives `text` as one line of at most `most_chars` characters, which ends in `…` if it was cut.
///
/// Control characters (line breaks too) and those that reorder or hide text are spelt out, as in
/// `\n`, `\x1b` and `\u{202e}`. Escaping for HTML, XML or Markdown is the renderers' job.
pub fn plain(text: &str, most_chars: usize) -> String {
    let mut line = String::new();
    for c in text.chars().take(most_chars.saturating_add(1)) {
        match c {
            '\n' | '\r' | '\t' => line.extend(c.escape_default()),
            _ if c.is_ascii_control() => line += &format!("\\x{:02x}", u32::from(c)),
            _ if c.is_control() || is_invisible(c) => line.extend(c.escape_unicode()),
            _ => line.push(c),
        }
    }
    if line.chars().count() <= most_chars {
        return line;
    }
    line.chars().take(most_chars.saturating_sub(1)).chain(['…']).take(most_chars).collect()
}

fn is_invisible(c: char) -> bool {
    matches!(c,
        '\u{61c}' | '\u{200b}'..='\u{200f}' // Zero widths and direction marks.
        | '\u{2028}'..='\u{202e}' // Line separators and direction overrides.
        | '\u{2060}'..='\u{206f}' // Joiners and direction isolates.
        | '\u{feff}' | '\u{fff9}'..='\u{fffb}' | '\u{e0000}'..='\u{e007f}'
        | '\u{fffe}' | '\u{ffff}' // XML forbids these.
    )
}

/// A copy of `run` in which every string is plain; only output and reproducers keep their lines.
///
/// It walks the run as JSON so that no field, present or future, can be forgotten.
pub(crate) fn plain_run(run: &Run) -> Result<Run, Error> {
    serde_json::to_value(run)
        .and_then(|value| serde_json::from_value(plain_value("", value)))
        .map_err(|error| Error::Damaged(plain(&error.to_string(), 300)))
}

fn plain_value(field: &str, value: Value) -> Value {
    match value {
        Value::String(text) => Value::String(match field {
            "output" => plain_output(&text),
            "reproducer" => plain_reproducer(&text),
            "rerun" => plain(&text, MOST_COMMAND_CHARS),
            _ => plain(&text, MOST_CHARS),
        }),
        Value::Array(items) => items.into_iter().map(|item| plain_value(field, item)).collect(),
        Value::Object(fields) => fields
            .into_iter()
            .map(|(name, value)| (plain(&name, MOST_CHARS), plain_value(&name, value)))
            .collect(),
        other => other,
    }
}

/// Keeps the end, where a port says why it died.
fn plain_output(text: &str) -> String {
    let cut = text.lines().count().saturating_sub(MOST_OUTPUT_LINES);
    plain_lines(text.lines().skip(cut), MOST_OUTPUT_LINE_CHARS)
}

fn plain_reproducer(text: &str) -> String {
    let mut source = plain_lines(text.lines().take(MOST_REPRODUCER_LINES), MOST_CHARS);
    if text.lines().count() > MOST_REPRODUCER_LINES {
        source += "#error \"cut short; `sbconform replay --emit-c` writes the whole program\"\n";
    }
    source
}

fn plain_lines<'a>(lines: impl Iterator<Item = &'a str>, most_chars: usize) -> String {
    lines.map(|line| plain(&line.replace('\t', "    "), most_chars) + "\n").collect()
}
