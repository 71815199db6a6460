//! The reader of case files never panics, and the steps that it accepts survive being saved.

#![no_main]

use sbconform::case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for case in case::parse("input.yaml", input).unwrap_or_default() {
        let text = sbconform::program::lines(&case.steps).join("\n");
        let again: Vec<sbconform::program::Step> = serde_yaml::from_str(&text).expect(&text);
        assert_eq!(again, case.steps, "{text}");
    }
});
