"""The paper's 118-bus study: every scenario under the schemes S1 to S4, and with few moves. It can be resumed."""

import argparse
import csv
import random
import re
import statistics
import subprocess
import sys
from collections import Counter
from pathlib import Path

import matplotlib.pyplot as plt
from pypower.idx_bus import VM

from measure import ROOT, summaries, table

sys.path.append(str(ROOT / "scripts"))
from check_hard import lines_of, solve  # noqa: E402
from check_matpower import case_path, read_case  # noqa: E402

SCHEMES = ("s1", "s2", "s3", "s4")
FEW_MOVES = "few"
TERMS = {"H": "H", "H_boundedness": "boundedness", "H_volatility": "volatility", "H_transient": "transient"}
Rows = dict[str, dict[str, str]]


def draw_neighbours(count: int) -> list[list[str]]:
    """Transitions of 4 to 6 lines, each sharing a bus with another. Both ends solve within 0.94 to 1.06 pu."""
    case, rng, rows = read_case(case_path("case118")), random.Random(27), [["name", "open", "close"]]
    names = lines_of(case)
    while len(rows) <= count:
        lines, size = [rng.choice(list(names))], 4 + len(rows) % 3
        while len(lines) < size:
            buses = {bus for line in lines for bus in names[line].split("-")}
            if not (beside := [at for at, name in names.items() if at not in lines and buses & set(name.split("-"))]):
                break
            lines.append(rng.choice(beside))
        rng.shuffle(lines)
        halves = [lines[: size // 2], lines[size // 2 :]]
        ends = [solve(case, opened, {}) for opened in halves]
        if len(lines) == size and all(end and abs(end["bus"][:, VM] - 1).max() <= 0.06 for end in ends):
            rows.append([f"n{len(rows):03}", *(" ".join(names[line] for line in half) for half in halves)])
    return rows


def run_scheme(bttc: Path, scenarios: Path, folder: Path, scheme: str) -> Rows:
    command = [bttc, "batch", ROOT / "examples/ieee118.btt", scenarios, "-o", folder / scheme]
    command += ["--with", folder / "weights.btt", "--set", "verifies_back_out=false"]
    command += ["--moves", "3"] if scheme == FEW_MOVES else ["--scheme", scheme]
    if subprocess.run([str(word) for word in command], stdout=subprocess.DEVNULL, check=False).returncode not in (0, 1):
        raise SystemExit(f"the batch for {scheme} failed")
    with open(folder / scheme / "summary.csv", newline="", encoding="utf-8-sig") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def ratios(results: dict[str, Rows], column: str) -> dict[str, list[float]]:
    """The paper's three ratios, over the scenarios in which every scheme has a plan."""
    found: dict[str, list[float]] = {"S4 / worst of S1-S3": [], "S2 / S3": [], "S1 / best of S2-S4": []}
    for name in results["s1"]:
        if all(results[scheme][name]["status"] == "verified" for scheme in SCHEMES):
            s1, s2, s3, s4 = (float(results[scheme][name][column]) for scheme in SCHEMES)
            for values, (top, bottom) in zip(
                found.values(), [(s4, max(s1, s2, s3)), (s2, s3), (s1, min(s2, s3, s4))], strict=True
            ):
                if min(top, bottom) > 0:
                    values.append(top / bottom)
    return found


def draw(by_term: dict[str, dict[str, list[float]]], picture: Path) -> None:
    figure, panels = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    for panel, ratio in zip(panels, by_term["H"], strict=True):
        panel.boxplot(
            [values[ratio] for values in by_term.values()], tick_labels=list(by_term), flierprops={"markersize": 3}
        )
        panel.axhline(1, color="grey", linewidth=0.8)
        panel.set(title=ratio, yscale="log")
    figure.savefig(picture, dpi=90)


def kind_of(limit: str) -> str:
    """A limit's name without its owner and its indices, which may hold brackets of their own."""
    removed = 1
    while removed:
        limit, removed = re.subn(r"\[[^\[\]]*\]", "", limit)
    return limit.rsplit(".", 1)[-1]


def report(results: dict[str, Rows], picture: Path) -> None:
    rows = []
    for scheme, scenarios in results.items():
        seconds = [float(row["seconds"]) for row in scenarios.values()]
        verified = sum(row["status"] == "verified" for row in scenarios.values())
        rows.append([scheme.upper(), f"{verified} of {len(scenarios)}", statistics.median(seconds), max(seconds)])
    table("Plans, one scenario to a core", ["Scheme", "Verified", "Median seconds", "Worst seconds"], rows)

    columns = [*(name for name in next(iter(results["s1"].values())) if name.startswith("seconds_")), "seconds", "H"]
    planned = [[float(row[name]) for row in results["s1"].values() if row["status"] == "verified"] for name in columns]
    table("S1's verified plans", ["", *columns], summaries(planned))

    by_term = {term: ratios(results, column) for column, term in TERMS.items()}
    draw(by_term, picture)
    rows = [
        [
            ratio,
            *(
                f"{statistics.median(found[ratio]):.3f} ({sum(value < 1 for value in found[ratio])})"
                for found in by_term.values()
            ),
        ]
        for ratio in by_term["H"]
    ]
    table(
        f"Median ratios over {len(by_term['H']['S2 / S3'])} scenarios (how many are below 1)", ["Ratio", *by_term], rows
    )

    def h(scheme: str, name: str) -> float:
        return float(results[scheme][name]["H"] or "inf")

    print(f"\nS1 is worse than S2 in {sum(h('s1', name) > h('s2', name) for name in results['s1'])} scenarios.")
    if FEW_MOVES in results:
        gains = {name: h("s2", name) - h("s1", name) for name, row in results["s2"].items() if row["H"]}
        shares = [100 * (h("s2", name) - h(FEW_MOVES, name)) / gain for name, gain in gains.items() if gain > 0]
        title = f"The share of S1's gain that few moves keep in {len(shares)} scenarios, %"
        table(title, ["Q1", "Median", "Q3"], [statistics.quantiles(shares)])
    blocked = [
        [name, row["blocking_limit"], row["reason"]]
        for name, row in results["s1"].items()
        if row["status"] != "verified"
    ]
    table("Scenarios with no S1 plan", ["Scenario", "Limit", "Reason"], blocked)
    kinds = Counter(kind_of(row["blocking_limit"]) for row in results["s2"].values() if row["status"] != "verified")
    table("What blocks S2", ["Limit", "Scenarios"], kinds.most_common())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bttc", type=Path)
    parser.add_argument("folder", type=Path, help="where the batches and ratios.png go")
    parser.add_argument("--scenarios", type=Path, default=ROOT.parent / "shared/scenarios/ieee118.csv")
    parser.add_argument("--first", type=int, default=200, help="how many of the scenarios to plan")
    parser.add_argument("--neighbours", action="store_true", help="draw scenarios whose lines are neighbours instead")
    parser.add_argument("--boundedness", type=float, default=1, help="a factor on the weights of that term")
    parser.add_argument("--paper-only", action="store_true", help="leave out the plans with few moves")
    arguments = parser.parse_args()
    folder, scenarios = arguments.folder, arguments.folder / "scenarios.csv"
    folder.mkdir(parents=True, exist_ok=True)
    rows = [line.split(",") for line in arguments.scenarios.read_text().splitlines()[: arguments.first + 1]]
    rows = draw_neighbours(arguments.first) if arguments.neighbours else rows
    scenarios.write_text("".join(",".join(row) + "\n" for row in rows))
    weights = f"replace param below, above: number = {arguments.boundedness} * weight"
    (folder / "weights.btt").write_text(f"extend Output {{ {weights} }}\n")
    schemes = SCHEMES if arguments.paper_only else (*SCHEMES, FEW_MOVES)
    report({scheme: run_scheme(arguments.bttc, scenarios, folder, scheme) for scheme in schemes}, folder / "ratios.png")


if __name__ == "__main__":
    main()
