"""A loaded model, values from NumPy and pandas, and a script of the release before."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import bttc


@pytest.fixture
def valley(examples: Path) -> Path:
    return examples / "networks" / "valley.m"


def test_each_simulation_of_a_loaded_model_is_the_commands(valley: Path, tmp_path: Path) -> None:
    copy = shutil.copy(valley, tmp_path)
    model = bttc.load(copy, progress=False)
    Path(copy).unlink()
    for event in ["0.1 close 2-6", "0.1 set generator[1].v_set = 1.05", "0.1 set generator[1].v_set = 1.01"]:
        command = [sys.executable, "-m", "bttc", "simulate", str(valley), "--event", event, "--until", "1", "-o", "out"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        theirs = pd.read_csv(tmp_path / "out" / "trajectory.csv", index_col="t")
        pd.testing.assert_frame_equal(model.simulate([event], until=1), theirs, check_dtype=False, atol=1e-8)


def test_a_mistake_is_told_each_time_and_spoils_nothing(valley: Path) -> None:
    model = bttc.load(valley, progress=False)
    before = model.powerflow()
    for _ in range(2):
        with pytest.raises(bttc.InputError, match="nowhere"):
            model.simulate(["1 set nowhere = 1"])
    pd.testing.assert_frame_equal(model.powerflow(), before)
    with pytest.raises(bttc.InputError, match="nowhere"):
        bttc.load(valley, set={"nowhere": 1})


def test_an_option_of_one_call_leaves_the_model_as_it_was(valley: Path) -> None:
    model = bttc.load(valley)
    before, changed = model.powerflow(), model.powerflow(set={"generator[1].v_set": np.float64(1.011)})
    assert changed.vm[1] == pytest.approx(1.011) and before.vm[1] != pytest.approx(1.011)
    pd.testing.assert_frame_equal(model.powerflow(), before)


def test_scipy_finds_the_start_from_the_residual_and_the_jacobian(net: Any) -> None:
    model = bttc.load(net, progress=False)
    start = model.equations.start
    away = start + 1e-3 * np.random.default_rng(1).standard_normal(len(start))
    differences = scipy.optimize.approx_fprime(away, model.residual, 1e-7)
    np.testing.assert_allclose(model.jacobian(away).toarray(), differences, rtol=1e-3, atol=1e-3)
    found = scipy.optimize.root(model.residual, away, jac=lambda x: model.jacobian(x).toarray(), method="lm")
    assert np.abs(model.residual(away)).max() > 1e-3
    np.testing.assert_allclose(found.x, start, atol=1e-6)
    with pytest.raises(bttc.InputError, match="unknowns"):
        model.residual(start[1:])


def test_arrays_and_tables_are_values() -> None:
    text = """
param weights = [1, 1]
param units = [{ name: "", most: 0 MW }]
problem share {
  var x[k in 1..count(units)]: MW
  limit size[k in 1..count(units)]: 0 MW <= x[k] <= units[k].most
  maximize gain: sum(weights[k] * x[k] / MW for k in 1..count(units))
}
"""
    units = pd.DataFrame({"name": ['a "{b}"', "c"], "most [MW]": [30, 50.5]})
    assert bttc.solve(text, set={"weights": np.array([2, 3]), "units": units}).objective == pytest.approx(211.5)
    with pytest.raises(bttc.InputError, match="weights"):
        bttc.solve(text, set={"weights": np.array([1, np.nan])})


def test_a_library_folder_and_a_gap_are_taken(valley: Path, tmp_path: Path) -> None:
    (tmp_path / "sheets").mkdir()
    (tmp_path / "sheets" / "results.btt").write_text("let broken =\n")
    with pytest.raises(bttc.InputError, match="results.btt"):
        bttc.powerflow(valley, library=tmp_path)
    with pytest.raises(bttc.InputError, match="results.btt"):
        bttc.powerflow(valley, library=[tmp_path / "sheets", tmp_path])
    # A batch folder holds a digest of what decides its results.
    for gap in (0.1, 0.2):
        bttc.batch(valley, [{"close": "2-6"}], tmp_path / str(gap), gap=gap, scheme="s2", progress=False)
    studies = [json.loads((tmp_path / gap / "batch.json").read_text()) for gap in ("0.1", "0.2")]
    assert studies[0]["model"] != studies[1]["model"]


def test_a_plan_is_resumed(examples: Path) -> None:
    model = bttc.load(examples / "ieee9.btt", scheme="s2", progress=False)
    plan = model.run()
    assert set(model.run(resume=plan, after=2).actions.equipment) == set(plan.actions.equipment[2:])


def test_a_script_of_release_0_2_runs(examples: Path, tmp_path: Path) -> None:
    frozen = examples.parent / "tests" / "frozen" / "0.2"
    subprocess.run([sys.executable, "script.py", str(tmp_path)], cwd=frozen, check=True)
