//! Reads the values of options.

use crate::api::{Function, MIB, starboard};
use crate::port;
use std::time::Duration;

/// A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.or_else(|| humantime::parse_duration(text).ok());
    let year = Duration::from_secs(366 * 24 * 3600);
    duration
        .filter(|duration| !duration.is_zero() && *duration <= year)
        .ok_or("give a time above zero and up to a year, such as 500ms, 30s or 8h".into())
}

/// A value of `--max-memory`.
pub fn memory(text: &str) -> Result<u64, String> {
    let bytes = size(text).filter(|bytes| *bytes >= 32 * MIB);
    bytes.ok_or("give a size from 32MiB, such as 128MiB or 2GiB".into())
}

/// A value of `--heap-size`.
pub fn heap_size(text: &str) -> Result<u64, String> {
    port::check_heap_size(size(text).unwrap_or(0))
}

/// A value of `--alignment`.
pub fn alignment(text: &str) -> Result<u64, String> {
    port::check_alignment(text.parse().unwrap_or(0))
}

/// What is waived, and the reason after `=` or `:`, if there is one.
pub fn waiver(text: &str) -> Result<(String, String), String> {
    let (name, reason) = text.split_once(['=', ':']).unwrap_or((text, ""));
    port::clauses_of_waiver(name.trim()).map(|_| (name.trim().into(), reason.trim().into()))
}

/// A size such as `128MiB`. Every unit is a power of two.
fn size(text: &str) -> Option<u64> {
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match unit.trim().to_ascii_lowercase().trim_end_matches('b').trim_end_matches('i') {
        "" => Some(0),
        "k" => Some(10),
        "m" => Some(20),
        "g" => Some(30),
        _ => None,
    };
    digits.parse::<u64>().ok()?.checked_mul(1 << shift?)
}

/// A flag's bits, in decimal or hex.
pub fn flag(text: &str) -> Result<u32, String> {
    let number = text.strip_prefix("0x").map_or(text.parse(), |hex| u32::from_str_radix(hex, 16));
    number
        .ok()
        .filter(|number| *number != 0)
        .ok_or("give a number other than 0, such as 1 or 0x8000".into())
}

/// A standard name, and the port's own for it.
pub fn symbol(text: &str) -> Result<(String, String), String> {
    let (standard, own) = text
        .split_once('=')
        .filter(|(_, own)| !own.is_empty())
        .ok_or("give NAME=SYMBOL, such as malloc=my_alloc")?;
    let operators =
        Function::ALL.iter().filter(|it| it.operator().is_some()).map(|it| it.name().into());
    let mut names = Function::of_c().flat_map(Function::spellings).chain(operators);
    if names.any(|name| name == standard) || starboard::CONSTANTS.contains(&standard) {
        Ok((standard.into(), own.into()))
    } else {
        Err(format!(
            "`{standard}` is no function of any API; the standard name comes first, as in malloc=my_alloc"
        ))
    }
}
