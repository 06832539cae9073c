"""Runs the manual: check_docs.py BTTC

Every `sh` block of README.md and docs/ is run in a scratch copy of the checkout, and every `btt` block is checked.
Comments on the lines above a block change that:

    <!-- with: MODEL -->   the block is an overlay on that model
    <!-- file: NAME -->    the block is also saved under that name, for later commands
    <!-- exit: N -->       the commands are meant to end with that exit code

Blocks marked `console` show output or long commands, and are not run. Links to files must lead somewhere.
"""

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


def check_page(page: Path, bttc: Path) -> tuple[int, list[str]]:
    """The number of blocks run, and the faults."""
    text = page.read_text()
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", text))
    faults = [f"{page.name}: no file {target}" for target in LINK.findall(prose) if not (page.parent / target).exists()]
    blocks = [block for block in BLOCK.finditer(text) if block[2] in ("sh", "btt")]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("examples", "stdlib", "tests/data"):
            shutil.copytree(ROOT / name, folder / name)
        env = os.environ | {"PATH": f"{bttc.parent}{os.pathsep}{os.environ['PATH']}"}
        for block in blocks:
            comments, language, body = block.groups()
            directives = dict(re.findall(r"<!-- (\w+): (.+) -->", comments))
            name = directives.get("file", "snippet.btt")
            if language == "btt":
                (folder / name).write_text(body)
                body = (
                    f"bttc check {directives['with']} --with {name}" if "with" in directives else f"bttc check {name}"
                )
            ran = subprocess.run(
                ["bash", "-euc", body], cwd=folder, env=env, capture_output=True, text=True, check=False
            )
            if ran.returncode != int(directives.get("exit", 0)):
                line = text.count("\n", 0, block.start()) + 1
                faults.append(f"{page.name}:{line}: exit {ran.returncode}\n{ran.stdout}{ran.stderr}")
    return len(blocks), faults


def main(bttc: Path) -> None:
    results = [check_page(page, bttc) for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]]
    faults = [fault for _, found in results for fault in found]
    print(*faults, f"docs: {sum(count for count, _ in results)} blocks run, {len(faults)} faults", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
