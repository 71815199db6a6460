//! Judges what only POSIX does to mapped pages: fixed and hinted addresses, advice, and residency.

use super::live::{Live, Owner, parse_rights};
use super::mapping::{Contents, Mapping, Page};
use crate::api::mman::{ADVICE, ANONYMOUS};
use crate::api::rights::{EXEC, READ, READ_WRITE};
use crate::api::{Function, errno_name};
use crate::oracle::check::Check;
use crate::oracle::handles::Key;
use crate::oracle::journal::Position;
use crate::oracle::ranges::Extent;
use crate::oracle::shared::Shared;
use crate::oracle::verdict::{Judged, not_applicable};
use crate::port::Returned;
use crate::sys::span::{Pattern, Span};
use sbconform_cases::Clause::*;

/// What mincore's answer, and the byte after it, hold before the call. Its lowest bit is clear.
pub const UNANSWERED: u8 = 0xAA;

fn describe(returned: Returned) -> String {
    match returned.address() {
        usize::MAX => format!("it failed with {}", errno_name(returned.errno)),
        value => format!("it returned {value:#x}"),
    }
}

/// Replaces a range with fresh pages.
pub fn map_fixed(live: &Live, mapping: &mut Mapping, args: &[i128]) -> Judged {
    let (Shared { calls, verdict, .. }, rights) = (&live.shared, parse_rights(args[2])?);
    let Some((span, pages)) = live.range(mapping, args[0], args[1], true) else { return Ok(()) };
    if rights & EXEC != 0 || mapping.sampled {
        return not_applicable("map_fixed takes up to 256 pages, and no Exec");
    }
    let (address, flags) = (span.address as u64, ANONYMOUS | libc::MAP_FIXED);
    let args = [address, span.size as u64, rights.into(), flags as u64, u64::MAX, 0];
    let returned = calls.call(MmanFixed, Function::Mmap, &args)?;
    verdict.require(MmanFixed, returned.value == address, || {
        Check::Stays
            .failed(format!("the address that was asked for: {address:#x}"), describe(returned))
    })?;
    let owner = Owner::of(mapping);
    for page in &mut mapping.pages[pages] {
        (page.rights, page.contents) = (rights, Contents::Unknown);
        live.check_page(owner, page, MmanFixed, MmanFixed)?;
    }
    live.check_neighbours(mapping, span, MmanFixed)
}

/// Maps with a live range as the hint, and unmaps what comes.
pub fn map_hinted(live: &Live, mapping: &mut Mapping, args: &[i128]) -> Judged {
    let Shared { calls, verdict, ranges, .. } = &live.shared;
    let Some((hint, pages)) = live.range(mapping, args[0], args[1], false) else { return Ok(()) };
    Position { subject: Key::default(), ..Position::current() }.enter();
    let args =
        [hint.address as u64, hint.size as u64, READ_WRITE.into(), ANONYMOUS as u64, u64::MAX, 0];
    let returned = calls.call(MmanFixed, Function::Mmap, &args)?;
    if returned.address() == usize::MAX {
        let demand = live.shared.ledger.demand(None, hint.size as u64, 0)?;
        return super::map::refused(&live.shared, MmanFixed, demand, READ_WRITE);
    }
    let span = Span { address: returned.address(), ..hint };
    ranges.claim(Extent { span, owner: Key::default(), clause: MmanFixed })?;
    verdict.count(MmanFixed);
    live.check_pages(mapping, pages, MmanFixed)?;
    ranges.vacate(span.address);
    calls.call(UnmapRevokes, Function::Munmap, &[span.address as u64, span.size as u64]).map(drop)
}

/// Gives advice on a range.
pub fn advise(live: &Live, mapping: &mut Mapping, args: &[i128]) -> Judged {
    let Shared { calls, verdict, .. } = &live.shared;
    let Some(advice) = usize::try_from(args[2]).ok().filter(|it| *it < ADVICE.len()) else {
        return not_applicable("there is no such advice");
    };
    let Some((span, pages)) = live.range(mapping, args[0], args[1], true) else { return Ok(()) };
    let returned = calls.call(
        MmanAdvice,
        Function::Madvise,
        &[span.address as u64, span.size as u64, advice as u64],
    )?;
    let owed_by = match advice as i32 {
        libc::MADV_NORMAL | libc::MADV_RANDOM => Some(CobaltAdvice),
        libc::MADV_DONTNEED => Some(CobaltDontneed),
        _ => None,
    };
    if let Some(clause) = owed_by {
        verdict
            .verify(clause, returned.value == 0, || Check::Served.failed("0", describe(returned)));
    }
    if returned.value != 0 {
        verdict.note(MmanAdvice, || format!("madvise refuses {}", ADVICE[advice]));
    }
    if advice == libc::MADV_DONTNEED as usize {
        if returned.value == 0 && verdict.judges(CobaltDontneed) {
            check_cleared(&live.shared, mapping, &mapping.pages[pages.clone()]);
        }
        note_what_is_left(&live.shared, &mapping.pages[pages.start]);
        mapping.pages[pages.clone()].iter_mut().for_each(|page| page.contents = Contents::Dropped);
    }
    live.check_pages(mapping, pages, MmanAdvice)?;
    live.check_neighbours(mapping, span, MmanAdvice)
}

fn check_cleared(Shared { calls, verdict, .. }: &Shared, mapping: &Mapping, pages: &[Page]) {
    for &Page { span, .. } in pages.iter().filter(|page| page.rights & READ != 0 && page.access().0)
    {
        let dirty = calls.touch(MmanAdvice, || span.first_mismatch(0..span.size, Pattern::Zero));
        verdict.verify(CobaltDontneed, dirty.is_none(), || {
            let (owner, at) = (Owner::of(mapping), dirty.unwrap_or(0));
            let actual =
                format!("the byte at {} is {:#04x}", owner.name(span.address + at), span.get(at));
            Check::PageZero(mapping.key, owner.offset(span.address))
                .failed("the pages read as zero", actual)
        });
    }
}

fn note_what_is_left(Shared { calls, verdict, .. }: &Shared, page: &Page) {
    if page.contents == Contents::Pattern && page.rights & READ != 0 && page.access().0 {
        verdict.note(MmanAdvice, || {
            let is_zero = || page.span.first_mismatch(0..page.span.size, Pattern::Zero).is_none();
            let effect = if calls.touch(MmanAdvice, is_zero) { "clears" } else { "does not clear" };
            format!("MADV_DONTNEED {effect} private pages")
        });
    }
}

/// Writes to each page of a range that allows it, and asks which are resident.
pub fn resident(live: &Live, mapping: &mut Mapping, args: &[i128]) -> Judged {
    let Shared { calls, verdict, .. } = &live.shared;
    let Some((span, pages)) = live.range(mapping, args[0], args[1], true) else { return Ok(()) };
    if mapping.sampled
        || mapping.pages[pages.clone()].iter().any(|it| it.rights & READ_WRITE != READ_WRITE)
    {
        return not_applicable("resident takes up to 256 pages that can be read and written");
    }
    // The kernel's pages count here, which a port's may be a multiple of.
    let system_page = crate::sys::pages::page_size();
    let count = span.size.div_ceil(system_page);
    calls.touch(MapProtection, || {
        (0..span.size).step_by(system_page).for_each(|at| span.set(at, span.get(at)))
    });
    let mut answer = vec![UNANSWERED; count + 64];
    // qemu reads the answer as a string.
    answer.push(0);
    let args =
        [span.address as u64, span.size as u64, answer.as_mut_ptr().expose_provenance() as u64];
    let clause = calls.profile.stricter(CobaltResident, MmanResident);
    let returned = calls.call(clause, Function::Mincore, &args)?;
    let absent = answer[..count].iter().position(|flag| flag & 1 == 0);
    let is_resident = returned.value == 0 && absent.is_none();
    verdict.count(clause);
    verdict.verify(
        if is_resident { MmanResident } else { clause },
        is_resident && answer[count] == UNANSWERED,
        || {
            let actual = match absent {
                _ if returned.value != 0 => describe(returned),
                Some(page) => format!("byte {page} of the answer is {:#04x}", answer[page]),
                None => format!("it wrote more than {count} bytes"),
            };
            Check::AsDefined
                .failed("0, and an odd byte for each page that was just written", actual)
        },
    );
    Ok(())
}
