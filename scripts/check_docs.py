"""Runs the manual: check_docs.py BTTC [PAGE...]

Every `sh` block of README.md and docs/ is run in a scratch copy of the checkout, and every `btt` block is checked.
Comments on the lines above a block change that:

    <!-- with: MODEL -->   the block is an overlay on that model
    <!-- file: NAME -->    the block is also saved under that name, for later commands
    <!-- exit: N -->       the commands are meant to end with that exit code

A `console` block right after an `sh` block is its output: the commands must print each of its lines, in that order,
with `...` standing for any text. Other `console` blocks show long commands, and are not run. A page shows a command and
its output before its first section, or in the numbered steps of a tutorial. Links to files must lead somewhere.
"""

import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"((?:^<!-- [^\n]+ -->\n)*)^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:|#)([^)#\s]+)")
OUTPUT = re.compile(r"\n\n```console\n(?!\$ )(.*?)^```$", re.MULTILINE | re.DOTALL)
SECTION = re.compile(r"^## (?!\d+\. )", re.MULTILINE)
NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e-?\d+)?)")
# An optimiser's last digits differ between machines.
TOLERANCE = 0.02
FOR_LOOK_UP = {"architecture", "library", "licences", "limits", "python", "upgrading", "verdict"}
TOO_SLOW_TO_RUN = {"README", "performance", "validation"}


def is_shown_by(shown: str, line: str) -> bool:
    pieces = NUMBER.split(" ".join(shown.split()))
    words = [".*".join(map(re.escape, piece.split("..."))) for piece in pieces[::2]]
    found = re.fullmatch(NUMBER.pattern.join(words), " ".join(line.split()))
    return found is not None and all(
        math.isclose(float(ours), float(theirs), rel_tol=TOLERANCE)
        for ours, theirs in zip(pieces[1::2], found.groups(), strict=True)
    )


def first_not_printed(shown: str, printed: str) -> str | None:
    lines = iter(printed.splitlines())
    wanted = (line for line in shown.splitlines() if line.strip() not in ("", "..."))
    return next((line for line in wanted if not any(is_shown_by(line, other) for other in lines)), None)


def opens_with_example(text: str) -> bool:
    opening = SECTION.split(text)[0]
    return any(block[2] == "sh" and OUTPUT.match(opening, block.end()) for block in BLOCK.finditer(opening))


def check_page(page: Path, bttc: Path) -> tuple[int, list[str]]:
    """The number of blocks run, and the faults."""
    text = page.read_text()
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", text))
    faults = [f"{page.name}: no file {target}" for target in LINK.findall(prose) if not (page.parent / target).exists()]
    blocks = [block for block in BLOCK.finditer(text) if block[2] in ("sh", "btt", "csv")]
    if page.stem not in FOR_LOOK_UP | TOO_SLOW_TO_RUN and not opens_with_example(text):
        faults.append(f"{page.name}: no command with its output before the first section")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("examples", "stdlib", "tests/data"):
            shutil.copytree(ROOT / name, folder / name)
        env = os.environ | {"PATH": f"{bttc.parent}{os.pathsep}{os.environ['PATH']}"}
        for block in blocks:
            comments, language, body = block.groups()
            directives = dict(re.findall(r"<!-- (\w+): (.+) -->", comments))
            name = directives.get("file", "snippet.btt")
            if language == "csv":
                if "file" in directives:
                    (folder / name).write_text(body)
                continue
            if language == "btt":
                (folder / name).write_text(body)
                body = (
                    f"bttc check {directives['with']} --with {name}" if "with" in directives else f"bttc check {name}"
                )
            ran = subprocess.run(
                ["bash", "-euc", f"exec 2>&1\n{body}"], cwd=folder, env=env, capture_output=True, text=True, check=False
            )
            line = text.count("\n", 0, block.start()) + 1
            output = OUTPUT.match(text, block.end())
            if ran.returncode != int(directives.get("exit", 0)):
                faults.append(f"{page.name}:{line}: exit {ran.returncode}\n{ran.stdout}{ran.stderr}")
            elif output and (missing := first_not_printed(output[1], ran.stdout)):
                faults.append(f"{page.name}:{line}: does not print `{missing}`\n{ran.stdout}")
    return len(blocks), faults


def main(bttc: Path, pages: list[Path]) -> None:
    results = [check_page(page, bttc) for page in pages or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]]
    faults = [fault for _, found in results for fault in found]
    print(*faults, f"docs: {sum(count for count, _ in results)} blocks run, {len(faults)} faults", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), [Path(page) for page in sys.argv[2:]])
