"""Times ten short simulations on a loaded model beside ten separate calls. It needs the installed package."""

import argparse
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import bttc
from measure import ROOT

FAULTS = [[(0.1, "fault", bus), (0.15, "clear", bus)] for bus in (2, 7, 15, 24, 31, 40, 63, 77, 107, 150)]
LINES = (
    "15-18:1",
    "36-63:1",
    "41-49:1",
    "47-58:1",
    "60-149:1",
    "68-75:1",
    "75-81:1",
    "100-112:1",
    "141-144:1",
    "154-157:1",
)
OPENINGS = [[(1.0, "open", line)] for line in LINES]


def seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return statistics.median(once() for _ in range(5))


def row(name: str, cases: Path, events: Sequence[Sequence[tuple[float, str, int | str]]], until: float) -> str:
    grid, dyr = cases / "wecc.raw", cases / "wecc_full.dyr"
    model = bttc.load(grid, dyr=dyr, progress=False)
    loaded = seconds(lambda: [model.simulate(own, until=until) for own in events])
    apart = seconds(lambda: [bttc.simulate(grid, own, until=until, dyr=dyr, progress=False) for own in events])
    return f"| {name}, for {until:g} s | {loaded:.3f} s | {apart:.3f} s | {loaded / apart:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the folder of public cases")
    cases = parser.parse_args().shared / "cases/psse"
    print("| Ten simulations of WECC 179 | Loaded | Separate | Ratio |\n|---|---|---|---|")
    print(row("No event", cases, [[]] * len(FAULTS), 1))
    print(row("A line opens at 1 s", cases, OPENINGS, 2))
    print(row("A fault", cases, FAULTS, 0.2))
    print(row("A fault", cases, FAULTS, 1))


if __name__ == "__main__":
    main()
