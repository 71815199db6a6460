//! Judges the way in which a form of `operator new` has ended. An exception then counts as NULL.

use super::attempt::Attempt;
use crate::api::OnFailure;
use crate::oracle::check::Check;
use crate::oracle::ledger::Demand;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::Judged;
use crate::port::Returned;
use crate::port::cxx::{self, Thrown};
use sbconform_cases::Clause::*;

pub fn judge(attempt: &Attempt, Returned { value, thrown, .. }: Returned) -> Judged {
    let Shared { verdict, ledger, .. } = attempt.shared;
    let threw = |thrown: Thrown| format!("it threw {}", thrown.name());
    match (attempt.request.place.family.on_failure == OnFailure::Throw, thrown) {
        (true, None) => verdict.require(NewNeverNull, value != 0, || {
            Check::NeverNull.failed("a block, or an exception", "it returned NULL")
        })?,
        (true, Some(thrown)) => {
            let is_owed = attempt.demand == Demand::Zero
                && verdict.is_for(NewNeverNull)
                && !ledger.has_shortage();
            verdict.require(NewNeverNull, !is_owed, || {
                Check::Served.failed("a pointer", threw(thrown))
            })?;
            if thrown != Thrown::Unknown {
                verdict.verify(NewThrows, thrown == Thrown::BadAlloc, || {
                    Check::ThrowsBadAlloc.failed("std::bad_alloc", threw(thrown))
                });
            }
        }
        (false, None) => {}
        (false, Some(thrown)) => verdict
            .stop(NewNothrow, Check::DoesNotThrow.failed("a block, or NULL", threw(thrown)))?,
    }
    if value == 0 && verdict.is_for(NewHandler) {
        let left = cxx::handler_calls_left();
        verdict.verify(NewHandler, left == 0, || {
            let actual =
                format!("it gave up while the handler was still set, for {left} more calls");
            Check::Handled.failed(
                "it calls the new-handler and tries again, for as long as there is one",
                actual,
            )
        });
    }
    Ok(())
}
