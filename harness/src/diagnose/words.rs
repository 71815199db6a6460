//! Says in plain words what a step of the case language does, for a reader who does not know it.

use crate::program::{Call, Head, Scenario, Step};

/// What a step's line means, unless it reads as the C that it stands for.
pub fn meaning(step: &Step) -> Option<&'static str> {
    Some(match step {
        Step::Block(Head::Repeat(..), _) => "a loop that counts from 0",
        Step::Block(Head::Threads(..), _) => "on so many threads at once",
        Step::Block(Head::Turns(..), _) => "on so many threads, which run one at a time, in order",
        Step::Block(Head::Exiting(..), _) => {
            "first on a new thread, then in each round of its key destructors"
        }
        Step::Block(Head::Cycle, _) => "again and again, while the process is measured",
        Step::Block(Head::If(_) | Head::While(_) | Head::Scenario(_), _) | Step::Statement(_) => {
            return None;
        }
        Step::Call(Call { scenario: Some(scenario), .. }) => match scenario {
            Scenario::Exhaust => "this call until memory has run out",
            Scenario::Churn => "this call and its free, in a tight loop on several threads",
            Scenario::Burst => "this call and its free on several threads, many blocks at a time",
            Scenario::Fork => "this call in children, forked while other threads make it too",
            Scenario::Refill | Scenario::RefillSpaced => {
                "this call until memory has run out, and again once every other block is freed"
            }
            Scenario::Weigh => "this call many times, to see what its blocks cost",
        },
        Step::Call(call) => return call.op.meaning(),
    })
}
