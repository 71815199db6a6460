//! What the targets share: finding the port, and ending as libFuzzer expects.

use sbconform::fuzz::InProcess;
use sbconform::{PortSpec, cli, worker};
use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, OnceLock};
use std::{env, process};

/// A port that is loaded at the start and kept. libFuzzer must see its counters before it runs.
#[derive(Default)]
pub struct Loaded(OnceLock<Mutex<InProcess>>);

impl Loaded {
    /// No port yet.
    pub const fn new() -> Loaded {
        Loaded(OnceLock::new())
    }

    /// Loads the port. With `observe` it can be compared with another.
    pub fn load(&self, spec: PortSpec, observe: bool) {
        let port = worker::restart_if_needed(&spec).and_then(|()| InProcess::load(spec, observe));
        self.0.get_or_init(|| Mutex::new(port.unwrap_or_else(|error| refuse(error))));
    }

    /// The port.
    pub fn get(&self) -> MutexGuard<'_, InProcess> {
        self.0.get().expect("the target's init loads it").lock().unwrap()
    }
}

/// The port in `SBCONFORM_LIB`, with the options in `SBCONFORM_OPTIONS`.
pub fn named_port() -> PortSpec {
    let library = env::var_os("SBCONFORM_LIB")
        .unwrap_or_else(|| refuse("set SBCONFORM_LIB to the port, such as ./libport.so"));
    cli::port_of(&library, &env::var("SBCONFORM_OPTIONS").unwrap_or_default())
        .unwrap_or_else(|error| refuse(format!("cannot use SBCONFORM_OPTIONS\n{error:#}")))
}

/// Prints a breach and aborts, which makes libFuzzer save the input.
pub fn crash_on_breach<T>(result: Result<T, String>) -> T {
    result.unwrap_or_else(|breach| {
        eprintln!("\n{breach}\n");
        process::abort()
    })
}

fn refuse(problem: impl Display) -> ! {
    eprintln!("error: {problem}");
    process::exit(2)
}
