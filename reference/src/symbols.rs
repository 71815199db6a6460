//! Every C name, listed once, for both [`symbol`] and the shared library's exports.

use core::ffi::{c_char, c_int, c_uchar, c_uint, c_void};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::api::libheap::{self, AllocOption, Mallinfo, Vita as Numbers};
use crate::api::mem::{self, MemAllocator};
use crate::api::starboard::{bytes, checked, client, helpers, pages, stack, tracker};
use crate::api::{malloc, mman, operators};

/// Calls the macro `$consumer` with the table of C names.
///
/// The rows of a section exist from Starboard version `since` until just before `removed`. Versions
/// are strings because `cfg` compares nothing else. A `static` is a `size_t` whose value a function
/// gives. The caller imports the names in the rows, with a libheap dialect as `Numbers`.
#[macro_export]
macro_rules! symbol_table {
    ($consumer:ident) => {
        $consumer! {
            [] {
                fn malloc(size: usize) -> *mut c_void = malloc::malloc;
                fn calloc(count: usize, size: usize) -> *mut c_void = malloc::calloc;
                fn realloc(memory: *mut c_void, size: usize) -> *mut c_void = malloc::realloc;
                fn reallocarray(memory: *mut c_void, count: usize, size: usize) -> *mut c_void
                    = malloc::reallocarray;
                fn free(memory: *mut c_void) = malloc::free;
                fn free_sized(memory: *mut c_void, size: usize) = malloc::free_sized;
                fn free_aligned_sized(memory: *mut c_void, alignment: usize, size: usize)
                    = malloc::free_aligned_sized;
                fn malloc_trim(spare: usize) -> c_int = malloc::trim;
                fn memalign(alignment: usize, size: usize) -> *mut c_void = malloc::memalign;
                fn aligned_alloc(alignment: usize, size: usize) -> *mut c_void
                    = malloc::aligned_alloc;
                fn posix_memalign(result: *mut *mut c_void, alignment: usize, size: usize) -> c_int
                    = malloc::posix_memalign;
                fn valloc(size: usize) -> *mut c_void = malloc::valloc;
                fn pvalloc(size: usize) -> *mut c_void = malloc::pvalloc;
                fn malloc_usable_size(memory: *mut c_void) -> usize = malloc::usable_size;

                fn sceHeapCreateHeap(
                    name: *const c_char, size: c_int, flags: c_int, reserved: *const c_void
                ) -> *mut c_void = libheap::create::<Numbers>;
                fn sceHeapDeleteHeap(heap: *mut c_void) -> c_int = libheap::delete::<Numbers>;
                fn sceHeapAllocHeapMemory(heap: *mut c_void, size: c_uint) -> *mut c_void
                    = libheap::allocate;
                fn sceHeapAllocHeapMemoryWithOption(
                    heap: *mut c_void, size: c_uint, option: *const AllocOption
                ) -> *mut c_void = libheap::allocate_with_option;
                fn sceHeapReallocHeapMemory(heap: *mut c_void, memory: *mut c_void, size: c_uint)
                    -> *mut c_void = libheap::reallocate;
                fn sceHeapReallocHeapMemoryWithOption(
                    heap: *mut c_void, memory: *mut c_void, size: c_uint, option: *const AllocOption
                ) -> *mut c_void = libheap::reallocate_with_option;
                fn sceHeapFreeHeapMemory(heap: *mut c_void, memory: *mut c_void) -> c_int
                    = libheap::free::<Numbers>;
                fn sceHeapGetTotalFreeSize(heap: *mut c_void) -> c_int
                    = libheap::total_free_size::<Numbers>;
                fn sceHeapGetMallinfo(heap: *mut c_void, result: *mut Mallinfo) -> c_int
                    = libheap::mallinfo::<Numbers>;
                fn sceHeapIsAllocatedHeapMemory(heap: *mut c_void, memory: *mut c_void) -> c_int
                    = libheap::is_allocated::<Numbers>;

                fn mem_alloc(allocator: *mut MemAllocator, size: usize) -> *mut c_void = mem::alloc;
                fn mem_realloc(allocator: *mut MemAllocator, memory: *mut c_void, size: usize)
                    -> *mut c_void = mem::realloc;
                fn mem_free(allocator: *mut MemAllocator, memory: *mut c_void) = mem::free;
                fn sbconform_mem_allocator(arena: *mut c_void, length: usize) -> *mut MemAllocator
                    = mem::general::create;
            }
            [removed "16"] {
                fn SbMemoryAllocateUnchecked(size: usize) -> *mut c_void = malloc::malloc;
                fn SbMemoryReallocateUnchecked(memory: *mut c_void, size: usize) -> *mut c_void
                    = malloc::realloc;
                fn SbMemoryAllocateAlignedUnchecked(alignment: usize, size: usize) -> *mut c_void
                    = malloc::aligned_alloc;
                fn SbMemoryFree(memory: *mut c_void) = malloc::free;
                fn SbMemoryFreeAligned(memory: *mut c_void) = malloc::free;

                fn SbMemoryAllocate(size: usize) -> *mut c_void = client::allocate;
                fn SbMemoryReallocate(memory: *mut c_void, size: usize) -> *mut c_void
                    = client::reallocate;
                fn SbMemoryAllocateAligned(alignment: usize, size: usize) -> *mut c_void
                    = client::allocate_aligned;
                fn SbMemoryDeallocate(memory: *mut c_void) = client::deallocate;
                fn SbMemoryDeallocateAligned(memory: *mut c_void) = client::deallocate;

                fn SbMemoryAllocateChecked(size: usize) -> *mut c_void = checked::allocate;
                fn SbMemoryReallocateChecked(memory: *mut c_void, size: usize) -> *mut c_void
                    = checked::reallocate;
                fn SbMemoryAllocateAlignedChecked(alignment: usize, size: usize) -> *mut c_void
                    = checked::allocate_aligned;

                fn SbMemoryUnmap(start: *mut c_void, size: i64) -> bool = pages::unmap;
                fn SbMemoryFlush(start: *mut c_void, size: i64) = pages::flush;

                fn SbMemoryCalloc(count: usize, size: usize) -> *mut c_void = client::calloc;
                fn SbMemoryIsAligned(memory: *const c_void, alignment: usize) -> bool
                    = helpers::is_aligned;
                fn SbMemoryIsZero(memory: *const c_void, count: usize) -> bool = helpers::is_zero;
                fn SbMemoryAlignToPageSize(size: usize) -> usize = helpers::align_to_page_size;

                fn SbMemorySetReporter(reporter: *mut tracker::Reporter) -> bool
                    = tracker::set_reporter;
            }
            [removed "10"] {
                fn SbMemoryMap(size: i64, flags: c_int, name: *const c_char) -> *mut c_void
                    = pages::map_before_10;
            }
            [since "10" removed "16"] {
                fn SbMemoryMap(size: i64, flags: c_int, name: *const c_char) -> *mut c_void
                    = pages::map;
                fn SbMemoryProtect(start: *mut c_void, size: i64, flags: c_int) -> bool
                    = pages::protect;
            }
            [since "12"] {
                static kSbMemoryPageSize = helpers::page_size;
            }
            [since "12" removed "17"] {
                static kSbMallocAlignment = helpers::malloc_alignment;
            }
            [since "16"] {
                fn mmap(
                    start: *mut c_void, length: usize, protection: c_int, flags: c_int, file: c_int,
                    offset: isize
                ) -> *mut c_void = mman::map;
                fn mmap64(
                    start: *mut c_void, length: usize, protection: c_int, flags: c_int, file: c_int,
                    offset: i64
                ) -> *mut c_void = mman::map64;
                fn munmap(start: *mut c_void, length: usize) -> c_int = mman::unmap;
                fn mprotect(start: *mut c_void, length: usize, protection: c_int) -> c_int
                    = mman::protect;
                fn msync(start: *mut c_void, length: usize, flags: c_int) -> c_int = mman::sync;
                fn madvise(start: *mut c_void, length: usize, advice: c_int) -> c_int
                    = mman::advise;
                fn mincore(start: *mut c_void, length: usize, flags: *mut c_uchar) -> c_int
                    = mman::in_core;

                static kSbCanMapExecutableMemory = helpers::can_map_executable_memory;
            }
            [removed "13"] {
                fn SbMemoryAllocateNoReport(size: usize) -> *mut c_void = malloc::malloc;
                fn SbMemoryDeallocateNoReport(memory: *mut c_void) = malloc::free;

                fn SbMemoryCopy(to: *mut c_void, from: *const c_void, count: usize) -> *mut c_void
                    = bytes::copy;
                fn SbMemoryMove(to: *mut c_void, from: *const c_void, count: usize) -> *mut c_void
                    = bytes::copy;
                fn SbMemorySet(to: *mut c_void, value: c_int, count: usize) -> *mut c_void
                    = bytes::set;
                fn SbMemoryCompare(left: *const c_void, right: *const c_void, count: usize) -> c_int
                    = bytes::compare;
                fn SbMemoryFindByte(memory: *const c_void, value: c_int, count: usize)
                    -> *const c_void = bytes::find;
            }
            [since "13" removed "16"] {
                fn SbMemoryAllocateNoReport(size: usize) -> *mut c_void = client::allocate;
                fn SbMemoryDeallocateNoReport(memory: *mut c_void) = client::deallocate;
            }
            [removed "15"] {
                fn SbMemoryGetStackBounds(high: *mut *mut c_void, low: *mut *mut c_void)
                    = stack::get_bounds;
            }
        }
    };
}

/// Calls the macro `$consumer` with the table of C++'s operators.
///
/// A row has a function of `api::operators`, and the symbols of its forms. Those have a `size_t`
/// between their two parts, unless they have only one. The function ignores their further arguments.
#[macro_export]
macro_rules! operator_table {
    ($consumer:ident) => {
        $consumer! {
            new(size: usize) -> *mut c_void = [["_Znw" ""] ["_Zna" ""]];
            new_nothrow(size: usize) -> *mut c_void = [["_Znw" "RKSt9nothrow_t"] ["_Zna" "RKSt9nothrow_t"]];
            new_aligned(size: usize, alignment: usize) -> *mut c_void
                = [["_Znw" "St11align_val_t"] ["_Zna" "St11align_val_t"]];
            new_aligned_nothrow(size: usize, alignment: usize) -> *mut c_void
                = [["_Znw" "St11align_val_tRKSt9nothrow_t"] ["_Zna" "St11align_val_tRKSt9nothrow_t"]];
            delete(memory: *mut c_void) -> () = [
                ["_ZdlPv"] ["_ZdlPv" ""] ["_ZdlPvRKSt9nothrow_t"]
                ["_ZdlPvSt11align_val_t"] ["_ZdlPv" "St11align_val_t"] ["_ZdlPvSt11align_val_tRKSt9nothrow_t"]
                ["_ZdaPv"] ["_ZdaPv" ""] ["_ZdaPvRKSt9nothrow_t"]
                ["_ZdaPvSt11align_val_t"] ["_ZdaPv" "St11align_val_t"] ["_ZdaPvSt11align_val_tRKSt9nothrow_t"]
            ];
        }
    };
}

/// The symbol that a form in [`operator_table!`] has on this target.
#[macro_export]
macro_rules! operator_symbol {
    ([$whole:literal]) => {
        $whole
    };
    ([$before:literal $after:literal]) => {
        concat!($before, cfg_select! { target_pointer_width = "32" => "j", _ => "m" }, $after)
    };
}

macro_rules! define_operator {
    ($($function:ident $_arguments:tt -> $_result:ty = [$($form:tt)*];)*) => {
        fn operator(name: &str) -> Option<*const c_void> {
            $(if [$(operator_symbol!($form)),*].contains(&name) {
                return Some(operators::$function as *const c_void);
            })*
            None
        }
    };
}

operator_table!(define_operator);

macro_rules! define_symbol {
    ($([$(since $since:literal)? $(removed $removed:literal)?] {
        $(fn $function:ident($($argument:ident: $type:ty),*) $(-> $result:ty)? = $target:path;)*
        $(static $constant:ident = $value:path;)*
    })*) => {
        /// The address of what the shared library, built as `starboard_version` and with libheap's
        /// vita numbers, exports under this C name: a function, or a `size_t` constant.
        pub fn symbol(name: &str, starboard_version: u32) -> Option<*const c_void> {
            let reached = |text: &str| text.parse().is_ok_and(|v: u32| starboard_version >= v);
            $(if true $(&& reached($since))? $(&& !reached($removed))? {
                match name {
                    $(stringify!($function) => {
                        let function: unsafe extern "C" fn($($type),*) $(-> $result)? = $target;
                        return Some(function as *const c_void);
                    })*
                    $(stringify!($constant) => {
                        static VALUE: AtomicUsize = AtomicUsize::new(0);
                        // Written only once, because callers read it as a plain constant.
                        let _ = VALUE.compare_exchange(0, $value(), Relaxed, Relaxed);
                        return Some(VALUE.as_ptr().cast());
                    })*
                    _ => {}
                }
            })*
            operator(name)
        }
    };
}

symbol_table!(define_symbol);
