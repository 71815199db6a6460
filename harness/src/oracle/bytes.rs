//! Judges Starboard's byte functions and helpers, on ranges beside inaccessible pages.

use super::calls::Calls;
use super::check::{Check, Claim};
use super::outcome::Topic;
use super::verdict::{Judged, Need, Verdict, not_applicable};

use crate::api::{Function, KIB, MIB, OnBytes};
use crate::program::Operator::{AtLeast, AtMost, Both, Equal};
use crate::program::{Expr, Seen};
use crate::sys::lock;
use crate::sys::pages::Guarded;
use sbconform_cases::Clause::{self, *};
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// The most that a step's size, gap and shift may add up to.
const AREA: usize = (MIB + 64 * KIB) as usize;
/// How many bytes on each side of a range are watched.
const MARGIN: usize = 128;

/// One range in its guarded area, and what the bytes in and around it must be after the call.
struct Window<'a> {
    area: &'a mut Guarded,
    /// Where `expected` starts in the area.
    start: usize,
    expected: Vec<u8>,
    /// The range, in `expected`.
    range: Range<usize>,
}

impl<'a> Window<'a> {
    /// Arbitrary bytes, `gap` from the page before the area or from the one after it.
    fn new(area: &'a mut Guarded, size: usize, gap: usize, at_end: bool, seed: u64) -> Window<'a> {
        let length = area.range().len();
        let first = if at_end { length - gap - size } else { gap };
        let start = first.saturating_sub(MARGIN);
        let mut expected = vec![0; (first + size + MARGIN).min(length) - start];
        fastrand::Rng::with_seed(seed).fill(&mut expected);
        let range = first - start..first - start + size;
        // A string function would stop here.
        expected[range.clone()].iter_mut().skip(1).take(1).for_each(|byte| *byte = 0);
        Window { area, start, expected, range }
    }

    fn bytes(&mut self) -> &mut [u8] {
        &mut self.expected[self.range.clone()]
    }

    /// Writes the bytes into the area, and gives the range's address.
    fn stage(&mut self) -> u64 {
        self.area.bytes()[self.start..][..self.expected.len()].copy_from_slice(&self.expected);
        (self.area.range().start + self.start + self.range.start) as u64
    }
}

pub struct Bytes<'a> {
    calls: Arc<Calls<'a>>,
    verdict: Arc<Verdict<'a>>,
    seed: u64,
    /// The pairs of areas that no thread is using.
    scratch: Mutex<Vec<[Guarded; 2]>>,
}

impl<'a> Bytes<'a> {
    pub fn new(calls: Arc<Calls<'a>>, verdict: Arc<Verdict<'a>>, seed: u64) -> Bytes<'a> {
        Bytes { calls, verdict, seed, scratch: Mutex::default() }
    }

    /// Makes a byte function's call twice: after an inaccessible page, and before one.
    pub fn run(&self, op: OnBytes, args: &[i128]) -> Judged {
        let reach =
            if matches!(op, OnBytes::Copy | OnBytes::Move) { args[2].saturating_abs() } else { 0 };
        let within = |value: i128| (0..=AREA as i128).contains(&value);
        if !(within(args[0])
            && within(args[1])
            && within(reach)
            && within(args[0] + args[1] + reach + 16))
            || (op == OnBytes::Copy && args[2] < 0)
        {
            return not_applicable("byte functions take ranges of up to 1 MiB");
        }
        let spare = lock(&self.scratch).pop();
        let mut areas = match spare {
            Some(areas) => areas,
            None => Need::Memory
                .met(Guarded::new(AREA).and_then(|first| Ok([first, Guarded::new(AREA)?])))?,
        };
        let result = [false, true]
            .into_iter()
            .try_for_each(|at_end| self.run_at(op, args, &mut areas, at_end));
        lock(&self.scratch).push(areas);
        result
    }

    fn run_at(
        &self,
        op: OnBytes,
        args: &[i128],
        [first, second]: &mut [Guarded; 2],
        at_end: bool,
    ) -> Judged {
        let (size, gap) = (args[0] as usize, args[1] as usize);
        let at = usize::try_from(args[2]).ok().filter(|at| *at < size);
        let shift = if op == OnBytes::Move { args[2].unsigned_abs() as usize } else { 0 };
        let window = &mut Window::new(first, size + shift, gap, at_end, self.seed);
        // The second range has another alignment than the first.
        let other_gap = if op == OnBytes::Copy { args[2] as usize } else { gap * 3 % 17 };
        let other = |area| Window::new(area, size, other_gap, at_end, !self.seed);
        match op {
            OnBytes::Copy => {
                let source = &mut other(second);
                let (to, from) = (window.stage(), source.stage());
                window.bytes().copy_from_slice(source.bytes());
                self.write_bytes(
                    BytesCopy,
                    Function::SbCopy,
                    [to, from, size as u64],
                    window,
                    0..size,
                )?;
                self.check_window(source, BytesBounds, 0..0);
            }
            OnBytes::Move => {
                let (to, from) = if args[2] < 0 { (0, shift) } else { (shift, 0) };
                let start = window.stage();
                window.bytes().copy_within(from..from + size, to);
                let args = [start + to as u64, start + from as u64, size as u64];
                self.write_bytes(BytesMove, Function::SbMove, args, window, to..to + size)?;
            }
            OnBytes::Set => {
                let to = window.stage();
                window.bytes().fill(args[2] as u8);
                self.write_bytes(
                    BytesSet,
                    Function::SbSet,
                    [to, args[2] as i32 as u64, size as u64],
                    window,
                    0..size,
                )?;
            }
            OnBytes::Compare => {
                self.compare(window, &mut other(second), at, [args[3] as u8, args[4] as u8])?
            }
            OnBytes::Find => self.find(window, at, args[3] as i32)?,
            OnBytes::IsZero => self.is_zero(window, at)?,
        }
        Ok(())
    }

    /// Both ranges are valid, so a crash means that the port went outside them.
    fn write_bytes(
        &self,
        clause: Clause,
        function: Function,
        args: [u64; 3],
        window: &mut Window,
        written: Range<usize>,
    ) -> Judged {
        let returned = self.calls.call(BytesBounds, function, &args)?.value;
        self.verdict.verify(clause, returned == args[0], || {
            Check::AsLibc.failed(
                format!("it returns the destination, {:#x}", args[0]),
                format!("it returned {returned:#x}"),
            )
        });
        self.check_window(window, clause, written);
        Ok(())
    }

    /// Wrong bytes in `written` break `clause`, and any others the bounds.
    fn check_window(&self, window: &mut Window, clause: Clause, written: Range<usize>) {
        let expected = std::mem::take(&mut window.expected);
        let (start, end) = (window.range.start + written.start, window.range.start + written.end);
        let actual = &window.area.bytes()[window.start..][..expected.len()];
        for (clause, part) in
            [(clause, start..end), (BytesBounds, 0..start), (BytesBounds, end..expected.len())]
        {
            self.verdict.verify(clause, actual[part.clone()] == expected[part.clone()], || {
                let at = part.clone().find(|at| actual[*at] != expected[*at]).unwrap_or(start);
                Check::AsLibc.failed(
                    format!(
                        "the byte at offset {} is {:#04x}",
                        at as i64 - start as i64,
                        expected[at]
                    ),
                    format!("it is {:#04x}", actual[at]),
                )
            });
        }
    }

    fn compare<'w>(
        &self,
        left: &mut Window<'w>,
        right: &mut Window<'w>,
        at: Option<usize>,
        bytes: [u8; 2],
    ) -> Judged {
        right.bytes().copy_from_slice(left.bytes());
        if let Some(at) = at {
            // What follows the first difference points the other way.
            left.bytes()[at..].fill(bytes[1]);
            right.bytes()[at..].fill(bytes[0]);
            (left.bytes()[at], right.bytes()[at]) = (bytes[0], bytes[1]);
        }
        let sign = (*left.bytes()).cmp(right.bytes()) as i32;
        let result = self
            .calls
            .call(
                BytesBounds,
                Function::SbCompare,
                &[left.stage(), right.stage(), left.range.len() as u64],
            )?
            .int();
        self.verdict.verify(BytesCompare, result.signum() == sign, || {
            let expected = match at.filter(|_| sign != 0) {
                Some(at) => format!(
                    "the sign of {sign}: the ranges first differ at byte {at}, with {:#04x} and {:#04x}",
                    bytes[0], bytes[1]
                ),
                None => "0: the ranges are equal".into(),
            };
            Check::AsLibc.failed(expected, format!("it returned {result}"))
        });
        let is_unit = Expr::binary(Seen::Result, AtLeast, Expr::Number(-1))
            .to(Both, Expr::binary(Seen::Result, AtMost, 1));
        self.verdict.verify_claim(BytesCompareUnit, Claim::new(is_unit, |_| result.into()), || {
            ("-1, 0 or 1".into(), format!("it returned {result}"))
        });
        self.verdict.observe(Topic::CompareValue, || format!("gives {result}"));
        [left, right].into_iter().for_each(|window| self.check_window(window, BytesBounds, 0..0));
        Ok(())
    }

    fn find(&self, window: &mut Window, at: Option<usize>, value: i32) -> Judged {
        let (size, byte) = (window.range.len(), value as u8);
        let before: Vec<_> = window.bytes()[..at.unwrap_or(size)]
            .iter()
            .map(|old| if *old == byte { byte ^ 0x80 } else { *old })
            .collect();
        // Every other byte matches, so only the first match in the range is right.
        window.expected.fill(byte);
        window.bytes()[..before.len()].copy_from_slice(&before);
        let start = window.stage();
        let found = self
            .calls
            .call(BytesBounds, Function::SbFindByte, &[start, value as u64, size as u64])?
            .value;
        self.verdict.verify(BytesFind, found == at.map_or(0, |at| start + at as u64), || {
            let actual = if found == 0 {
                "NULL".into()
            } else {
                format!("offset {}", i128::from(found) - i128::from(start))
            };
            Check::AsLibc.failed(
                at.map_or("NULL: no byte matches".into(), |at| {
                    format!("the first match, at offset {at}")
                }),
                format!("it returned {actual}"),
            )
        });
        self.check_window(window, BytesBounds, 0..0);
        Ok(())
    }

    fn is_zero(&self, window: &mut Window, at: Option<usize>) -> Judged {
        window.expected.fill(0xFF);
        window.bytes().fill(0);
        at.into_iter().for_each(|at| window.bytes()[at] = 1 << (at % 8));
        let args = [window.stage(), window.range.len() as u64];
        self.helper(Function::SbIsZero, &args, at.is_none().into()).map(drop)
    }

    pub fn is_aligned(&self, address: i128, alignment: i128) -> Judged<i128> {
        let (address, alignment) = (self.calls.size(address)?, self.calls.size(alignment)?);
        if !alignment.is_power_of_two() {
            return not_applicable("the API does not define this alignment");
        }
        self.helper(
            Function::SbIsAligned,
            &[address, alignment],
            address.is_multiple_of(alignment).into(),
        )
    }

    pub fn align_to_page(&self, size: i128) -> Judged<i128> {
        let size = self.calls.size(size)?;
        let rounded = self.calls.size(
            u128::from(size).next_multiple_of(self.calls.profile.page.into()).cast_signed(),
        )?;
        self.helper(Function::SbAlignToPageSize, &[size], rounded)
    }

    fn helper(&self, function: Function, args: &[u64], expected: u64) -> Judged<i128> {
        let result = self.calls.call(HelpersResults, function, args)?.value;
        let show = |value: u64| {
            if function == Function::SbAlignToPageSize {
                value.to_string()
            } else {
                (value != 0).to_string()
            }
        };
        let claim = Claim::result(result.cast_signed(), Equal, expected.cast_signed().into());
        self.verdict.verify_claim(HelpersResults, claim, || {
            (show(expected), format!("it returned {}", show(result)))
        });
        Ok(result.into())
    }
}
