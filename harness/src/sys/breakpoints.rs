//! Follows a call through x86 code, with a breakpoint on each branch that it has not taken yet.
//!
//! A single step costs as much as a thousand instructions, so only a jump whose target is not in the
//! code takes one. Breakpoints go only where decoding from an executed instruction leads. So an offset
//! from another build of the port is never reached, and harms nothing.

use super::preemption::{self, Aim, CODE, Code, SEEN, Trail};
use super::{keeping_errno, lock, pages, turns};
use iced_x86::{Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic, OpKind, Register};
use rustix::mm::{self, MprotectFlags};
use std::ffi::c_void;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
use std::{io, mem, ptr};

/// Whether this processor has them.
pub const EXIST: bool = true;

const INT3: u8 = 0xCC;
/// The mark of a breakpoint, above the byte that it has replaced.
const PLANTED: u16 = 0x100;
const TRAP_FLAG: libc::greg_t = 0x100;
const LONGEST_INSTRUCTION: usize = 15;
/// A frame pointer is no further than this from the stack pointer.
const LARGEST_FRAME: usize = 1 << 20;

const REGISTERS: [i32; 3] = cfg_select! {
    target_arch = "x86_64" => [libc::REG_RIP, libc::REG_RSP, libc::REG_RBP],
    _ => [libc::REG_EIP, libc::REG_ESP, libc::REG_EBP],
};

/// What took SIGTRAP before, and gets those that are not ours.
static EARLIER: OnceLock<libc::sigaction> = OnceLock::new();

/// Builds the decoder's tables, which a signal handler could not, and each child would have to.
pub fn prepare() {
    let _ = Decoder::new(usize::BITS, &[INT3], DecoderOptions::NONE).decode();
}

pub fn make_writable(code: &Range<usize>) -> io::Result<()> {
    prepare();
    let start = code.start & !(pages::page_size() - 1);
    let rights = MprotectFlags::READ | MprotectFlags::WRITE | MprotectFlags::EXEC;
    // SAFETY: the pages are a library's private ones, and only gain a right.
    Ok(unsafe { mm::mprotect(ptr::with_exposed_provenance_mut(start), code.end - start, rights) }?)
}

/// Follows the call that is about to begin at `entry`.
pub fn enter(code: &Code, entry: usize) {
    if code.mark(entry).is_some_and(|mark| mark.load(SeqCst) == 0) {
        take_signal();
        plant(code, &mut lock(&code.trail), entry);
    }
}

/// Takes single steps from here until the port's code is reached, and follows that.
pub fn step_on() {
    take_signal();
    CODE.get().inspect(|code| code.is_patched.store(1, SeqCst));
    // SAFETY: it only sets the trap flag, whose signal has a handler.
    unsafe {
        cfg_select! {
            target_arch = "x86_64" => std::arch::asm!("pushfq", "or qword ptr [rsp], {}", "popfq", const TRAP_FLAG),
            _ => std::arch::asm!("pushfd", "or dword ptr [esp], {}", "popfd", const TRAP_FLAG),
        }
    }
}

fn take_signal() {
    // SAFETY: zeroes are valid for both structs.
    unsafe {
        let [mut action, mut earlier]: [libc::sigaction; 2] = mem::zeroed();
        action.sa_sigaction = handle as extern "C" fn(_, _, _) as usize;
        // Where the port shares a file with us, the handler itself may meet a breakpoint.
        action.sa_flags = libc::SA_SIGINFO | libc::SA_NODEFER | libc::SA_RESTART;
        libc::sigaction(libc::SIGTRAP, &action, &mut earlier);
        EARLIER.get_or_init(|| earlier);
    }
}

fn byte(code: &Code, address: usize) -> Option<&AtomicU8> {
    // SAFETY: the code is mapped for good, and writable wherever there are breakpoints.
    code.range
        .contains(&address)
        .then(|| unsafe { AtomicU8::from_ptr(ptr::with_exposed_provenance_mut(address)) })
}

/// Sets a breakpoint, unless the call has been there.
fn plant(code: &Code, trail: &mut Trail, address: usize) {
    if let Some(byte) = byte(code, address).filter(|it| it.load(SeqCst) != INT3)
        && code.mark_new(trail, address, PLANTED | u16::from(byte.load(SeqCst)))
    {
        code.is_patched.store(1, SeqCst);
        byte.store(INT3, SeqCst);
    }
}

/// Takes a breakpoint away, if there is one.
pub fn remove(code: &Code, address: usize) {
    if let (Some(byte), Some(mark)) = (byte(code, address), code.mark(address))
        && let planted @ PLANTED.. = mark.load(SeqCst)
    {
        byte.store(planted as u8, SeqCst);
        mark.store(SEEN, SeqCst);
    }
}

extern "C" fn handle(signal: i32, info: *mut libc::siginfo_t, context: *mut c_void) {
    let Some(code) = CODE.get() else { return };
    // SAFETY: the kernel passes both, and nothing else uses them.
    let (cause, registers) =
        unsafe { ((*info).si_code, &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs) };
    let [next, stack, frame] = REGISTERS.map(|it| registers[it as usize] as usize);
    // A breakpoint has been executed by now.
    let address = if cause == libc::TRAP_TRACE { next } else { next - 1 };
    if cause != libc::TRAP_TRACE {
        remove(code, address);
        if cause != libc::SI_KERNEL || byte(code, address).is_none_or(|it| it.load(SeqCst) == INT3)
        {
            // SAFETY: the action is one that the kernel gave.
            return EARLIER.get().into_iter().for_each(|earlier| unsafe {
                libc::sigaction(signal, earlier, ptr::null_mut());
                libc::raise(signal);
            });
        }
        registers[REGISTERS[0] as usize] -= 1;
    }
    registers[libc::REG_EFL as usize] &= !TRAP_FLAG;
    // Any other thread just goes on, and so does this one in our own code.
    let (Some(aim), Ok(mut trail)) = (preemption::following(), code.trail.try_lock()) else {
        return;
    };
    turns::make_progress();
    let takes_step = if cause == libc::TRAP_TRACE {
        plant(code, &mut trail, address);
        aim.is_ending && !code.range.contains(&address)
    } else if code.is_target(aim, address) {
        drop(trail);
        return keeping_errno(|| code.stop());
    } else {
        follow(code, &mut trail, aim, address, frame.wrapping_sub(stack) < LARGEST_FRAME)
    };
    registers[libc::REG_EFL as usize] |= if takes_step { TRAP_FLAG } else { 0 };
}

/// Decodes from `start` up to the next branch, and puts a breakpoint wherever that leads. It tells
/// whether only a single step can show where the first instruction does.
fn follow(code: &Code, trail: &mut Trail, aim: Aim, start: usize, has_frame: bool) -> bool {
    use FlowControl::*;
    let mut address = start;
    loop {
        let instruction = decode(code, address);
        let (flow, next) = (instruction.flow_control(), address + instruction.len());
        // One destructor's return leads to the next.
        let takes_step =
            matches!(flow, IndirectBranch | IndirectCall) || (flow == Return && aim.is_ending);
        if address != start && (takes_step || code.is_target(aim, address)) {
            plant(code, trail, address);
            return false;
        } else if address != start && !code.mark_new(trail, address, SEEN) {
            return false;
        }
        // glibc jumps over a lock prefix, into the middle of an instruction.
        for inside in address + 1..next {
            remove(code, inside);
            code.mark_new(trail, inside, SEEN);
        }
        if matches!(flow, Call | IndirectCall)
            || (!takes_step && is_shared(&instruction, has_frame))
        {
            let compares = matches!(instruction.mnemonic(), Mnemonic::Cmp | Mnemonic::Test);
            let writes = flow == Next && instruction.op0_kind() == OpKind::Memory && !compares;
            code.note(trail, aim, address, writes);
        }
        if matches!(flow, ConditionalBranch | XbeginXabortXend | Call | IndirectCall | Interrupt) {
            plant(code, trail, next);
        }
        if flow != Next {
            plant(code, trail, instruction.near_branch_target() as usize);
            return takes_step;
        }
        address = next;
    }
}

/// The instruction at an address, as it is without breakpoints.
fn decode(code: &Code, address: usize) -> Instruction {
    let bytes: [u8; LONGEST_INSTRUCTION] =
        std::array::from_fn(|nth| match code.mark(address + nth).map(|mark| mark.load(SeqCst)) {
            Some(planted @ PLANTED..) => planted as u8,
            _ => byte(code, address + nth).map_or(INT3, |byte| byte.load(SeqCst)),
        });
    Decoder::with_ip(usize::BITS, &bytes, address as u64, DecoderOptions::NONE).decode()
}

/// Whether it uses memory that another thread may see. A stop anywhere else is the same as one before the next such use.
fn is_shared(instruction: &Instruction, has_frame: bool) -> bool {
    let is_own = match instruction.memory_base() {
        Register::RSP | Register::ESP => true,
        Register::RBP | Register::EBP => has_frame,
        _ => matches!(instruction.segment_prefix(), Register::FS | Register::GS),
    };
    let is_access = !matches!(instruction.mnemonic(), Mnemonic::Lea | Mnemonic::Nop);
    is_access && !is_own && instruction.op_kinds().any(|kind| kind == OpKind::Memory)
}
