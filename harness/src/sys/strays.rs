//! Ends the processes that a port starts and that leave its process group, as a daemon does.

use std::os::unix::process::CommandExt;
use std::{fs, process, ptr};

/// The orphans among this process's descendants. Dropping it kills them.
pub struct Strays {
    /// The children that a runner's script started before it became this process.
    spared: Vec<i32>,
}

impl Strays {
    /// Makes this process the parent of every later orphan below it, where the system allows.
    pub fn adopt() -> Strays {
        become_subreaper();
        Strays { spared: children() }
    }

    /// The children that are no strays, for a process that takes this one's place.
    pub fn spared(&self) -> Vec<i32> {
        self.spared.clone()
    }

    /// Carries on for the process that this one has replaced.
    pub fn inherit(spared: Vec<i32>) -> Strays {
        Strays { spared }
    }

    /// Kills every child that this process has gained, and then the orphans of those.
    pub fn kill(&self) {
        while let Some(stray) = children().into_iter().find(|child| !self.spared.contains(child)) {
            // SAFETY: a child's id is not reused until it has been waited for.
            let ended = unsafe {
                libc::kill(stray, libc::SIGKILL) == 0
                    && libc::waitpid(stray, ptr::null_mut(), 0) == stray
            };
            if !ended {
                return;
            }
        }
    }
}

impl Drop for Strays {
    fn drop(&mut self) {
        self.kill();
    }
}

fn become_subreaper() {
    // SAFETY: the request takes no pointer.
    unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong) };
}

/// Has a command's process become the parent of every orphan below it, so that `kill_tree` finds those.
pub fn let_adopt(command: &mut process::Command) {
    let adopt = || {
        become_subreaper();
        Ok(())
    };
    // SAFETY: it makes one system call, which is safe between fork and exec.
    unsafe { command.pre_exec(adopt) };
}

fn children() -> Vec<i32> {
    let only_look = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: zeroes are a valid `siginfo_t`.
    if unsafe { libc::waitid(libc::P_ALL, 0, &mut std::mem::zeroed(), only_look) } != 0 {
        return Vec::new();
    }
    children_of(process::id().cast_signed())
}

/// Kills a process that has not been waited for, with all that it has started and still parents.
pub fn kill_tree(root: i32) {
    // SAFETY: kill takes no pointer. A stopped parent waits for no child, so no id is reused.
    let signal = |signal| unsafe { libc::kill(root, signal) };
    signal(libc::SIGSTOP);
    children_of(root).into_iter().for_each(kill_tree);
    signal(libc::SIGKILL);
}

/// The resident bytes of a process, and of all that it has started and still parents.
pub fn resident_in_tree(root: i32) -> u64 {
    let own = super::usage::Statm::of(root).map_or(0, |it| it.resident);
    own + children_of(root).into_iter().map(resident_in_tree).sum::<u64>()
}

fn children_of(parent: i32) -> Vec<i32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    ids.filter(|id| parent_of(*id) == Some(parent)).collect()
}

fn parent_of(id: i32) -> Option<i32> {
    let stat = fs::read(format!("/proc/{id}/stat")).ok()?;
    // The state and the parent follow the name, which may hold anything.
    String::from_utf8_lossy(&stat).rsplit_once(") ")?.1.split(' ').nth(1)?.parse().ok()
}
