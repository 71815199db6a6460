//! What differs between the C libraries that sbconform is built for: glibc and musl.

use std::ffi::{CStr, c_void};

/// One C library.
pub struct CLibrary {
    /// Its name.
    pub name: &'static str,
    /// The name under which the loader finds it.
    pub soname: &'static str,
    /// Symbols that only it defines. The first is in the file that has malloc, and any other in its loader.
    pub markers: &'static [&'static str],
    /// What the names of its files begin with.
    pub files: &'static [&'static str],
    /// dlopen's flag for a library whose calls of its own functions must reach those, if there is one.
    pub deep_binding: Option<i32>,
    /// The allocating functions of other C libraries that it lacks.
    pub lacks: &'static [&'static str],
    /// The symbol behind `pthread_atfork`.
    pub atfork: &'static CStr,
    /// The commands that may compile for it, the surest first.
    pub compilers: &'static [&'static str],
}

/// The one that this program runs on.
pub const LIBC: CLibrary = cfg_select! {
    target_env = "musl" => CLibrary {
        name: "musl",
        soname: "libc.so",
        markers: &["__dls3"],
        files: &["libc.so", "libc.musl-", "ld-musl-"],
        deep_binding: None,
        lacks: &["pvalloc"],
        atfork: c"pthread_atfork",
        compilers: &["musl-gcc", "cc"],
    },
    _ => CLibrary {
        name: "glibc",
        soname: "libc.so.6",
        markers: &["gnu_get_libc_version", "_rtld_global"],
        files: &["libc.so", "libc-2", "libpthread"],
        deep_binding: Some(libc::RTLD_DEEPBIND),
        lacks: &[],
        atfork: c"__register_atfork",
        compilers: &["cc"],
    },
};

impl CLibrary {
    /// Whether a file of this name is part of it.
    pub fn has_file(&self, name: &str) -> bool {
        self.files.iter().any(|start| name.starts_with(start))
    }
}

/// Such as `glibc 2.36`. musl does not tell its version.
pub fn version() -> String {
    cfg_select! {
        target_env = "musl" => LIBC.name.into(),
        // SAFETY: it gives a C string that lasts as long as the process.
        _ => format!("{} {}", LIBC.name, unsafe { CStr::from_ptr(libc::gnu_get_libc_version()) }.to_string_lossy()),
    }
}

/// The return addresses of this thread, as many as fit. On musl no unwinder gets out of a signal handler.
pub fn backtrace(addresses: &mut [*mut c_void]) -> &[*mut c_void] {
    let count = cfg_select! {
        target_env = "musl" => 0,
        // SAFETY: the buffer has room for so many addresses.
        _ => unsafe { libc::backtrace(addresses.as_mut_ptr(), addresses.len() as i32) },
    };
    &addresses[..count as usize]
}
