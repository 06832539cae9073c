#!/usr/bin/env bash
# Builds the Python wheel into dist/. It shares the target folder, and so the solvers, with `cargo build --release`.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh
if ! command -v maturin >/dev/null; then
  PATH="$(scripts/python-env.sh "$(grep '^maturin==' scripts/requirements.txt)"):$PATH"
fi
rm -f dist/bttc-*.whl
maturin build --release --locked --out dist "$@"
