//! What a port's Starboard version and constants mean for each of its APIs.

use super::exports::Exports;
use crate::api::{Function, MIB, Profile, WrongConstant, starboard};
use crate::port::{Origin, PortSpec};
use std::collections::BTreeMap;

/// A port's Starboard version. `number` is None where the exports do not tell it.
pub struct Version {
    pub number: Option<u32>,
    /// How a report says it, and where it comes from.
    pub wording: String,
}

impl Version {
    /// The version of a port with `SbMemory` functions.
    pub fn of_memory_h(spec: &PortSpec, exports: &Exports) -> Version {
        let has_constant = exports.constants.page_size.or(exports.constants.alignment).is_some();
        Version::given(spec).unwrap_or_else(|| {
            let (number, wording) = starboard::infer_version(|it| exports.has(it), has_constant);
            let source = if number.is_some() { " (inferred)" } else { "" };
            Version { number, wording: format!("{wording}{source}") }
        })
    }

    /// The version of a port whose APIs are POSIX's, if it is such a port.
    pub fn of_posix(spec: &PortSpec, exports: &Exports) -> Option<Version> {
        let number = exports.constants.posix_version?;
        let inferred = if number == starboard::FIRST_POSIX { "16" } else { "17 or 18" };
        let wording =
            Version::given(spec).map_or(format!("version {inferred} (inferred)"), |it| it.wording);
        Some(Version { number: Some(number), wording: format!("Starboard {wording}") })
    }

    fn given(spec: &PortSpec) -> Option<Version> {
        let number = spec.starboard_version?.min(starboard::NEWEST);
        Some(Version { number: Some(number), wording: format!("version {number} (given)") })
    }
}

/// A warning, if `--starboard-version` is above the newest version that is known.
pub fn check_is_known(spec: &PortSpec) -> Option<String> {
    let (given, newest) =
        (spec.starboard_version.filter(|it| *it > starboard::NEWEST)?, starboard::NEWEST);
    Some(format!(
        "Starboard {given} is newer than this sbconform knows, so the profile of version {newest} was used."
    ))
}

/// Puts the port's own page size and alignment into a profile. One that no platform can have is
/// left out, and noted as a fault.
pub fn apply_constants(profile: &mut Profile, page: Option<u64>, alignment: Option<u64>) {
    match page {
        Some(page) if page == 0 || !page.is_multiple_of(profile.page) => {
            let rule = format!("a multiple of the system's page size, {}", profile.page);
            profile.wrong_constants.push(WrongConstant {
                name: starboard::PAGE_SIZE.into(),
                value: page,
                rule,
            });
        }
        // From 16 the port has POSIX's functions, which know only the system's page.
        Some(page) if profile.rules().versioned && page.is_power_of_two() && page <= MIB => {
            profile.page = page
        }
        _ => {}
    }
    match alignment {
        Some(value) if !value.is_power_of_two() => {
            let rule = "a power of two".into();
            profile.wrong_constants.push(WrongConstant {
                name: starboard::ALIGNMENT.into(),
                value,
                rule,
            });
        }
        Some(alignment) => profile.alignment = alignment.min(Profile::MODEST_ALIGNMENT),
        None => {}
    }
}

/// Says which library defines each of an API's functions.
pub fn who_defines(
    profile: &Profile,
    origins: &BTreeMap<Function, Origin>,
    is_libc: bool,
) -> String {
    let mut lists = BTreeMap::<_, Vec<&str>>::new();
    for (function, symbol) in profile.exports.iter().filter(|(it, _)| it.operator().is_none()) {
        lists.entry(origins.get(function).unwrap_or(&Origin::Exported)).or_default().push(symbol);
    }
    if lists.keys().eq([&&Origin::Hidden]) {
        return "all hidden, and taken from its symbol table".into();
    }
    let describe = |(origin, names): (&Origin, Vec<&str>)| {
        let owner = match origin {
            Origin::Exported if is_libc => "libc defines".into(),
            Origin::Exported => "the port defines".into(),
            Origin::Hidden => "the port's symbol table gave the hidden".into(),
            Origin::Library(name) if crate::sys::c_library::LIBC.has_file(name) => {
                "libc defines".into()
            }
            Origin::Library(name) => format!("{name} defines"),
        };
        format!("{owner} {}", names.join(" "))
    };
    lists.into_iter().map(describe).collect::<Vec<_>>().join(", ")
}
