//! What a caller of C++'s operators needs of C++: catching an exception, and setting a new-handler.
//!
//! Rust cannot catch a foreign exception, and the binary must start without a C++ library. So a
//! frame of ours tells the unwinder that it handles everything, and the rest is looked up at run time.

use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::transmute;
use std::ptr;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

/// The symbol of `std::set_new_handler`, which every C++ runtime has.
pub const SET_NEW_HANDLER: &str = "_ZSt15set_new_handlerPFvvE";

/// The exception that a call ended in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Thrown {
    /// `std::bad_alloc`, or a class that is derived from it.
    BadAlloc,
    /// Any other type.
    Other,
    /// One whose type could not be told.
    Unknown,
}

impl Thrown {
    /// Every one. `thrown as usize` is its index.
    pub const ALL: [Thrown; 3] = [Thrown::BadAlloc, Thrown::Other, Thrown::Unknown];

    /// What was thrown, in words.
    pub fn name(self) -> &'static str {
        match self {
            Thrown::BadAlloc => "std::bad_alloc",
            Thrown::Other => "an exception that is no std::bad_alloc",
            Thrown::Unknown => "an exception",
        }
    }
}

type Handler = Option<extern "C" fn()>;

/// The start of a `std::type_info`. Only that of a class with one base has the last field.
#[repr(C)]
struct TypeInfo {
    vtable: *const *const TypeInfo,
    name: *const c_char,
    base: *const TypeInfo,
}

/// The functions of a C++ runtime that is loaded.
#[derive(Clone, Copy)]
pub struct Runtime {
    set_new_handler: unsafe extern "C" fn(Handler) -> Handler,
    begin_catch: unsafe extern "C" fn(*mut c_void) -> *mut c_void,
    current_type: unsafe extern "C" fn() -> *const TypeInfo,
    end_catch: unsafe extern "C" fn(),
}

/// How often the new-handler is yet to be called.
static HANDLER_CALLS: AtomicU64 = AtomicU64::new(0);
/// The function with which it removes itself.
static SETTER: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static CAUGHT: Cell<*mut c_void> = const { Cell::new(ptr::null_mut()) };
}

impl Runtime {
    /// The runtime whose symbols `find` gives the addresses of.
    pub(super) fn find(find: impl Fn(&str) -> Option<usize>) -> Option<Runtime> {
        let names = [
            SET_NEW_HANDLER,
            "__cxa_begin_catch",
            "__cxa_current_exception_type",
            "__cxa_end_catch",
        ];
        let mut code = [ptr::null::<()>(); 4];
        for (code, name) in code.iter_mut().zip(names) {
            *code = ptr::with_exposed_provenance(find(name)?);
        }
        // SAFETY: the Itanium C++ ABI gives these names these types.
        Some(unsafe {
            Runtime {
                set_new_handler: transmute::<*const (), unsafe extern "C" fn(Handler) -> Handler>(
                    code[0],
                ),
                begin_catch: transmute::<*const (), unsafe extern "C" fn(*mut c_void) -> *mut c_void>(
                    code[1],
                ),
                current_type: transmute::<*const (), unsafe extern "C" fn() -> *const TypeInfo>(
                    code[2],
                ),
                end_catch: transmute::<*const (), unsafe extern "C" fn()>(code[3]),
            }
        })
    }

    /// Sets a new-handler that removes itself after so many calls, or none for 0.
    pub fn set_new_handler(&self, calls: u64) {
        extern "C" fn handle() {
            if HANDLER_CALLS.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).unwrap_or(0)
                <= 1
            {
                let setter = ptr::with_exposed_provenance::<()>(SETTER.load(Relaxed));
                // SAFETY: this is the function that installed this handler.
                unsafe { transmute::<*const (), extern "C" fn(Handler) -> Handler>(setter)(None) };
            }
        }
        HANDLER_CALLS.store(calls, Relaxed);
        SETTER.store((self.set_new_handler as *const ()).expose_provenance(), Relaxed);
        // SAFETY: it takes any function, or none.
        unsafe { (self.set_new_handler)((calls > 0).then_some(handle)) };
    }

    /// Does what a `catch` does, which frees the exception.
    ///
    /// # Safety
    /// This thread has just caught `exception`.
    unsafe fn catch(&self, exception: *mut c_void) -> Thrown {
        // SAFETY: the caller's promise. Each type_info has a name, and one of its own before its vtable.
        unsafe {
            (self.begin_catch)(exception);
            let (mut info, name) =
                ((self.current_type)(), |info: *const TypeInfo| CStr::from_ptr((*info).name));
            let thrown = loop {
                if info.is_null() {
                    break Thrown::Unknown;
                } else if name(info) == c"St9bad_alloc" {
                    break Thrown::BadAlloc;
                }
                match name(*(*info).vtable.sub(1)).to_bytes() {
                    b"N10__cxxabiv120__si_class_type_infoE" => info = (*info).base,
                    b"N10__cxxabiv121__vmi_class_type_infoE" => break Thrown::Unknown,
                    _ => break Thrown::Other,
                }
            };
            (self.end_catch)();
            thrown
        }
    }
}

/// How often the new-handler is yet to be called.
pub fn handler_calls_left() -> u64 {
    HANDLER_CALLS.load(Relaxed)
}

/// Calls a form of `operator new`, and gives its result or what it threw.
///
/// # Safety
/// `code` takes up to three words.
pub(super) unsafe fn call(
    runtime: Option<&Runtime>,
    code: *const (),
    [a, b, c]: [usize; 3],
) -> Result<usize, Thrown> {
    // SAFETY: the caller's promise, and an exception is one that `personality` has just stored.
    unsafe {
        let result = sbconform_call_catching(a, b, c, code);
        match CAUGHT.replace(ptr::null_mut()) {
            exception if exception.is_null() => Ok(result),
            exception => Err(runtime.map_or(Thrown::Unknown, |it| it.catch(exception))),
        }
    }
}

// The unwinder's answers, from the same ABI.
const HANDLER_FOUND: c_int = 6;
const INSTALL_CONTEXT: c_int = 7;
/// The flag of an unwinding that nothing may stop: a thread's end, or on ARM a backtrace.
const FORCED: c_int = 8;

/// Takes every exception. It changes no register, so the call seems to return.
#[cfg(not(target_arch = "arm"))]
extern "C" fn personality(
    _version: c_int,
    actions: c_int,
    _class: u64,
    exception: *mut c_void,
) -> c_int {
    const SEARCHING: c_int = 1;
    const CONTINUE: c_int = 8;
    if actions & FORCED != 0 { CONTINUE } else { answer(actions & SEARCHING != 0, exception) }
}

#[cfg(target_arch = "arm")]
extern "C" fn personality(state: c_int, exception: *mut c_void) -> c_int {
    const SEARCHING: c_int = 0;
    const FAILURE: c_int = 9;
    if state & FORCED != 0 { FAILURE } else { answer(state == SEARCHING, exception) }
}

fn answer(is_searching: bool, exception: *mut c_void) -> c_int {
    if is_searching {
        return HANDLER_FOUND;
    }
    CAUGHT.set(exception);
    INSTALL_CONTEXT
}

unsafe extern "C" {
    /// Calls `code(a, b, c)` from a frame that has [`personality`].
    fn sbconform_call_catching(a: usize, b: usize, c: usize, code: *const ()) -> usize;
}

macro_rules! call_catching {
    ($($line:literal),*) => {
        std::arch::global_asm!(
            ".pushsection .text.sbconform_call_catching, \"ax\"",
            ".globl sbconform_call_catching",
            ".hidden sbconform_call_catching",
            ".type sbconform_call_catching, %function",
            ".p2align 2",
            "sbconform_call_catching:",
            $($line,)*
            ".size sbconform_call_catching, . - sbconform_call_catching",
            ".popsection",
            personality = sym personality,
        );
    };
}

// 0x1b says that the address is 32 bits, relative to its own place.
#[cfg(target_arch = "x86_64")]
call_catching!(
    ".cfi_startproc",
    ".cfi_personality 0x1b, {personality}",
    "push rcx",
    ".cfi_adjust_cfa_offset 8",
    "call rcx",
    "pop rcx",
    ".cfi_adjust_cfa_offset -8",
    "ret",
    ".cfi_endproc"
);
#[cfg(target_arch = "x86")]
call_catching!(
    ".cfi_startproc",
    ".cfi_personality 0x1b, {personality}",
    ".rept 3",
    "push dword ptr [esp + 12]",
    ".cfi_adjust_cfa_offset 4",
    ".endr",
    "call dword ptr [esp + 28]",
    "add esp, 12",
    ".cfi_adjust_cfa_offset -12",
    "ret",
    ".cfi_endproc"
);
#[cfg(target_arch = "aarch64")]
call_catching!(
    ".cfi_startproc",
    ".cfi_personality 0x1b, {personality}",
    "str x30, [sp, #-16]!",
    ".cfi_def_cfa_offset 16",
    ".cfi_offset x30, -16",
    "blr x3",
    "ldr x30, [sp], #16",
    ".cfi_def_cfa_offset 0",
    ".cfi_restore x30",
    "ret",
    ".cfi_endproc"
);
#[cfg(target_arch = "arm")]
call_catching!(
    ".fnstart",
    ".personality {personality}",
    ".save {{r4, lr}}",
    "push {{r4, lr}}",
    "blx r3",
    "pop {{r4, pc}}",
    ".fnend"
);
