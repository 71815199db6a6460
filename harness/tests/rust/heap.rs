// The system's allocator, with the fault that the variable VARIANT names. `zoo.yaml` lists them.
// Reproducers include this file, so it imports nothing.

pub struct Planted;

pub static HEAP: Planted = Planted;

/// What the variant `small_heap` hands out.
pub const HEAP_SIZE: usize = 1 << 20;

static VARIANT: std::sync::OnceLock<String> = std::sync::OnceLock::new();
static LIVE: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);
static RAN_OUT: std::sync::OnceLock<()> = std::sync::OnceLock::new();
static IS_DYING: std::sync::OnceLock<()> = std::sync::OnceLock::new();
/// Set by the variable LUCKY: the next block that is moved happens to be aligned.
static IS_LUCKY: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
static mut TINY: u8 = 0;

thread_local! {
    static HAS_CALLED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Every call panics until this has been called.
pub fn init() {
    VARIANT.get_or_init(|| std::env::var("VARIANT").unwrap());
    IS_LUCKY.store(std::env::var_os("LUCKY").is_some(), std::sync::atomic::Ordering::Relaxed);
}

fn is(variant: &str) -> bool {
    VARIANT.get().expect("init has been called") == variant
}

impl Planted {
    /// A reproducer that called methods by their names alone would get this one.
    #[allow(dead_code)]
    pub fn dealloc(&self) {}
}

// SAFETY: it is not safe; that is for sbconform to find. Each call passes its own arguments on.
#[allow(unsafe_op_in_unsafe_fn)]
unsafe impl std::alloc::GlobalAlloc for Planted {
    unsafe fn alloc(&self, layout: std::alloc::Layout) -> *mut u8 {
        let (size, relaxed) = (layout.size(), std::sync::atomic::Ordering::Relaxed);
        if (is("thread_set_up_aborts") || is("thread_set_up_crashes")) && !HAS_CALLED.replace(true)
        {
            // A block this large is always mapped anew.
            let record = std::alloc::Layout::new::<[u8; 64 << 20]>();
            let block = std::hint::black_box(std::alloc::System.alloc(record));
            if !block.is_null() {
                std::alloc::System.dealloc(block, record);
            } else if IS_DYING.set(()).is_ok() {
                // The other threads go on meanwhile.
                std::thread::sleep(std::time::Duration::from_millis(20));
                if is("thread_set_up_crashes") {
                    block.wrapping_add(8).write_volatile(0);
                }
                std::process::abort();
            }
        }
        if is("padding_overflows") {
            size.cast_signed().checked_add(16).expect("the header fits");
        }
        if is("tiny_blocks_are_one") && (size, layout.align()) == (1, 1) {
            return &raw mut TINY;
        }
        let fits = |live: usize| live.checked_add(size.max(64)).filter(|it| *it <= HEAP_SIZE);
        if (is("large_blocks_refused") && size > 500_000)
            || (is("exhaustion_is_permanent") && RAN_OUT.get().is_some())
            || (is("small_heap") && LIVE.fetch_update(relaxed, relaxed, fits).is_err())
        {
            return std::ptr::null_mut();
        }
        let block = std::alloc::System.alloc(layout);
        if block.is_null() && size < 1 << 24 {
            RAN_OUT.get_or_init(|| ());
            if is("exhaustion_aborts") {
                std::process::abort();
            }
        }
        block
    }

    unsafe fn alloc_zeroed(&self, layout: std::alloc::Layout) -> *mut u8 {
        if !is("small_heap") && layout.size() > 1 << 20 {
            return std::alloc::System.alloc_zeroed(layout);
        }
        let block = self.alloc(layout);
        if !(block.is_null() || is("zeroed_only_when_plain") && layout.align() > 16) {
            block.write_bytes(0, layout.size());
        }
        block
    }

    unsafe fn realloc(&self, block: *mut u8, old: std::alloc::Layout, size: usize) -> *mut u8 {
        let forgets = is("realloc_forgets_alignment")
            && !IS_LUCKY.swap(false, std::sync::atomic::Ordering::Relaxed);
        let align = if forgets { 1 } else { old.align() };
        let moved = self.alloc(std::alloc::Layout::from_size_align_unchecked(size, align));
        if !moved.is_null() {
            let lost = usize::from(is("realloc_forgets_tail") && size > old.size());
            moved.copy_from(block, old.size().min(size) - lost);
            std::alloc::GlobalAlloc::dealloc(self, block, old);
        }
        moved
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: std::alloc::Layout) {
        if is("small_heap") {
            LIVE.fetch_sub(layout.size().max(64), std::sync::atomic::Ordering::Relaxed);
        }
        let leaks = is("large_blocks_leak") || is("large_aligned_leak") && layout.align() > 16;
        if !(block == &raw mut TINY || leaks && layout.size() > 65536) {
            std::alloc::System.dealloc(block, layout);
        }
    }
}
