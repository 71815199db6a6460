//! Threads as C starts them.
//!
//! Each of Rust's own threads calls malloc, which may be the port. It also maps a stack for signals,
//! and panics where memory is short.

use super::pages::Guarded;
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{io, ptr, thread};

/// What a new thread runs on.
pub enum Stack<'s> {
    /// So many bytes of libc's.
    Size(usize),
    Given(&'s mut Guarded),
}

type Work<'w> = Box<dyn FnOnce() + Send + 'w>;

/// What a thread is given, and whether it came back from that.
struct Task<'w> {
    work: Option<Work<'w>>,
    has_returned: AtomicBool,
}

/// The threads of a [`scope`].
pub struct Scope<'w>(Vec<(libc::pthread_t, *mut Task<'w>)>);

/// Runs `body`, and then waits for the threads that it has started.
pub fn scope<'w, T>(body: impl FnOnce(&mut Scope<'w>) -> T) -> T {
    body(&mut Scope(Vec::new()))
}

/// Starts a thread that nobody waits for.
pub fn detached(stack_size: usize, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let mut scope = Scope(Vec::new());
    scope.spawn(Stack::Size(stack_size), work).inspect(|()| scope.0.clear())
}

/// What becomes of a thread that the port has ended in a call: it is waited for, as any call that does not return.
pub fn wait_for_ever() -> ! {
    loop {
        thread::sleep(Duration::from_secs(1));
    }
}

impl<'w> Scope<'w> {
    pub fn spawn(&mut self, stack: Stack<'w>, work: impl FnOnce() + Send + 'w) -> io::Result<()> {
        // A port's pthread_exit unwinds through it.
        extern "C-unwind" fn start(task: *mut c_void) -> *mut c_void {
            // SAFETY: this is the task from below, which only this thread uses until it is joined.
            let task = unsafe { &mut *task.cast::<Task>() };
            task.work.take().into_iter().for_each(|work| work());
            task.has_returned.store(true, Relaxed);
            ptr::null_mut()
        }
        let task = Task { work: Some(Box::new(work)), has_returned: AtomicBool::new(false) };
        let task = Box::into_raw(Box::new(task));
        let (mut attributes, mut id) = (MaybeUninit::uninit(), MaybeUninit::uninit());
        // SAFETY: each struct is initialised before it is used. Nobody else owns the scope, so it joins
        // the thread before the borrows of the stack and of `work` end.
        unsafe {
            let attributes = attributes.as_mut_ptr();
            libc::pthread_attr_init(attributes);
            let mut error = match stack {
                Stack::Size(size) => libc::pthread_attr_setstacksize(attributes, size),
                Stack::Given(stack) => {
                    let bytes = stack.bytes();
                    libc::pthread_attr_setstack(attributes, bytes.as_mut_ptr().cast(), bytes.len())
                }
            };
            if error == 0 {
                let start = std::mem::transmute::<
                    extern "C-unwind" fn(_) -> _,
                    extern "C" fn(_) -> _,
                >(start);
                error = libc::pthread_create(id.as_mut_ptr(), attributes, start, task.cast());
            }
            libc::pthread_attr_destroy(attributes);
            if error != 0 {
                drop(Box::from_raw(task));
                return Err(io::Error::from_raw_os_error(error));
            }
            self.0.push((id.assume_init(), task));
        }
        Ok(())
    }
}

impl Drop for Scope<'_> {
    fn drop(&mut self) {
        for (id, task) in self.0.drain(..) {
            // SAFETY: the thread is joined once, and its task is ours again from then on.
            let task = unsafe {
                libc::pthread_join(id, ptr::null_mut());
                Box::from_raw(task)
            };
            if !task.has_returned.load(Relaxed) {
                wait_for_ever();
            }
        }
    }
}
