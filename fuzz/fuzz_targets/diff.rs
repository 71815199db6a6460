//! The same programs on the port in `SBCONFORM_LIB` and on `SBCONFORM_AGAINST` or the reference.
//! A breach on either side is a crash, and each kind of legal difference is printed once.

#![no_main]

use sbconform::PortSpec;
use sbconform_fuzz::{Loaded, crash_on_breach, named_port};
use std::collections::BTreeSet;
use std::sync::Mutex;

static PORT: Loaded = Loaded::new();
static OTHER: Loaded = Loaded::new();
static PRINTED: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());

fn load() {
    PORT.load(named_port(), true);
    let other = std::env::var_os("SBCONFORM_AGAINST").map(PortSpec::library);
    OTHER.load(other.unwrap_or_else(|| PortSpec::reference_for(PORT.get().profiles())), true);
}

libfuzzer_sys::fuzz_target!(init: load(), |input: &[u8]| {
    for (kind, example) in crash_on_breach(PORT.get().compare(&mut OTHER.get(), input)) {
        if PRINTED.lock().unwrap().insert(kind) {
            eprintln!("legal difference: {kind}: {example}");
        }
    }
});
