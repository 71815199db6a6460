//! Short programs that each have a process of their own: the sweeps beside a bare fork loop.

use crate::bare::{self, Allocator};
use crate::{common, rate};
use sbconform::case::{self, Rows};
use sbconform::program::{Op, Step};
use sbconform::supervisor::Session;
use sbconform::worker::protocol::Workload;

const SWEEPS: [&str; 3] = ["sweep/resize", "sweep/two-blocks", "sweep/reuse"];
const ROUNDS: usize = 9;

/// Prints both rates. Call it while this process is still small, since that decides what a fork costs.
pub fn compare(session: &Session, allocator: &Allocator) {
    let profile = &session.profiles()[0];
    let (mut jobs, mut programs) = (Vec::new(), Vec::new());
    for case in case::built_in_file("sweeps.yaml").unwrap() {
        if SWEEPS.contains(&case.id.as_str()) {
            let rows = Rows::new(&case, profile).unwrap();
            let calls = |row| Vec::from_iter(rows.program(row).into_iter().filter(is_bare));
            programs.extend((0..rows.count()).map(|row| bare::compile(profile, &calls(row))));
            jobs.push(session.job(profile, Workload::Case(case.clone()), 0..rows.count()));
        }
    }
    let forked = || {
        programs.iter().for_each(|calls| in_child(|| allocator.run(calls, false)));
        programs.len() as u64
    };
    let checked = || jobs.iter().map(|job| session.run(job).unwrap().passed).sum();
    assert_eq!(forked(), checked(), "both sides run the same programs");
    let rounds = Vec::from_iter((0..ROUNDS).map(|_| [rate(&forked), rate(&checked)]));
    let median = |figure: fn(&[f64; 2]) -> f64| common::median(rounds.iter().map(figure));
    println!("{} short programs on glibc, each in a new process", programs.len());
    println!("  bare fork loop     {:>10.0} programs a second", median(|it| it[0]));
    println!(
        "  checked, one job   {:>10.0}  {:.2} of the bare loop",
        median(|it| it[1]),
        median(|it| it[1] / it[0])
    );
}

fn is_bare(step: &Step) -> bool {
    matches!(step, Step::Call(call) if call.op.allocates() || call.op == Op::Free)
}

fn in_child(work: impl FnOnce() -> u64) {
    // SAFETY: the child only calls glibc's allocator, which holds its locks across a fork, and exits.
    unsafe {
        match libc::fork() {
            0 => {
                work();
                libc::_exit(0)
            }
            child => assert_eq!(libc::waitpid(child, std::ptr::null_mut(), 0), child),
        }
    }
}
