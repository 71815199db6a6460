//! Every faulty port of the zoo fails under its clause, and every legal one passes.

#[path = "../common/mod.rs"]
mod common;

use common::zoo::{Port, Zoo, breached};
use common::{run, scratch};
use libtest_mimic::{Arguments, Failed, Trial};
use sbconform_cases::{Clause, Level};
use sbconform_reports::{Run, Status, render_failures};

use std::process::{Command, ExitCode};

/// Whether threads can be stopped in a plain build here.
const HAS_BREAKPOINTS: bool = cfg!(any(target_arch = "x86_64", target_arch = "x86"));

fn main() -> ExitCode {
    let Zoo { faulty, legal, .. } = Zoo::read();
    let trial = |group: &str, port: Port, test: fn(&Port) -> Result<(), Failed>| {
        let ignored = !port.fits_here();
        Trial::test(format!("{group}/{}", port.name()), move || test(&port))
            .with_ignored_flag(ignored)
    };
    let mut trials =
        vec![Trial::test("every_binding_clause_has_a_fault", every_clause_has_a_fault)];
    // These two groups are ignored because they are slow. The other legal ports meet the whole suite in `legal/`.
    let filtered = legal.iter().filter(|port| !port.cases.is_empty() && port.fits_here());
    trials.extend(filtered.map(|port| {
        let unfiltered = Port { cases: Vec::new(), ..port.clone() };
        trial("whole_suite", unfiltered, passes).with_ignored_flag(true)
    }));
    trials.extend(
        legal
            .iter()
            .filter(|port| port.fits_here())
            .map(|port| trial("thorough", port.clone(), passes_thoroughly).with_ignored_flag(true)),
    );
    trials.extend(legal.into_iter().map(|port| trial("legal", port, passes)));
    trials.extend(faulty.into_iter().map(|port| trial("faulty", port, is_caught)));
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn every_clause_has_a_fault() -> Result<(), Failed> {
    let faulty = [Zoo::read().faulty, Zoo::read().rust].concat();
    let binds = |clause: &Clause| {
        sbconform::Api::ALL
            .into_iter()
            .any(|api| matches!(clause.level(api), Some(Level::Must | Level::Should)))
    };
    let without: Vec<_> = Clause::all()
        .filter(|clause| binds(clause) && faulty.iter().all(|port| port.clause != Some(*clause)))
        .collect();
    if without.is_empty() { Ok(()) } else { Err(format!("no fault for {without:?}").into()) }
}

fn is_caught(port: &Port) -> Result<(), Failed> {
    let (folder, clause) = (scratch(), port.clause.ok_or("a fault needs a clause")?);
    let library = port.build(folder.path());
    let check = |filter: &[&str]| {
        let mut command = port.check(&library);
        if port.hangs {
            command.args(["--timeout", "300ms"]);
        }
        if port.kind == "leak" {
            // A leak shows once it exceeds a quarter of --max-memory, so this is four times as quick as the default.
            command.args(["--max-memory", "128MiB", "--jobs", "2"]);
        }
        run(command.arg("--strict").args(filter))
    };
    // The clause's own cases go first: they mostly catch the fault, in a tenth of a full run's time.
    let own = match &port.cases[..] {
        _ if port.racy && clause == Clause::ThreadsSafe && HAS_BREAKPOINTS => check(&["schedules"]),
        [] => check(&["--exact", clause.id()]),
        cases => check(&cases.iter().map(String::as_str).collect::<Vec<_>>()),
    };
    let (code, run) = if port.racy || port.is_caught_by(&own.1) { own } else { check(&[]) };

    if code == 1 && port.is_caught_by(&run) { Ok(()) } else { Err(describe(code, &run)) }
}

fn passes(port: &Port) -> Result<(), Failed> {
    let folder = scratch();
    gives_pass(port, port.check(&port.build(folder.path())).args(&port.cases))
}

fn passes_thoroughly(port: &Port) -> Result<(), Failed> {
    let folder = scratch();
    let mut check = port.check(&port.build(folder.path()));
    // A port that is slow to start is started some 30,000 times.
    common::guard::stop_clock();
    gives_pass(port, check.arg("--thorough"))
}

fn gives_pass(port: &Port, check: &mut Command) -> Result<(), Failed> {
    let (code, run) = run(check);
    if code == 0 && breached(&run, Status::Warn) == port.warns {
        Ok(())
    } else {
        Err(describe(code, &run))
    }
}

fn describe(code: i32, run: &Run) -> Failed {
    let failures =
        render_failures(run).unwrap_or_default() + run.incomplete.as_deref().unwrap_or("");
    format!("exit {code}, with breaches of {:?}\n{failures}", breached(run, Status::Warn)).into()
}
