//! Measures and limits the memory of a process.

use super::pages::{self, Pages};
use std::ops::Range;
use std::sync::OnceLock;
use std::{fs, io};

/// The memory that this process holds, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// Address space.
    pub mapped: u64,
    /// Memory.
    pub resident: u64,
}

impl Footprint {
    /// Measures this process.
    pub fn now() -> io::Result<Footprint> {
        let mappings = pages::mappings()?;
        let mapped = total(&mappings);
        // An emulator's own memory grows with each thread and each address that its guest ever
        // had, which would look like a leak.
        if emulated() {
            let resident = mappings.into_iter().map(|(range, _)| pages::resident_in(range)).sum();
            return Ok(Footprint { mapped, resident });
        }
        // statm's counts may lag.
        let exact = fs::read_to_string("/proc/self/smaps_rollup").ok().and_then(|text| {
            let line = text.lines().find(|line| line.starts_with("Anonymous:"))?;
            line.split_whitespace().nth(1)?.parse::<u64>().ok()
        });
        Ok(Footprint {
            mapped,
            resident: exact.map_or_else(|| resident("self"), |kib| Ok(kib * 1024))?,
        })
    }
}

fn total(mappings: &[(Range<usize>, bool)]) -> u64 {
    mappings.iter().map(|(range, _)| range.len() as u64).sum()
}

/// Whether this process is the guest of an emulator, which shows the guest's maps but its own
/// statm. The first answer is kept, and is best asked for before there are threads.
pub fn emulated() -> bool {
    static EMULATED: OnceLock<bool> = OnceLock::new();
    *EMULATED.get_or_init(|| match (pages::mappings(), statm("self", 0)) {
        (Ok(mappings), Ok(all)) => all > total(&mappings) + (64 << 20),
        _ => false,
    })
}

fn statm(process: &str, field: usize) -> io::Result<u64> {
    let text = fs::read_to_string(format!("/proc/{process}/statm"))?;
    let count = text.split_whitespace().nth(field).and_then(|count| count.parse::<u64>().ok());
    Ok(count.ok_or(io::ErrorKind::InvalidData)? * pages::page_size() as u64)
}

/// The resident bytes of a process, named as in `/proc`.
pub fn resident(process: &str) -> io::Result<u64> {
    statm(process, 1)
}

/// What a [`Limit`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counted {
    /// Writable memory, but not reserved address space.
    Writable,
    /// Both: some allocators reserve all that they will ever use at the start.
    Everything,
}

/// Resource limits a little above what the process uses. They are lifted when this is dropped.
pub struct Limit(Vec<(i32, libc::rlimit64)>);

impl Limit {
    /// Lets the process take `headroom` more bytes, where limits have an effect.
    pub fn set(counted: Counted, headroom: u64) -> Option<Limit> {
        grow_stack();
        let mut limit = Limit(Vec::new());
        limit.lower(libc::RLIMIT_DATA as i32, statm("self", 5).ok()? + headroom)?;
        if counted == Counted::Everything {
            limit.lower(libc::RLIMIT_AS as i32, statm("self", 0).ok()? + headroom)?;
        }
        let beyond = Pages::new(2 * headroom as usize, libc::PROT_READ | libc::PROT_WRITE);
        beyond.is_err().then_some(limit)
    }

    fn lower(&mut self, resource: i32, bytes: u64) -> Option<()> {
        let mut old = libc::rlimit64 { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: both calls get a valid struct.
        let done = unsafe {
            libc::getrlimit64(resource as _, &mut old) == 0
                && libc::setrlimit64(
                    resource as _,
                    &libc::rlimit64 { rlim_cur: bytes.min(old.rlim_cur), ..old },
                ) == 0
        };
        done.then(|| self.0.push((resource, old)))
    }
}

impl Drop for Limit {
    fn drop(&mut self) {
        for (resource, old) in &self.0 {
            // SAFETY: the struct is valid.
            unsafe { libc::setrlimit64(*resource as _, old) };
        }
    }
}

/// The main stack grows on demand, which a full address space would turn into a crash.
#[inline(never)]
fn grow_stack() {
    std::hint::black_box(&mut [0_u8; 256 << 10]);
}
