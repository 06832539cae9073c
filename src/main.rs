//! The `bttc` program.

use mimalloc::MiMalloc;
use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

const OUT_OF_MEMORY: &[u8] = b"error: the memory has run out, and the work was given up
  = allow the process more, give `--threads 1`, or use a smaller grid or fewer switchings, set-points or outputs
";

/// Compiling makes many small allocations, and spends a quarter of its time in the system's allocator.
#[global_allocator]
static ALLOCATOR: Checked = Checked;

/// Large work is refused beforehand by an estimate. Where that falls short, this ends with a message and not an abort.
struct Checked;

#[inline(always)]
fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() { give_up() } else { block }
}

#[cold]
fn give_up() -> ! {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    while IS_ENDING.swap(true, Ordering::Relaxed) {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    _ = std::io::stderr().write_all(OUT_OF_MEMORY);
    std::process::exit(2)
}

// SAFETY: each call is passed on as it is.
unsafe impl GlobalAlloc for Checked {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

/// For its first block the allocator would reserve a gigabyte of addresses. Where that barely fits under a limit, none
/// are left for stacks. So it gets a small reserve before anything allocates, which lasts until the threads have started.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static START_WITH_SMALL_RESERVE: extern "C" fn() = {
    unsafe extern "C" {
        safe fn mi_process_init();
        safe fn mi_reserve_os_memory(bytes: usize, commit: bool, allow_large: bool) -> std::ffi::c_int;
    }
    extern "C" fn reserve() {
        mi_process_init();
        mi_reserve_os_memory(64 << 20, true, false);
    }
    reserve
};

fn main() -> std::process::ExitCode {
    bttc::cli::main()
}
