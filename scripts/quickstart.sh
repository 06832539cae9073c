#!/usr/bin/env bash
# Installs what is missing, builds bttc, and plans the 9-bus example into ./plan.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh
cargo run --release --locked -- run examples/ieee9.btt -o plan
echo "Open plan/report.html in a browser. The program is ${CARGO_TARGET_DIR:-target}/release/bttc."
