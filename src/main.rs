fn main() -> std::process::ExitCode {
    bttc::cli::main()
}
