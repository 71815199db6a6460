//! What some ports need of a process from its very start, which a worker gets by restarting itself.

use crate::port::{self, PortSpec, elf};
use crate::sys::process;
use std::env;
use std::ffi::OsString;

/// Set for a worker that is started from a test program, which is otherwise no worker.
pub const MARKER: &str = "SBCONFORM_WORKER";
const RESTARTED_WITH: &str = "SBCONFORM_PORT";
const STATIC_TLS: &str = "glibc.rtld.optional_static_tls";
/// Failures are NULL, as the contracts have them, and the quarantine stays below what counts as a leak.
const ASAN_OPTIONS: &str = "allocator_may_return_null=1:detect_leaks=0:quarantine_size_mb=4";

/// `GLIBC_TUNABLES` with room for the static TLS of jemalloc and Scudo, unless it has some already.
pub fn tunables() -> Option<(&'static str, OsString)> {
    let present = env::var("GLIBC_TUNABLES").is_ok_and(|tunables| tunables.contains(STATIC_TLS));
    (!present).then(|| before_existing("GLIBC_TUNABLES", format!("{STATIC_TLS}=65536").into()))
}

fn before_existing(variable: &'static str, mut value: OsString) -> (&'static str, OsString) {
    if let Some(existing) = env::var_os(variable).filter(|existing| !existing.is_empty()) {
        value.push(":");
        value.push(existing);
    }
    (variable, value)
}

/// The port of the worker that this process replaced.
pub fn spec_before_restart() -> Option<PortSpec> {
    serde_json::from_str(&env::var(RESTARTED_WITH).ok()?).ok()
}

/// Checks the port's files, and replaces this process, once, if the port needs another environment.
pub fn restart_if_needed(spec: &PortSpec) -> Result<(), String> {
    if spec_before_restart().is_some() {
        return Ok(());
    }
    let mut variables: Vec<_> = tunables().into_iter().collect();
    if let Some(runtime) = sanitizer_runtime(spec)? {
        variables.push(before_existing("LD_PRELOAD", runtime));
        variables.push(before_existing("ASAN_OPTIONS", ASAN_OPTIONS.into()));
    }
    if let (false, Ok(program), Ok(spec)) =
        (variables.is_empty(), env::current_exe(), serde_json::to_string(spec))
    {
        variables.push((RESTARTED_WITH, spec.into()));
        // An emulator may be unable to do this. Most ports load all the same.
        process::restart(&program, &variables);
    }
    Ok(())
}

/// AddressSanitizer's runtime, if the port needs it. It must be the first library of a process.
fn sanitizer_runtime(spec: &PortSpec) -> Result<Option<OsString>, String> {
    let (mut runtime, mut needed) = (None, false);
    for library in spec.preload.iter().chain(&spec.library) {
        let Some(file) = port::file_of(library) else { continue };
        let facts = elf::inspect(&file)?;
        // GCC's is on the loader's path. Clang's is not, so it takes --preload.
        let linked = facts.needed.iter().find(|name| name.starts_with("libasan."));
        runtime = runtime.or(facts.is_asan.then(|| file.into())).or(linked.map(OsString::from));
        needed |= facts.uses_asan;
    }
    if needed && runtime.is_none() {
        return Err(format!(
            "cannot load {}: it needs AddressSanitizer's runtime; add \
             --preload \"$(clang -print-file-name=libclang_rt.asan-{}.so)\"",
            spec.name(),
            env::consts::ARCH
        ));
    }
    Ok(runtime)
}
