//! Generated programs on the port in `SBCONFORM_LIB`.

#![no_main]

use sbconform_fuzz::{Loaded, crash_on_breach, named_port};

static PORT: Loaded = Loaded::new();

libfuzzer_sys::fuzz_target!(init: PORT.load(named_port(), false), |input: &[u8]| {
    crash_on_breach(PORT.get().run(input));
});
