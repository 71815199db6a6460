//! The built-in reference under `cargo test`, in the way that a porter runs their own library.

fn main() -> std::process::ExitCode {
    let mut settings = sbconform::Settings::default();
    settings.strict = true;
    sbconform::test_main(sbconform::PortSpec::reference(), settings)
}
