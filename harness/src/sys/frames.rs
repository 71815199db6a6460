//! Says where a port is when it crashes, hangs or writes a watched byte.
//!
//! A signal handler posts the stack to the mailbox, as lines that [`parse`] reads on the other side.

use super::c_library::{self, LIBC};
use super::mailbox;
use super::pages::Pages;
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};
use std::io::Write;
use std::mem::{self, ManuallyDrop};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::time::Duration;
use std::{fs, ptr, thread};

const FATAL: [i32; 7] = [
    libc::SIGABRT,
    libc::SIGILL,
    libc::SIGTRAP,
    libc::SIGFPE,
    libc::SIGSYS,
    libc::SIGSEGV,
    libc::SIGBUS,
];
/// Enough for libc's way to `abort`, and for the deepest allocators under it.
const MOST_FRAMES: usize = 32;
/// The unwinder needs a few pages, and the port's stack may be what has run out.
const HANDLER_STACK: usize = 64 << 10;

/// How long a thread that crashes lets one that crashed before it go on writing its stack.
const TIME_FOR_FIRST_CRASH: Duration = Duration::from_millis(200);

static PROCESS: AtomicI32 = AtomicI32::new(0);
static HAS_CRASHED: AtomicBool = AtomicBool::new(false);

thread_local! {
    static IS_IN_LINKED_PORT: Cell<bool> = const { Cell::new(false) };
    static ACTIVITY: Cell<Option<u64>> = const { Cell::new(None) };
}

/// Has this thread post `word` with its stack if it crashes.
pub fn note_activity(word: u64) {
    ACTIVITY.set(Some(word));
}

/// This program's file, if the port is part of it.
static LINKED_FILE: OnceLock<String> = OnceLock::new();

/// Takes in that the port is part of this program, which has this file.
pub fn share_file(file: String) {
    LINKED_FILE.get_or_init(|| file);
}

/// This program's file, if the port is part of it.
pub fn linked_file() -> Option<&'static str> {
    LINKED_FILE.get().map(String::as_str)
}

/// Makes a call of a port that is part of this program, whose frames and panics would else pass for ours.
pub fn in_linked_port<T>(call: impl FnOnce() -> T) -> T {
    IS_IN_LINKED_PORT.set(true);
    let result = call();
    IS_IN_LINKED_PORT.set(false);
    result
}

/// Whether this thread is in such a call.
pub fn is_in_linked_port() -> bool {
    IS_IN_LINKED_PORT.get()
}

/// A place in a shared library.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frame {
    /// The library's path on the target.
    pub file: String,
    /// The address of an instruction, less the address that the library was loaded at.
    pub offset: u64,
    /// The exported function that holds it, if one does.
    pub symbol: String,
}

impl Frame {
    /// The library's name without its folders.
    pub fn file_name(&self) -> &str {
        self.file.rsplit('/').next().unwrap_or_default()
    }

    /// Whether it is in the C library or the kernel's, which most ports only call.
    pub fn is_in_libc(&self) -> bool {
        LIBC.has_file(self.file_name())
            || ["linux-vdso", "linux-gate"].iter().any(|it| self.file_name().starts_with(it))
    }
}

/// One side of a data race.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Access {
    /// Whether it writes, or only reads.
    pub writes: bool,
    /// How many bytes it uses.
    pub size: u32,
    /// Where the port makes it, innermost first.
    pub frames: Vec<Frame>,
}

/// One stack, as far as it was written.
#[derive(Debug, Default)]
pub struct Stack {
    /// The signal that ended the process, if that is why it was written.
    pub fatal_signal: Option<i32>,
    /// The address that could not be used, if that is what the signal was for.
    pub bad_address: Option<u64>,
    /// What the thread that crashed had last noted. A thread of the port's own notes nothing.
    pub activity: Option<u64>,
    pub frames: Vec<Frame>,
    /// The two sides of a data race, the later one first, if that is what ended the process.
    pub accesses: Vec<Access>,
    pub complete: bool,
}

/// The signal that asks for a stack, and does no more. A port that resets its handlers ignores it.
pub const REQUEST: i32 = libc::SIGWINCH;

/// Loads the unwinder, which allocates, while there is no port yet.
pub fn prepare() {
    c_library::backtrace(&mut [ptr::null_mut()]);
}

/// Has this process post its stacks. A port that sets handlers of its own later has its way.
pub fn report(keep_fault_handlers: bool) {
    PROCESS.store(std::process::id().cast_signed(), Relaxed);
    let fatal = FATAL
        .into_iter()
        .filter(|it| !(keep_fault_handlers && [libc::SIGSEGV, libc::SIGBUS].contains(it)));
    // SAFETY: zeroes are a valid `sigaction`, the stack is never unmapped, and the handler
    // allocates nothing.
    unsafe {
        if let Ok(stack) = Pages::new(HANDLER_STACK, libc::PROT_READ | libc::PROT_WRITE) {
            let ss_sp = ptr::with_exposed_provenance_mut(ManuallyDrop::new(stack).address());
            libc::sigaltstack(
                &libc::stack_t { ss_sp, ss_flags: 0, ss_size: HANDLER_STACK },
                ptr::null_mut(),
            );
        }
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = handle as extern "C" fn(_, _, _) as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESTART;
        libc::sigaction(REQUEST, &action, ptr::null_mut());
        fatal.for_each(|signal| _ = libc::sigaction(signal, &action, ptr::null_mut()));
    }
}

/// The threads of a process: the main one, and then the newest first.
pub fn threads_of(process: i32) -> Vec<i32> {
    let entries = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let mut others: Vec<i32> =
        entries.filter_map(|it| it.file_name().to_str()?.parse().ok()).collect();
    others.retain(|thread| *thread != process);
    others.into_iter().chain([process]).rev().collect()
}

/// Asks one thread of a child for its stack.
pub fn request(process: i32, thread: i32) {
    // SAFETY: the call takes no pointer, and the signal goes only to a thread of that process.
    unsafe { libc::syscall(libc::SYS_tgkill, process, thread, REQUEST) };
}

/// The last stack among the mailbox's lines.
pub fn parse(bytes: &[u8]) -> Stack {
    let mut stack = Stack::default();
    for line in bytes.split(|byte| *byte == b'\n').filter(|line| line.starts_with(b"@")) {
        let line = String::from_utf8_lossy(line);
        match line.splitn(4, '\t').collect::<Vec<_>>()[..] {
            ["@signal", signal, address] => {
                let fatal_signal = signal.parse().ok().filter(|signal| FATAL.contains(signal));
                let bad_address =
                    address.parse().ok().filter(|_| fatal_signal == Some(libc::SIGSEGV));
                stack = Stack { fatal_signal, bad_address, ..Stack::default() };
            }
            ["@activity", word] => stack.activity = word.parse().ok(),
            ["@access", writes, size] => {
                let size = size.parse().unwrap_or(0);
                stack.accesses.push(Access { writes: writes == "true", size, frames: Vec::new() });
            }
            ["@frame", offset, symbol, file] => {
                let frame = |offset| Frame { file: file.into(), offset, symbol: symbol.into() };
                let frames =
                    stack.accesses.last_mut().map_or(&mut stack.frames, |it| &mut it.frames);
                frames.extend(offset.parse().map(frame));
            }
            _ => stack.complete = true,
        }
    }
    stack
}

extern "C" fn handle(signal: i32, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: errno is this thread's own, and the kernel passes a valid context.
    unsafe {
        let errno = *libc::__errno_location();
        // A process that the port forked has the same mailbox.
        let is_watched = libc::getpid() == PROCESS.load(Relaxed);
        if is_watched && signal != REQUEST && HAS_CRASHED.swap(true, Relaxed) {
            thread::sleep(TIME_FOR_FIRST_CRASH);
        } else if is_watched {
            write_line(format_args!("\n@signal\t{signal}\t{}", (*info).si_addr().addr()));
            if let Some(word) = ACTIVITY.get().filter(|_| signal != REQUEST) {
                write_line(format_args!("@activity\t{word}"));
            }
            write_frames(program_counter(&*context.cast()), signal == REQUEST);
            write_line(format_args!("@end"));
        }
        if signal != REQUEST {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
        *libc::__errno_location() = errno;
    }
}

/// Posts one side of a data race, with the addresses of its stack.
pub fn post_access(writes: bool, size: i32, stack: &[usize]) {
    write_line(format_args!("\n@access\t{writes}\t{size}"));
    let _ = stack.iter().try_for_each(|address| write_frame(*address));
}

/// Writes a frame, unless it is the harness's own or in no library.
fn write_frame(address: usize) -> Option<()> {
    let info = library_at(address)?;
    let is_here = library_at(write_frames as fn(_, _) as usize)
        .is_some_and(|it| it.dli_fbase == info.dli_fbase);
    if is_here && !is_in_linked_port() {
        return None;
    }
    // A program that is not position-independent lies where its file says.
    // SAFETY: a loaded file begins with its header, whose type follows 16 bytes.
    let is_fixed = unsafe { info.dli_fbase.cast::<u16>().add(8).read() } == libc::ET_EXEC;
    let offset = address - if is_fixed { 0 } else { info.dli_fbase.addr() };
    // SAFETY: dladdr gives C strings or NULL.
    let text = |text: *const c_char| (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) });
    let [symbol, file] = [info.dli_sname, info.dli_fname]
        .map(|it| text(it).map_or("", |it| it.to_str().unwrap_or("")));
    let file = linked_file().filter(|_| is_here).unwrap_or(file);
    write_line(format_args!("@frame\t{offset}\t{symbol}\t{file}"));
    Some(())
}

/// Writes the frames from the interrupted one up to the harness's own.
fn write_frames(interrupted: usize, after_instruction: bool) {
    let mut addresses = [ptr::null_mut::<c_void>(); MOST_FRAMES];
    // This one comes before the unwinder runs, which a damaged stack may crash.
    let first = interrupted.saturating_sub(after_instruction.into());
    if write_frame(first).is_none() && library_at(first).is_some() {
        return;
    }
    let all = c_library::backtrace(&mut addresses).iter().map(|address| address.addr());
    // A return address belongs to the line after the call.
    let mut callers = all.skip_while(|address| address & !1 != interrupted & !1).skip(1);
    let _ = callers.try_for_each(|address| write_frame((address & !1).saturating_sub(1)));
}

fn library_at(address: usize) -> Option<libc::Dl_info> {
    // SAFETY: zeroes are a valid `Dl_info`, and dladdr only compares the address.
    unsafe {
        let mut info = mem::zeroed();
        (libc::dladdr(ptr::without_provenance(address), &mut info) != 0).then_some(info)
    }
}

fn write_line(text: std::fmt::Arguments) {
    let mut buffer = [0; 1024];
    let mut rest = &mut buffer[..];
    if writeln!(rest, "{text}").is_ok() {
        let length = 1024 - rest.len();
        mailbox::post(&buffer[..length]);
    }
}

fn program_counter(context: &libc::ucontext_t) -> usize {
    let registers = &context.uc_mcontext;
    cfg_select! {
        target_arch = "x86_64" => registers.gregs[libc::REG_RIP as usize] as usize,
        target_arch = "x86" => registers.gregs[libc::REG_EIP as usize] as usize,
        target_arch = "aarch64" => registers.pc as usize,
        target_arch = "arm" => registers.arm_pc as usize,
        _ => 0,
    }
}
