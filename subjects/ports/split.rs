//! Atomic updates as a load and a store, which `races` puts in the place of one real update at a time.

use core::hint::black_box;
use core::sync::atomic::{Ordering::SeqCst, *};

pub trait Split<T: Copy + PartialEq> {
    fn read(&self) -> T;
    fn write(&self, value: T);

    /// The compiler would otherwise join the two into one instruction.
    fn split(&self, change: impl FnOnce(T) -> T) -> T {
        let old = black_box(self.read());
        self.write(change(old));
        old
    }

    fn split_swap(&self, new: T, _: Ordering) -> T {
        self.split(|_| new)
    }

    fn split_compare_exchange(&self, due: T, new: T, _: Ordering, _: Ordering) -> Result<T, T> {
        let old = black_box(self.read());
        if old == due { Ok(old).inspect(|_| self.write(new)) } else { Err(old) }
    }

    /// For a spin lock: it is taken, whoever holds it.
    fn skip_compare_exchange(&self, due: T, _: T, _: Ordering, _: Ordering) -> Result<T, T> {
        Ok(due)
    }
}

pub trait SplitNumber<T> {
    fn split_fetch_add(&self, value: T, _: Ordering) -> T;
    fn split_fetch_sub(&self, value: T, _: Ordering) -> T;
    fn split_fetch_or(&self, value: T, _: Ordering) -> T;
    fn split_fetch_and(&self, value: T, _: Ordering) -> T;
}

macro_rules! split {
    ($($atomic:ty: $value:ty $(where $generic:ident)?),*) => {$(
        impl$(<$generic>)? Split<$value> for $atomic {
            fn read(&self) -> $value { self.load(SeqCst) }
            fn write(&self, value: $value) { self.store(value, SeqCst) }
        }
    )*};
}

macro_rules! split_numbers {
    ($($atomic:ty: $value:ty),*) => {$(
        split!($atomic: $value);
        impl SplitNumber<$value> for $atomic {
            fn split_fetch_add(&self, value: $value, _: Ordering) -> $value { self.split(|old| old.wrapping_add(value)) }
            fn split_fetch_sub(&self, value: $value, _: Ordering) -> $value { self.split(|old| old.wrapping_sub(value)) }
            fn split_fetch_or(&self, value: $value, _: Ordering) -> $value { self.split(|old| old | value) }
            fn split_fetch_and(&self, value: $value, _: Ordering) -> $value { self.split(|old| old & value) }
        }
    )*};
}

split!(AtomicBool: bool, AtomicPtr<T>: *mut T where T);
split_numbers!(AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);
