#!/usr/bin/env bash
# Installs what is missing and runs the tests. Arguments go to `cargo test`.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh
# The release profile is used throughout, so that the solvers are built only once.
cargo test --release --locked "$@"
