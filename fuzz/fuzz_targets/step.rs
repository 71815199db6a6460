//! The parsers of one line never panic, and what they accept prints as a line that means the same.

#![no_main]

use sbconform::program::{Call, Head, Values};
use std::fmt::{Debug, Display};
use std::str::FromStr;

fn survives_printing<T: FromStr<Err = String> + Display + Debug + PartialEq>(line: &str) {
    if let Ok(parsed) = line.parse::<T>() {
        assert_eq!(parsed.to_string().parse(), Ok(parsed), "{line}");
    }
}

libfuzzer_sys::fuzz_target!(|line: &str| {
    survives_printing::<Call>(line);
    survives_printing::<Head>(line);
    survives_printing::<Values>(line);
});
