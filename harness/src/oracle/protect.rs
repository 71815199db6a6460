//! Judges Starboard's Protect and Flush, and the code that they make runnable.

use super::mapping::{Contents, Mapping};
use super::request::Demand;
use super::{Judged, Oracle, Phase, Topic, skip};
use crate::api::Function;
use crate::api::rights::{self, EXEC, READ, READ_WRITE, RESERVED, WRITE};
use crate::sys::code;
use sbconform_cases::Clause::*;

impl Oracle<'_> {
    pub(super) fn protect(
        &self,
        mapping: &mut Mapping,
        offset: i128,
        size: i128,
        rights: i128,
    ) -> Judged<bool> {
        let rights = self.rights(rights)?;
        let Some((span, pages)) = self.range(mapping, offset, size, true) else { return Ok(false) };
        let pages = &mut mapping.pages[pages];
        let opens_reserved =
            pages.iter().all(|page| page.rights == RESERVED && page.contents == Contents::Unknown);
        let clause = match rights & EXEC {
            0 if opens_reserved => self.focused(ProtectApplies, &[MapReserved]),
            0 => ProtectApplies,
            _ => ProtectExec,
        };
        let done = self
            .call(
                clause,
                Function::SbProtect,
                &[span.address as u64, span.size as u64, rights.into()],
            )?
            .value
            != 0;
        self.observe(Topic::RightsGranted, || format!("gives {done}"));
        if rights & EXEC != 0 {
            self.note(
                ProtectExec,
                format!(
                    "Protect {} {}",
                    if done { "allows" } else { "refuses" },
                    rights::name(rights)
                ),
            );
        }
        if done {
            pages.iter_mut().for_each(|page| page.rights = rights);
        } else {
            // The contract promises nothing for other rights, for two regions at once, or for
            // more memory than a port owes.
            let commits = rights == READ_WRITE
                && self.demand_of(None, span.size as u64, 0)? != Demand::Modest;
            let owed = matches!(rights, RESERVED | READ | READ_WRITE)
                && pages[0].region == pages[pages.len() - 1].region
                && !commits;
            self.require(clause, !owed, || ("true".into(), "it returned false".into()))?;
            self.leave_unchecked(format!(
                "Protect refuses {} there, as it may",
                rights::name(rights)
            ));
        }
        pages.iter_mut().try_for_each(|page| self.check_page(page, clause, ProtectExact))?;
        self.check_neighbours(mapping, span, ProtectExact).map(|()| done)
    }

    pub(super) fn flush(&self, mapping: &mut Mapping, offset: i128, size: i128) -> Judged {
        let Some((span, pages)) = self.range(mapping, offset, size, false) else { return Ok(()) };
        let pages = &mut mapping.pages[pages];
        if pages.iter().any(|page| page.rights & READ == 0) {
            self.leave_unchecked("a step flushes pages that are not readable");
            return Ok(());
        }
        let aligned = (span.address | span.size).is_multiple_of(self.profile.page as usize);
        let clause = if aligned { FlushCode } else { FlushAnyAddress };
        self.call(clause, Function::SbFlush, &[span.address as u64, span.size as u64])?;
        self.journal.count_check(clause);
        for page in pages
            .iter_mut()
            .filter(|page| span.address <= page.span.address && page.span.address + 8 <= span.end())
        {
            if let Contents::Code { flushed, .. } = &mut page.contents {
                *flushed = true;
            }
        }
        self.check_pages(pages, FlushCode)
    }

    pub(super) fn write_code(&self, mapping: &mut Mapping, offset: i128, value: i128) -> Judged {
        let Some((_, pages)) = self.range(mapping, offset, 1, true) else { return Ok(()) };
        let (page, value) = (&mut mapping.pages[pages.start], value as u8);
        let Some(code) = code::returning(value) else {
            return skip("sbconform has no machine code for this processor");
        };
        if page.rights & WRITE == 0 {
            self.leave_unchecked("a step writes code to a page that is not writable");
        } else {
            self.touch(MapProtection, || {
                code.iter().enumerate().for_each(|(at, byte)| page.span.set(at, *byte))
            });
            page.contents = Contents::Code { value, flushed: false };
        }
        Ok(())
    }

    pub(super) fn run_code(&self, mapping: &Mapping, offset: i128) -> Judged {
        let Some((_, pages)) = self.range(mapping, offset, 1, true) else { return Ok(()) };
        let page = mapping.pages[pages.start];
        let (Contents::Code { value, flushed: true }, EXEC) = (page.contents, page.rights & EXEC)
        else {
            self.leave_unchecked("a step runs a page that holds no flushed, executable code");
            return Ok(());
        };
        self.journal.enter(
            Phase::Code,
            if self.profile.version >= Some(10) { ProtectExec } else { MapExec },
        );
        let result = code::run(page.span);
        self.journal.enter(Phase::Between, FlushCode);
        self.verify(FlushCode, result == i32::from(value), || {
            (format!("the new code returns {value}"), format!("it returned {result}"))
        });
        Ok(())
    }
}
