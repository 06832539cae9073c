"""The part of the benchmarks that relieves overloads."""

import itertools
import random
import sys
import time
import warnings

from bench import Bench
from measure import ROOT, Ran, read_json, run, table

sys.path.append(str(ROOT / "scripts"))
from check_relief import Congestion, drawn, grid_named, shared_congestions  # noqa: E402

# How many cases are drawn on each grid, and the seconds that one may take.
DRAWN = {"case118": (12, 5), "case_ACTIVSg2000": (3, 60)}


def relieved(bench: Bench, one: Congestion) -> tuple[Ran, int | None]:
    """The run, and the number of switchings if PYPOWER agrees that they clear the overload."""
    ran = run([bench.bttc, *one.command(bench.scratch)], may_fail=True)
    steps = read_json(bench.scratch / "plan/plan.json")["episodes"]
    switched = [grid_named(one.case).row(step["switch"]["line"]) for step in steps if step["switch"]]
    return ran, None if ran.code or one.fault(switched) else len(switched)


def enumerated(cases: list[Congestion]) -> tuple[list[int | None], int, float]:
    """For cases on one grid, the fewest of one or two openings that clear each; the sets solved; and the seconds."""
    grid, began = grid_named(cases[0].case), time.perf_counter()
    sets = [rows for size in (1, 2) for rows in itertools.combinations(range(len(grid.names)), size)]
    fewest: list[int | None] = [None] * len(cases)
    lines = [grid.row(one.line) for one in cases]
    for rows in sets:
        solved = grid.solve(rows)
        if solved and not grid.harm(*solved):
            for at, (one, line) in enumerate(zip(cases, lines, strict=True)):
                if fewest[at] is None and line not in rows and solved[0][line] <= one.rating:
                    fewest[at] = len(rows)
    return fewest, len(sets), time.perf_counter() - began


def relief(bench: Bench) -> None:
    warnings.simplefilter("ignore")
    cases = shared_congestions()
    for case, (wanted, _) in DRAWN.items():
        cases += itertools.islice(drawn(case, random.Random(2)), min(wanted, bench.scenarios))
    small = [one for one in cases if one.case == "case118" and not one.outage]
    fewest, sets, seconds = enumerated(small)
    rows = []
    for one in cases:
        ran, count = relieved(bench, one)
        least = fewest[small.index(one)] if one in small else ""
        target = DRAWN[one.case][1] if one.case in DRAWN else ""
        rows.append([one.case, one.line, len(one.witness), least, count or "none", ran.seconds, target, ran.megabytes])
    header = ["Grid", "Line", "Witness", "Enumeration", "bttc", "Seconds", "Target", "MB"]
    table("Switchings that clear an overload", header, rows)
    print(f"\nPYPOWER enumerates the {sets} single and double openings of case118 in {seconds:.0f} s, with no order.")
