//! The `sbconform` command.

fn main() -> std::process::ExitCode {
    sbconform::cli::main()
}
