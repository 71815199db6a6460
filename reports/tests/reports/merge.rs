//! Shards.

use crate::runs::*;
use sbconform_reports::*;

fn part(index: u32) -> Run {
    shard(check(vec![passing(&format!("case-{index}"), "free.null")]), index, 3)
}

fn merge_one(runs: Vec<Run>) -> Run {
    let [run] = merge(runs).unwrap().try_into().unwrap();
    run
}

#[test]
fn all_shards_in_any_order_give_one_full_run() {
    let run = merge_one(vec![part(3), part(1), part(2)]);
    assert_eq!(run, merge_one(vec![part(1), part(2), part(3)]));
    assert_eq!((run.results.len(), run.clauses.len()), (3, 1));
    assert_has(&show(&run, TERMINAL), "PASS: ./libport.so conforms");
}

#[test]
fn a_missing_shard_is_named_until_it_arrives() {
    let alone = merge_one(vec![part(1)]);
    assert_eq!(alone.incomplete.as_deref(), Some("shards 2, 3 of 3 are missing"));
    let two = merge_one(vec![alone, part(3)]);
    assert_eq!(two.incomplete.as_deref(), Some("shard 2 of 3 is missing"));
    assert_eq!(two.verdict(), Verdict::Unjudged);

    let saved = Run::from_json(show(&two, Format::Json).as_bytes()).unwrap();
    assert_eq!(merge_one(vec![part(2), saved]), merge_one(vec![part(1), part(2), part(3)]));
}

#[test]
fn an_interrupted_shard_keeps_the_whole_incomplete() {
    let interrupted = Run { incomplete: Some("interrupted".into()), ..part(1) };
    let two = merge_one(vec![interrupted, part(2)]);
    assert_eq!(two.incomplete.as_deref(), Some("interrupted; shard 3 of 3 is missing"));
    assert_eq!(merge_one(vec![two, part(3)]).incomplete.as_deref(), Some("interrupted"));
}

#[test]
fn a_repeated_shard_is_refused() {
    for runs in [vec![part(2), part(2)], vec![part(1), part(2), part(3), part(2)]] {
        assert!(matches!(merge(runs), Err(Error::RepeatedShard { shard: 2, .. })));
    }
}

#[test]
fn shards_that_do_not_fit_are_refused_with_the_difference() {
    type Change = fn(&mut Run);
    let changes: [(Change, &str); 6] = [
        (|run| run.options.seed = 7, "seed"),
        (|run| run.library.sha256 = Some("cd".into()), "SHA-256"),
        (|run| run.target.page_size = 65536, "target"),
        (|run| run.suite_version = "9.0.0".into(), "suite version"),
        (|run| run.options.strict = true, "--strict"),
        (|run| *run = shard(run.clone(), 2, 4), "number of shards"),
    ];
    for (change, what) in changes {
        let mut odd = part(2);
        change(&mut odd);
        assert_has(&merge(vec![part(1), odd]).unwrap_err().to_string(), what);
    }
}

#[test]
fn whole_runs_and_other_ports_stay_apart() {
    let unsplit = check(vec![passing("a", "free.null")]);
    let whole = merge_one(vec![part(1), part(2), part(3)]);
    let runs = vec![unsplit.clone(), unsplit, whole.clone(), whole];
    assert_eq!(merge(runs.clone()).unwrap(), runs);

    let library = Library { name: "libother.so".into(), ..Library::default() };
    assert_eq!(merge(vec![part(1), Run { library, ..part(2) }]).unwrap().len(), 2);
}

#[test]
fn campaigns_add_up_and_count_a_finding_once() {
    let common = failing("finding-a", "block.usable", Status::Fail, &[""]);
    let rare = failing("finding-b", "free.null", Status::Crash, &[""]);
    let mut second = shard(fuzz(vec![common.clone(), rare.clone()]), 2, 2);
    second.exercised.as_mut().unwrap().calls.insert("free".into(), u64::MAX);

    let run = merge_one(vec![shard(fuzz(vec![common.clone()]), 1, 2), second]);
    assert_eq!(run.results, [common, rare]);
    let exercised = run.exercised.unwrap();
    assert_eq!(exercised.programs, 2400);
    assert_eq!((exercised.calls["malloc"], exercised.calls["free"]), (2_469_134, u64::MAX));
    assert_eq!(exercised.checks[&Api::Malloc]["block.usable"], 10_000);
}

#[test]
fn a_difference_keeps_its_smallest_example() {
    let whole = |index| shard(Run { incomplete: None, ..frozen_diff() }, index, 2);
    let mut longer = whole(1);
    longer.differences[0].example.push("q = alloc(1)".into());
    assert_eq!(merge_one(vec![longer, whole(2)]).differences, frozen_diff().differences);
}

#[test]
fn billions_of_missing_shards_are_not_all_named() {
    let reason = merge_one(vec![shard(part(1), 1, u32::MAX)]).incomplete.unwrap();
    assert!(reason.ends_with("21 and more of 4294967295 are missing"), "{reason}");
}
