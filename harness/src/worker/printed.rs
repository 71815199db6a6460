//! Picks what a report shows of a port's output.

/// How much output is kept to pick from. A sanitizer's report fits.
pub const KEPT_BYTES: usize = 256 << 10;
const LAST_LINES: usize = 30;
const DIAGNOSTIC_LINES: usize = 60;
const LINE_CHARS: usize = 300;
/// The deeper frames of a sanitizer's stacks are mostly the harness's own.
const FRAMES: u32 = 6;

/// A sanitizer's diagnostic from its start, where there is one, or else the last lines.
pub fn excerpt(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let lines: Vec<_> = text.trim_end().lines().collect();
    let chosen: Vec<_> = match lines.iter().rposition(|line| line.contains("==ERROR: ")) {
        Some(start) => diagnostic(&lines[start..]).take(DIAGNOSTIC_LINES).collect(),
        None => lines[lines.len().saturating_sub(LAST_LINES)..].to_vec(),
    };
    chosen.into_iter().map(shorten).collect::<Vec<_>>().join("\n")
}

fn diagnostic<'a>(lines: &[&'a str]) -> impl Iterator<Item = &'a str> {
    let frame =
        |line: &str| line.trim_start().strip_prefix('#')?.split(' ').next()?.parse::<u32>().ok();
    let summary = lines.iter().position(|line| line.starts_with("SUMMARY: "));
    let lines = lines[..summary.map_or(lines.len(), |index| index + 1)].iter().copied();
    lines.filter(move |line| !line.is_empty() && frame(line).is_none_or(|depth| depth < FRAMES))
}

/// Cuts the middle, because a port that prints no line breaks says why it died at the end.
fn shorten(line: &str) -> String {
    let chars: Vec<_> = line.chars().collect();
    if chars.len() <= LINE_CHARS {
        return line.into();
    }
    let kept = LINE_CHARS / 2 - 1;
    chars[..kept].iter().chain(&['…']).chain(&chars[chars.len() - kept..]).collect()
}
