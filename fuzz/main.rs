//! The fuzzer's program. run.sh builds it with coverage and links it to libFuzzer.

fn main() {
    bttc::fuzz::main();
}
