//! Owned mappings, and lists of them: this crate's stand-ins for `Box` and `Vec`.

use core::iter;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;

use super::pages;

#[repr(C, align(16))]
struct Record<T> {
    next: Option<Mapped<T>>,
    length: usize,
    value: T,
}

/// A mapping that starts with a `T`. Dropping it gives the pages back.
pub struct Mapped<T>(NonNull<Record<T>>);

// SAFETY: it owns its value as a `Box` does.
unsafe impl<T: Send> Send for Mapped<T> {}

impl<T> Mapped<T> {
    /// The bytes at the start that are not part of [`Self::room`].
    pub const OVERHEAD: usize = size_of::<Record<T>>();

    /// Maps at least `length` bytes, overhead included.
    pub fn new(value: T, length: usize) -> Option<Self> {
        let length = pages::round_up(length.max(Self::OVERHEAD))?;
        let record = pages::map(length, pages::READ_WRITE)?.cast();
        // SAFETY: the mapping is fresh, page-aligned and long enough.
        unsafe { record.write(Record { next: None, length, value }) };
        Some(Self(record))
    }

    /// Where the mapping starts.
    pub fn start(&self) -> NonNull<u8> {
        self.0.cast()
    }

    /// The whole mapping's length.
    pub fn length(&self) -> usize {
        self.record().length
    }

    /// The bytes after the value, aligned to 16, for the owner to use as it likes.
    pub fn room(&self) -> NonNull<[u8]> {
        // SAFETY: the record lies inside the mapping.
        let start = unsafe { self.start().add(Self::OVERHEAD) };
        NonNull::slice_from_raw_parts(start, self.length() - Self::OVERHEAD)
    }

    /// Whether `address` lies in the mapping.
    pub fn contains(&self, address: NonNull<u8>) -> bool {
        address.addr().get().wrapping_sub(self.0.addr().get()) < self.length()
    }

    fn record(&self) -> &Record<T> {
        // SAFETY: `new` wrote the record, and we own it.
        unsafe { self.0.as_ref() }
    }

    fn record_mut(&mut self) -> &mut Record<T> {
        // SAFETY: `new` wrote the record, and we own it.
        unsafe { self.0.as_mut() }
    }
}

impl<T> Deref for Mapped<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.record().value
    }
}

impl<T> DerefMut for Mapped<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.record_mut().value
    }
}

impl<T> Drop for Mapped<T> {
    fn drop(&mut self) {
        let length = self.length();
        // SAFETY: we own the record and the mapping, and neither is used again.
        unsafe {
            self.0.drop_in_place();
            pages::unmap(self.start().as_ptr(), length);
        }
    }
}

/// Mappings linked through their own first bytes, newest first.
pub struct MappedList<T> {
    first: Option<Mapped<T>>,
    bytes: usize,
}

impl<T> MappedList<T> {
    /// An empty list.
    pub const fn new() -> Self {
        Self { first: None, bytes: 0 }
    }

    /// The sum of the mappings' lengths.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Adds a mapping at the front.
    pub fn push(&mut self, mut mapping: Mapped<T>) {
        self.bytes += mapping.length();
        mapping.record_mut().next = self.first.take();
        self.first = Some(mapping);
    }

    /// The mappings, newest first.
    pub fn iter(&self) -> impl Iterator<Item = &Mapped<T>> {
        iter::successors(self.first.as_ref(), |mapping| mapping.record().next.as_ref())
    }

    /// The value in the first mapping that is `wanted`.
    pub fn find_mut(&mut self, wanted: impl Fn(&Mapped<T>) -> bool) -> Option<&mut T> {
        self.link_to(wanted)?.as_deref_mut()
    }

    /// Takes out the first mapping that is `wanted`.
    pub fn remove(&mut self, wanted: impl Fn(&Mapped<T>) -> bool) -> Option<Mapped<T>> {
        let link = self.link_to(wanted)?;
        let mut mapping = link.take()?;
        *link = mapping.record_mut().next.take();
        self.bytes -= mapping.length();
        Some(mapping)
    }

    /// Unmaps them all.
    pub fn clear(&mut self) {
        while self.remove(|_| true).is_some() {}
    }

    fn link_to(&mut self, wanted: impl Fn(&Mapped<T>) -> bool) -> Option<&mut Option<Mapped<T>>> {
        let mut link = &mut self.first;
        while !wanted(link.as_ref()?) {
            link = &mut link.as_mut()?.record_mut().next;
        }
        Some(link)
    }
}

impl<T> Drop for MappedList<T> {
    // The default would recurse once for each mapping.
    fn drop(&mut self) {
        self.clear();
    }
}
