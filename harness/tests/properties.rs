//! Properties of the suite, the generator and the shrinker. The seed is fixed, so runs repeat.

mod common;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sbconform::api::{Family, Profile};
use sbconform::case::{self, Case};
use sbconform::diagnose::{Numbers, shrink};
use sbconform::generate::{Style, from_bytes, seeded};
use sbconform::program::{self, Op, Step};
use sbconform::supervisor::Session;
use sbconform::worker::protocol::Workload;
use sbconform::{Api, PortSpec};
use sbconform_cases::Clause;
use std::sync::LazyLock;

static REFERENCE: LazyLock<Session> = LazyLock::new(|| {
    let mut spec = PortSpec::reference();
    spec.apis = Api::ALL.into();
    common::session(spec)
});

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// A program for one of the reference's APIs.
fn programs() -> impl Strategy<Value = (&'static Profile, Vec<Step>)> {
    let styles = prop::sample::select(&[Style::Full, Style::Contained, Style::Flat]);
    (0..Api::ALL.len(), styles, prop::collection::vec(any::<u8>(), 0..1500)).prop_map(
        |(api, style, bytes)| {
            let profile = &REFERENCE.profiles()[api];
            (profile, from_bytes(profile, style, &bytes))
        },
    )
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn the_reference_satisfies_the_oracle((profile, steps) in programs()) {
        let report = REFERENCE.run(&REFERENCE.job(profile, Workload::Program(steps), 0..1)).unwrap();
        prop_assert!(report.faults.is_empty(), "{:#?}", report.faults);
        prop_assert_eq!(report.next, 1);
    }

    #[test]
    fn programs_survive_print_and_parse((profile, steps) in programs()) {
        prop_assume!(!program::calls(&steps).is_empty());
        let case = Case::of_program(profile.api, Clause::BlockStable, steps);
        let parsed = case::parse("finding.yaml", case.to_yaml().as_bytes());
        prop_assert_eq!(parsed.map_err(|error| format!("{error:#}")), Ok(vec![case]));
    }
}

proptest! {
    #![proptest_config(config(60))]

    /// The failure is a stand-in: the program holds a certain kind of call.
    #[test]
    fn shrinking_keeps_the_failure((profile, steps) in programs(), which: prop::sample::Index) {
        let ops: Vec<Op> = program::calls(&steps).iter().map(|call| call.op).collect();
        prop_assume!(!ops.is_empty());
        let op = *which.get(&ops);
        let fails = |steps: &[Step]| program::calls(steps).iter().any(|call| call.op == op);
        let small = shrink(steps, Numbers::Lowered, &mut |steps| Some(fails(steps)));
        prop_assert!(fails(&small));
        // The call may need a heap, and a block from another.
        prop_assert!(program::calls(&small).len() <= 4, "{:#?}", program::lines(&small));
        let file = Case::of_program(profile.api, Clause::BlockStable, small).to_yaml();
        prop_assert!(case::parse("finding.yaml", file.as_bytes()).is_ok(), "{file}");
    }
}

#[test]
fn a_seed_and_an_index_decide_a_program() {
    let profile = &REFERENCE.profiles()[0];
    let programs =
        |seed| (0..50).map(|index| seeded(profile, Style::Full, seed, index)).collect::<Vec<_>>();
    assert_eq!(programs(7), programs(7));
    assert!(programs(7).iter().filter(|program| programs(8).contains(program)).count() < 3);
}

#[test]
fn every_clause_has_a_case_for_each_of_its_apis() {
    let cases = case::built_in().unwrap();
    for (clause, api) in Clause::all().flat_map(|clause| Api::ALL.map(|api| (clause, api))) {
        let has_case = cases.iter().any(|case| case.clause == clause && case.fits(api));
        assert_eq!(has_case, clause.level(api).is_some(), "{clause} on {api}");
    }
}

#[test]
fn no_list_of_apis_keeps_a_case_of_mallocs_from_rusts_allocators() {
    let leaves_rust_out = |case: &&Case| {
        let unlisted = Case { apis: Vec::new(), ..(*case).clone() };
        let offers = |api, op| Family::first(api).function(op).is_some();
        let is_only_in_c = |op| offers(Api::Malloc, op) && !offers(Api::Rust, op);
        let needs_c = program::calls(&case.steps).iter().any(|call| is_only_in_c(call.op));
        case.fits(Api::Malloc) && !needs_c && unlisted.fits(Api::Rust) && !case.fits(Api::Rust)
    };
    let cases = case::built_in().unwrap();
    assert_eq!(Vec::from_iter(cases.iter().filter(leaves_rust_out).map(|it| &it.id)), [""; 0]);
}

#[test]
fn a_case_must_name_a_clause() {
    for (clause, problem) in [("", "clause"), ("clause: no.such,", "no.such")] {
        let file = format!("[{{ case: mine, {clause} steps: [alloc(1)] }}]");
        let error = case::parse("mine.yaml", file.as_bytes()).unwrap_err();
        assert!(format!("{error:#}").contains(problem), "{error:#}");
    }
}

#[test]
fn the_built_in_cases_are_valid_case_files() {
    let parse = |(file, text): &(&str, &str)| case::parse(file, text.as_bytes()).unwrap();
    let parsed: Vec<_> = sbconform_cases::SUITE.iter().flat_map(parse).collect();
    assert_eq!(parsed, case::built_in().unwrap());
}
