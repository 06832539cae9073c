"""Prints docs/licences.md: the crates that are built into bttc on Linux, by licence."""

import subprocess
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HEAD = """\
# Dependency licences

bttc is under MIT OR Apache-2.0. `scripts/list_licences.py` writes this page from `Cargo.lock`, with all features on.

- The POUNCE crates are under EPL-2.0. Whoever passes on a binary must say so, and where their source is.
- `highs-sys` builds HiGHS (MIT) into the binary.
- The `ipopt` feature links the system's Ipopt, which is under the Eclipse Public License.

| Licence | Crates |
|---|---|"""


def main() -> None:
    options = ["--locked", "--all-features", "--edges", "normal", "--prefix", "none", "--format", "{l}|{p}"]
    command = ["cargo", "tree", *options, "--target", "x86_64-unknown-linux-gnu"]
    crates: dict[str, set[str]] = defaultdict(set)
    for line in subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.splitlines()[1:]:
        licence, package = line.split("|")
        choices = (
            licence
            if "(" in licence
            else " OR ".join(sorted(licence.replace("/", " OR ").split(" OR "), key=str.strip))
        )
        crates[" ".join(choices.split()) or "see the crate"].add(package.split()[0])
    print(HEAD, *(f"| {licence} | {', '.join(sorted(names))} |" for licence, names in sorted(crates.items())), sep="\n")


if __name__ == "__main__":
    main()
