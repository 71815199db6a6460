//! Says where the threads of a race were in the port.

use super::symbols;
use crate::api::{Op, Profile};
use crate::oracle::Breach;
use crate::port::Origin;
use crate::program::{self, Step};
use crate::supervisor::Session;
use crate::sys::frames::{Access, Frame};
use sbconform_reports::{Location, TraceLine};

/// The lines that follow the calls of a race: where each thread was stopped, or both sides of a data race.
pub fn lines(
    session: &Session,
    profile: &Profile,
    steps: &[Step],
    breach: &Breach,
) -> Vec<TraceLine> {
    let mut lines = Vec::new();
    let preempts = program::calls(steps).into_iter().filter(|it| it.op == Op::Preempt);
    for (nth, call) in preempts.enumerate() {
        let number = |index: usize| call.args[index].evaluate(profile).ok();
        if let (Some(1..), Some(offset)) = (number(0), number(1)) {
            lines.push(match nth {
                0 => "the first thread was stopped here, and the next then made its calls:".into(),
                _ => "that one was stopped here in turn:".into(),
            });
            lines.extend(indented(place(session, profile, offset as u64)));
        }
    }
    for (nth, Access { writes, size, frames }) in breach.accesses.iter().enumerate() {
        let who = if nth == 0 { "one thread" } else { "another had" };
        let verb = match (writes, nth) {
            (false, _) => "read",
            (true, 0) => "wrote",
            (true, _) => "written",
        };
        lines.push(format!("{who} {verb} {size} bytes here:"));
        lines.extend(indented(symbols::locate(session, frames)));
    }
    lines.into_iter().map(|call| TraceLine { call, result: String::new() }).collect()
}

fn indented(locations: Vec<Location>) -> impl Iterator<Item = String> {
    locations.into_iter().map(|it| format!("    {}  {}", it.function, it.place))
}

/// What is at an offset of the library in which threads are stopped.
fn place(session: &Session, profile: &Profile, offset: u64) -> Vec<Location> {
    let this_program = || Some(std::env::current_exe().ok()?.to_string_lossy().into());
    let file = match profile.exports.keys().next().and_then(|it| session.survey.origins.get(it)) {
        Some(Origin::Library(name)) => {
            return vec![Location {
                function: String::new(),
                place: format!("{name}+{offset:#x}"),
            }];
        }
        _ => session.survey.file.clone().or_else(this_program).unwrap_or_default(),
    };
    symbols::locate(session, &[Frame { file, offset, symbol: String::new() }])
}
