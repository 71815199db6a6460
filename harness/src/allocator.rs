//! The way in for a Rust allocator.

use crate::port::rust::Heap;
use crate::port::{Linked, PortSpec};
use crate::{Settings, worker};
use std::alloc::GlobalAlloc;
use std::process::{self, ExitCode};
use std::{any, env};

/// A Rust allocator to check. This is all of a test target with `harness = false`:
///
/// ```no_run
/// static HEAP: std::alloc::System = std::alloc::System;
///
/// fn main() {
///     sbconform::Allocator::new(&HEAP).test_main()
/// }
/// ```
///
/// A type that is no [`GlobalAlloc`] does not compile:
///
/// ```compile_fail,E0277
/// static HEAP: u8 = 0;
/// sbconform::Allocator::new(&HEAP).test_main()
/// ```
#[must_use = "nothing is checked until `test_main` is called"]
pub struct Allocator {
    name: &'static str,
    heap: Heap,
    spec: PortSpec,
    is_strict: bool,
}

impl Allocator {
    /// The allocator in a `static`, which must not be the program's `#[global_allocator]`.
    pub fn new<A: GlobalAlloc + Sync>(allocator: &'static A) -> Allocator {
        let (name, heap) = (any::type_name::<A>(), Heap { allocator, init: None });
        Allocator { name, heap, spec: PortSpec::reference(), is_strict: false }
    }

    /// Declares all that it can hand out, overhead included, from 4 KiB. The cases scale to that.
    pub fn heap_size(mut self, bytes: usize) -> Allocator {
        self.spec.heap_size = Some(bytes as u64);
        self
    }

    /// Has each process that checks it call `init` first.
    pub fn init(mut self, init: fn()) -> Allocator {
        self.heap.init = Some(init);
        self
    }

    /// Never judges a clause, or those with this part before the dot, such as `threads`.
    pub fn waive(mut self, clause: &str, reason: &str) -> Allocator {
        self.spec.waivers.insert(clause.into(), reason.into());
        self
    }

    /// Fails on a breach of a `should` clause too.
    pub fn strict(self) -> Allocator {
        Allocator { is_strict: true, ..self }
    }

    /// Runs a test for each case, and ends the process.
    ///
    /// After the word `sbconform`, the arguments are those of that command without a library:
    /// `cargo test --test NAME -- sbconform fuzz --time 1m`. The program is also its own worker, so call
    /// this before anything that prints, reads standard input or uses the allocator.
    pub fn test_main(self) -> ! {
        let ended = self.run();
        process::exit((0..=u8::MAX).find(|code| ExitCode::from(*code) == ended).unwrap_or(2).into())
    }

    fn run(self) -> ExitCode {
        self.heap.link();
        if worker::is_wanted() {
            return worker::serve();
        }
        let has_command = env::args_os().nth(1).is_some_and(|word| word == "sbconform");
        let linked = Linked {
            name: self.name.split('<').next().unwrap_or(self.name).into(),
            target: test_target(),
            has_init: self.heap.init.is_some(),
            has_command,
        };
        let spec = PortSpec { linked: Some(linked), ..self.spec };
        if !has_command {
            return crate::test_main(
                spec,
                Settings { strict: self.is_strict, ..Settings::default() },
            );
        }
        cfg_select! {
            feature = "cli" => crate::cli::main_for(spec, self.is_strict),
            _ => crate::trials::complain(&anyhow::anyhow!("the commands need sbconform's feature `cli`; turn that on in Cargo.toml")),
        }
    }
}

/// Cargo names a test's program after its target, and adds a hash.
fn test_target() -> String {
    let program = env::current_exe().unwrap_or_default();
    let name = program.file_name().unwrap_or_default().to_string_lossy();
    name.rsplit_once('-').map_or(&*name, |(target, _)| target).into()
}
