#!/usr/bin/env bash
# Stands in for rustc, so that bttc alone is built with coverage and the solvers are not built again.
[[ " $* " == *" --crate-name build_script_build "* ]] && exec "$@"
exec "$@" -C opt-level=1 -C overflow-checks -C debug-assertions -C passes=sancov-module \
  -C llvm-args=-sanitizer-coverage-level=3 -C llvm-args=-sanitizer-coverage-inline-8bit-counters \
  -C llvm-args=-sanitizer-coverage-pc-table -C llvm-args=-sanitizer-coverage-trace-compares \
  -C link-arg="$LIBFUZZER" -C link-arg=-lstdc++
