#!/usr/bin/env bash
# Fuzzes parsers with libFuzzer, one after another: fuzz/run.sh [SECONDS [PARSER...]]. The default is ten minutes for
# each folder of fuzz/seeds. Corpora, logs and inputs that fail are kept under the target folder, in fuzz/.
set -euo pipefail
cd "$(dirname "$0")/.."
seconds="${1:-600}"
parsers=("${@:2}")
[ ${#parsers[@]} -gt 0 ] || mapfile -t parsers < <(ls fuzz/seeds)

scripts/install-packages.sh libclang-rt-dev
LIBFUZZER="$(find /usr/lib -name "libclang_rt.fuzzer_no_main-$(uname -m).a" -print -quit)"
export LIBFUZZER
RUSTC_WORKSPACE_WRAPPER="$PWD/fuzz/instrument.sh" cargo build --release --locked --features fuzz --example fuzz
target="${CARGO_TARGET_DIR:-target}"

status=0
for parser in "${parsers[@]}"; do
  work="$target/fuzz/$parser"
  mkdir -p "$work/corpus"
  for seed in fuzz/seeds/"$parser"/*; do
    if [ -d "$seed" ]; then (cd "$seed" && tail -n +1 -- *); else cat "$seed"; fi >"$work/corpus/${seed##*/}"
  done
  BTTC_FUZZ_PARSER="$parser" "$target/release/examples/fuzz" "$work/corpus" -dict=fuzz/fragments.dict \
    -max_total_time="$seconds" -timeout=20 -artifact_prefix="$work/" 2>"$work/log" || status=1
  echo "$parser: $(grep -E 'DONE|Test unit written' "$work/log")"
done
exit "$status"
