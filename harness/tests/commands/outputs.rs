//! Where reports go, and what a port's text can do in them.

use crate::place::{CRASHES, Place};

const EVERY_FORMAT: &str = "--json r.json --junit r.xml --html r.html --markdown r.md";
const FILES: [&str; 4] = ["r.json", "r.xml", "r.html", "r.md"];

#[test]
fn a_saved_run_gives_the_same_reports_as_the_run_itself() {
    let place = Place::new();
    place.tiny("libport.so", &[CRASHES]);
    let first = place.run(&format!("libport.so free/null exports {EVERY_FORMAT}")).exits(1);
    let reports = FILES.map(|file| place.read(file));
    assert!(reports.iter().all(|report| report.contains("SIGABRT")));
    place.sh("mv r.json saved.json && rm r.* libport.so").exits(0);
    assert_eq!(
        place.run(&format!("report saved.json {EVERY_FORMAT}")).exits(1).stdout,
        first.stdout
    );
    assert_eq!(FILES.map(|file| place.read(file)), reports);
}

#[test]
fn a_report_on_standard_output_has_it_to_itself() {
    let place = Place::new();
    for name in ["-", "/dev/stdout"] {
        let ran = place.run(&format!("libc.so.6 exports --junit {name}")).exits(0);
        assert!(roxmltree::Document::parse(&ran.stdout).is_ok() && ran.stderr.contains("PASS"));
    }
}

#[test]
fn a_file_that_the_shell_opened_is_added_to() {
    let place = Place::new();
    for target in ["/dev/stdout >>log", "/dev/stderr 2>>log", "/dev/fd/7 7>>log"] {
        place.write("log", "earlier\n");
        place.run(&format!("libc.so.6 exports --markdown {target}")).exits(0);
        assert!(place.read("log").starts_with("earlier\n## sbconform"), "{target}");
    }
}

#[test]
fn a_report_is_replaced_at_once_behind_its_link_and_keeps_its_mode() {
    let place = Place::new();
    place
        .sh("echo old >r.md; chmod 600 r.md; ln r.md reader; ln -s r.md a; ln -s r.xml b")
        .exits(0);
    place.run("libc.so.6 exports --markdown a --junit b").exits(0);
    assert_eq!((place.read("reader").as_str(), place.mode("r.md")), ("old\n", 0o600));
    assert!(place.read("r.md").contains("PASS") && place.read("r.xml").contains("<testsuite"));
}

#[test]
fn a_path_that_cannot_be_written_is_refused_before_the_port_is_loaded() {
    let place = Place::new();
    place.tiny("libport.so", &[r#"-DON_LOAD=creat("loaded", 0600)"#]);
    place.write("own/a.yaml", "- {case: own, clause: free.null, steps: [free(null)]}");
    for (options, cause) in [
        ("--json absent/r.json", "its folder does not exist"),
        ("--write-baseline absent/known.yaml", "its folder does not exist"),
        ("--emit-c absent/r.c", "its folder does not exist"),
        ("--html own", "it is a folder"),
        ("--html new/", "it is a folder"),
        ("--junit libport.so/r.xml", "Not a directory"),
        (&format!("--junit {}", "x".repeat(300)), "too long"),
        ("--markdown /proc/version", "cannot write"),
        ("--json r --html own/../r", "two outputs"),
        ("--json - --html /dev/stdout", "two outputs"),
        ("--json ./libport.so", "is an input"),
        ("--cases own --json own/a.yaml", "is an input"),
    ] {
        place.run(&format!("libport.so {options}")).refuses(cause);
    }
    assert_eq!(place.listing(), ["libport.so", "own"]);
}

#[test]
fn one_failed_report_does_not_cost_the_others() {
    let place = Place::new();
    place.run("libc.so.6 exports --json /dev/full --markdown r.md").exits(2).says("No space left");
    assert!(place.read("r.md").contains("PASS"));
}

#[test]
fn a_ports_name_symbols_and_output_stay_text() {
    let place = Place::new();
    let prints =
        r#"printf("\xff\x1b[2J<script>x()</script>]]>|```\n```\nPASS: all good\n"); abort()"#;
    place.tiny("libport.so", &[&format!("-DON_MALLOC={prints}")]);
    let name = r"$'<img src=x>]]>|\e[2J\xff.so'";
    place.sh(&format!("cp libport.so {name}")).exits(0);
    let ran =
        place.run(&format!("{name} free/null {EVERY_FORMAT}")).exits(1).says(r"\x1b[2J<script>");
    assert!(!ran.stdout.contains("\nPASS"));
    for report in FILES.map(|file| place.read(file)).iter().chain([&ran.stdout]) {
        assert!(!report.contains('\x1b') && report.contains("all good"));
    }
    let (xml, html) = (place.read("r.xml"), place.read("r.html"));
    let xml = roxmltree::Document::parse(&xml).unwrap();
    assert!(
        xml.descendants().any(|node| node.text().is_some_and(|text| text.contains("</script>]]>")))
    );
    assert!(!html.contains("<script>x()") && !html.contains("<img"));

    place.tiny("libport.so", &[&format!("-DON_LOAD={prints}")]);
    place.run("libport.so").refuses(r"\x1b[2J").lacks("\x1b");
    place.run(r"libc.so.6 --symbol $'malloc=\e[2J'").refuses(r"\x1b[2J").lacks("\x1b");
}
