//! The steps that only POSIX's mmap family has, and the episodes of an API without blocks.

use super::episodes::counter;
use super::{Action, Generator, Style, call};
use crate::api::Function::*;
use crate::api::mman::{ADVICE, MISUSES};
use crate::api::rights::{READ, READ_WRITE, RESERVED};
use crate::program::{Call, Constant, Head, Op, Step, name};

impl<'a> Generator<'a> {
    pub(super) fn mman_actions(&self) -> Vec<Action<'a>> {
        self.exported(&[
            (Mmap, (Self::map_fixed, 2)),
            (Mmap, (Self::map_hinted, 1)),
            (Madvise, (Self::advise, 2)),
            (Mincore, (Self::resident, 1)),
            (Msync, (Self::map_file, 1)),
            (Mmap, (Self::misuse_pages, 1)),
        ])
    }

    fn map_fixed(&mut self) {
        if let Some((index, pages)) = self.some_pages(|_| true) {
            let rights = self.pick([RESERVED, READ, READ_WRITE]);
            self.set_rights(Op::MapFixed, index, pages, rights);
        }
    }

    fn on_some_pages(&mut self, op: Op, fits: fn(u8) -> bool, last: Option<u64>) {
        if let Some((index, pages)) = self.some_pages(fits) {
            let mut step = self.on_pages(op, index, &pages);
            step.args.extend(last.map(Into::into));
            self.push(step);
        }
    }

    fn map_hinted(&mut self) {
        self.on_some_pages(Op::MapHinted, |_| true, None);
    }

    fn advise(&mut self) {
        let advice = self.number(0..=ADVICE.len() as u64 - 1);
        self.on_some_pages(Op::Advise, |_| true, Some(advice));
    }

    fn resident(&mut self) {
        self.on_some_pages(Op::Resident, |rights| rights == READ_WRITE, None);
    }

    fn map_file(&mut self) {
        let most = if self.profile.has_wide_offset() { 39 } else { 30 };
        let far = if self.one_in(2) { 1 << self.number(20..=most) } else { 0 };
        let offset = far + self.number(0..=3) * self.profile.page;
        let size = self.size_up_to(5 * self.profile.page);
        let (flags, rights) = (
            self.pick([Constant::Private, Constant::Shared]),
            self.pick([Constant::Read, Constant::ReadWrite]),
        );
        self.push(Call::new(
            Op::MapFile,
            [offset.into(), size.into(), flags.into(), rights.into()],
        ));
    }

    /// It costs the process, so few programs do it.
    fn misuse_pages(&mut self) {
        let number = self.number(0..=MISUSES.len() as u64 - 1);
        if self.style == Style::Full
            && self.one_in(16)
            && self.profile.has(MISUSES[number as usize].function)
            && self.profile.has_clause(MISUSES[number as usize].clause)
        {
            self.push(call(Op::Misuse, [number]));
        }
    }

    /// Mappings that come and go, in a cycle or on threads.
    pub(super) fn page_episode(&mut self) {
        let (head, lane) = match self.style == Style::Full && self.one_in(2) {
            true => (Head::Cycle, None),
            false => (Head::Threads(name("t"), self.number(2..=6).into()), Some(counter("t"))),
        };
        let body = self.apart(lane, |this| {
            this.map();
            this.mix(
                &[(Self::map, 2), (Self::protect, 1), (Self::map_fixed, 1), (Self::unmap, 2)],
                8,
            );
            this.give_all_back();
        });
        self.steps.push(Step::Block(head, body));
    }
}
