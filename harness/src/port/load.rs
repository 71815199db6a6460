//! Loads a port into this process and finds the functions that are really its own.

use super::cxx::{self, Runtime};
use super::rust::Heap;
use super::{PortSpec, Sanitizer, SymbolTable, file_of, sanitizer_is_loaded};
use crate::api::{Function, Profile, Rules, starboard, takes_wide_offset};
use crate::sys::c_library::LIBC;
use crate::sys::{frames, libraries};
use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY, RTLD_LOCAL};

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::error::Error;
use std::ffi::{OsStr, c_char, c_void};
use std::mem::{ManuallyDrop, transmute};
use std::path::PathBuf;
use std::ptr;
use std::sync::OnceLock;

/// What a port's Starboard constants say.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Constants {
    /// `kSbMemoryPageSize`.
    pub page_size: Option<u64>,
    /// `kSbMallocAlignment`.
    pub alignment: Option<u64>,
    /// `kSbCanMapExecutableMemory`.
    pub grants_exec: bool,
    /// Whether it has any of the three.
    pub has_any: bool,
    /// The version, if it is 16 or later.
    pub posix_version: Option<u32>,
}

/// Why a port could not be loaded, in words for the user.
#[derive(Debug, Serialize, Deserialize)]
pub enum LoadError {
    /// The loader refused it, which it may not do in another kind of process.
    Loader(String),
    /// Its constructor ended the process, which it may not do as the process's own malloc.
    Constructor(String),
    /// Anything else.
    Other(String),
}

impl From<String> for LoadError {
    fn from(problem: String) -> LoadError {
        LoadError::Other(problem)
    }
}

impl std::fmt::Display for LoadError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (Self::Loader(text) | Self::Constructor(text) | Self::Other(text)) = self;
        f.write_str(text)
    }
}

impl Error for LoadError {}

/// Whose a function is.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Origin {
    /// The port exports it.
    Exported,
    /// The port has it, and only its symbol table says where.
    Hidden,
    /// The library with this file name defines it for the port.
    Library(String),
}

/// Gives the address of a symbol.
type Finder<'a> = &'a dyn Fn(&str) -> Option<usize>;

/// A loaded port. It is never unloaded: its threads and handlers may still be running.
pub struct Port {
    /// The address of each function by its index, or 0.
    pub(super) addresses: Vec<usize>,
    /// The symbol behind each function that it has.
    pub exports: BTreeMap<Function, String>,

    /// What its constants say.
    pub constants: Constants,
    pub(super) has_wide_offset: bool,
    /// Its own check of its heap.
    pub(super) validator: Option<extern "C" fn() -> i32>,
    /// The C++ runtime that its operators work with, if it has operators and there is one.
    pub cxx: Option<Runtime>,
    /// Whether that is one that it links.
    pub(super) links_cxx: bool,
    /// The file that was loaded.
    pub file: Option<PathBuf>,
    /// The address that it was loaded at.
    pub base: usize,
    /// Its handle, and those of the libraries that `--preload` names.
    handles: Vec<ManuallyDrop<Library>>,
}

impl Port {
    /// Loads the port, which runs its constructors and its init function. An error is for the user.
    /// Each missing symbol is slow to look up, so `only` leaves out the functions that a surveyed API lacks.
    /// What it does not export is looked for among the `hidden` names. With `binds_now`, no call of
    /// its goes through the loader.
    pub fn load(
        spec: &PortSpec,
        only: Option<&Profile>,
        hidden: &SymbolTable,
        binds_now: bool,
    ) -> Result<Port, LoadError> {
        if spec.linked.is_some() {
            let heap =
                Heap::linked().ok_or(format!("{} is not linked into the worker", spec.name()))?;
            return Ok(Self::resolve(spec, only, &|_| None, &|_| None).with_heap(heap));
        }
        let Some(name) = &spec.library else {
            let version =
                spec.starboard_version.unwrap_or(sbconform_reference::DEFAULT_STARBOARD_VERSION);
            // An API that is asked for by name is there in any version that lacks it by default.
            let is_asked_for = |name: &str| {
                let mut functions = spec.apis.iter().flat_map(|api| Function::of(*api));
                functions.any(|it| it.spellings().any(|it| it == name))
            };
            let find = |name: &str| {
                let newer = || {
                    sbconform_reference::symbol(name, starboard::NEWEST)
                        .filter(|_| is_asked_for(name))
                };
                sbconform_reference::symbol(name, version)
                    .or_else(newer)
                    .map(|at| at.expose_provenance())
            };
            let port = Self::resolve(spec, only, &find, &|_| None).with_cxx(None);
            let wants_rust = spec.apis.iter().any(|api| Rules::of(*api).has_layouts);
            return Ok(if wants_rust { port.with_heap(Heap::REFERENCE) } else { port });
        };
        if let Some(file) = frames::linked_file() {
            return Self::in_this_program(spec, only, hidden, file);
        }
        let preloads = spec.preload.iter().map(|preload| open(preload, RTLD_GLOBAL));
        let mut handles = preloads.collect::<Result<Vec<_>, _>>()?;
        // Without deep binding the port's calls to its own malloc reach libc's. Sanitizers refuse it.
        let scope = LIBC.deep_binding.filter(|_| !sanitizer_is_loaded()).unwrap_or(RTLD_LOCAL);
        let bound = binds_now.then(|| open(name, scope | libc::RTLD_NOW).ok()).flatten();
        let library = bound.map_or_else(|| open(name, scope), Ok)?;
        let (file, base) = file_behind(&library).unzip();
        // dlsym also searches what the port links, and would certify these in its name.
        let has_operators = only.is_none_or(Profile::has_operators);
        // libc++ has the operators in one library or in another.
        let of_cxx =
            [cxx::SET_NEW_HANDLER, "_ZNSt3__14coutE"].into_iter().filter(|_| has_operators);
        let bystanders: Vec<_> = system_markers()
            .chain(of_cxx)
            .filter_map(|marker| owner(find(&library, marker)?))
            .filter(|bystander| Some(bystander) != file.as_ref())
            .filter_map(|bystander| open(bystander.as_os_str(), libc::RTLD_NOLOAD).ok())
            .collect();
        let own = |name: &str| {
            find(&library, name).filter(|address| {
                bystanders.iter().all(|other| find(other, name) != Some(*address))
            })
        };
        let hidden = |name: &str| Some(base?.wrapping_add(*hidden.offsets.get(name)? as usize));
        // A name that the user gave is meant, whoever defines it.
        let find = |name: &str| {
            let is_given =
                spec.symbols.iter().any(|(standard, given)| given == name && standard != name);
            hidden(name).or_else(|| if is_given { find(&library, name) } else { own(name) })
        };
        let port = Self::set_up(spec, only, &find, &|name| {
            hidden(name).or_else(|| self::find(&library, name))
        })?;
        let port = port.with_cxx(Some(&library));
        handles.push(library);
        Ok(Port { file, base: base.unwrap_or(0), handles, ..port })
    }

    /// A port that is linked into this program, which has all its names in `table`.
    fn in_this_program(
        spec: &PortSpec,
        only: Option<&Profile>,
        table: &SymbolTable,
        file: &str,
    ) -> Result<Port, LoadError> {
        let base = libraries::loaded().first().map_or(0, |program| program.base);
        let find = |name: &str| Some(base.wrapping_add(*table.offsets.get(name)? as usize));
        let port = Self::set_up(spec, only, &find, &find)?
            .with_cxx(Some(&ManuallyDrop::new(Library::this())));
        Ok(Port { file: Some(file.into()), base, ..port })
    }

    /// Calls the init function, and finds the others. `find_given` is for those that options name.
    fn set_up(
        spec: &PortSpec,
        only: Option<&Profile>,
        find: Finder,
        find_given: Finder,
    ) -> Result<Port, String> {
        let given = |name: &Option<String>, option: &str| {
            let missing = |name| {
                format!(
                    "{} does not export {name}; {option} takes the whole name, as `nm -D` shows it",
                    spec.name()
                )
            };
            let address =
                name.as_ref().map(|name| find_given(name).ok_or_else(|| missing(name))).transpose();
            address.map(|address| address.map(ptr::with_exposed_provenance::<()>))
        };
        let (init, validator) =
            (given(&spec.init, "--init")?, given(&spec.validate, "--validate")?);
        // SAFETY: the porter declares these to be a `void f(void)` and an `int f(void)`.
        let validator = unsafe {
            init.into_iter().for_each(|code| transmute::<*const (), extern "C" fn()>(code)());
            validator.map(|code| transmute::<*const (), extern "C" fn() -> i32>(code))
        };
        let libc = open(LIBC.soname.as_ref(), libc::RTLD_NOLOAD).ok();
        Ok(Port {
            validator,
            ..Self::resolve(spec, only, find, &|name| self::find(libc.as_ref()?, name))
        })
    }

    /// The same port with the functions of a Rust allocator too.
    fn with_heap(mut self, heap: Heap) -> Port {
        for (function, address) in heap.load() {
            self.addresses[function as usize] = address;
            self.exports.insert(function, function.name().into());
        }
        self
    }

    /// The same port with a C++ runtime for its operators: its own, or the one that a C++ program would bring.
    fn with_cxx(self, library: Option<&Library>) -> Port {
        if self.exports.keys().all(|function| function.operator().is_none()) {
            return self;
        }
        let own = library.and_then(|library| Runtime::find(|name| find(library, name)));
        Port { cxx: own.or_else(load_cxx_runtime), links_cxx: own.is_some(), ..self }
    }

    /// Whose each of its functions is.
    pub fn origins(&self) -> BTreeMap<Function, Origin> {
        let origin = |function: Function, symbol: &str| {
            let (address, library) = (self.addresses[function as usize], self.handles.last());
            // Without a handle the port is part of this program.
            let home =
                library.map_or_else(|| owner(owner as fn(_) -> _ as usize), |_| self.file.clone());
            match owner(address).filter(|file| Some(file) != home.as_ref()) {
                Some(file) => {
                    Origin::Library(file.file_name().unwrap_or_default().to_string_lossy().into())
                }
                None if library.is_none_or(|it| find(it, symbol) == Some(address)) => {
                    Origin::Exported
                }
                None => Origin::Hidden,
            }
        };
        self.exports
            .iter()
            .map(|(function, symbol)| (*function, origin(*function, symbol)))
            .collect()
    }

    /// The files of the port, of its preloads, and of what was loaded after the first of them.
    pub(super) fn files(&self) -> Vec<PathBuf> {
        let own: Vec<_> =
            self.handles.iter().filter_map(file_behind).map(|(file, _)| file).collect();
        let all = libraries::loaded().into_iter().map(|library| library.file);
        // The runtime that we load for its operators is not there for its other APIs.
        let is_lent =
            |file: &PathBuf| self.cxx.is_some() && !self.links_cxx && file.ends_with(CXX_RUNTIME);
        all.skip_while(|file| !own.contains(file)).filter(|file| !is_lent(file)).collect()
    }

    /// Whether the loader would find a symbol for the port.
    pub(super) fn can_bind(&self, name: &str) -> bool {
        let process = ManuallyDrop::new(Library::this());
        self.handles.iter().chain([&process]).any(|library| find(library, name).is_some())
    }

    fn resolve(
        spec: &PortSpec,
        only: Option<&Profile>,
        find: Finder,
        find_in_libc: Finder,
    ) -> Port {
        let lookup = |standard: &str| {
            let symbol = spec.symbol_for(standard);
            find(&symbol).map(|address| (symbol, address))
        };
        let size = |name| {
            // SAFETY: Starboard defines both constants as `const size_t`.
            lookup(name).map(|(_, address)| unsafe {
                ptr::with_exposed_provenance::<usize>(address).read()
            } as u64)
        };
        let constants = Constants {
            page_size: size(starboard::PAGE_SIZE),
            alignment: size(starboard::ALIGNMENT),
            // SAFETY: Starboard defines it as `const bool`.
            grants_exec: lookup(starboard::CAN_MAP_EXEC).is_some_and(
                |(_, address)| unsafe { ptr::with_exposed_provenance::<u8>(address).read() } != 0,
            ),
            has_any: starboard::CONSTANTS.into_iter().any(|name| lookup(name).is_some()),
            posix_version: starboard::posix_version(spec.starboard_version, |name| {
                lookup(name).is_some()
            }),
        };
        let (mut addresses, mut exports) = (vec![0; Function::ALL.len()], BTreeMap::new());
        let is_wanted = |it: &&Function| {
            !Rules::of(it.api()).has_layouts && only.is_none_or(|profile| profile.has(**it))
        };
        for &function in Function::ALL.iter().filter(is_wanted) {
            let own = spec
                .symbols_of(function)
                .find_map(|symbol| find(&symbol).map(|address| (symbol, address)));
            // From Starboard 16, Cobalt's loader binds what the port lacks to libc.
            let libcs = || {
                starboard::posix_functions(constants.posix_version?).find(|it| *it == function)?;
                function.spellings().find_map(|name| Some((name.clone(), find_in_libc(&name)?)))
            };
            if let Some((symbol, address)) = own.or_else(libcs) {
                addresses[function as usize] = address;
                exports.insert(function, symbol);
            }
        }
        let mmap = exports.get(&Function::Mmap);
        let has_wide_offset =
            mmap.is_some_and(|symbol| takes_wide_offset(symbol, size_of::<usize>() as u64));
        Port {
            addresses,
            exports,
            constants,
            has_wide_offset,
            validator: None,
            cxx: None,
            links_cxx: false,
            file: None,
            base: 0,
            handles: Vec::new(),
        }
    }
}

const CXX_RUNTIME: &str = "libstdc++.so.6";

/// Loads GCC's C++ library for the whole process, if the machine has it.
pub fn load_cxx_runtime() -> Option<Runtime> {
    static RUNTIME: OnceLock<Option<Runtime>> = OnceLock::new();
    *RUNTIME.get_or_init(|| {
        let library = open(CXX_RUNTIME.as_ref(), RTLD_GLOBAL).ok()?;
        Runtime::find(|name| find(&library, name))
    })
}

/// The functions that tell libc and the sanitizers' runtimes, whose malloc is no port's.
fn system_markers() -> impl Iterator<Item = &'static str> {
    let of_sanitizers = Sanitizer::ALL.into_iter().flat_map(|it| it.marker().to_str());
    of_sanitizers.chain([LIBC.markers[0]])
}

/// Whether a library that this process has loaded has a malloc of its own, and is neither libc nor a sanitizer.
pub fn replaces_malloc(name: &OsStr) -> bool {
    let Ok(library) = open(name, libc::RTLD_NOLOAD) else { return false };
    let file = file_behind(&library).map(|(file, _)| file);
    let defines = |symbol| find(&library, symbol).and_then(owner) == file;
    defines("malloc") && !system_markers().any(defines)
}

/// Binds lazily: a library made of just Cobalt's memory sources leaves its logging undefined.
fn open(name: &OsStr, flags: i32) -> Result<ManuallyDrop<Library>, LoadError> {
    let flags = if flags & libc::RTLD_NOW == 0 { flags | RTLD_LAZY } else { flags };
    let file = file_of(name);
    // SAFETY: running the library's constructors is the purpose, in a process that may be lost.
    let opened =
        unsafe { Library::open(Some(file.as_ref().map_or(name, |file| file.as_os_str())), flags) };
    opened.map(ManuallyDrop::new).map_err(|error| {
        let cause = error.source().map_or(error.to_string(), ToString::to_string);
        LoadError::Loader(format!("cannot load {}: {}", name.display(), explain(name, &cause)))
    })
}

fn explain(name: &OsStr, cause: &str) -> String {
    // The loader begins with the file that it failed on, which needs no saying twice.
    let own_file = format!("{}: ", file_of(name).unwrap_or(name.into()).display());
    let problem = cause.strip_prefix(&own_file).unwrap_or(cause);
    match cause.strip_suffix(": cannot open shared object file: No such file or directory") {
        Some(missing) if missing == name => {
            "there is no such file here, and the loader knows no such soname for this machine; give the library's path".into()
        }
        Some(missing) => format!("it needs {missing}, which was not found; add its folder to LD_LIBRARY_PATH"),
        None if cause.contains("cannot be dlopen") => format!("{problem}; give --load preload"),
        None if cause.contains("undefined symbol") => format!("{problem}; give a library that defines it with --preload"),
        None => format!("{problem}; check how it was linked (cc -shared -fPIC)"),
    }
}

fn find(library: &Library, name: &str) -> Option<usize> {
    // SAFETY: only the address is taken.
    let symbol = unsafe { library.get::<*mut c_void>(name) }.ok()?;
    Some(symbol.into_raw().expose_provenance()).filter(|address| *address != 0)
}

/// The file that defines what is at `address`.
fn owner(address: usize) -> Option<PathBuf> {
    // SAFETY: zeroes are a valid `Dl_info`, and the name that dladdr gives is a C string.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        (libc::dladdr(ptr::with_exposed_provenance(address), &mut info) != 0)
            .then(|| libraries::loader_path(info.dli_fname))
    }
}

/// A library's file, and the address that it was loaded at.
fn file_behind(library: &ManuallyDrop<Library>) -> Option<(PathBuf, usize)> {
    /// The start of a `struct link_map`.
    #[repr(C)]
    struct LinkMap {
        base: usize,
        name: *const c_char,
    }
    // The crate `libc` has these only for glibc.
    const RTLD_DI_LINKMAP: i32 = 2;
    unsafe extern "C" {
        fn dlinfo(handle: *mut c_void, request: i32, answer: *mut c_void) -> i32;
    }
    let mut map: *const LinkMap = ptr::null();
    // SAFETY: the copy of the handle is never closed, and the request stores one pointer to a
    // link map, whose name is a C string.
    unsafe {
        let handle = ptr::read(&raw const **library).into_raw();
        (dlinfo(handle, RTLD_DI_LINKMAP, (&raw mut map).cast()) == 0)
            .then(|| (libraries::loader_path((*map).name), (*map).base))
    }
}
