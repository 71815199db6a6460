//! Generated malloc programs as a bare loop: direct calls, with no oracle, journal or process.

use sbconform::api::Profile;
use sbconform::oracle::covered;
use sbconform::program::{Name, Op, Step};
use std::ffi::c_void;
use std::hint::black_box;
use std::mem::transmute;
use std::ptr::null_mut;

/// A call with its handle and its arguments worked out. Slot 0 always holds NULL.
pub struct Call {
    op: Op,
    from: usize,
    to: usize,
    first: usize,
    size: usize,
}

impl Call {
    fn bytes(&self) -> usize {
        let has_factors = matches!(self.op, Op::Calloc | Op::ReallocArray);
        self.size.saturating_mul(if has_factors { self.first } else { 1 })
    }

    /// Whether it asks for tens of megabytes or more, and may get them.
    pub fn is_huge(&self) -> bool {
        (24..40).contains(&self.bytes().max(1).ilog2())
    }
}

/// Works out a flat program. It ends by freeing what is live, as the oracle does.
pub fn compile(profile: &Profile, steps: &[Step]) -> Vec<Call> {
    let (mut names, mut calls) = (vec![Name::new("null").unwrap()], Vec::new());
    let free = |slot| Call { op: Op::Free, from: slot, to: slot, first: 0, size: 0 };
    for call in sbconform::program::calls(steps) {
        let args: Vec<_> =
            call.args.iter().map(|arg| arg.evaluate(profile).unwrap() as usize).collect();
        let (first, size) = (*args.first().unwrap_or(&0), *args.last().unwrap_or(&0));
        let from = call
            .subject
            .as_ref()
            .and_then(|block| names.iter().position(|name| *name == block.name))
            .unwrap_or(0);
        let mut new_slot = |name| {
            names.push(name);
            names.len() - 1
        };
        if call.op == Op::NaturalAlignment {
            let sizes = sbconform::oracle::alignment_sample(size as u64);
            let slots: Vec<_> = sizes.map(|size| (new_slot(Name::EMPTY), size as usize)).collect();
            calls.extend(slots.iter().map(|&(to, size)| Call {
                op: Op::Alloc,
                from: 0,
                to,
                first,
                size,
            }));
            calls.extend(slots.iter().map(|(slot, _)| free(*slot)));
        } else {
            let to = call.result.as_ref().map_or(from, |result| new_slot(result.name));
            calls.push(Call { op: call.op, from, to, first, size });
        }
    }
    calls.extend((1..names.len()).map(free));
    calls
}

/// The addresses of an allocator's functions.
pub struct Allocator([*const c_void; 10]);

type One = unsafe extern "C" fn(usize) -> *mut u8;
type Two = unsafe extern "C" fn(usize, usize) -> *mut u8;
type Three = unsafe extern "C" fn(usize, usize, usize) -> *mut u8;

impl Allocator {
    /// Finds the functions by their C names.
    pub fn new(find: impl Fn(&str) -> *const c_void) -> Allocator {
        let names = [
            "malloc",
            "free",
            "calloc",
            "realloc",
            "reallocarray",
            "memalign",
            "valloc",
            "posix_memalign",
            "pvalloc",
            "malloc_trim",
        ];
        Allocator(names.map(find))
    }

    /// Makes the calls and gives their number. With `touch` it uses the bytes that the oracle would.
    pub fn run(&self, calls: &[Call], touch: bool) -> u64 {
        let (mut slots, mut count) = (vec![(null_mut::<u8>(), 0); 1 + calls.len()], 0);
        for call in calls {
            let (old, old_size) = slots[call.from];
            if call.from != 0 && old.is_null() {
                continue;
            }
            count += 1;
            let size = call.bytes();
            // SAFETY: generated programs are valid, and only live blocks' bytes are used.
            unsafe {
                if touch {
                    read(old, old_size, old_size);
                }
                let new = self.call(call, old.addr());
                if touch && !new.is_null() {
                    let to_read = if call.op == Op::Calloc { size } else { old_size };
                    read(new, to_read, size);
                    covered(size, false)
                        .for_each(|range| new.add(range.start).write_bytes(1, range.len()));
                }
                if !new.is_null() || size == 0 {
                    slots[call.to] = (new, size);
                }
            }
        }
        count
    }

    unsafe fn call(&self, &Call { op, first, size, .. }: &Call, old: usize) -> *mut u8 {
        let [
            malloc,
            free,
            calloc,
            realloc,
            reallocarray,
            memalign,
            valloc,
            posix_memalign,
            pvalloc,
            trim,
        ] = self.0;
        let mut stored = null_mut::<u8>();
        // SAFETY: each function has this many parameters of one word.
        unsafe {
            let one = |code| transmute::<*const c_void, One>(code);
            let two = |code| transmute::<*const c_void, Two>(code);
            let three = |code| transmute::<*const c_void, Three>(code);
            match op {
                Op::Alloc => return one(malloc)(size),
                Op::Valloc => return one(valloc)(size),
                Op::Pvalloc => return one(pvalloc)(size),
                Op::Trim => one(trim)(size),
                Op::Calloc => return two(calloc)(first, size),
                Op::Realloc => return two(realloc)(old, size),
                Op::ReallocArray => return three(reallocarray)(old, first, size),
                Op::Aligned | Op::AlignedAlloc => return two(memalign)(first, size),
                Op::PosixMemalign => {
                    three(posix_memalign)((&raw mut stored).expose_provenance(), first, size)
                }
                _ => one(free)(old),
            };
        }
        stored
    }
}

/// Reads the bytes below `limit` that the oracle covers in a block of `size`.
unsafe fn read(block: *const u8, size: usize, limit: usize) {
    for range in covered(size, false).filter(|range| range.start < limit.min(size)) {
        // SAFETY: the caller's block has `limit` bytes.
        let bytes = unsafe {
            std::slice::from_raw_parts(block.add(range.start), range.end.min(limit) - range.start)
        };
        black_box(bytes.iter().fold(0, |all, byte| all | byte));
    }
}
