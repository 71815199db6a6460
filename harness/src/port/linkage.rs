//! What a loaded port, and the libraries that came with it, leave to other libraries.

use super::Port;
use crate::sys::c_library::LIBC;
use crate::sys::clocks;
use crate::sys::imports::{Import, Linkage, Purpose};
use crate::sys::program::Program;
use object::{
    Object, ObjectSymbol, ObjectSymbolTable, ReadCache, RelocationKind, RelocationTarget,
};

use std::fs::File;
use std::path::Path;

impl Linkage {
    /// Reads the files of a port and of its libraries.
    pub fn of(port: &Port) -> Linkage {
        let mut linkage = Linkage { has_cxx_runtime: port.links_cxx, ..Linkage::default() };
        for file in port.files() {
            // The kernel's own library has no file.
            let _ = linkage.add(port, &file, &file);
        }
        linkage.undefined.sort();
        linkage.undefined.dedup();
        linkage
    }

    /// The same for a port that is part of this program. Its imports are ours too, so it has only those
    /// whose stand-ins leave our own calls as they are.
    pub fn of_this_program(port: &Port) -> Linkage {
        let mut linkage = Linkage::default();
        let _ = Program::current().map(|it| linkage.add(port, it.file.as_ref(), "".as_ref()));
        linkage.redirectable.retain(|import| import.purpose != Purpose::SetUp);
        Linkage { redirectable: linkage.redirectable, ..Linkage::default() }
    }

    /// Reads the `file` that the loader knows as `path`.
    fn add(&mut self, port: &Port, file: &Path, path: &Path) -> Option<()> {
        let bytes = ReadCache::new(File::open(file).ok()?);
        let file = object::File::parse(&bytes).ok()?;
        let is_libc = |name: &str| LIBC.markers.contains(&name);
        if file.dynamic_symbols().any(|it| !it.is_undefined() && it.name().is_ok_and(is_libc)) {
            return None;
        }
        for symbol in file.dynamic_symbols().filter(|it| it.is_undefined() && !it.is_weak()) {
            match symbol.name().ok()? {
                name if clocks::TIMERS.contains(&name) => self.timer = Some(name.into()),
                name if !name.is_empty() && !port.can_bind(name) => {
                    self.undefined.push(name.into())
                }
                _ => {}
            }
        }
        let import = |(slot, relocation): (u64, object::Relocation)| {
            let RelocationTarget::Symbol(index) = relocation.target() else { return None };
            let symbol = file.dynamic_symbol_table()?.symbol_by_index(index).ok()?;
            let name = symbol.name().ok().filter(|_| symbol.is_undefined())?;
            Import::new(name, path, slot, relocation.kind() == RelocationKind::Absolute)
        };
        // A port may read the time through any library. A C program can take over only its own calls.
        let is_wanted = |import: &Import| {
            matches!(import.purpose, Purpose::Clock | Purpose::Deadline)
                || path.as_os_str().is_empty()
                || port.file.as_deref() == Some(path)
        };
        self.redirectable.extend(file.dynamic_relocations()?.filter_map(import).filter(is_wanted));
        Some(())
    }
}
