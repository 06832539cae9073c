#!/usr/bin/env bash
# Installs what is missing and runs the Rust and the Python tests. Arguments go to `cargo test`.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh
# The release profile is used throughout, so that the solvers are built only once.
cargo test --release --locked "$@"

# The Python package is tested as its users get it, from the wheel.
PATH="$(scripts/python-env.sh):$PATH"
scripts/wheel.sh
pip install --quiet --disable-pip-version-check --force-reinstall --no-deps dist/bttc-*.whl
pytest -q python/tests
