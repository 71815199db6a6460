//! Resource limits: those that the machine sets, and those that the harness sets for a while.

use super::pages::{self, Pages};
use super::usage;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// How many [`Limit`]s are in force.
static OURS: AtomicUsize = AtomicUsize::new(0);

/// What a limit is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    /// Every mapping.
    AddressSpace,
    /// Writable memory, but not reserved address space.
    Data,
    /// The main thread's stack.
    Stack,
    /// The length of a file.
    FileSize,
}

impl Resource {
    fn id(self) -> i32 {
        (match self {
            Resource::AddressSpace => libc::RLIMIT_AS,
            Resource::Data => libc::RLIMIT_DATA,
            Resource::Stack => libc::RLIMIT_STACK,
            Resource::FileSize => libc::RLIMIT_FSIZE,
        }) as i32
    }

    fn get(self) -> Option<libc::rlimit64> {
        let mut limits = libc::rlimit64 { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the struct is valid.
        (unsafe { libc::getrlimit64(self.id() as _, &mut limits) } == 0).then_some(limits)
    }

    fn set(self, limits: libc::rlimit64) -> Option<()> {
        // SAFETY: the struct is valid.
        (unsafe { libc::setrlimit64(self.id() as _, &limits) } == 0).then_some(())
    }

    /// The limit in force, if there is one.
    pub fn limit(self) -> Option<u64> {
        self.get().map(|limits| limits.rlim_cur).filter(|bytes| *bytes != u64::MAX)
    }

    /// How many bytes of it the process uses. The stack's are too few to matter.
    pub fn used(self) -> Option<u64> {
        match self {
            Resource::AddressSpace => usage::Statm::of("self").ok().map(|it| it.mapped),
            Resource::Data => usage::data().ok(),
            Resource::Stack | Resource::FileSize => Some(0),
        }
    }
}

/// Whether a [`Limit`] is in force.
pub fn is_ours() -> bool {
    OURS.load(Relaxed) > 0
}

/// Whether the process could have so many more writable bytes.
pub fn can_map(bytes: u64) -> bool {
    usize::try_from(bytes)
        .is_ok_and(|size| Pages::new(size, libc::PROT_READ | libc::PROT_WRITE).is_ok())
}

/// Limits a little above what the process uses. They are lifted when this is dropped.
pub struct Limit(Vec<(Resource, libc::rlimit64)>);

impl Limit {
    /// Lets the process take `headroom` more bytes of each resource, where limits have an effect.
    pub fn set(resources: &[Resource], headroom: u64) -> Option<Limit> {
        grow_stack();
        OURS.fetch_add(1, Relaxed);
        let mut limit = Limit(Vec::new());
        for resource in resources {
            limit.lower(*resource, resource.used()? + headroom)?;
        }
        (!can_map(2 * headroom)).then_some(limit)
    }

    /// Lifts the limit on address space, and allows no more than `data` writable bytes. It tells
    /// whether there was such a limit.
    pub fn count_only_data(&mut self, data: u64) -> bool {
        let Some(index) = self.0.iter().position(|(it, _)| *it == Resource::AddressSpace) else {
            return false;
        };
        let (resource, old) = self.0.remove(index);
        resource.set(old).and_then(|()| self.lower(Resource::Data, data)).is_some()
    }

    fn lower(&mut self, resource: Resource, bytes: u64) -> Option<()> {
        let old = resource.get()?;
        resource.set(libc::rlimit64 { rlim_cur: bytes.min(old.rlim_cur), ..old })?;
        self.0.push((resource, old));
        Some(())
    }
}

impl Drop for Limit {
    fn drop(&mut self) {
        for (resource, old) in self.0.iter().rev() {
            resource.set(*old);
        }
        OURS.fetch_sub(1, Relaxed);
    }
}

/// Room for the harness's own needs under a [`Limit`]. Once it is dropped, the limit leaves as much as it did before.
pub struct Room(Vec<(Resource, libc::rlimit64, u64)>);

impl Room {
    /// Room for a few pages.
    pub fn for_pages() -> Room {
        Room::for_threads(0)
    }

    /// Raises the limits, if any of ours is in force.
    pub fn for_threads(count: u64) -> Room {
        // Each may get a stack, and an arena of libc's, which is cut from 128 MiB. All do so at once.
        let bytes = count * (132 << 20) + (128 << 20);
        let raise = |resource: Resource| {
            let (old, used) = (resource.limit().and(resource.get())?, resource.used()?);
            resource
                .set(libc::rlimit64 { rlim_cur: old.rlim_max.min(old.rlim_cur + bytes), ..old })?;
            Some((resource, old, used))
        };
        let limited = [Resource::Data, Resource::AddressSpace].into_iter().filter(|_| is_ours());
        Room(limited.filter_map(raise).collect())
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        for (resource, old, before) in &self.0 {
            let taken = resource.used().unwrap_or(0).saturating_sub(*before);
            resource
                .set(libc::rlimit64 { rlim_cur: old.rlim_max.min(old.rlim_cur + taken), ..*old });
        }
    }
}

/// The main stack grows on demand, which a full address space would turn into a crash.
/// One probe extends it, without a fault for each page between.
fn grow_stack() {
    let here = 0_u64;
    pages::readable((&raw const here).addr() - (256 << 10));
}
