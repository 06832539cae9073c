#!/usr/bin/env bash
# Makes sure of a Python environment with the peers and checkers, outside the checkout, and prints its bin folder.
# Arguments name the only packages that are needed.
set -euo pipefail
cd "$(dirname "$0")"

venv="${XDG_CACHE_HOME:-$HOME/.cache}/bttc/venv"
python3 -c 'import ensurepip' 2>/dev/null || ./install-packages.sh python3-venv >&2
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
[ $# -gt 0 ] || set -- -r requirements.txt
"$venv/bin/pip" install --quiet --disable-pip-version-check "$@" >&2
echo "$venv/bin"
