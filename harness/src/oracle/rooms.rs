//! The rooms, joined up. Scenarios and the dispatcher drive them through their methods.

use super::blocks::Blocks;
use super::bytes::Bytes;
use super::calls::Calls;
use super::conditions::Conditions;
use super::heaps::Heaps;
use super::journal::Journal;
use super::ledger::Ledger;
use super::options::Options;
use super::pages::Pages;
use super::ranges::Ranges;
use super::shared::Shared;
use super::stack::Stack;
use super::tracker::Tracker;
use super::verdict::Verdict;
use crate::api::Profile;
use crate::port::Port;
use std::sync::Arc;

pub struct Rooms<'a> {
    pub options: Options,
    pub shared: Shared<'a>,
    pub conditions: Conditions<'a>,
    pub blocks: Blocks<'a>,
    pub pages: Pages<'a>,
    pub heaps: Heaps<'a>,
    pub bytes: Bytes<'a>,
    pub stack: Stack<'a>,
}

impl<'a> Rooms<'a> {
    pub fn new(port: &'a Port, profile: &'a Profile, journal: Journal, options: Options) -> Self {
        let verdict = Arc::new(Verdict::new(profile, journal, options));
        let calls = Arc::new(Calls::new(port, profile, journal, verdict.clone()));
        let shared = Shared {
            profile,
            ranges: Arc::new(Ranges::new(verdict.clone())),
            ledger: Arc::new(Ledger::new(profile, verdict.clone())),
            tracker: Arc::new(Tracker::new(calls.clone(), verdict.clone())),
            calls: calls.clone(),
            verdict: verdict.clone(),
        };
        Rooms {
            options,
            blocks: Blocks::new(shared.clone(), &options),
            conditions: Conditions::new(shared.clone()),
            pages: Pages::new(shared.clone()),
            heaps: Heaps::new(shared.clone()),
            bytes: Bytes::new(calls.clone(), verdict.clone(), options.seed),
            stack: Stack::new(calls, verdict),
            shared,
        }
    }
}
