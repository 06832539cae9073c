"""Runs a program and measures it, and prints Markdown tables."""

import json
import os
import re
import statistics
import subprocess
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
TURNS, RUNS_PER_TURN = 3, 3


@dataclass
class Ran:
    """One whole process: its wall-clock time, processor time, peak memory and output."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    code: int
    output: str
    # When each line of the output came.
    stamps: list[float]

    def stage_seconds(self) -> dict[str, float]:
        line = next((line for line in self.output.splitlines() if line.startswith("Time: ")), "")
        return {stage: float(seconds) for stage, seconds in re.findall(r"(\w+) ([\d.]+) s", line)}


def run(command: Sequence[object], may_fail: bool = False) -> Ran:
    began, words = time.perf_counter(), [str(word) for word in command]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        lines = [(line, time.perf_counter() - began) for line in process.stdout or []]
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
    output, stamps = "".join(line for line, _ in lines), [stamp for _, stamp in lines]
    ran = Ran(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, process.returncode, output, stamps)
    if ran.code not in ((0, 1) if may_fail else (0,)):
        raise RuntimeError(f"{command} exited {ran.code}:\n{ran.output}")
    return ran


def median(runs: Sequence[Ran]) -> Ran:
    return sorted(runs, key=lambda ran: ran.seconds)[len(runs) // 2]


def median_run(command: Sequence[object], repeats: int) -> Ran:
    return median([run(command) for _ in range(repeats)])


def side_by_side(commands: Sequence[Sequence[object]]) -> list[Ran]:
    """The median run of each command. They take turns, so a slow spell of the machine falls on all alike."""
    turns = [[[run(command) for _ in range(RUNS_PER_TURN)] for command in commands] for _ in range(TURNS)]
    return [median([ran for turn in own for ran in turn]) for own in zip(*turns, strict=True)]


def summaries(columns: Iterable[Sequence[float]]) -> list[list[object]]:
    """The median, the mean and the worst of each column, as rows of a table."""
    figures = [(statistics.median(values), statistics.mean(values), max(values)) for values in columns]
    return [[label, *(column[at] for column in figures)] for at, label in enumerate(("median", "mean", "worst"))]


def read_json(path: Path) -> Any:
    return json.loads(path.read_text())


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return str(value)

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    print(f"\n### {title}\n", *("| " + " | ".join(line) + " |" for line in lines), sep="\n", flush=True)
