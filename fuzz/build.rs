//! Exports libFuzzer's hooks, which a port built with `-fsanitize=fuzzer-no-link` calls.

fn main() {
    for symbols in ["__sanitizer_cov_*", "__sancov_lowest_stack"] {
        println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol={symbols}");
    }
}
