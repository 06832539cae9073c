//! The `bttc` program.

/// Compiling makes many small allocations, and spends a quarter of its time in the system's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    bttc::cli::main()
}
