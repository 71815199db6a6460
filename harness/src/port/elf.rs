//! Looks at a library's file before it is loaded, because the loader's own messages mislead.

use super::{HOW_TO_LINK, Sanitizer};
use crate::api::{Family, Function, Op, Rules, starboard};
use crate::sys::c_library::LIBC;
use object::{ObjectSymbolTable, RelocationTarget};

use object::read::elf::{Dyn, ElfFile, FileHeader, ProgramHeader};
use object::{
    Architecture, Endianness, FileKind, Object, ObjectKind, ObjectSection, ObjectSymbol, elf,
};
use sbconform_cases::Api;
use sha2::{Digest, Sha256};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// What a shared library's file says about itself.
#[derive(Debug, Default)]
pub struct Facts {
    /// Its GNU build id, in hex.
    pub build_id: Option<String>,
    /// The sonames that it needs.
    pub needed: Vec<String>,
    /// The folders that it names for those, with colons between them.
    pub search_path: String,
    /// Whether it is an executable, and no library.
    pub is_program: bool,
    /// The version of the worker that is linked into it, if one is.
    pub worker: Option<String>,
    /// Whether the loader binds its calls of its own memory functions.
    pub calls_itself: bool,
    /// The sanitizer that it was compiled with.
    pub sanitizer: Option<Sanitizer>,
    /// Whether it is a sanitizer's runtime.
    pub is_runtime: bool,
    /// The names that it exports.
    pub exports: BTreeSet<String>,
    /// The address of each function that it exports.
    pub functions: BTreeMap<String, u64>,
    /// The names of memory functions and of Starboard's constants, with any prefix, that only its symbol table has.
    pub hidden: BTreeSet<String>,
    /// The file for LLVM's profile that was compiled into it.
    pub profile_file: Option<String>,
    /// The names that it leaves to other libraries.
    pub imports: BTreeSet<String>,
    /// Whether it was built with `--coverage` or `-fprofile-instr-generate`.
    pub writes_coverage: bool,

    /// Whether it holds any of Starboard's memory functions, exported or not.
    pub holds_starboard: bool,
    /// What the names of its memory functions begin with, if it has any.
    pub prefix: Option<String>,
}

/// libc's functions whose result the caller frees.
const ALLOCATING: [&str; 12] = [
    "strdup",
    "__strdup",
    "strndup",
    "wcsdup",
    "asprintf",
    "vasprintf",
    "__asprintf_chk",
    "__vasprintf_chk",
    "getline",
    "getdelim",
    "__getdelim",
    "open_memstream",
];

impl Facts {
    /// Whether it is the C library.
    pub fn is_libc(&self) -> bool {
        self.exports.contains(LIBC.markers[0])
    }

    /// Whether it was built with `-fsanitize-coverage`.
    pub fn is_instrumented(&self) -> bool {
        self.imports.iter().any(|name| name.starts_with("__sanitizer_cov_"))
    }

    /// Whether it stands in for libc's pthread_create.
    pub fn wraps_threads(&self) -> bool {
        !self.is_libc() && self.exports.contains("pthread_create")
    }

    /// Why the library works only as the process's own malloc, if it shows that.
    pub fn why_preload(&self) -> Option<String> {
        if self.is_libc()
            || self.is_program
            || self.sanitizer.is_some()
            || !self.exports.contains("free")
        {
            return None;
        }
        if self.wraps_threads() {
            return Some("it wraps pthread_create".into());
        }
        if self.calls_itself && LIBC.deep_binding.is_none() {
            return Some(format!(
                "{} would send its calls of its own functions to libc's",
                LIBC.name
            ));
        }
        let function = ALLOCATING.iter().find(|name| self.imports.contains(**name))?;
        Some(format!("it may free what libc's {function} gives"))
    }

    /// The exports that seem to allocate or free, and are none of the `checked` symbols under another name.
    pub fn other_allocators<'a>(&self, checked: impl Iterator<Item = &'a String>) -> Vec<&str> {
        const ENDINGS: [&str; 6] =
            ["alloc", "allocx", "allocate", "memalign", "alloc_aligned", "allocatealigned"];
        const OPERATORS: [&str; 4] = ["_Znw", "_Zna", "_Zdl", "_Zda"];
        let allocates = |name: &str| {
            let is_named_so = ENDINGS.iter().any(|it| name.to_lowercase().ends_with(it));
            // fallocate is for files, and an underscore marks what is not for users.
            (is_named_so && !name.ends_with("fallocate") && !name.starts_with('_'))
                || OPERATORS.iter().any(|it| name.starts_with(it))
        };
        let known: BTreeSet<_> = checked.filter_map(|symbol| self.functions.get(symbol)).collect();
        let others =
            self.functions.iter().filter(|(name, at)| allocates(name) && !known.contains(at));
        others.map(|(name, _)| name.as_str()).collect()
    }

    /// What to try, if the library exports something like a function that it lacks.
    pub fn hint_for(&self, missing: Function) -> Option<String> {
        let plain = |name: &str| name.to_lowercase().replace('_', "");
        let (standard, wanted) = (missing.name(), plain(missing.name()));
        let is_other_function = |name: &str| {
            let others = Function::of_c().map(|it| it.name());
            others.filter(|it| it.len() > standard.len()).any(|it| name.contains(it))
        };
        let similar =
            self.exports.iter().filter(|it| plain(it).contains(&wanted) && !is_other_function(it));
        let name = similar.min_by_key(|name| name.len())?;
        let step = match name.strip_suffix(standard) {
            _ if name.starts_with("_Z") => "declare it extern \"C\"".into(),
            Some(prefix) if !prefix.is_empty() => {
                format!("give --symbol {standard}={name}, or --prefix {prefix} if all are named so")
            }
            _ => format!("give --symbol {standard}={name}"),
        };
        Some(format!("It exports {name}. If that is its {standard}, {step}."))
    }
}

/// Reads a shared library for this machine. An error names the cause and the next step.
pub fn inspect(path: &Path) -> Result<Facts, String> {
    read(path).map_err(|problem| format!("cannot load {}: {problem}", path.display()))
}

/// The SHA-256 and the build id of an ELF file for any machine.
pub fn identify(path: &Path) -> Result<(String, Option<String>), String> {
    let bytes = read_elf(path)?;
    let file = object::File::parse(&*bytes).map_err(|_| "the file is truncated or damaged")?;
    Ok((hex(&Sha256::digest(&bytes)), file.build_id().ok().flatten().map(hex)))
}

fn read(path: &Path) -> Result<Facts, String> {
    let bytes = read_elf(path)?;
    match FileKind::parse(&*bytes) {
        Ok(FileKind::Elf32) => parse::<elf::FileHeader32<Endianness>>(&bytes),
        _ => parse::<elf::FileHeader64<Endianness>>(&bytes),
    }
}

pub(super) fn read_elf(path: &Path) -> Result<Vec<u8>, String> {
    // qemu's -L redirects open but not stat. Without O_NONBLOCK a FIFO would never open.
    let opened = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path);
    let kind = opened.and_then(|file| file.metadata()).map_err(|error| match error.kind() {
        ErrorKind::PermissionDenied => format!("{error}; check its permissions"),
        _ => format!("{error}; check the path"),
    })?;
    if !kind.is_file() {
        let what = if kind.is_dir() { "a folder" } else { "no regular file" };
        return Err(format!("it is {what}; give the path of a shared library (.so)"));
    }
    let bytes = fs::read(path).map_err(|error| format!("{error}; check its permissions"))?;
    if !bytes.starts_with(&elf::ELFMAG) {
        return Err(not_elf(&bytes));
    }
    Ok(bytes)
}

fn not_elf(bytes: &[u8]) -> String {
    if bytes.is_empty() {
        "the file is empty; build it again".into()
    } else if bytes.starts_with(b"!<arch>") || bytes.starts_with(b"!<thin>") {
        format!("it is a static archive; {HOW_TO_LINK}")
    } else if !bytes.contains(&0) {
        "it is a text file; give a shared library, such as `cc -shared -fPIC` builds".into()
    } else {
        "it is not an ELF file; give a shared library for Linux".into()
    }
}

fn parse<Header: FileHeader<Endian = Endianness>>(bytes: &[u8]) -> Result<Facts, String> {
    let damaged = |_| "the file is truncated or damaged; build or copy it again".to_owned();
    let file = ElfFile::<Header>::parse(bytes).map_err(damaged)?;
    let endian = file.endian();
    for segment in file.elf_program_headers() {
        segment.data(endian, bytes).map_err(|_| "the file is truncated; build or copy it again")?;
    }
    if !matches!(file.kind(), ObjectKind::Dynamic | ObjectKind::Executable) {
        return Err("it is an object file; link a shared library with `cc -shared`".into());
    }

    let sections = file.elf_section_table();
    let (mut needed, mut search_path) = (Vec::new(), String::new());
    let mut is_program = file.kind() == ObjectKind::Executable;
    if let Some((entries, link)) = sections.dynamic(endian, bytes).map_err(damaged)? {
        let strings = sections.strings(endian, bytes, link).map_err(damaged)?;
        for entry in entries {
            let text = || {
                String::from_utf8_lossy(entry.string(endian, strings).unwrap_or_default()).into()
            };
            match entry.tag(endian) {
                elf::DT_NEEDED => needed.push(text()),
                elf::DT_RPATH | elf::DT_RUNPATH => search_path = text(),
                elf::DT_FLAGS_1 => is_program |= entry.val(endian) & elf::DF_1_PIE.0 != 0,
                _ => {}
            }
        }
    }
    let sanitizer_in = |names: &BTreeSet<String>| {
        Sanitizer::ALL.into_iter().find(|it| names.contains(&*it.marker().to_string_lossy()))
    };
    let names = |defined: bool| -> BTreeSet<String> {
        let symbols = file.dynamic_symbols().filter(|symbol| symbol.is_undefined() != defined);
        symbols.flat_map(|symbol| symbol.name().map(String::from)).collect()
    };
    let exports = names(true);
    check_c_library(&needed, &exports, file.section_by_name(".note.android.ident").is_some())?;
    check_architecture(file.architecture(), file.elf_header().e_flags(endian).0)?;
    let is_of_an_api = |name: &&str| {
        let mut all = Function::of_c().map(|it| it.name()).chain(starboard::CONSTANTS);
        !exports.contains(*name) && all.any(|it| name.ends_with(it))
    };
    // A program may have hundreds of thousands of symbols, nearly all with the mangled names of C++ or Rust.
    let (mangled, plain): (Vec<_>, Vec<_>) = (file.symbols().filter(|it| it.is_definition()))
        .filter_map(|it| Some((it.name().ok()?, it)))
        .partition(|(name, _)| name.starts_with("_ZN") || name.starts_with("_R"));
    let hidden: BTreeSet<_> =
        plain.iter().map(|it| it.0).filter(is_of_an_api).map(String::from).collect();
    let profile_file =
        plain.iter().find(|it| it.0 == "__llvm_profile_filename").and_then(|(_, symbol)| {
            let section = file.section_by_index(symbol.section_index()?).ok()?;
            let text = section.data_range(symbol.address(), symbol.size()).ok()??;
            Some(std::ffi::CStr::from_bytes_until_nul(text).ok()?.to_str().ok()?.to_owned())
        });
    // A C++ name holds the plain one.
    let is_starboards = |name: &str| {
        name.contains("SbMemory")
            && Function::of(Function::SbFree.api()).any(|function| name.contains(function.name()))
    };

    let worker = file.section_by_name(".sbworker").and_then(|it| it.data().ok());
    // The worker has these very bytes.
    let names_gcov_file = worker.is_none()
        && (file.section_by_name(".rodata").and_then(|it| it.data().ok()))
            .is_some_and(|it| it.windows(6).any(|it| it == b".gcda\0"));
    let is_own_call = |(_, relocation): (u64, object::Relocation)| {
        let RelocationTarget::Symbol(index) = relocation.target() else { return false };
        let symbol =
            file.dynamic_symbol_table().and_then(|table| table.symbol_by_index(index).ok());
        symbol.is_some_and(|it| {
            it.is_definition() && Function::of_c().any(|own| it.name() == Ok(own.name()))
        })
    };
    Ok(Facts {
        writes_coverage: file.section_by_name("__llvm_prf_cnts").is_some()
            || names_gcov_file
            || plain.iter().any(|it| it.0 == "__gcov_init"),
        worker: worker.map(|version| String::from_utf8_lossy(version).into()),
        calls_itself: LIBC.deep_binding.is_none()
            && file.dynamic_relocations().into_iter().flatten().any(is_own_call),

        prefix: prefix(&exports).or_else(|| prefix(&hidden)),
        functions: file
            .dynamic_symbols()
            .filter(|it| it.is_definition() && it.kind() == object::SymbolKind::Text)
            .filter_map(|it| Some((it.name().ok()?.into(), it.address())))
            .collect(),
        hidden,
        profile_file: profile_file.filter(|name| !name.is_empty()),
        search_path,
        is_program,
        sanitizer: sanitizer_in(&names(false)),
        is_runtime: sanitizer_in(&exports).is_some(),
        exports,
        imports: names(false),

        build_id: file.build_id().ok().flatten().map(hex),
        needed,

        holds_starboard: mangled.iter().chain(&plain).any(|it| is_starboards(it.0)),
    })
}

/// The shortest prefix under which some API can both allocate and free.
fn prefix(exports: &BTreeSet<String>) -> Option<String> {
    let pair = |api| {
        let family = Family::first(api);
        Some((family.function(Op::Alloc)?.name(), family.free(Op::Alloc).name()))
    };
    let prefixes =
        Api::ALL.into_iter().filter(|api| !Rules::of(*api).has_layouts).filter_map(pair).flat_map(
            |(alloc, free)| {
                let prefixes = exports.iter().filter_map(move |name| name.strip_suffix(alloc));
                prefixes.filter(move |prefix| exports.contains(format!("{prefix}{free}").as_str()))
            },
        );
    prefixes.min_by_key(|prefix| prefix.len()).map(String::from)
}

/// Beside ours, a library for another C library would fail for reasons that are not its own.
fn check_c_library(
    needed: &[String],
    exports: &BTreeSet<String>,
    has_android_note: bool,
) -> Result<(), String> {
    let needs =
        |starts: &[&str]| needed.iter().any(|name| starts.iter().any(|it| name.starts_with(it)));
    // Both call their C library libc.so, but only bionic has others without a version.
    let needs_exactly = |names: &[&str]| needed.iter().any(|name| names.contains(&name.as_str()));
    let other = if has_android_note || needs_exactly(&["libdl.so", "libm.so", "ld-android.so"]) {
        "Android's bionic"
    } else if needs_exactly(&["libc.so"])
        || needs(&["libc.musl-", "ld-musl-"])
        || exports.contains("__dls3")
    {
        "musl"
    } else if needs_exactly(&["libc.so.6"]) || exports.contains("gnu_get_libc_version") {
        "glibc"
    } else {
        LIBC.name
    };
    let ours = LIBC.name;
    match other {
        _ if other == ours => Ok(()),
        "musl" | "glibc" => Err(format!(
            "it is for {other}, and this sbconform for {ours}; use one that was built for {other}, by itself or as --runner"
        )),
        _ => Err(format!(
            "it is for {other}, which sbconform does not run on; build its sources for {ours}, and check that"
        )),
    }
}

fn check_architecture(architecture: Architecture, flags: u32) -> Result<(), String> {
    const SOFTFP: &str = "arm-softfp";
    let here = if cfg!(target_abi = "eabi") { SOFTFP } else { std::env::consts::ARCH };
    // ARM's two ways to pass floats do not mix. An old linker does not say which it used.
    let is_softfp = flags & elf::EF_ARM_ABI_FLOAT_SOFT != 0
        || flags & elf::EF_ARM_ABI_FLOAT_HARD == 0 && here == SOFTFP;
    let (name, emulator) = match architecture {
        Architecture::X86_64 => ("x86_64", "qemu-x86_64 -L /usr/x86_64-linux-gnu"),
        Architecture::I386 => ("x86", "qemu-i386 -L /usr/i686-linux-gnu"),
        Architecture::Arm if is_softfp => (SOFTFP, "qemu-arm -L /usr/arm-linux-gnueabi"),
        Architecture::Arm => ("arm", "qemu-arm -L /usr/arm-linux-gnueabihf"),
        Architecture::Aarch64 => ("aarch64", "qemu-aarch64 -L /usr/aarch64-linux-gnu"),
        other => {
            return Err(format!(
                "it is for {other:?}; sbconform runs on x86_64, x86, arm and aarch64"
            ));
        }
    };
    if name == here {
        return Ok(());
    }
    Err(format!(
        "it is for {name}, not {here}. Start an sbconform that was built for {name} through a runner:\n  \
         sbconform LIB --runner '{emulator} path/to/{name}/sbconform'\n  \
         sbconform LIB --runner 'ssh DEVICE path/to/sbconform'"
    ))
}

/// Bytes as lower-case hex digits.
pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}
