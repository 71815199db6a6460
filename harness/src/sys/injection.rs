//! Makes the memory system calls of a port fail, through a seccomp filter.
//!
//! The filter holds each such call until a thread of ours answers it. It cannot be removed, so the
//! process is of no use for anything else afterwards.

use super::{pages, threads};
use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET, BPF_W, c_long};
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::*};
use std::sync::mpsc;
use std::{io, mem};

/// The threads whose calls may fail at this moment, each in its own slot, and otherwise 0.
static EXPOSED: [AtomicI32; 256] = [const { AtomicI32::new(0) }; _];
/// Where the stack of each was when it entered the port.
static ENTRIES: [AtomicUsize; 256] = [const { AtomicUsize::new(0) }; _];

/// A system call that can be made to fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum SystemCall {
    Mmap,
    Mremap,
    Brk,
    Munmap,
    Madvise,
    Mprotect,
}

impl SystemCall {
    /// Every one. `call as usize` is its index.
    pub const ALL: [SystemCall; 6] =
        [Self::Mmap, Self::Mremap, Self::Brk, Self::Munmap, Self::Madvise, Self::Mprotect];

    /// Whether it asks for more memory with these arguments, and does not only give some up.
    fn takes_memory(self, args: [u64; 6]) -> bool {
        let [start, size, ..] = args.map(|it| it as usize);
        match self {
            // Fresh pages in the place of usable ones are a way to drop their contents.
            Self::Mmap if args[3] as i32 & libc::MAP_FIXED != 0 => {
                let last = start.wrapping_add(size.saturating_sub(1)) & !7;
                args[2] as i32 != libc::PROT_NONE
                    && !(pages::readable(start) && pages::readable(last))
            }
            Self::Mmap => true,
            Self::Mremap => args[2] as usize > size,
            Self::Brk => start > current_break(),
            Self::Munmap | Self::Madvise | Self::Mprotect => false,
        }
    }

    /// The error that it is given: madvise's for a locked page, and the others' at vm.max_map_count.
    pub fn error(self) -> i32 {
        if self == Self::Madvise { libc::EINVAL } else { libc::ENOMEM }
    }

    /// Its name in C.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    fn number(self) -> c_long {
        match self {
            Self::Mmap => cfg_select! {
                target_pointer_width = "32" => libc::SYS_mmap2,
                _ => libc::SYS_mmap,
            },
            Self::Mremap => libc::SYS_mremap,
            Self::Brk => libc::SYS_brk,
            Self::Munmap => libc::SYS_munmap,
            Self::Madvise => libc::SYS_madvise,
            Self::Mprotect => libc::SYS_mprotect,
        }
    }
}

/// A system call that the port is making.
#[derive(Clone, Copy, Debug)]
pub struct Attempt {
    /// Which it is.
    pub call: SystemCall,
    /// Whether its failure means that memory has run out.
    pub takes_memory: bool,
}

/// The thread that makes a system call.
#[derive(Clone, Copy)]
pub struct Caller {
    /// Its id.
    pub thread: i32,
    /// Where that thread's stack was when it entered the port.
    pub entry: usize,
}

fn current_break() -> usize {
    // SAFETY: it changes nothing.
    unsafe { libc::syscall(libc::SYS_brk, 0_usize) as usize }
}

/// Lets the calling thread's system calls fail while `work` runs, if [`start`] has been called.
pub fn expose<T>(slot: u8, work: impl FnOnce() -> T) -> T {
    ENTRIES[usize::from(slot)].store(std::hint::black_box(&raw const slot).addr(), SeqCst);
    EXPOSED[usize::from(slot)].store(threads::current_id(), SeqCst);
    let result = work();
    EXPOSED[usize::from(slot)].store(0, SeqCst);
    result
}

/// From now on asks `fails` about each call that this thread, or one that it starts, makes under [`expose`].
/// `fails` runs on another thread while the caller is stopped, and must not allocate.
pub fn start(fails: impl FnMut(Attempt, Caller) -> bool + Send + 'static) -> io::Result<()> {
    // The answering thread comes first, or the filter would hold its calls too.
    let ((ready, is_ready), (give, take)) = (mpsc::sync_channel(1), mpsc::sync_channel(1));
    super::spawn::detached(256 << 10, move || {
        let _ = ready.send(());
        if let Ok(listener) = take.recv() {
            keep_descriptors();
            let _ = ready.send(());
            answer(listener, fails);
        }
    })?;
    let _ = is_ready.recv();
    let _ = give.send(install_filter()?);
    let _ = is_ready.recv();
    Ok(())
}

/// Gives this thread descriptors of its own, where the system allows, so that no port can close them.
fn keep_descriptors() {
    // SAFETY: neither call takes a pointer, and the range to close is empty. Containers forbid the second.
    unsafe {
        if libc::syscall(libc::SYS_close_range, u32::MAX, u32::MAX, libc::CLOSE_RANGE_UNSHARE) != 0
        {
            libc::unshare(libc::CLONE_FILES);
        }
    }
}

/// Gives the descriptor on which the calls arrive.
fn install_filter() -> io::Result<i32> {
    let instruction =
        |code: u32, jt: usize, k| libc::sock_filter { code: code as u16, jt: jt as u8, jf: 0, k };
    let mut filter = vec![instruction(BPF_LD | BPF_W | BPF_ABS, 0, 0)];
    for (index, call) in SystemCall::ALL.into_iter().enumerate() {
        filter.push(instruction(
            BPF_JMP | BPF_JEQ,
            SystemCall::ALL.len() - index,
            call.number() as u32,
        ));
    }
    filter.extend(
        [libc::SECCOMP_RET_ALLOW, libc::SECCOMP_RET_USER_NOTIF]
            .map(|it| instruction(BPF_RET, 0, it)),
    );
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    // Only from Linux 5.7 does it know the last flag, and from 5.5 can a call be let through.
    let flags = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_TSYNC_ESRCH;
    // SAFETY: the program outlives the call, and changes nothing but who answers these calls.
    let listener = unsafe {
        libc::syscall(
            libc::SYS_prctl,
            libc::PR_SET_NO_NEW_PRIVS as usize,
            1_usize,
            0_usize,
            0_usize,
            0_usize,
        );
        libc::syscall(
            libc::SYS_seccomp,
            libc::SECCOMP_SET_MODE_FILTER as usize,
            flags,
            &raw const program,
        )
    };
    if listener < 0 { Err(io::Error::last_os_error()) } else { Ok(listener as i32) }
}

fn answer(listener: i32, mut fails: impl FnMut(Attempt, Caller) -> bool) {
    loop {
        // SAFETY: zeroes are valid for the struct, which is the one that the request writes.
        let (received, asked) = unsafe {
            let mut asked: libc::seccomp_notif = mem::zeroed();
            (libc::ioctl(listener, libc::SECCOMP_IOCTL_NOTIF_RECV, &raw mut asked), asked)
        };
        // A signal has come, to this thread or to the caller.
        if received != 0
            && matches!(io::Error::last_os_error().raw_os_error(), Some(libc::EINTR | libc::ENOENT))
        {
            continue;
        } else if received != 0 {
            return;
        }
        let call = SystemCall::ALL.into_iter().find(|it| it.number() as i32 == asked.data.nr);
        // brk(0) only asks where the break is.
        let call = call.filter(|it| *it != SystemCall::Brk || asked.data.args[0] != 0);
        let mut reply = libc::seccomp_notif_resp { id: asked.id, val: 0, error: 0, flags: 0 };
        let thread = asked.pid.cast_signed();
        let slot = EXPOSED.iter().position(|it| it.load(SeqCst) == thread);
        let caller = slot.map(|slot| Caller { thread, entry: ENTRIES[slot].load(SeqCst) });
        let attempt =
            |call: SystemCall| Attempt { call, takes_memory: call.takes_memory(asked.data.args) };
        match call.filter(|call| caller.is_some_and(|caller| fails(attempt(*call), caller))) {
            // The kernel's brk fails by giving the old break.
            Some(SystemCall::Brk) => reply.val = current_break() as i64,
            Some(call) => reply.error = -call.error(),
            None => reply.flags = libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32,
        }
        // SAFETY: the struct is the one that the request reads.
        unsafe { libc::ioctl(listener, libc::SECCOMP_IOCTL_NOTIF_SEND, &raw const reply) };
    }
}
