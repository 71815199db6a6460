//! Generated programs on the built-in reference. A crash is a bug in it or in the oracle.

#![no_main]

use sbconform::PortSpec;
use sbconform_fuzz::{Loaded, crash_on_breach};

static REFERENCE: Loaded = Loaded::new();

libfuzzer_sys::fuzz_target!(init: REFERENCE.load(PortSpec::reference(), false), |input: &[u8]| {
    crash_on_breach(REFERENCE.get().run(input));
});
