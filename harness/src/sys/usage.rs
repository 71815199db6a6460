//! Measures the memory of a process.

use super::pages::{self, Region};
use std::sync::OnceLock;
use std::{fmt, fs, io};

/// The address space of this process, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Space {
    /// All that is mapped.
    pub mapped: u64,
    /// The part of it that has any right.
    pub accessible: u64,
}

impl Space {
    /// Measures this process, in far less time than its resident pages take to count.
    pub fn now() -> io::Result<Space> {
        pages::mappings().map(|mappings| Space::of(&mappings))
    }

    fn of(mappings: &[Region]) -> Space {
        Space {
            mapped: total(mappings),
            accessible: total(mappings.iter().filter(|it| it.accessible)),
        }
    }
}

/// The memory that this process holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// Its address space.
    pub space: Space,
    /// The bytes of that which are in memory.
    pub resident: u64,
}

impl Footprint {
    /// Measures this process.
    pub fn now() -> io::Result<Footprint> {
        let mappings = pages::mappings()?;
        let space = Space::of(&mappings);
        // An emulator's own memory grows with each thread and each address that its guest ever
        // had, which would look like a leak.
        if emulated() {
            let resident = mappings.into_iter().map(|it| pages::resident_in(it.range)).sum();
            return Ok(Footprint { space, resident });
        }
        let resident = figure("smaps_rollup", "Anonymous:")
            .or_else(|_| Statm::of("self").map(|it| it.resident))?;
        Ok(Footprint { space, resident })
    }
}

/// The bytes on one line of a file of this process's in `/proc`.
fn figure(file: &str, label: &str) -> io::Result<u64> {
    let text = fs::read_to_string(format!("/proc/self/{file}"))?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label));
    let kib = rest.and_then(|rest| rest.split_whitespace().next()?.parse::<u64>().ok());
    Ok(kib.ok_or(io::ErrorKind::InvalidData)? * 1024)
}

/// The writable bytes that a limit on data counts. statm's figure has the stack too.
pub(super) fn data() -> io::Result<u64> {
    figure("status", "VmData:")
}

/// Whether this process is known to have no other thread.
pub fn is_single_threaded() -> bool {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().filter_map(|line| line.strip_prefix("Threads:")).any(|count| count.trim() == "1")
}

fn total<'a>(regions: impl IntoIterator<Item = &'a Region>) -> u64 {
    regions.into_iter().map(|region| region.range.len() as u64).sum()
}

/// Whether this process is the guest of an emulator, which shows the guest's maps but its own
/// statm. The first answer is kept, and is best asked for before there are threads.
pub fn emulated() -> bool {
    static EMULATED: OnceLock<bool> = OnceLock::new();
    *EMULATED.get_or_init(|| match (pages::mappings(), Statm::of("self")) {
        (Ok(mappings), Ok(all)) => all.mapped > total(&mappings) + (64 << 20),
        _ => false,
    })
}

/// Whether `/proc` can be read. The first answer is kept.
pub fn has_proc() -> bool {
    static HAS_PROC: OnceLock<bool> = OnceLock::new();
    *HAS_PROC.get_or_init(|| Statm::of("self").is_ok())
}

/// What a process has, by the kernel's quick counts. They may lag.
#[derive(Clone, Copy, Debug)]
pub struct Statm {
    /// Its address space, in bytes.
    pub mapped: u64,
    /// The bytes of that which are in memory.
    pub resident: u64,
}

impl Statm {
    /// Reads them for a process that is named as in `/proc`.
    pub fn of(process: impl fmt::Display) -> io::Result<Statm> {
        let text = fs::read_to_string(format!("/proc/{process}/statm"))?;
        let mut counts = text.split_whitespace().map_while(|count| count.parse::<u64>().ok());
        let mut next = || counts.next().ok_or(io::ErrorKind::InvalidData);
        let page = pages::page_size() as u64;
        Ok(Statm { mapped: next()? * page, resident: next()? * page })
    }
}
