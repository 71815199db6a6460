//! The functions and constants that a library has and does not export.

use super::PortSpec;
use super::elf;
use crate::api::{Function, starboard};
use crate::sys::frames;
use object::read::elf::{ElfFile, FileHeader, Sym};
use object::{Endianness, FileKind, Object, ObjectSymbol};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Where a library has the names that a port may define, from its start.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SymbolTable {
    /// The file that it was read from.
    pub file: String,
    /// The build that it is of, if that has an id.
    pub build_id: Option<String>,
    /// The offset of each name.
    pub offsets: BTreeMap<String, u64>,
}

impl SymbolTable {
    /// Reads the names that `spec` makes of the APIs from a file for any machine. A clone that the
    /// compiler made, such as `malloc.part.0`, has another name, and may be called in another way.
    pub fn read(file: &Path, spec: &PortSpec) -> Result<SymbolTable, String> {
        let standard = Function::of_c().flat_map(|function| function.spellings());
        let standard = standard.chain(starboard::CONSTANTS.map(String::from));
        let given = spec.init.iter().chain(&spec.validate).cloned();
        let mut wanted: BTreeSet<_> =
            standard.map(|name| spec.symbol_for(&name)).chain(given).collect();
        // A library's hidden operators are mostly those of a C++ library that it has linked in.
        let operators = Function::ALL
            .iter()
            .filter(|it| it.operator().is_some() && frames::linked_file().is_some());
        wanted.extend(operators.flat_map(|it| it.spellings()));
        let bytes = elf::read_elf(file)?;
        let table = match FileKind::parse(&*bytes) {
            Ok(FileKind::Elf32) => parse::<object::elf::FileHeader32<Endianness>>(&bytes, &wanted),
            _ => parse::<object::elf::FileHeader64<Endianness>>(&bytes, &wanted),
        };
        Ok(SymbolTable {
            file: file.display().to_string(),
            ..table.ok_or("the file is truncated or damaged")?
        })
    }
}

fn parse<Header: FileHeader<Endian = Endianness>>(
    bytes: &[u8],
    wanted: &BTreeSet<String>,
) -> Option<SymbolTable> {
    let file = ElfFile::<Header>::parse(bytes).ok()?;
    let mut found = BTreeMap::<_, BTreeSet<u64>>::new();
    for symbol in file.symbols().filter(|symbol| !symbol.is_undefined()) {
        let raw = symbol.elf_symbol();
        let is_plain = [object::elf::STT_FUNC, object::elf::STT_OBJECT].contains(&raw.st_type());
        if let Some(name) = symbol.name().ok().filter(|name| is_plain && wanted.contains(*name)) {
            // The raw value has the bit that marks Thumb code.
            found.entry(name.to_owned()).or_default().insert(raw.st_value(file.endian()).into());
        }
    }
    // Several static functions of one name are no API.
    found.retain(|_, offsets| offsets.len() == 1);
    Some(SymbolTable {
        file: String::new(),
        build_id: file.build_id().ok().flatten().map(elf::hex),
        offsets: found
            .into_iter()
            .filter_map(|(name, offsets)| Some((name, *offsets.first()?)))
            .collect(),
    })
}
