//! The harness's own mappings, and probes that observe the rights of any page without touching it.
//!
//! It makes system calls itself, because a preloaded port may export libc's names for them.

use rustix::mm::{self, MapFlags, MprotectFlags, ProtFlags};
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::{fs, io, ptr, slice};

/// No system has smaller pages. An emulator that gives larger ones still keeps its records by these.
pub const SMALLEST_PAGE: usize = 4096;

/// The system's page size.
pub fn page_size() -> usize {
    // SAFETY: sysconf takes no pointer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// An anonymous mapping, which is unmapped when it is dropped.
#[derive(Debug)]
pub struct Pages {
    address: usize,
    size: usize,
}

impl Pages {
    /// Private pages with `PROT_*` rights.
    pub fn new(size: usize, rights: i32) -> io::Result<Pages> {
        Self::map(size, rights, MapFlags::PRIVATE | MapFlags::NORESERVE)
    }

    fn map(size: usize, rights: i32, flags: MapFlags) -> io::Result<Pages> {
        let rights = ProtFlags::from_bits_retain(rights.cast_unsigned());
        // SAFETY: a new anonymous mapping overlaps nothing.
        let start = unsafe { mm::mmap_anonymous(ptr::null_mut(), size, rights, flags) }?;
        Ok(Pages { address: start.expose_provenance(), size })
    }

    /// The first byte.
    pub fn address(&self) -> usize {
        self.address
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and no borrow of it outlives `self`.
        let _ = unsafe { mm::munmap(ptr::with_exposed_provenance_mut(self.address), self.size) };
    }
}

/// Zeroed, writable pages between two inaccessible ones.
#[derive(Debug)]
pub struct Guarded {
    pages: Pages,
    size: usize,
}

impl Guarded {
    /// At least `size` bytes.
    pub fn new(size: usize) -> io::Result<Guarded> {
        Self::map(size, MapFlags::PRIVATE | MapFlags::NORESERVE)
    }

    fn map(size: usize, flags: MapFlags) -> io::Result<Guarded> {
        let size = size.next_multiple_of(page_size());
        let guarded =
            Guarded { pages: Pages::map(size + 2 * page_size(), libc::PROT_NONE, flags)?, size };
        let start = ptr::with_exposed_provenance_mut(guarded.range().start);
        // SAFETY: the range lies in our mapping.
        unsafe { mm::mprotect(start, size, MprotectFlags::READ | MprotectFlags::WRITE) }?;
        Ok(guarded)
    }

    /// The addresses of the writable part.
    pub fn range(&self) -> Range<usize> {
        let start = self.pages.address + (self.pages.size - self.size) / 2;
        start..start + self.size
    }

    /// The writable part.
    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the range is mapped and writable for as long as `self` is borrowed.
        unsafe {
            slice::from_raw_parts_mut(
                ptr::with_exposed_provenance_mut(self.range().start),
                self.size,
            )
        }
    }
}

/// Zeroed words that forked children share with this process. They are never unmapped, and an
/// overrun from a neighbour crashes before it reaches them.
pub fn shared_words(count: usize) -> io::Result<&'static [AtomicU64]> {
    let pages = std::mem::ManuallyDrop::new(Guarded::map(count * 8, MapFlags::SHARED)?);
    let start = ptr::with_exposed_provenance(pages.range().start);
    // SAFETY: the mapping is page-aligned and lives for ever, and any bits are a valid atomic.
    Ok(unsafe { slice::from_raw_parts(start, count) })
}

/// Makes the pages under a range resident in one call, which is quicker than a fault for each.
/// Whatever is wrong with the range shows when it is used.
pub fn populate(range: Range<usize>) {
    let start = range.start & !(page_size() - 1);
    let pointer = ptr::with_exposed_provenance_mut(start);
    // SAFETY: the kernel checks the range, and this advice changes no byte.
    let _ = unsafe { mm::madvise(pointer, range.end - start, mm::Advice::LinuxPopulateWrite) };
}

/// Whether the kernel takes `SIZE_MAX` for a valid length. A 64-bit kernel does so for a 32-bit
/// process, because rounding it up to pages does not overflow there.
pub fn takes_size_max_as_length() -> bool {
    let last_page = ptr::without_provenance_mut(page_size().wrapping_neg());
    // SAFETY: nothing is mapped from the last page on, and this advice changes no byte.
    let result = unsafe { mm::madvise(last_page, usize::MAX, mm::Advice::Normal) };
    result == Err(rustix::io::Errno::NOMEM)
}

/// The size of the kernel's signal set, which is what the probes have it copy.
const PROBE_BYTES: usize = 8;

/// Whether the word at `address` can be read. The kernel copies a signal set from it before it
/// refuses the invalid request, so no signal is raised and no handler of the port's gets a say.
pub fn readable(address: usize) -> bool {
    // SAFETY: the kernel checks the address, and changes nothing for an invalid first argument.
    unsafe { libc::syscall(libc::SYS_rt_sigprocmask, -1_isize, address, 0_usize, PROBE_BYTES) };
    io::Error::last_os_error().raw_os_error() != Some(libc::EFAULT)
}

/// Whether the aligned word at `address` can be read, and whether it can be written.
pub fn access(address: usize) -> (bool, bool) {
    let word = ptr::with_exposed_provenance_mut::<u64>(address);
    // SAFETY: the word is read only if it is readable.
    let saved = readable(address).then(|| unsafe { word.read_volatile() });
    // SAFETY: the kernel checks the address, and what it overwrites is put back.
    let written =
        unsafe { libc::syscall(libc::SYS_rt_sigprocmask, 0_usize, 0_usize, address, PROBE_BYTES) }
            == 0;
    if let Some(saved) = saved.filter(|_| written) {
        // SAFETY: the kernel has just written there.
        unsafe { word.write_volatile(saved) };
    }
    (saved.is_some(), written)
}

/// One line of `/proc/self/maps`.
pub struct Region {
    /// Its addresses.
    pub range: Range<usize>,
    /// Whether it has any right.
    pub accessible: bool,
    /// Whether code in it can run.
    pub executable: bool,
    /// Whether no file is behind it.
    pub anonymous: bool,
}

/// Each mapping of this process.
pub fn mappings() -> io::Result<Vec<Region>> {
    let parse = |line: &str| {
        let (start, rest) = line.split_once('-')?;
        let (end, rights) = rest.split_once(' ')?;
        let range = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
        Some(Region {
            range,
            accessible: !rights.starts_with("---"),
            executable: rights.as_bytes().get(2) == Some(&b'x'),
            anonymous: rights.split(' ').nth(3) == Some("0"),
        })
    };
    Ok(String::from_utf8_lossy(&fs::read("/proc/self/maps")?).lines().filter_map(parse).collect())
}

/// How many bytes of a mapping are in memory, as far as the system will say.
pub fn resident_in(mapping: Range<usize>) -> u64 {
    const UNWRITTEN: u8 = 0xfe;
    const MOST_FLAGS: usize = 4096;
    // qemu reads the flags as a string, so the last one stays zero.
    let (mut flags, mut bytes) = ([0_u8; MOST_FLAGS + 1], 0);
    // It writes one for each of the host's pages, which may be smaller than those that it gives us.
    let stride = MOST_FLAGS * SMALLEST_PAGE;
    for start in mapping.clone().step_by(stride) {
        let size = stride.min(mapping.end - start);
        let room = size.div_ceil(SMALLEST_PAGE);
        flags[..room].fill(UNWRITTEN);
        // SAFETY: the kernel checks the range, and there is a flag for each of its pages.
        if unsafe { libc::syscall(libc::SYS_mincore, start, size, flags.as_mut_ptr()) } != 0 {
            break;
        }
        let written = flags[..room].iter().take_while(|flag| **flag != UNWRITTEN);
        let resident = written.clone().filter(|flag| *flag & 1 == 1).count();
        bytes += (resident * (size / written.count().max(1))) as u64;
    }
    bytes
}

/// Which rights this machine lets us observe, found on mappings of our own.
#[derive(Clone, Copy, Debug)]
pub struct Observable {
    /// Whether [`access`] tells the truth.
    pub access: bool,
    /// Whether it does on pages that were asked to be writable but not readable.
    pub write_only: bool,
    /// Whether pages that were not asked to be executable show as such.
    pub exec: bool,
}

impl Observable {
    /// Tries the probes.
    pub fn calibrate() -> Observable {
        let rights = [libc::PROT_NONE, libc::PROT_READ, libc::PROT_READ | libc::PROT_WRITE];
        let own: Vec<_> =
            rights.iter().flat_map(|rights| Pages::new(page_size(), *rights)).collect();
        let seen: Vec<_> = own.iter().map(|pages| access(pages.address)).collect();
        let maps = mappings().unwrap_or_default();
        let plain = |pages: &Pages| {
            maps.iter().any(|it| it.range.contains(&pages.address) && !it.executable)
        };
        Observable {
            access: seen == [(false, false), (true, false), (true, true)],
            write_only: Pages::new(page_size(), libc::PROT_WRITE)
                .is_ok_and(|pages| access(pages.address).1),
            exec: own.len() == rights.len() && own.iter().all(plain),
        }
    }
}
