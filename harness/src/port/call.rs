//! Calls a port's function by its shape.

use super::Port;
use super::cxx::{self, Thrown};
use crate::api::{Function, Type, UNTOUCHED_ERRNO};
use crate::sys::{frames, tsan};
use serde::{Deserialize, Serialize};
use std::mem::transmute;

/// What a call gave.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Returned {
    /// The result: a `bool` as 0 or 1, an `int` with its sign extended.
    pub value: u64,
    /// errno straight after the call.
    pub errno: i32,
    /// The exception that it ended in, in which case the result is 0.
    pub thrown: Option<Thrown>,
}

impl Returned {
    /// The result as a pointer.
    pub fn address(self) -> usize {
        self.value as usize
    }

    /// The result as an `int`.
    pub fn int(self) -> i32 {
        self.value as i32
    }
}

impl Port {
    /// Whether the port exports `function`.
    pub fn has(&self, function: Function) -> bool {
        self.addresses[function as usize] != 0
    }

    /// Whether it has a check of its own heap.
    pub fn can_validate(&self) -> bool {
        self.validator.is_some()
    }

    /// What that check says. 0 means that all is well.
    pub fn validate(&self) -> i32 {
        let call = || self.validator.map_or(0, |validator| validator());
        if frames::linked_file().is_some() { frames::in_linked_port(call) } else { call() }
    }

    /// The address of a function, or 0.
    pub fn address(&self, function: Function) -> usize {
        self.addresses[function as usize]
    }

    /// Calls a function that the port exports, with one argument for each parameter.
    ///
    /// The oracle passes only arguments for which the contract defines the call. What a faulty
    /// port does with them can be anything, which is why it runs in a process of its own.
    #[inline]
    pub fn call(&self, function: Function, args: &[u64]) -> Returned {
        if tsan::is_watching() {
            self.call_under_tsan(function, args)
        } else if frames::linked_file().is_some() {
            frames::in_linked_port(|| self.make_call(function, args))
        } else {
            self.make_call(function, args)
        }
    }

    /// A caller orders the uses of a block, and of a heap after its making, whichever threads they are on.
    #[cold]
    fn call_under_tsan(&self, function: Function, args: &[u64]) -> Returned {
        let of_kind = |kind| {
            function
                .params()
                .iter()
                .zip(args)
                .filter(move |it| *it.0 == kind)
                .map(|it| *it.1 as usize)
        };
        of_kind(Type::Pointer).chain(of_kind(Type::Receiver)).for_each(tsan::acquire);
        let returned = self.make_call(function, args);
        let given = match function.result() {
            // SAFETY: the caller has given a place for a pointer.
            Type::Errno => of_kind(Type::Out)
                .map(|at| unsafe { *std::ptr::with_exposed_provenance(at) })
                .next(),
            Type::Pointer | Type::Mapping => Some(returned.address()),
            _ => None,
        };
        // A block may have outlived the call.
        given
            .into_iter()
            .chain(of_kind(Type::Pointer).filter(|_| function.result() != Type::Void))
            .for_each(tsan::release);
        returned
    }

    fn make_call(&self, function: Function, args: &[u64]) -> Returned {
        type Code = *const ();
        let code: Code = std::ptr::with_exposed_provenance(self.addresses[function as usize]);
        assert!(!code.is_null() && args.len() == function.params().len());
        let option = [8_u32, args[args.len() - 1] as u32];
        let word = |index: usize| match function.params()[index] {
            Type::AllocOption => option.as_ptr().expose_provenance(),
            // Any address will do for an object without bytes.
            Type::Nothrow => option.as_ptr().expose_provenance(),
            _ => args[index] as usize,
        };
        let mut thrown = None;
        // SAFETY: the shapes follow the table of functions. On the supported targets every
        // parameter and result but `int64_t` travels as one word, whose unused bits are ignored.
        let (value, errno) = unsafe {
            let errno = libc::__errno_location();
            *errno = UNTOUCHED_ERRNO;
            let value =
                match function.params() {
                    params if function.operator().is_some() => {
                        let words =
                            [0, 1, 2].map(|it| if it < params.len() { word(it) } else { 0 });
                        let result = cxx::call(self.cxx.as_ref(), code, words);
                        thrown = result.err();
                        result.unwrap_or(0)
                    }
                    [Type::Int64, _, _] => transmute::<
                        Code,
                        extern "C" fn(u64, usize, usize) -> usize,
                    >(code)(args[0], word(1), word(2)),
                    [_, Type::Int64] => {
                        transmute::<Code, extern "C" fn(usize, u64) -> usize>(code)(
                            word(0),
                            args[1],
                        )
                    }
                    [_, Type::Int64, _] => transmute::<
                        Code,
                        extern "C" fn(usize, u64, usize) -> usize,
                    >(code)(word(0), args[1], word(2)),
                    [.., Type::Offset] if self.has_wide_offset => {
                        transmute::<
                            Code,
                            extern "C" fn(usize, usize, usize, usize, usize, u64) -> usize,
                        >(code)(
                            word(0), word(1), word(2), word(3), word(4), args[5]
                        )
                    }
                    [.., Type::Offset] => transmute::<
                        Code,
                        extern "C" fn(usize, usize, usize, usize, usize, usize) -> usize,
                    >(code)(
                        word(0), word(1), word(2), word(3), word(4), word(5)
                    ),
                    [_] => transmute::<Code, extern "C" fn(usize) -> usize>(code)(word(0)),
                    [_, _] => transmute::<Code, extern "C" fn(usize, usize) -> usize>(code)(
                        word(0),
                        word(1),
                    ),
                    [_, _, _] => transmute::<Code, extern "C" fn(usize, usize, usize) -> usize>(
                        code,
                    )(word(0), word(1), word(2)),
                    _ => transmute::<Code, extern "C" fn(usize, usize, usize, usize) -> usize>(
                        code,
                    )(word(0), word(1), word(2), word(3)),
                };
            (value, *errno)
        };
        let value = match function.result() {
            Type::Void => 0,
            Type::Bool => u64::from(value as u8 != 0),
            Type::Int | Type::Code | Type::Errno | Type::Status => {
                i64::from(value as i32).cast_unsigned()
            }
            _ => value as u64,
        };
        Returned { value, errno, thrown }
    }
}
