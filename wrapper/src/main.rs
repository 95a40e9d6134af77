fn main() -> std::process::ExitCode {
    devsbridge::main()
}
