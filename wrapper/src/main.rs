/// A model's C++ atomics run in this program and use the C library's heap. With a heap of our own, one that overruns
/// its memory does not damage the results or the report of its crash.
#[global_allocator]
static HEAP: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    devsbridge::main()
}
