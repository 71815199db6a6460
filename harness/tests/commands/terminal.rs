//! Colour and progress on a terminal, and neither anywhere else.

use crate::place::Place;
use std::fs::File;
use std::io::Read;
use std::os::fd::FromRawFd;
use std::ptr::{null, null_mut};

const GREEN: &str = "\x1b[32m";

/// Everything that a line of shell writes to its terminal.
fn on_a_terminal(line: &str) -> String {
    let (mut ours, mut theirs) = (0, 0);
    // SAFETY: openpty gives two new descriptors, which the files then own.
    let (mut screen, terminal) = unsafe {
        assert_eq!(libc::openpty(&mut ours, &mut theirs, null_mut(), null(), null()), 0);
        libc::fcntl(theirs, libc::F_SETFD, libc::FD_CLOEXEC);
        (File::from_raw_fd(ours), File::from_raw_fd(theirs))
    };
    let place = Place::new();
    let mut shell = place.shell(line);
    shell.env("TERM", "xterm").stdout(terminal.try_clone().unwrap()).stderr(terminal);
    let mut child = shell.spawn().unwrap();
    drop(shell);
    let mut shown = Vec::new();
    // A terminal ends with an error.
    let _ = screen.read_to_end(&mut shown);
    assert!(child.wait().unwrap().success());
    String::from_utf8(shown).unwrap()
}

#[test]
fn a_terminal_gets_progress_and_colour() {
    let shown = on_a_terminal("sbconform libc.so.6 exports");
    assert!(shown.contains("/3 cases") && shown.contains(GREEN), "{shown:?}");
}

#[test]
fn no_color_takes_the_colour_and_leaves_the_progress() {
    let shown = on_a_terminal("NO_COLOR=1 sbconform libc.so.6 exports");
    assert!(shown.contains("/3 cases") && !shown.contains(GREEN), "{shown:?}");
}

#[test]
fn a_dumb_terminal_and_a_pipe_get_plain_text() {
    for line in ["TERM=dumb sbconform libc.so.6 exports", "sbconform libc.so.6 exports 2>&1 | cat"]
    {
        let shown = on_a_terminal(line);
        assert!(shown.contains("PASS") && !shown.contains('\x1b'), "{shown:?}");
    }
}

#[test]
fn a_reader_that_has_left_does_not_change_the_exit_code() {
    let place = Place::new();
    place.tiny("libport.so", &[crate::place::CRASHES]);
    for (arguments, code) in [
        ("libport.so free/null", 1),
        ("libport.so exports --html -", 0),
        ("libnone.so", 2),
        ("list", 0),
        ("explain free.null", 0),
        ("completions bash", 0),
        ("man", 0),
        ("--help", 0),
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut shell = place.shell(&format!("sbconform {arguments}"));
        let status = shell.stdout(closed.try_clone().unwrap()).stderr(closed).status().unwrap();
        assert_eq!(status.code(), Some(code), "{arguments}");
    }
    place.run("libport.so free/null <&- >&- 2>&-").exits(1);
}

#[test]
fn a_full_disk_is_an_error() {
    Place::new().run("libc.so.6 exports >/dev/full").refuses("cannot write to standard output");
}
