//! libheap's structs and numbers.

use core::ffi::{c_int, c_uint};

/// The numbers that the documentation leaves open.
pub trait Dialect {
    /// The error for a handle that names no heap.
    const INVALID_ID: c_int;
    /// The error for a pointer that is no live block of the heap.
    const INVALID_POINTER: c_int;
    /// The flag that lets a heap grow.
    const AUTO_EXTEND: c_int;
}

/// The PlayStation Vita's numbers.
pub struct Vita;

impl Dialect for Vita {
    const INVALID_ID: c_int = 0x804F_0000_u32.cast_signed();
    const INVALID_POINTER: c_int = 0x804F_0001_u32.cast_signed();
    const AUTO_EXTEND: c_int = 0x1;
}

/// The PSP's numbers.
pub struct Psp;

impl Dialect for Psp {
    const INVALID_ID: c_int = 0x8000_0100_u32.cast_signed();
    const INVALID_POINTER: c_int = 0x8000_0103_u32.cast_signed();
    const AUTO_EXTEND: c_int = 0x8000;
}

/// `SceHeapAllocOptParam`.
#[repr(C)]
pub struct AllocOption {
    /// The size of this struct.
    pub size: c_uint,
    /// A power of two, or 0 for the default.
    pub alignment: c_uint,
}

/// `SceHeapMallinfo`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mallinfo {
    /// Bytes held from the system.
    pub arena: c_int,
    /// Live blocks.
    pub ordblks: c_int,
    /// Always 0.
    pub smblks: c_int,
    /// Mappings held from the system.
    pub hblks: c_int,
    /// The same as `arena`.
    pub hblkhd: c_int,
    /// Always 0.
    pub usmblks: c_int,
    /// Always 0.
    pub fsmblks: c_int,
    /// Bytes that live blocks take, headers included.
    pub uordblks: c_int,
    /// Bytes that can be allocated without growing.
    pub fordblks: c_int,
    /// Always 0.
    pub keepcost: c_int,
}
