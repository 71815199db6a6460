//! What a loaded port exports, as the child that loaded it tells the worker.

use crate::api::Function;
use crate::port::{Constants, Origin};
use crate::sys::c_library::LIBC;
use crate::sys::imports::Linkage;
use sbconform_cases::Api;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ffi::OsString;

/// The functions and constants that a child found after loading the port.
#[derive(Serialize, Deserialize)]
pub struct Exports {
    pub functions: BTreeMap<Function, String>,
    pub origins: BTreeMap<Function, Origin>,
    pub constants: Constants,
    pub file: Option<OsString>,
    pub linkage: Linkage,
}

impl Exports {
    pub fn has(&self, function: Function) -> bool {
        self.functions.contains_key(&function)
    }

    /// Whether the port, or a library of its own, defines any function but an operator. From Starboard 16, a port may leave functions to libc.
    pub fn supplies_a_function(&self) -> bool {
        let is_libcs =
            |origin: &Origin| matches!(origin, Origin::Library(name) if LIBC.has_file(name));
        self.origins
            .iter()
            .any(|(function, origin)| function.operator().is_none() && !is_libcs(origin))
    }

    pub fn has_api(&self, api: Api) -> bool {
        Function::of(api).any(|function| self.has(function))
    }
}
