//! `libsbreference.so`: the APIs of the reference, under their C names.

// Which imports the table needs depends on the Starboard version.
#![allow(unused_imports)]

use std::ffi::{c_char, c_int, c_uchar, c_uint, c_void};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[cfg(feature = "psp")]
use sbconform_reference::api::libheap::Psp as Numbers;
#[cfg(not(feature = "psp"))]
use sbconform_reference::api::libheap::Vita as Numbers;
use sbconform_reference::api::libheap::{self, AllocOption, Mallinfo};
use sbconform_reference::api::mem::{self, MemAllocator};
use sbconform_reference::api::starboard::{bytes, checked, client, helpers, pages, stack, tracker};
use sbconform_reference::api::{malloc, mman, operators};

macro_rules! export {
    ($([$(since $since:literal)? $(removed $removed:literal)?] {
        $(fn $function:ident($($argument:ident: $type:ty),*) $(-> $result:ty)? = $target:path;)*
        $(static $constant:ident = $value:path;)*
    })*) => {$(
        #[cfg(all($(sb_at_least = $since,)? $(not(sb_at_least = $removed))?))]
        const _: () = {
            $(#[unsafe(no_mangle)]
            unsafe extern "C" fn $function($($argument: $type),*) $(-> $result)? {
                let target: unsafe extern "C" fn($($type),*) $(-> $result)? = $target;
                // SAFETY: the C caller keeps the contract of the function that it named.
                unsafe { target($($argument),*) }
            })*

            // The page size is known only at run time, so a constructor fills the constants in.
            $(#[unsafe(no_mangle)]
            static $constant: AtomicUsize = {
                extern "C" fn initialise() {
                    $constant.store($value(), Relaxed);
                }
                #[used]
                #[unsafe(link_section = ".init_array")]
                static ON_LOAD: extern "C" fn() = initialise;
                AtomicUsize::new(0)
            };)*
        };
    )*};
}

sbconform_reference::symbol_table!(export);

macro_rules! export_operators {
    ($($function:ident $arguments:tt -> $result:ty = [$($form:tt)*];)*) => {
        $($(export_operators!($form $function $arguments $result);)*)*
    };
    ($form:tt $function:ident($($argument:ident: $type:ty),*) $result:ty) => {
        const _: () = {
            #[unsafe(export_name = sbconform_reference::operator_symbol!($form))]
            unsafe extern "C-unwind" fn form($($argument: $type),*) -> $result {
                let target: unsafe extern "C-unwind" fn($($type),*) -> $result = operators::$function;
                // SAFETY: the C++ caller keeps the contract of the operator that it named.
                unsafe { target($($argument),*) }
            }
        };
    };
}

sbconform_reference::operator_table!(export_operators);
