#!/usr/bin/env bash
# Installs the package as a new user would, in a fresh environment outside the checkout, and runs its tests there.
#   check_install.sh BTTC           the wheel in dist/, with no Rust on the path and the newest peers that it supports
#   check_install.sh BTTC --oldest  the same with the oldest
#   check_install.sh BTTC --git     the last commit, built by pip from a git URL
# The installed command must also give the plan that the program BTTC gives.
set -euo pipefail
checkout="$(cd "$(dirname "$0")/.." && pwd)"
program="$(realpath "$1")"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

python3 -m venv venv
mapfile -t peers < <(grep -E '^(pandapower|pypowsybl|pytest)\b' "$checkout/scripts/requirements.txt")
[ "${2:-}" != --oldest ] || peers=(-r "$checkout/scripts/requirements-oldest.txt")
install=(venv/bin/pip install --quiet --disable-pip-version-check "${peers[@]}")
if [ "${2:-}" = --git ]; then
  "${install[@]}" "git+file://$checkout"
fi

# Nothing but the environment is on the path from here on.
mkdir python
cp -r "$checkout/python/tests" python
cp -r "$checkout/examples" .
mkdir tests
cp -r "$checkout/tests/frozen" tests
bare=(env PATH="$scratch/venv/bin")
if [ "${2:-}" != --git ]; then
  "${bare[@]}" "${install[@]}" "$checkout"/dist/bttc-*.whl
fi
"${bare[@]}" pytest -q python/tests
"${bare[@]}" bttc run examples/ieee9.btt -o installed >/dev/null 2>&1
"$program" run examples/ieee9.btt -o built >/dev/null 2>&1
cmp installed/trajectory.csv built/trajectory.csv
cmp installed/switching-order.csv built/switching-order.csv
echo "The installed package gives the program's plan."
