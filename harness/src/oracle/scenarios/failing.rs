//! System calls that fail, which take a port down paths that never run otherwise.

use crate::oracle::calls::Exposure;
use crate::oracle::ledger::{Shortage, ShortageGuard};
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, Need, not_applicable, unchecked};
use crate::port;
use crate::skip::Obstacle;
use crate::sys::injection;
use sbconform_cases::Clause::{AllocExhaustion, SystemFailure};

/// Keeps some of the port's system calls failing until it is dropped.
pub struct Failing<'a> {
    _exposure: Exposure<'a>,
    _shortage: ShortageGuard<'a>,
}

impl<'a> Failing<'a> {
    /// Has the port's `nth` memory system call from now on fail, and `count` in all from there.
    pub fn start(shared: &Shared<'a>, nth: i128, count: i128) -> Judged<Failing<'a>> {
        let Shared { profile, calls, verdict, ledger, .. } = shared;
        verdict.taint_process();
        if SystemFailure.level(profile.api).is_none() || nth.min(count) < 1 {
            return not_applicable("fail_system takes numbers from 1, and an API over the system");
        } else if calls.threaded() || ledger.has_shortage() {
            return not_applicable("fail_system runs neither among threads nor under exhaustion");
        } else if port::sanitizer_is_loaded() {
            return unchecked(Obstacle::Sanitizer);
        }
        [SystemFailure, AllocExhaustion].into_iter().try_for_each(|it| verdict.needs(it))?;
        let (journal, mut made) = (calls.journal, 0);
        let started = injection::start(move |call| {
            made += 1;
            let fails = (0..count).contains(&(made - nth));
            if fails {
                journal.record_failure(call);
            }
            fails
        });
        match started.map_err(|error| (error.raw_os_error(), error)) {
            Ok(()) => {}
            Err((Some(libc::EAGAIN | libc::EMFILE | libc::ENFILE), error)) => {
                return Need::Thread.met(Err(error));
            }
            Err(_) => return unchecked(Obstacle::NoSeccomp),
        }
        let shortage = ledger.begin_shortage(Shortage { context: None, limited: true });
        Ok(Failing { _exposure: calls.expose(), _shortage: shortage })
    }

    /// Lets system calls work again.
    pub fn finish(self, Shared { calls, verdict, .. }: &Shared) -> Judged {
        if calls.journal.failure().is_some() {
            verdict.count(SystemFailure);
        } else if verdict.is_for(SystemFailure) {
            return not_applicable("the port makes no system call that could fail");
        }
        Ok(())
    }
}
