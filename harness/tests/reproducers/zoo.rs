//! The reproducers of the zoo's faults fail on their port, and pass on a conforming one.

use crate::common;
use crate::common::reproducer::{self as tools, Reproducer};
use crate::common::zoo::{Port, Zoo};
use sbconform_reports::Failure;

fn faults() -> Vec<(String, Port)> {
    let here = Zoo::read().faulty.into_iter().filter(Port::fits_here);
    here.map(|fault| (fault.name(), fault)).collect()
}

/// Some faults show only in some address layouts, and each process gets a new one.
const TRIES: usize = 5;

/// Checks the first failure under the fault's clause. The cases on that clause are tried first.
/// No program may fail on the reference, and one of `TRIES` must fail on the port.
fn confirm(fault: &Port) -> Result<(), String> {
    let folder = common::scratch();
    let (port, clause) = (fault.build(folder.path()), fault.clause.unwrap());
    let find = |filters: &[String]| -> Option<Failure> {
        let mut command = fault.check(&port);
        command.args(["--timeout", "2s", "--jobs", "1"]).args(filters);
        let failures =
            common::run(&mut command).1.results.into_iter().flat_map(|result| result.failures);
        failures.into_iter().find(|failure| fault.fails_under(&failure.clause))
    };
    let cases = sbconform::case::built_in().unwrap();
    let api = fault.api();
    let on_clause: Vec<_> = cases
        .iter()
        .filter(|case| case.fits(api) && case.clause == clause)
        .map(|case| case.full_id(api))
        .collect();
    let mut shown = Ok(());
    for _ in 0..TRIES {
        let failure = find(&on_clause).or_else(|| find(&[])).ok_or("sbconform missed it")?;
        let with_rerun = |error| format!("{error}; {}", failure.rerun);
        let reproducer =
            Reproducer::build(failure.reproducer.as_ref().ok_or("no reproducer")?, tools::QUICK)?;
        reproducer
            .on(tools::conforming(&fault.source))
            .expect(0, "the reference")
            .map_err(with_rerun)?;
        shown = reproducer.on(&port).expect(1, "the port").map_err(with_rerun);
        if shown.is_ok() {
            break;
        }
    }
    shown
}

#[test]
fn a_sample_of_faults_is_confirmed() {
    let sample = [
        "starboard/checked_exits_with_0",
        "starboard/unmap_stops_at_first",
        "starboard/flush_discards_pages",
        "starboard/move_overlap_off_by_one",
        "starboard/stack_bounds_cached_once",
        "starboard/unchecked_is_reported",
        "malloc/calloc_missing",
        "operators/new_gives_null",
        "operators/sized_delete_reads_null",
        "malloc/free_null_crashes",
        "malloc/realloc_failure_frees",
        "malloc/slab_failure_forgets_errno",
        "malloc/calloc_clears_whole_words",
        "libheap/bad_heap_gives_code",
        "libheap/free_size_is_largest",
        "libheap/full_heap_gives_minus_one",
        "malloc/alignment_stops_at_page",
        "malloc/failed_unmap_sets_errno",
        "malloc/late_calls_abort",
        "malloc/lazy_set_up_runs_twice",
        "malloc/large_blocks_take_whole_regions",
        "libheap/holes_are_passed_over",
        "mman/offset_cut_to_32_bits",
        "mman/protect_returns_errno",
        "mman/fixed_only_protects",
        "mman/mincore_writes_a_byte_more",
        "mem/bump_checks_only_the_start",
        "mem/realloc_failure_keeps_block",
    ];
    let mut faults = faults();
    faults.retain(|(name, _)| sample.contains(&name.as_str()));
    assert_eq!(faults.len(), sample.len());
    tools::check_all(&faults, confirm);
}

#[test]
fn a_leak_that_a_limit_stops_is_no_pass() {
    let (fault, folder) = (Zoo::fault("malloc/large_blocks_leak"), common::scratch());
    let port = fault.build(folder.path());
    let (_, run) = common::run(fault.check(&port).args(["--exact", "free.reuse"]));
    let failures = run.results.into_iter().flat_map(|result| result.failures);
    let mut sources = failures.filter_map(|failure| failure.reproducer);
    let source = sources.find(|it| it.contains("bytes_of(SPACE) - earlier")).expect("a measure");
    let reproducer = Reproducer::build(&source, tools::QUICK).unwrap();
    reproducer.within(64 << 20, &port).expect(77, "the port").unwrap();
    reproducer.within(3 << 30, "libc.so.6").expect(0, "glibc").unwrap();
}

#[test]
#[ignore = "slow"]
fn every_fault_is_confirmed() {
    tools::check_all(&faults(), confirm);
}
