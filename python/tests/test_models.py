"""Paths and texts as models, errors, and running beside other Python code."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import bttc

DIET = """
problem diet {
  var x: number
  var y: number
  limit enough: x + 2 * y >= 4
  limit some_x: x >= 1
  limit some_y: y >= 0
  minimize cost: 3 * x + 4 * y
}
"""


def test_a_problem_in_text_is_solved() -> None:
    solution = bttc.solve(DIET)
    assert solution.status == "optimal" and solution.objective == pytest.approx(9)
    assert solution.variables.value.to_dict() == pytest.approx({"x": 1, "y": 1.5})
    impossible = bttc.solve(DIET, overlay="extend diet { limit little: x + y <= 2 }")
    assert impossible.status == "infeasible" and "little" in impossible.reason
    assert "little" in impossible.conflict and impossible.duals.empty and solution.conflict == []


def test_duals_have_their_names_and_units() -> None:
    text = "problem p {\n var p[t in 1..2]: MW\n limit need[t in 1..2]: p[t] >= 5 MW\n minimize cost: COST\n}"
    duals = bttc.solve(text.replace("COST", "(20 * p[1] + 50 * p[2]) / MW")).duals
    assert duals.value.to_dict() == pytest.approx({"need[1]": 20, "need[2]": 50})
    assert list(duals.per) == ["MW", "MW"]


def test_matrices_have_their_names(examples: Path) -> None:
    diet = bttc.matrices(DIET)["diet"]
    assert diet.columns.cost.to_dict() == {"x": 3, "y": 4}
    assert np.abs(diet.matrix.toarray()[list(diet.rows.index).index("enough")]).tolist() == [1, 2]

    # Eliminating the algebraic unknowns from the network's Jacobian must give its modes.
    grid = examples / "networks" / "valley.m"
    network = bttc.matrices(grid, progress=False)["network"]
    whole, n = network.matrix.toarray(), network.parts["states"]
    reduced = whole[:n, :n] - whole[:n, n:] @ np.linalg.solve(whole[n:, n:], whole[n:, :n])
    modes = bttc.modes(grid, progress=False)
    np.testing.assert_allclose(np.sort(np.linalg.eigvals(reduced).real), np.sort(modes.re), atol=1e-6)


def test_bad_input_raises_with_its_place(tmp_path: Path) -> None:
    with pytest.raises(bttc.InputError, match="zz") as caught:
        bttc.solve(DIET.replace("3 * x", "3 * zz"))
    assert caught.value.place == "<model>:8:22"
    with pytest.raises(bttc.InputError, match="cannot read"):
        bttc.powerflow(str(tmp_path / "my grid.m"))
    with pytest.raises(bttc.InputError, match="s9"):
        bttc.solve(DIET, scheme="s9")  # type: ignore[arg-type]
    with pytest.raises(TypeError, match="shceme"):
        bttc.solve(DIET, shceme="s1")  # type: ignore[call-arg]
    with pytest.raises(TypeError, match="dict"):
        bttc.powerflow({})


def test_a_power_flow_with_no_solution_raises(net: Any) -> None:
    net.load["scaling"] = 100.0
    with pytest.raises(bttc.SolveError, match="converge"):
        bttc.powerflow(net)


def test_paths_in_a_text_start_from_the_working_directory(examples: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(examples)
    assert len(bttc.powerflow('network "networks/ieee9.btt"')) == 9


def test_a_plan_shows_its_report_and_can_be_verified_again(examples: Path) -> None:
    lines: list[str] = []
    plan = bttc.run(examples / "ieee9.btt", scheme="s2", progress=lines.append)
    assert any("ordering" in line for line in lines)
    assert repr(plan).startswith("Verified") and "&lt;html" in plan._repr_html_()
    again = bttc.verify(examples / "ieee9.btt", plan=plan, progress=False)
    assert again.bumpiness["total"] == pytest.approx(plan.bumpiness["total"], rel=1e-6)


def test_two_threads_get_what_one_does(examples: Path, net: Any) -> None:
    def plan(which: int) -> Any:
        result = (
            bttc.run(net, open=2, close=5, progress=False) if which else bttc.run(examples / "ieee9.btt", threads=1)
        )
        return result.status, result.data["episodes"], result.bumpiness

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(plan, [0, 1]))
    assert together == [plan(0), plan(1)]


def test_ctrl_c_stops_the_work(examples: Path) -> None:
    # The signal comes from a Python thread, which can run only if the simulation has let go of the GIL.
    def threads() -> int:
        return len(os.listdir("/proc/self/task"))

    def interrupt_soon(_: str) -> None:
        timer.start()

    # A process that a script starts in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer, before = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]), threads()
    events = [f"{n / 2} {'close' if n % 2 else 'open'} 1-2" for n in range(2000)]
    with pytest.raises(KeyboardInterrupt):
        bttc.simulate(examples / "ieee118.btt", events, until=1000, sample=1, progress=interrupt_soon)
    for _ in range(300):
        if threads() <= before:
            return
        time.sleep(0.1)
    pytest.fail("the simulation goes on in the background")
