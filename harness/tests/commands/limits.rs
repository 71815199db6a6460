//! A full check needs neither privileges nor much memory.

use crate::common::{SBCONFORM, run};
use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Command;

#[test]
fn the_reference_passes_as_an_ordinary_user_in_2_gib() {
    // The checkout may be closed to other users.
    let folder = tempfile::tempdir().unwrap();
    fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    let copy = folder.path().join("sbconform");
    crate::common::succeed(Command::new("install").arg(SBCONFORM).arg(&copy));
    let mut command = Command::new("sh");
    command.args(["-c", r#"ulimit -v 2097152 && exec "$0" --reference --strict "$@""#]).arg(&copy);
    if fs::metadata(&copy).unwrap().uid() == 0 {
        command.uid(65534).gid(65534);
    }
    let (code, run) = run(command.current_dir(&folder));
    assert_eq!(code, 0, "{}", sbconform_reports::render_failures(&run).unwrap());
}
